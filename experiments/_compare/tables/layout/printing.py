"""A layout as TOML, with comments. No library writes comments beside inline tables, so it is written here."""

import json
import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mmopt.experiments._compare.tables.layout.schema import KEYS, Spec

_WIDTH = 110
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
    """What is known about the cells that a layout was made for.

    Attributes:
        subject: The `repr` of the tables that the comments are about.
        beside: For each table, a comment for some of its keys.
        above: For each table, lines that show its first cells.
        tidy: Lines that show the first rows of the tidy table.
    """

    subject: str = ""
    beside: list[dict[str, str]] = field(default_factory=list)
    above: list[list[str]] = field(default_factory=list)
    tidy: list[str] = field(default_factory=list)


def layout_text(settings: Spec, tables: list[Spec], questions: list[str], comments: Comments, brief: bool) -> str:
    """The file's content. A `brief` one, for a message, lacks the explanations and the cells."""
    if comments.subject != repr(tables):
        comments = Comments("", [{}] * len(tables), [[]] * len(tables))
    paragraphs = [[] if brief else [_OPENING], _question_lines(questions)]
    paragraphs.append([line for name, value in settings.items() for line in _lines(name, value, _MEANINGS.get(name))])
    if "better" not in settings:
        paragraphs[-1].insert(0, '# better = "lower"  # Say whether "lower" or "higher" values are better.')
    for table, beside, above in zip(tables, comments.beside, comments.above, strict=True):
        lines = [] if brief else list(map(_comment, above))
        lines.append("[[table]]")
        for name in sorted(table, key=lambda name: KEYS.index(name) if name in KEYS else len(KEYS)):
            lines += _lines(name, table[name], beside.get(name) or _MEANINGS.get(name))
        paragraphs.append(lines)
    paragraphs.append([] if brief else list(map(_comment, comments.tidy)))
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
