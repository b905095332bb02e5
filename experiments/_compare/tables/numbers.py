"""Numbers as people type them: 0,69 and 69% and 0.69 ± 0.14 and 6.9 × 10⁻¹."""

import functools
import math
import re
import statistics
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import TypeAlias

import numpy as np

from mmopt._errors import InputError
from mmopt._types import Floats

Value: TypeAlias = str | float  # A number that a workbook or DataFrame holds as one stays one.

_BLANK = re.compile(r"(-?nan|n\.?/?a\.?|#n/a|<na>|null|none|[-–—−]{1,3}|[?/\\])?\s*((±|\+/-|\().*)?", re.IGNORECASE)
_PLAIN = re.compile(r"[-+]?(?![1-9]\d{0,2}\.\d{3}$)(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", re.ASCII)
_MAGNITUDE = r"(?:[-+]?[\d.,]+(?:e[-+]?\d{1,3})?|nan|inf|n/?a|∞|-)\s*(?:%|[mμu]?s)?"
_MARKS = r"[-+=≈~∼≃*∗†‡§↑↓▲▼△▽•◦●○⊕⊖⊙<>]{1,3}"
_CELL = re.compile(
    rf"""\*{{0,3}}(?P<sign>[-+]?)\s?
    (?:(?P<infinite>inf(?:inity)?|∞)|(?P<digits>\d{{1,3}}(?:[ '’]\d{{3}})+(?:[.,]\d*)?|[\d.,]*\d[.,]?)
    (?P<exponent>e[-+]?\d{{1,3}})?)\s*(?P<unit>%|(?-i:[mμu]?s))?
    (?:\s*(?:
        (?:±|\+/?-)\s*(?P<spread>{_MAGNITUDE})
        |[(\[]\s*±?\s*{_MAGNITUDE}(?:[,;]\s{_MAGNITUDE})?\s*[)\]]  # A deviation, a rank or an interval.
        |{_MARKS}|[(\[]\s?{_MARKS}\s?[)\]]  # A significance mark.
    )){{0,4}}""",
    re.VERBOSE | re.IGNORECASE,
)
_POWER = re.compile(r"(?<=\d)\s*[×x*·⋅]\s*10\s*(?:\^\s*([-+]?\s?\d+)|([-+]\d+))|(?<=\d)\s?[eE]\s?([-+]\s?\d+)")
_NUMERIC = re.compile(
    r"[-−+<>≈~*]*\s?(\d+[.,]\d|\d+\s?/\s?\d|\d[eE][-+]\d)"
    r"|(#[A-ZÄÖÜÉ¡¿/0]+[!?]|Err:\d+|#{3,})$"  # A spreadsheet's errors, such as #DIV/0!, stand where a number should.
)
# This is how Python prints NumPy's numbers and arrays of one. A whole number in brackets may be a citation.
_WRAPPED = re.compile(r"(?:np\.float\d+|tensor|array)\(\[?([-+.\de]+)\]?\)|\[ ?(-?\d+[.e][-+.\de]*) ?\]")
# A comma between digits stays in the number, where it is judged as a decimal mark. The 1 of F1 is no number.
_IN_TEXT = re.compile(r"(?<![\w.])[-+]?(?:\.?\d+(?:[.,]\d+)*\.?(?:e[-+]?\d+)?%?|(?:inf|nan)\b)", re.IGNORECASE)
_DIVISORS = {"%": 100, "ms": 1000, "μs": 10**6, "us": 10**6}  # Times are read in seconds.
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_OTHER_MARK = {".": ",", ",": "."}
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}


def as_name(cell: Value) -> str:
    """The cell as a label, in which 3.0 is "3"."""
    if isinstance(cell, str):
        return str(cell)
    return str(int(cell)) if cell.is_integer() else repr(cell)


def is_number(cell: Value) -> bool:
    """Whether the cell is a number, with or without a deviation and marks."""
    return isinstance(cell, float) or bool(_PLAIN.fullmatch(cell) or _match(cell))


def is_blank(cell: Value) -> bool:
    """Whether the cell is empty, or a sign that there is no value, such as "n/a" and "nan ± nan"."""
    match = isinstance(cell, str) and _BLANK.fullmatch(cell)
    return bool(match and (match[1] or not cell))


def is_word(cell: Value) -> bool:
    """Whether the cell is a text, and stands neither for a value nor for a missing one."""
    return isinstance(cell, str) and not is_numeric(cell) and any(map(str.isalnum, cell)) and not is_blank(cell)


def is_counting(labels: list[str]) -> bool:
    """Whether the labels count up from 0 or 1."""
    return labels in ([str(first + n) for n in range(len(labels))] for first in (0, 1))


def is_whole(cell: Value) -> bool:
    """Whether the cell is a whole number, and written as one."""
    return cell.is_integer() if isinstance(cell, float) else bool(re.fullmatch(r"\d+(\.0)?", cell, re.ASCII))


def is_deviation(cell: Value) -> bool:
    """Whether the cell holds only a deviation, such as "±0.1" or "(0.1)"."""
    return isinstance(cell, str) and cell.startswith(("±", "(", "+/-")) and is_number(f"0 {cell}")


def is_numeric(cell: Value) -> bool:
    """Whether the cell is meant as a value, even if it cannot be read as one."""
    return is_number(cell) or bool(_NUMERIC.match(str(cell)))


def two_numbers(cell: Value, brackets: bool) -> tuple[str, str] | None:
    """The numbers of "0.9/0.6" and, with `brackets`, of "0.9 (0.6)"."""
    if not isinstance(cell, str):
        return None
    match = re.fullmatch(r"(.+?)\s?(?<!\+)/\s?(.+)", cell)
    if brackets and not match:
        match = re.fullmatch(r"(.+?)\s?\((.+)\)", cell)
    if match and is_number(match[1]) and (is_number(match[2]) or is_blank(match[2])):
        return match[1], match[2]
    return None


def numbers_in(cell: Value) -> Sequence[Value]:
    """The numbers in a cell such as "0.9/0.6", "[0.1, 0.2]" or "best: 0.1, mean: 0.2"."""
    if pair := two_numbers(cell, brackets=True):
        return pair
    found = _IN_TEXT.findall(_with_plain_powers(_in_plain_letters(str(cell))).replace("+/-", "±").replace("+-", "±"))
    return [cell, *found[1:]] if is_number(cell) else found


def nth_numbers(cells: Sequence[Value], place: int) -> list[Value]:
    """One of the `numbers_in` each cell, counted from 1.

    A text with more or fewer numbers than most stays as it is, so that a message names it.
    """
    found = list(map(numbers_in, cells))
    usual = statistics.mode([len(numbers) for numbers in found if numbers] or [0])
    picked = list[Value]()
    for cell, numbers in zip(cells, found, strict=True):
        if len(numbers) == usual >= place:
            picked.append(numbers[place - 1])
        else:
            picked.append("" if place > 1 and is_number(cell) else cell)
    return picked


def number_or_nan(cell: Value) -> float:
    """The value, or NaN, for judging a layout. It never asks."""
    try:
        return parse_numbers([cell], str, "." if "." in str(cell) else ",")[0]
    except InputError:
        return math.nan


def as_floats(cells: Sequence[Value]) -> Floats:
    """The same for several cells."""
    return np.array(list(map(number_or_nan, cells)))


def parse_numbers(cells: Sequence[Value], place: Callable[[int], str], decimal: str | None) -> list[float]:
    """The cells' values; NaN for a blank. `place` names a cell by its position.

    Each cell is read on its own where it can be. One such as 1,234 follows the decimal mark of the others.
    """
    values, marks, ambiguous = [], set(), {}
    for position, cell in enumerate(cells):
        if isinstance(cell, float):
            values.append(cell)
        elif _PLAIN.fullmatch(cell):
            values.append(float(cell))
            marks.add("." if "." in cell else "")
        elif not (match := _match(cell)):
            if not is_blank(cell):
                raise InputError(
                    f"{place(position)} holds {cell!r:.60}, which is not a finite number. Correct that cell."
                )
            values.append(math.nan)
        elif (mark := _decimal_mark(match["digits"] or "")) == "?":
            values.append(math.nan)
            ambiguous[position] = match
        else:
            values.append(_value(match, mark or ".", functools.partial(place, position)))
            marks.add(mark)
    for position, match in ambiguous.items():
        own_place = functools.partial(place, position)
        values[position] = _value(match, decimal or _mark_like(match, marks - {""}, own_place), own_place)
    return values


def _mark_like(match: re.Match[str], others: set[str], place: Callable[[], str]) -> str:
    """The decimal mark of a number such as 1,234, if its exponent or the marks of the other numbers settle it."""
    digits = match["digits"]
    own = "." if "." in digits else ","
    if match["exponent"] or others == {own} or (own == "." and not others):
        return own
    raise InputError(
        f"{place()} holds {match[0]!r}, which could be {digits.replace(',', '.')} or {digits.replace(own, '')}. "
        "Give the decimal mark with --decimal . or --decimal ,"
    )


def _match(cell: str) -> re.Match[str] | None:
    if len(cell) >= 100:
        return None
    if wrapped := _WRAPPED.fullmatch(cell):
        cell = wrapped[1] or wrapped[2]
    cell = _in_plain_letters(cell)
    return _CELL.fullmatch(cell) or _CELL.fullmatch(_with_plain_powers(cell))


def _in_plain_letters(text: str) -> str:
    """Full-width digits are digits, but a raised one is a power or a footnote. With a footnote, nothing is left."""
    if text.isascii():
        return text
    text = re.sub(r"(?<=10)[⁺⁻]?[⁰¹²³⁴-⁹]+", lambda power: "^" + power[0].translate(_RAISED), text)
    if any(unicodedata.category(letter) == "No" for letter in text):
        return ""
    text = "".join(letter for letter in text if unicodedata.category(letter) not in ("So", "Mn")).strip()  # Medals.
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")


def _with_plain_powers(text: str) -> str:
    return _POWER.sub(lambda power: "e" + (power[1] or power[2] or power[3]).replace(" ", ""), text)


def _decimal_mark(digits: str) -> str:
    """'.' or ',' if the digits show which is their decimal mark, '?' if either reading fits, else ''."""
    marks = [letter for letter in digits if letter in ".,"]
    if not marks:
        return ""
    if not _GROUPED[marks[-1]].fullmatch(digits):
        return marks[-1]
    return "?" if len(marks) == 1 else _OTHER_MARK[marks[-1]]


def _value(match: re.Match[str], mark: str, place: Callable[[], str]) -> float:
    if match["infinite"]:
        return float(f"{match['sign']}inf")
    whole, _, fraction = match["digits"].partition(mark)
    grouping = _OTHER_MARK[mark]
    if (grouping in whole and not _GROUPED[grouping].fullmatch(whole)) or not (fraction or "0").isdigit():
        raise InputError(f"{place()} holds {match[0]!r}, which is not a number. Correct that cell.")
    number = Decimal(f"{match['sign']}{re.sub(r'[^0-9]', '', whole) or 0}.{fraction}{match['exponent'] or ''}")
    unit = match["unit"] or "".join(re.findall("%$|[mμu]s$", match["spread"] or ""))
    return float(number / _DIVISORS.get(unit, 1))
