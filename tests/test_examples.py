"""The examples that bring in other libraries, against those libraries."""

import os

import numpy as np
import pytest

import mmopt
from mmopt._registry import find_optimizer
from mmopt.experiments import Study

pytestmark = pytest.mark.slow

# The library that each function needs, and its settings and budget in these tests.
FUNCTIONS = {
    "annealing": ("scipy", {}, 300),
    "differential_evolution": ("scipy", {"popsize": 5}, 900),
    "shgo": ("scipy", {"n": 32}, 300),
    "cma_es": ("cma", {}, 1000),
    "repelling_cma_es": ("modcma", {}, 2000),
    "niche_ga": ("pymoo", {"population": 20, "niche_size": 0.2}, 1010),
    "nevergrad": ("nevergrad", {"evaluations": 400}, 850),
}


def wells(x):
    """Two minima of value 0, at (±1, 0.5)."""
    return (x[0] ** 2 - 1) ** 2 + (x[-1] - 0.5) ** 2


@pytest.fixture(params=FUNCTIONS)
def example(request, root, tmp_path, monkeypatch):
    library, settings, budget = FUNCTIONS[request.param]
    pytest.importorskip(library)
    monkeypatch.chdir(tmp_path)
    yield find_optimizer(f"{root / 'examples/libraries.py'}:{request.param}")(**settings), budget
    assert not os.listdir()  # cma, for one, likes to leave logs.


def run(optimizer, budget, seed=1, function=wells, bounds=((-2, 3), (-2, 3))):
    tried = []
    result = optimizer.run(mmopt.Problem(lambda x: tried.append(x) or function(x), bounds), budget=budget, seed=seed)
    assert len(tried) - len(result.x) == result.evaluations == budget  # The answers are scored outside the budget.
    return result, np.array(tried)


@pytest.mark.filterwarnings("ignore")
class TestLibraries:
    def test_finds_a_minimum_and_depends_on_its_seed_alone(self, example):
        optimizer, budget = example
        result, tried = run(optimizer, budget)
        assert result.f.min() < 1e-3
        assert not np.array_equal(run(optimizer, 101, seed=2)[1][:101], tried[:101])
        np.testing.assert_array_equal(run(optimizer, budget)[1], tried)

    def test_answers_in_awkward_cases(self, example):
        optimizer, _ = example
        assert len(run(optimizer, 1)[0].x) == 1
        assert len(run(optimizer, 101, bounds=[(-2, 3), (0.5, 0.5)])[0].x)
        assert len(run(optimizer, 301, function=lambda x: wells(x) if x[0] > 2 else np.nan)[0].x)


@pytest.mark.parametrize(
    ("name", "library"), [("shgo", "scipy"), ("repelling_cma_es", "modcma"), ("niche_ga", "pymoo")]
)
def test_one_call_of_a_niching_method_gives_both_minima(root, name, library):
    pytest.importorskip(library)
    _, settings, budget = FUNCTIONS[name]
    result, _ = run(find_optimizer(f"{root / 'examples/libraries.py'}:{name}")(**settings), budget)
    assert set(np.sign(result.x[result.f < 1e-2, 0])) == {-1, 1}


def test_a_bbob_function_of_ioh_runs_on_two_workers(root, tmp_path):
    study = Study(["r2pso"], [f"{root / 'examples/bbob.py'}:gallagher"], runs=2, budget=5000, accuracy=0.1)
    one, two = (study.run(tmp_path / str(jobs), jobs=jobs, report=False).runs() for jobs in (1, 2))
    timings = ["seconds", "cpu_seconds"]
    assert one.drop(columns=timings).equals(two.drop(columns=timings))
    assert one.peaks_found.max() == 1
