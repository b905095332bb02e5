"""args, x0, callback, time_limit, exceptions and iteration."""

import pickle
import subprocess
import sys
import time
import types

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint
from scipy.spatial.distance import cdist

import mmopt
from mmopt._solve import stopping

HIMMELBLAU = np.array([(3, 2), (-2.805118, 3.131312), (-3.779310, -3.283186), (3.584428, -1.848126)])
SQUARE = [(-6, 6), (-6, 6)]


def residuals(x, a=11, b=7):
    return [x[0] ** 2 + x[1] - a, x[0] + x[1] ** 2 - b]


def himmelblau(x, a=11, b=7):
    return (x[0] ** 2 + x[1] - a) ** 2 + (x[0] + x[1] ** 2 - b) ** 2


def waves(x):
    return np.sin(x[0] ** 2) ** 2


ALL_FOUR = pytest.mark.parametrize(
    ("solve", "f"),
    [
        (mmopt.minimize, himmelblau),
        (mmopt.maximize, lambda *x: -himmelblau(*x)),
        (mmopt.roots, residuals),
        (mmopt.least_squares, residuals),
    ],
    ids=["minimize", "maximize", "roots", "least_squares"],
)


def assert_these(x, expected):
    assert len(x) == len(expected)
    assert cdist(x, expected).min(axis=0).max() < 1e-4


@pytest.fixture
def ticking(monkeypatch):
    """Makes a function that takes one second of a false clock."""
    calls = []
    monkeypatch.setattr(stopping, "time", types.SimpleNamespace(monotonic=lambda: float(len(calls))))
    return lambda f: lambda x: calls.append(x) or f(x)


@ALL_FOUR
def test_args(solve, f):
    assert_these(solve(f, SQUARE, args=(0, 0), budget=1500, seed=1).x, [(0, 0), (-1, -1)])


def test_one_argument_needs_no_tuple_and_reaches_jac_too():
    centre = np.array([1.0, 2.0])
    found = mmopt.minimize(
        lambda x, c: (x - c) @ (x - c), SQUARE, args=centre, jac=lambda x, c: 2 * (x - c), budget=200, seed=1
    )
    assert_these(found.x, [centre])


@pytest.mark.parametrize("algorithm", [None, "r2pso"])
def test_x0_leads_to_needles_that_no_search_would_find(algorithm):
    needles = np.array([[1.0, 2, 3, 4], [-4, 0, 1, 2]])

    def f(x):
        return min(np.square(x - needles).sum(axis=1).min(), 1e-2)

    found = mmopt.minimize(f, [(-5, 5)] * 4, x0=needles + 0.01, budget=600, seed=1, algorithm=algorithm)
    assert_these(found.x, needles)


def test_x0_may_be_the_only_point_with_a_value_or_the_whole_budget():
    found = mmopt.minimize(lambda x: x @ x if x @ x < 1e-4 else np.nan, SQUARE, x0=[1e-3, 2e-3], budget=300, seed=1)
    assert_these(found.x, [(0, 0)])
    assert mmopt.minimize(himmelblau, SQUARE, x0=[3, 0], budget=1).x.tolist() == [[3, 0]]
    assert mmopt.minimize(waves, (1, 5), x0=[2, 3], budget=2).x.tolist() == [[3]]


@ALL_FOUR
def test_going_on_keeps_rows_and_hits_for_one_evaluation_each(solve, f):
    first = solve(f, SQUARE, budget=1500, seed=1)
    again = solve(f, SQUARE, x0=pickle.loads(pickle.dumps(first)), budget=24, seed=1)
    assert again.x.tolist() == first.x.tolist()
    assert again.hits.tolist() == first.hits.tolist()
    assert again.converged.all()


def test_going_on_with_one_seed_finds_more_and_loses_none():
    found = mmopt.minimize(waves, (1, 20), budget=300, seed=1)
    for _ in range(3):
        earlier, found = found, mmopt.minimize(waves, (1, 20), budget=300, seed=1, x0=found)
        assert len(earlier) < len(found) == len(np.unique(np.round(found.x**2 / np.pi)))
        assert cdist(earlier.x, found.x).min(axis=1).max() < 1e-6


@pytest.mark.slow
def test_rows_of_another_problem_are_only_starts():
    first = mmopt.minimize(lambda x: x @ x, SQUARE, budget=300, seed=1)
    tilted = mmopt.minimize(lambda x: x @ x + 2 * x[0], SQUARE, x0=first, budget=300, seed=1, local=True)
    assert_these(tilted.x, [(-1, 0)])
    held = mmopt.minimize(np.sum, SQUARE, constraints=NonlinearConstraint(lambda x: x @ x, 0, 2), budget=300, seed=1)
    assert_these(mmopt.minimize(np.sum, SQUARE, x0=held, budget=300, seed=1, local=True).x, [(-6, -6)])
    narrowed = mmopt.minimize(himmelblau, [(0, 6), (-6, 6)], x0=mmopt.roots(residuals, SQUARE, budget=900), budget=600)
    assert_these(narrowed.x, HIMMELBLAU[[0, 3]])


@ALL_FOUR
def test_a_callback_sees_the_optima_so_far_and_stops(solve, f):
    seen = []
    found = solve(f, SQUARE, seed=1, callback=lambda so_far: seen.append(so_far) or len(so_far) == 4)
    assert_these(found.x, HIMMELBLAU)
    assert len(seen[0]) < 4
    assert found.evaluations == seen[-1].evaluations < 2000
    assert not found.looks_complete
    assert "callback ended it" in repr(found)


@pytest.mark.parametrize("algorithm", [None, "r2pso"])
def test_a_callback_in_scipys_newer_form(algorithm):
    def callback(*, intermediate_result):
        if intermediate_result.evaluations > 200:
            raise StopIteration

    assert 200 < mmopt.minimize(himmelblau, SQUARE, seed=1, callback=callback, algorithm=algorithm).evaluations < 500


def test_watching_does_not_change_the_answer():
    plain = mmopt.minimize(himmelblau, SQUARE, budget=1000, seed=1)
    assert repr(mmopt.minimize(himmelblau, SQUARE, budget=1000, seed=1, callback=print, time_limit=1e6)) == repr(plain)


@ALL_FOUR
@pytest.mark.parametrize("seconds", [0.5, 7.5, 1500.5])
def test_no_evaluation_begins_after_the_time_limit(solve, f, seconds, ticking):
    found = solve(ticking(f), SQUARE, time_limit=seconds, seed=1)
    assert found.evaluations == seconds + 0.5
    assert found.converged.tolist() == ([True] * 4 if seconds > 1000 else [] if solve is mmopt.roots else [False])
    assert "time limit" in repr(found)


def test_a_named_algorithm_leaves_time_for_the_checks(ticking):
    found = mmopt.minimize(ticking(himmelblau), SQUARE, time_limit=4000, seed=1, algorithm="r2pso")
    assert_these(found.x, HIMMELBLAU)


@pytest.mark.slow
def test_the_time_limit_ends_compiled_functions_and_hopeless_constraints():
    import numba

    assert mmopt.minimize(numba.njit(waves), (1, 5), budget=1e12, time_limit=0.3).evaluations < 1e12
    never = {"type": "ineq", "fun": lambda x: time.sleep(1e-3) or -1.0}
    for seconds in (1e-9, 0.1):
        assert repr(mmopt.minimize(waves, (1, 5), constraints=never, time_limit=seconds)).startswith("No point")


@ALL_FOUR
@pytest.mark.parametrize("kind", [KeyboardInterrupt, ZeroDivisionError])
@pytest.mark.parametrize(("at", "rows"), [(1, 0), (1500, 4)])
def test_an_exception_carries_the_optima_so_far(solve, f, kind, at, rows):
    calls, error = [], kind()

    def failing(x):
        calls.append(x)
        if len(calls) == at:
            raise error
        return f(x)

    with pytest.raises(kind) as caught:
        solve(failing, SQUARE, seed=1)
    assert caught.value is error
    assert len(calls) == at
    assert len(error.optima) == rows
    assert error.optima.converged.all()
    assert (".optima" in "".join(getattr(error, "__notes__", []))) == bool(rows)


def test_a_result_can_be_iterated():
    found = mmopt.minimize(himmelblau, SQUARE, budget=1000, seed=1)
    assert [(x.tolist(), f) for x, f in found] == list(zip(found.x.tolist(), found.f.tolist(), strict=True))
    assert [(row.hits, row.converged, row.is_global) for row in found] == [(n, True, True) for n in found.hits]
    assert list(mmopt.roots(lambda x: x @ x + 1, SQUARE, budget=100)) == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x0": [1, 2, 3]}, r"x0 must be .* shape \(3,\)"),
        ({"x0": [[1, 2], [3]]}, "x0 must be"),
        ({"x0": [1, 7]}, "Coordinate 1 of x0 is 7.0, outside"),
        ({"x0": [np.nan, 0]}, "Coordinate 0 of x0 is nan"),
        ({"callback": 3}, "callback must be"),
        *(({"time_limit": bad}, "time_limit must be") for bad in (0, -1, np.nan, "5", True)),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(mmopt.InputError, match=message):
        mmopt.minimize(himmelblau, SQUARE, **options)


@pytest.mark.slow
def test_unused_features_are_not_imported():
    code = "import sys, mmopt; mmopt.minimize; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "mmopt._solve.solve" in loaded
    assert not {"scipy.optimize", "joblib", "mmopt._solve.transforms", "mmopt._solve.workers"} & set(loaded)
