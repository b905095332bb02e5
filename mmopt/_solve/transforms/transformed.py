"""The formulation of a problem that has constraints, integers or periodic coordinates, and its enumeration."""

import math
from collections.abc import Callable

import numpy as np

from mmopt._contract.space import Space
from mmopt._errors import InputError
from mmopt._search.local.noise import NoiseProbe
from mmopt._search.local.records import CONVERGED, LocalResult
from mmopt._search.local.sampling import latin_hypercube, rounding_error
from mmopt._search.solver import Solver, Tolerances
from mmopt._search.state import SearchState
from mmopt._solve.formulation import Formulation
from mmopt._solve.problem.evaluator import Evaluator
from mmopt._solve.problem.model import Model
from mmopt._solve.stopping import Clock
from mmopt._solve.transforms.coordinates import LocalCoordinates
from mmopt._solve.transforms.feasible_set import FeasibleSet, RepairingEvaluator
from mmopt._solve.transforms.integer_solver import IntegerSolver
from mmopt._solve.transforms.real_solver import RealSolver
from mmopt._types import Bools, Floats, Rng

SIZING_POINTS = 15  # The usual size of each slack is taken from so many points.
# The search for a first feasible point may call the constraints ten times for each evaluation, within these limits.
MIN_FEASIBILITY_CALLS, MAX_FEASIBILITY_CALLS = 3000, 100_000
REPAIR_ROUNDING = 1e-13  # The relative difference between the values of points that are repaired to one place.
BATCH = 256
# Local searches go first, with up to so many evaluations a coordinate, so that a run that is stopped early has optima.
SEARCH_BUDGET_PER_COORDINATE = 300


class TransformedFormulation(Formulation):
    """Every point of the cube stands for an allowed point near it. `Formulation` explains the methods."""

    def __init__(self, model: Model, space: Space, clock: Clock) -> None:
        super().__init__(model, space)
        self._clock = clock
        self._feasible_set = FeasibleSet(model, space)
        self._enumeration: Enumeration | None = None  # `prepare` makes one if the budget covers every point.

    def prepare(self, starts: Floats, budget: int, rng: Rng) -> Floats:
        feasible_set, space, request = self._feasible_set, self.space, self.model.request
        if request.is_constrained:
            from mmopt._solve.transforms.constraints import Constraints

            sample = space.snap(latin_hypercube(SIZING_POINTS, space.dimension, np.random.default_rng(0)))
            constraints = Constraints(request.constraints, space.to_box(sample), self._clock.check)
            feasible_set.constraints = constraints if len(constraints.sizes) else None
        if not len(space.real_axes) and math.prod(space.widths.tolist()) <= budget:
            self._enumeration = Enumeration(feasible_set, rng)
            starts = self._enumeration.points[:1]
        if feasible_set.constraints is None:
            return starts[:0]
        feasible_set.known_feasible = self._first_feasible(starts, budget, rng)
        return feasible_set.known_feasible[None]

    def evaluator(self, budget: int, value_scale: float, on_progress: Callable[[int], None] | None = None) -> Evaluator:
        return RepairingEvaluator(self._feasible_set, budget, value_scale, on_progress)

    def solver(self, evaluator: Evaluator, rng: Rng, tolerances: Tolerances) -> Solver:
        assert isinstance(evaluator, RepairingEvaluator)
        if len(self.space.integer_axes):
            return IntegerSolver(evaluator, rng, tolerances, self.model.request.local)
        return RealSolver(evaluator, rng, tolerances)

    def budget_for_searches(self, budget: int) -> int:
        return self._enumeration.budget_for_searches if self._enumeration else budget

    def finish(self, state: SearchState, evaluator: Evaluator) -> bool:
        if self._enumeration:
            self._enumeration.record_optima(state, evaluator)
        return self._enumeration is not None

    def distances(self, rows: Floats, x: Floats) -> Floats:
        return self._feasible_set.distances(rows, x)

    def evaluated_points(self, rows: Floats) -> Floats:
        return self._feasible_set.project(rows)

    def noise_probe(self, evaluator: Evaluator, x: Floats, f: float, spread: float, rng: Rng) -> NoiseProbe:
        """The constraints are left out, because repairs would bend the line along which the noise is measured."""
        assert isinstance(evaluator, RepairingEvaluator)
        local = LocalCoordinates(self.space, x)
        function = evaluator.through(local.to_cube, len(local.axes), self._feasible_set.constraints is None)
        return NoiseProbe(function, local.from_cube(x), f, spread, local.resolution, rng)

    def best_point(self, evaluator: Evaluator) -> Floats:
        return self._feasible_set.best_point

    def values_for_spread(self, values: Floats) -> Floats:
        """Repairs may bring most of a sample to the best point. Those values differ by rounding, so one is kept."""
        best = values.max()
        rounding = REPAIR_ROUNDING * max(abs(best), min(best - values.min(), 1.0))
        if self._feasible_set.constraints is None or not rounding:
            return values
        return np.append(values[values < best - rounding], best)

    def fingerprint(self, rows: Floats) -> Floats:
        constraints = self._feasible_set.constraints
        if constraints is None:
            return np.empty(0)
        return np.append(constraints.slacks(self.space.to_box(rows)), constraints.is_equality)

    def plotted_function(self) -> Callable[[Floats], Floats]:
        """The function at rounded points, and NaN where an inequality fails."""
        function = self.model.plain_function()
        space = self.space
        feasible_set = self._feasible_set

        def plotted(rows: Floats) -> Floats:
            rows = space.to_box(space.from_box(rows))
            values = np.full(len(rows), np.nan)
            inside = np.ones(len(rows), bool)
            if (constraints := feasible_set.constraints) is not None:
                inside = ((constraints.slacks(rows) >= 0) | constraints.is_equality).all(axis=1)
            values[inside] = function(rows[inside])
            return values

        return plotted

    def _first_feasible(self, starts: Floats, budget: int, rng: Rng) -> Floats:
        """Repair the starts, and then random points, until one becomes feasible."""
        space, constraints = self.space, self._feasible_set.constraints
        assert constraints is not None
        none_exists = self._enumeration is not None and not len(self._enumeration.points)
        last_call = constraints.calls + np.clip(10 * budget, MIN_FEASIBILITY_CALLS, MAX_FEASIBILITY_CALLS)
        waiting = list(starts[::-1])
        least = math.inf
        nearest = None
        while constraints.calls < last_call and not (none_exists and nearest is not None):
            start = waiting.pop() if waiting else space.snap(rng.random(space.dimension))
            repair = self._feasible_set.repair(start, space.integer_axes)
            if repair.is_feasible:
                return repair.x
            if (violation := float(constraints.violations(repair.slacks).max())) <= least:
                least = violation
                nearest = space.to_box(repair.x).tolist()
        raise InputError(
            f"No feasible point {'exists' if none_exists else 'was found'}: the nearest tried, {nearest}, breaks a "
            f"constraint by {least:.3g}. Check the constraints and the bounds ('ineq' means fun(x) >= 0), or give a "
            "feasible point as x0."
        )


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
        archive = state.archive
        values = np.empty(len(self.points))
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
        space = self._space
        grid = np.full(self._shape, -math.inf)
        grid[tuple(space.cells_of(self.points).T)] = values
        best = values.copy()
        for step in np.vstack([np.eye(space.dimension), -np.eye(space.dimension)]):
            neighbours = space.cells_of(space.stepped(self.points, step))
            best = np.maximum(best, grid[tuple(neighbours.T)])
        largest = float(np.abs(values[values > -math.inf]).max())
        return values >= best - rounding_error(max(largest, abs(value_scale)))
