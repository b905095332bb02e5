import pickle

import numba
import numpy as np
import pytest
from scipy.optimize import Bounds
from scipy.spatial.distance import cdist

import mmopt
from mmopt.algorithms import DNPSO

HIMMELBLAU = np.array([(3, 2), (-2.805118, 3.131312), (-3.779310, -3.283186), (3.584428, -1.848126)])
SQUARE = [(-6, 6), (-6, 6)]


def himmelblau(x):
    return (x[..., 0] ** 2 + x[..., 1] - 11) ** 2 + (x[..., 0] + x[..., 1] ** 2 - 7) ** 2


def camel(x):
    a, b = x[..., 0], x[..., 1]
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


def minimize(f, bounds=SQUARE, **options):
    return mmopt.minimize(f, bounds, **{"seed": 1, "vectorized": True} | options)


def assert_these(x, expected, within=1e-4):
    assert len(x) == len(expected)
    assert cdist(x, expected).min(axis=0).max() < within


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [None, "rs-cmsa", "HillVallEA", "r2pso", DNPSO(population=50)])
def test_four_rows_for_himmelblau_best_first(algorithm):
    found = minimize(himmelblau, algorithm=algorithm)
    assert_these(found.x, HIMMELBLAU)
    assert found.f.tolist() == sorted(himmelblau(found.x))


@pytest.mark.slow
def test_maximize_keeps_the_users_sign():
    found = mmopt.maximize(lambda x: 7 - himmelblau(x), Bounds([-6, -6], [6, 6]), seed=1, budget=10_000)
    assert_these(found.x, HIMMELBLAU)
    assert found.f == pytest.approx([7] * 4)


@pytest.mark.parametrize(("scale", "shift"), [(1e-200, 0), (1e-12, 1e-9), (1e15, 0), (1e250, 0), (1, 1e9), (1, -1e6)])
def test_the_units_of_f_do_not_matter(scale, shift):
    assert_these(minimize(lambda x: scale * himmelblau(x) + shift).x, HIMMELBLAU, 1e-3)


def test_the_units_of_x_do_not_matter():
    units, origin = np.array([1e-9, 1e8]), np.array([1e-6, -1e12])
    found = minimize(lambda x: himmelblau((x - origin) / units), np.transpose([origin - 6 * units, origin + 6 * units]))
    assert_these((found.x - origin) / units, HIMMELBLAU)


@pytest.mark.slow
def test_a_function_that_edits_its_argument():
    def careless(x):
        x -= 1
        return himmelblau(x)

    assert_these(minimize(careless, vectorized=False, budget=10_000).x, HIMMELBLAU + 1)


@pytest.mark.slow
def test_a_numba_function_gives_the_same_answer():
    def wells(x):
        return (x[0] * x[0] - 1) * (x[0] * x[0] - 1)

    plain, compiled = (minimize(f, (-2, 2), vectorized=False) for f in (wells, numba.njit(wells)))
    assert compiled.x.tolist() == plain.x.tolist()
    assert_these(plain.x, [[-1], [1]])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_all_six_minima_of_the_camel(seed):
    half = np.array([(0.089842, -0.712656), (1.703607, -0.796084), (1.607105, 0.568651)])
    found = minimize(camel, [(-3, 3), (-2, 2)], local=True, seed=seed)
    assert_these(found.x, [*half, *-half])
    assert found.is_global.tolist() == [True] * 2 + [False] * 4
    assert len(minimize(camel, [(-3, 3), (-2, 2)], seed=seed)) == 2


@pytest.mark.parametrize("budget", [1, 2, 5, 101, 333, 1050, 4000])
@pytest.mark.parametrize("local", [False, True])
def test_the_budget_is_a_hard_limit(budget, local):
    calls = []
    found = minimize(lambda x: calls.extend(x) or himmelblau(x), budget=budget, local=local)
    assert len(calls) == found.evaluations <= budget
    assert found.f[0] == pytest.approx(himmelblau(np.array(calls)).min(), abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "bounds", "expected"),
    [
        (lambda x: -(x**2).sum(axis=1), [(-1, 1)] * 2, [(-1, -1), (-1, 1), (1, -1), (1, 1)]),
        (lambda x: np.where(x[:, 0] < 0, np.nan, himmelblau(x)), SQUARE, HIMMELBLAU[[0, 3]]),
        (lambda x: np.where(x[:, 0] < 0, -np.inf, himmelblau(x)), SQUARE, HIMMELBLAU[[0, 3]]),
        (himmelblau, [(-6, 6), (2, 2)], [(3, 2)]),
        (himmelblau, [(-1000, 1000)] * 2, HIMMELBLAU),
        (lambda x: np.sqrt(himmelblau(x)), SQUARE, HIMMELBLAU),
        (lambda x: ((x[:, 0] - 1) * (x[:, 0] - 1.01)) ** 2, (-10, 10), [[1], [1.01]]),
        (lambda x: (x[:, 0] ** 2 - 1) ** 2 + 1e-4 * x[:, 0], (-2, 2), [[-1]]),
        (lambda x: np.sin(x[:, 0]) ** 2, (-0.5, 314), np.pi * np.arange(100)[:, None]),
        (
            lambda x: (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(axis=1),
            [(-3, 3)] * 4,
            [[1] * 4],
        ),
    ],
    ids=["corners", "NaN", "inf", "fixed", "wide", "cusps", "close", "near tie", "many", "valley"],
)
def test_awkward_landscapes(f, bounds, expected):
    assert_these(minimize(f, bounds).x, expected)


@pytest.mark.parametrize("f", [lambda x: np.ones(len(x)), lambda x: np.maximum(np.abs(x).max(axis=1), 2)])
def test_a_plateau_is_one_optimum(f):
    assert len(minimize(f, budget=5000)) == 1


def test_bounds_that_fix_everything_work_with_a_warning():
    with pytest.warns(UserWarning, match="fix every coordinate"):
        assert minimize(himmelblau, ([-6, -6], [6, 6])).x.tolist() == [[-6, 6]]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_a_small_budget_still_returns_minima_not_points_on_slopes(seed):
    found = minimize(lambda x: (x**2 - 10 * np.cos(2 * np.pi * x)).sum(axis=1), budget=5000, seed=seed, local=True)
    assert np.abs(2 * found.x + 20 * np.pi * np.sin(2 * np.pi * found.x)).max() < 0.01  # The gradient.
    assert_these(minimize(himmelblau, [(-1000, 1000)] * 2, budget=20_000, seed=seed).x, HIMMELBLAU, 1e-3)


def test_errors():
    with pytest.raises(mmopt.InputError, match="No value was usable"):
        minimize(lambda x: np.full(len(x), np.nan))
    with pytest.raises(mmopt.InputError, match="Did you mean 'dnpso'"):
        minimize(himmelblau, algorithm="dnspo")
    with pytest.raises(TypeError, match="Did you mean 'budget'"):
        minimize(himmelblau, budgte=5)


@pytest.mark.slow
def test_the_result_prints_converts_plots_and_pickles(capsys):
    found = minimize(lambda x: himmelblau(x), budget=10_000, progress=True)
    assert "10000/10000" in capsys.readouterr().err
    assert repr(found).startswith("4 global optima")
    assert "-2.80511" in repr(found)
    np.testing.assert_array_equal(found.to_frame()[["x1", "x2", "f"]], np.column_stack([found.x, found.f]))
    np.testing.assert_array_equal(found.plot().lines[0].get_xydata(), found.x)
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)
    line = minimize(lambda x: np.cos(x[:, 0]), (0, 10), budget=3000)
    np.testing.assert_array_equal(line.plot().lines[1].get_xydata(), np.column_stack([line.x, line.f]))


def test_a_named_algorithm_with_a_fixed_coordinate():
    found = minimize(lambda x: himmelblau(x[:, ::2]), [(-6, 6), (1, 1), (-6, 6)], algorithm="r2pso", budget=3000)
    assert_these(found.x[:, ::2], HIMMELBLAU)
