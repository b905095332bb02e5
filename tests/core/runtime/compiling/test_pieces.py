import functools
import itertools
import operator
import pickle
import subprocess
import sys

import numba
import numpy as np
import pytest

from mmopt._runtime.compiling.arrays import larger, smaller
from mmopt._runtime.compiling.jit import inner, light_kernel, light_step, routine
from mmopt.algorithms import R2PSO
from mmopt.benchmarks import cec2013


@inner
def checked_half(n):
    if n % 2:
        raise ValueError("odd")
    return n // 2


@routine
def halves(n):
    return np.arange(checked_half(n))


def test_a_piece_serves_compiled_code_and_python_alike():
    for call in (numba.njit(lambda n: halves(n)), halves):
        assert call(6).tolist() == [0, 1, 2]
        with pytest.raises(ValueError, match="odd"):
            call(5)


def test_a_piece_gets_no_machine_code_of_its_own():
    """If this fails, Numba's insides have changed, and compiling has become slower."""
    assert numba.njit(lambda n: checked_half(n))(4) == 2
    compiled = next(iter(checked_half.overloads.values()))
    assert compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name) == 0


def test_a_piece_survives_the_journey_to_a_worker():
    code = "import pickle, sys, numba; half = pickle.load(sys.stdin.buffer); print(numba.njit(lambda: half(8))())"
    worker = subprocess.run([sys.executable, "-c", code], input=pickle.dumps(checked_half), capture_output=True)
    assert worker.stdout.split() == [b"4"]


def test_smaller_and_larger_choose_as_python_does():
    both = numba.njit(lambda a, b: (smaller(a, b), larger(a, b), smaller(3, 2), larger(a, 1)))
    for a, b in itertools.product([-np.inf, -0.0, 0.0, 2.5, np.nan], repeat=2):
        assert repr(both(a, b)) == repr((min(a, b), max(a, b), 2, max(a, 1.0)))


def test_a_light_kernel_rounds_as_python_does():
    @light_step
    def polynomial(x):
        return 0.1 * x * x + x / 3 - 0.7

    def total(values):
        result = 0.0
        for k in range(len(values)):
            result += polynomial(values[k])
        return result

    values = np.random.default_rng(1).normal(size=100)
    expected = functools.reduce(operator.add, map(polynomial.py_func, values.tolist()))
    assert light_kernel(total)(values) == expected


STOCK = """
import numba.core.registry
del numba.core.registry.CPUDispatcher  # As if a new version of Numba had renamed it.
from mmopt.algorithms import R2PSO
from mmopt.benchmarks import cec2013
print(R2PSO(population=10).run(cec2013(4), seed=1, budget=200).x.tobytes().hex())
"""


@pytest.mark.slow
def test_without_numbas_private_names_stock_njit_gives_the_same_run():
    stock = subprocess.run([sys.executable, "-c", STOCK], capture_output=True, text=True, check=True)
    assert "starts slowly" in stock.stderr
    assert stock.stdout.strip() == R2PSO(population=10).run(cec2013(4), seed=1, budget=200).x.tobytes().hex()
