"""The formats that the field's programs write. Each reader knows its layout, so nothing is inferred."""

import re
from typing import Any, NamedTuple

import numpy as np

from mmopt._types import Floats
from mmopt.experiments._tables.files.grid import Grid
from mmopt.experiments._tables.layout.addresses import Range, column_letters, format_spans
from mmopt.experiments._tables.layout.apply import apply_layout
from mmopt.experiments._tables.layout.edits import edited
from mmopt.experiments._tables.layout.schema import Spec
from mmopt.experiments._tables.numbers import as_name, is_numeric, number_or_nan
from mmopt.experiments._tables.options import Options, UnreadableTable, find
from mmopt.experiments._tables.paths import TableFile
from mmopt.experiments._tables.proposals.describing import add_source
from mmopt.experiments._tables.proposals.naming import implied_names, name_source
from mmopt.experiments._tables.proposals.proposal import Proposal, dimension_source, separating_choices
from mmopt.experiments._tables.proposals.quantity import Named, better_by_name, named_by_option
from mmopt.experiments._tables.values import Direction, Values
from mmopt.experiments._tables.vocabulary import Role, key
from mmopt.experiments._tables.written import selection_notes


class _Format(NamedTuple):
    """A recognised file. All these programs minimise.

    Attributes:
        spec: Its layout, which may lack the algorithm.
        dimension: The source of a dimension that is not part of the problem's name.
        problem_columns: The headers that name the problem, for advice.
    """

    title: str
    spec: Spec
    quantity: str
    dimension: Any = None
    problem_columns: tuple[str, ...] = ()


def propose_for_program(file: TableFile, grids: list[Grid], options: Options) -> list[Proposal]:
    """A proposal for each grid, if a known program wrote them all. Otherwise the list is empty."""
    found = [_cec_matrix(grid) or _with_header(grid, options) for grid in grids]
    if not all(found):
        return []
    return [_proposal(file, grid, own, len(grids) > 1, options) for grid, own in zip(grids, found, strict=True) if own]


def _with_header(grid: Grid, options: Options) -> _Format | None:
    """Options that give columns other roles take the table back to inference."""
    header = list(map(as_name, grid.rows[0][1]))
    if options.columns or options.values or options.across or find(options.metric or "?", header) or len(grid.rows) < 2:
        return None
    return _taco(grid, header) or _evolopy(grid, header)


def _proposal(file: TableFile, grid: Grid, found: _Format, several: bool, options: Options) -> Proposal:
    spec = ({"sheet": grid.sheet} if grid.sheet else {}) | found.spec | {"only": {"checkpoint": "last"}}
    names = implied_names(
        grid.name,
        grid,
        file.labels,
        renamed=file.name is not None,
        has_algorithm="algorithm" in spec,
        has_problem=True,
        by_sheet=several,
    )
    for role, name in ((Role.ALGORITHM, names.algorithm), (Role.PROBLEM, names.problem)):
        spec = add_source(spec, role, name_source(name, grid)) if name else spec
    if "checkpoint" not in spec:
        del spec["only"]
    spec = edited(spec, grid, options)
    applied = apply_layout(grid, spec, options.ignore, options.decimal)
    # Hundreds of matrices get one note.
    said = "; ".join([f"Read as {found.title}", *selection_notes(applied, options)])
    notes = [f"{said}.", *names.notes]
    quantity = named_by_option(grid.name, Named(found.quantity, "format"), options.metric, notes).quantity
    direction = Direction(better_by_name(quantity) or "lower", "" if better_by_name(quantity) else "the format")
    choices = separating_choices(found.problem_columns, "folder" if file.labels.apart else "file")
    values = Values(
        grid.name,
        applied.table,
        quantity,
        direction,
        notes=notes,
        overlap_choices=choices if found.problem_columns else (),
    )
    dimension = found.dimension or dimension_source([grid.sheet, grid.stem], file)
    return Proposal(file, grid, spec, values, applied.selection.ignored, names.algorithm, dimension)


def _frame(grid: Grid, values: list[int]) -> Spec:
    """The layout of a table whose first row is its header, and that fills the grid."""
    (top, header), (bottom, _) = grid.rows[0], grid.rows[-1]
    return {
        "range": str(Range(top, 0, bottom, len(header) - 1)),
        "header_rows": str(top),
        "value_columns": format_spans(values, of_columns=True),
    }


def _column(index: int) -> str:
    return f"column {column_letters(index)}"


def _distinct(grid: Grid, columns: list[int]) -> set[tuple[str, ...]]:
    return {tuple(as_name(cells[c]) if cells[c:] else "" for c in columns) for _, cells in grid.rows[1:]}


def _taco(grid: Grid, header: list[str]) -> _Format | None:
    """The Toolkit for Automatic Comparison of Optimizers: a row for each milestone, and a column for each function."""
    functions = [c for c, title in enumerate(header) if re.fullmatch(r"[Ff]\d+", title)]
    others = {
        key(title): c for c, title in enumerate(header) if c not in functions and key(title) not in ("", "unnamed0")
    }
    if not functions or "milestone" not in others or not set(others) <= {"milestone", "dimension", "alg"}:
        return None
    spec = _frame(grid, functions) | {"problem": f"row {grid.rows[0][0]}", "checkpoint": _column(others["milestone"])}
    if "alg" in others:
        spec["algorithm"] = _column(others["alg"])
    if len(_distinct(grid, list(others.values()))) < len(grid.rows) - 1:
        spec["run"] = "row number"  # Each run has a row for each milestone.
    dimension = {"from": _column(others["dimension"]), "prefix": "D="} if "dimension" in others else None
    if dimension and len(_distinct(grid, [others["dimension"]])) > 1:
        spec, dimension = add_source(spec, Role.PROBLEM, dimension), None
    return _Format("TACO's format", spec, "error", dimension)


def _evolopy(grid: Grid, header: list[str]) -> _Format | None:
    """EvoloPy's experiment.csv has the mean of each iteration, and its experiment_details.csv a row for each run."""
    iterations = [c for c, title in enumerate(header) if re.fullmatch(r"Iter\d+", title)]
    others = [title for c, title in enumerate(header) if c not in iterations]
    known = {"ExecutionTime", "Individual", "startTime", "EndTime"}
    if not iterations or others[:2] != ["Optimizer", "objfname"] or not set(others[2:]) <= known:
        return None
    spec = _frame(grid, iterations) | {"algorithm": "column A", "problem": "column B"}
    spec["checkpoint"] = f"row {grid.rows[0][0]}"
    if "Individual" in others or len(_distinct(grid, [0, 1])) < len(grid.rows) - 1:
        spec["run"] = "row number"
    if repeats := [number for number, cells in grid.rows[1:] if cells == grid.rows[0][1]]:
        spec["skip_rows"] = format_spans(repeats, of_columns=False)
    return _Format("EvoloPy's format", spec, "fitness", problem_columns=("objfname",))


_CEC_ALGORITHM = r"^(.+)_[Ff]?\d+_[Dd]?\d+[Dd]?$"
_CEC_FUNCTION = r"_[Ff]?0*(\d+)_[Dd]?\d+[Dd]?$"
_CEC_DIMENSION = r"_[Dd]?(\d+)[Dd]?$"
_CEC_RUNS, _CEC_CHECKPOINTS = (25, 30, 51), (11, 14, 16, 17)  # The sizes that the competitions have asked for.
_CEC_ZERO = 1e-8  # The competitions count a smaller error as 0.


def _cec_matrix(grid: Grid) -> _Format | None:
    """Name_function_dimension.txt has no header, a row for each checkpoint, and a column for each run."""
    if not re.search(_CEC_ALGORITHM, grid.stem) or not all(map(is_numeric, grid.rows[0][1])):
        return None
    width = len(grid.rows[0][1])
    for number, cells in grid.rows:
        if len(cells) != width:
            raise UnreadableTable(
                f"{grid.name}, {grid.unit} {grid.line(number)}, has {len(cells)} numbers, but the first has {width}. "
                "A matrix of the CEC competitions has one for each run in every row."
            )
    errors = np.array([list(map(number_or_nan, cells)) for _, cells in grid.rows])
    spec = {
        "algorithm": {"from": "file", "pattern": _CEC_ALGORITHM},
        "problem": {"from": "file", "pattern": _CEC_FUNCTION, "prefix": "F"},
    }
    dimension = {"from": "file", "pattern": _CEC_DIMENSION, "prefix": "D="}
    title, roles = _matrix_roles(grid, errors)
    return _Format(f"a matrix of the CEC competitions, with {title}", spec | roles, "error", dimension)


def _matrix_roles(grid: Grid, errors: Floats) -> tuple[str, Spec]:
    """Errors never rise within a run, which shows the way that the runs lie."""
    rows, columns = errors.shape
    if min(rows, columns) == 1:
        if errors.size < 5 or not _falls(errors.reshape(-1, 1)) or np.ptp(errors) == 0:
            return "each run's final error", {"run": "column number" if rows == 1 else "row number"}
    else:
        down, across = _runs_down(errors), _runs_down(errors.T)
        if down and not (across and rows in _CEC_RUNS and columns in _CEC_CHECKPOINTS):
            return "a column for each run", _spec_of_matrix(grid, *down, transposed=False)
        if across:
            return "a row for each run", _spec_of_matrix(grid, *across, transposed=True)
    raise UnreadableTable(
        f"{grid.name} is named like a matrix of the CEC competitions, but its numbers do not show which are "
        "checkpoints and which are runs."
    )


def _falls(errors: Floats) -> bool:
    return not (errors[1:] > errors[:-1] + np.abs(errors[:-1]) / 1000 + _CEC_ZERO).any()


def _runs_down(errors: Floats) -> tuple[bool, bool] | None:
    """If each column is a run: whether the first counts evaluations instead, and whether the last row does."""
    counts_first = errors.shape[1] > 2 and len(errors) > 2 and bool((errors[1:, 0] > errors[:-1, 0]).all())
    errors = errors[:, 1:] if counts_first else errors
    # CEC 2022 adds a 17th row, with the evaluations that each run took.
    counts_last = len(errors) > 2 and bool((np.floor(errors[-1]) == errors[-1]).all() and errors[-1].min() >= 100)
    counts_last &= len(errors) == 17 or not _falls(errors)
    return (counts_first, counts_last) if _falls(errors[:-1] if counts_last else errors) else None


def _spec_of_matrix(grid: Grid, counts_first: bool, counts_last: bool, transposed: bool) -> Spec:
    (top, first), (bottom, _) = grid.rows[0], grid.rows[-1]
    if transposed:
        spec = {"run": "row number", "checkpoint": f"row {top}" if counts_first else "column number"}
        return spec | ({"value_columns": f"A:{column_letters(len(first) - 2)}"} if counts_last else {})
    spec = {"run": "column number", "checkpoint": "column A" if counts_first else "row number"}
    return spec | ({"skip_rows": str(bottom)} if counts_last else {})
