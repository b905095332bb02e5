"""The options of `compare` as edits to one table of a layout."""

import copy
import re
from collections.abc import Callable
from typing import Any

from mmopt._errors import InputError, nearest_spelling
from mmopt.experiments._compare.tables.files.grid import Grid
from mmopt.experiments._compare.tables.labels import quantity_key, statistic_in
from mmopt.experiments._compare.tables.layout.addresses import column_index, column_source, format_spans
from mmopt.experiments._compare.tables.layout.filters import labelled_side
from mmopt.experiments._compare.tables.layout.region import Region
from mmopt.experiments._compare.tables.layout.schema import Kind, LabelSource, Spec, as_list, parse_source, parse_table
from mmopt.experiments._compare.tables.numbers import as_name
from mmopt.experiments._compare.tables.options import OptionError, Options, find, flag, is_same
from mmopt.experiments._compare.tables.vocabulary import STATISTIC_OF, Role, key, known_quantity

# Options may name these as if they were columns.
_VIRTUAL = {"row": "row number", "column": "column number", "file": "file", "folder": "folder", "sheet": "sheet"}


def edited(spec: Spec, grid: Grid, options: Options) -> Spec:
    """A copy of the table's layout, changed as the options say."""
    editor = _Editor(copy.deepcopy(spec), grid)
    editor.set_header_roles(options.across)
    for role, names in options.columns.items():
        editor.set_columns(role, names)
    editor.set_values(options.values)
    for name in options.keep:
        if editor.keep(name):
            options.matched.add(name)
    for name in options.ignore:
        if editor.ignore(name):
            options.matched.add(name)
    options.matched.update(editor.set_filters(options.only))
    if is_statistic(options.metric) and Role.STATISTIC in editor.spec:
        editor.pick(Role.STATISTIC, options.metric, statistic_in)
    else:
        editor.pick(Role.METRIC, options.metric, quantity_key)
    editor.pick(Role.STATISTIC, options.statistic, statistic_in)
    editor.pick(Role.CHECKPOINT, options.checkpoint, str)
    if options.accuracies and Role.ACCURACY in editor.spec:
        editor.only["accuracy"] = options.accuracies
    return editor.result()


def is_statistic(metric: str | None) -> bool:
    """Whether --metric names a statistic, as in --metric median, and no quantity."""
    return bool(metric and key(metric) in STATISTIC_OF and not known_quantity(metric))


class _Editor:
    def __init__(self, spec: Spec, grid: Grid) -> None:
        self.spec, self.grid, self.only = spec, grid, dict(spec.get("only", {}))
        self.region = Region(grid, parse_table(spec))  # It stays as it was, and serves to look up headers.
        self.values, self.rows = list(self.region.columns), set(self.region.rows)

    def result(self) -> Spec:
        """The layout after the edits so far."""
        spec, region = {name: value for name, value in self.spec.items() if name != "only"}, self.region
        if not self.values:
            raise OptionError(f"The options leave no values in {self.grid.name}. Leave out less.")
        if self.values != region.columns:
            spec["value_columns"] = format_spans(self.values, of_columns=True)
        if self.rows != set(region.rows):
            spec["skip_rows"] = format_spans(set(region.body) - self.rows, of_columns=False)
        only = {name: wanted for name, wanted in self.only.items() if name in spec or name not in list(Role)}
        spec = spec | {"only": only} if only else spec
        try:
            parse_table(spec)
        except InputError as error:
            raise OptionError(f"The layout, as the options change it: {error}") from None
        return spec

    def _headed(self, name: str) -> list[int]:
        """The columns that have the name in their header."""
        region = self.region
        for row in reversed(region.header):
            if found := find(name, [as_name(region.cell(row, column)) for column in region.span]):
                return [region.span[k] for k in found]
        return []

    def _place(self, name: str) -> str | None:
        """The source that an option's name stands for: a header, or else a virtual column, or else a letter."""
        columns = self._headed(name)
        if not columns and name.casefold() in _VIRTUAL:
            return _VIRTUAL[name.casefold()]
        if not columns and (match := re.fullmatch(r"column ?(\d+)|(?:column ?)?([A-Z]{1,2})", name)):
            column = self.region.span.start + int(match[1]) - 1 if match[1] else column_index(match[2])
            columns = [column] if column in self.region.span else []
        return column_source(columns[0]) if columns else None

    def _no_column(self, name: str, option: str) -> OptionError:
        nearest = nearest_spelling(name, filter(None, map(self.region.heading, self.region.span)))
        return OptionError(f"The layout's header of {self.grid.name} has no column {name!r} for --{option}.{nearest}")

    def _remove(self, unwanted: Callable[[LabelSource], bool], roles: list[Role]) -> list[Any]:
        """Take sources away from the roles, and return them."""
        removed = []
        for role in roles:
            sources = as_list(self.spec.pop(role, None))
            removed += [source for source in sources if unwanted(parse_source(source))]
            self._add(role, [source for source in sources if not unwanted(parse_source(source))])
        return removed

    def _add(self, role: Role, sources: list[Any]) -> None:
        if sources := as_list(self.spec.get(role)) + sources:
            self.spec[str(role)] = sources if sources[1:] else sources[0]

    def _release(self, place: str) -> list[Any]:
        """Leave a column, a row or a name without any role. Returns the sources that it was in."""
        old = parse_source(place)
        self.spec.setdefault("value_columns", format_spans(self.values, of_columns=True))
        if old.kind is Kind.LINE and not old.across and old.content in self.values:
            self.values.remove(old.content)
        return self._remove(
            lambda own: (own.kind, own.across, own.content) == (old.kind, old.across, old.content), list(Role)
        )

    def set_columns(self, role: Role, names: list[str]) -> None:
        """--algorithm-column and its kin replace the role's labels of the rows. A column keeps its prefix."""
        sources = []
        for name in names:
            if (place := self._place(name)) is None:
                raise self._no_column(name, f"{role}-column")
            earlier = self._release(place)
            sources.append(earlier[0] if len(earlier) == 1 else place)
        self._remove(lambda source: not source.across, [role])
        self._add(role, sources)

    def set_header_roles(self, roles: list[Role]) -> None:
        """--across gives a role to each row of names, or else of the header. Algorithms and problems may swap."""
        if not roles:
            return
        self.spec["header_rows"] = format_spans(self.region.header, of_columns=False)
        rows = self._rows_for(len(roles))
        self._remove(
            lambda source: source.across and (source.kind is not Kind.LINE or source.content in rows), list(Role)
        )
        for role, other in ((Role.ALGORITHM, Role.PROBLEM), (Role.PROBLEM, Role.ALGORITHM)):
            if role in roles and other not in roles and other not in self.spec:
                self._add(other, self._remove(lambda source: not source.across, [role]))
        for role, row in zip(roles, rows, strict=True):
            self._add(role, [f"row {row}"])
        self.spec.setdefault("algorithm", "file")

    def _rows_for(self, count: int) -> list[int]:
        labels, header = self.region.layout.labels, self.region.header
        naming = [source for role in (Role.ALGORITHM, Role.PROBLEM, Role.RUN) for source in labels.get(role, [])]
        for rows in (sorted({own.content for own in naming if own.across and own.kind is Kind.LINE}), header):
            if len(rows) == count:
                return rows
        raise OptionError(f"--across takes one role for each of the layout's header_rows, and it has {len(header)}.")

    def set_values(self, names: list[str]) -> None:
        """--value-column replaces the columns of values, and any filter that picked among them."""
        if not names:
            return
        across = labelled_side(self.region, across=True)
        self.values = []
        for name in names:
            labelled = [across.members[k] for labels in across.labels.values() for k in find(name, labels)]
            if not (found := labelled + self._headed(name)):
                raise self._no_column(name, "value-column")
            self.values = sorted({*self.values, *found})
        for role in (Role.METRIC, Role.STATISTIC, Role.CHECKPOINT):
            left = {label for c, label in zip(across.members, across.of(role), strict=False) if c in self.values}
            if across.of(role) and len(left) < 2:
                self.only.pop(role, None)

    def keep(self, name: str) -> bool:
        """--keep adds a column to the values, or brings back a skipped row. It returns whether there was any."""
        region = self.region
        labelling = region.layout.lines(across=False)
        columns = [column for column in self._headed(name) if column not in labelling]
        rows = [row for row in region.body if any(is_same(name, as_name(region.cell(row, c))) for c in labelling)]
        self.values = sorted({*self.values, *columns})
        self.rows.update(rows)
        return bool(columns or rows)

    def ignore(self, name: str) -> bool:
        """--ignore takes a column's role away, and returns whether there was one. Labels are left out later."""
        labelling = self.region.layout.lines(across=True)
        columns = [column for column in self._headed(name) if is_same(name, self.region.heading(column))]
        for column in columns:
            # A column that the name labels is left out later, with the others under the same merged cell.
            if column not in self.values or self.region.header[-1] not in labelling or self.region.header[1:]:
                self._release(column_source(column))
        return bool(columns)

    def set_filters(self, choices: list[str]) -> list[str]:
        """Add the filters of --only, and return those whose column was found."""
        wanted: dict[str, list[str]] = {}
        found = []
        for choice in choices:
            name, _, label = choice.partition("=")
            if (place := self._place(name)) and place.startswith(("row", "column")):
                role = next((str(role) for role in Role if self.spec.get(role) == place), None)
                wanted.setdefault(role or place, []).append(label)
                found.append(choice)
        self.only |= {name: labels if labels[1:] else labels[0] for name, labels in wanted.items()}
        return found

    def pick(self, role: Role, wanted: str | None, meaning: Callable[[str], str]) -> None:
        """--metric and its kin pick a label, which may be another word with the same `meaning`."""
        if not wanted:
            return
        if role not in self.spec:
            if role is Role.STATISTIC and meaning(wanted) != "mean":
                raise OptionError(f"The layout gives {self.grid.name} no statistics. Leave out {flag(role, wanted)}.")
            return
        region = Region(self.grid, parse_table(self.result()))
        sides = [labelled_side(region, across).of(role) for across in (False, True)]
        picked = _labels_for(wanted, list(dict.fromkeys(sides[0] + sides[1])), meaning)
        # If both the rows and the columns have labels in this role, the other side's choice stays.
        for labels in sides:
            if picked[0] not in labels and any(picked[0] in other for other in sides):
                picked += [old for old in as_list(self.only.get(role)) if old in labels]
        self.only[str(role)] = picked if picked[1:] else picked[0]


def _labels_for(wanted: str, present: list[str], meaning: Callable[[str], str]) -> list[str]:
    same = [label for label in present if is_same(wanted, label)]
    synonyms = [label for label in present if meaning(wanted) and meaning(wanted) == meaning(label)]
    return same or synonyms or [wanted]
