"""What a local search is given, what it returns, and what the check of its result finds.

Two units recur in this package. The *spread* is the scale of the values: how far the best of a first sample lies above
its median. A *rounding* of a point is the `resolution`, the smallest step in the cube that moves the user's point.
"""

import math
from typing import NamedTuple

import numpy as np

from mmopt._types import Floats

EPSILON = float(np.finfo(float).eps)

# The outcomes of a local search. They are plain numbers, because compiled code returns them.
CONVERGED = 0  # Its steps became negligible. Only a check can show that the point is an optimum.
KNOWN = 1  # It was heading for a known optimum.
INFERIOR = 2  # It was levelling off far below the best value.
NONSMOOTH = 3  # The gradient misled it: the function is not smooth there, or is undefined close by.
OUT_OF_BUDGET = 4
UNDEFINED = 5  # It had no point with a value to go on from.
UNFINISHED = (OUT_OF_BUDGET, UNDEFINED)  # These say nothing about the function's optima.

# A search that has slowed down is likely to gain the first multiple of its last gain, and at most the second.
LIKELY_GAINS, GAIN_MARGIN = 10, 100


class Cutoffs(NamedTuple):
    """The rules by which a local search may give up before it converges.

    Attributes:
        best: The value of the best optimum so far.
        min_progress: The search is INFERIOR once a step gains less than this share of its gap to `best`.
        known_x: The optima that need not be reached again, shape (k, D).
        known_f: Their values, shape (k,). Only searches that follow the gradient use them.
        known_radius: The search is KNOWN once it is this near to one of them, and clearly heading for it.
    """

    best: float
    min_progress: float
    known_x: Floats
    known_f: Floats
    known_radius: float


def no_cutoffs(dimension: int) -> Cutoffs:
    """The rules for a search that never gives up."""
    return Cutoffs(-math.inf, 0.0, np.empty((0, dimension)), np.empty(0), 0.0)


class LocalResult(NamedTuple):
    """Where a local search ended, and why.

    Attributes:
        outcome: One of the outcomes above.
        step: The length of the last step.
        gain: An estimate of what further steps could still gain.
        hessian: An estimate of the Hessian of −f, shape (D, D), if the method keeps one.
        slowest_progress: The largest `Cutoffs.min_progress` with which the search would have come this far.
        is_root: Whether the search has shown that all the residuals are zero at `x`.
    """

    x: Floats
    f: float
    outcome: int
    step: float = 0.0
    gain: float = 0.0
    hessian: Floats | None = None
    slowest_progress: float = math.inf
    is_root: bool = False

    @property
    def is_from_newton_type(self) -> bool:
        """Whether BFGS or Gauss-Newton made it. They predict their own gain, and they stop short of a kink."""
        return self.hessian is not None


class CheckedPoint(NamedTuple):
    """A point that has been polished and then tested for being an optimum.

    Attributes:
        precision: The true optimum's value is at most this far above `f`.
        radius: The true optimum lies about this far from `x`.
        converged: Whether the point passed the test.
        smooth: Whether the function is smooth there, so that no other optimum lies within `radius`.
        hessian: As in `LocalResult`.
        flat: Whether the function is constant in some direction.
        tied_neighbours: Neighbouring integer points that are about as good, and so may be optima too.
        is_root: Whether all the residuals are zero there, to rounding or to the user's tolerance.
    """

    x: Floats
    f: float
    precision: float
    radius: float
    converged: bool
    smooth: bool
    hessian: Floats | None = None
    flat: bool = False
    tied_neighbours: tuple[LocalResult, ...] = ()
    is_root: bool = False


def unconfirmed(x: Floats, f: float, radius: float, *, smooth: bool = False) -> CheckedPoint:
    """A point that failed its test, or whose test the budget cut short."""
    return CheckedPoint(x, f, precision=0.0, radius=radius, converged=False, smooth=smooth)
