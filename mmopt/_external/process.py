"""The process of an external program: its output, its silences, and its end, whatever happens to this process."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, Self

from mmopt._errors import ContractError, InputError
from mmopt._external.windows import JobObject
from mmopt._notes import output_listener
from mmopt._timing import add_processor_time

_TICK_SECONDS = 0.1
_SECONDS_TO_EXIT = 2  # A program that has sent its solutions gets this long to close its files.
_KEPT_BYTES = 4000
_SHOWN_LINES = 15

# The guard is a small process that cleans up if this one is killed. Its input closes then, however that happened.
_GUARD = """
import os, signal, sys
groups = sys.stdin.read().split()
for group in groups if os.name == "posix" else []:
    try:
        os.killpg(int(group), signal.SIGKILL)
    except OSError:
        pass
import shutil, time
for attempt in range(20):
    shutil.rmtree(sys.argv[1], ignore_errors=True)
    if not os.path.exists(sys.argv[1]):
        break
    time.sleep(0.1)
"""


class ProgramProcess:
    """A context manager. On leaving it, the program and all that it started are ended, and `scratch` is removed.

    Attributes:
        scratch: An empty temporary folder.
        ended: Set once the program has ended, or has been ended because it hung.
    """

    def __init__(self, name: str, hang_limit: float) -> None:
        self.name, self._hang_limit = name, hang_limit
        self.ended = threading.Event()
        self._child: subprocess.Popen[bytes] | None = None
        self._job: JobObject | None = None
        self._threads: list[threading.Thread] = []
        self._output = b""
        self._awaited, self._silence, self._hung = True, 0.0, False
        self._killed, self._killing = False, threading.Lock()

    def __enter__(self) -> Self:
        self.scratch = Path(tempfile.mkdtemp(prefix="mmopt-")).resolve()
        # In a session of its own, the guard is spared by Ctrl-C and by a signal to this process's group.
        self._guard = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _GUARD, str(self.scratch)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        return self

    def __exit__(self, *_: object) -> None:
        try:
            if self._child:
                self._kill()
                self._child.wait()
                self.ended.set()
                for thread in self._threads:
                    thread.join(_SECONDS_TO_EXIT)
            if self._job:
                add_processor_time(self._job.close())
            shutil.rmtree(self.scratch, ignore_errors=True)
        finally:
            if not self.scratch.exists():
                self._guard.kill()
            self._guard.communicate()

    def start(
        self,
        command: Sequence[str],
        folder: Path,
        environment: Mapping[str, str],
        *,
        talks: bool = False,
        on_end: Callable[[], None] = lambda: None,
    ) -> subprocess.Popen[bytes]:
        """Start the program. If it `talks`, the caller must serve and close its standard input and output.

        `on_end` is called from another thread when the program has ended.
        """
        try:
            self._child = child = subprocess.Popen(
                command,
                cwd=folder,
                env={**os.environ, **environment},
                stdin=subprocess.PIPE if talks else subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE if talks else subprocess.STDOUT,
                start_new_session=True,
            )
        except OSError as error:
            raise InputError(
                f"{command[0]} cannot be started: {error.strerror}. It must be a program built for this machine. "
                "A script needs its interpreter before it."
            ) from None
        if sys.platform == "win32":
            self._job = JobObject(child.pid)
        else:
            os.write(self._guard.stdin.fileno(), b"%d\n" % child.pid)  # type: ignore[union-attr]
        self._threads = [
            threading.Thread(target=self._collect, args=[child.stderr if talks else child.stdout], daemon=True),
            threading.Thread(target=self._watch, args=[child, on_end, output_listener.get()], daemon=True),
        ]
        for thread in self._threads:
            thread.start()
        return child

    def start_waiting(self) -> None:
        """From now on it is the program's turn, and its silence counts towards the hang limit."""
        self._silence, self._awaited = 0.0, True

    def stop_waiting(self) -> None:
        """The program has sent a request. The time that the function takes is not the program's."""
        self._awaited = False

    def add_output(self, data: bytes) -> None:
        """Keep the end of what the program prints, for messages."""
        self._output = (self._output + data)[-_KEPT_BYTES:]

    def let_exit(self) -> int | None:
        """Give the program a moment to exit. Returns its exit status, or None if it is still running."""
        assert self._child
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._child.wait(_SECONDS_TO_EXIT)
        return self._child.returncode

    def failure(self, what: str, advice: str = "") -> ContractError:
        """End the program, and return an error that says what it did and shows its last output."""
        self._kill()
        self._threads[0].join(_SECONDS_TO_EXIT)
        message = " ".join(filter(None, [f"{self.name} {what}.", advice]))
        return ContractError(f"{message}\n{self.last_output() or 'It printed nothing.'}")

    def early_end(self, advice_if_hung: str = "", advice_if_done: str = "") -> ContractError:
        """The error for a program that has stopped talking before it gave its solutions."""
        status = self.let_exit()
        if self._hung:
            remedy = "If it needs longer between evaluations, raise its setting hang_limit."
            return self.failure(
                f"sent nothing for {self._hang_limit:g} s, and was ended", f"{advice_if_hung} {remedy}".strip()
            )
        if not status:
            return self.failure("ended without giving its solutions", advice_if_done)
        signals = {-number: number.name for number in signal.Signals}
        return self.failure(f"crashed ({signals.get(status, f'exit status {status}')})")

    def last_output(self) -> str:
        """A paragraph with the last lines that the program printed, or "" if there are none."""
        text = self.without_scratch(self._output.decode(errors="replace"))
        text = re.sub(r"\x1b\[[0-9;]*[A-Za-z]", "", text).expandtabs(4)  # Colour codes.
        lines = ["".join(filter(str.isprintable, line)).rstrip() for line in text.splitlines()]
        shown = [f"    {line:.300}" for line in lines if line][-_SHOWN_LINES:]
        return "\n".join(["Its last output was:", *shown]) if shown else ""

    def without_scratch(self, text: str) -> str:
        """The text with paths in a temporary copy shortened to paths from the program's folder."""
        return re.sub(re.escape(str(self.scratch)) + r"[/\\]((program|support)[/\\](_[/\\])*)?", "", text)

    def _collect(self, pipe: IO[bytes]) -> None:
        with pipe:
            while data := os.read(pipe.fileno(), 65536):
                self.add_output(data)

    def _watch(
        self, child: subprocess.Popen[bytes], on_end: Callable[[], None], listener: Callable[[str], Any] | None
    ) -> None:
        told = b""
        # Ticks are counted instead of reading a clock, so that time in suspension does not count.
        while not self.ended.wait(_TICK_SECONDS) and child.poll() is None:
            if self._awaited:
                self._silence += _TICK_SECONDS
            if self._silence > self._hang_limit:
                self._hung = True
                break
            if listener and self._output is not told:
                told = self._output
                listener(self.last_output())
        self._kill()  # What the program started may still hold its pipes open.
        self.ended.set()
        on_end()

    def _kill(self) -> None:
        with self._killing:
            if self._killed or not self._child:
                return
            if self._job:
                self._job.kill()
            if sys.platform != "win32":
                with contextlib.suppress(OSError):
                    os.killpg(self._child.pid, signal.SIGKILL)
            self._child.kill()
            self._killed = True
