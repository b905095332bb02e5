"""The roots, poles and other places that a search in one unknown has examined."""

import enum
import math
from dataclasses import dataclass, replace

import numpy as np

from mmopt._types import Bools, Floats

_LEVEL_MARGIN = 4.0  # Noise now and then exceeds its estimate, but hardly by this factor.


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
