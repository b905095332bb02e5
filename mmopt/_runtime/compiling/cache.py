"""Where compiled code is kept, and when it is out of date. A cache that fails costs a compile, and nothing more."""

import contextlib
import enum
import functools
import gc
import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
import platformdirs
from filelock import FileLock
from numba.core.caching import FunctionCache, NullCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from mmopt._runtime.streams import say_once

_COMPILING = "Compiling the inner loops (first use only)..."
_COMPILING_WITHOUT_CACHE = "Compiling the inner loops (set NUMBA_CACHE_DIR to a writable folder to do this once)..."


@contextlib.contextmanager
def cached(compiled: Any, function: Callable[..., Any]) -> Iterator[None]:
    """Give Numba's dispatcher or C function its cache, locked so that only one worker compiles it."""
    module = function.__module__
    # Numba's own lock comes first in every thread, as it does when one kernel calls another.
    with global_compiler_lock, _without_garbage_collection(), contextlib.ExitStack() as cleanup:
        root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("mmopt")
        folder = Path(root, f"{module}-{_source_digest(module)}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            cleanup.enter_context(FileLock(folder / "lock", is_singleton=True))
            vars(compiled)["_cache"] = _Cache(function, folder)
            if not any(folder.rglob("*.nbi")):
                say_once(_COMPILING)
        except (OSError, RuntimeError, AttributeError):  # The last means that Numba has renamed a private name.
            vars(compiled)["_cache"] = NullCache()
            say_once(_COMPILING_WITHOUT_CACHE)
        yield


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """The compiler creates millions of objects, and the collector would go over them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = before
        # Numba falls back on folders whose names do not cover the callees' source.
        if not Path(self.cache_path).resolve().is_relative_to(folder.resolve()):
            raise OSError(f"{folder} is not writable")
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # Numba's own method first imports all of its compiler and SciPy's BLAS, which takes half a second.
            # Machine code needs only the memory manager and the symbols that hashing defines.
            import numba.cpython.hashing  # noqa: F401

            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # A damaged pickle may raise anything.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, result)


class _CheckedFiles:
    """Numba's cache files, with a checksum on each entry: damaged machine code would crash, or compute nonsense."""

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def save(self, key: Any, code: Any) -> None:
        # The key goes in too. After a failed write, the index may point to the code for another signature.
        content = dumps((key, code))
        self._files.save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        checksum, content = self._files.load(key) or (b"", b"")
        if checksum != hashlib.sha256(content).digest():
            return None
        own_key, code = pickle.loads(content)
        return code if own_key == key else None


@functools.cache
def _source_digest(name: str) -> str:
    """A digest of a module and all that it imports from mmopt: Numba misses edits to a callee's file."""
    # Numba keeps a cache for each installed copy of a file, so the path counts too.
    digest = hashlib.sha256(f"checked {sys.version} {numba.__version__} {__file__}".encode())
    reached, waiting = {name}, [name]
    while waiting:
        for value in list(getattr(sys.modules.get(waiting.pop()), "__dict__", {}).values()):
            if isinstance(value, type) and not issubclass(value, tuple | enum.Enum):
                continue  # Compiled code can use named tuples and enumerations, but no class such as Optimizer.
            home = value.__name__ if isinstance(value, type(sys)) else getattr(value, "__module__", None)
            if isinstance(home, str) and home.startswith("mmopt.") and home not in reached:
                reached.add(home)
                waiting.append(home)
    for module in sorted(reached):
        contents = getattr(sys.modules.get(module), "__dict__", {})
        with contextlib.suppress(OSError):
            digest.update(Path(contents.get("__file__") or "").read_bytes())
        # An imported constant does not say which module it came from, so its value counts.
        for key, value in contents.items():
            if key.isupper() and _is_numeric(value):
                digest.update(f"{key} {value.tolist() if isinstance(value, np.ndarray) else value}".encode())
    return digest.hexdigest()[:12]


def _is_numeric(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_numeric, value))
    return isinstance(value, int | float | np.number | np.ndarray)
