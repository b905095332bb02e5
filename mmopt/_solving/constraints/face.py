"""Coordinates in which the constraints that hold at a point are bounds, so that the usual check of an optimum applies.

The slack of each active inequality is one coordinate, which starts on its bound 0. The others run along the surface
on which all active constraints hold. So the check sees the boundary's curvature, which tells a saddle from an optimum.
"""

import contextlib

import numpy as np
from scipy.optimize import nnls

from mmopt._solving.constraints.fence import Fence, independent
from mmopt._types import Floats

_ACTIVE = 1e-6  # A constraint this near, in the cube, is taken to hold. The check can still leave it.
_MOST_STEPS = 30


class Face:
    """The map from a new unit cube to the surroundings of the feasible point `x`, where the objective has `slopes`.

    Attributes:
        start: Where `x` is in the new cube.
        active: The constraints that hold at `x`, as rows of the slacks.
    """

    def __init__(self, fence: Fence, x: Floats, slopes: Floats) -> None:
        self._fence, self._x, d = fence, x, len(x)
        slacks = fence.slacks(x)
        self._normals, m = fence.normals(x, slacks), len(slacks)
        lengths = np.linalg.norm(self._normals, axis=1)
        self._lengths = np.where(lengths > 0, lengths, np.inf)
        # The nearer bound of each axis is one more inequality.
        units = np.vstack([self._normals / self._lengths[:, None], np.diag(np.where(x < 0.5, 1.0, -1.0))])
        gaps = np.append(
            np.where(lengths > 0, slacks, np.inf) / np.where(lengths > 0, lengths, 1), np.minimum(x, 1 - x)
        )
        is_equality = np.append(fence.is_equality, np.zeros(d, bool))
        equalities, others = np.flatnonzero(is_equality), np.flatnonzero(~is_equality & (gaps < _ACTIVE))
        self.active = {int(row) for row in (*equalities, *others) if row < m and lengths[row]}
        if not self.active:
            self.start = x
            return

        # Where more hold than are independent, those that the objective presses against come first.
        pressure = np.zeros(len(others))
        if len(others) > 1 and slopes.any():
            with contextlib.suppress(RuntimeError, np.linalg.LinAlgError):
                system = np.vstack([units[others], units[equalities], -units[equalities]]).T
                pressure = nnls(system, -slopes / np.abs(slopes).max())[0][: len(others)]
        chosen = independent(units, np.append(equalities, others[np.argsort(-pressure, kind="stable")]))
        tangents = np.linalg.svd(units[chosen])[2][len(chosen) :]
        self._inverse = np.linalg.inv(np.vstack([units[chosen], tangents]))
        self._pinned = int(is_equality[chosen].sum())
        self._gaps = np.append(gaps[chosen], np.full(len(tangents), 0.5))
        self._curved, self._bounded = np.flatnonzero(chosen < m), np.flatnonzero(chosen >= m)
        self._rows, self._axes = chosen[self._curved], chosen[self._bounded] - m
        self._margins = (fence.margins(self._normals) * ~fence.is_equality / self._lengths)[self._rows]
        self.start = np.append(np.zeros(len(chosen) - self._pinned), np.full(len(tangents), 0.5))

    def point(self, z: Floats) -> Floats:
        """The feasible point that `z` stands for, or NaN."""
        repair = self._fence.repair(self._solve(z) if self.active else z, self._x, self._normals)
        return repair.x if repair.is_feasible else np.full(len(self._x), np.nan)

    def _solve(self, z: Floats) -> Floats:
        """By Newton's method, with the slopes at the centre."""
        wanted = np.append(np.zeros(self._pinned), z)
        x = best = np.clip(self._x + self._inverse @ (wanted - self._gaps), 0, 1)
        on_bounds, least = np.abs(self._x[self._axes].round() - wanted[self._bounded]), np.inf
        for _ in range(_MOST_STEPS):
            x[self._axes] = on_bounds
            misses = wanted[self._curved] + self._margins - (self._fence.slacks(x) / self._lengths)[self._rows]
            miss = np.abs(misses).max(initial=0)
            if not miss < 0.7 * least:
                break
            best, least = x, miss
            if miss <= self._fence.grain / 2:
                break
            x = np.clip(x + self._inverse[:, self._curved] @ misses, 0, 1)
        return best
