"""How near the best value an optimum must be to count as global, besides the precision of the two values."""

import math
from typing import NamedTuple

DEFAULT_RTOL = 5e-11  # Values that differ only around the twelfth digit tie.
INEXACT_RTOL = 1e-5  # This replaces it for a function that is seen to be inexact, such as one that solves an ODE.
# A large constant may have been added to the function, so neither tolerance exceeds this share of the spread.
MAX_SHARE_OF_SPREAD = 1e-7
# The best optimum within both of these is kept, so that it can be named or be found to tie. The first does not apply
# to a function that is rough, since its best value may be 0 but for errors.
RUNNER_UP_RTOL, RUNNER_UP_SHARE_OF_SPREAD = 1e-2, 1e-3
TWELFTH_DIGIT = 1e-12  # Typed constants explain no gap above this share of the spread.


class TieTolerance(NamedTuple):
    """The tolerances.

    Attributes:
        rtol: A share of the best value.
        atol: An amount that is added to that.
        limit: The most that `rtol` may contribute.
        may_widen: Whether `rtol` is a default, which gives way to INEXACT_RTOL and to `error`.
        error: The error that was measured in the function's values.
        error_at: The best value at that time. The error says nothing about a far better optimum.
        possible_error: A far more generous bound on that error. It makes no tie, but a runner-up within it is named.
    """

    rtol: float = 0.0
    atol: float = 0.0
    limit: float = math.inf
    may_widen: bool = False
    error: float = 0.0
    error_at: float = 0.0
    possible_error: float = 0.0

    def margin(self, best: float) -> float:
        return self.atol + max(min(self.rtol * abs(best), self.limit), self.measured_error(best))

    def measured_error(self, best: float) -> float:
        return self.error if abs(best - self.error_at) <= self.error else 0.0

    def needs_error(self, best: float, gap: float) -> bool:
        """Whether a value this far below the best ties only through the measured error."""
        return self._replace(error=0.0).margin(best) < gap <= self.atol + self.measured_error(best)

    def widened(self) -> "TieTolerance":
        return self._replace(rtol=INEXACT_RTOL)


def default_tie_tolerance(atol: float, spread: float) -> TieTolerance:
    return TieTolerance(DEFAULT_RTOL, atol, MAX_SHARE_OF_SPREAD * spread, may_widen=True)
