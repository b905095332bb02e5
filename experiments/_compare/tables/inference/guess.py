"""The order of the guess: which of a file's tables to read, the layout of each, and what their paths add."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from mmopt._errors import InputError
from mmopt.experiments._compare.tables.blocks import find_tables
from mmopt.experiments._compare.tables.files.paths import TableFile, problem_in_stem, without_dimension
from mmopt.experiments._compare.tables.inference import columns, header, labelling, picking, programs, repeats, roles
from mmopt.experiments._compare.tables.joining import PATH, separating_choices
from mmopt.experiments._compare.tables.labels import (
    dimension_in,
    is_one_quantity,
    parse_measure,
    quantity_key,
    statistic_in,
)
from mmopt.experiments._compare.tables.layout.apply import cell_labels, select
from mmopt.experiments._compare.tables.layout.edits import edit_written, give_column_roles
from mmopt.experiments._compare.tables.layout.schema import factor_from, table_of
from mmopt.experiments._compare.tables.layout.table import HEADER, IN_LABELS, Factor, Table
from mmopt.experiments._compare.tables.meaning import context_of, guess_quantity, name_quantity_by_option
from mmopt.experiments._compare.tables.numbers import numbers_in
from mmopt.experiments._compare.tables.options import (
    Choice,
    NothingLeft,
    Options,
    Question,
    UnreadableTable,
    check_sheets,
    flag,
    is_same,
    listed_names,
    plain,
    unique,
)
from mmopt.experiments._compare.tables.vocabulary import (
    ALGORITHM,
    CHECKPOINT,
    DIMENSION,
    PROBLEM,
    RUN,
    Role,
    is_among,
    quantities_in,
)
from mmopt.experiments._messages import listed

_MOST_DIMENSIONS = 20
_PLACES = {"section": "the headings", "sheet": "the sheets", "file": "the files' names", "folder": "the folders' names"}


class _NoTable(UnreadableTable):
    """A file has no cells with a number alone."""


def guess_layouts(files: list[TableFile], options: Options, notes: list[str]) -> list[tuple[TableFile, Table]]:
    """The tables to read, each with its file."""
    found: list[tuple[TableFile, Table]] = []
    empty: list[str] = []
    errors: list[InputError] = []
    for file in _without_extras(files, notes):
        try:
            found += [(file, table) for table in _ready_made(file, options) or _guess_file(file, options)]
        except NothingLeft as error:
            errors.insert(0, error)
        except _NoTable as error:
            if not file.in_folder:
                raise
            empty.append(file.key)
            errors.append(error)
    if errors and not found:
        raise errors[0]
    if empty:
        notes.append(f"Passed over {listed(empty)}, in which no table of results was found.")
    if _add_dimensions([table for _, table in found]):
        notes.append("The problems come in several dimensions, each of which counts as a problem.")
    _check_numbered_files([table for file, table in found if file.name is None])
    return found


def _without_extras(files: list[TableFile], notes: list[str]) -> list[TableFile]:
    """An entry to a CEC competition often has summaries and timings in the folder of its matrices."""
    found = [(file, file.path.parent) for file in files if file.in_folder and file.path]
    folders = {folder for file, folder in found if any(map(programs.is_bare_matrix, file.grids))}
    beside = [file for file, folder in found if folder in folders]
    extras = [file.key for file in beside if not any(map(programs.matrix_patterns, file.grids))]
    if extras:
        notes.append(f"Passed over {listed(extras)}, and read the matrices of the CEC competitions in the same folder.")
    return [file for file in files if file.key not in extras]


def _ready_made(file: TableFile, options: Options) -> list[Table]:
    """The file's tables, if a known program wrote them all."""
    grids = [grid for grid in file.grids if grid.rows]
    sheets = [grid.sheet for grid in grids if grid.sheet]
    wanted = listed_names(options.sheet, sheets) if sheets else []
    if wanted:
        grids = [grid for grid in grids if plain(grid.sheet) in map(plain, wanted)]
    formats = list(filter(None, [programs.find_format(grid, bool(file.labels.algorithm), options) for grid in grids]))
    if not grids or len(formats) < len(grids):
        return []
    check_sheets(wanted, sheets, grids[0].file)
    tables, nothing = [], None
    for grid, found in zip(grids, formats, strict=True):
        table = table_of(found.spec, grid, options)
        table.notes.append(f"read as {found.title}")
        table.quantity, table.quantity_from = found.quantity, "format"
        table.better, table.reason = found.better, "the format"
        try:
            edit_written(table)
            _add_names_from_path(table, file, by_sheet=len(grids) > 1)
        except NothingLeft as error:
            nothing = error
            continue
        name_quantity_by_option(table)
        table.dimension = factor_from(table, found.dimension) if found.dimension else _dimension(table, file)
        tables.append(table)
    if nothing and not tables:
        raise nothing
    return tables


def _guess_file(file: TableFile, options: Options) -> list[Table]:
    """The file's one table, the ones that are chosen, or all if they are parts of one."""
    name = file.grids[0].file if file.grids else file.key
    every = _tables_in(name, file, options)
    chosen = [table for table in _chosen(name, every, options) if not _is_ignored(table)]
    tables, errors = [], []
    nothing = NothingLeft(f"--ignore leaves nothing of {name}. Leave out less.")
    for table in chosen:
        try:
            _guess_table(table, file)
            tables.append(table)
        except NothingLeft as error:
            nothing = error
        except InputError as error:
            errors.append(error)
    if not tables and not errors:
        raise nothing
    one_question = not tables and len({str(error).partition(": ")[2] for error in errors}) == 1
    told = options.mentions("sheet") or options.mentions("section")
    if len(tables + errors) > 1 and not (told or one_question) and (errors or not _are_parts_of_one(tables)):
        raise _which_table(name, chosen, all_readable=not errors)
    if errors:
        raise errors[0]
    tables[0].left_out += [f"table {table.sheet}" for table in every if table not in tables]
    return tables


def _guess_table(table: Table, file: TableFile) -> None:
    """Find the role of every row and column, or raise a `Question`."""
    table.folder = file.labels.folder
    give_column_roles(table)
    columns.sort_columns(table)
    gaps = labelling.label_rows(table)
    header.label_header(table)
    roles.assign_roles(table)
    picking.pick_measures(table)
    repeats.check_columns_differ(table)
    repeats.tell_rows_apart(table, gaps)
    picking.pick_checkpoint(table)
    guess_quantity(table)
    table.dimension = _dimension(table, file)
    _note_roles(table)
    for role in (ALGORITHM, PROBLEM, RUN):
        _order_factors(table, role)
    _add_names_from_path(table, file, by_sheet=bool(table.sheet) and not table.options.mentions("sheet"))


def _note_roles(table: Table) -> None:
    places = []
    for role in (ALGORITHM, PROBLEM, RUN, CHECKPOINT):
        names = unique(f.name for f in table.factors(role) if f.name not in ("row", "column"))
        shown = [name if name in (HEADER, IN_LABELS) else _PLACES.get(name, f"column {name!r}") for name in names]
        if shown:
            places.append(f"{role}s from {listed(shown)}")
    if places:
        table.notes.insert(0, ", ".join(places))
    for factor in table.down.of(None):
        if factor.name == "section" and not table.options.mentions("section"):
            table.pass_over("heading", filter(None, factor.distinct))
    table.pass_over("column", (factor.name for factor in table.down.of(None) if factor.name != "section"))


def _order_factors(table: Table, role: Role) -> None:
    """The name comes first, and then the labels that qualify it."""
    factors = table.down.of(role) + table.across.of(role)
    factors.sort(key=lambda factor: len(factor.distinct) < _MOST_DIMENSIONS and all(map(dimension_in, factor.distinct)))
    if role is ALGORITHM:
        factors.sort(key=lambda factor: factor.labels[0][:1].isdigit())
    for factor in factors:
        factor.attach(role)
        if factor is not factors[0] and role is not RUN:
            repeats.qualify(factor)


def _tables_in(name: str, file: TableFile, options: Options) -> list[Table]:
    tables, errors = [], []
    for grid in file.grids:
        try:
            tables += find_tables(grid, options)
        except InputError as error:
            errors.append(error)
    if errors and not tables:
        raise errors[0]
    if not tables:
        cells = (str(cell) for grid in file.grids for _, row in grid.rows[:20] for cell in row)
        text = next((cell for cell in cells if len(numbers_in(cell[:500])) > 1), "")
        cause = f" Its cells hold texts with several numbers, such as {text[:60]!r}." if text else ""
        raise _NoTable(
            f"{name} holds no table of results with a number alone in each cell.{cause} Expected a header, then either "
            "a row for each problem with a column for each algorithm, or the columns algorithm, problem, run and value."
        )
    tables[0].notes += [f"passed over a table that cannot be read ({error})" for error in errors]
    sheets = Counter(table.grid.sheet for table in tables)
    if len(tables) > 1:
        for number, table in enumerate(tables, 1):
            has_own_sheet = table.grid.sheet and sheets[table.grid.sheet] == 1
            table.sheet = table.grid.sheet if has_own_sheet else str(number)
    return tables


def _chosen(name: str, tables: list[Table], options: Options) -> list[Table]:
    """The tables that --sheet names, or else those whose titles name the metric."""
    if options.sheet is None or (len(tables) == 1 and not tables[0].grid.sheet):
        metric = options.metric
        if not metric:
            return tables
        named = [own for own in tables if is_same(metric, own.sheet) or quantity_key(metric) in _quantities(own)]
        return named or tables
    sheets = [table.grid.sheet for table in tables]
    wanted = listed_names(options.sheet, sheets) or [options.sheet]
    check_sheets(wanted, unique(filter(None, [table.sheet for table in tables] + sheets)), name)
    chosen = []
    for sheet in wanted:
        found = [table for table in tables if is_same(sheet, table.sheet)]
        chosen += found or [table for table in tables if is_same(sheet, table.grid.sheet)]
    if len(wanted) == 1 and chosen[0].sheet == chosen[0].grid.sheet:
        chosen[0].sheet = ""  # A sheet that is read alone does not name an algorithm.
    return unique(chosen)


def _quantities(table: Table) -> set[str]:
    return {quantity.name for quantity in quantities_in(" ".join([*table.titles, table.grid.sheet]))}


def _is_ignored(table: Table) -> bool:
    """Whether --ignore names the table's sheet, its title, or the one quantity that these mention."""
    options = table.options
    titles = list(map(plain, [table.grid.sheet, *table.titles]))
    found = [name for name in options.ignore if plain(name) in titles or _quantities(table) == {quantity_key(name)}]
    # A name that is also a label means that label.
    labels = set(map(plain, table.texts([*table.header, *table.rows], table.columns))) if found else set()
    return options.ignores(*(name for name in found if plain(name) not in labels))


def _implied_algorithm(table: Table) -> Factor | None:
    return next((factor for factor in table.down.of(ALGORITHM) if factor.name == PATH), None)


def _are_parts_of_one(tables: list[Table]) -> bool:
    """Whether they hold one quantity, with exactly one table for each algorithm on each problem."""
    _add_dimensions(tables)
    quantities = {quantity_key(table.quantity) for table in tables} - {""}
    if len(quantities) > 1 or len({_implied_algorithm(table) is None for table in tables}) > 1:
        return False
    pairs: list[tuple[str, ...]] = []
    for table in tables:
        pairs += set(zip(_folded(table, ALGORITHM), _folded(table, PROBLEM), strict=True))
    algorithms, problems = map(set, zip(*pairs, strict=True))
    return len(pairs) == len(set(pairs)) == len(algorithms) * len(problems)


def _folded(table: Table, role: Role) -> list[str]:
    """Each cell's label in lower case."""
    return list(map(str.casefold, cell_labels(table, role)))


def _which_table(name: str, tables: list[Table], all_readable: bool) -> Question:
    choices: list[Choice] = []
    for table in tables:
        title = f"{table.titles[-1]!r:.60}" if table.titles else ""
        if table.grid.sheet not in ("", table.sheet):
            title = f"{title or repr(table.grid.sheet)} in {table.spec['range']}"
        choices.append((flag("sheet", table.sheet), title and f"for {title}"))
    # A draft takes the first choice, and deviations are seldom what is wanted.
    choices.sort(key=lambda choice: "mean" not in str(choice).casefold())
    first = tables[0]
    if all_readable and all(is_one_quantity(first.quantity, table.quantity) for table in tables):
        # Tables that name no algorithm or no problem are likelier to be parts than alternatives.
        is_part = any(factor.name == PATH for factor in first.down.factors)
        choices = _joining_choices(tables) + choices if is_part else choices[:12] + _joining_choices(tables)
    headers = [str([list(level.values()) for level in table.header.values()]) for table in tables]
    usual, count = Counter(headers).most_common(1)[0]
    if 1 < count < len(tables):
        alike = [table.sheet for table, own in zip(tables, headers, strict=True) if own == usual]
        choices.insert(0, (flag("sheet", *alike), "for the tables that have the same header"))
    return Question(name, f"there are {len(tables)} tables, which are not parts of one.", *choices)


def _joining_choices(tables: list[Table]) -> list[Choice]:
    """The advice for reading all the tables, which their sheets or their titles tell apart."""
    titles = unique(table.titles[-1] for table in tables if table.titles and not table.sections)
    sheets = [table.sheet for table in tables]
    if any(map(statistic_in, titles + sheets)):
        return []
    if len(titles) < len(tables) or all(table.sheet == table.grid.sheet for table in tables):
        return separating_choices(tables[0], "sheet", "table", sheets)
    choices = separating_choices(tables[0], "section", "table", titles)
    if all(map(_implied_algorithm, tables)):
        choices.insert(0, (flag("algorithm-column", "section"), "if each title names an algorithm"))
    return choices


def _add_names_from_path(table: Table, file: TableFile, by_sheet: bool) -> None:
    """Supply the labels that a table lacks. With `by_sheet`, its sheet's name comes before the file's."""
    grid, options, path = table.grid, table.options, file.labels
    if options.mentions("folder"):
        path = replace(path, algorithm="", problem="", run="")
    if options.mentions("file"):
        path = replace(path, stem=grid.stem, run="")
    by_sheet = by_sheet and bool(grid.sheet) and not parse_measure(grid.sheet)
    name = grid.sheet if by_sheet else path.stem.removesuffix("_best_fit")
    # A name such as "Ant_F1" has both. If a sheet's name has only the problem, the file's name is the algorithm.
    problem, algorithm = problem_in_stem(name)
    in_path = " ".join(unique(filter(None, [path.problem, problem])))
    names = {}
    if table.factors(ALGORITHM):
        if not table.factors(PROBLEM):
            names[PROBLEM] = (in_path if path.problem else name) or "the problem"
    elif not table.factors(PROBLEM):
        names[ALGORITHM] = path.algorithm or algorithm or ("the algorithm" if name in path.stem else path.stem)
        names[PROBLEM] = in_path or "the problem"
    elif path.algorithm and not by_sheet:
        names = {ALGORITHM: path.algorithm, PROBLEM: path.problem}
    else:
        names[ALGORITHM] = name or "the algorithm"
    for role in names:
        if not table.factors(role) and not (role is ALGORITHM and file.name):
            table.notes.append(f"no column is known to name the {role}, so all values are of one, named after the path")
    if table.written or all(factor.name == "row" for factor in table.factors(RUN)):
        names[RUN] = path.run
    # A layout that says where a name comes from also fits other files.
    places = {grid.sheet: "sheet", grid.folder: "folder", grid.stem: "file"}
    for role, label in names.items():
        if label:
            Factor(table.down, PATH, table.down.constant(label), places.get(label, "")).attach(role)
    select(table)


def _dimension(table: Table, file: TableFile) -> Factor | None:
    """The dimension, if one is known and the problems' names lack it."""
    if any(factor.name == IN_LABELS or is_among(factor.name, DIMENSION) for factor in table.factors(PROBLEM)):
        return None
    for factor in table.down.of(None):
        if is_among(factor.name, DIMENSION):
            repeats.qualify(factor)
            return factor if any(factor.labels) else None
    sizes = map(dimension_in, [*context_of(table), table.grid.stem])
    size = next(filter(None, sizes), file.labels.dimension)
    return Factor(table.down, IN_LABELS, table.down.constant(size)) if size else None


def _add_dimensions(tables: list[Table]) -> bool:
    """Put the dimension into each problem's name, if that tells any problems apart."""
    sized = {table: table.dimension for table in tables if table.dimension}
    if not any(dimension.role for dimension in sized.values()):
        if len(sized) < 2:
            return False
        pairs: set[tuple[str, str]] = set()
        for table, dimension in sized.items():
            sizes = np.repeat(dimension.labels, len(table.across.members))
            pairs.update(zip(_folded(table, PROBLEM), sizes, strict=True))
        if len(dict(pairs)) == len(pairs):
            return False
    for dimension in sized.values():
        dimension.attach(PROBLEM)
    for factor in filter(None, map(_implied_algorithm, tables)):
        factor.rename({name: without_dimension(name) or "the algorithm" for name in factor.distinct})
    return True


def _check_numbered_files(tables: list[Table]) -> None:
    """Ant_10, Ant_30, Bee_10 and Bee_30 are seldom four algorithms."""
    names = unique(factor.labels[0] for factor in filter(None, map(_implied_algorithm, tables)))
    found = [match for name in names if (match := re.fullmatch(r"(.+)[_ /-](\d+)", name))]
    stems = {match[1] for match in found}
    numbers = {match[2] for match in found}
    if min(len(stems), len(numbers)) > 1 and len(found) == len(stems) * len(numbers):
        first = found[0][0]
        raise tables[0].ask(
            f"what is the number in names such as {first!r}? If it is a dimension, write it as in {first + 'D'!r}.",
            (flag("algorithm-column", "folder" if "/" in first else "file"), "if it is a setting of the algorithm"),
        )
