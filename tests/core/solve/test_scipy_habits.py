"""Calls as a user of SciPy writes them, and what a fit reports."""

import math
import warnings

import numpy as np
import pytest
from scipy.optimize import Bounds, curve_fit

import mmopt

T = np.linspace(0.1, 5, 30)
DATA = 2 * np.exp(-0.7 * T) + 0.3 + 0.01 * np.random.default_rng(0).normal(size=len(T))
NAMED = {"a": (0, 5), "k": (0, 3), "c": (-1, 1)}


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def misfit(p):
    return decay(T, *p) - DATA


def bowl(x):
    return ((x - 1) ** 2).sum()


def test_a_generator_repeats_a_run_and_moves_on():
    def first_point(**seed):
        points = []
        mmopt.minimize(lambda x: points.append(x[0]) or 0, (0, 1), budget=1, **seed)
        return points[0]

    generator = np.random.default_rng(3)
    assert first_point(rng=generator) == first_point(seed=np.random.default_rng(3))
    assert first_point(rng=generator) != first_point(rng=np.random.default_rng(3))
    assert first_point(rng=3) == first_point(seed=3)


def test_scalar_bounds_follow_x0():
    found = mmopt.minimize(bowl, Bounds(-5, 5), x0=[0, 2, 3], budget=300, seed=1)
    assert found.x == pytest.approx(np.ones((1, 3)), abs=1e-6)


def test_minimize_accepts_a_function_of_a_number():
    assert mmopt.minimize(math.cos, (0, 6), budget=200, seed=1).x[:, 0] == pytest.approx([math.pi])


@pytest.mark.parametrize("fun", [lambda x, a, b: x[0] - a - b, lambda x, both: x[0] - both.sum()])
def test_an_array_of_arguments_for_a_constraint(fun):
    constraint = {"type": "ineq", "fun": fun, "args": np.array([1.5, 0.5])}
    found = mmopt.minimize(bowl, [(-5, 5)] * 2, constraints=constraint, budget=200, seed=1)
    assert found.x == pytest.approx(np.array([[2, 1]]), abs=1e-6)


@pytest.mark.parametrize(
    ("bounds", "nearest"),
    [(([2, 3, 4], [5, 6, 7]), [2, 3, 4]), ((2, [5, 6]), [2, 2]), (([2], [5]), [2]), (([3, 2], [5, 6]), [3, 2])],
)
def test_lows_and_highs_where_they_cannot_be_pairs(bounds, nearest):
    assert mmopt.least_squares(lambda x: x, bounds, budget=200, seed=1).x[0] == pytest.approx(nearest)


def test_two_unknowns_keep_the_pairs_and_warn_if_both_readings_are_possible():
    with pytest.warns(UserWarning, match=r"x1 in \[0, 0.01\] and x2 in \[10, 20\].*x1 in \[0, 10\]") as caught:
        found = mmopt.least_squares(lambda x: x - 5, ([0, 0.01], [10, 20]), budget=200, seed=1)
    assert caught[0].filename == __file__
    assert found.x[0] == pytest.approx([0.01, 10])
    with warnings.catch_warnings(action="error"):
        mmopt.least_squares(lambda x: x, [(0, 5), (0, 10)], budget=20)


@pytest.mark.parametrize("solver", [mmopt.minimize, mmopt.roots])
@pytest.mark.parametrize("f", [lambda x: x[0] + x[1], lambda x: (lambda a, b: a + b)(*x)])
def test_a_function_that_expects_columns_is_told_that_it_gets_rows(solver, f):
    with pytest.raises(mmopt.InputError, match="takes rows"):
        solver(f, [(0, 1)] * 2, vectorized=True, budget=200)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": 1, "rng": 2}, "only one"),
        ({"atol": -1}, "atol must be a number"),
        ({"rtol": "tight"}, "rtol must be a number"),
        ({"bounds": {"k": (3, 1)}}, "bounds of k"),
        ({"x0": {"a": 1, "k": 1}}, "lacks c"),
        ({"integrality": {"kk": True}}, "Did you mean 'k'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(mmopt.InputError, match=message):
        mmopt.least_squares(misfit, **{"bounds": NAMED} | options)


@pytest.mark.parametrize("budget", [150, 1000])
def test_a_fit_agrees_with_curve_fit_within_its_budget(budget):
    calls = []
    found = mmopt.least_squares(lambda p: calls.append(p) or misfit(p), NAMED, budget=budget, seed=1)
    best, covariance = curve_fit(decay, T, DATA)
    a, k, _ = found.x[0]
    assert found.nfev == len(calls) <= budget
    assert found.x[0] == pytest.approx(best, rel=1e-6)
    assert found.stderr[0] == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-4)
    assert found.residuals[0] == pytest.approx(misfit(found.x[0]))
    assert found.jac[0] == pytest.approx(np.column_stack([np.exp(-k * T), -a * T * np.exp(-k * T), T**0]), abs=1e-7)
    assert list(found.to_frame())[:4] == ["a", "k", "c", "f"]


def test_parameters_that_cannot_be_identified_are_named():
    bounds = {"dose": (1, 4), "share": (0.5, 2), "k": (0, 3), "c": (-1, 1)}
    found = mmopt.least_squares(lambda p: misfit([p[0] * p[1], *p[2:]]), bounds, budget=1000, seed=1)
    assert "do not determine dose and share" in found.message
    assert np.isinf(found.stderr[0]).tolist() == [True, True, False, False]


def test_a_close_runner_up_is_named_and_rtol_admits_it():
    def wells(x):
        return 1 + (x[0] ** 2 - 1) ** 2 + 1e-4 * x[0]

    found = mmopt.minimize(wells, (-2, 2.3), budget=1000, seed=1)
    assert len(found) == 1
    assert "runner-up" in found.message
    assert "rtol=0.001" in found.message
    assert len(mmopt.minimize(wells, (-2, 2.3), budget=1000, seed=1, rtol=1e-3)) == 2
