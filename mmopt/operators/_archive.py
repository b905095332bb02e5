"""An archive of distinct optima."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mmopt._contract.box import check_points
from mmopt._contract.objective import Objective
from mmopt._types import Bools, Floats, Ints
from mmopt.operators._checks import as_floats, check_objective, checked_number, checked_rows, checked_values
from mmopt.operators._evaluating import hill_valley_verdict
from mmopt.operators._kernels import archive

# Between points closer than this share of the box, a hill-valley test would see nothing but rounding error.
SAME_PLACE = 1e-6
# When the budget allows no test, points closer than this share of the box are taken to be on one hill.
SAME_PLACE_UNTESTED = 1e-3


class Archive:
    """The best point of each hill that a run has found. Create one inside `search`, for that run alone.

    A new point is compared with the entry nearest to it. If both are on the same hill, the better one is kept.
    Points within a millionth of the box's sides of each other count as the same, with no test.

    **Add points while evaluations remain**, eight for each. Once the budget has ended, only those within a thousandth
    of the box are merged. The others are kept as separate entries, which `tested` marks as False.

    Args:
        objective: What `search` was given.
        radius: Points closer than this are on the same hill, which costs no evaluations. By default `hill_valley`
            decides instead, which costs up to eight for each point.
        tolerance: The depth that a valley must exceed in that test.

    Example:
        >>> import mmopt
        >>> from mmopt.operators import Archive, bfgs
        >>> class Restarts(mmopt.Optimizer):
        ...     def search(self, objective, rng):
        ...         archive = Archive(objective)
        ...         while objective.remaining > 100:
        ...             archive.add(*bfgs(objective, rng.uniform(objective.lower, objective.upper)))
        ...         return archive.best()
        >>> found = Restarts().run(mmopt.Problem(lambda x: (x[0] ** 2 - 1) ** 2, (-2, 2)), budget=500, seed=1)
        >>> sorted(found.x[:, 0].round(4).tolist())
        [-1.0, 1.0]
    """

    def __init__(self, objective: Objective, *, radius: float | None = None, tolerance: float = 0.0) -> None:
        check_objective(objective)
        self._objective, self._entries = objective, archive.FoundOptima(objective.dimension)
        self._radius = None if radius is None else checked_number("radius", radius)
        self._tolerance = checked_number("tolerance", tolerance)
        sides = objective.upper - objective.lower
        # The nearest hill is looked for in the unit cube, but a radius is in the problem's own units.
        self._units = np.where(sides > 0, sides, 1) if radius is None else np.ones(len(sides))

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def x(self) -> Floats:
        """The entries in the order in which their hills were found, shape (k, D)."""
        return self._entries.x.copy()

    @property
    def f(self) -> Floats:
        """Their values, shape (k,)."""
        return self._entries.f.copy()

    @property
    def reported_at(self) -> Ints:
        """The evaluations spent when each entry last changed, shape (k,). `search` may return `x, reported_at`."""
        return self._entries.reported_at.copy()

    @property
    def tested(self) -> Bools:
        """For each entry, False if the budget ended before it could be told apart from the others, shape (k,)."""
        return self._entries.note == 1

    def add(self, x: ArrayLike, f: ArrayLike) -> int:
        """Offer points to the archive, best first. Those with no usable value are ignored.

        Args:
            x: One point, shape (D,), or rows, shape (n, D).
            f: Their values: a number, or shape (n,).

        Returns:
            How many of them were shown to be on a new hill. Those that the budget left untested do not count.
        """
        objective, given = self._objective, as_floats("x", x)
        rows = checked_rows("x", given.reshape(1, -1) if given.ndim < 2 else given, objective.dimension)
        check_points(rows, objective.lower, objective.upper)
        values = checked_values("f", np.atleast_1d(as_floats("f", f)), len(rows))
        order = np.argsort(-values, kind="stable")
        return sum(self._offer(rows[i], float(values[i])) for i in order if values[i] > -math.inf)

    def best(self, within: float = math.inf) -> Floats:
        """List the entries, best first.

        Args:
            within: Leave out those that fall short of the best value by more than this, such as local optima.

        Returns:
            The points, shape (k, D).
        """
        f = self._entries.f
        order = np.argsort(-f, kind="stable")
        return self._entries.x[order[f[order] >= f.max(initial=-math.inf) - checked_number("within", within)]]

    def _offer(self, point: Floats, value: float) -> bool:
        entries = self._entries
        distances = np.linalg.norm((entries.x - point) / self._units, axis=1)
        same, tested = np.zeros(len(entries), bool), True
        if self._radius is not None:
            same = (distances < self._radius) | (distances == 0)
        elif len(entries):
            k = int(distances.argmin())
            verdict = distances[k] < SAME_PLACE or hill_valley_verdict(
                self._objective, entries.x[k], point, entries.f[k], value, None, self._tolerance
            )
            tested = verdict is not None
            same[k] = verdict if tested else distances[k] < SAME_PLACE_UNTESTED
        if not same.any():
            entries.add(point, value, self._objective.evaluations, float(tested))
            return tested
        if value > entries.f[same].max():
            # The point takes the first place, and the other entries within its radius leave.
            first = int(same.argmax())
            entries.replace(first, point, value, self._objective.evaluations)
            same[first] = False
            entries.keep(~same)
        return False
