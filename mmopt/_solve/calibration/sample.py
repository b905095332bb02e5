"""Measuring the function's values: their scale, from a first sample, and their errors at an optimum."""

import math
from typing import NamedTuple

import numpy as np

from mmopt._contract.optimizer import require_usable_value
from mmopt._search.local.noise import NoiseProbe, Roughness
from mmopt._search.local.sampling import first_sample, standardising_factor, value_spread
from mmopt._solve.formulation import Formulation
from mmopt._solve.problem.evaluator import Evaluator
from mmopt._solve.stopping import Clock, TimeIsUp
from mmopt._types import Floats, Rng

FINGERPRINT_POINTS = 100  # At most this many points are kept in a result, to recognise the problem by.
# A constant with seven digits moves an optimum by about the first share of its coordinates. The effect of that is
# measured at the second, where rounding cannot hide it, and is scaled down as for a quadratic.
TYPED_SHARE, MEASURED_SHARE = 1e-6, 1e-2


class Sample(NamedTuple):
    """Points of the cube at which the function has a value.

    Attributes:
        drawn: The points as they were drawn.
        x: The allowed points at which they were evaluated.
        f: The values there, as the search sees them.
        spread: How far the best value lies above the median. Tolerances are shares of it.
        fingerprint: Numbers that change if the function or the constraints do.
        first_residuals: The user's residuals at the first point, if there are any. The fingerprint has only scaled
            sums of squares, which hide their signs, their order and a factor of 2.
    """

    drawn: Floats
    x: Floats
    f: Floats
    spread: float
    fingerprint: Floats
    first_residuals: Floats


def empty_sample(dimension: int) -> Sample:
    return Sample(np.empty((0, dimension)), np.empty((0, dimension)), np.empty(0), 1.0, np.empty(0), np.empty(0))


def take_sample(
    formulation: Formulation, evaluator: Evaluator, clock: Clock, rng: Rng, guesses: Floats, earlier: Floats | None
) -> Sample:
    """Evaluate a first sample, and rescale the evaluator's values by its spread.

    Args:
        formulation: The problem.
        evaluator: Its evaluator, which has no usable value yet.
        clock: It lets the sample end early, but not be dropped, so that there is a best point.
        rng: The source of random numbers.
        guesses: Points in the user's coordinates. They are tried if no random point is feasible or has a value.
        earlier: The sample of an earlier result, which is then taken again.
    """
    guesses = formulation.space.from_box(guesses)
    fallbacks = np.vstack([guesses, formulation.prepare(guesses, evaluator.budget, rng)])
    with clock.sampling():
        drawn, f = _draw(evaluator, rng, fallbacks, earlier)
    if evaluator.best_value == -math.inf and clock.is_up():
        raise TimeIsUp
    require_usable_value(evaluator)
    drawn, f = drawn[np.isfinite(f)], f[np.isfinite(f)]

    typical = formulation.values_for_spread(f)
    squares = formulation.model.squares
    if not squares:  # Residuals have been scaled already.
        factor = standardising_factor(value_spread(typical))
        evaluator.rescale(factor)
        f, typical = f * factor, typical * factor
    x = formulation.evaluated_points(drawn)
    kept = slice(FINGERPRINT_POINTS)
    fingerprint = np.append(f[kept] / evaluator.value_scale, formulation.fingerprint(drawn[kept]))
    first_residuals = squares.sample[1][0] if squares else np.empty(0)
    return Sample(drawn, x, f, value_spread(typical), fingerprint, first_residuals)


def _draw(evaluator: Evaluator, rng: Rng, fallbacks: Floats, earlier: Floats | None) -> tuple[Floats, Floats]:
    if earlier is not None and len(earlier) < evaluator.remaining:
        x, f = earlier, evaluator(earlier)
    else:
        limit = min(evaluator.remaining - len(fallbacks), evaluator.remaining / 2) if len(fallbacks) else math.inf
        with evaluator.limited_to(limit):
            x, f = first_sample(evaluator, rng)
    if evaluator.best_value == -math.inf and len(fallbacks):
        x = fallbacks[: evaluator.remaining]
        f = evaluator(x)
    if evaluator.best_value == -math.inf:
        x, f = first_sample(evaluator, rng)
    return x, f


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
