"""The local optima that MirrorHop has seen, and the steps between neighbouring ones."""

import numpy as np

from mmopt._survey.survey import Survey
from mmopt._types import Floats

MOST_SUMMITS, MOST_STEPS = 2000, 500  # These bound the work for each new one, however long the run.
_DISTINCT = 30  # Two summits are different ones if they lie this many times their precision apart.
GAP_WEIGHT, VISIT_WEIGHT = 0.45, 0.07  # Against the logarithm of isolation, in a summit's promise.


class Summits:
    """Points of the unit cube. Each has the same row in every public array."""

    def __init__(self, dimension: int) -> None:
        self._table = np.empty((MOST_SUMMITS, dimension + 4))
        self._origins, self._steps = np.empty((2, 0, dimension))
        self._peaks = 0
        self._resize(0)

    def add(self, x: Floats, f: float, precision: float, visits: float = 0) -> None:
        """Add a summit, and the step to it from the nearest other one."""
        if len(self.f) == MOST_SUMMITS:
            self._table[:] = self._table[np.argsort(-self.isolation, kind="stable")]
            self._resize(MOST_SUMMITS // 2)
        distances, diagonal = np.sqrt(np.square(self.x - x).sum(axis=1)), len(x) ** 0.5
        others = (self.precision > 0) & (distances > _DISTINCT * diagonal * np.maximum(self.precision, precision))
        if precision and others.any():
            origin = self.x[np.where(others, distances, np.inf).argmin()]
            self._origins = np.vstack([self._origins[1 - MOST_STEPS :], origin])
            self._steps = np.vstack([self._steps[1 - MOST_STEPS :], x - origin])
        np.minimum(self.isolation, distances, out=self.isolation, where=self.f < f)
        self._table[len(self.f)] = f, distances.min(where=self.f >= f, initial=diagonal), precision, visits, *x
        self._resize(len(self.f) + 1)

    def most_promising(self, survey: Survey) -> int | None:
        """The local optimum that best combines being good, far from any better one, and seldom tried."""
        atlas = survey.atlas
        for row in atlas.goals[atlas.goals >= self._peaks]:  # Those that other moves have found.
            if atlas.is_global[row] and survey.terrain.distances(self.x, atlas.x[row]).min(initial=1) > 0:
                self.add(atlas.x[row], atlas.f[row], 0.0)
        self._peaks, gaps = len(atlas), gap_to_record(survey, self.f)
        rows = np.flatnonzero((gaps > 0) & (self.isolation > 0))
        promise = np.log(self.isolation[rows]) - GAP_WEIGHT * np.log(gaps[rows]) - VISIT_WEIGHT * self.visits[rows]
        return int(rows[promise.argmax()]) if len(rows) else None

    def steps_near(self, x: Floats, count: int) -> Floats:
        """The shortest and nearest steps."""
        remoteness = np.linalg.norm(self._origins - x, axis=1) + np.linalg.norm(self._steps, axis=1)
        return self._steps[np.argsort(remoteness, kind="stable")[:count]]

    def _resize(self, size: int) -> None:
        rows = self._table[:size]
        self.x, self.f = rows[:, 4:], rows[:, 0]
        self.isolation = rows[:, 1]  # The distance to the nearest summit that is as good.
        self.precision = rows[:, 2]  # The last step of the climb that found it; 0 if none did.
        self.visits = rows[:, 3]  # The hops made from it.


def gap_to_record(survey: Survey, f: Floats | float) -> Floats:
    """A record that no other optimum ties may be a local one, so it has a gap too."""
    atlas, terrain = survey.atlas, survey.terrain
    gaps, at_record = atlas.record - np.asarray(f), 0.0 if atlas.is_global.sum() > 1 else 0.01 * terrain.spread
    return np.where(gaps > terrain.tolerance + atlas.precision, gaps, at_record)
