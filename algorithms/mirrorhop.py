"""MirrorHop, mmopt's own optimiser: several ways to start a climb, and a budget that follows their success.

docs/mirrorhop.md explains it and measures each part. It works in the unit cube, and its tolerances are shares
of the spread of a first sample's values, so the units of the problem do not matter.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmopt._errors import InputError
from mmopt._settings import setting
from mmopt._survey.survey import Survey, Surveyor
from mmopt._survey.terrain import TOLERANCE
from mmopt.algorithms._moves.funnels import Funnels
from mmopt.algorithms._moves.images import Images
from mmopt.algorithms._moves.shares import Shares
from mmopt.algorithms._moves.slopes import Slopes
from mmopt.algorithms._moves.starts import Territories
from mmopt.algorithms._moves.summits import Summits

NEAR_WEIGHT, MIRROR_WEIGHT = 0.02, 0.15
GIVE_WAY = 0.85  # The share of their weight that the moves for smooth ground lose, if every climb gets lost.
# In evaluations a coordinate: mirrors may run ahead of their share, and the dear moves wait, unless slopes fail.
HEAD_START, DELAY = 10, 1000


class Move(NamedTuple):
    make: Callable[[], None]
    weight: float
    handicap: float = 0.0


class MirrorHop(Surveyor):
    """Climbs from samples, borders and mirror images of optima, with restarts and hops (mmopt's own)."""

    revision = 2

    climbs: float = setting(0.15, "Weight of the climbs by slopes from a sample's best points.", at_least=0)
    borders: float = setting(0.1, "Weight of the climbs from between the known optima.", at_least=0)
    leaps: float = setting(0.08, "Weight of the climbs by slopes from beside promising local optima.", at_least=0)
    sweeps: float = setting(0.03, "Weight of the climbs by wide differences, a coordinate.", at_least=0)
    restarts: float = setting(0.08, "Weight of RS-CMSA's restarts in the budget, a coordinate.", at_least=0)
    scouts: float = setting(0.5, "Weight of the small climbs by CMA-ES.", at_least=0)
    hops: float = setting(0.9, "Weight of the hops from promising local optima.", at_least=0)
    walks: bool = setting(True, "Whether to walk on after a hop, by the steps between known local optima.")
    mirrors: bool = setting(True, "Whether to try the mirror images of each new global optimum.")
    tolerance: float = setting(
        TOLERANCE, "Share of the values' spread within which rough optima tie.", at_least=0, at_most=1
    )

    def __init__(self, **settings: object) -> None:
        super().__init__(**settings)
        if not (self.climbs or self.sweeps or self.restarts or self.scouts or self.hops):
            raise InputError(
                "MirrorHop needs a weight above 0 for at least one of climbs, sweeps, restarts, scouts and hops."
            )

    def explore(self, survey: Survey) -> None:
        objective, atlas, d = survey.objective, survey.atlas, survey.objective.dimension
        territories, summits, images = Territories(), Summits(d), Images(survey)
        slopes = Slopes(survey, territories, summits)
        funnels = Funnels(survey, territories, summits, borders=self.borders > 0, walks=self.walks)

        def moves() -> list[Move]:
            """Those for rugged ground get weight only as far as climbs by slopes get lost."""
            rugged, rough = (
                count / (1 + slopes.climbs) if self.climbs else 1.0 for count in (slopes.lost, slopes.rough)
            )
            smooth, delay, known = 1 - GIVE_WAY * rugged, DELAY * d * (1 - rough) ** 4, len(atlas.goals)
            return [
                Move(slopes.climb, smooth * self.climbs),
                Move(slopes.border, smooth * self.borders * (known > 2)),
                Move(slopes.near, smooth * NEAR_WEIGHT * (known > 0 and self.climbs > 0)),
                Move(images.try_some, MIRROR_WEIGHT * (self.mirrors and bool(images)), -HEAD_START * d),
                Move(slopes.leap, rugged * self.leaps),
                Move(funnels.sweep, rugged * self.sweeps * d, delay),
                Move(funnels.restart, rugged * self.restarts * d, delay),
                Move(funnels.scout, rugged * self.scouts, delay),
                Move(funnels.hop, rugged * self.hops, delay),
            ]

        shares = Shares(len(moves()))
        while objective.remaining > d + 1:
            makers, weights, handicaps = zip(*moves(), strict=True)
            if (k := shares.choose(np.array(weights), np.array(handicaps))) is None:
                break
            start, known = objective.evaluations, len(atlas.goals)
            makers[k]()
            survey.follow_up()
            shares.charge(k, start, objective.evaluations, max(len(atlas.goals) - known, 0))
            if objective.evaluations == start and makers[k] != images.try_some:
                shares.retire(k)  # Too little budget is left for it.
            objective.show(atlas.x[atlas.goals])
