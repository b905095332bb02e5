"""How functions are compiled and cached.

Nothing uses fast-math: it would assume away NaN and infinity, on which the gate relies.
"""

import contextlib
import functools
import hashlib
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs
from filelock import FileLock
from numba import types
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

Compilable = TypeVar("Compilable", bound=Callable[..., Any])

_DOUBLES = types.CPointer(types.float64)
# (constants, points, number of points, dimension, values) -> 0, or 1 if the function raised.
NATIVE_SIGNATURE = types.int64(_DOUBLES, _DOUBLES, types.int64, types.int64, _DOUBLES)

_OPTIONS = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}
_announced: set[str] = set()


def inner(function: Compilable) -> Compilable:
    """Compile a step of a hot loop: inlined, with no reference counting, so it cannot create arrays."""
    return numba.njit(_nrt=False, forceinline=True, **_OPTIONS)(function)


def step(function: Compilable) -> Compilable:
    """Like `inner`, for a step that is too large to copy into each of its callers."""
    return numba.njit(_nrt=False, **_OPTIONS)(function)


def routine(function: Compilable) -> Compilable:
    """Compile a step that may create arrays, and that only compiled code calls."""
    return numba.njit(_nrt=True, **_OPTIONS)(function)


def kernel(function: Compilable) -> Compilable:
    """Compile a function that Python calls, on first use, and keep the result on disk."""
    dispatcher = numba.njit(_nrt=True, nogil=True, **_OPTIONS)(function)
    compile_or_load = dispatcher.compile

    def compile_once(signature: Any) -> Any:
        with _cache_of(function) as usable:
            if usable and not dispatcher.signatures:
                with contextlib.suppress(RuntimeError):  # Code typed at a prompt cannot be cached.
                    dispatcher.enable_caching()
            return compile_or_load(signature)

    dispatcher.compile = compile_once
    return dispatcher


@functools.cache
def native(function: Callable[..., int]) -> Any:
    """`function` as a C function with NATIVE_SIGNATURE."""
    with _cache_of(function) as usable:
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


@contextlib.contextmanager
def _cache_of(function: Callable[..., Any]) -> Iterator[bool]:
    """Point Numba at the function's cache folder, locked so that only one worker compiles it."""
    module = function.__module__
    # Numba's own lock comes first in every thread, as it does when one kernel calls another.
    with global_compiler_lock, contextlib.ExitStack() as cleanup:
        cleanup.callback(setattr, numba.config, "CACHE_DIR", numba.config.CACHE_DIR)
        root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("mmopt")
        folder = Path(root, f"{module}-{_source_digest(module)}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            cleanup.enter_context(FileLock(folder / "lock", is_singleton=True))
            numba.config.CACHE_DIR = str(folder)
            usable = True
        except OSError:
            usable = False
        if module not in _announced and not (usable and any(folder.rglob("*.nbi"))):
            _announced.add(module)
            _announce(module, usable)
        yield usable


def _announce(module: str, cached: bool) -> None:
    when = "first use only" if cached else "set NUMBA_CACHE_DIR to a writable folder to do this only once"
    clear_line = "\r\x1b[K" if sys.stderr.isatty() else ""  # A progress bar may be there.
    print(f"{clear_line}Compiling {module.rpartition('.')[2].lstrip('_')} ({when})...", file=sys.stderr)


@functools.cache
def _source_digest(name: str) -> str:
    """A digest of a module and all that it imports from mmopt: Numba misses edits to a callee's file."""
    # Numba keeps a cache for each installed copy of a file, so the path counts too.
    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {__file__}".encode())
    reached, waiting = {name}, [name]
    while waiting:
        for value in list(getattr(sys.modules.get(waiting.pop()), "__dict__", {}).values()):
            home = value.__name__ if isinstance(value, type(sys)) else getattr(value, "__module__", None)
            if isinstance(home, str) and home.startswith("mmopt.") and home not in reached:
                reached.add(home)
                waiting.append(home)
    for module in sorted(reached):
        with contextlib.suppress(OSError):
            digest.update(Path(getattr(sys.modules.get(module), "__file__", None) or "").read_bytes())
    return digest.hexdigest()[:12]
