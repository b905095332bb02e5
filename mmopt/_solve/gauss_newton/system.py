"""A system of residuals in the unit cube: its Jacobian, the test for a root, and the way to a multiple root."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._search.local.noise import NO_NOISE, Noise
from mmopt._search.local.records import CONVERGED, EPSILON, LocalResult
from mmopt._solve.problem.derivatives import MAX_SLOPE, finite_differences
from mmopt._types import Floats

# Residuals are scaled to be of order 1. A jump across zero is as steep as a root, but its cost is not this small.
ROOT_COST = 1e-12
ROOT_ROUNDINGS = 4  # A root may be this many of the smallest possible steps away.
MAX_DIFFERENCE_STEP = 1e-8  # About the square root of the machine precision, which is the textbook choice.
MIN_DIFFERENCE_ROUNDINGS = 1e2  # The rounding of the point then changes a difference by 1% at most.
DIFFERENCE_SHARE = 1e-2  # The difference step, as a share of the search's last step.
NEAR_ROOT_COST = 1e-6  # At a higher cost, no root is near.
MAX_DISTANCE = 0.1  # No step is longer, and Newton's method gives up if the root seems to be farther away.
NEWTON_PROGRESS = 0.9  # A Newton step that does not shrink the distance by this factor is a setback.
MAX_SETBACKS = 3
RANK_TOLERANCE = 1e-6  # Finite differences cannot measure smaller relative singular values.
NARROW_VALLEY = 0.1  # A valley is narrow if its least singular value is below this share of the next.
MIN_STEP, MAX_STEPS = 1e-10, 100  # These limit the way along a valley.
STEP_GROWTH, STEP_SHRINKAGE = 1.5, 4
CORRECTIONS = 6  # The evaluations that may be spent on returning to the valley's floor after a step.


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


def find_multiple_root(system: System, x: Floats, cost: float, step: float) -> LocalResult | None:
    """The root near `x`, if there is one. `step` is the first step along a valley."""
    if not cost < NEAR_ROOT_COST:
        return None
    return _newton(system, x) or _follow_valley(system, x, step)


def _newton(system: System, x: Floats) -> LocalResult | None:
    """The root that Newton's method reaches from close by.

    At a multiple root the rounding of one residual outweighs all that another can gain, so the sum of squares is no
    guide. Here each residual is measured by the distance to its own zero.
    """
    nearest, setbacks = MAX_DISTANCE, 0
    while system.objective.remaining > len(x) + 2:
        r = system.residuals(x[None])[0]
        if not cost_of(r) < NEAR_ROOT_COST:
            break
        jacobian = jacobian_at(system, x, r, nearest)
        if root := _as_root(system, x, r, jacobian):
            return root
        slopes = _row_sizes(jacobian)
        distance = np.abs(r / slopes).max()
        if distance < NEWTON_PROGRESS * nearest:
            nearest, setbacks = distance, 0
        else:
            setbacks += 1
        if setbacks > MAX_SETBACKS or distance > MAX_DISTANCE:
            break
        x = np.clip(x - np.linalg.lstsq(jacobian / slopes[:, None], r / slopes, rcond=RANK_TOLERANCE)[0], 0, 1)
    return None


def _follow_valley(system: System, x: Floats, step: float) -> LocalResult | None:
    """The root at the bottom of a narrow valley, found by predictor and corrector steps along its floor.

    Where the equations touch, the floor curves, and it falls too gently for the Jacobian to show which way is down.
    """
    d = len(x)
    heading = np.ones(len(x))
    jacobian = None
    if d == 1 or not system.objective.remaining:
        return None
    r = system.residuals(x[None])[0]
    for _ in range(MAX_STEPS):
        if system.objective.remaining < d + 2 * CORRECTIONS + 3 or step < MIN_STEP:
            break
        if jacobian is None:
            jacobian = jacobian_at(system, x, r, step)
            if root := _as_root(system, x, r, jacobian):
                return root
            slopes = _row_sizes(jacobian)
            left, singular, right = np.linalg.svd(jacobian / slopes[:, None], full_matrices=False)
            if len(singular) < d or not singular[-1] < NARROW_VALLEY * singular[-2]:
                break
            corrector = right[:-1].T / singular[:-1] @ left[:, :-1].T / slopes  # Shape (D, m).
            heading = right[-1] * (1 if right[-1] @ heading > 0 else -1)
        for direction in (heading, -heading):
            trial, trial_r = _return_to_floor(system, x + step * direction, corrector)
            if cost_of(trial_r / slopes) < cost_of(r / slopes):
                x, r, heading, jacobian = trial, trial_r, direction, None
                step = min(STEP_GROWTH * step, MAX_DISTANCE)
                break
        else:
            step /= STEP_SHRINKAGE
    return None


def _row_sizes(jacobian: Floats) -> Floats:
    """How steep each residual is. None is 0, so they can be divided by."""
    return np.abs(jacobian).sum(axis=1) + 1 / MAX_SLOPE


def _as_root(system: System, x: Floats, r: Floats, jacobian: Floats) -> LocalResult | None:
    if cost_of(r) < ROOT_COST and is_zero_to_rounding(jacobian, r, system.resolution):
        return LocalResult(x, -cost_of(r), CONVERGED, system.resolution, 0.0, 2 * jacobian.T @ jacobian, is_root=True)
    return None


def _return_to_floor(system: System, x: Floats, corrector: Floats) -> tuple[Floats, Floats]:
    """The point and its residuals after corrections across the valley, for as long as each halves the last."""
    x, last_size = np.clip(x, 0, 1), math.inf
    r = system.residuals(x[None])[0]
    for _ in range(CORRECTIONS - 1):
        if not cost_of(r) < math.inf:
            break
        size = np.abs(corrector @ r).max()
        if not system.resolution / 4 < size < last_size / 2:
            break
        x = np.clip(x - corrector @ r, 0, 1)
        last_size = size
        r = system.residuals(x[None])[0]
    return x, r
