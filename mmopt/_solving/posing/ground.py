"""A function that makes sense at every point of the cube: it is evaluated at an allowed point nearby."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from mmopt._climbs.ends import EPSILON
from mmopt._objective import Objective
from mmopt._solving.model import Model, PythonFunction
from mmopt._types import Floats, Ints

if TYPE_CHECKING:
    from mmopt._solving.constraints.fence import Fence, Repair
    from mmopt._solving.constraints.reading import Constraints

_REMEMBERED_PLACES = 50_000


class Ground:
    """What all the searches of one call know of the allowed points.

    Attributes:
        home: A feasible point, once one is known.
        known: If all coordinates are integers, the function's value at each point that it has been given.
        best_point: The feasible point with the best value.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.space = model, model.space
        self.constraints: Constraints | None = None
        self.home: Floats | None = None
        self.known: dict[bytes, float] | None = None if len(self.space.reals) else {}
        self.best_point, self._best = np.full(self.space.dimension, np.nan), -math.inf
        self._places: dict[tuple[bytes, int], Floats] = {}

    def place(self, rows: Floats, held: int = -1) -> Floats:
        """For each row a feasible point near it, or NaN. The integer on the axis `held` stays as it is."""
        rows = self.space.snap(rows)
        if self.constraints is None or not len(rows):
            return rows
        if len(self._places) > _REMEMBERED_PLACES:
            self._places.clear()
        for x in rows:
            if (key := (x.tobytes(), held)) not in self._places:
                repair = self.repair(x, self.space.integers[self.space.integers != held])
                self._places[key] = repair.x.copy() if repair.is_feasible else np.full(len(x), np.nan)
        return np.array([self._places[x.tobytes(), held] for x in rows])

    def repair(self, x: Floats, axes: Ints) -> "Repair":
        """By moving its real coordinates, and if need be its integers on these axes."""
        from mmopt._solving.constraints.integer_repair import repair_integers

        def repair_reals(point: Floats) -> "Repair":
            chart = Chart(self, point)
            home = chart.lower(self.home) if self.home is not None and chart.holds(self.home) else None
            repair = chart.fence().repair(chart.lower(point), home)
            return repair._replace(x=chart.lift(repair.x))

        assert self.constraints is not None
        repair = repair_reals(x)
        return (
            repair if repair.is_feasible else repair_integers(repair, axes, self.space, self.constraints, repair_reals)
        )

    def values(self, points: Floats, are_feasible: bool) -> Floats:
        """The model's, at allowed points. It is not asked about rows of NaN, or twice about a point of a lattice."""
        model, values = self.model, np.full(len(points), np.nan)
        usable = np.flatnonzero(points[:, 0] == points[:, 0])
        if self.known is not None:
            new = {key: k for k in usable if (key := points[k].tobytes()) not in self.known}
            if new:
                found = model.function(self.space.to_box(points[list(new.values())]))
                self.known |= zip(new, found.tolist(), strict=True)
            values[usable] = [self.known[points[k].tobytes()] for k in usable]
        elif len(usable):
            values[usable] = model.function(self.space.to_box(points[usable]))
        if self.known is None and model.squares and len(usable) < len(points):
            residuals = np.full((len(points), model.squares.last.shape[1]), np.nan)
            residuals[usable] = model.squares.last[: len(usable)]
            model.squares.last = residuals
        if are_feasible and len(points):
            heights = np.where(np.isfinite(values), math.copysign(1, model.gain) * values, -math.inf)
            if heights.max() > self._best:
                self.best_point, self._best = points[heights.argmax()].copy(), float(heights.max())
        return values


class PosedObjective(Objective):
    """It counts every point that it is asked about, even one that costs no evaluation, so a search always ends."""

    def __init__(self, ground: Ground, budget: int, on_progress: Callable[[int], None] | None) -> None:
        d, function = ground.space.dimension, PythonFunction(self._answer)
        super().__init__(function, np.zeros(d), np.ones(d), budget, gain=ground.model.gain, on_progress=on_progress)
        self.ground = ground
        self._order: tuple[Floats, bool] | None = None
        self._found = np.empty(0)

    def exactly_at(self, points: Floats, are_feasible: bool = True) -> Floats:
        """The values at these very points. Rows of NaN, and those beyond the budget, get -inf.

        Points that may not be feasible never become the best.
        """
        count, values = min(len(points), self.remaining), np.full(len(points), -math.inf)
        if count:
            self._order = points[:count], are_feasible
            self(np.fmax(points[:count], 0))
            with np.errstate(over="ignore"):
                found = self.ground.model.gain * self._found
            values[:count] = np.where(np.isfinite(found), found, -math.inf)
        return values

    def _answer(self, rows: Floats) -> Floats:
        (points, are_feasible), self._order = self._order or (self.ground.place(rows), True), None
        self._found = self.ground.values(points, are_feasible)
        return self._found if are_feasible else np.full(len(rows), np.nan)


class Chart:
    """The real coordinates around a point, as a unit cube of their own, in which nothing is periodic or whole.

    The integers are those of `anchor`. A periodic axis is turned so that the anchor is in its middle.
    """

    def __init__(self, ground: Ground, anchor: Floats) -> None:
        self.ground, self._space, self._anchor = ground, ground.space, anchor
        self.axes, self.periodic = self._space.reals, self._space.periodic[self._space.reals]
        self.origin = self._space.origin[self.axes] + self.periodic

    def lift(self, rows: Floats) -> Floats:
        """To the whole cube."""
        if self._space.wraps:
            rows = np.where(self.periodic, (self._anchor[self.axes] + (rows - 0.5)) % 1 % 1, rows)
        if not len(self._space.integers):
            return rows
        points = np.empty((*rows.shape[:-1], len(self._anchor)))
        points[...] = self._anchor + 0 * rows.sum(axis=-1, keepdims=True)  # A row of NaN stays one.
        points[..., self.axes] = rows
        return points

    def lower(self, points: Floats) -> Floats:
        rows = points.take(self.axes, axis=-1)
        return np.where(self.periodic, (rows - self._anchor[self.axes] + 0.5) % 1, rows) if self._space.wraps else rows

    def holds(self, points: Floats) -> np.ndarray:
        """Whether points have the anchor's integers."""
        return (points == self._anchor)[..., self._space.integers].all(axis=-1)

    def to_box(self, rows: Floats) -> Floats:
        return self._space.to_box(self.lift(rows))

    def fence(self) -> "Fence":
        from mmopt._solving.constraints.fence import Fence

        assert self.ground.constraints is not None
        columns, widths = self._space.columns[self.axes], self._space.widths[self.axes]
        return Fence(self.ground.constraints, self.to_box, columns, widths, EPSILON * (1 + self.origin.max(initial=0)))

    def view(
        self, of: PosedObjective, dimension: int, to_chart: Callable[[Floats], Floats], are_feasible: bool = True
    ) -> Objective:
        """An objective on another unit cube, which spends what is left of the budget of `of`."""
        function = PythonFunction(lambda rows: of.exactly_at(self.lift(to_chart(rows)), are_feasible))
        return Objective(function, np.zeros(dimension), np.ones(dimension), of.remaining)
