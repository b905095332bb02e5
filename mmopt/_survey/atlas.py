"""The peaks that a search has found. A peak keeps its row for good."""

import math

import numpy as np

from mmopt._climbs.ends import Peak
from mmopt._types import Bools, Floats, Ints

_FACTS = np.dtype(
    [
        *[(name, float) for name in ("f", "precision", "radius")],
        *[(name, bool) for name in ("converged", "smooth", "flat", "trusted")],
        ("hits", np.int64),  # The searches that ended there.
        ("found_at", np.int64),  # In evaluations.
    ]
)


class Atlas:
    """`x` and `f` have a row for each peak, and `facts` the rest of what is known of it.

    Attributes:
        local: Whether local optima are wanted too.
        record: The value of the best peak, or the best that is possible if that is known.
        is_global: Whether each peak ties with the record, within their two precisions.
        utmost: The highest value that any peak may prove to have.
        sure: The places and values of the peaks that are trusted to be optima.
        mirrored: The rows whose mirror images a search has taken up.
        goals: The rows of the peaks that are wanted.
    """

    def __init__(self, dimension: int, *, local: bool = False, ceiling: float | None = None) -> None:
        self.local, self.ceiling = local, ceiling
        self._x, self._facts = np.empty((16, dimension)), np.zeros(16, _FACTS)
        self.bends: list[Floats | None] = []
        self.mirrored: set[int] = set()
        self.changes = 0
        self._refresh(0)

    def __len__(self) -> int:
        return len(self.f)

    def add(self, peak: Peak, trusted: bool, evaluations: int) -> int:
        row = len(self)
        if row == len(self._x):
            self._x, self._facts = np.vstack([self._x, self._x]), np.concatenate([self._facts, self._facts])
        self._x[row], self._facts[row] = peak.x, (*peak[1:6], peak.flat, trusted, 1, evaluations)
        self.bends.append(peak.bend)
        self._refresh(row + 1)
        return row

    def improve(self, row: int, peak: Peak, trusted: bool, evaluations: int) -> None:
        """Put a better point of the same hill in a peak's place."""
        old = self.facts[row].copy()
        found_at = old["found_at"] if peak.f - old["f"] <= old["precision"] + peak.precision else evaluations
        self._x[row], self._facts[row] = peak.x, (*peak[1:6], peak.flat, trusted, old["hits"], found_at)
        self.bends[row] = peak.bend
        self._refresh(len(self))

    def _refresh(self, size: int) -> None:
        self.changes += 1
        self.x: Floats = self._x[:size]
        self.facts = self._facts[:size]
        self.f: Floats = self.facts["f"].copy()
        self.record, self.precision = -math.inf if self.ceiling is None else self.ceiling, 0.0
        if size and self.ceiling is None:
            self.record, self.precision = float(self.f.max()), float(self.facts["precision"][self.f.argmax()])
        self.utmost = float((self.f + 2 * self.facts["precision"]).max(initial=self.record))
        self.sure = self.x[self.facts["trusted"]], self.f[self.facts["trusted"]]
        self.is_global: Bools = self.record - self.f <= self.precision + self.facts["precision"]
        self.goals: Ints = np.flatnonzero((self.is_global | self.local) & self.facts["trusted"])
