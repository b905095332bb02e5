import pickle
import subprocess
import sys

import numba
import numpy as np
import pytest

from mmopt._compiling.jit import inner, routine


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
