"""The scale of a function's values, for tolerances that do not depend on their units."""

import numpy as np

from mmopt._objective import Objective
from mmopt._types import Rng

_SAMPLE = 100


def value_spread(objective: Objective, rng: Rng) -> float:
    """How far the best of a small uniform sample lies above its median. The objective is on the unit cube.

    Sampling goes on while hardly any value is usable. On a plateau the spread is that to the nearest other
    value; with no other, it is the value's own size, or 1.
    """
    values = np.empty(0)
    while objective.remaining and (
        not len(values) or (len(values) < 3 and 4 * objective.evaluations < objective.budget)
    ):
        drawn = objective(rng.random((min(_SAMPLE, -(-objective.remaining // 10)), objective.dimension)))
        values = np.append(values, drawn[np.isfinite(drawn)])
    if not len(values):
        return 1.0
    gaps = np.sort(values.max() / 2 - values / 2)[len(values) // 2 :]  # Halved, so that nothing overflows.
    return min(2 * float(gaps[gaps > 0][0]), 1e308) if gaps[-1] > 0 else float(abs(values[0])) or 1.0


def rounding_error(value: float) -> float:
    """How far apart two computations of one value may lie."""
    return 16 * float(np.spacing(abs(value))) if np.isfinite(value) else 0.0
