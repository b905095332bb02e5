"""A grid of trimmed cells, which is what every kind of file is read into."""

import itertools
import os
import re
import string
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import PurePath
from typing import Any, TypeAlias

import pandas as pd

from mmopt._errors import InputError
from mmopt.experiments._compare.tables.files.markup import Bold, plain_cell
from mmopt.experiments._compare.tables.numbers import Value

MOST_ROWS, MOST_COLUMNS = 500_000, 1000
_FULL_WIDTH = {ord(letter) + 0xFEE0: letter for letter in string.ascii_letters + string.digits}
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")

Cells: TypeAlias = list[Value]
Row: TypeAlias = tuple[int, Cells]


@dataclass(frozen=True, eq=False)
class Grid:
    """A sheet of a workbook, a table in Markdown or LaTeX, a whole text file, or a DataFrame.

    Attributes:
        file: What messages call the file.
        rows: Those with any content, less trailing empty cells. Each has the number by which a layout knows it.
        unit: What messages call a row.
        lines: For each row's number, counted from 1, the number that messages give, if the two ever differ.
        sheet: A workbook's name for the grid.
        number: The grid's place among the tables of a Markdown or LaTeX file that has several.
        caption: What Markdown or LaTeX says of the table.
        header_rows: How many rows the header has, which only a DataFrame knows.
        index: A DataFrame's row numbers.
        exact: Whether mmopt wrote the file, so that its labels are names, whatever they look like.
    """

    file: str
    rows: list[Row]
    unit: str = "line"
    lines: Sequence[int] = ()
    sheet: str = ""
    number: str = ""
    caption: str = ""
    header_rows: int = 0
    index: Sequence[str] = ()
    exact: bool = False

    @property
    def name(self) -> str:
        """What messages call the grid."""
        if self.sheet:
            return f"{self.file}, sheet {self.sheet!r}"
        return f"{self.file}, table {self.number}" if self.number else self.file

    @property
    def label(self) -> str:
        """What --sheet and a layout's `sheet` call the grid. It is empty in a file that has no other."""
        return self.sheet or self.number

    @property
    def stem(self) -> str:
        """The file's name without its folder and its suffix."""
        return PurePath(self.file).stem

    @property
    def folder(self) -> str:
        """The name of the folder that holds the file."""
        return PurePath(os.path.abspath(self.file)).parent.name

    def line(self, row: int) -> int:
        """The number that messages give to a row."""
        return self.lines[row - 1] if self.lines else row


def with_distinct_numbers(rows: list[Row]) -> tuple[list[Row], list[int]]:
    """A grid's `rows` and `lines`. The rows are counted afresh if several of them share a line."""
    if all(above[0] < below[0] for above, below in itertools.pairwise(rows)):
        return rows, []
    return [(number, cells) for number, (_, cells) in enumerate(rows, 1)], [line for line, _ in rows]


def trimmed(cells: Cells) -> Cells:
    """The cells without the empty ones at their end."""
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def trimmed_rows(name: str, rows: Iterable[tuple[int, Iterable[Any]]], keep_empty: bool = False) -> list[Row]:
    """The rows with clean cells. `name` is the file's, for the error if they are too many."""
    kept = []
    for number, row in rows:
        cells = trimmed(list(map(clean_cell, row)))
        if cells or keep_empty:
            kept.append((number, cells))
        if len(kept) > MOST_ROWS + 1 or len(cells) > MOST_COLUMNS:
            raise too_large(name)
    return kept


def too_large(name: str) -> InputError:
    """The error for a file that passes the limits."""
    return InputError(f"{name} is over the limit of {MOST_ROWS:,} rows or {MOST_COLUMNS:,} columns. Make it smaller.")


def clean_cell(cell: Any) -> Value:
    """A float, or a text without invisible characters, stray spaces and markup."""
    if not isinstance(cell, str):
        if cell is None or pd.isna(cell) is True:
            return ""
        return float(cell) if isinstance(cell, Real) else str(cell)
    bold = isinstance(cell, Bold)
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell).translate(_FULL_WIDTH))
    text = " ".join(cell.split())
    if bold:
        return Bold(text)
    return _without_markup(text) if text[:1] in "'=*\\$" else text


def _without_markup(text: str) -> str:
    if text[:2] == '="' and text[-1] == '"':
        return text[2:-1]
    if re.fullmatch(r"\*\*.+\*\*.*|\$.*\d.*\$", text):
        return plain_cell(text)
    if text.startswith("\\textbf{"):
        return plain_cell(f"${text.replace('$', '')}$")
    return unescaped(text)


def unescaped(text: str) -> str:
    """The text without the apostrophe by which spreadsheets, and our own files, mark it as no formula."""
    return text[1:] if re.match(r"'[-+=@\d.]", text) else text
