"""The test of whether a point is a root of a system, on points whose answer is known."""

import numpy as np
import pytest
from numpy import exp

from mmopt._solve.equations.one_unknown.scalar_check import Verdict
from mmopt._solve.equations.systems.system_check import SystemCheck

ROOT, VANISHED, NOT_ZERO = Verdict.ROOT, Verdict.VANISHED, Verdict.NOT_ZERO
F32, ROOT_2 = np.float32, 2**0.5


def check(equations, point, side=(-50, 50), tolerance=0.0):
    def evaluate(rows):
        assert side[0] <= rows.min()
        assert rows.max() <= side[1]
        return np.array([equations(*row) for row in rows], float)

    sample = np.random.default_rng(0).uniform(*side, (20, 2))
    with np.errstate(all="ignore"):
        residuals = evaluate(sample)
        tolerances = np.full(residuals.shape[1], tolerance)
        test = SystemCheck(evaluate, np.array([side] * 2, float), np.ones(2, bool), (sample, residuals), tolerances)
        return test(np.array(point, float))


@pytest.mark.parametrize(
    ("equations", "point", "verdict"),
    [
        (lambda x, y: [1e200 * (x * x - 2), 1e-200 * (y - x)], (ROOT_2, ROOT_2), ROOT),
        (lambda x, y: [F32(x) ** 2 - 2, F32(y) - F32(x)], (ROOT_2, ROOT_2), ROOT),
        (lambda x, y: [x - y, max(x - 1, 0)], (0.5, 0.5), ROOT),
        (lambda x, y: [x * x, y - 1], (1e-15, 1), ROOT),
        (lambda x, y: [np.cos(x + np.pi / 2), y - 1], (0, 1), ROOT),
        (lambda x, y: [exp(-x * x), y - 1], (40, 1), VANISHED),
        (lambda x, y: [1 - np.tanh(x), y - 1], (30, 1), VANISHED),
        (lambda x, y: [exp(-x * x), y - 1], (20, 1), NOT_ZERO),
        (lambda x, y: [x * x + 1e-30, y - 1], (0, 1), NOT_ZERO),
        (lambda x, y: [x - 1, x - 1 - 1e-9], (1, 1), NOT_ZERO),
        (lambda x, y: [x + (1 if x > 1 else -1.01), y - 1], (1, 1), NOT_ZERO),
    ],
    ids=["units", "float32", "max", "double", "pi", "underflow", "saturation", "tail", "near", "conflict", "jump"],
)
def test_verdicts(equations, point, verdict):
    assert check(equations, point).verdict is verdict


def test_a_coordinate_far_below_the_box_is_polished_or_refused():
    assert check(lambda x, y: [x / 6e-36 - 1, y - 0.5], (0, 0.5), (0, 1)).x == pytest.approx([6e-36, 0.5], abs=0)
    assert check(lambda x, y: [x / 6e-36 + 1, y - 0.5], (0, 0.5), (0, 1)).verdict is NOT_ZERO
    assert check(lambda x, y: [x * y - 6e-36, x + y], (0, 0), (0, 1)).verdict is NOT_ZERO


def test_a_tolerance_admits_a_near_miss_but_not_a_tail():
    assert check(lambda x, y: [x - 1, x - 1 - 1e-7, y], (1, 0), tolerance=1e-6).verdict is ROOT
    assert check(lambda x, y: [exp(-x), y - 1], (30, 1), tolerance=1e-6).verdict is NOT_ZERO
    assert check(lambda x, y: [exp(-x), y - 1], (50, 1), tolerance=1e-6).verdict is NOT_ZERO


@pytest.mark.parametrize("angle", np.linspace(0, np.pi, 60))
def test_a_root_with_a_rounding_error_passes_however_its_residual_slopes(angle):
    def equations(x, y):
        return np.cos(angle) * (x - 1) + np.sin(angle) * (y - 1) + 6e-15, np.cos(angle) * (y - 1) - np.sin(angle) * (
            x - 1
        )

    assert check(equations, (1, 1)).verdict is ROOT
