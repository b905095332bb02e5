"""Sorting a table's columns into those of labels and those of values."""

import re
from collections import Counter
from enum import Enum, auto

import numpy as np

from mmopt._errors import nearest_spelling
from mmopt.experiments._compare.tables.detection.blocks import Block
from mmopt.experiments._compare.tables.files.grid import Cells
from mmopt.experiments._compare.tables.labels import accuracy_in
from mmopt.experiments._compare.tables.numbers import (
    as_name,
    is_blank,
    is_deviation,
    is_numeric,
    is_whole,
    number_or_nan,
)
from mmopt.experiments._compare.tables.options import OptionError, Options, UnreadableTable, find, flag, is_same
from mmopt.experiments._compare.tables.vocabulary import (
    REMARKS,
    SERIAL,
    Role,
    is_accuracy,
    is_among,
    is_metadata,
    key,
    role_of_header,
    summary_kind,
    word_set,
)

VIRTUAL = ("row", "column", "section", "sheet", "file", "folder")  # Options may name these as if they were columns.
CLOSING_LINES = 12  # Summaries are looked for among so many last rows or columns.
_SAMPLE = 400  # Rows by which the columns are judged.
_VERDICTS = word_set("headers", "verdicts")
_AMBIGUOUS_ACCURACY = word_set("headers", "ambiguous_accuracy")
_SURE_CHECKPOINT = word_set("headers", "sure_checkpoint")


class Use(Enum):
    """What a column without a role is."""

    LABELS = auto()  # Their role is not yet known.
    METADATA = auto()  # It describes the rows, as N, D or a serial number does.
    VALUES = auto()
    UNUSED = auto()  # It holds remarks or marks, or the user has left it out.


class Columns:
    """A table's columns, each with either a role or a use.

    Attributes:
        given: The columns whose role an option gives.
        rows: A sample of the rows.
        cells: Each column's cells in that sample, less the blank ones.
        repeated: The keys of the headers that stand over several columns.
    """

    def __init__(self, block: Block, options: Options) -> None:
        self.block, self.options, self.titles = block, options, block.column_titles
        self.repeated = {title for title, count in Counter(map(key, self.titles)).items() if count > 1}
        self.rows = _sample_rows(block)
        self.cells = [[column[row] for row in self.rows if not is_blank(column[row])] for column in block.columns]
        self.roles: dict[int, Role] = {}
        self.given: set[int] = set()
        self.uses: dict[Use, list[int]] = {use: [] for use in Use}

    @property
    def values(self) -> list[int]:
        """The columns that hold values, from left to right."""
        return self.uses[Use.VALUES]

    @property
    def is_long(self) -> bool:
        """Whether columns name both the algorithm and the problem."""
        return {Role.ALGORITHM, Role.PROBLEM} <= set(self.roles.values())

    def titles_of(self, role: Role) -> list[str]:
        """The headers of the columns that have a role."""
        return [self.titles[c] for c, own in self.roles.items() if own is role]

    def are_whole(self, c: int) -> bool:
        """Whether the column has cells, and all are whole numbers."""
        return bool(self.cells[c]) and all(map(is_whole, self.cells[c]))

    def is_numeric(self, c: int) -> bool:
        """Whether the column is meant to hold numbers."""
        numbers = [cell for cell in self.cells[c] if is_numeric(cell) or is_deviation(cell)]
        # Beside other results, a few numbers among words such as "failed" are an algorithm's.
        among_results = self.values and not self.is_long and not all(map(is_whole, numbers))
        return 5 * len(numbers) >= 2 * len(self.cells[c]) or bool(among_results and not is_metadata(self.titles[c]))


def sort_columns(block: Block, options: Options) -> Columns:
    """Sort the columns by the options, their headers, and whether they hold numbers."""
    columns = Columns(block, options)
    _follow_options(columns)
    for c in range(len(columns.titles)):
        if c not in columns.given and c not in columns.uses[Use.METADATA]:
            found = _role_or_use(columns, c)
            if isinstance(found, Role):
                columns.roles[c] = found
            else:
                columns.uses[found].append(c)
    names = Counter(key(columns.titles[c]) for c in columns.roles)
    for c in columns.roles:
        if names[key(columns.titles[c])] > 1:
            raise UnreadableTable(f"{block.name} has two columns called {columns.titles[c]!r}. Rename one.")
    return columns


def _follow_options(columns: Columns) -> None:
    for role, names in columns.options.columns.items():
        for c in [c for name in names for c in _named(columns, name, str(flag(f"{role}-column", *names)))]:
            if (other := columns.roles.setdefault(c, role)) is not role:
                raise OptionError(f"The column {columns.titles[c]!r} cannot name both the {other} and the {role}.")
            columns.given.add(c)
    for choice in columns.options.only:
        for c in find(choice.partition("=")[0], columns.titles)[:1]:
            if c not in columns.given and c not in columns.uses[Use.METADATA] and not _role(columns, c):
                columns.uses[Use.METADATA].append(c)


def _named(columns: Columns, name: str, option: str) -> list[int]:
    block = columns.block
    found = find(name, columns.titles) or [c for level in block.header for c in find(name, level)]
    if found[1:]:
        raise OptionError(f"{block.name} has two columns called {columns.titles[found[0]]!r}. Rename one.")
    if not found and name.casefold() not in VIRTUAL:
        raise no_such_column(block, "column", name, option, columns.titles)
    return found


def no_such_column(block: Block, kind: str, name: str, option: str, choices: list[str]) -> OptionError:
    """The error for a column that an option names. If the file has the name, the message says where."""
    grid = block.grid
    for number, cells in grid.rows[:_SAMPLE]:
        if any(is_same(name, as_name(cell)) for cell in cells):
            return OptionError(
                f"{block.name}: {name!r} stands in {grid.unit} {grid.line(number)}, but was not taken to head a "
                f"{kind}, so {option} cannot use it. Name one of {', '.join(choices[:12])}; or edit the layout that "
                "--show-layout prints."
            )
    return OptionError(f"{block.name} has no {kind} {name!r} for {option}.{nearest_spelling(name, choices)}")


def _role_or_use(columns: Columns, c: int) -> Role | Use:
    options, title = columns.options, columns.titles[c]
    if options.ignores(title):
        return Use.UNUSED
    if options.keeps(title) or options.lists(options.values, title):
        return Use.VALUES
    if c and not columns.block.heading(c) and set(columns.cells[c - 1]) == {"±"}:
        return Use.UNUSED
    if role := _role(columns, c):
        return Use.LABELS if role in options.columns else role
    if _says_nothing(columns, c):
        return Use.UNUSED
    if columns.is_numeric(c) and not _names_rows(columns, c):
        return Use.VALUES
    return Use.METADATA if is_metadata(title) else Use.LABELS


def _says_nothing(columns: Columns, c: int) -> bool:
    """Whether the column is empty, or holds remarks or the outcomes of tests."""
    cells = columns.cells[c]
    if is_among(columns.titles[c], REMARKS) or not (cells or columns.block.heading(c)):
        return True
    texts = {str(cell).casefold() for cell in cells}
    marks = sum(str(cell).strip("()") in "+=≈~−†‡*↑↓±" for cell in cells)
    return 2 * marks > len(cells) or bool(c and texts <= _VERDICTS and texts - {"loss"})


def _names_rows(columns: Columns, c: int) -> bool:
    """Whether it is a first column that holds labels, though they are numbers and no serial ones."""
    heading, cells = columns.block.heading(c), columns.cells[c]
    if c > 0 or len(columns.titles) < 2:
        return False
    fractions = not all(map(is_whole, cells)) and len(set(cells)) == len(cells)
    return key(heading) in ("name", "label") or (is_among(heading, SERIAL) and fractions)


def _role(columns: Columns, c: int) -> Role | None:
    """The role that the header suggests, if the cells fit it."""
    block, title, numeric = columns.block, columns.titles[c], columns.is_numeric(c)
    names = list(map(as_name, columns.cells[c]))
    if numeric and block.header[1:] and key(title) in columns.repeated:
        return None
    if _holds_accuracies(columns, c, names):
        return Role.ACCURACY
    if numeric and names and is_among(title, _SURE_CHECKPOINT):
        return Role.CHECKPOINT
    role = _suggested_role(columns, c, names)
    return role if role and (not numeric or _numbers_fit(columns, c, role)) else None


def _suggested_role(columns: Columns, c: int, names: list[str]) -> Role | None:
    # A word higher in the header may head a column of names, but only spans columns of numbers.
    own_only = columns.is_numeric(c) or is_metadata(columns.titles[c])
    headings = [columns.titles[c]] if own_only else [level[c] for level in reversed(columns.block.header)]
    role = next(filter(None, map(role_of_header, headings)), None)
    if role is Role.RUN and names and not any(re.search(r"\d|^.$", name) for name in names):
        return None  # It is a corner that speaks of the header.
    return role


def _numbers_fit(columns: Columns, c: int, role: Role) -> bool:
    """Whether a column of numbers can have the role that its header suggests."""
    word, cells, taken = key(columns.titles[c]), columns.cells[c], role in columns.roles.values()
    if role in (Role.METRIC, Role.STATISTIC) or (word in ("runs", "trials") and len(set(cells)) < 2):
        return False
    if word in ("f", "fun", "fn") and (taken or columns.values):
        return False  # It is a function's value, or the sixth of the algorithms A to F.
    sure = (c == 0 and role is not Role.RUN) or (word in ("problem", "function") and not taken)
    return sure or 2 * sum(map(is_whole, cells)) > len(cells)


def _holds_accuracies(columns: Columns, c: int, names: list[str]) -> bool:
    """A column called accuracy may also hold results, such as those of classifiers."""
    if not names:
        return False
    title, powers = columns.titles[c], all(map(accuracy_in, names))
    if not columns.block.heading(c):
        return powers and not columns.values and len(set(names)) > 1
    if not is_accuracy(title) or len(columns.titles) - c + len(columns.values) < 2:
        return False
    levels = list(map(number_or_nan, set(names)))
    are_round = all(0 < level <= 1 and float(f"{level:.0e}") == level for level in levels)
    return powers or (key(title) not in _AMBIGUOUS_ACCURACY and are_round and 2 * len(levels) <= len(names))


def _sample_rows(block: Block) -> list[int]:
    """Rows from all over the table, less its closing summaries."""
    count = len(block.rows)
    rows = range(count) if count <= _SAMPLE else sorted(np.random.default_rng(0).choice(count, _SAMPLE, replace=False))
    first: Cells = block.columns[0]
    kept = [row for row in rows if row < count - CLOSING_LINES or not summary_kind(as_name(first[row]))]
    return kept if any(first[row] != "" for row in kept) else list(rows)
