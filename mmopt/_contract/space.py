"""The map between the user's box and the unit cube, in which the search works."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mmopt._errors import InputError
from mmopt._types import Bools, Floats, Ints

MAX_INTEGERS = 1e15  # Doubles in the unit cube cannot tell more values apart.


class LogScale(NamedTuple):
    """A scale that is logarithmic for sizes between `small` and `large`, and linear below and above them.

    The coordinate is x = large · asinh(small / large · sinh t), where t runs evenly along the axis. That is smooth, and
    it is odd in t, so the bounds may include zero or be negative. The fields may be arrays, for several coordinates.
    """

    small: Floats | float
    large: Floats | float

    def to_box(self, t: Floats) -> Floats:
        return self.large * np.arcsinh(self.small / self.large * np.sinh(t))

    def from_box(self, x: Floats) -> Floats:
        return np.arcsinh(np.sinh(x / self.large) * (self.large / self.small))

    def derivative(self, x: Floats) -> Floats:
        """dx / dt at the point x."""
        return np.hypot(self.small, self.large * np.sinh(x / self.large)) / np.cosh(x / self.large)


def images_in_cube(x: Floats, orders: Ints, flips: Bools) -> Floats:
    """A row for each symmetry, which puts the axes of the point `x` in an order and then reverses some of them."""
    return np.where(flips, 1 - x[orders], x[orders])


class Space:
    """The cube has an axis for each coordinate that is not fixed. An integer's axis is cut into equal cells.

    Args:
        lower: The lower bounds, shape (D,).
        upper: The upper bounds.
        integer: For each coordinate, whether it takes only whole values.
        periodic: For each coordinate, whether its two bounds are one place.
        log_scales: The scale of each real coordinate that has no linear one.

    Attributes:
        dimension: The number of axes. If every coordinate is fixed, there is one axis with one cell.
        columns: The coordinate of each axis.
        is_integer: A flag for each axis.
        is_periodic: A flag for each axis.
        real_axes: The numbers of the axes that are not integers.
        integer_axes: The numbers of the others.
        wraps: Whether some axis is periodic.
        is_plain: Whether no coordinate was declared an integer or periodic.
        is_log: For each coordinate, whether it has one of the `log_scales`.
        widths: The length of each axis in the box, or in t on a `LogScale`. For an integer it counts the values.
        offset: How far each real axis lies from 0, in its own widths. The farther, the coarser its points are.
    """

    def __init__(
        self,
        lower: Floats,
        upper: Floats,
        integer: Bools | None = None,
        periodic: Bools | None = None,
        log_scales: Mapping[int, LogScale] | None = None,
    ) -> None:
        self.lower, self.upper = lower, upper
        integer = np.zeros(len(lower), bool) if integer is None else integer
        periodic = np.zeros(len(lower), bool) if periodic is None else periodic
        self._integer, self._periodic = integer, periodic & (lower < upper)
        self._low, self._high = _extreme_values(lower, upper, integer, self._periodic)
        self._has_integers = bool(integer.any())
        self.is_plain = not (integer.any() or periodic.any())

        self.log_scales = dict(sorted((log_scales or {}).items()))
        self._logs = np.array(list(self.log_scales), int)
        self.is_log = np.zeros(len(lower), bool)
        self.is_log[self._logs] = True
        if self.log_scales:
            self._log_scale = LogScale(*np.array(list(self.log_scales.values())).T)
            self._low, self._high = self._to_log_parameter(self._low), self._to_log_parameter(self._high)

        free = self._high > self._low
        self.columns = np.flatnonzero(free) if free.any() else np.zeros(1, int)
        self.dimension = len(self.columns)
        self.is_integer, self.is_periodic = (integer | ~free)[self.columns], (periodic & free)[self.columns]
        self.real_axes, self.integer_axes = np.flatnonzero(~self.is_integer), np.flatnonzero(self.is_integer)
        self.wraps = bool(self.is_periodic.any())
        self.widths = (self._high - self._low)[self.columns] + self.is_integer
        self.offset = np.where(self.is_integer, 0.0, np.abs(self._low[self.columns]) / self.widths)
        # Each coordinate is its lowest value plus a span times one axis. Any axis serves a span of 0.
        self._axis = np.maximum(np.cumsum(free) - 1, 0)
        self._spans = (self._high - self._low + integer) * free

    def with_scales(self, log_scales: Mapping[int, LogScale]) -> "Space":
        """The same box with other scales."""
        return Space(self.lower, self.upper, self._integer, self._periodic, log_scales)

    def to_box(self, rows: Floats) -> Floats:
        """The user's coordinates of one point or of rows of the cube."""
        offsets = self._spans * rows.take(self._axis, axis=-1)
        if self._has_integers:
            offsets = np.where(self._integer, np.floor(offsets), offsets)
        points = np.minimum(self._low + offsets, self._high)
        if self.log_scales:
            logs = self._logs
            lower, upper, shares = self.lower[logs], self.upper[logs], rows.take(self._axis[logs], axis=-1)
            inside = np.minimum(np.maximum(self._log_scale.to_box(points[..., logs]), lower), upper)
            points[..., logs] = np.where(shares <= 0, lower, np.where(shares >= 1, upper, inside))  # Bounds are exact.
        return points

    def from_box(self, rows: Floats) -> Floats:
        """The nearest points of the cube, once periodic coordinates are brought into their range."""
        shares = ((self._to_log_parameter(rows) - self._low)[..., self.columns] + 0.5 * self.is_integer) / self.widths
        return self.snap(np.where(self.is_periodic, shares % 1, np.clip(shares, 0, 1)))

    def jacobian(self, x: Floats) -> Floats:
        """The derivative of each axis's coordinate along that axis, at a point `x` of the box."""
        if not self.log_scales:
            return self.widths
        derivatives = np.ones(len(x))
        derivatives[self._logs] = self._log_scale.derivative(x[self._logs])
        return self.widths * derivatives[self.columns]

    def mirror_images(self, x: Floats, orders: Ints, flips: Bools) -> Floats:
        """As `images_in_cube`, but in the user's coordinates, since symmetries do not depend on the bounds.

        A reversal changes a coordinate's sign. Where the image would leave the box, the cube's own is used.
        """
        point = self.to_box(x)
        images = np.tile(point, (len(orders), 1))
        images[:, self.columns] = np.where(flips, -1, 1) * point[self.columns][orders]
        is_inside = ((images >= self.lower) & (images <= self.upper))[:, self.columns] | self.is_periodic
        inside_box = np.where(self._periodic, images, np.clip(images, self.lower, self.upper))
        return np.where(
            is_inside.all(axis=1, keepdims=True), self.from_box(inside_box), images_in_cube(x, orders, flips)
        )

    def snap(self, rows: Floats) -> Floats:
        """One representative for each point: an integer at the centre of its cell, and 0 for a periodic axis's 1."""
        if self.wraps:
            is_last_cell = self.is_integer & (rows == 1)
            rows = np.where(self.is_periodic & ~is_last_cell, wrapped(rows), rows)
        if len(self.integer_axes):
            cells = np.minimum(np.floor(rows * self.widths), self.widths - 1)
            rows = np.where(self.is_integer, self.centres_of(cells), rows)
        return rows

    def centres_of(self, cells: Floats | Ints) -> Floats:
        """The points of the cube at the centres of these cells, which are numbered from 0 along each axis."""
        return (cells + 0.5) / self.widths

    def cells_of(self, rows: Floats) -> Ints:
        """The reverse of `centres_of`."""
        return (rows * self.widths).astype(np.int64)

    def is_outside(self, rows: Floats) -> Bools:
        """A flag for each coordinate of points in the user's coordinates."""
        return ~np.isfinite(rows) | (((rows < self.lower) | (rows > self.upper)) & ~self._periodic)

    def differences(self, rows: Floats, x: Floats) -> Floats:
        """The shortest way from `x` to each row, which may cross the seam of a periodic axis."""
        differences = self.snap(rows) - self.snap(x)
        return differences - self.is_periodic * differences.round() if self.wraps else differences

    def stepped(self, x: Floats, steps: Floats) -> Floats:
        """`x` moved by rows of whole numbers of cells, as far as the bounds allow."""
        moved = x + steps / self.widths
        return self.snap(np.where(self.is_periodic, moved, np.clip(moved, 0, 1)))

    def _to_log_parameter(self, rows: Floats) -> Floats:
        """Points of the box, with t in place of each coordinate that has a `LogScale`."""
        if not self.log_scales:
            return rows
        logs, rows = self._logs, rows.copy()
        rows[..., logs] = self._log_scale.from_box(np.clip(rows[..., logs], self.lower[logs], self.upper[logs]))
        return rows


def wrapped(shares: Floats) -> Floats:
    """Numbers brought into [0, 1). The first remainder of a tiny negative number rounds to 1, so there is a second."""
    return shares % 1 % 1


def _extreme_values(lower: Floats, upper: Floats, integer: Bools, periodic: Bools) -> tuple[Floats, Floats]:
    """The lowest and the highest value that each coordinate takes."""
    low = np.where(integer, np.ceil(lower), lower) + 0.0  # Adding 0 turns -0.0 into 0.0.
    high = np.where(integer, np.floor(upper), upper)
    high = high - (integer & periodic & (low == lower) & (high == upper))  # Hours in (0, 24) run from 0 to 23.
    if (is_faulty := integer & ((low > high) | (high - low > MAX_INTEGERS))).any():
        j = int(is_faulty.argmax())
        fault = "no integer" if low[j] > high[j] else "more than 1e15 integers"
        raise InputError(f"The bounds of coordinate {j}, ({lower[j]}, {upper[j]}), hold {fault}.")
    return low, high
