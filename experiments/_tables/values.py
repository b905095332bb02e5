"""Applying a reading, which gives the tidy table: algorithm, problem, run and value."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mmopt._errors import InputError
from mmopt.experiments._tables.direction import Direction, find_direction, is_one_quantity, of_name, quantity_around
from mmopt.experiments._tables.labels import DIMENSION_TEXT, identity, measure, size_in
from mmopt.experiments._tables.numbers import Value, halves, is_deviation, parse_numbers
from mmopt.experiments._tables.reading.account import Reading
from mmopt.experiments._tables.reading.options import Options, ask_which
from mmopt.experiments._tables.reading.parts import SIZE, Axis, qualified
from mmopt.experiments._tables.words import DOUBTFUL, SPREADS, STATISTIC_OF, Role, key, likeness, words


@dataclass(frozen=True)
class Values:
    """The results in one source.

    Attributes:
        table: algorithm, problem, run (None for a mean), value and source. It may also have size, a dimension
            that the problem's name lacks, and short, the algorithm's name without that dimension.
        problem_columns: The headers that name the problem, for advice.
    """

    name: str
    table: pd.DataFrame
    quantity: str = ""
    direction: Direction = field(default_factory=Direction)
    accuracies: Sequence[float] = ()
    notes: Sequence[str] = ()
    problem_columns: Sequence[str] | None = None
    named_by_header: bool = False  # Whether the algorithms' names stand in the header.


def apply(reading: Reading, options: Options) -> Values:
    block, down, across = reading.block, reading.down, reading.across
    width, notes = len(across.members), list(filter(None, [reading.in_words()]))

    def place(position: int) -> str:
        return block.place(down.members[position // width], across.members[position % width])

    table = pd.DataFrame({"value": parse_numbers(_cells(reading, options), place, options.decimal)})
    _add_labels(table, reading, notes)
    # Only a cell that a message may have to name gets its place.
    keys = [name for name in ("algorithm", "problem", "run", "accuracy") if name in table]
    faulty = np.flatnonzero(~np.isfinite(table.value) | table.duplicated(keys))
    sources = np.full(len(table), block.name, object)
    sources[faulty] = [place(position) for position in faulty.tolist()]
    table["source"] = sources

    quantity, found_in = _quantity(reading, table.value, options, notes)
    direction = Direction()
    if spread := _spread(reading):
        quantity, direction = f"{spread} of {quantity or 'the values'}", Direction("lower", f"the name {spread!r}")
    elif not options.directed:
        direction = find_direction(reading, quantity, found_in, table)
    if reading.accuracies[1:]:
        table = _mean_over_accuracies(block.name, table)
    problem_columns = [part.name for part in down.of(Role.PROBLEM) if part.name != SIZE]
    by_header = bool(across.of(Role.ALGORITHM))
    return Values(block.name, table, quantity, direction, reading.accuracies, notes, problem_columns, by_header)


def _cells(reading: Reading, options: Options) -> list[Value]:
    columns = [reading.block.columns[c] for c in reading.across.members]
    cells = [column[row] for row in reading.down.members for column in columns]
    if reading.half is not None:
        cells = [(halves(cell, brackets=True) or (cell, ""))[reading.half] for cell in cells]
    if options.statistic:
        cells = [str(cell).strip("(±) ") if is_deviation(cell) else cell for cell in cells]
    return cells


def _add_labels(table: pd.DataFrame, reading: Reading, notes: list[str]) -> None:
    block, down, across = reading.block, reading.down, reading.across
    algorithm, problem = _names_around(reading)
    if reading.parts(Role.ALGORITHM):
        table["algorithm"] = _labels(down, across, Role.ALGORITHM)
    else:
        table["algorithm"] = algorithm
        table["short"] = DIMENSION_TEXT.sub("", algorithm).strip(" _.-") or "the algorithm"
        notes.append(f"{block.name} has no algorithm column, so its values go under {algorithm!r}.")
    if reading.parts(Role.PROBLEM):
        table["problem"] = _labels(down, across, Role.PROBLEM)
    else:
        table["problem"] = problem
        notes.append(f"{block.name} names no problem, so all its values are taken to be of one, {problem!r}.")
    table["run"] = _labels(down, across, Role.RUN) if reading.parts(Role.RUN) else None
    table["size"] = np.repeat(np.array(reading.sizes, object), len(across.members))
    if reading.accuracies[1:]:
        table["accuracy"] = _labels(down, across, Role.ACCURACY)


def _names_around(reading: Reading) -> tuple[str, str]:
    """The algorithm and the problem, for a table that names none: its sheet's name among several, or its file's."""
    block, name = reading.block, reading.block.stem.removesuffix("_best_fit")
    has_a_role = any(part.name == "sheet" for part in reading.down.parts)
    if block.sheet and block.grid.sheet and not has_a_role and not measure(block.grid.sheet):
        name = block.grid.sheet
    if reading.parts(Role.ALGORITHM) or reading.parts(Role.PROBLEM):
        return name, name
    pieces = re.split("[_ ]", name)  # "Ant_F1" names both.
    problem = [piece for piece in pieces if likeness([piece]) is Role.PROBLEM]
    algorithm = "_".join(piece for piece in pieces if piece not in problem) if problem else name
    return algorithm or ("the algorithm" if name in block.stem else block.stem), "_".join(problem) or "the problem"


def _quantity(reading: Reading, values: pd.Series, options: Options, notes: list[str]) -> tuple[str, str]:
    """What the values are; and where that was found, if not among the labels."""
    around, place = quantity_around(reading, values)
    if reading.quantity:
        return (
            (around, place) if (identity(reading.quantity), around) == ("fitness", "error") else (reading.quantity, "")
        )
    if reading.half is not None:
        return (around, place) if not reading.half else ("", "")
    wanted = options.metric
    if not wanted or not identity(wanted) or (key(wanted) in STATISTIC_OF and not of_name(wanted)):
        return around, place
    if of_name(around) and not is_one_quantity(around, wanted):
        raise InputError(
            f"{reading.block.name} holds {around}, by its {place}, and not {wanted}. Leave out --metric, or give "
            "another table."
        )
    if not is_one_quantity(around or "unknown", wanted):
        notes.append(f"{reading.block.name} does not say what its values are; they are taken to be {wanted}.")
    return wanted, ""


def _spread(reading: Reading) -> str:
    """The statistic compared, if it is a deviation or the like: by its label, or by a name such as "Std-HV.csv"."""
    labels = {label for part in reading.parts(Role.STATISTIC) for label in part.labels}
    if not labels and not reading.parts(Role.RUN) and reading.parts(Role.ALGORITHM):
        names = [name for name in (reading.block.grid.sheet, reading.block.stem) if measure(name)]
        # The "dev" of "accuracy_dev" is a part of the data, and a cell such as "0.9 ± 0.1" begins with its mean.
        labels = {
            STATISTIC_OF[word] for name in names for word in words(name) if word in STATISTIC_OF.keys() - DOUBTFUL
        }
        first = reading.block.columns[reading.across.members[0]][reading.down.members[0]]
        labels |= {"mean"} if re.search(r"±|\+/?-|\d ?\(", str(first)) else set()
    return labels.pop() if len(labels) == 1 and labels <= SPREADS else ""


def _labels(down: Axis, across: Axis, role: Role) -> np.ndarray:
    """For each value, its labels in one role: the first as it stands, and then those that qualify it."""
    parts = [(axis, part) for axis in (down, across) for part in axis.of(role)]
    parts.sort(key=lambda found: all(map(size_in, set(found[1].labels))) and len(set(found[1].labels)) < 20)
    if role is Role.ALGORITHM:
        parts.sort(key=lambda found: found[1].labels[0][:1].isdigit())
    joined = None
    for axis, part in parts:
        own = np.array(part.labels if joined is None or role is Role.RUN else qualified(part), object)
        spread = np.repeat(own, len(across.members)) if axis is down else np.tile(own, len(down.members))
        joined = spread if joined is None else np.where(spread == "", joined, joined + " " + spread)
    assert joined is not None
    return joined


def _mean_over_accuracies(name: str, table: pd.DataFrame) -> pd.DataFrame:
    keys = [table.algorithm.str.casefold(), table.problem.str.casefold(), table.run]
    cells = table.groupby(keys, sort=False, dropna=False).ngroup()
    levels = list(table.accuracy.unique())
    counts = table.groupby(cells).accuracy.agg(["size", "nunique"])
    for cell in counts.index[(counts != len(levels)).any(axis=1)][:1]:
        row = table[cells == cell].iloc[0]
        doubt = f"{row.algorithm!r} on {row.problem!r} lacks an accuracy, or repeats one, so it has no mean."
        raise ask_which(name, doubt, "accuracy", levels)
    values = table.value.to_numpy()[np.argsort(cells.to_numpy(), kind="stable")].reshape(-1, len(levels))
    first = (
        table.assign(cell=cells, whole=table.value.notna())
        .sort_values(["cell", "whole"], kind="stable")
        .drop_duplicates("cell")
    )
    means = [math.fsum(row) / len(levels) if np.isfinite(row).all() else sum(row) for row in values.tolist()]
    return first.drop(columns=["cell", "whole", "accuracy"]).assign(value=means)
