"""Which of a worker's time counts towards a time limit. Importing and compiling do not: only a first call pays them."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Any


class _Clock(threading.local):
    pauses = 0  # Pauses nest, as when one import leads to another.
    on_change: Callable[[bool], Any] | None = None


_clock = _Clock()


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
    if _clock.on_change and _clock.pauses == 1:
        _clock.on_change(False)


def resume() -> None:
    _clock.pauses -= 1
    if _clock.on_change and _clock.pauses == 0:
        _clock.on_change(True)


@contextlib.contextmanager
def off_the_clock() -> Iterator[None]:
    pause()
    try:
        yield
    finally:
        resume()
