"""What an optimiser is given: the box, the budget and a way to evaluate points."""

import contextlib
import math
import time
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from mmopt._box import UnitCube, as_rows, check_points
from mmopt._compiling.gate import GATE, MAPPED_ROWS, evaluate_from_python
from mmopt._compiling.pointers import view
from mmopt._errors import ContractError
from mmopt._functions import Function
from mmopt._result import Snapshot
from mmopt._types import Floats, Gate

SNAPSHOT_GROWTH = 10 ** (1 / 20)  # 20 snapshots for each tenfold growth of the evaluations.
_PAUSE_SECONDS = 0.05


class Objective:
    """The function as an optimiser sees it. Higher is better, whichever way the problem is posed.

    `objective(x)` takes one point, shape (D,), or rows, shape (n, D), and returns a float or n values.
    NaN and infinities come back as -inf. It raises `ContractError`, and evaluates nothing, if there
    are more points than `remaining` or one lies outside `lower` and `upper`.

    `Optimizer.run` creates it; the constructor is not public.
    """

    def __init__(
        self,
        function: Function,
        lower: Floats,
        upper: Floats,
        budget: int,
        *,
        gain: float = 1.0,
        snapshots: Iterable[int] = (),
        on_progress: Callable[[int], None] | None = None,
    ) -> None:
        self._function = function
        self._snapshots: list[Snapshot] = []
        self._wanted = sorted(snapshots)
        self._on_progress = on_progress
        self._stride, self._paused_at = 1, time.perf_counter()

        self.gate: Gate = np.zeros(1, GATE)[0]
        self._callbacks = {
            "on_evaluate": self._evaluate,
            "on_refuse": self._refuse,
            "on_pause": self._pause,
            "on_snapshot": self._snapshot,
        }
        native, constants = function.addresses()
        fields = {
            "budget": budget,
            "gain": gain,
            "best_value": -math.inf,
            "next_pause": 1,
            "native": native,
            "constants": constants,
        } | {name: id(callback) for name, callback in self._callbacks.items()}
        for name, value in fields.items():
            self.gate[name] = value
        self._pose(lower, upper, None)

    @property
    def budget(self) -> int:
        """The evaluations allowed in all."""
        return int(self.gate["budget"])

    @property
    def evaluations(self) -> int:
        """The evaluations spent so far."""
        return int(self.gate["used"])

    @property
    def remaining(self) -> int:
        """The evaluations left."""
        return self.budget - self.evaluations

    @property
    def best_value(self) -> float:
        """The highest value so far, or -inf."""
        return float(self.gate["best_value"])

    @property
    def best_point(self) -> Floats:
        """Where `best_value` was found, shape (D,); NaN until a value was usable."""
        return self._best_point.copy()

    @property
    def snapshots(self) -> tuple[Snapshot, ...]:
        """What `show` has kept so far, in the box's coordinates."""
        return tuple(self._snapshots)

    def __call__(self, x: ArrayLike) -> Floats:
        rows, single = as_rows(x, self.dimension, ContractError)
        values = np.empty(len(rows))
        evaluate_from_python(self.gate, rows, values)
        return values[0] if single else values

    def show(self, x: ArrayLike) -> None:
        """Offer the current solutions, shape (n, D), as often as you like, for the progress curves.

        Optional. It costs no evaluations and cannot change the run: now and then a copy is kept.
        """
        if self.gate["used"] >= self.gate["next_snapshot"]:
            rows, _ = as_rows(x, self.dimension, ContractError)
            check_points(rows, self._lower, self._upper, ContractError)
            used = self.evaluations
            self._snapshots.append(Snapshot(used, self._cube.to_box(rows) if self._cube else rows.copy()))
            regular = math.floor(used * SNAPSHOT_GROWTH) + 1
            self.gate["next_snapshot"] = min([regular, *(count for count in self._wanted if count > used)])

    @contextlib.contextmanager
    def limited_to(self, evaluations: float) -> Iterator[None]:
        """Within a `with` block, allow at most this many further evaluations, rounded down.

        `budget` and `remaining` shrink to match, so a step that spends all it sees spends just its share.
        """
        if (
            isinstance(evaluations, bool)
            or not isinstance(evaluations, int | float | np.integer | np.floating)
            or math.isnan(evaluations)
        ):
            raise ContractError(f"limited_to takes a number of evaluations, not {evaluations!r}.")
        whole = self.budget
        self.gate["budget"] = self.evaluations + int(min(max(evaluations, 0), self.remaining))
        try:
            yield
        finally:
            self.gate["budget"] = whole

    @contextlib.contextmanager
    def in_unit_cube(self) -> Iterator[Callable[[ArrayLike], Floats]]:
        """Within a `with` block, pose the problem on the unit cube. Gives the function that maps points to the box.

        `lower`, `upper` and `dimension` are then the cube's, in which a coordinate with equal bounds has no axis.
        """
        cube = UnitCube(self._lower, self._upper)

        def to_box(x: ArrayLike) -> Floats:
            rows, single = as_rows(x, cube.dimension, ContractError)
            check_points(rows, np.zeros(cube.dimension), np.ones(cube.dimension), ContractError)
            return cube.to_box(rows[0] if single else rows)

        if self._cube:
            yield to_box
            return
        box = np.concatenate([[self.dimension], np.column_stack([cube.lower, cube.upper]).ravel()])
        mapped, best, record = np.empty((MAPPED_ROWS, self.dimension)), self._best_point, self.best_value
        self.gate["box"], self.gate["mapped"] = box.ctypes.data, mapped.ctypes.data
        self._pose(np.zeros(cube.dimension), np.ones(cube.dimension), cube)
        self._best_point[:] = cube.from_box(best)
        try:
            yield to_box
        finally:
            self.gate["box"], best = 0, best if self.best_value == record else cube.to_box(self._best_point)
            self._pose(cube.lower, cube.upper, None)
            self._best_point[:] = best

    def __reduce__(self) -> str:
        raise TypeError("An Objective cannot be copied or sent to another process: it counts one budget.")

    def _pose(self, lower: Floats, upper: Floats, cube: UnitCube | None) -> None:
        # The gate checks its own copies of the bounds, which an optimiser cannot widen by accident.
        self._lower, self._upper, self._cube = np.array(lower, float), np.array(upper, float), cube
        self.lower, self.upper, self.dimension = self._lower.copy(), self._upper.copy(), len(lower)
        self._best_point = np.full(self.dimension, np.nan)
        self.gate["dimension"], self.gate["best_point"] = self.dimension, self._best_point.ctypes.data
        self.gate["lower"], self.gate["upper"] = self._lower.ctypes.data, self._upper.ctypes.data

    def _evaluate(self, points: int, n: int, values: int) -> None:
        rows = view(points, n * self.dimension).reshape(n, -1)
        view(values, n)[:] = self._function(self._cube.to_box(rows) if self._cube else rows)

    def _snapshot(self, points: int, n: int, d: int) -> None:
        self.show(view(points, n * d).reshape(n, d))

    def _refuse(self, points: int, n: int, d: int) -> None:
        rows, _ = as_rows(view(points, n * d).reshape(n, d).copy(), self.dimension, ContractError)
        check_points(rows, self._lower, self._upper, ContractError)
        raise ContractError(
            f"The optimiser asked for {n} evaluation{'s' * (n != 1)} with {self.remaining} of its budget of "
            f"{self.budget} left. Cut the last batch to objective.remaining, and stop when that is 0."
        )

    def _pause(self, *_: int) -> None:
        """Let Python run, and so notice Ctrl-C, some twenty times a second."""
        now = time.perf_counter()
        quick = now - self._paused_at < _PAUSE_SECONDS
        self._stride = self._stride * 2 if quick else max(1, self._stride // 2)
        self._paused_at = now
        self.gate["next_pause"] = self.evaluations + self._stride
        if self._on_progress:
            self._on_progress(self.evaluations)


def sum_up_in(whole: Objective, spent: int, parts: list[Objective]) -> None:
    """Give `whole`, which has spent so much itself, the counts and the best point of others on the same cube."""
    whole.gate["used"] = min(spent + sum(part.evaluations for part in parts), whole.budget)
    best = max(parts, key=lambda part: part.best_value)
    if best.best_value > whole.best_value:
        whole.gate["best_value"] = best.best_value
        view(int(whole.gate["best_point"]), whole.dimension)[:] = best.best_point
