"""One finished run, as the store keeps it."""

from dataclasses import dataclass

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
    # Formats 1 and 2 did not record the last two, so they are None in older runs.
    cpu_seconds: float | None = None
    snapshot_taken_at: Ints | None = None  # (r,) for each row of `snapshot_x`, the count at which it was shown

    def same_outcome(self, other: "Record") -> bool:
        arrays_agree = all(np.array_equal(getattr(self, name), getattr(other, name)) for name in ARRAYS)
        return arrays_agree and (self.seed, self.evaluations) == (other.seed, other.evaluations)
