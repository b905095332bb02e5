"""The parent's side of a worker: a new process that answers one call at a time, and can be ended at any moment.

Dask's workers use this too, and only pass the calls and answers on. So it deals in bytes.
"""

import codecs
import contextlib
import json
import math
import os
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from mmopt._runtime.parallel.process_tree import ProcessTree, exit_cause
from mmopt._runtime.parallel.protocol import GREETING, Failure, Kind, receive, send
from mmopt._runtime.streams import say_once, write

MOST_SECONDS_OFF_THE_CLOCK = 600  # Under a time limit, importing and compiling may take this long.
_TICK_SECONDS = 0.1
_LONGEST_TICK_SECONDS = 1.0  # A longer gap between two ticks means that the machine was suspended.
_GRACE_SECONDS = 2.0  # An idle worker gets this long to flush the files that users' code left open.
# The worker keeps its standard input and output for messages. What users' code prints goes to standard error.
_START = """
import json, os, sys
pipes = os.dup(0), os.dup(1)
os.dup2(os.open(os.devnull, os.O_RDONLY), 0), os.dup2(2, 1)
sys.path[:], sys.argv[:] = json.loads(sys.argv[1])
from mmopt._runtime.parallel.serving import serve
serve(*pipes)
"""
# A library reads its variable as it loads, so these limit even the libraries that a worker imports later.
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "LOKY_MAX_CPU_COUNT",  # scikit-learn and LightGBM ask joblib how many cores there are.
)


class Worker:
    """Its process starts at the first call, and again after a call that ended it.

    Args:
        setup: A pickled function of no arguments, which each new process calls first.
        threads: The most threads that numerical libraries may use in it.

    Attributes:
        seconds: How long the present call has been running, without starting, importing and compiling.
    """

    def __init__(self, setup: bytes, threads: int = 1) -> None:
        self._setup, self._threads = setup, threads
        self._child: _Child | None = None
        self._is_cancelled = False
        self._starting = threading.Lock()
        self._failure_note = ""
        self.seconds = 0.0

    def call(
        self, request: bytes, time_limit: float | None, fresh: bool, wanted: Callable[[], bool] = lambda: True
    ) -> bytes | Failure:
        """Have the worker call a function, and wait for its pickled outcome.

        Args:
            request: A pickled function of no arguments.
            time_limit: The seconds after which the process is ended.
            fresh: Whether the call needs a new process.
            wanted: It is asked several times a second whether to go on.
        """
        if fresh or (self._child and self._child.process.poll() is not None):
            self.close()
        with self._starting:
            if self._is_cancelled:
                return Failure("It was cancelled.", died=True)
            is_new = self._child is None
            try:
                self._child = child = self._child or _Child(self._threads)
            except OSError as error:
                return Failure(f"No worker could be started: {error}. Try fewer workers.", died=True)
        with contextlib.suppress(OSError, ValueError):  # If it has died, `_wait` will see that.
            if is_new:
                send(child.calls, Kind.SETUP, self._setup)
            send(child.calls, Kind.CALL, request)
        self._failure_note = ""
        answer = self._wait(child, time_limit or math.inf, wanted)
        self.seconds = 0.0
        if isinstance(answer, Failure):
            self.close(grace=0)
            return answer._replace(reason=f"{answer.reason}\n{self._failure_note}".rstrip())
        return answer

    def close(self, grace: float = _GRACE_SECONDS) -> None:
        """End the process. It has `grace` seconds to end by itself."""
        child, self._child = self._child, None
        if child:
            child.close(grace)

    def cancel(self) -> None:
        """End the call under way, and take no more. Any thread may call this."""
        with self._starting:
            self._is_cancelled = True
            if child := self._child:
                child.tree.kill()

    def _wait(self, child: "_Child", limit: float, wanted: Callable[[], bool]) -> bytes | Failure:
        on_the_clock, other_seconds, last = False, 0.0, time.monotonic()
        while True:
            kind, content = child.next_message()
            now = time.monotonic()
            passed, last = min(now - last, _LONGEST_TICK_SECONDS), now
            if on_the_clock:
                self.seconds += passed
            else:
                other_seconds += passed
            if kind == Kind.ANSWER:
                return content
            if kind == Kind.CLOSED:
                return Failure(f"Its worker died{child.cause()}: a crash, an exit, or too little memory.", died=True)
            if kind in (Kind.CLOCK_ON, Kind.CLOCK_OFF):
                on_the_clock = kind == Kind.CLOCK_ON
            elif kind == Kind.FAILURE_NOTE:
                self._failure_note = content.decode()
            if self.seconds > limit:
                return Failure(f"It passed the time limit of {limit:g} s, and was ended.", timed_out=True)
            if other_seconds > max(limit, MOST_SECONDS_OFF_THE_CLOCK):
                return Failure(f"It was still compiling or importing after {other_seconds:.0f} s.", timed_out=True)
            if not wanted():
                return Failure("It was cancelled.", died=True)


class _Child:
    """One process, and the two threads that read its messages and what it prints."""

    def __init__(self, threads: int) -> None:
        # A run makes this folder if it needs temporary files. It is removed here, since the process may be killed.
        self._folder = os.path.join(tempfile.gettempdir(), f"mmopt-{uuid.uuid4().hex}")
        limits = {name: _thread_limit(name, threads) for name in _THREAD_VARIABLES}
        if threads == 1:
            # A library may be told to use more threads anyway. If those spin while they wait, it is far slower.
            limits["OMP_WAIT_POLICY"] = os.environ.get("OMP_WAIT_POLICY", "PASSIVE")
        # All three streams are pipes, because this process may have no console whose streams it could hand down.
        self.tree = ProcessTree(
            [_python(), "-P", "-c", _START, json.dumps([sys.path, sys.argv], default=str)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=os.environ | limits | {"MMOPT_WORKER_FOLDER": self._folder},
        )
        self.process = self.tree.process
        self.calls: Any = self.process.stdin
        self._messages: queue.SimpleQueue[tuple[int, bytes]] = queue.SimpleQueue()
        self._readers = [
            threading.Thread(target=self._read_messages, args=[self.process.stdout], daemon=True),
            threading.Thread(target=_copy_to_standard_error, args=[self.process.stderr], daemon=True),
        ]
        for reader in self._readers:
            reader.start()

    def next_message(self) -> tuple[int | None, bytes]:
        """The kind is None if no message came within a tick."""
        try:
            return self._messages.get(timeout=_TICK_SECONDS)
        except queue.Empty:  # A process that the worker forked may keep the pipe open after the worker's death.
            return None if self.process.poll() is None else Kind.CLOSED, b""

    def cause(self) -> str:
        """The signal or exit status that ended it, in brackets."""
        try:
            status = self.process.wait(1)
        except subprocess.TimeoutExpired:
            return ""
        return f" ({exit_cause(status)})"

    def close(self, grace: float) -> None:
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            self.calls.close()
            self.process.wait(grace)
        self.tree.close()
        shutil.rmtree(self._folder, ignore_errors=True)
        for reader in self._readers:
            reader.join(1)  # Its last words may explain a crash.

    def _read_messages(self, pipe: IO[bytes]) -> None:
        with pipe:
            while (line := pipe.readline()) and not line.endswith(GREETING):
                pass
            while message := receive(pipe):
                kind, content = message
                if kind == Kind.NOTICE:
                    say_once(content.decode())
                elif kind == Kind.OUTPUT:
                    write(sys.stdout, content.decode(errors="replace"))
                else:
                    self._messages.put(message)
        self._messages.put((Kind.CLOSED, b""))


def _copy_to_standard_error(pipe: Any) -> None:
    """This goes through `sys.stderr`, so that the text reaches a notebook's cell and stays clear of a progress bar."""
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    with pipe:
        while chunk := pipe.read1():
            write(sys.stderr, decoder.decode(chunk).replace("\r\n", "\n"))


def _python() -> str:
    """The interpreter for workers. Under pythonw.exe, the programs that a worker starts would get no streams."""
    own = Path(sys.executable)
    with_console = own.with_name("python.exe")
    return str(with_console) if own.name.lower() == "pythonw.exe" and with_console.is_file() else sys.executable


def _thread_limit(variable: str, threads: int) -> str:
    """A lower limit that the user has set stays."""
    own = os.environ.get(variable, "")
    return own if own.isdecimal() and 0 < int(own) < threads else str(threads)
