"""Four properties of every answer, on functions of which one direction is far steeper than another."""

import numpy as np
import pytest
from scipy.optimize import brentq

import mmopt

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

TIMES = np.linspace(180, 280, 12)
LEVELS = 2.5 - 1e-7 * np.exp(0.058 * TIMES) + 0.05 * np.sin(7 * np.arange(12))
DECAY_BOUNDS = [(0, 10), (0, 0.01), (0, 1)]
PHASES = np.linspace(0, 2, 15)
HEATS = np.linspace(300, 900, 10)
BOX = [(-2, 2.3)] * 2


def decay(p):
    return p[0] - p[1] * np.exp(p[2] * TIMES) - LEVELS


def wave(p):
    return p[0] * p[1] ** PHASES * np.cos(PHASES * np.exp(p[2])) - 20 * 1.5**PHASES * np.cos(PHASES * np.exp(1.2))


def power_law(p):
    return p[0] * HEATS ** p[1] + p[2] - 3e-4 * HEATS**2.5 - 20 * np.sin(3 * HEATS)


def wells(x, tilt=0.3):
    """With the tilt, the minima are −0.305 at −1.04 and 0.294 at 0.96."""
    return (x * x - 1) ** 2 + tilt * x


def is_clearly_below(value, other, unit):
    return other - value > 1e-2 * abs(value) + 1e-6 * unit


def assert_properties(solve, function, bounds, seed, unit=1.0, budget=1500):
    """Global rows are close to the best, no step along an axis improves one, and no better point was evaluated."""
    seen = []

    def value(x):
        return np.square(function(x)).sum() if solve is mmopt.least_squares else function(x)

    found = solve(lambda x: seen.append(value(x)) or function(x), bounds, budget=budget, seed=seed)
    assert not is_clearly_below(found.f[0], found.f[-1], unit)
    assert not is_clearly_below(np.nanmin(seen), found.f[0], unit)
    lower, upper = np.transpose(bounds)
    steps = np.vstack([sign * 10.0**-k * np.diag(upper - lower) for sign in (1, -1) for k in range(3, 13)])
    for x, f in zip(found.x[found.converged], found.f, strict=False):
        assert not is_clearly_below(min(value(np.clip(x + step, lower, upper)) for step in steps), f, unit)
    return found


@pytest.mark.parametrize("unit", [1, 1e-15, 1e15])
def test_an_exponential_fit_has_one_row_in_any_units(unit):
    found = assert_properties(mmopt.least_squares, lambda p: unit * decay(p), DECAY_BOUNDS, 1, unit**2, budget=2500)
    assert found.x == pytest.approx(np.array([[2.52408, 8.7956e-7, 0.050082]]), rel=1e-4)
    assert found.f == pytest.approx([0.0082465 * unit**2], rel=1e-4, abs=0)
    assert "determine" not in found.message


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_fits_with_a_steep_exponent(seed):
    assert_properties(mmopt.minimize, lambda p: np.square(wave(p)).sum(), [(1, 50)] * 3, seed, 1e3, budget=3000)
    assert_properties(mmopt.least_squares, power_law, [(0, 1), (0, 20), (-100, 100)], seed)


@pytest.mark.parametrize("seed", range(12))
def test_a_steep_valley_in_any_direction(seed):
    rng = np.random.default_rng(seed)
    power, slope, bend = [1, 2][seed % 2], *[(0, 0), (1, 0), (0, 0.5)][seed % 3]
    steepness = 10 ** (power * rng.uniform(6, 13))

    def valley(p):
        return steepness * abs(p[1] - 0.3 - slope * p[0] - bend * p[0] ** 2) ** power + wells(p[0])

    assert_properties(mmopt.minimize, valley, BOX, seed)


def test_a_steep_axis_hides_neither_the_minimum_nor_a_true_tie():
    tilted = mmopt.minimize(lambda p: 1e24 * (p[1] - 0.3) ** 2 + wells(p[0]), BOX, budget=1500, seed=1)
    assert tilted.success
    assert tilted.x[:, 0] == pytest.approx([brentq(lambda x: 4 * x**3 - 4 * x + 0.3, -2, -0.5)], abs=1e-3)
    level = mmopt.minimize(lambda p: 1e20 * (p[1] - 0.3) ** 2 + wells(p[0], 0), BOX, budget=1500, seed=1)
    assert sorted(level.x[:, 0]) == pytest.approx([-1, 1], abs=1e-3)


def test_a_far_worse_optimum_is_no_runner_up():
    found = mmopt.minimize(lambda p: 1e12 * (p[1] - 0.3) ** 2 + wells(p[0]) + 0.35, BOX, budget=1500, seed=1)
    assert found.f == pytest.approx([0.0446], abs=1e-4)
    assert "runner-up" not in found.message


def lagrange(mass):
    def forces(p):
        x, y = p
        a, b = mass / np.hypot(x - 1 + mass, y) ** 3, (1 - mass) / np.hypot(x + mass, y) ** 3
        return [x - a * (x - 1 + mass) - b * (x + mass), y * (1 - a - b)]

    return forces


@pytest.mark.slow
def test_the_lagrange_points_beside_a_planet_are_found():
    def is_complete(found):
        return found.looks_complete or len(found) == 5

    found = mmopt.roots(lagrange(9.54e-4), [(-2, 2)] * 2, seed=0, callback=is_complete)
    assert len(found) == 5
    assert found.x[:, 0].max() == pytest.approx(1.068834, abs=1e-6)


def test_a_minimum_beside_a_weak_pole_is_found():
    found = mmopt.minimize(lambda x: (x[0] - 2 + 1e-4 / (x[0] - 1)) ** 2, (0, 3.1), seed=1)
    assert sorted(found.x[:, 0]) == pytest.approx(sorted(np.roots([1, -3, 2 + 1e-4])), abs=1e-7)


@pytest.mark.parametrize("weight", [1e-5, 1e-8])
def test_a_root_in_one_unknown_beside_a_weak_pole_is_found(weight):
    found = mmopt.roots(lambda x: x - 2 + weight / (x - 1), (0, 3.1), seed=1)
    assert found.x[:, 0] == pytest.approx(sorted(np.roots([1, -3, 2 + weight])), abs=1e-12)
    assert found.looks_complete
