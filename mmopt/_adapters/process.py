"""The process of an external program: its output, its silences, and its end, whatever happens to this process."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import IO, Self

import psutil

from mmopt._errors import ContractError, InputError, StartError
from mmopt._runtime.notes import fact
from mmopt._runtime.parallel.clock import add_processor_time
from mmopt._runtime.parallel.process_tree import ProcessTree, exit_cause
from mmopt._runtime.parallel.serving import set_failure_note

_TICK_SECONDS = 0.1
_SECONDS_TO_EXIT = 2  # A program that has sent its solutions gets this long to close its files.
_SECONDS_TO_START = 300  # MATLAB may need minutes on a cluster.
_KEPT_BYTES = 4000
_SHOWN_LINES = 15


class ProgramHungError(ContractError, TimeoutError):
    """A program has hung. A study treats that like a run that passed its time limit."""


class ProgramProcess:
    """A context manager. On leaving it, the program and all that it started are ended, and `scratch` is removed.

    Args:
        name: The program's name, for messages.
        hang_limit: The seconds of silence after which it is ended.
        reports_start: Whether an interpreter first writes its version to the file `started` in `scratch`. Until
            then its silence does not count.

    Attributes:
        scratch: An empty temporary folder.
        ended: Set once the program has ended, or has been ended because it hung.
    """

    def __init__(self, name: str, hang_limit: float, *, reports_start: bool = False) -> None:
        self.name, self._hang_limit, self._reports_start = name, hang_limit, reports_start
        self.ended = threading.Event()
        self._tree: ProcessTree | None = None
        self._threads: list[threading.Thread] = []
        self._output, self._executable = b"", ""
        self._awaited, self._silence, self._hung = True, 0.0, False
        self._processor_seconds = 0.0

    def __enter__(self) -> Self:
        # A worker that is killed cannot clean up. Its parent removes the folder that this variable names.
        if parent := os.environ.get("MMOPT_WORKER_FOLDER"):
            os.makedirs(parent, mode=0o700, exist_ok=True)
        self.scratch = Path(tempfile.mkdtemp(prefix="mmopt-", dir=parent)).resolve()
        return self

    def __exit__(self, *_: object) -> None:
        if self._tree:
            self._tree.kill()
            self.ended.set()
            for thread in self._threads:
                thread.join(_SECONDS_TO_EXIT)
            self._tree.close()
        add_processor_time(self._processor_seconds)
        if self._reports_start and self._has_started():
            fact("interpreter", (self.scratch / "started").read_text("utf-8", errors="replace"))
        shutil.rmtree(self.scratch, ignore_errors=True)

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
        self._executable = Path(command[0]).name
        try:
            self._tree = tree = ProcessTree(
                command,
                cwd=folder,
                env={**os.environ, **environment},
                stdin=subprocess.PIPE if talks else subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE if talks else subprocess.STDOUT,
            )
        except OSError as error:
            raise InputError(
                f"{command[0]} cannot be started: {error.strerror}. It must be a program built for this machine. "
                "A script needs its interpreter before it."
            ) from None
        child = tree.process
        self._threads = [
            threading.Thread(target=self._collect, args=[child.stderr if talks else child.stdout], daemon=True),
            threading.Thread(target=self._watch, args=[tree, on_end], daemon=True),
        ]
        for thread in self._threads:
            thread.start()
        return child

    def start_waiting(self) -> None:
        """From now on it is the program's turn, and its silence counts towards the hang limit."""
        self._awaited = True

    def stop_waiting(self, *, evaluates: bool) -> None:
        """It is mmopt's turn. Only a request that `evaluates` something shows that the program has not hung."""
        self._awaited = False
        if evaluates:
            self._silence = 0.0

    def add_output(self, data: bytes) -> None:
        """Keep the end of what the program prints, for messages."""
        self._output = (self._output + data)[-_KEPT_BYTES:]

    def let_exit(self) -> int | None:
        """Give the program a moment to exit. Returns its exit status, or None if it is still running."""
        assert self._tree
        self._read_processor_time(self._tree)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._tree.process.wait(_SECONDS_TO_EXIT)
        return self._tree.process.returncode

    def failure(self, what: str, advice: str = "") -> ContractError:
        """End the program, and return an error that says what it did and shows its last output."""
        assert self._tree
        self._tree.kill()
        self._threads[0].join(_SECONDS_TO_EXIT)
        message = " ".join(filter(None, [f"{self.name} {what}.", advice]))
        kind = ProgramHungError if self._hung else ContractError
        if not self._has_started():
            kind = StartError
        return kind(f"{message}\n{self.last_output() or 'It printed nothing.'}")

    def early_end(self, advice_if_hung: str = "", advice_if_done: str = "") -> ContractError:
        """The error for a program that has stopped talking before it gave its solutions."""
        status = self.let_exit()
        if not self._has_started():
            return self.failure(
                f"could not run, because {self._executable} did not start",
                "Check that it starts by itself. MATLAB may need a licence for each worker, and Python needs NumPy.",
            )
        if self._hung:
            remedy = "If it needs longer between evaluations, raise its setting hang_limit."
            return self.failure(
                f"asked for no evaluation in {self._hang_limit:g} s, and was ended",
                f"{advice_if_hung} {remedy}".strip(),
            )
        if not status:
            return self.failure("ended without giving its solutions", advice_if_done)
        return self.failure(f"crashed ({exit_cause(status)})")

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

    def _has_started(self) -> bool:
        return not self._reports_start or (self.scratch / "started").exists()

    def _collect(self, pipe: IO[bytes]) -> None:
        with pipe:
            while data := os.read(pipe.fileno(), 65536):
                self.add_output(data)

    def _watch(self, tree: ProcessTree, on_end: Callable[[], None]) -> None:
        told, is_starting = b"", True
        # Ticks are counted instead of reading a clock, so that time in suspension does not count.
        while not self.ended.wait(_TICK_SECONDS) and tree.process.poll() is None:
            if is_starting and self._has_started():
                is_starting, self._silence = False, 0.0
            if self._awaited:
                self._silence += _TICK_SECONDS
            if self._silence > (max(self._hang_limit, _SECONDS_TO_START) if is_starting else self._hang_limit):
                self._hung = True
                break
            if self._output is not told:
                told = self._output
                set_failure_note(self.last_output())  # A worker is killed at the time limit, without warning.
            self._read_processor_time(tree)
        tree.kill()  # What the program started may still hold its pipes open.
        self.ended.set()
        on_end()

    def _read_processor_time(self, tree: ProcessTree) -> None:
        """Windows does not report a child's processor time after its end, so it is read while the child runs."""
        if sys.platform == "win32":
            with contextlib.suppress(psutil.Error):
                child = psutil.Process(tree.process.pid)
                times = [process.cpu_times() for process in [child, *child.children(recursive=True)]]
                self._processor_seconds = max(self._processor_seconds, sum(t.user + t.system for t in times))
