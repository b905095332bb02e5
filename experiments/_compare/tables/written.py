"""Reading files by a layout that the user gives. The options edit it, and nothing is guessed."""

import os
from dataclasses import dataclass
from fnmatch import fnmatch

from mmopt._errors import InputError, nearest_spelling
from mmopt.experiments._compare.tables.files.grid import Grid
from mmopt.experiments._compare.tables.joining import KEYS
from mmopt.experiments._compare.tables.labels import quantity_key, statistic_in
from mmopt.experiments._compare.tables.layout.addresses import Range
from mmopt.experiments._compare.tables.layout.apply import Applied, apply_layout
from mmopt.experiments._compare.tables.layout.edits import edited, is_statistic
from mmopt.experiments._compare.tables.layout.layout import Layout
from mmopt.experiments._compare.tables.layout.notes import selection_notes
from mmopt.experiments._compare.tables.layout.schema import Spec, as_list
from mmopt.experiments._compare.tables.numbers import is_numeric
from mmopt.experiments._compare.tables.options import OptionError, Options, is_same, plain
from mmopt.experiments._compare.tables.paths import TableFile
from mmopt.experiments._compare.tables.proposals.quantity import Named, better_by_name, named_by_option
from mmopt.experiments._compare.tables.values import Direction, Values
from mmopt.experiments._compare.tables.vocabulary import DISPERSIONS, Role

_OVERLAP_ADVICE = 'each [[table]] a label of its own, as in problem = ["column A", { text = "D=30" }],'


@dataclass(frozen=True)
class WrittenTable:
    """One table as it was read.

    Attributes:
        spec: Its layout after the options' edits.
        repicked: Whether an option picked another quantity than the layout did.
    """

    file: TableFile
    grid: Grid
    spec: Spec
    values: Values
    ignored: set[str]
    repicked: bool


def read_by_layout(file: TableFile, layout: Layout, options: Options) -> list[WrittenTable]:
    """Read the tables of one file."""
    places = [(spec, grid) for spec in _tables_of(file, layout) for grid in _grids_of(file, spec)]
    if options.sheet is not None:
        names = [grid.sheet or grid.number for _, grid in places]
        wanted = options.sheets_among(names)
        for sheet in wanted if any(names) else ():
            if plain(sheet) not in map(plain, names):
                raise OptionError(f"The layout has no table on a sheet {sheet!r}.{nearest_spelling(sheet, names)}")
        chosen = [place for place, name in zip(places, names, strict=True) if plain(name) in map(plain, wanted)]
        places = chosen or places
    return [_read(file, grid, spec, layout, options, len(places) == 1) for spec, grid in places]


def _tables_of(file: TableFile, layout: Layout) -> list[Spec]:
    """The tables that name the file by its path, or else by its name or a pattern; and those that name no file."""
    names = [[str(name).replace("\\", "/") for name in as_list(spec.get("file"))] for spec in layout.tables]

    def is_path(name: str) -> bool:
        return name == file.key or os.path.abspath(name) == os.path.abspath(file.key)

    def fits(name: str) -> bool:
        return fnmatch(file.key, name) or fnmatch(f"/{file.key}", f"*/{name}") or name.endswith(f"/{file.key}")

    def is_the_only_file(name: str) -> bool:
        return all(own in ([], [name]) for own in names) and not set("*?") & set(name)

    for test in (is_path, fits, is_the_only_file):
        if any(test(name) for own in names for name in own):
            return [spec for spec, own in zip(layout.tables, names, strict=True) if not own or any(map(test, own))]
    return [spec for spec, own in zip(layout.tables, names, strict=True) if not own]


def _grids_of(file: TableFile, spec: Spec) -> list[Grid]:
    grids = [grid for grid in file.grids if grid.rows] or file.grids
    names = [grid.sheet or grid.number for grid in grids]
    wanted = list(map(str, as_list(spec.get("sheet"))))
    if not wanted and len(grids) != 1:
        raise InputError(
            f'{file.key} has several sheets or tables ({", ".join(names)}). Add sheet = "..." to the layout.'
        )
    if not wanted or names == [""]:
        return grids
    found = []
    for name in wanted:
        matching = [grid for grid, own in zip(grids, names, strict=True) if is_same(name, own) or fnmatch(own, name)]
        if not matching:
            raise InputError(
                f"{file.key} has no sheet {name!r}, which the layout names.{nearest_spelling(name, names)}"
            )
        found += matching
    return list(dict.fromkeys(found))


def _read(file: TableFile, grid: Grid, given: Spec, layout: Layout, options: Options, alone: bool) -> WrittenTable:
    spec = edited(given, grid, options) | ({"sheet": grid.sheet or grid.number} if grid.sheet or grid.number else {})
    applied = apply_layout(grid, spec, [*layout.ignore, *options.ignore], options.decimal)
    _check_labels_differ(applied, options)
    rows, columns = applied.selection.down.members, applied.selection.across.members
    where = f" in {Range(rows[0], columns[0], rows[-1], columns[-1])}" if rows and columns else ""
    said = [f"read the values{where} by the layout", *selection_notes(applied, options)]
    if alone and (beyond := _numbers_beyond(applied)):
        said.append(f"the numbers go on {beyond} its range")
    notes = [f"{grid.name}: {'; '.join(said)}."]

    repicked = _is_repicked(given, spec, applied, options)
    quantity, direction = _quantity(applied, "" if repicked else layout.quantity, options, notes)
    choices = dict.fromkeys(("file", "folder"), ((_OVERLAP_ADVICE, "if they are different tables"),))
    values = Values(grid.name, applied.table, quantity, direction, applied.accuracies, notes, overlap_choices=choices)
    return WrittenTable(file, grid, spec, values, applied.selection.ignored, repicked)


def _check_labels_differ(applied: Applied, options: Options) -> None:
    """A few repeats are the table's own, and the statistics name them. Many show that the layout lacks a role."""
    table = applied.table
    repeats = table.duplicated(KEYS)
    copies = options.drop_missing and repeats.sum() == table.duplicated([*KEYS, "value"]).sum()
    if 3 * repeats.sum() > len(table) and not copies:
        first = table[repeats].iloc[0]
        raise InputError(
            f"{first.source} holds a second value for {first.algorithm!r} on {first.problem!r}, and the layout does "
            'not tell them apart. Add what differs: run = "row number" for runs, a further source for the problem, '
            'or statistic = { down = ["mean", "std"] } with only = { statistic = "mean" }.'
        )


def _numbers_beyond(applied: Applied) -> str:
    """Whether numbers adjoin the range, as they do if the table has grown since its layout was written."""
    region = applied.region
    area = region.layout.range
    sides = {
        "below": [region.cell(area.bottom + 1, column) for column in region.columns],
        "to the right of": [region.cell(region.rows[0], area.right + 1)],
    }
    return " and ".join(side for side, cells in sides.items() if any(map(is_numeric, cells)))


def _dispersion(labels: list[str]) -> str:
    return next((name for name in map(statistic_in, labels) if name in DISPERSIONS), "")


def _is_repicked(given: Spec, spec: Spec, applied: Applied, options: Options) -> bool:
    """Whether the options picked values to which the layout's quantity and direction may not apply."""
    before, selection = given.get("only", {}), applied.selection
    statistic = _dispersion(list(map(str, as_list(before.get("statistic")))))
    if (options.statistic or is_statistic(options.metric)) and statistic != _dispersion(
        selection.distinct(Role.STATISTIC)
    ):
        return True
    if "metric" in given:
        earlier = {quantity_key(str(label)) for label in as_list(before.get("metric"))}
        return bool(earlier) and earlier != set(map(quantity_key, selection.distinct(Role.METRIC)))
    unlabelled = not any(source.across for sources in applied.region.layout.labels.values() for source in sources)
    return unlabelled and bool(options.values) and spec.get("value_columns") != given.get("value_columns")


def _quantity(applied: Applied, stated: str, options: Options, notes: list[str]) -> tuple[str, Direction]:
    """What the values are, and the direction that this name leaves no doubt about."""
    name, selection = applied.region.grid.name, applied.selection
    picked = [label for label in selection.distinct(Role.METRIC) if quantity_key(label)]
    others = set(map(quantity_key, selection.present.get(Role.METRIC, []))) - {"", *map(quantity_key, picked)}
    if quantity_key(stated) in others:
        raise InputError(
            f"The layout says quantity = {stated!r}, but picks {picked[0] if picked else 'other values'} from {name}. "
            "Correct `quantity`, and check that `better` still holds."
        )
    lone_column = options.values if len(selection.across.members) == 1 else []
    quantity = next(filter(None, [stated, *picked, *lone_column]), "")
    if not selection.present.get(Role.METRIC):
        quantity = _named_by_option(applied, quantity, options, notes)
    if not stated and (statistic := _dispersion(selection.distinct(Role.STATISTIC))):
        return f"{statistic} of {quantity or 'the values'}", Direction("lower", f"the name {statistic!r}")
    return quantity, Direction(better_by_name(quantity), f"the name {quantity!r}")


def _named_by_option(applied: Applied, quantity: str, options: Options, notes: list[str]) -> str:
    if (
        options.metric
        and applied.region.layout.number_in_cell
        and quantity_key(options.metric) != quantity_key(quantity)
    ):
        raise OptionError("With a layout, --metric does not pick a number in a cell. Change its number_in_cell.")
    return named_by_option(applied.region.grid.name, Named(quantity, "layout"), options.metric, notes).quantity
