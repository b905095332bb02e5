"""Functions whose values have errors, and the tolerances of a tie."""

import numpy as np
import pytest
from scipy.integrate import odeint, solve_ivp
from scipy.optimize import LinearConstraint, NonlinearConstraint, least_squares
from scipy.spatial.distance import cdist
from scipy.special import huber

import mmopt

pytestmark = pytest.mark.slow

HIMMELBLAU = np.array([(3, 2), (-2.805118, 3.131312), (-3.779310, -3.283186), (3.584428, -1.848126)])
SQUARE = [(-6, 6.3)] * 2
T = np.linspace(0.25, 8, 16)


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def product_formed(k, t=T):
    """The yield of C in A -> B -> C. The two rates can be exchanged."""
    a, b = k
    return 1 - (b * np.exp(-a * t) - a * np.exp(-b * t)) / (b - a) if a != b else np.full(len(t), np.nan)


DATA = product_formed([1.5, 0.4]) + 0.01 * np.random.default_rng(0).normal(size=len(T))


def by_odeint(k):
    return odeint(lambda c, _: [-k[0] * c[0], k[0] * c[0] - k[1] * c[1], k[1] * c[1]], [1, 0, 0], [0, *T])[1:, 2]


def assert_these(found, expected, within):
    assert found.converged.all()
    assert len(found) == len(expected)
    assert cdist(found.x, expected).min(axis=0).max() < within


@pytest.mark.parametrize(
    "blur",
    [
        lambda x, rng: himmelblau(x.astype(np.float32)) + np.float32(1),
        lambda x, rng: round(himmelblau(x), 3),
        lambda x, rng: himmelblau(x) + 1e-4 * rng.normal(),
    ],
    ids=["single precision", "rounded", "random"],
)
def test_a_small_budget_finds_all_the_optima_of_a_noisy_function(blur):
    assert_these(mmopt.minimize(blur, SQUARE, args=np.random.default_rng(0), budget=1000, seed=1), HIMMELBLAU, 0.02)


@pytest.mark.parametrize(
    "model",
    [by_odeint, lambda k: product_formed(k.astype(np.float32), T.astype(np.float32))],
    ids=["odeint", "single precision"],
)
def test_both_orders_of_an_inexact_fit(model):
    best = least_squares(lambda k: product_formed(k) - DATA, [1.5, 0.4]).x
    found = mmopt.least_squares(lambda k: model(k) - DATA, [(0.05, 5)] * 2, budget=500, seed=1)
    assert_these(found, [best, best[::-1]], 2e-3)


def test_single_precision_on_a_constraint():
    disc = NonlinearConstraint(lambda x: x @ x, 0, 1)
    found = mmopt.maximize(
        lambda x: np.prod(x, dtype=np.float32), [(-2, 2.2)] * 2, constraints=disc, budget=500, seed=1
    )
    assert_these(found, [[0.5**0.5] * 2, [-(0.5**0.5)] * 2], 1e-3)


def test_noise_does_not_hide_a_real_difference():
    found = mmopt.minimize(lambda x: np.float32((x[0] ** 2 - 1) ** 2 + 1e-4 * x[0] + 1), (-2, 2.2), budget=500, seed=1)
    assert_these(found, [[-1]], 1e-3)


def swing(w, damping=0.0):
    """An oscillator's position at the time π. Without damping it is cos(π w), whose minima are the odd numbers."""
    return solve_ivp(lambda t, u: [u[1], -(w[0] ** 2) * u[0] - damping * w[0] * u[1]], (0, np.pi), [1, 0]).y[0, -1]


@pytest.mark.parametrize("shift", [0, 1])
def test_the_error_of_an_ode_solver_does_not_break_a_tie(shift):
    found = mmopt.minimize(lambda w: swing(w) + shift, (0.3, 4), budget=500, seed=1)
    assert_these(found, [[1], [3]], 1e-2)
    assert "count as tied" in repr(found)


def test_an_ode_solver_hides_no_larger_difference_and_rtol_overrides_its_error():
    assert_these(mmopt.minimize(swing, (0.3, 4), args=0.002, budget=400, seed=1), [[1]], 1e-2)
    strict = mmopt.minimize(swing, (0.3, 4), rtol=1e-6, budget=300, seed=1)
    assert len(strict) == 1
    assert "runner-up" in repr(strict)


@pytest.mark.parametrize(
    ("f", "bounds"),
    [
        (lambda k: huber(0.01, product_formed(k) - DATA).sum() + 1e-6 * k[0], [(0.05, 5), (0.06, 5.1)]),
        (lambda x: himmelblau(x) + 1 + 1e-3 * (x[0] + max(0, np.sin(9 * x[0])) ** 2), SQUARE),
        (lambda x: himmelblau(x.astype(np.float32)) + np.float32(1 + 1e-4 * x[0]), SQUARE),
        (lambda x: himmelblau(x) + 1e-9 * x[0], SQUARE),
    ],
    ids=["Huber's loss", "penalty", "single precision", "slight tilt"],
)
def test_what_only_resembles_an_error_makes_no_tie(f, bounds):
    assert len(mmopt.minimize(f, bounds, budget=2000, seed=1)) == 1


def test_bounds_with_typed_constants_do_not_break_a_tie_at_zero():
    bounds = np.column_stack([HIMMELBLAU.min(axis=0), HIMMELBLAU.max(axis=0)])
    assert_these(mmopt.minimize(himmelblau, bounds, budget=1000, seed=1), HIMMELBLAU, 1e-5)


@pytest.mark.parametrize("shift", [0, 1])
def test_values_that_differ_in_the_twelfth_digit_tie(shift):
    sides = np.roll(HIMMELBLAU, -1, axis=0) - HIMMELBLAU
    normals = np.column_stack([-sides[:, 1], sides[:, 0]])
    polygon = LinearConstraint(normals, (normals * HIMMELBLAU).sum(axis=1))
    found = mmopt.minimize(lambda x: himmelblau(x) + shift, SQUARE, constraints=polygon, budget=1000, seed=1)
    assert_these(found, HIMMELBLAU, 1e-5)


def tilted(x):
    """Its two minima have the values 2 ± 0.001."""
    return [x[0] ** 2 - 1, (2 + 1e-3 * x[0]) ** 0.5]


@pytest.mark.parametrize(
    ("tolerance", "rows"),
    [({}, 1), ({"rtol": 9e-4}, 1), ({"rtol": 11e-4}, 2), ({"atol": 1.9e-3}, 1), ({"atol": 2.1e-3}, 2)],
)
@pytest.mark.parametrize(
    ("solve", "f"),
    [
        (mmopt.minimize, lambda x: np.square(tilted(x)).sum()),
        (mmopt.maximize, lambda x: -np.square(tilted(x)).sum()),
        (mmopt.least_squares, tilted),
    ],
    ids=["minimize", "maximize", "least_squares"],
)
def test_rtol_and_atol_decide_what_is_global(solve, f, tolerance, rows):
    found = solve(f, (-2, 2.2), budget=300, seed=1, **tolerance)
    assert found.is_global.tolist() == [True] * rows
    assert ("runner-up" in repr(found)) == (rows == 1)


def test_a_large_constant_makes_no_ties():
    found = mmopt.minimize(lambda x: 1e11 + (x[0] ** 2 - 1) ** 2 + 0.3 * x[0], (-2, 2.2), budget=1000, seed=1)
    assert found.x[:, 0].round().tolist() == [-1]


def test_atol_holds_when_every_integer_point_is_evaluated():
    table = np.random.default_rng(0).uniform(5, 9, 900)
    table[[100, 400, 700]] = 0, 0.5, 2
    found = mmopt.minimize(lambda x: table[int(x[0])], (0, 899), integrality=True, atol=1, seed=1)
    assert found.x.tolist() == [[100], [400]]
