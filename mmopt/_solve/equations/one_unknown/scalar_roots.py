"""All the roots of one equation in one unknown.

The function is sampled on a grid that is refined in rounds. After each round, every new sign change is narrowed to a
root, a pole or a jump, and every new minimum of |f| is descended, since it may be a double root or hide two roots.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mmopt._solve.equations.one_unknown.brackets import Crossing, Point, Steps, descend_dip, find_edge, solve_bracket
from mmopt._solve.equations.one_unknown.grid import ROOTS, ZEROS, Feature, Features, Grid, Kind
from mmopt._solve.equations.one_unknown.scalar_check import CANCELLATION_ZONE, Line, Verdict, is_sawtooth, judge
from mmopt._solve.poles import DISTANCES, FIRST_POSITION, poles_near_line
from mmopt._types import Bools, Floats, Rng

COMPLETE_WIDTH, FINAL_WIDTH = 2e-3, 5e-4  # The widest cell at which the list looks complete, and at which to stop.
_POLE_WIDTH = 4e-3  # Hidden poles are sought once no cell is wider.
_QUIET_SHARE = 0.5  # Either also needs this last share of the evaluations to have found nothing new.
_COARSE_SHARE = 0.2  # While more of the cells than this are unresolved, the first grid is refined,
_FIRST_SHARE, _MOST_FIRST_SAMPLES = 0.12, 500  # up to this share of the budget and this size.
_GROWTH = 0.5  # Each round adds this share to the samples.
_EVALUATIONS_PER_TASK = 20  # No more tasks are begun at once than the budget can finish.
_LEAST_DEPTH = 1e-3  # A shallower dip, relative to |f|, is not descended in search of a root.
_DIPS_PER_SAMPLE = 0.25  # The most that a round descends, since noise makes a dip of every third sample.
_NEAR_ZERO = 1e-3  # An end of the domain is tested if |f| falls by this factor towards it.
_LADDER_RATIO, _LADDER_STEPS = 2.5, 24  # Samples at this ratio of distances show a pair of roots as a dip.
# The samples come at least to this share of the first distance, but stop so many units of the last place away.
_LADDER_REACH, _LEAST_DISTANCE = 1e-2, 1e3
_STEEPER = 4.0  # A secant this much steeper than a root's own slope suggests more roots nearby.
_SAME_SLOPE = 0.3  # The search for them goes on until the two agree this well.
_NEAR_BOUND = 1e-3  # A small |f| at a bound is tolerated only if it doubles within this share of the interval.
ROUNDING_SHARE = 1e-12  # A value below this share of the typical size may be a true zero.

_KINDS = {Verdict.ROOT: Kind.ROOT, Verdict.INTERVAL: Kind.INTERVAL, Verdict.VANISHED: Kind.VANISHED}


class ScalarRootFinder:
    """Its attributes describe the search so far, even if `evaluate` has raised an exception.

    Attributes:
        features: All that has been found, in no order.
        grid: The samples.
        evaluations: The number of points that have been evaluated.
        last_found: That number when the latest root was found.
    """

    def __init__(
        self,
        evaluate: Callable[[Floats], Floats],
        bounds: tuple[float, float],
        budget: int,
        *,
        log: bool | None = None,
        local: bool = False,
        on_change: Callable[[], None] = lambda: None,
    ) -> None:
        """`evaluate` maps n positions to n values. `local` locates all minima of |f|. See `Grid` for `log`."""
        self._function, self.budget, self._local, self._on_change = evaluate, budget, local, on_change
        self.grid = Grid(*bounds, log)
        self.features = Features()
        self.evaluations, self.last_found, self.tolerance = 0, 0, 0.0
        self._new_samples: list[Point] = []
        self._is_examining, self._has_sought_poles = True, False

    def start(self, guesses: Floats, rng: Rng) -> None:
        """Take the first samples."""
        for points in (guesses, *self.grid.first_points(rng, self.budget // 4)):
            self._sample(np.setdiff1d(points, self.grid.x))

    def resume(self, x: Floats, f: Floats, features: list[Feature], checks: int) -> bool:
        """Take over an earlier search, if the function still has the same values at some of its samples."""
        chosen = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], checks + 2)[1:-1]))
        self._sample(x[chosen])
        if not np.array_equal(self.grid.f, f[chosen], equal_nan=True):
            return False
        self.grid.add(x, f)
        self.features = Features(features)
        return True

    def run(self, tolerance: float = 0.0, *, stop_when_done: bool = False) -> None:
        """Search until the budget is spent. A minimum of |f| or a jump is a root too if |f| ≤ `tolerance` there."""
        self.tolerance = tolerance
        # A bracket is narrowed sooner in a grid that resolves the function.
        while len(self.grid.x) < min(_FIRST_SHARE * self.budget, _MOST_FIRST_SAMPLES) and self._is_coarse():
            if not self._refine():
                break
        while self.evaluations < self.budget:
            self._examine()
            if not self._has_sought_poles and self.grid.widths()[0].max(initial=0) <= _POLE_WIDTH:
                self._sample_around_hidden_poles()
                self._examine()
            self._on_change()
            if (stop_when_done and self.is_complete(FINAL_WIDTH)) or not self._refine():
                return

    def is_complete(self, widest: float = COMPLETE_WIDTH) -> bool:
        """Whether the grid is fine, and has shown no new root for a long time."""
        return not self.reason_for_doubt(widest)

    def reason_for_doubt(self, widest: float = COMPLETE_WIDTH) -> str:
        """Why there may be more roots, as a clause, or ''."""
        if self._is_examining and any(True for _ in self._bracket_tasks()):
            return "some sign changes have not been examined"
        if self.last_found > (1 - _QUIET_SHARE) * self.evaluations:
            return f"the latest was found only after {self.last_found:,} evaluations"
        if len(self.grid.x) < 2 or self.grid.widths()[0].max() > widest:
            return f"a grid of {len(self.grid.x):,} points may miss two roots that are close together"
        return "" if self._has_sought_poles else "it has not looked for poles, which can hide some"

    def _sample_around_hidden_poles(self) -> None:
        """A weak pole and the root beside it may share a cell, whose ends then have one sign."""
        low = self.grid.low
        width = self.grid.high - self.grid.low

        def values(rows: Floats) -> Floats:
            x = (low + width * rows[: self.budget - self.evaluations, 0]).clip(low, self.grid.high)
            return self._evaluate(x) if len(x) else x

        known = [np.array([(place.x - low) / width]) for place in self.features.of(Kind.POLE, Kind.JUMP)]
        for pole in poles_near_line(values, np.array([FIRST_POSITION]), 0, np.array([0]), known):
            self._sample((low + width * (pole + np.append(DISTANCES, -DISTANCES))).clip(low, self.grid.high))
        self._has_sought_poles = self.evaluations < self.budget

    def _is_coarse(self) -> bool:
        cells = len(self.grid.x) - 1
        return cells > 3 and self.grid.unresolved(np.zeros(cells, bool)).mean() > _COARSE_SHARE

    def _evaluate(self, x: Floats) -> Floats:
        values = self._function(x)
        self.evaluations += len(x)
        return np.where(np.isfinite(values), values, np.nan)

    def _sample(self, x: Floats) -> None:
        x = x[: self.budget - self.evaluations]
        if len(x):
            self._is_examining = True
            f = self._evaluate(x)
            self.grid.add(x, f)
            self.features.drop_contradicted(x, f)

    def _refine(self) -> bool:
        """Halve the widest cells, and those in which the function is not resolved. False if none can be halved."""
        widths, by_decades = self.grid.widths()
        left = self.budget - self.evaluations
        count = max(min(int(_GROWTH * len(widths)), left // 2), min(left, _EVALUATIONS_PER_TASK))
        order = np.argsort(-widths, kind="stable")[: np.count_nonzero(widths)]
        ends_at_root = self.features.meet(self.grid.x[1:], self.grid.x[1:], *ROOTS)
        ignored = self._cells_with(Kind.POLE, Kind.JUMP, Kind.VANISHED) | ends_at_root
        is_urgent = self.grid.unresolved(ignored)[order]
        is_urgent &= np.cumsum(is_urgent) <= count // 2
        is_wide = widths[order] > widths.max() / 2
        cells = np.concatenate([order[is_urgent], order[is_wide & ~is_urgent]])[:count]
        for feature in self.features:
            feature.hits += 1
        self._sample(self.grid.midpoints(cells, by_decades))
        return len(cells) > 0

    def _examine(self) -> None:
        """Examine all that the samples show. The tasks add samples, which may show more."""
        dips_left = max(int(_DIPS_PER_SAMPLE * len(self.grid.x)), 1)
        while self.evaluations < self.budget:
            tasks = list(self._bracket_tasks()) or list(self._zero_tasks()) or list(self._edge_tasks())
            if not tasks:
                tasks = list(self._dip_tasks())[:dips_left]
                dips_left -= len(tasks)
            if not tasks:
                self._is_examining = False
                return
            self._run_together(tasks)
            self.grid.add([point.x for point in self._new_samples], [point.f for point in self._new_samples])
            self._new_samples.clear()

    def _run_together(self, tasks: list[Steps[None]]) -> None:
        """Advance the tasks in step, so that their points are evaluated in batches."""
        waiting: list[Steps[None]] = tasks[::-1]
        running: list[tuple[Steps[None], Any]] = []
        while running or waiting:
            left = self.budget - self.evaluations
            while waiting and len(running) < max(left // _EVALUATIONS_PER_TASK, 1):
                running.append((waiting.pop(), None))
            asking = []
            for task, value in running:
                try:
                    asking.append((task, task.send(value)))
                except StopIteration:
                    continue
            if not left:
                return
            asking = asking[:left]
            values = self._evaluate(np.array([x for _, x in asking])).tolist() if asking else []
            running = [(task, value) for (task, _), value in zip(asking, values, strict=True)]

    # Which places need a task.

    def _point(self, i: int) -> Point:
        return Point(float(self.grid.x[i]), float(self.grid.f[i]))

    def _cells_with(self, *kinds: Kind) -> Bools:
        """Whether each cell, with its ends, meets a feature of these kinds."""
        return self.features.meet(self.grid.x[:-1], self.grid.x[1:], *kinds)

    def _bracket_tasks(self) -> Iterator[Steps[None]]:
        is_known = self._cells_with(*ZEROS, Kind.POLE, Kind.JUMP)
        cells = self.grid.sign_changes()
        return (self._solve(i) for i in cells[~is_known[cells]].tolist())

    def _zero_tasks(self) -> Iterator[Steps[None]]:
        """One for each run of samples that are exactly zero, at 0 itself if that is among them."""
        zeros = np.flatnonzero((self.grid.f == 0) & ~self.features.meet(self.grid.x, self.grid.x, *ZEROS))
        for run in np.split(zeros, np.flatnonzero(np.diff(zeros) > 1) + 1) if len(zeros) else []:
            at_origin = run[self.grid.x[run] == 0]
            yield self._test(self._point(at_origin[0] if len(at_origin) else run[len(run) // 2]), Kind.VANISHED)

    def _edge_tasks(self) -> Iterator[Steps[None]]:
        cells = self.grid.domain_edges()
        for i in cells[~self._cells_with(Kind.EDGE, Kind.POLE, Kind.VANISHED)[cells]].tolist():
            a, b = self._point(i), self._point(i + 1)
            yield self._approach_edge(*((a, b) if math.isnan(b.f) else (b, a)))
        for end, neighbour in ((0, 1), (-1, -2)):
            bound = self._point(end)
            inner = self._point(self.grid.clear_neighbour(end) if self._must_test(bound) else neighbour)
            is_known = self.features.meet(self.grid.x[[end]], self.grid.x[[end]], *Kind)[0]
            if bound.f and inner.f / bound.f > 1 and not is_known:
                yield self._test_end(bound, inner)

    def _must_test(self, end: Point) -> bool:
        """Whether to test an end however little |f| falls towards it. Near 0 the samples are too close to show that."""
        if self._local or abs(end.f) <= self.tolerance:
            return True
        return end.x == 0 and abs(end.f) < ROUNDING_SHARE * self.grid.typical_size()

    def _dip_tasks(self) -> Iterator[Steps[None]]:
        triples, depths = self.grid.dips()
        x = self.grid.x[triples]
        sizes = abs(self.grid.f[triples[:, 1]])
        is_new = ~self.features.meet(x[:, 0], x[:, 2], *ZEROS, Kind.MINIMUM, Kind.DIP, Kind.JUMP)
        is_new &= self._local | (depths > _LEAST_DEPTH) | (sizes <= 2 * self.tolerance)
        for triple in triples[is_new][np.argsort(-depths[is_new])].tolist():
            yield self._descend(*map(self._point, triple))

    # The tasks.

    def _solve(self, cell: int) -> Steps[None]:
        a, b = self._point(cell), self._point(cell + 1)
        beside = cell - 1 if abs(a.f) < abs(b.f) else cell + 2
        neighbour = self._point(beside) if 0 <= beside < len(self.grid.x) else None
        kind, point, slope = yield from solve_bracket(a, b, neighbour)
        if kind is Crossing.GAP:
            self._new_samples.append(point)
        elif kind is Crossing.POLE:
            self._note(Kind.POLE, point)
        elif kind is Crossing.UNCLEAR:
            is_pole = abs(point.f) > max(abs(a.f), abs(b.f))
            yield from self._test(point, Kind.POLE if is_pole else Kind.JUMP)
        elif not (yield from self._is_cancellation(point)):
            self._note(Kind.ROOT, point)
            for end in (a, b):
                yield from self._sample_towards(point.x, end, abs(slope), 0.0)

    def _descend(self, left: Point, lowest: Point, right: Point) -> Steps[None]:
        point, is_finished = yield from descend_dip(left, lowest, right, math.inf if self._local else self.tolerance)
        if not point.f / lowest.f >= 0:
            self._new_samples.append(point)
        elif not is_finished:
            self._note(Kind.DIP, point)
        else:
            yield from self._test(point, Kind.MINIMUM, depth=min(abs(left.f - point.f), abs(right.f - point.f)))

    def _approach_edge(self, inside: Point, outside: Point) -> Steps[None]:
        """Roots often crowd against the edge of a square root's domain, so the samples on the way are kept."""
        if outside.x == 0 and abs(inside.x) < CANCELLATION_ZONE * self._line().width:
            self._note(Kind.EDGE, outside)  # The grid already approaches zero.
            return
        edge, beyond = yield from find_edge(inside, outside, math.isfinite)
        self._note(Kind.EDGE, beyond)
        self._new_samples += [edge, beyond]
        yield from self._sample_towards(edge.x, inside, 0.0, 0.0)
        if edge.f and inside.f / edge.f > 1:
            yield from self._test_end(edge, inside)

    def _test_end(self, end: Point, inner: Point) -> Steps[None]:
        """At a bound or an edge, a root shows no sign change, and rounding may keep it from being exactly zero."""
        if abs(end.f) < _NEAR_ZERO * abs(inner.f) or self._must_test(end):
            # A function that merely decays towards a bound would reach zero only far beyond it, or never.
            inwards = math.copysign(_NEAR_BOUND * self._line().width, inner.x - end.x)
            is_steep = abs((yield min(max(end.x + inwards, self.grid.low), self.grid.high))) > 2 * abs(end.f)
            yield from self._test(end, Kind.MINIMUM, depth=abs(inner.f - end.f), may_tolerate=is_steep)
        else:
            self._note(Kind.DIP, end)

    def _test(
        self, point: Point, otherwise: Kind, *, depth: float = math.inf, may_tolerate: bool = True
    ) -> Steps[None]:
        """Enter a zero, or else a feature of the kind `otherwise`. `depth` is that of the dip around a minimum."""
        zero = yield from judge(point, self._line(), at_sign_change=otherwise is Kind.JUMP)
        if zero.verdict is Verdict.NOT_ZERO:
            if depth <= zero.level:
                self._note(Kind.DIP, point)
            else:
                self._note(Kind.ROOT if may_tolerate and abs(point.f) <= self.tolerance else otherwise, point)
            return
        if zero.verdict is Verdict.ROOT and (yield from self._is_cancellation(zero.point)):
            return
        low, high = zero.low, zero.high
        if zero.verdict is Verdict.VANISHED and zero.level:  # Noise that was measured here says nothing of far places.
            low = max(low, -2 * abs(point.x))
            high = min(high, 2 * abs(point.x))
        self._add(Feature(_KINDS[zero.verdict], *zero.point, low, high, zero.level if high > low else math.inf))
        # Samples just outside give the neighbouring cells their own signs.
        before = np.searchsorted(self.grid.x, low) - 1
        after = np.searchsorted(self.grid.x, high, "right")
        for i, edge in ((before, low), (after, high)):
            if 0 <= i < len(self.grid.x) and zero.verdict is not Verdict.VANISHED:
                yield from self._sample_towards(edge, self._point(int(i)), 0.0, high - low)

    def _is_cancellation(self, root: Point) -> Steps[bool]:
        is_false = yield from is_sawtooth(root, self._line())
        if is_false:
            low, high = sorted((root.x / 4, 2 * root.x))  # The teeth next to it need no test.
            self._add(Feature(Kind.VANISHED, root.x, root.f, low, high))
        return is_false

    def _sample_towards(self, x: float, start: Point, slope: float, nearest: float) -> Steps[None]:
        """Sample from `start` ever nearer to `x`, until the secant is about `slope` or the distance `nearest`."""
        point = start
        least_offset = max(min(nearest, _LADDER_REACH * abs(start.x - x)), _LEAST_DISTANCE * math.ulp(x))
        for step in range(_LADDER_STEPS):
            offset = (point.x - x) / _LADDER_RATIO
            secant = abs(point.f / (point.x - x)) if point.x != x else 0.0
            is_linear = abs(secant - slope) < _SAME_SLOPE * slope if step else secant < _STEEPER * slope
            if is_linear or abs(offset) <= least_offset:
                return
            point = Point(x + offset, (yield x + offset))
            self._new_samples.append(point)

    def _line(self) -> Line:
        return Line(self.grid.low, self.grid.high, self.grid.x, self.grid.f)

    def _note(self, kind: Kind, point: Point) -> None:
        self._add(Feature(kind, point.x, point.f, point.x, point.x))

    def _add(self, new: Feature) -> None:
        if self.features.enter(new) and new.kind in ROOTS:
            self.last_found = self.evaluations
