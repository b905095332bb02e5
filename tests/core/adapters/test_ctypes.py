"""C code that calls back through ctypes cannot be stopped by an exception."""

import ctypes

import numpy as np
import pytest

import mmopt
from mmopt._registry import find_optimizer

CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)
PARABOLA = mmopt.Problem(lambda x: x[0] ** 2, (-9, 9))

# ctypes reports a swallowed exception to this hook, which would print its traceback.
pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")


def test_a_plain_function_finishes_and_its_excess_does_not_count():
    values = []

    def rival(f, lower, upper, seed):
        through_c = CALLBACK(lambda x: f([x]))
        values.extend(through_c(x) for x in (3, 2, 1, 0, 3))
        return [[3], [0]]

    with pytest.warns(UserWarning, match="rival asked for 3 evaluations beyond its budget of 2") as warned:
        result = find_optimizer(rival)().run(PARABOLA, budget=2)
    assert len(warned) == 1
    assert values == [9, 4, 1e100, 1e100, 9]
    assert result.x.tolist() == [[3], [2]]  # What it returned, and its best point.


def test_the_problems_error_is_raised_when_the_c_code_has_returned():
    def rival(f, lower, upper, seed):
        return [min((1, 2, 3), key=CALLBACK(f))]

    with pytest.raises(ZeroDivisionError):
        find_optimizer(rival)().run(mmopt.Problem(lambda x: 1 / 0, (-9, 9)), budget=9)


def test_python_code_beside_a_callback_is_still_stopped():
    def rival(f, lower, upper, seed):
        through_c = CALLBACK(lambda x: f([x]))
        through_c(1)
        f(np.zeros((5, 1)))
        raise AssertionError

    assert find_optimizer(rival)().run(PARABOLA, budget=2).x.tolist() == [[0]]


def test_a_class_finishes_too():
    values = []

    class Rival(mmopt.Optimizer):
        def search(self, objective, rng):
            through_c = CALLBACK(lambda x: objective([x]))
            values.extend(through_c(x) for x in (3, 2, 1, 0))
            return [[2]]

    with pytest.warns(UserWarning, match="Rival asked for 2 evaluations beyond its budget of 2") as warned:
        result = Rival().run(PARABOLA, budget=2)
    assert len(warned) == 1
    assert values == [-9, -4, -1e100, -1e100]
    assert result.x.tolist() == [[2]]
