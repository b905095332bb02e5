"""The way between two close points along a narrow valley. If it curves, the straight way runs into its wall."""

from collections.abc import Callable

import numpy as np

from mmopt._objective import Objective
from mmopt._types import Floats

_MOST_STEPS = 6
_PROBE, _MOST_SAG = 0.01, 0.25  # As shares of the distance between the two points.


def is_level_way(
    objective: Objective, a: Floats, b: Floats, shares: Floats, grain: float, is_level: Callable[[Floats, float], bool]
) -> bool:
    """Whether, across the straight way at each of these shares of it, some point and its value pass `is_level`."""
    length, n = float(np.linalg.norm(b - a)), len(a) - 1
    if not n:
        return False
    across, (i, j) = np.linalg.svd((b - a)[None])[2][1:], np.triu_indices(n, 1)  # (n, D)
    sides, least = np.vstack([0 * a, across, -across]), 1e3 * grain
    middle, probe = a + shares[0] * (b - a), max(_PROBE * length, least)
    values, probe = _probed(objective, middle, np.vstack([sides, across[i] + across[j]]), probe, least)
    if not len(values):
        return False
    falls = (values[0] - values[1:]) / probe**2
    bend = np.diag(falls[:n] + falls[n : 2 * n])
    bend[i, j] = bend[j, i] = falls[2 * n :] - falls[i] - falls[j]
    inverse = np.linalg.pinv(bend, 1e-12, hermitian=True)

    def reaches_the_floor(start: Floats) -> bool:
        """By Newton's method. The probes shrink with the steps."""
        x, f, h = start, -np.inf, probe
        for _ in range(_MOST_STEPS):
            values, h = _probed(objective, x, sides, h, least)
            if not len(values) or values[0] <= f or np.linalg.norm(x - start) > _MOST_SAG * length:
                return False
            if is_level(x, f := float(values[0])):
                return True
            step = inverse @ (values[1 : n + 1] - values[n + 1 :]) / (2 * h)
            x, h = x + step @ across, max(min(float(np.linalg.norm(step)), h), least)
        return False

    return all(reaches_the_floor(a + share * (b - a)) for share in shares)


def _probed(objective: Objective, x: Floats, offsets: Floats, size: float, least: float) -> tuple[Floats, float]:
    """The values at the offsets, times a size that shrinks until all have one; and that size. Or no values."""
    while objective.remaining >= len(offsets):
        rows = x + size * offsets
        if 0 <= rows.min() <= rows.max() <= 1 and np.isfinite(values := objective(rows)).all():
            return values, size
        if size <= least:
            break
        size = max(size / 30, least)
    return np.empty(0), size
