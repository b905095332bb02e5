"""Labels such as ('Ant', 'mean'), which is how pandas writes the levels of an index into a single cell."""

import re

from mmopt.experiments._compare.tables.numbers import Value

Rows = list[tuple[int, list[Value]]]
_ITEM = r"""(?:np\.\w+\()?(?:'([^']*)'|"([^"]*)"|([-+.\deE]+))\)?"""
_TUPLE = re.compile(rf"\({_ITEM}(?:, {_ITEM})+\)")
_MOST_HEADER_ROWS = 10  # With the titles above them.


def expand_tuples(rows: Rows) -> Rows:
    """A header of tuples becomes a row for each level, and a column of them a column for each."""
    for k, (number, cells) in enumerate(rows[:_MOST_HEADER_ROWS]):
        if levels := _header_levels(cells):
            rows = [*rows[:k], *((number, level) for level in levels), *rows[k + 1 :]]
            break
    for column in (1, 0):  # A column of row numbers may come first.
        depth = max((len(_levels(cells[column])) for _, cells in rows[:50] if cells[column:]), default=1)
        if depth > 1:
            rows = [(number, _widened(cells, column, depth)) for number, cells in rows]
    return rows


def _header_levels(cells: list[Value]) -> list[list[Value]]:
    labels = list(map(_levels, cells))
    depth = len(labels[-1]) if labels else 0
    if depth < 2 or not set(map(len, labels)) <= {1, depth}:
        return []
    padded = [[""] * (depth - len(label)) + label for label in labels]
    # The name of an index ends up as ('Problem', ''), and belongs in the lowest row.
    padded = [label if any(label[1:]) else label[::-1] for label in padded]
    return [_trimmed(list(level)) for level in zip(*padded, strict=True)]


def _levels(cell: Value) -> list[Value]:
    if not (isinstance(cell, str) and cell[:1] == "(" and re.search("['\"]", cell) and _TUPLE.fullmatch(cell)):
        return [cell]
    return ["".join(forms) for forms in re.findall(_ITEM, cell)]


def _widened(cells: list[Value], column: int, depth: int) -> list[Value]:
    if not cells[column:]:
        return cells
    levels = _levels(cells[column])
    return _trimmed([*cells[:column], *levels, *[""] * (depth - len(levels)), *cells[column + 1 :]])


def _trimmed(cells: list[Value]) -> list[Value]:
    while cells and cells[-1] == "":
        cells.pop()
    return cells
