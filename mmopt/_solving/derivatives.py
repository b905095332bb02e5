"""A user's own derivatives, given as in SciPy, turned into those of the objective on the unit cube."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mmopt._box import UnitCube
from mmopt._compiling.pointers import view
from mmopt._errors import InputError
from mmopt._objective import Objective
from mmopt._problem import Problem
from mmopt._solving.residuals import SumOfSquares
from mmopt._types import Floats

_BY_DIFFERENCES = (None, False, "2-point", "3-point", "cs")
_REMEMBERED = 64  # More than a line search tries.


class Derivatives:
    """`function` is the user's, less any derivative that it returns beside its value."""

    def __init__(self, f: Callable[..., Any], jac: Any, vectorized: bool) -> None:
        self._paired = isinstance(jac, bool | np.bool_) and bool(jac)
        if not (callable(jac) or self._paired or (np.ndim(jac) == 0 and jac in _BY_DIFFERENCES)):
            raise InputError(f"jac must be a function, or True if f returns its derivative too, not {jac!r:.80}.")
        self._f, self._jac, self._vectorized = f, jac if callable(jac) else None, vectorized
        self._recent: dict[bytes, Any] = {}
        self.function = self._value_alone if self._paired and callable(f) else f

    def gradient(self, objective: Objective, problem: Problem) -> Callable[[int, int, int], None] | None:
        """See `quasi_newton.ascend`."""

        def write(point: int, slopes: int, d: int) -> None:
            rows = self._on_cube(objective, problem, view(point, d).copy(), 1)
            view(slopes, d)[:] = objective.gate["gain"] * rows[0]

        return write if self._jac or self._paired else None

    def jacobian(
        self, objective: Objective, problem: Problem, squares: SumOfSquares
    ) -> Callable[[Floats], Floats] | None:
        def at(point: Floats) -> Floats:
            assert squares.scales is not None
            return self._on_cube(objective, problem, point, len(squares.scales)) / squares.scales[:, None]

        return at if self._jac or self._paired else None

    def _on_cube(self, objective: Objective, problem: Problem, point: Floats, m: int) -> Floats:
        """Shape (m, the cube's dimension)."""
        x, d, width = (
            UnitCube(problem.lower, problem.upper).to_box(point),
            problem.dimension,
            problem.upper - problem.lower,
        )
        if self._paired and x.tobytes() not in self._recent and objective.remaining:
            objective(point)
        given = self._jac(x) if self._jac else self._recent.get(x.tobytes(), np.full((m, d), np.nan))
        try:
            rows = np.asarray(given.toarray() if hasattr(given, "toarray") else given).astype(
                float, casting="same_kind"
            )
        except (TypeError, ValueError):
            raise InputError(f"jac must give real numbers, but it gave {given!r:.200}.") from None
        if rows.size != m * d or (min(m, d) > 1 and rows.shape != (m, d)):
            raise InputError(f"jac must give shape {(m, d) if m > 1 else (d,)}, but it gave shape {rows.shape}.")
        return (rows.reshape(m, d) * width)[:, width > 0]

    def _value_alone(self, x: Floats) -> Any:
        points = [row.tobytes() for row in np.atleast_2d(x)]  # Before the function can alter them.
        pair = self._f(x)
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"With jac=True, f must return its value and its derivative, not {pair!r:.200}.")
        derivatives = np.array(pair[1] if self._vectorized else [pair[1]])
        self._recent |= zip(points, derivatives, strict=False)
        for old in list(self._recent)[:-_REMEMBERED]:
            del self._recent[old]
        return pair[0]
