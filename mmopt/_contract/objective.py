"""What an optimiser is given: the box, the budget and a way to evaluate points."""

import contextlib
import math
import time
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from mmopt._contract.box import as_rows, check_points
from mmopt._contract.functions import Function, WatchedFunction
from mmopt._contract.result import Snapshot
from mmopt._contract.space import Space
from mmopt._errors import ContractError
from mmopt._runtime.compiling.gate import GATE, MAPPED_ROWS, python_entry
from mmopt._runtime.compiling.pointers import address_in_python, view, view_rows
from mmopt._runtime.notes import POOR_VALUE, is_called_from_ctypes
from mmopt._types import Floats, Gate

SNAPSHOT_GROWTH = 10 ** (1 / 20)  # 20 snapshots for each tenfold growth of the evaluations.
_PAUSE_SECONDS = 0.05
# The positions of the gate's counts, when it is read as an array of integers.
_BUDGET, _USED, _NEXT_SNAPSHOT = (list(GATE.fields or ()).index(name) for name in ("budget", "used", "next_snapshot"))
_FLOAT64, _NDARRAY = np.dtype(np.float64), np.ndarray  # Every call needs these, and a look-up in `np` takes time.
_ONE = np.float64(1)  # Multiplying by it is the quickest way to turn a float into NumPy's.


class Objective:
    """The function as an optimiser sees it. Higher is better, whether the problem is minimised or maximised.

    `objective(x)` takes one point, shape (D,), or rows, shape (n, D), and returns a float or n values.
    NaN and infinities come back as -inf. It raises `ContractError`, and evaluates nothing, if there
    are more points than `remaining` or one lies outside `lower` and `upper`.

    `Optimizer.run` creates it; the constructor is not public.

    Attributes:
        lower: The lower bounds, shape (D,).
        upper: The upper bounds, shape (D,).
        dimension: The number of coordinates, D.
        gate: What a compiled loop passes to the functions of `mmopt.compiled`.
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
        self._on_record = function.on_record if isinstance(function, WatchedFunction) else None
        self._excess = 0
        self._on_progress = on_progress
        self._stride, self._paused_at = 1, time.perf_counter()

        state = np.zeros(1, GATE)
        self.gate: Gate = state[0]
        self._address = state.ctypes.data
        self._counts = state.view(np.int64).data  # Reading a memoryview is far quicker than reading a record.
        self._callbacks = {
            "on_evaluate": self._evaluate,
            "on_evaluate_in_box": self._evaluate_in_box,
            "on_refuse": self._refuse,
            "on_pause": self._pause,
            "on_snapshot": self._snapshot,
        }
        fields = {
            "budget": budget,
            "gain": gain,
            "best_value": -math.inf,
            "next_pause": 1,
        } | {name: id(callback) for name, callback in self._callbacks.items()}
        for name, value in fields.items():
            self.gate[name] = value
        self._use_native_code(function)
        self._set_bounds(lower, upper, None)

    @property
    def budget(self) -> int:
        """The evaluations allowed in all."""
        return self._counts[_BUDGET]

    @property
    def evaluations(self) -> int:
        """The evaluations spent so far."""
        return self._counts[_USED]

    @property
    def remaining(self) -> int:
        """The evaluations left."""
        counts = self._counts
        return counts[_BUDGET] - counts[_USED]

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
        """Evaluate one point or several.

        Args:
            x: One point, shape (D,), or rows, shape (n, D).

        Returns:
            A float for one point, or an array of n values. Higher is better.
        """
        point = x if type(x) is _NDARRAY else as_array(x)
        if point.dtype is _FLOAT64 and point.ndim == 1:
            value = self._evaluate_at(self._address, point, 0)
            if value == value:  # NaN means that nothing was evaluated. The lines below copy the point, or refuse it.
                return _ONE * value  # type: ignore[return-value]
        rows, single = as_rows(point if point.dtype is _FLOAT64 else x, self._size, ContractError)
        values = np.empty(len(rows))
        if len(rows) > self.remaining and (self._excess or is_called_from_ctypes(self)):
            # No exception can stop C code. It may finish, and learns nothing.
            self._excess += len(rows) - self.remaining
            rows, values[self.remaining :] = rows[: self.remaining], -POOR_VALUE
        if len(rows):
            self._evaluate_at(self._address, rows.ravel(), address_in_python(values))
        return values[0] if single else values

    def show(self, x: ArrayLike) -> None:
        """Offer the current solutions for the progress curves, as often as you like.

        This is optional. It costs no evaluations and cannot change the run: now and then a copy is kept.

        Args:
            x: The solutions, shape (n, D).
        """
        if self._counts[_USED] >= self._counts[_NEXT_SNAPSHOT]:
            rows, _ = as_rows(x, self.dimension, ContractError)
            check_points(rows, self._lower, self._upper, ContractError)
            used = self.evaluations
            self._snapshots.append(Snapshot(used, self._cube.to_box(rows) if self._cube else rows.copy()))
            regular = math.floor(used * SNAPSHOT_GROWTH) + 1
            self.gate["next_snapshot"] = min([regular, *(count for count in self._wanted if count > used)])

    def record(self, /, **numbers: float) -> None:
        """Offer named numbers, as in `objective.record(niches=12, step=0.3)`, for `mmopt diagnose` to plot.

        This is optional and cannot change the run. Outside a diagnosis it does nothing.

        Args:
            **numbers: One number for each name.
        """
        if self._on_record:
            self._on_record(self.evaluations, numbers)

    @contextlib.contextmanager
    def limited_to(self, evaluations: float) -> Iterator[None]:
        """Within a `with` block, allow at most this many further evaluations, rounded down.

        `budget` and `remaining` shrink to match, so a step that spends all it sees spends just its share.

        Args:
            evaluations: The most that the block may spend.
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
        """Within a `with` block, take points in the unit cube instead of the box.

        `lower`, `upper` and `dimension` are then the cube's, in which a coordinate with equal bounds has no axis.

        Yields:
            The function that maps one point or rows from the cube to the box.
        """
        cube = Space(self._lower, self._upper)

        def to_box(x: ArrayLike) -> Floats:
            rows, single = as_rows(x, cube.dimension, ContractError)
            check_points(rows, np.zeros(cube.dimension), np.ones(cube.dimension), ContractError)
            return cube.to_box(rows[0] if single else rows)

        if self._cube:
            yield to_box
            return
        best, best_value = self._best_point, self.best_value
        self._map_in_gate(cube, self._function)
        self._set_bounds(np.zeros(cube.dimension), np.ones(cube.dimension), cube)
        self._best_point[:] = cube.from_box(best)
        try:
            yield to_box
        finally:
            self.gate["box"] = 0
            if self.best_value != best_value:
                best = cube.to_box(self._best_point)
            self._set_bounds(cube.lower, cube.upper, None)
            self._best_point[:] = best

    def __reduce__(self) -> str:
        raise TypeError("An Objective cannot be copied or sent to another process: it counts one budget.")

    def _set_bounds(self, lower: Floats, upper: Floats, cube: Space | None) -> None:
        # The gate checks its own copies of the bounds, which an optimiser cannot widen by accident.
        self._lower, self._upper, self._cube = np.array(lower, float), np.array(upper, float), cube
        self.lower, self.upper, self.dimension = self._lower.copy(), self._upper.copy(), len(lower)
        self._size = len(lower)
        self._best_point = np.full(self.dimension, np.nan)
        self.gate["dimension"], self.gate["best_point"] = self.dimension, self._best_point.ctypes.data
        self.gate["lower"], self.gate["upper"] = self._lower.ctypes.data, self._upper.ctypes.data

    def _map_in_gate(self, space: Space, function: Function) -> None:
        """Have the compiled gate map points from the cube to this linear space, and give them to this function."""
        self._box_function, self._box_dimension = function, len(space.lower)
        self._box = np.concatenate([[len(space.lower)], np.column_stack([space.lower, space.upper]).ravel()])
        self._mapped = np.empty((MAPPED_ROWS, len(space.lower)))
        self.gate["box"], self.gate["mapped"] = self._box.ctypes.data, self._mapped.ctypes.data
        self._use_native_code(function)

    def _use_native_code(self, function: Function) -> None:
        """Have the gate call the function's C version, if it has one."""
        native, constants = function.addresses()
        self.gate["native"], self.gate["constants"] = native, constants
        self._evaluate_at = python_entry(bool(native))

    def _evaluate_in_box(self, points: int, n: int, values: int) -> None:
        view(values, n)[:] = self._box_function(view_rows(points, n, self._box_dimension))

    def _evaluate(self, points: int, n: int, values: int) -> None:
        rows = view_rows(points, n, self.dimension)
        view(values, n)[:] = self._function(self._cube.to_box(rows) if self._cube else rows)

    def _snapshot(self, points: int, n: int, d: int) -> None:
        self.show(view_rows(points, n, d))

    def _refuse(self, points: int, n: int, d: int) -> None:
        rows, _ = as_rows(view_rows(points, n, d).copy(), self.dimension, ContractError)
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


def gate_address(objective: Objective) -> int:
    """Where the objective's gate lies, for compiled code that Python calls with no dispatcher."""
    return objective._address  # noqa: SLF001


def excess_of(objective: Objective) -> int:
    """The evaluations that C code asked for past the budget, through a ctypes callback."""
    return objective._excess  # noqa: SLF001


def as_array(x: ArrayLike) -> np.ndarray:
    """`x` as an array. If it is ragged, an array of objects comes back, and `as_rows` words the error."""
    try:
        return np.asarray(x)
    except (TypeError, ValueError):
        return np.empty(0, object)


def scale_values(objective: Objective, factor: float) -> None:
    """Multiply all of the objective's values by `factor` from now on, and its best value so far."""
    objective.gate["gain"] *= factor
    objective.gate["best_value"] *= factor
