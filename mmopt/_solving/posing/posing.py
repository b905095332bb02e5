"""What `solve` needs of a problem that has constraints, integers or periodic coordinates."""

import math
from collections.abc import Callable

import numpy as np

from mmopt._climbs.scale import latin_points
from mmopt._errors import InputError
from mmopt._objective import Objective
from mmopt._solving.model import Model
from mmopt._solving.posing.census import Census
from mmopt._solving.posing.charted import Charted
from mmopt._solving.posing.ground import Ground, PosedObjective
from mmopt._solving.posing.lattice import Lattice
from mmopt._solving.stopping import Clock
from mmopt._survey.atlas import Atlas
from mmopt._survey.survey import Survey
from mmopt._types import Bools, Floats, Rng

_SIZING_POINTS = 15
_CALLS_FOR_A_FIRST_POINT = (3000, 100_000)  # Of the constraints. Between these, ten for each evaluation.


class Posing:
    """`census` is set if the whole lattice can be evaluated."""

    def __init__(self, model: Model, clock: Clock) -> None:
        self._model, self._clock, self._ground = model, clock, Ground(model)
        self.census: Census | None = None

    @property
    def best_point(self) -> Floats:
        return self._ground.best_point

    def prepare(self, starts: Floats, budget: int, rng: Rng) -> Floats:
        """Read the constraints, and find a feasible point. Returns it as a row, or no row if there are none to meet."""
        ground, space, request = self._ground, self._model.space, self._model.request
        if request.is_constrained:
            from mmopt._solving.constraints.reading import Constraints

            sample = space.snap(latin_points(_SIZING_POINTS, space.dimension, np.random.default_rng(0)))
            constraints = Constraints(request.constraints, space.to_box(sample), self._clock.check)
            ground.constraints = constraints if len(constraints.sizes) else None
        if not len(space.reals) and math.prod(space.widths.tolist()) <= budget:
            self.census = Census(ground, rng)
        if ground.constraints is None:
            return starts[:0]
        ground.home = self._first_feasible(self.census.points[:1] if self.census else starts, budget, rng)
        return ground.home[None]

    def objective(self, budget: int, on_progress: Callable[[int], None] | None) -> Objective:
        return PosedObjective(self._ground, budget, on_progress)

    def survey(
        self, objective: Objective, rng: Rng, atlas: Atlas, sample: tuple[Floats, Floats], on_change: Callable[[], None]
    ) -> Survey:
        assert isinstance(objective, PosedObjective)
        lattice = Lattice(objective, rng, atlas.local) if len(self._model.space.integers) else None
        survey = Survey(lattice or Charted(objective, rng), atlas, sample)

        def changed() -> None:
            on_change()
            if lattice:
                lattice.enter_ties(survey)

        survey.on_change = changed
        return survey

    def placed(self, rows: Floats) -> Floats:
        """The points that the objective's values belong to."""
        return self._ground.place(rows)

    def telling(self, values: Floats) -> Bools:
        """Which of a sample's values show their spread. Repairs may bring most points to the best, up to rounding."""
        best = values.max()
        rounding = 1e-13 * max(abs(best), min(best - values.min(), 1.0)) * (self._ground.constraints is not None)
        return (values < best - rounding) | (np.arange(len(values)) == values.argmax()) | (not rounding)

    def witness(self, rows: Floats) -> Floats:
        """Numbers that change if the constraints do."""
        constraints = self._ground.constraints
        if constraints is None:
            return np.empty(0)
        return np.append(constraints.slacks(self._model.space.to_box(rows)), constraints.is_equality)

    def drawn(self, function: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
        """For a plot: `function` at rounded points, and NaN where an inequality fails."""
        space, ground = self._model.space, self._ground

        def at(rows: Floats) -> Floats:
            rows, values, inside = (
                space.to_box(space.from_box(rows)),
                np.full(len(rows), np.nan),
                np.ones(len(rows), bool),
            )
            if ground.constraints is not None:
                inside = ((ground.constraints.slacks(rows) >= 0) | ground.constraints.is_equality).all(axis=1)
            values[inside] = function(rows[inside])
            return values

        return at

    def _first_feasible(self, starts: Floats, budget: int, rng: Rng) -> Floats:
        ground, space, constraints = self._ground, self._model.space, self._ground.constraints
        assert constraints is not None
        is_certain = self.census is not None and not len(starts)
        most_calls, least, nearest = constraints.calls + np.clip(10 * budget, *_CALLS_FOR_A_FIRST_POINT), math.inf, None
        waiting = list(starts[::-1])
        while constraints.calls < most_calls and not (is_certain and nearest is not None):
            repair = ground.repair(
                waiting.pop() if waiting else space.snap(rng.random(space.dimension)), space.integers
            )
            if repair.is_feasible:
                return repair.x
            if (miss := float(constraints.violations(repair.slacks).max())) <= least:
                least, nearest = miss, space.to_box(repair.x).tolist()
        raise InputError(
            f"No feasible point {'exists' if is_certain else 'was found'}: the nearest tried, {nearest}, breaks a "
            f"constraint by {least:.3g}. Check the constraints and the bounds ('ineq' means fun(x) >= 0), or give a "
            "feasible point as x0."
        )
