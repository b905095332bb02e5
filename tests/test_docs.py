"""The code in the README, the manual, the docstrings and examples/ runs, and gives what it claims."""

import doctest
import functools
import importlib
import inspect
import re
import runpy
import shlex
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest
import typer.main

import mmopt
from mmopt.benchmarks import cec2013
from mmopt.experiments import Study
from mmopt.experiments._cli import app
from mmopt.testing import check_optimizer

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
TUTORIAL = ROOT / "docs" / "tutorial.md"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]

# A name may be added here, but never removed or renamed.
PUBLIC = {
    "mmopt": "CommandProgram ContractError InputError MatlabFunction MatlabProgram Objective Optima Optimizer Problem "
    "PythonProgram Result count_optima least_squares maximize minimize peak_ratio robust_scores roots setting "
    "success_rate",
    "mmopt.benchmarks": "cec2013 cec2026 equations nes",
    "mmopt.compiled": "evaluate evaluate_rows kernel remaining show",
    "mmopt.experiments": "EntryScore Layout Results RunsFailedError Study compare infer_layout merge score",
    "mmopt.operators": "Archive bfgs cma_es crowding_replacement de_trials evaluate hill_valley latin_hypercube "
    "nearest_better_clustering nearest_neighbours repair_bounds speciation",
    "mmopt.stats": "BayesianSignedRank Comparison Friedman MannWhitney RankTest SignedRank adjust aligned_ranks "
    "bayesian_signed_rank compare friedman mann_whitney quade signed_rank",
    "mmopt.testing": "check_optimizer",
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def public_objects(module_name):
    module = importlib.import_module(module_name)
    return {name: getattr(module, name) for name in module.__all__}


@pytest.mark.parametrize("page", [page for page in PAGES if page != TUTORIAL], ids=name_of)
def test_a_pages_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    runpy.run_path("page.py", run_name="__main__")
    for study in blocks(page, "toml"):
        (tmp_path / "study.toml").write_text(study, "utf-8")
        Study.load("study.toml")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_pages_commands_and_links_exist(page):
    commands = typer.main.get_command(app).commands
    for line in re.findall(r"^mmopt (.*)", "\n".join(blocks(page, "sh")).replace("\\\n", ""), re.MULTILINE):
        name, *words = shlex.split(line, comments=True)
        known = {"--help"} | {flag for parameter in commands[name].params for flag in parameter.opts}
        assert {word for word in words if word.startswith("--")} <= known
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    for target in re.findall(r"\]\((?!https:)([^)#]+)", prose):
        assert (page.parent / target).exists()


def test_the_tutorials_notebook_is_made_from_its_page():
    tool = runpy.run_path(ROOT / "tools/tutorial_notebook.py")
    assert nbformat.read(tool["NOTEBOOK"], as_version=4) == tool["make_notebook"]()


def test_the_tutorial_runs_in_a_real_kernel(tmp_path):
    notebook = nbformat.read(ROOT / "examples/tutorial.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    printed = "".join(output.text for output in outputs if output.get("name") == "stdout")
    assert "4 of 4 optima" in printed
    assert "{}" in printed.splitlines()
    assert "MOMMOP (quoted)" in printed
    assert "SpeciesDE" in (tmp_path / "paper/tables/pr_sr_1e-04.tex").read_text("utf-8")


@pytest.mark.parametrize("module_name", [*PUBLIC, "mmopt.algorithms"])
def test_docstring_examples_give_what_they_show(module_name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    homes = {module_name} | {value.__module__ for value in public_objects(module_name).values()}
    for home in sorted(homes):
        assert doctest.testmod(sys.modules[home]).failed == 0, home


@pytest.mark.parametrize(
    "name",
    [
        "mmopt.Optimizer",
        "mmopt.Problem",
        "mmopt.minimize",
        "mmopt.roots",
        "mmopt.least_squares",
        "mmopt.benchmarks.cec2013",
        "mmopt.experiments.Study",
        "mmopt.experiments.compare",
        "mmopt.stats.compare",
    ],
)
def test_the_main_names_have_an_example(name):
    module_name, _, public = name.rpartition(".")
    assert ">>>" in public_objects(module_name)[public].__doc__


@pytest.mark.parametrize("module_name", [*PUBLIC, "mmopt.algorithms"])
def test_every_public_name_has_a_docstring_that_names_its_arguments(module_name):
    faults = []

    def check(name, documented, function):
        text = documented.__doc__ or ""
        parameters = inspect.signature(function).parameters if function else []
        arguments = [argument for argument in parameters if argument != "self" and not argument.startswith("_")]
        unnamed = [argument for argument in arguments if not re.search(rf"\b{argument}\b", text)]
        if unnamed or not text:
            faults.append(f"{name}: {unnamed or 'no docstring'}")

    for name, value in public_objects(module_name).items():
        if not inspect.isclass(value):
            check(name, value, getattr(value, "py_func", value))
            continue
        # Users never construct an Objective, and an optimiser's settings each carry their own description.
        constructed = "__init__" in vars(value) and value is not mmopt.Objective and module_name != "mmopt.algorithms"
        check(name, value, value.__init__ if constructed else None)
        for member, attribute in vars(value).items():
            inherited = (
                member in ("search", "run") and issubclass(value, mmopt.Optimizer) and value is not mmopt.Optimizer
            )
            if member.startswith("_") or inherited:
                continue
            if isinstance(attribute, property | functools.cached_property):
                check(f"{name}.{member}", attribute, None)
            elif inspect.isroutine(getattr(value, member)):
                check(f"{name}.{member}", getattr(value, member), getattr(value, member))
    assert faults == []


@pytest.mark.parametrize("module_name", PUBLIC)
def test_the_public_surface_is_deliberate(module_name):
    found = public_objects(module_name)
    assert sorted(found) == PUBLIC[module_name].split()
    assert all(map(callable, found.values()))


def test_the_roots():
    found = runpy.run_path(ROOT / "examples/roots.py")["roots"]
    assert sorted(found.x.round(6).tolist()) == [[-2, -1], [-1, -2], [1, 2], [2, 1]]


@pytest.mark.parametrize("name", ["Climbers", "CompiledClimbers"])
def test_the_example_competitors_keep_the_contract_and_work_in_a_study(name, tmp_path):
    spec = f"{ROOT / 'examples/competitor.py'}:{name}"
    assert check_optimizer(spec) == {}
    assert Study([spec], [cec2013(4)], runs=2).run(tmp_path, jobs=1, report=False).runs().peak_ratio.min() == 1


def test_the_example_study(tmp_path):
    study = Study.load(ROOT / "examples/study.toml").replace(runs=1)
    runs = study.run(tmp_path, jobs=1, report=False).runs()
    assert len(runs) == 12
    assert runs.query("problem == 'Branin'").peaks_found.max() == 3
