"""The terrain within constraints: SLSQP climbs it, and the usual check is made on the face where a climb ends."""

import math
from collections.abc import Callable

import numpy as np

from mmopt._climbs.ends import CUT, EPSILON, KNOWN, POOR, ROUGH, TOP, Aims, End, Peak
from mmopt._solving.constraints.face import Face
from mmopt._solving.constraints.fence import differences
from mmopt._solving.constraints.slsqp import Climb
from mmopt._solving.posing.ground import Chart, PosedObjective
from mmopt._survey.terrain import Terrain
from mmopt._types import Floats

_MOST_FACES = 4
_FACE_GRAIN = 8  # A point of a face is solved for, so it is some roundings coarser.
_BETWEEN = np.array([0.528, 0.382, 0.764, 0.146])[:, None]
_ESCAPE = 0.01


class _NoOptimumError(Exception):
    """Its arguments are a better point some way off, and its value."""


class Fenced(Terrain):
    """For one move in a chart, from its feasible anchor. `outer` is the terrain of the whole cube."""

    def __init__(self, chart: Chart, outer: Terrain) -> None:
        assert isinstance(outer.objective, PosedObjective)
        self._chart, self._whole, self._model, self._fence = chart, outer.objective, chart.ground.model, chart.fence()
        self._home: Floats | None = None
        repaired = chart.view(self._whole, len(chart.axes), lambda rows: np.array([self._repaired(x) for x in rows]))
        super().__init__(repaired, outer.rng, outer.spread, 0.0, careful=True, origin=chart.origin)
        self.tolerance, self.ceiling = outer.tolerance, outer.ceiling
        self._free = chart.view(self._whole, len(chart.axes), np.copy, are_feasible=False)
        self._given_slopes = self._model.slopes(self._free, chart.to_box, chart.axes)

    def ascend(self, x: Floats, f: float, first: float, aims: Aims) -> End:
        self._home = x
        if self._model.squares and not self._fence.is_equality.any():  # Gauss-Newton is far quicker, if it stays in.
            end = self._model.terrain(self._free, self.rng, self.origin, self._given_slopes).ascend(x, f, first, aims)
            if end.outcome == KNOWN:
                return end
            stayed_in, end = self._fence.slacks(end.x).min() >= 0, self._inside(end, x, f)
            if stayed_in or end.outcome == CUT:
                return end
            x, f = end.x, end.f
        climb = Climb(self._fence, self._value, self._slopes, lambda: self._whole.remaining > len(x) + 1, aims)
        end = climb.run(x, f, first, self.spread)
        return end if end.outcome == KNOWN else self._inside(end, x, f)

    def evolve(self, x: Floats, sigma: float, aims: Aims, growth: float = 4.0) -> End:
        self._home = x
        return self._placed(super().evolve(x, sigma, aims, growth))

    def sweep(self, x: Floats, first: float, aims: Aims) -> End:
        self._home = x
        return self._placed(super().sweep(x, first, aims))

    def settle(self, end: End) -> Peak:
        return self._check(end, None)

    def sharpen(self, end: End, precision: float) -> Peak:
        return self._check(end, precision)

    def share_a_hill(self, a: Floats, b: Floats, level: float) -> bool:
        """Not if the way between them is far from feasible, as between pieces or across a ring."""
        for x in a + _BETWEEN * (b - a):
            if not np.linalg.norm(self._repaired(x) - x) <= 0.2 * math.dist(a, b) + 1e-9:
                return False
        return self._plain(len(a), self._repaired, self.origin).share_a_hill(a, b, level)

    def _check(self, end: End, precision: float | None) -> Peak:
        """The check may carry the point to another face, where it is made again."""
        x, f = end.x, end.f
        for _ in range(_MOST_FACES):
            if self._whole.remaining < len(x) + 2:
                break
            slopes = self._slopes(x, f)
            face, steepness = Face(self._fence, x, slopes), math.hypot(*slopes)
            try:
                peak = self._examine(face, end._replace(x=x, f=f), steepness, precision)
            except _NoOptimumError as better:
                point, value = better.args
                x, f = self.ascend(
                    point, value, _ESCAPE, Aims(-math.inf, 0.0, np.empty((0, len(x))), np.empty(0), 0.0)
                )[:2]
                continue
            if not peak.converged:
                return peak if peak.f > f else peak._replace(x=x, f=f)
            if math.dist(peak.x, x) < 1e-2 and Face(self._fence, peak.x, slopes).active <= face.active:
                # Points may lie a little to either side of a constraint, which a steep objective notices.
                slop = steepness * (4 * _FACE_GRAIN * self.grain + 2 * self._fence.constraints.slop)
                return peak._replace(precision=peak.precision + slop * bool(face.active and self.ceiling is None))
            x, f = peak.x, peak.f
        return Peak(x, f, 0.0, end.step, False, False)

    def _examine(self, face: Face, end: End, steepness: float, precision: float | None) -> Peak:
        x, k = face.point(face.start), len(face.start)
        f = float(self._whole.exactly_at(self._chart.lift(x[None]))[0])
        if f == -math.inf:
            return Peak(end.x, end.f, 0.0, end.step, False, False)
        if not k:  # The equalities leave no freedom, so the point is the root that it may be, or an optimum.
            is_root = -f <= self.spread * (1e3 * self.grain) ** 2
            return Peak(x, f, 16 * EPSILON * abs(f) if self.ceiling is None else -2 * f * is_root, 1e-7, True, True)
        origin = np.full(k, _FACE_GRAIN * (1 + self.origin.max())) if face.active else self.origin
        # The probes must show above the rounding of the constraints, and the check takes `gain` for that size.
        gain = max(end.gain, 2e3 * self.grain * steepness)
        start = end._replace(x=face.start, f=f, gain=gain, bend=None if face.active else end.bend)
        terrain = self._plain(k, face.point, origin)
        settle_rough = terrain.settle_rough

        def leave_or_settle_rough(misfit: End) -> Peak:
            """No bowl fits a saddle either, and SLSQP leaves one far sooner than CMA-ES would."""
            if misfit.f > f and (length := math.dist(misfit.x, start.x)):
                point = face.point(np.clip(start.x + (misfit.x - start.x) * max(1, _ESCAPE / length), 0, 1))
                if (value := self._value(point)) >= misfit.f and math.dist(point, x) > _ESCAPE / 2:
                    raise _NoOptimumError(point, value)
            return settle_rough(misfit)

        terrain.settle_rough = leave_or_settle_rough  # type: ignore[method-assign, assignment]
        peak = terrain.settle(start) if precision is None else terrain.sharpen(start, precision)
        return peak._replace(x=face.point(peak.x), bend=None)

    def _plain(self, dimension: int, to_chart: Callable[[Floats], Floats], origin: Floats) -> Terrain:
        view = self._chart.view(self._whole, dimension, lambda rows: np.array([to_chart(z.copy()) for z in rows]))
        terrain = self._model.terrain(view, self.rng, origin)
        terrain.tolerance = self.tolerance
        return terrain

    def _inside(self, end: End, start: Floats, f: float) -> End:
        """The end of a climb that could stray, as a feasible point that is no worse than its start."""
        if np.array_equal(end.x, start):
            return end._replace(f=f)
        if not self._whole.remaining:
            return End(start, f, CUT)
        x = self._repaired(end.x.copy())
        value = float(self._whole.exactly_at(self._chart.lift(x[None]))[0])
        if not value >= f - self.tolerance:
            return End(start, f, CUT if end.outcome == CUT else ROUGH, end.step)
        strayed = end.outcome in (TOP, POOR) and math.dist(x, end.x) > 1e-6 + 10 * end.step
        return end._replace(x=x, f=value, outcome=ROUGH if strayed else end.outcome)

    def _placed(self, end: End) -> End:
        x = self._repaired(end.x)
        return end if np.isnan(x[0]) else end._replace(x=x)

    def _repaired(self, x: Floats) -> Floats:
        repair = self._fence.repair(x, self._home)
        return repair.x if repair.is_feasible else np.full(len(x), np.nan)

    def _value(self, x: Floats) -> float:
        return float(self._values(x[None])[0])

    def _values(self, rows: Floats) -> Floats:
        return self._whole.exactly_at(self._chart.lift(rows), are_feasible=False)

    def _slopes(self, x: Floats, f: float) -> Floats:
        squares = self._model.squares
        if self._given_slopes is None or (squares and self._value(x) == -math.inf):
            probe = max(math.sqrt(EPSILON * abs(f) / self.spread / 3), 1e3 * self.grain, 3e-9)
            return differences(self._values, x, f, min(probe, 1e-4))
        weights = -2 * squares.last[0] if squares else np.ones(1)
        return np.nan_to_num(weights @ self._given_slopes(x), nan=0.0, posinf=0.0, neginf=0.0)
