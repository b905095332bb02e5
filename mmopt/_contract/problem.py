"""A function on a box, with what is known of its optima."""

import copy
import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmopt._contract.box import as_rows, check_points, parse_bounds
from mmopt._contract.functions import BuiltinFunction, OnRecord, UserFunction, WatchedFunction
from mmopt._errors import InputError, spell_checked, whole_number
from mmopt._types import Floats


class Problem:
    """A function to optimise on a box. `problem(x)` evaluates one point or rows, in the function's own sign.

    >>> wells = Problem(lambda x: (x[0] ** 2 - 1) ** 2, (-2, 2), name="wells", budget=2000, optima=[[-1], [1]])
    >>> wells.n_optima, wells.best, wells.radius
    (2, 0.0, 1.0)

    Args:
        function: Takes a point, shape (D,), and returns a number. A `numba.njit` function is called
            without passing through Python.
        bounds: A (low, high) pair for each coordinate, or `scipy.optimize.Bounds`.
        name: Its name in tables. The default is the function's name.
        budget: The evaluations that a run may spend, unless the run is given its own.
        maximize: Whether higher values are better.
        vectorized: Whether `function` takes rows, shape (n, D), and returns n values.
        optima: The global optima, shape (G, D), if known. They give the defaults of the next three.
        best: The value of the global optima.
        n_optima: Their number.
        radius: Solutions no farther apart than this count as one optimum. The default is half the
            distance between the two closest optima.

    The last four serve only to score results, and optimisers never see them. Without them, or with
    `radius` alone, a study scores its runs against a reference set, which it refines from their solutions.

    Attributes:
        lower: The lower bounds, shape (D,).
        upper: The upper bounds, shape (D,).
        dimension: The number of coordinates, D.
    """

    @spell_checked
    def __init__(
        self,
        function: Callable[..., Any],
        bounds: Any,
        *,
        name: str | None = None,
        budget: int | None = None,
        maximize: bool = False,
        vectorized: bool = False,
        optima: ArrayLike | None = None,
        best: float | None = None,
        n_optima: int | None = None,
        radius: float | None = None,
    ) -> None:
        self._function = function if isinstance(function, BuiltinFunction) else UserFunction(function, vectorized)
        self.lower, self.upper = parse_bounds(bounds)
        self.dimension = len(self.lower)
        self.name = str(getattr(function, "__name__", "problem") if name is None else name)
        self.budget = None if budget is None else whole_number("budget", budget)
        self.maximize = bool(maximize)

        self.optima = None if optima is None else self._checked_rows(optima)[0].copy()
        if self.optima is not None:
            if not len(self.optima) or len(np.unique(self.optima, axis=0)) < len(self.optima):
                raise InputError("optima must list each global optimum once, or be left out.")
            if n_optima not in (None, len(self.optima)):
                raise InputError(f"n_optima is {n_optima}, but optima lists {len(self.optima)}.")
            n_optima = len(self.optima)
            best = self.sign * np.max(self.sign * self(self.optima)) if best is None else best
            radius = self._half_closest_distance(self.optima) if radius is None else radius
        known = {"best": best, "n_optima": n_optima, "radius": radius}
        missing = [key for key, value in known.items() if value is None]
        if missing and (best is not None or n_optima is not None):
            raise InputError(f"To count optima, also give {' and '.join(missing)}, or give optima.")
        self.n_optima = None if n_optima is None else whole_number("n_optima", n_optima)
        self.best = None if best is None else _finite("best", best)
        self.radius = None if radius is None else _finite("radius", radius, at_least=0)
        for array in (self.lower, self.upper, self.optima):
            if array is not None:
                array.flags.writeable = False

    def __call__(self, x: ArrayLike) -> Floats:
        """Evaluate the function, outside any budget.

        Args:
            x: One point, shape (D,), or rows, shape (n, D), within the bounds.

        Returns:
            One value, or n values.
        """
        rows, single = self._checked_rows(x)
        values = self._function(rows)
        return values[0] if single else values

    def __repr__(self) -> str:
        return f"<Problem {self.name}: {self.dimension}-D, {'maximised' if self.maximize else 'minimised'}>"

    @property
    def sign(self) -> float:
        """1 if the problem is maximised and -1 if not: the factor that makes higher values better."""
        return 1.0 if self.maximize else -1.0

    def _checked_rows(self, x: ArrayLike) -> tuple[Floats, bool]:
        rows, single = as_rows(x, self.dimension)
        check_points(rows, self.lower, self.upper)
        return rows, single

    def _half_closest_distance(self, optima: Floats) -> float:
        from scipy.spatial.distance import pdist

        return float(pdist(optima).min(initial=np.linalg.norm(self.upper - self.lower))) / 2


def function_of(problem: Problem) -> BuiltinFunction | UserFunction:
    """The problem's function, which takes contiguous rows and does not check their bounds."""
    return problem._function  # noqa: SLF001


def watched(problem: Problem, watch: Callable[[Floats, Floats], None], on_record: OnRecord | None = None) -> Problem:
    """A copy that shows `watch` each batch of rows and their values. A run ends with a batch of its solutions."""
    twin = copy.copy(problem)
    vars(twin)["_function"] = WatchedFunction(function_of(problem), watch, on_record)
    return twin


def is_benchmark(problem: Problem) -> bool:
    """Whether its function is mmopt's own, and no code of the user's."""
    return isinstance(function_of(problem), BuiltinFunction)


def _finite(name: str, value: Any, at_least: float = -math.inf) -> float:
    if not isinstance(value, numbers.Real) or not math.isfinite(value) or value < at_least:
        limit = f" of at least {at_least}" if math.isfinite(at_least) else ""
        raise InputError(f"{name} must be a finite number{limit}, not {value!r}.")
    return float(value)
