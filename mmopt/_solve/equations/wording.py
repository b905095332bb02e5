"""Remarks on a search for roots."""

from collections.abc import Sequence

import numpy as np

from mmopt._solve.result import described, next_power_of_ten
from mmopt._types import Floats

SMALL_MISS = 1e-2  # A tolerance is offered for a miss below this share of the residuals' typical size.
_LARGEST = float(np.finfo(float).max)


def sums_of_squares(residuals: Floats) -> Floats:
    """For rows of residuals. Next to a root of a function that reaches 1e200 the sum overflows, so it is capped."""
    with np.errstate(over="ignore", under="ignore"):
        return np.minimum(np.square(residuals).sum(axis=1), _LARGEST)


def nearest_miss(x: Floats, residuals: Floats, names: Sequence[str], *, offers_atol: bool) -> str:
    size = float(np.abs(residuals).max())
    which = "the residual" if len(residuals) == 1 else "the largest residual"
    advice = f" If that is zero to the precision of your data, give atol={next_power_of_ten(size):g}."
    return f"The nearest miss is at {described(x, names)}, where {which} is {size:.1e}.{advice if offers_atol else ''}"


def vanishing(place: str) -> str:
    return f"The function is zero {place}, but only through underflow or rounding, so no root is listed there."
