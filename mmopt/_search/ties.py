"""How near the best value an optimum must be to count as global, besides the precision of the two values."""

import math
from typing import NamedTuple

DEFAULT_RTOL = 5e-11  # Values that differ only around the twelfth digit tie.
INEXACT_RTOL = 1e-5  # This replaces it for a function that is seen to be inexact, such as one that solves an ODE.
# A large constant may have been added to the function, so neither tolerance exceeds this share of the spread.
MAX_SHARE_OF_SPREAD = 1e-7
RUNNER_UP_RTOL, RUNNER_UP_SHARE_OF_SPREAD = 1e-2, 1e-3  # The best optimum within both is kept, so that it can be named.


class TieTolerance(NamedTuple):
    """The tolerances.

    Attributes:
        rtol: A share of the best value.
        atol: An amount that is added to that.
        limit: The most that `rtol` may contribute.
        may_widen: Whether `rtol` is a default, which gives way to INEXACT_RTOL.
    """

    rtol: float = 0.0
    atol: float = 0.0
    limit: float = math.inf
    may_widen: bool = False

    def margin(self, best: float) -> float:
        return self.atol + min(self.rtol * abs(best), self.limit)

    def widened(self) -> "TieTolerance":
        return self._replace(rtol=INEXACT_RTOL, may_widen=False)


def default_tie_tolerance(atol: float, spread: float) -> TieTolerance:
    return TieTolerance(DEFAULT_RTOL, atol, MAX_SHARE_OF_SPREAD * spread, may_widen=True)


def runner_up_margin(best: float, spread: float) -> float:
    return min(RUNNER_UP_RTOL * abs(best), RUNNER_UP_SHARE_OF_SPREAD * spread)
