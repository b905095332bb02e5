"""A walk by difference vectors: if a function repeats itself and a, b and c are optima, so is a + b − c, or nearly."""

import math
from typing import NamedTuple

import numpy as np

from mmopt._compiling.arrays import copy_to, squared_distance
from mmopt._compiling.gate import evaluate, remaining
from mmopt._compiling.jit import inner, kernel, step
from mmopt._evolution.sampling import pick
from mmopt._types import Floats, Gate, Rng

MAX_DRAWS = 60  # Each try is the best of a log-uniform number of draws, up to this.
MAX_SKIPS = 200  # The walk ends after so many tries in a row that found no new point.


class WalkRules(NamedTuple):
    size: int  # The walk keeps at most so many points.
    radius: float  # Points that are closer than this are the same one.
    known: Floats  # The optima to keep away from, shape (k, D).
    patience: int  # The walk ends after this many tries in a row that do not raise the best value by `gain`.
    gain: float


@kernel
def walk(gate: Gate, x: Floats, f: float, steps: Floats, rules: WalkRules, rng: Rng) -> tuple[Floats, float]:
    """The best point found by trying x ± each step, and then a + b − c for the best points so far."""
    kept, values = np.empty((rules.size, len(x))), np.full(rules.size, -math.inf)
    trial, scratch = np.empty(len(x)), np.empty(len(x))
    count = _keep(kept, values, 0, 0, x, f)
    for k in range(2 * len(steps)):
        for j in range(len(x)):
            trial[j] = x[j] - steps[k // 2, j] if k % 2 else x[j] + steps[k // 2, j]
        if _is_allowed(trial, rules) and remaining(gate):
            count = _keep(
                kept, values, count, _row_near(trial, kept[:count], rules.radius), trial, evaluate(gate, trial)
            )
    to_beat, idle, skips = values[0], 0, 0
    while idle < rules.patience and skips < MAX_SKIPS and remaining(gate):
        if _draw_point(trial, kept[:count], rules, scratch, rng):
            count, skips = _keep(kept, values, count, count, trial, evaluate(gate, trial)), 0
            idle += 1
            if values[0] > to_beat + rules.gain:
                to_beat, idle = values[0], 0
        else:
            skips += 1
    return kept[0].copy(), values[0]


@step
def _draw_point(trial: Floats, kept: Floats, rules: WalkRules, drawn: Floats, rng: Rng) -> bool:
    """Of a few new points a + b − c, the one nearest to the best point, so that long steps combine into short ones."""
    n, least = len(kept), math.inf
    for _ in range(int(MAX_DRAWS ** rng.random())):
        a, b, c = int(n * rng.random() ** 2), pick(rng, n), pick(rng, n)  # a leans towards the best.
        for j in range(len(drawn)):
            drawn[j] = kept[a, j] + kept[b, j] - kept[c, j]
        distance = squared_distance(drawn, kept[0])
        if distance < least and _is_allowed(drawn, rules) and _row_near(drawn, kept, rules.radius) == n:
            least = distance
            copy_to(trial, drawn)
    return least < math.inf


@inner
def _is_allowed(x: Floats, rules: WalkRules) -> bool:
    inside = True
    for j in range(len(x)):
        inside &= 0 <= x[j] <= 1
    return inside and _row_near(x, rules.known, rules.radius) == len(rules.known)


@inner
def _row_near(x: Floats, rows: Floats, radius: float) -> int:
    """The first row within `radius` of x, or else the number of rows."""
    k = 0
    while k < len(rows) and squared_distance(rows[k], x) >= radius**2:
        k += 1
    return k


@step
def _keep(kept: Floats, values: Floats, count: int, row: int, x: Floats, f: float) -> int:
    """Let x take this row, or the last, if it is better. Keeps the rows best first, and returns their number."""
    row = min(row, len(values) - 1)
    if not f > values[row]:
        return count
    count = max(count, row + 1)
    while row > 0 and f > values[row - 1]:
        copy_to(kept[row], kept[row - 1])
        values[row] = values[row - 1]
        row -= 1
    copy_to(kept[row], x)
    values[row] = f
    return count
