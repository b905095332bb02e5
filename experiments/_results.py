"""A results folder, read. Nothing here runs an optimiser or any code of the user's."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mmopt._errors import InputError, find_name, spell_checked
from mmopt._metrics import checked_accuracies
from mmopt.experiments._files import PathLike, counted, listed, write_file
from mmopt.experiments._plan import Cell, ProblemFacts
from mmopt.experiments._report.spreadsheet import to_csv
from mmopt.experiments._scoring import COLUMNS, Scorer
from mmopt.experiments._store import Record, exclusive, open_store

if TYPE_CHECKING:
    from mmopt.experiments._report.document import Document
    from mmopt.stats import Comparison

LOWER_IS_BETTER = {"seconds", "convergence", "evaluations"}


class Results:
    """The runs of the study that was last run into a folder.

    Wherever it is an argument, `accuracy` is a number, or several to average over; the default is the study's.
    """

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        with open_store(self.folder) as store:
            plan = store.plan()
        if plan is None:
            raise InputError(f"{self.folder} holds no study yet. Run one with --out {self.folder}.")
        self._plan = plan
        self._tables: dict[tuple[float, ...], pd.DataFrame] = {}
        self._document: Document | None = None

    def runs(self, accuracy: float | Sequence[float] | None = None) -> pd.DataFrame:
        """A row for each finished run, as in runs.csv."""
        accuracies = self._accuracies(accuracy)
        if tuple(accuracies) not in self._tables:
            rows = []
            for problem in self._plan.problems:
                scorer = self._scorer(problem, accuracies)
                rows += [scorer.row(r, cell.budget) for cell, records in self._cells(problem.name) for r in records]
            self._tables[tuple(accuracies)] = pd.DataFrame(rows, columns=COLUMNS)
        return self._tables[tuple(accuracies)].copy()

    def solutions(self, algorithm: str, problem: str, run: int = 1) -> pd.DataFrame:
        """The solutions of one run: x1, x2, ..., f and reported_at."""
        algorithm = find_name(algorithm, self._plan.algorithms, "algorithm")
        problem = find_name(problem, [facts.name for facts in self._plan.problems], "problem")
        for _, records in self._cells(problem, algorithm):
            for record in [record for record in records if record.run == run]:
                table = pd.DataFrame(record.x, columns=[f"x{j + 1}" for j in range(record.x.shape[1])])
                return table.assign(f=record.f, reported_at=record.reported_at)
        raise InputError(f"There is no run {run} of {algorithm} on {problem}; runs count from 1 to {self._plan.runs}.")

    @spell_checked
    def compare(
        self,
        metric: str = "peak_ratio",
        *,
        control: str | None = None,
        alpha: float = 0.05,
        accuracy: float | Sequence[float] | None = None,
        drop_missing: bool = False,
    ) -> "Comparison":
        """The statistics on one column of `runs`."""
        from mmopt.stats import compare

        table = self._values(metric, accuracy, drop_missing)
        if control is None and self._plan.control in set(table.algorithm):
            control = self._plan.control
        lower = metric.lower() in LOWER_IS_BETTER
        return compare(table, control=control, alpha=alpha, lower_is_better=lower, drop_missing=drop_missing)

    @spell_checked
    def report(
        self,
        *,
        control: str | None = None,
        alpha: float = 0.05,
        accuracy: float | Sequence[float] | None = None,
        drop_missing: bool = False,
        out: PathLike | None = None,
    ) -> Path:
        """Write report.html, tables/ and figures/ to `out`, by default this folder, and return the page's path."""
        target = self.folder if out is None else Path(out)
        with exclusive(target):
            return self._write_report(
                target, control=control, alpha=alpha, accuracy=accuracy, drop_missing=drop_missing
            )

    def export(self, out: PathLike, *, algorithm: str | None = None) -> Path:
        """Write one algorithm's runs as a competition entry: a folder, or a zip if `out` ends in .zip."""
        from mmopt.experiments._export import export

        return export(self, Path(out), algorithm)

    def __repr__(self) -> str:
        plan = self._plan
        return f"<Results in {self.folder}: {listed(plan.algorithms)} on {counted(len(plan.problems), 'problem')}>"

    def _accuracies(self, accuracy: float | Sequence[float] | None) -> list[float]:
        return self._plan.accuracy if accuracy is None else checked_accuracies(accuracy)

    def _cells(self, problem: str | None = None, algorithm: str | None = None) -> Iterator[tuple[Cell, list[Record]]]:
        """The runs a cell at a time, so that a large study need not fit in memory."""
        with open_store(self.folder) as store:
            for cell in self._plan.cells:
                if problem in (None, cell.problem) and algorithm in (None, cell.algorithm):
                    yield cell, store.records(cell.key, 1, self._plan.runs)

    def _scorer(self, problem: ProblemFacts, accuracies: list[float]) -> Scorer:
        return Scorer(problem, accuracies, (r for _, records in self._cells(problem.name) for r in records))

    def _missing(self, algorithm: str | None = None) -> str:
        """A sentence on the runs that the study asks for and the store lacks, or ''."""
        plan, keys = self._plan, {(cell.algorithm, cell.problem): cell.key for cell in self._plan.cells}
        with open_store(self.folder) as store:
            absent = [
                f"{name} on {problem.name}, run {run}"
                for name in ([algorithm] if algorithm else plan.algorithms)
                for problem in plan.problems
                for run in sorted(set(range(1, plan.runs + 1)) - store.finished(keys.get((name, problem.name), "")))
            ]
        return f"{self.folder} lacks {counted(len(absent), 'run')} of its study, such as {absent[0]}." if absent else ""

    def _values(self, metric: str, accuracy: float | Sequence[float] | None, drop_missing: bool) -> pd.DataFrame:
        """The tidy table of one metric: algorithm, problem, run, value."""
        metric = find_name(metric, list(COLUMNS[4:]), "metric")
        if not drop_missing and (missing := self._missing()):
            raise InputError(f"{missing} Run the study again to finish it, or use what there is with --drop-missing.")
        table = self.runs(accuracy)
        order = table.algorithm.map(self._plan.algorithms.index).argsort(kind="stable")
        return table.iloc[order][["algorithm", "problem", "run"]].assign(value=table[metric].astype(float))

    def _write_runs(self) -> None:
        write_file(self.folder / "runs.csv", to_csv(self.runs()))

    def _write_report(self, target: Path | None = None, **choices: Any) -> Path:
        from mmopt.experiments._report.study import study_document

        self._document = study_document(self, **choices)
        return self._document.write(target or self.folder)
