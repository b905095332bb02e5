"""Splitting plain text into cells, at a delimiter or where spaces set the columns apart."""

import bisect
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from mmopt._errors import InputError
from mmopt.experiments._compare.tables.files.grid import Row, trimmed_rows

_DELIMITERS = "\t;,|"
_SAMPLE = 200_000  # Characters by which the delimiter is chosen.
_SPACED_FRACTIONS = re.compile(r"\d,\d+([eE][-+]?\d+)? +-?\d+,\d")  # As in "0,5 1,5".
_QUOTED_CELL = re.compile(r'(?<=[\t;,|])"[^"]*"(?=[\t;,|\n])')


def delimited_rows(text: str, name: str) -> tuple[list[Row], list[int]]:
    """The rows, numbered as a spreadsheet shows them, and their lines in the file if any cell has several."""
    text, delimiter = _with_delimiter(text)
    reader = _reader(text, delimiter)
    lines: list[int] = []

    def records() -> Iterator[tuple[int, list[str]]]:
        for number, record in enumerate(reader, 1):
            lines.append(reader.line_num)
            yield number, record

    try:
        rows = trimmed_rows(name, records())
    except csv.Error as error:
        raise InputError(f"{name}, line {reader.line_num}: {error}. Look for an unclosed quote.") from None
    return rows, lines if reader.line_num > len(lines) else []


def _with_delimiter(text: str) -> tuple[str, str]:
    if declared := re.match(r'\s*"?sep=(.)"?[\t;,]*\n', text, re.IGNORECASE):  # This is Excel's own hint.
        return "\n" * declared[0].count("\n") + text[declared.end() :], declared[1]
    # The lines of a quoted cell, such as an array that NumPy printed, are no rows.
    start = _QUOTED_CELL.sub(lambda cell: '""' if "\n" in cell[0] else cell[0], text[:_SAMPLE])
    delimiter = max(_DELIMITERS, key=lambda candidate: _regularity(start, candidate))
    decimal_commas = delimiter == "," and _SPACED_FRACTIONS.search(start) and not re.search(r"\D,|,\D", start)
    if decimal_commas or 2 * _regularity(start, delimiter) < max(_regularity(start.replace("\t", " "), " "), 1):
        return _aligned(text.replace("\t", "  "))
    return text, delimiter


def _reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _regularity(text: str, delimiter: str) -> int:
    """How many of the first lines the delimiter splits into one and the same number of cells, two or more."""
    try:
        widths = Counter(len(row) for row in itertools.islice(_reader(text, delimiter), 200) if len(row) > 1)
    except csv.Error:
        return 0
    return max(widths.values(), default=0)


def _aligned(text: str) -> tuple[str, str]:
    """Columns that spaces set apart. Where two or more always do, a single one may stand within a cell."""
    if cells := _by_position(text):
        return cells, "\t"
    text = re.sub(r" ?± ?", "±", re.sub(r"(?<=\d) \(", "(", text))
    tabbed = re.sub(r"  +", "\t", re.sub(r"(?m)^ +| +$", "", text))
    regularity = _regularity(tabbed, "\t")
    joins_numbers = re.search(r"\d [-+]?\d", tabbed[:_SAMPLE])
    if joins_numbers or not regularity or 2 * regularity < _regularity(text, " ") or _is_uniform(text):
        return text, " "
    return tabbed, "\t"


def _is_uniform(text: str) -> bool:
    """Whether all lines have as many words, but for the corner that pandas and R leave empty."""
    lines = [line for line in text[:_SAMPLE].split("\n")[:200] if line.strip()]
    counts = {len(line.split()) for line in lines[1:]}
    if len(counts) != 1:
        return False
    missing = counts.pop() - len(lines[0].split())
    return missing == 0 or (missing == 1 and lines[0].startswith(" "))


def _by_position(text: str) -> str:
    """The text with tabs, if each word is in line with one of the fullest line, as pandas prints several levels.

    Some lines must begin with a gap, or every column have a heading. Otherwise a name such as "Func 1" would be cut.
    """
    if len(text) > _SAMPLE or re.search(r'["±]|\d \(', text):
        return ""
    lines = text.split("\n")
    body = _body_if_padded(lines)
    ends = _column_ends(lines[k] for k in body or range(len(lines)))
    rows = _words_by_column(lines, ends)
    indented = sum(0 not in row for row in rows if row)
    headed = {c for k, row in enumerate(rows) if k not in body for c in row} if body else set()
    if indented < 2 and len(headed) < len(ends):
        return ""
    return "\n".join("\t".join(row.get(c, "") for c in range(len(ends))) for row in rows)


def _body_if_padded(lines: list[str]) -> set[int]:
    """The lines with fractions, if all have one width as pandas pads them. Its header may then bridge two columns."""
    body = {k for k, line in enumerate(lines) if re.search(r" -?\d+\.\d", line)}
    padded = len(set(map(len, lines)) - {0}) == 1 and sum(bool(line.strip()) for line in lines) > len(body) + 1
    return body if padded else set()


def _column_ends(lines: Iterable[str]) -> list[int]:
    """Where each stretch ends that some line has text in."""
    ends: list[int] = []
    for start, end in sorted({word.span() for line in lines for word in re.finditer(r"\S+", line)}):
        if ends and start <= ends[-1]:
            ends[-1] = max(end, ends[-1])
        else:
            ends.append(end)
    return ends


def _words_by_column(lines: list[str], ends: list[int]) -> list[dict[int, str]]:
    """Each line's words by their columns; or nothing, unless each word has a column of its own."""
    words = [list(re.finditer(r"\S+", line)) for line in lines]
    rows = [{bisect.bisect(ends, word.start()): word[0] for word in line} for line in words]
    fitting = len(ends) == max(map(len, words)) and list(map(len, rows)) == list(map(len, words))
    return rows if fitting and not any(len(ends) in row for row in rows) else []
