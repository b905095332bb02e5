"""A table of plain text, which each output format escapes in its own way."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import pandas as pd


@dataclass(frozen=True)
class Cell:
    text: str = ""
    details: tuple[str, ...] = ()  # Further lines, in smaller type.
    mark: str = ""  # +, = or -
    bold: bool = False
    tone: str = ""  # "agrees", "higher", "lower" or "differs", for a tint on the page.

    @property
    def lines(self) -> list[str]:
        return [f"{self.text} {self.mark}".strip(), *self.details]


@dataclass(frozen=True, eq=False)
class Table:
    name: str  # The stem of its files.
    title: str
    caption: str
    header: list[str]
    rows: list[list[Cell]]  # Each starts with its label.
    data: pd.DataFrame  # The numbers behind it, with every digit, for the CSV.
    footer: list[list[Cell]] = field(default_factory=list)

    def with_flat_labels(self) -> "Table":
        """Labels on one line, if nothing else needs a second."""
        if any(cell.details for row in self.rows for cell in row[1:]):
            return self
        return replace(self, rows=[[Cell(" ".join(row[0].lines)), *row[1:]] for row in self.rows])

    def split(self, width_of: Callable[[str], float], gap: float, max_width: float) -> Iterator["Table"]:
        """Parts that each fit into `max_width`, with the labels repeated. A header may wrap at its spaces."""
        body = [*self.rows, *self.footer]
        widths = [
            gap + max(map(width_of, ["", *title.split(), *(line for row in body for line in row[column].lines)]))
            for column, title in enumerate(self.header)
        ]
        columns = list(range(1, len(self.header)))
        for parts in range(1, len(columns) + 1):
            size = math.ceil(len(columns) / parts)
            groups = [columns[start : start + size] for start in range(0, len(columns), size)]
            if all(widths[0] + sum(widths[column] for column in group) <= max_width for group in groups):
                break
        for group in groups:
            kept = [0, *group]
            yield replace(
                self,
                header=[self.header[column] for column in kept],
                rows=[[row[column] for column in kept] for row in self.rows],
                footer=[[row[column] for column in kept] for row in self.footer],
            )


def p_text(p: float) -> str:
    return f"{p:.4f}" if p >= 1e-4 else f"{p:.1e}" if p > 0 else "<1e-300"


def number_format(values: pd.DataFrame) -> Callable[[float], str]:
    """Three decimals for shares, and four significant digits for anything else."""
    sizes = values.abs().to_numpy()
    if ((sizes == 0) | (sizes == math.inf) | ((sizes >= 1e-3) & (sizes <= 1))).all():
        return "{:.3f}".format
    return lambda value: f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:#.4g}".rstrip(".") if value else "0"
