"""A user's own derivatives, given as in SciPy."""

from collections import OrderedDict
from collections.abc import Callable
from typing import Any

import numpy as np

from mmopt._errors import InputError
from mmopt._types import Floats

_BY_DIFFERENCES = (None, False, "2-point", "3-point", "cs")
_REMEMBERED = 64  # More than a line search tries.


def is_paired(jac: Any) -> bool:
    """Whether the function returns its derivative beside its value."""
    return isinstance(jac, bool | np.bool_) and bool(jac)


def as_matrix(given: Any, m: int, d: int, name: str = "jac") -> Floats:
    try:
        rows = np.asarray(given.toarray() if hasattr(given, "toarray") else given).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name} must give real numbers, but it gave {given!r:.200}.") from None
    if rows.size != m * d or (min(m, d) > 1 and rows.shape != (m, d)):
        raise InputError(f"{name} must give shape {(m, d) if m > 1 else (d,)}, but it gave shape {rows.shape}.")
    return rows.reshape(m, d)


class Derivatives:
    """`function` is the user's, less any derivative that it returns beside its value. `searches` may share it."""

    def __init__(self, f: Callable[..., Any], jac: Any, vectorized: bool, searches: int) -> None:
        self._paired = is_paired(jac)
        if not (callable(jac) or self._paired or (np.ndim(jac) == 0 and jac in _BY_DIFFERENCES)):
            raise InputError(f"jac must be a function, or True if f returns its derivative too, not {jac!r:.80}.")
        self._f, self._jac, self._vectorized = f, jac if callable(jac) else None, vectorized
        self._recent: OrderedDict[bytes, Any] = OrderedDict()
        self._room = _REMEMBERED * searches
        self.function = self._value_alone if self._paired else f
        self.are_given = self._paired or callable(jac)

    def at(self, x: Floats, m: int, evaluate: Callable[[], Any]) -> Floats:
        """Shape (m, D), at a point of the box. `evaluate` spends an evaluation there, if one is left."""
        if self._paired and x.tobytes() not in self._recent:
            evaluate()
        given = self._jac(x) if self._jac else self._recent.get(x.tobytes(), np.full((m, len(x)), np.nan))
        return as_matrix(given, m, len(x))

    def _value_alone(self, x: Floats) -> Any:
        points = [row.tobytes() for row in np.atleast_2d(x)]  # Before the function can alter them.
        pair = self._f(x)
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"With jac=True, f must return its value and its derivative, not {pair!r:.200}.")
        derivatives = np.array(pair[1] if self._vectorized else [pair[1]])
        for point, derivative in zip(points, derivatives, strict=False):
            self._recent[point] = derivative
            self._recent.move_to_end(point)
        while len(self._recent) > self._room:
            self._recent.popitem(last=False)
        return pair[0]
