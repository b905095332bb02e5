"""The terrain of a sum of squares: Gauss-Newton climbs, and the check for a root."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mmopt._climbs.ends import CUT, Aims, End, Peak
from mmopt._climbs.gauss_newton import descend
from mmopt._climbs.singular import singular_root
from mmopt._climbs.system import System
from mmopt._solving.residuals import SumOfSquares
from mmopt._survey.terrain import CLOSE, Terrain
from mmopt._types import Floats

_NOISE_PROBES = 5
_ROUNDING_COST = 1e-24  # Residuals are of order 1.


def _aimless(d: int) -> Aims:
    """For a climb that never gives up."""
    return Aims(-np.inf, 0.0, np.empty((0, d)), np.empty(0), 0.0)


class Fitting(Terrain):
    """The terrain of a sum of squares."""

    patience = 0.03
    squares: SumOfSquares
    jacobian: Callable[[Floats], Floats] | None = None

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._root: Floats | None = None  # The last climb's end, if that was a root.

    def ascend(self, x: Floats, f: float, first: float, aims: Aims) -> End:
        end, is_root = descend(self._system(), x, 2 * first, aims)
        self._root = end.x if is_root else None
        return end

    def settle(self, end: End) -> Peak:
        if end.x is not self._root:
            polished = self.ascend(end.x, end.f, 1e-3, _aimless(len(end.x)))
            end = polished if polished.outcome != CUT and polished.f >= end.f else end
        if end.x is not self._root and (fit := singular_root(self._system(), end.x, -end.f, 1e-4)):
            return self._as_root(fit.end)
        if end.x is self._root or self.is_zero_in_noise(end.x):
            return self._as_root(end)
        peak = super().settle(end)
        if self.ceiling is None or (peak.converged and -peak.f <= peak.precision and self.is_zero_in_noise(peak.x)):
            return peak
        return peak._replace(precision=min(peak.precision, -peak.f / 2))  # So that it cannot tie with zero.

    def is_zero_in_noise(self, x: Floats) -> bool:
        """Whether each residual is no larger than its own roughness there, on both sides of the point.

        The roughness is a third difference, at the least spacing that changes the residual at all.
        """
        if self.objective.remaining < 1 + 2 * _NOISE_PROBES:
            return False
        r, way = self._residuals(x[None])[0], self.rng.choice([-1.0, 1.0], len(x)) * self.rng.uniform(0.5, 1, len(x))
        way = np.where(np.minimum(x, 1 - x) > 1e-4, way, np.abs(way) * np.sign(0.5 - x))
        undecided, spacing = r != 0, 4 * self.grain
        while undecided.any() and spacing < 1e-5 and self.objective.remaining >= 2 * _NOISE_PROBES:
            offsets = spacing * np.arange(1, 1 + _NOISE_PROBES)[:, None] * way
            sides = self._residuals(np.clip(np.vstack([x + offsets, x - offsets]), 0, 1)).reshape(2, _NOISE_PROBES, -1)
            changed = np.ptp(sides, axis=1) > 0
            roughness = np.where(changed, np.abs(np.diff(sides, 3, axis=1)).max(axis=1), np.nan)
            seen = changed.any(axis=0)
            if spacing == 4 * self.grain:  # A root as steep as a cube root's is not rough, but a sharp dip.
                undecided &= ~(np.abs(r) <= 0.5 * np.abs(sides[:, -1]).min(axis=0))
            # Evenly spaced probes may meet even steps of rounding, which look smooth, but they still cross zero.
            undecided &= ~((sides[0, -1] * sides[1, -1] < 0) & (4 * np.abs(r) <= np.ptp(sides, axis=1).min(axis=0)))
            if (undecided & seen & ~(np.abs(r) <= 4 * np.fmin(*roughness)) & ~(sides == 0).any(axis=(0, 1))).any():
                return False
            undecided, spacing = undecided & ~seen, 100 * spacing
        return not undecided.any()

    def share_a_hill(self, a: Floats, b: Floats, level: float) -> bool:
        """Around a multiple root, rounding makes many false valleys, whose floors are all zero to within it."""
        if super().share_a_hill(a, b, level):
            return True
        close = level > -1e-6 and np.linalg.norm(b - a) < CLOSE
        return bool(close and all(self.is_zero_in_noise(a + share * (b - a)) for share in (0.47, 0.21)))

    def _is_level(self, x: Floats, f: float, level: float) -> bool:
        return f >= level or (f > -_ROUNDING_COST and self.is_zero_in_noise(x))

    def _as_root(self, end: End) -> Peak:
        steepest = 0.0 if end.bend is None else float(np.trace(end.bend))
        precision = 100 * -end.f + steepest * (100 * self.grain) ** 2
        return Peak(end.x, end.f, precision, 10 * self.grain, True, False, end.bend, self._has_neighbours(end))

    def _has_neighbours(self, root: End) -> bool:
        """Whether the root lies on a curve of roots: from a step along it, a climb does not lead back."""
        bends, directions = np.linalg.eigh(np.eye(len(root.x)) if root.bend is None else root.bend)
        if bends[0] > 1e-12 * bends[-1]:
            return False
        way = directions[:, 0] * (1 if directions[:, 0] @ (0.5 - root.x) > 0 else -1)
        end, is_root = descend(self._system(), np.clip(root.x + 1e-3 * way, 0, 1), 1e-3, _aimless(len(way)))
        return is_root and bool(np.linalg.norm(end.x - root.x) > 5e-4)

    def _system(self) -> System:
        return System(self.objective, self._residuals, self.jacobian, self.grain)

    def _residuals(self, rows: Floats) -> Floats:
        self.objective(rows)
        return self.squares.last


class Solving(Fitting):
    """The like, where only roots will do."""

    ceiling = 0.0
