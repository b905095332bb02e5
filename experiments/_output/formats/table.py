"""The one model of a table. Its text is plain, and each output format escapes it in its own way."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from mmopt.experiments._output.formats.tex_text import DIGITS, SUPERSCRIPTS
from mmopt.stats._quoted import without_noise


class Cell(NamedTuple):
    text: str = ""
    details: tuple[str, ...] = ()  # Further lines.
    mark: str = ""  # The outcome of a test.
    bold: bool = False
    tone: str = ""  # "agrees", "higher", "lower" or "differs", for a tint on the page.
    value: float | None = None  # The number behind the text, with every digit.

    @property
    def lines(self) -> list[str]:
        return [f"{self.text} {self.mark}".strip(), *self.details]


class Group(NamedTuple):
    """One column, or several under one title."""

    title: str
    columns: tuple[str, ...] = ("",)
    align: str = "c"  # As in LaTeX. Only text is aligned to the left, and it may wrap.
    stretch: bool = False  # Whether it takes all the width that the others leave.


# For each group, a cell for each of its columns, or a single cell that spans them.
Row = list[list[Cell]]


@dataclass(frozen=True, eq=False)
class Table:
    """The page, Markdown and the terminal take only tables whose groups have one column each; see `plain`."""

    name: str  # The stem of its files.
    caption: str
    groups: list[Group]
    rows: list[Row]
    footer: list[Row] = field(default_factory=list)
    note: str = ""  # Small print below the table.
    repeated: int = 1  # How many leading groups every block repeats, if the table is too wide for one.
    title: str = ""
    data: pd.DataFrame = field(default_factory=pd.DataFrame)  # The numbers behind it, for the CSV.

    @classmethod
    def plain(
        cls,
        name: str,
        title: str,
        caption: str,
        header: list[str],
        rows: Sequence[Sequence[Cell]],
        data: pd.DataFrame,
        footer: Sequence[Sequence[Cell]] = (),
    ) -> "Table":
        """From a title for each column, and rows that start with their labels."""
        groups = [Group(header[0], align="l"), *map(Group, header[1:])]
        return cls(
            name, caption, groups, list(map(ungrouped, rows)), list(map(ungrouped, footer)), title=title, data=data
        )

    @property
    def header(self) -> list[str]:
        return [group.title for group in self.groups]

    @cached_property
    def body(self) -> list[list[Cell]]:
        """The rows and then the footer, with one cell for each group."""
        return [[cells[0] for cells in row] for row in (*self.rows, *self.footer)]

    def with_note(self, *more: str) -> "Table":
        return replace(self, note=sentences(self.note, *more))

    def with_flat_labels(self) -> "Table":
        """Labels on one line, if nothing else needs a second."""
        if any(cells[0].details for row in self.rows for cells in row[1:]):
            return self
        return replace(self, rows=[[[Cell(" ".join(row[0][0].lines))], *row[1:]] for row in self.rows])

    def column_texts(self, column: int) -> list[str]:
        return [line for row in self.body for line in row[column].lines]

    def split(self, width_of: Callable[[str], float], gap: float, max_width: float) -> Iterator["Table"]:
        """Parts that each fit into `max_width`, with the labels repeated. A header may wrap at its spaces."""
        widths = []
        for column, title in enumerate(self.header):
            widths.append(gap + max(map(width_of, ["", *title.split(), *self.column_texts(column)])))
        columns = list(range(1, len(self.header)))
        for parts in range(1, len(columns) + 1):
            size = math.ceil(len(columns) / parts)
            chunks = [columns[start : start + size] for start in range(0, len(columns), size)]
            if all(widths[0] + sum(widths[column] for column in chunk) <= max_width for chunk in chunks):
                break
        for chunk in chunks:
            yield self.with_groups([0, *chunk])

    def with_groups(self, kept: list[int]) -> "Table":
        rows = [[row[k] for k in kept] for row in self.rows]
        footer = [[row[k] for k in kept] for row in self.footer]
        return replace(self, groups=[self.groups[k] for k in kept], rows=rows, footer=footer)


def ungrouped(cells: Sequence[Cell]) -> Row:
    """A row in which each cell is a group of its own."""
    return [[cell] for cell in cells]


def number(value: float, form: str = ".3f", *, mark: str = "", bold: bool = False) -> Cell:
    shown = without_noise(value) if isinstance(value, float) else value
    return Cell(format(shown, form), mark=mark, bold=bool(bold), value=float(value))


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


def p_text(p: float) -> str:
    if p >= 1e-4:
        return f"{p:.4f}"
    return f"{p:.1e}" if p > 0 else "<1e-300"


def number_format(values: pd.DataFrame) -> Callable[[float], str]:
    """Three decimals for shares, and four significant digits for anything else."""
    sizes = values.abs().to_numpy()
    if ((sizes == 0) | (sizes == math.inf) | ((sizes >= 1e-3) & (sizes <= 1))).all():
        return "{:.3f}".format

    def text(value: float) -> str:
        if 1e4 <= abs(value) < 1e7:
            return f"{value:.0f}"
        return f"{value:#.4g}".rstrip(".") if value else "0"

    return text
