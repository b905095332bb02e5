"""MirrorHop, mmopt's own optimiser: several ways to start a local search, and a budget that follows their success.

It builds on the hill-valley test (Ursem 1999), nearest-better distances (Preuss 2010), basin hopping (Wales and Doye
1997) and RS-CMSA's restarts. docs/mirrorhop.md explains it. It works in the unit cube, and its tolerances are shares
of the spread of a first sample's values, so the units of the problem do not matter.

In the files of the moves, lengths are deviations in each coordinate of the unit cube, and a pair of lengths is the
range of a log-uniform draw. The moves are named as their settings are. In standard terms:

    climb     a gradient search from the sample's point with the largest nearest-better distance
    border    a gradient search from the edge of a known optimum's Voronoi cell
    near      a gradient search from close to a known optimum
    mirror    one evaluation at a reflection or a translation of a known optimum
    leap      a gradient search from a perturbed local optimum
    sweep     implicit filtering
    restart   one restart of RS-CMSA
    scout     CMA-ES with a small step, from a random point
    hop       basin hopping by CMA-ES, and then a walk by the difference vectors between local optima
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmopt._contract.settings import setting
from mmopt._errors import InputError
from mmopt._search.optimizer import LocalSearchOptimizer
from mmopt._search.solver import DEFAULT_TOLERANCE
from mmopt._search.state import SearchState
from mmopt.algorithms.mirrorhop._mirrors import Mirrors
from mmopt.algorithms.mirrorhop._progress import BudgetShares, LocalOptima
from mmopt.algorithms.mirrorhop._rugged import RuggedMoves
from mmopt.algorithms.mirrorhop._smooth import SmoothMoves
from mmopt.algorithms.mirrorhop._starts import MIN_OPTIMA_FOR_BORDERS, BasinBorders

NEAR_WEIGHT, MIRROR_WEIGHT = 0.02, 0.15
MAX_SMOOTH_LOSS = 0.85  # The smooth moves lose this share of their weight if every gradient search is trapped.
# Both are evaluations for each coordinate. Mirrors may run ahead of their share by the first. The expensive moves
# wait for the second, unless the function is not smooth.
HEAD_START, DELAY = 10, 1000
DELAY_POWER = 4  # The delay is down to a sixteenth once half of the gradient searches have failed.


class Move(NamedTuple):
    make: Callable[[], None]
    weight: float
    delay: float = 0.0


class MirrorHop(LocalSearchOptimizer):
    """Local searches from samples, borders and mirror images of optima, with restarts and hops (mmopt's own)."""

    revision = 2

    climbs: float = setting(
        0.15, "Weight of the gradient searches from a sample's isolated points.", at_least=0, tune=(0.03, 0.75, "log")
    )
    borders: float = setting(0.1, "Weight of the gradient searches from between the known optima.", at_least=0)
    leaps: float = setting(0.08, "Weight of the gradient searches from beside good local optima.", at_least=0)
    sweeps: float = setting(0.03, "Weight of the searches by implicit filtering, for each coordinate.", at_least=0)
    restarts: float = setting(
        0.08, "Weight of RS-CMSA's restarts, for each coordinate.", at_least=0, tune=(0.016, 0.4, "log")
    )
    scouts: float = setting(0.5, "Weight of the CMA-ES searches with a small step.", at_least=0, tune=(0.1, 2.5, "log"))
    hops: float = setting(0.9, "Weight of the hops from promising local optima.", at_least=0, tune=(0.18, 4.5, "log"))
    walks: bool = setting(True, "Whether to walk on after a hop, by the steps between known local optima.")
    mirrors: bool = setting(True, "Whether to try the mirror images of each new global optimum.")
    tolerance: float = setting(
        DEFAULT_TOLERANCE, "Share of the values' spread within which nonsmooth optima tie.", at_least=0, at_most=1
    )

    def __init__(self, **settings: object) -> None:
        super().__init__(**settings)
        if not (self.climbs or self.sweeps or self.restarts or self.scouts or self.hops):
            raise InputError(
                "MirrorHop needs a weight above 0 for at least one of climbs, sweeps, restarts, scouts and hops."
            )

    def explore(self, survey: SearchState) -> None:
        """Make one move after another, until the budget is spent. mmopt itself calls this.

        Args:
            survey: The state of the search, which `search` or `mmopt.minimize` has created.
        """
        state = survey  # The argument keeps its released name.
        objective, archive, d = state.objective, state.archive, state.objective.dimension
        borders, local_optima, mirrors = BasinBorders(), LocalOptima(d), Mirrors(state)
        smooth = SmoothMoves(state, borders, local_optima)
        rugged = RuggedMoves(state, borders, local_optima, on_borders=self.borders > 0, walks=self.walks)
        shares = BudgetShares(len(self._moves(state, smooth, mirrors, rugged)))
        while objective.remaining > d + 1:
            makers, weights, delays = zip(*self._moves(state, smooth, mirrors, rugged), strict=True)
            if (k := shares.choose(np.array(weights), np.array(delays))) is None:
                break
            start, known = objective.evaluations, len(archive.wanted)
            makers[k]()
            state.follow_up()
            shares.charge(k, start, objective.evaluations, max(len(archive.wanted) - known, 0))
            # A move that spends nothing has too little budget left. But two may use values that are known already.
            if objective.evaluations == start and makers[k] not in (mirrors.try_some, smooth.climb):
                shares.retire(k)
            objective.show(archive.x[archive.wanted])

    def _moves(self, state: SearchState, smooth: SmoothMoves, mirrors: Mirrors, rugged: RuggedMoves) -> list[Move]:
        """The moves with their present weights. Those for rugged functions gain weight as gradient searches fail."""
        d, known = state.objective.dimension, len(state.archive.wanted)
        ruggedness = smooth.trapped / (1 + smooth.searches) if self.climbs else 1.0
        nonsmoothness = smooth.nonsmooth / (1 + smooth.searches) if self.climbs else 1.0
        smoothness, delay = 1 - MAX_SMOOTH_LOSS * ruggedness, DELAY * d * (1 - nonsmoothness) ** DELAY_POWER
        return [
            Move(smooth.climb, smoothness * self.climbs),
            Move(smooth.border, smoothness * self.borders if known >= MIN_OPTIMA_FOR_BORDERS else 0.0),
            Move(smooth.near, smoothness * NEAR_WEIGHT if known and self.climbs else 0.0),
            Move(mirrors.try_some, MIRROR_WEIGHT if self.mirrors and mirrors.has_work() else 0.0, -HEAD_START * d),
            Move(smooth.leap, ruggedness * self.leaps),
            Move(rugged.sweep, ruggedness * self.sweeps * d, delay),
            Move(rugged.restart, ruggedness * self.restarts * d, delay),
            Move(rugged.scout, ruggedness * self.scouts, delay),
            Move(rugged.hop, ruggedness * self.hops, delay),
        ]
