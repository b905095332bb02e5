import copy
import gc
import os
import signal
import threading
import traceback

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mmopt
from mmopt._contract.functions import UserFunction
from mmopt.algorithms import R2PSO
from mmopt.benchmarks import cec2013


def objective(function=np.sum, budget=20, bounds=([-1.0, 0.0], [1.0, 2.0]), gain=1.0, vectorized=False):
    return mmopt.Objective(UserFunction(function, vectorized), *map(np.array, bounds), budget, gain=gain)


@given(st.integers(1, 60), st.lists(st.integers(0, 25), max_size=8))
def test_batches_are_counted_and_never_pass_the_budget(budget, batches):
    calls = []
    gate, spent = objective(lambda x: calls.append(x) or 0.0, budget), 0
    for size in batches:
        if size > budget - spent:
            with pytest.raises(mmopt.ContractError, match="budget"):
                gate(np.zeros((size, 2)))
        else:
            assert gate(np.zeros((size, 2))).shape == (size,)
            spent += size
        assert len(calls) == gate.evaluations == spent == budget - gate.remaining


@given(st.lists(st.floats(), min_size=1, max_size=20), st.sampled_from([1.0, -1.0]))
def test_higher_is_better_and_unusable_values_are_worst(values, gain):
    answers = iter(values)
    seen = objective(lambda x: next(answers), gain=gain)(np.zeros((len(values), 2)))
    assert seen.tolist() == [gain * v if np.isfinite(v) else -np.inf for v in values]


@given(st.floats(), st.floats())
def test_only_points_in_the_box_are_evaluated(a, b):
    gate = objective()
    if -1 <= a <= 1 and 0 <= b <= 2:
        assert gate([a, b]) == a + b
    else:
        with pytest.raises(mmopt.ContractError, match="outside the bounds"):
            gate([[0, 0], [a, b]])
        assert gate.evaluations == 0


def test_widening_the_visible_bounds_does_not_open_the_gate():
    gate = objective()
    gate.upper += 10
    with pytest.raises(mmopt.ContractError, match=r"\[-1.0, 1.0\]"):
        gate([5, 0])


@pytest.mark.parametrize("x", [[0.0], [[0, 0, 0]], np.zeros((2, 2, 2)), "ab", None])
def test_a_wrong_shape_is_named(x):
    with pytest.raises(mmopt.ContractError, match=r"shape \(2,\)"):
        objective()(x)


@pytest.mark.parametrize("vectorized", [False, True])
def test_the_function_gets_a_copy(vectorized):
    def vandal(x):
        x[...] = 99
        return 1.0

    x = np.array([0.5, 0.5])
    objective(vandal, vectorized=vectorized)(x)
    assert x.tolist() == [0.5, 0.5]


@pytest.mark.parametrize("answer", [np.array([3.0]), 3, np.float32(3), [3], np.array(3)])
def test_any_single_number_is_a_value(answer):
    assert objective(lambda x: answer)([0, 0]) == 3


@pytest.mark.parametrize("answer", [None, "3", 1j, [1, 2]])
def test_anything_else_is_shown_in_the_error(answer):
    with pytest.raises(mmopt.InputError) as error:
        objective(lambda x: answer)([0, 0])
    assert repr(answer) in str(error.value)


def test_a_vectorized_function_must_give_a_value_a_row():
    with pytest.raises(mmopt.InputError, match=r"3 rows it returned shape \(2,\)"):
        objective(lambda x: x.sum(axis=0), vectorized=True)(np.zeros((3, 2)))


def test_the_objective_tells_nothing_of_the_answers_and_cannot_be_copied():
    gate = objective()
    public = {name for name in dir(gate) if name[0] != "_"}
    own_findings = {"best_point", "best_value", "snapshots"}
    box_and_budget = {"budget", "dimension", "evaluations", "in_unit_cube", "limited_to", "lower", "remaining", "upper"}
    assert public == {"gate", "record", "show"} | own_findings | box_and_budget
    with pytest.raises(TypeError, match="one budget"):
        copy.deepcopy(gate)


@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_leaves_a_compiled_loop_at_once_with_the_users_traceback(kind):
    calls = []

    def fragile(x):
        calls.append(x)
        if len(calls) == 50:
            raise kind
        return 0.0

    with pytest.raises(kind) as error:
        R2PSO(population=10).run(mmopt.Problem(fragile, (0, 1)), budget=1000)
    assert len(calls) == 50
    assert traceback.extract_tb(error.tb)[-1].name == "fragile"


@pytest.mark.usefixtures("ctrl_c_raises")
def test_ctrl_c_stops_a_run_that_never_leaves_compiled_code():
    R2PSO().run(cec2013(4), budget=200)
    gc.collect()  # Python drops a Ctrl-C that comes while it runs a finaliser.
    threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        R2PSO().run(cec2013(4), budget=10**10)


def test_a_numba_function_is_called_natively_and_raises_its_own_error():
    @numba.njit
    def fast(x):
        if x[0] > 0.9:
            raise ValueError("too far")
        x[1] = 7.0
        return x[0] * 2

    gate, x = objective(fast), np.array([0.25, 1.0])
    assert gate.gate["native"]
    assert gate(x) == 0.5
    assert x[1] == 1
    with pytest.raises(ValueError, match="too far"):
        gate([1, 1])


def test_the_unit_cube_maps_onto_the_box_and_skips_fixed_coordinates():
    calls = []
    gate = objective(lambda x: calls.append(x.tolist()) or 0.0, bounds=([-4.0, 7.0, 0.0], [4.0, 7.0, 10.0]))
    with gate.in_unit_cube():
        gate([0.25, 1.0])
    assert calls == [[-2, 7, 10]]
    assert gate.dimension == 3


def test_the_best_point_survives_the_way_into_the_cube_and_back():
    gate = objective(lambda x: x[0], bounds=([-4.0, 7.0, 0.0], [4.0, 7.0, 10.0]))
    gate([0.1, 7, 5])
    with gate.in_unit_cube() as to_box:
        assert gate.best_point.tolist() == [0.5125, 0.5]
        assert to_box([[0, 1]]).tolist() == [[-4, 7, 10]]
        with pytest.raises(mmopt.ContractError, match="outside the bounds"):
            to_box([0.5, 2])
    assert gate.best_point.tolist() == [0.1, 7, 5]
    with gate.in_unit_cube():
        gate([0.75, 0])
    assert (gate.best_point.tolist(), gate.best_value) == ([2, 7, 0], 2)


def test_shares_of_the_budget_nest_round_down_and_are_given_back():
    gate = objective(lambda x: 0.0, bounds=([0.0], [1.0]))
    whole = gate.budget
    with gate.limited_to(3.9):
        with gate.limited_to(np.inf):
            assert gate.remaining == 3
        gate([[0.5]] * 2)
        with pytest.raises(mmopt.ContractError, match="asked for 2 evaluations with 1"):
            gate([[0.5]] * 2)
    assert (gate.budget, gate.remaining) == (whole, whole - 2)
    with pytest.raises(mmopt.ContractError, match="number of evaluations"), gate.limited_to(np.nan):
        pass


@pytest.mark.parametrize(
    "form",
    [
        lambda x: x,
        lambda x: x.tolist(),
        lambda x: [1.0, 2],
        lambda x: tuple(map(int, x)),
        lambda x: x.astype(np.float32),
        lambda x: x.astype(">f8"),
        lambda x: np.repeat(x, 3)[::3],
        lambda x: x[::-1].copy()[::-1],
        lambda x: np.frombuffer(x.tobytes()),
        lambda x: np.ma.array(x),
    ],
    ids=["array", "list", "mixed", "integers", "float32", "big-endian", "strided", "reversed", "read-only", "subclass"],
)
@pytest.mark.parametrize(
    "problem",
    [
        mmopt.Problem(lambda x: 200 - (x[0] ** 2 + x[1] - 11) ** 2 - (x[0] + x[1] ** 2 - 7) ** 2, [(-6, 6)] * 2),
        cec2013(4),
    ],
    ids=["Python", "compiled"],
)
def test_one_point_has_the_same_value_in_any_form(form, problem):
    objective = mmopt.Objective(problem._function, problem.lower, problem.upper, 5)
    objective(np.zeros(2))  # Later calls may take the short way.
    value = objective(form(np.array([1.0, 2.0])))
    assert value == 132
    assert type(value) is np.float64
    assert objective.remaining == 3
    assert objective.best_point.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("x", "message"),
    [
        *((x, "outside the bounds") for x in ([7.0, 0.0], np.array([0, np.nan]))),
        *((x, "shape") for x in ([1.0], [1.0] * 3, [1.0] * 500, np.ones(3), np.ones((2, 1)), np.array(1.0), 1.0)),
        *((x, "Expected one point") for x in (None, "ab", [1.0, "a"], [1.0, [2.0]], np.ones(2, complex))),
    ],
)
def test_the_short_way_for_one_point_keeps_every_check(x, message):
    problem = cec2013(4)
    objective = mmopt.Objective(problem._function, problem.lower, problem.upper, 2)
    objective(np.zeros(2))
    with pytest.raises(mmopt.ContractError, match=message):
        objective(x)
    objective([0.0, 0.0])
    with pytest.raises(mmopt.ContractError, match="0 of its budget"):
        objective([0.0, 0.0])
    assert objective.evaluations == 2
