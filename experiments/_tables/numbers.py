"""Numbers as people type them: 0,69 and 69% and 0.69 ± 0.14."""

import math
import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal

from mmopt._errors import InputError
from mmopt.experiments._tables.grids import Value

_BLANKS = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "—", "?"}
_MAGNITUDE = r"[\d.,]+(?:[eE][-+]?\d{1,3})?\s*%?"
_CELL = re.compile(
    rf"""(?P<sign>[-+]?)\s?
    (?P<digits>\d{{1,3}}(?:[ '’]\d{{3}})+(?:[.,]\d*)?|[\d.,]*\d[.,]?)
    (?P<exponent>[eE][-+]?\d{{1,3}})?\s*(?P<percent>%?)
    (?:\s*(?:±|\+/?-)\s*(?P<spread>{_MAGNITUDE})|\s*\(\s*±?\s*{_MAGNITUDE}\s*\))?  # A deviation.
    (?:\s*\(?[-+=≈~*†‡]+\)?)?  # A significance mark.
    """,
    re.VERBOSE,
)
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}


def is_number(cell: Value) -> bool:
    return isinstance(cell, float) or _match(cell) is not None


def is_blank(cell: Value) -> bool:
    return isinstance(cell, str) and cell.casefold() in _BLANKS


def parse_numbers(cells: list[Value], place: Callable[[int], str], decimal: str | None) -> list[float]:
    """The cells' values; NaN for a blank. `place` names a cell by its position.

    Each cell is read on its own where it can be. One such as 1,234 follows the decimal mark of the others.
    """
    matches = [None if isinstance(cell, float) else _match(cell) for cell in cells]
    marks = {_decimal_mark(match["digits"]) for match in matches if match} - {"", "?"}
    values = []
    for position, (cell, match) in enumerate(zip(cells, matches, strict=True)):
        if isinstance(cell, float):
            values.append(cell)
        elif match:
            values.append(_value(match, marks, decimal, lambda at=position: place(at)))  # type: ignore[misc]
        elif is_blank(cell):
            values.append(math.nan)
        else:
            raise InputError(f"{place(position)} holds {cell!r:.60}, which is not a finite number. Correct that cell.")
    return values


def _match(cell: str) -> re.Match[str] | None:
    if not cell.isascii():  # Full-width digits are digits, but a raised one is a footnote or a power.
        if any(unicodedata.category(letter) == "No" for letter in cell):
            return None
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    return _CELL.fullmatch(cell) if len(cell) < 100 else None


def _decimal_mark(digits: str) -> str:
    """'.' or ',' if the digits show which is their decimal mark, '?' if either reading fits, else ''."""
    marks = [letter for letter in digits if letter in ".,"]
    if not marks:
        return ""
    if not _GROUPED[marks[-1]].fullmatch(digits):
        return marks[-1]
    return "?" if len(marks) == 1 else {".": ",", ",": "."}[marks[-1]]


def _value(match: re.Match[str], others: set[str], decimal: str | None, place: Callable[[], str]) -> float:
    digits = match["digits"]
    mark = _decimal_mark(digits) or "."
    if mark == "?":
        own = "." if "." in digits else ","
        settled = match["exponent"] or others == {own} or (own == "." and not others)
        if not (decimal or settled):
            raise InputError(
                f"{place()} holds {match[0]!r}, which could be {digits.replace(',', '.')} or "
                f"{digits.replace(own, '')}. Give the decimal mark with --decimal . or --decimal ,"
            )
        mark = decimal or own
    whole, _, fraction = digits.partition(mark)
    grouping = "," if mark == "." else "."
    if (grouping in whole and not _GROUPED[grouping].fullmatch(whole)) or not (fraction or "0").isdigit():
        raise InputError(f"{place()} holds {match[0]!r}, which is not a number. Correct that cell.")
    number = Decimal(f"{match['sign']}{re.sub(r'[^0-9]', '', whole) or 0}.{fraction}{match['exponent'] or ''}")
    percent = match["percent"] or (match["spread"] or "").endswith("%")
    return float(number / 100 if percent else number)
