"""The results that one table or one other source holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from mmopt.experiments._compare.tables.options import Choice


class Direction(NamedTuple):
    """Which way is better: "lower", "higher", or empty if it is not known; and what shows it."""

    better: str = ""
    reason: str = ""


@dataclass(frozen=True)
class Values:
    """Results, with what is known about them.

    Attributes:
        name: What messages call the source.
        table: algorithm, problem, run (None for a mean), value, a source for messages, and perhaps a checkpoint.
            Joined tables also have their number as the `origin`.
        texts: The header, the titles and a few cells, which may hint at the direction.
        overlap_choices: What to advise if another source has the same algorithms and problems: under "folder" if
            that has the same `stem`, and else under "file".
        stem: The file's name without its folder and its suffix.
    """

    name: str
    table: pd.DataFrame
    quantity: str = ""
    direction: Direction = field(default_factory=Direction)
    accuracies: Sequence[float] = ()
    notes: Sequence[str] = ()
    texts: Sequence[str] = ()
    overlap_choices: Mapping[str, Sequence[Choice]] = field(default_factory=dict)
    stem: str = ""
