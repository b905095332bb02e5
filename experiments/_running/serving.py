"""The inside of a worker's process."""

import gc
import importlib
import os
import pickle
import signal
import sys
from typing import Any

from mmopt.experiments._running.process import ANSWER, CLOCK_OFF, CLOCK_ON, GREETING, receive, send


def serve(calls: int, answers: int) -> None:
    """Answer the calls that come down one pipe, until it closes."""
    # Ctrl-C is the driver's to handle, and a process outside the terminal's group must not stop when it writes there.
    for name in ("SIGINT", "SIGTTOU"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    gc.disable()  # The libraries create a million lasting objects.
    from mmopt.experiments._planning.machine_code import without_users_caches
    from mmopt.experiments._running.clock import timed
    from mmopt.experiments._running.worker import attempt

    gc.freeze()
    gc.enable()
    _import_off_the_clock()
    pid = os.getpid()
    with open(calls, "rb") as incoming, open(answers, "wb") as outgoing, without_users_caches():

        def tell(running: bool) -> None:
            if os.getpid() == pid:  # Users' code may fork.
                send(outgoing, CLOCK_ON if running else CLOCK_OFF)

        outgoing.write(GREETING)
        while message := receive(incoming):
            with timed(tell):
                outcome = attempt(lambda: pickle.loads(message[1])(), BaseException)
            send(outgoing, ANSWER, pickle.dumps(outcome))
    gc.freeze()


def _import_off_the_clock() -> None:
    """A library that is imported inside `search` may take seconds, in each worker's first run alone."""
    from mmopt.experiments._planning.neighbours import has_travelled
    from mmopt.experiments._running.clock import off_the_clock

    # Every first import passes through this function. Should Python rename it, imports merely count as running.
    machinery = vars(importlib.import_module("importlib._bootstrap"))
    load = machinery.get("_find_and_load", importlib.import_module)

    def load_off_the_clock(name: str, *arguments: Any) -> Any:
        if name in sys.modules or has_travelled(name):
            return load(name, *arguments)
        with off_the_clock():
            return load(name, *arguments)

    machinery["_find_and_load"] = load_off_the_clock
