"""A walk by mirror images: if a landscape repeats itself and a, b and c are optima, so is a + b − c, or nearly."""

import math
from typing import NamedTuple

import numpy as np

from mmopt._compiling.arrays import copy_to, squared_distance
from mmopt._compiling.gate import evaluate, remaining
from mmopt._compiling.jit import inner, kernel, step
from mmopt._types import Floats, Gate, Rng
from mmopt.algorithms._operators.sampling import pick

_MOST_DRAWS, _MOST_SKIPS = 60, 200


class Walk(NamedTuple):
    size: int  # The most points kept.
    radius: float  # Closer points are the same one.
    known: Floats  # (k, D) optima to keep away from.
    patience: int  # The walk ends after this many tries in a row that do not raise the best by `gain`.
    gain: float


@kernel
def walk(gate: Gate, x: Floats, f: float, steps: Floats, rules: Walk, rng: Rng) -> tuple[Floats, float]:
    """The best point found by trying x ± each step, and then mirror images of the best points so far."""
    kept, values = np.empty((rules.size, len(x))), np.full(rules.size, -math.inf)
    trial, scratch = np.empty(len(x)), np.empty(len(x))
    count = _keep(kept, values, 0, 0, x, f)
    for k in range(2 * len(steps)):
        for j in range(len(x)):
            trial[j] = x[j] + steps[k // 2, j] * (1 - 2 * (k % 2))
        if _is_allowed(trial, rules) and remaining(gate):
            count = _keep(kept, values, count, _place(trial, kept[:count], rules.radius), trial, evaluate(gate, trial))
    mark, idle, skips = values[0], 0, 0
    while idle < rules.patience and skips < _MOST_SKIPS and remaining(gate):
        if _draw_image(trial, kept[:count], rules, scratch, rng):
            count, skips = _keep(kept, values, count, count, trial, evaluate(gate, trial)), 0
            mark, idle = (values[0], 0) if values[0] > mark + rules.gain else (mark, idle + 1)
        else:
            skips += 1
    return kept[0].copy(), values[0]


@step
def _draw_image(trial: Floats, kept: Floats, rules: Walk, image: Floats, rng: Rng) -> bool:
    """Of a few new mirror images, the one nearest to the best point, so that long steps combine into short ones."""
    n, least = len(kept), math.inf
    for _ in range(int(_MOST_DRAWS ** rng.random())):
        a, b, c = int(n * rng.random() ** 2), pick(rng, n), pick(rng, n)  # a leans towards the best.
        for j in range(len(image)):
            image[j] = kept[a, j] + kept[b, j] - kept[c, j]
        distance = squared_distance(image, kept[0])
        if distance < least and _is_allowed(image, rules) and _place(image, kept, rules.radius) == n:
            least = distance
            copy_to(trial, image)
    return least < math.inf


@inner
def _is_allowed(x: Floats, rules: Walk) -> bool:
    inside = True
    for j in range(len(x)):
        inside &= 0 <= x[j] <= 1
    return inside and _place(x, rules.known, rules.radius) == len(rules.known)


@inner
def _place(x: Floats, rows: Floats, radius: float) -> int:
    """The first row within `radius` of x, or else the number of rows."""
    k = 0
    while k < len(rows) and squared_distance(rows[k], x) >= radius**2:
        k += 1
    return k


@step
def _keep(kept: Floats, values: Floats, count: int, place: int, x: Floats, f: float) -> int:
    """Let x take the row `place`, or the last, if it is better. Keeps the rows best first, and returns their number."""
    place = min(place, len(values) - 1)
    if not f > values[place]:
        return count
    count = max(count, place + 1)
    while place > 0 and f > values[place - 1]:
        copy_to(kept[place], kept[place - 1])
        values[place] = values[place - 1]
        place -= 1
    copy_to(kept[place], x)
    values[place] = f
    return count
