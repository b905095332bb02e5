"""A stored study as a tidy table, and the statistics on its columns."""

import copy
import dataclasses
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from mmopt._errors import InputError, find_name
from mmopt._registry import plain_name
from mmopt._scores.counts import checked_accuracies
from mmopt.experiments._files import PathLike
from mmopt.experiments._messages import listed, with_progress
from mmopt.experiments._study.planning.plan import Cell, Plan, ProblemFacts, builtin_of
from mmopt.experiments._study.planning.suites import Suite, find_score, suite_of
from mmopt.experiments._study.published.sources import Quoted, check_published, names_to_quote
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
from mmopt.experiments._study.store.record import Record, ReferenceSet
from mmopt.experiments._study.store.stored_study import StoredStudy

if TYPE_CHECKING:
    from mmopt.stats import Comparison

_FIRST_METRIC = COLUMNS.index("evaluations")  # The columns before it name the run.


class ScoredStudy(StoredStudy):
    """Wherever it is an argument, `accuracy` is a number, or several to average over; the default is the study's."""

    def __init__(self, folder: PathLike) -> None:
        super().__init__(folder)
        self.strict = False  # Whether optima are counted strictly; see `counted_strictly`.
        self._tables: dict[tuple[float, ...], pd.DataFrame] = {}
        # These two are shared with every part of the study, so that a run is scored once and alike in all of them.
        self.whole = self
        self._scores: dict[str, CellScores] = {}  # By the cell's key.
        self._stored_names: dict[str, str] = {}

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
        scores = [score for suite in self.problems_by_suite if suite for score in suite.scores]
        own = [score.name for score in scores] + [score.as_published for score in scores if score.as_published]
        return list(dict.fromkeys([*COLUMNS, *own]))

    def budgets(self, owner: str) -> Budgets:
        return Budgets(owner, {cell.problem: cell.budget for cell in self.plan.cells})

    def only(self, problems: Collection[str]) -> "ScoredStudy":
        """The part of the study that is on these problems."""
        return self.on([problem for problem in self.plan.problems if problem.name in problems])

    def on(self, problems: list[ProblemFacts]) -> "ScoredStudy":
        """The same, for problems that may have new labels."""
        return self.chosen({name: name for name in self.plan.algorithms}, problems)

    def chosen(self, labels: Mapping[str, str], problems: list[ProblemFacts]) -> "ScoredStudy":
        """The study on `problems`, with the algorithms in `labels` alone, each under its new label, in that order."""
        by_place = {(cell.algorithm, cell.problem): cell for cell in self.plan.cells}
        cells = []
        for problem in problems:
            for old, new in labels.items():
                if (old, problem.name) in by_place:
                    cells.append(dataclasses.replace(by_place[old, problem.name], algorithm=new))
        plan = dataclasses.replace(
            self.plan,
            control=labels.get(self.plan.control, self.plan.control),
            algorithms=list(labels.values()),
            problems=problems,
            cells=cells,
        )
        part = copy.copy(self)
        part._use(plan, {new: self.stored_name(old) for old, new in labels.items()})  # noqa: SLF001
        return part

    def counted_strictly(self) -> "ScoredStudy":
        """The study with each solution counted only for its nearest optimum, in the peak ratio and the success."""
        twin = self.on(self.plan.problems)
        twin.strict = True
        return twin

    def _use(self, plan: Plan, stored_names: dict[str, str]) -> None:
        self._set_plan(plan)
        self._tables = {}
        self._stored_names = stored_names

    def stored_name(self, algorithm: str) -> str:
        """The label under which an algorithm was run, whatever it is called here."""
        return self._stored_names.get(algorithm, algorithm)

    def cells(self, problem: str | None = None, algorithm: str | None = None) -> Iterator[tuple[Cell, list[Record]]]:
        for cell, records in super().cells(problem, algorithm):
            if records and records[0].algorithm != cell.algorithm:
                records = [dataclasses.replace(record, algorithm=cell.algorithm) for record in records]
            yield cell, records

    def runs(self, accuracy: float | Sequence[float] | None = None) -> pd.DataFrame:
        accuracies = self.accuracies(accuracy)
        if tuple(accuracies) not in self._tables:
            self._tables[tuple(accuracies)] = tidy_table(
                self._scored_cells(accuracies), accuracies, self.columns, self.strict
            )
        return self._tables[tuple(accuracies)].copy()

    def _scored_cells(self, accuracies: list[float]) -> list[tuple[Cell, CellScores]]:
        """Each cell is read and scored only at the accuracies that it has not been scored at yet."""
        for problem in with_progress(self.plan.problems, "Scoring", "problem"):
            known = [self._scores.get(cell.key, CellScores()) for cell in self._cells_on.get(problem.name, [])]
            new = [limit for limit in accuracies if any(limit not in scores.at_accuracy for scores in known)]
            if new:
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
        records = (record for _, records in self.whole.cells(problem.name) for record in records)
        return Scorer(problem, accuracies, self.reference_of(problem), records)

    def reference_of(self, problem: ProblemFacts) -> ReferenceSet | None:
        return None if problem.known() else self.whole.reference_set(problem.name)

    def repeats(self, control: str | None = None) -> dict[str, str]:
        """Each algorithm that has another's configuration on every problem, with the one that stands for it."""
        configurations: dict[str, list[object]] = {}
        for cell in self.plan.cells:
            # Older stores have no digest. There, a grid's labels and a built-in's name vouch for the code.
            is_known_code = builtin_of(cell) or self.stored_name(cell.algorithm).startswith(cell.method)
            older = [cell.method, cell.settings] if is_known_code and cell.settings else cell.algorithm
            configurations.setdefault(cell.algorithm, []).append([cell.problem, cell.configuration or older])
        first: dict[str, str] = {}
        repeats = {}
        for label in sorted(configurations, key=lambda label: label != control):
            kept = first.setdefault(repr(configurations[label]), label)
            if kept != label:
                repeats[label] = kept
        return repeats

    def require_complete(self) -> None:
        if missing := self.missing():
            raise InputError(f"{missing} Run the study again to finish it, or use what there is with --drop-missing.")

    def check_published(self, columns: Sequence[Quoted], accuracy: float | Sequence[float] | None) -> None:
        check_published(columns, names_to_quote(self.plan.problems), self.accuracies(accuracy))

    def without_history(self, accuracy: float | Sequence[float] | None = None) -> list[str]:
        """The algorithms that never say when they found a solution, and so have no dynamic F1 and no convergence."""
        cells = self._scored_cells(self.accuracies(accuracy))
        timed = {cell.algorithm for cell, scores in cells if scores.has_history}
        finished = {cell.algorithm for cell, scores in cells if scores.rows}
        return [name for name in self.plan.algorithms if name in finished - timed]

    def values(
        self, metric: str, accuracy: float | Sequence[float] | None, drop_missing: bool, control: str | None = None
    ) -> pd.DataFrame:
        """The tidy table of one metric: algorithm, problem, run, value. `notes_on` says what it leaves out.

        It has each configuration once, and of several labels for one it has `control`, or else the first.
        """
        metric = self.find_metric(metric)
        if not drop_missing:
            self.require_complete()
        table = self.runs(accuracy)
        table = table[~table.algorithm.isin(list(self.repeats(control or self.plan.control)))]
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
        has, it = ("have", "they") if len(untimed) > 1 else ("has", "it")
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
        column = metric
        found = find_score(metric, [problem.name for problem in self.plan.problems])
        if against and found and found[1].as_published:
            column = found[1].as_published
        quoted_labels = [quoted.label for quoted in against]
        labels = self.plan.algorithms + quoted_labels
        own_control = next((label for label in labels if plain_name(label) == plain_name(control or "")), None)
        table = self.values(column, accuracy, drop_missing, control if control in labels else own_control)
        if control is None and self.plan.control in {*table.algorithm, *quoted_labels}:
            control = self.plan.control
        comparison = compare_values(
            table,
            control=control,
            alpha=alpha,
            lower_is_better=is_lower_better(metric, table.problem.unique()),
            drop_missing=drop_missing,
            quotation=Quotation(against, metric, self.accuracies(accuracy), self.strict),
            budgets=[self.budgets("this study")],
            note_means=False,
            labels={problem.name: problem.label for problem in self.plan.problems},
        )
        notes = (*self.notes_on(metric, accuracy), *comparison.notes)
        return dataclasses.replace(comparison, quantity=metric.replace("_", " "), notes=notes)
