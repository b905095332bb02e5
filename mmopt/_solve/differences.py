"""Finite differences in the unit cube, for values, residuals and constraints.

BFGS has its own, because it is compiled and gives each coordinate its own step. The standard errors of a fit need more
exact ones, in the user's coordinates.
"""

import math
from collections.abc import Callable

import numpy as np

from mmopt._types import Floats

MAX_SLOPE = 1e60  # Products of a few such slopes do not overflow.
WIDER = 1e4  # A step this many times longer may show a change that rounding had hidden.


def finite_differences(
    function: Callable[[Floats], Floats],
    x: Floats,
    value: Floats | float,
    step: float,
    *,
    retry_if_zero: bool = False,
    remaining: Callable[[], float] = lambda: math.inf,
) -> Floats:
    """The derivatives along each axis, shape (D,) or (D, m). One that cannot be measured is 0.

    The differences are forward ones, except at a bound and where the function has no value ahead.

    Args:
        function: Takes rows, shape (n, D), and returns shape (n,) or (n, m).
        x: The point.
        value: The function's value there.
        step: The length of each step.
        retry_if_zero: Whether to try backward and then wider steps if all the derivatives seem to be 0, or one is huge.
        remaining: Gives the evaluations that are left. No second try is made without them.
    """
    steps = np.diag(np.where(x + step <= 1, step, -step))

    def quotients(rows: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return ((function(rows) - value).T / (rows - x).sum(axis=1)).T

    slopes = quotients(x + steps)
    for factor in (-1, WIDER) if retry_if_zero else (-1,):
        if retry_if_zero and 0 < np.abs(slopes).max() < MAX_SLOPE:
            return slopes
        failed = ~np.isfinite(slopes)
        if not failed.any():
            if not retry_if_zero:
                return slopes
            failed[...] = True
        axes = np.flatnonzero(failed.reshape(len(x), -1).any(axis=1))
        if remaining() < len(axes) + 2:
            break
        slopes[axes] = np.where(failed[axes], quotients(np.clip(x + factor * steps[axes], 0, 1)), slopes[axes])
    return np.where(np.isfinite(slopes), slopes, 0.0)
