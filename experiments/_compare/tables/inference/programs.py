"""Ready-made layouts for the formats that the field's programs write."""

import re
from typing import Any, NamedTuple

import numpy as np

from mmopt._types import Floats
from mmopt.experiments._compare.tables.files.grid import Cells, Grid, Row
from mmopt.experiments._compare.tables.labels import accuracy_in, measure_of
from mmopt.experiments._compare.tables.layout.addresses import column_source, format_spans
from mmopt.experiments._compare.tables.layout.schema import LAST
from mmopt.experiments._compare.tables.layout.table import Spec
from mmopt.experiments._compare.tables.numbers import as_floats, as_name, is_counting, is_number, is_numeric, is_word
from mmopt.experiments._compare.tables.options import Options, Question, UnreadableTable, find, flag
from mmopt.experiments._compare.tables.vocabulary import PROGRESS, RUN, is_among, key, role_of_header

# For each way to name a matrix of the CEC competitions, the patterns of the algorithm, the function and the dimension.
_MATRIX_NAMES = [
    (r"^(.+)_[Ff]?\d+_[Dd]?\d+[Dd]?$", r"(?:^|_)[Ff]?0*(\d+)_[Dd]?\d+[Dd]?$", r"_[Dd]?(\d+)[Dd]?$"),
    (r"^(.+)_[Dd]?\d+[Dd]?_[Ff]\d+$", r"(?:^|_)[Dd]?\d+[Dd]?_[Ff]0*(\d+)$", r"(\d+)[Dd]?_[Ff]\d+$"),
]
_RUNS, _CHECKPOINTS = (25, 30, 51), (11, 14, 16, 17)  # The sizes that the competitions have asked for.
_MOST_STATISTICS = 6  # In a file with one line of numbers.
_STRAY_RISES = 0.1  # The share of steps that may rise, as where a program logs its current error, not its best.
_ZERO = 1e-8  # The competitions count a smaller error as 0.
_ROUNDING = 1e-3  # The share by which a printed error may seem to rise.


class Format(NamedTuple):
    """A recognised file.

    Attributes:
        spec: Its layout, which may lack the algorithm.
        dimension: The source of a dimension that is not part of the problem's name.
    """

    title: str
    spec: Spec
    quantity: str
    dimension: Any = None
    better: str = "lower"


def find_format(grid: Grid, named_by_folder: bool, options: Options) -> Format | None:
    """The format of a known program. Options that give columns other roles take a table with a header to the guess."""
    if matrix := _cec_matrix(grid, named_by_folder, options):
        return matrix
    header = list(map(as_name, grid.rows[0][1]))
    names_a_column = options.metric and find(options.metric, header)
    if options.columns or options.values or options.across or names_a_column or len(grid.rows) < 2:
        return None
    if any(len(cells) > len(header) for _, cells in grid.rows):
        return None  # The guess names the row that has values without a header.
    return _taco(grid, header) or _evolopy(grid, header) or _ioh_analyzer(grid, header)


def _frame(grid: Grid, values: list[int], role: str) -> Spec:
    """The layout of a table whose first row is its header, and labels the values in one role."""
    return {"value_columns": format_spans(values, of_columns=True), role: f"row {grid.rows[0][0]}"}


def _count_different(grid: Grid, columns: list[int]) -> int:
    return len({tuple(as_name(cells[c]) for c in columns if c < len(cells)) for _, cells in grid.rows[1:]})


def _add_dimension(spec: Spec, grid: Grid, column: int) -> Spec | None:
    """Make a column of dimensions part of the problem if it varies. Otherwise, return it for `Format.dimension`."""
    source = {"from": column_source(column), "prefix": "D="}
    if _count_different(grid, [column]) < 2:
        return source
    spec["problem"] = [spec["problem"], source]
    return None


def _taco(grid: Grid, header: list[str]) -> Format | None:
    """The Toolkit for Automatic Comparison of Optimizers: a row for each milestone, and a column for each function."""
    functions = [c for c, title in enumerate(header) if re.fullmatch(r"[Ff]\d+", title)]
    keys = enumerate(map(key, header))
    others = {title: c for c, title in keys if c not in functions and title not in ("", "unnamed0")}
    if not functions or "milestone" not in others or not set(others) <= {"milestone", "dimension", "alg"}:
        return None
    spec = _frame(grid, functions, "problem") | {"checkpoint": column_source(others["milestone"])}
    if "alg" in others:
        spec["algorithm"] = column_source(others["alg"])
    if _count_different(grid, list(others.values())) < len(grid.rows) - 1:
        spec["run"] = "row number"  # Each run has a row for each milestone.
    dimension = _add_dimension(spec, grid, others["dimension"]) if "dimension" in others else None
    return Format("TACO's format", spec, "error", dimension)


def _evolopy(grid: Grid, header: list[str]) -> Format | None:
    """EvoloPy's experiment.csv has the mean of each iteration, and its experiment_details.csv a row for each run."""
    iterations = [c for c, title in enumerate(header) if re.fullmatch(r"Iter\d+", title)]
    others = [title for c, title in enumerate(header) if c not in iterations]
    known = {"ExecutionTime", "Individual", "startTime", "EndTime"}
    if not iterations or others[:2] != ["Optimizer", "objfname"] or not set(others[2:]) <= known:
        return None
    spec = _frame(grid, iterations, "checkpoint") | {"algorithm": "column A", "problem": "column B"}
    if "Individual" in others or _count_different(grid, [0, 1]) < len(grid.rows) - 1:
        spec["run"] = "row number"
    repeats = [number for number, cells in grid.rows[1:] if cells == grid.rows[0][1]]
    if repeats:
        spec["skip_rows"] = format_spans(repeats)
    return Format("EvoloPy's format", spec, "fitness")


def _ioh_analyzer(grid: Grid, header: list[str]) -> Format | None:
    """IOHanalyzer's summary at fixed budgets, which it calls runtimes. Some of its suites are maximised."""
    column = {title: column_source(c) for c, title in enumerate(header)}
    algorithm = column.get("ID") or column.get("algId")
    if not algorithm or not {"DIM", "funcId", "runtime", "runs", "mean", "2%"} <= set(column):
        return None
    spec = _frame(grid, list(range(header.index("mean"), len(header))), "statistic") | {"only": {"statistic": "mean"}}
    spec |= {"algorithm": algorithm, "problem": column["funcId"], "checkpoint": column["runtime"]}
    dimension = _add_dimension(spec, grid, header.index("DIM"))
    return Format("IOHanalyzer's format", spec, "objective value", dimension, better="")


def matrix_patterns(grid: Grid) -> tuple[str, str, str] | None:
    """The patterns of the file's name, if it has a function and a dimension."""
    return next((own for own in _MATRIX_NAMES if re.search(own[1], grid.stem)), None)


def is_bare_matrix(grid: Grid) -> bool:
    """Whether the file has such a name, and begins with a row of errors."""
    return bool(matrix_patterns(grid) and grid.rows and _are_errors(grid.rows[0][1]))


def _cec_matrix(grid: Grid, named_by_folder: bool, options: Options) -> Format | None:
    """Name_function_dimension.txt has no header, a row for each checkpoint, and a column for each run.

    Entrants also transpose it, or label its rows and columns. An error never rises within a run, which shows the
    way that the runs lie.
    """
    patterns = matrix_patterns(grid)
    if patterns is None:
        return None
    # Titles and footers have words, and fewer cells than the rows of errors.
    width = max(len(cells) for _, cells in grid.rows if not all(map(is_word, cells)) or cells is grid.rows[-1][1])
    body = [k for k, (_, cells) in enumerate(grid.rows) if len(cells) >= width - 1 or not any(map(is_word, cells))]
    top, bottom = body[0], body[-1] + 1
    headed = _heads_matrix(grid.rows[top][1])
    rows = grid.rows[top + headed : bottom]
    # A first column of labels such as "0.1*MaxFES" is judged as one that counts the checkpoints.
    if all("fes" in str(cells[0]).casefold() for _, cells in rows):
        rows = [(number, [float(k), *cells[1:]]) for k, (number, cells) in enumerate(rows, 1)]
    if not rows or not _are_errors(rows[0][1]):
        return None
    errors = _errors(grid, rows)
    spec = _runs_and_checkpoints(rows, errors, rises=0)
    if (headed or top) and (spec is None or len(rows) < 3):
        return None  # Its header may yet make it an ordinary table.
    spec = spec or _doubtful_matrix(grid, rows, errors, options)
    if 1 < errors.size == max(errors.shape) <= _MOST_STATISTICS and RUN not in options.columns:
        raise Question(
            grid.name,
            f"its {errors.size} numbers may be runs, or else statistics such as the best, the worst and the mean.",
            (flag("run-column", "column" if len(rows) == 1 else "row"), "if they are runs"),
        )
    title = f"a matrix of the CEC competitions, with a {spec['run'].removesuffix(' number')} for each run"
    algorithm, function, dimension = ({"from": "file", "pattern": pattern} for pattern in patterns)
    spec["problem"] = function | {"prefix": "F"}
    first_row = grid.rows[top][0]
    if headed:
        spec["header_rows"] = str(first_row)
    if top:
        spec["range"] = f"A{first_row}:"
    if bottom < len(grid.rows):
        spec["range"] = f"A{first_row}:{rows[-1][0]}"
        title = f"{title}, less the lines below it"
    if not named_by_folder:
        spec["algorithm"] = algorithm if re.search(patterns[0], grid.stem) else "folder"
    return Format(title, spec, "error", dimension | {"prefix": "D="})


def _doubtful_matrix(grid: Grid, rows: list[Row], errors: Floats, options: Options) -> Spec:
    spec = _runs_and_checkpoints(rows, errors, _STRAY_RISES)
    if spec is None:
        raise UnreadableTable(
            f"{grid.name} is named like a matrix of the CEC competitions, but its numbers do not show which are "
            "checkpoints and which are runs."
        )
    if not options.checkpoint:
        raise Question(
            grid.name,
            "it looks like a matrix of the CEC competitions, but some errors rise within a run.",
            (flag("checkpoint", LAST), "to take each run's last value all the same"),
        )
    return spec


def _heads_matrix(cells: Cells) -> bool:
    """Whether a row numbers the runs; or else the checkpoints, beside a corner that says "Run"."""
    corner, *labels = map(as_name, cells)
    if role_of_header(corner) is RUN and labels and all(map(is_number, labels)):
        return True
    if corner and not is_among(corner, PROGRESS):
        labels.insert(0, corner)
    return (len(labels) > 2 and is_counting(labels)) or all(measure_of(label).run for label in labels or [""])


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
    return np.array([as_floats(cells) for _, cells in rows])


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


def _runs_and_checkpoints(rows: list[Row], errors: Floats, rises: float) -> Spec | None:
    height, width = errors.shape
    if min(height, width) == 1:
        # The final errors of runs fall too, if the first few fail and the others reach 0.
        line = errors.ravel()
        levels = len(set(line)) if len(line) in _RUNS else len(line)
        is_curve = levels >= 5 and (line[1:] <= line[:-1]).all() and line[-1] < line[0]
        return None if is_curve else {"run": "column number" if height == 1 else "row number"}
    # Two columns are more likely an error and a time, or evaluations and an error, than two checkpoints.
    down = _runs_down(errors, rises)
    across = _runs_down(errors.T, rises) if width > 2 else None
    if down and not (across and height in _RUNS and width in _CHECKPOINTS):
        spec = {"run": "column number", "checkpoint": "column A" if down.before else "row number"}
        skipped = [row[0] for row, skip in ((rows[0], down.numbered), (rows[-1], down.after)) if skip]
        if skipped:
            spec["skip_rows"] = format_spans(skipped)
        return spec
    if not across:
        return None
    spec = {"run": "row number", "checkpoint": f"row {rows[0][0]}" if across.before else "column number"}
    if across.numbered or across.after:
        spec["value_columns"] = format_spans(range(across.numbered, width - across.after), of_columns=True)
    return spec


def _falls(errors: Floats, rises: float = 0) -> bool:
    """Whether at most the share `rises` of the steps down the columns go up."""
    rising = errors[1:] > errors[:-1] + _ROUNDING * np.abs(errors[:-1]) + _ZERO
    return bool(rising.sum() <= rises * rising.size)


def _runs_down(errors: Floats, rises: float) -> _Margins | None:
    """The margins, if each column is a run."""
    numbered = min(errors.shape) > 2 and is_counting([f"{number:g}" for number in errors[0]])
    if numbered:
        errors = errors[1:]
    before = len(errors) > 2 and bool((errors[1:, 0] > errors[:-1, 0]).all())
    if before:
        errors = errors[:, 1:]
    # CEC 2022 adds a 17th row, with the evaluations that each run took.
    after = len(errors) > 2 and bool((np.floor(errors[-1]) == errors[-1]).all() and errors[-1].max() >= 100)
    after &= bool(len(errors) == 17 and errors[-1].min() >= 100) or not _falls(errors)
    if after:
        errors = errors[:-1]
    return _Margins(numbered, before, after) if _falls(errors, rises) else None
