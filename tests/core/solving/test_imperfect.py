"""Functions whose values have errors, and the tolerances of a tie."""

import numpy as np
import pytest
from scipy.integrate import odeint
from scipy.optimize import LinearConstraint, NonlinearConstraint, least_squares
from scipy.spatial.distance import cdist

import mmopt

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


def test_values_that_differ_in_the_twelfth_digit_tie():
    sides = np.roll(HIMMELBLAU, -1, axis=0) - HIMMELBLAU
    normals = np.column_stack([-sides[:, 1], sides[:, 0]])
    polygon = LinearConstraint(normals, (normals * HIMMELBLAU).sum(axis=1))
    found = mmopt.minimize(lambda x: himmelblau(x) + 1, SQUARE, constraints=polygon, budget=1000, seed=1)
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
