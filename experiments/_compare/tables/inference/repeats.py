"""Accounting for rows or columns that share their labels, or have none.

Rows are runs only if a label says so, if they spell out the same labels and nothing else tells them apart, or if
the user says so. Their numbers may speak against the usual reading, and then the user is asked.
"""

from collections import Counter, defaultdict

import numpy as np
import pandas as pd

from mmopt._types import Floats
from mmopt.experiments._compare.tables.inference.labelling import Gaps
from mmopt.experiments._compare.tables.labels import dimension_in, parse_measure
from mmopt.experiments._compare.tables.layout.addresses import column_source
from mmopt.experiments._compare.tables.layout.apply import select
from mmopt.experiments._compare.tables.layout.schema import factor_from
from mmopt.experiments._compare.tables.layout.table import HEADER, Factor, Table, splits
from mmopt.experiments._compare.tables.numbers import is_counting, is_number, is_whole
from mmopt.experiments._compare.tables.options import Choice, Question, flag
from mmopt.experiments._compare.tables.vocabulary import (
    ACCURACY,
    ALGORITHM,
    CHECKPOINT,
    DIMENSION,
    EFFORT,
    OBJECTIVES,
    PROBLEM,
    PROGRESS,
    RUN,
    SERIAL,
    STATISTIC,
    Role,
    bare_key,
    is_among,
    may_number_runs,
    role_of_header,
    word_set,
)
from mmopt.experiments._messages import listed

_FEWEST_RUNS = 5  # Fewer rows with one label in a paper's table may as well be a mean, a deviation and so on.
_FEWEST_JUDGED = 8  # Fewer values may fall steadily, or be unrelated, by chance.
_MOST_JUDGED, _MOST_SERIES = 200, 20
_STEADY_FALL = -0.9  # The rank correlation of a noisy curve with its steps.
_LEAST_AGREEMENT = 0.5  # The mean rank correlation of algorithms over problems. Over independent runs it is 0.
_INSTANCE = word_set("headers", "instance")


def only_fall(values: Floats, fewest: int = _FEWEST_JUDGED) -> bool:
    """Whether the columns are long enough to judge, none of them ever rises, and some fall."""
    return len(values) >= fewest and bool((values[1:] <= values[:-1]).all() and (values[-1] < values[0]).any())


def check_columns_differ(table: Table) -> None:
    """Raise a question if several columns have the same labels."""
    across = table.across
    groups = across.groups(across.factors)
    largest, count = Counter(groups).most_common(1)[0]
    if count == 1:
        return
    places = [k for k, group in enumerate(groups) if group == largest]
    title = table.whole_titles[across.members[places[0]]]
    choices: list[Choice] = [
        (flag("only", "column=1"), "to use the first of each, such as a mean beside its deviation"),
        (flag("run-column", "column"), "if they are runs"),
    ]
    # In "Ant, R, Bee, R" one header follows each of the others, and so names no algorithm.
    if len(set(groups)) == len(groups) - count + 1 and (np.diff(places) > 1).all():
        choices = [(flag("ignore", title), "if they hold ranks, deviations or the like")]
    raise table.ask(f"several columns stand under {title!r}, and nothing tells them apart.", *choices)


def tell_rows_apart(table: Table, gaps: Gaps) -> None:
    """Give each row labels of its own, or ask."""
    down = table.down
    numbers = _numbers_beside(table)
    _add_qualifiers(table)
    _add_checkpoints(table, numbers)
    bare = not down.known() and not table.across.titles(PROBLEM)
    _check_rows_are_problems(table)
    serial = next(filter(_is_serial, down.factors), None)
    if bare and serial:
        serial.role = PROBLEM
        table.notes.append(f"took the rows for problems (if they are runs, give --run-column {serial.name})")
        return
    grouping = _Grouping(table)
    suspects = [factor for factor in down.of(None) if not _is_serial(factor) and grouping.is_label(factor)]
    if not bare:
        suspects += [factor for factor in numbers.values() if not factor.role and grouping.is_numeric_label(factor)]
    if suspects:
        raise _what_is(table, suspects[0], grouping)
    if bare and (grouping.repeats or table.grid.index):
        _number_problems(table)
    elif grouping.repeats and not _are_mistakes(table, grouping, gaps):  # The statistics name those, with the remedy.
        _check_repeats_are_runs(table, grouping, gaps)
        table.notes.append("no column numbers the runs, so repeated rows are taken as runs")
        _number_rows(table, RUN)


def _number_rows(table: Table, role: Role) -> None:
    """Any labels without a role have been judged to say nothing, so they do not split the count."""
    unused = table.down.of(None)
    table.down.factors = table.down.known()
    factor_from(table, "row number").attach(role)
    select(table)
    table.down.factors += unused


def _numbers_beside(table: Table) -> dict[int, Factor]:
    """The columns of numbers that may be labels: those that were not picked, and the first few of several names."""
    across = table.across
    columns = [c for c in table.whole_titles if c not in across.members and c not in across.summaries]
    if across.names():
        columns += across.members[:-1][:3]
    lone = [c for c in columns if table.whole_titles[c] == table.heading(c)]
    return {c: factor_from(table, column_source(c)) for c in lone[:20]}


def qualify(factor: Factor) -> None:
    """Make the labels such that they can follow a name: "D=30" for the 30 of a column "Dim"."""
    prefix = "D" if is_among(factor.name, DIMENSION) else factor.name
    new = {}
    for label in set(factor.label_of.values()):
        is_bare = label[:1].isdigit() and not dimension_in(label) and factor.name != HEADER
        new[label] = f"{prefix}={label}" if is_bare else label
    used = factor.distinct
    if len({dimension_in(new[label]) for label in used} - {""}) == len(used):
        new = {label: dimension_in(text) or text for label, text in new.items()}
    factor.rename(new)


def _add_qualifiers(table: Table) -> None:
    """A dimension, a number of objectives or a suite is part of the problem, and a seed of the run, if needed."""
    down = table.down
    for factor in down.of(None):
        role = role_of_header(factor.name) if factor.metadata else None
        if is_among(factor.name, DIMENSION | OBJECTIVES) or all(map(dimension_in, factor.labels[:50])):
            role = PROBLEM
        if role not in (PROBLEM, RUN) or any(own.given for own in down.of(role)):
            continue
        # Numbered instances may be meant as runs.
        instances = bare_key(factor.name) in _INSTANCE and all(map(is_whole, factor.distinct))
        needed = splits(down.groups(down.known(but=None if role is RUN else RUN)), factor.labels)
        if needed and (not instances or table.has(RUN)):
            factor.attach(role)
            if role is PROBLEM:
                qualify(factor)


def _add_checkpoints(table: Table, numbers: dict[int, Factor]) -> None:
    """A column such as "generation" holds checkpoints if every run has the same ones, or has rising ones."""
    down = table.down
    for factor in [*down.of(None), *numbers.values()]:
        if down.of(CHECKPOINT) or not (is_among(factor.name, PROGRESS) and all(map(is_number, factor.distinct))):
            continue
        groups = down.groups(down.known())
        crossed = _is_crossed(factor, groups, least=1)
        in_runs = bool(down.of(RUN)) and min(Counter(groups).values()) > 1
        fits = (crossed and max(groups) > 0) or ((crossed or in_runs) and _rises(factor, groups))
        if fits and splits(groups, factor.labels):
            factor.attach(CHECKPOINT)
            table.across.drop(c for c, own in numbers.items() if own is factor)


class _Grouping:
    """The groups of rows that have the same labels: in `rows` with the run's, and in `cells` without it."""

    def __init__(self, table: Table) -> None:
        self.table, down = table, table.down
        self.cells = down.groups(down.known(but=RUN))
        self.rows = down.groups(down.known())
        self.has_runs = bool(down.of(RUN))
        self.repeats = len(self.rows) - len(set(self.rows))
        self.few_repeat = 2 * self.repeats < len(self.rows)
        self.several_cells = max(self.cells) > 0

    def is_label(self, factor: Factor) -> bool:
        """Whether a column without a role stands for something that was varied on purpose."""
        if not splits(self.cells, factor.labels):
            return False
        if not self.repeats:
            return _is_crossed(factor, self.cells, least=2)
        if len(factor.distinct) == len(self.rows) and self.several_cells and not self.has_runs:
            return False  # It is an identifier, a time or a solution.
        # The evaluations that runs took go up and down. Checkpoints only go up.
        outcome = is_among(factor.name, EFFORT) and not self.has_runs and not _rises(factor, self.cells)
        return splits(self.rows, factor.labels) and (not outcome or _is_crossed(factor, self.cells, least=1))

    def is_numeric_label(self, factor: Factor) -> bool:
        """The same for a column of numbers. Results differ from run to run too, but not by design."""
        whole = all(map(is_whole, factor.labels[:200]))
        a_measure = parse_measure(factor.name)
        if (a_measure and not (whole and self.repeats)) or not splits(self.cells, factor.labels):
            return False
        if not self.repeats:
            return self.several_cells and _is_crossed(factor, self.cells, least=2)
        if (whole or self.several_cells) and _is_crossed(factor, self.cells, least=1):
            return True
        # Where runs are numbered, or few rows repeat, nothing but a label explains the repeats.
        return whole and self.has_runs != self.few_repeat and not a_measure and splits(self.rows, factor.labels)

    def are_curves(self, fewest: int = _FEWEST_JUDGED) -> bool:
        """Whether the values only fall in each group of rows, as those of a convergence curve do."""
        down = self.table.down
        members = defaultdict(list)
        for group, row in zip(self.rows, down.members, strict=True):
            members[group].append(row)
        judged = list(members.values())[:_MOST_SERIES]
        series = [self.table.numbers(down, rows[:_MOST_JUDGED], _MOST_SERIES) for rows in judged]
        varying = [values for values in series if (pd.DataFrame(values).nunique() > 1).any()]
        return bool(varying) and all(only_fall(values, fewest) for values in varying)


def _rises(factor: Factor, groups: list[int]) -> bool:
    steps = pd.to_numeric(pd.Series(factor.labels), errors="coerce").groupby(np.array(groups)).diff()
    return bool((steps < 0).sum() < 0.1 * (steps > 0).sum())


def _is_crossed(factor: Factor, groups: list[int], least: int) -> bool:
    """Whether every group has the same labels, equally often and at least so many times."""
    pairs = len(factor.distinct) * len(set(groups))
    if pairs * least > len(groups):
        return False
    counts = Counter(zip(groups, factor.labels, strict=True))
    return len(counts) == pairs and len(set(counts.values())) == 1


def _is_serial(factor: Factor) -> bool:
    name, labels = factor.name, factor.labels
    named = is_among(name, SERIAL) or name == "column1" or (factor.metadata and labels[0] in ("0", "1"))
    return named and not is_among(name, EFFORT) and len(set(labels)) == len(labels) and all(map(is_whole, labels))


def _check_rows_are_problems(table: Table) -> None:
    """Rows that have at most a number for a label may as well be iterations, or runs on one problem."""
    down, across, column = table.down, table.across, "row"
    if known := down.known():
        column = known[0].name
        guessed = known[0].role is PROBLEM and not (len(known) > 1 or known[0].given or role_of_header(column))
        if not (guessed and is_counting(known[0].labels)):
            return
    if len(down.members) < _FEWEST_JUDGED:
        return
    values = table.numbers(down, down.members[:_MOST_JUDGED], _MOST_SERIES)
    frame = pd.DataFrame(values)
    ranks = frame.loc[:, frame.nunique() > 1].rank()
    correlations = ranks.assign(step=range(len(ranks))).corr().to_numpy()
    trends = correlations[-1, :-1]
    agreements = correlations[np.triu_indices(ranks.shape[1], 1)]
    iterations: Choice = (flag("checkpoint-column", column), "if the rows are iterations")
    runs: Choice = (flag("run-column", column), "if the rows are runs")
    problems: Choice = (flag("problem-column", column), "if they are problems")
    doubt = "no column says what the rows are, and"
    # The index of a DataFrame is taken for problems, as `stats.compare` takes it.
    of_algorithms = across.titles(ALGORITHM) and not across.titles(PROBLEM) and not table.grid.index
    if only_fall(values) or (of_algorithms and trends.size and (trends <= _STEADY_FALL).all()):
        raise table.ask(f"{doubt} the values fall from each row to the next.", iterations, runs, problems)
    if not of_algorithms or any(map(across.of, (RUN, STATISTIC, ACCURACY))):
        return
    if only_fall(-values):
        raise table.ask(f"{doubt} the values rise from each row to the next.", iterations, runs, problems)
    # A problem that is hard for one algorithm tends to be hard for all, but a bad run is one algorithm's alone.
    if agreements.size and agreements.mean() < _LEAST_AGREEMENT:
        raise table.ask(f"{doubt} the columns vary independently, as runs do.", runs, problems)


def _number_problems(table: Table) -> None:
    across, index = table.across, table.grid.index
    summarised = across.of(RUN) or across.of(ACCURACY) or "mean" in across.labels(STATISTIC)
    if not (across.titles(ALGORITHM) or summarised):
        raise table.ask(
            "no column says what the rows are.",
            (flag("run-column", "row"), "if they are runs on one problem"),
            (flag("problem-column", "row"), "if they are problems"),
        )
    if index:
        Factor(table.down, "row", dict(zip(table.rows, index, strict=True))).attach(PROBLEM)
    else:
        table.notes.append("took each row for a problem (if they are runs, give --run-column row)")
        _number_rows(table, PROBLEM)


def _are_mistakes(table: Table, grouping: _Grouping, gaps: Gaps) -> bool:
    """Whether the repeated rows are numbered runs that come twice, or a few stray copies."""
    if gaps.merged:
        return False
    if grouping.has_runs or (grouping.few_repeat and table.options.drop_missing):
        return True
    columns = (table.block(table.down.members, [c]) for c in table.across.members)
    return grouping.few_repeat and not any(splits(grouping.rows, cells) for cells in columns)


def _check_repeats_are_runs(table: Table, grouping: _Grouping, gaps: Gaps) -> None:
    down, across = table.down, table.across
    largest, count = Counter(grouping.rows).most_common(1)[0]
    wide = len(across.members) > 1 and not across.of(ACCURACY)
    unexplained = gaps.unlabelled or table.has(RUN) or (grouping.few_repeat and not gaps.merged)
    like_a_paper = gaps.merged or (wide and down.known())
    # Below a repeated header may stand another quantity or dimension.
    if unexplained or (table.stacked and wide) or (like_a_paper and count < _FEWEST_RUNS):
        row = down.members[grouping.rows.index(largest)]
        label = " ".join(factor.label_of[row] for factor in down.factors if factor.role in (ALGORITHM, PROBLEM, RUN))
        choices: list[Choice] = [
            (flag("only", "row=1"), "to use the first of each, such as a mean above its deviation"),
            (flag("problem-column", *down.titles(PROBLEM), "row"), "if they are different problems"),
        ]
        choices.insert(int(count < _FEWEST_RUNS), (flag("run-column", *down.titles(RUN), "row"), "if they are runs"))
        labelled = f"the label {label!r}" if label else "no label"
        raise table.ask(f"{count} rows have {labelled}, and nothing tells them apart.", *choices)
    if grouping.are_curves():
        raise table.ask(
            "no column numbers the rows that have the same labels, and their values only fall.",
            (flag("checkpoint-column", "row"), "if they are iterations"),
            (flag("run-column", "row"), "if they are runs"),
        )


def _what_is(table: Table, factor: Factor, grouping: _Grouping) -> Question:
    down, name, labels = table.down, factor.name, factor.distinct
    numeric = all(label[:1].isdigit() for label in labels)
    as_algorithm = flag("algorithm-column", *down.titles(ALGORITHM), name)
    if len(table.across.distinct(ALGORITHM)) > 1 and (numeric or (down.titles(PROBLEM) and name != "section")):
        as_algorithm |= flag("across", ALGORITHM)
    choices: list[Choice] = [(flag("problem-column", *down.titles(PROBLEM), name), "if it is part of the problem")]
    choices.insert(int(table.has(ALGORITHM)), (as_algorithm, "if it names the algorithm, or a setting"))
    if may_number_runs(labels):
        choices.append((flag("run-column", *down.titles(RUN), name), "if it tells runs apart"))
    if numeric:
        # A draft takes the first choice.
        position = 0 if grouping.are_curves(fewest=3) else len(choices)
        choices.insert(position, (flag("checkpoint-column", name), "if it holds iterations or checkpoints"))
        choices.append((flag("accuracy-column", name), "if it holds accuracies"))
    else:
        choices.append((flag("metric-column", name), "if it holds the names of quantities"))
    choices.append((flag("only", f"{name}={labels[-1]}"), "to use only those rows"))
    what = "the headings" if name == "section" else f"the column {name!r}"
    return table.ask(f"rows are told apart by {what} ({listed(labels, 4)}), whose role is not known.", *choices)
