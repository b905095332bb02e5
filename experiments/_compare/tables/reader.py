"""Reading all the sources of a comparison: by the user's layout, or by one that is guessed first."""

from dataclasses import dataclass, field, replace

import numpy as np

from mmopt._errors import InputError
from mmopt.experiments._compare.tables import joining
from mmopt.experiments._compare.tables.files.paths import TableFile, texts_in
from mmopt.experiments._compare.tables.inference.guess import guess_layouts
from mmopt.experiments._compare.tables.joining import KEYS, Values
from mmopt.experiments._compare.tables.layout.apply import mean_over_accuracies, read_cells
from mmopt.experiments._compare.tables.layout.layout import ASSUMED, Layout
from mmopt.experiments._compare.tables.layout.printing import comments_on, describe
from mmopt.experiments._compare.tables.layout.schema import as_list, one_or_list
from mmopt.experiments._compare.tables.layout.table import COUNTS, Spec, Table
from mmopt.experiments._compare.tables.meaning import find_direction, hints_in, sign_of_minimisation, which_way
from mmopt.experiments._compare.tables.numbers import number_or_nan
from mmopt.experiments._compare.tables.options import ADDED_UP, OptionError, Options, as_typed, flag, plain, unique
from mmopt.experiments._compare.tables.vocabulary import ACCURACY, CHECKPOINT, RUN
from mmopt.experiments._compare.tables.written import is_repicked, written_tables
from mmopt.experiments._messages import listed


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
        ignored: The names to ignore that were found outside the tables' own labels.
    """

    values: Values
    better: str
    notes: list[str]
    tables: list[tuple[TableFile, Table]]
    ignored: set[str]
    options: Options

    def layout(self) -> Layout:
        """The layout that gives this reading."""
        described = [(file, *describe(table)) for file, table in self.tables]
        ignored = self.ignored.union(*(table.options.matched for _, _, table in described))
        layout = layout_of(described, self.values)
        layout.better = self.better
        layout.quantity = self.values.quantity
        layout.decimal = self.options.decimal
        layout.ignore = [name for name in self.options.ignore if name in ignored]
        return layout


def layout_of(described: list[tuple[TableFile, Spec, Table]], values: Values | None) -> Layout:
    """A layout with comments. Tables that differ only in their file share an entry."""
    entries: dict[str, tuple[Spec, Table, list[str]]] = {}
    for file, spec, table in described:
        spec = {name: value for name, value in spec.items() if name != "file"}
        if table.grid.label:
            spec["sheet"] = table.grid.label
        entries.setdefault(repr(spec), (spec, table, []))[2].append(file.key)
    specs = [{"file": one_or_list(unique(files)), **spec} for spec, _, files in entries.values()]
    tables = [table for _, table, _ in entries.values()]
    return Layout(specs, comments=comments_on(specs, tables, values.table if values else None))


# The numbers that are judged here may be huge, infinite or missing. Where they overflow, they are no evidence.
@np.errstate(all="ignore")
def read_sources(sources: list[Source], options: Options, layout: Layout | None) -> Reading:
    """Read and join the sources, or raise the first question."""
    ignored_by_layout = as_list(layout.ignore) if layout else []
    if layout:
        ignore = unique(ignored_by_layout + options.ignore)
        options = replace(options, ignore=ignore, decimal=options.decimal or layout.decimal)
    files = [file for source in sources for file in source.files if not _is_ignored(file, options)]
    ignored = set(options.matched)
    notes: list[str] = []
    better = options.better
    if layout is None:
        tables = guess_layouts(files, options, notes)
    else:
        tables = [(file, table) for file in files for table in written_tables(file, layout, options)]
        if not better and not any(is_repicked(table) for _, table in tables):
            better = layout.better or ""
    parts = []
    for source in sources:
        own_files = set(map(id, source.files))
        own = [_values_of(table, bool(better), bool(layout)) for file, table in tables if id(file) in own_files]
        own = _without(own + source.scored, options, ignored)
        if source.name is not None:  # --ignore may give the old name or the new one.
            own = _without(_renamed(own, source.name), options, ignored)
        parts += own
    if not parts:
        raise OptionError("Nothing is left to compare. Leave out less, or give other files.")
    for name in ignored_by_layout:
        if name not in options.matched:
            raise InputError(f"The layout's `ignore` has {name!r}, which is no label there. Check its spelling.")
    joined = joining.join([replace(part, better="") for part in parts] if better else parts, options, bool(layout))
    if layout is None:
        if not options.checkpoint:
            joining.check_equal_checkpoints(joined)
        if any(factor.place in COUNTS for _, table in tables for factor in table.factors(RUN)):
            joining.check_no_mean_among_runs(joined, options)
    if joined.better and joined.reason:
        notes.append(f"That {joined.better} is better was taken from {joined.reason}.")
    better = better or joined.better or options.fallback_better or _assumed(joined, parts, layout)
    return Reading(joined, better, [*joined.notes, *notes], tables, ignored, options)


def _is_ignored(file: TableFile, options: Options) -> bool:
    """Whether --ignore names the file. A name that is also in its cells means those."""
    names = [file.key, file.path.name, file.path.stem] if file.path else []
    found = [name for name in options.ignore if plain(name) in map(plain, names)]
    return options.ignores(*(name for name in found if not _stands_in(name, [file])))


def _stands_in(name: str, files: list[TableFile]) -> bool:
    return plain(name) in map(plain, texts_in(files))


def _values_of(table: Table, has_direction: bool, by_layout: bool) -> Values:
    cells = read_cells(table)
    long = mean_over_accuracies(table, cells)
    accuracies = table.distinct(ACCURACY)
    if len(accuracies) > 1:
        table.notes.append(f"took the mean over the accuracies {listed(accuracies)} (--accuracy picks one)")
    elif accuracies:
        table.notes.append(f"the accuracy is {accuracies[0]}")
    if by_layout:
        # A few repeats are the table's own, and the statistics name them. Many show that the layout lacks a role.
        repeats = long.duplicated(KEYS)
        copies = table.options.drop_missing and repeats.sum() == long.duplicated([*KEYS, "value"]).sum()
        if 3 * repeats.sum() > len(long) and not copies:
            first = long[repeats].iloc[0]
            raise InputError(
                f"{first.source} holds a second value for {first.algorithm!r} on {first.problem!r}, and the layout "
                'does not tell them apart. Add what differs: run = "row number" for runs, another source for the '
                'problem, or statistic = { down = ["mean", "std"] } with only = { statistic = "mean" }.'
            )
    better, reason = ("", "") if has_direction else find_direction(table, cells)
    return Values(table.name, long, table.quantity, better, reason, list(map(number_or_nan, accuracies)), origin=table)


def _renamed(parts: list[Values], name: str) -> list[Values]:
    """A lone algorithm takes the name; several take it as a prefix."""
    lone = len({algorithm for part in parts for algorithm in part.table.algorithm.unique()}) == 1
    return [
        replace(part, table=part.table.assign(algorithm=name if lone else f"{name} " + part.table.algorithm))
        for part in parts
    ]


def _without(parts: list[Values], options: Options, found: set[str]) -> list[Values]:
    """The results less the algorithms, problems and runs to ignore, however their names were put together."""
    kept = []
    for part in parts:
        table = part.table
        for column in KEYS:
            unwanted = [label for label in table[column].dropna().unique() if options.ignores(str(label))]
            if unwanted:
                found.update(name for name in options.ignore if options.lists([name], *map(str, unwanted)))
                table = table[~table[column].isin(unwanted)]
        if len(table):
            kept.append(replace(part, table=table))
    return kept


def _assumed(joined: Values, parts: list[Values], layout: Layout | None) -> str:
    """Higher is assumed to be better if nothing speaks against it. With one algorithm, nothing is ranked."""
    if joined.table.algorithm.nunique() > 1:
        if layout:
            raise which_way(joined.name, 'the layout does not say better = "lower" or better = "higher".')
        hints = unique(text for part in parts if part.origin for text in hints_in(part.origin))
        if sign := sign_of_minimisation(joined.table, joined.quantity, hints):
            raise which_way(joined.name, f"nothing says which way is better, and {sign}.")
    return ASSUMED


def check_options_used(files: list[TableFile], reading: Reading) -> list[str]:
    """Raise an error if an option names what no table has. Returns notes on the options that had no effect."""
    options = reading.options
    tables = [table for _, table in reading.tables]
    notes = []
    for option in ADDED_UP:
        for name in sorted(set(getattr(options, option)) - options.matched):
            typed = as_typed(flag(option, name))
            if not _stands_in(name.partition("=")[0] if option == "only" else name, files):
                raise OptionError(f"No table has a column or a label for {typed}. Check its spelling.")
            if option != "ignore":
                raise OptionError(
                    f"{typed} names a cell that was not taken for a header or a label of the values. Edit the layout "
                    "that --show-layout prints instead."
                )
            notes.append(f"{typed} has no effect, since nothing of that name is compared.")
    if options.checkpoint and not any(table.factors(CHECKPOINT) for table in tables):
        raise OptionError("No checkpoints were found for --checkpoint. Name their column with --checkpoint-column.")
    if options.sheet is not None and all(table.name == table.grid.file for table in tables):
        notes.append("--sheet has no effect on a file with one table.")
    return notes
