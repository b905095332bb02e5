"""From stored runs to their rows of the tidy table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mmopt._scores.competitions import ADD, History, score_history, score_solutions
from mmopt._scores.counts import Known, niche_seeds, strict_gaps
from mmopt._types import Floats
from mmopt.experiments._study.planning.plan import Cell, ProblemFacts
from mmopt.experiments._study.planning.suites import find_score, suite_of
from mmopt.experiments._study.store.record import Record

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
)
NEED_HISTORY = ("dynamic_f1", "convergence")  # These depend on when each solution was found.
POOLED_RADIUS = 0.01  # Of the box's diagonal, once each side is scaled to 1.

_AVERAGED = ("success", "static_f1", "dynamic_f1", "convergence")  # Over the accuracies.
_AT_ACCURACY = ("peaks_found", "strictly_found", "n_optima", *_AVERAGED)
_COSTS = ("seconds", "cpu_seconds", "convergence", "evaluations")


def is_lower_better(metric: str, problems: Iterable[str] = ()) -> bool:
    found = find_score(metric, problems)
    return found[1].lower_is_better if found else metric in _COSTS


def described(metric: str, accuracies: list[float], problems: Iterable[str] = ()) -> str:
    """A sentence that says which metric is compared."""
    if found := find_score(metric, problems):
        return f"The metric is {metric}, by the rules of {found[0].title}, which need no accuracy."
    if metric not in ("peak_ratio", "strict_peak_ratio", *_AT_ACCURACY):
        return f"The metric is {metric}."
    limits = ", ".join(f"{limit:g}" for limit in accuracies)
    return f"The metric is {metric}, {'averaged over the accuracies' if accuracies[1:] else 'at accuracy'} {limits}."


@dataclass
class CellScores:
    """The scores of one algorithm's runs on one problem."""

    rows: list[dict[str, Any]] = field(default_factory=list)  # For each run, all that needs no accuracy.
    at_accuracy: dict[float, Floats] = field(default_factory=dict)  # Each has shape (runs, len(_AT_ACCURACY)).
    has_history: bool = False  # Whether any run showed or reported a solution before its end.


def tidy_table(cells: Sequence[tuple[Cell, CellScores]], accuracies: list[float], columns: list[str]) -> pd.DataFrame:
    """A row for each run, with the scores averaged over the accuracies."""
    rows = [{"algorithm": cell.algorithm, "problem": cell.problem} | row for cell, s in cells for row in s.rows]
    if not rows:
        return pd.DataFrame(columns=columns)
    stacked = np.stack([np.vstack([s.at_accuracy[limit] for _, s in cells]) for limit in accuracies], axis=-1)
    scores = dict(zip(_AT_ACCURACY, stacked.transpose(1, 0, 2), strict=True))  # Each has shape (runs, accuracies).
    found, n_optima = scores["peaks_found"], scores["n_optima"].sum(axis=1)
    table = pd.DataFrame(rows).assign(
        peaks_found=found.mean(axis=1) if accuracies[1:] else found[:, 0].astype(np.int64),
        # There is one division, so that equal counts give equal ratios.
        peak_ratio=found.sum(axis=1) / n_optima,
        strict_peak_ratio=scores["strictly_found"].sum(axis=1) / n_optima,
        **{name: scores[name].mean(axis=1) for name in _AVERAGED},
    )
    return table.reindex(columns=columns)


class Scorer:
    """Scores the runs on one problem, against its known optima or else against the best of all `records`."""

    def __init__(self, problem: ProblemFacts, accuracies: list[float], records: Iterable[Record]) -> None:
        self.problem, self.accuracies, known = problem, accuracies, problem.known()
        self._suite = suite_of(problem)
        width = np.subtract(problem.upper, problem.lower)
        self._unit = np.where(width > 0, width, 1.0) if problem.radius is None else 1.0
        # Each pair is a reference and the accuracies that it serves.
        self.references = [(known, accuracies)] if known else self._pooled(list(records))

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
        known = self.references[0][0]
        if known.optima is not None:
            robust = score_solutions(known, record.x, record.f)
            row |= {name: getattr(robust, name) for name in ROBUST}
        if self._suite and self._suite.score_run:
            row |= self._suite.score_run(self.problem, record.x, record.f)
        return row

    def _at_accuracies(self, record: Record, budget: int) -> list[Any]:
        """Each of `_AT_ACCURACY`, with a number for each accuracy."""
        history = History(record.x / self._unit, record.f, record.reported_at, np.full(len(record.f), ADD))
        scores = [score_history(known, history, budget, limits) for known, limits in self.references]
        found = np.concatenate([part.found for part in scores])
        static_f1 = np.concatenate([part.static_f1 for part in scores])
        dynamic_f1 = np.concatenate([part.dynamic_f1 for part in scores])
        all_found_at = np.concatenate([part.all_found_at for part in scores])
        n_optima = np.array([known.n_optima for known, limits in self.references for _ in limits])

        limits, known = np.array(self.accuracies), self.references[0][0]
        strict = np.full(len(limits), np.nan)
        if known.optima is not None:
            strict = np.sum(strict_gaps(known, record.x, record.f) <= limits[:, None], axis=1)
        if len(record.curve_at):
            complete = record.curve_gaps[:, -1] <= limits[:, None]
            all_found_at = np.minimum(all_found_at, np.where(complete, record.curve_at, np.inf).min(axis=1))
        return [found, strict, n_optima, found == n_optima, static_f1, dynamic_f1, np.minimum(all_found_at, budget)]

    def _pooled(self, records: list[Record]) -> list[tuple[Known, list[float]]]:
        """For each accuracy, the optima are the niche seeds within it of the best value that any run found."""
        problem, d = self.problem, len(self.problem.lower)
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
