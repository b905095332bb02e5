"""A worker: a child process that answers one call at a time, and that can be ended whatever it is stuck in.

Dask's workers import this too, so it needs only the standard library, and it deals in bytes.
"""

import contextlib
import json
import math
import os
import queue
import signal
import struct
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import IO, Any, NamedTuple

# A message is its kind and its length, and then so many bytes.
CALL, ANSWER, CLOCK_ON, CLOCK_OFF, _CLOSED = range(5)
_HEADER = struct.Struct("<BQ")
GREETING = b"mmopt worker\n"  # Whatever Python prints as it starts comes before this.

MOST_SECONDS_OFF_THE_CLOCK = 600
_TICK_SECONDS = 0.1
_START = """
import json, os, sys
pipes = os.dup(0), os.dup(1)
os.dup2(os.open(os.devnull, os.O_RDONLY), 0), os.dup2(2, 1)
sys.path[:], sys.argv[:] = json.loads(sys.argv[1])
from mmopt.experiments._running.serving import serve
serve(*pipes)
"""
_THREAD_COUNTS = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM", "NUMBA_NUM", "NUMEXPR_NUM")


class Failure(NamedTuple):
    reason: str
    died: bool = False
    timed_out: bool = False


class Worker:
    """It starts at its first call, and again after a call that ended it."""

    def __init__(self) -> None:
        self._child: _Child | None = None
        self._dismissed, self._starting = False, threading.Lock()
        self.seconds = 0.0  # Of the call under way, without starting, importing and compiling.

    def call(
        self, request: bytes, time_limit: float | None, fresh: bool, wanted: Callable[[], bool] = lambda: True
    ) -> bytes | Failure:
        """`fresh` asks for a new process. `wanted` is asked several times a second whether to go on."""
        if fresh or (self._child and self._child.process.poll() is not None):
            self.close()
        with self._starting:
            if self._dismissed:
                return Failure("It was cancelled.", died=True)
            try:
                self._child = child = self._child or _Child()
            except OSError as error:
                return Failure(f"No worker could be started: {error}. Try fewer jobs.", died=True)
        with contextlib.suppress(OSError, ValueError):  # Its death is seen below.
            send(child.calls, CALL, request)
        answer = self._wait(child, time_limit or math.inf, wanted)
        self.seconds = 0.0
        if isinstance(answer, Failure):
            self.close(grace=0)
        return answer

    def close(self, grace: float = 2) -> None:
        """An idle process gets `grace` seconds to flush the files that users' code left open."""
        child, self._child = self._child, None
        if child:
            child.close(grace)

    def dismiss(self) -> None:
        """From any thread: end the call under way, and take no more."""
        with self._starting:
            self._dismissed = True
            if child := self._child:
                child.kill()

    def _wait(self, child: "_Child", limit: float, wanted: Callable[[], bool]) -> bytes | Failure:
        on_the_clock, other_seconds, last = False, 0.0, time.monotonic()
        while True:
            try:
                kind, content = child.messages.get(timeout=_TICK_SECONDS)
            except queue.Empty:  # A process that it forked may keep the pipe open after its death.
                kind, content = None if child.process.poll() is None else _CLOSED, b""
            now = time.monotonic()
            passed, last = min(now - last, 1.0), now  # A longer gap means that we were suspended.
            if on_the_clock:
                self.seconds += passed
            else:
                other_seconds += passed
            on_the_clock = on_the_clock if kind is None else kind == CLOCK_ON
            if kind == ANSWER:
                return content
            if kind == _CLOSED:
                return Failure(f"Its worker died{child.cause()}: a crash, an exit, or too little memory.", died=True)
            if self.seconds > limit:
                return Failure(f"It passed the time limit of {limit:g} s, and was ended.", timed_out=True)
            if other_seconds > max(limit, MOST_SECONDS_OFF_THE_CLOCK):
                return Failure(f"It was still compiling or importing after {other_seconds:.0f} s.", timed_out=True)
            if not wanted():
                return Failure("It was cancelled.", died=True)


class _Child:
    def __init__(self) -> None:
        # The child may be stuck in C code, where none of its threads could notice our death. So a shell waits on a
        # pipe that closes when we die, and then kills its own group: the child, and all that the child started.
        self._guard, group = None, dict[str, Any]()
        if os.name == "posix":
            watch = ["/bin/sh", "-c", "read line; kill -s KILL 0"]
            self._guard = subprocess.Popen(watch, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, process_group=0)
            group["process_group"] = self._guard.pid
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, json.dumps([sys.path, sys.argv], default=str)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {f"{name}_THREADS": "1" for name in _THREAD_COUNTS},
            **group,
        )
        self.calls: Any = self.process.stdin
        self.messages: queue.SimpleQueue[tuple[int | None, bytes]] = queue.SimpleQueue()
        threading.Thread(target=self._listen, args=[self.process.stdout], daemon=True).start()

    def cause(self) -> str:
        try:
            status = self.process.wait(1)
        except subprocess.TimeoutExpired:
            return ""
        names = {-number: number.name for number in signal.Signals}
        return f" ({names.get(status, f'exit status {status}')})"

    def kill(self) -> None:
        with contextlib.suppress(OSError):
            if self._guard and self._guard.returncode is None:
                os.killpg(self._guard.pid, signal.SIGKILL)
        self.process.kill()

    def close(self, grace: float) -> None:
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            self.calls.close()
            self.process.wait(grace)
        self.kill()
        self.process.wait()
        if self._guard:
            self._guard.communicate()

    def _listen(self, pipe: IO[bytes]) -> None:
        with pipe:
            while (line := pipe.readline()) and not line.endswith(GREETING):
                pass
            while message := receive(pipe):
                self.messages.put(message)
        self.messages.put((_CLOSED, b""))


def send(pipe: IO[bytes], kind: int, content: bytes = b"") -> None:
    pipe.write(_HEADER.pack(kind, len(content)) + content)
    pipe.flush()


def receive(pipe: IO[bytes]) -> tuple[int, bytes] | None:
    """None once the other side has gone."""
    header = pipe.read(_HEADER.size)
    if len(header) < _HEADER.size:
        return None
    kind, length = _HEADER.unpack(header)
    content = pipe.read(length)
    return (kind, content) if len(content) == length else None
