"""MirrorHop, mmopt's own optimiser: several ways to start a climb, and a budget that follows their success.

docs/mirrorhop.md explains it and measures each part. It works in the unit cube, and its tolerances are shares
of the spread of a first sample's values, so the units of the problem do not matter.
"""

import math

import numpy as np

from mmopt._climbs.ends import KNOWN, POOR, ROUGH, TOP, End
from mmopt._errors import InputError
from mmopt._settings import setting
from mmopt._survey.survey import Survey, Surveyor
from mmopt._survey.terrain import ROUGH_SHARE, TOLERANCE
from mmopt._types import Floats
from mmopt.algorithms._operators.budget import Shares
from mmopt.algorithms._operators.images import Images
from mmopt.algorithms._operators.mirror import Walk, walk
from mmopt.algorithms._operators.repelled_strategy import Entries
from mmopt.algorithms._operators.starts import Samples, Territories
from mmopt.algorithms._operators.summits import Summits
from mmopt.algorithms.rs_cmsa import RSCMSA, Restarts, adapt_taboo_distances, default_taboo_distance

# Lengths are deviations in each coordinate of the unit cube; a pair is a log-uniform range.
SCOUT_STEP, SWEEP_STEP, LEAP_LENGTH = (0.003, 0.025), (0.01, 0.05), (0.02, 0.15)
HOP_LENGTH, POLISH_STEP = (0.006, 0.15), 3e-4
FINE_EVERY, FINE_LENGTH = 5, (30, 3000)  # Now and then a hop is measured in the precision of its summit.
HOP_STEP = 0.45  # A hop's climb begins with this share of the hop's length.
GAP_WEIGHT, VISIT_WEIGHT = 0.45, 0.07  # Against the logarithm of isolation, in a summit's promise.
WALK_STEPS = 30
SAMPLE_SHARE = 0.25  # Before each climb the sample grows by this share of a climb's cost.
NEAR_WEIGHT, MIRROR_WEIGHT = 0.02, 0.15
BORDER_SHARE = 0.6  # Of the sweeps and scouts; the others begin anywhere.
GIVE_WAY = 0.7  # The share of their weight that the moves for smooth ground lose, if every climb gets lost.
HEAD_START = 10  # Mirrors, which are cheap, may run this many evaluations a coordinate ahead of their share.
DELAY = 1000  # The dear moves wait until they have earned this many evaluations a coordinate, unless slopes fail.


class MirrorHop(Surveyor):
    """Climbs from samples, borders and mirror images of optima, with restarts and hops (mmopt's own)."""

    revision = 2

    climbs: float = setting(0.15, "Weight of the climbs by slopes from a sample's best points.", at_least=0)
    borders: float = setting(0.1, "Weight of the climbs from between the known optima.", at_least=0)
    leaps: float = setting(0.08, "Weight of the climbs by slopes from beside promising local optima.", at_least=0)
    sweeps: float = setting(0.03, "Weight of the climbs by wide differences, a coordinate.", at_least=0)
    restarts: float = setting(0.05, "Weight of RS-CMSA's restarts in the budget, a coordinate.", at_least=0)
    scouts: float = setting(0.3, "Weight of the small climbs by CMA-ES.", at_least=0)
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
        Run(survey, self).spend_budget()


class Run:
    """The state of one search. The atlas holds the optima that are wanted, and `summits` the local ones too."""

    def __init__(self, survey: Survey, settings: MirrorHop) -> None:
        self.survey, self.settings, self.atlas, self.terrain = survey, settings, survey.atlas, survey.terrain
        self.objective, self.rng, self.d = survey.objective, survey.terrain.rng, survey.objective.dimension
        tolerance = self.terrain.tolerance
        self.restarts = Restarts(self.objective, RSCMSA(tolerance=tolerance, flatness=tolerance / 100), 1e-15)
        self.samples, self.territories, self.summits = Samples(*survey.sample), Territories(), Summits(self.d)
        self.images, self.taboo = Images(survey), dict[int, float]()
        # The climbs by slopes; those that met a new local optimum or rough ground; and the latter alone.
        self.sloped, self.lost, self.rough, self.climb_cost = 1, 0, 0, 0.0

    def spend_budget(self) -> None:
        """The moves for rugged ground get weight only as far as climbs by slopes get lost."""
        objective, atlas, s = self.objective, self.atlas, self.settings
        moves = [
            self.climb,
            self.border,
            self.near,
            self.mirror,
            self.leap,
            self.sweep,
            self.restart,
            self.scout,
            self.hop,
        ]
        smooth = np.array([s.climbs, s.borders, NEAR_WEIGHT * (s.climbs > 0), MIRROR_WEIGHT * s.mirrors])
        rugged = np.array([s.leaps, s.sweeps * self.d, s.restarts * self.d, s.scouts, s.hops])
        shares, dear, alive = Shares(len(moves)), np.arange(len(moves)) > len(smooth), np.ones(len(moves))
        eager = np.array([move == self.mirror for move in moves])
        while objective.remaining > self.d + 1:
            ready = [True, len(atlas.goals) > 2, len(atlas.goals) > 0, bool(self.images)]
            lost = self.lost / self.sloped if s.climbs else 1.0
            weights = np.append(smooth * ready * (1 - GIVE_WAY * lost), rugged * lost) * alive
            delay = DELAY * (1 - self.rough / self.sloped) ** 4 * (s.climbs > 0)
            k = shares.choose(weights, self.d * (dear * delay - eager * HEAD_START))
            if k is None:
                break
            start, goals = objective.evaluations, len(atlas.goals)
            moves[k]()
            self.survey.follow_up()
            alive[k] = objective.evaluations > start or moves[k] == self.mirror  # Or else too little budget is left.
            shares.charge(k, start, objective.evaluations, max(len(atlas.goals) - goals, 0))
            objective.show(atlas.x[atlas.goals])

    def climb(self) -> None:
        """By slopes, from the sample's point that is farthest from any better one."""
        start = self.samples.take() if self.sloped < 4 else None
        if start is None:
            count = 2 + int(SAMPLE_SHARE * min(self.climb_cost, 40 * self.d))
            self.samples.grow(self.objective, count, (self.atlas.x, self.atlas.f), self.rng)
            start = self.samples.take()
        if start is not None:
            (x, f, room), before = start, self.objective.evaluations
            end, _ = self._ascend(x, 0.25 * min(room, 0.4), f)
            self.climb_cost += (self.objective.evaluations - before - self.climb_cost) / min(self.sloped - 1, 10)
            if end.f > f:
                self.samples.add(end.x[None], np.array([end.f]), eligible=False)

    def border(self) -> None:
        """By slopes, from where the territories of known optima meet."""
        x, size = self.territories.border(self.atlas.goals, self.atlas.x[self.atlas.goals], self.rng)
        self.territories.learn(self._ascend(x, 0.15 * size)[1])

    def near(self) -> None:
        """By slopes, from any distance of a known optimum, which may have a close twin."""
        centre, length = (
            self.atlas.x[self.rng.choice(self.atlas.goals)],
            self._log_uniform(max(1e-2 / self.sloped, 1e-7), 0.3),
        )
        self._ascend(np.clip(self.rng.normal(centre, length), 0, 1), 0.3 * length, independent=False)

    def mirror(self) -> None:
        self.images.try_some(16)

    def leap(self) -> None:
        """By slopes, from the best of a few points around the most promising summit, or along one coordinate."""
        if (k := self.most_promising()) is None:
            return self.climb()
        self.summits.visits[k] += 1
        head, length = self.summits.x[k], self._log_uniform(*LEAP_LENGTH)
        trials = np.clip(self.rng.normal(head, length, (4, self.d)), 0, 1)
        if self.rng.random() < 0.5:
            trials, j = np.tile(head, (6, 1)), self.rng.integers(self.d)
            trials[:, j] = (head[j] + (np.arange(6) + 0.5 + self.rng.random()) / 8) % 1
        values = self.objective(trials[: self.objective.remaining])
        self._ascend(trials[values.argmax()], 0.2 * length, float(values.max()), independent=False)

    def sweep(self) -> None:
        """Down a rugged funnel by wide differences."""
        x, size, on_border = self._fresh_start()
        first = 0.1 * size / self.d**0.5 if on_border else self._log_uniform(*SWEEP_STEP)
        end = self.survey.sweep(x, first, 0.25 * size * self.rng.random())
        self._note_fresh(end._replace(step=0.0) if end.outcome == POOR else end, size * on_border)

    def scout(self) -> None:
        """A CMA-ES too small to be drawn away by a wide basin nearby."""
        x, size, on_border = self._fresh_start()
        sigma = size / self.d**0.5 * self._log_uniform(0.025, 0.2) if on_border else self._log_uniform(*SCOUT_STEP)
        self._note_fresh(self.survey.evolve(x, sigma), size * on_border)

    def restart(self) -> None:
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
        summits, k = self.summits, self.most_promising()
        if k is None:
            return self.scout()
        head = End(summits.x[k].copy(), summits.f[k], POOR, summits.precision[k])
        summits.visits[k] += 1
        visits = summits.visits[k]
        if head.step:
            fine = visits % FINE_EVERY == 0
            length = head.step * self._log_uniform(*FINE_LENGTH) if fine else self._log_uniform(*HOP_LENGTH)
            end = self.survey.evolve(self.rng.normal(head.x, length), HOP_STEP * length, also_known=head.x)
        else:  # A restart gives up on a local optimum before it has reached the top.
            end = self.survey.evolve(head.x, POLISH_STEP)
            summits.precision[k] = end.step
        if end.f <= head.f and end.outcome != KNOWN:
            self._note(end)
        end = self.walk_on(end if end.f > head.f else head._replace(step=head.step or end.step))
        if end.f > head.f:
            self._note(end, 0 if self._is_progress(head.f, end.f) else visits)

    def most_promising(self) -> int | None:
        """The local optimum that best combines being good, far from any better one, and seldom tried."""
        summits = self.summits
        gaps = self._gap(summits.f)
        rows = np.flatnonzero((gaps > 0) & (summits.isolation > 0))
        promise = (
            np.log(summits.isolation[rows]) - GAP_WEIGHT * np.log(gaps[rows]) - VISIT_WEIGHT * summits.visits[rows]
        )
        return int(rows[promise.argmax()]) if len(rows) else None

    def walk_on(self, start: End) -> End:
        """Walk and polish in turn, for as long as that makes progress. A try costs one evaluation, not a climb."""
        while self.settings.walks and self._gap(start.f):
            steps = self.summits.steps_near(start.x, WALK_STEPS)
            if not len(steps):
                break
            radius, known = 0.1 * float(np.median(np.linalg.norm(steps, axis=1))), self.atlas.x[self.atlas.goals]
            rules = Walk(10 + 3 * self.d, radius, known, 20 * self.d, ROUGH_SHARE * float(self._gap(start.f)))
            x, f = walk(self.objective.gate, start.x, start.f, steps, rules, self.rng)
            if not self._is_progress(start.f, f):
                return start._replace(x=x, f=f)
            polished = self.survey.evolve(x, 10 * max(start.step, 1e-14), growth=1e3)
            start = polished if polished.f > f else start._replace(x=x, f=f)
            if start.f > self.atlas.record:  # Gaps mean nothing until it is noted.
                break
        return start

    def _fresh_start(self) -> tuple[Floats, float, bool]:
        """A point, the least distance between known optima, and whether the point is on their border."""
        goals = self.atlas.goals
        x, size = self.territories.border(goals, self.atlas.x[goals], self.rng) if len(goals) > 2 else (None, 0.0)
        if x is None or not self.settings.borders or self.rng.random() > BORDER_SHARE:
            return self.rng.random(self.d), size, False
        return x, size, True

    def _ascend(
        self, x: Floats, first: float, f: float | None = None, *, independent: bool = True
    ) -> tuple[End, int | None]:
        atlas, end = self.atlas, self.survey.ascend(x, first, f)
        row = self.survey.enter(end, independent=independent)
        self.sloped += 1
        if end.outcome == ROUGH:
            self.lost, self.rough = self.lost + 1, self.rough + 1
        if (
            end.outcome in (TOP, POOR)
            and self.terrain.distances(self.summits.x, end.x).min(initial=1) > 30 * end.step + 1e-6
        ):
            self.summits.add(end.x, end.f if row is None else atlas.f[row], max(end.step, 1e-7))
            self.lost += row is None or not atlas.is_global[row]
        return end, row

    def _note(self, end: End, visits: float = 0, *, independent: bool = False) -> int | None:
        row = self.survey.enter(end, independent=independent)
        if end.f > -math.inf:
            x, f = (end.x, end.f) if row is None else (self.atlas.x[row], self.atlas.f[row])
            self.summits.add(x, f, end.step, visits)
        return row

    def _note_fresh(self, end: End, border_size: float) -> None:
        """An end in the funnel of a known optimum shows whose territory the start was in, as well as its top does."""
        row, goals = self._note(end, independent=True), self.atlas.goals
        if border_size and row is None and len(goals):
            distances = self.terrain.distances(self.atlas.x[goals], end.x)
            row = int(goals[distances.argmin()]) if distances.min() < 0.3 * border_size else None
        self.territories.learn(row if border_size else None)

    def _gap(self, f: Floats | float) -> Floats:
        """How far below the record. A record that no other optimum ties may be a local one, so it has a gap too."""
        gaps, tied = self.atlas.record - np.asarray(f), self.atlas.is_global.sum() > 1
        return np.where(
            gaps > self.terrain.tolerance + self.atlas.precision, gaps, 0.0 if tied else 0.01 * self.terrain.spread
        )

    def _is_progress(self, before: float, after: float) -> bool:
        return bool(after > before + 2 * ROUGH_SHARE * self._gap(before))

    def _log_uniform(self, low: float, high: float) -> float:
        return low * (high / low) ** self.rng.random()
