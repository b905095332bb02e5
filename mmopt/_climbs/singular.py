"""Reaching a multiple root, where the Jacobian is singular."""

import math

import numpy as np

from mmopt._climbs.ends import TOP, End
from mmopt._climbs.system import ROOT_COST, STEEPEST, Fit, System, cost_of, is_rounding, jacobian_at
from mmopt._types import Floats

LOW_COST = 1e-6  # Above it, no root is near.
_MOST_SETBACKS = 3
_NARROW = 0.1  # The least singular value of a valley, as a share of the next.
_LEAST_STRIDE, _MOST_STRIDES, _CORRECTIONS = 1e-10, 100, 6


def singular_root(system: System, x: Floats, cost: float, stride: float) -> Fit | None:
    """The root near `x`, if there is one. Towards a multiple root a descent only crawls."""
    if not cost < LOW_COST:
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
        if not cost_of(r) < LOW_COST:
            break
        jacobian = jacobian_at(system, x, r, 1e-2 * nearest)
        if fit := _as_root(system, x, r, jacobian):
            return fit
        slopes = np.abs(jacobian).sum(axis=1) + 1 / STEEPEST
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
            jacobian = jacobian_at(system, x, r, 1e-2 * stride)
            if fit := _as_root(system, x, r, jacobian):
                return fit
            slopes = np.abs(jacobian).sum(axis=1) + 1 / STEEPEST
            left, sizes, right = np.linalg.svd(jacobian / slopes[:, None], full_matrices=False)
            if len(sizes) < d or not sizes[-1] < _NARROW * sizes[-2]:
                break
            to_floor = right[:-1].T / sizes[:-1] @ left[:, :-1].T / slopes  # (D, m)
            heading = right[-1] * (1 if right[-1] @ heading > 0 else -1)
        for way in (heading, -heading):
            trial, found = _on_the_floor(system, x + stride * way, to_floor)
            if cost_of(found / slopes) < cost_of(r / slopes):
                x, r, heading, jacobian, stride = trial, found, way, None, min(1.5 * stride, 0.1)
                break
        else:
            stride /= 4
    return None


def _as_root(system: System, x: Floats, r: Floats, jacobian: Floats) -> Fit | None:
    is_root = cost_of(r) < ROOT_COST and is_rounding(jacobian, r, system.grain)
    return Fit(End(x, -cost_of(r), TOP, system.grain, 0.0, 2 * jacobian.T @ jacobian), True) if is_root else None


def _on_the_floor(system: System, x: Floats, to_floor: Floats) -> tuple[Floats, Floats]:
    """The point after corrections by a fixed Jacobian, and its residuals."""
    x, before = np.clip(x, 0, 1), math.inf
    r = system.residuals(x[None])[0]
    for _ in range(_CORRECTIONS - 1):
        if not cost_of(r) < math.inf or not system.grain / 4 < (size := np.abs(to_floor @ r).max()) < before / 2:
            break
        x, before = np.clip(x - to_floor @ r, 0, 1), size
        r = system.residuals(x[None])[0]
    return x, r
