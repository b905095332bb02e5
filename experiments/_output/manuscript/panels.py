"""The data of a figure's panels, before they are fitted to a page."""

from typing import NamedTuple

from mmopt._types import Floats
from mmopt.experiments._output.searches import Panel
from mmopt.experiments._study.planning.plan import ProblemFacts


class Curves(NamedTuple):
    """One panel of convergence curves."""

    title: str
    evaluations: Floats  # (n,)
    peak_ratios: dict[str, Floats]  # (n,) for each algorithm that shows its solutions.


class Strip(NamedTuple):
    """The stages of one run, side by side."""

    title: str
    problem: ProblemFacts
    panels: list[Panel]
