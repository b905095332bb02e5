"""The cells that a layout covers, and the labels that each of its sources gives them."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path

from mmopt._errors import InputError
from mmopt.experiments._compare.tables.files.grid import Grid
from mmopt.experiments._compare.tables.layout.addresses import END, column_letters
from mmopt.experiments._compare.tables.layout.schema import Kind, LabelSource, TableLayout
from mmopt.experiments._compare.tables.numbers import Value, as_name
from mmopt.experiments._messages import counted


class Region:
    """A table's place in a grid.

    Attributes:
        header: The rows of the header.
        body: The other rows of the range that have any content.
        rows, columns: Those that hold values, before any filter.
        span: The columns of the range.
    """

    def __init__(self, grid: Grid, layout: TableLayout) -> None:
        self.grid, self.layout, self.cells = grid, layout, dict(grid.rows)
        self.last_row = max(self.cells, default=0)
        self.last_column = max(map(len, self.cells.values()), default=0) - 1
        self.span = range(layout.range.left, min(layout.range.right, self.last_column) + 1)
        self.header = layout.header_rows.members(self.last_row) or sorted(layout.lines(across=True))
        self.body = self._body()
        skipped = set(layout.skip_rows.members(self.last_row))
        self.rows = [row for row in self.body if row not in skipped]
        self.columns = self._value_columns()
        if not (self.rows and self.columns):
            raise InputError(
                f"The layout leaves no values in {grid.name}, whose cells end in column "
                f"{column_letters(max(self.last_column, 0))} and row {self.last_row}. Check its range and its rows."
            )

    def _body(self) -> list[int]:
        top, left, bottom, _ = self.layout.range
        labelling, stop = {*self.header, *self.layout.lines(across=True)}, self.span.stop
        rows = [
            row
            for row, cells in self.grid.rows
            # An empty row of a DataFrame holds missing values.
            if top <= row <= bottom
            and row not in labelling
            and (self.grid.header_rows or _has_content(cells, left, stop))
        ]
        # What stands above the header is a title.
        return [row for row in rows if row > min(self.header, default=0)] or rows

    def _value_columns(self) -> list[int]:
        labelling, given = self.layout.lines(across=False), self.layout.value_columns
        if given is None:
            rows = [*self.header, *self.rows]
            return [c for c in self.span if c not in labelling and any(self.cell(row, c) != "" for row in rows)]
        for start, end in given.pairs:
            if outside := [c for c in (start, end) if c not in self.span and c != END]:
                raise InputError(
                    f"The layout's value_columns has {column_letters(outside[0])}, which is outside its range or the "
                    f"cells of {self.grid.name}. Correct one of them."
                )
        return [c for c in given.members(self.span.stop - 1) if c not in labelling]

    def cell(self, row: int, column: int) -> Value:
        """A cell, which is empty if the grid ends before it."""
        cells = self.cells.get(row, ())
        return cells[column] if column < len(cells) else ""

    def heading(self, column: int) -> str:
        """A column's lowest cell in the header."""
        return next(filter(None, (as_name(self.cell(row, column)) for row in reversed(self.header))), "")

    def place(self, row: int, column: int) -> str:
        """What messages call a cell."""
        name = repr(self.heading(column)) if self.heading(column) else column_letters(column)
        return f"{self.grid.name}, {self.grid.unit} {self.grid.line(row)}, column {name}"

    def members(self, across: bool) -> list[int]:
        """The columns that hold values, or else the rows."""
        return self.columns if across else self.rows

    def labels(self, source: LabelSource) -> list[str]:
        """A label for each of the `members`, from any source but a count."""
        return changed(self._unchanged_labels(source), source, self.grid.name)

    def _unchanged_labels(self, source: LabelSource) -> list[str]:
        members = self.members(source.across)
        if source.kind is Kind.LINE:
            return self._line(source)
        if source.kind is Kind.LIST:
            return self._repeated(source.content, source.across)
        if source.kind is Kind.SPANS:
            found = {member: label for spans, label in source.content for member in spans.members(members[-1])}
            return [found.get(member, "") for member in members]
        return [source.content if source.kind is Kind.TEXT else self._name(source.content)] * len(members)

    def _line(self, source: LabelSource) -> list[str]:
        """A merged cell may begin in a row or a column that holds no values, so those are looked at too."""
        members = self.members(source.across)
        if source.across:
            places = sorted(set(self.span) - self.layout.lines(across=False))
            cells = [self.cell(source.content, column) for column in places]
        else:
            places, c = self.body, source.content
            cells = [own[c] if c < len(own) else "" for own in map(self.cells.__getitem__, self.body)]
        names = {cell: as_name(cell) for cell in set(cells)}
        labels = list(map(names.__getitem__, cells))
        if source.fill == "forward" and "" in names:
            labels = fill_forward(labels)
        if places != members:
            labels = list(map(dict(zip(places, labels, strict=True)).__getitem__, members))
        if source.fill != "even" or not any(labels):
            return labels
        labels = list(filter(None, labels))
        return [label for label in labels for _ in range(self._repeats(labels, source.across))]

    def _repeated(self, labels: list[str], across: bool) -> list[str]:
        return labels * self._repeats(labels, across)

    def _repeats(self, labels: list[str], across: bool) -> int:
        times, rest = divmod(len(self.members(across)), len(labels))
        if rest:
            count = counted(len(self.members(across)), "column" if across else "row")
            raise InputError(
                f"{self.grid.name} has {count} of values, which cannot be shared evenly among the "
                f"{len(labels)} labels from {labels[0]!r} to {labels[-1]!r}. Correct the layout's range, "
                f"{'value_columns' if across else 'skip_rows'} or labels."
            )
        return times

    def _name(self, kind: str) -> str:
        names = {"file": self.grid.stem, "folder": self.grid.folder, "path": Path(self.grid.file).as_posix()}
        return names.get(kind, self.grid.sheet or self.grid.number)


def _has_content(cells: list[Value], start: int, stop: int) -> bool:
    # A row never ends in an empty cell.
    return start < len(cells) <= stop or any(cell != "" for cell in cells[start:stop])


def changed(labels: list[str], source: LabelSource, where: str) -> list[str]:
    """The labels after a source's pattern, rename and prefix."""
    if not (source.pattern or source.rename or source.prefix):
        return labels
    new = {}
    for label in set(labels):
        text = _matched(source.pattern, label, where) if source.pattern and label else label
        text = source.rename.get(text, text)
        new[label] = text and source.prefix + text
    return [new[label] for label in labels]


def _matched(pattern: re.Pattern[str], label: str, where: str) -> str:
    if not (match := pattern.search(label)):
        raise InputError(f"{where}: the layout's pattern '{pattern.pattern}' is not found in {label!r}. Correct it.")
    return match[1 if pattern.groups else 0] or ""


def fill_forward(labels: Sequence[str]) -> list[str]:
    """Each empty label repeats the one before it, as in a merged cell."""
    filled, last = [], ""
    for label in labels:
        last = label or last
        filled.append(last)
    return filled


def places_in_groups(groups: Iterable[Hashable]) -> list[str]:
    """For each member of a group, "1" if it is the first of that group, "2" if the second, and so on."""
    seen: Counter[Hashable] = Counter()
    places = []
    for group in groups:
        seen[group] += 1
        places.append(str(seen[group]))
    return places
