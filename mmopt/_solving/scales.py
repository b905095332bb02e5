"""Choosing which coordinates are searched on a logarithmic scale, and over which decades.

Bounds such as [1e-6, 1e3] ask for such a scale. Bounds such as [0, 1] may need one, if the function changes at 1e-9.
To find out, one coordinate at a time is moved towards zero, decade by decade. That series of points is a scan. A
well-scaled function has all but stopped changing after three decades, which two evaluations a coordinate show.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mmopt._errors import InputError
from mmopt._space import LogScale, Space
from mmopt._types import Floats

# Sizes are shares of a coordinate's largest absolute bound, unless a comment says otherwise.
MANY_DECADES = 1e-3  # A smaller bound than this spans many decades, and a smaller feature needs a logarithmic scale.
# A product of ordinary coordinates can cross zero or level off at a small size, so that counts only below this.
SMALL_CROSSING = 1e-5
FIRST_SIZE = 0.37  # A scan starts here. Round numbers are avoided, because functions are often special at them.
# If the bounds include zero, a scan has these powers of ten. The deeper ones could make a singular function overflow,
# so they are used only if the values still change without growing much.
DECADES = np.array([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 18, 20])
DEEP_DECADES = np.array([23, 26, 29, 32, 35, 38, 41, 44, 47, 50])
CHUNK = 5  # Such a scan is evaluated so many points at a time, until its values have settled.
POINTS_A_DECADE, MAX_POINTS = 2, 30  # These apply to a scan between two bounds of one sign.
# The quick test passes if, below QUICK_SIZE, the function makes less than QUICK_SHARE of its whole change, and changes
# by less than QUICK_FACTOR times its value at zero.
QUICK_SIZE, QUICK_SHARE, QUICK_FACTOR = 1e-4, 0.02, 3
VANISHING = 1e-12  # A value that falls by this factor between two sizes follows a power of the size.

# These are shares of the values' own size, or of their range along the scan if that is smaller.
SETTLED, SIGNIFICANT, LARGE = 1e-3, 1e-2, 0.3
VISIBLE = 1e-8  # Below the size at which the values change by this share, a logarithmic scale would be a plateau.
ROUNDING = 1e-13  # Values this small, as a share of those at the top of the scan, may be only rounding errors.
MARGIN = 30  # The logarithmic scale reaches this many times below the smallest feature.

# An axis ends in a linear part, so that optima of ordinary size stay as easy to find. Its length is given in e-folds
# of the logarithmic part. It is long if no small feature was seen, and negligible if the function is flat up there.
LONG_LINEAR_PART, SHORT_LINEAR_PART, NO_LINEAR_PART = 40.0, 12.0, 1e-2
DEFAULT_DEPTH = 1e-12  # With `log=True` and a bound of zero, the scale reaches this far unless a scan shows better.
MAX_DEPTH = 1e-280  # The map would overflow on a deeper scale.
QUICK_BUDGET_SHARE, BUDGET_SHARE = 0.05, 0.2  # The most that the quick test, and all the scans, may spend.
SPANNING_BUDGET_SHARE = 0.005
SIMILAR = 3  # Scales whose sizes differ by less than this factor are not worth a new first sample.

Scales = dict[int, LogScale]


class Findings(NamedTuple):
    """What scans have shown of one coordinate. Both sizes are infinite if they showed nothing."""

    feature: float = math.inf  # The smallest size at which the function turns, crosses zero or levels off.
    visible: float = math.inf  # The smallest size at which it changes at all.
    changes_at_top: bool = False  # Whether it changes within the two largest decades.

    def merged(self, other: "Findings") -> "Findings":
        feature, visible = min(self.feature, other.feature), min(self.visible, other.visible)
        return Findings(feature, visible, self.changes_at_top or other.changes_at_top)


class _OutOfBudgetError(Exception):
    """The scans have spent their share of the budget."""


class ScaleChooser:
    """Chooses the scales of a space.

    Args:
        space: The space, with linear scales.
        log: The user's argument: True, False or None for each coordinate, or one for all.

    Attributes:
        flags: The same, as a list.
    """

    def __init__(self, space: Space, log: Any) -> None:
        self._space, self.flags = space, _parse_log(log, len(space.lower))
        self._forced = forced = np.array([flag is True for flag in self.flags])
        forbidden = np.array([flag is False for flag in self.flags])
        self._largest = np.maximum(np.abs(space.lower), np.abs(space.upper))
        nearest = np.abs(np.clip(0.0, space.lower, space.upper))
        self._smallest = nearest / np.where(self._largest > 0, self._largest, 1)
        self._signs = np.where(np.abs(space.upper) >= np.abs(space.lower), 1.0, -1.0)
        is_allowed = np.zeros(len(forced), bool)
        is_allowed[space.columns] = ~(space.is_integer | space.is_periodic)
        if np.ndim(log) and (refused := np.flatnonzero(forced & ~is_allowed & (space.lower < space.upper))).size:
            raise InputError(
                f"Coordinate {refused[0]} is an integer or periodic, so it cannot have a logarithmic scale. "
                "Give False for it in log."
            )
        is_allowed &= ~forbidden & (self._largest * DEFAULT_DEPTH > MAX_DEPTH)
        self._candidates = np.flatnonzero(is_allowed & (forced | (self._smallest <= MANY_DECADES))).tolist()

    def from_bounds(self) -> Scales:
        """The scales that the bounds and the user's flags ask for, before anything is known of the function."""
        return self._scales({})

    def from_function(
        self, evaluate: Callable[[Floats], Floats], merit: Callable[[Floats], Floats], base: Floats, budget: int
    ) -> tuple[Scales, Floats | None]:
        """The scales after scans around a point. Also returns the best point of the scans, if it beats that point.

        Args:
            evaluate: Gives the quantities to watch at rows of the box, shape (n, m).
            merit: Turns those into one value for each row, of which higher is better.
            base: The point, at which the function has a value.
            budget: The budget of the whole search.
        """
        # Where the bounds span many decades, a scan only refines the scale, so a small budget does without it.
        wide = [j for j in self._candidates if self._smallest[j] > 0 and not self._forced[j]]
        if sum(_points_to_bound(self._smallest[j]) for j in wide) > QUICK_BUDGET_SHARE * budget:
            wide = []
        at_zero = [j for j in self._candidates if self._smallest[j] == 0]
        if 2 * sum(not self._spans_zero(j) for j in at_zero) + 3 > QUICK_BUDGET_SHARE * budget:
            at_zero = []
        scanned = sorted(wide + at_zero)
        if not scanned:
            return self.from_bounds(), None
        probe = _Probe(evaluate, merit, base, int(BUDGET_SHARE * budget))
        # Bounds on both sides of zero seldom hide a small scale, so a small budget tests them only all together.
        can_test_each = 2 * len(scanned) <= SPANNING_BUDGET_SHARE * budget or len(scanned) == 1
        tested = [j for j in scanned if can_test_each or not self._spans_zero(j) or self._forced[j]]
        findings: dict[int, Findings] = {}
        with contextlib.suppress(_OutOfBudgetError):
            self._investigate(probe, scanned, tested, findings)
        return self._scales(findings), probe.better_point

    def _investigate(
        self, probe: "_Probe", coordinates: list[int], tested: list[int], findings: dict[int, Findings]
    ) -> None:
        """Scan the coordinates that need it, and add to `findings`. Those in `tested` get a quick test of their own."""

        def sweep(base: Floats, chosen: list[int]) -> Floats:
            for j in chosen:
                found, base = self._scan(probe, base, [j])
                findings[j] = found.merged(findings.get(j, Findings()))
            return base

        base = probe.base
        suspects = [j for j in tested if self._is_wide(j) or self._fails_quick_test(probe, [j])]
        # One coordinate's large term can hide another's small one, so all are also moved together.
        if len(coordinates) > 1 and self._fails_quick_test(probe, coordinates):
            found, moved = self._scan(probe, base, coordinates)
            if found.feature < MANY_DECADES:
                suspects, base = coordinates, moved
        base = sweep(base, suspects)
        if len(coordinates) > 1 and any(found.feature < MANY_DECADES for found in findings.values()):
            sweep(base, coordinates)  # With one coordinate at its proper size, the others may show theirs.
        # The function may be flat around the first point, for example because every exponential has decayed.
        for size in (1e-3, 1e-6):
            unknown = [j for j in suspects if findings[j].visible == math.inf]
            if unknown and len(coordinates) > 1:
                sweep(self._moved(probe.base, coordinates, np.array([size]))[0], unknown)

    def _is_wide(self, j: int) -> bool:
        """Whether the coordinate gets a logarithmic scale whatever the function does."""
        return bool(self._forced[j] or self._smallest[j] > 0)

    def _spans_zero(self, j: int) -> bool:
        return bool(self._space.lower[j] < 0 < self._space.upper[j])

    def _moved(self, base: Floats, coordinates: list[int], sizes: Floats) -> Floats:
        """Copies of `base` in which these coordinates have each of the sizes. A negative size is across zero."""
        rows = np.tile(base, (len(sizes), 1))
        rows[:, coordinates] = np.outer(sizes, (self._signs * self._largest)[coordinates])
        return np.clip(rows, self._space.lower, self._space.upper)

    def _fails_quick_test(self, probe: "_Probe", coordinates: list[int]) -> bool:
        sizes = FIRST_SIZE * np.array([QUICK_SIZE, 10.0 ** -DECADES[-1]])
        small, tiny = probe.evaluate(self._moved(probe.base, coordinates, sizes))
        if np.array_equal(tiny, probe.at_base) and not any(map(self._spans_zero, coordinates)):
            return True  # The function is flat here, which says nothing about its scale.
        change = np.abs(small - tiny)
        is_small = change <= QUICK_FACTOR * np.abs(tiny)
        vanishes = (np.abs(tiny) <= VANISHING * np.abs(small)) & (np.sign(tiny) != -np.sign(small))
        if (vanishes & (tiny != 0)).any():  # A value that goes all the way to zero has no scale of its own.
            (deepest,) = probe.evaluate(self._moved(probe.base, coordinates, FIRST_SIZE * 10.0 ** -DEEP_DECADES[-1:]))
            fall_a_decade = np.abs(tiny / small) ** (1 / (DECADES[-1] + math.log10(QUICK_SIZE)))
            expected = np.abs(tiny) * fall_a_decade ** (DEEP_DECADES[-1] - DECADES[-1])
            vanishes &= np.abs(deepest) <= MARGIN * expected
        passes = (change <= QUICK_SHARE * np.abs(probe.at_base - tiny)) & (is_small | vanishes)
        return not passes.all() and bool(np.isfinite(small).any())

    def _scan(self, probe: "_Probe", base: Floats, coordinates: list[int]) -> tuple[Findings, Floats]:
        """Move the coordinates towards zero together. Returns the findings, and a better base if there is one."""
        findings, best, best_merit = Findings(), base, -math.inf
        for side in (1, -1) if all(map(self._spans_zero, coordinates)) else (1,):

            def evaluate(sizes: Floats, side: int = side) -> Floats:
                return probe.evaluate(self._moved(base, coordinates, side * sizes))

            smallest = float(self._smallest[coordinates].min())
            sizes, values = _scan_to_bound(evaluate, smallest) if smallest > 0 else _scan_to_zero(evaluate)
            for column in values.T:
                findings = findings.merged(read_scan(sizes, column))
            merits = probe.merits(values)
            k = int(merits.argmax())
            # A coordinate that is best at zero stays, since a tiny value there would look like a scale of the others.
            if merits[k] > max(best_merit, merits[-1] + SIGNIFICANT * abs(merits[k])) and sizes[k] < 10 * MANY_DECADES:
                best, best_merit = self._moved(base, coordinates, side * sizes[k : k + 1])[0], merits[k]
        return findings, best

    def _scales(self, findings: dict[int, Findings]) -> Scales:
        chosen = {}
        for j in self._candidates:
            found = findings.get(j, Findings())
            if self._is_wide(j) or found.feature < MANY_DECADES:
                chosen[j] = found
        scales = {}
        for j, found in chosen.items():
            for k, other in chosen.items():  # Coordinates that may be exchanged must keep one scale.
                if (self._space.lower[j], self._space.upper[j]) == (self._space.lower[k], self._space.upper[k]):
                    found = found.merged(other)
            scales[j] = self._scale(j, found)
        return scales

    def _scale(self, j: int, found: Findings) -> LogScale:
        smallest, is_unknown = float(self._smallest[j]), found.visible == math.inf
        if self._forced[j] and smallest > 0:
            depth = smallest / MARGIN
        elif smallest > 0:
            depth = smallest if is_unknown else max(smallest, min(found.visible, found.feature / MARGIN, MANY_DECADES))
        else:
            depth = DEFAULT_DEPTH if is_unknown else min(found.feature, MANY_DECADES) / MARGIN
        if self._forced[j] or not (is_unknown or found.changes_at_top):
            linear_part = NO_LINEAR_PART
        elif is_unknown or found.feature < MANY_DECADES:
            linear_part = min(max(-math.log(depth) / 2, SHORT_LINEAR_PART), LONG_LINEAR_PART)
        else:
            linear_part = LONG_LINEAR_PART
        largest = float(self._largest[j])
        return LogScale(max(depth, MAX_DEPTH) * largest, largest / linear_part)


class _Probe:
    """Evaluates the scans within their budget, and keeps their best point."""

    def __init__(
        self, evaluate: Callable[[Floats], Floats], merit: Callable[[Floats], Floats], base: Floats, budget: int
    ) -> None:
        self._evaluate, self._merit, self._remaining = evaluate, merit, budget - 1
        self.base, self.at_base = base, evaluate(base[None])[0]
        self.better_point: Floats | None = None
        self._best_merit = self.merits(self.at_base[None])[0]

    def merits(self, values: Floats) -> Floats:
        merits = self._merit(values)
        return np.where(np.isfinite(merits), merits, -np.inf)

    def evaluate(self, rows: Floats) -> Floats:
        if len(rows) > self._remaining:
            raise _OutOfBudgetError
        self._remaining -= len(rows)
        values = self._evaluate(rows)
        merits = self.merits(values)
        if merits.max() > self._best_merit:
            self.better_point, self._best_merit = rows[merits.argmax()], merits.max()
        return values


def are_similar(a: Scales, b: Scales) -> bool:
    ratios = np.array([np.divide(a[j], b[j]) for j in a if j in b])
    return a.keys() == b.keys() and bool(((ratios > 1 / SIMILAR) & (ratios < SIMILAR)).all())


def _parse_log(given: Any, count: int) -> list[bool | None]:
    with contextlib.suppress(ValueError, TypeError):
        flags = np.broadcast_to(np.array(given, object), count).tolist()
        if all(flag is None or flag in (0, 1) for flag in flags):
            return [None if flag is None else bool(flag) for flag in flags]
    raise InputError(
        f"log must be True, False or None for each of the {count} coordinates, or one flag for all, not {given!r:.80}."
    )


def _points_to_bound(smallest: float) -> int:
    return min(math.ceil(-POINTS_A_DECADE * math.log10(smallest)), MAX_POINTS)


def _scan_to_bound(evaluate: Callable[[Floats], Floats], smallest: float) -> tuple[Floats, Floats]:
    """Sizes that fall evenly from the top to the bound `smallest`, and the values there."""
    sizes = np.geomspace(FIRST_SIZE, smallest, _points_to_bound(smallest))
    return sizes, evaluate(sizes)


def _scan_to_zero(evaluate: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """Falling sizes and the values there. Sizes are left out once the values have settled on that of the last."""
    sizes = FIRST_SIZE * 10.0**-DECADES
    last, values = evaluate(sizes[-1:]), evaluate(sizes[:CHUNK])
    while len(values) < len(sizes) - 1:
        changes = np.abs(values - last)
        if not (changes[-1] > SETTLED * np.minimum(np.abs(last), np.fmax.reduce(changes))).any():
            return np.append(sizes[: len(values)], sizes[-1]), np.vstack([values, last])
        values = np.vstack([values, evaluate(sizes[len(values) : -1][:CHUNK])])
    is_changing, is_exploding = (last != values[-1]).any(), not (np.abs(last) <= 2 * np.abs(values[-1])).all()
    values = np.vstack([values, last])
    if is_changing and not is_exploding:
        deeper = FIRST_SIZE * 10.0**-DEEP_DECADES
        sizes, values = np.append(sizes, deeper), np.vstack([values, evaluate(deeper)])
    return sizes, values


def read_scan(sizes: Floats, values: Floats) -> Findings:
    """What the values of one quantity at falling sizes show."""
    sizes, values = sizes[np.isfinite(values)], values[np.isfinite(values)] / 2  # Differences must not overflow.
    if len(values) < 3 or values.min() == values.max():
        return Findings()
    last, spread, to_last = abs(values[-1]), np.ptp(values), np.abs(values - values[-1])
    rounding = ROUNDING * np.abs(values[:3]).max()
    steps, heights = np.diff(values), np.maximum(np.abs(values[1:]), np.abs(values[:-1]))
    is_significant = np.abs(steps) > np.maximum(SIGNIFICANT * np.minimum(heights, spread), rounding)

    crosses_zero = is_significant & (np.sign(values[1:]) * np.sign(values[:-1]) < 0)
    features = [sizes[1:][crosses_zero & (sizes[1:] < SMALL_CROSSING)]]
    moving = np.flatnonzero(is_significant)
    turns_or_resumes = (np.sign(steps[moving[1:]]) != np.sign(steps[moving[:-1]])) | (np.diff(moving) > 1)
    features.append(sizes[moving[1:][turns_or_resumes]])
    # It levels off, unless it does so only at the end of the scan, or on a value that is zero but for rounding.
    k = int(np.flatnonzero(to_last > LARGE * min(last, spread))[-1])
    has_levelled_off = last > 0 and k < len(values) - 2 and to_last[-2] <= SIGNIFICANT * min(last, spread)
    is_gradual = ((to_last > 0) & (to_last < SETTLED * last)).any()  # Rounding would end the changes at a stroke.
    is_small = sizes[k] < SMALL_CROSSING or to_last[k] > LARGE * spread
    if has_levelled_off and is_small and (last > rounding or is_gradual):
        features.append(sizes[k : k + 1])

    visible = sizes[to_last > VISIBLE * min(last, spread)].min()
    changes_at_top = bool((is_significant & (sizes[:-1] > 10 * MANY_DECADES)).any())
    return Findings(float(np.concatenate(features).min(initial=math.inf)), float(visible), changes_at_top)
