"""Timing a run, in wall-clock time and in processor time. Compiling and loading compiled code count in neither."""

import os
import threading
import time
from typing import Any, NamedTuple

from numba.core import event


class Times(NamedTuple):
    """Two clocks' readings, in seconds."""

    wall: float
    processor: float

    def since(self, earlier: "Times") -> "Times":
        return Times(self.wall - earlier.wall, self.processor - earlier.processor)


def _read_clocks() -> Times:
    # Child processes count once they have ended, so an optimiser that starts a program pays for it.
    children = os.times()
    return Times(time.perf_counter(), time.process_time() + children.children_user + children.children_system)


class _Corrections(event.Listener, threading.local):
    """What this thread's clocks must leave out. Numba holds its compiler lock while any code compiles or loads."""

    depth = 0  # The lock is often held several times over.
    locked_at = Times(0.0, 0.0)
    left_out = Times(0.0, 0.0)

    def on_start(self, _: Any) -> None:
        if self.depth == 0:
            self.locked_at = _read_clocks()
        self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            spent = _read_clocks().since(self.locked_at)
            self.left_out = Times(self.left_out.wall + spent.wall, self.left_out.processor + spent.processor)


_corrections = _Corrections()
event.register("numba:compiler_lock", _corrections)


def now() -> Times:
    """The clocks' readings, less the time that this thread has spent compiling. Only differences have a meaning."""
    return _read_clocks().since(_corrections.left_out)


def add_processor_time(seconds: float) -> None:
    """Count the processor time of a child process that the system does not report, as Windows never does."""
    wall, processor = _corrections.left_out
    _corrections.left_out = Times(wall, processor - seconds)
