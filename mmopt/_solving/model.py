"""The user's function with all that is wrapped around it, and the terrain that suits its goal."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numba.extending import is_jitted

from mmopt._compiling.pointers import view
from mmopt._errors import InputError
from mmopt._functions import Function, UserFunction
from mmopt._objective import Objective
from mmopt._solving.derivatives import Derivatives
from mmopt._solving.fitting import Fitting, Solving
from mmopt._solving.request import Goal, Request
from mmopt._solving.residuals import SumOfSquares
from mmopt._solving.space import Space
from mmopt._solving.stopping import Clock
from mmopt._survey.terrain import TOLERANCE, Terrain
from mmopt._types import Floats, Ints, Rng

if TYPE_CHECKING:
    from mmopt._solving.workers.turns import Turns

Slopes = Callable[[Floats], Floats]


def with_args(function: Any, args: Any) -> Any:
    """As in SciPy, anything but a tuple is one argument."""
    extra = args if isinstance(args, tuple) else (args,)
    return (lambda x: function(x, *extra)) if extra and callable(function) else function


class PythonFunction:
    """A `Function` of our own, whose answers need no check."""

    def __init__(self, function: Callable[[Floats], Floats]) -> None:
        self._function = function

    def __call__(self, rows: Floats) -> Floats:
        return self._function(rows)

    def addresses(self) -> tuple[int, int]:
        return 0, 0


class Model:
    """All the searches of one call share it.

    Attributes:
        function: Takes rows of the box, and gives a value for each.
        gain: Multiplies those values, so that higher is better.
        spread, tolerance: See `Terrain`. They and `gain` are final once the first sample is in.
        is_counted: Whether the clock counts the evaluations. If not, the objective's count is the true one.
    """

    def __init__(self, request: Request, space: Space, clock: Clock, turns: "Turns | None", is_posed: bool) -> None:
        if not callable(request.f):
            raise InputError(f"The function must be callable, but got {request.f!r:.80}.")
        self.request, self.space = request, space
        self.gain, self.spread, self.tolerance = 1.0 if request.goal is Goal.MAXIMA else -1.0, 1.0, TOLERANCE
        self.kind = {Goal.ROOTS: Solving, Goal.FITS: Fitting}.get(request.goal, Terrain)
        f, jac = with_args(request.f, request.args), with_args(request.jac, request.args)
        vectorized = request.vectorized and not turns
        if turns:
            f, jac = turns.next_answer, turns.derivative if callable(jac) else jac
        self._derivatives = Derivatives(f, jac, vectorized, turns.searches if turns else 1)
        f = self._derivatives.function
        is_native = is_jitted(f) and self.kind is Terrain and not vectorized  # The objective's pauses watch its time.
        self.is_counted = bool(turns) or is_posed or (request.time_limit is not None and not is_native)
        if self.is_counted and not turns:
            f = clock.watching(f, vectorized)
        self.squares = None
        if self.kind is not Terrain:
            self.squares = SumOfSquares(f, vectorized, request.goal is Goal.ROOTS and not request.local)
        function = PythonFunction(self.squares) if self.squares else UserFunction(f, vectorized)
        self.function: Function = PythonFunction(functools.partial(turns.relay, function)) if turns else function

    def in_users_units(self, values: Floats) -> Floats:
        return self.squares.unscaled(-values) if self.squares and len(values) else values / self.gain + 0.0

    def plain_function(self) -> Callable[[Floats], Floats]:
        """Rows of the box to values in the user's units, with no count, clock or worker."""
        request = self.request
        f = Derivatives(with_args(request.f, request.args), request.jac, request.vectorized, 1).function
        return SumOfSquares(f, request.vectorized, False).plain if self.squares else UserFunction(f, request.vectorized)

    def slopes(self, objective: Objective, to_box: Callable[[Floats], Floats], axes: Ints) -> Slopes | None:
        """The user's derivatives along these axes: of the objective, shape (1, d), or of the residuals, (m, d)."""
        columns, widths = self.space.columns[axes], self.space.widths[axes]

        def at(point: Floats) -> Floats:
            scales = np.array([1 / self.gain]) if self.squares is None else self.squares.scales
            assert scales is not None
            rows = self._derivatives.at(to_box(point), len(scales), lambda: objective.remaining and objective(point))
            return rows[:, columns] * widths / scales[:, None]

        return at if self._derivatives.are_given else None

    def terrain(self, objective: Objective, rng: Rng, origin: Floats, slopes: Slopes | None = None) -> Terrain:
        """For an objective that has only real coordinates and bounds."""
        terrain = self.kind(objective, rng, self.spread, self.tolerance, careful=True, origin=origin)
        if isinstance(terrain, Fitting) and self.squares:
            terrain.squares, terrain.jacobian = self.squares, slopes
        elif slopes:

            def write(point: int, room: int, d: int) -> None:
                view(room, d)[:] = slopes(view(point, d).copy())[0]

            terrain.gradient = write
        return terrain
