import pickle

import numpy as np
import pytest
import scipy.optimize
from scipy.spatial.distance import cdist

import mmopt
from mmopt.benchmarks import equations

pytestmark = pytest.mark.slow

BOX = [(-2, 2.3)] * 2
T = np.linspace(0, 5, 40)


def circle(x):
    return [x @ x - 5, x[0] * x[1] - 2]


def assert_these(found, expected, within=1e-9):
    assert found.converged.all()
    assert len(found) == len(expected)
    assert cdist(found.x, expected).min(axis=0).max() < within


@pytest.mark.parametrize("name", ["cstr", "brown", "powell", "himmelblau"])
def test_all_the_roots_of_published_systems(name):
    system = equations(name)
    found = mmopt.roots(system.residuals, system.bounds, budget=1500, seed=1)
    assert_these(found, system.optima, 1e-6)
    np.testing.assert_allclose(found.f, [np.square(system.residuals(x)).sum() for x in found.x], rtol=1e-9)


@pytest.mark.parametrize(
    ("f", "bounds", "expected", "within"),
    [
        (lambda x: [*circle(x), x.sum() - 3], [(-4, 4)] * 2, [(1, 2), (2, 1)], 1e-9),
        (lambda x: np.tan(x[0]) - x[0], (1, 8), [[4.493409458], [7.725251837]], 1e-8),
        (lambda x: [x[0] ** 2 - 2 * x[0] + 1, x[1] ** 2 - 2], BOX, [(1, 2**0.5), (1, -(2**0.5))], 1e-6),
        (lambda x: np.polyval(np.poly([0.7, 0.7, 0.7, -1.1]), x[0]), (-2, 2.3), [[0.7], [-1.1]], 1e-4),
        (lambda x: np.cbrt(x[0] ** 2 - 2), (-2, 2.3), [[2**0.5], [-(2**0.5)]], 1e-9),
        (lambda x: [np.log(x[0]) + 1, x[1] - 2] if x[0] > 0 else np.nan, BOX, [(np.exp(-1), 2)], 1e-9),
        (lambda x: np.multiply(circle(x), [1e-200, 1e200]), [(0, 4)] * 2, [(1, 2), (2, 1)], 1e-9),
        (lambda x: x * (1 - x), [(0, 1)] * 2, [(0, 0), (0, 1), (1, 0), (1, 1)], 1e-9),
        (circle, [(-1e6, 1e6)] * 2, [(1, 2), (2, 1), (-1, -2), (-2, -1)], 1e-6),
        (lambda x: circle(x.astype(np.float32)), [(0, 4)] * 2, [(1, 2), (2, 1)], 1e-5),
        (circle, [(0, 4), (2, 2)], [(1, 2)], 1e-9),
    ],
    ids=["tall", "poles", "double", "triple", "steep", "NaN", "units", "corners", "wide", "single", "fixed"],
)
def test_awkward_roots(f, bounds, expected, within):
    assert_these(mmopt.roots(f, bounds, budget=2000, seed=1), expected, within)


@pytest.mark.parametrize(
    ("f", "bounds"),
    [
        (lambda x: [1e10 * (x[0] - 1), x[1] ** 2 + 1e-9], BOX),
        (lambda x: x[0] ** 2 - 2 * x[0] + 1 + 1e-12, (-1e3, 1e3)),
        (lambda x: [x[0] - 1, x[0] - 1 - 1e-9], (-2, 2)),
        (lambda x: x[0] - 0.3 + (1 if x[0] > 0.3 else -1), (-2, 2)),
        (lambda x: np.exp(-x[0]), (0, 100)),
    ],
    ids=["small beside large", "near miss", "inconsistent", "jump", "tail"],
)
def test_no_root_however_small_the_least_residual_looks(f, bounds):
    found = mmopt.roots(f, bounds, budget=2000, seed=2)
    assert (found.x.shape, len(found.to_frame())) == ((0, np.size(bounds) // 2), 0)
    assert repr(pickle.loads(pickle.dumps(found))).startswith("No root found")


def test_a_curve_of_roots_gives_points_of_it_and_says_so():
    found = mmopt.roots(lambda x: x @ x - 1, BOX, budget=500, seed=1)
    np.testing.assert_allclose(np.hypot(*found.x.T), 1, atol=1e-12)
    assert (len(found) > 5, found.looks_complete, "lines or regions" in repr(found)) == (True, False, True)


def test_local_lists_the_minima_that_are_no_roots():
    found = mmopt.roots(lambda x: x[0] ** 3 - 3 * x[0] + 3, (-3, 3), local=True, budget=2000, seed=1)
    assert_these(found, [[-2.1038034], [1]], 1e-5)
    assert (found.is_global.tolist(), found.f[1]) == ([True, False], pytest.approx(1))


def test_both_orders_of_a_fit_agree_with_scipy():
    y = 2 * np.exp(-0.5 * T) + np.exp(-3 * T) + 0.01 * np.random.default_rng(0).normal(size=len(T))

    def residuals(p):
        return p[0] * np.exp(-p[1] * T) + p[2] * np.exp(-p[3] * T) - y

    best = scipy.optimize.least_squares(residuals, [2, 0.5, 1, 3], xtol=1e-14, ftol=1e-14)
    found = mmopt.least_squares(residuals, [(0, 5), (0, 10)] * 2, budget=1000, seed=1)
    assert_these(found, [best.x, np.roll(best.x, 2)], 1e-5)
    assert found.f == pytest.approx([2 * best.cost] * 2)


@pytest.mark.parametrize("paired", [False, True])
def test_a_jacobian_is_used(paired):
    def jacobian(x):
        calls.append(x)
        return [2 * x, x[::-1]]

    calls = []
    f, jac = (lambda x: (circle(x), jacobian(x)), True) if paired else (circle, jacobian)
    assert_these(mmopt.roots(f, [(0, 4), (0, 40)], jac=jac, budget=200, seed=1), [(1, 2), (2, 1)])
    assert calls


def test_vectorized_residuals_and_a_reused_buffer_give_the_same_roots():
    buffer = np.empty(2)

    def in_place(x):
        buffer[:] = circle(x)
        return buffer

    def by_rows(x):
        return np.column_stack([(x**2).sum(axis=1) - 5, x.prod(axis=1) - 2])

    assert_these(mmopt.roots(in_place, [(0, 4)] * 2, budget=300, seed=1), [(1, 2), (2, 1)])
    assert_these(mmopt.roots(by_rows, [(0, 4)] * 2, budget=300, seed=1, vectorized=True), [(1, 2), (2, 1)])


@pytest.mark.parametrize("budget", [1, 2, 5, 17, 60, 101])
@pytest.mark.parametrize("solver", [mmopt.roots, mmopt.least_squares])
def test_the_budget_is_a_hard_limit(solver, budget):
    calls = []
    assert (
        solver(lambda x: calls.append(x) or circle(x), BOX, budget=budget, seed=1).evaluations == len(calls) <= budget
    )


@pytest.mark.parametrize(
    ("f", "options", "message"),
    [
        (lambda x: [1j * x[0]], {}, "real and imaginary"),
        (lambda x: None, {}, "returned None"),
        (lambda x: x[: 1 + (x[0] > 0)], {}, "residuals at one point"),
        (lambda x: [x[:, 0], x[:, 1]], {"vectorized": True}, "column_stack"),
        (circle, {"jac": lambda x: x}, r"shape \(2, 2\)"),
        (lambda x: [np.nan, 1.0], {}, "No value was usable"),
    ],
)
def test_bad_residuals_are_named(f, options, message):
    with pytest.raises(mmopt.InputError, match=message):
        mmopt.roots(f, BOX, budget=300, seed=1, **options)


SIDE = (-2.1, 1.9)


@pytest.mark.parametrize(
    ("equations", "bounds", "first_coordinates"),
    [
        (lambda x, y: [29 / 16 * x**3 - 2 * x * y, y - x * x], [SIDE] * 2, [0]),  # Griewank and Osborne's.
        (lambda x, y: [x * x + y - 3, x + y * y / 8 - 1.5], [(-7, 7)] * 2, [-3, 1]),  # Ojika's; 1 is a triple root.
        (lambda x, y: [y * y - x**3, y - x * x], [SIDE] * 2, [0, 1]),  # A cusp.
        (lambda x, y: [x * x + y * y - 1, y - 1 + x * x / 2], [SIDE] * 2, [0]),  # The curves differ by x⁴ / 8.
        (lambda x, y: [x * x + y * y - 1, y - 1 + x * x / 2], [(0, 1)] * 2, [0]),
        (lambda x, y: [x * x + y * y - 1, y - 1 + x * x / 2 - 1e-12], [SIDE] * 2, []),
        (lambda x, y: [x * x + y * y - 1, y - 1 + x * x / 2 + 1e-10], [SIDE] * 2, [-0.0053, 0.0053]),
        (lambda x, y, z: [x * x + y * y + z * z - 1, z - np.sin(x), y - 1 + x * x], [(-0.8, 0.7), SIDE, SIDE], [0]),
    ],
)
def test_a_root_where_curves_touch_is_listed_once_and_a_near_miss_is_not(equations, bounds, first_coordinates):
    found = mmopt.roots(lambda point: equations(*point), bounds, budget=3000, seed=2)
    assert np.sort(found.x[:, 0]) == pytest.approx(first_coordinates, abs=1e-3)


def test_roots_in_single_precision():
    found = mmopt.roots(lambda x: np.float32(x[0]) ** 2 - np.float32(2), (-3, 3), budget=2000, seed=1)
    assert np.sort(found.x[:, 0]) == pytest.approx([-(2**0.5), 2**0.5], abs=1e-6)
