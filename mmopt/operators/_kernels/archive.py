"""The distinct optima that a restarting method has found."""

import math

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._runtime.compiling.arrays import clip, squared_distance
from mmopt._runtime.compiling.gate import evaluate
from mmopt._runtime.compiling.jit import inner
from mmopt._types import Bools, Floats, Gate, Ints, Rng
from mmopt.operators._kernels.sampling import best_seen


class FoundOptima:
    """Points with their values, the evaluation counts at which they entered, and one number of the method's own."""

    def __init__(self, dimension: int) -> None:
        self.x, self.f = np.empty((0, dimension)), np.empty(0)
        self.reported_at, self.note = np.empty(0, np.int64), np.empty(0)

    def __len__(self) -> int:
        return len(self.f)

    def add(self, x: Floats, f: float, evaluations: int, note: float) -> None:
        self.x, self.f = np.vstack([self.x, x]), np.append(self.f, f)
        self.reported_at, self.note = np.append(self.reported_at, evaluations), np.append(self.note, note)

    def replace(self, k: int, x: Floats, f: float, evaluations: int) -> None:
        self.x[k], self.f[k], self.reported_at[k] = x, f, evaluations

    def keep(self, wanted: Bools) -> None:
        if not wanted.all():
            self.x, self.f = self.x[wanted], self.f[wanted]
            self.reported_at, self.note = self.reported_at[wanted], self.note[wanted]

    def answer(self, objective: Objective, rng: Rng) -> tuple[Floats, Ints]:
        """What `search` returns: the entries or, if the budget ran out before the first, the best point seen."""
        if len(self):
            return self.x, self.reported_at
        best = best_seen(objective, rng)
        return best, np.full(len(best), objective.evaluations)


@inner
def evaluate_between(gate: Gate, a: Floats, b: Floats, share: float, point: Floats) -> float:
    """The value at a + share · (b − a), which is left in `point`."""
    for d in range(len(point)):
        point[d] = clip(a[d] + share * (b[d] - a[d]), min(a[d], b[d]), max(a[d], b[d]))
    return evaluate(gate, point)


@inner
def nearest_as_good(x: Floats, f: Floats, value: float, tolerance: float, point: Floats) -> tuple[int, float]:
    """The nearest row that falls short of `value` by less than `tolerance`, or -1, and its squared distance."""
    nearest, least = -1, math.inf
    for k in range(len(f)):
        distance = squared_distance(x[k], point)
        if value - f[k] < tolerance and distance < least:
            nearest, least = k, distance
    return nearest, least
