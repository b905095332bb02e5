"""The formats that the field's programs write. Each reader knows its layout, so nothing is inferred."""

import re
from typing import Any, NamedTuple

from mmopt.experiments._compare.tables.files.grid import Grid
from mmopt.experiments._compare.tables.layout.addresses import Range, column_source, format_spans
from mmopt.experiments._compare.tables.layout.apply import apply_layout
from mmopt.experiments._compare.tables.layout.edits import edited
from mmopt.experiments._compare.tables.layout.notes import selection_notes
from mmopt.experiments._compare.tables.layout.schema import Spec
from mmopt.experiments._compare.tables.numbers import as_name
from mmopt.experiments._compare.tables.options import Options, find
from mmopt.experiments._compare.tables.paths import TableFile
from mmopt.experiments._compare.tables.proposals.cec_matrices import find_matrix
from mmopt.experiments._compare.tables.proposals.describing import add_source
from mmopt.experiments._compare.tables.proposals.naming import NamingColumns, implied_names, name_source
from mmopt.experiments._compare.tables.proposals.proposal import Proposal, dimension_source
from mmopt.experiments._compare.tables.proposals.quantity import Named, better_by_name, named_by_option
from mmopt.experiments._compare.tables.values import Direction, Values
from mmopt.experiments._compare.tables.vocabulary import Role, key


class _Format(NamedTuple):
    """A recognised file. All these programs minimise.

    Attributes:
        spec: Its layout, which may lack the algorithm.
        dimension: The source of a dimension that is not part of the problem's name.
        columns: What names the algorithms and the problems, for advice.
    """

    title: str
    spec: Spec
    quantity: str
    dimension: Any = None
    columns: NamingColumns | None = None


def propose_for_program(file: TableFile, grids: list[Grid], options: Options) -> list[Proposal]:
    """A proposal for each grid, if a known program wrote them all. Otherwise the list is empty."""
    found = [_cec_matrix(grid, file, options) or _with_header(grid, options) for grid in grids]
    if not all(found):
        return []
    return [_proposal(file, grid, own, len(grids) > 1, options) for grid, own in zip(grids, found, strict=True) if own]


def _cec_matrix(grid: Grid, file: TableFile, options: Options) -> _Format | None:
    matrix = find_matrix(grid, named_by_folder=bool(file.labels.algorithm), options=options)
    return matrix and _Format(
        f"a matrix of the CEC competitions, with {matrix.shape}", matrix.spec, "error", matrix.dimension
    )


def _with_header(grid: Grid, options: Options) -> _Format | None:
    """Options that give columns other roles take the table back to inference."""
    header = list(map(as_name, grid.rows[0][1]))
    if options.columns or options.values or options.across or find(options.metric or "?", header) or len(grid.rows) < 2:
        return None
    if any(len(cells) > len(header) for _, cells in grid.rows):
        return None  # Inference names the row that has values without a header.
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
    for role, name in {Role.ALGORITHM: names.algorithm, Role.PROBLEM: names.problem, Role.RUN: file.labels.run}.items():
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
    choices = found.columns.overlap_choices() if found.columns else {}
    values = Values(grid.name, applied.table, quantity, direction, notes=notes, overlap_choices=choices, stem=grid.stem)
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
    spec = _frame(grid, functions) | {
        "problem": f"row {grid.rows[0][0]}",
        "checkpoint": column_source(others["milestone"]),
    }
    if "alg" in others:
        spec["algorithm"] = column_source(others["alg"])
    if len(_distinct(grid, list(others.values()))) < len(grid.rows) - 1:
        spec["run"] = "row number"  # Each run has a row for each milestone.
    dimension = {"from": column_source(others["dimension"]), "prefix": "D="} if "dimension" in others else None
    if dimension and len(_distinct(grid, [others["dimension"]])) > 1:
        spec, dimension = add_source(spec, Role.PROBLEM, dimension), None
    columns = NamingColumns(("alg",) if "alg" in others else (), across=(Role.PROBLEM,))
    return _Format("TACO's format", spec, "error", dimension, columns)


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
    return _Format("EvoloPy's format", spec, "fitness", columns=NamingColumns(("Optimizer",), ("objfname",)))
