"""A first sample, and the scale of its values, for tolerances that do not depend on their units."""

import math

import numpy as np

from mmopt._objective import Objective
from mmopt._types import Floats, Rng

# Published optimisers have absolute tolerances of about 1e-5. They see values that spread about this far.
_POSED_SPREAD = 100.0


def latin_points(count: int, dimension: int, rng: Rng) -> Floats:
    """A Latin hypercube. SciPy's takes a second to import, which is longer than many a search."""
    return (rng.random((count, dimension)).argsort(axis=0) + rng.random((count, dimension))) / count


def first_sample(objective: Objective, rng: Rng) -> tuple[Floats, Floats]:
    """A few points of the unit cube and their values. Sampling goes on while hardly any value is usable."""
    size = min(10 + 5 * objective.dimension, 100)
    points, values, usable = [np.empty((0, objective.dimension))], [np.empty(0)], 0
    while objective.remaining and (not usable or (usable < 3 and 4 * objective.evaluations < objective.budget)):
        points.append(latin_points(min(size, -(-objective.remaining // 5)), objective.dimension, rng))
        values.append(objective(points[-1]))
        usable += int(np.isfinite(values[-1]).sum())
    x, f = np.vstack(points), np.concatenate(values)
    return x[np.isfinite(f)], f[np.isfinite(f)]


def value_spread(values: Floats) -> float:
    """How far the best of a sample's usable values lies above their median.

    On a plateau the spread is that to the nearest other value; with no other, it is the value's own size, or 1.
    """
    if not len(values):
        return 1.0
    gaps = np.sort(values.max() / 2 - values / 2)[len(values) // 2 :]  # Halved, so that nothing overflows.
    return min(2 * float(gaps[gaps > 0][0]), 1e308) if gaps[-1] > 0 else float(abs(values[0])) or 1.0


def rescale(objective: Objective, spread: float) -> float:
    """Multiply the objective's values by a power of two, so that they come back exactly. Returns that factor."""
    factor = 2.0 ** min(max(round(math.log2(_POSED_SPREAD) - math.log2(spread)), -900), 900)
    objective.gate["gain"] *= factor
    objective.gate["best_value"] *= factor
    return factor


def rounding_error(value: float) -> float:
    """How far apart two computations of one value may lie."""
    return 16 * float(np.spacing(abs(value))) if np.isfinite(value) else 0.0
