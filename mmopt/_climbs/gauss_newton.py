"""A climb for a sum of squared residuals: Gauss-Newton steps in a trust region (Moré 1978), in the unit cube.

Between its finite differences the Jacobian follows Broyden's secant update, so that most steps cost one evaluation.
"""

import math

import numpy as np

from mmopt._climbs.ends import CUT, KNOWN, POOR, ROUGH, TOP, Aims, End
from mmopt._climbs.quasi_newton import dot
from mmopt._climbs.singular import LOW_COST, singular_root
from mmopt._climbs.system import ROOT_COST, STEEPEST, Fit, System, cost_of, is_rounding, jacobian_at
from mmopt._compiling.arrays import squared_distance
from mmopt._compiling.jit import kernel
from mmopt._types import Floats

_CRAWL = 40  # So many steps below LOW_COST may be a crawl towards a multiple root.
_AT_BOUND = 1e-3  # A step may end on a bound that is this near. Otherwise it stops short, since many models fail there.


def descend(system: System, x: Floats, radius: float, aims: Aims) -> Fit:
    """Climb from `x`, with a first step no longer than `radius`."""
    objective, d = system.objective, len(x)
    if objective.remaining < d + 2:
        return Fit(End(x, -math.inf, CUT), False)
    r = system.residuals(x[None])[0]
    cost, length, gain, slowest, misled = cost_of(r), radius, math.inf, math.inf, 0
    jacobian, age = None, 0  # Its age counts secant updates.
    low_steps = 0

    def ended(outcome: int, promise: float = 0.0, is_root: bool = False) -> Fit:
        bend = None if jacobian is None or outcome == KNOWN else 2 * jacobian.T @ jacobian
        return Fit(End(x, -cost, outcome, length, promise, bend, slowest), is_root)

    while objective.remaining > (d + 1 if jacobian is None else 1) and cost < math.inf:
        if jacobian is None:
            jacobian, age = jacobian_at(system, x, r, 1e-2 * length), 0
        if cost < ROOT_COST and (length < 1e-6 or not age or not cost) and is_rounding(jacobian, r, system.grain):
            length = min(length, 1e-9)
            return ended(TOP, cost, is_root=True)
        low_steps += cost < LOW_COST
        if low_steps == _CRAWL:
            if fit := singular_root(system, x, cost, 10 * length):
                return fit
            low_steps = -2 * _CRAWL
            continue
        trial, predicted, inverse = np.empty(d), np.empty(len(r)), np.empty((d, len(r)))
        promise, stride, whole, homing = _plan(
            jacobian, r, x, radius, aims.known_x, aims.reach, trial, predicted, inverse
        )
        if homing:
            x = trial
            return ended(KNOWN)
        pace = max(promise, gain) / (aims.record + cost) if aims.record > -cost else math.inf
        stalled = (whole and abs(promise) <= 1e-11 * cost) or not stride >= system.grain
        if stalled or pace < aims.patience:
            if not age:
                slowest, length = min(slowest, pace), max(system.grain, stride)
                return ended(ROUGH if misled > 3 and not whole else TOP if stalled else POOR, max(0.0, promise))
            jacobian, radius = None, max(radius, length)
            continue

        found = system.residuals(trial[None])[0]
        new_cost = cost_of(found)
        if not age and cost <= new_cost < math.inf and promise > 0:
            back = inverse @ (predicted - found)  # The valley may curve: step back to its floor.
            if back @ back < 0.25 * stride**2:
                corrected = np.clip(trial + back, 0, 1)
                if cost_of(again := system.residuals(corrected[None])[0]) < cost:
                    trial, found, new_cost = corrected, again, cost_of(again)
        ratio = (cost - new_cost) / promise if promise > 0 else -1.0
        if ratio > 0.7:
            radius = max(radius, 2.5 * stride)
        elif ratio < 0.2 and not age:
            radius = (0.5 if new_cost < cost else 0.25) * stride
        if new_cost < cost:
            slowest = slowest if age else min(slowest, pace)
            _secant_update(jacobian, trial - x, found - r)
            x, r, cost, length, gain, age, misled = trial, found, new_cost, stride, cost - new_cost, age + 1, 0
        elif not age:
            misled += 1
        if age and (ratio < 0.3 or system.jacobian):
            jacobian = None
    return ended(CUT)


@kernel
def _secant_update(jacobian: Floats, step: Floats, change: Floats) -> None:
    squared = dot(step, step)
    for i in range(len(change)):
        miss = (change[i] - dot(jacobian[i], step)) / squared
        for j in range(len(step) if abs(miss) < STEEPEST else 0):
            jacobian[i, j] += miss * step[j]


@kernel
def _plan(
    jacobian: Floats,
    r: Floats,
    x: Floats,
    radius: float,
    known: Floats,
    reach: float,
    trial: Floats,
    predicted: Floats,
    inverse: Floats,
) -> tuple[float, float, bool, bool]:
    """Fill in the best trial within the radius, its residuals as predicted, and the damped inverse Jacobian.

    Returns the gain that it promises, its distance, whether it is the whole Gauss-Newton step, and whether that all
    but lands on a known optimum. Towards two close roots, it goes only half the way.
    """
    (m, d), free = jacobian.shape, jacobian.copy()
    for j in range(d):
        slope = 0.0
        for i in range(m):
            slope += r[i] * jacobian[i, j]
        for i in range(m if (x[j] <= 0 and slope > 0) or (x[j] >= 1 and slope < 0) else 0):
            free[i, j] = 0.0
    left, sizes, right = np.linalg.svd(free, False)
    rank, tops, damping = 0, np.zeros(len(sizes)), 0.0
    while rank < len(sizes) and sizes[rank] > max(1e-14 * sizes[0], 1 / STEEPEST):
        for i in range(m):
            tops[rank] += sizes[rank] * left[i, rank] * r[i]
        rank += 1
    for _ in range(10):  # Newton's method on 1 / length.
        squared = slope = 0.0
        for k in range(rank):
            part = tops[k] / (sizes[k] * sizes[k] + damping)
            squared, slope = squared + part * part, slope + part * part / (sizes[k] * sizes[k] + damping)
        if not 1.21 * radius * radius < squared < math.inf:
            break
        damping += (math.sqrt(squared) / radius - 1) * squared / slope

    for j in range(d):
        for i in range(m):
            inverse[j, i] = 0.0
            for k in range(rank):
                inverse[j, i] += right[k, j] * sizes[k] / (sizes[k] * sizes[k] + damping) * left[i, k]
        target = x[j] - dot(inverse[j], r)
        room = x[j] if target < 0 else 1 - x[j]
        short = 0.1 * room * (room > _AT_BOUND)
        trial[j] = short if target < 0 else 1 - short if target > 1 else target if target >= 0 else x[j]
    for i in range(m):
        predicted[i] = r[i]
        for j in range(d):
            predicted[i] += jacobian[i, j] * (trial[j] - x[j])
    homing = False
    for k in range(0 if damping else len(known)):
        way = squared_distance(known[k], x)
        homing |= squared_distance(known[k], trial) < 0.04 * way and way < reach * reach
    return dot(r, r) - dot(predicted, predicted), math.sqrt(squared_distance(trial, x)), damping == 0, homing
