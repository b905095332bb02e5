"""`integrality`: the terrain of integer coordinates, which are climbed by whole steps.

A point is an optimum if no step of one integer gains, even when the real coordinates are then climbed anew.
"""

import math
from collections import deque

import numpy as np

from mmopt._climbs.ends import CUT, EPSILON, KNOWN, POOR, TOP, Aims, End, Peak
from mmopt._climbs.scale import rounding_error
from mmopt._solving.posing.charted import Charted, PosedTerrain
from mmopt._solving.posing.ground import PosedObjective
from mmopt._survey.survey import Survey
from mmopt._survey.terrain import Terrain
from mmopt._types import Floats, Rng

_MOST_PAIRS, _TIES_AT_A_TIME, _MOST_CHECKS = 60, 16, 8
_SLICE_STEP, _SLICE_PATIENCE = 0.02, 1e-2


class _SpentError(Exception):
    """The budget ended before all neighbours were seen."""


class Lattice(PosedTerrain):
    def __init__(self, objective: PosedObjective, rng: Rng, local: bool) -> None:
        super().__init__(objective, rng)
        self._reals = Charted(objective, rng) if len(self.space.reals) else None
        self._axes, self._local = np.tile(self.space.integers, 2), local
        self._units = np.eye(self.space.dimension)[self._axes] * np.repeat([1, -1], len(self.space.integers))[:, None]
        constraints = self.ground.constraints
        # Steps of two integers at once would pass over local optima, but equalities allow no others.
        self._swaps = not local or (constraints is not None and bool(constraints.is_equality.any()))
        self._ties: deque[End] = deque()
        self._is_entering_ties = False

    def ascend(self, x: Floats, f: float, first: float, aims: Aims) -> End:
        """A compass search, whose stride halves until it is one cell (Hooke and Jeeves 1961)."""
        if (start := self.placed(x)) is None:
            return End(x, -math.inf, CUT)
        end, stride, is_climbed = End(start, f, TOP), 0.0 if self._local else first, self._reals is None
        try:
            while not self._is_known(end, aims):
                cells = np.maximum(np.floor(stride * self.space.widths * self.space.whole), 1)
                if better := self._best_of(end, self._neighbours(end.x, cells)):
                    end, is_climbed = self._press_on(end, better), self._reals is None
                elif cells.max() > 1:
                    stride /= 3
                elif self._reals and not is_climbed:
                    end, is_climbed = self._reals.ascend(end.x, end.f, first, aims), True
                    if end.outcome in (KNOWN, CUT):
                        return end
                elif better := self._beside(end, aims):
                    end = self._press_on(end, better)
                    is_climbed = self._reals is None or end.step > 0
                else:
                    return end
        except _SpentError:
            return end._replace(outcome=CUT)
        return end._replace(outcome=KNOWN)

    def evolve(self, x: Floats, sigma: float, aims: Aims, growth: float = 4.0) -> End:
        if self._reals:
            return self._reals.evolve(x, sigma, aims, growth)
        nowhere = aims._replace(known_x=aims.known_x[:0], known_f=aims.known_f[:0])
        end = Terrain.evolve(self, x, min(max(sigma, 1 / self.space.widths.max()), 0.3), nowhere, growth)
        return end if end.outcome == CUT or end.f == -math.inf else self.ascend(end.x, end.f, 0.0, nowhere)

    def sweep(self, x: Floats, first: float, aims: Aims) -> End:
        return self._reals.sweep(x, first, aims) if self._reals else self.evolve(x, first, aims)

    def settle(self, end: End) -> Peak:
        nowhere = Aims(-math.inf, 0.0, np.empty((0, len(end.x))), np.empty(0), 0.0)
        try:
            for _ in range(_MOST_CHECKS):
                if (x := self.placed(end.x)) is None:
                    break
                peak, around = self._examine(end._replace(x=x))
                best = max(around, key=lambda other: other.f, default=end._replace(f=-math.inf))
                if not peak.converged or best.f <= peak.f + peak.precision + rounding_error(peak.f):
                    margin = peak.precision + self.tolerance * bool(self._reals)
                    self._ties.extend(other for other in around if peak.f - other.f <= margin + 100 * other.gain)
                    return peak
                end = self.ascend(best.x, best.f, _SLICE_STEP, nowhere)
        except _SpentError:
            pass
        return Peak(end.x, end.f, 0.0, 0.0, False, False)

    def sharpen(self, end: End, precision: float) -> Peak:
        assert self._reals is not None  # Only their peaks are smooth.
        return self._reals.sharpen(end, precision)

    def share_a_hill(self, a: Floats, b: Floats, level: float) -> bool:
        return self._reals is not None and self._reals.share_a_hill(a, b, level)

    def enter_ties(self, survey: Survey) -> None:
        """Neighbours that tie with an optimum may be optima too. A plateau is taken a part at a time."""
        if self._is_entering_ties:
            return
        self._is_entering_ties, left = True, _TIES_AT_A_TIME
        while self._ties and left and self.objective.remaining:
            end = self._ties.popleft()
            if (self._local or survey.is_wanted(end)) and self.distances(survey.atlas.x, end.x).min(initial=1) > 1e-6:
                survey.enter(end, independent=False)
                left -= 1
        self._is_entering_ties = False

    def _examine(self, end: End) -> tuple[Peak, list[End]]:
        """The optimum of the real coordinates, and what each step of an integer leads to."""
        if self._reals:
            peak = self._reals.settle(end)
            if not peak.converged:
                return peak, []
            aims = Aims(peak.f, _SLICE_PATIENCE, np.empty((0, len(end.x))), np.empty(0), 0.0)
            return peak, [self._climbed(other, aims) for other in self._around(peak.x)]
        around = self._around(end.x)
        falls = [abs(end.f - other.f) for other in around]
        fall = float(np.median(falls)) if falls else 0.0
        if self.ceiling is None:
            # A value near 0 may be the difference of larger ones, which the neighbours hint at. A penalty does not.
            precision = rounding_error(max(abs(end.f), min(fall, self.spread, abs(self.ground.model.gain))))
        else:
            size = max(1.0, float(np.abs(self.space.to_box(end.x)).max()))
            precision = -2 * end.f * (-end.f <= min(fall, self.spread) * min(8 * EPSILON * size, 1e-9) ** 2)
        return Peak(end.x, end.f, precision, 0.0, True, False), around

    def _around(self, x: Floats) -> list[End]:
        points = self._neighbours(x, np.ones(len(x)))
        values = self._values(points).tolist()
        return [End(point, f, TOP) for point, f in zip(points, values, strict=True) if f > -math.inf]

    def _neighbours(self, x: Floats, cells: Floats) -> Floats:
        points = self.space.stepped(x, self._units * cells)
        moved = (points != x).any(axis=1)
        if self.ground.constraints is None:
            return points[moved]
        placed = [
            self.ground.place(point[None], j)[0] for point, j in zip(points[moved], self._axes[moved], strict=True)
        ]
        found, integers = np.reshape(placed, (-1, len(x))), self.space.integers
        return found[~np.isnan(found[:, 0]) if self._swaps else (found == points[moved])[:, integers].all(axis=1)]

    def _beside(self, end: End, aims: Aims) -> End | None:
        """A better point that single steps miss: after a climb of the real coordinates, or by two steps at once."""
        if self._reals:
            rivals = aims._replace(record=end.f, patience=_SLICE_PATIENCE)
            for other in sorted(self._around(end.x), key=lambda other: -other.f):
                if (found := self._climbed(other, rivals)).f > end.f + 10 * end.gain + self.tolerance / 100:
                    return found
            return None
        if self._local:
            return None
        i, j = np.nonzero(self._axes[:, None] < self._axes)
        some = self.rng.permutation(len(i))[:_MOST_PAIRS]
        return self._best_of(
            end, self.ground.place(self.space.stepped(end.x, self._units[i[some]] + self._units[j[some]]))
        )

    def _climbed(self, start: End, aims: Aims) -> End:
        assert self._reals is not None
        end = self._reals.ascend(start.x, start.f, _SLICE_STEP, aims)
        if end.outcome == CUT:
            raise _SpentError
        if end.outcome == KNOWN:
            row = self.distances(aims.known_x, end.x).argmin()
            return End(aims.known_x[row].copy(), float(aims.known_f[row]), KNOWN)
        return end._replace(step=0.0) if end.outcome == POOR else end

    def _press_on(self, before: End, end: End) -> End:
        """Repeat a step that gained, twice as far each time."""
        step = self.space.offsets(end.x, before.x) * self.space.widths
        while (
            end.outcome != KNOWN
            and not self._local
            and (further := self._best_of(end, self.ground.place(self.space.stepped(end.x, step[None]))))
        ):
            end, step = further, 2 * step
        return end

    def _best_of(self, end: End, points: Floats) -> End | None:
        values = self._values(points)
        if values.max(initial=-math.inf) > end.f + rounding_error(end.f):
            return End(points[values.argmax()], float(values.max()), TOP)
        return None

    def _values(self, points: Floats) -> Floats:
        """Those that are known already are free, but for one that pays for the processor's time."""
        known, values = self.ground.known or {}, np.full(len(points), -math.inf)
        stored = np.array([known.get(x.tobytes(), math.nan) for x in points]) * self.ground.model.gain
        is_new = ~np.isfinite(stored)
        is_new[:1] |= not is_new.any()
        if np.count_nonzero(is_new) > self.objective.remaining:
            raise _SpentError
        values[~is_new], values[is_new] = stored[~is_new], self.objective.exactly_at(points[is_new])
        return values

    def _is_known(self, end: End, aims: Aims) -> bool:
        return end.outcome == KNOWN or bool((aims.known_x == end.x).all(axis=1).any())
