"""A stored study as a tidy table, and the statistics on its columns."""

import copy
import dataclasses
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from mmopt._errors import InputError, find_name
from mmopt._scores.counts import checked_accuracies
from mmopt.benchmarks._cec2026.cases import Case, case_named
from mmopt.experiments._io.files import PathLike
from mmopt.experiments._planning.plan import ProblemFacts
from mmopt.experiments._scoring.rows import COLUMNS, ROBUST, Scorer
from mmopt.experiments._store.stored_study import StoredStudy

if TYPE_CHECKING:
    from mmopt.stats import Comparison

LOWER_IS_BETTER = {"seconds", "convergence", "evaluations"}


class ScoredStudy(StoredStudy):
    """Wherever it is an argument, `accuracy` is a number, or several to average over; the default is the study's."""

    def __init__(self, folder: PathLike) -> None:
        super().__init__(folder)
        self._tables: dict[tuple[float, ...], pd.DataFrame] = {}

    @property
    def cases(self) -> dict[str, Case]:
        """Its problems from CEC 2026, by name."""
        return {p.name: case for p in self.plan.problems if p.builtin and (case := case_named(p.name))}

    @property
    def default_metric(self) -> str:
        return "score" if len(self.cases) == len(self.plan.problems) else "peak_ratio"

    def only(self, problems: Collection[str]) -> "ScoredStudy":
        """The part of the study that is on these problems."""
        part = copy.copy(self)
        part._narrow(problems)  # noqa: SLF001
        return part

    def _narrow(self, problems: Collection[str]) -> None:
        self.plan = dataclasses.replace(
            self.plan,
            problems=[problem for problem in self.plan.problems if problem.name in problems],
            cells=[cell for cell in self.plan.cells if cell.problem in problems],
        )
        self._cells_on = {None: self.plan.cells, **{name: self._cells_on.get(name, []) for name in problems}}
        self._tables = {key: table[table.problem.isin(problems)] for key, table in self._tables.items()}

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

    def require_complete(self) -> None:
        if missing := self.missing():
            raise InputError(f"{missing} Run the study again to finish it, or use what there is with --drop-missing.")

    def values(self, metric: str, accuracy: float | Sequence[float] | None, drop_missing: bool) -> pd.DataFrame:
        """The tidy table of one metric: algorithm, problem, run, value."""
        metric = find_name(metric, list(COLUMNS[4:]), "metric")
        if not drop_missing:
            self.require_complete()
        if metric in ROBUST and not any(problem.optima for problem in self.plan.problems):
            raise InputError(
                f"The metric {metric} needs the positions of the optima, and no problem in {self.folder} has them. "
                "Give the problems optima=..., or choose another metric."
            )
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
        from mmopt.experiments._scoring.instances import pool_instances
        from mmopt.stats import compare

        table = self.values(metric, accuracy, drop_missing)
        table, paired, notes = pool_instances(table, drop_missing, means=False)
        if control is None and self.plan.control in set(table.algorithm):
            control = self.plan.control
        lower = metric.lower() in LOWER_IS_BETTER
        comparison = compare(
            table, control=control, alpha=alpha, lower_is_better=lower, drop_missing=drop_missing, paired=paired
        )
        quantity = metric.lower().replace("_", " ")
        return dataclasses.replace(comparison, quantity=quantity, notes=(*notes, *comparison.notes))
