"""The result files of the CEC competitions on single-objective optimisation.

Name_function_dimension.txt has no header, a row for each checkpoint, and a column for each run. Entrants also
transpose it, or number its columns. An error never rises within a run, which shows the way that the runs lie.
"""

import re
from typing import Any, NamedTuple

import numpy as np

from mmopt._types import Floats
from mmopt.experiments._tables.detection.headers import is_counting
from mmopt.experiments._tables.files.grid import Cells, Grid, Row
from mmopt.experiments._tables.labels import Label, accuracy_in, parse_measure
from mmopt.experiments._tables.layout.addresses import column_letters
from mmopt.experiments._tables.layout.schema import Spec
from mmopt.experiments._tables.numbers import as_name, is_numeric, number_or_nan
from mmopt.experiments._tables.options import UnreadableTable

# For each way to name the files, the patterns of the algorithm, the function and the dimension.
_NAMES = [
    (r"^(.+)_[Ff]?\d+_[Dd]?\d+[Dd]?$", r"(?:^|_)[Ff]?0*(\d+)_[Dd]?\d+[Dd]?$", r"_[Dd]?(\d+)[Dd]?$"),
    (r"^(.+)_[Dd]?\d+[Dd]?_[Ff]\d+$", r"(?:^|_)[Dd]?\d+[Dd]?_[Ff]0*(\d+)$", r"(\d+)[Dd]?_[Ff]\d+$"),
]
_RUNS, _CHECKPOINTS = (25, 30, 51), (11, 14, 16, 17)  # The sizes that the competitions have asked for.
_ZERO = 1e-8  # The competitions count a smaller error as 0.
_ROUNDING = 1e-3  # The share by which a printed error may seem to rise.


class Matrix(NamedTuple):
    """How the runs lie, in words; the layout; and the source of the dimension."""

    shape: str
    spec: Spec
    dimension: Any


def find_matrix(grid: Grid, named_by_folder: bool) -> Matrix | None:
    """The layout, if the grid is such a matrix. It lacks the algorithm if the file is `named_by_folder`."""
    patterns = next((own for own in _NAMES if re.search(own[1], grid.stem)), None)
    headed = _is_header(grid.rows[0][1])
    rows = grid.rows[1:] if headed else grid.rows
    if patterns is None or not rows or not _are_errors(rows[0][1]):
        return None
    found = _roles(rows, _errors(grid, rows))
    if headed and (found is None or len(rows) < 3):
        return None  # Its header may yet make it an ordinary table.
    if found is None:
        raise UnreadableTable(
            f"{grid.name} is named like a matrix of the CEC competitions, but its numbers do not show which are "
            "checkpoints and which are runs."
        )
    algorithm, function, dimension = ({"from": "file", "pattern": pattern} for pattern in patterns)
    spec: Spec = {"problem": function | {"prefix": "F"}, **found[1]}
    if headed:
        spec["header_rows"] = str(grid.rows[0][0])
    if not named_by_folder:
        spec["algorithm"] = algorithm if re.search(patterns[0], grid.stem) else "folder"
    return Matrix(found[0], spec, dimension | {"prefix": "D="})


def _is_header(cells: Cells) -> bool:
    labels = list(map(as_name, cells))
    return (len(labels) > 2 and is_counting(labels)) or all((parse_measure(label) or Label()).run for label in labels)


def _are_errors(cells: Cells) -> bool:
    """Accuracies head a table of peak ratios."""
    labels = list(map(as_name, cells))
    return all(map(is_numeric, cells)) and not (len(set(labels)) == len(labels) > 2 and all(map(accuracy_in, labels)))


def _errors(grid: Grid, rows: list[Row]) -> Floats:
    width = len(rows[0][1])
    for number, cells in rows:
        if len(cells) != width:
            raise UnreadableTable(
                f"{grid.name}, {grid.unit} {grid.line(number)}, has {len(cells)} numbers, but the first has {width}. "
                "A matrix of the CEC competitions has one for each run in every row."
            )
    return np.array([list(map(number_or_nan, cells)) for _, cells in rows])


def _roles(rows: list[Row], errors: Floats) -> tuple[str, Spec] | None:
    height, width = errors.shape
    if min(height, width) == 1:
        if errors.size >= 5 and errors.size not in _RUNS and _is_one_curve(errors.ravel()):
            return None
        return "each run's final error", {"run": "column number" if height == 1 else "row number"}
    down, across = _runs_down(errors), _runs_down(errors.T)
    if down and not (across and height in _RUNS and width in _CHECKPOINTS):
        return "a column for each run", _with_runs_in_columns(down, rows)
    return ("a row for each run", _with_runs_in_rows(across, rows)) if across else None


def _is_one_curve(errors: Floats) -> bool:
    return bool((errors[1:] <= errors[:-1]).all() and errors[-1] < errors[0])


def _falls(errors: Floats) -> bool:
    return not (errors[1:] > errors[:-1] + _ROUNDING * np.abs(errors[:-1]) + _ZERO).any()


class _Margins(NamedTuple):
    """Whether a line before the runs counts the evaluations, and whether one after the checkpoints does."""

    before: bool
    after: bool


def _runs_down(errors: Floats) -> _Margins | None:
    """The margins, if each column is a run."""
    before = errors.shape[1] > 2 and len(errors) > 2 and bool((errors[1:, 0] > errors[:-1, 0]).all())
    errors = errors[:, 1:] if before else errors
    # CEC 2022 adds a 17th row, with the evaluations that each run took.
    after = len(errors) > 2 and bool((np.floor(errors[-1]) == errors[-1]).all() and errors[-1].min() >= 100)
    after &= len(errors) == 17 or not _falls(errors)
    return _Margins(before, after) if _falls(errors[:-1] if after else errors) else None


def _with_runs_in_columns(margins: _Margins, rows: list[Row]) -> Spec:
    spec = {"run": "column number", "checkpoint": "column A" if margins.before else "row number"}
    return spec | {"skip_rows": str(rows[-1][0])} if margins.after else spec


def _with_runs_in_rows(margins: _Margins, rows: list[Row]) -> Spec:
    spec = {"run": "row number", "checkpoint": f"row {rows[0][0]}" if margins.before else "column number"}
    return spec | {"value_columns": f"A:{column_letters(len(rows[0][1]) - 2)}"} if margins.after else spec
