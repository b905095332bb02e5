"""Reading a file by a layout that the user gives. The options edit it, and nothing is guessed."""

import os
from fnmatch import fnmatch

from mmopt._errors import InputError, nearest_spelling
from mmopt.experiments._compare.tables.files.grid import Grid
from mmopt.experiments._compare.tables.files.paths import TableFile
from mmopt.experiments._compare.tables.labels import quantity_key, statistic_in
from mmopt.experiments._compare.tables.layout.addresses import Range, parse_range
from mmopt.experiments._compare.tables.layout.apply import check_picked, select
from mmopt.experiments._compare.tables.layout.edits import edit_written
from mmopt.experiments._compare.tables.layout.layout import Layout
from mmopt.experiments._compare.tables.layout.schema import as_list, factor_from, table_of
from mmopt.experiments._compare.tables.layout.table import Spec, Table
from mmopt.experiments._compare.tables.meaning import name_dispersion, name_quantity_by_option
from mmopt.experiments._compare.tables.numbers import is_numeric
from mmopt.experiments._compare.tables.options import (
    NothingLeft,
    OptionError,
    Options,
    check_sheets,
    is_same,
    listed_names,
    plain,
)
from mmopt.experiments._compare.tables.vocabulary import ALGORITHM, DISPERSIONS, METRIC, PROBLEM, STATISTIC


def written_tables(file: TableFile, layout: Layout, options: Options) -> list[Table]:
    """The tables of one file, edited and selected."""
    places = [(spec, grid) for spec in _specs_for(file, layout) for grid in _grids_for(file, spec)]
    if not places and not file.in_folder:
        raise InputError(f"The layout has no [[table]] for {file.key}. Add one, or add the file to a table's `file`.")
    names = [grid.label for _, grid in places]
    wanted = listed_names(options.sheet, names) if any(names) else []
    check_sheets(wanted, names, "The layout")
    tables = []
    for spec, grid in places:
        if wanted and plain(grid.label) not in map(plain, wanted):
            continue
        table = table_of(spec, grid, options)
        try:
            _edit_and_select(table)
        except NothingLeft:
            continue
        _name_quantity(table, layout)
        tables.append(table)
    if len(tables) == 1:
        _note_numbers_beyond(tables[0])
    return tables


def _specs_for(file: TableFile, layout: Layout) -> list[Spec]:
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
            break
    return [spec for spec, own in zip(layout.tables, names, strict=True) if not own or any(map(test, own))]


def _grids_for(file: TableFile, spec: Spec) -> list[Grid]:
    grids = [grid for grid in file.grids if grid.rows] or file.grids
    names = [grid.label for grid in grids]
    wanted = list(map(str, as_list(spec.get("sheet"))))
    if not wanted and len(grids) != 1:
        raise InputError(f'{file.key} has several tables ({", ".join(names)}). Add sheet = "..." to the layout.')
    if not wanted or names == [""]:
        return grids
    found = []
    for name in wanted:
        matching = [grid for grid in grids if is_same(name, grid.label) or fnmatch(grid.label, name)]
        if not matching:
            raise InputError(f"{file.key} has no sheet {name!r} for the layout.{nearest_spelling(name, names)}")
        found += matching
    return list(dict.fromkeys(found))


def _edit_and_select(table: Table) -> None:
    edit_written(table)
    if not table.factors(ALGORITHM) and table.options.across:
        factor_from(table, "file").attach(ALGORITHM)
    for role in (ALGORITHM, PROBLEM):
        if not table.factors(role):
            raise OptionError(f"The options leave the layout of {table.name} with nothing that names the {role}s.")
    select(table)
    check_picked(table)
    rows, columns = table.down.members, table.across.members
    table.notes.insert(0, f"read the values in {Range(rows[0], columns[0], rows[-1], columns[-1])} by the layout")


def _note_numbers_beyond(table: Table) -> None:
    """Numbers adjoin the range if the table has grown since its layout was written."""
    area = parse_range(table.spec.get("range", "A1:"))
    if any(map(is_numeric, table.block([area.bottom + 1], table.across.listed))):
        table.notes.append("the numbers go on below its range")
    if is_numeric(table.cell(table.down.listed[0], area.right + 1)):
        table.notes.append("the numbers go on to the right of its range")


def _dispersion(labels: list[str]) -> str:
    return next((name for name in map(statistic_in, labels) if name in DISPERSIONS), "")


def is_repicked(table: Table) -> bool:
    """Whether the options picked values to which the layout's quantity and direction may not apply."""
    options = table.options
    only = table.spec.get("only", {})
    statistics = list(map(str, as_list(only.get(STATISTIC))))
    if options.statistic and _dispersion(statistics) != _dispersion(table.distinct(STATISTIC)):
        return True
    if "metric" in table.spec:
        before = {quantity_key(str(label)) for label in as_list(only.get(METRIC))}
        now = set(map(quantity_key, table.distinct(METRIC)))
        return bool(before) and (before - {""} != now - {""} or not table.factors(METRIC))
    if table.across.factors or not options.values:
        return False
    return table.across.listed != table_of(table.spec, table.grid, options).across.listed


def _name_quantity(table: Table, layout: Layout) -> None:
    options = table.options
    stated = "" if is_repicked(table) else layout.quantity
    picked = list(filter(quantity_key, table.distinct(METRIC)))
    present = {quantity_key(f.label_of.get(member, "")) for f in table.factors(METRIC) for member in f.axis.listed}
    if quantity_key(stated) in present - {"", *map(quantity_key, picked)}:
        raise InputError(
            f"The layout says quantity = {stated!r}, but picks {picked[0] if picked else 'other values'} from "
            f"{table.name}. Correct `quantity`, and check that `better` still holds."
        )
    lone_column = options.values if len(table.across.members) == 1 else []
    table.quantity = next(filter(None, [stated, *picked, *lone_column]), "")
    table.quantity_from = "layout"
    if not table.factors(METRIC):
        if options.metric and table.number_in_cell and quantity_key(options.metric) != quantity_key(table.quantity):
            raise OptionError("With a layout, --metric does not pick a number in a cell. Change its number_in_cell.")
        name_quantity_by_option(table)
    if not stated:
        name_dispersion(table, _dispersion(table.distinct(STATISTIC)))
