"""Applying a table's layout: selecting its rows and columns, and reading their cells into a long table."""

import math
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from mmopt._errors import InputError
from mmopt.experiments._compare.tables.layout.schema import LAST, change_labels
from mmopt.experiments._compare.tables.layout.table import COUNTS, Axis, Factor, Table, places_in_groups, quoted
from mmopt.experiments._compare.tables.numbers import is_deviation, nth_numbers, number_or_nan, parse_numbers
from mmopt.experiments._compare.tables.options import NothingLeft, OptionError, is_same, one_of, plain, unique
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

_CHECKPOINT_NUMBER = re.compile(r"\D*?(\d[\d.,]*(?:[eE][-+]?\d+)?) ?%?")


def select(table: Table) -> None:
    """Apply --ignore and the filters that are waiting. Counts are made among what the other filters leave."""
    for axis in table.axes:
        _apply_filters(table, axis)
        if _count(table, axis):
            _apply_filters(table, axis)
        if axis.only.pop(CHECKPOINT, None):
            _keep_last_checkpoints(table, axis)


def _keep(table: Table, axis: Axis, wanted: Iterable[bool]) -> None:
    axis.members = [member for member, want in zip(axis.members, wanted, strict=True) if want]
    if not axis.members:
        raise NothingLeft(f"--ignore and --only leave nothing of {table.name}. Leave out less.")


def _leave_out_ignored(table: Table, axis: Axis) -> None:
    for factor in axis.factors:
        if unwanted := list(filter(table.options.ignores, factor.distinct)):
            table.notes.append(f"left out {quoted(unwanted)}, as asked")
            table.left_out += unwanted
            _keep(table, axis, (label not in unwanted for label in factor.labels))


def _apply_filters(table: Table, axis: Axis) -> None:
    if table.options.ignore:
        _leave_out_ignored(table, axis)
    # Filters on single factors come before those on roles.
    for subject in sorted(axis.only, key=lambda subject: isinstance(subject, Role)):
        factors = [subject] if isinstance(subject, Factor) else axis.of(subject)
        is_last = subject is CHECKPOINT and list(map(plain, axis.only[subject])) == [LAST]
        if not factors:  # An option has taken the role away.
            del axis.only[subject]
        elif all(factor.label_of for factor in factors) and not is_last:
            _apply_filter(table, axis, subject, axis.only.pop(subject))


def _apply_filter(table: Table, axis: Axis, subject: Role | Factor, wanted: list[str]) -> None:
    if isinstance(subject, Factor):
        name, place, labels = subject.name, subject.place, subject.labels
    else:
        name = place = str(subject)
        labels = axis.labels(subject)
    present, kept = unique(labels), []
    for choice in wanted:
        found = [label for label in present if _is_same_label(choice, label)]
        if not found and subject is CHECKPOINT:
            found = [label for label in present if checkpoint_number(label) == checkpoint_number(choice)]
        if not found:
            raise OptionError(f"{table.name} has no {name} {choice!r}. It has {quoted(present)}.")
        kept += found
    table.filters[place] = unique(table.filters.get(place, []) + wanted)
    others = [label or "unlabelled" for label in present if label not in kept]
    if others:
        used = quoted(label or "unlabelled" for label in kept)
        table.notes.append(f"used the {name} {used}, and passed over {quoted(others)}")
        table.left_out += others
        _keep(table, axis, (label in kept for label in labels))


def _is_same_label(given: str, label: str) -> bool:
    try:
        return is_same(given, label) or float(given) == float(label)
    except ValueError:
        return False


def _count(table: Table, axis: Axis) -> bool:
    """Number the members that have the same other labels, if a factor waits for that."""
    factors = axis.factors + [subject for subject in axis.only if isinstance(subject, Factor)]
    counts = [factor for factor in factors if factor.place in COUNTS and not factor.label_of]
    if counts:
        # A serial number is no label, since it would put each row into a group of its own.
        labels = [f for f in axis.factors if f.role or not f.metadata or len(f.distinct) < len(axis.members)]
        places = places_in_groups(axis.groups(labels))
        for factor in counts:
            factor.label_of = axis.by_member(places)
            change_labels(table, factor)
    return bool(counts)


def checkpoint_number(label: str) -> float:
    """The number in a label such as "Iter100", or else NaN."""
    match = _CHECKPOINT_NUMBER.fullmatch(label)
    if match and re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", match[1]):
        return float(match[1].replace(",", ""))
    return number_or_nan(match[1] if match else "")


def _keep_last_checkpoints(table: Table, axis: Axis) -> None:
    """Each run's last checkpoint is the greatest, or if they are no numbers the latest."""
    order = {label: checkpoint_number(label) for label in axis.distinct(CHECKPOINT)}
    if not all(number >= 0 for label, number in order.items() if label):
        order = {label: k for k, label in enumerate(order)}
    order[""] = -1
    steps = pd.Series(map(order.get, axis.labels(CHECKPOINT)))
    runs = np.array(axis.groups(axis.known(but=CHECKPOINT)))
    _keep(table, axis, steps == steps.groupby(runs).transform("max"))
    table.filters[str(CHECKPOINT)] = [LAST]
    ends = listed(axis.distinct(CHECKPOINT), 5)
    table.notes.append(f"took each run's last checkpoint: {ends} (--checkpoint picks another)")


def cell_labels(table: Table, role: Role) -> np.ndarray:
    """For each selected cell, row by row, its labels in one role, joined by spaces."""
    shape = len(table.down.members), len(table.across.members)
    joined = np.array("", object)
    for factor in table.factors(role):
        labels = np.array(factor.labels, object).reshape((1, -1) if factor.axis.across else (-1, 1))
        joined = np.where((labels == "") | (joined == ""), joined + labels, joined + " " + labels)
    return np.broadcast_to(joined, shape).ravel()


def read_cells(table: Table) -> pd.DataFrame:
    """A row for each selected cell: algorithm, problem, run (None for a mean), value, and a source for messages.

    There are also columns for the checkpoint, if there is one, and for the accuracy, if there are several.
    """
    rows, columns = table.down.members, table.across.members

    def place(position: int) -> str:
        return table.place(rows[position // len(columns)], columns[position % len(columns)])

    cells = table.block(rows, columns)
    if table.number_in_cell:
        cells = nth_numbers(cells, table.number_in_cell)
    if table.factors(STATISTIC):
        cells = [str(cell).strip("(±) ") if is_deviation(cell) else cell for cell in cells]
    long = pd.DataFrame({"value": np.array(parse_numbers(cells, place, table.options.decimal), float), "run": None})
    roles = [role for role in (ALGORITHM, PROBLEM, RUN) if table.factors(role)]
    if len(table.distinct(ACCURACY)) > 1:
        roles.append(ACCURACY)
    for role in roles:
        long[str(role)] = labels = cell_labels(table, role)
        if "" in labels:
            raise InputError(
                f"{place(np.argmax(labels == '').item())} gets no {role} from the layout. Fill in its label, correct "
                f"the layout's {role}, or leave the cell out with value_columns or skip_rows."
            )
    # Only a cell that a message may have to name gets its place.
    sources = np.full(len(long), table.name, object)
    for position in np.flatnonzero(long.duplicated(list(map(str, roles))) | ~np.isfinite(long.value)).tolist():
        sources[position] = place(position)
    checkpoints = cell_labels(table, CHECKPOINT)
    if "" not in checkpoints:
        long["checkpoint"] = checkpoints
    return long.assign(source=sources)


def mean_over_accuracies(table: Table, long: pd.DataFrame) -> pd.DataFrame:
    """The long table with one row for each run."""
    if "accuracy" not in long:
        return long
    keys = [long.algorithm.str.casefold(), long.problem.str.casefold(), long.run]
    groups = long.groupby(keys, sort=False, dropna=False).ngroup()
    levels = list(long.accuracy.unique())
    counts = long.groupby(groups).accuracy.agg(["size", "nunique"])
    incomplete = counts.index[(counts != len(levels)).any(axis=1)]
    if len(incomplete):
        row = long[groups == incomplete[0]].iloc[0]
        doubt = f"{row.algorithm!r} on {row.problem!r} lacks an accuracy, or repeats one, so it has no mean."
        raise table.ask(doubt, *one_of("accuracy", (level for level in levels if number_or_nan(level) > 0)))
    values = long.value.to_numpy()[np.argsort(groups.to_numpy(), kind="stable")].reshape(-1, len(levels))
    # A group's missing value comes first, so that its place is the one that a message names.
    first = long.assign(group=groups, known=long.value.notna()).sort_values(["group", "known"], kind="stable")
    means = [math.fsum(row) / len(levels) if np.isfinite(row).all() else sum(row) for row in values.tolist()]
    return first.drop_duplicates("group").drop(columns=["group", "known", "accuracy"]).assign(value=means)


def check_picked(table: Table) -> None:
    """Different quantities and statistics are never pooled, unless a layout lists them."""
    for axis in table.axes:
        for role in (METRIC, STATISTIC):
            labels = axis.distinct(role)
            wanted = table.filters.get(role, [])
            if len(set(map(plain, labels))) > 1 and not any(_is_same_label(choice, labels[0]) for choice in wanted):
                raise InputError(
                    f"{table.name} holds several {role}s ({listed(labels)}), and the layout picks none. "
                    f'Add a line such as only = {{ {role} = "{labels[0]}" }}.'
                )
