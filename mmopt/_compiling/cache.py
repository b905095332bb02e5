"""Where compiled code is kept, and when it is out of date."""

import contextlib
import functools
import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import platformdirs
from filelock import FileLock
from numba.core.compiler_lock import global_compiler_lock

_announced: set[str] = set()


@contextlib.contextmanager
def cache_of(function: Callable[..., Any]) -> Iterator[bool]:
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
