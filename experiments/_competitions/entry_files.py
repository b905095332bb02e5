"""The files of a competition entry, in a folder or a zip. Each line of problemPPPrunRRR.dat reads

x1 x2 ... xD = fitness @ evaluations time action
"""

import contextlib
import functools
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np

from mmopt._errors import InputError
from mmopt._types import Floats, Ints
from mmopt.experiments._io.decoding import MOST_BYTES, decode, read_bytes
from mmopt.experiments._io.messages import listed

MOST_ENTRY_BYTES = 1_000_000_000  # Unpacked; published entries have a few million.
_FILE_NAME = re.compile(r"problem(\d{3})run(\d{3})\.dat", re.IGNORECASE)


class Lines(NamedTuple):
    x: Floats
    evaluations: Ints
    action: Ints


class _File(NamedTuple):
    path: PurePosixPath  # Within the entry.
    size: int
    read: Callable[[], bytes]


def file_name(problem: int, run: int) -> str:
    return f"problem{problem:03d}run{run:03d}.dat"


def read_entry(entry: Path, dimensions: dict[int, int]) -> Iterator[tuple[int, int, Lines]]:
    """The problem number, run number and lines of each file. A zip is read in place."""
    with contextlib.ExitStack() as cleanup:
        files = [file for file in _list_files(entry, cleanup) if _FILE_NAME.fullmatch(file.path.name)]
        if not files:
            raise InputError(
                f"{entry} is not a competition entry: it has no files named like {file_name(1, 1)}. "
                "To score a results folder, write an entry from it with `mmopt export`."
            )
        if len(folders := sorted({str(file.path.parent) for file in files})) > 1:
            raise InputError(f"{entry} holds more than one entry, in {listed(folders)}. Name one of them.")
        if sum(file.size for file in files) > MOST_ENTRY_BYTES or max(file.size for file in files) > MOST_BYTES:
            raise InputError(
                f"{entry} is over the limit of {MOST_ENTRY_BYTES // 10**6:,} MB unpacked, or of "
                f"{MOST_BYTES // 10**6} MB a file. An entry lists the solutions reported, not every point evaluated."
            )
        seen = set()
        for file in sorted(files, key=lambda file: file.path.name.lower()):
            name = f"{entry}/{file.path}"
            problem, run = map(int, _FILE_NAME.findall(file.path.name)[0])
            if problem not in dimensions or run < 1:
                raise InputError(f"{name} is misnamed: problems count from 001 to 020, and runs from 001.")
            if (problem, run) in seen:
                raise InputError(f"{name} is in the entry twice. Remove one.")
            seen.add((problem, run))
            try:
                data = file.read()
            except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
                raise InputError(f"Cannot unpack {name}: {error}. Download or pack the zip again.") from None
            yield problem, run, parse_lines(decode(data, name), dimensions[problem], name)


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
        raise ValueError(f"this problem has {d} coordinate{'s' * (d > 1)}, but the line has {fields.index('=')}")
    if len(fields) not in (d + 5, d + 6) or fields[d] != "=" or fields[d + 2] != "@":
        raise ValueError("expected 'x1 ... xD = fitness @ evaluations time action'")
    x, evaluations = [float(field) for field in fields[:d]], float(fields[d + 3])
    float(fields[d + 1]), float(fields[d + 4])  # No score uses fitness or time, but garbage there means damage.
    action = float(fields[d + 5]) if len(fields) > d + 5 else 1.0  # The 2016 files have no actions.
    if not all(abs(value) < np.inf for value in x):
        raise ValueError("a coordinate is not finite")
    if not (0 <= evaluations < 2**53 and evaluations.is_integer()):
        raise ValueError("the evaluation count must be a whole number of at least 0")
    if action not in (1, 0, -1):
        raise ValueError("the action must be 1, 0 or -1")
    return [*x, evaluations, action]


def _list_files(entry: Path, cleanup: contextlib.ExitStack) -> list[_File]:
    if entry.is_dir():
        paths = [path for path in entry.iterdir() if _FILE_NAME.fullmatch(path.name)] or entry.glob("*/*")
        return [
            _File(
                PurePosixPath(path.relative_to(entry).as_posix()),
                path.stat().st_size,
                functools.partial(read_bytes, path),
            )
            for path in paths
            if path.is_file()
        ]
    try:
        archive = cleanup.enter_context(zipfile.ZipFile(entry))
    except OSError as error:
        raise InputError(f"Cannot read {entry}: {error.strerror}. Check the path.") from None
    except zipfile.BadZipFile:
        raise InputError(f"{entry} is not a whole zip file. An entry is a folder or a zip of .dat files.") from None

    def reader(member: zipfile.ZipInfo) -> Callable[[], bytes]:
        return lambda: archive.open(member).read(member.file_size + 1)  # Never more than its stated size.

    return [_File(PurePosixPath(m.filename.replace("\\", "/")), m.file_size, reader(m)) for m in archive.infolist()]
