"""The tip of a cone, such as that of |x| + |y|, of a norm, or of the largest of several errors.

Every tangent plane of a cone passes through its tip, so a few planes locate it. It is an optimum if the cone is
concave and its slopes point inwards from all sides, as in gradient sampling (Burke, Lewis and Overton 2005).
"""

import numpy as np

from mmopt._objective import Objective
from mmopt._types import Floats, Rng

_RADII = (1e-3, 1e-5, 1e-7)  # The tip's error is about the radius squared.
_PROBE = 1e-4  # As a share of the radius.
_SHARPNESS = 2e-3  # The gentlest side must have this share of the steepest's slope.
_MISFIT = 0.03  # As a share of the mean fall.
_WITNESSES = 16  # Further points, and two a coordinate, that must not lie above the planes.


def find_apex(objective: Objective, x: Floats, f: float, grain: float, rng: Rng) -> tuple[Floats, float, float] | None:
    """The tip near `x`, its value, and how much higher the planes put it. None if the function is no cone there."""
    tips = []
    for radius in _RADII:
        fits = min(x.min(), 1 - x.max()) > 2 * radius > 2e6 * grain
        tip = _tip(objective, x, f, radius, max(_PROBE * radius, 1e3 * grain), rng) if fits else None
        if tip:
            tips.append(tip)
            x, f = tip[:2]
        if len(tips) == 2:
            return tip
    return None


def _tip(
    objective: Objective, x: Floats, f: float, radius: float, probe: float, rng: Rng
) -> tuple[Floats, float, float] | None:
    """Offsets from `x` are in radii, and values are taken from `f`."""
    d, offsets, values, slopes = len(x), list[Floats](), list[float](), list[Floats]()
    way: Floats | None = rng.standard_normal(d)
    while way is not None:
        if len(slopes) > 4 * d + 4 or objective.remaining < 3 * d + 2 + _WITNESSES:
            return None
        offset = _unit(_unit(way) + 0.02 * _unit(rng.standard_normal(d)))  # The way may lead along an edge.
        around = objective(x + radius * offset + probe * np.eye(d + 1, d, -1))
        if not np.isfinite(around).all():
            return None
        value, slope = around[0] - f, (around[1:] - around[0]) * radius / probe
        if not 0.6 * value > slope @ offset > 1.5 * value:  # A bowl has twice the slope, and noise any.
            return None
        offsets.append(offset)
        values.append(value)
        slopes.append(slope)
        way = _open_side(np.array(slopes))

    g, fall = np.array(slopes), -float(np.mean(values))
    heights = (values - np.einsum("ij,ij->i", g, offsets)) / fall  # Of the planes, at x.
    *shift, top = np.linalg.lstsq(np.column_stack([-g / fall, np.ones(len(g))]), heights)[0]
    if not np.linalg.norm(shift) < 1:
        return None
    others = np.vstack([shift, _unit(rng.standard_normal((_WITNESSES + 2 * d, d)))])
    found = objective(x + radius * others)
    lowest_plane = (heights + np.vstack([others, offsets]) @ g.T / fall).min(axis=1)
    excess = np.append(found - f, values) / fall - lowest_plane
    if not (np.isfinite(found).all() and excess.max() < _MISFIT and abs((found[0] - f) / fall - top) < _MISFIT):
        return None
    best = max(float(found[0]), f)
    return (x + radius * others[0] if found[0] > f else x), best, max(top * fall - (best - f), 0.0)


def _open_side(slopes: Floats) -> Floats | None:
    """A way in which none of the planes falls sharply, or None if there is none."""
    from scipy.optimize import nnls

    d = slopes.shape[1]
    hull = np.vstack([slopes.T / np.abs(slopes).max(), np.ones(len(slopes))])
    for target in _SHARPNESS * np.vstack([np.eye(d), -np.eye(d)]):
        weights, miss = nnls(hull, np.append(target, 1), maxiter=100 * len(slopes))
        if miss > 0.1 * _SHARPNESS / d:
            return hull[:d] @ weights / weights.sum() - target
    return None


def _unit(rows: Floats) -> Floats:
    return rows / np.linalg.norm(rows, axis=-1, keepdims=True)
