"""What a run returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mmopt._types import Floats, Ints


class Snapshot(NamedTuple):
    """The solutions, shape (n, D), that an optimiser showed after some number of evaluations."""

    evaluations: int
    x: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The solutions of one run, in the optimiser's order, less any whose value is not finite.

    Attributes:
        x: The solutions, shape (k, D).
        f: Their values in the problem's own sign, shape (k,), evaluated again outside the budget.
        evaluations: The evaluations that the search spent.
        reported_at: The evaluation count at which each solution was reported, shape (k,).
        seconds: The wall-clock time that the search took, without compiling, importing and scoring.
        cpu_seconds: The processor time of the same, in all threads and in programs that the search started.
            It is None in a result that was pickled by version 0.1.
        snapshots: What the optimiser showed along the way, if anything.
    """

    x: Floats
    f: Floats
    evaluations: int
    reported_at: Ints
    seconds: float
    snapshots: tuple[Snapshot, ...] = field(repr=False)
    cpu_seconds: float | None = None


def shown_since(x: Floats, snapshots: tuple[Snapshot, ...], end: int) -> Ints:
    """For each row of `x`, the first snapshot from which on it was always shown, or else `end`."""
    since = np.full(len(x), end)
    staying = {i: row.tobytes() for i, row in enumerate(x)}
    for evaluations, shown in reversed(snapshots):
        present = set(shown.view(f"V{8 * x.shape[1]}").ravel().tolist())
        staying = {i: row for i, row in staying.items() if row in present}
        if not staying:
            break
        since[list(staying)] = evaluations
    return since
