"""From a CSV, TSV or xlsx file, or a DataFrame, to a grid of trimmed cells."""

import csv
import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from mmopt._errors import InputError, find_name
from mmopt.experiments._io.decoding import MOST_BYTES, decode, read_bytes

MOST_ROWS, MOST_COLUMNS = 500_000, 1000
_MOST_UNPACKED_BYTES = 4 * MOST_BYTES
_DELIMITERS = "\t;,|"
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x9f\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")

Value: TypeAlias = str | float  # A number that a workbook or DataFrame holds as one stays one.


@dataclass
class Grid:
    name: str
    rows: list[tuple[int, list[Value]]]  # Those with any content, with their numbers, less trailing empty cells.
    unit: str = "line"

    @property
    def stem(self) -> str:
        return Path(self.name.partition(", sheet ")[0]).stem


def read_grids(path: Path, sheet: str | None, encoding: str | None, notes: list[str]) -> list[Grid]:
    """One grid for a text file, and one for each sheet of a workbook."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return _sheets(data, str(path), sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old .xls workbook, or has a password. Save it as xlsx or CSV.")
    text = re.sub(r"\r+\n|\r", "\n", decode(data, str(path), encoding, notes))
    declared = re.match(r'\s*"?sep=(.)"?[\t;,]*\n', text, re.IGNORECASE)  # Excel's own hint.
    if declared:
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    if text.count("\n") > MOST_ROWS + 1:
        raise _too_large(str(path))
    delimiter = declared[1] if declared else max(_DELIMITERS, key=lambda candidate: _regularity(text, candidate))
    if not declared and not _regularity(text, delimiter):
        text, delimiter = text.replace("\t", " "), " "
    reader = _reader(text, delimiter)
    try:
        return [_grid(str(path), ((reader.line_num, row) for row in reader), "line")]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Look for an unclosed quote.") from None


def frame_grid(frame: pd.DataFrame) -> Grid:
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    header = [column[-1] or column[0] if isinstance(column, tuple) else column for column in frame.columns]
    return _grid("the DataFrame", enumerate([header, *frame.itertuples(index=False)], -1), "row")


def _reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _regularity(text: str, delimiter: str) -> int:
    """How many of the first lines the delimiter splits into one and the same number of cells, two or more."""
    try:
        widths = Counter(len(row) for row in itertools.islice(_reader(text, delimiter), 200) if len(row) > 1)
    except csv.Error:
        return 0
    return max(widths.values(), default=0)


def _sheets(data: bytes, name: str, wanted: str | None) -> list[Grid]:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _MOST_UNPACKED_BYTES:
            raise InputError(f"{name} unpacks to over {_MOST_UNPACKED_BYTES // 10**6} MB. Save the table as CSV.")
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = [sheet for sheet in book.worksheets if wanted or sheet.sheet_state == "visible"]
            if wanted:
                sheets = [book[find_name(wanted, [sheet.title for sheet in sheets], "sheet")]]
            for sheet in sheets:
                sheet.reset_dimensions()  # Some programs state a wrong size, which would cut the table short.
            return [_grid(f"{name}, sheet {s.title!r}", enumerate(s.values, 1), "row") for s in sheets]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zipfile and of its XML parsers through.
        raise InputError(f"{name} is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV.") from None


def _grid(name: str, rows: Iterable[tuple[int, Iterable[Any]]], unit: str) -> Grid:
    kept = []
    for number, row in rows:
        cells = [_tidied(cell) for cell in row]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            kept.append((number, cells))
        if len(kept) > MOST_ROWS + 1 or len(cells) > MOST_COLUMNS:
            raise _too_large(name)
    return Grid(name, kept, unit)


def _too_large(name: str) -> InputError:
    return InputError(f"{name} is over the limit of {MOST_ROWS:,} rows or {MOST_COLUMNS:,} columns. Make it smaller.")


def _tidied(cell: Any) -> Value:
    if not isinstance(cell, str):
        if cell is None or pd.isna(cell) is True:
            return ""
        return float(cell) if isinstance(cell, Real) else str(cell)
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell))
    text = " ".join(cell.split())
    if text[:1] == "'" and re.match(r"'[-+=@\d.]", text):  # How spreadsheets, and our own files, mark text.
        return text[1:]
    return text[2:-1] if text[:2] == '="' and text[-1] == '"' else text
