"""Rows, columns and ranges as a spreadsheet names them: 7, "C", "C:F" and "A2:F40".

Within the code, rows keep their numbers and columns are counted from 0.
"""

import re
import sys
from collections.abc import Iterable
from typing import Any, NamedTuple

from mmopt._errors import InputError

Spans = list[tuple[int, int]]  # Some rows or some columns, as pairs of a first and a last one.
END = sys.maxsize  # The end of a span that is left open, as "C:" is.
_RANGE = re.compile(r"([A-Z]{1,3})(\d*):([A-Z]{0,3})(\d*)")


def column_letters(column: int) -> str:
    """It is "A" for 0, and "AA" for 26."""
    before, last = divmod(column, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)


def column_source(index: int) -> str:
    """How a layout says that a column holds labels."""
    return f"column {column_letters(index)}"


def column_index(letters: str) -> int:
    """It is 0 for "A", and 26 for "AA"."""
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


class Range(NamedTuple):
    """A rectangle of cells, with both its ends."""

    top: int = 1
    left: int = 0
    bottom: int = END
    right: int = END

    def __str__(self) -> str:
        return f"{column_letters(self.left)}{self.top}:{column_letters(self.right)}{self.bottom}"


def parse_range(text: Any) -> Range:
    """A range such as "A2:F40". "A2:F" goes down to the last row, and "A2:" also across to the last column."""
    match = _RANGE.fullmatch(re.sub(r"[\s$]", "", str(text).upper()))
    if match is None:
        raise InputError(f'{text!r} is no range of cells. Write it as in "A2:F40".')
    right = column_index(match[3]) if match[3] else END
    found = Range(int(match[2] or 1), column_index(match[1]), int(match[4] or END), right)
    if found.top > found.bottom or found.left > found.right:
        raise InputError(f'{text!r} ends before it begins. Write the top left cell first, as in "A2:F40".')
    return found


def members_of(spans: Spans, last: int) -> list[int]:
    """Each row or column up to `last`, in order."""
    return sorted({member for start, end in spans for member in range(start, min(end, last) + 1)})


def parse_spans(given: Any, of_columns: bool = False) -> Spans:
    """Rows such as 7, "7:9" and [7, "12:"], or columns such as "C", "C:F" and ["C", "E"]."""
    items = given if isinstance(given, list | tuple) else [given]
    texts = [text.strip() for item in items for text in str(item).split(",")]
    return [_span(text, of_columns) for text in texts if text]


def _span(text: str, of_columns: bool) -> tuple[int, int]:
    one, index = ("[A-Za-z]{1,3}", column_index) if of_columns else (r"[1-9]\d{0,8}", int)
    if match := re.fullmatch(rf"({one})(?:\s*([:-])\s*({one})?)?", text, re.ASCII):
        start = end = index(match[1])
        if match[2]:
            end = index(match[3]) if match[3] else END
        if start <= end:
            return start, end
    if of_columns:
        raise InputError(f'{text!r} names no columns. Give their letters, as a spreadsheet does: "C" or "C:F".')
    raise InputError(f'{text!r} names no rows. Give their numbers: 7 or "7:9".')


def format_spans(members: Iterable[int], of_columns: bool = False) -> str:
    """The text that `parse_spans` reads, such as "3:5, 9"."""
    pairs: list[list[int]] = []
    for member in sorted(members):
        if pairs and pairs[-1][1] == member - 1:
            pairs[-1][1] = member
        else:
            pairs.append([member, member])
    name = column_letters if of_columns else str
    return ", ".join(":".join(map(name, dict.fromkeys(pair))) for pair in pairs)
