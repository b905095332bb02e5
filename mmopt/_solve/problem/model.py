"""The user's function, in the user's coordinates, with its arguments, derivatives, time limit and workers."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numba.extending import is_jitted

from mmopt._contract.functions import UserFunction
from mmopt._errors import InputError
from mmopt._solve.problem.derivatives import Derivatives
from mmopt._solve.problem.evaluator import Evaluation
from mmopt._solve.problem.residuals import ResidualReader, SumOfSquares
from mmopt._solve.request import Goal, Request
from mmopt._solve.stopping import Clock
from mmopt._types import Floats

if TYPE_CHECKING:
    from mmopt._solve.workers.scheduler import Scheduler


def with_args(function: Any, args: tuple[Any, ...]) -> Any:
    """`function` of x alone."""
    return (lambda x: function(x, *args)) if args and callable(function) else function


class Model:
    """All the searches of one call share it.

    Args:
        request: The user's arguments.
        clock: It counts the calls and refuses them once the time is up, where that is needed.
        scheduler: It evaluates the function in parallel, if there are workers.
        must_count: Whether an evaluator's count may differ from the function's calls, so that the clock must count.

    Attributes:
        sign: 1 if the values are maximised, and -1 if they are minimised.
        target: The value of a global optimum, if that is known. For roots it is 0.
        squares: The scaling of the residuals, if the function returns residuals.
        derivatives: The user's derivatives.
        is_counted: Whether the clock counts the evaluations. If not, the evaluator's count is the true one.
    """

    def __init__(self, request: Request, clock: Clock, scheduler: "Scheduler | None", must_count: bool) -> None:
        if not callable(request.f):
            raise InputError(f"The function must be callable, but got {request.f!r:.80}.")
        self.request = request
        self._scheduler = scheduler
        self._reader = ResidualReader()
        self.sign = 1.0 if request.goal is Goal.MAXIMA else -1.0
        self.target = 0.0 if request.goal is Goal.ROOTS else None
        self.squares: SumOfSquares | None = None
        self.reset_residual_scales()

        jac = with_args(request.jac, request.args)
        if scheduler:
            self.derivatives = Derivatives(scheduler.derivative if callable(jac) else jac, scheduler.searches)
        else:
            self.derivatives = Derivatives(jac)
        self._f = self.derivatives.values_of(with_args(request.f, request.args), request.vectorized)
        # A compiled function is not wrapped for the time limit, since the evaluator's pauses watch that too.
        is_compiled = is_jitted(self._f) and not self.squares and not request.vectorized
        self.is_counted = bool(scheduler) or must_count or (request.time_limit is not None and not is_compiled)
        if self.is_counted and not scheduler:
            self._f = clock.watching(self._f, request.vectorized)

    def reset_residual_scales(self) -> None:
        """Let the next points that are evaluated set the scales of the residuals."""
        if self.request.goal in (Goal.ROOTS, Goal.FITS):
            self.squares = SumOfSquares(self.request)

    def direct_function(self) -> UserFunction | None:
        """The function, if calling it is all that `evaluate` does."""
        return None if self.squares or self._scheduler else UserFunction(self._f, self.request.vectorized)

    def evaluate(self, rows: Floats) -> Evaluation:
        """The values at rows of the box, in the user's sign. Residuals are scaled, and their squares are summed."""
        raw = self.raw(rows)
        return self.squares.evaluate(rows, raw) if self.squares else Evaluation(raw)

    def raw(self, rows: Floats) -> Floats:
        """What the function returns at rows of the box: values, shape (n,), or residuals, shape (n, m)."""
        if not self._scheduler:
            return self._read(self._f, self.request.vectorized, rows)
        # The workers' answers pass through the same checks as those of a direct call.
        answers = self._scheduler.values(rows)
        unread = iter(answers)
        found = self._read(self.derivatives.values_of(lambda _: next(unread), False), False, rows[: len(answers)])
        missing = np.full((len(rows) - len(answers), *found.shape[1:]), np.nan)  # The time limit cut these off.
        return np.concatenate([found, missing])

    def in_users_units(self, values: Floats, value_scale: float) -> Floats:
        """The user's values for those of an evaluator with this scale."""
        return self.squares.unscaled(-values) if self.squares and len(values) else values / value_scale + 0.0

    def plain_function(self) -> Callable[[Floats], Floats]:
        """A function from rows of the box to the user's values, with no count, time limit or workers."""
        if not self.squares:
            return UserFunction(self._plain_f(), self.request.vectorized)
        residuals = self.plain_residuals()
        return lambda rows: np.square(residuals(rows)).sum(axis=1)

    def plain_residuals(self) -> Callable[[Floats], Floats]:
        """The like for the residuals, shape (n, m)."""
        return functools.partial(ResidualReader().read, self._plain_f(), self.request.vectorized)

    @property
    def residual_count(self) -> int:
        """It is 0 until some answer has been usable."""
        return self._reader.size or 0

    def _plain_f(self) -> Callable[[Floats], Any]:
        request = self.request
        return Derivatives(request.jac).values_of(with_args(request.f, request.args), request.vectorized)

    def _read(self, f: Callable[[Floats], Any], vectorized: bool, rows: Floats) -> Floats:
        return self._reader.read(f, vectorized, rows) if self.squares else UserFunction(f, vectorized)(rows)
