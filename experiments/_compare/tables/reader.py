"""Reading all the sources of a comparison: by the user's layout, or by one that is inferred first."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from mmopt._errors import InputError
from mmopt.experiments._compare.tables.checks import check_equal_checkpoints, check_no_mean_among_runs
from mmopt.experiments._compare.tables.files.grid import Grid
from mmopt.experiments._compare.tables.joining import KEYS, join
from mmopt.experiments._compare.tables.layout.comments import comments_on
from mmopt.experiments._compare.tables.layout.layout import ASSUMED, Layout
from mmopt.experiments._compare.tables.layout.schema import Spec, as_list
from mmopt.experiments._compare.tables.minimisation import sign_of_minimisation, which_way
from mmopt.experiments._compare.tables.options import NothingLeft, OptionError, Options, flag, is_same, plain
from mmopt.experiments._compare.tables.paths import TableFile
from mmopt.experiments._compare.tables.proposals.cec_matrices import is_bare_matrix, is_named_as_matrix
from mmopt.experiments._compare.tables.proposals.proposal import Proposal, check_numbered_files, with_dimensions
from mmopt.experiments._compare.tables.proposals.whole_file import NoTable, propose_for_file
from mmopt.experiments._compare.tables.values import Direction, Values
from mmopt.experiments._compare.tables.written import WrittenTable, read_by_layout
from mmopt.experiments._messages import listed

Table = Proposal | WrittenTable


@dataclass(frozen=True)
class Source:
    """One argument of `compare`: its files of tables, the results that were scored for it, and its NAME= if any."""

    name: str | None
    files: list[TableFile] = field(default_factory=list)
    scored: list[Values] = field(default_factory=list)


@dataclass(frozen=True)
class Reading:
    """The joined results, and the tables that they came from.

    Attributes:
        better: "lower", "higher" or "assumed higher".
        ignored: The names to ignore that are labels.
    """

    values: Values
    better: str
    notes: list[str]
    tables: Sequence[Table]
    ignored: list[str]
    decimal: str | None

    def layout(self) -> Layout:
        """The layout that gives this reading. Tables that differ only in their file share an entry."""
        specs: dict[str, Spec] = {}
        grids: dict[str, Grid] = {}
        for table in self.tables:
            own = {name: value for name, value in table.spec.items() if name != "file"}
            files = list(dict.fromkeys([*as_list(specs.get(repr(own), {}).get("file")), table.file.key]))
            specs[repr(own)] = {"file": files if files[1:] else files[0], **own}
            grids.setdefault(repr(own), table.grid)
        tables = list(specs.values())
        comments = comments_on(tables, list(grids.values()), self.values.table)
        return Layout(tables, self.better, self.values.quantity, self.ignored, self.decimal, comments=comments)


def read_sources(sources: list[Source], options: Options, layout: Layout | None) -> Reading:
    """Read and join the sources, or raise the first question."""
    files, notes = [file for source in sources for file in source.files], list[str]()
    tables: Sequence[Table]
    if layout is None:
        tables, ignore, better = _inferred(files, options, notes), options.ignore, options.better
    else:
        options = replace(options, decimal=options.decimal or layout.decimal)
        tables = written = _by_layout(files, layout, options)
        ignore, better = [*layout.ignore, *options.ignore], options.better or _stated_direction(layout, written)
    parts, ignored = _named_results(sources, tables, ignore)
    options.matched.update(ignored)
    _check_layout_ignore(layout, ignored)
    joined = join([replace(own, direction=Direction()) for own in parts] if better else parts, options.drop_missing)
    if layout is None:
        _check_joined(joined, tables, options)
    better = _settled_direction(joined, better, options, layout is not None, notes)
    return Reading(joined, better, [*joined.notes, *notes], tables, ignored, options.decimal)


def _check_joined(joined: Values, tables: Sequence[Table], options: Options) -> None:
    if not options.checkpoint:
        check_equal_checkpoints(joined)
    if any(table.spec.get("run") in ("row number", "column number") for table in tables):
        check_no_mean_among_runs(joined, options)


def _stated_direction(layout: Layout, tables: list[WrittenTable]) -> str:
    """The layout's direction does not hold for another quantity that an option picks."""
    return "" if any(table.repicked for table in tables) else layout.better or ""


def _named_results(sources: list[Source], tables: Sequence[Table], ignore: list[str]) -> tuple[list[Values], list[str]]:
    """Each table's results under their final names, less what is ignored; and the ignored names that were found."""
    parts, found = list[Values](), {name for table in tables for name in table.ignored}
    for source in sources:
        files = set(map(id, source.files))
        own = [table.values for table in tables if id(table.file) in files] + source.scored
        parts += _without(_renamed(_without(own, ignore, found), source.name), ignore, found)
    if not parts:
        raise OptionError("Nothing is left to compare. Leave out less, or give other files.")
    return parts, [name for name in dict.fromkeys(ignore) if name in found]


def _inferred(files: list[TableFile], options: Options, notes: list[str]) -> list[Proposal]:
    proposals, empty, errors = list[Proposal](), list[str](), list[InputError]()
    for file in _without_extras([file for file in files if not _is_ignored(file, options)], notes):
        try:
            proposals += propose_for_file(file, options)
        except NothingLeft as error:
            errors.insert(0, error)
        except NoTable as error:
            if not file.in_folder:
                raise
            empty.append(file.key)
            errors.append(error)
    if errors and not proposals:
        raise errors[0]
    if empty:
        notes.append(f"Passed over {listed(empty)}, in which no table of results was found.")
    if sized := with_dimensions(proposals, options):
        notes.append("The problems come in several dimensions, each of which counts as a problem.")
    check_numbered_files(sized or proposals)
    return sized or proposals


def _without_extras(files: list[TableFile], notes: list[str]) -> list[TableFile]:
    """An entry to a CEC competition often has summaries and timings in the folder of its matrices."""
    found = [(file, file.path.parent) for file in files if file.in_folder and file.path]
    folders = {folder for file, folder in found if any(map(is_bare_matrix, file.grids))}
    extras = [file.key for file, folder in found if folder in folders and not any(map(is_named_as_matrix, file.grids))]
    if extras:
        notes.append(f"Passed over {listed(extras)}, and read the matrices of the CEC competitions in the same folder.")
    return [file for file in files if file.key not in extras]


def _is_ignored(file: TableFile, options: Options) -> bool:
    """Whether --ignore names the file. A name that is also in its cells means those."""
    names = [file.key, file.path.name, file.path.stem] if file.path else []
    found = [name for name in options.ignore if plain(name) in map(plain, names)]
    return options.ignores(*(name for name in found if not _stands_in(name, file.grids)))


def _by_layout(files: list[TableFile], layout: Layout, options: Options) -> list[WrittenTable]:
    tables = []
    for file in files:
        if _is_ignored(file, options):
            continue
        found = read_by_layout(file, layout, options)
        if not found and not file.in_folder:
            raise InputError(
                f"The layout has no [[table]] for {file.key}. Add one, or add the file to a table's `file`."
            )
        tables += found
    return tables


def _check_layout_ignore(layout: Layout | None, ignored: list[str]) -> None:
    for name in layout.ignore if layout else ():
        if name not in ignored:
            raise InputError(
                f"The layout's `ignore` has {name!r}, which is no label in the tables. Check its spelling."
            )


def _renamed(tables: list[Values], name: str | None) -> list[Values]:
    """A lone algorithm takes the name; several take it as a prefix."""
    if name is None:
        return tables
    lone = len({algorithm for values in tables for algorithm in values.table.algorithm.unique()}) == 1
    return [
        replace(values, table=values.table.assign(algorithm=name if lone else f"{name} " + values.table.algorithm))
        for values in tables
    ]


def _without(tables: list[Values], ignore: list[str], ignored: set[str]) -> list[Values]:
    """The tables less the algorithms, problems and runs to ignore, however their names were put together."""
    kept = []
    for values in tables:
        table = values.table
        for column in KEYS if ignore else ():
            labels = table[column].dropna().unique()
            found = [(name, label) for label in labels for name in ignore if is_same(name, str(label))]
            ignored.update(name for name, _ in found)
            table = table[~table[column].isin([label for _, label in found])]
        if len(table):
            kept.append(replace(values, table=table))
    return kept


def _settled_direction(joined: Values, given: str, options: Options, written: bool, notes: list[str]) -> str:
    """The direction that was given or found; or else a question, or the assumption that higher is better."""
    better, reason = joined.direction
    if not given and better and reason and not reason.startswith("the name"):
        notes.append(f"That {better} is better was taken from {reason}.")
    better = given or better or options.fallback_better
    # With one algorithm nothing is ranked.
    if not better and joined.table.algorithm.nunique() > 1:
        if written:
            raise which_way(joined.name, 'the layout does not say better = "lower" or better = "higher".')
        if sign := sign_of_minimisation(joined):
            raise which_way(joined.name, f"nothing says which way is better, and {sign}.")
    if better in ("", ASSUMED):
        notes.append("Nothing says which way is better. If the values are errors or costs, give --lower-is-better.")
    return better or ASSUMED


def check_options_used(sources: list[Source], options: Options, reading: Reading) -> list[str]:
    """Raise an error if an option names what no table has. Returns notes on the options that had no effect."""
    grids = [grid for source in sources for file in source.files for grid in file.grids]
    named = [(option, name) for option in ("ignore", "keep", "only") for name in getattr(options, option)]
    notes = [_unmatched(option, name, grids) for option, name in named if name not in options.matched]
    if options.checkpoint and not any("checkpoint" in table.spec for table in reading.tables):
        raise OptionError("No checkpoints were found for --checkpoint. Name their column with --checkpoint-column.")
    if options.sheet is not None and all(table.values.name == table.grid.file for table in reading.tables):
        notes.append("--sheet has no effect on a file with one table.")
    return notes


def _unmatched(option: str, name: str, grids: list[Grid]) -> str:
    """The note on a name that an option has, and that nothing was found for; or else the error."""
    if not _stands_in(name.partition("=")[0] if option == "only" else name, grids):
        raise OptionError(f"No table has a column or a label for {flag(option, name)}. Check its spelling.")
    if option != "ignore":
        raise OptionError(
            f"{flag(option, name)} names a cell that was not taken for a header or a label of the values. "
            "Edit the layout that --show-layout prints instead."
        )
    return f"{flag(option, name)} has no effect, since nothing of that name is compared."


def _stands_in(name: str, grids: list[Grid]) -> bool:
    texts = (cell for grid in grids for _, cells in grid.rows for cell in cells if isinstance(cell, str))
    return plain(name) in map(plain, texts)
