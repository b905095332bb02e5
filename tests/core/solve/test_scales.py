"""Coordinates that span many decades."""

import pickle

import numba
import numpy as np
import pytest
from numpy import exp, log
from scipy.optimize import LinearConstraint, least_squares

import mmopt
from mmopt._solve.calibration.scans import SIZES, read_scan

WIDE = (1e-6, 1e3)


def wells(x, a=1e-5, b=1e-4):
    return (log(x / a) * log(x / b)) ** 2


def assert_these(found, expected, rtol=1e-4):
    expected = np.reshape(expected, (len(expected), -1))
    assert found.converged.all()
    assert len(found) == len(expected)
    assert np.abs(found.x[:, None] / expected - 1).max(axis=2).min(axis=0).max() < rtol


def log_flags(found):
    return found._log.tolist()


@pytest.mark.parametrize(
    ("f", "bounds", "expected"),
    [
        (lambda x: wells(x[0]), WIDE, [1e-5, 1e-4]),
        (lambda x: wells(-x[0], 1e-5, 200), (-1e3, -1e-6), [-1e-5, -200]),
        (lambda x: wells(x[0], 1e-9, 1e-7) if x[0] else np.inf, (0, 1e-2), [1e-9, 1e-7]),
        (lambda x: (x[0] / 6e-36 - 1) ** 2, (0, 1), [6e-36]),
        (lambda x: ((x[0] / 1e-9) ** 2 - 1) ** 2, (-1, 1.3), [1e-9, -1e-9]),
        (lambda x: np.cos(np.pi * x[0] / 100) ** 2, (1e-6, 1000), range(50, 1000, 100)),
        (lambda x: (x[0] / 1e-7 - 1) ** 2 + (x[1] / 1e-12 - 1) ** 2 + 1, [(0, 1)] * 2, [(1e-7, 1e-12)]),
    ],
    ids=["small", "negative", "from zero", "tiny", "around zero", "ordinary", "hidden by another"],
)
def test_optima_are_found_at_every_scale(f, bounds, expected):
    assert_these(mmopt.minimize(f, bounds, budget=1500, seed=1), expected)


@pytest.mark.parametrize("bounds", [WIDE, (0, 1e3)])
def test_two_small_rates_are_fitted_in_both_orders(bounds):
    t = np.geomspace(1e2, 1e6, 30)
    data = (exp(-1e-5 * t) + exp(-1e-4 * t)) * (1 + 0.01 * np.random.default_rng(0).normal(size=30))

    def residuals(k):
        return exp(-k[0] * t) + exp(-k[1] * t) - data

    best = exp(least_squares(lambda z: residuals(exp(z)), log([1e-5, 1e-4]), xtol=1e-14, ftol=1e-14).x)
    assert_these(mmopt.least_squares(residuals, [bounds] * 2, budget=1000, seed=1), [best, best[::-1]])


@pytest.mark.parametrize("unit", [1, 3600])
def test_the_unit_of_time_does_not_change_an_absorption_fit(unit):
    t = unit * np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 18, 24])

    def curve(absorption, elimination, volume):
        gap = abs(absorption - elimination) + 1e-300
        return 500 * absorption / volume * exp(-min(absorption, elimination) * t) * -np.expm1(-gap * t) / gap

    fits = [(1.1 / unit, 0.15 / unit, 30), (0.15 / unit, 1.1 / unit, 30 * 0.15 / 1.1)]
    assert_these(mmopt.least_squares(lambda p: curve(*p) - curve(*fits[0]), [WIDE] * 3, budget=2000, seed=1), fits)


def test_a_tiny_lower_bound_makes_no_plateau_of_local_optima():
    found = mmopt.minimize(lambda x: np.cos(x[0]), (1e-12, 10), local=True, budget=1500, seed=1)
    assert_these(found, [np.pi, 3 * np.pi])


@pytest.mark.parametrize(
    ("f", "is_log"),
    [
        (lambda x: (x[0] - 0.3) ** 2 + x[1] ** 2, [False, False]),
        (lambda x: x[0] ** 2 * (1 + x[1]), [False, False]),
        (lambda x: (0.3 / (x[0] + 1e-300)) ** 2 + x[0] + x[1], [False, False]),
        (lambda x: np.sin(np.pi * (1 - x[0])) * (1 + x[1]), [False, False]),
        (lambda x: (exp(-x[0] / 1e-8) - 0.5) ** 2 + (x[1] - 0.3) ** 2, [True, False]),
    ],
    ids=["ordinary", "power", "singular", "zero but for rounding", "small feature"],
)
def test_only_a_coordinate_with_a_small_feature_gets_a_logarithmic_scale(f, is_log):
    with np.errstate(all="ignore"):
        found = mmopt.minimize(f, [(0, 1)] * 2, budget=2000, seed=1, callback=lambda so_far: True)
    assert log_flags(found) == is_log


@pytest.mark.parametrize("seed", range(3))
def test_random_noise_is_no_feature(seed):
    rng = np.random.default_rng(seed)
    options = {"budget": 2000, "seed": seed, "callback": lambda so_far: True}
    found = mmopt.minimize(lambda x: (x[0] - 0.5) ** 2 + 1e-2 * (x[1] + rng.normal()), [(0, 1)] * 2, **options)
    assert log_flags(found) == [False, False]


def test_an_optimum_on_a_tiny_lower_bound_is_not_called_flat():
    found = mmopt.minimize(lambda x: x[0] ** 2 + (x[1] - 0.3) ** 2, [(1e-9, 1)] * 2, budget=2000, seed=1)
    assert found.x == pytest.approx(np.array([[1e-9, 0.3]]), abs=1e-6)
    assert "flat" not in found.message


def test_scans_by_hand():
    assert read_scan(SIZES, (np.log10(SIZES) + 9) ** 2).feature == pytest.approx(3.7e-10)
    assert read_scan(SIZES, SIZES / 1e-7 - 1).feature == pytest.approx(3.7e-8)
    assert not read_scan(SIZES, (SIZES - 0.3) ** 2).has_small_feature
    assert not read_scan(
        SIZES, 1 + SIZES + 0.02 * np.cos(np.pi * np.arange(len(SIZES))) * (SIZES > 1e-8)
    ).has_small_feature
    assert read_scan(SIZES, np.ones(len(SIZES))).is_blank


@pytest.mark.parametrize(
    ("flags", "expected"),
    [(None, [False, True]), (True, [True, True]), (False, [False, False]), ([True, None], [True, True])],
)
def test_log_forces_or_forbids_the_scale(flags, expected):
    found = mmopt.minimize(lambda x: wells(x[1]) + (x[0] - 2) ** 2, [(1, 5), WIDE], log=flags, budget=50, seed=1)
    assert log_flags(found) == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"log": [True] * 3}, "each of the 2 coordinates"),
        ({"log": "yes"}, "log must be"),
        ({"log": [False, True], "integrality": [False, True]}, "Coordinate 1 is an integer"),
    ],
)
def test_bad_flags(options, message):
    with pytest.raises(mmopt.InputError, match=message):
        mmopt.minimize(np.sum, [(1, 9)] * 2, **options)


@pytest.mark.slow
def test_derivatives_of_the_function_and_of_a_constraint_follow_the_scale():
    def gradient(x):
        return [2 * log(x[0] / 1e-5) * log(x[0] / 1e-4) * log(x[0] ** 2 / 1e-9) / x[0], 2 * log(x[1] / 1e-3) / x[1]]

    options = {"jac": gradient, "constraints": LinearConstraint([0, 1], ub=1e-4), "budget": 300, "seed": 1}
    found = mmopt.minimize(lambda x: wells(x[0]) + log(x[1] / 1e-3) ** 2, [WIDE] * 2, **options)
    assert_these(found, [(1e-5, 1e-4), (1e-4, 1e-4)])


def test_a_compiled_function_gets_points_of_the_logarithmic_scale():
    found = mmopt.minimize(numba.njit(lambda x: np.log(x[0] / 1e-5) ** 2), WIDE, budget=200, seed=1)
    assert_these(found, [1e-5])


def test_resuming_keeps_the_scales_and_the_hits():
    options = {"f": lambda x: ((x[0] / 1e-8 - 1) * (x[0] / 3e-8 - 1)) ** 2, "bounds": (0, 1), "seed": 1}
    first = mmopt.minimize(**options, budget=1000)
    again = mmopt.minimize(**options, budget=18, x0=pickle.loads(pickle.dumps(first)))
    assert_these(again, [1e-8, 3e-8])
    assert again.hits.tolist() == first.hits.tolist()


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_exchanged_coordinates_are_found_although_their_bounds_differ(seed):
    def powell(x):
        return (1e4 * x[0] * x[1] - 1) ** 2 + (np.exp(-x).sum() - 1.0001) ** 2

    found = mmopt.minimize(powell, [(1e-6, 9.6), (3e-6, 9.9)], budget=900, seed=seed)
    assert sorted(found.x[:, 0]) == pytest.approx([1.0981593e-5, 9.1061467], rel=1e-4)
