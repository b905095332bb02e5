"""Asking about rows or columns that no label explains, if their numbers speak against the usual reading."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mmopt.experiments._compare.tables.detection.blocks import Block
from mmopt.experiments._compare.tables.detection.headers import is_counting
from mmopt.experiments._compare.tables.inference.axes import Axis, has
from mmopt.experiments._compare.tables.numbers import number_or_nan
from mmopt.experiments._compare.tables.options import Choice, Question, flag
from mmopt.experiments._compare.tables.vocabulary import Role, role_of_header

FEWEST_JUDGED = 8  # Fewer values may fall steadily, or be unrelated, by chance.
_MOST_JUDGED, _MOST_SERIES = 200, 20
_STEADY_FALL = -0.9  # The rank correlation of a noisy curve with its steps.
_LEAST_AGREEMENT = 0.5  # The mean rank correlation of algorithms over problems. Over independent runs it is 0.


def values_in(block: Block, rows: Sequence[int], columns: Sequence[int]) -> pd.DataFrame:
    """The numbers in some rows and columns. A cell that holds none gives NaN."""
    numbers = list(map(number_or_nan, block.cells(rows, columns)))
    return pd.DataFrame(np.reshape(numbers, (len(rows), len(columns))))


def only_fall(series: pd.DataFrame) -> bool:
    """Whether the columns are long enough to judge, none of them ever rises, and some fall."""
    values = series.to_numpy()
    return len(values) >= FEWEST_JUDGED and bool((values[1:] <= values[:-1]).all() and (values[-1] < values[0]).any())


def check_rows_are_problems(block: Block, down: Axis, across: Axis) -> None:
    """Rows that have at most a number for a label may as well be iterations, or runs on one problem."""
    column = _numbering(down)
    if not column or len(down.members) < FEWEST_JUDGED:
        return
    values = values_in(block, down.members[:_MOST_JUDGED], across.members[:_MOST_SERIES])
    iterations: Choice = (flag("checkpoint-column", column), "if the rows are iterations")
    runs: Choice = (flag("run-column", column), "if they are runs")
    problems: Choice = (flag("problem-column", column), "if they are problems")
    doubt = "no column says what the rows are, and"
    # The index of a DataFrame is taken for problems, as `stats.compare` takes it.
    of_algorithms = has(Role.ALGORITHM, across) and not has(Role.PROBLEM, across) and not block.grid.index
    if only_fall(values) or (of_algorithms and _fall_with_noise(values)):
        raise Question(block.name, f"{doubt} the values fall from each row to the next.", iterations, runs, problems)
    if not of_algorithms or any(map(across.of, (Role.RUN, Role.STATISTIC, Role.ACCURACY))):
        return
    if only_fall(-values):
        raise Question(block.name, f"{doubt} the values rise from each row to the next.", iterations, runs, problems)
    if _are_unrelated(values):
        runs = (runs[0], "if the rows are runs on one problem")
        raise Question(block.name, f"{doubt} the columns vary independently, as runs do.", runs, problems)


def _numbering(down: Axis) -> str:
    """What options call the rows' numbers. It is empty if a label or an option says what the rows are."""
    if not down.known():
        return "row"
    first, *others = down.known()
    guessed = first.role is Role.PROBLEM and not (others or first.given or role_of_header(first.name))
    return first.name if guessed and is_counting(list(first.labels)) else ""


def _varying_ranks(values: pd.DataFrame) -> pd.DataFrame:
    return values.loc[:, values.nunique() > 1].rank()


def _fall_with_noise(values: pd.DataFrame) -> bool:
    trends = _varying_ranks(values).assign(step=range(len(values))).corr().step.drop("step")
    return len(trends) > 0 and bool((trends <= _STEADY_FALL).all())


def _are_unrelated(values: pd.DataFrame) -> bool:
    """A problem that is hard for one algorithm tends to be hard for all, but a bad run is one algorithm's alone."""
    correlations = _varying_ranks(values).corr().to_numpy()
    pairs = correlations[np.triu_indices_from(correlations, 1)]
    return len(pairs) > 0 and bool(pairs.mean() < _LEAST_AGREEMENT)


def check_repeats_are_runs(block: Block, down: Axis, across: Axis, groups: list[int]) -> None:
    """Rows with the same labels are a convergence curve rather than runs, if the values in each group only fall."""
    rows: dict[int, list[int]] = {}
    for group, row in zip(groups, down.members, strict=True):
        rows.setdefault(group, []).append(row)
    judged = list(rows.values())[:_MOST_SERIES]
    series = (values_in(block, own[:_MOST_JUDGED], across.members[:_MOST_SERIES]) for own in judged)
    varying = [values for values in series if (values.nunique() > 1).any()]
    if varying and all(map(only_fall, varying)):
        raise Question(
            block.name,
            "no column numbers the rows that have the same labels, and their values only fall.",
            (flag("checkpoint-column", "row"), "if they are iterations"),
            (flag("run-column", "row"), "if they are runs"),
        )


def fall_across(block: Block, down: Axis, across: Axis) -> bool:
    """Whether the values only fall along the rows, as they do if the columns are iterations."""
    return only_fall(values_in(block, down.members[:_MOST_SERIES], across.members[:_MOST_JUDGED]).T)
