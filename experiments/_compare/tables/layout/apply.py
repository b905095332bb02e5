"""Applying one table's layout, which gives the tidy table: algorithm, problem, run and value."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mmopt._errors import InputError
from mmopt.experiments._compare.tables.files.grid import Grid
from mmopt.experiments._compare.tables.layout.addresses import column_letters
from mmopt.experiments._compare.tables.layout.filters import Selection, select
from mmopt.experiments._compare.tables.layout.region import Region
from mmopt.experiments._compare.tables.layout.schema import Kind, Spec, parse_table
from mmopt.experiments._compare.tables.numbers import Value, is_deviation, nth_numbers, number_or_nan, parse_numbers
from mmopt.experiments._compare.tables.options import ask_which
from mmopt.experiments._compare.tables.vocabulary import Role


@dataclass(frozen=True)
class Applied:
    """A table as its layout reads it.

    Attributes:
        cells: A row for each cell, in the order of reading: algorithm, problem, run (None for a mean), value, a
            source for messages, and the checkpoint if there is one.
        table: The same after the mean over the accuracies.
    """

    region: Region
    selection: Selection
    cells: pd.DataFrame
    table: pd.DataFrame
    accuracies: list[float]


def apply_layout(grid: Grid, spec: Spec, ignore: Sequence[str] = (), decimal: str | None = None) -> Applied:
    """Read the values that one [[table]] of a layout points to."""
    region = Region(grid, parse_table(spec))
    return read_selection(region, select(region, ignore), decimal)


def read_selection(region: Region, selection: Selection, decimal: str | None) -> Applied:
    """Read the values in the rows and columns that were selected."""
    rows, columns = selection.down.members, selection.across.members

    def place(position: int) -> str:
        return region.place(rows[position // len(columns)], columns[position % len(columns)])

    values = np.array(parse_numbers(_cells(region, selection), place, decimal), float)
    accuracies, checkpoints = selection.distinct(Role.ACCURACY), selection.distinct(Role.CHECKPOINT)
    roles = [Role.ALGORITHM, Role.PROBLEM, Role.RUN]
    if len(accuracies) > 1:
        roles.append(Role.ACCURACY)
    labels = {str(role): _labels(region, selection, role) for role in roles}
    # Only a cell that a message may have to name gets its place.
    sources, seen = np.full(len(values), region.grid.name, object), set()
    keys = zip(*(own for own in labels.values() if own is not None), strict=True)
    for position, (key, finite) in enumerate(zip(keys, np.isfinite(values).tolist(), strict=True)):
        if key in seen or not finite:
            sources[position] = place(position)
        seen.add(key)
    if checkpoints and all(checkpoints):
        labels["checkpoint"] = _labels(region, selection, Role.CHECKPOINT)
    cells = pd.DataFrame({"value": values, **labels, "source": sources})
    table = _mean_over_accuracies(region.grid.name, cells) if len(accuracies) > 1 else cells
    return Applied(region, selection, cells, table, list(map(number_or_nan, accuracies)))


def _cells(region: Region, selection: Selection) -> list[Value]:
    columns, cells = selection.across.members, list[Value]()
    width = max(columns, default=0) + 1
    for row in selection.down.members:
        own = region.cells[row]
        own = own if len(own) >= width else own + [""] * (width - len(own))
        cells += [own[column] for column in columns]
    if place := region.layout.number_in_cell:
        cells = nth_numbers(cells, place)
    if Role.STATISTIC in region.layout.labels:
        cells = [str(cell).strip("(±) ") if is_deviation(cell) else cell for cell in cells]
    return cells


def _labels(region: Region, selection: Selection, role: Role) -> np.ndarray | None:
    """For each cell, its labels in one role, joined by spaces."""
    down, across, joined = selection.down, selection.across, None
    for k, source in enumerate(region.layout.labels.get(role, [])):
        if source.across:
            labels = np.tile(np.array(across.labels[role, k], object), len(down.members))
        else:
            labels = np.repeat(np.array(down.labels[role, k], object), len(across.members))
        if joined is not None:
            labels = np.where((labels == "") | (joined == ""), joined + labels, joined + " " + labels)
        joined = labels
    if joined is not None and (joined == "").any():
        row, column = divmod(int(np.argmax(joined == "")), len(across.members))
        raise _unlabelled(region, role, down.members[row], across.members[column])
    return joined


def _unlabelled(region: Region, role: Role, row: int, column: int) -> InputError:
    source, empty = region.layout.labels[role][0], ""
    if source.kind is Kind.LINE:
        cell = (
            f"{column_letters(column)}{source.content}" if source.across else f"{column_letters(source.content)}{row}"
        )
        empty = f" (see cell {cell})"
    return InputError(
        f"{region.place(row, column)} gets no {role} from the layout{empty}. Correct the layout's {role}, or leave "
        f"the cell out with {'value_columns' if source.across else 'skip_rows'}."
    )


def _mean_over_accuracies(name: str, table: pd.DataFrame) -> pd.DataFrame:
    keys = [table.algorithm.str.casefold(), table.problem.str.casefold(), table.run]
    groups = table.groupby(keys, sort=False, dropna=False).ngroup()
    levels = list(table.accuracy.unique())
    counts = table.groupby(groups).accuracy.agg(["size", "nunique"])
    incomplete = counts.index[(counts != len(levels)).any(axis=1)]
    if len(incomplete):
        row = table[groups == incomplete[0]].iloc[0]
        doubt = f"{row.algorithm!r} on {row.problem!r} lacks an accuracy, or repeats one, so it has no mean."
        raise ask_which(name, doubt, "accuracy", levels)
    values = table.value.to_numpy()[np.argsort(groups.to_numpy(), kind="stable")].reshape(-1, len(levels))
    # A group's missing value comes first, so that its place is the one that a message names.
    first = table.assign(group=groups, known=table.value.notna()).sort_values(["group", "known"], kind="stable")
    means = [math.fsum(row) / len(levels) if np.isfinite(row).all() else sum(row) for row in values.tolist()]
    return first.drop_duplicates("group").drop(columns=["group", "known", "accuracy"]).assign(value=means)
