"""How functions are compiled.

Nothing uses fast-math: it would assume away NaN and infinity, on which the gate relies.
"""

import contextlib
import functools
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba import types
from numba.core import event

from mmopt._compiling.cache import cache_of
from mmopt._compiling.pieces import piece

Compilable = TypeVar("Compilable", bound=Callable[..., Any])

_DOUBLES = types.CPointer(types.float64)
# (constants, points, number of points, dimension, values) -> 0, or 1 if the function raised.
NATIVE_SIGNATURE = types.int64(_DOUBLES, _DOUBLES, types.int64, types.int64, _DOUBLES)

_OPTIONS = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}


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
    """Compile a function that Python calls, on first use, and keep the result on disk."""
    dispatcher = numba.njit(_nrt=True, nogil=True, **_OPTIONS)(function)
    compile_or_load = dispatcher.compile

    def compile_once(signature: Any) -> Any:
        with cache_of(function) as usable:
            if usable and not dispatcher.signatures:
                with contextlib.suppress(RuntimeError):  # Code typed at a prompt cannot be cached.
                    dispatcher.enable_caching()
            return compile_or_load(signature)

    dispatcher.compile = compile_once
    return dispatcher


@functools.cache
def native(function: Callable[..., int]) -> Any:
    """`function` as a C function with NATIVE_SIGNATURE."""
    with cache_of(function) as usable:
        return numba.cfunc(NATIVE_SIGNATURE, cache=usable, error_model="numpy")(function)


class _CompileClock(event.Listener, threading.local):
    """Times Numba's compiler lock, which is held, often several deep, while any code compiles or loads."""

    depth, seconds = 0, 0.0

    def on_start(self, _: Any) -> None:
        self.seconds -= 0 if self.depth else time.perf_counter()
        self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        self.seconds += 0 if self.depth else time.perf_counter()


_clock = _CompileClock()
event.register("numba:compiler_lock", _clock)


def seconds_compiling() -> float:
    """The time that this thread has spent compiling or loading code, which timings leave out."""
    return _clock.seconds
