"""From a text file, a workbook or a DataFrame to grids of trimmed cells."""

import bisect
import csv
import io
import itertools
import re
import string
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from mmopt._errors import InputError
from mmopt.experiments._io.decoding import MOST_BYTES, decode, read_bytes
from mmopt.experiments._tables.files.markup import Bold, Marked, is_latex, latex_tables, markdown_tables, unmarked
from mmopt.experiments._tables.files.tuples import unpacked
from mmopt.experiments._tables.numbers import Value

MOST_ROWS, MOST_COLUMNS = 500_000, 1000
_MOST_UNPACKED_BYTES = 4 * MOST_BYTES
_DELIMITERS = "\t;,|"
_FULL_WIDTH = {ord(letter) + 0xFEE0: letter for letter in string.ascii_letters + string.digits}
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")

Row = tuple[int, list[Value]]


@dataclass
class Grid:
    file: str
    rows: list[Row]  # Those with any content, with their numbers, less trailing empty cells.
    unit: str = "line"
    sheet: str = ""
    caption: str = ""
    header_rows: int = 0  # Only a DataFrame knows how many it has.
    index: list[str] = field(default_factory=list)  # A DataFrame's row numbers.


def read_grids(path: Path, sheet: str | None, encoding: str | None, notes: list[str]) -> list[Grid]:
    """A grid for each sheet, or for each table in Markdown or LaTeX. Of the sheets, `sheet` alone if there is one."""
    data, name = read_bytes(path), str(path)
    if data.startswith(b"PK\x03\x04"):
        return _sheets(data, name, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old .xls workbook, or has a password. Save it as xlsx or CSV.")
    text = re.sub(r"\r+\n|\r", "\n", decode(data, name, encoding, notes))
    if text.count("\n") > MOST_ROWS + 100:
        raise _too_large(name)
    tables: list[Marked] = markdown_tables(text) or (latex_tables(text) if is_latex(text) else [])
    if tables:
        return [Grid(name, unpacked(_rows(name, table.rows)), caption=table.caption) for table in tables]
    return [Grid(name, unpacked(_delimited(text, name)))]


def frame_grid(frame: pd.DataFrame) -> Grid:
    name, index = "the DataFrame", []
    for axis, flat in enumerate(frame.axes):
        if flat.nlevels == 1 and len(flat) and all(isinstance(label, tuple) for label in flat):
            frame = frame.set_axis(pd.MultiIndex.from_tuples(flat), axis=axis)
    numbered = not any(frame.index.names) and pd.api.types.is_integer_dtype(frame.index)
    if numbered:
        index = list(map(str, frame.index))
    corner = [] if numbered else [level or "" for level in frame.index.names]
    levels = [[*[""] * len(corner), *frame.columns.get_level_values(k)] for k in range(frame.columns.nlevels)]
    if corner and levels[1:] and any(frame.columns.names):  # Laid out as by `to_csv`.
        for level, level_name in zip(levels, frame.columns.names, strict=True):
            level[0] = level_name or ""
        levels += [corner] * any(corner)
    else:
        levels[-1][: len(corner)] = corner
    labels = [] if numbered else [frame.index.get_level_values(k) for k in range(frame.index.nlevels)]
    body = zip(*labels, *(column for _, column in frame.items()), strict=True)
    header = [(-1, [_tidied(cell) for cell in level]) for level in levels]
    return Grid(name, header + _rows(name, enumerate(body), keep_empty=True), "row", "", "", len(levels), index)


def _delimited(text: str, name: str) -> list[Row]:
    declared = re.match(r'\s*"?sep=(.)"?[\t;,]*\n', text, re.IGNORECASE)  # Excel's own hint.
    if declared:
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    start = text[:200_000]
    delimiter = declared[1] if declared else max(_DELIMITERS, key=lambda candidate: _regularity(start, candidate))
    if not declared and 2 * _regularity(start, delimiter) < max(_regularity(start.replace("\t", " "), " "), 1):
        text, delimiter = _aligned(text.replace("\t", "  "))
    reader = _reader(text, delimiter)
    try:
        return _rows(name, ((reader.line_num, row) for row in reader))
    except csv.Error as error:
        raise InputError(f"{name}, line {reader.line_num}: {error}. Look for an unclosed quote.") from None


def _aligned(text: str) -> tuple[str, str]:
    """Columns that spaces set apart. Where two or more always do, a single one may stand within a cell."""
    if cells := _by_position(text):
        return cells, "\t"
    text = re.sub(r" ?± ?", "±", re.sub(r"(?<=\d) \(", "(", text))
    wide = re.sub(r"(?m)^ +| +$", "", text)
    wide = re.sub(r"  +", "\t", wide)
    single = re.search(r"\d [-+]?\d", wide[:200_000]) or 2 * _regularity(wide, "\t") < _regularity(text, " ")
    return (text, " ") if single or not _regularity(wide, "\t") or _uniform(text) else (wide, "\t")


def _by_position(text: str) -> str:
    """The text with tabs, if each word is in line with one of the fullest line, as pandas prints several levels.

    Some lines must begin with a gap, or every column have a heading. Otherwise a name such as "Func 1" would be cut.
    """
    if len(text) > 200_000 or re.search(r'["±]|\d \(', text):
        return ""
    texts = text.split("\n")
    lines = [list(re.finditer(r"\S+", line)) for line in texts]
    # pandas pads all lines to one width, and the names of its levels may bridge two columns.
    body = {k: line for k, line in enumerate(lines) if re.search(r" -?\d+\.\d", texts[k])}
    padded = bool(body) and len(set(map(len, texts)) - {0}) == 1 and sum(map(bool, lines)) > len(body) + 1
    spans = [(-1, -1)]  # Of the columns: the stretches that some line has text in.
    for start, end in sorted({word.span() for line in (body.values() if padded else lines) for word in line}):
        spans[-1:] = [(spans[-1][0], max(end, spans[-1][1]))] if start <= spans[-1][1] else [spans[-1], (start, end)]
    ends = [end for _, end in spans[1:]]
    rows = [{bisect.bisect(ends, word.start()): word[0] for word in line} for line in lines]
    fitting = len(ends) == max(map(len, lines)) and list(map(len, rows)) == list(map(len, lines))
    if not fitting or any(len(ends) in row for row in rows):
        return ""
    headed = {c for k, row in enumerate(rows) if k not in body for c in row} if padded else ()
    if sum(0 not in row for row in rows if row) < 2 and len(headed) < len(ends):
        return ""
    return "\n".join("\t".join(row.get(c, "") for c in range(len(ends))) for row in rows)


def _uniform(text: str) -> bool:
    """Whether all lines have as many words, but for the corner that pandas and R leave empty."""
    lines = [line for line in text[:200_000].split("\n")[:200] if line.strip()]
    counts = {len(line.split()) for line in lines[1:]}
    return len(counts) == 1 and counts.pop() - len(lines[0].split()) in (0, lines[0].startswith(" "))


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
            named = [s for s in book.worksheets if wanted and s.title.strip().casefold() == wanted.strip().casefold()]
            sheets = named or [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            for sheet in sheets:
                sheet.reset_dimensions()  # Some programs state a wrong size, which would cut the table short.
            return [Grid(name, unpacked(_rows(name, enumerate(s.values, 1))), "row", s.title.strip()) for s in sheets]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zipfile and of its XML parsers through.
        raise InputError(f"{name} is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV.") from None


def _rows(name: str, rows: Iterable[tuple[int, Iterable[Any]]], keep_empty: bool = False) -> list[Row]:
    kept = []
    for number, row in rows:
        cells = [_tidied(cell) for cell in row]
        while cells and cells[-1] == "":
            cells.pop()
        if cells or keep_empty:
            kept.append((number, cells))
        if len(kept) > MOST_ROWS + 1 or len(cells) > MOST_COLUMNS:
            raise _too_large(name)
    return kept


def _too_large(name: str) -> InputError:
    return InputError(f"{name} is over the limit of {MOST_ROWS:,} rows or {MOST_COLUMNS:,} columns. Make it smaller.")


def _tidied(cell: Any) -> Value:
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
    if text[:1] in "'=*\\$":
        if re.match(r"'[-+=@\d.]", text):  # How spreadsheets, and our own files, mark text.
            return text[1:]
        if text[:2] == '="' and text[-1] == '"':
            return text[2:-1]
        if re.fullmatch(r"\*\*.+\*\*.*|\$.*\d.*\$", text):
            return unmarked(text)
        if text.startswith("\\textbf{"):
            return unmarked(f"${text.replace('$', '')}$")
    return text
