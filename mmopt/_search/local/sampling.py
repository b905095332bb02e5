"""The first sample of a search, and the scale of its values. Tolerances are shares of that scale."""

import math

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._types import Floats, Rng

# Published optimisers have absolute tolerances of about 1e-5, which suit values that spread about this far.
STANDARD_SPREAD = 100.0
MAX_EXPONENT = 900  # A larger power of two could overflow when it multiplies a value.
MAX_SAMPLE = 100
MIN_USABLE = 3  # Fewer values say nothing about their spread.
ROUNDING_ULPS = 16  # A short formula loses a few units in the last place.


def latin_hypercube(count: int, dimension: int, rng: Rng) -> Floats:
    """Points of the unit cube, shape (count, dimension). SciPy's version takes a second to import."""
    return (rng.random((count, dimension)).argsort(axis=0) + rng.random((count, dimension))) / count


def first_sample(objective: Objective, rng: Rng) -> tuple[Floats, Floats]:
    """A few points of the unit cube at which the function has a value, and those values.

    Sampling goes on until one value is usable, and for up to a quarter of the budget until a few are.
    """
    size = min(10 + 5 * objective.dimension, MAX_SAMPLE)
    points, values, usable = [np.empty((0, objective.dimension))], [np.empty(0)], 0
    while objective.remaining and usable < MIN_USABLE:
        if usable and 4 * objective.evaluations >= objective.budget:
            break
        fifth_of_the_rest = -(-objective.remaining // 5)
        points.append(latin_hypercube(min(size, fifth_of_the_rest), objective.dimension, rng))
        values.append(objective(points[-1]))
        usable += int(np.isfinite(values[-1]).sum())
    x, f = np.vstack(points), np.concatenate(values)
    return x[np.isfinite(f)], f[np.isfinite(f)]


def value_spread(values: Floats) -> float:
    """How far the best of a sample's values lies above their median.

    If most values are equal, it is the gap to the nearest other one. If all are, it is their size, or else 1.
    """
    if not len(values):
        return 1.0
    half_gaps = np.sort(values.max() / 2 - values / 2)[len(values) // 2 :]  # Whole gaps could overflow.
    if half_gaps[-1] > 0:
        return min(2 * float(half_gaps[half_gaps > 0][0]), 1e308)
    return float(abs(values[0])) or 1.0


def standardising_factor(spread: float) -> float:
    """The factor that brings `spread` near STANDARD_SPREAD. It is a power of two, so it can be undone exactly."""
    exponent = round(math.log2(STANDARD_SPREAD) - math.log2(spread))
    return 2.0 ** min(max(exponent, -MAX_EXPONENT), MAX_EXPONENT)


def rounding_error(value: float) -> float:
    """How far apart two computations of one value may lie."""
    return ROUNDING_ULPS * float(np.spacing(abs(value))) if np.isfinite(value) else 0.0
