"""Exhaustive enumeration. If there are no more integer points than the budget, all are evaluated."""

import math

import numpy as np

from mmopt._search.local.records import CONVERGED, LocalResult
from mmopt._search.local.sampling import rounding_error
from mmopt._search.state import SearchState
from mmopt._solve.evaluator import Evaluator
from mmopt._solve.transforms.feasible_set import FeasibleSet, RepairingEvaluator
from mmopt._types import Bools, Floats, Rng

BATCH = 256
# Local searches go first, with up to so many evaluations a coordinate, so that a run that is stopped early has optima.
SEARCH_BUDGET_PER_COORDINATE = 300


class Enumeration:
    """All the allowed points of a space that has only integers.

    Attributes:
        points: The feasible ones, in the cube and in a random order.
        budget_for_searches: The evaluations that local searches may spend first.
    """

    def __init__(self, feasible_set: FeasibleSet, rng: Rng) -> None:
        self._space, constraints = feasible_set.space, feasible_set.constraints
        space = self._space
        self._shape = tuple(space.widths.astype(int).tolist())
        cells = np.column_stack(np.unravel_index(rng.permutation(math.prod(self._shape)), self._shape))
        self.points: Floats = space.centres_of(cells)
        if constraints is not None:
            batches = np.array_split(self.points, 1 + len(cells) // BATCH)
            violations = [constraints.violations(constraints.slacks(space.to_box(batch))) for batch in batches]
            self.points = self.points[(np.vstack(violations) <= constraints.roundings).all(axis=1)]
        self.budget_for_searches = min(len(self.points) // 2, SEARCH_BUDGET_PER_COORDINATE * space.dimension)

    def record_optima(self, state: SearchState, evaluator: Evaluator) -> None:
        """Evaluate every point, and add the optima that the archive lacks."""
        assert isinstance(evaluator, RepairingEvaluator)
        archive, values = state.archive, np.empty(len(self.points))
        evaluator.lift_budget()  # No point is evaluated twice, so the true count cannot pass the budget.
        for start in range(0, len(values), BATCH):
            batch = slice(start, start + BATCH)
            values[batch] = evaluator.evaluate_exactly(self.points[batch]).values
            state.follow_up()
        if archive.local:
            is_candidate = self._has_no_better_neighbour(values, evaluator.value_scale)
        else:
            is_candidate = values >= values.max() - state.tolerances.value - archive.tie_tolerance.margin(values.max())
        listed = {x.tobytes() for x in archive.x[archive.details["converged"]]}
        for k in np.flatnonzero(is_candidate & (values > -math.inf)):
            if (x := self.points[k]).tobytes() not in listed:
                point = state.solver.verify(LocalResult(x, float(values[k]), CONVERGED))
                if point.converged and np.array_equal(point.x, x):
                    archive.add(point, True, evaluator.evaluations)

    def _has_no_better_neighbour(self, values: Floats, value_scale: float) -> Bools:
        """A quick first test, with a generous allowance for rounding. The solver's check has the last word."""
        space, grid = self._space, np.full(self._shape, -math.inf)
        grid[tuple(space.cells_of(self.points).T)] = values
        best = values.copy()
        for step in np.vstack([np.eye(space.dimension), -np.eye(space.dimension)]):
            neighbours = space.cells_of(space.stepped(self.points, step))
            best = np.maximum(best, grid[tuple(neighbours.T)])
        largest = float(np.abs(values[values > -math.inf]).max())
        return values >= best - rounding_error(max(largest, abs(value_scale)))
