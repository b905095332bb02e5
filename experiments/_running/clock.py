"""Which of a worker's time counts as a run's own. Compiling and loading do not: a worker's first run pays for all."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import event


class _Clock(event.Listener, threading.local):
    depth = 0
    tell: Callable[[bool], None] | None = None

    def on_start(self, _: Any = None) -> None:
        self.depth += 1
        if self.tell and self.depth == 1:
            self.tell(False)

    def on_end(self, _: Any = None) -> None:
        self.depth -= 1
        if self.tell and self.depth == 0:
            self.tell(True)


_clock = _Clock()
event.register("numba:compiler_lock", _clock)


@contextlib.contextmanager
def timed(tell: Callable[[bool], None]) -> Iterator[None]:
    """Call `tell(True)` whenever this thread's clock starts, as it does now, and `tell(False)` whenever it pauses."""
    outer, _clock.tell = _clock.tell, tell
    try:
        tell(True)
        yield
    finally:
        _clock.tell = outer


@contextlib.contextmanager
def off_the_clock() -> Iterator[None]:
    _clock.on_start()
    try:
        yield
    finally:
        _clock.on_end()
