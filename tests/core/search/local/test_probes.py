"""Finite differences, the hill-valley test and the estimate of noise."""

import numpy as np
import pytest

import mmopt
from mmopt._contract.functions import UserFunction
from mmopt._search.local.hill_valley import straight_path_stays_above
from mmopt._search.local.noise import NO_NOISE, NoiseProbe
from mmopt._search.local.records import EPSILON
from mmopt._solve.problem.derivatives import finite_differences

X = np.array([0.3, 0.6])


def test_differences_turn_back_at_a_bound_and_where_there_is_no_value():
    def function(rows):
        assert rows.max() <= 1
        return np.where(rows[:, :1] > 0.5, np.nan, rows @ [[1, 2], [3, 4]])

    x = np.array([0.5, 1.0])
    np.testing.assert_allclose(finite_differences(function, x, function(x[None])[0], 1e-6), [[1, 2], [3, 4]])


@pytest.mark.parametrize(("retry", "expected"), [(False, 0), (True, 1)])
def test_a_wider_step_sees_past_rounding(retry, expected):
    slopes = finite_differences(lambda rows: rows[:, 0].round(6), X[:1], 0.3, 1e-8, retry_if_zero=retry)
    assert slopes == pytest.approx([expected])


@pytest.mark.parametrize(
    ("function", "end", "passes", "evaluations"),
    [
        (lambda x: 1.0, 1.0, True, 8),
        (lambda x: -1.0, 1.0, False, 1),
        (lambda x: -1.0 if x[0] > 0.99 else 1.0, 1.0, False, 8),
        (lambda x: np.nan, 1.0, False, 1),
        (lambda x: np.nan, 1e-4, True, 8),
    ],
    ids=["one hill", "wide valley", "valley at one end", "gap", "gap between close points"],
)
def test_the_hill_valley_test(function, end, passes, evaluations):
    objective = mmopt.Objective(UserFunction(function, False), [0], [1], 100)
    assert straight_path_stays_above(objective, np.zeros(1), np.array([end]), 0.0) == passes
    assert objective.evaluations == evaluations


def probe(function, seed=0):
    return NoiseProbe(function, X, function(X[None])[0], 1.0, EPSILON, np.random.default_rng(seed))


def smooth(rows):
    return np.exp(rows).sum(axis=1)


@pytest.mark.parametrize(
    ("function", "deviation"),
    [
        (lambda rows: smooth(rows) + 1e-6 * np.random.default_rng(len(rows)).normal(size=len(rows)), 1e-6),
        (lambda rows: smooth(rows).round(5), 1e-5 / 12**0.5),  # A rounding error is uniform.
        (lambda rows: smooth(rows).astype(np.float32).astype(float), 2.0**-22 / 12**0.5),
    ],
    ids=["random", "rounded", "single precision"],
)
def test_the_noise_is_estimated_within_a_factor_of_three(function, deviation):
    assert deviation / 3 < probe(function).estimate().level < 3 * deviation


@pytest.mark.parametrize(
    "function",
    [
        smooth,
        lambda rows: 1e9 + smooth(rows),
        lambda rows: np.abs(rows - X).sum(axis=1),
        lambda rows: 1e-4 * np.sin(1e5 * rows[:, 0]),
        lambda rows: sum(1e-2 * 0.5**k * np.cos(3.0**k * rows[:, 0]) for k in range(25)),
        lambda rows: np.ones(len(rows)),
    ],
    ids=["smooth", "shifted", "kink", "fine ripple", "fractal", "constant"],
)
def test_shape_is_not_taken_for_noise(function):
    assert probe(function).estimate() == NO_NOISE


def test_tiny_jumps_are_told_from_a_smooth_function_and_from_a_kink():
    assert probe(lambda rows: smooth(rows) + 1e-9 * np.floor(300 * rows[:, 0])).sees_jumps()
    assert not probe(smooth).sees_jumps()
    assert not probe(lambda rows: np.abs(rows[:, 0] - 0.302)).sees_jumps()
