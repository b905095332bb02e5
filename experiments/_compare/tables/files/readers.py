"""Reading a text file, a workbook or a DataFrame into grids."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from mmopt._errors import InputError
from mmopt.experiments._compare.tables.files.delimited import delimited_rows
from mmopt.experiments._compare.tables.files.grid import (
    MOST_ROWS,
    Cells,
    Grid,
    Row,
    clean_cell,
    too_large,
    trimmed,
    trimmed_rows,
    unescaped,
    with_distinct_numbers,
)
from mmopt.experiments._compare.tables.files.markup import is_latex, latex_tables, markdown_tables
from mmopt.experiments._compare.tables.numbers import Value
from mmopt.experiments._files import MOST_BYTES, decode, read_bytes

_MOST_UNPACKED_BYTES = 4 * MOST_BYTES
# pandas writes the levels of an index into one cell, as in ('Ant', 'mean').
_ITEM = r"""(?:np\.\w+\()?(?:'([^']*)'|"([^"]*)"|([-+.\deE]+))\)?"""
_TUPLE = re.compile(rf"\({_ITEM}(?:, {_ITEM})+\)")
_MOST_HEADER_ROWS = 10  # With the titles above them.
_OUR_HEADER = re.compile("algorithm,problem,(run,seed,evaluations,|(run,)?value,(quantity,)?direction\n)")


def read_grids(path: Path, sheets: Collection[str], encoding: str | None, notes: list[str]) -> list[Grid]:
    """A grid for each sheet, or for each table in Markdown or LaTeX.

    If a workbook has all the `sheets`, only those are read, even if they are hidden.
    """
    data, name = read_bytes(path), str(path)
    if data.startswith(b"PK\x03\x04"):
        return _workbook_grids(data, name, sheets)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old .xls workbook, or has a password. Save it as xlsx or CSV.")
    text = re.sub(r"\r+\n|\r", "\n", decode(data, name, encoding, notes))
    if text.count("\n") > MOST_ROWS + 100:
        raise too_large(name)
    if _OUR_HEADER.match(text):
        return [_our_grid(name, text)]
    tables = markdown_tables(text) or (latex_tables(text) if is_latex(text) else [])
    if not tables:
        return [_grid(name, *delimited_rows(text, name))]
    grids = []
    for k, table in enumerate(tables, 1):
        number = str(k) if len(tables) > 1 else ""
        grids.append(_grid(name, trimmed_rows(name, table.rows), [], caption=table.caption, number=number))
    return grids


def _our_grid(name: str, text: str) -> Grid:
    """The cells of mmopt's own runs.csv or tidy.csv. Its labels are what the user chose, so nothing is cleaned."""
    try:
        records = [trimmed(list(map(unescaped, record))) for record in csv.reader(io.StringIO(text))]
    except csv.Error as error:
        raise InputError(f"{name}: {error}. Look for an unclosed quote.") from None
    return Grid(name, [(number, cells) for number, cells in enumerate(records, 1) if cells], exact=True)


def _grid(name: str, rows: list[Row], lines: list[int], **details: Any) -> Grid:
    rows, earlier = with_distinct_numbers(_expand_tuples(rows))
    if earlier:
        lines = [lines[number - 1] for number in earlier] if lines else earlier
    return Grid(name, rows, lines=lines, **details)


def _workbook_grids(data: bytes, name: str, wanted: Collection[str]) -> list[Grid]:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _MOST_UNPACKED_BYTES:
            raise InputError(f"{name} unpacks to over {_MOST_UNPACKED_BYTES // 10**6} MB. Save the table as CSV.")
        grids = []
        with warnings.catch_warnings(action="ignore"):  # They are about styles and extensions, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in _chosen_sheets(book.worksheets, {title.strip().casefold() for title in wanted}):
                sheet.reset_dimensions()  # Some programs state a wrong size, which would cut the table short.
                rows = trimmed_rows(name, enumerate(sheet.values, 1))
                grids.append(_grid(name, rows, [], unit="row", sheet=sheet.title.strip()))
        return grids
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zipfile and of its XML parsers through.
        raise InputError(f"{name} is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV.") from None


def _chosen_sheets(sheets: list[Any], wanted: set[str]) -> list[Any]:
    named = [sheet for sheet in sheets if sheet.title.strip().casefold() in wanted]
    if named and len(named) == len(wanted):
        return named
    return [sheet for sheet in sheets if sheet.sheet_state == "visible" or sheet in named]


def frame_grid(frame: pd.DataFrame) -> Grid:
    """The cells of a DataFrame, laid out as `to_csv` would, but without an index of mere row numbers."""
    name = "the DataFrame"
    for axis, flat in enumerate(frame.axes):
        if flat.nlevels == 1 and len(flat) and all(isinstance(label, tuple) for label in flat):
            frame = frame.set_axis(pd.MultiIndex.from_tuples(flat), axis=axis)
    numbered = not any(frame.index.names) and pd.api.types.is_integer_dtype(frame.index)
    labels = [] if numbered else list(map(frame.index.get_level_values, range(frame.index.nlevels)))
    header = [(-1, list(map(clean_cell, level))) for level in _frame_header(frame, len(labels))]
    body = zip(*labels, *(column for _, column in frame.items()), strict=True)
    rows = header + trimmed_rows(name, enumerate(body), keep_empty=True)
    return Grid(
        name,
        [(number, cells) for number, (_, cells) in enumerate(rows, 1)],
        "row",
        [position for position, _ in rows],
        header_rows=len(header),
        index=list(map(str, frame.index)) if numbered else (),
    )


def _frame_header(frame: pd.DataFrame, index_columns: int) -> list[list[Any]]:
    corner = [name or "" for name in frame.index.names[:index_columns]]
    levels = [[*[""] * len(corner), *frame.columns.get_level_values(k)] for k in range(frame.columns.nlevels)]
    if not (corner and len(levels) > 1 and any(frame.columns.names)):
        levels[-1][: len(corner)] = corner
        return levels
    for level, name in zip(levels, frame.columns.names, strict=True):
        level[0] = name or ""
    return [*levels, corner] if any(corner) else levels


def _expand_tuples(rows: list[Row]) -> list[Row]:
    """A header of tuples becomes a row for each level, and a column of them a column for each."""
    for k, (number, cells) in enumerate(rows[:_MOST_HEADER_ROWS]):
        if levels := _header_levels(cells):
            rows = [*rows[:k], *((number, level) for level in levels), *rows[k + 1 :]]
            break
    for column in (1, 0):  # A column of row numbers may come first.
        depth = max((len(_levels(cells[column])) for _, cells in rows[:50] if len(cells) > column), default=1)
        if depth > 1:
            rows = [(number, _widened(cells, column, depth)) for number, cells in rows]
    return rows


def _header_levels(cells: Cells) -> list[Cells]:
    labels = list(map(_levels, cells))
    depth = len(labels[-1]) if labels else 0
    if depth < 2 or not set(map(len, labels)) <= {1, depth}:
        return []
    padded = [[""] * (depth - len(label)) + label for label in labels]
    # The name of an index ends up as ('Problem', ''), and belongs in the lowest row.
    padded = [label if any(label[1:]) else label[::-1] for label in padded]
    return [trimmed(list(level)) for level in zip(*padded, strict=True)]


def _levels(cell: Value) -> Cells:
    if not (isinstance(cell, str) and cell[:1] == "(" and re.search("['\"]", cell) and _TUPLE.fullmatch(cell)):
        return [cell]
    return ["".join(forms) for forms in re.findall(_ITEM, cell)]


def _widened(cells: Cells, column: int, depth: int) -> Cells:
    if len(cells) <= column:
        return cells
    levels = _levels(cells[column])
    return trimmed([*cells[:column], *levels, *[""] * (depth - len(levels)), *cells[column + 1 :]])
