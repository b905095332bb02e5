"""Reading bounds, and checking points against them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmopt._errors import InputError
from mmopt._types import Floats


def parse_bounds(bounds: Any) -> tuple[Floats, Floats]:
    """Lower and upper bounds from one (low, high) pair, a pair a coordinate, or `scipy.optimize.Bounds`."""
    try:
        if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
            pairs = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub)).astype(float)
        else:
            pairs = np.array(list(bounds), dtype=float, ndmin=2)
    except (TypeError, ValueError):
        pairs = np.empty((0, 0))
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise InputError(
            f"bounds must be a (low, high) pair for each coordinate, such as [(-6, 6), (0, 1)], not {bounds!r}."
        )
    for j, (low, high) in enumerate(pairs.tolist()):
        if not (abs(low) <= 1e300 and abs(high) <= 1e300):
            raise InputError(f"The bounds of coordinate {j} are ({low}, {high}). Give finite numbers, below 1e300.")
        if low > high:
            raise InputError(f"The bounds of coordinate {j} are reversed: write ({high}, {low}).")
    return pairs[:, 0].copy(), pairs[:, 1].copy()


def as_rows(x: ArrayLike, dimension: int, error: type[ValueError] = InputError) -> tuple[Floats, bool]:
    """`x` as a contiguous (n, D) array, and whether it was a single point."""
    expected = f"Expected one point of shape ({dimension},) or rows of shape (n, {dimension})"
    try:
        points = np.asarray(x)
        if points.dtype.kind not in "fiub":
            raise TypeError
    except (TypeError, ValueError):
        raise error(f"{expected}, but got {x!r:.80}.") from None
    if points.shape == (0,):
        return np.empty((0, dimension)), False
    if points.ndim > 2 or (points.shape or (1,))[-1] != dimension:
        raise error(f"{expected}, but got shape {points.shape}.")
    rows = points if points.ndim == 2 else points.reshape(-1, dimension)
    ready = rows.dtype == np.float64 and rows.flags.carray
    return rows if ready else np.array(rows, np.float64, order="C"), points.ndim < 2


def check_points(rows: Floats, lower: Floats, upper: Floats, error: type[ValueError] = InputError) -> None:
    # In a cube, as most benchmarks have, the extremes settle it far sooner. NaN counts as both extremes.
    low, high = lower.item(lower.argmax()), upper.item(upper.argmin())
    if not rows.size or low <= rows.item(rows.argmin()) <= rows.item(rows.argmax()) <= high:
        return
    inside = (lower <= rows) & (rows <= upper)
    if not inside.all():
        i, j = np.argwhere(~inside)[0]
        which = f"point {i}" if len(rows) > 1 else "the point"
        raise error(
            f"Coordinate {j} of {which} is {rows[i, j]}, outside the bounds [{lower[j]}, {upper[j]}]. "
            "Keep points in the box, for example with numpy.clip."
        )
