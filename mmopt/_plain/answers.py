"""The pooled answers of a minimiser's calls, without the repeats that restarting it brings."""

import math
from collections import defaultdict

import numpy as np

from mmopt._objective import Objective
from mmopt._settings import setting
from mmopt._types import Floats, Ints

MERGE_WITHIN = 1e-4
_NEGLIGIBLE_GAIN = 1e-8  # A thousandth of the competitions' finest accuracy.


def merge_setting() -> float:
    return setting(MERGE_WITHIN, "Answers this close, as a share of each side, count once.", at_least=0, at_most=1)


class Answers:
    """Answers in order of arrival. Of two within `within` of the box's side in every coordinate, the better stays."""

    def __init__(self, objective: Objective, within: float) -> None:
        self._objective, self._sides = objective, objective.upper - objective.lower
        self._reach = within * self._sides
        self._x = np.empty((16, objective.dimension))
        self._f: list[float] = []  # NaN for a point that has not been evaluated.
        self._reports: list[tuple[int, float]] = []  # The evaluation count, and the value reported then.
        # Answers are filed by slab across a diagonal of the box. Repeats lie in one slab or in adjacent ones.
        weights = np.sqrt(np.arange(2, objective.dimension + 2))
        self._across = weights / weights.sum() / max(2 * within, 1e-9)
        self._slabs: defaultdict[int, list[int]] = defaultdict(list)

    def add(self, x: Floats, value: float) -> None:
        slab = self._slab(x)
        nearby = [*self._slabs[slab - 1], *self._slabs[slab], *self._slabs[slab + 1]]
        repeats = np.flatnonzero((np.abs(self._x[nearby] - x) <= self._reach).all(axis=1))
        for k in sorted(nearby[i] for i in repeats):
            if (self._x[k] == x).all():
                return
            self._f[k], value = self._known(self._x[k], self._f[k]), self._known(x, value)
            if value < self._f[k]:
                self._replace(k, x, value)
            if value >= self._f[k]:  # Not so if the budget ended before both were known: then both stay.
                return
        if len(self._f) == len(self._x):
            self._x = np.vstack([self._x, self._x])
        self._x[len(self._f)] = x
        self._slabs[slab].append(len(self._f))
        self._f.append(value)
        self._reports.append((self._objective.evaluations, value))

    def show(self, *further: Floats) -> None:
        if self._objective.evaluations >= self._objective.gate["next_snapshot"]:
            self._objective.show(np.vstack([self._x[: len(self._f)], *further]))

    def stamped(self) -> tuple[Floats, Ints]:
        return self._x[: len(self._f)], np.array([count for count, _ in self._reports], np.int64)

    def _replace(self, k: int, x: Floats, value: float) -> None:
        self._slabs[self._slab(self._x[k])].remove(k)
        self._slabs[self._slab(x)].append(k)
        # A gain in the last digits, which some late call always brings, does not make the solution a late one.
        if not self._reports[k][1] - value <= _NEGLIGIBLE_GAIN:
            self._reports[k] = self._objective.evaluations, value
        self._x[k], self._f[k] = x, value

    def _known(self, x: Floats, value: float) -> float:
        return -float(self._objective(x)) if math.isnan(value) and self._objective.remaining else value

    def _slab(self, x: Floats) -> int:
        return int((x - self._objective.lower) / np.where(self._sides, self._sides, 1) @ self._across)
