import numpy as np
import pytest
import scipy.optimize

import mmopt
from mmopt._contract.functions import UserFunction
from mmopt._search.local.bfgs import bfgs
from mmopt._search.local.checks.quadratic import check_smooth_optimum
from mmopt._search.local.cma import CmaStop, cma_es
from mmopt._search.local.implicit_filtering import implicit_filtering
from mmopt._search.local.records import CONVERGED, EPSILON, INFERIOR, KNOWN, NONSMOOTH, Cutoffs, LocalResult
from mmopt._solve.gauss_newton.system import System
from mmopt._solve.gauss_newton.trust_region import gauss_newton

AXES = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5)))[0] * np.logspace(0, 3, 5)


def on_cube(function, d, budget=20_000):
    return mmopt.Objective(UserFunction(function, False), np.zeros(d), np.ones(d), budget)


def cutoffs(d, known=(), values=(), best=-np.inf, min_progress=0.0, radius=1.0):
    return Cutoffs(best, min_progress, np.reshape(known, (-1, d)).astype(float), np.array(values, float), radius)


def run_bfgs(function, x, **given):
    objective, x = on_cube(function, len(x)), np.array(x, float)
    result = bfgs(objective, x, objective(x), 0.05, cutoffs(len(x), **given), 1.0, EPSILON)
    return result, objective.evaluations


def check(function, x):
    objective, x = on_cube(function, len(x)), np.array(x, float)
    result = LocalResult(x, objective(x), CONVERGED)
    return check_smooth_optimum(objective, result, 1e-7, np.zeros(len(x)), np.random.default_rng(0), 11)


def valley(x):
    return -np.square((x - 0.4) @ AXES).sum()


@pytest.mark.parametrize("seed", range(5))
def test_bfgs_reaches_the_optimum_that_scipy_finds_among_the_bounds(seed):
    rng = np.random.default_rng(seed)
    matrix, target = rng.normal(size=(8, 5)), 2 * rng.normal(size=8)
    expected = scipy.optimize.lsq_linear(matrix, target, (0, 1), method="bvls").x
    assert np.isin(expected, (0, 1)).any()
    result, _ = run_bfgs(lambda x: -np.square(matrix @ x - target).sum(), rng.random(5))
    np.testing.assert_allclose(result.x, expected, atol=1e-6)


def test_bfgs_crosses_a_narrow_valley_and_gives_up_on_a_known_or_inferior_optimum():
    (result, whole), (known, part) = (
        run_bfgs(valley, [0.7] * 5),
        run_bfgs(valley, [0.7] * 5, known=[0.4] * 5, values=[0]),
    )
    poor, less = run_bfgs(valley, [0.7] * 5, best=1e6, min_progress=1e-3)
    np.testing.assert_allclose(result.x, 0.4, atol=1e-3)
    assert result.outcome == CONVERGED
    assert known.outcome == KNOWN
    assert poor.outcome == INFERIOR
    assert max(part, less) < whole < 400


def test_bfgs_does_not_take_a_close_twin_for_the_known_optimum():
    result, _ = run_bfgs(lambda x: -(((x[0] - 0.5) * (x[0] - 0.501)) ** 2), [0.9], known=[0.5], values=[0])
    assert result.x[0] == pytest.approx(0.501, abs=1e-5)


def test_bfgs_goes_round_nan_and_says_when_that_blocks_it():
    result, _ = run_bfgs(lambda x: -np.square(x - 0.4).sum() if x[0] <= 0.7 else np.nan, [0.7, 0.9])
    np.testing.assert_allclose(result.x, 0.4, atol=1e-6)
    assert run_bfgs(lambda x: x.sum() if x @ x < 0.5 else np.nan, [0.1, 0.3])[0].outcome == NONSMOOTH


@pytest.mark.parametrize("with_jacobian", [False, True])
def test_gauss_newton_finds_the_fit_that_scipy_finds(with_jacobian):
    t = np.linspace(0, 5, 20)
    y = 0.8 * np.exp(-0.6 * t) + 0.01 * np.random.default_rng(0).normal(size=20)

    def residuals(x):
        return x[0] * np.exp(-x[1] * t) - y

    def counted(rows):
        objective(rows)
        return np.array([residuals(x) for x in rows])

    def jacobian(x):
        return np.column_stack([np.exp(-x[1] * t), -t * x[0] * np.exp(-x[1] * t)])

    objective = on_cube(lambda x: 0.0, 2)
    system = System(objective, counted, jacobian if with_jacobian else None, EPSILON)
    result = gauss_newton(system, np.array([0.1, 0.1]), 0.1, cutoffs(2))
    np.testing.assert_allclose(result.x, scipy.optimize.least_squares(residuals, [0.5, 0.5], xtol=1e-14).x, atol=1e-6)
    assert result.outcome == CONVERGED
    assert not result.is_root
    assert objective.evaluations < 60


def test_implicit_filtering_descends_a_funnel_in_which_bfgs_is_trapped():
    def ripples(x):
        z = 30 * (x - 0.45)
        return -(z**2 + 1 - np.cos(2 * np.pi * z)).sum() - np.abs(z).sum()

    rng = np.random.default_rng(0)
    starts = rng.uniform(0.2, 0.8, (5, 8))
    objective = on_cube(ripples, 8, budget=100_000)
    results = [implicit_filtering(objective.gate, x.copy(), 0.05, 5.0, 1e-6, cutoffs(8), rng)[1] for x in starts]
    assert np.median(results) > -1e-5
    assert np.median([run_bfgs(ripples, x)[0].f for x in starts]) < -1


def test_cma_learns_a_narrow_rotated_valley_and_gives_up_on_a_known_optimum():
    def searched(known):
        objective, stop = on_cube(valley, 5), CmaStop(0.0, 0.0, 1e-12, 4.0, known)
        return cma_es(objective.gate, np.full(5, 0.7), 0.1, 16, stop, np.random.default_rng(0)), objective.evaluations

    (result, whole), (cut, part) = searched(np.empty((0, 5))), searched(np.full((1, 5), 0.4))
    np.testing.assert_allclose(result.x, 0.4, atol=1e-5)
    assert result.finished
    assert cut.f == -np.inf
    assert part < whole < 4000


@pytest.mark.parametrize(
    ("function", "start", "optimum"),
    [
        (valley, [0.4001] * 5, [0.4] * 5),
        (lambda x: -((x[0] - 0.5) ** 4) - (x[1] - x[0]) ** 4, [0.501, 0.5], [0.5, 0.5]),
        (lambda x: x[1] - 1e6 * (x @ x - 0.25) ** 2 + x[0], [0.3, 0.4], [0.125**0.5] * 2),
        (lambda x: -x[0] - (x[1] - 0.3) ** 2, [0.0, 0.31], [0.0, 0.3]),
        (lambda x: -1e6 * (x[0] - x[1] + 0.5) ** 2 - (x[0] - 0.1) ** 2, [0.0, 0.5], [0.1, 0.6]),
    ],
    ids=["narrow", "flat bottom", "curved valley", "on a bound", "off a bound"],
)
def test_the_check_leads_on_to_the_optimum(function, start, optimum):
    point = check(function, start)
    assert point.converged
    assert not point.flat
    np.testing.assert_allclose(point.x, optimum, atol=1e-3)
    assert function(np.array(optimum)) - point.f <= point.precision


@pytest.mark.parametrize(
    "function",
    [
        lambda x: -100 * abs(x[1] - x[0] ** 2 - 0.25) - (x[0] - 0.9) ** 2 / 100,
        lambda x: -np.abs(x - 0.5).sum(),
        lambda x: -np.square(x - 0.5).sum() + 1e-4 * np.sin(1e15 * x[0]) * np.sin(1e15 * x[1]),
    ],
    ids=["ridge", "kink", "noise"],
)
def test_the_check_passes_nothing_that_is_not_smooth(function):
    assert not check(function, [0.5, 0.5]).converged


def test_the_check_does_not_pass_a_saddle():
    point = check(lambda x: 4 * (x[0] - 0.5) * (x[1] - 0.5) - np.square(x - 0.5).sum(), [0.5, 0.5])
    assert not point.converged or point.f == pytest.approx(0.5)


def test_the_check_copes_with_nan_on_a_valleys_floor():
    def holed(x):
        wall = x[1:] - 0.2 - x[0] ** 2
        return np.nan if x[0] > 0.45 and abs(wall[0]) < 1e-7 else x[0] - 1e8 * wall @ wall

    point = check(holed, [0.4, 0.36, 0.36])
    assert point.f > 0.44
