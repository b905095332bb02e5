"""Finding the tables in a grid: where each has its titles, its header, its body and its footnotes."""

import itertools
import re
import statistics
from typing import NamedTuple

from mmopt.experiments._compare.tables.files.grid import Cells, Grid, Row, trimmed
from mmopt.experiments._compare.tables.labels import accuracy_in, parse_measure, shape, statistic_in
from mmopt.experiments._compare.tables.layout.addresses import Range, format_spans
from mmopt.experiments._compare.tables.layout.table import Table
from mmopt.experiments._compare.tables.numbers import (
    Value,
    as_name,
    is_blank,
    is_counting,
    is_numeric,
    is_whole,
    is_word,
)
from mmopt.experiments._compare.tables.options import Options, UnreadableTable
from mmopt.experiments._compare.tables.vocabulary import (
    DIMENSION,
    SERIAL,
    is_accuracy,
    is_among,
    key,
    role_of_header,
    summary_kind,
)
from mmopt.experiments._messages import listed

_SAMPLE = 200  # Rows among which a header is looked for.
_MOST_LEVELS = 4  # Rows of one header.
_MOST_PREAMBLE = 30  # Rows of settings above a header.
_MOST_ROWS_BESIDE = 5000  # Longer tables are logs, beside which nobody puts anything.
_ASIDE = "passed over what stands apart on the right, from row {} on"


def filled(cells: Cells) -> int:
    """How many of the cells are not empty."""
    return len(cells) - cells.count("")


def _text_of(cells: Cells) -> str:
    return ", ".join(as_name(cell) for cell in cells if cell != "").lstrip("# ")


def _is_prose(text: str) -> bool:
    return len(text.split()) > 2 or text.startswith(("#", "*")) or ":" in text


def _heads_labels(cell: Value) -> bool:
    """Whether the cell is a word such as "Function", "Dim" or "No."."""
    text = as_name(cell)
    return is_word(cell) and bool(role_of_header(text) or is_among(text, DIMENSION | SERIAL) or is_accuracy(text))


def _has_number(cells: Cells) -> bool:
    return any(map(is_numeric, cells))


def find_tables(grid: Grid, options: Options) -> list[Table]:
    """The tables in a grid, whether they stand one below another or side by side. Nothing has a role yet."""
    count = 1 if grid.exact else grid.header_rows
    if count:
        head, body = grid.rows[:count], grid.rows[count:]
        return [_table(grid, options, 0, head, body)] if any(cells for _, cells in body) else []
    rows = [row for row in grid.rows if not _is_rule(row[1])]
    cuts, legend = _find_panels(rows)
    tables = []
    for left, right in itertools.pairwise(cuts):
        tables += _stacked_tables(grid, options, left, _cut(rows, left, right))
    if tables and legend:
        tables[0].notes.append(_ASIDE.format(legend[0][0]))
    return tables


def _is_rule(cells: Cells) -> bool:
    first = cells[0]
    if isinstance(first, float) or first[:1].isalnum():
        return False
    return first.startswith("```") or all(isinstance(cell, str) and not cell.strip("-=:_+─═ ") for cell in cells)


def _cut(rows: list[Row], left: int, right: int) -> list[Row]:
    return [(number, own) for number, cells in rows if (own := trimmed(cells[left:right]))]


def _find_panels(rows: list[Row]) -> tuple[list[int], list[Row]]:
    """The columns at which tables begin and the last one ends, and the rows of a legend on their right."""
    end = max((len(cells) for _, cells in rows), default=0)
    legend: list[Row] = []
    if len(rows) > _MOST_ROWS_BESIDE:
        return [0, end], legend
    used = {c for _, cells in rows for c, cell in enumerate(cells) if cell != ""}
    starts = sorted(c for c in used if c - 1 not in used)
    if len(starts) > 1 and _is_legend(_cut(rows, starts[-1], end), rows):
        legend = _cut(rows, starts[-1], end)
        end = starts.pop()
    return [0, *(start for start in starts[1:] if _begins_a_table(rows, start, starts[0])), end], legend


def _is_legend(panel: list[Row], rows: list[Row]) -> bool:
    """A legend has only words, and stands beside few of the rows of numbers."""
    cells = [cell for _, cells in panel for cell in cells if cell != ""]
    if not all(map(is_word, cells)) or _heads_labels(cells[0]):
        return False
    numeric = {number for number, cells in rows if _has_number(cells)}
    return 0 < 2 * sum(number in numeric for number, _ in panel) < len(numeric)


def _begins_a_table(rows: list[Row], start: int, first: int) -> bool:
    """Whether a column holds labels that the first column has too, with numbers beside them."""
    own = [cells[start:] for _, cells in rows if len(cells) > start and cells[start] != ""]
    labelled = [cells for cells in own if is_word(cells[0])]
    shared = {cells[0] for cells in labelled}.intersection(cells[first] for _, cells in rows if len(cells) > first)
    return bool(shared) and 3 * sum(map(_has_number, labelled)) >= len(own)


def _stacked_tables(grid: Grid, options: Options, offset: int, rows: list[Row]) -> list[Table]:
    tables: list[Table] = []
    start = 0
    while found := _find_header(grid, rows, start):
        top, bottom = found
        titles = [_text_of(cells) for _, cells in rows[start:top]]
        head = rows[top:bottom]
        # The footnotes lie between the `end` of the values and the `start` of the next table.
        start = end = _end_of_body(rows, head, bottom)
        while end > bottom and _is_footnote(rows[end - 1][1], max(len(cells) for _, cells in head)):
            end -= 1
        body, sections, stacked = _sort_rows(rows[bottom:end], [cells for _, cells in head], titles)
        if not body:
            continue
        for table in _halves(_table(grid, options, offset, head, body)):
            table.titles += titles
            table.stacked = stacked
            if any(map(sections.get, table.rows)):
                table.sections = sections
            _note_text(table, rows[end:start])
            tables.append(table)
    if tables:
        _note_text(tables[-1], rows[start:])
    # Lines such as "Runs,30" above a table are no table themselves.
    if len(tables) > 1 and len(tables[0].columns) <= 2 < len(tables[1].columns):
        first = tables[0]
        if not role_of_header(first.heading(first.columns[0])):
            lines = [_text_of(first.block([row], first.columns)) for row in [*first.header, *first.rows]]
            tables[1].titles[:0] = first.titles + lines
            del tables[0]
    return tables


def _note_text(table: Table, rows: list[Row]) -> None:
    if rows:
        lines = listed([str(table.grid.line(number)) for number, _ in rows])
        table.notes.append(f"passed over the text in {table.grid.unit} {lines}")


class _Body(NamedTuple):
    """What the rows of numbers are like: their usual length, how many cells they fill, and where the numbers are."""

    width: int
    fullness: int
    numeric: list[int]

    def words_and_numbers(self, cells: Cells) -> tuple[list[Value], int]:
        """The words that a row has where the body has numbers, and how many numbers it has there."""
        found = [cells[c] for c in self.numeric if c < len(cells)]
        words = list(filter(is_word, found))
        if len({statistic_in(str(word)) for word in words} - {""}) > 1:  # Beside those, "25%" names a quantile.
            found = [cell for cell in found if not str(cell).endswith("%")]
        return words, sum(map(is_numeric, found))

    def is_worded(self, cells: Cells) -> bool:
        """Whether a row has mostly words where the body has numbers."""
        words, numbers = self.words_and_numbers(cells)
        return len(words) >= max(1, numbers)

    def is_headed_by(self, cells: Cells) -> bool:
        """Whether a row is full enough to be the header."""
        full = 2 * filled(cells) >= self.fullness or _heads_labels(cells[0])
        return full and 2 * len(cells) > self.width and filled(cells) >= min(2, len(self.numeric))


def _find_header(grid: Grid, rows: list[Row], start: int) -> tuple[int, int] | None:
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
    # A row with one cell heads a section, unless it is all the header, or the one in which pandas names its index.
    while filled(head[bottom - 1]) == 1 < body.width and not _heads_labels(head[bottom - 1][-1]):
        if not any(filled(cells) > 1 for cells in head[:bottom]):
            break
        bottom -= 1
    top = bottom - 1
    while top and bottom - top < _MOST_LEVELS and _continues_header(head[top - 1], head[top], body):
        top -= 1
    return start + top, start + bottom


def _describe_body(head: list[Cells]) -> _Body | None:
    sample = list(filter(_has_number, head))
    sample = ([cells for cells in sample if filled(cells) > 1] or sample)[:50]
    if not sample:
        return None
    width = min(statistics.mode(map(len, sample)), max(map(len, sample[:3])))
    fullness = min(width, statistics.mode(map(filled, sample)))
    sample = [cells for cells in sample if len(cells) >= width]
    numeric = [c for c in range(width) if 2 * sum(is_numeric(cells[c]) for cells in sample) >= len(sample)]
    return _Body(width, fullness, numeric)


def _start_of_body(head: list[Cells], body: _Body) -> tuple[int, bool] | None:
    """The first row of values, and whether any row above it could be the header."""
    headed = False
    for k, cells in enumerate(head):
        if headed and _has_bad_cells(cells, head[k - 1], body):
            return k, True
        if body.is_worded(cells) or _is_header_of_numbers(head, k, headed):
            headed |= body.is_headed_by(cells)
        elif _has_values(cells[1:] if body.width > 1 else cells) and not _is_preamble(head, k, body, headed):
            return k, headed
    return None


def _has_values(cells: Cells) -> bool:
    return any(is_numeric(cell) or (cell != "" and is_blank(cell)) for cell in cells)


def _has_bad_cells(cells: Cells, above: Cells, body: _Body) -> bool:
    """Whether it is a row of values with a word such as "failed" in place of one number, or of several."""
    words, numbers = body.words_and_numbers(cells)
    if len(set(words)) != 1 or parse_measure(str(words[0])) or filled(cells) < max(2, body.fullness):
        return False
    if len(words) > 1 and cells[0] in ("", words[0]):
        return False
    below_header = filled(above) >= body.width - 1 and (numbers > 0 or any(map(_heads_labels, above)))
    return below_header and not any(map(_heads_labels, cells))


def _is_preamble(head: list[Cells], k: int, body: _Body, headed: bool) -> bool:
    """Whether a row with a number is a line such as "Runs,30" above the header."""
    full = [row for row in head[k + 1 : k + 1 + _MOST_PREAMBLE] if body.width <= min(filled(row) + 1, len(row))]
    later = any(map(body.is_worded, full))
    if headed:
        return later and len(head[k]) < body.width - 1
    return later or len(head[k]) < body.width


def _is_header_of_numbers(head: list[Cells], k: int, below_words: bool) -> bool:
    """Accuracies, dimensions and the numbers of runs or problems head columns too."""
    cells, above = head[k], head[k - 1]
    if k + 1 == len(head) or filled(cells) < 2:
        return False
    labels = [as_name(cell) for cell in cells if is_numeric(cell)]
    accuracies = len(set(labels)) > 1 and all(map(accuracy_in, labels))
    corner = _has_corner(cells, head[k + 1], below_words)
    if not below_words:
        return corner or accuracies or (len(labels) > 2 and is_counting(labels))
    spanned = len(above) < len(cells) or "" in above[1:] or len(set(above)) < len(above)
    return bool(spanned and corner and labels) and (accuracies or all(map(is_whole, labels)))


def _has_corner(cells: Cells, below: Cells, below_words: bool) -> bool:
    """Whether a row's first cell is like a header's: empty above a label, or a word such as "Function"."""
    if cells[0] != "":
        return _heads_labels(cells[0]) and cells[0] != below[0]
    if any(map(is_word, cells)):
        return False
    return below[0] != "" or filled(below) > filled(cells) or (below_words and all(map(is_word, filter(None, below))))


def _continues_header(cells: Cells, below: Cells, body: _Body) -> bool:
    """Whether a row above the header is part of it. A title has its text in the first cell, or above the labels."""
    first = as_name(cells[0])
    above_labels = len(cells) <= min(body.numeric, default=0)
    if filled(cells) == 1 and (first or (above_labels and _is_prose(_text_of(cells)))):
        return False
    if _heads_labels(first):
        return len(cells) > 2 or filled(below) == 1 or below[0] == ""
    complete = len(set(below) - {""}) == filled(below) >= body.width - 1
    titled = _is_prose(_text_of(cells) if filled(cells) == 1 else first) or bool(first and _heads_labels(below[0]))
    return not (complete and titled)


def _end_of_body(rows: list[Row], head: list[Row], start: int) -> int:
    """Where the titles of a table with another header begin."""
    own = [cells for _, cells in head]
    for k in range(start + 1, len(rows)):
        cells = rows[k][1]
        is_header = is_word(cells[-1]) and cells not in own and _is_new_header(cells, own[0])
        if is_header and any(_has_number(below) for _, below in rows[k + 1 : k + 4]):
            while k > start + 1 and filled(rows[k - 1][1]) == 1 and not is_numeric(rows[k - 1][1][-1]):
                k -= 1
            return k
    return len(rows)


def _is_new_header(cells: Cells, old: Cells) -> bool:
    texts = [str(cell) for cell in cells if cell != ""]
    if not all(map(is_word, texts)) or not 1 < len(set(texts)) == len(texts):
        return False
    if cells[0] == "":
        return old[0] == "" and not any(summary_kind(text) or parse_measure(text) for text in texts)
    return cells[0] == old[0] or _heads_labels(cells[0])


def _is_footnote(cells: Cells, width: int) -> bool:
    if _has_number(cells[1:] or cells) or is_blank(cells[-1]):
        return False
    return filled(cells) < max(2, width) and _is_prose(" ".join(map(as_name, cells)).strip())


def _sort_rows(rows: list[Row], header: list[Cells], titles: list[str]) -> tuple[list[Row], dict[int, str], bool]:
    """The rows of values, the heading above each, and whether the header is repeated among them.

    If the first section's heading is the last of the `titles`, it is taken out of those.
    """
    body: list[Row] = []
    sections: dict[int, str] = {}
    section = ""
    stacked = False
    corner, *labels = header[0]
    width = max(map(len, header))
    for (number, cells), (_, after) in itertools.pairwise([*rows, (0, [])]):
        before = body[-1][1] if body else []
        if cells in header:
            stacked = True
        elif cells[1:] == labels and "" not in (corner, cells[0]) and sum(map(is_word, labels)) > 1:
            # It is the header again, with the name of another function or dimension in its corner.
            if not section:
                sections = dict.fromkeys(sections, as_name(corner))
            stacked = True
            section = as_name(cells[0])
        elif heading := _heading(cells, before, after, width, after in header, bool(section)):
            if titles and body and not section:
                sections = dict.fromkeys(sections, titles.pop())
            section = heading
        else:
            body.append((number, cells))
            sections[number] = section
    return body, sections, stacked


def _heading(cells: Cells, before: Cells, after: Cells, width: int, above_header: bool, in_section: bool) -> str:
    """A row's text, if it heads a section. Otherwise a row with one cell is one whose values are all missing."""
    if filled(cells) > 1:
        return str(cells[0]) if above_header and _is_title_with_numbers(cells, before) else ""
    if width < 2 or not after or not is_word(cells[-1]):
        return ""
    text = as_name(cells[-1])
    column = len(cells) - 1
    if any(filled(row) > 1 and shape(_text_of(row[column : column + 1])) == shape(text) for row in (before, after)):
        return ""
    expected = not before or above_header or in_section
    return _text_of(cells) if expected or parse_measure(text) or _is_prose(text) else ""


def _is_title_with_numbers(cells: Cells, before: Cells) -> bool:
    """Whether a row above a repeated header is a title such as "HV", beside which the columns are numbered."""
    text = as_name(cells[0])
    if not is_word(text) or summary_kind(text) or shape(text) == shape(_text_of(before[:1])):
        return False
    return is_counting([as_name(cell) for cell in cells[1:] if cell != ""])


def _table(grid: Grid, options: Options, offset: int, head: list[Row], body: list[Row]) -> Table:
    table = Table(grid, options, dict(grid.rows), [], [], {}, {}, titles=[grid.caption] if grid.caption else [])
    header = [[re.sub(r"^Unnamed: \d+(_level_\d+)?$", "", as_name(cell)) for cell in cells] for _, cells in head]
    if len(header) == 1 and not grid.header_rows:
        header = [_aligned_header(header[0], body)]
    elif len(header) > 1 and _are_units(header[-1], header[-2]):
        table.notes.append(f"passed over {grid.unit} {grid.line(head[-1][0])}, taken for units")
        header.pop()
    width = max(map(len, header))
    if "" in header[0][1:] and not grid.header_rows:  # Its last cell may be merged, too.
        width = max(width, statistics.mode(len(cells) for _, cells in body))
    # In a workbook, notes may stand to the right of an empty column.
    asides = [(number, cells) for number, cells in body if len(cells) > width]
    for number, cells in asides:
        if not (grid.sheet and cells[width] == ""):
            raise UnreadableTable(
                f"{grid.name}, {grid.unit} {grid.line(number)}, has {len(cells)} cells, but the header above it has "
                f"{width}.{'' if grid.sheet else ' If a cell holds a comma, put quotes around it.'}"
            )
    if asides:
        table.notes.append(_ASIDE.format(asides[0][0]))
        body = _cut(body, 0, width) or body
    table.rows = [number for number, _ in body]
    for (number, _), level in zip(head, header, strict=False):
        table.header[number] = dict(enumerate(level + [""] * (width - len(level)), offset))
    # Spreadsheets leave empty margins.
    columns = range(offset, offset + width)
    return _part(table, [c for c in columns if table.heading(c) or any(table.cell(r, c) != "" for r in table.rows)])


def _part(whole: Table, columns: list[int], rows: list[int] | None = None) -> Table:
    """A table in some columns, with a layout that says just where it lies."""
    grid = whole.grid
    rows = rows or whole.rows
    header = {number: {c: level[c] for c in columns} for number, level in whole.header.items()}
    spec = {"range": str(Range(min(header), columns[0], rows[-1], columns[-1])), "header_rows": format_spans(header)}
    table = Table(grid, whole.options, whole.cells, rows, columns, header, spec)
    table.titles = list(whole.titles)
    table.notes = list(whole.notes)
    table.down.set_members(rows)
    table.across.set_members(columns)
    return table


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
    if _heads_labels(first_heading):  # It heads the first column, unless that counts rows and names follow.
        return numbered and all(is_word(cells[1]) for _, cells in rows)
    return numbered or all(map(is_word, names))


def _are_units(level: list[str], above: list[str]) -> bool:
    names = [name for name in above if name]
    bracketed = all(re.fullmatch(r"[(\[].*[)\]]|%|-", cell) and not parse_measure(cell) for cell in level if cell)
    return bracketed and len(set(names)) == len(names) >= len(level) - 1


def _halves(table: Table) -> list[Table]:
    """A narrow table is often set in two halves, each with its own column of labels."""
    headings = list(map(table.heading, table.columns))
    starts = [k for k, heading in enumerate(headings) if key(heading) == key(headings[0])]
    parts = [table.columns[start:end] for start, end in itertools.pairwise([*starts, len(headings)])]
    if not role_of_header(headings[0]) or len(parts) < 2 or min(map(len, parts)) < 2:
        return [table]
    halves = []
    for columns in parts:
        if rows := [row for row in table.rows if filled(table.block([row], columns))]:
            halves.append(_part(table, columns, rows))
    return halves
