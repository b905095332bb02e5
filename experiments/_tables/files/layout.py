"""From a grid to its tables: where each has its titles, its header, its body and its footnotes."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

from mmopt._errors import InputError
from mmopt.experiments._io.messages import listed
from mmopt.experiments._tables.files.grids import Grid, Row
from mmopt.experiments._tables.files.headers import filled, find_header, is_prose, is_word, names_a_part, text_of
from mmopt.experiments._tables.labels import measure, shape
from mmopt.experiments._tables.numbers import Value, as_name, is_blank, is_numeric
from mmopt.experiments._tables.words import key, role_of, summary_strength


@dataclass(eq=False)
class Block:
    """One table, with nothing yet said about what its rows and columns mean."""

    grid: Grid
    titles: list[str]
    header: list[list[str]]  # A list for each row of the header, as wide as the table.
    columns: list[list[Value]]
    numbers: list[int]  # Of the body's rows in the file.
    sections: list[str]  # For each row of the body the heading above it, or else empty.
    sheet: str = ""  # What --sheet calls it, if the file has several tables.
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        if self.grid.sheet and self.sheet in ("", self.grid.sheet):
            return f"{self.grid.file}, sheet {self.grid.sheet!r}"
        return f"{self.grid.file}, table {self.sheet}" if self.sheet else self.grid.file

    @property
    def stem(self) -> str:
        return Path(self.grid.file).stem

    def heading(self, column: int) -> str:
        """The column's own name: the lowest in the header."""
        return next((level[column] for level in reversed(self.header) if level[column]), "")

    def title(self, column: int) -> str:
        """What messages and options call the column."""
        return self.heading(column) or f"column{column + 1}"

    def place(self, row: int, column: int) -> str:
        return f"{self.name}, {self.grid.unit} {self.numbers[row]}, column {self.heading(column) or column + 1!r}"


def find_blocks(grid: Grid) -> list[Block]:
    """The tables in a grid, whether they stand one below another or side by side."""
    if grid.header_rows:
        header, body = grid.rows[: grid.header_rows], grid.rows[grid.header_rows :]
        return [_block(grid, [], header, body, [], [])] if any(cells for _, cells in body) else []
    rows, blocks, start = [row for row in grid.rows if not _is_rule(row[1])], list[Block](), 0
    while found := find_header(grid, rows, start):
        top, bottom = found
        titles, header = [text_of(cells) for _, cells in rows[start:top]], rows[top:bottom]
        start, notes = _end_of_body(rows, header, bottom), list[str]()
        body, sections = _body(grid, rows[bottom:start], header, titles, notes)
        if body:
            blocks += _side_by_side(_block(grid, titles, header, body, sections, notes))
    if rows[start:] and blocks:
        blocks[-1].notes.append(f"passed over the text in {grid.unit} {listed([str(n) for n, _ in rows[start:]])}")
    # Lines such as "Runs,30" above a table are no table themselves.
    if blocks[1:] and len(blocks[0].columns) <= 2 < len(blocks[1].columns) and not role_of(blocks[0].heading(0)):
        first = blocks.pop(0)
        lines = [*first.header, *map(list, zip(*first.columns, strict=True))]
        blocks[0].titles[:0] = [*first.titles, *(text_of(list(cells)) for cells in lines)]
    return blocks


def _is_rule(cells: list[Value]) -> bool:
    first = cells[0]
    if isinstance(first, float) or first[:1].isalnum():
        return False
    return first.startswith("```") or all(isinstance(cell, str) and not cell.strip("-=:_+─═ ") for cell in cells)


def _end_of_body(rows: list[Row], header: list[Row], bottom: int) -> int:
    """Where the titles of a table with another header begin."""
    own = [cells for _, cells in header]
    for k in range(bottom + 1, len(rows)):
        cells = rows[k][1]
        if not is_word(cells[-1]) or cells in own or not _is_new_header(cells, own[0]):
            continue
        if any(any(map(is_numeric, row)) for _, row in rows[k + 1 : k + 4]):
            while k > bottom + 1 and filled(rows[k - 1][1]) == 1 and not is_numeric(rows[k - 1][1][-1]):
                k -= 1
            return k
    return len(rows)


def _is_new_header(cells: list[Value], old: list[Value]) -> bool:
    texts = [cell for cell in cells if cell != ""]
    if not all(map(is_word, texts)) or not 1 < len(set(texts)) == len(texts):
        return False
    if cells[0] == "":
        return old[0] == "" and not any(summary_strength(str(cell)) or measure(str(cell)) for cell in texts)
    return cells[0] == old[0] or names_a_part(cells[0])


def _body(
    grid: Grid, rows: list[Row], header: list[Row], titles: list[str], notes: list[str]
) -> tuple[list[Row], list[str]]:
    """The rows of values, and the section of each. Repeated headers and footnotes are left out."""
    repeats, prose = [cells for _, cells in header], list[str]()
    width = max(map(len, repeats))
    while rows and _is_footnote(rows[-1][1], width):
        prose.insert(0, str(rows.pop()[0]))
    if prose:
        notes.append(f"passed over the text in {grid.unit} {listed(prose)}")
    body, sections, section = list[Row](), list[str](), ""
    for k, (number, cells) in enumerate(rows):
        if cells in repeats:
            continue
        if filled(cells) == 1 < width and is_word(cells[-1]):
            following = rows[k + 1][1] if k + 1 < len(rows) else []
            if _is_heading(cells, body[-1][1] if body else [], following, bool(section) or following in repeats):
                if body and not section and titles:  # The first heading stands above the header.
                    sections = [titles.pop()] * len(body)
                section = text_of(cells)
                continue
        body.append((number, cells))
        sections.append(section)
    return body, sections if any(sections) else []


def _is_heading(cells: list[Value], before: list[Value], after: list[Value], expected: bool) -> bool:
    """Whether a row with one cell heads a section. If not, it is a row whose values are all missing."""
    text, column = as_name(cells[-1]), len(cells) - 1
    if not after or any(
        filled(row) > 1 and shape(text_of(row[column : column + 1])) == shape(text) for row in (before, after)
    ):
        return False
    return not before or expected or bool(measure(text)) or is_prose(text)


def _is_footnote(cells: list[Value], width: int) -> bool:
    if any(map(is_numeric, cells[1:] or cells)) or is_blank(cells[-1]):
        return False
    return filled(cells) < max(2, width) and is_prose(" ".join(map(as_name, cells)).strip())


def _block(
    grid: Grid, titles: list[str], head: list[Row], body: list[Row], sections: list[str], notes: list[str]
) -> Block:
    header = [[re.sub(r"^Unnamed: \d+(_level_\d+)?$", "", as_name(cell)) for cell in cells] for _, cells in head]
    lengths = Counter(len(cells) for _, cells in body)
    usual = lengths.most_common(1)[0][0]
    if len(header) == 1 and header[0] and not grid.header_rows:
        header = [_aligned_header(header[0], body, set(lengths))]
    elif header[1:] and _are_units(header[-1], header[-2]):
        notes.append(f"passed over {grid.unit} {head[-1][0]}, taken for units")
        header.pop()
    width = max(map(len, header))
    if "" in header[0][1:] and not grid.header_rows:  # Its last cell may be merged, too.
        width = max(width, usual)
    asides = [number for number, cells in body if grid.sheet and cells[width : width + 1] == [""]]
    if asides:
        notes.append(f"passed over what stands apart on the right, from row {asides[0]} on")
        body = [(number, cells[:width] if cells[width : width + 1] == [""] else cells) for number, cells in body]
        sections = [section for section, (_, cells) in zip(sections, body, strict=False) if filled(cells)]
        body = [row for row in body if filled(row[1])] or body
    for number, cells in body:
        if len(cells) > width:
            raise InputError(
                f"{grid.file}, {grid.unit} {number}, has {len(cells)} cells, but the header has {width}. "
                "Complete the header, or put quotes around cells that hold a comma."
            )
    columns = [list(cells) for cells in itertools.zip_longest(*(cells for _, cells in body), fillvalue="")]
    columns += [[""] * len(body) for _ in range(width - len(columns))]
    header = [level + [""] * (width - len(level)) for level in header]
    # Spreadsheets leave empty margins.
    kept = [c for c in range(width) if any(level[c] for level in header) or filled(columns[c])]
    header = [[level[c] for c in kept] for level in header]
    titles = [*filter(None, [grid.caption]), *titles]
    return Block(grid, titles, header, [columns[c] for c in kept], [n for n, _ in body], sections, notes=notes)


def _aligned_header(header: list[str], body: list[Row], lengths: set[int]) -> list[str]:
    """NumPy begins a header with a comment sign, and R and pandas leave out its corner."""
    if header[0] == "#" and max(lengths) == len(header) - 1:
        return header[1:]
    if lengths == {len(header) + 1} and all(header):
        names = [as_name(cells[0]) for _, cells in body]
        numbered = names[-1] in (str(len(body)), str(len(body) - 1))
        if names_a_part(header[0]):  # It heads the first column, unless that counts rows and names follow.
            is_index = numbered and all(is_word(cells[1]) for _, cells in body)
        else:
            is_index = numbered or all(map(is_word, names))
        if is_index and len(set(names)) == len(names):
            return ["", *header]
    return [header[0].removeprefix("# "), *header[1:]]


def _are_units(level: list[str], above: list[str]) -> bool:
    names = [name for name in above if name]
    bracketed = all(re.fullmatch(r"[(\[].*[)\]]|%|-", cell) and not measure(cell) for cell in level if cell)
    return bracketed and len(set(names)) == len(names) >= len(level) - 1


def _side_by_side(block: Block) -> list[Block]:
    """A narrow table is often set in two halves, each with its own column of labels."""
    first, width = block.heading(0), len(block.columns)
    spans = list(itertools.pairwise([*(c for c in range(width) if key(block.heading(c)) == key(first)), width]))
    if not role_of(first) or len(spans) < 2 or any(end - start < 2 for start, end in spans):
        return [block]
    halves = []
    for start, end in spans:
        rows = [r for r in range(len(block.numbers)) if any(column[r] != "" for column in block.columns[start:end])]
        halves.append(
            replace(
                block,
                header=[level[start:end] for level in block.header],
                columns=[[column[r] for r in rows] for column in block.columns[start:end]],
                numbers=[block.numbers[r] for r in rows],
                sections=[block.sections[r] for r in rows] if block.sections else [],
                notes=list(block.notes),
            )
        )
    return [half for half in halves if half.numbers]
