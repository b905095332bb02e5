"""A user's residuals: checking them, scaling them, and summing their squares."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mmopt._errors import InputError
from mmopt._runtime.compiling.jit import kernel
from mmopt._solve.problem.evaluator import Evaluation
from mmopt._solve.request import Goal, Request, space_of
from mmopt._types import Floats

# A balanced sum is remembered in the user's units if it is below NEAR_A_ROOT, or within a factor of the least so far.
NEAR_A_ROOT, NEAR_THE_LEAST = 1e-10, 1e4
AT_A_ROOT, MOST_REMEMBERED = 1e-24, 200  # The residuals of so many recent points below this sum are kept.
MAX_EXPONENT = 1023  # Of a double.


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
                f"{n} row{'s' * (n != 1)} it returned shape {values.shape}. Each row is a point, so x[:, 0] is "
                "the first coordinate, unlike in SciPy. Stack the residuals with numpy.column_stack."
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

    For roots each residual gets its own scale, so that no equation drowns the others. That moves every minimum except
    the roots. So for fits, and with `local`, all share one scale, which only keeps the squares from overflowing.

    Attributes:
        scales: What each residual is divided by. They are powers of two, taken from the first usable rows.
        sample: Those rows, and their residuals.
        tolerances: For roots, the size up to which the user accepts each residual as zero.
        least: The point with the least sum so far, and its residuals.
        remembered: The residuals of recent roots, or of the best integer points, by the bytes of the point.
    """

    def __init__(self, request: Request) -> None:
        self._wants_roots = request.goal is Goal.ROOTS
        self._balance = self._wants_roots and not request.local
        self._atol, self._rtol = (request.atol or 0.0, request.rtol or 0.0) if self._wants_roots else (0.0, 0.0)
        self._is_discrete = not len(space_of(request).real_axes)
        self.scales: Floats | None = None
        self.sample, self.tolerances = (np.empty((0, 0)), np.empty((0, 0))), np.empty(0)
        self.least: tuple[Floats, Floats] | None = None
        self.remembered: dict[bytes, Floats] = {}
        self._least_sum = np.inf
        self._unscaled: dict[float, float] = {}  # A balanced sum cannot be converted back, so it is looked up.

    @property
    def tolerated_sum(self) -> float:
        """No point whose residuals are all within their tolerances has a greater sum."""
        if self.scales is None or not self.tolerances.any():
            return 0.0
        with np.errstate(over="ignore"):
            return float(np.square(self.tolerances / self.scales).sum())

    def evaluate(self, rows: Floats, residuals: Floats) -> Evaluation:
        """The scaled residuals at these rows of the box, and the sums of their squares."""
        if self.scales is None and (is_usable := np.isfinite(residuals).all(axis=1)).any():
            self._take_scales_from(rows[is_usable], residuals[is_usable])
        scaled, sums = residuals.copy(), np.empty((2, len(residuals)))
        least = _scale_and_sum(scaled, np.ones(residuals.shape[1]) if self.scales is None else self.scales, sums)
        if least < self._least_sum:
            best = int(np.flatnonzero(sums[0] == least)[0])
            self._least_sum, self.least = least, (rows[best].copy(), residuals[best])
        if self._is_discrete:
            if self._wants_roots and self.scales is not None:
                # No solver tests such a point, so its value must say that it is a root.
                sums[:, (np.abs(residuals) <= self.tolerances).all(axis=1)] = 0.0
            for k in np.flatnonzero(sums[0] <= max(NEAR_A_ROOT, 2 * self._least_sum)):
                self.remembered[rows[k].tobytes()] = residuals[k]
        elif self._wants_roots and least < AT_A_ROOT:
            for k in np.flatnonzero(sums[0] < AT_A_ROOT):
                self.remembered[rows[k].tobytes()] = residuals[k]
            while len(self.remembered) > MOST_REMEMBERED:
                del self.remembered[next(iter(self.remembered))]
        if self._balance and least <= max(NEAR_A_ROOT, NEAR_THE_LEAST * self._least_sum):
            self._unscaled |= zip(*sums.tolist(), strict=True)
        return Evaluation(sums[0], scaled)

    def recalled(self, rows: Floats, count: int) -> Floats:
        """The `count` residuals at each of these rows of the box. They are NaN unless they are `remembered`."""
        residuals = np.full((len(rows), count), np.nan)
        for k, x in enumerate(rows):
            residuals[k] = self.remembered.get(x.tobytes(), np.nan)
        return residuals

    def unscaled(self, sums: Floats) -> Floats:
        """Values that `evaluate` has returned, in the user's own units."""
        assert self.scales is not None
        scale = self.scales.max()
        with np.errstate(over="ignore"):
            return np.array([self._unscaled.get(total, total * scale * scale + 0.0) for total in sums.tolist()])

    def _take_scales_from(self, rows: Floats, residuals: Floats) -> None:
        medians = np.median(np.abs(residuals), axis=0)
        sizes = np.where(medians > 0, medians, np.abs(residuals).max(axis=0))
        self.sample, self.tolerances = (rows, residuals), self._atol + self._rtol * sizes
        sizes = np.where((sizes > 0) & self._balance, sizes, sizes.max() or 1.0)
        self.scales = np.exp2(np.round(np.log2(sizes)).clip(max=MAX_EXPONENT))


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
