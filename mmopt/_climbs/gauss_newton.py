"""A climb for a sum of squared residuals: Gauss-Newton steps in a trust region (Moré 1978), in the unit cube.

Between its finite differences the Jacobian follows Broyden's secant update, so that most steps cost one evaluation.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mmopt._climbs.ends import CUT, EPSILON, KNOWN, POOR, ROUGH, TOP, Aims, End
from mmopt._climbs.quasi_newton import dot
from mmopt._compiling.arrays import squared_distance
from mmopt._compiling.jit import kernel
from mmopt._objective import Objective
from mmopt._types import Floats

_WIDEST_PROBE, _STEEPEST = 1e-8, 1e60
_ROOT_COST = 1e-12  # Residuals are of order 1. A jump across zero is as steep as a root, but not as small.
_MOST_SETBACKS = 3
_LOW_COST, _CRAWL = 1e-6, 40  # So many steps below this cost are a crawl along a valley.
_NARROW, _LEAST_STRIDE, _MOST_STRIDES, _CORRECTIONS = 0.1, 1e-10, 100, 6
_AT_BOUND = 1e-3  # A step may end on a bound that is this near. Otherwise it stops short, since many models fail there.


class System(NamedTuple):
    objective: Objective
    residuals: Callable[[Floats], Floats]  # Evaluates rows (n, D) by the objective, whose value is −Σ r². Gives (n, m).
    jacobian: Callable[[Floats], Floats] | None  # Shape (m, D).
    grain: float  # The least step that moves a point.


class Fit(NamedTuple):
    end: End
    is_root: bool  # Whether each residual is within the rounding of x of zero.


def descend(system: System, x: Floats, radius: float, aims: Aims) -> Fit:
    """Climb from `x`, with a first step no longer than `radius`."""
    objective, d = system.objective, len(x)
    if objective.remaining < d + 2:
        return Fit(End(x, -math.inf, CUT), False)
    r = system.residuals(x[None])[0]
    cost, length, gain, slowest, misled = _cost(r), radius, math.inf, math.inf, 0
    jacobian, age = None, 0  # Its age counts secant updates.
    low_steps = 0

    def ended(outcome: int, promise: float = 0.0, is_root: bool = False) -> Fit:
        bend = None if jacobian is None or outcome == KNOWN else 2 * jacobian.T @ jacobian
        return Fit(End(x, -cost, outcome, length, promise, bend, slowest), is_root)

    while objective.remaining > (d + 1 if jacobian is None else 1) and cost < math.inf:
        if jacobian is None:
            jacobian, age = _jacobian(system, x, r, 1e-2 * length), 0
        if cost < _ROOT_COST and (length < 1e-6 or not age or not cost) and _is_rounding(jacobian, r, system.grain):
            length = min(length, 1e-9)
            return ended(TOP, cost, is_root=True)
        low_steps += cost < _LOW_COST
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
        new_cost = _cost(found)
        if not age and cost <= new_cost < math.inf and promise > 0:
            back = inverse @ (predicted - found)  # The valley may curve: step back to its floor.
            if back @ back < 0.25 * stride**2:
                corrected = np.clip(trial + back, 0, 1)
                if _cost(again := system.residuals(corrected[None])[0]) < cost:
                    trial, found, new_cost = corrected, again, _cost(again)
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


def singular_root(system: System, x: Floats, cost: float, stride: float) -> Fit | None:
    """The root near `x`, if there is one. Towards a multiple root a descent only crawls."""
    if not cost < _LOW_COST:
        return None
    return _refine(system, x) or _follow_valley(system, x, stride)


def _refine(system: System, x: Floats) -> Fit | None:
    """The root that Newton's method reaches from near by.

    At a multiple root the rounding of one residual outweighs all that another can gain, so the sum of squares is no
    guide. Here each residual is measured by its own distance from zero.
    """
    nearest, setbacks = 0.1, 0
    while system.objective.remaining > len(x) + 2:
        r = system.residuals(x[None])[0]
        if not _cost(r) < _LOW_COST:
            break
        jacobian = _jacobian(system, x, r, 1e-2 * nearest)
        if fit := _as_root(system, x, r, jacobian):
            return fit
        slopes = np.abs(jacobian).sum(axis=1) + 1 / _STEEPEST
        distance = np.abs(r / slopes).max()
        nearest, setbacks = (distance, 0) if distance < 0.9 * nearest else (nearest, setbacks + 1)
        if setbacks > _MOST_SETBACKS or distance > 0.1:
            break
        x = np.clip(x - np.linalg.lstsq(jacobian / slopes[:, None], r / slopes, rcond=1e-6)[0], 0, 1)
    return None


def _follow_valley(system: System, x: Floats, stride: float) -> Fit | None:
    """The root at the bottom of a narrow valley, sought along its floor by values alone.

    Where the equations touch, the floor curves, and falls too gently for a Jacobian to show it.
    """
    d, heading, jacobian = len(x), np.ones(len(x)), None
    if d == 1 or not system.objective.remaining:
        return None
    r = system.residuals(x[None])[0]
    for _ in range(_MOST_STRIDES):
        if system.objective.remaining < d + 2 * _CORRECTIONS + 3 or stride < _LEAST_STRIDE:
            break
        if jacobian is None:
            jacobian = _jacobian(system, x, r, 1e-2 * stride)
            if fit := _as_root(system, x, r, jacobian):
                return fit
            slopes = np.abs(jacobian).sum(axis=1) + 1 / _STEEPEST
            left, sizes, right = np.linalg.svd(jacobian / slopes[:, None], full_matrices=False)
            if len(sizes) < d or not sizes[-1] < _NARROW * sizes[-2]:
                break
            to_floor = right[:-1].T / sizes[:-1] @ left[:, :-1].T / slopes  # (D, m)
            heading = right[-1] * (1 if right[-1] @ heading > 0 else -1)
        for way in (heading, -heading):
            trial, found = _on_the_floor(system, x + stride * way, to_floor)
            if _cost(found / slopes) < _cost(r / slopes):
                x, r, heading, jacobian, stride = trial, found, way, None, min(1.5 * stride, 0.1)
                break
        else:
            stride /= 4
    return None


def _as_root(system: System, x: Floats, r: Floats, jacobian: Floats) -> Fit | None:
    is_root = _cost(r) < _ROOT_COST and _is_rounding(jacobian, r, system.grain)
    return Fit(End(x, -_cost(r), TOP, system.grain, 0.0, 2 * jacobian.T @ jacobian), True) if is_root else None


def _on_the_floor(system: System, x: Floats, to_floor: Floats) -> tuple[Floats, Floats]:
    """The point after corrections by a fixed Jacobian, and its residuals."""
    x, before = np.clip(x, 0, 1), math.inf
    r = system.residuals(x[None])[0]
    for _ in range(_CORRECTIONS - 1):
        if not _cost(r) < math.inf or not system.grain / 4 < (size := np.abs(to_floor @ r).max()) < before / 2:
            break
        x, before = np.clip(x - to_floor @ r, 0, 1), size
        r = system.residuals(x[None])[0]
    return x, r


def _cost(r: Floats) -> float:
    total = float(np.vdot(r, r))
    return total if total < math.inf else math.inf


def _is_rounding(jacobian: Floats, r: Floats, grain: float) -> bool:
    return bool((np.abs(r) <= 4 * grain * np.abs(jacobian).sum(axis=1)).all())


def _jacobian(system: System, x: Floats, r: Floats, probe: float) -> Floats:
    """Shape (m, D). Probes shrink with the steps, so that a double root is reached to the last digit."""
    if system.jacobian:
        return _tamed(system.jacobian(x))
    probe = max(min(probe, _WIDEST_PROBE * (system.grain / EPSILON) ** 0.5), 1e2 * system.grain)
    probes, columns = np.diag(np.where(x + probe <= 1, probe, -probe)), np.full((len(x), len(r)), np.nan)
    wanted: Any = slice(None)
    for factor in (1, -1, 1e4):  # The other side may have a value; a wider probe may see past rounding.
        rows = x + probes if factor == 1 else np.clip(x + factor * probes[wanted], 0, 1)
        with np.errstate(all="ignore"):
            columns[wanted] = (system.residuals(rows) - r) / (rows - x).sum(axis=1)[:, None]
        if 0 < np.abs(columns).max() < _STEEPEST:
            return columns.T.copy()
        unusable = ~np.isfinite(columns).all(axis=1)
        wanted = np.flatnonzero(unusable | ~unusable.any())
        if system.objective.remaining < len(wanted) + 2:
            break
    return _tamed(columns.T)


def _tamed(jacobian: Floats) -> Floats:
    return np.ascontiguousarray(np.where(np.isfinite(jacobian), jacobian, 0.0).clip(-_STEEPEST, _STEEPEST))


@kernel
def _secant_update(jacobian: Floats, step: Floats, change: Floats) -> None:
    squared = dot(step, step)
    for i in range(len(change)):
        miss = (change[i] - dot(jacobian[i], step)) / squared
        for j in range(len(step) if abs(miss) < _STEEPEST else 0):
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
    while rank < len(sizes) and sizes[rank] > max(1e-14 * sizes[0], 1 / _STEEPEST):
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
