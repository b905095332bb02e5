"""Which time counts as a run's own, in its result and towards a time limit.

Importing and compiling do not, since only a process's first run pays for them.
"""

import contextlib
import importlib
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from mmopt._runtime.parallel.importer import was_sent

# Every first import passes through `_find_and_load`. Should Python rename it, imports merely count as running.
_IMPORT_MACHINERY = vars(importlib.import_module("importlib._bootstrap"))
_load = _IMPORT_MACHINERY.get("_find_and_load", importlib.import_module)


class Times(NamedTuple):
    """Two clocks' readings, in seconds."""

    wall: float
    processor: float

    def since(self, earlier: "Times") -> "Times":
        return Times(self.wall - earlier.wall, self.processor - earlier.processor)


class _Clock(threading.local):
    pauses = 0  # Pauses nest, as when one import leads to another.
    paused_at = Times(0.0, 0.0)
    left_out = Times(0.0, 0.0)
    on_change: Callable[[bool], Any] | None = None


_clock = _Clock()


def _read_clocks() -> Times:
    # Child processes count once they have ended, so an optimiser that starts a program pays for it.
    children = os.times()
    return Times(time.perf_counter(), time.process_time() + children.children_user + children.children_system)


def now() -> Times:
    """The clocks' readings, less this thread's pauses. Only differences have a meaning."""
    return _read_clocks().since(_clock.left_out)


def add_processor_time(seconds: float) -> None:
    """Count the processor time of a child process that the system does not report, as Windows never does."""
    wall, processor = _clock.left_out
    _clock.left_out = Times(wall, processor - seconds)


@contextlib.contextmanager
def timed(on_change: Callable[[bool], Any]) -> Iterator[None]:
    """Call `on_change(True)` now and whenever this thread's clock resumes, and `on_change(False)` when it pauses."""
    outer, _clock.on_change = _clock.on_change, on_change
    try:
        on_change(True)
        yield
    finally:
        _clock.on_change = outer


def pause() -> None:
    _clock.pauses += 1
    if _clock.pauses == 1:
        _clock.paused_at = now()
        if _clock.on_change:
            _clock.on_change(False)


def resume() -> None:
    _clock.pauses -= 1
    if _clock.pauses == 0:
        _clock.left_out = _read_clocks().since(_clock.paused_at)
        if _clock.on_change:
            _clock.on_change(True)


@contextlib.contextmanager
def off_the_clock() -> Iterator[None]:
    pause()
    try:
        yield
    finally:
        resume()


@contextlib.contextmanager
def imports_off_the_clock() -> Iterator[None]:
    """Within the block, the first import of a library pauses the clock. It may take seconds."""
    if _IMPORT_MACHINERY.get("_find_and_load") is not _load:  # An outer block has replaced it, or another tool has.
        yield
        return
    try:
        _IMPORT_MACHINERY["_find_and_load"] = _load_off_the_clock
        yield
    finally:
        _IMPORT_MACHINERY["_find_and_load"] = _load


def _load_off_the_clock(name: str, *arguments: Any) -> Any:
    if name in sys.modules or was_sent(name):
        return _load(name, *arguments)
    with off_the_clock():
        return _load(name, *arguments)
