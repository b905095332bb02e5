"""The options of `compare` as edits to a table's layout, whether that is written, ready-made or being guessed."""

import re
from dataclasses import replace

from mmopt._errors import nearest_spelling
from mmopt.experiments._compare.tables.labels import quantity_key, statistic_in
from mmopt.experiments._compare.tables.layout.addresses import column_index, column_source
from mmopt.experiments._compare.tables.layout.schema import factor_from, give_role, parse_source, want
from mmopt.experiments._compare.tables.layout.table import COUNTS, HEADER, IN_LABELS, Axis, Factor, Table
from mmopt.experiments._compare.tables.numbers import as_name, is_whole
from mmopt.experiments._compare.tables.options import NothingLeft, OptionError, as_typed, find, flag, is_same, plain
from mmopt.experiments._compare.tables.vocabulary import (
    ACCURACY,
    ALGORITHM,
    CHECKPOINT,
    METRIC,
    PROBLEM,
    RUN,
    STATISTIC,
    STATISTIC_OF,
    Role,
    key,
    known_quantity,
    role_of_names,
)

# Options may name these as if they were columns. Each stands with its source in a layout.
_VIRTUAL = {
    "section": "section",
    "sheet": "sheet",
    "folder": "folder",
    "file": "file",
    "row": "row number",
    "column": "column number",
}
OPPOSITE = {ALGORITHM: PROBLEM, PROBLEM: ALGORITHM}


def edit_written(table: Table) -> None:
    """Make all the edits. The guess makes the same ones, between its own steps."""
    options = table.options
    if options.across:
        labelling = [parse_source(factor.place).line for factor in table.down.factors if factor.place]
        give_header_roles(table, [factor_from(table, f"row {row}", labelling) for row in table.header])
        yield_to_header(table)
    give_column_roles(table)
    for axis in table.axes:
        add_virtual_and_filters(table, axis)
    for role in options.columns:
        for factor in table.down.of(role):
            if not factor.given:
                factor.detach()
    keep_value_columns(table)
    _bring_back_kept(table)
    read_metric_as_statistic(table)
    pick_metric(table)
    pick_statistic(table)
    pick_accuracies(table)
    if options.checkpoint:
        want(table, CHECKPOINT, [options.checkpoint])


def _columns_called(table: Table, name: str) -> list[int]:
    """By their titles, or by any row of the header. In a written layout, a column's letter or number will also do."""
    for titles in [map(table.title, table.columns), *(level.values() for level in table.header.values())]:
        if found := find(name, list(titles)):
            return [table.columns[k] for k in found]
    match = re.fullmatch(r"column ?(\d+)|(?:column ?)?([A-Z]{1,2})", name)
    if not (match and table.written):
        return []
    column = table.columns[0] + int(match[1]) - 1 if match[1] else column_index(match[2])
    return [column] if column in table.columns else []


def _no_such_column(table: Table, kind: str, name: str, option: str, choices: list[str]) -> OptionError:
    """If the file has the name, the message says where."""
    grid = table.grid
    for number, cells in grid.rows[:400]:
        if any(is_same(name, as_name(cell)) for cell in cells):
            return OptionError(
                f"{table.name}: {name!r} stands in {grid.unit} {grid.line(number)}, but was not taken to head a "
                f"{kind}, so {option} cannot use it. Name one of {', '.join(choices[:12])}; or edit the layout that "
                "--show-layout prints."
            )
    return OptionError(f"{table.name} has no {kind} {name!r} for {option}.{nearest_spelling(name, choices)}")


def _factors_at(table: Table, place: str) -> list[Factor]:
    return [factor for axis in table.axes for factor in axis.factors if factor.place == place]


def _new_factor(table: Table, place: str) -> Factor:
    if place != "section":
        return factor_from(table, place)
    if not table.titles:
        raise OptionError(f"{table.name} has no column 'section', no title, and no headings between its rows.")
    return Factor(table.down, place, table.down.constant(table.titles[-1]))


def _give(table: Table, place: str, role: Role) -> None:
    """Give the labels at a place one role alone. They keep any prefix that they have."""
    found = _factors_at(table, place)
    for factor in found:
        if factor.given and factor.role is not role:
            raise OptionError(f"The column {factor.name!r} cannot name both the {factor.role} and the {role}.")
        factor.detach()
    factor = found[0] if len(found) == 1 else _new_factor(table, place)
    factor.given = True
    give_role(factor, role)


def give_column_roles(table: Table) -> None:
    """--algorithm-column and its kin give columns their roles, and --ignore takes columns out."""
    options = table.options
    for column in table.columns:
        if options.ignores(table.title(column)):
            if column in table.across.members:
                table.left_out.append(table.title(column))
            table.across.drop([column])
            for factor in _factors_at(table, column_source(column)):
                factor.detach()
    for role, names in options.columns.items():
        for name in names:
            found = _columns_called(table, name)
            if len(found) > 1 and not table.written:
                raise OptionError(f"{table.name} has two columns called {table.title(found[0])!r}. Rename one.")
            if found:
                _give(table, column_source(found[0]), role)
                table.across.drop(found[:1])
            elif name.casefold() not in _VIRTUAL:
                option = as_typed(flag(f"{role}-column", *names))
                raise _no_such_column(table, "column", name, option, list(map(table.title, table.columns)))
    if not table.across.members:
        raise NothingLeft(f"The options leave no values in {table.name}. Leave out less.")


def add_virtual_and_filters(table: Table, axis: Axis) -> None:
    """Give one axis the virtual columns that the options name, and the filters of --only."""
    options = table.options
    titles = list(map(table.title, table.columns))
    for name, place in _VIRTUAL.items():
        if (name == "column") == axis.across and options.mentions(name) and not find(name, titles):
            for role in options.roles_given(name):
                _give(table, place, role)
            _add_filter(table, place, options.choices_in(name))
    if axis.across:
        return
    for name in dict.fromkeys(choice.partition("=")[0] for choice in options.only):
        if found := _columns_called(table, name):
            _add_filter(table, column_source(found[0]), options.choices_in(name))
            table.across.drop(found[:1])


def _add_filter(table: Table, place: str, choices: list[str]) -> None:
    """It replaces any filter that the layout has on the same labels."""
    if not choices:
        return
    existing = [factor for factor in _factors_at(table, place) if not isinstance(factor.source, dict)]
    factor = existing[0] if existing else _new_factor(table, place)
    only = factor.axis.only
    for subject in list(only):
        if subject is factor.role or (isinstance(subject, Factor) and subject.place == place):
            del only[subject]
    only[factor] = [choice.partition("=")[2] for choice in choices]
    table.options.matched.update(choices)


def keep_value_columns(table: Table) -> None:
    """--value-column replaces the columns of values, and any filter that picked among them."""
    across = table.across
    wanted: set[int] = set()
    titles = [table.whole_titles.get(column) or table.title(column) for column in across.members]
    for name in table.options.values:
        rows = [titles, *(factor.labels for factor in across.factors)]
        found = [across.members[k] for labels in rows for k in find(name, labels)]
        if table.written:
            found += [c for c in _columns_called(table, name) if not _factors_at(table, column_source(c))]
        if not found:
            raise _no_such_column(table, "column of values", name, "--value-column", titles)
        wanted.update(found)
    if wanted:
        table.left_out += [title for c, title in zip(across.members, titles, strict=True) if c not in wanted]
        across.set_members(wanted)
        for role in (METRIC, STATISTIC, CHECKPOINT):
            if len(across.distinct(role)) < 2:
                across.only.pop(role, None)


def _bring_back_kept(table: Table) -> None:
    """--keep adds a column to the values of a written layout, or brings back a skipped row."""
    options, down, across = table.options, table.down, table.across
    for name in options.keep:
        for column in _columns_called(table, name):
            if not _factors_at(table, column_source(column)):
                across.set_members({*across.members, column})
                options.matched.add(name)
    for factor in down.factors:
        line = parse_source(factor.place).line if factor.place else None
        if options.keep and line is not None:
            rows = [row for row in table.rows if options.keeps(as_name(table.cell(row, line)))]
            down.set_members({*down.members, *rows})


def give_header_roles(table: Table, levels: list[Factor]) -> None:
    """--across gives their roles to the names in the header, or else to its whole rows, which are the `levels`."""
    across, roles = table.across, table.options.across
    names = across.names()
    if table.written:
        places = {f.place for f in across.factors if f.role in (ALGORITHM, PROBLEM, RUN)}
        names = [level for level in levels if level.place in places]
    if table.written:
        candidates = [names, levels]
    else:  # A level that is the same for all columns needs no role.
        candidates = [names, [name for name in names if name.varies], levels, [row for row in levels if row.varies]]
    factors = next((own for own in candidates if len(own) == len(roles)), None)
    if factors is None:
        count = len(names or levels)
        raise OptionError(f"--across takes one role for each row of names in the header, and {table.name} has {count}.")
    if table.written:
        replaced = {"", *COUNTS, *(factor.place for factor in factors)}
        others = [factor for factor in across.factors if factor.place not in replaced]
    elif factors in candidates[:2]:
        others = [factor for factor in across.factors if factor not in factors]
    else:  # Whole rows replace all that was cut from them.
        others = []
    across.factors = []
    for factor, role in zip(factors, roles, strict=True):
        factor.given = True
        give_role(factor, role)
    across.factors += others


def yield_to_header(table: Table) -> None:
    """If an option puts the problems across, then the rows that seemed to name them name the algorithms."""
    for role, other in OPPOSITE.items():
        given = [factor for factor in table.across.of(role) if factor.given and factor.name == HEADER]
        if not given or table.has(other) or (all(map(is_whole, given[0].labels)) and not table.written):
            continue
        for factor in table.down.of(role):
            doubtful = role_of_names(factor.labels) is not role or role_of_names(given[0].labels) is role
            if table.written or (doubtful and not (factor.given or factor.name == IN_LABELS or table.has(other))):
                factor.role = other


def read_metric_as_statistic(table: Table) -> None:
    """--metric median means the statistic, unless a column or a quantity is called so."""
    options = table.options
    wanted = options.metric or ""
    statistic = STATISTIC_OF.get(key(wanted))
    if not statistic or options.statistic or find(wanted, [*table.whole_titles.values(), *table.distinct(METRIC)]):
        return
    if not known_quantity(wanted) or statistic in map(statistic_in, table.distinct(STATISTIC)):
        table.options = replace(options, metric=None, statistic=wanted)


def pick_metric(table: Table) -> None:
    """By the quantity's name, or else by a column's whole header, or else by another name of the quantity."""
    wanted, picked = table.options.metric, False
    if not wanted:
        return
    for axis in table.axes:
        labels = axis.distinct(METRIC)
        same = [label for label in labels if key(label) == key(wanted)]
        synonyms = [label for label in labels if quantity_key(label) == quantity_key(wanted)]
        if not same and axis.across and plain(wanted) in map(plain, table.whole_titles.values()):
            axis.only[Factor(axis, "column", table.whole_titles)] = [wanted]
        elif same or synonyms:
            axis.only[METRIC] = same or synonyms
        else:
            continue
        picked = True
    named = list(filter(quantity_key, table.distinct(METRIC)))
    if named and not picked:
        raise OptionError(f"{table.name} has no quantity {wanted!r}.{nearest_spelling(wanted, named)}")


def pick_statistic(table: Table) -> None:
    """--statistic may be another word for a label. A table without statistics has means."""
    wanted, picked = table.options.statistic, False
    if not wanted:
        return
    meaning = statistic_in(wanted) or wanted
    for axis in table.axes:
        labels = axis.distinct(STATISTIC)
        same = [label for label in labels if is_same(wanted, label)]
        found = same or [label for label in labels if meaning in (label, statistic_in(label))]
        if found:
            axis.only[STATISTIC] = found
            picked = True
    present = table.distinct(STATISTIC)
    if not picked and (present or meaning != "mean"):
        raise OptionError(f"{table.name} has no statistic {wanted!r}.{nearest_spelling(wanted, present)}")


def pick_accuracies(table: Table) -> None:
    if table.options.accuracies:
        want(table, ACCURACY, [f"{level:g}" for level in table.options.accuracies])
