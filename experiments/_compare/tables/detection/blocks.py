"""From a grid to its tables: where each has its titles, its header, its body and its footnotes."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from mmopt.experiments._compare.tables.detection.bodies import Body, end_of_body, find_body, text_note
from mmopt.experiments._compare.tables.detection.headers import filled, find_header, heads_labels, is_word, text_of
from mmopt.experiments._compare.tables.detection.panels import Panel, find_panels
from mmopt.experiments._compare.tables.files.grid import Cells, Grid, Row
from mmopt.experiments._compare.tables.labels import parse_measure
from mmopt.experiments._compare.tables.layout.addresses import column_letters
from mmopt.experiments._compare.tables.numbers import as_name
from mmopt.experiments._compare.tables.options import UnreadableTable
from mmopt.experiments._compare.tables.vocabulary import key, role_of_header


@dataclass(eq=False)
class Block:
    """One table, with nothing yet said about what its rows and columns mean.

    Attributes:
        header: A list for each row of the header, as wide as the table.
        header_rows, rows, places: Where the header's rows, the body's rows and the columns are in the grid.
        shifted: Whether the header's cells stand beside their columns, because its corner is missing.
        sections: For each row of the body the heading above it. The list is empty if there are no headings.
        stacked: Whether the header is repeated among the rows.
        sheet: What --sheet calls the table, if the file has several.
        folder: What tells the file's folder from those of the other files.
    """

    grid: Grid
    titles: list[str]
    header: list[list[str]]
    columns: list[Cells]
    header_rows: list[int]
    rows: list[int]
    places: list[int]
    shifted: bool = False
    sections: list[str] = field(default_factory=list)
    stacked: bool = False
    sheet: str = ""
    folder: str = ""
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        """What messages call the table."""
        if self.grid.sheet and self.sheet in ("", self.grid.sheet):
            return f"{self.grid.file}, sheet {self.grid.sheet!r}"
        return f"{self.grid.file}, table {self.sheet}" if self.sheet else self.grid.file

    def heading(self, column: int) -> str:
        """The column's own name, which is the lowest in the header."""
        return next((level[column] for level in reversed(self.header) if level[column]), "")

    def title(self, column: int) -> str:
        """What messages and options call the column."""
        return self.heading(column) or f"column{column + 1}"

    @property
    def column_titles(self) -> list[str]:
        """The `title` of each column."""
        return list(map(self.title, range(len(self.columns))))

    def cells(self, rows: Sequence[int], columns: Sequence[int]) -> Cells:
        """The cells in some rows and columns of the body, row by row."""
        own = [self.columns[c] for c in columns]
        return [column[row] for row in rows for column in own]

    def place(self, row: int, column: int) -> str:
        """What messages call a cell of the body."""
        name = repr(self.heading(column)) if self.heading(column) else column_letters(self.places[column])
        return f"{self.name}, {self.grid.unit} {self.grid.line(self.rows[row])}, column {name}"


def find_blocks(grid: Grid) -> list[Block]:
    """The tables in a grid, whether they stand one below another or side by side."""
    if grid.header_rows:
        header, rows = grid.rows[: grid.header_rows], grid.rows[grid.header_rows :]
        return [_block(grid, 0, [], header, Body(rows))] if any(cells for _, cells in rows) else []
    panels, legend = find_panels([row for row in grid.rows if not _is_rule(row[1])])
    blocks = [block for panel in panels for block in _stacked_blocks(grid, panel)]
    if blocks and legend:
        blocks[0].notes.append(_aside_note(legend[0][0]))
    return blocks


def _is_rule(cells: Cells) -> bool:
    first = cells[0]
    if isinstance(first, float) or first[:1].isalnum():
        return False
    return first.startswith("```") or all(isinstance(cell, str) and not cell.strip("-=:_+─═ ") for cell in cells)


def _stacked_blocks(grid: Grid, panel: Panel) -> list[Block]:
    rows, blocks, start = panel.rows, list[Block](), 0
    while found := find_header(grid, rows, start):
        top, bottom = found
        titles, header = [text_of(cells) for _, cells in rows[start:top]], rows[top:bottom]
        start = end_of_body(rows, header, bottom)
        body = find_body(grid, rows[bottom:start], header, titles)
        if body.rows:
            blocks += _halves(_block(grid, panel.offset, titles, header, body))
    if rows[start:] and blocks:
        blocks[-1].notes.append(text_note(grid, rows[start:]))
    return _without_preamble(blocks)


def _without_preamble(blocks: list[Block]) -> list[Block]:
    """Lines such as "Runs,30" above a table are no table themselves."""
    if len(blocks) < 2 or not len(blocks[0].columns) <= 2 < len(blocks[1].columns):
        return blocks
    first, *rest = blocks
    if role_of_header(first.heading(0)):
        return blocks
    lines = [*first.header, *zip(*first.columns, strict=True)]
    rest[0].titles[:0] = [*first.titles, *(text_of(list(cells)) for cells in lines)]
    return rest


def _block(grid: Grid, offset: int, titles: list[str], head: list[Row], body: Body) -> Block:
    header, shifted = _header_texts(grid, head, body)
    width = _width(grid, header, body.rows)
    if grid.sheet:
        _remove_asides(body, width)
    columns = _columns(grid, body.rows, width)
    header = [level + [""] * (width - len(level)) for level in header]
    # Spreadsheets leave empty margins.
    kept = [c for c in range(width) if filled([level[c] for level in header] + columns[c])]
    return Block(
        grid,
        [*filter(None, [grid.caption]), *titles],
        [[level[c] for c in kept] for level in header],
        [columns[c] for c in kept],
        [number for number, _ in head[: len(header)]],
        [number for number, _ in body.rows],
        [offset + c for c in kept],
        shifted,
        body.sections if any(body.sections) else [],
        body.stacked,
        notes=body.notes,
    )


def _width(grid: Grid, header: list[list[str]], rows: list[Row]) -> int:
    width = max(map(len, header))
    if "" in header[0][1:] and not grid.header_rows:  # Its last cell may be merged, too.
        return max(width, Counter(len(cells) for _, cells in rows).most_common(1)[0][0])
    return width


def _header_texts(grid: Grid, head: list[Row], body: Body) -> tuple[list[list[str]], bool]:
    """The header's rows, without one of units; and whether its cells had to be moved above their columns."""
    header = [[re.sub(r"^Unnamed: \d+(_level_\d+)?$", "", as_name(cell)) for cell in cells] for _, cells in head]
    if len(header) == 1 and header[0] and not grid.header_rows:
        aligned = _aligned_header(header[0], body.rows)
        return [aligned], len(aligned) != len(header[0])
    if header[1:] and _are_units(header[-1], header[-2]):
        body.notes.append(f"passed over {grid.unit} {grid.line(head[-1][0])}, taken for units")
        header.pop()
    return header, False


def _aligned_header(header: list[str], rows: list[Row]) -> list[str]:
    """NumPy begins a header with a comment sign, and R and pandas leave out its corner."""
    lengths = {len(cells) for _, cells in rows}
    if header[0] == "#" and max(lengths) == len(header) - 1:
        return header[1:]
    if lengths == {len(header) + 1} and all(header) and _begin_with_an_index(rows, header[0]):
        return ["", *header]
    return [header[0].removeprefix("# "), *header[1:]]


def _begin_with_an_index(rows: list[Row], first_heading: str) -> bool:
    names = [as_name(cells[0]) for _, cells in rows]
    numbered = names[-1] in (str(len(rows)), str(len(rows) - 1))
    if len(set(names)) < len(names):
        return False
    if heads_labels(first_heading):  # It heads the first column, unless that counts rows and names follow.
        return numbered and all(is_word(cells[1]) for _, cells in rows)
    return numbered or all(map(is_word, names))


def _are_units(level: list[str], above: list[str]) -> bool:
    names = [name for name in above if name]
    bracketed = all(re.fullmatch(r"[(\[].*[)\]]|%|-", cell) and not parse_measure(cell) for cell in level if cell)
    return bracketed and len(set(names)) == len(names) >= len(level) - 1


def _aside_note(row: int) -> str:
    return f"passed over what stands apart on the right, from row {row} on"


def _remove_asides(body: Body, width: int) -> None:
    """Take out what an empty cell sets apart from the table."""
    asides = [number for number, cells in body.rows if cells[width : width + 1] == [""]]
    rows = [(number, cells[:width] if cells[width : width + 1] == [""] else cells) for number, cells in body.rows]
    kept = [k for k, (_, cells) in enumerate(rows) if filled(cells)]
    if asides and kept:
        body.notes.append(_aside_note(asides[0]))
        body.rows, body.sections = [rows[k] for k in kept], [body.sections[k] for k in kept]


def _columns(grid: Grid, rows: list[Row], width: int) -> list[Cells]:
    for number, cells in rows:
        if len(cells) > width:
            raise UnreadableTable(
                f"{grid.name}, {grid.unit} {grid.line(number)}, has {len(cells)} cells, but the header above it has "
                f"{width}.{'' if grid.sheet else ' If a cell holds a comma, put quotes around it.'}"
            )
    columns = [list(cells) for cells in itertools.zip_longest(*(cells for _, cells in rows), fillvalue="")]
    return columns + [[""] * len(rows) for _ in range(width - len(columns))]


def _halves(block: Block) -> list[Block]:
    """A narrow table is often set in two halves, each with its own column of labels."""
    first, width = block.heading(0), len(block.columns)
    spans = list(itertools.pairwise([*(c for c in range(width) if key(block.heading(c)) == key(first)), width]))
    if not role_of_header(first) or len(spans) < 2 or any(end - start < 2 for start, end in spans):
        return [block]
    return [half for start, end in spans if (half := _part(block, start, end)).rows]


def _part(block: Block, start: int, end: int) -> Block:
    columns = block.columns[start:end]
    rows = [r for r in range(len(block.rows)) if any(column[r] != "" for column in columns)]
    return replace(
        block,
        header=[level[start:end] for level in block.header],
        columns=[[column[r] for r in rows] for column in columns],
        rows=[block.rows[r] for r in rows],
        places=block.places[start:end],
        sections=[block.sections[r] for r in rows] if block.sections else [],
        notes=list(block.notes),
    )
