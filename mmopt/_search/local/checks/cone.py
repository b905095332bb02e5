"""The test for an optimum at the tip of a cone, such as that of |x| + |y|, of a norm, or of the largest of some errors.

Every tangent plane of a cone passes through its tip, so a few planes locate it. It is an optimum if the cone is
concave and its gradients point inwards from all sides, as in gradient sampling (Burke, Lewis and Overton 2005).
"""

from typing import NamedTuple

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._types import Floats, Rng

RADII = (1e-3, 1e-5, 1e-7)  # The tip must be found at two of these. Its error is about the radius squared.
MIN_RADIUS_ROUNDINGS, MIN_DIFFERENCE_ROUNDINGS = 1e6, 1e3
DIFFERENCE_SHARE = 1e-4  # The difference step, as a share of the radius.
JITTER = 0.02  # Each direction is disturbed this much, because it may lead along an edge, where there is no gradient.
# On a cone the slope towards the tip equals the mean slope. On a quadratic it is twice that, and in noise anything.
MIN_SLOPE_RATIO, MAX_SLOPE_RATIO = 0.6, 1.5
MIN_SHARPNESS = 2e-3  # The gentlest side must have this share of the steepest side's slope.
MAX_MISFIT = 0.03  # How far a value may lie above the planes, as a share of the mean fall.
TEST_POINTS = 16  # So many further points, and two more for each coordinate, are compared with the planes.


class Tip(NamedTuple):
    x: Floats
    f: float
    shortfall: float  # How far above `f` the planes meet.


def find_tip(objective: Objective, x: Floats, f: float, resolution: float, rng: Rng) -> Tip | None:
    """The tip near `x`, or None if the function is not a cone there."""
    found = 0
    for radius in RADII:
        is_inside = min(x.min(), 1 - x.max()) > 2 * radius
        if not (is_inside and radius > MIN_RADIUS_ROUNDINGS * resolution):
            continue
        step = max(DIFFERENCE_SHARE * radius, MIN_DIFFERENCE_ROUNDINGS * resolution)
        if tip := _tip_within(objective, x, f, radius, step, rng):
            x, f, found = tip.x, tip.f, found + 1
            if found == 2:
                return tip
    return None


def _tip_within(objective: Objective, x: Floats, f: float, radius: float, step: float, rng: Rng) -> Tip | None:
    """Fit tangent planes on a sphere around `x`. Offsets from `x` are in radii, and values are relative to `f`."""
    d, offsets, values, gradients = len(x), list[Floats](), list[float](), list[Floats]()
    direction: Floats | None = rng.standard_normal(d)
    while direction is not None:
        if len(gradients) > 4 * d + 4 or objective.remaining < 3 * d + 2 + TEST_POINTS:
            return None
        offset = _unit(_unit(direction) + JITTER * _unit(rng.standard_normal(d)))
        around = objective(x + radius * offset + step * np.eye(d + 1, d, -1))
        if not np.isfinite(around).all():
            return None
        value, gradient = around[0] - f, (around[1:] - around[0]) * radius / step
        if not MIN_SLOPE_RATIO * value > gradient @ offset > MAX_SLOPE_RATIO * value:
            return None
        offsets.append(offset)
        values.append(value)
        gradients.append(gradient)
        direction = _uncovered_direction(np.array(gradients))

    g, mean_fall = np.array(gradients), -float(np.mean(values))
    heights = (values - np.einsum("ij,ij->i", g, offsets)) / mean_fall  # The height of each plane at x.
    *shift, top = np.linalg.lstsq(np.column_stack([-g / mean_fall, np.ones(len(g))]), heights)[0]
    if not np.linalg.norm(shift) < 1:
        return None
    tests = np.vstack([shift, _unit(rng.standard_normal((TEST_POINTS + 2 * d, d)))])
    found = objective(x + radius * tests)
    lowest_plane = (heights + np.vstack([tests, offsets]) @ g.T / mean_fall).min(axis=1)
    excess = np.append(found - f, values) / mean_fall - lowest_plane
    tip_error = abs((found[0] - f) / mean_fall - top)
    if not (np.isfinite(found).all() and excess.max() < MAX_MISFIT and tip_error < MAX_MISFIT):
        return None
    best = max(float(found[0]), f)
    return Tip(x + radius * tests[0] if found[0] > f else x, best, max(top * mean_fall - (best - f), 0.0))


def _uncovered_direction(gradients: Floats) -> Floats | None:
    """A direction in which none of the planes falls sharply.

    There is none once the convex hull of the gradients holds a small ball around zero.
    """
    from scipy.optimize import nnls

    d = gradients.shape[1]
    hull = np.vstack([gradients.T / np.abs(gradients).max(), np.ones(len(gradients))])
    for target in MIN_SHARPNESS * np.vstack([np.eye(d), -np.eye(d)]):
        weights, miss = nnls(hull, np.append(target, 1), maxiter=100 * len(gradients))
        if miss > 0.1 * MIN_SHARPNESS / d:
            return hull[:d] @ weights / weights.sum() - target
    return None


def _unit(rows: Floats) -> Floats:
    return rows / np.linalg.norm(rows, axis=-1, keepdims=True)
