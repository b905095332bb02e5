"""How functions are compiled.

Nothing uses fast-math: it would assume away NaN and infinity, on which the gate relies.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba import types
from numba.core.ccallback import CFunc
from numba.core.compiler import Compiler

from mmopt._errors import InputError
from mmopt._runtime.compiling.cache import cached
from mmopt._runtime.compiling.pieces import LightCompiler, piece

Compilable = TypeVar("Compilable", bound=Callable[..., Any])

_DOUBLES = types.CPointer(types.float64)
# (constants, points, number of points, dimension, values) -> 0, or 1 if the function raised.
NATIVE_SIGNATURE = types.int64(_DOUBLES, _DOUBLES, types.int64, types.int64, _DOUBLES)

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}
_entry_dispatchers: list[Any] = []  # A dispatcher frees its machine code when it is collected.


def inner(function: Compilable) -> Compilable:
    """Compile a step of a hot loop: inlined, with no reference counting, so it cannot create arrays."""
    return piece(function, _nrt=False, forceinline=True, **_OPTIONS)


def step(function: Compilable) -> Compilable:
    """Like `inner`, for a step that is too large to copy into each of its callers."""
    return piece(function, _nrt=False, **_OPTIONS)


def routine(function: Compilable) -> Compilable:
    """Compile a step that may create arrays, and that only compiled code calls."""
    return piece(function, _nrt=True, **_OPTIONS)


def kernel(function: Compilable) -> Compilable:
    """Compile a function that Python calls, on first use in each process.

    Only mmopt's own are kept on disk. A user's may hold helpers and globals from anywhere, whose edits no cache sees.

    Args:
        function: A function that Numba can compile in nopython mode.

    Returns:
        The compiled function. It releases Python's global lock, and divides by zero as NumPy does.
    """
    return _kernel(function)


def light_kernel(function: Compilable) -> Compilable:
    """A `kernel` that is quicker to compile, for code that the first `minimize` waits for and that is not its cost.

    Its results are the same, since LLVM never reorders arithmetic without fast-math. It creates no arrays.
    """
    return _kernel(function, pipeline_class=LightCompiler, _nrt=False)


def light_step(function: Compilable) -> Compilable:
    """A `step` of a `light_kernel`."""
    return piece(function, light=True, _nrt=False, **_OPTIONS)


def _kernel(function: Compilable, **options: Any) -> Compilable:
    if numba.config.DISABLE_JIT:
        return functools.wraps(function)(lambda *_, **__: require_compiler())  # type: ignore[return-value]
    dispatcher = numba.njit(**{"_nrt": True, "nogil": True} | _OPTIONS | options)(function)
    compile_or_load = dispatcher.compile

    def compile_once(signature: Any) -> Any:
        with cached(dispatcher, function):
            return compile_or_load(signature)

    if str(function.__module__).startswith("mmopt."):
        dispatcher.compile = compile_once
    return dispatcher


def entry_point(function: Callable[..., Any], signature: Any, light: bool = False) -> Any:
    """Compile a function now, for one signature, and return it without Numba's dispatcher.

    A call then costs a fifth as much, but nothing checks the types of its arguments. It keeps Python's global lock.
    With `light`, it is compiled like a `light_kernel`.
    """
    require_compiler()
    dispatcher = numba.njit(_nrt=False, pipeline_class=LightCompiler if light else Compiler, **_OPTIONS)(function)
    _entry_dispatchers.append(dispatcher)
    with cached(dispatcher, function):
        return dispatcher.compile(signature)


@functools.cache
def native(function: Callable[..., int]) -> Any:
    """`function` as a C function with NATIVE_SIGNATURE."""
    require_compiler()
    compiled = CFunc(function, (NATIVE_SIGNATURE.args, NATIVE_SIGNATURE.return_type), {}, {"error_model": "numpy"})
    with cached(compiled, function):
        compiled.compile()
    return compiled


def require_compiler() -> None:
    if numba.config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but mmopt's inner loops work on raw addresses and run only when compiled. "
            "Unset it. To debug a Numba function of your own, pass its .py_func instead."
        )
