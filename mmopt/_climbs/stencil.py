"""The check that a point of a smooth function is an optimum, however narrow or curved its valley.

The stencil is an ellipsoid of probes, reshaped until the function falls by about the same small `drop` along each of
its axes. There the function is a round bowl, whose slopes and bends the probes measure well. The point passes if
the bowl's top lies inside the stencil. If not, Newton's step leads on.
"""

from typing import NamedTuple

import numpy as np

from mmopt._climbs.ends import EPSILON, End, Peak
from mmopt._objective import Objective
from mmopt._types import Floats, Rng

WIDEST = 1e-3  # Along an axis this long that does not fall, the function is flat.
_SOFTEST_AXIS, _STIFFEST_AXIS = 3e-7, 2e3  # What the axes aim for: in the cube, and in roundings of a point.
_GREATEST_DROP = 1e-7  # Of the values' spread. Ground that needs more is rough.
_MOST_STEPS = 100
_OFF_THE_BOUND = 1e-4


class _Bowl(NamedTuple):
    """What the probes show, along the principal axes and in drops."""

    axes: Floats  # (n, D)
    slopes: Floats
    bends: Floats
    least_fall: float  # Along any axis that was probed and is shorter than WIDEST.


def examine(objective: Objective, end: End, spread: float, origin: Floats, rng: Rng, tries: int = 8) -> Peak:
    """Polish the end of a climb, and check it. It is not `smooth` if no bowl fits in `tries` rounds in a row.

    See `Terrain` for `origin`.
    """
    usable = end.bend is not None and np.isfinite(end.bend).all() and end.bend.any()
    bend = end.bend if usable and end.bend is not None else spread * np.eye(len(end.x))
    stencil = _Stencil(objective, end.x, end.f, bend, _GREATEST_DROP * spread, origin, rng)
    peak = stencil.polish(end.gain, tries)
    # A valley may lead inwards from a bound, although the way along one coordinate does not.
    if peak.converged and stencil.loose.any() and objective.remaining:
        inside = np.where(stencil.loose, np.abs(peak.x.round() - _OFF_THE_BOUND), peak.x)
        other = _Stencil(
            objective, inside, float(objective(inside)), bend, _GREATEST_DROP * spread, origin, rng
        ).polish(0.0, tries)
        return other if other.f > peak.f + peak.precision else peak
    return peak


class _Stencil:
    def __init__(
        self, objective: Objective, x: Floats, f: float, bend: Floats, most: float, origin: Floats, rng: Rng
    ) -> None:
        self.most_drop = max(most, 2e6 * EPSILON * abs(f))
        self.objective, self.x, self.f, self.bend, self.origin, self.rng = objective, x, f, bend, origin, rng
        self.free, self.loose = np.ones(len(x), bool), np.zeros(len(x), bool)  # Loose: held, but by no slope.
        self.axes, self.drop, self.least_drop = np.empty((0, len(x))), 0.0, 0.0

    def polish(self, gain: float, tries: int) -> Peak:
        self._lay_out(gain)
        steps = misfits = calm = doubts = 0
        while steps < _MOST_STEPS and misfits < tries and self.f > -np.inf:
            self._keep_inside()
            if self.drop > self.most_drop:
                break
            n, before = len(self.axes), self.f
            if self.objective.remaining < n * (n + 3) // 2 + 5 + 6 * (len(self.x) - n):
                return Peak(self.x, self.f, 0.0, WIDEST, False, True)
            centre, bowl = self.x, self._measure()
            if bowl is None:  # The function's domain ends within the stencil.
                self.axes, self.drop, misfits = self.axes / 30, self.drop / 900, misfits + 4
                continue
            lengths, steepest = np.linalg.norm(bowl.axes, axis=1), bowl.bends.max(initial=0)
            flat = (lengths > 0.3 * WIDEST) & (np.abs(bowl.bends) < 0.1)
            fits = bool((flat | (bowl.bends > max(0.05, 1e-4 * steepest))).all() and steepest < 1e4)
            newton = bowl.slopes / np.maximum(np.abs(bowl.bends), np.where(flat, 1.0, 1e-6 * max(steepest, 1e-6)))
            bracketed = np.abs(newton).max(initial=0) <= 1
            # No quadratic fits a flat bottom, such as x⁴ + y⁴, so several stencils that fall all round pass too.
            calm = calm + 1 if self.f <= before + self.drop and bowl.least_fall > 1e-3 else 0
            if (fits and bracketed) or calm >= 4:
                if not self._is_bowl(centre, before, bowl, fits):
                    if doubts == 2:
                        break
                    doubts, calm, self.least_drop = doubts + 1, 0, 900 * self.drop  # Rounding may be coarser.
                elif self._leaves_a_bound():
                    steps, calm = steps + 10, 0
                    self._lay_out(0.0)
                    continue
                else:
                    self._try(centre + np.clip(newton, -1, 1) @ bowl.axes)
                    promise = min(float(bowl.slopes @ newton), 1.0) if fits else 1.0
                    radius = WIDEST if flat.any() else float(lengths.max(initial=0)) + _SOFTEST_AXIS
                    return Peak(
                        self.x, self.f, self.drop * (promise + 0.05), radius, True, True, self.bend, bool(flat.any())
                    )
            elif not bracketed:
                self._advance(centre, before, np.where(flat & (np.abs(newton) > 1), 30, 1) * newton @ bowl.axes, bowl)
            advanced = fits and self.f > before + self.drop
            steps, misfits = steps + 1, 0 if advanced else misfits + 1
            self._reshape(bowl, -0.5 if misfits < 4 else -0.25)  # Square roots overshoot a flat bottom for ever.
        return Peak(self.x, self.f, 0.0, WIDEST, False, steps >= _MOST_STEPS)

    def _lay_out(self, gain: float) -> None:
        """Axes by the estimate of the bend, among the coordinates that are not on a bound."""
        self.free = self.free & (self.x > 0) & (self.x < 1)
        bends, turn = np.linalg.eigh(self.bend[np.ix_(self.free, self.free)])
        bends = np.maximum(bends, 1e-14 * np.abs(self.bend).max())
        directions = np.zeros((len(bends), len(self.x)))
        directions[:, self.free] = turn.T
        unfinished = min(gain, 1e-10 * bends.min(initial=np.abs(self.bend).max()))
        wanted = min(
            max(bends.min(initial=np.inf) * _SOFTEST_AXIS**2 if len(bends) else 0.0, unfinished), self.most_drop / 1e3
        )
        self.drop = max(self._least_drop(bends, directions), wanted)
        self.axes = directions * np.minimum(np.sqrt(self.drop / bends), WIDEST)[:, None]

    def _reshape(self, bowl: _Bowl, power: float) -> None:
        """Stretch each axis so that its fall becomes the drop, and choose the drop anew."""
        if not len(bowl.axes):
            return
        stretched = bowl.axes * (np.clip(np.abs(bowl.bends), 1e-6, 1e14) ** power)[:, None]
        # Any rotation of such axes serves as well, and one rotation makes them square to each other.
        _, lengths, directions = np.linalg.svd(stretched, full_matrices=False)
        bends = self.drop / np.maximum(lengths, 1e-100) ** 2
        self.drop = max(
            self._least_drop(bends, directions),
            self.drop if power > -0.5 else min(self.drop, bends.min() * _SOFTEST_AXIS**2),
        )
        self.axes = directions * np.minimum(np.sqrt(self.drop / bends), WIDEST)[:, None] * self.free
        if self.free.all():
            self.bend = directions.T * bends @ directions

    def _least_drop(self, bends: Floats, directions: Floats) -> float:
        """What shows above the rounding of values and of points."""
        grains = np.abs(directions) @ (EPSILON * (self.origin + self.x))
        by_points = (bends * (_STIFFEST_AXIS * grains) ** 2).max(initial=0)
        return max(2e3 * EPSILON * abs(self.f), by_points, self.least_drop, 1e-290)

    def _keep_inside(self) -> None:
        """Shrink the stencil until it fits the cube. A coordinate that is too near a bound for that is held."""
        while len(self.axes):
            room = np.minimum(self.x, 1 - self.x) / (1.5 * np.abs(self.axes).max(axis=0) + 1e-300)
            j = int(np.where(self.free, room, np.inf).argmin())
            if room[j] >= 1:
                return
            lengths = np.linalg.norm(self.axes, axis=1)
            least = self._least_drop(self.drop / lengths**2, self.axes / lengths[:, None])
            if lengths.max() < 0.3 * WIDEST and self.drop * room[j] ** 2 > least:
                self.axes, self.drop = self.axes * room[j], self.drop * room[j] ** 2
                return
            self.free[j] = False
            self._lay_out(0.0)

    def _measure(self) -> _Bowl | None:
        """Probe, and move to the best probe if that is better. None if a probe has no value."""
        axes, n, f = self.axes, len(self.axes), self.f
        i, j = np.triu_indices(n, 1)
        with np.errstate(all="ignore"):
            rise = (self._try(self.x + np.vstack([axes, -axes, (axes[i] + axes[j]) * 0.5**0.5])) - f) / self.drop
        if not (np.abs(rise) < 1e150).all():
            return None
        slopes, falls = (rise[:n] - rise[n : 2 * n]) / 2, -(rise[:n] + rise[n : 2 * n])
        matrix = np.diag(falls)
        matrix[i, j] = matrix[j, i] = 2**0.5 * (slopes[i] + slopes[j]) - 2 * rise[2 * n :] - (falls[i] + falls[j]) / 2
        bends, turn = np.linalg.eigh(matrix)
        least_fall = falls.min(where=np.linalg.norm(axes, axis=1) < 0.9 * WIDEST, initial=np.inf)
        return _Bowl(turn.T @ axes, slopes @ turn, bends, least_fall)

    def _is_bowl(self, x: Floats, f: float, bowl: _Bowl, fits: bool) -> bool:
        """Whether the fall shrinks with the square of the distance, or faster. At a kink or in noise it does not."""
        if not len(bowl.axes):
            return True
        mix = self.rng.choice([-1.0, 1.0], len(bowl.axes)) * self.rng.uniform(0.5, 1, len(bowl.axes))
        mix /= np.linalg.norm(mix) * np.sqrt(np.abs(bowl.bends).clip(1.0))
        falls = (f - self._try(x + np.outer([1 / 12, -1 / 12, 1, -1][: 2 if fits else 4], mix @ bowl.axes))) / self.drop
        far, allowance = (
            np.abs(bowl.bends) @ mix**2 if fits else falls[2:].sum(),
            0.1 / 144 + 8 * EPSILON * abs(f) / self.drop,
        )
        return bool(-allowance <= falls[:2].sum() <= 1.5 * far / 144 + allowance)

    def _leaves_a_bound(self) -> bool:
        """Move each held coordinate onto its bound, and inwards until the value changes. True if one gains."""
        self.loose = np.zeros(len(self.x), bool)
        for j in np.flatnonzero(~self.free):
            inwards = np.eye(len(self.x))[j] * (1 if self.x[j] < 0.5 else -1)
            if 0 < self.x[j] < 1:
                self._try(self.x - inwards)
            x, f = self.x, self.f
            for offset in (1e-9 + 1e3 * EPSILON * self.origin[j], 1e-6, WIDEST):
                fall = f - self._try(x + np.outer([offset, offset / 4], inwards))
                if self.f > f + self.drop:
                    self._advance(x, f, 1e3 * offset * inwards, None)
                    self.free = np.ones(len(x), bool)
                    return True
                if len(fall) < 2 or fall[0] > self.drop:
                    break
            self.loose[j] = len(x) > 1 and len(fall) == 2 and not 0 < fall[0] < 5 * fall[1]
        return False

    def _advance(self, x: Floats, f: float, step: Floats, bowl: _Bowl | None) -> None:
        """Try Newton's step and shorter ones. Where the valley curves, come back to its floor along the stiff axes."""
        step = step * min(1.0, 0.1 / np.abs(step).max(initial=1e-300))
        axes = np.empty((0, len(x))) if bowl is None else bowl.axes / np.abs(bowl.bends).clip(1e-6)[:, None] ** 0.5
        lengths = np.linalg.norm(axes, axis=1)
        stiff = axes[lengths < 0.01 * lengths.max(initial=0)]
        for k in range(6):
            point = np.clip(x + step * 0.2**k, 0, 1)
            value = self._try(point).max(initial=-np.inf)
            for axis in stiff if -np.inf < value <= f else ():
                way = axis * np.sqrt(2 * max(f - value, self.drop) / self.drop / len(stiff))
                way *= min(1.0, (np.minimum(point, 1 - point) / (np.abs(way) + 1e-300)).min(where=self.free, initial=1))
                sides = self._try(point + np.outer([1, -1], way))
                if len(sides) == 2 and 0 < (fall := 2 * value - sides.sum()) < np.inf:
                    point = np.clip(point + way * (sides[0] - sides[1]) / (2 * fall), 0, 1)
                    value = self._try(point).max(initial=-np.inf)
            if value > f:
                return

    def _try(self, points: Floats) -> Floats:
        """The values of as many points as the budget allows. The stencil moves to the best, if that is better."""
        points = np.clip(np.atleast_2d(points), 0, 1)[: self.objective.remaining]
        values = self.objective(points)
        if len(values) and values.max() > self.f:
            self.x, self.f = points[values.argmax()], float(values.max())
        return values
