"""A table for a paper, before it is fitted to a page or written to a workbook."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mmopt.experiments._output.formats.tex_text import DIGITS, SUPERSCRIPTS
from mmopt.stats._quoted import without_noise

MARKS = {"+": "+", "=": "≈", "-": "−"}  # How papers print the outcomes of a test.


class Entry(NamedTuple):
    text: str = ""
    value: float | None = None  # The number behind the text, with every digit.
    mark: str = ""
    bold: bool = False


class Group(NamedTuple):
    """One column, or several under one title."""

    title: str
    columns: tuple[str, ...] = ("",)
    align: str = "c"  # As in LaTeX. Only text is aligned to the left, and it may wrap.
    stretch: bool = False  # Whether it takes all the width that the others leave.


# For each group, an entry for each of its columns, or a single entry that spans them.
Row = list[list[Entry]]


@dataclass(frozen=True)
class PaperTable:
    name: str  # The stem of its file.
    caption: str
    groups: list[Group]
    rows: list[Row]
    footer: list[Row] = field(default_factory=list)
    note: str = ""  # Small print below the table.
    repeated: int = 1  # How many leading groups every block repeats, if the table is too wide for one.


def number(value: float, form: str = ".3f", *, mark: str = "", bold: bool = False) -> Entry:
    shown = without_noise(value) if isinstance(value, float) else value
    return Entry(format(shown, form), float(value), mark, bool(bold))


def sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


def accuracy_text(accuracy: float) -> str:
    """1e-4 as 10⁻⁴, and 0.025 as 2.5×10⁻²."""
    factor, _, exponent = np.format_float_scientific(accuracy, trim="-").partition("e")
    power = "10" + str(int(exponent)).translate(str.maketrans(DIGITS, SUPERSCRIPTS))
    return power if factor == "1" else f"{factor}×{power}"


def powers_of_ten(text: str) -> str:
    """The text with 1.5e-06 as 1.5×10⁻⁶."""
    return re.sub(r"\d(?:\.\d+)?e-\d+", lambda match: accuracy_text(float(match[0])), text)
