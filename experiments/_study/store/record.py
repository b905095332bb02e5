"""What the store keeps: each finished run, and how users' code behaved when it made a key's runs.

A key digests source, but one source may behave in several ways: its data file changes, say. The runs of the first
way are stored under the source's own key, and those of later ones under that key with "-2", "-3" and so on.
"""

import enum
import itertools
from collections.abc import Container
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mmopt._types import Floats, Ints

# The arrays that make up a run's outcome, and the type in which it is stored.
ARRAYS = {
    "x": "<f8",
    "f": "<f8",
    "reported_at": "<i8",
    "curve_at": "<i8",
    "curve_gaps": "<f8",
    "snapshot_at": "<i8",
    "snapshot_x": "<f8",
}
ROUNDING = 1e-12  # Values that differ by less than this share of their size differ in their last digits only.


@dataclass(frozen=True, eq=False)
class Record:
    """One finished run."""

    key: str
    run: int
    algorithm: str
    problem: str
    seed: int
    evaluations: int
    seconds: float
    versions: str
    x: Floats  # (k, D)
    f: Floats  # (k,)
    reported_at: Ints  # (k,)
    curve_at: Ints  # (s,) the evaluation count of each snapshot
    curve_gaps: Floats  # (s, G) each snapshot's `peak_gaps`
    snapshot_at: Ints  # (r,) for each row of `snapshot_x`, the count that the study asked for
    snapshot_x: Floats  # (r, D)
    # Formats 1 and 2 did not record these two, so they are None in older runs.
    cpu_seconds: float | None = None
    snapshot_taken_at: Ints | None = None  # (r,) for each row of `snapshot_x`, the count at which it was shown
    # Formats 1 to 3 have none of these.
    facts: dict[str, Any] = field(default_factory=dict)  # What `mmopt._runtime.notes.fact` was told.
    best_so_far: Floats | None = None  # (s, 2) evaluations and the best value by then, if the optima are unknown
    snapshot_f: Floats | None = None  # (r,) the values of `snapshot_x`, if the optima are known

    def peaks_held(self, accuracies: list[float]) -> Floats:
        """The official count at each of `curve_at`, averaged over the accuracies; shape (s,)."""
        return (self.curve_gaps[..., None] <= accuracies).sum(axis=1).mean(axis=1)

    def same_outcome(self, other: "Record") -> bool:
        arrays_agree = all(np.array_equal(getattr(self, name), getattr(other, name)) for name in ARRAYS)
        return arrays_agree and (self.seed, self.evaluations) == (other.seed, other.evaluations)


@dataclass(frozen=True)
class ReferenceSet:
    """The global optima of a problem that does not state them, refined from the solutions of all its runs."""

    runs: str  # A digest of the runs that it was made from.
    x: list[list[float]]  # Best first.
    f: list[float]
    tie: float  # Values that are this close to the best count as global.
    noise: float  # The standard deviation of the function's values at one point.
    evaluations: int  # What it cost.
    cap: int | None = None  # The limit on that cost, if the work ended there.
    joined: bool = False  # Whether a merge put it together from the sets of several folders.
    continuum: bool = False  # Whether the optima fill a curve or a region, so that their number is arbitrary.


class ReferenceRun(NamedTuple):
    """One short run that every shard makes, so that a merge can see that they ran the same optimiser."""

    source: str  # The code key of the cell that it was made on. Earlier releases stored the key itself.
    outcome: str
    versions: str


class Origin(NamedTuple):
    batch: str = ""  # An optimiser behaved alike under all its keys of one batch, so one replay vouches for them all.
    probe: Floats | None = None  # The problem's values at fixed points, if they are known and free of noise.
    reference_run: ReferenceRun | None = None


class Agreement(enum.IntEnum):
    EXACT = 0
    ROUNDED = 1
    NONE = 2


def source_of(key: str) -> str:
    return key.partition("-")[0]


def unused_key(source: str, taken: Container[str]) -> str:
    keys = itertools.chain([source], (f"{source}-{number}" for number in itertools.count(2)))
    return next(key for key in keys if key not in taken)


def agreement(then: Floats, now: Floats, floor: float = 0.0) -> Agreement:
    """How well two arrays agree. A difference below `floor` is rounding, however small the values are."""
    if np.array_equal(then, now, equal_nan=True):
        return Agreement.EXACT
    close = then.shape == now.shape and np.allclose(then, now, rtol=ROUNDING, atol=floor, equal_nan=True)
    return Agreement.ROUNDED if close else Agreement.NONE


def rounding_floor(values: Floats | None) -> float:
    """The rounding that is left where terms as large as a function's usual `values` cancel, as at a root."""
    sizes = np.empty(0) if values is None else np.abs(values[np.isfinite(values)])
    return min(1e-14 * float(np.median(sizes)), ROUNDING) if len(sizes) else 0.0
