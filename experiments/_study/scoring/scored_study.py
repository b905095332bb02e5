"""A stored study as a tidy table, and the statistics on its columns."""

import copy
import dataclasses
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from mmopt._errors import InputError, find_name
from mmopt._scores.counts import checked_accuracies
from mmopt.experiments._files import PathLike
from mmopt.experiments._messages import listed, with_progress
from mmopt.experiments._study.planning.plan import Cell, Plan, ProblemFacts
from mmopt.experiments._study.planning.suites import Suite, suite_of
from mmopt.experiments._study.published.sources import Quoted, check_published
from mmopt.experiments._study.scoring.comparing import Budgets
from mmopt.experiments._study.scoring.rows import (
    COLUMNS,
    NEED_HISTORY,
    ROBUST,
    CellScores,
    Scorer,
    is_lower_better,
    tidy_table,
)
from mmopt.experiments._study.store.record import Record
from mmopt.experiments._study.store.stored_study import StoredStudy

if TYPE_CHECKING:
    from mmopt.stats import Comparison

_FIRST_METRIC = COLUMNS.index("evaluations")  # The columns before it name the run.


class ScoredStudy(StoredStudy):
    """Wherever it is an argument, `accuracy` is a number, or several to average over; the default is the study's."""

    def __init__(self, folder: PathLike) -> None:
        super().__init__(folder)
        self._tables: dict[tuple[float, ...], pd.DataFrame] = {}
        # These two are shared with every part of the study, so that a run is scored once and alike in all of them.
        self._whole = self
        self._scores: dict[str, CellScores] = {}  # By the cell's key.

    @property
    def problems_by_suite(self) -> dict[Suite | None, list[str]]:
        """The problems of each suite that has its own score. Those ranked by peak ratio come first, under None."""
        groups: dict[Suite | None, list[str]] = {None: []}
        for problem in self.plan.problems:
            suite = suite_of(problem)
            groups.setdefault(suite if suite and suite.scores else None, []).append(problem.name)
        return {suite: names for suite, names in groups.items() if names}

    @property
    def default_metric(self) -> str:
        first, *others = self.problems_by_suite
        return first.metric if first and not others else "peak_ratio"

    @property
    def columns(self) -> list[str]:
        """The standard columns of runs.csv, and then any further scores of the study's suites."""
        own = [score.name for suite in self.problems_by_suite if suite for score in suite.scores]
        return list(dict.fromkeys([*COLUMNS, *own]))

    def budgets(self, owner: str) -> Budgets:
        return Budgets(owner, {cell.problem: cell.budget for cell in self.plan.cells})

    def only(self, problems: Collection[str]) -> "ScoredStudy":
        """The part of the study that is on these problems."""
        kept = [problem for problem in self.plan.problems if problem.name in problems]
        return self.chosen({name: name for name in self.plan.algorithms}, kept)

    def chosen(self, labels: Mapping[str, str], problems: list[ProblemFacts]) -> "ScoredStudy":
        """The study on `problems`, with the algorithms in `labels` alone, each under its new label, in that order."""
        cells = {(cell.algorithm, cell.problem): cell for cell in self.plan.cells}
        plan = dataclasses.replace(
            self.plan,
            control=labels.get(self.plan.control, next(iter(labels.values()))),
            algorithms=list(labels.values()),
            problems=problems,
            cells=[
                dataclasses.replace(cells[old, problem.name], algorithm=new)
                for problem in problems
                for old, new in labels.items()
                if (old, problem.name) in cells
            ],
        )
        part = copy.copy(self)
        part._use(plan)  # noqa: SLF001
        return part

    def _use(self, plan: Plan) -> None:
        self.plan, self._tables = plan, {}
        self._cells_on = {None: plan.cells}
        for cell in plan.cells:
            self._cells_on.setdefault(cell.problem, []).append(cell)

    def stored_name(self, algorithm: str) -> str:
        """The label under which an algorithm was run, whatever it is called here."""
        keys = {cell.key for cell in self.plan.cells if cell.algorithm == algorithm}
        return next((cell.algorithm for cell in self._whole.plan.cells if cell.key in keys), algorithm)

    def cells(self, problem: str | None = None, algorithm: str | None = None) -> Iterator[tuple[Cell, list[Record]]]:
        for cell, records in super().cells(problem, algorithm):
            if records and records[0].algorithm != cell.algorithm:
                records = [dataclasses.replace(record, algorithm=cell.algorithm) for record in records]
            yield cell, records

    def runs(self, accuracy: float | Sequence[float] | None = None) -> pd.DataFrame:
        accuracies = self.accuracies(accuracy)
        if tuple(accuracies) not in self._tables:
            self._tables[tuple(accuracies)] = tidy_table(self._scored_cells(accuracies), accuracies, self.columns)
        return self._tables[tuple(accuracies)].copy()

    def _scored_cells(self, accuracies: list[float]) -> list[tuple[Cell, CellScores]]:
        """Each cell is read and scored only at the accuracies that it has not been scored at yet."""
        for problem in with_progress(self.plan.problems, "Scoring", "problem"):
            known = [self._scores.get(cell.key, CellScores()) for cell in self._cells_on.get(problem.name, [])]
            if new := [limit for limit in accuracies if any(limit not in scores.at_accuracy for scores in known)]:
                scorer = self.scorer(problem, new)
                for (cell, records), old in zip(self.cells(problem.name), known, strict=True):
                    scores = self._scores[cell.key] = scorer.score(records, cell.budget)
                    if len(old.rows) == len(scores.rows):
                        scores.at_accuracy |= old.at_accuracy
                    elif old.at_accuracy:  # Runs have been stored meanwhile, so the older scores are incomplete.
                        self._scores.clear()
                        return self._scored_cells(accuracies)
        return [(cell, self._scores[cell.key]) for p in self.plan.problems for cell in self._cells_on.get(p.name, [])]

    def accuracies(self, accuracy: float | Sequence[float] | None) -> list[float]:
        return self.plan.accuracy if accuracy is None else checked_accuracies(accuracy)

    def scorer(self, problem: ProblemFacts, accuracies: list[float]) -> Scorer:
        """Unknown optima are pooled from the whole study, so that leaving an algorithm out changes no score."""
        return Scorer(problem, accuracies, (r for _, records in self._whole.cells(problem.name) for r in records))

    def require_complete(self) -> None:
        if missing := self.missing():
            raise InputError(f"{missing} Run the study again to finish it, or use what there is with --drop-missing.")

    def check_published(self, columns: Sequence[Quoted], accuracy: float | Sequence[float] | None) -> None:
        """A user's own problem is not the published one, even under the same name."""
        names = [p.name if p.builtin else f"your own {p.name}" for p in self.plan.problems]
        check_published(columns, names, self.accuracies(accuracy))

    def without_history(self, accuracy: float | Sequence[float] | None = None) -> list[str]:
        """The algorithms that never say when they found a solution, and so have no dynamic F1 and no convergence."""
        cells = self._scored_cells(self.accuracies(accuracy))
        timed = {cell.algorithm for cell, scores in cells if scores.has_history}
        finished = {cell.algorithm for cell, scores in cells if scores.rows}
        return [name for name in self.plan.algorithms if name in finished - timed]

    def values(self, metric: str, accuracy: float | Sequence[float] | None, drop_missing: bool) -> pd.DataFrame:
        """The tidy table of one metric: algorithm, problem, run, value. `notes_on` says what it leaves out."""
        metric = self.find_metric(metric)
        if not drop_missing:
            self.require_complete()
        table = self.runs(accuracy)
        if metric in ROBUST and len(table) and table[metric].isna().all():
            raise InputError(
                f"The metric {metric} needs the positions of the optima, and no problem in {self.folder} has them. "
                "Give the problems optima=..., or choose another metric."
            )
        if metric == "cpu_seconds" and table[metric].isna().any() and not drop_missing:
            raise InputError(f"Some runs in {self.folder} were stored without processor time. Use the metric seconds.")
        if metric in NEED_HISTORY and (untimed := self.without_history(accuracy)):
            table = table[~table.algorithm.isin(untimed)]
            if table.empty:
                raise InputError(f"{self.notes_on(metric, accuracy)[0]} Choose another metric.")
        order = table.algorithm.map(self.plan.algorithms.index).argsort(kind="stable")
        return table.iloc[order][["algorithm", "problem", "run"]].assign(value=table[metric].astype(float))

    def find_metric(self, metric: str) -> str:
        return find_name(metric, self.columns[_FIRST_METRIC:], "metric")

    def notes_on(self, metric: str, accuracy: float | Sequence[float] | None) -> list[str]:
        """What `values` leaves out."""
        untimed = self.without_history(accuracy) if self.find_metric(metric) in NEED_HISTORY else []
        if not untimed:
            return []
        has, it = ("have", "they") if untimed[1:] else ("has", "it")
        return [
            f"{listed(untimed)} {has} no dynamic F1, convergence speed or progress curve, and no rank in those, since "
            f"{it} reported solutions only at the end of each run. Calls to objective.show would supply them."
        ]

    def compare(
        self,
        metric: str,
        *,
        control: str | None,
        alpha: float,
        accuracy: float | Sequence[float] | None,
        drop_missing: bool,
        against: Sequence[Quoted] = (),
    ) -> "Comparison":
        # SciPy's statistics take a second to load.
        from mmopt.experiments._study.scoring.comparing import Quotation, compare_values

        metric = self.find_metric(metric)
        table = self.values(metric, accuracy, drop_missing)
        if control is None and self.plan.control in set(table.algorithm):
            control = self.plan.control
        comparison = compare_values(
            table,
            control=control,
            alpha=alpha,
            lower_is_better=is_lower_better(metric, table.problem.unique()),
            drop_missing=drop_missing,
            quotation=Quotation(against, metric, self.accuracies(accuracy)),
            budgets=[self.budgets("this study")],
            note_means=False,
        )
        notes = (*self.notes_on(metric, accuracy), *comparison.notes)
        return dataclasses.replace(comparison, quantity=metric.replace("_", " "), notes=notes)
