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
_CLOSE = 12  # The probes that test a bowl are this many times closer to its centre.
_LONGEST_STEP, _MOST_ROUNDS = 0.1, 300
_OFF_THE_BOUND, _NARROW = 1e-4, 0.01


class _Bowl(NamedTuple):
    """What the probes show, along the principal axes and in drops."""

    axes: Floats  # (n, D)
    slopes: Floats
    bends: Floats
    newton: Floats  # The way to its top.
    least_fall: float  # Along any axis that was probed and is shorter than WIDEST.
    flat: bool  # Whether some axis is flat.
    fits: bool  # Whether the stencil was round enough to measure every bend.

    @property
    def brackets(self) -> bool:
        return bool(np.abs(self.newton).max(initial=0) <= 1)


def examine(objective: Objective, end: End, most: float, origin: Floats, rng: Rng, tries: int) -> Peak:
    """Polish the end of a climb, and check it. It is not `smooth` if no bowl fits in `tries` rounds in a row.

    The drop may not exceed `most`, unless rounding alone needs that. See `Terrain` for `origin`.
    """
    usable = end.bend is not None and np.isfinite(end.bend).all() and end.bend.any()
    bend = end.bend if usable and end.bend is not None else 1e7 * most * np.eye(len(end.x))
    stencil = _Stencil(objective, end.x, end.f, bend, most, origin, rng)
    peak = stencil.polish(end.gain, tries, end.rival)
    # A valley may lead inwards from a bound, although the way along one coordinate does not.
    if peak.converged and stencil.loose.any() and objective.remaining:
        inside = np.where(stencil.loose, np.abs(peak.x.round() - _OFF_THE_BOUND), peak.x)
        again = _Stencil(objective, inside, float(objective(inside)), bend, most, origin, rng)
        other = again.polish(0.0, tries, end.rival)
        return other if other.f > peak.f + min(peak.precision, other.precision or np.inf) else peak
    return peak


def _squared_up(axes: Floats) -> tuple[Floats, Floats]:
    """The lengths and directions of the same ellipsoid's principal axes, longest first."""
    return np.linalg.svd(axes, full_matrices=False)[1:] if len(axes) else (np.empty(0), axes)


class _Stencil:
    def __init__(
        self, objective: Objective, x: Floats, f: float, bend: Floats, most: float, origin: Floats, rng: Rng
    ) -> None:
        self.most_drop = max(most, 2e6 * EPSILON * abs(f))
        self.objective, self.x, self.f, self.bend, self.origin, self.rng = objective, x, f, bend, origin, rng
        self.free, self.loose = np.ones(len(x), bool), np.zeros(len(x), bool)  # Loose: held, but by no slope.
        self.level_way = False  # Whether a held coordinate, or the valley's floor, does not fall at all.
        self.axes, self.drop, self.least_drop = np.empty((0, len(x))), 0.0, 0.0

    def polish(self, gain: float, tries: int, rival: float) -> Peak:
        self._lay_out(gain)
        levels: list[float] = []
        rounds = misfits = calm = stalls = 0
        while rounds < _MOST_ROUNDS and misfits < tries and self.f > -np.inf:
            self._keep_inside()
            n, centre, level = len(self.axes), self.x, self.f
            if self.drop > self.most_drop:
                break
            levels.append(level)
            is_poor = (
                len(levels) > 6 and 0 < level - levels[-5] < 0.01 * (rival - level - self.drop) and not misfits > 4
            )
            if is_poor or self.objective.remaining < n * (n + 3) // 2 + 9 + 7 * (len(centre) - n):
                return Peak(self.x, self.f, 0.0, WIDEST, False, True)
            if (bowl := self._measure()) is None:  # The function's domain ends within the stencil.
                self.axes, self.drop, misfits = self.axes / 30, self.drop / 900, misfits + tries // 2 + 1
                continue
            # No quadratic fits a flat bottom, such as x⁴ + y⁴, so several stencils that fall all round pass too.
            calm = calm + 1 if self.f <= level + self.drop and bowl.least_fall > 1e-3 else 0
            is_quadratic = bowl.fits and bowl.brackets and self._is_quadratic(centre, level, bowl)
            if is_quadratic or (calm >= 3 and self._is_flat_bottom(centre, level, bowl)):
                if not (self._leaves_a_bound() or self._valley_leads_on(bowl)):
                    return self._certify(centre, bowl, is_quadratic)
                self._lay_out(0.0)
                rounds, calm, self.least_drop = rounds + 10, 0, 0.0
                continue
            if bowl.brackets:
                self._try(centre + bowl.newton @ bowl.axes)
            else:
                self._advance(centre, level, bowl.newton @ bowl.axes, self._stiff_axes(bowl))
            advanced = self.f > level + self.drop and (bowl.fits or np.abs(self.x - centre).max() > WIDEST)
            rounds, misfits = rounds + 1, 0 if advanced else misfits + 1
            stalls = 0 if self.f > level + 30 * self.drop else stalls + 1
            if stalls % 4 == 3 and 900 * self.drop < self.most_drop:
                self.least_drop = 900 * self.drop  # Rounding may be coarser than the size of the values shows.
            self.least_drop *= stalls > 0
            self._reshape(bowl, -0.25 if calm > 1 or misfits > 4 else -0.5)  # Square roots overshoot a flat bottom.
        return Peak(self.x, self.f, 0.0, WIDEST, False, rounds >= _MOST_ROUNDS)

    def _certify(self, centre: Floats, bowl: _Bowl, is_quadratic: bool) -> Peak:
        self._try(centre + np.clip(bowl.newton, -1, 1) @ bowl.axes)
        promise = min(float(bowl.slopes @ bowl.newton), 1.0) if is_quadratic else 1.0
        flat = bowl.flat or self.level_way
        radius = WIDEST if flat else float(np.linalg.norm(bowl.axes, axis=1).max(initial=0)) + _SOFTEST_AXIS
        return Peak(self.x, self.f, self.drop * (promise + 0.05), radius, True, True, self.bend, flat)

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
        lengths, directions = _squared_up(stretched)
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
        axes, slopes, steepest = turn.T @ axes, slopes @ turn, bends.max(initial=0)
        flat = (np.linalg.norm(axes, axis=1) > 0.3 * WIDEST) & (np.abs(bends) < 0.1)
        fits = bool((flat | (bends > max(0.05, 1e-4 * steepest))).all() and steepest < 1e4)
        newton = slopes / np.maximum(np.abs(bends), np.where(flat, 1.0, 1e-6 * max(steepest, 1e-6)))
        return _Bowl(axes, slopes, bends, newton, least_fall, bool(flat.any()), fits)

    def _is_quadratic(self, x: Floats, f: float, bowl: _Bowl) -> bool:
        """Whether the bowl foretells two probes close to its centre. At a kink or in noise it does not."""
        near = np.outer([1 / _CLOSE, -1 / _CLOSE], self._mix(bowl))
        foretold = near @ bowl.slopes - near**2 @ bowl.bends / 2
        misses = (self._try(x + near @ bowl.axes) - f) / self.drop - foretold if len(bowl.axes) else foretold
        return bool((np.abs(misses) <= 0.3 / _CLOSE**2 + 4 * EPSILON * abs(f) / self.drop).all())

    def _is_flat_bottom(self, x: Floats, f: float, bowl: _Bowl) -> bool:
        """Whether the change shrinks at least with the square of the distance."""
        for _ in range(2):
            falls = f - self._try(x + np.outer([1 / _CLOSE, -1 / _CLOSE, 1, -1], self._mix(bowl) @ bowl.axes))
            if not np.abs(falls[:2]).max() <= falls[2:].sum() / _CLOSE**2 + 4 * EPSILON * abs(f):
                return False
        return True

    def _mix(self, bowl: _Bowl) -> Floats:
        """A random direction to which each axis adds a like fall."""
        mix = self.rng.choice([-1.0, 1.0], len(bowl.axes)) * self.rng.uniform(0.5, 1, len(bowl.axes))
        return mix / (np.linalg.norm(mix) * np.sqrt(np.abs(bowl.bends).clip(1.0)))

    def _leaves_a_bound(self) -> bool:
        """Move each held coordinate onto its bound, and inwards until the value changes. True if one gains."""
        self.loose, self.level_way = np.zeros(len(self.x), bool), False
        for j in np.flatnonzero(~self.free):
            inwards = np.eye(len(self.x))[j] * (1 if self.x[j] < 0.5 else -1)
            if 0 < self.x[j] < 1:
                self._try(self.x - inwards)
            x, f = self.x, self.f
            for offset in (1e-9 + 1e3 * EPSILON * self.origin[j], 1e-6, WIDEST):
                fall = f - self._try(x + np.outer([offset, offset / 4], inwards))
                if self.f > f + self.drop:
                    self._advance(x, f, 1e3 * offset * inwards, self.axes[:0])
                    self.free = np.ones(len(x), bool)
                    return True
                if len(fall) < 2 or fall[0] > self.drop:
                    break
            else:
                self.level_way = True
            self.loose[j] = len(x) > 1 and len(fall) == 2 and not 0 < fall[0] < 5 * fall[1]
        return False

    def _stiff_axes(self, bowl: _Bowl) -> Floats:
        """The axes, square to each other, that are far shorter than the longest: the walls of a narrow valley."""
        lengths, directions = _squared_up(bowl.axes / np.abs(bowl.bends).clip(1e-6)[:, None] ** 0.5)
        return (directions * lengths[:, None])[lengths < _NARROW * lengths.max(initial=0)]

    def _valley_leads_on(self, bowl: _Bowl) -> bool:
        """Whether the floor rises further on. A straight axis climbs a curved valley's wall, which hides a slope."""
        x, f, (lengths, directions) = self.x, self.f, _squared_up(bowl.axes)
        stiff = self._stiff_axes(bowl)
        is_suspect = len(stiff) and (lengths[0] > 100 * _SOFTEST_AXIS or lengths[-1] < _NARROW**2 * lengths[0])
        for side in (1, -1) if is_suspect else ():
            point = x + side * max(3 * lengths[0], 1e-4) * directions[0]
            floor = self._valley_floor(np.clip(point, 0, 1), f, stiff)
            self.level_way |= bool(floor > f - self.drop / 10 and point.min() > 0 and point.max() < 1)
        return self.f > f + self.drop

    def _advance(self, x: Floats, f: float, step: Floats, stiff: Floats) -> None:
        """Try the step, and then longer ones if it gains, or shorter ones until one does."""
        best = f
        step = step * min(1.0, _LONGEST_STEP / np.abs(step).max(initial=1e-300))
        for k in range(8):
            value = self._valley_floor(np.clip(x + step, 0, 1), best, stiff)
            gained, shortened = value > best, k > 0 and best == f
            if (gained and (shortened or np.abs(step).max() > _LONGEST_STEP / 2)) or (best > f and not gained):
                return
            step, best = step * (3 if value > best else 0.2), max(best, value)

    def _valley_floor(self, point: Floats, level: float, stiff: Floats) -> float:
        """The value at the top along the stiff axes from a point, whose value would be `level` but for the walls."""
        value = self._try(point).max(initial=-np.inf)
        for axis in stiff:
            if value == -np.inf:
                break
            way = axis * np.sqrt(2 * max(abs(level - value), self.drop) / self.drop / len(stiff))
            way *= (np.minimum(point, 1 - point) / (np.abs(way) + 1e-100)).min(where=self.free, initial=1)
            sides = self._try(point + np.outer([1, -1], way))
            if len(sides) == 2 and 0 < (fall := 2 * value - sides.sum()) < np.inf:
                point = np.clip(point + way * (sides[0] - sides[1]) / (2 * fall), 0, 1)
                value = self._try(point).max(initial=-np.inf)
        return float(value)

    def _try(self, points: Floats) -> Floats:
        """The values of as many points as the budget allows. The stencil moves to the best, if that is better."""
        points = np.clip(np.atleast_2d(points), 0, 1)[: self.objective.remaining]
        values = self.objective(points)
        if len(values) and values.max() > self.f:
            self.x, self.f = points[values.argmax()], float(values.max())
        return values
