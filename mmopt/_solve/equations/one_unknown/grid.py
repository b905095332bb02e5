"""What is known of a function of one unknown: its samples, where to take more, and the roots and poles found."""

import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mmopt._types import Bools, Floats, Ints, Rng

_FIRST_CELLS = 32
_JITTER = 0.15  # As a share of a cell. Uneven cells cannot keep in step with a periodic function.
# The first samples towards zero lie this many decades below the largest |x|.
_FIRST_DECADES = np.array([2.2, 3, 4, 5.5, 7.5, 10, 14, 20, 30, 50, 100])
_DEEPEST_DECADE = 100.0
_USUAL_DECADES = 10.0  # Decades further down than this get ever fewer samples.
_LOG_WEIGHT = 0.5  # The samples on a logarithmic scale, for each one on a linear scale.
_POWER_LAW_WEIGHT = 0.1  # Few samples are needed in the decades where the function follows a power law.
_POWER_LAW_AGREEMENT = 1e-3
_WIDE_SPAN = 100.0  # The least ratio of the bounds at which decades are sampled.
_MARKED_TURN = 0.1  # A smaller turn, as a share of the value there, may be noise.
_SAME_VALUE = 1e-9  # Relative.
_NARROWEST_CELL = 1e-11  # Relative to its position.
_LEVEL_MARGIN = 4.0  # Noise now and then exceeds its estimate, but hardly by this factor.


class Grid:
    """Samples in rising order of x. Cell i lies between samples i and i + 1.

    Attributes:
        x, f: The positions and values. A value is NaN where the function has none.
    """

    def __init__(self, low: float, high: float, log: bool | None) -> None:
        """`log` is True to sample only by decades, False to sample only evenly, and None to do both."""
        self.low, self.high = low, high
        self.x, self.f = np.empty(0), np.empty(0)
        self._largest = max(abs(low), abs(high))
        smallest = 0.0 if low <= 0 <= high else min(abs(low), abs(high))
        self._by_decades = log or (log is None and self._largest > _WIDE_SPAN * smallest)
        self._only_decades = bool(log) and smallest > 0
        self._deepest = math.log10(self._largest) - math.log10(smallest) if smallest else _DEEPEST_DECADE

    def first_points(self, rng: Rng, most: int) -> tuple[Floats, Floats]:
        """Points spread over the interval; and the bounds, zero, and points ever nearer to zero."""
        cells = max(min(_FIRST_CELLS, most), 2)
        shares = (np.arange(1, cells) + rng.uniform(-_JITTER, _JITTER, cells - 1)) / cells
        if self._only_decades:
            spread = np.sign(self.low) * abs(self.low) ** (1 - shares) * abs(self.high) ** shares
        else:
            spread = self.low + shares * (self.high - self.low)
        decades = _FIRST_DECADES[: most // 4 if self._by_decades else 0]
        sizes = self._largest * 10 ** -(decades * rng.uniform(0.95, 1, len(decades)))
        extremes = np.concatenate([[self.low, self.high, 0.0], sizes, -sizes])
        return spread.clip(self.low, self.high), np.unique(extremes[(self.low <= extremes) & (extremes <= self.high)])

    def add(self, x: Sequence[float] | Floats, f: Sequence[float] | Floats) -> None:
        self.x, first = np.unique(np.concatenate([self.x, x]), return_index=True)
        self.f = np.concatenate([self.f, f])[first]

    def typical_size(self) -> float:
        """The median of |f| over the interval, in which each sample counts by the width that it stands for."""
        sizes = abs(np.interp(np.linspace(self.low, self.high, _FIRST_CELLS), self.x, self.f))
        return float(np.median(sizes[np.isfinite(sizes)])) if np.isfinite(sizes).any() else 0.0

    def sign_changes(self) -> Ints:
        """The cells whose ends have opposite signs."""
        signs = np.sign(self.f)
        return np.flatnonzero(signs[:-1] * signs[1:] < 0)

    def dips(self) -> tuple[Ints, Floats]:
        """Triples of samples of one sign whose middle one is nearest to zero, and their depths relative to its |f|.

        Neighbours with all but equal values, such as those that crowd around x = 0, count as one sample.
        """
        with np.errstate(all="ignore"):
            runs = np.append(0, np.cumsum(~(abs(np.diff(self.f)) <= _SAME_VALUE * abs(self.f[1:]))))
            order = np.lexsort((abs(self.x), abs(self.f), runs))
            kept = order[np.unique(runs[order], return_index=True)[1]]
            f = self.f[kept]
            before, after = f[:-2] / f[1:-1], f[2:] / f[1:-1]
        dips = np.flatnonzero((before > 1) & (after > 1) & (f[1:-1] != 0))
        return kept[dips[:, None] + np.arange(3)], np.maximum(before, after)[dips] - 1

    def clear_neighbour(self, end: int) -> int:
        """The nearest sample to the first (0) or last (-1) whose value clearly differs, or else that one itself.

        The next sample may not, since the samples crowd towards a bound of 0.
        """
        inwards = np.arange(len(self.f))[:: 1 if end == 0 else -1]
        with np.errstate(all="ignore"):
            is_same = abs(self.f[inwards] - self.f[end]) <= _SAME_VALUE * abs(self.f[end])
        return int(inwards[is_same.argmin()])

    def falls_from(self, end: int) -> bool:
        """Whether the function heads for zero on the way inwards from the first (0) or last (-1) sample."""
        return bool(self.f[end]) and float(self.f[self.clear_neighbour(end)]) / float(self.f[end]) < 1

    def domain_edges(self) -> Ints:
        """The cells that have a value at only one end."""
        missing = np.isnan(self.f)
        return np.flatnonzero(missing[:-1] != missing[1:])

    def unresolved(self, ignored: Bools) -> Bools:
        """The cells near which the function turns twice within three samples, so that more turns may be hidden.

        Turns at the ends of `ignored` cells, such as those that hold a pole, do not count.
        """
        with np.errstate(all="ignore"):
            changes = np.where(ignored, np.nan, np.diff(self.f))
            is_marked = np.maximum(abs(changes[:-1]), abs(changes[1:])) > _MARKED_TURN * abs(self.f[1:-1])
        turns = np.zeros(len(self.x))
        turns[1:-1] = (np.sign(changes[:-1]) * np.sign(changes[1:]) < 0) & is_marked
        crowded = np.convolve(turns, np.ones(3))[1:-1] >= 2
        return (np.convolve(crowded, np.ones(4))[2:-2] > 0) & ~ignored

    def widths(self) -> tuple[Floats, Bools]:
        """Each cell's share of the interval, and whether that is its share of the decades. It is 0 if too narrow."""
        linear = np.diff(self.x) / (self.high - self.low)
        logarithmic = np.zeros(len(linear))
        if self._by_decades:
            with np.errstate(all="ignore"):
                logs = np.log10(abs(self.x))
                depths = np.log1p((math.log10(self._largest) - logs).clip(0, self._deepest) / _USUAL_DECADES)
                powers = np.diff(np.log10(abs(self.f))) / np.diff(logs)
                agrees = (abs(np.diff(powers)) < _POWER_LAW_AGREEMENT) | (self.f[1:-1] == 0)
            is_power_law = np.append(agrees, True) & np.append(True, agrees)
            logarithmic = abs(np.diff(depths))
            logarithmic *= np.where(is_power_law, _POWER_LAW_WEIGHT, 1) / (logarithmic.sum() or 1)
        by_decades = self._only_decades | (_LOG_WEIGHT * logarithmic > linear)
        widths = logarithmic if self._only_decades else np.maximum(linear, _LOG_WEIGHT * logarithmic)
        is_wide = np.diff(self.x) > _NARROWEST_CELL * np.minimum(abs(self.x[1:]), self.high - self.low)
        is_wide &= np.diff(self.x) > 4 * np.spacing(abs(self.x[1:]))
        return widths * is_wide, by_decades

    def midpoints(self, cells: Ints, by_decades: Bools) -> Floats:
        a, b = self.x[cells], self.x[cells + 1]
        floor = self._largest * 10**-self._deepest
        geometric = np.sign(a + b) * np.sqrt(np.maximum(abs(a), floor)) * np.sqrt(np.maximum(abs(b), floor))
        return np.where(by_decades[cells] & (a < geometric) & (geometric < b), geometric, a / 2 + b / 2)


class Kind(enum.StrEnum):
    ROOT = "root"
    INTERVAL = "interval"  # All its points are roots.
    VANISHED = "vanished"  # The function is zero only through underflow or rounding.
    POLE = "pole"
    JUMP = "jump"
    MINIMUM = "minimum"  # Of |f|, above zero.
    DIP = "dip"  # A lowest sample that was not confirmed as a minimum.
    EDGE = "edge"  # Of the region in which the function has values.


ROOTS = (Kind.ROOT, Kind.INTERVAL)
ZEROS = (*ROOTS, Kind.VANISHED)


@dataclass
class Feature:
    """Nothing more is sought between `low` and `high`, as long as |f| stays below `level` there."""

    kind: Kind
    x: float
    f: float
    low: float
    high: float
    level: float = math.inf
    hits: int = 1  # The rounds of sampling that have shown it.


class Features(list[Feature]):
    def of(self, *kinds: Kind) -> list[Feature]:
        """Those of these kinds, in rising order."""
        return sorted((feature for feature in self if feature.kind in kinds), key=lambda feature: feature.x)

    def enter(self, new: Feature) -> bool:
        """Add a feature, and say whether it is new. Zeros whose regions overlap become one."""
        overlapping = []
        if new.kind in ZEROS:
            overlapping = [old for old in self if old.low <= new.high and new.low <= old.high and old.kind in ZEROS]
        for old in overlapping:
            self.remove(old)
            wider = max(old, new, key=lambda feature: feature.high - feature.low)
            new = replace(wider, low=min(old.low, new.low), high=max(old.high, new.high), hits=old.hits)
        self.append(new)
        return not overlapping

    def drop_contradicted(self, x: Floats, f: Floats) -> None:
        """A large value inside a region of zeros shows that it is really several regions."""
        for feature in [feature for feature in self if feature.level < math.inf]:
            if (abs(f[(feature.low < x) & (x < feature.high)]) > _LEVEL_MARGIN * feature.level).any():
                self.remove(feature)

    def meet(self, lows: Floats, highs: Floats, *kinds: Kind) -> Bools:
        """For each closed interval, whether it meets a feature of these kinds."""
        spans = np.array([(feature.low, feature.high) for feature in self if feature.kind in kinds]).reshape(-1, 2)
        begun = np.searchsorted(np.sort(spans[:, 0]), highs, "right")
        ended = np.searchsorted(np.sort(spans[:, 1]), lows, "left")
        return begun > ended
