"""The allowed points, and an evaluator that moves every point to an allowed one."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from mmopt._contract.space import Space
from mmopt._solve.problem.evaluator import Evaluation, Evaluator
from mmopt._solve.problem.model import Model
from mmopt._solve.transforms.coordinates import LocalCoordinates
from mmopt._types import Floats, Ints

if TYPE_CHECKING:
    from mmopt._solve.transforms.constraints import Constraints
    from mmopt._solve.transforms.repair import Repair

MAX_CACHED_REPAIRS = 50_000
INTEGER_GAP = 1e-3  # It is added to the distance between points with different integers, however fine their cells.


class FeasibleSet:
    """What all the searches of one call know of the allowed points.

    Attributes:
        constraints: The user's constraints, once they have been read, or None.
        known_feasible: A feasible point, once one has been found.
        cached_values: If all coordinates are integers, the value at each point that has been evaluated.
        best_point: The feasible point with the best value.
    """

    def __init__(self, model: Model, space: Space) -> None:
        self.model, self.space = model, space
        self.constraints: Constraints | None = None
        self.known_feasible: Floats | None = None
        self.cached_values: dict[bytes, float] | None = None if len(space.real_axes) else {}
        self.best_point = np.full(space.dimension, np.nan)
        self._best_value = -math.inf
        self._repairs: dict[tuple[bytes, int], Floats] = {}

    def project(self, rows: Floats, held_axis: int = -1) -> Floats:
        """For each row an allowed point near it, or NaN. The integer on `held_axis` stays as it is."""
        rows = self.space.snap(rows)
        if self.constraints is None or not len(rows):
            return rows
        if len(self._repairs) > MAX_CACHED_REPAIRS:
            self._repairs.clear()
        for x in rows:
            if (key := (x.tobytes(), held_axis)) not in self._repairs:
                repair = self.repair(x, self.space.integer_axes[self.space.integer_axes != held_axis])
                self._repairs[key] = repair.x.copy() if repair.is_feasible else np.full(len(x), np.nan)
        return np.array([self._repairs[x.tobytes(), held_axis] for x in rows])

    def project_point(self, x: Floats) -> Floats | None:
        """An allowed point near `x`, which may lie outside the cube, or None."""
        point = self.project(np.clip(x, 0, 1)[None])[0]
        return None if math.isnan(point[0]) else point

    def repair(self, x: Floats, integer_axes: Ints) -> "Repair":
        """Move the real coordinates, and if need be the integers on these axes, until the constraints hold."""
        from mmopt._solve.transforms.repair import LocalConstraints, repair_integers

        constraints, feasible = self.constraints, self.known_feasible
        assert constraints is not None

        def repair_reals(point: Floats) -> "Repair":
            local = LocalCoordinates(self.space, point)
            fallback = local.from_cube(feasible) if feasible is not None and local.contains(feasible) else None
            repair = LocalConstraints(constraints, local).repair(local.from_cube(point), fallback)
            return repair._replace(x=local.to_cube(repair.x))

        repair = repair_reals(x)
        if repair.is_feasible:
            return repair
        return repair_integers(repair, integer_axes, self.space, constraints, repair_reals)

    def distances(self, rows: Floats, x: Floats) -> Floats:
        """The distance to each row from the allowed point near `x`."""
        point = self.project_point(x) if len(rows) else None
        differences = self.space.differences(rows, x if point is None else point)
        return np.linalg.norm(differences, axis=1) + INTEGER_GAP * differences[:, self.space.integer_axes].any(axis=1)

    def evaluate(self, points: Floats, are_feasible: bool) -> Evaluation:
        """The model's evaluation at these very points. It is not asked about rows of NaN."""
        usable = np.flatnonzero(~np.isnan(points[:, 0]))
        if self.cached_values is None:
            evaluation = self.model.evaluate(self.space.to_box(points[usable]))
        else:
            evaluation = self._evaluate_once_each(points[usable], self.cached_values)
        evaluation = evaluation.placed_at(usable, len(points), np.nan)
        if are_feasible and len(points):
            values = np.where(np.isfinite(evaluation.values), self.model.sign * evaluation.values, -math.inf)
            if values.max() > self._best_value:
                self.best_point = points[values.argmax()].copy()
                self._best_value = float(values.max())
        return evaluation

    def _evaluate_once_each(self, points: Floats, cache: dict[bytes, float]) -> Evaluation:
        new = {key: point for point in points if (key := point.tobytes()) not in cache}
        if new:
            values = self.model.evaluate(self.space.to_box(np.array(list(new.values())))).values
            cache.update(zip(new, values.tolist(), strict=True))
        return Evaluation(np.array([cache[point.tobytes()] for point in points]))


class RepairingEvaluator(Evaluator):
    """It evaluates an allowed point near each point that it is given.

    It counts every such point, even one whose value was cached or that has none, so a search always ends.
    """

    def __init__(
        self, feasible_set: FeasibleSet, budget: int, value_scale: float, on_progress: Callable[[int], None] | None
    ) -> None:
        def compute(rows: Floats) -> Evaluation:
            return feasible_set.evaluate(feasible_set.project(rows), are_feasible=True)

        super().__init__(compute, feasible_set.space.dimension, budget, value_scale, on_progress)
        self.feasible_set = feasible_set

    def evaluate_exactly(self, points: Floats, are_feasible: bool = True) -> Evaluation:
        """Evaluate these very points. Rows of NaN, and rows beyond the budget, get the value -inf.

        Points that may not be feasible never become the best.
        """
        affordable = points[: self.remaining]
        evaluation = self._recorded(affordable, self.feasible_set.evaluate(affordable, are_feasible), are_feasible)
        return evaluation.placed_at(slice(len(affordable)), len(points), -math.inf)

    def through(self, to_cube: Callable[[Floats], Floats], dimension: int, are_feasible: bool = True) -> Evaluator:
        """An evaluator on another unit cube, whose rows `to_cube` maps to this one. It spends this one's budget."""
        return Evaluator(lambda rows: self.evaluate_exactly(to_cube(rows), are_feasible), dimension, self.remaining)
