"""Derivatives: the user's own, given as in SciPy, and finite differences in the unit cube.

BFGS has its own differences, because it is compiled and gives each coordinate its own step. The standard errors of a
fit need more exact ones, in the user's coordinates.
"""

import math
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

import numpy as np

from mmopt._errors import InputError
from mmopt._types import Floats

_BY_DIFFERENCES = (None, False, "2-point", "3-point", "cs")
_REMEMBERED = 64  # The derivatives that are kept for each search. That is more than a line search tries.
MAX_SLOPE = 1e60  # Products of a few such slopes do not overflow.
WIDER = 1e4  # A step this many times longer may show a change that rounding had hidden.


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


def finite_differences(
    function: Callable[[Floats], Floats],
    x: Floats,
    value: Floats | float,
    step: float,
    *,
    retry_if_zero: bool = False,
    remaining: Callable[[], float] = lambda: math.inf,
) -> Floats:
    """The derivatives along each axis, shape (D,) or (D, m). One that cannot be measured is 0.

    The differences are forward ones, except at a bound and where the function has no value ahead.

    Args:
        function: Takes rows, shape (n, D), and returns shape (n,) or (n, m).
        x: The point.
        value: The function's value there.
        step: The length of each step.
        retry_if_zero: Whether to try backward and then wider steps if all the derivatives seem to be 0, or one is huge.
        remaining: Gives the evaluations that are left. No second try is made without them.
    """
    steps = np.diag(np.where(x + step <= 1, step, -step))

    def quotients(rows: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return ((function(rows) - value).T / (rows - x).sum(axis=1)).T

    slopes = quotients(x + steps)
    for factor in (-1, WIDER) if retry_if_zero else (-1,):
        if retry_if_zero and 0 < np.abs(slopes).max() < MAX_SLOPE:
            return slopes
        failed = ~np.isfinite(slopes)
        if not failed.any():
            if not retry_if_zero:
                return slopes
            failed[...] = True
        axes = np.flatnonzero(failed.reshape(len(x), -1).any(axis=1))
        if remaining() < len(axes) + 2:
            break
        slopes[axes] = np.where(failed[axes], quotients(np.clip(x + factor * steps[axes], 0, 1)), slopes[axes])
    return np.where(np.isfinite(slopes), slopes, 0.0)
