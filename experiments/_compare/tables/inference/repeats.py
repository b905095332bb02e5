"""Accounting for rows or columns that share their labels.

Rows are runs only if a label says so, if they spell out the same labels and nothing else tells them apart, or if
the user says so.
"""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from mmopt.experiments._compare.tables.detection.blocks import Block
from mmopt.experiments._compare.tables.inference.axes import Axis, Factor, has, qualified, splits
from mmopt.experiments._compare.tables.inference.rows import Rows
from mmopt.experiments._compare.tables.inference.unlabelled import check_repeats_are_runs, check_rows_are_problems
from mmopt.experiments._compare.tables.labels import dimension_in, parse_measure
from mmopt.experiments._compare.tables.layout.region import places_in_groups
from mmopt.experiments._compare.tables.numbers import is_number, is_whole
from mmopt.experiments._compare.tables.options import Choice, Options, Question, flag
from mmopt.experiments._compare.tables.vocabulary import (
    CHECKPOINT,
    DIMENSION,
    EFFORT,
    OBJECTIVES,
    SERIAL,
    Role,
    bare_key,
    is_among,
    role_of_header,
    word_set,
)
from mmopt.experiments._messages import listed

ALGORITHM, PROBLEM, RUN = Role.ALGORITHM, Role.PROBLEM, Role.RUN
_FEWEST_RUNS = 5  # Fewer rows with one label in a paper's table may as well be a mean, a deviation and so on.
_INSTANCE = word_set("headers", "instance")


def check_columns_differ(block: Block, across: Axis, titles: dict[int, str], options: Options) -> None:
    """Raise a question if several columns have the same labels."""
    groups = across.groups(across.factors)
    largest, count = Counter(groups).most_common(1)[0]
    if count == 1:
        return
    places = [k for k, group in enumerate(groups) if group == largest]
    title = titles[across.members[places[0]]]
    choices: list[Choice] = [
        (flag("only", "column=1"), "to use the first of each, such as a mean beside its deviation"),
        (flag("run-column", "column"), "if they are runs"),
    ]
    # In "Ant, R, Bee, R" one header follows each of the others, and so names no algorithm.
    if len(set(groups)) == len(groups) - count + 1 and (np.diff(places) > 1).all():
        choices = [(flag("ignore", *options.ignore, title), "if they hold ranks, deviations or the like")]
    raise Question(block.name, f"several columns stand under {title!r}, and nothing tells them apart.", *choices)


def tell_rows_apart(
    block: Block, down: Axis, across: Axis, numbers: list[Factor], rows: Rows, options: Options
) -> Axis:
    """Give each row labels of its own. `numbers` are the columns of numbers that might be labels after all."""
    down = _with_checkpoints(_with_qualifiers(down, across), numbers)
    numbers = [factor for factor in numbers if factor.name not in down.column_names(Role.CHECKPOINT)]
    bare = not down.known() and not has(PROBLEM, across)
    check_rows_are_problems(block, down, across)
    if bare and (serial := next(filter(_is_serial, down.factors), None)):
        return down.with_role(serial, PROBLEM)
    grouping = _Grouping(down)
    if hidden := grouping.hidden_label(down.of(None), [] if bare else numbers):
        raise _what_is(block, down, across, hidden, options)
    if bare and (grouping.repeats or block.grid.index):
        return _with_numbered_problems(block, down, across)
    if not grouping.repeats or _are_mistakes(block, down, across, grouping, rows, options):
        return down  # The statistics name a repeat, with the remedy.
    if not _are_runs(block, down, across, grouping, rows):
        raise _what_are_repeats(block, down, grouping)
    check_repeats_are_runs(block, down, across, grouping.rows)
    block.notes.append("no column numbers the runs, so repeated rows are taken as runs")
    return down.having(Factor("row", places_in_groups(grouping.rows), RUN))


class _Grouping:
    """The groups of rows that have the same labels: in `rows` with the run's, and in `cells` without it."""

    def __init__(self, down: Axis) -> None:
        self.cells, self.rows = down.groups(down.known(but=RUN)), down.groups(down.known())
        self.has_runs, self.repeats = bool(down.of(RUN)), len(self.rows) - len(set(self.rows))
        self.few_repeat = 2 * self.repeats < len(self.rows)
        self.several_cells = max(self.cells) > 0

    def hidden_label(self, unused: list[Factor], numbers: list[Factor]) -> Factor | None:
        """A column without a role that stands for something that was varied on purpose."""
        words = [factor for factor in unused if factor.name != "row" and not _is_serial(factor)]
        return next(filter(self._is_label, words), None) or next(filter(self._is_numeric_label, numbers), None)

    def _is_label(self, factor: Factor) -> bool:
        if not splits(self.cells, factor.labels):
            return False
        if not self.repeats:
            return _is_crossed(factor, self.cells, least=2)
        if len(set(factor.labels)) == len(self.rows) and self.several_cells and not self.has_runs:
            return False  # It is an identifier, a time or a solution.
        # The evaluations that runs took go up and down. Checkpoints only go up.
        outcome = is_among(factor.name, EFFORT) and not self.has_runs and not _rises(factor, self.cells)
        return splits(self.rows, factor.labels) and (not outcome or _is_crossed(factor, self.cells, least=1))

    def _is_numeric_label(self, factor: Factor) -> bool:
        """Results differ from run to run too, but not by design."""
        whole, a_measure = all(map(is_whole, factor.labels[:200])), parse_measure(factor.name)
        if (a_measure and not (whole and self.repeats)) or not splits(self.cells, factor.labels):
            return False
        if not self.repeats:
            return self.several_cells and _is_crossed(factor, self.cells, least=2)
        if (whole or self.several_cells) and _is_crossed(factor, self.cells, least=1):
            return True
        # Where runs are numbered, or few rows repeat, nothing but a label explains the repeats.
        return whole and self.has_runs != self.few_repeat and not a_measure and splits(self.rows, factor.labels)


def _rises(factor: Factor, groups: list[int]) -> bool:
    steps = pd.to_numeric(pd.Series(factor.labels), errors="coerce").groupby(groups).diff()
    return bool((steps < 0).sum() < 0.1 * (steps > 0).sum())


def _is_crossed(factor: Factor, groups: list[int], least: int) -> bool:
    """Whether every group has the same labels, equally often and at least so many times."""
    levels = len(set(factor.labels))
    if levels * len(set(groups)) * least > len(groups):
        return False
    counts = Counter(zip(groups, factor.labels, strict=True))
    return len(counts) == levels * len(set(groups)) and len(set(counts.values())) == 1


def _is_serial(factor: Factor) -> bool:
    counts_up = factor.metadata and factor.labels[0] in ("0", "1")
    named = (is_among(factor.name, SERIAL) or factor.name == "column1" or counts_up) and not is_among(
        factor.name, EFFORT
    )
    return named and len(set(factor.labels)) == len(factor.labels) and all(map(is_whole, factor.labels))


def _with_qualifiers(down: Axis, across: Axis) -> Axis:
    """A dimension, a number of objectives or a suite is part of the problem, and a seed of the run, if needed."""
    for factor in down.of(None):
        role = _qualified_role(factor)
        if role not in (PROBLEM, RUN) or any(own.given for own in down.of(role)):
            continue
        # Numbered instances may be meant as runs.
        instances = bare_key(factor.name) in _INSTANCE and all(map(is_whole, set(factor.labels)))
        needed = splits(down.groups(down.known(but=None if role is RUN else RUN)), factor.labels)
        if needed and (not instances or has(RUN, down, across)):
            labels = qualified(factor) if role is PROBLEM else factor.labels
            down = down.without(factor).having(replace(factor, role=role, labels=labels))
    return down


def _qualified_role(factor: Factor) -> Role | None:
    if is_among(factor.name, DIMENSION | OBJECTIVES) or all(map(dimension_in, factor.labels[:50])):
        return PROBLEM
    return role_of_header(factor.name) if factor.metadata else None


def _with_checkpoints(down: Axis, numbers: list[Factor]) -> Axis:
    """A column such as "generation" holds checkpoints if every run has the same ones, or has rising ones."""
    named = [
        f for f in (*down.of(None), *numbers) if is_among(f.name, CHECKPOINT) and all(map(is_number, set(f.labels)))
    ]
    if down.of(Role.CHECKPOINT) or not named:
        return down
    groups = down.groups(down.known())
    for factor in named:
        if not splits(groups, factor.labels):
            continue
        crossed = _is_crossed(factor, groups, least=1)
        in_runs = bool(down.of(RUN)) and min(Counter(groups).values()) > 1
        if (crossed and max(groups) > 0) or ((crossed or in_runs) and _rises(factor, groups)):
            return down.without(factor).having(replace(factor, role=Role.CHECKPOINT))
    return down


def _with_numbered_problems(block: Block, down: Axis, across: Axis) -> Axis:
    summarised = across.of(RUN) or across.of(Role.ACCURACY) or "mean" in across.labels(Role.STATISTIC)
    if not (has(ALGORITHM, across) or summarised):
        raise Question(
            block.name,
            "no column says what the rows are.",
            (flag("run-column", "row"), "if they are runs on one problem"),
            (flag("problem-column", "row"), "if they are problems"),
        )
    if block.grid.index:
        return down.having(Factor("row", [block.grid.index[row] for row in down.members], PROBLEM))
    block.notes.append("no column says what the rows are, so each is taken as a problem (else give --run-column row)")
    return down.having(Factor("row", places_in_groups([0] * len(down.members)), PROBLEM))


def _are_mistakes(block: Block, down: Axis, across: Axis, grouping: _Grouping, rows: Rows, options: Options) -> bool:
    """Whether the repeated rows are numbered runs that come twice, or a few stray copies."""
    if rows.merged:
        return False
    if grouping.has_runs or (grouping.few_repeat and options.drop_missing):
        return True
    return grouping.few_repeat and not any(
        splits(grouping.rows, block.cells(down.members, [c])) for c in across.members
    )


def _are_runs(block: Block, down: Axis, across: Axis, grouping: _Grouping, rows: Rows) -> bool:
    if rows.unlabelled or has(RUN, down, across) or (grouping.few_repeat and not rows.merged):
        return False
    wide = len(across.members) > 1 and not across.of(Role.ACCURACY)
    if block.stacked and wide:
        return False  # Below a repeated header may stand another quantity or dimension.
    like_a_paper = rows.merged or (wide and bool(down.known()))
    return not like_a_paper or max(Counter(grouping.rows).values()) >= _FEWEST_RUNS


def _what_are_repeats(block: Block, down: Axis, grouping: _Grouping) -> Question:
    largest, count = Counter(grouping.rows).most_common(1)[0]
    first = grouping.rows.index(largest)
    label = " ".join(factor.labels[first] for factor in down.factors if factor.role in (ALGORITHM, PROBLEM, RUN))
    choices: list[Choice] = [
        (flag("only", "row=1"), "to use the first of each, such as a mean above its deviation (row=2 is the second)"),
        (flag("run-column", *down.column_names(RUN), "row"), "if they are runs"),
        (flag("problem-column", *down.column_names(PROBLEM), "row"), "if they are different problems"),
    ]
    if count >= _FEWEST_RUNS:
        choices.insert(0, choices.pop(1))
    labelled = f"the label {label!r}" if label else "no label"
    return Question(block.name, f"{count} rows have {labelled}, and nothing tells them apart.", *choices)


def _what_is(block: Block, down: Axis, across: Axis, factor: Factor, options: Options) -> Question:
    name, labels = factor.name, list(dict.fromkeys(factor.labels))
    numeric = all(label[:1].isdigit() for label in labels)
    as_algorithm = flag("algorithm-column", *down.column_names(ALGORITHM), name)
    if len(across.distinct(ALGORITHM)) > 1 and (numeric or (has(PROBLEM, down) and name != "section")):
        as_algorithm += flag("across", ALGORITHM)
    choices: list[Choice] = [
        (flag("problem-column", *down.column_names(PROBLEM), name), "if it is part of the problem"),
        (as_algorithm, "if it names the algorithm, or a setting"),
        (flag("run-column", *down.column_names(RUN), name), "if it tells runs apart"),
    ]
    if not has(ALGORITHM, down, across):
        choices.insert(0, choices.pop(1))
    if numeric:
        choices.append((flag("checkpoint-column", name), "if it holds iterations or checkpoints"))
        choices.append((flag("accuracy-column", name), "if it holds accuracies"))
    else:
        choices.append((flag("metric-column", name), "if it holds the names of quantities"))
    choices.append((flag("only", *options.only, f"{name}={labels[-1]}"), "to use only those rows"))
    what = "the headings" if name == "section" else f"the column {name!r}"
    return Question(
        block.name, f"rows are told apart by {what} ({listed(labels, 4)}), whose role is not known.", *choices
    )
