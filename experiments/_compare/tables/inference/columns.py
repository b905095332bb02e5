"""Sorting a table's columns into labels, values, and numbers that are no results, such as sizes and counters."""

import re
from collections import Counter
from enum import Enum, auto

import numpy as np

from mmopt._types import Floats
from mmopt.experiments._compare.tables.files.grid import Cells
from mmopt.experiments._compare.tables.inference.summaries import CLOSING_LINES
from mmopt.experiments._compare.tables.labels import accuracy_in, measure_of, parse_labels, parse_measure
from mmopt.experiments._compare.tables.layout.addresses import column_source
from mmopt.experiments._compare.tables.layout.schema import factor_from, parse_source
from mmopt.experiments._compare.tables.layout.table import Table, quoted
from mmopt.experiments._compare.tables.numbers import (
    as_floats,
    as_name,
    is_blank,
    is_deviation,
    is_numeric,
    is_whole,
    number_or_nan,
)
from mmopt.experiments._compare.tables.options import Choice, NothingLeft, Question, UnreadableTable, flag
from mmopt.experiments._compare.tables.vocabulary import (
    ACCURACY,
    ALGORITHM,
    CHECKPOINT,
    EFFORT,
    METRIC,
    PROBLEM,
    REMARKS,
    RUN,
    SERIAL,
    STATISTIC,
    SURE_CHECKPOINT,
    Role,
    any_of,
    is_accuracy,
    is_among,
    is_metadata,
    key,
    known_quantity,
    role_of_header,
    role_of_names,
    summary_kind,
    word_set,
)

_SAMPLE = 400  # Rows by which the columns are judged.
_LARGEST_COUNTER = 1000
_NEAR = 1.5  # Results of two algorithms within this factor are taken to be alike.
_VERDICTS = word_set("headers", "verdicts")
_AMBIGUOUS_ACCURACY = word_set("headers", "ambiguous_accuracy")
_SYMBOL = re.compile(rf"[a-zα-κν-ρτ-ω]|{any_of('headers', 'parameters')}")
_DATA_SET = re.compile(any_of("names", "data_set_words"), re.IGNORECASE)
_DERIVED = re.compile(rf"{any_of('headers', 'derived')}%?")


class _Use(Enum):
    """What a column without a role is."""

    LABELS = auto()  # Their role is not yet known.
    METADATA = auto()  # It describes the rows, as N, D or a serial number does.
    VALUES = auto()
    UNUSED = auto()  # It holds remarks or marks.


class _Column:
    """A column, with its cells in a sample of the rows, less the blank ones."""

    def __init__(self, table: Table, index: int, rows: list[int], keys: Counter[str]) -> None:
        self.index = index
        self.title = table.title(index)
        self.heading = table.heading(index)
        self.cells = [cell for cell in table.block(rows, [index]) if not is_blank(cell)]
        self.is_first = index == table.columns[0]
        self.is_whole = bool(self.cells) and all(map(is_whole, self.cells))
        self.is_repeated = keys[key(self.title)] > 1
        self.is_metadata = is_metadata(self.title)


def sort_columns(table: Table) -> None:
    """Leave only the values across. Each column of labels becomes a factor, with a role if its header has one."""
    sorter = _Sorter(table)
    previous: Cells = []
    for column in sorter.columns:
        if column.index in table.across.members:
            follows_sign = not column.heading and set(previous) == {"±"}
            sorter.settle(column, sorter.role_or_use(column, follows_sign))
        previous = column.cells
    sorter.remove_non_results()
    table.down.factors.sort(key=lambda factor: parse_source(factor.place).line or 0)
    table.across.set_members(column.index for column in sorter.values)
    table.pass_over("column", sorter.unused)

    names = [factor.name for factor in table.down.known()]
    for name in names:
        if list(map(key, names)).count(key(name)) > 1:
            raise UnreadableTable(f"{table.name} has two columns called {name!r}. Rename one.")
    if not sorter.values and table.left_out:
        raise NothingLeft(f"--ignore leaves no values in {table.name}. Leave out less.")
    if not sorter.values:
        shown = quoted(map(table.title, table.columns))
        raise UnreadableTable(f"{table.name}: none of {shown} was taken for results. Name those with --value-column.")


def _sample_rows(table: Table) -> list[int]:
    """Rows from all over the table, less its closing summaries."""
    rows = table.rows
    closing = table.rows[-CLOSING_LINES:]
    first = table.columns[0]
    if len(rows) > _SAMPLE:
        rows = [rows[k] for k in sorted(np.random.default_rng(0).choice(len(rows), _SAMPLE, replace=False))]
    kept = [row for row in rows if row not in closing or not summary_kind(as_name(table.cell(row, first)))]
    return kept if any(table.texts(kept, [first])) else rows


def _are_fractions(cells: Cells) -> bool:
    return 2 * sum(map(is_whole, cells)) < len(cells)


def _is_comparison(title: str) -> bool:
    return bool(re.search(r"\bvs\b", title.casefold()))


class _Sorter:
    """The columns are judged from left to right, each in the light of those that are settled."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.options = table.options
        self.down = table.down
        self.rows = _sample_rows(table)
        keys = Counter(key(table.title(index)) for index in table.columns)
        self.columns = [_Column(table, index, self.rows, keys) for index in table.columns]
        self.values: list[_Column] = []
        self.metadata: list[_Column] = []
        self.labels: list[str] = []
        self.unused: list[str] = []

    @property
    def is_long(self) -> bool:
        """Whether columns name both the algorithm and the problem."""
        return bool(self.down.of(ALGORITHM) and self.down.of(PROBLEM))

    def settle(self, column: _Column, found: Role | _Use) -> None:
        if column in self.values:
            self.values.remove(column)
        if found is _Use.VALUES:
            self.values.append(column)
        elif found is _Use.UNUSED:
            self.unused += filter(None, [column.heading])
        else:
            factor = factor_from(self.table, column_source(column.index))
            factor.attach(found if isinstance(found, Role) else None)
            factor.given = self.table.grid.exact and column.title == factor.role
            factor.metadata = found is _Use.METADATA
            if factor.metadata:
                self.metadata.append(column)
            elif found is _Use.LABELS:
                self.labels.append(column.title)

    def role_or_use(self, column: _Column, follows_sign: bool) -> Role | _Use:
        role = self._role(column)
        if self.options.choices_in(column.title) and not role:
            return _Use.METADATA
        if self.options.calls_values(column.title):
            return _Use.VALUES
        if role and not follows_sign:
            return _Use.LABELS if role in self.options.columns else role
        if follows_sign or _says_nothing(column):
            return _Use.UNUSED
        if self._is_numeric(column) and not self._names_rows(column):
            return _Use.VALUES
        # "Runs" above words is no count of runs, and those words are no run numbers.
        return _Use.METADATA if column.is_metadata and role_of_header(column.title) is not RUN else _Use.LABELS

    def _is_numeric(self, column: _Column) -> bool:
        numbers = [cell for cell in column.cells if is_numeric(cell) or is_deviation(cell)]
        # Beside other results, a few numbers among words such as "failed" are an algorithm's.
        among_results = self.values and not self.is_long and not all(map(is_whole, numbers))
        return 5 * len(numbers) >= 2 * len(column.cells) or bool(among_results and not column.is_metadata)

    def _names_rows(self, column: _Column) -> bool:
        """Whether it is a first column that holds labels, though they are numbers and no serial ones."""
        if not column.is_first or len(self.columns) < 2:
            return False
        fractions = not all(map(is_whole, column.cells)) and len(set(column.cells)) == len(column.cells)
        return key(column.heading) in ("name", "label") or (is_among(column.heading, SERIAL) and fractions)

    def _role(self, column: _Column) -> Role | None:
        """The role that the header suggests, if the cells fit it."""
        numeric = self._is_numeric(column)
        names = list(map(as_name, column.cells))
        if numeric and len(self.table.header) > 1 and column.is_repeated:
            return None
        if names and self._holds_accuracies(column, names):
            return ACCURACY
        if numeric and names and is_among(column.title, SURE_CHECKPOINT):
            return CHECKPOINT
        # A word higher in the header may head a column of names, but only spans columns of numbers.
        headings = [level[column.index] for level in reversed(self.table.header.values())]
        if numeric or column.is_metadata:
            headings = [column.title]
        role = next(filter(None, map(role_of_header, headings)), None)
        if role is RUN and names and self._speaks_of_header(column, names):
            return None
        return role if role and (not numeric or self._numbers_fit(column, role)) else None

    def _speaks_of_header(self, column: _Column, names: list[str]) -> bool:
        """Whether a corner such as "folds:" names the row beside it. Words below it are no run numbers."""
        if not any(re.search(r"\d|^.$", name) for name in names):
            return True
        others = [other.heading for other in self.columns if other is not column]
        if any(map(role_of_header, others)) or any(is_numeric(name) or measure_of(name).run for name in names):
            return False
        are_problems = role_of_names(names) is PROBLEM or all(map(_DATA_SET.match, names))
        return are_problems or (len(others) > 1 and all(map(is_whole, others[:2])))

    def _numbers_fit(self, column: _Column, role: Role) -> bool:
        """Whether a column of numbers can have the role that its header suggests."""
        word = key(column.title)
        cells = column.cells
        taken = self.down.of(role)
        if role in (METRIC, STATISTIC) or (word in ("runs", "trials") and len(set(cells)) < 2):
            return False
        if word in ("f", "fun", "fn") and (taken or self.values):
            return False  # It is a function's value, or the sixth of the algorithms A to F.
        sure = (column.is_first and role is not RUN) or (word in ("problem", "function") and not taken)
        return sure or 2 * sum(map(is_whole, cells)) > len(cells)

    def _holds_accuracies(self, column: _Column, names: list[str]) -> bool:
        """A column called accuracy may also hold results, such as those of classifiers."""
        if not column.heading:
            return not self.values and len(set(names)) > 1 and all(map(accuracy_in, names))
        if not is_accuracy(column.title) or (column is self.columns[-1] and not self.values):
            return False
        levels = list(map(number_or_nan, set(names)))
        are_round = all(0 < level <= 1 and float(f"{level:.0e}") == level for level in levels)
        recur = key(column.title) not in _AMBIGUOUS_ACCURACY and 2 * len(levels) <= len(names)
        return all(map(accuracy_in, names)) or (are_round and recur)

    def remove_non_results(self) -> None:
        """Move the columns of numbers that hold no results out of the values, or ask about them."""
        values = self.values
        for column in list(values):
            if len(values) > 1 and (use := self._use_by_header(column)) is not _Use.VALUES:
                self.settle(column, use)
        while len(values) > 1 and self._may_be_asked_about(values[0]) and self._is_serial(values[0], values[1:]):
            self.settle(values[0], _Use.METADATA)
        if 2 < len(values) <= 50:
            for column, label in zip(values, parse_labels([column.title for column in values]), strict=True):
                if label.name == column.title and self._may_be_asked_about(column) and self._is_counter(column):
                    raise self._results_or_not(column, likely_a_label=False)
        if len(values) == 1 and not self.options.calls_values(values[0].title):
            self._check_last_one(values[0])

    def _check_last_one(self, column: _Column) -> None:
        """A column does not hold results merely because no other does."""
        as_values = flag("value-column", column.title)
        if _is_comparison(column.title) and not self.is_long:
            doubt = f"{column.title!r} compares two algorithms, and no column holds the results of one."
            raise self.table.ask(doubt, (as_values, "to read it all the same"))
        named = [title for title in self.labels if known_quantity(measure_of(title).metric)]
        if named and column.is_metadata and not self.options.metric:
            raise self.table.ask(
                f"the cells under {named[0]!r} are not plain numbers, and {column.title!r} looks like a setting.",
                (flag("value-column", named[0]), f"if {named[0]!r} holds the results"),
                (as_values, "if that holds the results"),
            )

    def _use_by_header(self, column: _Column) -> _Use:
        options, title, values = self.options, column.title, self.values
        if options.calls_values(title) or options.lists([options.metric or ""], title) or column.is_repeated:
            return _Use.VALUES
        if self.is_long and not (column.cells or len(self.table.header) > 1 or measure_of(title).run):
            return _Use.UNUSED
        if self._is_parameter(column):
            if title != "p" or not column.is_whole:
                raise self._results_or_not(column)
            return _Use.METADATA if self.down.known(but=RUN) or self.labels else _Use.LABELS
        if len(title) == 1 and title.isalpha() and title != "Δ":
            return _Use.METADATA if column.is_metadata and self._is_symbol(column) else _Use.VALUES
        if is_among(title, EFFORT) and all(other.is_metadata for other in values):
            return _Use.VALUES if column is values[-1] else _Use.METADATA
        a_count = re.match(r"#|no\.? |num(ber)?[ _]|n_", title.casefold()) and not summary_kind(title)
        serial = is_among(column.heading, SERIAL) and column is values[0]
        if column.is_metadata or ((a_count or serial) and column.is_whole):
            return _Use.METADATA
        derived = _DERIVED.fullmatch(key(title)) or _is_comparison(title)
        return _Use.UNUSED if derived and not self.is_long else _Use.VALUES

    def _is_parameter(self, column: _Column) -> bool:
        """Whether a lone symbol stands before the results. A p-value would follow them."""
        if column is not self.values[0] or self.is_long or self.options.values or column.is_metadata:
            return False
        return len(self.values) > 2 and [other for other in self.values if _SYMBOL.fullmatch(other.title)] == [column]

    def _is_symbol(self, column: _Column) -> bool:
        """Whether a letter is the symbol of a size, as D may be, and not one of the algorithms A, B, C and D."""
        title = column.title
        others = [other for other in self.values if other is not column]
        letters = {other.title for other in others if len(other.title) == 1}
        if {chr(ord(title) - 1), chr(ord(title) - 2)} <= letters:
            return False
        numbers = as_floats(column.cells)
        sizes = bool(column.cells) and all(number > 0 and number.is_integer() for number in numbers)
        if title.islower():
            return sizes or len(letters) < len(others)
        results = [other for other in others if other.index < column.index and not other.is_metadata]
        if sizes and not self.is_long and results and all(map(is_whole, results[0].cells)):
            raise self._results_or_not(column)
        return sizes

    def _may_be_asked_about(self, column: _Column) -> bool:
        """It may not if the options, its header or the kind of table show that it holds results."""
        options, title = self.options, column.title
        if self.is_long or options.values or options.keeps(title) or parse_measure(title) or not column.cells:
            return False
        *above, own = (level[column.index] for level in self.table.header.values())
        unsorted = len(self.labels) > 1 or self.table.grid.header_rows
        return not (own and any(above)) and bool(self.down.known() or not unsorted)

    def _is_serial(self, column: _Column, others: list[_Column]) -> bool:
        """Whether the first column of numbers only numbers the rows. If it looks like no result, the user is asked."""
        later = [own for own in self.metadata if column.index < own.index < others[0].index and len(own.title) > 1]
        if later and len(others) > 1:
            raise self._results_or_not(column, likely_a_label=False)  # It stands among the metadata.
        if not column.is_whole:
            return False
        own = as_floats(column.cells)
        theirs = [cell for other in others[-20:] for cell in other.cells[:50]]
        steps = np.diff(own)
        fractions = _are_fractions(theirs)
        if column.is_first and not (self.down.known() or self.labels) and len(own) > 1 and (steps > 0).all():
            if fractions and len(others) > 1 and own[0] <= 1:
                return True
            if fractions or (own[0] <= 1 and (steps == 1).all()):
                raise self._results_or_not(column)
        if own.max() > 1 and ((fractions and _is_unlike(own, theirs)) or self._is_out_of_scale(column, others[:20])):
            raise self._results_or_not(column)
        return False

    def _magnitudes(self, column: _Column, others: list[_Column]) -> tuple[Floats, Floats]:
        """The absolute values of a column and of the others, in the first rows that have them all."""
        cells = self.table.block(self.rows[:50], [own.index for own in [column, *others]])
        rows = as_floats(cells).reshape(-1, len(others) + 1)
        rows = np.abs(rows[np.isfinite(rows).all(axis=1)])
        return rows[:, 0], rows[:, 1:]

    def _is_out_of_scale(self, column: _Column, others: list[_Column]) -> bool:
        """Whether on every row the others are close together, and this column is far from them."""
        own, theirs = self._magnitudes(column, others)
        least = theirs.min(axis=1)
        most = theirs.max(axis=1)
        far = (own > 0) & (most / 2 <= least) & ((own / 3 > most) | (own < least / 3))
        return len(others) > 1 and len(own) > 2 and bool(far.all())

    def _is_counter(self, column: _Column) -> bool:
        """Whether it has small whole numbers beside columns of fractions. An exact optimum would be near the others."""
        if not column.is_whole or column.is_repeated or summary_kind(column.title):
            return False
        others = [other for other in self.values if _are_fractions(other.cells[:50])]
        if len(others) < 2 or 2 * len(others) < len(self.values):
            return False
        own, theirs = self._magnitudes(column, others)
        if len(own) < 4 or not 1 < own.max() <= _LARGEST_COUNTER or 2 * np.count_nonzero(own) <= len(own):
            return False
        near = ((theirs / _NEAR <= own[:, None]) & (own[:, None] / _NEAR <= theirs)).any(axis=1) | (own == 0)
        return bool(2 * near.sum() <= len(own))

    def _results_or_not(self, column: _Column, likely_a_label: bool = True) -> Question:
        title = column.title
        problem = self.down.titles(PROBLEM) or self.labels[:1]
        choices: list[Choice] = [
            (flag("problem-column", *problem, title), "if it names the problem, or a part of it"),
            (flag("run-column", *self.down.titles(RUN), title), "if it numbers the runs"),
            (flag("keep", title), "if it holds results"),
        ]
        # A draft takes the first choice.
        choices.insert(2 if likely_a_label else 0, (flag("ignore", title), "if it is a count or a setting"))
        return self.table.ask(f"does the column {title!r} hold results, or does it describe the rows?", *choices)


def _says_nothing(column: _Column) -> bool:
    """Whether the column is empty, or holds remarks or the outcomes of tests."""
    if is_among(column.title, REMARKS) or not (column.cells or column.heading):
        return True
    texts = {str(cell).casefold() for cell in column.cells}
    marks = sum(str(cell).strip("()") in "+=≈~−†‡*↑↓±" for cell in column.cells)
    return 2 * marks > len(column.cells) or bool(not column.is_first and texts <= _VERDICTS and texts - {"loss"})


def _is_unlike(own: Floats, theirs: Cells) -> bool:
    """Whether whole numbers recur, or stand beside shares or beside numbers with deviations or exponents."""
    numbers = as_floats(theirs)
    beside_shares = (np.abs(numbers[np.isfinite(numbers)]) <= 1).all()
    recurring = 2 * len(set(own)) <= len(own) and own.min() > 0
    decorated = sum(bool(re.search(r"±|\(|\d[eE]", cell)) for cell in theirs if isinstance(cell, str))
    return bool(beside_shares or recurring or 2 * decorated > len(theirs))
