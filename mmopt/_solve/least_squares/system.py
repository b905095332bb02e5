"""A system of residuals in the unit cube: its Jacobian, and the test for a root of it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._search.local.noise import NO_NOISE, Noise
from mmopt._search.local.records import EPSILON
from mmopt._solve.differences import MAX_SLOPE, finite_differences
from mmopt._types import Floats

# Residuals are scaled to be of order 1. A jump across zero is as steep as a root, but its cost is not this small.
ROOT_COST = 1e-12
ROOT_ROUNDINGS = 4  # A root may be this many of the smallest possible steps away.
MAX_DIFFERENCE_STEP = 1e-8  # About the square root of the machine precision, which is the textbook choice.
MIN_DIFFERENCE_ROUNDINGS = 1e2  # The rounding of the point then changes a difference by 1% at most.
DIFFERENCE_SHARE = 1e-2  # The difference step, as a share of the search's last step.


class System(NamedTuple):
    """The residuals of a problem whose objective is −Σ r².

    Attributes:
        objective: It counts the evaluations.
        residuals: Evaluates rows, shape (n, D), within the objective's budget. Returns shape (n, m).
        jacobian: The user's Jacobian at one point, shape (m, D), if there is one.
        resolution: The smallest step in the cube that moves a point of the user's box.
        noise: The noise in the sum of squares.
    """

    objective: Objective
    residuals: Callable[[Floats], Floats]
    jacobian: Callable[[Floats], Floats] | None
    resolution: float
    noise: Noise = NO_NOISE


def cost_of(r: Floats) -> float:
    """The sum of squares, or infinity if a residual has no value."""
    total = float(np.vdot(r, r))
    return total if total < math.inf else math.inf


def is_zero_to_rounding(jacobian: Floats, r: Floats, resolution: float) -> bool:
    """Whether rounding the point could account for every residual."""
    return bool((np.abs(r) <= ROOT_ROUNDINGS * resolution * np.abs(jacobian).sum(axis=1)).all())


def jacobian_at(system: System, x: Floats, r: Floats, last_step: float) -> Floats:
    """The Jacobian at `x`, where the residuals are `r`. Its shape is (m, D).

    The difference step shrinks with the search's steps, so that a double root is reached to the last digit.
    """
    if system.jacobian:
        given = system.jacobian(x)
        jacobian = np.where(np.isfinite(given), given, 0.0)
    else:
        longest = MAX_DIFFERENCE_STEP * (system.resolution / EPSILON) ** 0.5
        step = max(min(DIFFERENCE_SHARE * last_step, longest), MIN_DIFFERENCE_ROUNDINGS * system.resolution)
        step = max(step, system.noise.step)
        jacobian = finite_differences(
            system.residuals, x, r, step, retry_if_zero=True, remaining=lambda: system.objective.remaining
        ).T
    return np.ascontiguousarray(jacobian.clip(-MAX_SLOPE, MAX_SLOPE))
