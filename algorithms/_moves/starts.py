"""Where MirrorHop's climbs begin: far from all that is better, or where the known optima's territories meet."""

import math

import numpy as np

from mmopt._climbs.scale import latin_points
from mmopt._compiling.arrays import clip, squared_distance
from mmopt._compiling.jit import kernel
from mmopt._objective import Objective
from mmopt._types import Floats, Ints, Rng

_MOST_POINTS = 600  # This bounds the work for each start, however long the run.
_LESSON = 0.025  # By how much one misplaced start changes the sizes of two territories.


def log_uniform(rng: Rng, low: float, high: float) -> float:
    return low * (high / low) ** rng.random()


def squared_distances(a: Floats, b: Floats) -> Floats:
    return np.maximum(np.einsum("ij,ij->i", a, a)[:, None] + np.einsum("ij,ij->i", b, b) - 2 * a @ b.T, 0)


class Samples:
    """A growing sample of the unit cube. The next start is the point farthest from any better one or earlier start."""

    def __init__(self, x: Floats, f: Floats) -> None:
        self.x, self.f, self.isolation = x[:0], f[:0], f[:0]
        self.add(x[:_MOST_POINTS], f[:_MOST_POINTS])

    def add(self, x: Floats, f: Floats, eligible: bool = True) -> None:
        old = len(self.f)
        self.x, self.f = np.concatenate([self.x, x]), np.concatenate([self.f, f])
        squared = squared_distances(x, self.x)
        own = squared.min(axis=1, where=f[:, None] < self.f, initial=x.shape[1])
        others = squared[:, :old].min(axis=0, where=f[:, None] > self.f[:old], initial=np.inf)
        self.isolation = np.concatenate(
            [np.minimum(self.isolation, others), np.where(eligible & (f > -np.inf), own, -1)]
        )

    def grow(self, objective: Objective, count: int, known: tuple[Floats, Floats], rng: Rng) -> None:
        if len(self.f) > _MOST_POINTS:
            self.x, self.f, self.isolation = self.x[:0], self.f[:0], self.f[:0]
            self.add(known[0][-_MOST_POINTS // 2 :], known[1][-_MOST_POINTS // 2 :], eligible=False)
        x = latin_points(min(count, objective.remaining, _MOST_POINTS // 4), objective.dimension, rng)
        self.add(x, objective(x))

    def take(self) -> tuple[Floats, float, float] | None:
        """A start, its value and its distance from the nearest better point."""
        if self.isolation.max(initial=-1) < 0:
            return None
        k = int(self.isolation.argmax())
        x, f, squared = self.x[k], float(self.f[k]), self.isolation[k]
        np.minimum(self.isolation, np.square(self.x - x).sum(axis=1), out=self.isolation)
        self.f[k], self.isolation[k] = np.inf, -1
        return x, f, squared**0.5


class Territories:
    """Each optimum claims the points that are nearest to it, in units of its own size.

    A size starts as the distance to the nearest other optimum. It grows when a climb from another's territory ends
    there, so the borders move to where the basins really meet. Small basins hide there.
    """

    def __init__(self) -> None:
        self.weights: dict[int, float] = {}
        self.claimant = -1

    def border(self, rows: Ints, x: Floats, rng: Rng) -> tuple[Floats, float]:
        """A point among a group of the optima, pushed out of whichever territory it is in; and their least size."""
        d = x.shape[1]
        if len(x) > 3 * d + 10:
            group = np.argsort(np.square(x - x[rng.integers(len(x))]).sum(axis=1))[: 3 * d + 10]
            rows, x = rows[group], x[group]
        squared = squared_distances(x, x)
        np.fill_diagonal(squared, np.inf)
        spacing = np.sqrt(squared.min(axis=1)) + 1e-9
        sizes = spacing * np.array([self.weights.get(row, 1.0) for row in rows.tolist()])
        shares = rng.exponential(size=len(x)) * (sizes.min() / sizes) ** 5
        point = shares @ x / shares.sum() + rng.normal(0, 0.6 * rng.random() * spacing.min() / d**0.5, d)
        self.claimant = rows[_push(point, x, sizes, int(rng.integers(20, 41)))]
        return point, float(spacing.min())

    def learn(self, row: int | None) -> None:
        """The climb from the last border point ended at this optimum, if any."""
        if row is not None and row != self.claimant:
            self.weights[row] = self.weights.get(row, 1.0) * (1 + _LESSON)
            self.weights[self.claimant] = self.weights.get(self.claimant, 1.0) / (1 + _LESSON)


@kernel
def _push(point: Floats, x: Floats, sizes: Floats, steps: int) -> int:
    """Step away from the optimum that claims the point, again and again. Returns the last claimant."""
    claimant = 0
    for left in range(steps, -1, -1):
        least = math.inf
        for k in range(len(x)):
            claim = squared_distance(x[k], point) / (sizes[k] * sizes[k])
            if claim < least:
                claimant, least = k, claim
        for j in range(len(point) if left else 0):
            point[j] = clip(point[j] + (point[j] - x[claimant, j]) * 0.05 / (math.sqrt(least) + 1e-12), 0.0, 1.0)
    return claimant
