"""Multistart: SciPy's L-BFGS-B from one Sobol point after another. The baseline that a niching method should beat.

It is `scipy.optimize.minimize(f, start, method="L-BFGS-B", jac="2-point", bounds=...)` with SciPy's tolerances,
restarted and pooled as any plain function is. So it returns local optima too, and every evaluation counts, those
of the gradients included.

Departures from that call:
- A point and its gradient are evaluated in one batch. The steps shrink with a side of the box that is below 1.
- An unusable value would end a descent on the spot. Instead it counts as worse than the start, so that the line
  search steps back, and as no slope in a gradient. An unusable start is its own end.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mmopt._adapters.plain.answers import merge_setting
from mmopt._adapters.plain.restarts import restarted
from mmopt._contract.objective import Objective
from mmopt._contract.optimizer import Optimizer
from mmopt._contract.settings import setting
from mmopt._types import Floats, Ints, Rng
from mmopt.operators._kernels.sampling import to_box

EPSILON = float(np.finfo(float).eps)
FORWARD_STEP = EPSILON**0.5


class Multistart(Optimizer):
    """L-BFGS-B from Sobol points: the baseline."""

    ftol: float = setting(
        1e7 * EPSILON, "A descent ends at this relative gain in a step.", at_least=0, tune=(1e-14, 1e-4, "log")
    )
    gtol: float = setting(1e-5, "A descent ends at this projected gradient.", at_least=0, tune=(1e-9, 1e-2, "log"))
    merge_within: float = merge_setting()

    def search(self, objective: Objective, rng: Rng) -> tuple[Floats, Ints]:
        starts = _sobol_points(int(np.count_nonzero(objective.lower < objective.upper)), rng)

        def minimise(f: Callable[[Floats], Any], lower: Floats, upper: Floats, *_: int) -> Floats:
            return descend(f, to_box(next(starts), lower, upper), lower, upper, self.ftol, self.gtol)

        return restarted(minimise, self.name, objective, rng, self.merge_within)


def descend(
    f: Callable[[Floats], Any], start: Floats, lower: Floats, upper: Floats, ftol: float, gtol: float
) -> Floats:
    """Where L-BFGS-B ends. `f` takes rows."""
    from scipy.optimize import Bounds, minimize

    shortest, longest = FORWARD_STEP * np.minimum(upper - lower, 1), (upper - lower) / 2
    offsets, first = np.eye(len(start) + 1, len(start), -1), None

    def value_and_gradient(x: Floats) -> tuple[float, Floats]:
        nonlocal first
        step = np.copysign(np.minimum(np.maximum(FORWARD_STEP * np.abs(x), shortest), longest), x)
        ahead = x + step
        step = np.where((lower <= ahead) & (ahead <= upper), ahead, x - step) - x
        values = f(x + step * offsets)
        first = values[0] if first is None else first
        if values[0] == math.inf:
            return first + max(abs(first), 1), np.zeros(len(x))
        with np.errstate(all="ignore"):
            gradient = (values[1:] - values[0]) / step
        return values[0], np.where(np.isfinite(gradient), gradient, 0)

    options = {"ftol": ftol, "gtol": gtol}
    return minimize(
        value_and_gradient, start, method="L-BFGS-B", jac=True, bounds=Bounds(lower, upper), options=options
    ).x


def _sobol_points(dimension: int, rng: Rng) -> Iterator[Floats]:
    from scipy.stats import qmc

    sequence = qmc.Sobol(dimension, rng=rng)
    while True:
        yield from sequence.random(256)
