"""A climb for a sum of squared residuals: Gauss-Newton steps in a trust region (Moré 1978), in the unit cube.

Between its finite differences the Jacobian follows Broyden's secant update, so that most steps cost one evaluation.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmopt._climbs.ends import CUT, EPSILON, KNOWN, POOR, ROUGH, TOP, Aims, End
from mmopt._objective import Objective
from mmopt._types import Floats

_WIDEST_PROBE = 1e-8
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

    def ended(outcome: int, promise: float = 0.0, is_root: bool = False) -> Fit:
        bend = None if jacobian is None else 2 * jacobian.T @ jacobian
        return Fit(End(x, -cost, outcome, length, promise, bend, slowest), is_root)

    while objective.remaining > (d + 1 if jacobian is None else 1) and cost < math.inf:
        if jacobian is None:
            jacobian, age = _jacobian(system, x, r, min(_WIDEST_PROBE, max(1e-2 * length, 1e2 * system.grain))), 0
        if (np.abs(r) <= 4 * system.grain * np.abs(jacobian).sum(axis=1)).all() and (
            length < 1e-6 or not age or not cost
        ):
            length = min(length, 1e-9)
            return ended(TOP, cost, is_root=True)
        step, whole, solve = _step(jacobian, r, x, radius)
        trial = _within(x, step)
        step = trial - x
        predicted = r + jacobian @ step
        promise, stride = cost - _cost(predicted), math.sqrt(step @ step)
        if whole and _is_homing(x, trial, aims):
            x = trial
            return ended(KNOWN)
        pace = max(promise, gain) / (aims.record + cost) if aims.record > -cost else math.inf
        stalled = (whole and abs(promise) <= 1e-11 * cost) or stride < system.grain
        if stalled or pace < aims.patience:
            if not age:
                slowest, length = min(slowest, pace), max(stride, system.grain)
                return ended(ROUGH if misled > 3 and not whole else TOP if stalled else POOR, max(promise, 0.0))
            jacobian, radius = None, max(radius, length)
            continue

        found = system.residuals(trial[None])[0]
        if not age and cost <= _cost(found) < math.inf and promise > 0:
            # The valley may curve: step back to its floor, with the same Jacobian.
            back = solve(found - predicted)
            if back @ back < 0.25 * stride**2:
                corrected = _within(trial, back)
                if _cost(again := system.residuals(corrected[None])[0]) < cost:
                    trial, found, step = corrected, again, corrected - x
        gained = cost - _cost(found)
        ratio = gained / promise if promise > 0 else -1.0
        if ratio > 0.7:
            radius = max(radius, 2.5 * stride)
        elif ratio < 0.2 and not age:
            radius = (0.5 if gained > 0 else 0.25) * stride
        if gained > 0:
            slowest = slowest if age else min(slowest, pace)
            jacobian = jacobian + np.outer(found - r - jacobian @ step, step / (step @ step))
            x, r, cost, length, gain, age, misled = trial, found, _cost(found), stride, gained, age + 1, 0
        elif not age:
            misled += 1
        if age and (ratio < 0.3 or system.jacobian):
            jacobian = None
    return ended(CUT)


def _cost(r: Floats) -> float:
    total = float(r @ r)
    return total if total < math.inf else math.inf


def _jacobian(system: System, x: Floats, r: Floats, probe: float) -> Floats:
    if system.jacobian:
        return np.nan_to_num(system.jacobian(x), nan=0.0, posinf=0.0, neginf=0.0)
    probe = max(probe, 1e2 * system.grain, _WIDEST_PROBE * (system.grain / EPSILON) ** 0.5 * (probe >= _WIDEST_PROBE))
    steps = np.where(x + probe <= 1, probe, -probe)
    columns = np.full((len(x), len(r)), np.nan)
    wanted = np.arange(len(x))
    for factor in (1, -1, 1e4):  # The other side may have a value; a wider probe may see past rounding.
        rows = np.clip(x + factor * np.diag(steps)[wanted], 0, 1)
        with np.errstate(all="ignore"):
            columns[wanted] = (system.residuals(rows) - r) / (rows - x).sum(axis=1)[:, None]
        unusable = ~np.isfinite(columns).all(axis=1)
        if not unusable.any() and columns.any():
            break
        wanted = np.flatnonzero(unusable) if unusable.any() else np.arange(len(x))
        if system.objective.remaining < len(wanted) + 2:
            break
    return np.nan_to_num(columns.T, nan=0.0, posinf=0.0, neginf=0.0)


def _step(jacobian: Floats, r: Floats, x: Floats, radius: float) -> tuple[Floats, bool, Callable[[Floats], Floats]]:
    """The best step within the radius; whether it is the whole Gauss-Newton step; and the map from r to it."""
    if x.min() <= 0 or x.max() >= 1:
        slope = r @ jacobian
        jacobian = jacobian * ~(((x <= 0) & (slope > 0)) | ((x >= 1) & (slope < 0)))
    left, sizes, right = np.linalg.svd(jacobian, full_matrices=False)
    sizes = np.where(sizes > 1e-14 * sizes[0], sizes, 0.0)
    top, damping, squares = sizes * (r @ left), 0.0, sizes * sizes + 1e-300 + (sizes == 0)
    for _ in range(10):  # Newton's method on 1 / length.
        parts = top / (squares + damping)
        length = math.sqrt(parts @ parts)
        if not length > 1.1 * radius:
            break
        damping += (length / radius - 1) / float((parts / length) ** 2 @ (1 / (squares + damping)))
    return -parts @ right, not damping, lambda residuals: -(sizes * (residuals @ left) / (squares + damping)) @ right


def _within(x: Floats, step: Floats) -> Floats:
    trial = x + step
    if trial.min() < 0 or trial.max() > 1:
        trial = np.where(trial < 0, 0.1 * x * (x > _AT_BOUND), trial)
        trial = np.where(trial > 1, 1 - 0.1 * (1 - x) * (1 - x > _AT_BOUND), trial)
    return trial


def _is_homing(x: Floats, target: Floats, aims: Aims) -> bool:
    """Whether the step all but lands on a known optimum. Towards two close roots, it goes only half the way."""
    if not len(aims.known_f):
        return False
    misses = np.square(aims.known_x - target).sum(axis=1)
    way = aims.known_x[misses.argmin()] - x
    return bool(misses.min() < 0.04 * (way @ way) and way @ way < aims.reach**2)
