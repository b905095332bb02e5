"""A proposed layout for one table, with the results that it gives."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

from mmopt.experiments._compare.tables.detection.blocks import Block
from mmopt.experiments._compare.tables.files.grid import Grid
from mmopt.experiments._compare.tables.inference.axes import IN_LABELS, qualified
from mmopt.experiments._compare.tables.inference.table import ParsedTable, parse_block
from mmopt.experiments._compare.tables.labels import dimension_in
from mmopt.experiments._compare.tables.layout.apply import apply_layout, read_selection
from mmopt.experiments._compare.tables.layout.schema import Spec
from mmopt.experiments._compare.tables.options import Options, Question, flag
from mmopt.experiments._compare.tables.paths import TableFile, without_dimension
from mmopt.experiments._compare.tables.proposals.describing import SourceWriter, add_source, describe
from mmopt.experiments._compare.tables.proposals.direction import find_direction
from mmopt.experiments._compare.tables.proposals.naming import ImpliedNames, NamingColumns, implied_names, name_source
from mmopt.experiments._compare.tables.proposals.quantity import dispersion, find_quantity
from mmopt.experiments._compare.tables.values import Direction, Values
from mmopt.experiments._compare.tables.vocabulary import DIMENSION, Role, is_among


@dataclass(frozen=True)
class Proposal:
    """One table's layout, and its results.

    Attributes:
        ignored: The names in --ignore that are labels in it.
        implied_algorithm: The algorithm's name, if it comes from outside the table.
        dimension: The source of a dimension that the problems' names lack. It may tell them from another table's.
        columns: What names the algorithms and the problems, for advice.
    """

    file: TableFile
    grid: Grid
    spec: Spec
    values: Values
    ignored: set[str]
    implied_algorithm: str = ""
    dimension: Any = None
    columns: NamingColumns = field(default_factory=NamingColumns)


def propose(block: Block, file: TableFile, options: Options) -> Proposal:
    """Infer the layout of one table, and apply it."""
    table = parse_block(block, options)
    names = _implied_names(table, file, options)
    spec, region, selection = describe(table, _implied_sources(table, names, file, options), options)
    applied = read_selection(region, selection, options.decimal)

    notes = [*filter(None, [table.in_words()]), *names.notes]
    named = find_quantity(table, applied.cells.value, options.metric, notes)
    quantity, direction = named.quantity, Direction()
    if statistic := dispersion(table):
        quantity, direction = (
            f"{statistic} of {quantity or 'the values'}",
            Direction("lower", f"the name {statistic!r}"),
        )
    elif not options.better:
        direction = find_direction(table, named, applied.cells)
    columns = _columns(table)
    choices = columns.overlap_choices() if file.path else {}
    values = Values(
        block.name,
        applied.table,
        quantity,
        direction,
        applied.accuracies,
        notes,
        _texts(table),
        choices,
        block.grid.stem,
    )
    return Proposal(
        file, block.grid, spec, values, selection.ignored, names.algorithm, _dimension(table, file), columns
    )


def _implied_names(table: ParsedTable, file: TableFile, options: Options) -> ImpliedNames:
    block, path = table.block, file.labels
    if options.mentions("folder"):
        path = replace(path, algorithm="", problem="")
    return implied_names(
        block.name,
        block.grid,
        replace(path, stem=block.grid.stem) if options.mentions("file") else path,
        renamed=file.name is not None,
        has_algorithm=bool(table.factors(Role.ALGORITHM)),
        has_problem=bool(table.factors(Role.PROBLEM)),
        by_sheet=bool(block.sheet) and not any(factor.name == "sheet" for factor in table.down.factors),
    )


def _implied_sources(table: ParsedTable, names: ImpliedNames, file: TableFile, options: Options) -> dict[Role, Any]:
    found = {Role.ALGORITHM: names.algorithm, Role.PROBLEM: names.problem}
    numbered = any(factor.name != "row" for factor in table.factors(Role.RUN))
    if not (numbered or options.mentions("file") or options.mentions("folder")):
        found[Role.RUN] = file.labels.run
    return {role: name_source(name, table.block.grid) for role, name in found.items() if name}


def _texts(table: ParsedTable) -> list[str]:
    """All that may say what the values are. The names of algorithms, such as DE/best/1, do not."""
    block = table.block
    named = any(factor.role in (Role.ALGORITHM, Role.PROBLEM) for factor in table.across.factors)
    headers = [] if named else [table.header.titles[c] for c in table.across.members[:20]]
    # A number that a workbook holds as one does not show how it was written.
    cells = [cell for cell in block.cells(table.down.members[:3], table.across.members[:3]) if isinstance(cell, str)]
    return [
        table.quantity,
        *headers,
        *table.context,
        *dict.fromkeys(block.sections),
        block.grid.stem,
        *table.labels_set_aside(),
        *cells,
    ]


def _columns(table: ParsedTable) -> NamingColumns:
    return NamingColumns(
        tuple(table.down.column_names(Role.ALGORITHM)),
        tuple(table.down.column_names(Role.PROBLEM)),
        tuple(factor.role for factor in table.across.names() if factor.role),
    )


def _dimension(table: ParsedTable, file: TableFile) -> Any:
    """The source of the dimension, if one is known and the problems' names lack it."""
    if any(factor.name == IN_LABELS or is_among(factor.name, DIMENSION) for factor in table.factors(Role.PROBLEM)):
        return None
    for factor in table.down.of(None):
        if is_among(factor.name, DIMENSION):
            if not factor.varies:
                return {"text": qualified(factor)[0]} if factor.labels[0] else None
            writer = SourceWriter(table, table.whole.down.members, table.across.members)
            return writer.source(False, factor, qualified(factor))
    return dimension_source([*table.context, table.block.grid.stem], file)


def dimension_source(texts: list[str], file: TableFile) -> Any:
    """The source of the first dimension in the texts, or else in the file's folders."""
    dimension = next(filter(None, map(dimension_in, texts)), file.labels.dimension)
    return {"text": dimension} if dimension else None


def with_dimensions(proposals: list[Proposal], options: Options) -> list[Proposal] | None:
    """The proposals with the dimension in each problem's name. It is None if that would tell no problems apart."""
    sized = [proposal for proposal in proposals if proposal.dimension]
    if len(sized) < 2 or all(own.dimension == sized[0].dimension and "text" in own.dimension for own in sized):
        return None
    changed = [_with_dimension(proposal, options) for proposal in proposals]

    def count_problems(tables: list[Proposal]) -> int:
        return len({name.casefold() for own in tables if own.dimension for name in own.values.table.problem.unique()})

    return changed if count_problems(changed) > count_problems(proposals) else None


def _with_dimension(proposal: Proposal, options: Options) -> Proposal:
    spec, algorithm = proposal.spec, proposal.implied_algorithm
    if proposal.dimension:
        spec = add_source(spec, Role.PROBLEM, proposal.dimension)
    if algorithm and (short := without_dimension(algorithm) or "the algorithm") != algorithm:
        spec, algorithm = spec | {"algorithm": name_source(short, proposal.grid)}, short
    if spec == proposal.spec:
        return proposal
    applied = apply_layout(proposal.grid, spec, options.ignore, options.decimal)
    notes = [
        note.replace(f"under {proposal.implied_algorithm!r}", f"under {algorithm!r}") for note in proposal.values.notes
    ]
    values = replace(proposal.values, table=applied.table, notes=notes)
    return replace(proposal, spec=spec, values=values, ignored=applied.selection.ignored, implied_algorithm=algorithm)


def check_numbered_files(proposals: list[Proposal]) -> None:
    """Ant_10, Ant_30, Bee_10 and Bee_30 are seldom four algorithms."""
    names = dict.fromkeys(own.implied_algorithm for own in proposals if own.file.name is None)
    found = [match for name in names if (match := re.fullmatch(r"(.+)[_ /-](\d+)", name))]
    stems, numbers = {match[1] for match in found}, {match[2] for match in found}
    if min(len(stems), len(numbers)) > 1 and len(found) == len(stems) * len(numbers):
        first = found[0][0]
        raise Question(
            proposals[0].file.key,
            f"what is the number in names such as {first!r}? If it is a dimension, write it as in {first + 'D'!r}.",
            (flag("algorithm-column", "folder" if "/" in first else "file"), "if it is a setting of the algorithm"),
        )
