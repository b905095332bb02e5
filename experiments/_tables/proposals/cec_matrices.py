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
from mmopt.experiments._tables.layout.addresses import format_spans
from mmopt.experiments._tables.layout.schema import Spec
from mmopt.experiments._tables.numbers import as_name, is_numeric, number_or_nan
from mmopt.experiments._tables.options import Question, UnreadableTable, flag

# For each way to name the files, the patterns of the algorithm, the function and the dimension.
_NAMES = [
    (r"^(.+)_[Ff]?\d+_[Dd]?\d+[Dd]?$", r"(?:^|_)[Ff]?0*(\d+)_[Dd]?\d+[Dd]?$", r"_[Dd]?(\d+)[Dd]?$"),
    (r"^(.+)_[Dd]?\d+[Dd]?_[Ff]\d+$", r"(?:^|_)[Dd]?\d+[Dd]?_[Ff]0*(\d+)$", r"(\d+)[Dd]?_[Ff]\d+$"),
]
_RUNS, _CHECKPOINTS = (25, 30, 51), (11, 14, 16, 17)  # The sizes that the competitions have asked for.
_MOST_STATISTICS = 6  # In a file with one line of numbers.
_ZERO = 1e-8  # The competitions count a smaller error as 0.
_ROUNDING = 1e-3  # The share by which a printed error may seem to rise.


class Matrix(NamedTuple):
    """How the runs lie, in words; the layout; and the source of the dimension."""

    shape: str
    spec: Spec
    dimension: Any


def _patterns(grid: Grid) -> tuple[str, str, str] | None:
    return next((own for own in _NAMES if re.search(own[1], grid.stem)), None)


def is_named_as_matrix(grid: Grid) -> bool:
    """Whether the file's name has a function and a dimension."""
    return _patterns(grid) is not None


def is_bare_matrix(grid: Grid) -> bool:
    """Whether it also begins with a row of errors."""
    return bool(is_named_as_matrix(grid) and grid.rows and _are_errors(grid.rows[0][1]))


def find_matrix(grid: Grid, named_by_folder: bool, runs_given: bool) -> Matrix | None:
    """The layout, if the grid is such a matrix. It lacks the algorithm if the file is `named_by_folder`."""
    patterns, headed = _patterns(grid), _is_header(grid.rows[0][1])
    rows = grid.rows[1:] if headed else grid.rows
    if patterns is None or not rows or not _are_errors(rows[0][1]):
        return None
    errors = _errors(grid, rows)
    found = _roles(rows, errors)
    if headed and (found is None or len(rows) < 3):
        return None  # Its header may yet make it an ordinary table.
    if found is None:
        raise UnreadableTable(
            f"{grid.name} is named like a matrix of the CEC competitions, but its numbers do not show which are "
            "checkpoints and which are runs."
        )
    if 1 < errors.size == max(errors.shape) <= _MOST_STATISTICS and not runs_given:
        raise Question(
            grid.name,
            f"its {errors.size} numbers may be runs, or else statistics such as the best, the worst and the mean.",
            (flag("run-column", "column" if len(rows) == 1 else "row"), "if they are runs"),
        )
    algorithm, function, dimension = ({"from": "file", "pattern": pattern} for pattern in patterns)
    spec: Spec = {"problem": function | {"prefix": "F"}, **found[1]}
    if headed:
        spec["header_rows"] = str(grid.rows[0][0])
    if not named_by_folder:
        spec["algorithm"] = algorithm if re.search(patterns[0], grid.stem) else "folder"
    return Matrix(found[0], spec, dimension | {"prefix": "D="})


def _is_header(cells: Cells) -> bool:
    labels = list(map(as_name, cells[1:] if cells[0] == "" else cells))  # pandas leaves the corner empty.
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
    # Two columns are more likely an error and a time, or evaluations and an error, than two checkpoints.
    down, across = _runs_down(errors), _runs_down(errors.T) if width > 2 else None
    if down and not (across and height in _RUNS and width in _CHECKPOINTS):
        return "a column for each run", _with_runs_in_columns(down, rows)
    return ("a row for each run", _with_runs_in_rows(across, rows)) if across else None


def _is_one_curve(errors: Floats) -> bool:
    return bool((errors[1:] <= errors[:-1]).all() and errors[-1] < errors[0])


def _falls(errors: Floats) -> bool:
    return not (errors[1:] > errors[:-1] + _ROUNDING * np.abs(errors[:-1]) + _ZERO).any()


class _Margins(NamedTuple):
    """The lines around the errors.

    Attributes:
        numbered: Whether the line before the checkpoints numbers the runs.
        before: Whether the line before the runs counts the evaluations.
        after: Whether the line after the checkpoints does.
    """

    numbered: bool
    before: bool
    after: bool


def _runs_down(errors: Floats) -> _Margins | None:
    """The margins, if each column is a run."""
    numbered = min(errors.shape) > 2 and is_counting([f"{number:g}" for number in errors[0]])
    errors = errors[1:] if numbered else errors
    before = len(errors) > 2 and bool((errors[1:, 0] > errors[:-1, 0]).all())
    errors = errors[:, 1:] if before else errors
    # CEC 2022 adds a 17th row, with the evaluations that each run took.
    after = len(errors) > 2 and bool((np.floor(errors[-1]) == errors[-1]).all() and errors[-1].max() >= 100)
    after &= (len(errors) == 17 and errors[-1].min() >= 100) or not _falls(errors)
    return _Margins(numbered, before, after) if _falls(errors[:-1] if after else errors) else None


def _with_runs_in_columns(margins: _Margins, rows: list[Row]) -> Spec:
    spec = {"run": "column number", "checkpoint": "column A" if margins.before else "row number"}
    skipped = [number for (number, _), skip in ((rows[0], margins.numbered), (rows[-1], margins.after)) if skip]
    return spec | {"skip_rows": format_spans(skipped, of_columns=False)} if skipped else spec


def _with_runs_in_rows(margins: _Margins, rows: list[Row]) -> Spec:
    spec = {"run": "row number", "checkpoint": f"row {rows[0][0]}" if margins.before else "column number"}
    columns = range(margins.numbered, len(rows[0][1]) - margins.after)
    return (
        spec | {"value_columns": format_spans(columns, of_columns=True)} if margins.numbered or margins.after else spec
    )
