"""The files of an entry to the CEC 2026 competition: one for each case, with a row for each point.

A row holds the coordinates and then the value, with commas between and no header. Files that went through a
spreadsheet, pandas or R are read too. The organisers' rule for the files' names is not known.
"""

import itertools
import math
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mmopt._errors import InputError
from mmopt._types import Floats
from mmopt.benchmarks._cec2026.cases import BOUND, Case
from mmopt.benchmarks._cec2026.problems import checked_case
from mmopt.experiments._study.store.record import Record
from mmopt.experiments._suites.entries.files import EntryFile

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
# The words that may stand before the problem's, the instance's and the dimension's number, the surest first.
_WORDS = (
    ("pid", "problem|prob", "cec2026(?=-\\d+-i)", "func(?:tion)?|[pf]"),
    ("pin", "instance|inst?", "i"),
    ("dim(?:ension)?", "d"),
)
_DELIMITERS = (",", ";", "\t", "|", None)  # The last is any white space.
_COMMENT = re.compile(r"\s*[#%](\s|$)")  # Not #N/A or #####, which a spreadsheet leaves of a number.


class Points(NamedTuple):
    x: Floats
    stated: Floats | None  # The file's own values, if it has any; NaN where one cannot be read.


class _Row(NamedTuple):
    number: int
    text: str
    cells: list[str]
    values: list[float | None]


def file_name(case: Case) -> str:
    """As in the one published entry."""
    return f"pid{case.pid:02d} pin{case.instance:02d} dim{case.dimension}.csv"


def case_text(record: Record) -> str:
    return "".join(",".join(map(repr, row)) + "\n" for row in np.column_stack([record.x, record.f]).tolist())


def case_files(files: list[EntryFile]) -> list[EntryFile]:
    """Those that are named after a case, and are text."""
    return [file for file in files if file.path.suffix.lower() in _SUFFIXES and numbers_in(file.path.stem)]


def numbers_in(stem: str) -> list[int] | None:
    """Problem, instance and dimension, from a name such as 'pid01 pin01 dim2' or 'Mine_P1_I1_2D'."""
    stem = re.sub(r"(?<![a-z\d])(\d+)-?d(?![a-z])(?![\W_]*\d)", r"d\1", stem.lower())
    numbers = []
    for words in _WORDS:
        matches = (re.findall(rf"(?<![a-z])(?:{word})[\W_]*(\d{{1,9}})", stem) for word in words)
        found = next(filter(None, matches), None)
        if not found:
            return None
        numbers.append(int(found[-1]))  # An algorithm's name comes first, and may look like a part.
    return numbers


def by_case(entry: Path, files: list[EntryFile]) -> dict[Case, EntryFile]:
    """Each of `case_files` under its case."""
    found: dict[Case, EntryFile] = {}
    for file in files:
        pid, instance, dimension = numbers_in(file.path.stem) or []
        try:
            case = checked_case(pid, instance, dimension, 0)
        except InputError as error:
            raise InputError(f"{file.name} is misnamed. {error}") from None
        if found.setdefault(case, file) is not file:
            raise InputError(
                f"{entry} has two files for {case.name}: '{found[case].path}' and '{file.path}'. "
                "An entry has one run on each case. Remove one, or name the folder of a single entry."
            )
    return found


def parse_points(text: str, d: int, name: str) -> Points:
    numbered = enumerate(re.split(r"\r*\n|\r", unicodedata.normalize("NFKC", text)), 1)
    lines = [(number, line) for number, line in numbered if not _COMMENT.match(line)]
    rows = max((_rows(lines, delimiter) for delimiter in _DELIMITERS), key=lambda rows: _fit(rows, d))
    header = _leading_text(rows)
    if _numbers_the_columns(rows[len(header) :], d):
        header.append(rows[len(header)])
    rows = rows[len(header) :]
    if header and rows and not header[-1].cells[0] and len(header[-1].cells) == len(rows[0].cells):
        rows = [row._replace(cells=row.cells[1:], values=row.values[1:]) for row in rows]  # pandas and R number them.

    # With no values, a file differs from one with a coordinate too few only in that its last column fits the box.
    valued = not all(len(row.cells) == d and abs(row.values[-1] or 0) <= BOUND for row in rows)
    for row in rows:
        if fault := _fault(row, d, valued):
            raise InputError(f"{name}, line {row.number}: {fault}. The line reads {row.text.strip()!r:.120}.")
    table = np.array([row.values for row in rows], float).reshape(len(rows), d + valued)
    return Points(table[:, :d].copy(), table[:, d] if valued else None)


def _rows(lines: list[tuple[int, str]], delimiter: str | None) -> list[_Row]:
    rows = []
    for number, line in lines:
        cells = [cell.strip().strip("\"'").strip() for cell in line.split(delimiter)]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(_Row(number, line, cells, [_number(cell) for cell in cells]))
    return rows


def _number(cell: str) -> float | None:
    try:
        # No coordinate reaches a thousand, so a comma that is left in a cell is a decimal one.
        return float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return None


def _fit(rows: list[_Row], d: int) -> tuple[int, int]:
    """How well a delimiter suits: by the rows that are all numbers, and then by those of the right length."""
    numeric = [row for row in rows if None not in row.values[:d]]
    return sum(len(row.cells) > 1 for row in numeric), sum(len(row.cells) == d + 1 for row in rows)


def _leading_text(rows: list[_Row]) -> list[_Row]:
    """Titles and headers: they have letters and no number, and unlike NA,NA,NA they repeat no cell."""

    def is_text(row: _Row) -> bool:
        repeats = len(row.cells) > 1 and len(set(row.cells)) == 1
        return bool(re.search(r"[^\W\d_eE]", row.text)) and set(row.values) == {None} and not repeats

    count = len(list(itertools.takewhile(is_text, rows)))
    return rows[:count] if count < len(rows) or count == 1 else []


def _numbers_the_columns(rows: list[_Row], d: int) -> bool:
    """Whether the first row is 0, 1, 2, …, as pandas heads an array."""
    cells = [cell for row in rows[:1] for cell in row.cells if cell]
    return len(cells) >= d and cells == [str(k) for k in range(len(cells))] and (len(cells) > d or d > 2)


def _fault(row: _Row, d: int, valued: bool) -> str:
    if len(row.cells) != d + valued:
        return f"a row in {d} dimensions has {d} coordinates and then the value, but this has {len(row.cells)} in all"
    for cell, value in zip(row.cells[:d], row.values, strict=False):
        if value is None or not math.isfinite(value):
            return f"the coordinate {cell!r:.40} is not a finite number"
    return ""
