"""A search under way: it makes climbs, and enters their ends in the atlas."""

import abc
import math
from collections.abc import Callable

import numpy as np

from mmopt._climbs.ends import CUT, KNOWN, POOR, ROUGH, TOP, Aims, End, Peak
from mmopt._climbs.scale import first_sample, rescale, value_spread
from mmopt._objective import Objective
from mmopt._optimizer import Optimizer
from mmopt._survey.atlas import Atlas
from mmopt._survey.terrain import CLOSE, ROUGH_SHARE, Terrain, box_origin
from mmopt._types import Floats, Ints, Rng

_THOROUGH_EVERY = 8
_REACH = (0.02, 0.5)  # A log-uniform range, in deviations of a coordinate.
_WORTH_A_CLIMB = 1e-3  # A rough end this near the record, as a share of the spread, is handed over to CMA-ES.


class Survey:
    """The terrain, the atlas, and the rules by which climbs give up. An optimiser decides where they start.

    Attributes:
        sample: Points that have been evaluated already, and their values.
        searches: The number of independent ones that have ended.
        on_change: Called after each climb.
    """

    def __init__(self, terrain: Terrain, atlas: Atlas, sample: tuple[Floats, Floats]) -> None:
        self.terrain, self.atlas, self.sample, self.objective = terrain, atlas, sample, terrain.objective
        self.on_change: Callable[[], None] = lambda: None
        self.searches, self._ties_seen, self._sharpened = 0, 0, set[int]()
        self._patience, self._climbs, self._followed = terrain.patience, 0, -math.inf

    def ascend(self, x: Floats, first: float, f: float | None = None) -> End:
        """Climb by slopes, with a first step of length `first`. The end is not yet entered."""
        terrain, atlas = self.terrain, self.atlas
        if f is None:
            f = float(self.objective(x)) if self.objective.remaining else -math.inf
        if f == -math.inf:
            return End(x, f, CUT)
        self._climbs += 1
        # Now and then a climb is thorough, which shows whether the others give up too soon.
        is_thorough = self._climbs % (4 if atlas.local else _THOROUGH_EVERY if len(atlas.goals) else 3) == 0
        patience = 0.0 if is_thorough or atlas.local else self._patience
        reach = len(x) ** 0.5 * _REACH[0] * (_REACH[1] / _REACH[0]) ** terrain.rng.random()
        reach *= 0.1 if is_thorough else 1
        end = terrain.ascend(x, f, first, Aims(atlas.record, patience, *atlas.sure, reach))
        if end.outcome == TOP and self.is_wanted(end) and end.slowest > 0:
            self._patience = min(self._patience, max(end.slowest / 10, 1e-12))
        return end

    def evolve(self, x: Floats, sigma: float, *, also_known: Floats | None = None, growth: float = 4.0) -> End:
        """Climb by CMA-ES. The end is not yet entered."""
        known = self.atlas.x[self.atlas.goals]
        known = known if also_known is None else np.vstack([known, also_known])
        return self.terrain.evolve(x, sigma, Aims(self.atlas.record, ROUGH_SHARE, known, self.atlas.f, 0.0), growth)

    def sweep(self, x: Floats, first: float, reach: float) -> End:
        """Climb by wide differences, until within `reach` of a known optimum. The end is not yet entered."""
        known = self.atlas.x[self.atlas.goals]
        return self.terrain.sweep(x, first, Aims(self.atlas.record, ROUGH_SHARE, known, self.atlas.f, reach))

    def is_wanted(self, end: End) -> bool:
        """Whether the end may prove as good as the record."""
        leeway = 0.0 if end.outcome == POOR and end.bend is not None else self.terrain.tolerance + 100 * end.gain
        return self.atlas.record - end.f <= self.atlas.precision + leeway

    def enter(self, end: End, *, independent: bool = True) -> int | None:
        """Note the end of a search. Returns the row of the peak that it reached, if that is one worth knowing.

        A search that began beside a known optimum is not independent, and counts only if it finds a new one.
        """
        peaks = len(self.atlas)
        row = self._enter(end)
        self.searches += independent and end.outcome != CUT
        if independent and row is not None and row < peaks:
            self.atlas.facts["hits"][row] += 1
        self.on_change()
        return row

    def follow_up(self) -> None:
        """Climb from the best point ever evaluated, if no peak is as good; and look again at doubtful ties."""
        atlas, value = self.atlas, self.objective.best_value
        if self.is_outclassed() and value > self._followed and len(atlas):
            self._followed = value
            self.enter(self.ascend(self.objective.best_point, 1e-3, value), independent=False)
        if self.terrain.careful and len(atlas.goals) > 1 and atlas.changes != self._ties_seen:
            self._ties_seen = atlas.changes
            self._sharpen_ties()

    def _sharpen_ties(self) -> None:
        """Where two values tie only because one of them is coarse, make that one as precise as the other."""
        atlas = self.atlas
        top, precisions = int(atlas.f.argmax()), atlas.facts["precision"].copy()
        gaps = atlas.record - atlas.f
        for row in np.flatnonzero(atlas.is_global & (gaps > 10 * np.minimum(precisions, precisions[top]))).tolist():
            coarse = row if precisions[row] > precisions[top] else top
            if atlas.facts["smooth"][coarse] and atlas.facts["converged"][coarse] and coarse not in self._sharpened:
                self._sharpened.add(coarse)
                end = End(atlas.x[coarse].copy(), atlas.f[coarse], TOP, bend=atlas.bends[coarse])
                if (peak := self.terrain.sharpen(end, gaps[row] / 10)).converged:
                    atlas.improve(coarse, peak, True, self.objective.evaluations)

    def is_outclassed(self) -> bool:
        """Whether some point was evaluated that is better than any peak can be."""
        atlas, best = self.atlas, self.objective.best_value
        if best <= atlas.utmost or best > atlas.record + self.terrain.tolerance:
            return best > atlas.utmost
        distances = self.terrain.distances(atlas.x, self.objective.best_point)
        return not (atlas.is_global & (distances < 1e-6)).any()  # On a peak's very top, it is only luck in rounding.

    def _enter(self, end: End) -> int | None:
        atlas, terrain = self.atlas, self.terrain
        if end.outcome == KNOWN and len(atlas):
            return int(terrain.distances(atlas.x, end.x).argmin())
        if end.outcome == CUT or end.f == -math.inf:
            return None
        if self._needs_handing_over(end):
            sigma = min(max(3 * end.step, 1e-9 if end.bend is None else 1e-5), 0.01)
            further = self.evolve(end.x, sigma, growth=math.inf)
            is_further = further.f > end.f or further.outcome == KNOWN
            return self._enter(further if is_further else further._replace(x=end.x, f=end.f))
        if not (self.is_wanted(end) or (atlas.local and end.outcome in (TOP, POOR))):
            return None

        row = self._host(Peak(end.x, end.f, 10 * end.gain, end.step, False, end.bend is not None))
        if row is not None and self._is_settled(row) and end.f <= atlas.f[row] + atlas.facts["precision"][row]:
            return row
        peak = self._settle(end)
        row = self._host(peak)
        trusted = peak.converged or (not terrain.careful and peak.precision > 0)
        if row is None:
            return atlas.add(peak, trusted, self.objective.evaluations)
        margin = atlas.facts["precision"][row] if not trusted else 0.0 if self._is_settled(row) else -peak.precision
        if peak.f > atlas.f[row] + margin:
            atlas.improve(row, peak, trusted, self.objective.evaluations)
        return row

    def _needs_handing_over(self, end: End) -> bool:
        """Whether slopes failed near enough to the record for CMA-ES to go on. At the record, `settle` decides."""
        is_near = self.atlas.local or self.atlas.record - end.f < _WORTH_A_CLIMB * self.terrain.spread
        return end.outcome == ROUGH and is_near and (end.bend is None or not self.is_wanted(end))

    def _is_settled(self, row: int) -> bool:
        """Whether the peak needs no further check. One that just fails as a root gets a few."""
        atlas = self.atlas
        is_doubted = atlas.ceiling is not None and not atlas.is_global[row] and atlas.facts["hits"][row] < 5
        return bool(atlas.facts["trusted"][row]) and not is_doubted

    def _settle(self, end: End) -> Peak:
        """Unless the search is careful, an end that is as good as the record is taken as it is."""
        terrain = self.terrain
        good_enough = min(terrain.tolerance / 100, math.inf if end.bend is not None else self.atlas.precision)
        if terrain.careful or abs(self.atlas.record - end.f) > good_enough:
            return terrain.settle(end._replace(rival=-math.inf if self.atlas.local else self.atlas.record))
        return Peak(end.x, end.f, terrain.tolerance / 50, end.step, False, False, end.bend)

    def _host(self, peak: Peak) -> int | None:
        """The known peak whose hill this one is on, among the nearest."""
        atlas = self.atlas
        distances = self.terrain.distances(atlas.x, peak.x)
        for row in np.argsort(distances)[:2].tolist():
            known = atlas.facts[row].copy()
            radius = known["radius"] + peak.radius
            if distances[row] <= min(3 * radius, 3e-6):
                return row
            apart = max(30 * radius, CLOSE * self.terrain.careful)  # A flat bottom is wider than its stencil.
            if peak.smooth and known["smooth"] and radius < 1e-4 and distances[row] > apart:
                continue  # Two bowls.
            if known["flat"] and self.objective.remaining < 8 and peak.f <= known["f"] + known["precision"]:
                return row  # With no budget left to tell, it is most likely the same line or region.
            level = min(peak.f, known["f"]) - peak.precision - known["precision"]
            if self.terrain.share_a_hill(peak.x, atlas.x[row].copy(), level):
                return row
        return self._host(peak) if len(atlas) > len(distances) else None  # Surveys side by side share an atlas.


class Surveyor(Optimizer):
    """An optimiser that makes its climbs through a survey, so that `minimize` can give it a terrain of its own."""

    @abc.abstractmethod
    def explore(self, survey: Survey) -> None:
        """Spend the budget of the survey's objective."""

    def search(self, objective: Objective, rng: Rng) -> tuple[Floats, Ints]:
        origin = box_origin(objective.lower, objective.upper)
        with objective.in_unit_cube() as to_box:
            x, f = first_sample(objective, rng)
            if not 1e-100 < value_spread(f) < 1e100:  # Bends would overflow or vanish.
                f = f * rescale(objective, value_spread(f))
            terrain = Terrain(objective, rng, value_spread(f), self.settings["tolerance"], origin=origin)
            atlas = Atlas(objective.dimension)
            self.explore(Survey(terrain, atlas, (x, f)))
            if len(atlas.goals):
                return to_box(atlas.x[atlas.goals]), atlas.facts["found_at"][atlas.goals]
            best = objective.best_point[None][: int(objective.best_value > -math.inf)]
            return to_box(best), np.full(len(best), objective.evaluations)
