"""The messages between a worker and its parent. Each is a header with its kind and length, and then its bytes."""

import enum
import struct
from typing import IO, NamedTuple

GREETING = b"mmopt worker\n"  # Whatever Python prints as it starts comes before this line, and is skipped.
_HEADER = struct.Struct("<BQ")


class Kind(enum.IntEnum):
    # From the parent. Each holds a pickled function of no arguments.
    SETUP = enum.auto()  # It is called once, and gets no answer.
    CALL = enum.auto()
    # From the worker.
    ANSWER = enum.auto()
    CLOCK_ON = enum.auto()  # The call's own time is running.
    CLOCK_OFF = enum.auto()  # The worker is importing or compiling.
    NOTICE = enum.auto()  # A line that the user should see once, however many workers send it.
    OUTPUT = enum.auto()  # Text for the parent's standard output.
    FAILURE_NOTE = enum.auto()  # Text to add to the failure, if the call never answers.
    # This one is never sent. It stands for the end of the pipe.
    CLOSED = enum.auto()


class Failure(NamedTuple):
    """The outcome of a call that raised an exception or never answered."""

    reason: str
    died: bool = False
    timed_out: bool = False
    cannot_start: bool = False  # An external program's interpreter did not start.


def send(pipe: IO[bytes], kind: Kind, content: bytes = b"") -> None:
    pipe.write(_HEADER.pack(kind, len(content)) + content)
    pipe.flush()


def receive(pipe: IO[bytes]) -> tuple[int, bytes] | None:
    """The next message, or None once the other side has gone."""
    header = pipe.read(_HEADER.size)
    if len(header) < _HEADER.size:
        return None
    kind, length = _HEADER.unpack(header)
    content = pipe.read(length)
    return (kind, content) if len(content) == length else None
