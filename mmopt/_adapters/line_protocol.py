"""The line protocol of an executable, from mmopt's side. docs/protocols.md describes it."""

import contextlib
import re
import subprocess
import threading

import numpy as np

from mmopt._adapters.evaluations import Evaluations
from mmopt._adapters.process import ProgramProcess
from mmopt._contract.objective import Objective
from mmopt._types import Floats

# A request may follow other output that lacks a line end.
_REQUEST = re.compile(rb"mmopt[ \t]+(evaluate|show|solutions)\b[ \t]*(\S*)\s*$")
_LONGEST_LINE = 1 << 24
_KEPT_AFTER_SOLUTIONS = 1 << 16
_SECONDS_TO_READ = 0.2  # What the program started may keep its output open after it has exited.
_PIPE_BYTES = 4096  # Every system's pipes take this much without waiting for the reader.
_FLUSH = "A program must flush its output after each request, and read one value for each row."


class Conversation:
    """The exchange of lines with one running program."""

    def __init__(self, process: ProgramProcess, child: subprocess.Popen[bytes], evaluations: Evaluations) -> None:
        assert child.stdin
        assert child.stdout
        self._process, self._evaluations = process, evaluations
        self._input, self._output = child.stdin, child.stdout
        self._writer: threading.Thread | None = None
        self._last_reader = threading.Thread(target=self._read_to_the_end, daemon=True)
        self._after_solutions = b""

    def serve(self, objective: Objective, seed: int) -> Floats:
        """Describe the problem, answer the program's requests, and return its solutions.

        It raises `EndlessProgramError` if the program does not stop.
        """
        evaluations = self._evaluations
        self._write(
            f"dimension {objective.dimension}\n"
            f"lower {' '.join(map(repr, objective.lower.tolist()))}\n"
            f"upper {' '.join(map(repr, objective.upper.tolist()))}\n"
            f"budget {evaluations.budget}\n"
            f"seed {seed}\n"
        )
        while True:
            self._process.start_waiting()
            kind, rows = self._read_request()
            self._process.stop_waiting(evaluates=kind == b"evaluate" and len(rows) > 0)
            if kind == b"solutions":
                return rows
            if kind == b"show":
                evaluations.show(rows, objective)
                continue
            values = evaluations.evaluate(rows)
            self._process.start_waiting()
            self._write("".join([f"{value!r}\n" for value in values.tolist()]))

    def close(self) -> None:
        """Close the program's input, so that one that reads to the end can exit."""
        if not (self._writer and self._writer.is_alive()):
            with contextlib.suppress(OSError):
                self._input.close()
        self._last_reader.start()

    def check_nothing_follows(self, solutions: Floats) -> None:
        """After `close`, raise an error if the program meant to go on, so that these were not all its solutions."""
        self._last_reader.join(_SECONDS_TO_READ)
        lines = self._after_solutions.splitlines()
        if any(_REQUEST.search(line) for line in lines):
            advice = "Send 'mmopt solutions' once, at the end. For the points so far, send 'mmopt show'."
            raise self._process.failure("sent another request after its solutions", advice)
        row = np.array([_numbers_in(lines[0]) if lines else []])
        # A program may print its best point once more, or any other numbers.
        is_new = row.size == self._evaluations.dimension and not (solutions == row).all(axis=1).any()
        if is_new and self._evaluations.were_sent(row)[0] and not self._evaluations.hold_values(row):
            advice = "The number in 'mmopt solutions N' must be that of the rows."
            raise self._process.failure(f"announced {len(solutions)} solutions, and sent more", advice)

    def _read_to_the_end(self) -> None:
        with self._output:
            while line := self._output.readline(_LONGEST_LINE):
                if len(self._after_solutions) < _KEPT_AFTER_SOLUTIONS:
                    self._after_solutions += line

    def _read_request(self) -> tuple[bytes, Floats]:
        while not (request := _REQUEST.search(line := self._read_line())):
            self._process.add_output(line)
        if request.start():
            self._process.add_output(line[: request.start()] + b"\n")
        if not request[2].isdigit():
            raise self._bad_line(line, "A request ends with its number of rows, as in 'mmopt evaluate 1'.")
        if float(request[2]) > self._evaluations.most_rows:
            raise self._bad_line(line, f"That is far more rows than its budget of {self._evaluations.budget:,}.")
        rows = [self._read_row() for _ in range(int(request[2]))]
        return request[1], np.array(rows, float).reshape(-1, self._evaluations.dimension)

    def _read_row(self) -> list[float]:
        dimension = self._evaluations.dimension
        while True:
            line = self._read_line()
            row = _numbers_in(line)
            if len(row) == dimension:
                return row
            if row or _REQUEST.search(line) or re.fullmatch(rb"[-+\d\s.,;eE\[\]]*\d[\s,;\]]*", line):
                advice = f"A row must be {dimension} number{'s' * (dimension != 1)} with spaces between them."
                raise self._bad_line(line, f"{advice} Send as many rows as the request says, without their values.")
            self._process.add_output(line)

    def _read_line(self) -> bytes:
        if line := self._output.readline(_LONGEST_LINE):
            return line
        raise self._process.early_end(_FLUSH, "It must end by printing 'mmopt solutions N' and N rows.")

    def _bad_line(self, line: bytes, advice: str) -> Exception:
        return self._process.failure(f"sent the line {line.decode(errors='replace').strip()!r:.200}", advice)

    def _write(self, text: str) -> None:
        if self._writer:
            self._writer.join()
            self._writer = None
        if len(text) <= _PIPE_BYTES:
            self._write_now(text)
        else:
            # The program may print before it reads. Both would wait for ever unless this thread goes on reading.
            self._writer = threading.Thread(target=self._write_now, args=[text], daemon=True)
            self._writer.start()

    def _write_now(self, text: str) -> None:
        with contextlib.suppress(OSError):  # If the program has ended, the next read says so.
            self._input.write(text.encode())
            self._input.flush()


def _numbers_in(line: bytes) -> list[float]:
    """The numbers of a line, or none if it holds anything else."""
    try:
        return [float(word) for word in line.split()]
    except ValueError:
        return []
