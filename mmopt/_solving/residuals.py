"""A user's residuals: checking them, scaling them, and summing their squares."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mmopt._compiling.jit import kernel
from mmopt._errors import InputError
from mmopt._solving.evaluator import Evaluation
from mmopt._types import Floats

# A balanced sum is remembered in the user's units if it is below NEAR_A_ROOT, or within a factor of the least so far.
NEAR_A_ROOT, NEAR_THE_LEAST = 1e-10, 1e4


class ResidualReader:
    """Calls a function that returns residuals, and checks its answers.

    Attributes:
        size: The number of residuals, once some answer has been usable.
    """

    def __init__(self) -> None:
        self.size: int | None = None

    def read(self, function: Callable[..., Any], vectorized: bool, rows: Floats) -> Floats:
        """The residuals at rows of the box, in a new array of shape (n, m)."""
        if not len(rows):
            return np.empty((0, self.size or 1))
        if vectorized:
            return np.ascontiguousarray(self._checked(function(rows.copy()), len(rows)))
        answers = [self._one_answer(function(point)) for point in rows.copy()]
        return np.array([r if len(r) == self.size else np.full(self.size or 1, np.nan) for r in answers])

    def _one_answer(self, answer: Any) -> Floats:
        """A copy, since the function may use the same array again. The usual kind of answer skips the slow checks."""
        try:
            values = np.array(answer)
        except (TypeError, ValueError):
            return self._checked(answer, None)
        is_usual = values.dtype == float and values.shape == (self.size,) and not isinstance(answer, np.ma.MaskedArray)
        return values if is_usual else self._checked(answer, None)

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


class SumOfSquares:
    """Turns residuals into the value that is minimised.

    Args:
        balance: Whether each residual gets its own scale, so that no equation drowns the others. That moves every
            minimum except the roots. Otherwise all share one scale, which only keeps the squares from overflowing.

    Attributes:
        scales: What each residual is divided by. They are powers of two, taken from the first usable rows.
    """

    def __init__(self, balance: bool) -> None:
        self.balance = balance
        self.scales: Floats | None = None
        self._least = np.inf
        self._unscaled: dict[float, float] = {}  # A balanced sum cannot be converted back, so it is looked up.

    def evaluate(self, residuals: Floats) -> Evaluation:
        """The scaled residuals and the sums of their squares. `residuals` is scaled in place."""
        if self.scales is None:
            self.scales = self._typical_sizes(residuals[np.isfinite(residuals).all(axis=1)])
        sums = np.empty((2, len(residuals)))
        least = _scale_and_sum(residuals, np.ones(residuals.shape[1]) if self.scales is None else self.scales, sums)
        if self.balance and least <= max(NEAR_A_ROOT, NEAR_THE_LEAST * self._least):
            self._least = min(self._least, least)
            self._unscaled |= zip(*sums.tolist(), strict=True)
        return Evaluation(sums[0], residuals)

    def unscaled(self, sums: Floats) -> Floats:
        """Values that `evaluate` has returned, in the user's own units."""
        assert self.scales is not None
        scale = self.scales.max()
        with np.errstate(over="ignore"):
            return np.array([self._unscaled.get(total, total * scale * scale + 0.0) for total in sums.tolist()])

    def _typical_sizes(self, usable: Floats) -> Floats | None:
        if not len(usable):
            return None
        medians = np.median(np.abs(usable), axis=0)
        sizes = np.where(medians > 0, medians, np.abs(usable).max(axis=0))
        sizes = np.where((sizes > 0) & self.balance, sizes, sizes.max() or 1.0)
        return np.exp2(np.round(np.log2(sizes)))


@kernel
def _scale_and_sum(residuals: Floats, scales: Floats, sums: Floats) -> float:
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
