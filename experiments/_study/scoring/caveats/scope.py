"""The record of a caveat, and the part of a study in which caveats are looked for."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from mmopt.experiments._messages import listed
from mmopt.experiments._study.planning.plan import Cell, ProblemFacts
from mmopt.experiments._study.planning.suites import Suite
from mmopt.experiments._study.published.sources import Quoted
from mmopt.experiments._study.scoring.rows import TIMES
from mmopt.experiments._study.scoring.scored_study import ScoredStudy

if TYPE_CHECKING:
    from mmopt.stats import Comparison

MOST_NAMED = 6
# The statistics word these themselves, for each table that they concern.
OF_COMPARISON = ("quoted", "quoted_rules", "unequal_budgets", "few_runs", "few_problems")
_OF_TIMES = ("unofficial_budget", "missing_runs", "unused_budget", "repeated", "selection")

Place = tuple[str, str]  # An algorithm and a problem. An empty one stands for all.


@dataclass(frozen=True)
class Caveat:
    """One reason to doubt some cells of the tables."""

    kind: str
    text: str
    cells: tuple[Place, ...] = (("", ""),)
    accuracies: tuple[float, ...] = ()  # If it holds only at these.
    cited_as: str = ""  # The bibliography's key of a publication that it names.

    def touches(
        self, metric: str, algorithms: Collection[str], problems: Collection[str], accuracies: Collection[float]
    ) -> bool:
        """Whether it is a footnote to a table of these."""
        if self.kind in OF_COMPARISON:
            return False
        if metric in TIMES and self.kind not in _OF_TIMES:
            return False
        if metric == "strict_peak_ratio" and self.kind == "official_count":
            return False
        if self.accuracies and set(self.accuracies).isdisjoint(accuracies):
            return False
        return any(algorithm in ("", *algorithms) and problem in ("", *problems) for algorithm, problem in self.cells)


@dataclass(frozen=True, eq=False)
class Scope:
    """What is shown of a study, on problems that are ranked together. `StudyView` describes the fields."""

    study: ScoredStudy
    accuracies: list[float]
    control: str
    quoted: list[Quoted]
    left_out: tuple[str, ...]
    suite: Suite | None
    alpha: float

    @property
    def metric(self) -> str:
        return self.suite.metric if self.suite else "peak_ratio"

    @cached_property
    def problems(self) -> dict[str, ProblemFacts]:
        return {problem.name: problem for problem in self.study.plan.problems}

    @cached_property
    def cells(self) -> dict[str, list[Cell]]:
        """Those of each algorithm that was run here."""
        cells: dict[str, list[Cell]] = {}
        for cell in self.study.plan.cells:
            cells.setdefault(cell.algorithm, []).append(cell)
        return cells

    @cached_property
    def methods(self) -> dict[str, str]:
        """The optimiser's own name for each label. Variants share it."""
        return {label: cells[0].method for label, cells in self.cells.items()}

    @cached_property
    def runs(self) -> pd.DataFrame:
        return self.study.runs(self.accuracies)

    def means(self, column: str) -> dict[Place, float]:
        """The mean of a column of runs.csv in each cell that has runs."""
        return self.runs.groupby(["algorithm", "problem"], sort=False)[column].mean().to_dict()

    def compare(self, study: ScoredStudy, accuracies: list[float], quoted: Sequence[Quoted]) -> "Comparison":
        """The ranks and tests as they would be with another count or accuracy."""
        return study.compare(
            self.metric, control=self.control, alpha=self.alpha, accuracy=accuracies, drop_missing=True, against=quoted
        )

    def problems_of(self, cells: Iterable[Place]) -> str:
        """In words, and in the order of the tables."""
        names = {problem for _, problem in cells}
        if len(names) == len(self.problems) > 1:
            return "every problem"
        return listed([problem.shown for name, problem in self.problems.items() if name in names], MOST_NAMED)


def algorithms_of(cells: Iterable[Place]) -> str:
    return listed(list(dict.fromkeys(algorithm for algorithm, _ in cells)), MOST_NAMED)


def by_algorithm(cells: Iterable[Place]) -> dict[str, tuple[Place, ...]]:
    groups: dict[str, tuple[Place, ...]] = {}
    for cell in cells:
        groups[cell[0]] = (*groups.get(cell[0], ()), cell)
    return groups
