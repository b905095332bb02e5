"""A user's own derivatives, given as in SciPy."""

from collections import OrderedDict
from collections.abc import Callable
from typing import Any

import numpy as np

from mmopt._errors import InputError
from mmopt._types import Floats

_BY_DIFFERENCES = (None, False, "2-point", "3-point", "cs")
_REMEMBERED = 64  # The derivatives that are kept for each search. That is more than a line search tries.


def is_paired(jac: Any) -> bool:
    """Whether the function returns its derivative beside its value."""
    return isinstance(jac, bool | np.bool_) and bool(jac)


def as_matrix(given: Any, m: int, d: int, name: str = "jac") -> Floats:
    """A user's derivatives as an array of shape (m, d). `name` is for the error message."""
    try:
        rows = np.asarray(given.toarray() if hasattr(given, "toarray") else given).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name} must give real numbers, but it gave {given!r:.200}.") from None
    if rows.size != m * d or (min(m, d) > 1 and rows.shape != (m, d)):
        raise InputError(f"{name} must give shape {(m, d) if m > 1 else (d,)}, but it gave shape {rows.shape}.")
    return rows.reshape(m, d)


class Derivatives:
    """The argument `jac`, for so many parallel searches.

    Attributes:
        are_given: Whether the user gives derivatives at all.
    """

    def __init__(self, jac: Any, searches: int = 1) -> None:
        self._paired = is_paired(jac)
        if not (callable(jac) or self._paired or (np.ndim(jac) == 0 and jac in _BY_DIFFERENCES)):
            raise InputError(f"jac must be a function, or True if f returns its derivative too, not {jac!r:.80}.")
        self._jac = jac if callable(jac) else None
        self._cache: OrderedDict[bytes, Any] = OrderedDict()
        self._cache_size = _REMEMBERED * searches
        self.are_given = self._paired or callable(jac)

    def values_of(self, f: Callable[[Floats], Any], vectorized: bool) -> Callable[[Floats], Any]:
        """`f`, less any derivative that it returns beside its value. That derivative is kept for `at`."""

        def value_alone(x: Floats) -> Any:
            keys = [row.tobytes() for row in np.atleast_2d(x)]  # The function may alter its argument.
            pair = f(x)
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise InputError(f"With jac=True, f must return its value and its derivative, not {pair!r:.200}.")
            for key, derivative in zip(keys, np.array(pair[1] if vectorized else [pair[1]]), strict=False):
                self._cache[key] = derivative
                self._cache.move_to_end(key)
            while len(self._cache) > self._cache_size:
                self._cache.popitem(last=False)
            return pair[0]

        return value_alone if self._paired else f

    def at(self, x: Floats, m: int, evaluate: Callable[[], Any]) -> Floats:
        """The derivatives at a point of the box, shape (m, D). `evaluate` evaluates f there, if the budget allows."""
        if self._jac:
            return as_matrix(self._jac(x), m, len(x))
        if x.tobytes() not in self._cache:
            evaluate()
        return as_matrix(self._cache.get(x.tobytes(), np.full((m, len(x)), np.nan)), m, len(x))
