"""The box that is searched, some of whose coordinates are integers or periodic, and its map from the unit cube."""

from typing import Any

import numpy as np

from mmopt._box import parse_bounds
from mmopt._errors import InputError
from mmopt._types import Bools, Floats

_MOST_CELLS = 1e15  # Beyond it, doubles in the cube cannot tell the cells apart.


class Space:
    """The cube has an axis for each coordinate that is not fixed. An integer's axis is cut into equal cells.

    Attributes:
        columns: The coordinate of each axis.
        whole, periodic: The flags of each axis.
        widths: The length of each axis in the box, which for an integer is the number of its values.
        origin: See `Terrain`.
    """

    def __init__(self, bounds: Any, integrality: Any, periodic: Any) -> None:
        self.lower, self.upper = parse_bounds(bounds)
        whole, wraps = _flags("integrality", integrality, self.lower), _flags("periodic", periodic, self.lower)
        self._low = np.where(whole, np.ceil(self.lower), self.lower) + 0.0
        self._high = np.where(whole, np.floor(self.upper), self.upper)
        self._high -= whole & wraps & (self._low == self.lower) & (self._high == self.upper) & (self.lower < self.upper)
        for j in np.flatnonzero(whole & ((self._low > self._high) | (self._high - self._low > _MOST_CELLS))):
            fault = "no integer" if self._low[j] > self._high[j] else "more than 1e15 integers"
            raise InputError(f"The bounds of coordinate {j}, ({self.lower[j]}, {self.upper[j]}), hold {fault}.")
        self.is_plain = not (whole.any() or wraps.any())
        self._all_whole, self._all_periodic = whole, wraps & (self.lower < self.upper)

        free = self._high > self._low
        self.columns = np.flatnonzero(free) if free.any() else np.zeros(1, int)  # One cell stands for a fixed box.
        self.dimension = len(self.columns)
        self.whole, self.periodic = (whole | ~free)[self.columns], (wraps & free)[self.columns]
        self.widths = (self._high - self._low)[self.columns] + self.whole
        self.origin = np.where(self.whole, 0.0, np.abs(self._low[self.columns]) / self.widths)
        self.reals, self.integers = np.flatnonzero(~self.whole), np.flatnonzero(self.whole)
        self._axis = np.maximum(np.cumsum(free) - 1, 0)  # Any axis serves a width of 0.
        self._spans = (self._high - self._low + whole) * free
        self._rounds, self.wraps = bool(whole.any()), bool(self.periodic.any())

    def snap(self, rows: Floats) -> Floats:
        """Each point's one name: integers at the centres of their cells, and 0 for a periodic axis's 1."""
        if self.wraps:
            rows = np.where(self.periodic & ~(self.whole & (rows == 1)), rows % 1 % 1, rows)
        if len(self.integers):
            cells = np.minimum(np.floor(rows * self.widths), self.widths - 1)
            rows = np.where(self.whole, (cells + 0.5) / self.widths, rows)
        return rows

    def to_box(self, rows: Floats) -> Floats:
        offsets = self._spans * rows.take(self._axis, axis=-1)
        if self._rounds:
            offsets = np.where(self._all_whole, np.floor(offsets), offsets)
        return np.minimum(self._low + offsets, self._high)

    def from_box(self, rows: Floats) -> Floats:
        """The nearest points, once periodic coordinates are brought into their range."""
        shares = ((rows - self._low)[..., self.columns] + 0.5 * self.whole) / self.widths
        return self.snap(np.where(self.periodic, shares % 1, np.clip(shares, 0, 1)))

    def is_outside(self, rows: Floats) -> Bools:
        """For each coordinate of points of the box."""
        return ~np.isfinite(rows) | (((rows < self.lower) | (rows > self.upper)) & ~self._all_periodic)

    def offsets(self, rows: Floats, x: Floats) -> Floats:
        """The shortest way from `x` to each row."""
        offsets = self.snap(rows) - self.snap(x)
        return offsets - self.periodic * offsets.round() if self.wraps else offsets

    def stepped(self, x: Floats, steps: Floats) -> Floats:
        """`x` moved by rows of whole numbers of cells, as far as the bounds allow."""
        moved = x + steps / self.widths
        return self.snap(np.where(self.periodic, moved, np.clip(moved, 0, 1)))


def _flags(name: str, given: Any, like: Floats) -> Bools:
    try:
        flags = np.broadcast_to(False if given is None else given, like.shape)
        if flags.dtype.kind in "biuf" and ((flags == 0) | (flags == 1)).all():
            return flags.astype(bool)
    except ValueError:
        pass
    raise InputError(
        f"{name} must be True or False for each of the {len(like)} coordinates, or one flag for all, not {given!r:.80}."
    )
