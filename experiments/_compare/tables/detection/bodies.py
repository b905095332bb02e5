"""Finding the rows of values below a header, among the headings of sections, repeated headers and footnotes."""

from dataclasses import dataclass, field

from mmopt.experiments._compare.tables.detection.headers import (
    filled,
    heads_labels,
    is_counting,
    is_prose,
    is_word,
    text_of,
)
from mmopt.experiments._compare.tables.files.grid import Cells, Grid, Row
from mmopt.experiments._compare.tables.labels import parse_measure, shape
from mmopt.experiments._compare.tables.numbers import as_name, is_blank, is_numeric
from mmopt.experiments._compare.tables.vocabulary import summary_kind
from mmopt.experiments._messages import listed


@dataclass
class Body:
    """The rows of values.

    Attributes:
        sections: For each row, the heading above it.
        stacked: Whether the header is repeated among the rows.
    """

    rows: list[Row] = field(default_factory=list)
    sections: list[str] = field(default_factory=list)
    stacked: bool = False
    notes: list[str] = field(default_factory=list)


def end_of_body(rows: list[Row], header: list[Row], start: int) -> int:
    """Where the titles of a table with another header begin."""
    own = [cells for _, cells in header]
    for k in range(start + 1, len(rows)):
        cells = rows[k][1]
        if (
            is_word(cells[-1])
            and cells not in own
            and _is_new_header(cells, own[0])
            and _has_numbers(rows[k + 1 : k + 4])
        ):
            while k > start + 1 and filled(rows[k - 1][1]) == 1 and not is_numeric(rows[k - 1][1][-1]):
                k -= 1
            return k
    return len(rows)


def _has_numbers(rows: list[Row]) -> bool:
    return any(any(map(is_numeric, cells)) for _, cells in rows)


def _is_new_header(cells: Cells, old: Cells) -> bool:
    texts = [cell for cell in cells if cell != ""]
    if not all(map(is_word, texts)) or not 1 < len(set(texts)) == len(texts):
        return False
    if cells[0] == "":
        return old[0] == "" and not any(summary_kind(str(cell)) or parse_measure(str(cell)) for cell in texts)
    return cells[0] == old[0] or heads_labels(cells[0])


def text_note(grid: Grid, rows: list[Row]) -> str:
    """The note that some rows were taken for prose."""
    return f"passed over the text in {grid.unit} {listed([str(grid.line(number)) for number, _ in rows])}"


def find_body(grid: Grid, rows: list[Row], header: list[Row], titles: list[str]) -> Body:
    """Sort the rows below a header. If the first section's heading is the last of the `titles`, it is taken out."""
    repeats, body = [cells for _, cells in header], Body()
    width, end = max(map(len, repeats)), len(rows)
    while end and _is_footnote(rows[end - 1][1], width):
        end -= 1
    if rows[end:]:
        body.notes.append(text_note(grid, rows[end:]))
    _add_rows(body, rows[:end], repeats, titles)
    return body


def _add_rows(body: Body, rows: list[Row], repeats: list[Cells], titles: list[str]) -> None:
    section, width = "", max(map(len, repeats))
    for (number, cells), (_, after) in zip(rows, [*rows[1:], (0, [])], strict=False):
        before = body.rows[-1][1] if body.rows else []
        if cells in repeats:
            body.stacked = True
        elif _has_another_corner(cells, repeats):
            body.sections = body.sections if section else [as_name(repeats[0][0])] * len(body.rows)
            body.stacked, section = True, as_name(cells[0])
        elif heading := _heading(cells, before, after, width, after in repeats, bool(section)):
            if titles and body.rows and not section:
                body.sections = [titles.pop()] * len(body.rows)
            section = heading
        else:
            body.rows.append((number, cells))
            body.sections.append(section)


def _has_another_corner(cells: Cells, header: list[Cells]) -> bool:
    """Whether it is the header again, with the name of another function or dimension in its first cell."""
    return cells[1:] == header[0][1:] and cells[0] != "" != header[0][0] and sum(map(is_word, cells[1:])) > 1


def _heading(cells: Cells, before: Cells, after: Cells, width: int, above_header: bool, in_section: bool) -> str:
    """A row's text, if it heads a section. Otherwise a row with one cell is one whose values are all missing."""
    if filled(cells) > 1:
        return str(cells[0]) if above_header and _is_title_with_numbers(cells, before) else ""
    if width < 2 or not after or not is_word(cells[-1]):
        return ""
    text, column = as_name(cells[-1]), len(cells) - 1
    if any(filled(row) > 1 and shape(text_of(row[column : column + 1])) == shape(text) for row in (before, after)):
        return ""
    expected = not before or above_header or in_section
    return text_of(cells) if expected or parse_measure(text) or is_prose(text) else ""


def _is_title_with_numbers(cells: Cells, before: Cells) -> bool:
    """Whether a row above a repeated header is a title such as "HV", beside which the columns are numbered."""
    text = as_name(cells[0])
    if not is_word(text) or summary_kind(text) or shape(text) == shape(text_of(before[:1])):
        return False
    return is_counting([as_name(cell) for cell in cells[1:] if cell != ""])


def _is_footnote(cells: Cells, width: int) -> bool:
    if any(map(is_numeric, cells[1:] or cells)) or is_blank(cells[-1]):
        return False
    return filled(cells) < max(2, width) and is_prose(" ".join(map(as_name, cells)).strip())
