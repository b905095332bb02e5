"""What the search needs from a local solver. Each kind of problem has its own solver."""

import enum
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from mmopt._search.local.checks.nonsmooth import SEARCH_MARGIN
from mmopt._search.local.noise import NO_NOISE, Noise
from mmopt._search.local.records import EPSILON, CheckedPoint, Cutoffs, LocalResult
from mmopt._search.local.sampling import rounding_error
from mmopt._types import Floats

DEFAULT_TOLERANCE = 1e-7  # As a share of the spread.
BFGS_MIN_PROGRESS = 1e-3  # BFGS gives up when it would need about a thousand more steps to reach the best value.
CMA_MAX_GROWTH = 4.0  # CMA-ES may widen its step this many times, which keeps it near its start.


class Method(enum.Enum):
    """The kinds of local search."""

    GRADIENT = enum.auto()  # BFGS, or whatever follows the gradient best on this kind of problem.
    CMA_ES = enum.auto()  # It needs no gradient, and ignores ripples that are narrower than its step.
    IMPLICIT_FILTERING = enum.auto()  # It follows a gradient that is measured over many ripples.


class Start(NamedTuple):
    """A request for one local search.

    Attributes:
        x: The starting point, in the unit cube.
        step: The length of the first step. Except for GRADIENT, it is a deviation in each coordinate.
        f: The value at `x`. Only GRADIENT needs it.
        max_growth: For CMA_ES, how many times larger than `step` the step may grow.
    """

    method: Method
    x: Floats
    step: float
    f: float = -np.inf
    max_growth: float = CMA_MAX_GROWTH


class Solver(Protocol):
    """A solver maximises in the unit cube, and spends the budget of one objective."""

    def search(self, start: Start, cutoffs: Cutoffs) -> LocalResult:
        """Make one local search."""

    def verify(
        self, result: LocalResult, give_up_below: float = -np.inf, precision: float | None = None
    ) -> CheckedPoint:
        """Polish the result of a search, and test whether it is an optimum.

        Polishing may give up if it levels off far below `give_up_below`. With `precision`, the result is a smooth
        optimum that has passed already, and its value is now wanted to that precision.
        """

    def same_optimum(self, a: Floats, b: Floats, level: float) -> bool:
        """The hill-valley test: whether a path from `a` to `b` stays at `level` or above."""


@dataclass(frozen=True)
class Tolerances:
    """How exactly a problem is solved. They are fixed once the first sample has been evaluated.

    Attributes:
        spread: The scale of the values.
        value: The difference in value to which nonsmooth optima are located.
        strict: Whether every optimum must pass a test, as in `minimize`. In a study, a point that is as good as the
            best optimum is accepted without one, since the test of a nonsmooth optimum is expensive.
        min_progress: The first value of `Cutoffs.min_progress` for searches that follow the gradient.
        noise: The noise in the function's values, if some was found.
        has_log_scales: Whether some axis is logarithmic.
    """

    spread: float
    value: float
    strict: bool
    min_progress: float = BFGS_MIN_PROGRESS
    noise: Noise = NO_NOISE
    has_log_scales: bool = False

    @property
    def search(self) -> float:
        """The difference in value at which a search stops. It is finer than `value`, so that its results tie."""
        return self.value / SEARCH_MARGIN


def value_tolerance(share: float, spread: float, best_value: float) -> float:
    """`Tolerances.value` for this share of the spread. It cannot be finer than the rounding of the values."""
    return max(share * spread, rounding_error(best_value), 1e-300)


def resolution_of(offset: Floats) -> float:
    """The smallest step in the cube that moves a point of a box which lies `offset` of its widths from 0."""
    return EPSILON * (1 + float(offset.max(initial=0)))
