"""A climb by wide differences, in the spirit of implicit filtering (Kelley 2011), in the unit cube.

Each sweep probes every coordinate on both sides, several steps away, so ripples hardly disturb the slopes that it
sees. The step grows while successive slopes agree, and shrinks otherwise (Kesten 1958). It learns no shape, and so
descends a rugged funnel in a fraction of the evaluations of CMA-ES, but is slow in a narrow valley.
"""

import math

import numpy as np

from mmopt._climbs.cma import LEAST_STEP
from mmopt._climbs.ends import CUT, KNOWN, POOR, ROUGH, TOP, Aims
from mmopt._compiling.arrays import clip, copy_to, squared_distance
from mmopt._compiling.gate import evaluate_rows, remaining
from mmopt._compiling.jit import kernel, step
from mmopt._types import Floats, Gate, Rng

_WIDEST_PROBE, _LONGEST_STEP = 0.15, 0.1
_PACE, _AGREEMENT = 0.7, 0.2  # The step's logarithm changes by the first times (the slopes' cosine − the second).
_MOST_IDLE = 25  # Sweeps in which the step does not reach a new low.


@kernel
def sweep(
    gate: Gate, m: Floats, length: float, width: float, flat: float, aims: Aims, rng: Rng
) -> tuple[Floats, float, int, float]:
    """The best point, its value, the outcome and the last step. `m` is moved.

    `length` is the first step, as a deviation in each coordinate, and the probes lie about `width` steps away.
    """
    d, best, f_best = len(m), m.copy(), -math.inf
    rows, values, g, old_g = np.empty((2 * d + 1, d)), np.empty(2 * d + 1), np.empty(d), np.zeros(d)
    first, shortest, idle = length, length, 0
    while remaining(gate) >= len(rows):
        span = _slopes(gate, m, min(width * length, _WIDEST_PROBE), rows, values, g, rng)
        top = 0
        for k in range(len(rows)):
            top = k if values[k] > values[top] else top
        if values[top] > f_best:
            f_best = values[top]
            copy_to(best, rows[top])
        if d * span <= flat or length < LEAST_STEP:
            return best, f_best, TOP, length
        if length < 0.1 * first and d * span < aims.patience * (aims.record - f_best):
            return best, f_best, POOR, length
        if idle > _MOST_IDLE or not span < math.inf:
            return best, f_best, ROUGH, length

        cosine = 0.0
        for j in range(d):
            cosine += g[j] * old_g[j] / d
        length = min(length * math.exp(_PACE * (cosine - _AGREEMENT)), _LONGEST_STEP)
        shortest, idle = (length, 0) if length < shortest else (shortest, idle + 1)
        for j in range(d):
            m[j], old_g[j] = clip(m[j] + length * g[j], 0.0, 1.0), g[j]
        for known in aims.known_x:
            if squared_distance(known, m) < max(aims.reach**2, d * length**2 * (length < 0.1 * first)):
                return m, -math.inf, KNOWN, length
    return best, f_best, CUT, length


@step
def _slopes(gate: Gate, m: Floats, probe: float, rows: Floats, values: Floats, g: Floats, rng: Rng) -> float:
    """Write slopes with a mean square of 1 to `g`, and return the span of the usable values, or inf if none is."""
    d = len(m)
    for row in rows:
        copy_to(row, m)
    for j in range(d):
        h = probe * (0.5 + rng.random())  # Varied, so that no period of the ripples can mislead it for long.
        rows[j, j], rows[d + j, j] = min(m[j] + h, 1.0), max(m[j] - h, 0.0)
    evaluate_rows(gate, rows, values)
    low, high, squares = math.inf, -math.inf, 0.0
    for value in values:
        low, high = (min(low, value) if value > -math.inf else low), max(high, value)
    for j in range(d):
        g[j] = (max(values[j], low) - max(values[d + j], low)) / (high - low) * probe / (rows[j, j] - rows[d + j, j])
        g[j] = 0.0 if not math.isfinite(g[j]) or (m[j] <= 0 and g[j] < 0) or (m[j] >= 1 and g[j] > 0) else g[j]
        squares += g[j] * g[j] / d
    for j in range(d):
        g[j] = g[j] / math.sqrt(squares) if squares else 0.0
    return high - low if high > -math.inf else math.inf
