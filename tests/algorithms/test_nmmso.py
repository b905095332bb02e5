import contextlib
import copy
from types import SimpleNamespace

import numpy as np
import pytest

import mmopt
from mmopt.algorithms import NMMSO
from mmopt.benchmarks import cec2013

pytestmark = pytest.mark.slow


class PlainNMMSO:
    """The method once more, in Python objects, minimising. It draws its random numbers in the same order."""

    def __init__(self, problem, budget, seed, swarm_size, max_evol, variant):
        self.problem, self.budget, self.rng = problem, budget, np.random.default_rng(seed)
        self.S, self.M, self.corrected = swarm_size, max_evol, variant == "corrected"
        self.low, self.high, self.D = problem.lower, problem.upper, problem.dimension
        self.swarms, self.tried, self.splits = [], [], 0
        with contextlib.suppress(EOFError):
            while True:
                for stage in (self.seed, self.merge, self.advance, self.split):
                    stage()

    def f(self, x):
        if len(self.tried) == self.budget:
            raise EOFError
        self.tried.append(x)
        return -self.problem(x)

    def pick(self, items):
        return items[int(self.rng.random() * len(items))]

    def ball(self, r):
        z = self.rng.standard_normal(self.D)
        return z * (r * self.rng.random() ** (1 / self.D) / norm(z))

    def inside(self, x):
        return (self.low <= x) & (x <= self.high)

    def found(self, x, y):
        particle = SimpleNamespace(x=x, fx=y, p=x, fp=y, v=0 * x)
        self.swarms.append(SimpleNamespace(g=x, f=y, d=0, flagged=True, particles=[particle]))

    def active(self, best):
        swarms = list(self.swarms)
        if best:
            swarms.sort(key=lambda s: s.f)
        elif self.corrected and len(swarms) > self.M:
            for i in range(len(swarms) - 1, 0, -1):
                j = self.pick(range(i + 1))
                swarms[i], swarms[j] = swarms[j], swarms[i]
        return swarms[: self.M]

    def seed(self):
        if self.D == 1 or self.M == 1 or len(self.swarms) < 2 or self.rng.random() < 0.5:
            x = self.low + self.rng.random(self.D) * (self.high - self.low)
        else:
            pool = self.active(len(self.swarms) > self.M and self.rng.random() < 0.5)
            first = pool.pop(self.pick(range(len(pool))))
            second, taken = self.pick(pool), self.rng.random(self.D) < 0.5
            if not taken.any() or (self.corrected and taken.all()):
                taken = np.arange(self.D) == self.pick(range(self.D))
            x = np.where(taken, second.g, first.g)
        self.found(x, self.f(x))

    def merge(self):
        while noted := [i for i, s in enumerate(self.swarms) if s.flagged]:
            pairs, marked, losers = set(), [], set()
            for i in noted:
                s = self.swarms[i]
                s.flagged = False
                if len(self.swarms) > 1:
                    s.d, j = min((norm(s.g - t.g), j) for j, t in enumerate(self.swarms) if j != i)
                    if len(s.particles) == 1:
                        s.particles[0].v = self.ball(s.d / 2)
                    pairs.add((min(i, j), max(i, j)))
            for a, b in ((self.swarms[i], self.swarms[j]) for i, j in sorted(pairs)):
                if norm(a.g - b.g) < 1e-6:
                    marked.append((a, b))
                elif (y := self.f(middle := (a.g + b.g) / 2)) < b.f:
                    b.g, b.f, b.flagged = middle, y, True
                    marked.append((a, b))
                elif y <= a.f if self.corrected else y < a.f:
                    marked.append((a, b))
            for a, b in marked:
                winner, loser = (a, b) if a.f < b.f else (b, a)
                winner.flagged = True
                winner.particles += map(copy.copy, loser.particles)
                if len(winner.particles) > self.S:
                    winner.particles = sorted(winner.particles, key=lambda q: q.fx)[: self.S]
                losers.add(id(loser))
            self.swarms = [s for s in self.swarms if id(s) not in losers]
            if len(self.swarms) == 1:
                self.swarms[0].d = min(self.high - self.low)

    def advance(self):
        for s in self.active(self.corrected and len(self.swarms) > self.M and self.rng.random() < 0.5):
            if len(s.particles) < self.S:
                for _ in range(100):
                    if self.inside(x := s.g + self.ball(s.d / 2)).all():
                        break
                q = SimpleNamespace(x=x.clip(self.low, self.high), v=self.ball(s.d / 2), fp=np.inf)
                s.particles.append(q)
            else:
                q = self.pick(s.particles)
                for _ in range(22):
                    r1, r2 = self.rng.random((self.D, 2)).T
                    v = 0.1 * q.v + 2 * (r1 * (s.g - q.x) + r2 * (q.p - q.x))
                    if self.inside(q.x + v).all():
                        break
                for j in np.flatnonzero(~self.inside(q.x + v)):
                    v[j] = self.rng.random() * ((self.high if v[j] > 0 else self.low)[j] - q.x[j])
                q.x, q.v = (q.x + v).clip(self.low, self.high), v
            q.fx = self.f(q.x)
            if q.fx < q.fp:
                q.p, q.fp = q.x, q.fx
            if q.fx < s.f:
                s.g, s.f, s.flagged = q.x, q.fx, True

    def split(self):
        if full := [s for s in self.active(False) if len(s.particles) == self.S]:
            s = self.pick(full)
            q = self.pick(s.particles)
            if (r := norm(q.x - s.g)) > 1e-6:
                y = self.f(middle := (q.x + s.g) / 2)
                if y > q.fx:
                    self.found(q.x, q.fx)
                    q.x, q.p, q.fx, q.fp, q.v = middle, middle, y, y, self.ball(r / 2)
                    self.splits += 1
                elif y < s.f:
                    s.g, s.f = middle, y


def norm(x):
    return sum(x * x) ** 0.5


def terraces(x):
    return np.floor(2 * np.cos(3 * x).sum())


@pytest.mark.parametrize("variant", ["competition", "corrected"])
@pytest.mark.parametrize(
    ("function", "bounds", "swarm_size", "max_evol"),
    [
        (lambda x: np.sin(9 * x[0]) * x[0], [(0, 4)], 4, 100),
        (lambda x: np.cos(3 * x).sum() + x[0], [(-6, 6), (-4, 9)], 5, 7),
        (lambda x: np.cos(3 * x).sum() + 3 * x.sum(), [(-2, 3)] * 6, 3, 100),
        (terraces, [(-2, 3)] * 2, 3, 12),
    ],
    ids=["one dimension", "more swarms than advance", "peak in a corner", "plateaus"],
)
def test_evaluates_the_points_that_a_plain_version_does(function, bounds, swarm_size, max_evol, variant):
    settings, tried = {"swarm_size": swarm_size, "max_evol": max_evol, "variant": variant}, []
    plain = PlainNMMSO(mmopt.Problem(function, bounds, maximize=True), 1200, 5, **settings)
    recorded = mmopt.Problem(lambda x: tried.append(x) or function(x), bounds, maximize=True)
    NMMSO(**settings).run(recorded, budget=1200, seed=5)
    np.testing.assert_allclose(tried[:1200], plain.tried, rtol=1e-9, atol=1e-12)
    assert plain.splits or len(bounds) != 2


def test_only_the_corrected_variant_merges_on_a_plateau():
    flat = mmopt.Problem(lambda x: 1, [(0, 1)] * 2, budget=2000)
    assert len(NMMSO(variant="corrected").run(flat, seed=1).x) == 1
    assert len(NMMSO().run(flat, seed=1).x) > 20


def test_returns_local_peaks_too_and_finds_all_of_shuberts_global_ones():
    result = NMMSO().run(cec2013(6), seed=1)
    assert mmopt.count_optima(cec2013(6), result.x, accuracy=1e-4) == 18  # Published peak ratio: 0.99.
    assert len(result.x) > 100


def test_a_fixed_coordinate_leaves_the_balls_their_size():
    problem = mmopt.Problem(lambda x: (x[0] ** 2 - 1) ** 2 + x[2] ** 2, [(-2, 2), (7, 7), (-2, 2)], budget=8000)
    assert sorted(NMMSO().run(problem, seed=1).x.round(3)[:2].tolist()) == [[-1, 7, 0], [1, 7, 0]]


def test_distances_may_overflow():
    problem = mmopt.Problem(lambda x: np.cos(x * 1e-299).sum(), [(-1e300, 1e300)] * 2, budget=1500)
    assert NMMSO(swarm_size=3).run(problem, seed=1).evaluations == 1500
