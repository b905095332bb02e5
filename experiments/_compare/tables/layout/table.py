"""A table with its layout, in the form that the guess builds, the options edit, and `apply` reads.

A table has two axes, which work alike. The members of `down` are the rows of values, by their numbers in the grid.
Those of `across` are the columns of values, counted from 0. A factor gives each member of one axis a label.
"""

import itertools
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from mmopt._types import Floats
from mmopt.experiments._compare.tables.files.grid import Cells, Grid
from mmopt.experiments._compare.tables.labels import Label
from mmopt.experiments._compare.tables.layout.addresses import column_letters
from mmopt.experiments._compare.tables.numbers import Value, as_floats, as_name
from mmopt.experiments._compare.tables.options import Choice, Options, Question, unique
from mmopt.experiments._compare.tables.vocabulary import (
    ACCURACY,
    ALGORITHM,
    CHECKPOINT,
    METRIC,
    PROBLEM,
    RUN,
    STATISTIC,
    Role,
)
from mmopt.experiments._messages import listed

Spec: TypeAlias = dict[str, Any]  # One [[table]] as it stands in a layout file.
HEADER = "the header"  # The name of each factor in the header.
IN_LABELS = "the labels"  # The name of a dimension that was cut from labels such as "Ant 30D".
COUNTS = ("row number", "column number")
_next_order = itertools.count().__next__


@dataclass(eq=False)
class Factor:
    """A column of labels, a row of the header, a file's name, or what was cut from one of those.

    Attributes:
        name: What messages and options call it.
        label_of: The label of each member. A count has none until the members are selected.
        place: Where the labels stand, such as "column A", "row 2", "row number" or "file", if anywhere.
        source: What a written layout says of it.
        given: Whether an option gave it its role.
        metadata: Whether it is known to describe the rows, and so is not their name.
        order: The labels of a role's factors are joined in this order.
    """

    axis: "Axis"
    name: str
    label_of: dict[int, str]
    place: str = ""
    source: Any = None
    role: Role | None = None
    given: bool = False
    metadata: bool = False
    order: int = field(default_factory=_next_order)

    @property
    def labels(self) -> list[str]:
        """The labels of the members that are left."""
        return [self.label_of.get(member, "") for member in self.axis.members]

    @property
    def distinct(self) -> list[str]:
        return unique(self.labels)

    @property
    def varies(self) -> bool:
        return len(self.distinct) > 1

    def attach(self, role: Role | None) -> "Factor":
        """Make it the last factor of its axis, and the last in the role."""
        self.detach()
        self.axis.factors.append(self)
        self.role = role
        self.order = _next_order()
        return self

    def detach(self) -> None:
        if self in self.axis.factors:
            self.axis.factors.remove(self)

    def rename(self, new: dict[str, str]) -> None:
        self.label_of = {member: new.get(label, label) for member, label in self.label_of.items()}

    def split(self, said: list[Label], role: Role | None = None) -> None:
        """Put in its place a factor for each thing that the members' labels say. `role` is that of their names."""
        roles = [role, METRIC, STATISTIC, ACCURACY, RUN, PROBLEM, CHECKPOINT]
        pieces = []
        for kind, own_role, labels in zip(Label._fields, roles, zip(*said, strict=True), strict=True):
            if any(labels):
                name = IN_LABELS if kind == "dimension" else self.name
                pieces.append(Factor(self.axis, name, self.axis.by_member(labels), self.place, role=own_role))
        position = self.axis.factors.index(self)
        self.axis.factors[position : position + 1] = pieces


@dataclass(eq=False)
class Axis:
    """The rows that hold values, or the columns, with the factors that tell them apart.

    Attributes:
        listed: The members before any filter.
        members: Those that are left.
        only: The filters that are still to be applied: the wanted labels in a role, or of one factor.
        summaries: The rows or columns that were passed over because they sum up the others, with their labels.
    """

    across: bool
    listed: list[int] = field(default_factory=list)
    members: list[int] = field(default_factory=list)
    factors: list[Factor] = field(default_factory=list)
    only: dict[Role | Factor, list[str]] = field(default_factory=dict)
    summaries: dict[int, str] = field(default_factory=dict)

    @property
    def noun(self) -> str:
        return "column" if self.across else "row"

    def set_members(self, members: Iterable[int]) -> None:
        self.listed = self.members = sorted(members)

    def drop(self, members: Iterable[int]) -> None:
        """Take members out of the layout, since they hold no results."""
        unwanted = set(members)
        self.listed = [member for member in self.listed if member not in unwanted]
        self.members = [member for member in self.members if member not in unwanted]

    def by_member(self, labels: Iterable[str]) -> dict[int, str]:
        return dict(zip(self.members, labels, strict=True))

    def constant(self, label: str) -> dict[int, str]:
        return dict.fromkeys(self.listed, label)

    def of(self, role: Role | None) -> list[Factor]:
        """The factors that have a role, or that have none."""
        return [factor for factor in self.factors if factor.role is role]

    def known(self, but: Role | None = None) -> list[Factor]:
        """The factors that have any role but one."""
        return [factor for factor in self.factors if factor.role not in (None, but)]

    def names(self) -> list[Factor]:
        """The factors of a header that name algorithms or problems, or may."""
        return [f for f in self.factors if f.name == HEADER and f.role in (None, ALGORITHM, PROBLEM)]

    def titles(self, role: Role) -> list[str]:
        """What options call the factors in a role. A dimension alone names no problem, and so is left out."""
        return [factor.name for factor in self.of(role) if factor.name != IN_LABELS]

    def labels(self, role: Role) -> list[str]:
        """Each member's labels in one role, joined."""
        own = [factor.labels for factor in self.of(role)]
        if len(own) < 2:
            return own[0] if own else [""] * len(self.members)
        return [" ".join(filter(None, labels)) for labels in zip(*own, strict=True)]

    def distinct(self, role: Role) -> list[str]:
        return unique(self.labels(role))

    def groups(self, factors: Iterable[Factor]) -> list[int]:
        """For each member, a number that it shares with those that have the same labels in `factors`."""
        seen: dict[tuple[str, ...], int] = {}
        keys = zip([""] * len(self.members), *(factor.labels for factor in factors), strict=True)
        return [seen.setdefault(labels, len(seen)) for labels in keys]


@dataclass(eq=False)
class Table:
    """One table in a grid.

    Attributes:
        rows, columns: Its body and its width, whether they hold values or not.
        header: The texts in each row of the header, by the row's number and the column.
        spec: The layout that was written for it, or else just where it lies.
        written: Whether the layout is the user's or a known program's, so that nothing is to be guessed.
        titles: Its caption, and the lines above its header.
        sections: For each row, the heading above it, if there are any.
        stacked: Whether the header is repeated among the rows.
        sheet: What --sheet calls it, if the file has several tables.
        folder: What tells the file's folder from those of the other files.
        headings: What spans the columns of values without telling them apart.
        whole_titles: For each column of values, all of its header as one text.
        statistics: The axis and the members that had each statistic, before one was picked.
        dimension: A dimension that the problems' names lack. It may tell them from those of another table.
        better, reason: The direction, if the format or the progress of the runs shows it; and which of them does.
        filters: The filters that have been applied, as the `only` of a layout has them.
        left_out: The quantities, statistics and other labels that were passed over.
        notes: Clauses that tell the user how it was read.
    """

    grid: Grid
    options: Options
    cells: dict[int, Cells]
    rows: list[int]
    columns: list[int]
    header: dict[int, dict[int, str]]
    spec: Spec
    written: bool = False
    down: Axis = field(default_factory=lambda: Axis(across=False))
    across: Axis = field(default_factory=lambda: Axis(across=True))
    titles: list[str] = field(default_factory=list)
    sections: dict[int, str] = field(default_factory=dict)
    stacked: bool = False
    sheet: str = ""
    folder: str = ""
    headings: list[str] = field(default_factory=list)
    whole_titles: dict[int, str] = field(default_factory=dict)
    statistics: dict[str, tuple[Axis, list[int]]] = field(default_factory=dict)
    number_in_cell: int | None = None
    dimension: Factor | None = None
    quantity: str = ""
    quantity_from: str = ""  # Such as "title". It is empty if the labels or an option name the quantity.
    better: str = ""
    reason: str = ""
    filters: dict[str, list[str]] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        """What messages call the table."""
        if self.sheet in ("", self.grid.sheet):
            return self.grid.name
        return f"{self.grid.file}, table {self.sheet}"

    @property
    def axes(self) -> tuple[Axis, Axis]:
        return self.down, self.across

    def other(self, axis: Axis) -> Axis:
        return self.down if axis.across else self.across

    def factors(self, role: Role) -> list[Factor]:
        return sorted(self.down.of(role) + self.across.of(role), key=lambda factor: factor.order)

    def has(self, role: Role) -> bool:
        return bool(self.down.titles(role) or self.across.titles(role))

    def distinct(self, role: Role) -> list[str]:
        """The labels that are left in one role, on either axis."""
        return unique(filter(None, self.down.labels(role) + self.across.labels(role)))

    def heading(self, column: int) -> str:
        """The column's own name, which is the lowest in the header."""
        for level in reversed(self.header.values()):
            if level[column]:
                return level[column]
        return ""

    def title(self, column: int) -> str:
        """What messages and options call the column."""
        return self.heading(column) or f"column{self.columns.index(column) + 1}"

    def cell(self, row: int, column: int) -> Value:
        cells = self.cells.get(row, ())
        return cells[column] if column < len(cells) else ""

    def block(self, rows: Iterable[int], columns: Sequence[int]) -> Cells:
        """The cells in some rows and columns, row by row."""
        return [self.cell(row, column) for row in rows for column in columns]

    def texts(self, rows: Iterable[int], columns: Sequence[int]) -> list[str]:
        return list(map(as_name, self.block(rows, columns)))

    def line(self, axis: Axis, member: int, most: int = 50) -> Cells:
        """The first values in one row or column."""
        others = self.other(axis).members[:most]
        return self.block(others, [member]) if axis.across else self.block([member], others)

    def numbers(self, axis: Axis, members: Iterable[int], most: int = 50) -> Floats:
        """A row of the first numbers for each of the members. A cell without a number gives NaN."""
        return np.array([as_floats(self.line(axis, member, most)) for member in members])

    def place(self, row: int, column: int) -> str:
        """What messages call a cell."""
        name = repr(self.heading(column)) if self.heading(column) else column_letters(column)
        return f"{self.name}, {self.grid.unit} {self.grid.line(row)}, column {name}"

    def ask(self, doubt: str, *choices: Choice) -> Question:
        return Question(self.name, doubt, *choices)

    def pass_over(self, kind: str, names: Iterable[str]) -> None:
        """Tell the user of any rows, columns or headings that are not used."""
        if shown := quoted(names, 12):
            self.notes.append(f"passed over the {kind} {shown}")


def quoted(names: Iterable[str], most: int = 8) -> str:
    """The different names in quotes, as a list in words."""
    return listed(list(map(repr, unique(names))), most)


def fill_forward(labels: Iterable[str]) -> list[str]:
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


def splits(groups: Sequence[int], labels: Sequence[object]) -> bool:
    """Whether the labels tell apart any members of one group."""
    return len(set(zip(groups, labels, strict=True))) > len(set(groups))
