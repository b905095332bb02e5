"""The pooled answers of a minimiser's calls, without the repeats that restarting it brings."""

import math
from collections import defaultdict

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._contract.settings import setting
from mmopt._types import Floats, Ints

MERGE_WITHIN = 1e-4
_NEGLIGIBLE_GAIN = 1e-8  # A thousandth of the competitions' finest accuracy.


def merge_setting() -> float:
    """The setting `merge_within`, for each optimiser that pools the answers of restarts."""
    return setting(MERGE_WITHIN, "Answers this close, as a share of each side, count once.", at_least=0, at_most=1)


class Answers:
    """Answers in order of arrival. Of two within `within` of the box's side in every coordinate, the better stays."""

    def __init__(self, objective: Objective, within: float) -> None:
        self._objective = objective
        self._sides = objective.upper - objective.lower
        self._tolerance = within * self._sides
        self._x = np.empty((16, objective.dimension))
        self._f: list[float] = []  # NaN for a point that has not been evaluated.
        self._reports: list[tuple[int, float]] = []  # The evaluation count, and the value reported then.
        # Answers are sorted into buckets by their projection on one direction, so that only a few need comparing.
        # A bucket is wide enough for repeats to fall into the same one or into neighbouring ones.
        weights = np.sqrt(np.arange(2, objective.dimension + 2))
        self._projection = weights / weights.sum() / max(2 * within, 1e-9)
        self._buckets: defaultdict[int, list[int]] = defaultdict(list)

    def add(self, x: Floats, value: float) -> None:
        """Add an answer. Its value is to be minimised, and is NaN if the point has not been evaluated."""
        bucket = self._bucket(x)
        nearby = [*self._buckets[bucket - 1], *self._buckets[bucket], *self._buckets[bucket + 1]]
        repeats = np.flatnonzero((np.abs(self._x[nearby] - x) <= self._tolerance).all(axis=1))
        for k in sorted(nearby[i] for i in repeats):
            if (self._x[k] == x).all():
                return
            self._f[k], value = self._evaluated(self._x[k], self._f[k]), self._evaluated(x, value)
            if value < self._f[k]:
                self._replace(k, x, value)
            if value >= self._f[k]:  # If the budget ended while either was still NaN, both stay.
                return
        if len(self._f) == len(self._x):
            self._x = np.vstack([self._x, self._x])
        self._x[len(self._f)] = x
        self._buckets[bucket].append(len(self._f))
        self._f.append(value)
        self._reports.append((self._objective.evaluations, value))

    def show(self, *further: Floats) -> None:
        """Offer the answers so far, and any further rows, for the progress curves."""
        if self._objective.evaluations >= self._objective.gate["next_snapshot"]:
            self._objective.show(np.vstack([self._x[: len(self._f)], *further]))

    def with_counts(self) -> tuple[Floats, Ints]:
        """The answers as rows, and the evaluation count at which each was reported."""
        return self._x[: len(self._f)], np.array([count for count, _ in self._reports], np.int64)

    def _replace(self, k: int, x: Floats, value: float) -> None:
        self._buckets[self._bucket(self._x[k])].remove(k)
        self._buckets[self._bucket(x)].append(k)
        # Some late call always improves the last digits. The solution still counts as found at the earlier time.
        if not self._reports[k][1] - value <= _NEGLIGIBLE_GAIN:
            self._reports[k] = self._objective.evaluations, value
        self._x[k], self._f[k] = x, value

    def _evaluated(self, x: Floats, value: float) -> float:
        """The value, for which an evaluation is spent if it is not known yet and the budget allows."""
        return -float(self._objective(x)) if math.isnan(value) and self._objective.remaining else value

    def _bucket(self, x: Floats) -> int:
        return int((x - self._objective.lower) / np.where(self._sides, self._sides, 1) @ self._projection)
