"""From a `Table` to a [[table]] of a layout, and on to TOML with comments on the cells that each key points to.

No library writes comments beside inline tables, so the TOML is written here.
"""

import json
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from mmopt._errors import InputError
from mmopt.experiments._compare.tables.layout.addresses import column_letters, format_spans
from mmopt.experiments._compare.tables.layout.apply import cell_labels, check_picked, select
from mmopt.experiments._compare.tables.layout.schema import KEYS, ROLES, one_or_list, table_of
from mmopt.experiments._compare.tables.layout.table import COUNTS, Factor, Spec, Table
from mmopt.experiments._compare.tables.numbers import Value
from mmopt.experiments._compare.tables.options import unique
from mmopt.experiments._compare.tables.vocabulary import ALGORITHM, METRIC, PROBLEM, RUN, STATISTIC, Role

_WIDTH = 110
_TABLES_SHOWN, _ROWS_SHOWN, _COLUMNS_SHOWN, _CELL_WIDTH = 4, 6, 8, 14
_MOST_RENAMED = 500
_OPENING = """\
# A layout for `mmopt compare`. Edit it, and give it back with: mmopt compare FILE --layout THIS_FILE
#
# Rows have numbers and columns have letters, as in a spreadsheet. The roles are algorithm, problem, run,
# metric, statistic, accuracy and checkpoint. Each takes its labels from one source, or from a list of them:
#   "column A", "row 2"            those cells; an empty one repeats the label before it
#   "file", "folder", "sheet"      that name
#   "row number", "column number"  1, 2, 3 for the rows or columns that have the same other labels
#   { text = "Ant" }               one label for the whole table
#   { down = ["mean", "std"] }     labels that repeat down the rows of values; or across = [...]
# `only` picks among labels, as in only = { statistic = "mean" }. `skip_rows = "7, 12:14"` leaves rows out."""
_MEANINGS = {
    "better": '"lower" or "higher"',
    "quantity": "What captions call the values",
    "ignore": "Labels to leave out of every table",
    "number_in_cell": "Which of the numbers in each cell",
}


@dataclass(frozen=True)
class Comments:
    """What a layout's file says about the cells. Users' pickles hold these fields, so keep their names.

    Attributes:
        subject: The `repr` of the tables that the comments are about, which shows when those have been changed.
        beside: For each table, a comment for some of its keys.
        above: For each table, lines that show its first cells.
        tidy: Lines that show the first rows of the tidy table.
    """

    subject: str = ""
    beside: list[dict[str, str]] = field(default_factory=list)
    above: list[list[str]] = field(default_factory=list)
    tidy: list[str] = field(default_factory=list)


def describe(table: Table) -> tuple[Spec, Table]:
    """The [[table]] that selects the same cells with the same labels, and the table as that reads it.

    Filters are easier to edit than lists of rows. Where they cannot say what was selected, the lists do.
    """
    try:
        spec, copy = _written_down(table, with_filters=True)
        same_cells = all(own.members == other.members for own, other in zip(table.axes, copy.axes, strict=True))
        if same_cells and all((cell_labels(table, r) == cell_labels(copy, r)).all() for r in (ALGORITHM, PROBLEM, RUN)):
            return spec, copy
    except InputError:
        pass
    return _written_down(table, with_filters=False)


def _written_down(table: Table, with_filters: bool) -> tuple[Spec, Table]:
    options = replace(table.options, matched=set())
    factors = {str(role): table.factors(role) for role in Role if _is_needed(table, role, with_filters)}
    spec = {name: value for name, value in table.spec.items() if name not in [*ROLES, "only"]}
    if table.number_in_cell:
        spec["number_in_cell"] = table.number_in_cell
    for role, own in factors.items():
        spec[role] = [_first_source(factor, with_filters) for factor in own]
    for name, wanted in table.filters.items():
        if with_filters and (name in factors or name.startswith(("row", "column"))):
            spec.setdefault("only", {})[name] = one_or_list(wanted)

    # The draft shows which members and labels these keys give, and so what remains to be said.
    rows, columns = (axis.listed if with_filters else axis.members for axis in table.axes)
    if not table.written or table_of(table.spec, table.grid, options).across.listed != columns:
        spec["value_columns"] = format_spans(columns, of_columns=True)
    draft = table_of(spec, table.grid, options)
    if draft.across.listed != columns:
        spec["value_columns"] = format_spans(columns, of_columns=True)
    if draft.down.listed != rows:
        spec["skip_rows"] = format_spans(set(draft.rows) - set(rows))
    for role, own in factors.items():
        pairs = zip(own, draft.factors(Role(role)), strict=True)
        spec[role] = one_or_list([_source(factor, found, with_filters) for factor, found in pairs])
    copy = table_of(spec, table.grid, options)
    select(copy)
    check_picked(copy)
    return spec, copy


def _is_needed(table: Table, role: Role, with_filters: bool) -> bool:
    """A guessed quantity or statistic need not be in the layout if there is no other to pick."""
    factors = table.factors(role)
    if role in (METRIC, STATISTIC) and not (table.written and with_filters):
        return with_filters and any(len(set(factor.label_of.values())) > 1 for factor in factors)
    return bool(factors)


def _first_source(factor: Factor, with_filters: bool) -> Any:
    is_exact = with_filters or (factor.place and factor.place not in COUNTS)
    if is_exact and (factor.source or factor.place not in ("", "section")):
        return factor.source or factor.place
    return {"across" if factor.axis.across else "down": {}}


def _source(factor: Factor, found: Factor, with_filters: bool) -> Any:
    """The simplest source that gives the factor's labels, if a first attempt gave those of `found`."""
    axis = factor.axis
    members = [m for m in (axis.listed if with_filters else axis.members) if m in factor.label_of]
    pairs = unique((found.label_of.get(member, ""), factor.label_of[member]) for member in members)
    if found.place in COUNTS:
        prefix = pairs[0][1].rstrip("0123456789")
        if prefix and found.source == found.place:
            return {"from": found.place, "prefix": prefix}
        return found.source
    rename = {text: label for text, label in pairs if text != label}
    if not rename:
        return found.source
    if len(pairs) == 1 and not axis.across:
        return {"text": pairs[0][1]}
    if found.source == found.place and len(dict(pairs)) == len(pairs):
        prefix = pairs[0][1].removesuffix(pairs[0][0])
        if prefix.endswith("=") and all(text and label == prefix + text for text, label in pairs):
            return {"from": found.place, "prefix": prefix}
        if len(rename) <= _MOST_RENAMED:
            return {"from": found.place, "rename": rename}
    spans = defaultdict(list)
    for member in members:
        spans[factor.label_of[member]].append(member)
    labels = {format_spans(own, axis.across): label for label, own in spans.items() if label}
    return {"across" if axis.across else "down": labels}


def comments_on(specs: list[Spec], tables: list[Table], long: pd.DataFrame | None) -> Comments:
    """Comments for a layout's tables, from what each reads, and from the long table that they give together."""
    above = [_first_cells(table) if number < _TABLES_SHOWN else [] for number, table in enumerate(tables)]
    tidy = [] if long is None else _first_values(long)
    return Comments(repr(specs), list(map(_beside_keys, tables)), above, tidy)


def _first_values(long: pd.DataFrame) -> list[str]:
    names = ["algorithm", "problem"]
    if long.run.notna().any():
        names.append("run")
    cells = [[*names, "value"]]
    for *labels, value in long[[*names, "value"]].head(_ROWS_SHOWN).fillna({"run": ""}).to_numpy():
        cells.append([*map(str, labels), f"{value:.8g}"])
    return [f"The tidy table has {len(long):,} rows. It begins:", *_aligned(cells)]


def _beside_keys(table: Table) -> dict[str, str]:
    skipped = sorted(set(table.rows) - set(table.down.listed))[:100]
    remarks = {
        "value_columns": _sample(map(table.heading, table.across.listed)),
        "skip_rows": _sample(next(filter(None, table.texts([row], table.columns)), "") for row in skipped),
    }
    for role in Role:
        shown = [factor for factor in table.factors(role) if factor.place not in ("", *COUNTS)]
        remarks[role] = "; ".join(_sample(map(factor.label_of.get, factor.axis.listed)) for factor in shown)
    used = {factor.name for factor in table.down.factors} | set(map(table.heading, table.across.listed))
    headings = {column_letters(c): table.heading(c) for c in table.columns if table.heading(c)}
    unused = [f"{letters} ({heading})" for letters, heading in headings.items() if heading not in used]
    if unused:
        remarks["range"] = f"Not used: column {_sample(unused, 8)}"
    return remarks


def _sample(labels: Iterable[Any], most: int = 5) -> str:
    distinct = [label[:30] for label in unique(labels) if label]
    return ", ".join(distinct if len(distinct) <= most else [*distinct[: most - 1], "...", distinct[-1]])


def _first_cells(table: Table) -> list[str]:
    columns = table.columns[:_COLUMNS_SHOWN]
    cells = [["", *map(column_letters, columns)]]
    for row in sorted({*table.header, *table.rows[:_ROWS_SHOWN]})[: _ROWS_SHOWN + 2]:
        cells.append([str(row), *map(_short, table.block([row], columns))])
    return [f"The first cells of {table.name}:", *_aligned(cells)]


def _short(cell: Value) -> str:
    text = f"{cell:.8g}" if isinstance(cell, float) else cell
    return text if len(text) <= _CELL_WIDTH else f"{text[: _CELL_WIDTH - 2]}.."


def _aligned(cells: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)) for row in cells]


def layout_text(settings: Spec, tables: list[Spec], questions: list[str], comments: Comments, brief: bool) -> str:
    """The file's content. A `brief` one, for a message, lacks the explanations and the cells."""
    if comments.subject != repr(tables):
        comments = Comments(beside=[{}] * len(tables), above=[[]] * len(tables))
    lines = [] if "better" in settings else ['# better = "lower"  # Say whether "lower" or "higher" values are better.']
    for name, value in settings.items():
        lines += _lines(name, value, _MEANINGS.get(name))
    paragraphs = [_question_lines(questions), lines]
    for table, beside, above in zip(tables, comments.beside, comments.above, strict=True):
        lines = [] if brief else list(map(_comment, above))
        lines.append("[[table]]")
        for name in sorted(table, key=lambda name: KEYS.index(name) if name in KEYS else len(KEYS)):
            lines += _lines(name, table[name], (_MEANINGS | beside).get(name))
        paragraphs.append(lines)
    if not brief:
        paragraphs = [[_OPENING], *paragraphs, list(map(_comment, comments.tidy))]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines) + "\n"


def _question_lines(questions: list[str]) -> list[str]:
    lines = ["This is a DRAFT. Check these guesses:"] if questions else []
    for number, question in enumerate(questions, 1):
        lines += textwrap.wrap(f"{number}. {question}", _WIDTH, subsequent_indent="   ", break_on_hyphens=False)
    return list(map(_comment, lines))


def _comment(text: str) -> str:
    return "# " + re.sub(r"[\x00-\x1f\x7f]", " ", text).rstrip() if text else "#"


def _lines(name: str, value: Any, comment: str | None) -> list[str]:
    line = f"{_key(name)} = {_value(value)}"
    if len(line) > _WIDTH and isinstance(value, list):
        line = "\n".join([f"{_key(name)} = [", *(f"    {_value(item)}," for item in value), "]"])
    if not comment:
        return [line]
    return [f"{line}  {_comment(comment)}"] if len(line) + len(comment) < _WIDTH else [_comment(comment), line]


def _key(name: Any) -> str:
    return str(name) if re.fullmatch(r"[A-Za-z_]\w*", str(name), re.ASCII) else _value(str(name))


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(name)} = {_value(item)}' for name, item in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, int | float):
        return json.dumps(value)
    text = str(value)
    if "\\" in text and text.isascii() and text.isprintable() and "'" not in text:
        return f"'{text}'"  # A pattern is easier to read without doubled backslashes.
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")  # JSON's strings are TOML's too.


def ascii_only(text: str) -> str:
    """The same TOML with escapes, for an output that is not UTF-8."""
    return re.sub(r"[^\x00-\x7f]", lambda letter: f"\\U{ord(letter[0]):08X}".replace("\\U0000", "\\u"), text)
