"""The result files of the CEC competitions on single-objective optimisation.

Name_function_dimension.txt has no header, a row for each checkpoint, and a column for each run. Entrants also
transpose it, or label its rows and columns. An error never rises within a run, which shows the way that the runs lie.
"""

import re
from typing import Any, NamedTuple

import numpy as np

from mmopt._types import Floats
from mmopt.experiments._compare.tables.detection.headers import is_counting, is_word
from mmopt.experiments._compare.tables.files.grid import Cells, Grid, Row
from mmopt.experiments._compare.tables.labels import Label, accuracy_in, parse_measure
from mmopt.experiments._compare.tables.layout.addresses import format_spans
from mmopt.experiments._compare.tables.layout.filters import LAST
from mmopt.experiments._compare.tables.layout.schema import Spec
from mmopt.experiments._compare.tables.numbers import as_name, is_number, is_numeric, number_or_nan
from mmopt.experiments._compare.tables.options import Options, Question, UnreadableTable, flag
from mmopt.experiments._compare.tables.vocabulary import CHECKPOINT, Role, is_among, role_of_header

# For each way to name the files, the patterns of the algorithm, the function and the dimension.
_NAMES = [
    (r"^(.+)_[Ff]?\d+_[Dd]?\d+[Dd]?$", r"(?:^|_)[Ff]?0*(\d+)_[Dd]?\d+[Dd]?$", r"_[Dd]?(\d+)[Dd]?$"),
    (r"^(.+)_[Dd]?\d+[Dd]?_[Ff]\d+$", r"(?:^|_)[Dd]?\d+[Dd]?_[Ff]0*(\d+)$", r"(\d+)[Dd]?_[Ff]\d+$"),
]
_RUNS, _CHECKPOINTS = (25, 30, 51), (11, 14, 16, 17)  # The sizes that the competitions have asked for.
_MOST_STATISTICS = 6  # In a file with one line of numbers.
_STRAY_RISES = 0.1  # The share of steps that may rise, as where a program logs its current error, not its best.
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


def find_matrix(grid: Grid, named_by_folder: bool, options: Options) -> Matrix | None:
    """The layout, if the grid is such a matrix. It lacks the algorithm if the file is `named_by_folder`."""
    patterns = _patterns(grid)
    if patterns is None:
        return None
    # A title has words, and fewer cells than the rows of errors.
    width = len(grid.rows[-1][1])
    top = next(k for k, (_, cells) in enumerate(grid.rows) if len(cells) >= width - 1 or not any(map(is_word, cells)))
    headed = _is_header(grid.rows[top][1])
    rows = _with_labels_counted(grid.rows[top + headed :])
    if not rows or not _are_errors(rows[0][1]):
        return None
    errors = _errors(grid, rows)
    found = _roles(rows, errors, rises=0)
    if (headed or top) and (found is None or len(rows) < 3):
        return None  # Its header may yet make it an ordinary table.
    if found is None and (found := _roles(rows, errors, _STRAY_RISES)) and not options.checkpoint:
        raise Question(
            grid.name,
            f"it looks like a matrix of the CEC competitions with {found[0]}, but some errors rise within a run.",
            (flag("checkpoint", LAST), "to take each run's last value all the same"),
        )
    if found is None:
        raise UnreadableTable(
            f"{grid.name} is named like a matrix of the CEC competitions, but its numbers do not show which are "
            "checkpoints and which are runs."
        )
    if 1 < errors.size == max(errors.shape) <= _MOST_STATISTICS and Role.RUN not in options.columns:
        raise Question(
            grid.name,
            f"its {errors.size} numbers may be runs, or else statistics such as the best, the worst and the mean.",
            (flag("run-column", "column" if len(rows) == 1 else "row"), "if they are runs"),
        )
    algorithm, function, dimension = ({"from": "file", "pattern": pattern} for pattern in patterns)
    spec: Spec = {"problem": function | {"prefix": "F"}, **found[1]}
    if headed:
        spec["header_rows"] = str(grid.rows[top][0])
    if top:
        spec["range"] = f"A{grid.rows[top][0]}:"
    if not named_by_folder:
        spec["algorithm"] = algorithm if re.search(patterns[0], grid.stem) else "folder"
    return Matrix(found[0], spec, dimension | {"prefix": "D="})


def _is_header(cells: Cells) -> bool:
    """Whether a row numbers the runs; or else the checkpoints, beside a corner that says "Run"."""
    corner, *labels = map(as_name, cells)
    if role_of_header(corner) is Role.RUN and labels and all(map(is_number, labels)):
        return True
    if corner and not is_among(corner, CHECKPOINT):
        labels.insert(0, corner)
    return (len(labels) > 2 and is_counting(labels)) or all(map(_names_run, labels or [""]))


def _names_run(label: str) -> bool:
    return bool((parse_measure(label) or Label()).run)


def _with_labels_counted(rows: list[Row]) -> list[Row]:
    """A first column of labels such as "0.1*MaxFES" is judged as one that counts the checkpoints."""
    if all(isinstance(cells[0], str) and "fes" in cells[0].casefold() for _, cells in rows):
        return [(number, [float(k), *cells[1:]]) for k, (number, cells) in enumerate(rows, 1)]
    return rows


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


def _roles(rows: list[Row], errors: Floats, rises: float) -> tuple[str, Spec] | None:
    height, width = errors.shape
    if min(height, width) == 1:
        if _is_one_curve(errors.ravel()):
            return None
        return "each run's final error", {"run": "column number" if height == 1 else "row number"}
    # Two columns are more likely an error and a time, or evaluations and an error, than two checkpoints.
    down, across = _runs_down(errors, rises), _runs_down(errors.T, rises) if width > 2 else None
    if down and not (across and height in _RUNS and width in _CHECKPOINTS):
        return "a column for each run", _with_runs_in_columns(down, rows)
    return ("a row for each run", _with_runs_in_rows(across, rows)) if across else None


def _is_one_curve(errors: Floats) -> bool:
    """The final errors of runs fall too, if the first few fail and the others reach 0."""
    levels = len(set(errors)) if len(errors) in _RUNS else len(errors)
    return levels >= 5 and bool((errors[1:] <= errors[:-1]).all() and errors[-1] < errors[0])


def _falls(errors: Floats, rises: float = 0) -> bool:
    """Whether at most the share `rises` of the steps down the columns go up."""
    rising = errors[1:] > errors[:-1] + _ROUNDING * np.abs(errors[:-1]) + _ZERO
    return bool(rising.sum() <= rises * rising.size)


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


def _runs_down(errors: Floats, rises: float) -> _Margins | None:
    """The margins, if each column is a run."""
    numbered = min(errors.shape) > 2 and is_counting([f"{number:g}" for number in errors[0]])
    errors = errors[1:] if numbered else errors
    before = len(errors) > 2 and bool((errors[1:, 0] > errors[:-1, 0]).all())
    errors = errors[:, 1:] if before else errors
    # CEC 2022 adds a 17th row, with the evaluations that each run took.
    after = len(errors) > 2 and bool((np.floor(errors[-1]) == errors[-1]).all() and errors[-1].max() >= 100)
    after &= (len(errors) == 17 and errors[-1].min() >= 100) or not _falls(errors)
    return _Margins(numbered, before, after) if _falls(errors[:-1] if after else errors, rises) else None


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
