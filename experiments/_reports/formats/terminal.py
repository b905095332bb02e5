"""Tables on a terminal."""

from dataclasses import replace

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from mmopt.experiments._reports.formats.table import Cell, Table

PIPED_WIDTH = 100
_MOST_CELLS = 20_000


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
    console.print()
    print_prose(console, table.title, "bold")
    print_prose(console, table.caption, "dim")
    if len(table.rows) > (most := _MOST_CELLS // len(table.header)):
        print_prose(console, f"These are the first {most:,} of {len(table.rows):,} rows; the report has all.", "dim")
        table = replace(table, rows=table.rows[:most])
    for part in table.with_flat_labels().split(cell_len, 2, console.width + 2):
        grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for column, title in enumerate(part.header):
            lines = [line for row in (*part.rows, *part.footer) for line in row[column].lines]
            least = max(map(cell_len, ["", *lines, *title.split()]))
            wrapped = Text(title).wrap(console, least) if _too_wide(part, console.width) else [Text(title)]
            grid.add_column(Text("\n".join(line.plain.strip() for line in wrapped)), overflow="fold")
        for k, row in enumerate([*part.rows, *part.footer]):
            if k == len(part.rows):
                grid.add_row()
            grid.add_row(*map(_text, row))
        console.print()
        console.print(grid)


def _too_wide(table: Table, width: int) -> bool:
    body = [*table.rows, *table.footer]
    columns = [[title, *(line for row in body for line in row[k].lines)] for k, title in enumerate(table.header)]
    return sum(2 + max(map(cell_len, column)) for column in columns) > width + 2


def _text(cell: Cell) -> Text:
    mark = f" {cell.mark}" if cell.mark else ""
    return Text.assemble(
        (cell.text, "bold" if cell.bold else ""), mark, *((f"\n{line}", "dim") for line in cell.details)
    )
