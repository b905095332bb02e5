"""A system of residuals in the unit cube: its Jacobian, and when a point is a root of it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mmopt._climbs.ends import EPSILON, End
from mmopt._objective import Objective
from mmopt._types import Floats

_WIDEST_PROBE, STEEPEST = 1e-8, 1e60
ROOT_COST = 1e-12  # Residuals are of order 1. A jump across zero is as steep as a root, but not as small.


class System(NamedTuple):
    objective: Objective
    residuals: Callable[[Floats], Floats]  # Evaluates rows (n, D) by the objective, whose value is −Σ r². Gives (n, m).
    jacobian: Callable[[Floats], Floats] | None  # Shape (m, D).
    grain: float  # The least step that moves a point.


class Fit(NamedTuple):
    end: End
    is_root: bool  # Whether each residual is within the rounding of x of zero.


def cost_of(r: Floats) -> float:
    total = float(np.vdot(r, r))
    return total if total < math.inf else math.inf


def is_rounding(jacobian: Floats, r: Floats, grain: float) -> bool:
    return bool((np.abs(r) <= 4 * grain * np.abs(jacobian).sum(axis=1)).all())


def jacobian_at(system: System, x: Floats, r: Floats, probe: float) -> Floats:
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
        if 0 < np.abs(columns).max() < STEEPEST:
            return columns.T.copy()
        unusable = ~np.isfinite(columns).all(axis=1)
        wanted = np.flatnonzero(unusable | ~unusable.any())
        if system.objective.remaining < len(wanted) + 2:
            break
    return _tamed(columns.T)


def _tamed(jacobian: Floats) -> Floats:
    return np.ascontiguousarray(np.where(np.isfinite(jacobian), jacobian, 0.0).clip(-STEEPEST, STEEPEST))
