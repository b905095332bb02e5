"""Splitting a grid at its empty columns, where tables stand side by side or a legend stands beside them."""

import itertools
from typing import NamedTuple

from mmopt.experiments._compare.tables.detection.headers import heads_labels, is_word
from mmopt.experiments._compare.tables.files.grid import Row
from mmopt.experiments._compare.tables.numbers import is_numeric

_MOST_ROWS = 5000  # Longer tables are logs, beside which nobody puts anything.


class Panel(NamedTuple):
    """Some neighbouring columns: the index of the first, and the rows that have content in them."""

    offset: int
    rows: list[Row]


def find_panels(rows: list[Row]) -> tuple[list[Panel], list[Row]]:
    """The panels from left to right, and the rows of a legend on their right."""
    if len(rows) > _MOST_ROWS:
        return [Panel(0, rows)], []
    used = {c for _, cells in rows for c, cell in enumerate(cells) if cell != ""}
    starts = sorted(c for c in used if c - 1 not in used)
    end, legend = max(used, default=0) + 1, list[Row]()
    if starts[1:] and _is_legend(_cut(rows, starts[-1], end), rows):
        legend, end = _cut(rows, starts[-1], end), starts.pop()
    cuts = [0, *(start for start in starts[1:] if _begins_a_table(rows, start, starts[0])), end]
    return [Panel(left, _cut(rows, left, right)) for left, right in itertools.pairwise(cuts)], legend


def _cut(rows: list[Row], left: int, right: int) -> list[Row]:
    kept = []
    for number, cells in rows:
        cells = cells[left:right]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            kept.append((number, cells))
    return kept


def _is_legend(panel: list[Row], rows: list[Row]) -> bool:
    """A legend has only words, and stands beside few of the rows of numbers."""
    cells = [cell for _, cells in panel for cell in cells if cell != ""]
    if not all(map(is_word, cells)) or heads_labels(cells[0]):
        return False
    numeric = {number for number, cells in rows if any(map(is_numeric, cells))}
    return 0 < 2 * sum(number in numeric for number, _ in panel) < len(numeric)


def _begins_a_table(rows: list[Row], start: int, first: int) -> bool:
    """Whether a column holds labels that the first column has too, with numbers beside them."""
    own = [cells[start:] for _, cells in rows if cells[start:] and cells[start] != ""]
    labels = {cells[0] for cells in own if is_word(cells[0])}
    shared = labels.intersection(cells[first] for _, cells in rows if cells[first:])
    beside_numbers = sum(is_word(cells[0]) and any(map(is_numeric, cells[1:])) for cells in own)
    return bool(shared) and 3 * beside_numbers >= len(own)
