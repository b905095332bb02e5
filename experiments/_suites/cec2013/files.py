"""The files of an entry to the competitions of 2016 to 2020. Each line of problemPPPrunRRR.dat reads

x1 x2 ... xD = fitness @ evaluations time action
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mmopt._errors import InputError
from mmopt._types import Floats, Ints
from mmopt.experiments._messages import counted, listed
from mmopt.experiments._study.store.record import Record
from mmopt.experiments._suites.entries.files import EntryFile, check_sizes

_FILE_NAME = re.compile(r"problem(\d{3})run(\d{3})\.dat", re.IGNORECASE)


class Lines(NamedTuple):
    x: Floats
    evaluations: Ints
    action: Ints


def file_name(problem: int, run: int) -> str:
    return f"problem{problem:03d}run{run:03d}.dat"


def run_files(entry: Path, files: list[EntryFile]) -> list[EntryFile]:
    """Those that are named as runs. In a folder, those nearest the top hide any in its subfolders."""
    named = [file for file in files if _FILE_NAME.fullmatch(file.path.name)]
    top = min((len(file.path.parts) for file in named), default=0)
    return [file for file in named if len(file.path.parts) == top] if entry.is_dir() else named


def read_runs(entry: Path, files: list[EntryFile], dimensions: dict[int, int]) -> Iterator[tuple[int, int, Lines]]:
    """The problem number, run number and lines of each of `run_files`."""
    if len(folders := sorted({str(file.path.parent) for file in files})) > 1:
        raise InputError(f"{entry} holds more than one entry, in {listed(folders)}. Name one of them.")
    check_sizes(entry, files)
    seen = set()
    for file in sorted(files, key=lambda file: file.path.name.lower()):
        problem, run = map(int, _FILE_NAME.findall(file.path.name)[0])
        if problem not in dimensions or run < 1:
            raise InputError(f"{file.name} is misnamed: problems count from 001 to 020, and runs from 001.")
        if (problem, run) in seen:
            raise InputError(f"{file.name} is in the entry twice. Remove one.")
        seen.add((problem, run))
        yield problem, run, parse_lines(file.text(), dimensions[problem], file.name)


def run_text(record: Record) -> str:
    """Each solution as an addition, with every digit. Times, which no score uses, are in proportion, in ms."""
    pace = 1000 * record.seconds / max(record.evaluations, 1)
    return "".join(
        f"{' '.join(map(repr, record.x[i].tolist()))} = {float(record.f[i])!r} @ {record.reported_at[i]} "
        f"{pace * record.reported_at[i]:.3f} 1\n"
        for i in np.argsort(record.reported_at, kind="stable")
    )


def parse_lines(text: str, dimension: int, name: str) -> Lines:
    rows = []
    # Some entries have a bare CR inside each line, so it ends a line only where nothing else does.
    for number, line in enumerate(text.split("\n" if "\n" in text or text.count("@") < 2 else "\r"), 1):
        fields = line.replace("=", " = ").replace("@", " @ ").split()
        if fields:
            try:
                rows.append(_parse_fields(fields, dimension))
            except ValueError as error:
                raise InputError(f"{name}, line {number}: {error}. The line reads {line.strip()!r:.120}.") from None
    table = np.array(rows).reshape(-1, dimension + 2)
    return Lines(table[:, :dimension].copy(), table[:, -2].astype(np.int64), table[:, -1].astype(np.int64))


def _parse_fields(fields: list[str], d: int) -> list[float]:
    if "=" in fields and fields.index("=") != d:
        raise ValueError(f"this problem has {counted(d, 'coordinate')}, but the line has {fields.index('=')}")
    if len(fields) not in (d + 5, d + 6) or fields[d] != "=" or fields[d + 2] != "@":
        raise ValueError("expected 'x1 ... xD = fitness @ evaluations time action'")
    x = [float(field) for field in fields[:d]]
    evaluations = float(fields[d + 3])
    float(fields[d + 1]), float(fields[d + 4])  # No score uses fitness or time, but garbage there means damage.
    action = float(fields[d + 5]) if len(fields) > d + 5 else 1.0  # The 2016 files have no actions.
    if not all(abs(value) < np.inf for value in x):
        raise ValueError("a coordinate is not finite")
    if not (0 <= evaluations < 2**53 and evaluations.is_integer()):
        raise ValueError("the evaluation count must be a whole number of at least 0")
    if action not in (1, 0, -1):
        raise ValueError("the action must be 1, 0 or -1")
    return [*x, evaluations, action]
