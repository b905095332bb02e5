"""Checking and parsing one [[table]] of a layout. docs/layouts.md describes the keys."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, TypeAlias

from mmopt._errors import InputError, nearest_spelling
from mmopt.experiments._compare.tables.layout.addresses import Range, Spans, column_index, parse_range, parse_spans
from mmopt.experiments._compare.tables.vocabulary import Role

Spec: TypeAlias = dict[str, Any]  # One [[table]] as it stands in the file.
KEYS = [
    "file",
    "sheet",
    "range",
    "header_rows",
    "value_columns",
    "skip_rows",
    "number_in_cell",
    *map(str, Role),
    "only",
]
_FORMS = ("from", "text", "down", "across")
_FILLS = ("forward", "even", "none")
_NAMES = ("file", "folder", "path", "sheet")


class Kind(Enum):
    """Where labels come from."""

    LINE = "the cells of a column or a row"
    COUNT = "the place among the rows or columns that have the same other labels"
    LIST = "a list, which repeats"
    SPANS = "a label for each span of rows or columns"
    TEXT = "one text"
    NAME = "the name of the file, the folder or the sheet"


@dataclass(frozen=True)
class LabelSource:
    """One source of labels for a role.

    Attributes:
        kind: Where the labels come from.
        across: Whether there is a label for each column of values. If not, there is one for each row.
        content: The column's index or the row's number, the list, pairs of `Spans` and a label, the text, or the
            kind of name.
        fill: What an empty cell stands for.
        pattern, rename, prefix: How each label is changed, in this order.
    """

    kind: Kind
    across: bool = False
    content: Any = None
    fill: str = "forward"
    pattern: re.Pattern[str] | None = None
    rename: Mapping[str, str] = field(default_factory=dict)
    prefix: str = ""


@dataclass(frozen=True)
class TableLayout:
    """A checked [[table]]. `by_role` and `by_place` are the filters in its `only`."""

    range: Range
    header_rows: Spans
    value_columns: Spans | None
    skip_rows: Spans
    number_in_cell: int | None
    labels: dict[Role, list[LabelSource]]
    by_role: dict[Role, list[str]]
    by_place: list[tuple[LabelSource, list[str]]]

    def lines(self, across: bool) -> set[int]:
        """The rows that label the columns, or else the columns that label the rows."""
        sources = [source for sources in self.labels.values() for source in sources]
        sources += [source for source, _ in self.by_place]
        return {source.content for source in sources if source.kind is Kind.LINE and source.across == across}


def as_list(given: Any) -> list[Any]:
    """Wherever a layout takes a list, it also takes a single item."""
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def check_keys(given: Any, known: Iterable[str]) -> None:
    """Raise an error unless `given` is a table of TOML with only known keys."""
    known = list(known)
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


def parse_table(spec: Spec) -> TableLayout:
    """Check a [[table]], without looking at any file."""
    check_keys(spec, KEYS)

    def parsed(name: str, parse: Any, default: Any, *arguments: Any) -> Any:
        with within(name):
            return parse(spec[name], *arguments) if name in spec else default

    labels = {role: sources for role in Role if (sources := parsed(role, _sources, []))}
    for role in (Role.ALGORITHM, Role.PROBLEM):
        if role not in labels:
            raise InputError(
                f'it does not say where the {role}s are named. Add a line such as {role} = "row 1", '
                f'{role} = "column A", {role} = "file" or {role} = {{ text = "Name" }}.'
            )
    if spec.get("number_in_cell", 1) not in range(1, 1000):
        raise InputError(f"number_in_cell must be 1, 2, 3 or the like, not {spec['number_in_cell']!r}.")
    return TableLayout(
        parsed("range", parse_range, Range()),
        parsed("header_rows", parse_spans, Spans(), False),
        parsed("value_columns", parse_spans, None, True),
        parsed("skip_rows", parse_spans, Spans(), False),
        spec.get("number_in_cell") and int(spec["number_in_cell"]),
        labels,
        *parsed("only", _filters, ({}, []), labels),
    )


def _sources(given: Any) -> list[LabelSource]:
    return list(map(parse_source, as_list(given)))


def parse_source(given: Any) -> LabelSource:
    """A source such as "column A", or { from = "column B", prefix = "D=" }."""
    if not isinstance(given, Mapping):
        return LabelSource(*_place(given))
    check_keys(given, [*_FORMS, "fill", "pattern", "rename", "prefix"])
    forms = [name for name in _FORMS if name in given]
    if len(forms) != 1:
        raise InputError(f"{dict(given)!r:.80} needs exactly one of the keys from, text, down and across.")
    fill, rename = given.get("fill", "forward"), given.get("rename", {})
    if fill not in _FILLS:
        raise InputError(f"fill cannot be {fill!r}.{nearest_spelling(fill, _FILLS)}")
    if not isinstance(rename, Mapping):
        raise InputError('rename must be a table, such as { "Old name" = "New name" }.')
    renames = {_text(old): _text(new) for old, new in rename.items()}
    prefix = _text(given.get("prefix", ""))
    return LabelSource(*_form(forms[0], given[forms[0]]), fill, _pattern(given.get("pattern")), renames, prefix)


def _form(name: str, content: Any) -> tuple[Kind, bool, Any]:
    across = name == "across"
    if name == "from":
        return _place(content)
    if name == "text":
        return Kind.TEXT, False, _text(content)
    if isinstance(content, Mapping):
        return Kind.SPANS, across, [(parse_spans(span, across), _text(label)) for span, label in content.items()]
    if not isinstance(content, list | tuple) or not content:
        raise InputError(f'{name} must be a list of labels, such as ["mean", "std"].')
    return Kind.LIST, across, list(map(_text, content))


def _place(given: Any) -> tuple[Kind, bool, Any]:
    text = " ".join(str(given).casefold().split())
    if text in _NAMES:
        return Kind.NAME, False, text
    if text in ("row number", "column number"):
        return Kind.COUNT, text == "column number", None
    if match := re.fullmatch(r"row ?([1-9]\d{0,8})", text, re.ASCII):
        return Kind.LINE, True, int(match[1])
    if match := re.fullmatch(r"column ?([a-z]{1,3})", text):
        return Kind.LINE, False, column_index(match[1])
    raise InputError(
        f'{given!r:.60} is no source of labels. Write "column A" with the column\'s letter, "row 1", "file", "folder", '
        '"sheet", "row number" or "column number"; or { text = "Name" } for one name.'
    )


def _text(given: Any) -> str:
    if isinstance(given, bool | Mapping | list):
        raise InputError(f"{given!r:.60} must be a text in quotes, or a number.")
    return str(given)


def _pattern(given: Any) -> re.Pattern[str] | None:
    try:
        return None if given is None else re.compile(_text(given))
    except re.error as error:
        raise InputError(f"the pattern {given!r} is no regular expression ({error}). Correct it.") from None


def _filters(
    given: Any, labels: dict[Role, list[LabelSource]]
) -> tuple[dict[Role, list[str]], list[tuple[LabelSource, list[str]]]]:
    if not isinstance(given, Mapping):
        raise InputError('it must be a table, such as { statistic = "mean" }.')
    by_role, by_place = {}, []
    for name, wanted in given.items():
        texts = list(map(_text, as_list(wanted)))
        if not texts:
            raise InputError(f"{name} lists no label. Give one, or remove the key.")
        if name in labels:
            by_role[Role(name)] = texts
        elif name in list(Role):
            raise InputError(f'it picks a {name}, but no line says where those are. Add one such as {name} = "row 2".')
        elif name.casefold().startswith(("row", "column")):
            by_place.append((parse_source(name), texts))
        else:
            check_keys({name: wanted}, [*map(str, Role), "column A", "row 1", "row number", "column number"])
    return by_role, by_place
