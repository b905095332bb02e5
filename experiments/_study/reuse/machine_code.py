"""Keeping users' Numba functions true to their keys.

Numba freezes the globals and helpers that a function uses when it compiles it, but a key takes them as they are now.
"""

import contextlib
import weakref
from collections.abc import Iterator
from typing import Any

from numba.core.caching import NullCache
from numba.core.dispatcher import Dispatcher
from numba.core.errors import NumbaError

from mmopt._contract.functions import forget_c_wrappers
from mmopt._runtime.user_files import is_library
from mmopt.experiments._study.reuse.keys import code_fingerprint

_compiled_from: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()


def refresh(dispatchers: list[Any]) -> None:
    """Compile again each function, callees first, unless its machine code is known to be of today's values."""
    for dispatcher in dispatchers:
        now = code_fingerprint(dispatcher)
        if _compiled_from.get(dispatcher) != now:
            forget_c_wrappers()
            vars(dispatcher)["_cache"] = NullCache()  # What `cache=True` has kept may be as old.
            with contextlib.suppress(NumbaError):  # It is left uncompiled, so its first call shows the error.
                dispatcher.recompile()
            _compiled_from[dispatcher] = now


def ignore_users_caches() -> None:
    """Ignore `cache=True` in the user's modules that are imported from now on: Numba misses edits to a callee."""
    enable = Dispatcher.enable_caching

    def enable_for_libraries(dispatcher: Any) -> None:
        if is_library(dispatcher.py_func.__module__):
            enable(dispatcher)

    Dispatcher.enable_caching = enable_for_libraries


@contextlib.contextmanager
def without_users_caches() -> Iterator[None]:
    """`ignore_users_caches` for the length of a block."""
    enable = Dispatcher.enable_caching
    ignore_users_caches()
    try:
        yield
    finally:
        Dispatcher.enable_caching = enable
