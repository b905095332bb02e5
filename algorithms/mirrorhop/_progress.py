"""What MirrorHop learns as it goes: the success of each move, and the local optima that it has seen but not checked."""

import numpy as np

from mmopt._search.state import SearchState
from mmopt._types import Floats

REWARD = 1.0  # The weight that each new optimum adds to the move that found it.
FADE = 3  # When the evaluations have grown by a factor, a reward has shrunk by this power of that factor.
MAX_OPTIMA, MAX_STEPS = 2000, 500  # These bound the work for each new optimum, however long the run.
DISTINCT = 30  # Two optima are different ones if they lie this many times their last steps apart.
# An optimum's promise is ln(nearest-better distance) − GAP_WEIGHT × ln(gap to the best) − VISIT_WEIGHT × visits.
GAP_WEIGHT, VISIT_WEIGHT = 0.45, 0.07
LONE_BEST_GAP = 0.01  # A best value that no other optimum ties may be a local one. Its gap is this share of the spread.


class BudgetShares:
    """A deficit round robin. Each evaluation earns every move its share of one credit, and costs its own move one.

    The move with the most credit goes next.
    """

    def __init__(self, moves: int) -> None:
        self._credit, self._finds, self._weights = np.zeros((3, moves))
        self._is_active = np.ones(moves, bool)

    def choose(self, weights: Floats, delays: Floats) -> int | None:
        """The next move among those with a weight, or None. A move's delay is taken off its credit."""
        weights = weights * self._is_active
        self._weights = np.where(weights > 0, weights + REWARD * self._finds, 0.0)
        if not weights.any():
            return None
        return int(np.where(weights > 0, self._credit - delays, -np.inf).argmax())

    def charge(self, move: int, start: int, end: int, finds: int) -> None:
        """Note that the move ran between these evaluation counts, and found so many optima."""
        self._credit += (end - start) * self._weights / self._weights.sum()
        self._credit[move] -= end - start
        self._finds *= (start / max(end, 1)) ** FADE
        self._finds[move] += finds

    def retire(self, move: int) -> None:
        """Never choose this move again."""
        self._is_active[move] = False


class LocalOptima:
    """Each optimum has the same row in every attribute.

    Attributes:
        x: Its position in the unit cube.
        f: Its value.
        nearest_better: The distance to the nearest optimum that is at least as good (Preuss 2010).
        last_step: That of the search that found it, or 0 if it has not been located precisely.
        visits: The number of moves that have been made from it.
    """

    def __init__(self, dimension: int) -> None:
        self._table = np.empty((MAX_OPTIMA, dimension + 4))
        self._origins, self._steps = np.empty((2, 0, dimension))
        self._archive_rows_seen = 0
        self._resize(0)

    def add(self, x: Floats, f: float, last_step: float, visits: float = 0) -> None:
        """Add an optimum, and the step to it from the nearest other one. A full list keeps its more isolated half."""
        if len(self.f) == MAX_OPTIMA:
            self._table[:] = self._table[np.argsort(-self.nearest_better, kind="stable")]
            self._resize(MAX_OPTIMA // 2)
        distances, diagonal = np.sqrt(np.square(self.x - x).sum(axis=1)), len(x) ** 0.5
        is_other = (self.last_step > 0) & (distances > DISTINCT * diagonal * np.maximum(self.last_step, last_step))
        if last_step > 0 and is_other.any():
            origin = self.x[np.where(is_other, distances, np.inf).argmin()]
            self._origins = np.vstack([self._origins[1 - MAX_STEPS :], origin])
            self._steps = np.vstack([self._steps[1 - MAX_STEPS :], x - origin])
        np.minimum(self.nearest_better, distances, out=self.nearest_better, where=self.f < f)
        self._table[len(self.f)] = f, distances.min(where=self.f >= f, initial=diagonal), last_step, visits, *x
        self._resize(len(self.f) + 1)

    def most_promising(self, state: SearchState) -> int | None:
        """The local optimum that best combines being good, far from any better one, and seldom visited."""
        archive = state.archive
        for row in archive.wanted[archive.wanted >= self._archive_rows_seen]:  # Other moves have found these.
            if archive.is_global[row] and state.distances(self.x, archive.x[row]).min(initial=1) > 0:
                self.add(archive.x[row], archive.f[row], 0.0)
        self._archive_rows_seen = len(archive)
        gaps = gap_to_best(state, self.f)
        rows = np.flatnonzero((gaps > 0) & (self.nearest_better > 0))
        if not len(rows):
            return None
        promise = np.log(self.nearest_better[rows]) - GAP_WEIGHT * np.log(gaps[rows]) - VISIT_WEIGHT * self.visits[rows]
        return int(rows[promise.argmax()])

    def steps_near(self, x: Floats, count: int) -> Floats:
        """Up to so many of the steps between optima: those that are shortest, and were seen nearest to `x`."""
        remoteness = np.linalg.norm(self._origins - x, axis=1) + np.linalg.norm(self._steps, axis=1)
        return self._steps[np.argsort(remoteness, kind="stable")[:count]]

    def _resize(self, size: int) -> None:
        rows = self._table[:size]
        self.f, self.nearest_better, self.last_step, self.visits = rows[:, :4].T
        self.x = rows[:, 4:]


def gap_to_best(state: SearchState, f: Floats | float) -> Floats:
    """How far values lie below the best optimum's. It is 0 for one that ties, if at least two optima do."""
    archive, tolerances = state.archive, state.tolerances
    gaps = archive.threshold - np.asarray(f)
    gap_of_a_tie = 0.0 if archive.is_global.sum() > 1 else LONE_BEST_GAP * tolerances.spread
    return np.where(gaps > tolerances.value + archive.best_precision, gaps, gap_of_a_tie)
