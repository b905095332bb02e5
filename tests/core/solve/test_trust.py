"""What a result claims is so: each case here was once answered wrongly, without a word."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import mmopt
from mmopt.benchmarks import cec2013, equations

HIMMELBLAU = np.array([(3, 2), (-2.805118, 3.131312), (-3.779310, -3.283186), (3.584428, -1.848126)])
SQUARE, BOX, HALF = [(-6, 6)] * 2, [(-2, 2.2)] * 2, 0.5**0.5
NOISE, T = np.random.default_rng(0), np.arange(24) * 0.05


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def rastrigin(x):
    return (x**2 - 10 * np.cos(2 * np.pi * x)).sum(axis=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "bounds", "expected", "within"),
    [
        (equations("powell"), [(0, 10)] * 2, equations("powell").optima, 1e-3),
        (lambda x: -x[0] * x[1] + 1e6 * (x @ x - 1) ** 2, BOX, [(HALF, HALF), (-HALF, -HALF)], 1e-4),
        (lambda x: x[0] ** 2 + 2 * x[1] ** 2 if x @ x >= 1 else np.nan, BOX, [(1, 0), (-1, 0)], 2e-3),
        (lambda x: abs(x[0] ** 2 + x[1] - 11) + abs(x[0] + x[1] ** 2 - 7), SQUARE, HIMMELBLAU, 1e-4),
        (lambda x: (x[0] ** 2 - 1) ** 2 + 1e-8 * x[0] + x[1] ** 2, BOX, [(-1, 0)], 1e-4),
        (lambda x: (x[0] ** 2 - 1) ** 2 + 1e-3 * x[0] + np.expm1(30 * x[1] ** 2), BOX, [(-1, 0)], 1e-3),
        (lambda x: himmelblau(x) + 1e-4 * NOISE.normal(), SQUARE, HIMMELBLAU, 2e-2),
        (lambda x: round(himmelblau(x), 3), SQUARE, HIMMELBLAU, 2e-2),
        (lambda x: ((x[0] - 1) * (x[0] - 1.001)) ** 2 + x[1] ** 2, BOX, [(1, 0), (1.001, 0)], 1e-4),
    ],
    ids=["bad scaling", "curved valley", "NaN edge", "kinks", "near tie", "huge values", "noise", "rounded", "twins"],
)
def test_exactly_the_optima_are_listed(f, bounds, expected, within):
    found = mmopt.minimize(f, bounds, budget=15_000, seed=2)
    assert len(found) == len(expected)
    assert found.converged.all()
    assert cdist(found.x, expected).min(axis=0).max() < within


def test_every_row_of_an_ill_conditioned_fit_is_an_order_of_its_terms():
    terms = np.array([(0.0951, 1), (0.8607, 3), (1.5576, 5)])

    def model(p):
        return np.exp(-np.outer(T, p[1::2])) @ p[::2]

    found = mmopt.minimize(
        lambda p: np.square(model(p) - model(terms.ravel())).sum(), [(0, 3), (0, 10)] * 3, budget=10_000, seed=3
    )
    assert len(found) == 6
    np.testing.assert_allclose(np.sort(found.x.reshape(6, 3, 2), axis=1), [terms] * 6, atol=1e-4)


def kinked_ridge(x):
    return 100 * abs(x[1] - x[0] ** 2) + (x[0] ** 2 - 1) ** 2


@pytest.mark.parametrize("seed", range(3))
def test_a_point_on_a_kinked_ridge_is_not_called_converged(seed):
    found = mmopt.minimize(kinked_ridge, BOX, x0=[0.5, 0.25], budget=600, seed=seed)
    assert np.abs(np.abs(found.x) - 1).max() > 1e-3  # The budget is too small to reach an end of the ridge.
    assert found.converged.tolist() == [False]


def test_the_end_of_a_kinked_ridge_is_called_converged():
    found = mmopt.minimize(kinked_ridge, BOX, x0=[1, 1], budget=20_000, seed=1, callback=lambda so_far: so_far.success)
    assert found.converged.tolist() == [True]
    np.testing.assert_allclose(found.x, [[1, 1]], atol=1e-3)


@pytest.mark.parametrize("budget", [10, 30, 60, 150, 300])
def test_a_small_budget_gives_true_minima_or_says_that_it_has_none(budget):
    found = mmopt.minimize(himmelblau, SQUARE, budget=budget, seed=1)
    assert not found.looks_complete
    assert "Raise the budget" in repr(found)
    if found.converged.all():
        assert cdist(found.x, HIMMELBLAU).min(axis=1).max() < 1e-5
    else:
        assert len(found) == 1
        assert "NOT known to be an optimum" in repr(found)
    assert found.converged.all() == (budget >= 150) or budget == 60


@pytest.mark.slow
def test_more_budget_finds_no_fewer_and_the_list_looks_complete_only_when_it_is():
    runs = [
        mmopt.minimize(rastrigin, [(-5.12, 5.12)] * 2, local=True, vectorized=True, budget=budget, seed=1)
        for budget in (1000, 3000, 20_000, 20_001)
    ]
    counts = [len(found) for found in runs]
    assert counts == sorted(counts)
    assert counts[1] < 121
    assert counts[-2:] == [121, 121]
    assert not any(found.looks_complete for found in runs[:2])


def test_hits_count_searches_and_an_ample_budget_looks_complete():
    found = mmopt.minimize(himmelblau, SQUARE, budget=3000, seed=1)
    assert found.looks_complete
    assert "Raise" not in repr(found)
    assert found.hits.min() >= 3
    assert found.hits.sum() < found.evaluations / 5  # No search is that short.


@pytest.mark.parametrize(
    ("f", "rows"), [(lambda x: (x[0] ** 2 - 1) ** 2, 2), (lambda x: (x[0] + 2 * x[1] - 1) ** 2 + 3, 1)]
)
def test_a_line_of_optima_is_one_row_and_is_named(f, rows):
    found = mmopt.minimize(f, BOX, budget=8000, seed=1)
    assert len(found) == rows
    assert "lines or regions" in repr(found)


@pytest.mark.slow
def test_optima_of_unequal_precision_all_stay_listed():
    problem = cec2013(13)
    found = mmopt.maximize(problem, [(-5, 5)] * 2, budget=100_000, seed=1, vectorized=True)
    assert mmopt.count_optima(problem, found.x, 1e-5) == len(found) == 6


@pytest.mark.parametrize("paired", [False, True])
def test_a_gradient_saves_evaluations(paired):
    weights = np.logspace(0, 2, 12)

    def f(x):
        return (x[0] ** 2 - 1) ** 2 + weights @ (x[1:] - 0.3) ** 2

    def gradient(x):
        return np.r_[4 * x[0] * (x[0] ** 2 - 1), 2 * weights * (x[1:] - 0.3)]

    options = {"bounds": [(-2, 3)] * 13, "budget": 280, "seed": 1}
    given, jac = (lambda x: (f(x), gradient(x)), True) if paired else (f, gradient)
    found = mmopt.minimize(given, jac=jac, **options)
    assert found.converged.all()
    assert not mmopt.minimize(f, **options).converged.any()
    np.testing.assert_allclose(np.abs(found.x[0]), [1] + [0.3] * 12, atol=1e-6)


def test_a_wrong_gradient_does_not_make_a_false_optimum():
    found = mmopt.minimize(himmelblau, SQUARE, jac=lambda x: x - 1, budget=8000, seed=1)
    assert found.converged.all()
    assert cdist(found.x, HIMMELBLAU).min(axis=1).max() < 1e-4


@pytest.mark.parametrize(
    ("f", "dimension", "options"),
    [
        (lambda x: (x[1] - x[0] ** 2) ** 2 + (x[0] - 0.5) ** 6, 2, {}),
        (lambda x: (x[1] - x[0] ** 2) ** 2 + 30 * (x[2] - np.sin(x[0] + x[1])) ** 2 + (x[0] - 0.5) ** 6, 3, {}),
        (
            lambda x: (x[1] - np.sin(x[0] * np.pi / 2)) ** 2 + np.sin((x[0] - 0.5) * np.pi / 4) ** 6,
            2,
            {"periodic": [1, 0]},
        ),
    ],
)
def test_a_flat_bottom_in_a_curved_valley_is_one_optimum(f, dimension, options):
    found = mmopt.minimize(f, [(-2, 2)] * dimension, budget=10_000, seed=2, **options)
    assert found.x[:, 0] == pytest.approx([0.5], abs=2e-3)
    assert found.converged.all()


def test_two_close_optima_in_a_curved_valley_stay_two():
    f = lambda x: (x[1] - x[0] ** 2) ** 2 + ((x[0] - 0.5) * (x[0] - 0.51)) ** 2  # noqa: E731
    found = mmopt.minimize(f, [(-2, 2)] * 2, budget=3000, seed=1)
    assert np.sort(found.x[:, 0]) == pytest.approx([0.5, 0.51], abs=1e-5)


@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.abs(np.abs(x) - 1).sum(),
        lambda x: np.abs(x * x - 1).max(),
        lambda x: 1e6 + np.linalg.norm(x * x - 1),
    ],
)
def test_the_tips_of_cones_are_found_on_a_small_budget(f):
    found = mmopt.minimize(f, [(-3, 3)] * 2, budget=2000, seed=1)
    assert sorted(found.x.round(6).tolist()) == [[-1, -1], [-1, 1], [1, -1], [1, 1]]
    assert found.converged.all()


def test_a_kink_whose_slopes_balance_but_that_leads_on_is_no_optimum():
    # Nesterov's function has such a point at (0, -1).
    f = lambda x: abs(x[0] - 1) / 4 + abs(x[1] - 2 * abs(x[0]) + 1)  # noqa: E731
    found = mmopt.minimize(f, [(-2, 2)] * 2, budget=4000, seed=1, local=True, x0=[0, -1])
    np.testing.assert_allclose(found.x, [[1, 1]], atol=1e-6)


def test_no_point_along_the_ridge_of_bukins_function_passes_for_an_optimum():
    f = lambda x: 100 * np.sqrt(abs(x[1] - 0.01 * x[0] ** 2)) + 0.01 * abs(x[0] + 10)  # noqa: E731
    assert mmopt.minimize(f, [(-15, -5), (-3, 3)], budget=20_000, seed=1).converged.tolist() == [False]


def test_the_tips_of_square_roots_pass():
    found = mmopt.minimize(lambda x: np.sqrt(np.hypot(x[0] ** 2 - 1, x[1])), [(-2, 2)] * 2, budget=10_000, seed=1)
    assert found.converged.tolist() == [True, True]
