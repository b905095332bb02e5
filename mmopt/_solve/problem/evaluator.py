"""The evaluator: an objective on the unit cube that returns all that it computed, residuals included."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mmopt._contract.box import as_rows, check_points
from mmopt._contract.functions import Function
from mmopt._contract.objective import Objective, scale_values
from mmopt._contract.space import Space
from mmopt._errors import ContractError
from mmopt._types import Floats, Ints


class Evaluation(NamedTuple):
    """What the function gave at n points.

    Attributes:
        values: Shape (n,).
        residuals: Shape (n, m), if the values are sums of their squares.
    """

    values: Floats
    residuals: Floats | None = None

    def placed_at(self, rows: Ints | slice, count: int, missing: float) -> "Evaluation":
        """An evaluation of `count` points, of which this one is these rows. The others get the value `missing`."""
        if len(self.values) == count:
            return self
        values = np.full(count, missing)
        values[rows] = self.values
        if self.residuals is None:
            return Evaluation(values)
        residuals = np.full((count, self.residuals.shape[1]), np.nan)
        residuals[rows] = self.residuals
        return Evaluation(values, residuals)


Compute = Callable[[Floats], Evaluation]


class Evaluator(Objective):
    """Counts evaluations against a budget, and keeps the best point. Only its own methods change that record.

    Compiled searches and other optimisers use it as any `Objective`. A solver that needs residuals calls `evaluate`.
    Code that evaluates the model in the user's coordinates, which are finer than the cube's, reports that to `spend`.

    Args:
        compute: Evaluates rows of the cube.
        dimension: That of the cube.
        budget: The evaluations that may be spent.
        value_scale: The factor that turns the values of `compute` so that higher is better.
        on_progress: It is called with the evaluation count, some twenty times a second.
    """

    def __init__(
        self,
        compute: Compute,
        dimension: int,
        budget: int,
        value_scale: float = 1.0,
        on_progress: Callable[[int], None] | None = None,
    ) -> None:
        super().__init__(_ValuesOf(compute), np.zeros(dimension), np.ones(dimension), budget, gain=value_scale)
        self._compute, self._show_progress = compute, on_progress
        self._report: Callable[[], None] | None = None
        self._report_every = self._next_report = 0

    @property
    def value_scale(self) -> float:
        """The factor between the values of `compute` and those that the search sees."""
        return float(self.gate["gain"])

    def evaluate(self, rows: Floats) -> Evaluation:
        """Evaluate rows of the cube. As from a call, higher values are better, and unusable ones are -inf."""
        if len(rows) > self.remaining:
            raise ContractError(f"{len(rows)} evaluations were asked for, but only {self.remaining} are left.")
        return self._recorded(rows, self._compute(rows))

    def residuals(self, rows: Floats) -> Floats:
        """Evaluate rows of the cube, and return their residuals, shape (n, m)."""
        residuals = self.evaluate(rows).residuals
        assert residuals is not None
        return residuals

    def spend(self, count: int) -> None:
        """Count evaluations that were made in the user's coordinates, and so did not pass through the cube."""
        self.gate["used"] = used = self.evaluations + count
        if used >= self.gate["next_pause"]:
            self._pause()

    def rescale(self, factor: float) -> None:
        """Multiply all values by this factor from now on, and the best so far."""
        scale_values(self, factor)

    def call_directly(self, function: Function, space: Space) -> None:
        """From now on, let the compiled gate map points to this linear space and call the user's function itself."""
        self._map_in_gate(space, function)

    def lift_budget(self) -> None:
        """Allow any number of evaluations, for a caller that limits them in another way."""
        self.gate["budget"] = 2**62

    def merge(self, own_evaluations: int, others: Sequence["Evaluator"]) -> None:
        """Take over the counts and the best point of the evaluators of parallel searches."""
        self.gate["used"] = min(own_evaluations + sum(other.evaluations for other in others), self.budget)
        best = max(others, key=lambda other: other.best_value)
        self._offer_as_best(best.best_point, best.best_value)

    @contextlib.contextmanager
    def reporting(self, report: Callable[[], None], every: int) -> Iterator[None]:
        """Within a `with` block, call `report` after every so many evaluations."""
        self._report, self._report_every = report, every
        self.gate["next_pause"] = self._next_report = self.evaluations + every
        try:
            yield
        finally:
            self._report = None

    @contextlib.contextmanager
    def in_unit_cube(self) -> Iterator[Callable[[ArrayLike], Floats]]:
        """The box is the unit cube already, so the map to it only checks and copies the points."""

        def to_box(x: ArrayLike) -> Floats:
            rows, single = as_rows(x, self.dimension, ContractError)
            check_points(rows, np.zeros(self.dimension), np.ones(self.dimension), ContractError)
            return (rows[0] if single else rows).copy()

        yield to_box

    def _recorded(self, rows: Floats, computed: Evaluation, may_be_best: bool = True) -> Evaluation:
        """Do for `evaluate` what the compiled gate does for a call: turn the values, note the best, and count."""
        scale = self.value_scale
        scaled = [scale * value for value in computed.values.tolist()]  # Python's floats overflow without a warning.
        values = [value if math.isfinite(value) else -math.inf for value in scaled]
        if may_be_best and values:
            best = max(values)
            self._offer_as_best(rows[values.index(best)], best)
        self.spend(len(rows))
        return Evaluation(np.array(values), computed.residuals)

    def _offer_as_best(self, x: Floats, value: float) -> None:
        if value > self.best_value:
            self.gate["best_value"], self._best_point[:] = value, x

    def _pause(self, *_: int) -> None:
        super()._pause()
        if self._show_progress:
            self._show_progress(self.evaluations)
        if self._report:
            if self.evaluations >= self._next_report:
                self._next_report = self.evaluations + self._report_every
                self._report()
            self.gate["next_pause"] = min(self.gate["next_pause"], self._next_report)


class _ValuesOf:
    """The `Function` that an `Objective` needs."""

    def __init__(self, compute: Compute) -> None:
        self._compute = compute

    def __call__(self, rows: Floats) -> Floats:
        return self._compute(rows).values

    def addresses(self) -> tuple[int, int]:
        return 0, 0
