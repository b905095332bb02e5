"""Where MirrorHop's searches begin: far from all better points, or on the borders between known basins."""

import math

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._runtime.compiling.arrays import clip, squared_distance
from mmopt._runtime.compiling.jit import light_kernel
from mmopt._search.local.sampling import latin_hypercube
from mmopt._types import Floats, Ints, Rng

MAX_POINTS = 600  # This bounds the work for each start, however long the run.
INELIGIBLE = -1  # It stands in for the distance of a point from which no search should start.

MIN_OPTIMA_FOR_BORDERS = 3  # The border of only two optima is a plane, which the other moves cover as well.
LEARNING_RATE = 0.025  # By how much one search that crosses a border changes the sizes of the two cells.
SMALL_CELL_BIAS = 5  # A border point is drawn towards each optimum with this power of the smallness of its cell.
BORDER_JITTER = 0.6  # It is then disturbed by up to this share of the least distance between the optima.
PUSHES, PUSH_LENGTH = (20, 41), 0.05  # Then it takes this many steps out of its cell, each this share of the cell.


def log_uniform(rng: Rng, low: float, high: float) -> float:
    return low * (high / low) ** rng.random()


def squared_distances(a: Floats, b: Floats) -> Floats:
    return np.maximum(np.einsum("ij,ij->i", a, a)[:, None] + np.einsum("ij,ij->i", b, b) - 2 * a @ b.T, 0)


class NearestBetterSample:
    """A growing sample of the unit cube. The next start is the point with the largest nearest-better distance.

    That is the distance to the nearest better point (Preuss 2010). An earlier start counts as better than all.
    """

    def __init__(self, x: Floats, f: Floats) -> None:
        self._x, self._f, self._squared = x[:0], f[:0], f[:0]  # The last holds the squared nearest-better distances.
        self.add(x[:MAX_POINTS], f[:MAX_POINTS])

    def add(self, x: Floats, f: Floats, eligible: bool = True) -> None:
        """Add rows with their values. Those that are not eligible as starts only keep other starts away."""
        old = len(self._f)
        self._x, self._f = np.concatenate([self._x, x]), np.concatenate([self._f, f])
        squared = squared_distances(x, self._x)
        of_new = squared.min(axis=1, where=f[:, None] < self._f, initial=x.shape[1])
        of_old = squared[:, :old].min(axis=0, where=f[:, None] > self._f[:old], initial=np.inf)
        of_new = np.where(eligible & (f > -np.inf), of_new, INELIGIBLE)
        self._squared = np.concatenate([np.minimum(self._squared, of_old), of_new])

    def grow(self, objective: Objective, count: int, optima: tuple[Floats, Floats], rng: Rng) -> None:
        """Evaluate further points. A full sample begins again from the latest of the known optima."""
        if len(self._f) > MAX_POINTS:
            self._x, self._f, self._squared = self._x[:0], self._f[:0], self._f[:0]
            self.add(optima[0][-MAX_POINTS // 2 :], optima[1][-MAX_POINTS // 2 :], eligible=False)
        x = latin_hypercube(min(count, objective.remaining, MAX_POINTS // 4), objective.dimension, rng)
        self.add(x, objective(x))

    def take(self) -> tuple[Floats, float, float] | None:
        """The next start, its value and its nearest-better distance; or None if no point is eligible."""
        if self._squared.max(initial=INELIGIBLE) < 0:
            return None
        k = int(self._squared.argmax())
        x, f, squared = self._x[k], float(self._f[k]), self._squared[k]
        np.minimum(self._squared, np.square(self._x - x).sum(axis=1), out=self._squared)
        self._f[k], self._squared[k] = np.inf, INELIGIBLE
        return x, f, squared**0.5


class BasinBorders:
    """A model of the known optima's basins: a Voronoi diagram in which each cell's distances have their own unit.

    That unit, the cell's size, starts as the distance to the nearest other optimum. It grows when a search from
    another cell ends at the optimum, so the borders move to where the basins really meet. Small basins hide there.
    """

    def __init__(self) -> None:
        self._weights: dict[int, float] = {}  # The factor that has been learnt for the size of each row's cell.

    def draw(self, rows: Ints, x: Floats, rng: Rng) -> tuple[Floats, int, float]:
        """A point on a border among a group of these optima, the row of its cell, and the group's least spacing."""
        d = x.shape[1]
        group_size = 3 * d + 10  # A few times the D + 1 cells that meet at a corner.
        if len(x) > group_size:
            group = np.argsort(np.square(x - x[rng.integers(len(x))]).sum(axis=1))[:group_size]
            rows, x = rows[group], x[group]
        squared = squared_distances(x, x)
        np.fill_diagonal(squared, np.inf)
        spacing = np.sqrt(squared.min(axis=1)) + 1e-9  # It is never 0, so it can be divided by.
        sizes = spacing * np.array([self._weights.get(row, 1.0) for row in rows.tolist()])
        shares = rng.exponential(size=len(x)) * (sizes.min() / sizes) ** SMALL_CELL_BIAS
        point = shares @ x / shares.sum() + rng.normal(0, BORDER_JITTER * rng.random() * spacing.min() / d**0.5, d)
        cell = _push_to_border(point, x, sizes, int(rng.integers(*PUSHES)))
        return point, int(rows[cell]), float(spacing.min())

    def learn(self, expected: int, reached: int | None) -> None:
        """Note that a search from the cell of the row `expected` reached this row, or none."""
        if reached is not None and reached != expected:
            self._weights[reached] = self._weights.get(reached, 1.0) * (1 + LEARNING_RATE)
            self._weights[expected] = self._weights.get(expected, 1.0) / (1 + LEARNING_RATE)


@light_kernel
def _push_to_border(point: Floats, x: Floats, sizes: Floats, steps: int) -> int:
    """Move the point away from the optimum of whichever cell it is in, so many times. Returns its last cell."""
    cell = 0
    for steps_left in range(steps, -1, -1):
        least = math.inf
        for k in range(len(x)):
            squared = squared_distance(x[k], point) / (sizes[k] * sizes[k])
            if squared < least:
                cell, least = k, squared
        if steps_left:
            for j in range(len(point)):
                push = (point[j] - x[cell, j]) * PUSH_LENGTH / (math.sqrt(least) + 1e-12)
                point[j] = clip(point[j] + push, 0.0, 1.0)
    return cell
