"""MirrorHop, mmopt's own optimiser: restarts find the wide basins, and hops descend the funnels of local optima.

docs/mirrorhop.md explains it and measures each part. It works in the unit cube, and its tolerances are shares
of the spread of a first sample's values, so the units of the problem do not matter.
"""

import math

import numpy as np

from mmopt._climbs.cma import Stop, Summit, climb
from mmopt._climbs.scale import rounding_error, value_spread
from mmopt._errors import InputError
from mmopt._objective import Objective
from mmopt._optimizer import Optimizer
from mmopt._settings import setting
from mmopt._types import Floats, Ints, Rng
from mmopt.algorithms._operators.mirror import Walk, images, walk
from mmopt.algorithms._operators.repelled_strategy import TEST_POINTS, TESTED_ENTRIES
from mmopt.algorithms._operators.summits import Summits
from mmopt.algorithms.rs_cmsa import RSCMSA, Restarts

# Lengths are deviations in each coordinate of the unit cube; a pair is a log-uniform range.
SCOUT_STEP, HOP_LENGTH, POLISH_STEP = (0.003, 0.025), (0.006, 0.15), 3e-4
FINE_EVERY, FINE_LENGTH = 5, (30, 3000)  # Now and then a hop is measured in the precision of its summit.
HOP_STEP = 0.45  # A hop's climb begins with this share of the hop's length.
GAP_WEIGHT, VISIT_WEIGHT = 0.45, 0.07  # Against the logarithm of isolation, in a summit's promise.
ROUGH = 0.01  # Local optima are climbed to this share of their gap; a gain below twice that is no progress.
WALK_STEPS, MIRRORED_NEIGHBOURS = 30, 16
RESERVE = TEST_POINTS * TESTED_ENTRIES  # What it may cost to tell a global optimum from the known ones.


class MirrorHop(Optimizer):
    """Repelled restarts, basin hopping and mirror images of optima (mmopt's own)."""

    restarts: float = setting(0.05, "Weight of RS-CMSA's restarts in the budget, a coordinate.", at_least=0)
    scouts: float = setting(0.3, "Weight of the small climbs from random points.", at_least=0)
    hops: float = setting(0.5, "Weight of the hops from promising local optima.", at_least=0)
    walks: bool = setting(True, "Whether to walk on after a hop, by the steps between known local optima.")
    mirrors: bool = setting(True, "Whether to try the mirror images of each new global optimum.")
    tolerance: float = setting(1e-7, "Share of the values' spread within which optima tie.", at_least=0, at_most=1)

    def __init__(self, **settings: object) -> None:
        super().__init__(**settings)
        if not (self.restarts or self.scouts or self.hops):
            raise InputError("MirrorHop needs a weight above 0 for at least one of restarts, scouts and hops.")

    def search(self, objective: Objective, rng: Rng) -> tuple[Floats, Ints]:
        with objective.in_unit_cube() as to_box:
            run = Run(objective, self, rng)
            run.spend_budget()
            x, reported_at = run.archive.answer(objective, rng)
            return to_box(x), reported_at


class Run:
    """The state of one search. `archive` holds the global optima, and `summits` these and the local ones."""

    def __init__(self, objective: Objective, settings: MirrorHop, rng: Rng) -> None:
        self.objective, self.settings, self.rng, self.d = objective, settings, rng, objective.dimension
        self.spread = value_spread(objective, rng)
        self.tolerance = max(settings.tolerance * self.spread, rounding_error(objective.best_value), 1e-300)
        self.restarts = Restarts(objective, RSCMSA(tolerance=self.tolerance, flatness=self.tolerance / 100), 1e-15)
        self.restarts.least_valley = self.tolerance
        self.archive, self.summits = self.restarts.archive, Summits(self.d)
        self.offspring, self.mirrored_until = 6 + 5 * self.d // 2, 0

    def spend_budget(self) -> None:
        """Make whichever move is furthest behind its share. One that finds a new global optimum is not charged."""
        objective, settings = self.objective, self.settings
        weights = {self.restart: settings.restarts * self.d, self.scout: settings.scouts, self.hop: settings.hops}
        charged = {move: 0.0 for move, weight in weights.items() if weight}
        while charged and self._can_climb():
            move, start = min(charged, key=charged.__getitem__), objective.evaluations
            move()
            if objective.evaluations == start:
                del charged[move]
            elif not (self.archive.reported_at > start).any():
                charged[move] += (objective.evaluations - start) / weights[move]
            while settings.mirrors and self._can_climb() and (self.archive.reported_at > self.mirrored_until).any():
                self.mirror()
            objective.show(self.archive.x)

    def restart(self) -> None:
        end = self.restarts.make_one(self.rng)
        if end is not None and end[1] > -math.inf:
            self.summits.add(*end, precision=0.0)

    def scout(self) -> None:
        """A climb too small to be drawn away by a wide basin nearby."""
        self._note(self._climb(self.rng.random(self.d), self._log_uniform(*SCOUT_STEP)))

    def hop(self) -> None:
        """Jump from the most promising summit, climb, and walk on from the better of the two."""
        summits, k = self.summits, self.most_promising()
        if k is None:
            return self.scout()
        head = Summit(summits.x[k].copy(), summits.f[k], True, summits.precision[k])
        summits.visits[k] += 1
        visits = summits.visits[k]
        if head.step:
            fine = visits % FINE_EVERY == 0
            length = head.step * self._log_uniform(*FINE_LENGTH) if fine else self._log_uniform(*HOP_LENGTH)
            end = self._climb(self.rng.normal(head.x, length), HOP_STEP * length, also_known=head.x)
        else:  # A restart gives up on a local optimum before it has reached the top.
            end = self._climb(head.x, POLISH_STEP)
            summits.precision[k] = end.step
        if end.f <= head.f:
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

    def walk_on(self, start: Summit) -> Summit:
        """Walk and polish in turn, for as long as that makes progress. A try costs one evaluation, not a climb."""
        while self.settings.walks and self._gap(start.f):
            steps = self.summits.steps_near(start.x, WALK_STEPS)
            if not len(steps):
                break
            radius = 0.1 * float(np.median(np.linalg.norm(steps, axis=1)))
            rules = Walk(10 + 3 * self.d, radius, self.archive.x, 20 * self.d, ROUGH * float(self._gap(start.f)))
            with self.objective.limited_to(self.objective.remaining - RESERVE):
                x, f = walk(self.objective.gate, start.x, start.f, steps, rules, self.rng)
            if not self._is_progress(start.f, f):
                return start._replace(x=x, f=f)
            polished = self._climb(x, 10 * max(start.step, 1e-14), growth=1e3)
            start = polished if polished.f > f else start._replace(x=x, f=f)
            if start.f > self.restarts.record:  # Gaps mean nothing until it is noted.
                break
        return start

    def mirror(self) -> None:
        """Try the images of the next new global optimum and its neighbours, and climb from those that look global."""
        archive, objective = self.archive, self.objective
        k = np.where(archive.reported_at > self.mirrored_until, archive.reported_at, np.inf).argmin()
        self.mirrored_until = archive.reported_at[k]
        distances = np.linalg.norm(archive.x - archive.x[k], axis=1)
        nearest = np.argsort(distances, kind="stable")[1 : 1 + MIRRORED_NEIGHBOURS]
        points, same_place = images(archive.x[k], archive.x[nearest]), 0.05 * distances[nearest].min(initial=1)
        points = points[self._clearance(points) > same_place][: objective.remaining - RESERVE]
        for x in points[objective(points) > self.restarts.record - 1e-3 * self.spread]:
            if (clearance := self._clearance(x[None])[0]) > same_place:
                self._note(self._climb(x, 0.01 * clearance, offspring=6 + self.d))

    def _climb(
        self, x: Floats, sigma: float, *, also_known: Floats | None = None, growth: float = 4.0, offspring: int = 0
    ) -> Summit:
        known = self.archive.x if also_known is None else np.vstack([self.archive.x, also_known])
        stop = Stop(float(self.restarts.record), ROUGH, self.tolerance / 100, growth, known)
        with self.objective.limited_to(self.objective.remaining - RESERVE):
            return climb(self.objective.gate, np.clip(x, 0, 1), sigma, offspring or self.offspring, stop, self.rng)

    def _note(self, summit: Summit, visits: float = 0) -> None:
        if summit.f > -math.inf:
            self.summits.add(summit.x, summit.f, summit.step, visits)
            if self.restarts.is_global(summit.f) and self.objective.remaining >= RESERVE:
                self.restarts.enter(summit.x, summit.f, self.rng)

    def _gap(self, f: Floats | float) -> Floats:
        """How far below the record. A record that no other optimum ties may be a local one, so it has a gap too."""
        gaps = self.restarts.record - np.asarray(f)
        return np.where(gaps > self.tolerance, gaps, 0.0 if len(self.archive) > 1 else 0.01 * self.spread)

    def _is_progress(self, before: float, after: float) -> bool:
        return bool(after > before + 2 * ROUGH * self._gap(before))

    def _clearance(self, points: Floats) -> Floats:
        return np.sqrt(np.square(points[:, None] - self.archive.x).sum(axis=2).min(axis=1))

    def _can_climb(self) -> bool:
        return self.objective.remaining > RESERVE + self.offspring

    def _log_uniform(self, low: float, high: float) -> float:
        return low * (high / low) ** self.rng.random()
