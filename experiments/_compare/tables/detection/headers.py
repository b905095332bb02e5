"""Finding the rows of a header, between a table's titles and its numbers."""

from collections import Counter
from typing import NamedTuple

from mmopt.experiments._compare.tables.files.grid import Cells, Grid, Row
from mmopt.experiments._compare.tables.labels import accuracy_in, parse_measure
from mmopt.experiments._compare.tables.numbers import Value, as_name, is_blank, is_numeric, is_whole
from mmopt.experiments._compare.tables.options import UnreadableTable
from mmopt.experiments._compare.tables.vocabulary import DIMENSION, SERIAL, is_accuracy, is_among, role_of_header

_SAMPLE, _MOST_LEVELS = 200, 4


def filled(cells: Cells) -> int:
    """How many of the cells are not empty."""
    return len(cells) - cells.count("")


def text_of(cells: Cells) -> str:
    """A row as a title."""
    return ", ".join(as_name(cell) for cell in cells if cell != "").lstrip("# ")


def is_word(cell: Value) -> bool:
    """Whether the cell is a text, and stands neither for a value nor for a missing one."""
    return isinstance(cell, str) and not is_numeric(cell) and any(map(str.isalnum, cell)) and not is_blank(cell)


def is_prose(text: str) -> bool:
    """Whether the text is more like a sentence than like a label."""
    return len(text.split()) > 2 or text.startswith(("#", "*")) or ":" in text


def heads_labels(cell: Value) -> bool:
    """Whether the cell is a word such as "Function", "Dim" or "No."."""
    text = as_name(cell)
    return is_word(cell) and bool(role_of_header(text) or is_among(text, DIMENSION | SERIAL) or is_accuracy(text))


class _Body(NamedTuple):
    """What the rows of numbers are like: their usual length, how many cells they fill, and where the numbers are."""

    width: int
    fullness: int
    numeric: list[int]

    def words_and_numbers(self, cells: Cells) -> tuple[list[Value], int]:
        """The words that a row has where the body has numbers, and how many numbers it has there."""
        found = [cells[c] for c in self.numeric if c < len(cells)]
        return list(filter(is_word, found)), sum(map(is_numeric, found))

    def is_worded(self, cells: Cells) -> bool:
        """Whether a row has mostly words where the body has numbers."""
        found, numbers = self.words_and_numbers(cells)
        return len(found) >= max(1, numbers)

    def is_headed_by(self, cells: Cells) -> bool:
        """Whether a row is full enough to be the header."""
        full = 2 * filled(cells) >= self.fullness or heads_labels(cells[0])
        return full and 2 * len(cells) > self.width and filled(cells) >= min(2, len(self.numeric))


def find_header(grid: Grid, rows: list[Row], start: int) -> tuple[int, int] | None:
    """The first row of the next header from `start` on, and the first row below that header."""
    head = [cells for _, cells in rows[start : start + _SAMPLE]]
    body = _describe_body(head)
    found = body and _start_of_body(head, body)
    if not body or not found:
        return None
    bottom, headed = found
    if not headed:
        place = f"{grid.name}, {grid.unit} {grid.line(rows[start + bottom][0])}"
        if any(filled(cells) > 1 for cells in head[:bottom]):
            raise UnreadableTable(f"{place}, holds numbers, and it is not clear how the rows above it head them.")
        raise UnreadableTable(f"{place}, holds numbers where a header belongs. Add a header row.")
    while filled(head[bottom - 1]) == 1 < body.width and not _ends_header(head, bottom - 1):
        bottom -= 1  # It is the heading of a section.
    return start + _top_of_header(head, bottom, body), start + bottom


def _describe_body(head: list[Cells]) -> _Body | None:
    sample = [cells for cells in head if any(map(is_numeric, cells))]
    sample = ([cells for cells in sample if filled(cells) > 1] or sample)[:50]
    if not sample:
        return None
    width = min(_commonest(list(map(len, sample))), max(map(len, sample[:3])))
    fullness = min(width, _commonest(list(map(filled, sample))))
    sample = [cells for cells in sample if len(cells) >= width]
    numeric = [c for c in range(width) if 2 * sum(is_numeric(cells[c]) for cells in sample) >= len(sample)]
    return _Body(width, fullness, numeric)


def _commonest(counts: list[int]) -> int:
    return Counter(counts).most_common(1)[0][0]


def _start_of_body(head: list[Cells], body: _Body) -> tuple[int, bool] | None:
    """The first row of values, and whether any row above it could be the header."""
    headed = False
    for k, cells in enumerate(head):
        if headed and _has_bad_cells(cells, head[k - 1], body):
            return k, True
        if body.is_worded(cells) or _is_header_of_numbers(head, k, headed):
            headed |= body.is_headed_by(cells)
        elif _has_values(cells[body.width > 1 :]) and not _is_preamble(head, k, body, headed):
            return k, headed
    return None


def _has_values(cells: Cells) -> bool:
    return any(is_numeric(cell) or (cell != "" and is_blank(cell)) for cell in cells)


def _has_bad_cells(cells: Cells, above: Cells, body: _Body) -> bool:
    """Whether it is a row of values with a word such as "failed" in place of one number, or of several."""
    found, numbers = body.words_and_numbers(cells)
    if len(set(found)) != 1 or parse_measure(str(found[0])) or filled(cells) < max(2, body.fullness):
        return False
    if len(found) > 1 and cells[0] in ("", found[0]):
        return False
    below_header = filled(above) >= body.width - 1 and (numbers > 0 or any(map(heads_labels, above)))
    return below_header and not any(map(heads_labels, cells))


def _is_preamble(head: list[Cells], k: int, body: _Body, headed: bool) -> bool:
    """Whether a row with a number is a line such as "Runs,30" above the header."""
    later = any(body.is_worded(row) and filled(row) + 1 >= body.width <= len(row) for row in head[k + 1 : k + 31])
    if headed:
        return later and len(head[k]) < body.width - 1
    return later or len(head[k]) < body.width


def _ends_header(head: list[Cells], k: int) -> bool:
    """Whether a row with one cell belongs to the header, as the one in which pandas names its index does."""
    return not any(filled(cells) > 1 for cells in head[:k]) or heads_labels(head[k][-1])


def _is_header_of_numbers(head: list[Cells], k: int, below_words: bool) -> bool:
    """Accuracies, dimensions and the numbers of runs or problems head columns too."""
    cells = head[k]
    if k + 1 == len(head) or filled(cells) < 2:
        return False
    labels = [as_name(cell) for cell in cells if is_numeric(cell)]
    accuracies = len(set(labels)) > 1 and all(map(accuracy_in, labels))
    corner = _has_corner(cells, head[k + 1], below_words)
    if not below_words:
        return corner or accuracies or (len(labels) > 2 and is_counting(labels))
    return bool(_spans_columns(head[k - 1], len(cells)) and corner and labels) and (
        accuracies or all(map(is_whole, labels))
    )


def is_counting(labels: list[str]) -> bool:
    """Whether the labels count up from 0 or 1."""
    return labels in ([str(first + n) for n in range(len(labels))] for first in (0, 1))


def _has_corner(cells: Cells, below: Cells, below_words: bool) -> bool:
    """Whether a row's first cell is like a header's: empty above a label, or a word such as "Function"."""
    if cells[0] != "":
        return heads_labels(cells[0]) and cells[0] != below[0]
    if any(map(is_word, cells)):
        return False
    return below[0] != "" or filled(below) > filled(cells) or (below_words and all(map(is_word, filter(None, below))))


def _spans_columns(cells: Cells, width: int) -> bool:
    return len(cells) < width or "" in cells[1:] or len(set(cells)) < len(cells)


def _top_of_header(head: list[Cells], bottom: int, body: _Body) -> int:
    top = bottom - 1
    while top and bottom - top < _MOST_LEVELS and _continues_header(head[top - 1], head[top], body):
        top -= 1
    return top


def _continues_header(cells: Cells, below: Cells, body: _Body) -> bool:
    """Whether a row above the header is part of it. A title has its text in the first cell, or above the labels."""
    first, above_labels = as_name(cells[0]), len(cells) <= min(body.numeric, default=0)
    if filled(cells) == 1 and (first or (above_labels and is_prose(text_of(cells)))):
        return False
    if heads_labels(first):
        return len(cells) > 2 or filled(below) == 1 or below[0] == ""
    complete = len(set(below) - {""}) == filled(below) >= body.width - 1
    titled = is_prose(text_of(cells) if filled(cells) == 1 else first) or bool(first and heads_labels(below[0]))
    return not (complete and titled)
