"""Starting MATLAB or Octave, and exchanging numbers with it. The other side is m/bridge/mmopt_exchange.m.

Programs print freely, so the numbers go through two named pipes. Windows has none that MATLAB can open as a file,
and there two ordinary files take their place: each side appends to one and watches the other grow.
"""

import contextlib
import enum
import os
import re
import shutil
import struct
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mmopt._adapters.files import ProgramFiles, is_file_of_optima
from mmopt._adapters.matlab.copy import M_FOLDER, MatlabCopy
from mmopt._adapters.process import ProgramProcess
from mmopt._errors import ContractError, InputError
from mmopt._types import Floats

_HEADER = struct.Struct("=3d")  # A message's kind, and the rows and columns of its matrix.
_POLL_SECONDS = 0.001  # A file is watched without a break for this long, and then at intervals of this length.
# An error's identifier is the same in every language. Octave gives many errors none, so their words are matched too.
_UNDEFINED_ID = "Octave:undefined-function"
_INFINITE_SIZE_IDS = ("Octave:bad-alloc", "MATLAB:pmaxsize")
_MISSING_FILE_IDS = ("MATLAB:load:couldNotReadFile", "MATLAB:FileIO:InvalidFid", "MATLAB:fileread:cannotOpenFile")
_INFINITE_SIZE = re.compile(r"dimension too large|conversion of inf|infinite number|NaN and Inf|Maximum variable", re.I)
_MISSING_FILE = re.compile(
    r"unable to (find|open|read)|(cannot|could not) open|invalid (stream|file id)|no such file", re.I
)
# Installing the package would not help, since no package is loaded in a run.
_PACKAGE_ADVERTISEMENT = re.compile(r" The '\w+' function (belongs to|is not yet).*missing functionality")


class Message(enum.IntEnum):
    """What MATLAB sends. The .m files use the same numbers."""

    EVALUATE = 1
    COUNTED = 2  # The program passed this matrix to a counting function.
    RETURNED = 3  # The call returned this matrix, which may be anything.
    NAMED = 4  # The call names this matrix as the solutions.
    FINISHED = 5
    FAILED = 6  # The matrix holds the error's identifier, a line end and its message, in UTF-8.
    EXPRESSION = 7  # The matrix holds the MATLAB expression that gives the next message's matrix.
    OFFERED = 8  # This matrix is one of the call's outputs, or a part of one.


def find_interpreter() -> list[str]:
    """The command that runs mmopt_main.m: that of MMOPT_MATLAB, or else MATLAB, or else GNU Octave."""
    chosen = os.environ.get("MMOPT_MATLAB")
    names = [chosen] if chosen else ["matlab", "octave-cli", "octave"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None and chosen:
        raise InputError(f"MMOPT_MATLAB is {chosen!r}, which is not a program. Give the path of matlab or octave-cli.")
    if path is None:
        raise InputError(
            "Running a .m file needs MATLAB or GNU Octave, and neither is on the path. Octave is free: install it with "
            "`apt install octave` (Debian, Ubuntu) or `brew install octave` (macOS), or from https://octave.org "
            "(Windows). If you have one already, set the environment variable MMOPT_MATLAB to the path of matlab or "
            "octave-cli."
        )
    path = os.path.abspath(path)
    # The folder comes through the environment, so that no path needs quoting.
    start = "addpath(getenv('MMOPT_BRIDGE')); mmopt_main"
    if _is_octave(path):
        return [path, "--norc", "--no-history", "--no-window-system", "--quiet", "--eval", start]
    waiting = ["-wait"] if sys.platform == "win32" else []
    return [path, *waiting, "-singleCompThread", "-noFigureWindows", "-batch", start]


def uses_octave() -> bool:
    return _is_octave(find_interpreter()[0])


class MatlabSession:
    """A running MATLAB or Octave. `matlab_session` makes one."""

    def __init__(self, process: ProgramProcess, program: ProgramFiles) -> None:
        self.process, self._program = process, program
        requests, replies = process.scratch / "requests", process.scratch / "replies"
        self.uses_pipes = _make_pipes(requests, replies)
        if self.uses_pipes:
            # Opened for reading and writing, a pipe waits for nobody, and outlasts the program's fclose('all').
            self._writing_end = open(requests, "r+b", buffering=0)  # noqa: SIM115
            self._reading_end = open(replies, "r+b", buffering=0)  # noqa: SIM115
        else:
            requests.touch()
        self._requests = open(requests, "rb")  # noqa: SIM115
        self._replies = open(replies, "wb")  # noqa: SIM115

    def receive(self) -> tuple[Message, Floats] | None:
        """The next message and its matrix, or None if the program has ended. An error in the program is raised."""
        self.process.start_waiting()
        if (header := self._read(_HEADER.size)) is None:
            return None
        kind, height, width = map(int, _HEADER.unpack(header))
        if (data := self._read(8 * height * width)) is None:
            return None
        self.process.stop_waiting(evaluates=kind == Message.EVALUATE and height > 0)
        matrix = np.frombuffer(data).reshape(height, width)
        if kind == Message.FAILED:
            raise self._error(matrix.astype(np.uint8).tobytes().decode(errors="replace"))
        return Message(kind), matrix

    def send(self, values: Floats) -> None:
        """Send numbers that the program is waiting for."""
        self.process.start_waiting()
        try:
            self._replies.write(values.tobytes())
            self._replies.flush()
        except BrokenPipeError:  # The program has ended, and the next `receive` says so.
            pass

    def release_pipes(self) -> None:
        """Once the program has ended, let a read or a write that waits for it return."""
        if self.uses_pipes:
            self._writing_end.close()
            self._reading_end.close()

    def close(self) -> None:
        """Close all files."""
        self.release_pipes()
        self._requests.close()
        with contextlib.suppress(OSError):
            self._replies.close()

    def _read(self, size: int) -> bytes | None:
        data = self._requests.read(size)
        start = time.perf_counter()
        while len(data) < size:
            ended = self.uses_pipes or self.process.ended.is_set()
            data += self._requests.read(size - len(data))
            if ended and len(data) < size:
                return None
            time.sleep(0 if time.perf_counter() - start < _POLL_SECONDS else _POLL_SECONDS)
        return data

    def _error(self, report: str) -> ContractError:
        self.process.let_exit()
        identifier, _, message = report.partition("\n")
        message = " ".join(self.process.without_scratch(message).split()).rstrip(".")
        message = _PACKAGE_ADVERTISEMENT.sub("", message)
        return self.process.failure(f"stopped with an error: {message:.600}", self._advice(identifier, message))

    def _advice(self, identifier: str, message: str) -> str:
        """The likely cause of an error, or "" if none is known."""
        program = self._program
        if identifier in _MISSING_FILE_IDS or _MISSING_FILE.search(message):
            if any(is_file_of_optima(name) and Path(name).stem in message for name in program.contents):
                return "mmopt withholds the benchmark's files of optima, since a competitor may not know them."
            return (
                "It runs in a temporary copy of its folder. A file outside is copied only if the code names it in "
                "quotes, as in '../data/n.txt'. Move the file into the folder, or give its full path."
            )
        is_too_large = identifier in _INFINITE_SIZE_IDS or _INFINITE_SIZE.search(message)
        if is_too_large and any(b"get_no_goptima" in code for code in program.contents.values()):
            return (
                "get_no_goptima gives Inf, since a competitor may not know the number of optima. "
                'If the method needs that, add knows = ["n_optima"] to its entry.'
            )
        if identifier != _UNDEFINED_ID:
            return ""
        for path in map(Path, program.contents):
            if f"'{path.stem}'" in message and path.suffix.lower().startswith((".p", ".mex", ".mlx")):
                return f"Octave cannot run {path.name}. Use MATLAB, or put the source code beside it as a .m file."
        return (
            "If that is a function which Octave lacks, add a .m file of that name to the program's folder. "
            "A variable of the call needs a value under `settings`."
        )


@contextlib.contextmanager
def matlab_session(
    name: str, copy: MatlabCopy, script: str, facts: list[float], hang_limit: float
) -> Iterator[MatlabSession]:
    """Run a script in a copy of the program's folder.

    Args:
        name: The program's name, for messages.
        copy: Its files.
        script: The MATLAB code to run.
        facts: The numbers that mmopt_facts.m reads.
        hang_limit: The seconds of silence after which it is ended.
    """
    command = find_interpreter()
    with contextlib.ExitStack() as files, ProgramProcess(name, hang_limit, reports_start=True) as process:
        scratch = process.scratch
        home = copy.write(scratch)
        (scratch / "support" / "mmopt_call.m").write_bytes(script.encode())
        np.array(facts, float).tofile(scratch / "facts")
        session = files.enter_context(contextlib.closing(MatlabSession(process, copy.program)))
        environment = {
            "MMOPT_BRIDGE": str(M_FOLDER / "bridge"),
            "MMOPT_SCRATCH": str(scratch),
            "MMOPT_HOME": str(home),
            "MMOPT_PIPES": str(int(session.uses_pipes)),
        }
        process.start(command, home, environment, on_end=session.release_pipes)
        try:
            yield session
        finally:
            if not session.uses_pipes:
                session.close()  # Windows cannot remove a folder with open files.


def _is_octave(path: str) -> bool:
    return "octave" in Path(path).name.lower()


def _make_pipes(*paths: Path) -> bool:
    if not hasattr(os, "mkfifo") or os.environ.get("MMOPT_MATLAB_EXCHANGE") == "files":
        return False
    try:
        for path in paths:
            os.mkfifo(path)
    except OSError:  # Some file systems have no pipes.
        return False
    return True
