"""A local search for a sum of squared residuals: Gauss-Newton steps in a trust region (Moré 1978).

Between finite differences the Jacobian follows Broyden's secant update, so that most steps cost one evaluation.
"""

import math

import numpy as np

from mmopt._runtime.compiling.arrays import squared_distance
from mmopt._runtime.compiling.jit import kernel
from mmopt._search.local.bfgs import LOST_IN_NOISE, dot
from mmopt._search.local.records import CONVERGED, INFERIOR, KNOWN, NONSMOOTH, OUT_OF_BUDGET, Cutoffs, LocalResult
from mmopt._solve.gauss_newton.system import (
    NEAR_ROOT_COST,
    ROOT_COST,
    System,
    cost_of,
    find_multiple_root,
    is_zero_to_rounding,
    jacobian_at,
)
from mmopt._solve.problem.derivatives import MAX_SLOPE
from mmopt._types import Floats

# The trust region follows the ratio of the actual to the predicted reduction (Nocedal and Wright 2006, chapter 4).
GOOD_RATIO, POOR_RATIO = 0.7, 0.2
RADIUS_GROWTH = 2.5
STALE_RATIO = 0.3  # Below it, an updated Jacobian is measured afresh.
MAX_FAILURES = 3  # After more failed steps in a row, each with a fresh Jacobian, the function is taken to be nonsmooth.
COST_TOLERANCE = 1e-11  # The search has converged when a full step predicts less than this share of the cost.
ROOT_TEST_STEP = 1e-6  # After a longer step, an updated Jacobian is too inexact for the root test.
ROOT_STEP = 1e-9  # The last step that is reported for a root, at most.
SLOW_STEPS = 40  # So many steps at a cost near zero suggest a multiple root.

RANK_TOLERANCE = 1e-14  # Smaller relative singular values are rounding errors.
RADIUS_SLACK = 1.21  # A step's squared length may exceed the squared radius by this factor, as in Moré's paper.
# Many models fail on their bounds. So a step covers only 90% of the way to one, unless that is this near.
NEAR_BOUND, BOUND_MARGIN = 1e-3, 0.1
# A full step that cuts the squared distance to a known optimum to this share is heading for it. Towards two close
# roots a step goes only half of the way, so the search goes on until it can tell them apart.
HEADING_SHARE = 0.04


def gauss_newton(system: System, x: Floats, radius: float, cutoffs: Cutoffs) -> LocalResult:
    """Search from `x`, with a first step no longer than `radius`."""
    objective, d = system.objective, len(x)
    if objective.remaining < d + 2:
        return LocalResult(x, -math.inf, OUT_OF_BUDGET)
    r = system.residuals(x[None])[0]
    cost, last_step, last_gain, slowest = cost_of(r), radius, math.inf, math.inf
    jacobian, updates = None, 0  # The secant updates since the Jacobian was last measured.
    failures = slow_steps = 0

    def result(outcome: int, gain: float = 0.0, is_root: bool = False) -> LocalResult:
        hessian = None if jacobian is None or outcome == KNOWN else 2 * jacobian.T @ jacobian
        return LocalResult(x, -cost, outcome, last_step, max(gain, system.noise.at(cost)), hessian, slowest, is_root)

    while objective.remaining > (d + 1 if jacobian is None else 1) and cost < math.inf:
        if jacobian is None:
            jacobian, updates = jacobian_at(system, x, r, last_step), 0
        is_fresh = updates == 0
        may_be_root = cost < ROOT_COST and (is_fresh or last_step < ROOT_TEST_STEP or cost == 0)
        if may_be_root and is_zero_to_rounding(jacobian, r, system.resolution):
            last_step = min(last_step, ROOT_STEP)
            return result(CONVERGED, cost, is_root=True)
        if cost < NEAR_ROOT_COST:
            slow_steps += 1
        if slow_steps == SLOW_STEPS:
            if root := find_multiple_root(system, x, cost, 10 * last_step):
                return root
            slow_steps = -2 * SLOW_STEPS  # The next try comes after three times as many.
            continue

        trial, predicted_r, inverse = np.empty(d), np.empty(len(r)), np.empty((d, len(r)))
        predicted_gain, step, is_full_step, is_heading_for_known = _trust_region_step(
            jacobian, r, x, radius, cutoffs.known_x, cutoffs.known_radius, trial, predicted_r, inverse
        )
        if is_heading_for_known:
            x = trial
            return result(KNOWN)
        progress = max(predicted_gain, last_gain) / (cutoffs.best + cost) if cutoffs.best > -cost else math.inf
        negligible = COST_TOLERANCE * cost + system.noise.at(cost)
        is_lost_in_noise = failures > 1 and predicted_gain < LOST_IN_NOISE * system.noise.level
        has_stalled = (is_full_step and abs(predicted_gain) <= negligible) or not step >= system.resolution
        has_stalled |= is_lost_in_noise
        if has_stalled or progress < cutoffs.min_progress:
            if not is_fresh:  # Only a measured Jacobian may end the search.
                jacobian, radius = None, max(radius, last_step)
                continue
            slowest, last_step = min(slowest, progress), max(system.resolution, step)
            if failures > MAX_FAILURES and not (is_full_step or is_lost_in_noise):
                return result(NONSMOOTH, max(0.0, predicted_gain))
            return result(CONVERGED if has_stalled else INFERIOR, max(0.0, predicted_gain))

        trial_r = system.residuals(trial[None])[0]
        if is_fresh and cost <= cost_of(trial_r) < math.inf and predicted_gain > 0:
            trial, trial_r = _corrected(system, trial, trial_r, inverse @ (predicted_r - trial_r), step, cost)
        trial_cost = cost_of(trial_r)
        ratio = (cost - trial_cost) / predicted_gain if predicted_gain > 0 else -1.0
        if ratio > GOOD_RATIO:
            radius = max(radius, RADIUS_GROWTH * step)
        elif ratio < POOR_RATIO and is_fresh:
            radius = (0.5 if trial_cost < cost else 0.25) * step
        if trial_cost < cost:
            if is_fresh:
                slowest = min(slowest, progress)
            _secant_update(jacobian, trial - x, trial_r - r)
            last_step, last_gain = step, cost - trial_cost
            x, r, cost = trial, trial_r, trial_cost
            updates, failures = updates + 1, 0
        elif is_fresh:
            failures += 1
        if updates and (ratio < STALE_RATIO or system.jacobian):
            jacobian = None
    return result(OUT_OF_BUDGET)


def _corrected(
    system: System, trial: Floats, trial_r: Floats, correction: Floats, step: float, cost: float
) -> tuple[Floats, Floats]:
    """A second-order correction of a failed step, which helps in a curved valley. It is kept if it beats `cost`."""
    if correction @ correction < 0.25 * step**2:
        point = np.clip(trial + correction, 0, 1)
        r = system.residuals(point[None])[0]
        if cost_of(r) < cost:
            return point, r
    return trial, trial_r


@kernel
def _secant_update(jacobian: Floats, step: Floats, change: Floats) -> None:
    squared = dot(step, step)
    for i in range(len(change)):
        error = (change[i] - dot(jacobian[i], step)) / squared
        if abs(error) < MAX_SLOPE:
            for j in range(len(step)):
                jacobian[i, j] += error * step[j]


@kernel
def _trust_region_step(
    jacobian: Floats,
    r: Floats,
    x: Floats,
    radius: float,
    known_x: Floats,
    known_radius: float,
    trial: Floats,
    predicted_r: Floats,
    inverse: Floats,
) -> tuple[float, float, bool, bool]:
    """Write the best point within the radius, its predicted residuals, and the damped inverse of the Jacobian.

    Returns the predicted gain, the step's length, whether it is the full Gauss-Newton step, and whether it is heading
    for a known optimum.
    """
    (m, d), free = jacobian.shape, jacobian.copy()
    for j in range(d):
        gradient = 0.0
        for i in range(m):
            gradient += r[i] * jacobian[i, j]
        if (x[j] <= 0 and gradient > 0) or (x[j] >= 1 and gradient < 0):  # The bound is active.
            for i in range(m):
                free[i, j] = 0.0
    left, singular, right = np.linalg.svd(free, False)
    rank, numerators = 0, np.zeros(len(singular))
    while rank < len(singular) and singular[rank] > max(RANK_TOLERANCE * singular[0], 1 / MAX_SLOPE):
        for i in range(m):
            numerators[rank] += singular[rank] * left[i, rank] * r[i]
        rank += 1

    damping = 0.0
    for _ in range(10):  # Newton's method on 1 / length finds the Levenberg-Marquardt parameter.
        squared = slope = 0.0
        for k in range(rank):
            part = numerators[k] / (singular[k] * singular[k] + damping)
            squared += part * part
            slope += part * part / (singular[k] * singular[k] + damping)
        if not RADIUS_SLACK * radius * radius < squared < math.inf:
            break
        damping += (math.sqrt(squared) / radius - 1) * squared / slope

    for j in range(d):
        for i in range(m):
            inverse[j, i] = 0.0
            for k in range(rank):
                inverse[j, i] += right[k, j] * singular[k] / (singular[k] * singular[k] + damping) * left[i, k]
        target = x[j] - dot(inverse[j], r)
        to_bound = x[j] if target < 0 else 1 - x[j]
        margin = BOUND_MARGIN * to_bound if to_bound > NEAR_BOUND else 0.0
        if target < 0:
            trial[j] = margin
        elif target > 1:
            trial[j] = 1 - margin
        else:
            trial[j] = x[j] if math.isnan(target) else target
    for i in range(m):
        predicted_r[i] = r[i]
        for j in range(d):
            predicted_r[i] += jacobian[i, j] * (trial[j] - x[j])

    is_full_step, is_heading = damping == 0, False
    if is_full_step:
        for k in range(len(known_x)):
            before, after = squared_distance(known_x[k], x), squared_distance(known_x[k], trial)
            is_heading |= after < HEADING_SHARE * before and before < known_radius * known_radius
    predicted_gain = dot(r, r) - dot(predicted_r, predicted_r)
    return predicted_gain, math.sqrt(squared_distance(trial, x)), is_full_step, is_heading
