"""Ordinary scientific input that `roots` and `least_squares` could get wrong without any sign of it."""

import math
import pickle

import numpy as np
import pytest
from numpy import exp
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.spatial.distance import cdist

import mmopt

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def system(equations):
    return lambda point: equations(*point)


def assert_rows(found, expected, within=1e-9):
    assert len(found) == len(expected)
    assert cdist(found.x, expected).min(axis=0).max() < within


def test_the_acidity_of_a_strong_base():
    def charge(h):
        return h + 0.55 - 1e-14 / h - 9e-7 / (h + 1.8e-5)

    found = mmopt.roots(charge, (1e-16, 10), budget=2000, seed=1)
    assert found.x[:, 0] == pytest.approx([brentq(charge, 1e-16, 10, xtol=1e-30)], rel=1e-12, abs=0)


def test_underflow_is_no_root_and_is_named():
    found = mmopt.roots(lambda x: (x**2 - 1) * exp(-(x**2)), (-50, 50), seed=1)
    assert found.x[:, 0] == pytest.approx([-1, 1])
    assert "underflow" in found.message
    assert "27.3" in found.message


def test_the_modes_of_a_beam_although_the_values_reach_1e216():
    found = mmopt.roots(lambda x: np.cos(x) * np.cosh(x) - 1, (0, 500), seed=1)
    assert found.x[:, 0] == pytest.approx([0, *(np.pi * np.arange(1.5, 159))], abs=0.02)
    assert np.isfinite(found.f).all()
    assert found.looks_complete


def test_a_function_written_for_a_number_gives_roots_in_rising_order():
    calls = []
    found = mmopt.roots(lambda x: calls.append(x) or math.tan(x) - x, (0, 20), budget=600, seed=1)
    assert found.x[:, 0] == pytest.approx([0, 4.4934095, 7.7252518, 10.9041217, 14.0661939, 17.2207553])
    assert len(calls) <= 600
    assert "6 poles" in found.message


def test_a_shooting_method_written_for_a_number():
    def miss(k):
        return solve_ivp(lambda _, y: [y[1], -k * k * y[0]], (0, 1), [0, k], rtol=1e-6).y[0, -1]

    assert mmopt.roots(miss, (1, 7), budget=100, seed=1).x[:, 0] == pytest.approx([np.pi, 2 * np.pi], rel=1e-4)


@pytest.mark.parametrize("f", [lambda x: math.log(x) - 1, lambda x: 1 / float(x) - 1 / math.e])
def test_math_may_fail_at_the_bound_zero(f):
    assert mmopt.roots(f, (0, 10), budget=300, seed=1).x[:, 0] == pytest.approx([math.e])


HALF = 0.5**0.5
WIDE_RANGES = {
    "decay": (lambda x, y: np.array([1 - 2 * x * x, -2 * x * y]) * exp(-x * x - y * y), 10, [(HALF, 0), (-HALF, 0)]),
    "underflow": (lambda x, y: [(x * x - 1) * exp(-x * x), y - x], 50, [(1, 1), (-1, -1)]),
    "growth": (
        lambda x, y: [exp(x + y) * (x * x + y * y - 2500), exp(x - y) * (x * y - 1200)],
        60,
        [(30, 40), (40, 30), (-30, -40), (-40, -30)],
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", WIDE_RANGES)
def test_values_over_many_orders_hide_no_root_of_a_system_and_add_none(name):
    equations, side, expected = WIDE_RANGES[name]
    assert_rows(mmopt.roots(system(equations), [(-side, side)] * 2, budget=9000, seed=1), expected)


def test_a_solubility_product():
    found = mmopt.roots(system(lambda x, y: [x * y * y - 6e-36, 2 * x - y]), [(0, 1)] * 2, budget=2000, seed=1)
    assert found.x == pytest.approx(np.array([[1, 2]]) * 1.5e-36 ** (1 / 3), rel=1e-9, abs=0)


@pytest.mark.parametrize("first", [lambda x: exp(-x * x), lambda x: 1 - np.tanh(x), lambda x: max(x * x, 1e-9)])
def test_decay_and_plateaus_of_a_system_are_no_roots(first):
    assert not len(mmopt.roots(system(lambda x, y: [first(x), y - 1]), [(-50, 50)] * 2, budget=1500, seed=1))


def test_typed_constants_give_a_nearest_miss_and_atol_admits_it():
    def miss(angles):
        hand = np.array([np.cos(angles).sum(), np.sin(angles).sum()])
        return [*(hand - [1.317408, 1.192769]), hand @ hand - 3.158262]

    box = [(-3, 3)] * 2
    strict = mmopt.roots(miss, box, budget=1000, seed=1)
    assert not strict.success
    assert "nearest miss" in strict.message
    assert "atol=" in strict.message
    loose = mmopt.roots(miss, box, budget=1000, seed=1, atol=1e-5)
    assert_rows(loose, [loose.x[0], loose.x[0, ::-1]], 1e-5)
    assert np.abs(loose.residuals).max() <= 1e-5


@pytest.mark.parametrize("tolerance", [{"atol": 0.02}, {"rtol": 0.02}])
def test_a_large_tolerance_lists_each_near_root_once(tolerance):
    equations = system(lambda x, y: [x * x - 1, y - 1, y - 1.02])
    found = mmopt.roots(equations, [(-3, 3.3)] * 2, budget=1000, seed=1, **tolerance)
    assert_rows(found, [(1, 1.01), (-1, 1.01)], 0.011)


@pytest.mark.parametrize(
    "equations", [lambda x, y: [x + y - 1, max(abs(x) - 0.5, 0)], lambda x, y: [x - y, max(x - 1, 0), max(-x, 0)]]
)
def test_a_segment_of_roots_is_named(equations):
    assert "lines or regions" in mmopt.roots(system(equations), [(-3, 3)] * 2, budget=1500, seed=1).message


def test_an_inequality_that_holds_leaves_a_root_isolated():
    found = mmopt.roots(system(lambda x, y: [x * x - 2, y - 1, max(-x, 0)]), [(-3, 3)] * 2, budget=1500, seed=1)
    assert_rows(found, [(2**0.5, 1)])
    assert "lines or regions" not in found.message


def test_a_search_in_one_unknown_can_be_stopped_and_resumed():
    some = mmopt.roots(np.sin, (1, 400), seed=1, budget=300)
    more = mmopt.roots(np.sin, (1, 400), seed=1, budget=900, x0=pickle.loads(pickle.dumps(some)))
    assert 0 < len(some) < 127
    assert more.x[:, 0] == pytest.approx(np.pi * np.arange(1, 128))
    assert mmopt.roots(np.cos, (1, 400), seed=1, x0=more).x[:, 0] == pytest.approx(np.pi * np.arange(0.5, 127))


@pytest.mark.slow
def test_residuals_that_decay_slowly_hide_no_root():
    def equations(x, y):
        return np.array([x * x - 1, y]) / (1 + x * x + y * y) ** 6

    found = mmopt.roots(system(equations), [(-100, 120)] * 2, seed=1)
    assert_rows(found, [(1, 0), (-1, 0)])
    assert found.hits.min() >= 10  # So neither was found by luck.


def test_a_minimum_at_zero_is_the_nearest_miss_a_local_row_or_a_tolerated_root():
    def lifted(x):
        return x * x + 1e-7

    assert "x1 = 0, where the residual is 1.0e-07" in mmopt.roots(lifted, (-3, 4), budget=300, seed=1).message
    assert mmopt.roots(lifted, (-3, 4), budget=300, seed=1, local=True).is_global.tolist() == [False]
    assert mmopt.roots(lifted, (-3, 4), budget=300, seed=1, atol=1e-6).x.tolist() == [[0]]


def test_a_short_segment_is_named_although_the_sample_does_not_show_its_kink():
    equations = system(lambda x, y: [x + y - 1, max(abs(x - 0.3) - 0.03, 0)])
    assert "lines or regions" in mmopt.roots(equations, [(-3, 3)] * 2, budget=1500, seed=1).message


@pytest.mark.parametrize("tolerance", [{"atol": 1e-3}, {"rtol": 1e-3}])
def test_a_tolerated_root_is_none_when_the_search_goes_on_without_the_tolerance(tolerance):
    equations = system(lambda x, y: [(x * x - 1) * ((x - 2) ** 2 + 1e-4), y - 0.5])
    tolerant = mmopt.roots(equations, [(-3, 3)] * 2, budget=600, seed=1, **tolerance)
    assert_rows(tolerant, [(-1, 0.5), (1, 0.5), (2, 0.5)], within=1e-3)
    assert_rows(mmopt.roots(equations, [(-3, 3)] * 2, budget=600, seed=1, x0=tolerant), [(-1, 0.5), (1, 0.5)])


@pytest.mark.parametrize("factor", [4, -1])
def test_a_fit_that_goes_on_with_rescaled_residuals_reports_the_new_ones(factor):
    design, data = np.array([[1.0, 0], [1, 1], [1, 2]]), np.array([1.0, 2.1, 2.9])
    first = mmopt.least_squares(lambda p: design @ p - data, [(-5, 5)] * 2, budget=300, seed=1)
    again = mmopt.least_squares(lambda p: factor * (design @ p - data), [(-5, 5)] * 2, budget=300, seed=1, x0=first)
    assert again.residuals[0] == pytest.approx(factor * np.array([0.05, -0.1, 0.05]))
    assert again.jac[0] == pytest.approx(factor * design)


@pytest.mark.parametrize("periodic", [True, False])
def test_a_bound_beside_a_minimum_is_not_another(periodic):
    low = -np.pi / 2 - 0.01
    found = mmopt.roots(lambda x: 2 + np.sin(x), (low, low + 2 * np.pi), periodic=periodic, local=True, seed=1)
    assert_rows(found, [[-np.pi / 2]] if periodic else [[-np.pi / 2], [low + 2 * np.pi]], within=1e-6)


@pytest.mark.parametrize("low", [0, 1, -np.pi, -np.pi / 2])
def test_a_periodic_function_has_the_same_minimum_wherever_its_seam_is(low):
    found = mmopt.roots(lambda x: 2 + np.sin(x), (low, low + 2 * np.pi), periodic=True, local=True, seed=1)
    assert found.residuals.tolist() == [[pytest.approx(1)]]


@pytest.mark.parametrize("shift", [1e-4, 0, -1e-4])
def test_a_tolerance_adds_no_root_at_the_seam(shift):
    found = mmopt.roots(lambda x: np.sin(x - 1) + shift, (1, 1 + 2 * np.pi), periodic=True, atol=1e-3, seed=1)
    assert len(found) == 2
    assert np.abs(found.residuals).max() < 1e-12


def test_a_minimum_on_a_bound_of_zero_is_a_local_row_or_a_tolerated_root():
    assert mmopt.roots(lambda x: x + 1e-4, (0, 1), budget=300, seed=1, local=True).x.tolist() == [[0]]
    assert mmopt.roots(lambda x: x + 1e-4, (0, 1), budget=300, seed=1, atol=1e-3).x.tolist() == [[0]]


def test_a_root_on_a_bound_of_zero_is_found_although_rounding_lifts_it():
    assert_rows(mmopt.roots(lambda x: np.sin(np.pi - x), (0, 1), budget=500, seed=1), [[0]], within=1e-14)
    assert_rows(mmopt.roots(lambda x: np.sin(np.pi + x), (-1, 0), budget=500, seed=1), [[0]], within=1e-14)
    assert not len(mmopt.roots(lambda x: x + 1e-30, (0, 1), budget=500, seed=1))
    assert not len(mmopt.roots(lambda x: exp(-1 / (x + 0.02)), (0, 1), budget=500, seed=1))
