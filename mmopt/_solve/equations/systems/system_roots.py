"""The confirmed roots of a system, and a search for them where the residuals span many orders of magnitude."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mmopt._contract.space import Space
from mmopt._solve.equations.one_unknown.scalar_check import Verdict
from mmopt._solve.equations.systems.newton import NewtonResult, near_sign_changes, newton, search_from
from mmopt._solve.equations.systems.system_check import Checked, SystemCheck
from mmopt._solve.equations.uncertainty import Residuals
from mmopt._types import Floats, Rng

_NEAR_UNDERFLOW = -10.0  # A residual that is sometimes 0 and sometimes below this power of ten is decaying.
_SAME_DIGITS = 1e-9  # Points whose coordinates agree to this relative precision are one root.
_CLOSE = 1e-2  # Nearer roots than this, in the unit cube, are one if the point between them is a root too.
_SAME_MISS, _TESTS_OF_A_MISS = 1e-6, 2  # A minimum that has failed so often is not tested again.
_BLURRED = 1e-3  # Rounding can move a multiple root this far.
_BETWEEN = 0.47  # Not a half, at which evenly spaced roots would have another.
# To test for a line of roots, searches start one step from a root, and a third of a step. The first must end within
# these distances of it, in steps, and the second within these shares of the first's distance.
_NEIGHBOUR_STEPS, _NEIGHBOUR_DISTANCES, _NEIGHBOUR_SHARES = (1e-2, 1e-3), (0.03, 3), (0.2, 0.5)
_NEIGHBOUR_DIRECTIONS = 3
_SLOPE_STEP = 1e-6
_SMOOTH = 0.05  # A smooth residual's second difference is below this share of its first.
_SINGULAR = 1e-3  # Scaled gradients leave a direction free if their singular value is below this.
_LEAST_NEIGHBOUR_DISTANCE = 5e-6
_LEVEL_MARGIN = 4  # Between two copies of a root, residuals may be this much greater than at the copies.
_HOMING_STEP, _HOMING_SHARE = 1e-4, 0.02  # A search ends if so short a step lands this near a root, in step lengths.
_MOST_UNKNOWNS_BY_SIGNS = 4  # In more, a small sample seldom shows all the sign changes.
# A list looks complete after so many hits of each root and so many searches. An empty one needs more searches.
_ENOUGH_HITS, _ENOUGH_SEARCHES, _ENOUGH_FAILURES = 3, 40, 200
_USUAL_COST = 500  # Each way of starting is at first taken to reach a root in so many evaluations.
_LEAST_SHARE = 0.25  # The worse way still gets this share of what the better one gets.
_UNSEEN_SHARE = 5e-3  # See `reason_for_doubt`.


@dataclass(eq=False)
class Root:
    x: Floats
    residuals: Floats
    levels: Floats  # The size up to which each residual cannot be told from zero.
    is_simple: bool
    is_flat: bool = False  # Whether it is one of a line or region of roots.
    hits: int = 0  # By the searches that this module makes.
    is_tested: bool = True


def orders_spanned(residuals: Floats) -> float:
    """The most orders of magnitude between the first and last deciles of a residual, in a sample of shape (n, m)."""
    if not residuals.any():
        return np.inf  # All have underflowed.
    spans = [0.0]
    for sizes in np.abs(residuals.T):
        if sizes.any():
            low, high = np.quantile(np.log10(sizes[sizes > 0]), [0.1, 0.9])
            is_underflowing = low < _NEAR_UNDERFLOW and (sizes == 0).any()
            spans.append(np.inf if is_underflowing else high - low)
    return max(spans)


class SystemRoots:
    """Candidates from any search are tested here, and each root is listed once.

    Attributes:
        roots: In the order in which they were found.
        nearest_miss: The candidate that was no root but had the smallest residuals, or None.
        vanished_at: A point at which residuals were zero only through underflow or rounding, or None.
    """

    def __init__(self, evaluate: Residuals, space: Space, check: SystemCheck) -> None:
        self._evaluate, self._space, self._check = evaluate, space, check
        self.roots: list[Root] = []
        self.nearest_miss: Checked | None = None
        self.vanished_at: Floats | None = None
        self._in_cube = np.empty((0, space.dimension))
        self._misses: list[Floats] = []
        self._searches = 0
        self._spent, self._successes = np.zeros(2), np.ones(2)  # From random points, and by signs.

    def submit(self, x: Floats, *, is_flat: bool = False, may_be_flat: bool = False) -> Root | None:
        """The root at or next to a point of the box, whether it is new or known. None if there is none."""
        if known := self._same_digits(x):
            return known
        point = self._space.from_box(x)
        if sum(np.abs(point - miss).max() < _SAME_MISS for miss in self._misses) >= _TESTS_OF_A_MISS:
            return None
        checked = self._check(x)
        if checked.is_minimum:
            self._misses.append(point)
        if checked.verdict is Verdict.VANISHED:
            self.vanished_at = checked.x
        if checked.verdict is Verdict.NOT_ZERO and np.isfinite(checked.residuals).all():
            misses = [checked] if self.nearest_miss is None else [self.nearest_miss, checked]
            self.nearest_miss = min(misses, key=lambda miss: (not miss.is_minimum, np.abs(miss.residuals).max()))
        if checked.verdict is not Verdict.ROOT:
            return None
        if known := self._same_digits(checked.x) or self._same_root(checked):
            return known
        root = Root(checked.x, checked.residuals, checked.levels, checked.is_simple, is_flat)
        self.adopt(root)
        if not is_flat and (may_be_flat or not root.is_simple) and not self._space.is_integer.any():
            root.is_flat = self._has_neighbours(self._in_cube[-1])
        return root

    def search(self, rng: Rng) -> None:
        """Make one search by Newton's method, from a random point or from one that was found by signs.

        The two ways of starting share the evaluations according to their successes.
        """
        rates = self._successes / (self._spent + _USUAL_COST)
        shares = rates.clip(min=_LEAST_SHARE * rates.max())
        by_signs = self._space.dimension <= _MOST_UNKNOWNS_BY_SIGNS and bool((self._spent / shares).argmin())
        way = int(by_signs)
        start = rng.random(self._space.dimension)

        def evaluate(rows: Floats) -> Floats:
            self._spent[way] += len(rows)
            return self._evaluate_in_cube(rows)

        near = near_sign_changes(evaluate, start, rng) if by_signs else start
        if near is not None:
            root = self._root_from(near, evaluate, newton if by_signs else search_from)
            self._searches += 1
            if root:
                root.hits += 1
                self._successes[way] += 1

    def search_from(self, guess: Floats) -> None:
        """Make one search from a point of the cube. It is not independent, so it adds no hit."""
        self._root_from(guess, self._evaluate_in_cube, search_from)

    @property
    def evaluations(self) -> int:
        """Those that `search` has spent, without the tests of its results."""
        return int(self._spent.sum())

    def trust(self, x: Floats, residuals: Floats) -> Root:
        """List a point that is plainly a root, at no cost. `test_trusted` tests it later."""
        if known := self._same_digits(x):
            return known
        root = Root(x, residuals, np.abs(residuals), is_simple=True, is_tested=False)
        self.adopt(root)
        return root

    def test_trusted(self) -> None:
        for root in [root for root in self.roots if not root.is_tested]:
            root.is_tested = True  # A parallel search must not test it too.
            checked = self._check(root.x)
            index = self.roots.index(root)
            if checked.verdict is not Verdict.ROOT:
                del self.roots[index]
                self._in_cube = np.delete(self._in_cube, index, axis=0)
                continue
            root.x, root.residuals, root.levels = checked.x, checked.residuals, checked.levels
            root.is_simple = checked.is_simple
            root.is_flat = not root.is_simple and self._has_neighbours(self._in_cube[index])

    def adopt(self, root: Root) -> None:
        """List a root as it is."""
        self.roots.append(root)
        self._in_cube = np.vstack([self._in_cube, self._space.from_box(root.x)])

    def reason_for_doubt(self, hits: list[int], other_searches: int = 0) -> str:
        """Why there may be more roots, or '', given how often each has been reached.

        After n searches have ended at k roots, the expected share of further ones that end at a new root is
        k (k + 1) / (n (n − 1)), by Boender and Rinnooy Kan's rule. Searches that fail say little, so they count only
        if there are very many.
        """
        k = len(hits)
        n = sum(hits)
        searches = self._searches + other_searches
        if rare := sum(count < _ENOUGH_HITS for count in hits):
            which = "this one was" if k == 1 else f"{rare:,} of these {'was' if rare == 1 else 'were'}"
            return f"There may be more: {which} reached by fewer than {_ENOUGH_HITS} searches."
        if k * (k + 1) < _UNSEEN_SHARE * n * (n - 1) and searches >= _ENOUGH_SEARCHES:
            return ""
        if searches >= _ENOUGH_FAILURES and not k:
            return ""
        if not k:
            return f"There may be some: the budget allowed only {searches:,} searches."
        return f"There may be more: only {n:,} searches ended at a root."

    def _root_from(self, start: Floats, evaluate: Residuals, method: Callable[..., NewtonResult]) -> Root | None:
        homed: list[Root] = []

        def is_known(target: Floats, step: float) -> bool:
            if step < _HOMING_STEP and len(self.roots):
                distances = self._distances(target)
                if distances.min() < _HOMING_SHARE * step:
                    homed.append(self.roots[distances.argmin()])
            return bool(homed)

        result = method(evaluate, start, is_known)
        if homed:
            return homed[0]
        if result.is_near_root:
            return self.submit(self._space.to_box(result.x), may_be_flat=not result.has_full_rank)
        return None

    def _evaluate_in_cube(self, rows: Floats) -> Floats:
        return self._evaluate(self._space.to_box(rows))

    def _distances(self, point: Floats) -> Floats:
        return np.abs(self._space.differences(self._in_cube, point)).max(axis=1)

    def _nearest(self, x: Floats) -> tuple[Root | None, float]:
        if not self.roots:
            return None, np.inf
        distances = self._distances(self._space.from_box(x))
        return self.roots[distances.argmin()], float(distances.min())

    def _same_digits(self, x: Floats) -> Root | None:
        root, distance = self._nearest(x)
        if root is None or distance > _BLURRED:
            return None
        is_across_seam = self._space.wraps and distance < _SAME_DIGITS
        sizes = np.minimum(np.abs(x), self._space.upper - self._space.lower)
        return root if is_across_seam or (np.abs(x - root.x) <= _SAME_DIGITS * sizes).all() else None

    def _same_root(self, new: Checked) -> Root | None:
        """The known root from which no ridge of the residuals separates a new one."""
        root, distance = self._nearest(new.x)
        if root is None or (distance > _CLOSE and not root.is_flat):
            return None
        integers = self._space.columns[self._space.is_integer]
        if (root.x[integers] != new.x[integers]).any():
            return None
        between = self._evaluate((root.x + _BETWEEN * (new.x - root.x))[None])[0]
        levels = np.max([root.levels, new.levels, *_LEVEL_MARGIN * np.abs([root.residuals, new.residuals])], axis=0)
        if (np.abs(between) <= levels).all():
            return root
        # Where curves touch, the way between two copies of the root is curved.
        is_blurred = distance < _BLURRED and not (root.is_simple or new.is_simple or root.is_flat)
        return root if is_blurred and (np.abs(between) <= distance**2 * self._check.typical_sizes).all() else None

    def _has_neighbours(self, point: Floats) -> bool:
        """Whether searches that start ever nearer to a root end at other roots that are ever nearer to it."""
        free_directions = self._directions_along_smooth_equations(point)
        rng = np.random.default_rng(len(self.roots))
        # With one free direction, both ways along it are all that there is to try.
        weights = rng.normal(size=(min(len(free_directions), _NEIGHBOUR_DIRECTIONS), len(free_directions)))
        for step, direction, side in itertools.product(_NEIGHBOUR_STEPS, weights @ free_directions, (1, -1)):
            offset = side * step * direction / np.abs(direction).max()
            first = self._distance_to_root_from(point, offset)
            if not _NEIGHBOUR_DISTANCES[0] < first / step < _NEIGHBOUR_DISTANCES[1]:
                continue
            if _NEIGHBOUR_SHARES[0] < self._distance_to_root_from(point, offset / 3) / first < _NEIGHBOUR_SHARES[1]:
                return True
        return False

    def _directions_along_smooth_equations(self, point: Floats) -> Floats:
        """Rows that span the directions in which no residual changes linearly, on both sides of the point."""
        centre = point.clip(_SLOPE_STEP, 1 - _SLOPE_STEP)
        steps = _SLOPE_STEP * np.eye(len(point))
        residuals = self._evaluate_in_cube(np.vstack([centre, centre + steps, centre - steps]).clip(0, 1))
        forward, backward = np.split(np.nan_to_num(residuals[1:] - residuals[0]), 2)
        sizes = np.abs(forward - backward).max(axis=0)
        is_smooth = np.abs(forward + backward).max(axis=0) < _SMOOTH * sizes
        gradients = ((forward - backward)[:, is_smooth] / sizes[is_smooth]).T
        _, singular_values, directions = np.linalg.svd(np.vstack([gradients, np.zeros_like(steps)]))
        return directions[singular_values < _SINGULAR]

    def _distance_to_root_from(self, point: Floats, offset: Floats) -> float:
        result = newton(self._evaluate_in_cube, (point + offset).clip(0, 1), lambda *_: False)
        distance = float(np.abs(result.x - point).max())
        if distance < _LEAST_NEIGHBOUR_DISTANCE or not result.is_near_root:
            return 0.0
        return distance if self._check(self._space.to_box(result.x)).verdict is Verdict.ROOT else 0.0
