"""Measuring the errors of the user's function at an optimum, so that they do not decide a tie."""

import numpy as np

from mmopt._search.local.noise import NoiseProbe, Roughness
from mmopt._solve.evaluator import Evaluator
from mmopt._solve.formulation import Formulation
from mmopt._types import Floats, Rng

# A constant with seven digits moves an optimum by about the first share of its coordinates. The effect of that is
# measured at the second, where rounding cannot hide it, and is scaled down as for a quadratic.
TYPED_SHARE, MEASURED_SHARE = 1e-6, 1e-2


class FunctionErrors:
    """The `ErrorProbes` of one search. `spread` is the scale of the evaluator's values."""

    def __init__(self, formulation: Formulation, evaluator: Evaluator, spread: float, rng: Rng) -> None:
        self._formulation, self._evaluator, self._spread, self._rng = formulation, evaluator, spread, rng

    def is_inexact(self, x: Floats, f: float) -> bool:
        return self._noise_probe(x, f).sees_jumps()

    def roughness(self, x: Floats, f: float) -> Roughness:
        return self._noise_probe(x, f).roughness(lambda: self._evaluator.remaining)

    def typing_error(self, x: Floats, f: float) -> float:
        if not self._evaluator.remaining:
            return 0.0
        space = self._formulation.space
        shares = MEASURED_SHARE * np.eye(len(space.lower))[space.columns[space.real_axes]]
        points = np.clip(space.to_box(x) * (1 + np.vstack([shares, -shares])), space.lower, space.upper)
        falls = f - self._evaluator(space.from_box(points[: self._evaluator.remaining]))
        return float(falls[np.isfinite(falls)].max(initial=0)) * (TYPED_SHARE / MEASURED_SHARE) ** 2

    def _noise_probe(self, x: Floats, f: float) -> NoiseProbe:
        return self._formulation.noise_probe(self._evaluator, x, f, self._spread, self._rng)
