"""From a stored run to its row of the tidy table."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mmopt._scores.archive import ADD, History, score_history
from mmopt._scores.counts import Known, niche_seeds, strict_gaps
from mmopt._scores.robust import score_solutions
from mmopt.experiments._planning.plan import ProblemFacts
from mmopt.experiments._store.record import Record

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
    "robust_peak_ratio",
    "f1",
    "score",
)
ROBUST = COLUMNS[-3:]  # Those of CEC 2026, which need no accuracy, but the optima's positions.
POOLED_RADIUS = 0.01  # Of the box's diagonal, once each side is scaled to 1.


def described(metric: str, accuracies: list[float]) -> str:
    """A sentence that says which metric is compared."""
    if metric in (*ROBUST, "precision"):
        return f"The metric is {metric}, by the rules of CEC 2026, which need no accuracy."
    limits = ", ".join(f"{limit:g}" for limit in accuracies)
    return f"The metric is {metric}, {'averaged over the accuracies' if accuracies[1:] else 'at accuracy'} {limits}."


class Scorer:
    """Scores the runs on one problem, against its known optima or else against the best of all `records`."""

    def __init__(self, problem: ProblemFacts, accuracies: list[float], records: Iterable[Record]) -> None:
        self.accuracies, known = accuracies, problem.known()
        width = np.subtract(problem.upper, problem.lower)
        self._unit = np.where(width > 0, width, 1.0) if problem.radius is None else 1.0
        # Each pair is a reference and the accuracies that it serves.
        self.references = [(known, accuracies)] if known else self._pooled(problem, list(records))

    def row(self, record: Record, budget: int) -> dict[str, Any]:
        history = History(record.x / self._unit, record.f, record.reported_at, np.full(len(record.f), ADD))
        scores = [score_history(known, history, budget, limits) for known, limits in self.references]
        found, static_f1, dynamic_f1, all_found_at = (
            np.concatenate(part) for part in list(zip(*scores, strict=True))[1:]
        )
        optima = np.array([known.n_optima for known, limits in self.references for _ in limits])
        limits, known, strict = np.array(self.accuracies), self.references[0][0], np.nan
        robust = None
        if known.optima is not None:
            robust = score_solutions(known, record.x, record.f)
            strict = float(np.mean(strict_gaps(known, record.x, record.f) <= limits[:, None]))
        if len(record.curve_at):
            complete = record.curve_gaps[:, -1] <= limits[:, None]
            all_found_at = np.minimum(all_found_at, np.where(complete, record.curve_at, np.inf).min(axis=1))
        return {name: getattr(record, name) for name in ("algorithm", "problem", "run", "seed", "evaluations")} | {
            "peaks_found": found[0] if len(found) == 1 else found.mean(),
            "peak_ratio": found.sum() / optima.sum(),  # One division, so that equal counts give equal ratios.
            "seconds": record.seconds,
            "success": np.mean(found == optima),
            "strict_peak_ratio": strict,
            "solutions": len(record.f),
            "static_f1": static_f1.mean(),
            "dynamic_f1": dynamic_f1.mean(),
            "convergence": np.minimum(all_found_at, budget).mean(),
            **{name: getattr(robust, name) if robust else np.nan for name in ROBUST},
        }

    def _pooled(self, problem: ProblemFacts, records: list[Record]) -> list[tuple[Known, list[float]]]:
        """For each accuracy, the optima are the niche seeds within it of the best value that any run found."""
        d = len(problem.lower)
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
