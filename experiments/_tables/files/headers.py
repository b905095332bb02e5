"""Finding the rows of a header, between a table's titles and its numbers."""

from collections import Counter
from typing import TypeAlias

from mmopt._errors import InputError
from mmopt.experiments._tables.files.grids import Grid, Row
from mmopt.experiments._tables.labels import accuracy_in
from mmopt.experiments._tables.numbers import Value, as_name, is_blank, is_numeric, is_whole
from mmopt.experiments._tables.words import DIMENSION, SERIAL, is_accuracy, is_among, role_of

Cells: TypeAlias = list[Value]
_SAMPLE, _MOST_LEVELS = 200, 4


def filled(cells: Cells) -> int:
    return len(cells) - cells.count("")


def text_of(cells: Cells) -> str:
    return ", ".join(as_name(cell) for cell in cells if cell != "").lstrip("# ")


def is_word(cell: Value) -> bool:
    return isinstance(cell, str) and not is_numeric(cell) and any(map(str.isalnum, cell)) and not is_blank(cell)


def is_prose(text: str) -> bool:
    return len(text.split()) > 2 or text.startswith(("#", "*")) or ":" in text


def names_a_part(cell: Value) -> bool:
    """Whether the cell is a word such as "Function", "Dim" or "No."."""
    text = as_name(cell)
    return is_word(cell) and bool(role_of(text) or is_among(text, DIMENSION | SERIAL) or is_accuracy(text))


def find_header(grid: Grid, rows: list[Row], start: int) -> tuple[int, int] | None:
    """The first row of the next header from `start` on, and the first row below that header."""
    head = [cells for _, cells in rows[start : start + _SAMPLE]]
    sample = [cells for cells in head if any(map(is_numeric, cells))]
    sample = ([cells for cells in sample if filled(cells) > 1] or sample)[:50]
    if not sample:
        return None
    width = min(_commonest(list(map(len, sample))), max(map(len, sample[:3])))
    fullness = min(width, _commonest(list(map(filled, sample))))
    sample = [cells for cells in sample if len(cells) >= width]
    numeric = [c for c in range(width) if 2 * sum(is_numeric(cells[c]) for cells in sample) >= len(sample)]

    def is_worded(cells: Cells) -> bool:
        found = [cells[c] for c in numeric if c < len(cells)]
        return sum(map(is_word, found)) >= max(1, sum(map(is_numeric, found)))

    seen = False  # A row that could be the header.
    for bottom, cells in enumerate(head):
        if is_worded(cells) or _is_header_of_numbers(head, bottom, seen):
            full = 2 * filled(cells) >= fullness or names_a_part(cells[0])
            seen |= full and 2 * len(cells) > width and filled(cells) >= min(2, len(numeric))
        elif any(is_numeric(cell) or (cell != "" and is_blank(cell)) for cell in cells[width > 1 :]):
            # Numbers begin the body, unless they stand in a line such as "Runs,30" above the header.
            later = any(is_worded(row) and filled(row) + 1 >= width <= len(row) for row in head[bottom + 1 :][:30])
            if (seen and not (later and len(cells) < width - 1)) or (len(cells) >= width and not later):
                break
    else:
        return None
    if not seen:
        raise InputError(
            f"{grid.file}, {grid.unit} {rows[start + bottom][0]}, holds numbers where a header belongs. "
            "Add a header row."
        )
    while filled(head[bottom - 1]) == 1 < width and not _ends_header(head, bottom - 1):
        bottom -= 1  # The heading of a section.
    top = bottom - 1
    while top and bottom - top < _MOST_LEVELS and _continues_header(head[top - 1], head[top], width):
        top -= 1
    return start + top, start + bottom


def _commonest(counts: list[int]) -> int:
    return Counter(counts).most_common(1)[0][0]


def _ends_header(head: list[Cells], k: int) -> bool:
    """Whether a row with one cell belongs to the header, as the one in which pandas names its index does."""
    return not any(filled(cells) > 1 for cells in head[:k]) or names_a_part(head[k][-1])


def _is_header_of_numbers(head: list[Cells], k: int, below_words: bool) -> bool:
    """Accuracies, dimensions and the numbers of runs or problems head columns too."""
    cells = head[k]
    if k + 1 == len(head) or filled(cells) < 2:
        return False
    labels, below = [as_name(cell) for cell in cells if is_numeric(cell)], head[k + 1]
    accuracies = len(set(labels)) > 1 and all(map(accuracy_in, labels))
    no_label = cells[0] == "" and not any(map(is_word, cells)) and (below[0] != "" or filled(below) > filled(cells))
    corner = no_label or (names_a_part(cells[0]) and cells[0] != below[0])
    if not below_words:
        counting = labels[2:] and labels in ([str(n + first) for n in range(len(labels))] for first in (0, 1))
        return bool(corner or accuracies or counting)
    above = head[k - 1]
    corner |= cells[0] == "" and not any(map(is_word, cells)) and all(map(is_word, filter(None, below)))
    spanned = len(above) < len(cells) or "" in above[1:] or len(set(above)) < len(above)
    return bool(spanned and corner and labels and (accuracies or all(map(is_whole, labels))))


def _continues_header(cells: Cells, below: Cells, width: int) -> bool:
    """Whether a row above the header is part of it. A title has its text in the first cell."""
    first = as_name(cells[0])
    if filled(cells) == 1 and first:
        return False
    if names_a_part(first):
        return len(cells) > 2 or filled(below) == 1 or below[0] == ""
    complete = len(set(below) - {""}) == filled(below) >= width - 1
    titled = is_prose(text_of(cells) if filled(cells) == 1 else first) or bool(first and names_a_part(below[0]))
    return not (complete and titled)
