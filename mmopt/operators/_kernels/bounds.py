"""Rules that bring a point back into the box. Each changes the point in place."""

import numpy as np

from mmopt._runtime.compiling.arrays import clip
from mmopt._runtime.compiling.jit import inner, kernel
from mmopt._types import Floats, Rng
from mmopt.operators._kernels.sampling import uniform


@inner
def clip_to_box(u: Floats, lower: Floats, upper: Floats) -> None:
    for d in range(len(u)):
        u[d] = clip(u[d], lower[d], upper[d])


@inner
def redraw_outside(u: Floats, lower: Floats, upper: Floats, rng: Rng) -> None:
    for d in range(len(u)):
        if not lower[d] <= u[d] <= upper[d]:
            u[d] = uniform(rng, lower[d], upper[d])


@inner
def reflected(value: float, low: float, high: float) -> float:
    """One coordinate, mirrored at the bound that it passed. The excess is taken modulo the range."""
    if low <= value <= high:
        return value
    excess = low - value if value < low else value - high
    excess -= np.floor(excess / (high - low)) * (high - low)  # The operator % is many times slower.
    inside = low + excess if value < low else high - excess
    if low <= inside <= high:
        return inside
    # Rounding, an infinite value or a range of 0 leaves no mirror image, so the bound is taken.
    return low if value < low else high


@kernel
def reflect_rows(x: Floats, lower: Floats, upper: Floats) -> Floats:
    for i in range(len(x)):
        for d in range(len(lower)):
            x[i, d] = reflected(x[i, d], lower[d], upper[d])
    return x
