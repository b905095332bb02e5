"""Local coordinates around one point of a space that has integer or periodic axes."""

import numpy as np

from mmopt._contract.space import Space, wrapped
from mmopt._search.solver import resolution_of
from mmopt._types import Bools, Floats


class LocalCoordinates:
    """The real axes of the space, as a unit cube of their own.

    The integers keep the values that they have at `centre`. Each periodic axis is turned so that `centre` lies in its
    middle, which puts the seam as far away as it can be.

    Attributes:
        space: The whole space.
        axes: The axes of the space that these coordinates run along.
        is_periodic: A flag for each of them.
        offset: See `Space`.
        resolution: The smallest step that moves a point of the user's box.
    """

    def __init__(self, space: Space, centre: Floats) -> None:
        self.space, self._centre = space, centre
        self.axes, self.is_periodic = space.real_axes, space.is_periodic[space.real_axes]
        self.offset = space.offset[self.axes] + self.is_periodic  # Turning an axis costs one more rounding.
        self.resolution = resolution_of(self.offset)

    def to_cube(self, rows: Floats) -> Floats:
        """The points of the space's cube. A row of NaN stays one."""
        if self.space.wraps:
            rows = np.where(self.is_periodic, wrapped(self._centre[self.axes] + (rows - 0.5)), rows)
        if not len(self.space.integer_axes):
            return rows
        points = np.empty((*rows.shape[:-1], len(self._centre)))
        points[...] = np.where(np.isnan(rows).any(axis=-1, keepdims=True), np.nan, self._centre)
        points[..., self.axes] = rows
        return points

    def from_cube(self, points: Floats) -> Floats:
        rows = points.take(self.axes, axis=-1)
        if self.space.wraps:
            return np.where(self.is_periodic, (rows - self._centre[self.axes] + 0.5) % 1, rows)
        return rows

    def to_box(self, rows: Floats) -> Floats:
        return self.space.to_box(self.to_cube(rows))

    def contains(self, points: Floats) -> Bools:
        """Whether points of the space's cube have the centre's integers."""
        return (points == self._centre)[..., self.space.integer_axes].all(axis=-1)
