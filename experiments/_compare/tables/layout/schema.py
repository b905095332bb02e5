"""From one [[table]] of a layout to a `Table`. docs/layouts.md describes the keys."""

import contextlib
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from mmopt._errors import InputError, nearest_spelling
from mmopt.experiments._compare.tables.files.grid import Grid
from mmopt.experiments._compare.tables.labels import accuracy_in
from mmopt.experiments._compare.tables.layout.addresses import (
    END,
    Range,
    column_index,
    column_letters,
    column_source,
    members_of,
    parse_range,
    parse_spans,
)
from mmopt.experiments._compare.tables.layout.table import COUNTS, HEADER, Axis, Factor, Spec, Table, fill_forward
from mmopt.experiments._compare.tables.numbers import as_name
from mmopt.experiments._compare.tables.options import Options, is_same
from mmopt.experiments._compare.tables.vocabulary import ACCURACY, CHECKPOINT, Role
from mmopt.experiments._messages import counted

LAST = "last"
ROLES = list(map(str, Role))
KEYS = ["file", "sheet", "range", "header_rows", "value_columns", "skip_rows", "number_in_cell", *ROLES, "only"]
_FORMS = ("from", "text", "down", "across")
_FILLS = ("forward", "even", "none")
_NAMES = ("file", "folder", "path", "sheet")


class Source(NamedTuple):
    """One source of labels.

    Attributes:
        across: Whether there is a label for each column of values. If not, there is one for each row.
        place: Such as "column A", "row number" or "file". It is empty if the layout itself has the labels.
        line: The column or the row, if the labels stand in one.
        labels: One text, a list that repeats, or a label for each text of spans.
        fill, pattern, rename, prefix: How the labels are changed, in this order.
    """

    across: bool
    place: str = ""
    line: int | None = None
    labels: Any = None
    fill: str = "forward"
    pattern: re.Pattern[str] | None = None
    rename: Mapping[str, str] = {}
    prefix: str = ""


def as_list(given: Any) -> list[Any]:
    """Wherever a layout takes a list, it also takes a single item."""
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def one_or_list(items: list[Any]) -> Any:
    return items[0] if len(items) == 1 else items


def check_keys(given: Any, known: list[str]) -> None:
    """Raise an error unless `given` is a table of TOML with only known keys."""
    if not isinstance(given, Mapping):
        raise InputError(f"{given!r:.60} must be a table, such as {{ {known[0]} = ... }}.")
    for name in given:
        if name not in known:
            raise InputError(f"there is no key {name!r}.{nearest_spelling(name, known)}")


@contextlib.contextmanager
def within(place: str) -> Iterator[None]:
    """Put the place in front of an error's message."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def parse_table(spec: Spec) -> dict[str, Any]:
    """The checked value of each key of a [[table]], without looking at any file."""
    check_keys(spec, KEYS)
    parsers: dict[str, Callable[[Any], Any]] = {
        "range": parse_range,
        "header_rows": parse_spans,
        "skip_rows": parse_spans,
        "value_columns": lambda given: parse_spans(given, of_columns=True),
        "number_in_cell": _place_in_cell,
        "only": lambda given: _filters(given, spec),
    }
    parsers |= dict.fromkeys(ROLES, lambda given: list(map(parse_source, as_list(given))))
    parsed = {}
    for name, parse in parsers.items():
        if name in spec:
            with within(name):
                parsed[name] = parse(spec[name])
    return parsed


def _place_in_cell(given: Any) -> int:
    if given not in range(1, 1000):
        raise InputError(f"it must be 1, 2, 3 or the like, not {given!r}.")
    return int(given)


def parse_source(given: Any) -> Source:
    """A source such as "column A", or { from = "column B", prefix = "D=" }."""
    if not isinstance(given, Mapping):
        return _place(given)
    check_keys(given, [*_FORMS, "fill", "pattern", "rename", "prefix"])
    forms = [name for name in _FORMS if name in given]
    if len(forms) != 1:
        raise InputError(f"{dict(given)!r:.80} needs exactly one of the keys from, text, down and across.")
    fill = given.get("fill", "forward")
    rename = given.get("rename", {})
    if fill not in _FILLS:
        raise InputError(f"fill cannot be {fill!r}.{nearest_spelling(fill, _FILLS)}")
    if not isinstance(rename, Mapping):
        raise InputError('rename must be a table, such as { "Old name" = "New name" }.')
    try:
        pattern = re.compile(_text(given["pattern"])) if "pattern" in given else None
    except re.error as error:
        raise InputError(f"the pattern {given['pattern']!r} is no regular expression ({error}). Correct it.") from None
    rename = {_text(old): _text(new) for old, new in rename.items()}
    source = _form(forms[0], given[forms[0]])
    return source._replace(fill=fill, pattern=pattern, rename=rename, prefix=_text(given.get("prefix", "")))


def _form(name: str, content: Any) -> Source:
    across = name == "across"
    if name == "from":
        return _place(content)
    if name == "text":
        return Source(across, labels=_text(content))
    if isinstance(content, Mapping):
        return Source(across, labels={tuple(parse_spans(span, across)): _text(own) for span, own in content.items()})
    if not isinstance(content, list | tuple) or not content:
        raise InputError(f'{name} must be a list of labels, such as ["mean", "std"].')
    return Source(across, labels=list(map(_text, content)))


def _place(given: Any) -> Source:
    text = " ".join(str(given).casefold().split())
    if text in _NAMES + COUNTS:
        return Source(text == "column number", text)
    if match := re.fullmatch(r"row ?([1-9]\d{0,8})", text, re.ASCII):
        return Source(True, f"row {match[1]}", int(match[1]))
    if match := re.fullmatch(r"column ?([a-z]{1,3})", text):
        column = column_index(match[1])
        return Source(False, column_source(column), column)
    raise InputError(
        f'{given!r:.60} is no source of labels. Write "column A" with the column\'s letter, "row 1", "file", "folder", '
        '"sheet", "row number" or "column number"; or { text = "Name" } for one name.'
    )


def _text(given: Any) -> str:
    if isinstance(given, bool | Mapping | list):
        raise InputError(f"{given!r:.60} must be a text in quotes, or a number.")
    return str(given)


def _filters(given: Any, spec: Spec) -> dict[str, list[str]]:
    """The wanted labels, by their role or their place."""
    if not isinstance(given, Mapping):
        raise InputError('it must be a table, such as { statistic = "mean" }.')
    filters = {}
    for name, wanted in given.items():
        if not as_list(wanted):
            raise InputError(f"{name} lists no label. Give one, or remove the key.")
        if name in ROLES and not spec.get(name):
            raise InputError(f'it picks a {name}, but no line says where those are. Add one such as {name} = "row 2".')
        if str(name).casefold().startswith(("row", "column")):
            name = _place(name).place
        else:
            check_keys({name: wanted}, [*ROLES, "column A", "row 1", *COUNTS])
        filters[name] = list(map(_text, as_list(wanted)))
    return filters


def table_of(spec: Spec, grid: Grid, options: Options) -> Table:
    """The table that a written layout describes, with its filters still to be applied."""
    parsed = parse_table(spec)
    filters = parsed.get("only", {})
    sources = [source for role in Role for source in parsed.get(role, [])]
    sources += [_place(name) for name in filters if name not in ROLES]
    label_rows = {source.line for source in sources if source.across and source.line}
    label_columns = {source.line for source in sources if not source.across}
    table = _frame(parsed, label_rows, grid, spec, options)
    _list_members(table, parsed, label_columns)
    for role in Role:
        for source in as_list(spec.get(role)):
            give_role(factor_from(table, source, label_columns), role)
    if table.factors(CHECKPOINT):
        filters.setdefault(CHECKPOINT, [LAST])
    for name, wanted in filters.items():
        if name in ROLES:
            want(table, Role(name), wanted)
        else:
            factor = factor_from(table, name, label_columns)
            factor.axis.only[factor] = wanted
    return table


def _frame(parsed: dict[str, Any], label_rows: set[int], grid: Grid, spec: Spec, options: Options) -> Table:
    cells = dict(grid.rows)
    area = parsed.get("range", Range())
    stop = min(area.right + 1, max(map(len, cells.values()), default=0))
    header = members_of(parsed.get("header_rows", []), max(cells, default=0)) or sorted(label_rows)
    rows = []
    for row, own in grid.rows:
        # An empty row of a DataFrame holds missing values.
        has_content = grid.header_rows or any(cell != "" for cell in own[area.left : stop])
        if has_content and area.top <= row <= area.bottom and row not in header and row not in label_rows:
            rows.append(row)
    # What stands above the header is a title.
    rows = [row for row in rows if row > min(header, default=0)] or rows
    table = Table(grid, options, cells, rows, list(range(area.left, stop)), {}, spec, written=True)
    for row in header:
        table.header[row] = {column: as_name(table.cell(row, column)) for column in table.columns}
    table.number_in_cell = parsed.get("number_in_cell")
    return table


def _list_members(table: Table, parsed: dict[str, Any], label_columns: set[Any]) -> None:
    last_row = max(table.cells, default=0)
    table.down.set_members(set(table.rows).difference(members_of(parsed.get("skip_rows", []), last_row)))
    if "value_columns" in parsed:
        for end in itertools.chain(*parsed["value_columns"]):
            if end != END and end not in table.columns:
                raise InputError(
                    f"The layout's value_columns has {column_letters(end)}, which is outside its range or the cells "
                    f"of {table.name}. Correct one of them."
                )
        columns = members_of(parsed["value_columns"], max(table.columns, default=-1))
    else:
        rows = [*table.header, *table.down.members]
        columns = [column for column in table.columns if any(table.cell(row, column) != "" for row in rows)]
    table.across.set_members(set(columns) - label_columns)
    if not (table.down.members and table.across.members):
        raise InputError(
            f"The layout leaves no values in {table.name}, whose cells end in row {last_row}. Check its range, its "
            "rows and its columns."
        )


def give_role(factor: Factor, role: Role) -> None:
    """Attach a factor in a role. Accuracies get one form, which is "0.001" for each of "1.0E-03" and "ε=1e-3"."""
    factor.attach(role)
    if role is ACCURACY:
        factor.rename({label: as_accuracy(label) for label in set(factor.label_of.values())})


def as_accuracy(label: str) -> str:
    return accuracy_in(label, sure=True) or label


def want(table: Table, role: Role, wanted: list[str]) -> None:
    """Set a filter on a role. If both axes have labels in it, each takes the wanted ones that it has."""
    if role is ACCURACY:
        wanted = list(map(as_accuracy, wanted))
    axes = [axis for axis in table.axes if axis.of(role)]
    missing = set(wanted)
    for axis in axes:
        own = [choice for choice in wanted if any(is_same(choice, label) for label in axis.distinct(role))]
        missing -= set(own)
        if own:
            axis.only[role] = own
    if missing:  # The filter may yet match it as a number, and otherwise names it in an error.
        for axis in axes:
            axis.only[role] = wanted


def factor_from(table: Table, given: Any, label_columns: Iterable[Any] = ()) -> Factor:
    """The factor that a source describes. It is not yet attached."""
    source = parse_source(given)
    axis = table.across if source.across else table.down
    name = source.place.removesuffix(" number") or "the layout"
    if source.line is not None:
        label_of = _labels_in_line(table, axis, source, set(label_columns))
        name = table.title(source.line) if source.line in table.columns else source.place
    else:
        label_of = _other_labels(table, axis, source)
    if source.across and source.place not in COUNTS:
        name = HEADER
    factor = Factor(axis, name, label_of, source.place, given)
    change_labels(table, factor)
    return factor


def _labels_in_line(table: Table, axis: Axis, source: Source, label_columns: set[Any]) -> dict[int, str]:
    """A merged cell may begin in a row or a column that holds no values, so those are looked at too."""
    assert source.line is not None
    if source.across:
        places = [column for column in table.columns if column not in label_columns]
        labels = table.texts([source.line], places)
    else:
        places = table.rows
        labels = table.texts(table.rows, [source.line])
    # The guess has its own rules for empty cells.
    if table.written and source.fill == "forward":
        labels = fill_forward(labels)
    label_of = dict(zip(places, labels, strict=True))
    if source.fill != "even":
        return label_of
    labels = list(filter(None, map(label_of.get, axis.members)))
    if not labels:
        return label_of
    times = _times(table, axis, labels)
    return axis.by_member(label for label in labels for _ in range(times))


def _other_labels(table: Table, axis: Axis, source: Source) -> dict[int, str]:
    grid, labels = table.grid, source.labels
    if source.place in COUNTS:
        return {}
    if isinstance(labels, list):
        return axis.by_member(labels * _times(table, axis, labels))
    if isinstance(labels, dict):
        last = max(table.columns if axis.across else table.rows)
        label_of = axis.constant("")
        for spans, label in labels.items():
            label_of.update((member, label) for member in members_of(spans, last))
        return label_of
    names = {
        "file": grid.stem,
        "folder": table.folder or grid.folder,
        "path": Path(grid.file).as_posix(),
        "sheet": table.sheet or grid.label,
    }
    return dict.fromkeys(table.rows, names.get(source.place, labels))


def _times(table: Table, axis: Axis, labels: list[str]) -> int:
    times, rest = divmod(len(axis.members), len(labels))
    if rest:
        raise InputError(
            f"{table.name} has {counted(len(axis.members), axis.noun)} of values, which cannot be shared evenly among "
            f"the {len(labels)} labels from {labels[0]!r} to {labels[-1]!r}. Correct the layout's range, its "
            f"{axis.noun}s or its labels."
        )
    return times


def change_labels(table: Table, factor: Factor) -> None:
    """Apply the pattern, the new names and the prefix of a factor's source."""
    if not isinstance(factor.source, Mapping):
        return
    source = parse_source(factor.source)
    used = set(factor.labels)
    new = {}
    for label in set(factor.label_of.values()):
        text = label
        if source.pattern and label:
            if match := source.pattern.search(label):
                text = match[1 if source.pattern.groups else 0] or ""
            elif label in used:
                pattern = source.pattern.pattern
                raise InputError(f"{table.name}: the layout's pattern '{pattern}' is not in {label!r}. Correct it.")
        text = source.rename.get(text, text)
        new[label] = text and source.prefix + text
    factor.rename(new)
