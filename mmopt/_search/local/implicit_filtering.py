"""A local search on wide central differences, in the spirit of implicit filtering (Kelley 2011).

Each iteration evaluates both sides of every coordinate, several steps away, so ripples hardly disturb the gradient
that it sees. The step grows while successive gradients agree, and shrinks otherwise (Kesten 1958). It learns no
covariance, so it crosses a rugged funnel in a fraction of the evaluations of CMA-ES, but is slow in a narrow valley.
"""

import math

import numpy as np

from mmopt._runtime.compiling.arrays import clip, copy_to, squared_distance
from mmopt._runtime.compiling.gate import evaluate_rows, remaining
from mmopt._runtime.compiling.jit import kernel, step
from mmopt._search.local.cma import MIN_STEP
from mmopt._search.local.records import CONVERGED, INFERIOR, KNOWN, NONSMOOTH, OUT_OF_BUDGET, Cutoffs
from mmopt._types import Floats, Gate, Rng

MAX_DIFFERENCE_STEP, MAX_STEP = 0.15, 0.1
# The step's logarithm changes by LEARNING_RATE × (the cosine between successive gradients − TARGET_COSINE).
LEARNING_RATE, TARGET_COSINE = 0.7, 0.2
COMMITTED_SHARE = 0.1  # A search whose step has shrunk to this share of the first will stay in its funnel.
MAX_STAGNANT = 25  # The iterations in a row in which the step may fail to reach a new low.


@kernel
def implicit_filtering(
    gate: Gate, m: Floats, length: float, width: float, value_tolerance: float, cutoffs: Cutoffs, rng: Rng
) -> tuple[Floats, float, int, float]:
    """Search from `m`, which is moved. Returns the best point, its value, the outcome and the last step.

    `length` is the first step, as a deviation in each coordinate. The differences are about `width` steps wide.
    """
    d, best, f_best = len(m), m.copy(), -math.inf
    rows, values, g, old_g = np.empty((2 * d + 1, d)), np.empty(2 * d + 1), np.empty(d), np.zeros(d)
    first, shortest, stagnant = length, length, 0
    while remaining(gate) >= len(rows):
        span = _wide_gradient(gate, m, min(width * length, MAX_DIFFERENCE_STEP), rows, values, g, rng)
        top = 0
        for k in range(len(rows)):
            top = k if values[k] > values[top] else top
        if values[top] > f_best:
            f_best = values[top]
            copy_to(best, rows[top])
        if d * span <= value_tolerance or length < MIN_STEP:
            return best, f_best, CONVERGED, length
        if length < COMMITTED_SHARE * first and d * span < cutoffs.min_progress * (cutoffs.best - f_best):
            return best, f_best, INFERIOR, length
        if stagnant > MAX_STAGNANT or not span < math.inf:
            return best, f_best, NONSMOOTH, length

        cosine = 0.0
        for j in range(d):
            cosine += g[j] * old_g[j] / d
        length = min(length * math.exp(LEARNING_RATE * (cosine - TARGET_COSINE)), MAX_STEP)
        stagnant = 0 if length < shortest else stagnant + 1
        shortest = min(shortest, length)
        for j in range(d):
            m[j], old_g[j] = clip(m[j] + length * g[j], 0.0, 1.0), g[j]
        squared_step = d * length**2 if length < COMMITTED_SHARE * first else 0.0
        for known in cutoffs.known_x:
            if squared_distance(known, m) < max(cutoffs.known_radius**2, squared_step):
                return m, -math.inf, KNOWN, length
    return best, f_best, OUT_OF_BUDGET, length


@step
def _wide_gradient(gate: Gate, m: Floats, width: float, rows: Floats, values: Floats, g: Floats, rng: Rng) -> float:
    """Write a gradient with a mean square of 1 to `g`. Returns the span of the usable values, or inf if none is."""
    d = len(m)
    for row in rows:
        copy_to(row, m)
    for j in range(d):
        h = width * (0.5 + rng.random())  # It varies, so that no period of the ripples can mislead it for long.
        rows[j, j], rows[d + j, j] = min(m[j] + h, 1.0), max(m[j] - h, 0.0)
    evaluate_rows(gate, rows, values)
    low, high, mean_square = math.inf, -math.inf, 0.0
    for value in values:
        low, high = (min(low, value) if value > -math.inf else low), max(high, value)
    for j in range(d):
        g[j] = (max(values[j], low) - max(values[d + j], low)) / (high - low) * width / (rows[j, j] - rows[d + j, j])
        if not math.isfinite(g[j]) or (m[j] <= 0 and g[j] < 0) or (m[j] >= 1 and g[j] > 0):
            g[j] = 0.0
        mean_square += g[j] * g[j] / d
    for j in range(d):
        g[j] = g[j] / math.sqrt(mean_square) if mean_square else 0.0
    return high - low if high > -math.inf else math.inf
