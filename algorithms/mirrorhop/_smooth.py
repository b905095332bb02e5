"""The moves that follow the gradient. They cost little, and are all that a smooth function needs."""

import numpy as np

from mmopt._search.local.records import CONVERGED, INFERIOR, NONSMOOTH, LocalResult
from mmopt._search.state import SAME_POINT, SearchState
from mmopt._types import Floats
from mmopt.algorithms.mirrorhop._progress import DISTINCT, LocalOptima
from mmopt.algorithms.mirrorhop._starts import BasinBorders, NearestBetterSample, log_uniform

FIRST_SAMPLE_STARTS = 3  # So many searches start from the first sample before it grows.
# Before each later search the sample grows by a share of a search's mean cost, which counts up to a limit a coordinate.
SAMPLE_SHARE, MAX_COST_PER_COORDINATE, COST_MEMORY = 0.25, 40, 10
MAX_START_DISTANCE = 0.4
# Each move's first step, as a share of the distance that it was chosen by.
CLIMB_STEP, BORDER_STEP, NEAR_STEP, LEAP_STEP = 0.25, 0.15, 0.3, 0.2

# The near move's least distance is NEAR_LENGTH[0] / (1 + the searches so far), but not below MIN_LENGTH.
NEAR_LENGTH, MIN_LENGTH = (1e-2, 0.3), 1e-7
LEAP_LENGTH = (0.02, 0.15)
LEAP_TRIALS = 4
AXIS_TRIALS, AXIS_PARTS = 6, 8  # A leap along an axis tries 6 points that are an eighth of its length apart.


class SmoothMoves:
    """The moves, and their counts, from which MirrorHop judges how rugged the function is.

    Attributes:
        searches: The gradient searches so far.
        trapped: Those that ended at a new local optimum, or where the function is not smooth.
        nonsmooth: Those of the second kind.
    """

    def __init__(self, state: SearchState, borders: BasinBorders, local_optima: LocalOptima) -> None:
        self._state, self._archive, self._objective, self._rng = state, state.archive, state.objective, state.rng
        self._borders, self._local_optima = borders, local_optima
        self._sample = NearestBetterSample(*state.sample)
        self.searches = self.trapped = self.nonsmooth = 0
        self._mean_cost = 0.0

    def climb(self) -> None:
        """Search from the sample's point that is farthest from any better one."""
        objective = self._objective
        start = self._sample.take() if self.searches < FIRST_SAMPLE_STARTS else None
        if start is None:
            count = 2 + int(SAMPLE_SHARE * min(self._mean_cost, MAX_COST_PER_COORDINATE * objective.dimension))
            self._sample.grow(objective, count, (self._archive.x, self._archive.f), self._rng)
            start = self._sample.take()
        if start is None:
            return
        (x, f, distance), before = start, objective.evaluations
        result, _ = self._search(x, CLIMB_STEP * min(distance, MAX_START_DISTANCE), f)
        self._mean_cost += (objective.evaluations - before - self._mean_cost) / min(self.searches, COST_MEMORY)
        if result.f > f:
            self._sample.add(result.x[None], np.array([result.f]), eligible=False)

    def border(self) -> None:
        """Search from a point where the basins of known optima meet."""
        wanted = self._archive.wanted
        x, expected, spacing = self._borders.draw(wanted, self._archive.x[wanted], self._rng)
        _, reached = self._search(x, BORDER_STEP * spacing)
        self._borders.learn(expected, reached)

    def near(self) -> None:
        """Search from near a known optimum, which may have a close twin. Later moves may start ever closer."""
        centre = self._archive.x[self._rng.choice(self._archive.wanted)]
        length = log_uniform(self._rng, max(NEAR_LENGTH[0] / (1 + self.searches), MIN_LENGTH), NEAR_LENGTH[1])
        self._search(np.clip(self._rng.normal(centre, length), 0, 1), NEAR_STEP * length, independent=False)

    def leap(self) -> None:
        """Search from the best of a few points around the most promising local optimum, or on an axis through it."""
        rng, d, k = self._rng, self._objective.dimension, self._local_optima.most_promising(self._state)
        if k is None:
            return self.climb()
        self._local_optima.visits[k] += 1
        centre, length = self._local_optima.x[k], log_uniform(rng, *LEAP_LENGTH)
        trials = np.clip(rng.normal(centre, length, (LEAP_TRIALS, d)), 0, 1)
        if rng.random() < 0.5:
            trials, j = np.tile(centre, (AXIS_TRIALS, 1)), rng.integers(d)
            trials[:, j] = (centre[j] + (np.arange(AXIS_TRIALS) + 0.5 + rng.random()) / AXIS_PARTS) % 1
        values = self._objective(trials[: self._objective.remaining])
        self._search(trials[values.argmax()], LEAP_STEP * length, float(values.max()), independent=False)

    def _search(
        self, x: Floats, step: float, f: float | None = None, independent: bool = True
    ) -> tuple[LocalResult, int | None]:
        """Make and record one gradient search. Returns its result, and its row in the archive if it has one."""
        result = self._state.gradient_search(x, step, f)
        row = self._state.record(result, independent=independent)
        self.searches += 1
        if result.outcome == NONSMOOTH:
            self.trapped += 1
            self.nonsmooth += 1
        elif result.outcome in (CONVERGED, INFERIOR) and (row is None or not self._archive.is_global[row]):
            nearest = self._state.distances(self._local_optima.x, result.x).min(initial=1)
            if nearest > DISTINCT * result.step + SAME_POINT:
                self._local_optima.add(result.x, result.f, max(result.step, MIN_LENGTH))
                self.trapped += 1
        return result, row
