"""Measuring text as TeX will set it, and breaking it into lines."""

import functools
import importlib.util
import re
from collections.abc import Callable
from pathlib import Path

from mmopt.experiments._output.formats.formulas import as_unicode, convert, words
from mmopt.experiments._output.formats.tex_text import SUPERSCRIPTS, is_printable, substitute

_SYMBOL_WIDTH = 0.9  # In ems. TeX takes symbols and Greek letters from its maths fonts, whose small sizes are wide.
_SPACE_WIDTH = 0.35  # In ems. IEEEtran sets wider spaces than Times has.
_FORMULA_WIDTH = 0.7  # In ems, for each character of a formula, with the spaces around operators.


@functools.lru_cache(maxsize=10_000)
def times_width(text: str, size: float, math: bool) -> float:
    """The width in points of a line in Times, IEEEtran's font. It errs on the wide side."""
    formulas: list[str] = []

    def set_aside(formula: str) -> str:
        formulas.append(as_unicode(formula, lambda _, script: script))
        return ""

    plain = convert(text, math, str, set_aside)
    return size * (sum(map(_ems, plain)) + _FORMULA_WIDTH * sum(map(len, formulas)))


def wrap(text: str, max_width: float, width_of: Callable[[str], float], math: bool, longest: float = 0.0) -> list[str]:
    """Lines that fit into `max_width`, broken at spaces and hyphens.

    A word that is too wide keeps a line of its own up to the width `longest`, and beyond that it is cut.
    """
    lines = [""]
    for word in _unbroken(words(text, math), max_width, width_of):
        if width_of(word) <= max_width:
            pieces = [word]
        else:
            syllables = re.findall(rf"(?:{_letter_pattern(math)})+?(?:[-_/](?=.)|$)", word)
            pieces = [piece for part in syllables for piece in cut(part, max(max_width, longest), width_of, math)]
        for k, piece in enumerate(pieces):
            longer = lines[-1] + piece if k or not lines[-1] else f"{lines[-1]} {piece}"
            if lines[-1] and width_of(longer) > max_width:
                lines.append(piece)
            else:
                lines[-1] = longer
    return lines


def _unbroken(parts: list[str], max_width: float, width_of: Callable[[str], float]) -> list[str]:
    """The words, with an equation such as "F = 0.9" as one if a line holds it."""
    joined: list[str] = []
    for word in parts:
        joined.append(word)
        equation = " ".join(joined[-3:])
        if len(joined) > 2 and joined[-2] == "=" and width_of(equation) <= max_width:
            joined[-3:] = [equation]
    return joined


def cut(word: str, max_width: float, width_of: Callable[[str], float], math: bool) -> list[str]:
    """The word in pieces that fit into `max_width`. A formula is never cut."""
    pieces = [""]
    for letter in re.findall(_letter_pattern(math), word):
        if pieces[-1] and width_of(pieces[-1] + letter) > max_width:
            pieces.append("")
        pieces[-1] += letter
    return pieces


def _letter_pattern(math: bool) -> str:
    return r"\$[^$]+\$|." if math else "."


@functools.cache
def _ems(letter: str) -> float:
    widths = _ascii_widths()
    if letter in "<>|\\{}":  # These come from other fonts than Times.
        return _SYMBOL_WIDTH
    if letter == " ":
        return _SPACE_WIDTH
    if letter in widths:
        return widths[letter]
    if letter in SUPERSCRIPTS or (is_printable(letter) and substitute(letter).startswith("(U+")):
        return _SYMBOL_WIDTH
    return sum(widths.get(part, 0.5) for part in substitute(letter))


@functools.cache
def _ascii_widths() -> dict[str, float]:
    """Widths in ems, from the Adobe font metrics that come with Matplotlib."""
    package = importlib.util.find_spec("matplotlib")  # Importing it would take a quarter of a second.
    assert package is not None
    assert package.origin is not None
    metrics = (Path(package.origin).parent / "mpl-data/fonts/pdfcorefonts/Times-Roman.afm").read_text("latin-1")
    found = re.findall(r"^C (\d+) ; WX (\d+)", metrics, re.MULTILINE)
    return {chr(int(code)): int(width) / 1000 for code, width in found if int(code) < 127}
