"""An optimiser that searches in the wrong direction is noticed, by `mmopt check` and by a study."""

import numpy as np
import pytest

import mmopt
from mmopt.experiments import Study
from mmopt.testing import check_optimizer

pytestmark = pytest.mark.slow


class Evolution(mmopt.Optimizer):
    """A (10 + 10) evolution strategy, which searches, and then chooses its answer, by the given signs."""

    search_sign = 1
    answer_sign = 1

    def search(self, objective, rng):
        low, high = objective.lower, objective.upper
        x = rng.uniform(low, high, (min(10, objective.remaining), objective.dimension))
        f = objective(x)
        tried = [(x.copy(), f.copy())]
        while objective.remaining >= len(x):
            trial = np.clip(x + 0.03 * (high - low) * rng.standard_normal(x.shape), low, high)
            values = objective(trial)
            tried.append((trial, values))
            better = self.search_sign * values > self.search_sign * f
            x[better], f[better] = trial[better], values[better]
        x, f = map(np.concatenate, zip(*tried, strict=True))
        return x[np.argmax(self.answer_sign * f)]


class Blind(mmopt.Optimizer):
    def search(self, objective, rng):
        x = rng.uniform(objective.lower, objective.upper, (objective.remaining, objective.dimension))
        objective(x)
        return x


def test_check_passes_a_maximiser_and_a_search_without_a_preference():
    assert check_optimizer(Evolution()) == {}
    assert check_optimizer(Blind()) == {}


@pytest.mark.parametrize(("search_sign", "answer_sign"), [(-1, -1), (-1, 1), (1, -1)])
def test_check_catches_a_class_that_minimises_in_its_search_or_its_answer(search_sign, answer_sign):
    failures = check_optimizer(Evolution(search_sign=search_sign, answer_sign=answer_sign))
    assert "higher values are always better" in failures["direction"]


def test_check_shows_the_line_that_left_the_box():
    class Careless(mmopt.Optimizer):
        def search(self, objective, rng):
            objective(objective.upper + 1)

    assert "(`objective(objective.upper + 1)`)" in check_optimizer(Careless())["bounds"]


@pytest.mark.parametrize("problem", ["cec2013-4", mmopt.Problem(lambda x: x @ x, [(-1, 1)] * 2, name="bowl")])
def test_a_study_hints_at_the_minimiser_alone(problem, tmp_path, capsys):
    algorithms = {"Right": Evolution(), "Wrong": Evolution(search_sign=-1, answer_sign=-1), "Blind": Blind()}
    Study(algorithms, [problem], runs=2, budget=500).run(tmp_path, jobs=1, report=False, progress=False)
    [hint] = [line for line in capsys.readouterr().err.splitlines() if "wrong direction" in line]
    assert "the solutions of Wrong are worse than" in hint


def test_a_solution_outside_the_box_names_the_method_that_returned_it():
    class Careless(mmopt.Optimizer):
        def search(self, objective, rng):
            return objective.upper + 1

    line = Careless.search.__code__.co_firstlineno
    assert f"(test_direction.py, line {line})" in check_optimizer(Careless())["bounds"]
