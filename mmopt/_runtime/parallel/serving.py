"""The child's side of a worker. It answers the calls that come down one pipe, until that closes."""

import contextlib
import functools
import gc
import io
import os
import pickle
import signal
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import FrameType
from typing import IO, Any

from mmopt._errors import ContractError, InputError, StartError
from mmopt._runtime.parallel.clock import imports_off_the_clock, timed
from mmopt._runtime.parallel.protocol import GREETING, Failure, Kind, receive, send
from mmopt._runtime.streams import send_notices_to
from mmopt._runtime.user_files import is_library_path

_MOST_FRAMES = 3  # The message of a ContractError says what went wrong, so the innermost lines are enough.
_to_parent: tuple[int, IO[bytes]] | None = None  # In a worker: its process id, and the pipe for its messages.


def describe(error: BaseException) -> str:
    """The error in words, followed by the user's lines that led to it."""
    if isinstance(error, InputError):
        return str(error) or repr(error)
    frames = [
        (frame, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not frame.f_code.co_filename.startswith("<frozen importlib")
    ]
    outside = [(frame, line) for frame, line in frames if not _is_framework(frame)]
    if isinstance(error, ContractError):
        # If the author calls a library that calls the objective, the author's line is the one to show.
        own = [(frame, line) for frame, line in outside if not is_library_path(Path(frame.f_code.co_filename))]
        heading, shown = [f"{error}\n"], (own or outside)[-_MOST_FRAMES:]
    else:
        heading, shown = traceback.format_exception_only(error), outside or frames
    return "".join([*heading, *traceback.StackSummary.extract(iter(shown)).format()]).rstrip()


def _is_framework(frame: FrameType) -> bool:
    """An author may put a new optimiser among the built-in ones, so those do not count."""
    module = str(frame.f_globals.get("__name__"))
    return module.startswith("mmopt.") and not module.startswith("mmopt.algorithms.")


def serve(calls: int, answers: int) -> None:
    """Run the worker, on these two file descriptors."""
    global _to_parent
    # Ctrl-C is the parent's to handle. A process outside the terminal's group must not stop when it writes there.
    for name in ("SIGINT", "SIGTTOU"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="utf-8", errors="backslashreplace", line_buffering=True)  # type: ignore[union-attr]
    with open(calls, "rb") as incoming, open(answers, "wb") as outgoing:
        outgoing.write(GREETING)
        _to_parent = os.getpid(), outgoing
        send_notices_to(functools.partial(_send_text, Kind.NOTICE))
        while message := receive(incoming):
            kind, request = message
            if kind == Kind.SETUP:
                _set_up(request)
            else:
                send(outgoing, Kind.ANSWER, _answer(request))
        _to_parent = None
    gc.freeze()  # Python then ends sooner.


def attempt(call: Callable[[], Any], caught: type[BaseException] | tuple[type[BaseException], ...]) -> Any:
    """What the call returns, or a `Failure` that shows the user's own lines."""
    try:
        return call()
    except caught as error:
        has_hung = isinstance(error, ContractError) and isinstance(error, TimeoutError)
        return Failure(describe(error), timed_out=has_hung, cannot_start=isinstance(error, StartError))


def set_failure_note(text: str) -> None:
    """Give text to add to the failure, should this worker die or pass its time limit. Elsewhere it does nothing."""
    _send_text(Kind.FAILURE_NOTE, text)


def print_to_parents_output() -> None:
    """From now on, send what this worker prints to its parent's standard output instead of standard error."""
    buffer = io.BufferedWriter(_ParentsOutput())
    sys.stdout = io.TextIOWrapper(buffer, "utf-8", "backslashreplace", newline="\n", line_buffering=True)


class _ParentsOutput(io.RawIOBase):
    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return 1

    def write(self, content: Any) -> int:
        return len(content) if _send(Kind.OUTPUT, bytes(content)) else os.write(1, content)


def _set_up(request: bytes) -> None:
    gc.disable()  # The libraries that it imports create a million lasting objects.
    pickle.loads(request)()
    gc.freeze()
    gc.enable()


def _answer(request: bytes) -> bytes:
    with imports_off_the_clock(), timed(lambda running: _send(Kind.CLOCK_ON if running else Kind.CLOCK_OFF)):
        outcome = attempt(lambda: pickle.loads(request)(), BaseException)
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(Exception):  # Users' code may have closed or replaced it.
            stream.flush()
    return pickle.dumps(outcome)


def _send(kind: Kind, content: bytes = b"") -> bool:
    """Returns False if this is no worker. A process that users' code has forked from one must not use its pipe."""
    if _to_parent is None or _to_parent[0] != os.getpid():
        return False
    send(_to_parent[1], kind, content)
    return True


def _send_text(kind: Kind, text: str) -> None:
    _send(kind, text.encode(errors="replace"))
