"""Choosing which coordinates are searched on a logarithmic scale, and over which decades.

Bounds such as [1e-6, 1e3] ask for such a scale. Bounds such as [0, 1] need one only if the function has a feature at a
small size, such as 1e-9. Scans show that (see scans.py, which also defines a size).

The choice has three steps. For f = (log10(x) + 9)² + (y − 0.3)² on [0, 1]², they go as follows.

1. A quick test moves each coordinate to two small sizes. The value still changes for x, but it has settled for y.
2. So x is scanned, which shows a feature at 3.7e-10. Then y is scanned with x at that size, and shows none.
3. The findings become scales. The axis of x is logarithmic down to 1.2e-11, and that of y stays linear.
"""

import contextlib
import functools
import math
from typing import Any

import numpy as np

from mmopt._contract.space import LogScale, Space
from mmopt._errors import InputError
from mmopt._solve.calibration.scans import (
    SIGNIFICANT_CHANGE,
    SMALL_SIZE,
    TOP_SIZE,
    AtSizes,
    Findings,
    needs_scan,
    points_to_bound,
    read_scan,
    scan_to_bound,
    scan_to_zero,
)
from mmopt._solve.problem.evaluator import Evaluator
from mmopt._solve.problem.model import Model
from mmopt._types import Floats

BELOW_FEATURE = 30  # The logarithmic part of an axis reaches this many times below the smallest feature.
DEFAULT_SMALL_END = 1e-12  # With `log=True` and a bound of zero, it reaches this size if the scans show nothing.
MIN_SMALL_END = 1e-280  # The map would overflow if it reached a smaller size, or a smaller number.
# An axis ends in a linear part, so that optima of ordinary size stay as easy to find. Its length is given in e-folds
# of the logarithmic part. It is long if no small feature was seen, and negligible if the function is flat up there.
LONG_LINEAR_PART, SHORT_LINEAR_PART, NEGLIGIBLE_LINEAR_PART = 40.0, 12.0, 1e-2
SIMILAR = 3  # Scales whose ends differ by less than this factor are not worth a new first sample.
REPEATS, NOISE_MARGIN = 2, 8  # Before a scan, the first point is evaluated again. Noise may be a multiple of the range.
FALLBACK_SIZES = (1e-3, 1e-6)  # If the function is flat around the first point, all coordinates are moved to these.

# These are shares of the budget. The first limits all the scans. The second limits what is spent without evidence of
# a small feature. The third limits the quick tests of single coordinates whose bounds lie on both sides of zero.
SCAN_SHARE, ROUTINE_SHARE, SPANNING_SHARE = 0.2, 0.05, 0.005
QUICK_TEST_COST, JOINT_TEST_COST = 2, 3  # The evaluations for one coordinate, and for all of them together.

Scales = dict[int, LogScale]


class _OutOfBudgetError(Exception):
    """The scans have spent their share of the budget."""


class _Scanner:
    """Evaluates points of the user's box within a share of the budget, and keeps the best of them.

    Attributes:
        start: The point around which the scans begin.
        at_start: The quantities there.
        better_point: The best point that was evaluated, if it beats `start`.
    """

    def __init__(self, model: Model, evaluator: Evaluator, start: Floats) -> None:
        self._model = model
        self._evaluator = evaluator
        self._remaining = int(SCAN_SHARE * evaluator.remaining)
        self._best_score = -math.inf
        self.start, self.at_start = start, self.evaluate(start[None])[0]
        self.better_point: Floats | None = None

    def evaluate(self, points: Floats) -> Floats:
        """The quantities to watch, shape (n, m): the value, each residual of a system, or the norm of a fit's."""
        if len(points) > self._remaining:
            raise _OutOfBudgetError
        self._remaining -= len(points)
        quantities = self._model.raw(points).reshape(len(points), -1)
        self._evaluator.spend(len(points))
        if self._model.squares and self._model.target is None:
            quantities = np.hypot.reduce(np.abs(quantities), axis=1, keepdims=True)
        scores = self.scores(quantities)
        if scores.max() > self._best_score:
            self.better_point = points[scores.argmax()]
            self._best_score = scores.max()
        return quantities

    @functools.cached_property
    def random_noise(self) -> Floats:
        """For each quantity, a change that chance alone is unlikely to make. It is 0 if the function is repeatable."""
        again = self.evaluate(np.array([self.start] * REPEATS))
        return np.nan_to_num(NOISE_MARGIN * np.ptp(np.vstack([again, self.at_start]), axis=0), posinf=0.0)

    def scores(self, quantities: Floats) -> Floats:
        """One number for each row, of which higher is better."""
        model = self._model
        scores = -np.hypot.reduce(np.abs(quantities), axis=1) if model.squares else model.sign * quantities[:, 0]
        return np.where(np.isfinite(scores), scores, -np.inf)


class ScaleChooser:
    """Chooses the scales of a space.

    Args:
        space: The space, with linear scales.
        log: The user's argument: True, False or None for each coordinate, or one for all.

    Attributes:
        flags: The same, as a list.
    """

    def __init__(self, space: Space, log: Any) -> None:
        self._space = space
        self.flags = _parse_log(log, len(space.lower))
        self._largest = np.maximum(np.abs(space.lower), np.abs(space.upper))
        nearest_to_zero = np.abs(np.clip(0.0, space.lower, space.upper))
        self._smallest = nearest_to_zero / np.where(self._largest > 0, self._largest, 1)  # It is a size.
        self._smallest[(nearest_to_zero > 0) & (self._smallest < MIN_SMALL_END)] = MIN_SMALL_END
        self._signs = np.where(np.abs(space.upper) >= np.abs(space.lower), 1.0, -1.0)
        plain = space.columns[~(space.is_integer | space.is_periodic)].tolist()
        for j, flag in enumerate(self.flags):
            if flag and np.ndim(log) and j not in plain and space.lower[j] < space.upper[j]:
                raise InputError(
                    f"Coordinate {j} is an integer or periodic, so it cannot have a logarithmic scale. "
                    "Give False for it in log."
                )
        allowed = [j for j in plain if self.flags[j] is not False and self._largest[j] > MIN_SMALL_END**0.5]
        self._candidates = [j for j in allowed if self.flags[j] or self._smallest[j] <= SMALL_SIZE]

    def from_bounds(self) -> Scales:
        """The scales that the bounds and the user's flags ask for, before anything is known of the function."""
        return self._scales({})

    def from_function(self, model: Model, evaluator: Evaluator, start: Floats) -> tuple[Scales, Floats | None]:
        """The scales after scans around a point of the box, and the best point of the scans if it beats that one."""
        coordinates = self._affordable_coordinates(evaluator.remaining)
        if not coordinates:
            return self.from_bounds(), None
        singles = self._tested_singly(coordinates, evaluator.remaining)
        findings: dict[int, Findings] = {}
        with np.errstate(all="ignore"):  # The user did not choose these extreme points, so they must not warn.
            scanner = _Scanner(model, evaluator, start)
            with contextlib.suppress(_OutOfBudgetError):
                self._investigate(scanner, coordinates, singles, findings)
        return self._scales(findings), scanner.better_point

    def _affordable_coordinates(self, budget: int) -> list[int]:
        """The candidates to investigate. A small budget does without each of the two kinds as a whole."""
        allowance = ROUTINE_SHARE * budget
        # Bounds such as [1e-6, 1e3] have a logarithmic scale already, so their scans only refine it.
        wide = [j for j in self._candidates if self._smallest[j] > 0 and not self.flags[j]]
        scan_cost = sum(points_to_bound(self._smallest[j]) for j in wide)
        # Bounds such as [0, 1] get a quick test each, and one more together.
        at_zero = [j for j in self._candidates if self._smallest[j] == 0]
        test_cost = QUICK_TEST_COST * sum(not self._spans_zero(j) for j in at_zero) + JOINT_TEST_COST
        return sorted((wide if scan_cost <= allowance else []) + (at_zero if test_cost <= allowance else []))

    def _tested_singly(self, coordinates: list[int], budget: int) -> list[int]:
        """Bounds on both sides of zero seldom hide a small scale, so a small budget tests those only all together."""
        if len(coordinates) == 1 or QUICK_TEST_COST * len(coordinates) <= SPANNING_SHARE * budget:
            return coordinates
        return [j for j in coordinates if self.flags[j] or not self._spans_zero(j)]

    def _investigate(
        self, scanner: _Scanner, coordinates: list[int], singles: list[int], findings: dict[int, Findings]
    ) -> None:
        """Scan the coordinates that need it, and add to `findings`. The `singles` get a quick test of their own."""

        def scan_each(point: Floats, chosen: list[int]) -> Floats:
            for j in chosen:
                found, point = self._scan(scanner, point, [j])
                findings[j] = found.merged(findings.get(j, Findings()))
            return point

        def fails_quick_test(moved: list[int]) -> bool:
            is_one_sided = not any(map(self._spans_zero, moved))
            return needs_scan(self._along(scanner, scanner.start, moved), scanner.at_start, is_one_sided)

        point = scanner.start
        suspects = [j for j in singles if self._is_always_log(j) or fails_quick_test([j])]
        if len(coordinates) == 1:
            scan_each(point, suspects)
            return
        # One coordinate's large term can hide another's small one, so all are also moved together.
        if fails_quick_test(coordinates):
            found, better = self._scan(scanner, point, coordinates)
            if found.has_small_feature:
                suspects, point = coordinates, better
        point = scan_each(point, suspects)
        if any(found.has_small_feature for found in findings.values()):
            scan_each(point, coordinates)  # With one coordinate at its proper size, the others may show theirs.
        for size in FALLBACK_SIZES:
            point = self._moved(scanner.start, coordinates, np.array([size]))[0]
            scan_each(point, [j for j in suspects if findings[j].is_blank])

    def _scan(self, scanner: _Scanner, point: Floats, coordinates: list[int]) -> tuple[Findings, Floats]:
        """Move the coordinates towards zero together. Returns the findings, and the point for the next scan."""
        findings = Findings()
        best = point
        best_score = -math.inf
        smallest = float(self._smallest[coordinates].min())
        noise = scanner.random_noise
        for side in (1, -1) if all(map(self._spans_zero, coordinates)) else (1,):
            at_sizes = self._along(scanner, point, coordinates, side)
            sizes, quantities = scan_to_bound(at_sizes, smallest) if smallest > 0 else scan_to_zero(at_sizes, noise)
            for column, level in zip(quantities.T, noise.tolist(), strict=True):
                findings = findings.merged(read_scan(sizes, column, level, ends_at_bound=smallest > 0))
            scores = scanner.scores(quantities)
            k = int(scores.argmax())
            # A coordinate that is best at zero stays, since a tiny value there would look like a scale of the others.
            beats_zero = scores[k] > scores[-1] + SIGNIFICANT_CHANGE * abs(scores[k])
            if beats_zero and scores[k] > best_score and sizes[k] < TOP_SIZE:
                best = self._moved(point, coordinates, side * sizes[k : k + 1])[0]
                best_score = scores[k]
        return findings, best

    def _along(self, scanner: _Scanner, point: Floats, coordinates: list[int], side: int = 1) -> AtSizes:
        return lambda sizes: scanner.evaluate(self._moved(point, coordinates, side * sizes))

    def _moved(self, point: Floats, coordinates: list[int], sizes: Floats) -> Floats:
        """Copies of the point in which these coordinates have each of the sizes. A negative size is across zero."""
        points = np.tile(point, (len(sizes), 1))
        points[:, coordinates] = np.outer(sizes, (self._signs * self._largest)[coordinates])
        return np.clip(points, self._space.lower, self._space.upper)

    def _is_always_log(self, j: int) -> bool:
        """Whether a candidate gets a logarithmic scale whatever the function does."""
        return bool(self.flags[j] or self._smallest[j] > 0)

    def _spans_zero(self, j: int) -> bool:
        return bool(self._space.lower[j] < 0 < self._space.upper[j])

    def _scales(self, findings: dict[int, Findings]) -> Scales:
        """A scale for each candidate that always needs one, or in which a small feature was found."""
        of_all = {j: findings.get(j, Findings()) for j in self._candidates}
        chosen = {j: found for j, found in of_all.items() if self._is_always_log(j) or found.has_small_feature}
        scales = {}
        for j, found in chosen.items():
            for k, other in chosen.items():  # Coordinates that may be exchanged must keep one scale.
                if (self._space.lower[j], self._space.upper[j]) == (self._space.lower[k], self._space.upper[k]):
                    found = found.merged(other)
            small_end = max(self._small_end(j, found), MIN_SMALL_END, MIN_SMALL_END / self._largest[j])
            largest = float(self._largest[j])
            scales[j] = LogScale(small_end * largest, largest / self._linear_part(j, found, small_end))
        return scales

    def _small_end(self, j: int, found: Findings) -> float:
        """The size below which the axis is linear again. For a feature at 1e-9 in [0, 1], it is 3e-11."""
        smallest = float(self._smallest[j])
        if smallest == 0:
            return DEFAULT_SMALL_END if found.is_blank else min(found.feature, SMALL_SIZE) / BELOW_FEATURE
        if self.flags[j]:
            return smallest / BELOW_FEATURE
        if found.is_blank:
            return smallest
        return max(smallest, min(found.visible, found.feature / BELOW_FEATURE, SMALL_SIZE))

    def _linear_part(self, j: int, found: Findings, small_end: float) -> float:
        """The length of the axis's linear top, in e-folds of its logarithmic part."""
        if self.flags[j] or not (found.is_blank or found.changes_at_top):
            return NEGLIGIBLE_LINEAR_PART
        if found.is_blank or found.has_small_feature:  # It gets about a third of the axis.
            return min(max(-math.log(small_end) / 2, SHORT_LINEAR_PART), LONG_LINEAR_PART)
        return LONG_LINEAR_PART


def are_similar(a: Scales, b: Scales) -> bool:
    ratios = np.array([np.array(a[j]) / np.array(b[j]) for j in a if j in b])
    return a.keys() == b.keys() and bool(((ratios > 1 / SIMILAR) & (ratios < SIMILAR)).all())


def _parse_log(given: Any, count: int) -> list[bool | None]:
    with contextlib.suppress(ValueError, TypeError):
        flags = np.broadcast_to(np.array(given, object), count).tolist()
        if all(flag is None or flag in (0, 1) for flag in flags):
            return [None if flag is None else bool(flag) for flag in flags]
    raise InputError(
        f"log must be True, False or None for each of the {count} coordinates, or one flag for all, not {given!r:.80}."
    )
