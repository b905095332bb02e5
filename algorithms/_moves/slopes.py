"""The moves that climb by slopes. They cost little, and are all that smooth ground needs."""

import numpy as np

from mmopt._climbs.ends import POOR, ROUGH, TOP, End
from mmopt._survey.survey import Survey
from mmopt._types import Floats
from mmopt.algorithms._moves.starts import Samples, Territories, log_uniform
from mmopt.algorithms._moves.summits import Summits

SAMPLE_SHARE = 0.25  # Before each climb the sample grows by this share of a climb's cost.
LEAP_LENGTH = (0.02, 0.15)


class Slopes:
    """`climbs` counts them; `lost` those that met a new local optimum or rough ground; and `rough` the latter."""

    def __init__(self, survey: Survey, territories: Territories, summits: Summits) -> None:
        self.survey, self.atlas, self.objective, self.rng = survey, survey.atlas, survey.objective, survey.terrain.rng
        self.d, self.territories = survey.objective.dimension, territories
        self.samples, self.summits = Samples(*survey.sample), summits
        self.climbs = self.lost = self.rough = 0
        self._cost = 0.0

    def climb(self) -> None:
        """From the sample's point that is farthest from any better one."""
        start = self.samples.take() if self.climbs < 3 else None
        if start is None:
            count = 2 + int(SAMPLE_SHARE * min(self._cost, 40 * self.d))
            self.samples.grow(self.objective, count, (self.atlas.x, self.atlas.f), self.rng)
            start = self.samples.take()
        if start is not None:
            (x, f, room), before = start, self.objective.evaluations
            end, _ = self._ascend(x, 0.25 * min(room, 0.4), f)
            self._cost += (self.objective.evaluations - before - self._cost) / min(self.climbs, 10)
            if end.f > f:
                self.samples.add(end.x[None], np.array([end.f]), eligible=False)

    def border(self) -> None:
        """From where the territories of known optima meet."""
        x, size = self.territories.border(self.atlas.goals, self.atlas.x[self.atlas.goals], self.rng)
        self.territories.learn(self._ascend(x, 0.15 * size)[1])

    def near(self) -> None:
        """From ever closer to a known optimum, which may have a twin."""
        centre = self.atlas.x[self.rng.choice(self.atlas.goals)]
        length = log_uniform(self.rng, max(1e-2 / (1 + self.climbs), 1e-7), 0.3)
        self._ascend(np.clip(self.rng.normal(centre, length), 0, 1), 0.3 * length, independent=False)

    def leap(self) -> None:
        """From the best of a few points around the most promising summit, or along one coordinate through it."""
        if (k := self.summits.most_promising(self.survey)) is None:
            return self.climb()
        self.summits.visits[k] += 1
        head, length = self.summits.x[k], log_uniform(self.rng, *LEAP_LENGTH)
        trials = np.clip(self.rng.normal(head, length, (4, self.d)), 0, 1)
        if self.rng.random() < 0.5:
            trials, j = np.tile(head, (6, 1)), self.rng.integers(self.d)
            trials[:, j] = (head[j] + (np.arange(6) + 0.5 + self.rng.random()) / 8) % 1
        values = self.objective(trials[: self.objective.remaining])
        self._ascend(trials[values.argmax()], 0.2 * length, float(values.max()), independent=False)

    def _ascend(
        self, x: Floats, first: float, f: float | None = None, independent: bool = True
    ) -> tuple[End, int | None]:
        end = self.survey.ascend(x, first, f)
        row = self.survey.enter(end, independent=independent)
        self.climbs += 1
        if end.outcome == ROUGH:
            self.lost, self.rough = self.lost + 1, self.rough + 1
        elif end.outcome in (TOP, POOR) and (row is None or not self.atlas.is_global[row]):
            clearance = self.survey.terrain.distances(self.summits.x, end.x).min(initial=1)
            if clearance > 30 * end.step + 1e-6:
                self.summits.add(end.x, end.f, max(end.step, 1e-7))
                self.lost += 1
        return end, row
