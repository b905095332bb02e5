"""How functions are compiled.

Nothing uses fast-math: it would assume away NaN and infinity, on which the gate relies.
"""

import functools
import pkgutil
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba import types

from mmopt._errors import InputError
from mmopt._runtime.streams import say_once

Compilable = TypeVar("Compilable", bound=Callable[..., Any])

_DOUBLES = types.CPointer(types.float64)
# (constants, points, number of points, dimension, values) -> 0, or 1 if the function raised.
NATIVE_SIGNATURE = types.int64(_DOUBLES, _DOUBLES, types.int64, types.int64, _DOUBLES)

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}
_entry_dispatchers: list[Any] = []  # A dispatcher frees its machine code when it is collected.

# What cache.py, pieces.py and the options above take from `numba.core`. A new version of Numba may rename any of it.
_PRIVATE_NAMES = (
    "base:BaseContext.insert_user_function",
    "caching:FunctionCache._load_overload",
    "caching:NullCache",
    "ccallback:CFunc.compile",
    "codegen:JITCodeLibrary._finalized",
    "codegen:JITCodeLibrary._optimize_final_module",
    "codegen:JITCodeLibrary.enable_object_caching",
    "compiler:CompileResult.entry_point",
    "compiler:CompileResult.fndesc",
    "compiler:Compiler.compile_extra",
    "compiler:Flags.no_compile",
    "compiler:Flags.no_cpython_wrapper",
    "compiler_lock:global_compiler_lock",
    "cpu:CPUTargetOptions._nrt",
    "cpu:CPUTargetOptions.no_cfunc_wrapper",
    "registry:CPUDispatcher",
    "runtime:rtsys.initialize",
    "serialize:dumps",
)


def _numba_has_private_names() -> bool:
    try:
        for name in _PRIVATE_NAMES:
            pkgutil.resolve_name(f"numba.core.{name}")
    except (ImportError, AttributeError):
        return False
    return True


# Stock `njit` gives the same results, but compiles more slowly, and again in each process.
_IS_STOCK = not _numba_has_private_names()
if not _IS_STOCK:
    from numba.core.ccallback import CFunc

    from mmopt._runtime.compiling.cache import cached
    from mmopt._runtime.compiling.pieces import LightCompiler, piece


def inner(function: Compilable) -> Compilable:
    """Compile a step of a hot loop: inlined, with no reference counting, so it cannot create arrays."""
    return _piece(function, _nrt=False, forceinline=True)


def step(function: Compilable) -> Compilable:
    """Like `inner`, for a step that is too large to copy into each of its callers."""
    return _piece(function, _nrt=False)


def routine(function: Compilable) -> Compilable:
    """Compile a step that may create arrays, and that only compiled code calls."""
    return _piece(function, _nrt=True)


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
    return _kernel(function, light=True)


def light_step(function: Compilable) -> Compilable:
    """A `step` of a `light_kernel`."""
    return _piece(function, light=True, _nrt=False)


def _piece(function: Compilable, **options: Any) -> Compilable:
    return _stock(function) if _IS_STOCK else piece(function, **options, **_OPTIONS)


def _stock(function: Compilable, nogil: bool = False) -> Any:
    say_once(f"mmopt cannot keep compiled code with Numba {numba.__version__}, so it starts slowly. Upgrade mmopt.")
    return numba.njit(error_model="numpy", nogil=nogil)(function)


def _kernel(function: Compilable, light: bool = False) -> Compilable:
    if numba.config.DISABLE_JIT:
        return functools.wraps(function)(lambda *_, **__: require_compiler())  # type: ignore[return-value]
    if _IS_STOCK:
        return _stock(function, nogil=True)
    dispatcher = numba.njit(_nrt=not light, nogil=True, **_options(light))(function)
    compile_or_load = dispatcher.compile

    def compile_once(signature: Any) -> Any:
        with cached(dispatcher, function):
            return compile_or_load(signature)

    if str(function.__module__).startswith("mmopt."):
        dispatcher.compile = compile_once
    return dispatcher


def _options(light: bool) -> dict[str, Any]:
    return _OPTIONS | {"pipeline_class": LightCompiler} if light else _OPTIONS


def entry_point(function: Callable[..., Any], signature: Any, light: bool = False) -> Any:
    """Compile a function now, for one signature, and return it without Numba's dispatcher.

    A call then costs a fifth as much, but nothing checks the types of its arguments. It keeps Python's global lock.
    With `light`, it is compiled like a `light_kernel`.
    """
    require_compiler()
    dispatcher = _stock(function) if _IS_STOCK else numba.njit(_nrt=False, **_options(light))(function)
    _entry_dispatchers.append(dispatcher)
    if _IS_STOCK:
        return dispatcher.compile(signature)
    with cached(dispatcher, function):
        return dispatcher.compile(signature)


@functools.cache
def native(function: Callable[..., int]) -> Any:
    """`function` as a C function with NATIVE_SIGNATURE."""
    require_compiler()
    if _IS_STOCK:
        return numba.cfunc(NATIVE_SIGNATURE, error_model="numpy")(function)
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
