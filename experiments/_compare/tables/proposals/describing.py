"""Saying as a layout what was inferred about a table."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from mmopt._errors import InputError
from mmopt.experiments._compare.tables.inference.axes import IN_LABELS, Axis, Factor, qualified
from mmopt.experiments._compare.tables.inference.table import ParsedTable
from mmopt.experiments._compare.tables.labels import dimension_in
from mmopt.experiments._compare.tables.layout.addresses import Range, column_source, format_spans
from mmopt.experiments._compare.tables.layout.filters import LAST, Selection, as_accuracies, select
from mmopt.experiments._compare.tables.layout.region import Region, places_in_groups
from mmopt.experiments._compare.tables.layout.schema import Spec, as_list, parse_source, parse_table
from mmopt.experiments._compare.tables.options import Options, find, is_same, plain
from mmopt.experiments._compare.tables.vocabulary import Role

_FILTERED = (Role.METRIC, Role.STATISTIC, Role.ACCURACY, Role.CHECKPOINT)
_MOST_RENAMED = 500


def add_source(spec: Spec, role: Role, source: Any) -> Spec:
    """The layout with one more source of labels for a role."""
    sources = [*as_list(spec.get(role)), source]
    return spec | {str(role): sources if sources[1:] else source}


def describe(table: ParsedTable, implied: dict[Role, Any], options: Options) -> tuple[Spec, Region, Selection]:
    """The layout that reads just the cells that were picked, with their labels; and what it selects.

    `implied` has the sources that come from outside the table. Filters are easier to edit than lists of rows, so
    they are tried first. The last attempt lists the rows and columns, which cannot fail.
    """
    for spec in _attempts(table, options):
        for role, source in implied.items():
            spec = add_source(spec, role, source)
        try:
            region = Region(table.block.grid, parse_table(spec))
            selection = select(region, options.ignore)
        except InputError:
            continue
        if _reproduces(table, selection):
            break
    return spec, region, selection


def _attempts(table: ParsedTable, options: Options) -> Iterator[Spec]:
    if options.only or options.ignore:
        across = table.header.unnumbered or table.whole.across
        writer = SourceWriter(table, table.rows.unfiltered.members, across.members)
        yield writer.spec(options, _user_filters(table, options))
    yield SourceWriter(table, table.whole.down.members, table.whole.across.members).spec(options, {})
    yield SourceWriter(table, table.down.members, table.across.members, counts=False).spec(None, {})


def _user_filters(table: ParsedTable, options: Options) -> dict[str, list[str]]:
    filters, block = defaultdict(list), table.block
    for name, _, label in (choice.partition("=") for choice in options.only):
        if columns := find(name, block.column_titles):
            filters[column_source(block.places[columns[0]])].append(label)
        elif name.casefold() in ("row", "column"):
            filters[f"{name.casefold()} number"].append(label)
    return filters


def _reproduces(table: ParsedTable, selection: Selection) -> bool:
    block = table.block
    rows, columns = [block.rows[r] for r in table.down.members], [block.places[c] for c in table.across.members]
    if (rows, columns) != (selection.down.members, selection.across.members):
        return False
    return all(
        (selection.across if across else selection.down).labels[role, k] == list(labels)
        for role in (Role.ALGORITHM, Role.PROBLEM, Role.RUN)
        for k, (across, _, labels) in enumerate(_ordered(table, role))
    )


def _ordered(table: ParsedTable, role: Role) -> list[tuple[bool, Factor, Sequence[str]]]:
    """A role's factors, with the name first and then those that qualify it; each with its side and its labels."""
    found = [(across, factor) for across, axis in enumerate((table.down, table.across)) for factor in axis.of(role)]
    if role in (Role.ALGORITHM, Role.PROBLEM, Role.RUN):
        found.sort(key=lambda pair: len(labels := set(pair[1].labels)) < 20 and all(map(dimension_in, labels)))
    if role is Role.ALGORITHM:
        found.sort(key=lambda pair: pair[1].labels[0][:1].isdigit())
    qualifies = role in (Role.ALGORITHM, Role.PROBLEM)
    return [(bool(a), f, qualified(f) if k and qualifies else f.labels) for k, (a, f) in enumerate(found)]


class SourceWriter:
    """Finds the simplest source for each factor, if the values lie in some rows and columns of the block."""

    def __init__(self, table: ParsedTable, rows: Sequence[int], columns: Sequence[int], counts: bool = True) -> None:
        self.table, self.block, self.counts = table, table.block, counts
        self.frame = self._frame([self.block.rows[r] for r in rows], [self.block.places[c] for c in columns])
        named = {"algorithm": {"text": ""}, "problem": {"text": ""}}
        self.region = Region(self.block.grid, parse_table(self.frame | named))

    def _frame(self, rows: list[int], columns: list[int]) -> Spec:
        """Where the table is, and where its values are."""
        block, grid = self.block, self.block.grid
        summaries = [block.rows[r] for r in self.table.rows.summaries]
        area = Range(block.header_rows[0], block.places[0], max(rows + summaries), block.places[-1])
        used = {*rows, *([] if block.shifted else block.header_rows)}
        skipped = [row for row, _ in grid.rows if area.top <= row <= area.bottom and row not in used]
        spec = {
            "sheet": grid.sheet or grid.number,
            "range": str(area),
            "header_rows": "" if block.shifted else format_spans(block.header_rows, of_columns=False),
            "value_columns": format_spans(columns, of_columns=True),
            "skip_rows": format_spans(skipped, of_columns=False),
            "number_in_cell": self.table.number_in_cell,
        }
        return {name: value for name, value in spec.items() if value}

    def spec(self, options: Options | None, filters: dict[str, list[str]]) -> Spec:
        """The table's layout. Without `options`, its rows and columns have been picked already."""
        spec, only = dict(self.frame), dict(filters)
        for role in Role:
            factors = [found for found in _ordered(self.table, role) if self._is_needed(role, found[0], options)]
            for across, factor, labels in factors:
                spec = add_source(spec, role, self.source(across, factor, labels))
            if factors and options and role in _FILTERED:
                only |= self._filter(role, {across for across, _, _ in factors}, options)
        if only:
            spec["only"] = {name: labels if labels[1:] else labels[0] for name, labels in only.items()}
        return spec

    def _is_needed(self, role: Role, across: bool, options: Options | None) -> bool:
        """A quantity or a statistic need not be in the layout if there is no other to pick."""
        if role in (Role.METRIC, Role.STATISTIC):
            return options is not None and len(self.table.whole[across].distinct(role)) > 1
        return role is not Role.CHECKPOINT or any(self._axis(across).labels(role))

    def _axis(self, across: bool) -> Axis:
        return self.table.across if across else self.table.down

    def _filter(self, role: Role, sides: set[bool], options: Options) -> dict[str, list[str]]:
        if role is Role.CHECKPOINT:
            return {str(role): [options.checkpoint or LAST]}
        kept = {plain(label): label for across in sorted(sides) for label in self._axis(across).distinct(role)}
        everything = all(
            self._axis(across).distinct(role) == self.table.whole[across].distinct(role) for across in sides
        )
        return {} if everything else {str(role): list(kept.values())}

    def source(self, across: bool, factor: Factor, labels: Sequence[str]) -> Any:
        """A source that gives the `labels` to the members that were picked."""
        if self._is_count(across, factor):
            place = "column number" if across else "row number"
            prefix = labels[0].removesuffix(factor.labels[0])
            return {"from": place, "prefix": prefix} if prefix else place
        wanted = self._wanted(across, factor, labels)
        for source in self._lines(across, factor, wanted):
            return source
        if len(set(wanted.values())) == 1 and not across:
            return {"text": labels[0]}
        members = defaultdict(list)
        for member, label in wanted.items():
            members[label].append(member)
        spans = {format_spans(own, across): label for label, own in members.items() if label}
        return {"across" if across else "down": spans}

    def _is_count(self, across: bool, factor: Factor) -> bool:
        if (
            not self.counts
            or factor.name != ("column" if across else "row")
            or find(factor.name, self.block.column_titles)
        ):
            return False
        axis = self._axis(across)
        others = [other for other in axis.known() if other is not factor]
        return factor.role is Role.CHECKPOINT or list(factor.labels) == places_in_groups(axis.groups(others))

    def _wanted(self, across: bool, factor: Factor, labels: Sequence[str]) -> dict[int, str]:
        """The label of each row or column in the grid. Those not picked have theirs too, so that filters can change."""
        places, whole = self.block.places if across else self.block.rows, self.table.whole[across]
        wanted = {places[member]: label for member, label in zip(self._axis(across).members, labels, strict=True)}
        before = next((own for own in whole.factors if own.identity is factor.identity), None)
        if before is None or len(whole.members) == len(wanted):
            return wanted
        earlier = before.labels if labels is factor.labels and factor.role is before.role else qualified(before)
        return {places[member]: label for member, label in zip(whole.members, earlier, strict=True)} | wanted

    def _lines(self, across: bool, factor: Factor, wanted: dict[int, str]) -> Iterator[Any]:
        """The sources that take the labels from a row or a column of the grid, the simplest first."""
        renamed = []
        for place in self._places(across, factor):
            for fill in ({}, {"fill": "none"}):
                found = self.region.labels(parse_source({"from": place, **fill}))
                own = dict(zip(self.region.members(across), found, strict=True))
                if own == wanted:
                    yield {"from": place, **fill} if fill else place
                pairs = list(dict.fromkeys((own[member], label) for member, label in wanted.items() if member in own))
                changes = _changes(pairs, factor.role)
                if changes is not None and "rename" not in changes:
                    yield {"from": place, **fill, **changes} if fill or changes else place
                elif changes is not None:
                    renamed.append({"from": place, **fill, **changes})
        yield from sorted(renamed, key=lambda source: len(source["rename"]))

    def _places(self, across: bool, factor: Factor) -> list[str]:
        block = self.block
        if across:
            return [] if block.shifted else [f"row {row}" for row in reversed(block.header_rows)]
        names = {own.name for own in self.table.rows.unfiltered.factors} if factor.name == IN_LABELS else {factor.name}
        columns = [place for place, title in zip(block.places, block.column_titles, strict=True) if title in names]
        return [column_source(column) for column in columns]


def _changes(pairs: list[tuple[str, str]], role: Role | None) -> Spec | None:
    """What turns each cell's text into its label. It is None if one text stands for several labels."""
    texts = [text for text, _ in pairs]
    if len(set(texts)) < len(texts):
        return None
    if role is Role.ACCURACY:
        pairs = [pair for pair, read in zip(pairs, as_accuracies(texts), strict=True) if read != pair[1]]
    same = is_same if role in (Role.METRIC, Role.STATISTIC) else str.__eq__
    rename = {text: label for text, label in pairs if not same(text, label)}
    if not rename:
        return {}
    if prefix := _common_prefix(pairs):
        return {"prefix": prefix}
    return {"rename": rename} if len(rename) <= _MOST_RENAMED and "" not in rename else None


def _common_prefix(pairs: list[tuple[str, str]]) -> str:
    prefix = pairs[0][1].removesuffix(pairs[0][0])
    return prefix if all(text and label == prefix + text for text, label in pairs) and prefix.endswith("=") else ""
