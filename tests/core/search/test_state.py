"""The rules by which a search records its results, tried with a solver whose answers are given."""

import contextlib
from types import SimpleNamespace

import numpy as np
import pytest

import mmopt
from mmopt._contract.functions import UserFunction
from mmopt._search.archive import SearchArchive, TieTolerance, default_tie_tolerance
from mmopt._search.box_solver import BoxSolver
from mmopt._search.local.noise import Roughness
from mmopt._search.local.records import CONVERGED, INFERIOR, KNOWN, OUT_OF_BUDGET, UNDEFINED, CheckedPoint, LocalResult
from mmopt._search.solver import Tolerances
from mmopt._search.state import Hooks, SearchState

TOLERANCES = Tolerances(spread=100.0, value=1e-5, strict=True)


class Agreeable:
    """Confirms every point, and takes points within 0.1 for one optimum."""

    def __init__(self):
        self.verified = []

    def verify(self, result, give_up_below=-np.inf, precision=None):
        self.verified.append(result.x[0])
        return CheckedPoint(result.x, result.f, 1e-12, 1e-3, converged=True, smooth=False)

    def same_optimum(self, a, b, level):
        return abs(a[0] - b[0]) < 0.1


def state_of(function=lambda x: 0.0, local=False, solver=None, **hooks):
    objective, rng = mmopt.Objective(UserFunction(function, False), [0], [1], 5000), np.random.default_rng(0)
    solver = solver or BoxSolver(objective, rng, TOLERANCES, np.zeros(1))
    return SearchState(objective, solver, SearchArchive(1, local=local), TOLERANCES, rng, None, hooks=Hooks(**hooks))


def ended(x, f, outcome=CONVERGED):
    return LocalResult(np.array([x]), f, outcome)


def test_a_known_optimum_gets_a_hit_and_no_second_check():
    state = state_of(solver=Agreeable())
    rows = [state.record(result) for result in (ended(0.2, 5), ended(0.8, 5), ended(0.25, 5), ended(0.7, 1, KNOWN))]
    assert rows == [0, 1, 0, 1]
    assert state.archive.details["hits"].tolist() == [2, 2]
    assert state.solver.verified == [0.2, 0.8]


def test_only_finished_independent_searches_are_counted():
    state = state_of(solver=Agreeable())
    state.record(ended(0.2, 5))
    state.record(ended(0.2, 5), independent=False)
    state.record(ended(0.2, 4, OUT_OF_BUDGET))
    state.record(ended(0.2, -np.inf, UNDEFINED))
    assert state.archive.searches == 1
    assert state.archive.details["hits"].tolist() == [1]


def test_a_cma_search_that_sees_no_value_is_no_hit():
    state = state_of(lambda x: -((x[0] - 0.1) ** 2) if x[0] < 0.3 else np.nan)
    state.record(state.gradient_search(np.array([0.2]), 0.05))
    assert state.record(state.cma_search(np.array([0.9]), 0.001)) is None
    assert state.archive.details["hits"].tolist() == [1]


@pytest.mark.parametrize(("local", "verified"), [(False, [0.2]), (True, [0.2, 0.8])])
def test_a_worse_optimum_is_checked_only_if_local_ones_are_wanted(local, verified):
    state = state_of(solver=Agreeable(), local=local)
    state.record(ended(0.2, 5))
    state.record(ended(0.8, 4, INFERIOR))
    assert state.solver.verified == verified


def test_only_a_better_runner_up_is_checked():
    state = state_of(solver=Agreeable())
    for x, f in [(0.1, 5), (0.3, 4.97), (0.5, 4.96), (0.7, 4.99)]:
        state.record(ended(x, f))
    assert state.solver.verified == [0.1, 0.3, 0.7]
    assert state.archive.wanted.tolist() == [0]


def test_a_better_point_replaces_its_row():
    state = state_of(solver=Agreeable())
    state.record(ended(0.2, 5))
    assert state.record(ended(0.25, 6)) == 0
    assert state.archive.x.tolist() == [[0.25]]


def test_the_hooks_surround_the_check():
    events = []

    @contextlib.contextmanager
    def while_recording(result):
        events.append("begin")
        yield
        events.append("end")

    def after_search():
        events.append(len(state.archive))

    hooks = {"while_recording": while_recording, "after_search": after_search, "total_evaluations": lambda: 77}
    state = state_of(solver=Agreeable(), **hooks)
    state.record(ended(0.2, 5))
    assert events == ["begin", 1, "end"]
    assert state.archive.details["found_at"].tolist() == [77]


def test_a_better_point_that_was_only_evaluated_is_followed_up():
    state = state_of(lambda x: max(-((x[0] - 0.2) ** 2), 1 - 100 * (x[0] - 0.8) ** 2))
    state.record(state.gradient_search(np.array([0.1]), 0.01))
    state.objective([0.82])
    assert state.has_seen_better()
    state.follow_up()
    assert state.archive.x[state.archive.wanted, 0] == pytest.approx([0.8])


@pytest.mark.parametrize(("is_inexact", "wanted"), [(False, [0]), (True, [0, 1])])
def test_a_near_tie_counts_only_if_the_function_is_inexact(is_inexact, wanted):
    probes = SimpleNamespace(is_inexact=lambda x, f: is_inexact, roughness=lambda x, f: Roughness())
    state = state_of(solver=Agreeable(), error_probes=probes)
    state.archive.set_tie_tolerance(default_tie_tolerance(0.0, TOLERANCES.spread))
    state.record(ended(0.2, 1))
    state.record(ended(0.8, 1 - 1e-7))
    state.follow_up()
    assert state.archive.wanted.tolist() == wanted


def test_the_tie_margin_by_hand():
    assert TieTolerance(rtol=0.1, atol=2).margin(-30) == 5
    assert default_tie_tolerance(0.0, spread=1.0).margin(1e12) == 1e-7
