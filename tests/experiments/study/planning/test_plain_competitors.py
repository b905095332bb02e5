"""Plain functions in studies and on the command line."""

import functools
import sys

import numpy as np
import pytest

from mmopt import InputError
from mmopt.experiments import Study
from mmopt.experiments._api.study import design_of
from mmopt.experiments._study.running.jobs import prepare

pytestmark = pytest.mark.slow

THEIRS = '''
import functools
import numpy as np

SPREAD = {spread}

def sampling(f, lower, upper, seed, population=20, name="uniform"):
    """The best of a few points."""
    x = SPREAD * getattr(np.random.default_rng(seed), name)(lower, upper, (population, len(lower)))
    return x[f(x).argmin()]

class Sampler:
    def __call__(self, f, lower, upper, seed):
        return sampling(f, lower, upper, seed)

small = functools.partial(sampling, population=5)
short = lambda f, lower, upper, seed: sampling(f, lower, upper, seed)
sampler = Sampler()
'''
KINDS = ["sampling", "small", "short", "sampler"]


@pytest.fixture
def theirs(tmp_path):
    def write(spread=1):
        (tmp_path / "theirs.py").write_text(THEIRS.format(spread=spread))
        return tmp_path / "theirs.py"

    return write


def cells(algorithms, problem="cec2013-4"):
    return prepare(design_of(Study(algorithms, [problem], budget=100)))[0].cells


def test_every_kind_of_callable_gives_the_same_runs_on_two_workers(theirs, tmp_path, outcomes):
    scale = 0.5

    def local(f, lower, upper, seed):
        f(x := scale * np.random.uniform(lower, upper))
        return x

    study = Study([*(f"{theirs()}:{kind}" for kind in KINDS), local], ["cec2013-4"], runs=2, budget=100)
    runs = study.run(tmp_path / "one", jobs=1, report=False).runs()
    study.run(tmp_path / "two", jobs=2, report=False)
    assert list(runs.algorithm.unique()) == [*KINDS, "local"]
    assert outcomes(tmp_path / "one") == outcomes(tmp_path / "two")


@pytest.mark.parametrize("kind", KINDS)
def test_a_key_follows_the_file(theirs, kind):
    first, edited, again = (cells(f"{theirs(spread)}:{kind}")[0].key for spread in (1, 0.5, 1))
    assert first == again != edited


def test_a_key_follows_a_scripts_code_closure_settings_and_revision():
    def typed(body, revision=1):
        namespace = {"__name__": "__main__"}
        exec(f"def make(c):\n def search(f, lower, upper, seed, n=1): return {body}\n return search", namespace)
        return namespace["make"]

    revised = typed("c * lower")(1)
    revised.revision = 2
    variants = [
        typed("c * lower")(1),
        typed("c * upper")(1),
        typed("c * lower")(2),
        functools.partial(typed("c * lower")(1), n=2),
        {"name": typed("c * lower")(1), "settings": {"n": 3}},
        {"name": typed("c * lower")(1), "settings": {"merge_within": 0}},
        revised,
    ]
    keys = [cells([variant])[0].key for variant in variants]
    assert len(set(keys)) == len(keys)
    assert cells([typed("c * lower")(1)])[0].key == keys[0]


def test_a_study_file_gives_settings_and_grids(theirs, tmp_path):
    theirs()
    (tmp_path / "study.toml").write_text("""
        runs = 1
        budget = 100
        problems = ["cec2013-4"]
        algorithms = [{ name = "theirs.py:sampling", settings = { name = "uniform" }, grid = { population = [4, 50] } }]
    """)
    runs = Study.load(tmp_path / "study.toml").run(tmp_path / "out", jobs=1, report=False).runs()
    assert dict(zip(runs.algorithm, runs.solutions, strict=True)) == {
        "sampling population=4": 25,
        "sampling population=50": 2,
    }


def test_a_vast_grid_is_refused_before_it_is_expanded(theirs):
    with pytest.raises(InputError, match="algorithms"):
        cells([{"name": f"{theirs()}:sampling", "grid": {"population": range(10**6), "name": range(10**6)}}])


def test_a_problems_settings_reach_only_what_a_partial_left_open(theirs):
    problem = {"name": "cec2013-4", "settings": {"population": 80}}
    found = cells([f"{theirs()}:{kind}" for kind in KINDS[:3]], problem)
    assert [cell.settings.get("population") for cell in found] == ["80", "5", None]
    assert [cell.changed for cell in found] == [["population"], ["population"], []]


def test_an_installed_package_offers_one_by_name(theirs, tmp_path, monkeypatch, cli):
    theirs().rename(tmp_path / "their_package.py")
    (info := tmp_path / "their_package-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: their-package\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[mmopt.optimizers]\nsmall-sample = their_package:small\n")
    monkeypatch.syspath_prepend(tmp_path)
    try:
        assert cells("SmallSample")[0].algorithm == "small-sample"
        assert "small-sample" in cli("list")[1]
    finally:
        del sys.modules["their_package"]


def test_the_commands_take_one(theirs, cli, no_figures):
    spec = f"{theirs().name}:sampling"
    status, listed, _ = cli("list", spec)
    assert status == 0
    assert all(word in listed for word in ("The best of a few points.", "population", "20", "merge_within"))
    assert "8 of 8 checks passed" in cli("check", spec)[1]
    options = ["--problems", "cec2013-4", "--runs", 2, "--budget", 100, "--jobs", 1, "--out", "out"]
    status, table, _ = cli("run", "--algorithms", "r2pso", "--add", spec, *options)
    assert (status, "sampling" in table) == (0, True)
    status, _, message = cli("check", "theirs.py:Sampler")
    assert (status, "(f, lower, upper, seed)" in " ".join(message.split())) == (2, True)
