"""A stored study as a tidy table, and the statistics on its columns."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from mmopt._errors import InputError, find_name
from mmopt._scores.counts import checked_accuracies
from mmopt.experiments._io.files import PathLike
from mmopt.experiments._planning.plan import ProblemFacts
from mmopt.experiments._scoring.rows import COLUMNS, Scorer
from mmopt.experiments._store.stored_study import StoredStudy

if TYPE_CHECKING:
    from mmopt.stats import Comparison

LOWER_IS_BETTER = {"seconds", "convergence", "evaluations"}


class ScoredStudy(StoredStudy):
    """Wherever it is an argument, `accuracy` is a number, or several to average over; the default is the study's."""

    def __init__(self, folder: PathLike) -> None:
        super().__init__(folder)
        self._tables: dict[tuple[float, ...], pd.DataFrame] = {}

    def runs(self, accuracy: float | Sequence[float] | None = None) -> pd.DataFrame:
        accuracies = self.accuracies(accuracy)
        if tuple(accuracies) not in self._tables:
            rows = []
            for problem in self.plan.problems:
                scorer = self.scorer(problem, accuracies)
                rows += [scorer.row(r, cell.budget) for cell, records in self.cells(problem.name) for r in records]
            self._tables[tuple(accuracies)] = pd.DataFrame(rows, columns=COLUMNS)
        return self._tables[tuple(accuracies)].copy()

    def accuracies(self, accuracy: float | Sequence[float] | None) -> list[float]:
        return self.plan.accuracy if accuracy is None else checked_accuracies(accuracy)

    def scorer(self, problem: ProblemFacts, accuracies: list[float]) -> Scorer:
        return Scorer(problem, accuracies, (r for _, records in self.cells(problem.name) for r in records))

    def values(self, metric: str, accuracy: float | Sequence[float] | None, drop_missing: bool) -> pd.DataFrame:
        """The tidy table of one metric: algorithm, problem, run, value."""
        metric = find_name(metric, list(COLUMNS[4:]), "metric")
        if not drop_missing and (missing := self.missing()):
            raise InputError(f"{missing} Run the study again to finish it, or use what there is with --drop-missing.")
        table = self.runs(accuracy)
        order = table.algorithm.map(self.plan.algorithms.index).argsort(kind="stable")
        return table.iloc[order][["algorithm", "problem", "run"]].assign(value=table[metric].astype(float))

    def compare(
        self,
        metric: str,
        *,
        control: str | None,
        alpha: float,
        accuracy: float | Sequence[float] | None,
        drop_missing: bool,
    ) -> "Comparison":
        from mmopt.stats import compare

        table = self.values(metric, accuracy, drop_missing)
        if control is None and self.plan.control in set(table.algorithm):
            control = self.plan.control
        lower = metric.lower() in LOWER_IS_BETTER
        return compare(table, control=control, alpha=alpha, lower_is_better=lower, drop_missing=drop_missing)
