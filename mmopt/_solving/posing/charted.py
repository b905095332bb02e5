"""The terrain of the real coordinates. Each move is made in a chart around its start, so `periodic` has no seam."""

import math
from collections.abc import Callable

import numpy as np

from mmopt._climbs.ends import CUT, KNOWN, POOR, Aims, End, Peak
from mmopt._solving.posing.ground import Chart, PosedObjective
from mmopt._survey.terrain import Terrain
from mmopt._types import Floats, Rng

_MOST_CHARTS = 4
_APART = 1e-3  # Added to the distance between different integers, however fine their cells.


class PosedTerrain(Terrain):
    """What the terrains of a posed objective have in common."""

    objective: PosedObjective

    def __init__(self, objective: PosedObjective, rng: Rng) -> None:
        self.ground, self.space, model = objective.ground, objective.ground.space, objective.ground.model
        super().__init__(objective, rng, model.spread, model.tolerance, careful=True, origin=self.space.origin)
        self.ceiling, self.patience = model.kind.ceiling, model.kind.patience

    def distances(self, rows: Floats, x: Floats) -> Floats:
        point = self.placed(x) if len(rows) else None
        offsets = self.space.offsets(rows, x if point is None else point)
        return np.linalg.norm(offsets, axis=1) + _APART * offsets[:, self.space.integers].any(axis=1)

    def placed(self, x: Floats) -> Floats | None:
        """Where the objective takes its value for `x`."""
        point = self.ground.place(np.clip(x, 0, 1)[None])[0]
        return None if math.isnan(point[0]) else point


class Charted(PosedTerrain):
    def ascend(self, x: Floats, f: float, first: float, aims: Aims) -> End:
        end = End(x, f, POOR)
        for _ in range(_MOST_CHARTS):
            start, f = end.x, end.f
            end = self._move(start, aims, lambda terrain, x, aims: terrain.ascend(x, f, first, aims))  # noqa: B023
            half_way_round = (
                self.space.wraps and (np.abs(self.space.offsets(end.x, start)) > 0.49)[self.space.periodic].any()
            )
            if end.outcome in (KNOWN, CUT) or not half_way_round:
                break
        return end

    def evolve(self, x: Floats, sigma: float, aims: Aims, growth: float = 4.0) -> End:
        return self._move(x, aims, lambda terrain, x, aims: terrain.evolve(x, sigma, aims, growth))

    def sweep(self, x: Floats, first: float, aims: Aims) -> End:
        return self._move(x, aims, lambda terrain, x, aims: terrain.sweep(x, first, aims))

    def settle(self, end: End) -> Peak:
        return self._check(end, lambda terrain, end: terrain.settle(end))

    def sharpen(self, end: End, precision: float) -> Peak:
        return self._check(end, lambda terrain, end: terrain.sharpen(end, precision))

    def share_a_hill(self, a: Floats, b: Floats, level: float) -> bool:
        x = self.placed(a)
        if x is None or not (chart := Chart(self.ground, x)).holds(b):
            return False
        return self._terrain(chart).share_a_hill(chart.lower(x), chart.lower(b), level)

    def _check(self, end: End, check: Callable[[Terrain, End], Peak]) -> Peak:
        x = self.placed(end.x)
        if x is None:
            return Peak(end.x, end.f, 0.0, 0.0, False, False)
        chart, reals = Chart(self.ground, x), np.ix_(self.space.reals, self.space.reals)
        bend = None if end.bend is None else end.bend[reals]
        peak = check(self._terrain(chart), end._replace(x=chart.lower(x), bend=bend))
        # The chart's edge is no bound, so a check that ended on it has shown nothing.
        on_edge = bool((np.abs(peak.x - 0.5) > 0.49)[chart.periodic].any())
        return peak._replace(
            x=chart.lift(peak.x), bend=self._whole(peak.bend), converged=peak.converged and not on_edge
        )

    def _move(self, start: Floats, aims: Aims, move: Callable[[Terrain, Floats, Aims], End]) -> End:
        x = self.placed(start)
        if x is None:
            self.objective.exactly_at(np.full((1, len(start)), np.nan))  # No move is free.
            return End(start, -math.inf, CUT)
        chart = Chart(self.ground, x)
        here = chart.holds(aims.known_x)
        known_f = aims.known_f[here] if len(aims.known_f) == len(here) else aims.known_f
        end = move(
            self._terrain(chart),
            chart.lower(x),
            aims._replace(known_x=chart.lower(aims.known_x[here]), known_f=known_f),
        )
        return end._replace(x=chart.lift(end.x), bend=self._whole(end.bend))

    def _terrain(self, chart: Chart) -> Terrain:
        if self.ground.constraints is not None:
            from mmopt._solving.posing.fenced import Fenced

            return Fenced(chart, self)
        model, view = self.ground.model, chart.view(self.objective, len(chart.axes), np.copy)
        terrain = model.terrain(view, self.rng, chart.origin, model.slopes(view, chart.to_box, chart.axes))
        terrain.tolerance = self.tolerance
        return terrain

    def _whole(self, bend: Floats | None) -> Floats | None:
        if bend is None:
            return None
        whole = np.zeros((self.space.dimension,) * 2)
        whole[np.ix_(self.space.reals, self.space.reals)] = bend
        return whole
