"""Keeping Ctrl-C out of code that takes locks."""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from typing import Any

# Besides Ctrl-C, those on which scripts raise an exception: a batch system's notice, and a timer.
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGALRM") if hasattr(signal, name)]


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal's handler waits until the block ends, so the block must be brief. A second signal does not wait.

    Futures, queues and events take their locks in Python code. An exception from a handler can leave one held,
    and then closing the pool never ends.
    """
    handlers: dict[int, Any] = {}
    arrived: list[tuple[int, Any]] = []
    holder: int | None = os.getpid()  # A process that is forked in the block never leaves it.

    def hold(number: int, frame: Any) -> None:
        if holder == os.getpid() and not arrived:
            arrived.append((number, frame))
        else:
            handlers[number](number, frame)

    try:
        if threading.current_thread() is threading.main_thread():  # Handlers run in no other.
            for number in _SIGNALS:
                if callable(handler := signal.getsignal(number)):
                    handlers[number] = handler
                    signal.signal(number, hold)
        yield
    finally:
        holder = None
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number, frame in arrived:
            handlers[number](number, frame)
