"""Keeping Ctrl-C out of code that takes locks."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

# Besides Ctrl-C, scripts raise exceptions on a batch system's notice and on a timer.
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGALRM") if hasattr(signal, name)]


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal's handler waits until the block ends, so the block must be brief. A second signal does not wait.

    Threads, queues and events take their locks in Python code. An exception from a handler can leave one held,
    and a later wait for it never ends.
    """
    handlers: dict[int, Any] = {}
    arrived: list[tuple[int, Any]] = []
    is_holding = True

    def hold(number: int, frame: Any) -> None:
        if is_holding and not arrived:
            arrived.append((number, frame))
        else:
            handlers[number](number, frame)

    try:
        if threading.current_thread() is threading.main_thread():  # Handlers run in no other thread.
            for number in _SIGNALS:
                if callable(handler := signal.getsignal(number)):
                    handlers[number] = handler
                    signal.signal(number, hold)
        yield
    finally:
        is_holding = False
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number, frame in arrived:
            handlers[number](number, frame)
