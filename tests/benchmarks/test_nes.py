"""The NES suite, against residuals and roots that were computed from the paper's formulas without mmopt."""

import json

import numpy as np
import pytest

import mmopt
from mmopt.benchmarks import equations, nes
from mmopt.experiments import Study
from mmopt.experiments._study.planning.suites import find_problems, find_suite

each_system = pytest.mark.parametrize("number", range(1, 31))


@each_system
def test_a_system_has_its_residuals_roots_budget_and_accuracy(number, data):
    problem, expected = nes(number), json.loads((data / "nes_values.json").read_text())[f"F{number:02}"]
    np.testing.assert_allclose(problem.residuals(expected["point"]), expected["residuals"], rtol=1e-10, atol=1e-10)
    assert problem(expected["point"]) == pytest.approx(np.sum(np.square(expected["residuals"])), rel=1e-10)
    assert np.abs(problem.residuals(problem.optima)).max() < 1e-10
    assert mmopt.count_optima(problem, problem.optima, 1e-18, strict=True) == expected["roots"]
    assert problem.budget == expected["budget"]
    assert find_suite("nes").accuracy(problem.name) == expected["accuracy"]


@each_system
def test_a_system_agrees_with_the_whole_reference_file(number, reference):
    expected = json.loads(reference("data/equation_roots.json").read_text())["systems"][f"F{number:02}"]
    problem = nes(number)
    np.testing.assert_allclose(problem.bounds, expected["bounds"])
    residuals = problem.residuals(expected["test_points"])
    np.testing.assert_allclose(residuals, expected["test_residuals"], rtol=1e-10, atol=1e-10)
    distances = np.linalg.norm(problem.optima[:, None] - np.array(expected["roots"]), axis=2)
    assert distances.min(axis=0).max() < 1e-6
    assert distances.min(axis=1).max() < 1e-6


def test_kearfotts_system_keeps_its_released_box():
    assert equations("kearfott").upper[0] == 0.6
    assert nes(13).upper[0] == 6


@pytest.mark.filterwarnings("error")
def test_the_logarithm_at_zero_gives_infinity():
    assert nes(29)([1, 0, 0]) == np.inf
    assert nes(29).residuals([1, 0, 0])[2] == np.inf


def test_names_and_ranges():
    assert [problem.name for problem in find_problems("NES-1..2+30")] == ["nes-1", "nes-2", "nes-30"]
    with pytest.raises(mmopt.InputError, match="no nes-31"):
        find_problems("nes-29..31")
    with pytest.raises(mmopt.InputError, match="no system 31"):
        nes(31)


class Fixed(mmopt.Optimizer):
    points = ()

    def search(self, objective, rng):
        objective(self.points)
        return np.array(self.points)


@pytest.mark.parametrize(
    ("number", "points", "root_ratio"),
    [
        (7, [[0, -2], [1, -1]], 2 / 3),
        (21, [[(2 / 3) ** 0.5 + 1e-4, (4 / 3) ** 0.5]], 1 / 4),  # The sum of squares is 5e-8.
        (21, [[(2 / 3) ** 0.5 + 1e-3, (4 / 3) ** 0.5]], 0),  # It is 5e-6.
        (1, [[0.5**0.5 + 0.003, 0.5**0.5] + [0] * 18], 1 / 2),  # It is 3e-5, with 20 unknowns.
        (12, [nes(12).optima[0].tolist()] * 3, 1 / 10),
    ],
)
def test_roots_are_counted_at_the_suites_accuracy(number, points, root_ratio, tmp_path):
    study = Study([Fixed(points=points)], f"nes-{number}", runs=1)
    runs = study.run(tmp_path, jobs=1, report=False, check=False).runs()
    assert runs.root_ratio.tolist() == [root_ratio]
    assert runs.success_rate.tolist() == [0]
