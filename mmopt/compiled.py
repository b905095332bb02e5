"""For optimisers whose own loop is compiled with Numba.

Pass `objective.gate` and `rng` to a function decorated with `kernel`, and call these from inside it.
"""

from mmopt._runtime.compiling.gate import evaluate, evaluate_rows, remaining, show
from mmopt._runtime.compiling.jit import kernel

__all__ = ["evaluate", "evaluate_rows", "kernel", "remaining", "show"]
