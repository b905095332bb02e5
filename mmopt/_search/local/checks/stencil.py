"""A stencil for second-order differences: an ellipsoid of points around the best point so far.

The ellipsoid is reshaped until the function falls by about the same small amount, the `drop`, along each of its
axes. In the stencil's own coordinates the function is then well scaled, however narrow its ridge, so differences
measure its gradient and Hessian well. Lengths are in the unit cube, and values are in drops unless a comment says not.
"""

from typing import NamedTuple

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._search.local.records import EPSILON
from mmopt._types import Floats

MAX_AXIS = 1e-3  # If the function does not fall along an axis this long, it is flat.
MAX_NOISY_AXIS = 3e-2  # The same for a noisy function.
LONG_SHARE = 0.3  # An axis with this share of that length has nearly reached the limit.
TARGET_AXIS = 3e-7  # The drop is chosen to make the longest axis this long, unless rounding needs more.
# The drop is at least this many rounding errors of the value, and each axis this many of the point.
MIN_ROUNDINGS = 2e3
MAX_ROUNDINGS = 2e6  # The drop may always grow to this many rounding errors of the value.
NOISE_DROP = 300  # The drop is at least this many times the noise. A kink then still shows above the noise.
MIN_DROP = 1e-290  # Dividing by a smaller one could overflow.
# At first, the drop is at most the largest allowed divided by this, so that it can still grow.
FIRST_DROP_DIVISOR = 1e3
UNFINISHED_AXIS_SQUARED = 1e-10  # If the search stopped early, the first axes may be as long as the root of this.
MIN_EIGENVALUE_SHARE = 1e-14  # Smaller eigenvalues of the first Hessian are rounding errors.
CLEARANCE = 1.5  # The centre stays this many axis lengths from a bound, since some points combine two axes.

# The curvature along a well-shaped axis is 1. The model is reliable if all curvatures are within these limits, and
# none is below the given share of the largest. A long axis with less than FLAT_CURVATURE is flat.
MIN_CURVATURE, MAX_CURVATURE, MIN_CURVATURE_SHARE = 0.05, 1e4, 1e-4
FLAT_CURVATURE = 0.1
TINY_CURVATURE, HUGE_CURVATURE = 1e-6, 1e14  # Curvatures are clipped to these before anything is divided by them.
MAX_RISE = 1e150  # The square of a larger difference would overflow.


class QuadraticModel(NamedTuple):
    """What one evaluation of the stencil shows, along the principal axes of the Hessian.

    Attributes:
        axes: Those axes, shape (n, D).
        gradient: The slope along each.
        curvatures: The second derivative of −f along each.
        newton: Newton's step, in multiples of the axes.
        least_fall: The least fall along any of the stencil's axes that has not reached its limit.
        is_flat: Whether the function is flat along some axis.
        is_reliable: Whether the stencil was shaped well enough to measure every curvature.
    """

    axes: Floats
    gradient: Floats
    curvatures: Floats
    newton: Floats
    least_fall: float
    is_flat: bool
    is_reliable: bool

    @property
    def brackets_optimum(self) -> bool:
        """Whether the model's optimum lies within the stencil."""
        return bool(np.abs(self.newton).max(initial=0) <= 1)


def principal_axes(axes: Floats) -> tuple[Floats, Floats]:
    """The lengths and directions of the same ellipsoid's principal axes, longest first."""
    return np.linalg.svd(axes, full_matrices=False)[1:] if len(axes) else (np.empty(0), axes)


class Stencil:
    """The stencil moves to any better point that it evaluates.

    Attributes:
        x: The best point so far.
        f: Its value.
        hessian: The latest estimate of the Hessian of −f, in the function's own units.
        offset: The distance of the user's box from 0 along each axis, in widths. The farther, the coarser its points.
        free: For each coordinate, whether the stencil extends along it. The others are held at a bound.
        axes: The half-axes of the ellipsoid, shape (n, D), where n coordinates are free.
        drop: The fall that is aimed for along each axis, in the function's own units.
        min_drop: A lower limit for the drop, for a function that is less exact than the size of its values suggests.
        max_drop: An upper limit. A check that needs more has failed.
        noise: The standard deviation of the noise in the values, or 0.
        max_axis: The longest that an axis may be.
    """

    def __init__(
        self, objective: Objective, x: Floats, f: float, hessian: Floats, max_drop: float, offset: Floats, noise: float
    ) -> None:
        self.objective, self.x, self.f, self.hessian, self.offset = objective, x, f, hessian, offset
        self.free, self.axes = np.ones(len(x), bool), np.empty((0, len(x)))
        self.drop, self.min_drop = 0.0, 0.0
        self.max_drop = max(max_drop, MAX_ROUNDINGS * EPSILON * abs(f), NOISE_DROP * noise)
        self.noise, self.max_axis = noise, MAX_NOISY_AXIS if noise else MAX_AXIS

    def evaluate(self, points: Floats) -> Floats:
        """The values of as many of the points as the budget allows."""
        points = np.clip(np.atleast_2d(points), 0, 1)[: self.objective.remaining]
        values = self.objective(points)
        if len(values) and values.max() > self.f:
            self.x, self.f = points[values.argmax()], float(values.max())
        return values

    def lay_out(self, expected_gain: float = 0.0) -> None:
        """Choose the drop and the axes from `hessian`, for the coordinates that are not on a bound."""
        self.free = self.free & (self.x > 0) & (self.x < 1)
        largest = np.abs(self.hessian).max()
        curvatures, rotation = np.linalg.eigh(self.hessian[np.ix_(self.free, self.free)])
        curvatures = np.maximum(curvatures, MIN_EIGENVALUE_SHARE * largest)
        directions = np.zeros((len(curvatures), len(self.x)))
        directions[:, self.free] = rotation.T
        for_target_axis = curvatures.min() * TARGET_AXIS**2 if len(curvatures) else 0.0
        for_unfinished_search = min(expected_gain, UNFINISHED_AXIS_SQUARED * curvatures.min(initial=largest))
        wanted = min(max(for_target_axis, for_unfinished_search), self.max_drop / FIRST_DROP_DIVISOR)
        self.drop = max(self._least_visible_drop(curvatures, directions), wanted)
        self.axes = self._axes_for(curvatures, directions)

    def reshape(self, model: QuadraticModel, *, gently: bool) -> None:
        """Stretch each axis so that its fall becomes the drop, and choose the drop anew.

        The full stretch is right for a quadratic. It overshoots on a flatter optimum, which needs the gentle one.
        """
        if not len(model.axes):
            return
        stretch = np.clip(np.abs(model.curvatures), TINY_CURVATURE, HUGE_CURVATURE) ** (-0.25 if gently else -0.5)
        lengths, directions = principal_axes(model.axes * stretch[:, None])
        curvatures = self.drop / np.maximum(lengths, 1e-100) ** 2
        wanted = self.drop if gently else min(self.drop, curvatures.min() * TARGET_AXIS**2)
        self.drop = max(self._least_visible_drop(curvatures, directions), wanted)
        self.axes = self._axes_for(curvatures, directions) * self.free
        if self.free.all():
            self.hessian = directions.T * curvatures @ directions

    def shrink(self, factor: float) -> None:
        self.axes, self.drop = self.axes / factor, self.drop / factor**2

    def keep_inside(self) -> None:
        """Shrink the stencil until it fits the cube. A coordinate that is too near a bound for that is held."""
        while len(self.axes):
            fitting_share = np.minimum(self.x, 1 - self.x) / (CLEARANCE * np.abs(self.axes).max(axis=0) + 1e-300)
            j = int(np.where(self.free, fitting_share, np.inf).argmin())
            share = fitting_share[j]
            if share >= 1:
                return
            lengths = np.linalg.norm(self.axes, axis=1)
            least = self._least_visible_drop(self.drop / lengths**2, self.axes / lengths[:, None])
            if lengths.max() < LONG_SHARE * self.max_axis and self.drop * share**2 > least:
                self.axes, self.drop = self.axes * share, self.drop * share**2
                return
            self.free[j] = False
            self.lay_out()

    def fit_model(self) -> QuadraticModel | None:
        """Evaluate both ends of each axis, and one point between each two. Returns None if one has no value."""
        axes, n, f = self.axes, len(self.axes), self.f
        i, j = np.triu_indices(n, 1)
        with np.errstate(all="ignore"):
            rise = (self.evaluate(self.x + np.vstack([axes, -axes, (axes[i] + axes[j]) * 0.5**0.5])) - f) / self.drop
        if not (np.abs(rise) < MAX_RISE).all():
            return None
        ahead, behind, between = rise[:n], rise[n : 2 * n], rise[2 * n :]
        gradient, falls = (ahead - behind) / 2, -(ahead + behind)
        hessian = np.diag(falls)
        hessian[i, j] = hessian[j, i] = 2**0.5 * (gradient[i] + gradient[j]) - 2 * between - (falls[i] + falls[j]) / 2
        least_fall = falls.min(where=np.linalg.norm(axes, axis=1) < 0.9 * self.max_axis, initial=np.inf)

        curvatures, rotation = np.linalg.eigh(hessian)
        axes, gradient, largest = rotation.T @ axes, gradient @ rotation, curvatures.max(initial=0)
        flat = (np.linalg.norm(axes, axis=1) > LONG_SHARE * self.max_axis) & (np.abs(curvatures) < FLAT_CURVATURE)
        measured = curvatures > max(MIN_CURVATURE, MIN_CURVATURE_SHARE * largest)
        is_reliable = bool((flat | measured).all() and largest < MAX_CURVATURE)
        least_divisor = np.where(flat, 1.0, TINY_CURVATURE * max(largest, TINY_CURVATURE))
        newton = gradient / np.maximum(np.abs(curvatures), least_divisor)
        return QuadraticModel(axes, gradient, curvatures, newton, least_fall, bool(flat.any()), is_reliable)

    def _axes_for(self, curvatures: Floats, directions: Floats) -> Floats:
        return directions * np.minimum(np.sqrt(self.drop / curvatures), self.max_axis)[:, None]

    def _least_visible_drop(self, curvatures: Floats, directions: Floats) -> float:
        """The least drop that shows above the noise, and the rounding of the values and of the points."""
        point_errors = np.abs(directions) @ (EPSILON * (self.offset + self.x))
        for_points = (curvatures * (MIN_ROUNDINGS * point_errors) ** 2).max(initial=0)
        return max(MIN_ROUNDINGS * EPSILON * abs(self.f), for_points, NOISE_DROP * self.noise, self.min_drop, MIN_DROP)
