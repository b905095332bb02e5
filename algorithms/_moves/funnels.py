"""The moves for rugged ground, where the global optima lie at the bottom of funnels of local ones."""

import math

import numpy as np

from mmopt._climbs.ends import KNOWN, POOR, End
from mmopt._survey.survey import Survey
from mmopt._survey.terrain import ROUGH_SHARE
from mmopt.algorithms._moves.starts import Territories, log_uniform
from mmopt.algorithms._moves.summits import Summits, gap_to_record
from mmopt.algorithms._moves.walk import Walk, walk
from mmopt.algorithms._operators.repelled_strategy import Entries
from mmopt.algorithms.rs_cmsa import RSCMSA, Restarts, adapt_taboo_distances, default_taboo_distance

SCOUT_STEP, SWEEP_STEP = (0.003, 0.025), (0.01, 0.05)
BORDER_SHARE = 0.7  # Of the sweeps; the others begin anywhere.
HOP_LENGTH, POLISH_STEP = (0.006, 0.15), 3e-4
FINE_EVERY, FINE_LENGTH = 5, (30, 3000)  # Now and then a hop is measured in the precision of its summit.
HOP_STEP = 0.45  # A hop's climb begins with this share of the hop's length.
WALK_STEPS = 30


class Funnels:
    def __init__(
        self, survey: Survey, territories: Territories, summits: Summits, *, borders: bool, walks: bool
    ) -> None:
        self.survey, self.atlas, self.terrain, self.objective = survey, survey.atlas, survey.terrain, survey.objective
        self.d, self.rng, self.territories = survey.objective.dimension, survey.terrain.rng, territories
        self.borders, self.walks, self.summits = borders, walks, summits
        tolerance = self.terrain.tolerance
        self.restarts = Restarts(self.objective, RSCMSA(tolerance=tolerance, flatness=tolerance / 100), 1e-15)
        self.taboo: dict[int, float] = {}  # The taboo distance of each row of the atlas.

    def sweep(self) -> None:
        """Down a funnel by wide differences, from a border between known optima or from anywhere."""
        goals, rng = self.atlas.goals, self.rng
        border, size = self.territories.border(goals, self.atlas.x[goals], rng) if len(goals) > 2 else (None, 0.0)
        if border is None or not self.borders or rng.random() > BORDER_SHARE:
            border, x, first = None, rng.random(self.d), log_uniform(rng, *SWEEP_STEP)
        else:
            x, first = border, 0.1 * size / self.d**0.5
        end = self.survey.sweep(x, first, 0.25 * size * rng.random())
        row = self._note(end._replace(step=0.0) if end.outcome == POOR else end, independent=True)
        if border is not None:  # An end in a known optimum's funnel shows whose territory it was, as its top does.
            distances = self.terrain.distances(self.atlas.x[goals], end.x)
            in_funnel = row is None and distances.min() < 0.3 * size
            self.territories.learn(int(goals[distances.argmin()]) if in_funnel else row)

    def scout(self) -> None:
        """A CMA-ES too small to be drawn away by a wide basin nearby."""
        self._note(self.survey.evolve(self.rng.random(self.d), log_uniform(self.rng, *SCOUT_STEP)), independent=True)

    def restart(self) -> None:
        """One evolution strategy of RS-CMSA, repelled by the global optima. It finds the wide basins."""
        atlas, rows = self.atlas, self.atlas.goals[self.atlas.is_global[self.atlas.goals]].tolist()
        known = [self.taboo[row] for row in rows if row in self.taboo]
        default = default_taboo_distance(np.array(known)) if known else 1.0
        distances = np.array([self.taboo.get(row, default) for row in rows])
        generations, x, f = self.restarts.evolve(Entries(atlas.x[rows], atlas.f[rows], distances), self.rng)
        if generations:
            row = self._note(End(x, f, POOR, 0.0, self.terrain.tolerance / 100), independent=True)
            if row is None or row in rows:
                adapt_taboo_distances(distances, None if row is None else rows.index(row), self.d)
            self.taboo |= zip(rows, distances.tolist(), strict=True)

    def hop(self) -> None:
        """Jump from the most promising summit, climb, and walk on from the better of the two."""
        summits, k = self.summits, self.summits.most_promising(self.survey)
        if k is None:
            return self.scout()
        head = End(summits.x[k].copy(), summits.f[k], POOR, summits.precision[k])
        summits.visits[k] += 1
        visits = summits.visits[k]
        if head.step:
            fine = visits % FINE_EVERY == 0
            length = head.step * log_uniform(self.rng, *FINE_LENGTH) if fine else log_uniform(self.rng, *HOP_LENGTH)
            end = self.survey.evolve(self.rng.normal(head.x, length), HOP_STEP * length, also_known=head.x)
        else:  # A restart gives up on a local optimum before it has reached the top.
            end = self.survey.evolve(head.x, POLISH_STEP)
            summits.precision[k] = end.step
        if end.f <= head.f and end.outcome != KNOWN:
            self._note(end)
        end = self._walk_on(end if end.f > head.f else head._replace(step=head.step or end.step))
        if end.f > head.f:
            self._note(end, 0 if self._is_progress(head.f, end.f) else visits)

    def _walk_on(self, start: End) -> End:
        """Walk and polish in turn, for as long as that makes progress. A try costs one evaluation, not a climb."""
        while self.walks and gap_to_record(self.survey, start.f):
            steps = self.summits.steps_near(start.x, WALK_STEPS)
            if not len(steps):
                break
            radius, known = 0.1 * float(np.median(np.linalg.norm(steps, axis=1))), self.atlas.x[self.atlas.goals]
            rules = Walk(
                10 + 3 * self.d, radius, known, 20 * self.d, ROUGH_SHARE * float(gap_to_record(self.survey, start.f))
            )
            x, f = walk(self.objective.gate, start.x, start.f, steps, rules, self.rng)
            if not self._is_progress(start.f, f):
                return start._replace(x=x, f=f)
            polished = self.survey.evolve(x, 10 * max(start.step, 1e-14), growth=1e3)
            start = polished if polished.f > f else start._replace(x=x, f=f)
            if start.f > self.atlas.record:  # Gaps mean nothing until it is noted.
                break
        return start

    def _note(self, end: End, visits: float = 0, *, independent: bool = False) -> int | None:
        row = self.survey.enter(end, independent=independent)
        if end.f > -math.inf:
            x, f = (end.x, end.f) if row is None else (self.atlas.x[row], self.atlas.f[row])
            self.summits.add(x, f, end.step, visits)
        return row

    def _is_progress(self, before: float, after: float) -> bool:
        return bool(after > before + 2 * ROUGH_SHARE * gap_to_record(self.survey, before))
