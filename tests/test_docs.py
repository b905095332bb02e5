"""The code in the README, the docs, the docstrings and examples/ runs, and gives what it claims."""

import doctest
import importlib
import re
import runpy
import shlex
from pathlib import Path

import pytest
import typer.main

import mmopt
from mmopt.benchmarks import cec2013
from mmopt.experiments import Study
from mmopt.experiments._cli import app
from mmopt.testing import check_optimizer

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_code_runs_and_its_commands_and_links_exist(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    runpy.run_path("page.py", run_name="__main__")
    for study in blocks(page, "toml"):
        (tmp_path / "study.toml").write_text(study, "utf-8")
        Study.load("study.toml")
    for line in re.findall(r"^mmopt (.*)", "\n".join(blocks(page, "sh")).replace("\\\n", ""), re.MULTILINE):
        name, *words = shlex.split(line, comments=True)
        known = {flag for parameter in typer.main.get_command(app).commands[name].params for flag in parameter.opts}
        assert {word for word in words if word.startswith("--")} <= known
    for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists()


@pytest.mark.parametrize(
    "module",
    [
        "",
        "._optimizer",
        "._problem",
        "._solving.api",
        ".benchmarks._cec2013",
        ".stats._corrections",
        ".experiments._front.study",
    ],
)
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(importlib.import_module(f"mmopt{module}"))
    assert (failed, attempted > 0) == (0, True)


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


def test_the_public_surface_is_deliberate():
    """A name may be added here, but never removed or renamed."""
    surface = {
        "": "ContractError InputError Objective Optima Optimizer Problem Result count_optima least_squares maximize "
        "minimize peak_ratio robust_scores roots setting success_rate",
        ".benchmarks": "cec2013 cec2026 equations",
        ".compiled": "evaluate evaluate_rows kernel remaining show",
        ".experiments": "EntryScore Results RunsFailedError Study compare merge score",
        ".stats": "BayesianSignedRank Comparison Friedman MannWhitney SignedRank adjust bayesian_signed_rank compare "
        "friedman mann_whitney signed_rank",
        ".testing": "check_optimizer",
    }
    for name, expected in surface.items():
        module = importlib.import_module(mmopt.__name__ + name)
        assert sorted(module.__all__) == expected.split()
        assert all(callable(getattr(module, public)) for public in module.__all__)
