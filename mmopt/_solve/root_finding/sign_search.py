"""Closing in on a root of a system by the signs of its residuals alone, which no scale factor can disturb.

Near a simple root, every residual takes both signs. So a small region is sampled, and is then shrunk to the smallest
ball that still shows both signs of each. This is the analogue of bisection, and suits a few unknowns.
"""

import numpy as np

from mmopt._solve.root_finding.uncertainty import Residuals
from mmopt._types import Floats, Rng

_FIRST_RADII = (0.05, 0.5)  # A log-uniform range, in the unit cube.
_LAST_RADIUS = 5e-4
_POINTS_PER_UNKNOWN = 4
_SHRINKING = 0.8  # A round fails unless it shrinks the region to this share.
_MOST_FAILURES = 3


def near_sign_changes(evaluate: Residuals, centre: Floats, rng: Rng) -> Floats | None:
    """A point near which all residuals change sign, or None if the region around `centre` shows none."""
    radius = float(np.exp(rng.uniform(*np.log(_FIRST_RADII))))
    size = (_POINTS_PER_UNKNOWN * len(centre), len(centre))
    points, signs, failures, has_found = [], [], 0, False
    while radius > _LAST_RADIUS and failures < _MOST_FAILURES:
        points.append(rng.uniform((centre - radius).clip(0, 1), (centre + radius).clip(0, 1), size))
        signs.append(np.sign(evaluate(points[-1])))
        middle, diameter = _tightest_group(np.vstack(points), np.vstack(signs))
        if diameter == np.inf:
            break
        failures = 0 if diameter < _SHRINKING * radius or not has_found else failures + 1
        centre, radius, has_found = middle, diameter, True
    return centre if has_found else None


def _tightest_group(points: Floats, signs: Floats) -> tuple[Floats, float]:
    """The middle and the size of the smallest group in which each residual has both signs."""
    distances = np.abs(points[:, None] - points).max(axis=2)
    # For each point and residual, the distances to the points at which that residual has the other sign.
    to_opposite = np.where(signs[:, None] * signs < 0, distances[:, :, None], np.inf)
    reaches = to_opposite.min(axis=1).max(axis=1)
    best = int(reaches.argmin())
    group = points[[best, *to_opposite[best].argmin(axis=0)]]
    return (group.min(axis=0) + group.max(axis=0)) / 2, float(reaches[best])
