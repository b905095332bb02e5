"""Roots in one unknown, against closed forms, SciPy's tables of Bessel zeros, and a grid with `brentq`."""

import numpy as np
import pytest
from scipy import special
from scipy.optimize import brentq

from mmopt._solve.equations.one_unknown.grid import ROOTS, Kind
from mmopt._solve.equations.one_unknown.scalar_roots import ScalarRootFinder

ROOT_2, F32 = 2**0.5, np.float32
NOISE = np.random.default_rng(0)


def search(f, bounds, budget=1000, tolerance=0.0, **options):
    def evaluate(x):
        assert bounds[0] <= x.min()
        assert x.max() <= bounds[1]
        with np.errstate(all="ignore"):
            return np.array([f(value) for value in x], float)

    finder = ScalarRootFinder(evaluate, (float(bounds[0]), float(bounds[1])), budget, **options)
    finder.start(np.empty(0), np.random.default_rng(1))
    finder.run(tolerance)
    assert finder.evaluations <= budget
    return finder


def positions(finder, *kinds):
    return [feature.x for feature in finder.features.of(*kinds or ROOTS)]


EXACT = {
    "tiny": (lambda x: x / 6e-36 - 1, (0, 1), [6e-36]),
    "two tiny": (lambda x: (x - 1e-20) * (x - 1e-30), (0, 1), [1e-30, 1e-20]),
    "huge": (lambda x: np.log10(x) - 150, (1, 1e300), [1e150]),
    "negative decades": (lambda x: np.log(-x) + 20, (-1e3, -1e-12), [-np.exp(-20)]),
    "underflow": (lambda x: (x * x - 1) * np.exp(-x * x), (-3000, 5000), [-1, 1]),
    "bessel": (special.j0, (0, 200), special.jn_zeros(0, 63)),
    "both bounds": (np.sin, (0, 3 * np.pi), np.pi * np.arange(4)),
    "double": (lambda x: np.sin(x) ** 2, (1, 10), np.pi * np.arange(1, 4)),
    "kinks": (lambda x: abs(x * x - 2), (-3, 3), [-ROOT_2, ROOT_2]),
    "cube root": (lambda x: np.cbrt(x * x - 2), (-2, 2.3), [-ROOT_2, ROOT_2]),
    "cluster": (lambda x: (x - 1) * (x - 1.0001) * (x - 1.0002), (-5, 5), [1, 1.0001, 1.0002]),
    "on the domain's edge": (lambda x: np.sqrt(2 - x * x), (-3, 3), [-ROOT_2, ROOT_2]),
    "by the domain's edge": (lambda x: np.sqrt(1 - x) - 1e-4, (0, 3), [1 - 1e-8]),
    "beside a double pole": (lambda x: 1 / (x - 1) ** 2 - 1e6, (-3, 4), [0.999, 1.001]),
    "resonance": (lambda x: (x - 1) / ((x - 1) ** 2 + 1e-12), (-3, 3), [1]),
    "steep": (lambda x: np.tanh(1e9 * (x - 1)), (-3, 3), [1]),
    "narrow bump": (lambda x: 1 - np.e * np.exp(-(((x - 3.3) / 0.01) ** 2)), (0, 10), [3.29, 3.31]),
    "far from zero": (lambda x: np.sin(x - 1e9), (1e9 + 1, 1e9 + 4), [1e9 + np.pi]),
}


@pytest.mark.parametrize("name", EXACT)
def test_exactly_the_roots_are_found(name):
    f, bounds, expected = EXACT[name]
    assert positions(search(f, bounds)) == pytest.approx(list(expected), rel=1e-11, abs=0)


BLURRED = {
    "multiple": (lambda x: np.polyval(np.poly([1, 1, 1, 1, 2, 2, 3]), x), (0, 4), [1, 2, 3], 1e-3),
    "close pair": (lambda x: x * x - 2 * x + 1 - 1e-12, (-1e3, 1e3), [1 - 1e-6, 1 + 1e-6], 1e-9),
    "float32": (lambda x: F32(x) ** 2 - F32(2), (-3, 3), [-ROOT_2, ROOT_2], 1e-6),
    "float32 double": (lambda x: F32(x) ** 2 - 2 * F32(x) + 1, (-3, 3), [1], 1e-3),
    "rounded": (lambda x: round(x * x - 2, 3), (-3, 3), [-ROOT_2, ROOT_2], 1e-3),
    "random": (lambda x: x * x - 2 + 1e-3 * NOISE.normal(), (-3, 3), [-ROOT_2, ROOT_2], 1e-2),
    "cancellation": (lambda x: (1 - np.cos(x)) / x**2 - 0.45, (0, 5), [1.1182507], 1e-2),
    "cancellation 2": (lambda x: x / (np.exp(x) - 1) - 0.8, (0, 50), [0.4308422], 1e-6),
}


@pytest.mark.parametrize("name", BLURRED)
def test_rounding_and_noise_neither_hide_nor_add_roots(name):
    f, bounds, expected, within = BLURRED[name]
    assert positions(search(f, bounds, 2000)) == pytest.approx(expected, abs=within)


NO_ROOT = {
    "near miss": (lambda x: x * x - 2 * x + 1 + 1e-12, (-1e3, 1e3)),
    "jump": (lambda x: x - 0.3 + (1 if x > 0.3 else -1), (-2, 2)),
    "pole": (lambda x: 1 / (x - 1), (-3, 3)),
    "tail": (lambda x: np.exp(-x), (0, 100)),
    "underflow": (lambda x: np.exp(-x), (0, 1000)),
    "underflow between peaks": (lambda x: np.exp(-((x - 40) ** 2)) + np.exp(-((x + 40) ** 2)), (-50, 50)),
    "underflow in float32": (lambda x: np.exp(-(F32(x) ** 2)), (-15, 20)),
    "saturation": (lambda x: 1 - np.tanh(x), (-5, 50)),
    "decay into rounding": (lambda x: np.sqrt(x * x + 1) - x, (0, 1e10)),
    "just outside": (lambda x: x / 6e-36 + 1, (0, 1)),
}


@pytest.mark.parametrize("name", NO_ROOT)
def test_what_only_looks_like_a_root(name):
    assert positions(search(*NO_ROOT[name])) == []


def test_poles_are_told_from_roots():
    finder = search(lambda x: np.tan(x) - x, (1, 100))
    poles = np.pi * np.arange(0.5, 32)
    expected = [brentq(lambda x: np.sin(x) - x * np.cos(x), pole - 1, pole) for pole in poles[1:]]
    assert positions(finder) == pytest.approx(expected)
    assert positions(finder, Kind.POLE) == pytest.approx(poles)


def test_a_dead_zone_is_one_interval_of_roots():
    (interval,) = search(lambda x: max(x - 2, 0) + min(x - 1, 0), (0, 3)).features.of(*ROOTS)
    assert interval.kind is Kind.INTERVAL
    assert [interval.low, interval.high] == pytest.approx([1, 2])


def test_a_tolerance_admits_a_near_miss_but_not_a_tail():
    assert positions(search(lambda x: (x - 1) ** 2 + 1e-7, (0, 3), tolerance=1e-6)) == pytest.approx([1], abs=1e-6)
    assert positions(search(lambda x: np.exp(-x), (0, 100), tolerance=1e-6)) == []


@pytest.mark.parametrize(
    ("f", "bounds", "points"),
    [(lambda x: np.cos(x) * np.cosh(x) + 1, (0, 500), 400), (special.j1, (1, 300), 200), (np.sin, (1, 20), 50)],
)
def test_as_many_roots_as_a_grid_with_brentq_in_the_same_evaluations(f, bounds, points):
    grid = np.linspace(*bounds, points)
    cells = np.flatnonzero(np.diff(np.sign(f(grid))))
    results = [brentq(f, grid[i], grid[i + 1], full_output=True)[1] for i in cells]
    finder = search(f, bounds, points + sum(result.function_calls for result in results))
    assert positions(finder) == pytest.approx([result.root for result in results])


@pytest.mark.parametrize("budget", [1, 2, 3, 7, 20, 45])
def test_a_small_budget_is_spent_exactly_and_never_looks_complete(budget):
    finder = search(np.cos, (0, 10), budget)
    assert finder.evaluations == budget
    assert not finder.is_complete()
    assert np.cos(positions(finder)) == pytest.approx(0)
