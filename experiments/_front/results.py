"""A results folder, read. Nothing here runs an optimiser or any code of the user's."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from mmopt._errors import InputError, find_name, spell_checked
from mmopt.experiments._competitions.export import export
from mmopt.experiments._io.files import PathLike
from mmopt.experiments._io.messages import counted, listed
from mmopt.experiments._reports.document import PAGE
from mmopt.experiments._reports.folder import write_report
from mmopt.experiments._scoring.scored_study import ScoredStudy
from mmopt.experiments._store.database import exclusive

if TYPE_CHECKING:
    from mmopt.stats import Comparison


class Results:
    """The runs of the study that was last run into a folder.

    Wherever it is an argument, `accuracy` is a number, or several to average over; the default is the study's.
    """

    def __init__(self, folder: PathLike) -> None:
        self._study = ScoredStudy(folder)
        self.folder = self._study.folder

    def runs(self, accuracy: float | Sequence[float] | None = None) -> pd.DataFrame:
        """A row for each finished run, as in runs.csv."""
        return self._study.runs(accuracy)

    def solutions(self, algorithm: str, problem: str, run: int = 1) -> pd.DataFrame:
        """The solutions of one run: x1, x2, ..., f and reported_at."""
        algorithm = find_name(algorithm, self._study.plan.algorithms, "algorithm")
        problem = find_name(problem, [facts.name for facts in self._study.plan.problems], "problem")
        for _, records in self._study.cells(problem, algorithm):
            for record in [record for record in records if record.run == run]:
                table = pd.DataFrame(record.x, columns=[f"x{j + 1}" for j in range(record.x.shape[1])])
                return table.assign(f=record.f, reported_at=record.reported_at)
        raise InputError(
            f"There is no run {run} of {algorithm} on {problem}; runs count from 1 to {self._study.plan.runs}."
        )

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
        """The statistics on one column of `runs`.

        CEC 2026 ranks by "score". The instances of each of its problems count as paired repeats.
        """
        return self._study.compare(metric, control=control, alpha=alpha, accuracy=accuracy, drop_missing=drop_missing)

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
            write_report(
                self._study, target, control=control, alpha=alpha, accuracy=accuracy, drop_missing=drop_missing
            )
        return target / PAGE

    def export(self, out: PathLike, *, algorithm: str | None = None, suite: str | None = None) -> Path:
        """Write one algorithm's runs as a competition entry: a folder, or a zip if `out` ends in .zip.

        If the study has problems of both, `suite` chooses "cec2013" or "cec2026".
        """
        return export(self._study, Path(out), algorithm, suite)

    def __repr__(self) -> str:
        plan = self._study.plan
        return f"<Results in {self.folder}: {listed(plan.algorithms)} on {counted(len(plan.problems), 'problem')}>"


def study_of(results: Results) -> ScoredStudy:
    return results._study  # noqa: SLF001
