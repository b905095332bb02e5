"""From stored runs to their rows of the tidy table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mmopt._scores.competitions import ADD, History, score_history, score_solutions
from mmopt._scores.counts import Known, nearest_rows, niche_seeds, strict_gaps
from mmopt._types import Floats
from mmopt.experiments._study.planning.plan import POOLED_RADIUS, Cell, ProblemFacts
from mmopt.experiments._study.planning.suites import find_score, suite_of
from mmopt.experiments._study.store.record import Record, ReferenceSet

ROBUST = ("robust_peak_ratio", "f1", "score")  # These need no accuracy, but the positions of the optima.
COLUMNS = (
    "algorithm",
    "problem",
    "run",
    "seed",
    "evaluations",
    "peaks_found",
    "peak_ratio",
    "seconds",
    "success",
    "strict_peak_ratio",
    "solutions",
    "static_f1",
    "dynamic_f1",
    "convergence",
    *ROBUST,
    "cpu_seconds",
    "best_value",
)
NEED_HISTORY = ("dynamic_f1", "convergence")  # These depend on when each solution was found.
TIMES = ("seconds", "cpu_seconds")
NOISE_ALLOWANCE = 3  # In standard deviations. So much of a noisy value's gap to the best is put down to the noise.

_AVERAGED = ("success", "static_f1", "dynamic_f1", "convergence")  # Over the accuracies.
_AT_ACCURACY = ("peaks_found", "strictly_found", "n_optima", *_AVERAGED)
_COSTS = (*TIMES, "convergence", "evaluations")


def is_lower_better(metric: str, problems: Iterable[str] = ()) -> bool:
    found = find_score(metric, problems)
    return found[1].lower_is_better if found else metric in _COSTS


def described(metric: str, accuracies: list[float], problems: Iterable[str] = ()) -> str:
    """A sentence that says which metric is compared."""
    if found := find_score(metric, problems):
        accuracy = "have their own accuracies" if found[0].accuracy else "need no accuracy"
        return f"The metric is {metric}, by the rules of {found[0].title}, which {accuracy}."
    if metric not in ("peak_ratio", "strict_peak_ratio", *_AT_ACCURACY):
        return f"The metric is {metric}."
    limits = ", ".join(f"{limit:g}" for limit in accuracies)
    how = "averaged over the accuracies" if len(accuracies) > 1 else "at accuracy"
    return f"The metric is {metric}, {how} {limits}."


def accuracies_on(problem: ProblemFacts, accuracies: list[float]) -> list[float]:
    """The study's accuracies, or in place of each the problem's own if its suite gives it one."""
    suite = suite_of(problem)
    return [suite.accuracy(problem.name)] * len(accuracies) if suite and suite.accuracy else accuracies


@dataclass
class CellScores:
    """The scores of one algorithm's runs on one problem."""

    rows: list[dict[str, Any]] = field(default_factory=list)  # For each run, all that needs no accuracy.
    at_accuracy: dict[float, Floats] = field(default_factory=dict)  # Each has shape (runs, len(_AT_ACCURACY)).
    has_history: bool = False  # Whether any run showed or reported a solution before its end.


def tidy_table(
    cells: Sequence[tuple[Cell, CellScores]], accuracies: list[float], columns: list[str], strict: bool
) -> pd.DataFrame:
    """A row for each run, with the scores averaged over the accuracies.

    With `strict`, the peaks found, their ratio and the success are by the strict count, where there is one.
    """
    rows = []
    for cell, own in cells:
        rows += [{"algorithm": cell.algorithm, "problem": cell.problem} | row for row in own.rows]
    if not rows:
        return pd.DataFrame(columns=columns)
    stacked = np.stack([np.vstack([s.at_accuracy[limit] for _, s in cells]) for limit in accuracies], axis=-1)
    scores = dict(zip(_AT_ACCURACY, stacked.transpose(1, 0, 2), strict=True))  # Each has shape (runs, accuracies).
    if strict:
        counted = scores["strictly_found"]
        scores["peaks_found"] = np.where(np.isnan(counted), scores["peaks_found"], counted)
        scores["success"] = scores["peaks_found"] == scores["n_optima"]
    found = scores["peaks_found"]
    n_optima = scores["n_optima"].sum(axis=1)
    table = pd.DataFrame(rows).assign(
        peaks_found=found.mean(axis=1) if len(accuracies) > 1 else found[:, 0].astype(np.int64),
        # There is one division, so that equal counts give equal ratios.
        peak_ratio=found.sum(axis=1) / n_optima,
        strict_peak_ratio=scores["strictly_found"].sum(axis=1) / n_optima,
        **{name: scores[name].mean(axis=1) for name in _AVERAGED},
    )
    return table.reindex(columns=columns)


class Scorer:
    """Scores the runs on one problem, against its known optima or else its reference set.

    A folder that has no such set is scored against the best of all `records`, which is unreliable.
    """

    def __init__(
        self, problem: ProblemFacts, accuracies: list[float], reference: ReferenceSet | None, records: Iterable[Record]
    ) -> None:
        self.problem, self.accuracies, self._reference = problem, accuracies, reference
        self._suite = suite_of(problem)
        known = problem.known()
        self._limits = accuracies_on(problem, accuracies)
        self._unit = problem.unit if reference or problem.radius is None else 1.0
        if reference:
            known = Known(problem.sign, reference.f[0], len(reference.f), 0.0, np.array(reference.x) / self._unit)
        # Each pair is a set of optima and the accuracies that it serves.
        self.references = [(known, self._limits)] if known else self._pooled(list(records))

    def gaps(self, record: Record) -> Floats:
        """For each optimum, the least gap to the best value among the solutions nearest to it; shape (G,)."""
        return strict_gaps(self.references[0][0], *self._as_counted(record))

    def _as_counted(self, record: Record) -> tuple[Floats, Floats]:
        """Against a reference set, each solution stands on its nearest optimum. Every count is then the strict one."""
        x = record.x / self._unit
        known = self.references[0][0]
        if self._reference is None or known.optima is None:
            return x, record.f
        gaps = np.maximum(known.sign * (known.best - record.f) - NOISE_ALLOWANCE * self._reference.noise, 0)
        return known.optima[nearest_rows(x, known.optima)], known.best - known.sign * gaps

    def score(self, records: list[Record], budget: int) -> CellScores:
        values = np.array([self._at_accuracies(record, budget) for record in records])
        values = values.reshape(len(records), len(_AT_ACCURACY), len(self.accuracies))
        return CellScores(
            [self._row(record) for record in records],
            {limit: values[:, :, k] for k, limit in enumerate(self.accuracies)},
            any(len(r.curve_at) or (r.reported_at < r.evaluations).any() for r in records),
        )

    def _row(self, record: Record) -> dict[str, Any]:
        row = {name: getattr(record, name) for name in ("run", "seed", "evaluations", "seconds")}
        row["cpu_seconds"] = np.nan if record.cpu_seconds is None else record.cpu_seconds
        row["solutions"] = len(record.f)
        row["best_value"] = self.problem.sign * (self.problem.sign * record.f).max() if len(record.f) else np.nan
        known = self.references[0][0]
        if known.optima is not None:
            robust = score_solutions(known, *self._as_counted(record))
            row |= {name: getattr(robust, name) for name in ROBUST}
        if self._suite and self._suite.score_run:
            row |= self._suite.score_run(self.problem, record.x, record.f)
        return row

    def _at_accuracies(self, record: Record, budget: int) -> list[Any]:
        """Each of `_AT_ACCURACY`, with a number for each accuracy."""
        history = History(*self._as_counted(record), record.reported_at, np.full(len(record.f), ADD))
        scores = [score_history(known, history, budget, limits) for known, limits in self.references]
        found = np.concatenate([part.found for part in scores])
        static_f1 = np.concatenate([part.static_f1 for part in scores])
        dynamic_f1 = np.concatenate([part.dynamic_f1 for part in scores])
        all_found_at = np.concatenate([part.all_found_at for part in scores])
        n_optima = np.array([known.n_optima for known, limits in self.references for _ in limits])

        limits = np.array(self._limits)
        known = self.references[0][0]
        strict = np.full(len(limits), np.nan)
        if known.optima is not None:
            strict = np.sum(self.gaps(record) <= limits[:, None], axis=1)
        if len(record.curve_at):
            complete = record.curve_gaps[:, -1] <= limits[:, None]
            all_found_at = np.minimum(all_found_at, np.where(complete, record.curve_at, np.inf).min(axis=1))
        return [found, strict, n_optima, found == n_optima, static_f1, dynamic_f1, np.minimum(all_found_at, budget)]

    def _pooled(self, records: list[Record]) -> list[tuple[Known, list[float]]]:
        """For each accuracy, the optima are the niche seeds within it of the best value that any run found."""
        problem = self.problem
        d = len(self.problem.lower)
        x = np.vstack([np.empty((0, d)), *(record.x for record in records)]) / self._unit
        gain = problem.sign * np.concatenate([np.empty(0), *(record.f for record in records)])
        best = gain.max() if len(gain) else 0.0
        radius = POOLED_RADIUS * d**0.5 if problem.radius is None else problem.radius
        order = np.argsort(-gain, kind="stable")[: np.count_nonzero(best - gain <= max(self.accuracies))]
        gaps = best - gain[niche_seeds(x, order, radius, len(order))]
        counts = [max(1, int(np.count_nonzero(gaps <= limit))) for limit in self.accuracies]
        return [
            (Known(problem.sign, problem.sign * best, count, radius, None), [limit])
            for count, limit in zip(counts, self.accuracies, strict=True)
        ]
