"""Tables as plain text: Markdown, a terminal's, and CSV that a spreadsheet opens safely."""

import re
from dataclasses import replace
from typing import Any

import pandas as pd
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from mmopt.experiments._output.formats.formulas import convert
from mmopt.experiments._output.formats.table import Cell, Table

PIPED_WIDTH = 100
_MOST_CELLS = 20_000


def to_markdown(table: Table, math: bool = False) -> str:
    rows = [[escape(title, math) for title in table.header], ["---"] * len(table.header)]
    rows += [[_cell(cell, math) for cell in row] for row in table.body]
    lines = [f"**{escape(table.title, math)}.** {escape(table.caption, math)}", ""]
    lines += [f"| {' | '.join(row)} |" for row in rows]
    if table.note:
        lines += ["", escape(table.note, math)]
    return "\n".join(lines) + "\n"


def escape(text: str, math: bool = False) -> str:
    return convert(text, math, _as_text, _as_formula)


def _as_formula(formula: str) -> str:
    """A bar would end the cell, and angle brackets could be read as HTML."""
    return "$" + formula.replace("|", r"\vert{}").replace("<", r"\lt{}").replace(">", r"\gt{}") + "$"


def _as_text(text: str) -> str:
    entities = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*_|\[\]~$])", r"\\\1", entities)


def _cell(cell: Cell, math: bool) -> str:
    text = f"**{escape(cell.text, math)}**" if cell.bold else escape(cell.text, math)
    return " ".join(filter(None, [text, *(escape(line, math) for line in cell.details), cell.mark]))


def standard_output() -> Console:
    """A console that reads no markup into users' names."""
    console = Console(markup=False, highlight=False, emoji=False)
    console.width = min(console.width, 120) if console.is_terminal else PIPED_WIDTH
    return console


def print_prose(console: Console, text: str, style: str = "") -> None:
    for line in Text(text, style).wrap(console, console.width):
        line.rstrip()
        console.print(line)


def print_table(console: Console, table: Table) -> None:
    """Its note is left out, since a terminal shows the caveats once, at the end."""
    console.print()
    print_prose(console, table.title, "bold")
    print_prose(console, table.caption, "dim")
    most = _MOST_CELLS // len(table.header)
    if len(table.rows) > most:
        print_prose(console, f"These are the first {most:,} of {len(table.rows):,} rows; the report has all.", "dim")
        table = replace(table, rows=table.rows[:most])
    for part in table.with_flat_labels().split(cell_len, 2, console.width + 2):
        grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for column, title in enumerate(part.header):
            least = max(map(cell_len, ["", *part.column_texts(column), *title.split()]))
            wrapped = Text(title).wrap(console, least) if _too_wide(part, console.width) else [Text(title)]
            grid.add_column(Text("\n".join(line.plain.strip() for line in wrapped)), overflow="fold")
        for k, row in enumerate(part.body):
            if k == len(part.rows):
                grid.add_row()
            grid.add_row(*map(_text, row))
        console.print()
        console.print(grid)


def _too_wide(table: Table, width: int) -> bool:
    columns = [[title, *table.column_texts(k)] for k, title in enumerate(table.header)]
    return sum(2 + max(map(cell_len, column)) for column in columns) > width + 2


def _text(cell: Cell) -> Text:
    mark = f" {cell.mark}" if cell.mark else ""
    return Text.assemble(
        (cell.text, "bold" if cell.bold else ""), mark, *((f"\n{line}", "dim") for line in cell.details)
    )


def to_csv(frame: pd.DataFrame) -> bytes:
    """Text that would run as a formula gets the apostrophe with which spreadsheets mark text."""
    safe = frame.apply(
        lambda column: column if pd.api.types.is_numeric_dtype(column) else column.map(_as_spreadsheet_text)
    )
    text = safe.rename(columns=_as_spreadsheet_text).to_csv(index=False, lineterminator="\n")
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark to see UTF-8.


def _as_spreadsheet_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and re.match(r"[-+=@].|'[-+=@\d.]", cell) else cell
