"""The tables as one formatted workbook, with a sheet for each, to be pasted into Word."""

import io
import itertools
import math
import re

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from mmopt.experiments._output.formats.formulas import as_unicode, convert
from mmopt.experiments._output.formats.table import Cell, Row, Table

_ALIGNMENTS = {"l": "left", "c": "center", "r": "right"}
_LONGEST_SHEET_NAME = 31
_WIDEST_COLUMN = 70  # In characters.
_LINE_HEIGHT = 13  # In points.
_NUDGE = 1e-8  # As a share of half the last digit shown.
_FIRST_ROW = 2  # The caption stands above it.


def to_workbook(tables: list[Table], maths: bool) -> bytes:
    book = Workbook()
    book.remove(book.worksheets[0])
    for number, table in enumerate(tables, 1):
        name = table.name if len(table.name) <= _LONGEST_SHEET_NAME else f"{table.name[:26]}_{number}"
        _Sheet(book.create_sheet(name), table, maths).fill()
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


class _Sheet:
    """Numbers keep every digit and are shown rounded. A mark has a narrow column of its own."""

    def __init__(self, sheet: Worksheet, table: Table, maths: bool) -> None:
        self.sheet, self.table, self.maths = sheet, table, maths
        self.widths: dict[int, float] = {}
        self.starts: list[list[int]] = []  # For each group, the sheet's column of each of its own, and then its end.
        column = 1
        for k, group in enumerate(table.groups):
            self.starts.append([column])
            for j in range(len(group.columns)):
                column += 2 if any(len(row[k]) > j and row[k][j].mark for row in table.rows) else 1
                self.starts[-1].append(column)
        self.last_column = column - 1

    def fill(self) -> None:
        table, sheet = self.table, self.sheet
        rows, footer = _lines(table.rows), _lines(table.footer)
        header = [[[Cell(group.title, bold=True)] for group in table.groups]]
        if any(any(group.columns) for group in table.groups):
            header.append([[Cell(title, bold=True) for title in group.columns] for group in table.groups])
        for number, row in enumerate([*header, *rows, *footer], _FIRST_ROW):
            for entries, group, starts in zip(row, table.groups, self.starts, strict=True):
                ends = starts[1:] if len(entries) == len(group.columns) else starts[-1:]
                for entry, start, end in zip(entries, starts, ends, strict=False):
                    spans = number < _FIRST_ROW + len(header) or len(entries) < len(group.columns)
                    self._write(entry, number, start, end - 1 if spans else start, group.align)
                    if entry.mark:
                        self._write(Cell(entry.mark), number, start + 1, start + 1, "l")
        for column in range(1, self.last_column + 1):
            sheet.column_dimensions[get_column_letter(column)].width = self._width(column)

        body = _FIRST_ROW + len(header)
        end = body + len(rows) + len(footer)
        rules = {body + len(rows): "thin", _FIRST_ROW: "medium", body: "thin", end: "medium"}
        for number, style in rules.items():
            for column in range(1, self.last_column + 1):
                sheet.cell(number - 1, column).border = Border(bottom=Side(style))
        self._paragraph(table.caption, _FIRST_ROW - 1)
        self._paragraph(table.note, end)
        sheet.freeze_panes = f"B{body}"
        sheet.sheet_view.showGridLines = False

    def _write(self, entry: Cell, row: int, first: int, last: int, align: str, *, widens: bool = True) -> None:
        text = ILLEGAL_CHARACTERS_RE.sub("", convert(entry.text, self.maths, str, as_unicode))
        cell = self.sheet.cell(row, first)
        digits = re.fullmatch(r"[-+]?[\d,]+(?:\.(\d+))?(e[-+]\d+|(?:×10)?⁻.+)?", text)
        if digits and entry.value is not None:
            cell.value = entry.value if digits[2] else _shown_as(entry.value, text)
            decimals = f".{'0' * len(digits[1])}" if digits[1] else ""
            cell.number_format = f"0{decimals}E+00" if digits[2] else f"#,##0{decimals}"
        elif text:
            cell.value = re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", text)  # Excel would read _x0041_ as the letter A.
            cell.data_type, cell.number_format = "s", "@"  # Or else a label such as =1+1 would be a formula.
        cell.font = Font(name="Times New Roman", size=9, bold=entry.bold)
        cell.alignment = Alignment(horizontal=_ALIGNMENTS[align], vertical="top", wrap_text=True)
        if last > first:
            self.sheet.merge_cells(start_row=row, start_column=first, end_row=row, end_column=last)
        if widens:
            for column in range(first, last + 1):
                self.widths[column] = max(self.widths.get(column, 0), len(text) / (last - first + 1))

    def _width(self, column: int) -> float:
        return min(self.widths.get(column, 0) + 1.5, _WIDEST_COLUMN)

    def _paragraph(self, text: str, row: int) -> None:
        """Spreadsheets do not fit the height of merged cells to their text."""
        self._write(Cell(text), row, 1, self.last_column, "l", widens=False)
        table_width = sum(map(self._width, range(1, self.last_column + 1)))
        self.sheet.row_dimensions[row].height = _LINE_HEIGHT * max(1, math.ceil(len(text) / table_width))


def _lines(rows: list[Row]) -> list[Row]:
    """A cell's further lines, such as its deviation, get rows of their own."""
    lines = []
    for row in rows:
        lines.append(row)
        for details in itertools.zip_longest(*(cells[0].details for cells in row), fillvalue=""):
            lines.append([[Cell(text)] for text in details])
    return lines


def _shown_as(value: float, text: str) -> float:
    """The value, moved very slightly towards its text if it lies halfway between two texts.

    A spreadsheet would show 0.8125 as 0.813, where the LaTeX table and the ranks have 0.812.
    """
    gap, unit = float(text.replace(",", "")) - value, 10.0 ** -len(text.partition(".")[2])
    return value + _NUDGE * gap if math.isclose(abs(gap), unit / 2, rel_tol=1e-6) else value
