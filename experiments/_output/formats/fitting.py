"""Fitting a table to a journal's page. All lengths are in points."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

from mmopt.experiments._output.formats.table import Cell, Group, Row, Table, sentences
from mmopt.experiments._output.formats.wrapping import times_width, wrap

_LARGE_TYPE, _SMALL_TYPE = 8, 7  # A line takes one point more.
_SPARE_WIDTH, _SPARE_HEIGHT = 2.0, 45.0  # For errors of measurement, and for the table's number and its spaces.
_LEAST_GAP, _CLEAR_GAP, _USUAL_GAP = 3.5, 6.0, 11.0  # Between groups.
_INNER_GAP, _GAP_AFTER_MARK = 0.7, 0.4  # Between the columns of a group, as shares of the gap between groups.
_LONGEST_WORD, _LONGEST_LABEL = 56.0, 105.0  # Beyond these, a title's word is cut, and a label wraps.
_SHORT_TITLE = 32.0  # A title up to this width never wraps.
NARROWEST_NOTE = 340.0  # Unless the column is narrower still.
_LEAST_STRETCH = 120.0
_RULES = 26.0  # The height of a block's rules and the spaces around them.
_MODERN_WIDTH, _BOLD_MODERN_WIDTH = 1.2, 1.36  # Of small Computer Modern, against Times.
_MARK_WIDTH = 0.9  # In ems.


@dataclass(frozen=True)
class Page:
    """Where tables are set. The defaults suit the standard classes with margins of an inch, in any size of type."""

    width: float = 460.0
    height: float = 560.0
    column_width: float | None = None  # If the page has two columns.
    is_times: bool = False  # Otherwise the font is Computer Modern.
    caption_size: int = 11
    math: bool = False
    prefix: str = ""  # Of every label.

    def text_width(self, text: str, size: float, bold: bool = False) -> float:
        width = times_width(text, size, self.math)
        if self.is_times:
            return width
        return width * (_BOLD_MODERN_WIDTH if bold else _MODERN_WIDTH)


class Block(NamedTuple):
    """One tabular. Text is already broken into lines, and each line is a row of its own."""

    groups: list[Group]
    header: list[Row]  # The lines of the titles.
    rows: list[list[Row]]  # The lines of each of the table's rows.
    footer: list[Row]
    size: int
    gap: float  # Between groups.
    inner_gaps: list[list[float]]  # Between the columns of each group.
    width: float

    @property
    def has_subtitles(self) -> bool:
        return any(any(group.columns) for group in self.groups)

    @property
    def height(self) -> float:
        lines = len(self.header) + self.has_subtitles + sum(map(len, self.rows)) + len(self.footer)
        return _RULES + lines * (self.size + 1)


class Fitted(NamedTuple):
    floats: list[list[Block]]  # Each float stacks one or more blocks.
    wide: bool  # Whether it takes the page's width.


def fit(table: Table, page: Page) -> Fitted:
    """Take the first that fits: a column, the page's width, or stacked blocks."""
    everything = list(range(len(table.groups)))
    for max_width in filter(None, [page.column_width, page.width]):
        block = _block(table, everything, max_width, _LARGE_TYPE, page)
        if block.gap < _CLEAR_GAP:
            block = _block(table, everything, max_width, _SMALL_TYPE, page)
        if block.width <= max_width:
            return Fitted(_paginate(table, [block], max_width, page), max_width == page.width)

    fixed, rest = everything[: table.repeated], everything[table.repeated :]
    blocks = [block]
    for count in range(2, len(rest) + 1):
        ends = [math.ceil(k * len(rest) / count) for k in range(count + 1)]
        chosen = [fixed + rest[start:end] for start, end in itertools.pairwise(ends)]
        blocks = [_block(table, groups, page.width, _SMALL_TYPE, page) for groups in chosen]
        if all(block.width <= page.width for block in blocks):
            break
    return Fitted(_paginate(table, blocks, page.width, page), True)


def _text_height(text: str, max_width: float, size: int, page: Page) -> float:
    """The height of a caption or a note. Small capitals and uneven lines take about a third more than plain text."""
    return (size + 2) * (1 + 1.35 * page.text_width(text, size) // max_width)


def _block(table: Table, chosen: list[int], max_width: float, size: int, page: Page) -> Block:
    """The chosen groups side by side. Titles wrap tightly only if the columns would otherwise be crowded."""
    loose = _arranged(table, chosen, max_width, size, page, _LONGEST_WORD)
    return loose if loose.gap >= _CLEAR_GAP else _arranged(table, chosen, max_width, size, page, _SHORT_TITLE)


def _arranged(
    table: Table, chosen: list[int], max_width: float, size: int, page: Page, max_title_width: float
) -> Block:
    groups = [table.groups[k] for k in chosen]
    filled = [row for row in table.footer if any(cell.text for k in chosen[1:] for cell in row[k])]
    body = [[row[k] for k in chosen] for row in (*table.rows, *filled)]
    shares = [_gap_shares(group, [row[k] for row in body]) for k, group in enumerate(groups)]
    gaps = len(groups) - 1 + sum(map(sum, shares))

    def measure(k: int, limit: float) -> _Measured:
        return _measure(
            groups[k], [row[k] for row in body], _LEAST_GAP * sum(shares[k]), limit, max_title_width, size, page
        )

    measured = [measure(k, _LONGEST_LABEL) for k in range(len(groups))]
    for k, group in enumerate(groups):
        if group.stretch:
            others = sum(other.width for other in measured) - measured[k].width
            measured[k] = measure(k, max(max_width - _SPARE_WIDTH - others - _CLEAR_GAP * gaps, _LEAST_STRETCH))
    content = sum(group.width for group in measured) + _SPARE_WIDTH
    gap = min(max(_rounded_down((max_width - content) / max(gaps, 1)), _LEAST_GAP), _USUAL_GAP)

    depth = max(len(group.title) for group in measured)
    titles = [[[Cell()]] * (depth - len(group.title)) + group.title for group in measured]  # Aligned at the bottom.
    rows = [_side_by_side([group.rows[i] for group in measured]) for i in range(len(body))]
    footer = [line for row in rows[len(table.rows) :] for line in row]
    inner_gaps = [[_rounded_down(gap * share) for share in group] for group in shares]
    return Block(
        groups, _side_by_side(titles), rows[: len(table.rows)], footer, size, gap, inner_gaps, content + gap * gaps
    )


class _Measured(NamedTuple):
    """One group of a block."""

    title: list[list[Cell]]  # Its lines.
    rows: list[list[list[Cell]]]  # The lines of each row.
    width: float  # Without the gaps between its columns.


def _measure(
    group: Group, rows: list[list[Cell]], gaps: float, limit: float, max_title_width: float, size: int, page: Page
) -> _Measured:
    """Text wraps at `limit`. The title wraps at `max_title_width`, or at the width of the cells and their `gaps`."""

    def text_width(text: str) -> float:
        return page.text_width(text, size)

    def cell_width(cell: Cell) -> float:
        text = cell.text.replace("-", "−", 1) if cell.value is not None and cell.value < 0 else cell.text
        return page.text_width(text, size, cell.bold) + _MARK_WIDTH * size * bool(cell.mark)

    lines = []
    for row in rows:
        if group.align == "l" and row[0].value is None:
            lines.append([[Cell(line)] for text in row[0].lines for line in wrap(text, limit, text_width, page.math)])
        else:
            lines.append([row, *([Cell(line)] for line in row[0].details)])
    flat = [line for row in lines for line in row]
    full = [[Cell(title) for title in group.columns], *(line for line in flat if len(line) == len(group.columns))]
    width = sum(max(map(cell_width, column)) for column in zip(*full, strict=True))
    title = [
        [Cell(line)]
        for line in wrap(group.title, max(width + gaps, max_title_width), text_width, page.math, _LONGEST_WORD)
    ]
    spanning = max(cell_width(line[0]) for line in (*title, *flat) if len(line) == 1)
    return _Measured(title, lines, max(width, spanning - gaps))


def _gap_shares(group: Group, rows: list[list[Cell]]) -> list[float]:
    """A mark already sets two numbers apart, so less space follows it."""
    full = [row for row in rows if len(row) > 1]
    return [_GAP_AFTER_MARK if any(row[j].mark for row in full) else _INNER_GAP for j in range(len(group.columns) - 1)]


def _side_by_side(groups: list[list[list[Cell]]]) -> list[Row]:
    return [list(line) for line in itertools.zip_longest(*groups, fillvalue=[Cell()])]


def _rounded_down(points: float) -> float:
    return math.floor(10 * points) / 10


def _paginate(table: Table, blocks: list[Block], max_width: float, page: Page) -> list[list[Block]]:
    """Stack blocks while a page holds them. A block that is too tall by itself is split between its rows."""
    height = page.height - _SPARE_HEIGHT
    height -= _text_height(sentences(table.title, table.caption), max_width, page.caption_size, page)
    height -= _text_height(table.note, min(max_width, NARROWEST_NOTE), _SMALL_TYPE, page)
    floats: list[list[Block]] = []
    for block in blocks:
        for part in _split(block, height):
            if not floats or sum(above.height for above in floats[-1]) + part.height > height:
                floats.append([])
            floats[-1].append(part)
    return floats


def _split(block: Block, height: float) -> list[Block]:
    parts = [block]
    fewest = max(2, math.floor(block.height / max(height, _RULES)))
    for count in range(min(fewest, len(block.rows)), len(block.rows) + 1):
        if all(part.height <= height for part in parts):
            break
        ends = [math.ceil(k * len(block.rows) / count) for k in range(count + 1)]
        parts = [
            block._replace(rows=block.rows[start:end], footer=block.footer if end == ends[-1] else [])
            for start, end in itertools.pairwise(ends)
        ]
    return parts
