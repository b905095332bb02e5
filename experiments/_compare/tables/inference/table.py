"""Inferring what each row and column of one table is."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

from mmopt.experiments._compare.tables.detection.blocks import Block
from mmopt.experiments._compare.tables.inference.axes import HEADER, IN_LABELS, Axis, Factor
from mmopt.experiments._compare.tables.inference.columns import Columns, Use, sort_columns
from mmopt.experiments._compare.tables.inference.header import Header, label_columns
from mmopt.experiments._compare.tables.inference.non_results import remove_non_results
from mmopt.experiments._compare.tables.inference.picking import (
    check_none_lost,
    pick_accuracies,
    pick_checkpoint,
    pick_statistic,
)
from mmopt.experiments._compare.tables.inference.quantities import pick_quantity
from mmopt.experiments._compare.tables.inference.repeats import check_columns_differ, tell_rows_apart
from mmopt.experiments._compare.tables.inference.roles import assign_roles
from mmopt.experiments._compare.tables.inference.rows import Rows, label_rows
from mmopt.experiments._compare.tables.labels import DIMENSION_TEXT, pair_in, quantity_key
from mmopt.experiments._compare.tables.numbers import as_name, is_blank, two_numbers
from mmopt.experiments._compare.tables.options import NothingLeft, Options, UnreadableTable, ask_which, find
from mmopt.experiments._compare.tables.vocabulary import STATISTIC_OF, Role, key, known_quantity, quantities_in
from mmopt.experiments._messages import listed

_PLACES = {
    "section": "the headings",
    "sheet": "the sheets",
    "file": "the files' names",
    "folder": "the folders' names",
    IN_LABELS: IN_LABELS,
    HEADER: HEADER,
}


class Axes(NamedTuple):
    """The rows of values, and the columns."""

    down: Axis
    across: Axis


class NumberInCell(NamedTuple):
    """Which number of a cell such as "0.9/0.6" is the value: 1 or 2; its quantity; and whether --metric chose it."""

    place: int | None = None
    quantity: str = ""
    asked: bool = False


@dataclass(frozen=True, kw_only=True)
class ParsedTable:
    """Each value lies in a row of `down` and a column of `across`, whose factors say what it is the value of.

    Attributes:
        whole: The rows and columns before anything was picked.
        statistics: The rows and columns before a statistic was picked.
        quantity: What the labels call the values, if anything.
        context: The texts around the table, nearest first.
        falling: Whether the values fall from checkpoint to checkpoint.
    """

    block: Block
    down: Axis
    across: Axis
    whole: Axes
    statistics: Axes
    rows: Rows
    header: Header
    quantity: str
    number_in_cell: int | None
    context: list[str]
    falling: bool

    def factors(self, role: Role) -> list[Factor]:
        """Those of both axes that have a role."""
        return [*self.down.of(role), *self.across.of(role)]

    def other_quantities(self) -> set[str]:
        """The keys of the quantities that the labels name and that were passed over."""
        named = {quantity_key(metric) for axis in self.whole for metric in axis.distinct(Role.METRIC)}
        return named - {quantity_key(self.quantity)}

    def labels_set_aside(self) -> list[str]:
        """The labels of the summaries and of all statistics."""
        labels = [*self.rows.summaries.values(), *self.header.summaries.values()]
        return labels + [label for axis in self.statistics for label in axis.distinct(Role.STATISTIC)]

    def in_words(self) -> str:
        """Where each role was found, and all that was passed over."""
        places = []
        for role in (Role.ALGORITHM, Role.PROBLEM, Role.RUN, Role.CHECKPOINT):
            names = dict.fromkeys(f.name for f in self.factors(role) if f.name not in ("row", "column"))
            if names:
                places.append(f"{role}s from {listed(list(map(_place_name, names)))}")
        said = "; ".join(filter(None, [", ".join(places), *self.block.notes]))
        return said and f"{self.block.name}: {said}."


def _place_name(name: str) -> str:
    return _PLACES.get(name) or f"column {name[6:] if re.fullmatch('column[0-9]+', name) else repr(name)}"


def parse_block(block: Block, options: Options) -> ParsedTable:
    """Find the role of every row and column, or raise a `Question`."""
    block = replace(block, notes=list(block.notes))
    columns = _columns_with_values(block, options)
    rows = label_rows(block, columns, options)
    header = label_columns(block, columns.values, rows.axis, options)
    context = _context(block, header)
    whole = Axes(*assign_roles(block, rows.axis, header.axis))

    options = _with_metric_as_statistic(options, whole, header)
    number = _number_in_cell(block, whole, context, options)
    axes = pick_quantity(block, *whole, header.titles, replace(options, metric=None) if number.asked else options)
    statistics = Axes(*(pick_accuracies(block, axis, options) for axis in axes))
    down, across = pick_statistic(block, *statistics, options)
    check_none_lost(block, whole.down, down, options)
    check_none_lost(block, whole.across, across, options)

    check_columns_differ(block, across, header.titles, options)
    down = tell_rows_apart(block, down, across, _numbers_beside(columns, header, down, across), rows, options)
    down, across, falling = pick_checkpoint(block, down, across, options)
    _note_unused(columns, down)
    return ParsedTable(
        block=block,
        down=down,
        across=across,
        whole=whole,
        statistics=statistics,
        rows=rows,
        header=header,
        quantity=number.quantity if number.asked else _quantity(block, down, across) or number.quantity,
        number_in_cell=number.place,
        context=context,
        falling=falling,
    )


def _columns_with_values(block: Block, options: Options) -> Columns:
    columns = sort_columns(block, options)
    remove_non_results(columns)
    if columns.values:
        return columns
    if any(map(options.ignores, columns.titles)):
        raise NothingLeft(f"--ignore leaves no values in {block.name}. Leave out less.")
    shown = listed(list(map(repr, columns.titles)))
    raise UnreadableTable(f"{block.name}: none of {shown} was taken for results. Name those with --value-column.")


def _context(block: Block, header: Header) -> list[str]:
    section = list(dict.fromkeys(block.sections))
    if section[1:]:  # Headings such as "Errors in 10 dimensions" may all name one quantity.
        same = all(quantities_in(text) == quantities_in(section[0]) for text in section)
        section = [DIMENSION_TEXT.sub("", section[0])] if same and quantities_in(section[0]) else []
    return [*header.headings, *section, *reversed(block.titles), *filter(None, [block.grid.sheet])]


def _with_metric_as_statistic(options: Options, axes: Axes, header: Header) -> Options:
    """--metric median means the statistic, unless a column or a quantity is called so."""
    wanted = options.metric or ""
    statistic = STATISTIC_OF.get(key(wanted))
    labels = [*header.titles.values(), *(label for axis in axes for label in axis.distinct(Role.METRIC))]
    if not statistic or options.statistic or find(wanted, labels):
        return options
    if known_quantity(wanted) and not any(statistic in axis.labels(Role.STATISTIC) for axis in axes):
        return options
    return replace(options, metric=None, statistic=wanted)


def _number_in_cell(block: Block, axes: Axes, context: list[str], options: Options) -> NumberInCell:
    texts = [*(cell for level in block.header for cell in level), *context]
    names = next(filter(None, map(pair_in, texts)), None)
    if not _has_two_numbers(block, axes, brackets=bool(names)):
        return NumberInCell()
    names = names or pair_in(block.grid.stem.replace("_", "/"))
    known = names or ("first", "second")
    asked = _asked_number(block, axes, known, options.metric)
    k = asked or 0
    advice = f" (--metric {known[1]} picks the other)" if asked is None else ""
    block.notes.append(f"took the {('first', 'second')[k]} of the two numbers in each cell{advice}")
    return NumberInCell(k + 1, known[k] if names else "", asked is not None)


def _has_two_numbers(block: Block, axes: Axes, brackets: bool) -> bool:
    cells = [cell for cell in block.cells(axes.down.members[:20], axes.across.members[:20]) if not is_blank(cell)]
    return 2 * sum(two_numbers(cell, brackets) is not None for cell in cells) > len(cells)


def _asked_number(block: Block, axes: Axes, names: tuple[str, str], metric: str | None) -> int | None:
    keys = list(map(quantity_key, names))
    if metric and quantity_key(metric) in keys:
        return keys.index(quantity_key(metric))
    if metric and not any(axis.of(Role.METRIC) for axis in axes):
        raise ask_which(block.name, f"each cell holds two numbers, and neither is called {metric!r}.", "metric", names)
    return None


def _numbers_beside(columns: Columns, header: Header, down: Axis, across: Axis) -> list[Factor]:
    """The columns of numbers that may be labels: those that were not picked, and the first few of several names."""
    block, picked = columns.block, {*across.members, *header.summaries}
    others = [c for c in columns.values if c not in picked] + (list(across.members[:-1][:3]) if across.names() else [])
    lone = [c for c in others if header.titles[c] == block.heading(c)][:20]
    return [Factor(block.title(c), list(map(as_name, block.cells(down.members, [c])))) for c in lone]


def _note_unused(columns: Columns, down: Axis) -> None:
    block = columns.block
    unused = {"column": [block.title(c) for c in columns.uses[Use.UNUSED] if block.heading(c)], "heading": []}
    for factor in down.of(None):
        if factor.name == "section" and not columns.options.mentions(factor.name):
            unused["heading"] += filter(None, factor.labels)
        elif not columns.options.mentions(factor.name):
            unused["column"].append(factor.name)
    for kind, names in unused.items():
        if names := list(map(repr, dict.fromkeys(names))):
            block.notes.append(f"passed over the {kind}{'s' if names[1:] else ''} {listed(names, 12)}")


def _quantity(block: Block, down: Axis, across: Axis) -> str:
    """A lone column gives the quantity its whole header, such as "best_fitness"."""
    below, above = down.labels(Role.METRIC)[0], across.labels(Role.METRIC)[0]
    if quantity_key(below) or not quantity_key(above):
        # The dimension has been cut from a heading such as "Errors in 10 dimensions".
        return below.removesuffix(" in") if quantity_key(below) else ""
    lone = len(across.members) == 1 and not (block.header[1:] or across.names() or across.of(Role.ACCURACY))
    return block.heading(across.members[0]) if lone else above
