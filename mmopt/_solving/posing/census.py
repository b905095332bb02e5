"""A lattice that has no more points than the budget is evaluated whole, which makes the answer certain."""

import math

import numpy as np

from mmopt._climbs.ends import TOP, End
from mmopt._climbs.scale import rounding_error
from mmopt._solving.posing.ground import Ground, PosedObjective
from mmopt._survey.survey import Survey
from mmopt._types import Floats, Rng

_BATCH = 256
_CLIMBS_A_COORDINATE = 300  # In evaluations. Climbs go first, so that a search that is stopped early has optima.


class Census:
    """`points` are the feasible ones, in a random order."""

    def __init__(self, ground: Ground, rng: Rng) -> None:
        space, constraints = ground.space, ground.constraints
        self._shape = tuple(space.widths.astype(int).tolist())
        cells = np.column_stack(np.unravel_index(rng.permutation(math.prod(self._shape)), self._shape))
        self.points: Floats = (cells + 0.5) / space.widths
        if constraints is not None:
            parts = np.array_split(self.points, 1 + len(cells) // _BATCH)
            misses = np.vstack([constraints.violations(constraints.slacks(space.to_box(part))) for part in parts])
            self.points = self.points[(misses <= constraints.roundings).all(axis=1)]
        self._ground = ground
        self.budget_for_climbs = min(len(self.points) // 2, _CLIMBS_A_COORDINATE * space.dimension)

    def enter_optima(self, survey: Survey) -> None:
        objective, atlas, values = survey.objective, survey.atlas, np.empty(len(self.points))
        assert isinstance(objective, PosedObjective)
        objective.gate["budget"] = 2**62  # No point is evaluated twice, so the true count cannot pass the budget.
        for start in range(0, len(values), _BATCH):
            batch = slice(start, start + _BATCH)
            values[batch] = objective.exactly_at(self.points[batch])
            survey.follow_up()
        listed = {x.tobytes() for x in atlas.x[atlas.facts["converged"]]}
        near_best = values >= values.max() - survey.terrain.tolerance
        for k in np.flatnonzero((self._unbeaten(values) if atlas.local else near_best) & (values > -math.inf)):
            if (point := self.points[k]).tobytes() not in listed:
                peak = survey.terrain.settle(End(point, float(values[k]), TOP))
                if peak.converged and np.array_equal(peak.x, point):
                    atlas.add(peak, True, objective.evaluations)

    def _unbeaten(self, values: Floats) -> np.ndarray:
        """Whether no single step clearly gains. The terrain's check has the last word."""
        space, grid = self._ground.space, np.full(self._shape, -math.inf)
        cells = (self.points * space.widths).astype(int)
        grid[tuple(cells.T)] = values
        best = values.copy()
        for step in np.vstack([np.eye(space.dimension), -np.eye(space.dimension)]):
            best = np.maximum(best, grid[tuple((space.stepped(self.points, step) * space.widths).astype(int).T)])
        return values >= best - rounding_error(
            max(float(np.abs(values[values > -math.inf]).max()), abs(self._ground.model.gain))
        )
