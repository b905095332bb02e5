"""A scan: the values of a function as a coordinate is moved towards zero, decade by decade, and what they show.

A size is the coordinate's distance from zero, as a share of its largest absolute bound. For example, a scan of
(log10(x) + 9)² on [0, 1] has the values 73, 57, 43, ... at the sizes 0.37, 0.037, 0.0037, ... They turn at 3.7e-10,
so that is the scan's feature. Those of (x − 0.3)² have settled on 0.09 by the fourth size, and it has no feature.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmopt._types import Bools, Floats

SMALL_SIZE = 1e-3  # A feature below this size needs a logarithmic scale.
# A product of ordinary coordinates can cross zero or level off at a small size, so that counts only below this one.
TINY_SIZE = 1e-5
TOP_SIZE = 1e-2  # Larger sizes make up the top of a scan.

FIRST_SIZE = 0.37  # Round numbers are avoided, because functions are often special at them.
# A scan towards zero has these sizes. The deep ones could make a singular function overflow, so they are used only if
# the values still change without growing much.
SIZES = FIRST_SIZE * 10.0 ** -np.array([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 18, 20])
DEEP_SIZES = FIRST_SIZE * 10.0 ** -np.arange(23, 51, 3)
CHUNK = 5  # It is evaluated so many points at a time, until its values have settled.
POINTS_A_DECADE, MAX_POINTS = 2, 30  # These apply to a scan towards a bound that is not zero.

# These changes are shares of the values' own size, or of their range along the scan if that is smaller.
VISIBLE_CHANGE = 1e-8  # Where the values change less, a logarithmic scale would make a plateau.
MONOTONE_CHANGE = 1e-6  # The same for values that never turn, as a share of their range. Nothing hides below it.
SETTLED_CHANGE, SIGNIFICANT_CHANGE, LARGE_CHANGE = 1e-3, 1e-2, 0.3
ROUNDING = 1e-13  # Values this small, as a share of those at the top of the scan, may be only rounding errors.

# The quick test passes if, below QUICK_SIZE, the function makes less than QUICK_SHARE of its whole change, and changes
# by less than QUICK_FACTOR times its value at zero.
QUICK_SIZE, QUICK_SHARE, QUICK_FACTOR = FIRST_SIZE * 1e-4, 0.02, 3
# A value that falls by the first factor in the quick test may be a power of the size. It is one if it goes on falling
# at that rate, to within the second factor.
VANISHING, POWER_LAW_SLACK = 1e-12, 30

AtSizes = Callable[[Floats], Floats]  # Gives the quantities that are watched at n sizes, shape (n, m).


class Findings(NamedTuple):
    """What scans have shown of one coordinate. Both sizes are infinite if they showed nothing."""

    feature: float = math.inf  # The smallest size at which the function turns, crosses zero or levels off.
    visible: float = math.inf  # The smallest size at which it changes at all.
    changes_at_top: bool = False

    @property
    def has_small_feature(self) -> bool:
        return self.feature < SMALL_SIZE

    @property
    def is_blank(self) -> bool:
        return self.visible == math.inf

    def merged(self, other: "Findings") -> "Findings":
        feature, visible = min(self.feature, other.feature), min(self.visible, other.visible)
        return Findings(feature, visible, self.changes_at_top or other.changes_at_top)


def needs_scan(at_sizes: AtSizes, usual: Floats, distrust_flat: bool) -> bool:
    """The quick test, which takes two or three evaluations.

    Args:
        at_sizes: Evaluates the function.
        usual: Its quantities at an ordinary size.
        distrust_flat: Whether to scan a function that seems not to change at all.
    """
    small, tiny = at_sizes(np.array([QUICK_SIZE, SIZES[-1]]))
    if distrust_flat and np.array_equal(tiny, usual):
        return True
    change = np.abs(small - tiny)
    # A value that goes all the way to zero, such as x², has no scale of its own.
    vanishes = (np.abs(tiny) <= VANISHING * np.abs(small)) & (np.sign(tiny) != -np.sign(small))
    if (vanishes & (tiny != 0)).any():
        power = np.log(np.abs(tiny / small)) / math.log(SIZES[-1] / QUICK_SIZE)
        expected = np.abs(tiny) * (DEEP_SIZES[-1] / SIZES[-1]) ** power
        vanishes &= (tiny == 0) | (np.abs(at_sizes(DEEP_SIZES[-1:])[0]) <= POWER_LAW_SLACK * expected)
    passes = (change <= QUICK_SHARE * np.abs(usual - tiny)) & ((change <= QUICK_FACTOR * np.abs(tiny)) | vanishes)
    return not passes.all() and bool(np.isfinite(small).any())


def points_to_bound(smallest: float) -> int:
    """The evaluations that `scan_to_bound` takes."""
    return min(math.ceil(-POINTS_A_DECADE * math.log10(smallest)), MAX_POINTS)


def scan_to_bound(at_sizes: AtSizes, smallest: float) -> tuple[Floats, Floats]:
    """Sizes that fall evenly to that of the bound, and the quantities there."""
    sizes = np.geomspace(FIRST_SIZE, smallest, points_to_bound(smallest))
    return sizes, at_sizes(sizes)


def scan_to_zero(at_sizes: AtSizes, noise: Floats) -> tuple[Floats, Floats]:
    """Falling sizes, and the quantities there. Sizes are left out once those have settled on their last values."""
    last, values = at_sizes(SIZES[-1:]), at_sizes(SIZES[:CHUNK])
    while len(values) < len(SIZES) - 1:
        changes = np.abs(values - last)
        settled = SETTLED_CHANGE * np.minimum(np.abs(last), np.fmax.reduce(changes)) + noise
        if not (changes[-1] > settled).any():
            return np.append(SIZES[: len(values)], SIZES[-1]), np.vstack([values, last])
        values = np.vstack([values, at_sizes(SIZES[len(values) : -1][:CHUNK])])
    is_changing = (last != values[-1]).any()
    is_exploding = not (np.abs(last) <= 2 * np.abs(values[-1])).all()
    if is_changing and not is_exploding:
        return np.append(SIZES, DEEP_SIZES), np.vstack([values, last, at_sizes(DEEP_SIZES)])
    return SIZES, np.vstack([values, last])


def read_scan(sizes: Floats, values: Floats, noise: float = 0.0, ends_at_bound: bool = False) -> Findings:
    """What the values of one quantity at falling sizes show. A change below `noise` counts as none.

    If the scan ends at a bound, the user has asked for small sizes, so even a tiny value is taken seriously.
    """
    sizes, values = sizes[np.isfinite(values)], values[np.isfinite(values)] / 2  # Differences must not overflow.
    if len(values) < 3 or np.ptp(values) <= noise / 2:
        return Findings()
    rounding = 0.0 if ends_at_bound else ROUNDING * np.abs(values[:3]).max()
    rounding = max(rounding, noise / 2)
    value_range = np.ptp(values)
    heights = np.maximum(np.abs(values[1:]), np.abs(values[:-1]))
    # A flag for each step from one size to the next.
    is_significant = np.abs(np.diff(values)) > np.maximum(
        SIGNIFICANT_CHANGE * np.minimum(heights, value_range), rounding
    )
    feature = min(
        _lowest_crossing(sizes, values, is_significant),
        _lowest_turn(sizes, values, is_significant, rounding),
        math.inf if noise > SIGNIFICANT_CHANGE * value_range else _levelling_size(sizes, values, rounding),
    )
    visible = max(VISIBLE_CHANGE * min(abs(values[-1]), value_range), noise / 2)
    steps = np.diff(values)
    if feature >= SMALL_SIZE and ((steps >= -visible).all() or (steps <= visible).all()):
        visible = max(visible, MONOTONE_CHANGE * value_range)
    is_visible = np.abs(values - values[-1]) > visible
    changes_at_top = bool((is_significant & (sizes[:-1] > TOP_SIZE)).any())
    return Findings(feature, float(sizes[is_visible].min(initial=math.inf)), changes_at_top)


def _lowest_crossing(sizes: Floats, values: Floats, is_significant: Bools) -> float:
    """Where the values change their sign, as those of x − 1e-9 do."""
    crosses = is_significant & (np.sign(values[1:]) * np.sign(values[:-1]) < 0)
    return float(sizes[1:][crosses & (sizes[1:] < TINY_SIZE)].min(initial=math.inf))


def _lowest_turn(sizes: Floats, values: Floats, is_significant: Bools, rounding: float) -> float:
    """Where the values turn, or begin to change again after a pause, as those of 1 + x − 1e-14 / x do.

    A rugged function turns at every size, so a turn counts only if a large change follows it.
    """
    steps = np.flatnonzero(is_significant)
    directions = np.sign(np.diff(values))[steps]
    is_turn = (directions[1:] != directions[:-1]) | (np.diff(steps) > 1)
    for k in steps[1:][is_turn][::-1]:
        large = LARGE_CHANGE * min(abs(values[k]), np.ptp(values[: k + 1]))
        if np.abs(values[k:] - values[k]).max() > max(large, rounding):
            return float(sizes[k])
    return math.inf


def _levelling_size(sizes: Floats, values: Floats, rounding: float) -> float:
    """Where the values level off on their last one, as those of exp(−x / 1e-9) and of (x / 1e-9)² + 1 do."""
    last = abs(values[-1])
    value_range = np.ptp(values)
    to_last = np.abs(values - values[-1])
    unit = min(last, value_range)
    k = int(np.flatnonzero(to_last > LARGE_CHANGE * unit)[-1])
    if not (last > 0 and k < len(values) - 2 and to_last[-2] <= SIGNIFICANT_CHANGE * unit):
        return math.inf
    # The last value of sin(π − x) is a rounding error. Then the changes end at a stroke, and do not fade.
    has_faded = ((to_last > 0) & (to_last < SETTLED_CHANGE * last)).any()
    is_whole_change = to_last[k] > LARGE_CHANGE * value_range
    if (last > rounding or has_faded) and (sizes[k] < TINY_SIZE or is_whole_change):
        return float(sizes[k])
    return math.inf
