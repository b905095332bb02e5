"""A user's residuals, checked, scaled and summed into an objective."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mmopt._compiling.jit import kernel
from mmopt._errors import InputError
from mmopt._types import Floats

_NEAR_A_ROOT = 1e-10


class SumOfSquares:
    """A user's residuals as a vectorized function. It keeps those of its last call, for the climb that made it.

    Attributes:
        scales: What each residual is divided by: powers of two, taken from the first usable rows. They keep the
            squares from overflowing and, if `balance` is set, let no equation drown the others.
    """

    def __init__(self, function: Callable[..., Any], vectorized: bool, balance: bool) -> None:
        if not callable(function):
            raise InputError(f"The function must be callable, but got {function!r:.80}.")
        self.function, self.vectorized, self.balance = function, vectorized, balance
        self.scales: Floats | None = None
        self.last = np.empty((0, 0))
        self.size: int | None = None
        self._least = np.inf
        self._plain_of: dict[float, float] = {}  # Balanced sums cannot be turned back, so they are looked up.

    def __call__(self, rows: Floats) -> Floats:
        if not len(rows):
            return np.empty(0)
        residuals = self.residuals(rows)
        if self.scales is None:
            self.scales = self._typical_sizes(residuals[np.isfinite(residuals).all(axis=1)])
        self.last, sums = residuals, np.empty((2, len(rows)))
        least = _weigh(residuals, np.ones(residuals.shape[1]) if self.scales is None else self.scales, sums)
        if self.balance and least <= max(_NEAR_A_ROOT, 1e4 * self._least):
            self._least = min(self._least, least)
            self._plain_of |= zip(*sums.tolist(), strict=True)
        return sums[0]

    def _typical_sizes(self, usable: Floats) -> Floats | None:
        if not len(usable):
            return None
        medians = np.median(np.abs(usable), axis=0)
        sizes = np.where(medians > 0, medians, np.abs(usable).max(axis=0))
        return np.exp2(np.round(np.log2(np.where((sizes > 0) & self.balance, sizes, sizes.max() or 1.0))))

    def unscaled(self, sums: Floats) -> Floats:
        """Values that it has returned, in the user's own units."""
        assert self.scales is not None
        with np.errstate(over="ignore"):
            return np.array(
                [self._plain_of.get(s, s * self.scales.max() * self.scales.max() + 0.0) for s in sums.tolist()]
            )

    def plain(self, rows: Floats) -> Floats:
        """The sums of squares in the user's own units."""
        return np.square(self.residuals(rows)).sum(axis=1)

    def residuals(self, rows: Floats) -> Floats:
        """Shape (n, m)."""
        if self.vectorized:
            return np.ascontiguousarray(self._checked(self.function(rows.copy()), len(rows)))
        answers = []
        for point in rows.copy():
            answer = self.function(point)
            try:
                values = np.array(answer)
            except (TypeError, ValueError):
                values = np.array(None)
            is_plain = (
                values.dtype == float and values.shape == (self.size,) and not isinstance(answer, np.ma.MaskedArray)
            )
            answers.append(values if is_plain else self._checked(answer, None))
        return np.array([r if len(r) == self.size else np.full(self.size or 1, np.nan) for r in answers])

    def _checked(self, answer: Any, n: int | None) -> Floats:
        try:
            values = np.asanyarray(answer)
        except (TypeError, ValueError):
            values = np.array(None)
        if values.dtype.kind == "c":
            raise InputError("The residuals are complex. Return their real and imaginary parts as separate residuals.")
        if values.dtype.kind not in "fiub" or not values.size:
            raise InputError(
                f"The function must return its residuals as real numbers, but it returned {answer!r:.200}."
            )
        if n is not None and (values.ndim not in (1, 2) or len(values) != n):
            raise InputError(
                f"A vectorized function takes rows of shape (n, D) and returns residuals of shape (n, m), but for "
                f"{n} row{'s' * (n != 1)} it returned shape {values.shape}. Stack them with numpy.column_stack."
            )
        values = np.ma.filled(values.astype(float), np.nan).reshape(-1 if n is None else (n, -1))
        if not np.isfinite(values).any() and values.shape[-1] == 1 and self.size:  # One NaN stands for all.
            return np.repeat(values, self.size, axis=-1)
        if self.size not in (None, values.shape[-1]):
            raise InputError(
                f"The function returned {self.size} residuals at one point and {values.shape[-1]} at another."
            )
        self.size = values.shape[-1] if np.isfinite(values).any() else self.size
        return values


@kernel
def _weigh(residuals: Floats, scales: Floats, sums: Floats) -> float:
    """Scale the residuals in place, and write their sums of squares after and before. Returns the least after."""
    least = np.inf
    for i in range(len(residuals)):
        sums[0, i] = sums[1, i] = 0.0
        for j in range(len(scales)):
            sums[1, i] += residuals[i, j] * residuals[i, j]
            residuals[i, j] /= scales[j]
            sums[0, i] += residuals[i, j] * residuals[i, j]
        least = sums[0, i] if sums[0, i] < least else least
    return least
