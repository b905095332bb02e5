"""The local solver for a sum of squared residuals: Gauss-Newton, and the test for a root."""

from collections.abc import Callable

import numpy as np

from mmopt._search.box_solver import FLAT_OPTIMUM_WIDTH, BoxSolver
from mmopt._search.local.records import CONVERGED, OUT_OF_BUDGET, CheckedPoint, Cutoffs, LocalResult, no_cutoffs
from mmopt._search.solver import Method, Start, Tolerances
from mmopt._solve.gauss_newton.system import NEAR_ROOT_COST, System, find_multiple_root
from mmopt._solve.gauss_newton.trust_region import gauss_newton
from mmopt._solve.problem.evaluator import Evaluator
from mmopt._types import Floats, Rng

GAUSS_NEWTON_MIN_PROGRESS = 0.03  # It gains more in a step than BFGS does, so it may give up sooner.
FIRST_RADIUS = 2  # The first trust region, in first steps. It can be trusted further than a gradient's step.
POLISHING_RADIUS, VALLEY_STEP = 2e-3, 1e-4  # Both are short, so that a check stays at the point that it was given.
# A root's precision is this many times its cost, plus the cost of this many roundings of the point.
ROOT_MARGIN = 100
ROOT_RADIUS = 10  # In roundings of the point.
ROUNDING_COST = 1e-24  # Residuals are of order 1, so a lower cost may be rounding alone.
TOLERATED_PRECISION = 1.01  # As a multiple of the cost of a tolerated root, which may truly be zero.
BETWEEN_ROOTS = (0.47, 0.21)  # The shares of the way between two close roots at which the residuals must be zero too.

# The noise of a residual is measured at so many evenly spaced points on each side. The spacing grows from a few
# roundings of the point, by the given factor, until the residual changes.
NOISE_POINTS, SPACING_GROWTH, MAX_SPACING = 5, 100, 1e-5
NOISE_MARGIN = 4  # A few differences underestimate the largest error, so a residual may be this many times the noise.
NEAR_BOUND = 1e-4  # The points would not fit between so near a bound and the root, so they lie on its inner side.

SINGULAR = 1e-12  # A Hessian whose eigenvalues have a smaller ratio may belong to a curve of roots.
CURVE_STEP = 1e-3  # The step along such a curve by which that is tested.


class LeastSquaresSolver(BoxSolver):
    """It is a `BoxSolver` that uses the residuals.

    Args:
        wants_roots: Whether only roots count as global optima.
        jacobian: The user's Jacobian at a point of the cube, if there is one.
        tolerated_cost: A minimum of at most this cost may be a root within the user's tolerance.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        rng: Rng,
        tolerances: Tolerances,
        offset: Floats,
        wants_roots: bool,
        jacobian: Callable[[Floats], Floats] | None = None,
        before_nonsmooth_check: Callable[[LocalResult], None] | None = None,
        tolerated_cost: float = 0.0,
    ) -> None:
        super().__init__(evaluator, rng, tolerances, offset, None, before_nonsmooth_check)
        self._system = System(evaluator, evaluator.residuals, jacobian, self.resolution, tolerances.noise)
        self._wants_roots, self._tolerated_cost = wants_roots, tolerated_cost

    def search(self, start: Start, cutoffs: Cutoffs) -> LocalResult:
        if start.method is Method.GRADIENT:
            best = cutoffs.best - self._tolerated_cost  # A search that is good enough must not give up.
            result = gauss_newton(self._system, start.x, FIRST_RADIUS * start.step, cutoffs._replace(best=best))
            if result.outcome == CONVERGED and 0 < -result.f <= self._tolerated_cost:
                return result._replace(gain=-result.f)  # So that it is checked as if it could reach zero.
            return result
        return super().search(start, cutoffs)

    def verify(
        self, result: LocalResult, give_up_below: float = -np.inf, precision: float | None = None
    ) -> CheckedPoint:
        if precision is not None:
            refined = super().verify(result, give_up_below, precision)
            return refined._replace(is_root=-refined.f <= refined.precision)
        if not result.is_root:
            polished = gauss_newton(self._system, result.x, POLISHING_RADIUS, no_cutoffs(len(result.x)))
            if polished.outcome != OUT_OF_BUDGET and polished.f >= result.f:
                result, give_up_below = polished, -np.inf
        if not result.is_root and 0 < -result.f <= self._tolerated_cost and result.outcome != OUT_OF_BUDGET:
            return self._as_root(result)._replace(precision=-TOLERATED_PRECISION * result.f)
        if not result.is_root:
            result = find_multiple_root(self._system, result.x, -result.f, VALLEY_STEP) or result
        if result.is_root or self._is_zero_within_noise(result.x):
            return self._as_root(result)
        point = super().verify(result, give_up_below)
        if not self._wants_roots:
            return point
        if point.converged and -point.f <= point.precision and self._is_zero_within_noise(point.x):
            return point._replace(is_root=True)
        return point._replace(precision=min(point.precision, -point.f / 2))  # Its true cost is clearly above zero.

    def same_optimum(self, a: Floats, b: Floats, level: float) -> bool:
        """Around a multiple root, rounding makes many false valleys, but the residuals are zero within it on them."""
        if super().same_optimum(a, b, level):
            return True
        if not (level > -NEAR_ROOT_COST and np.linalg.norm(b - a) < FLAT_OPTIMUM_WIDTH):
            return False
        return all(self._is_zero_within_noise(a + share * (b - a)) for share in BETWEEN_ROOTS)

    def _is_as_high(self, x: Floats, f: float, level: float) -> bool:
        return f >= level or (f > -ROUNDING_COST and self._is_zero_within_noise(x))

    def _is_zero_within_noise(self, x: Floats) -> bool:
        """Whether each residual is no larger than its own noise, on both sides of the point.

        The noise is a third difference, at the least spacing that changes the residual at all.
        """
        if self.objective.remaining < 1 + 2 * NOISE_POINTS:
            return False
        r = self._system.residuals(x[None])[0]
        direction = self.rng.choice([-1.0, 1.0], len(x)) * self.rng.uniform(0.5, 1, len(x))
        direction = np.where(np.minimum(x, 1 - x) > NEAR_BOUND, direction, np.abs(direction) * np.sign(0.5 - x))
        undecided = r != 0
        spacing = first_spacing = 4 * self.resolution
        while undecided.any() and spacing < MAX_SPACING and self.objective.remaining >= 2 * NOISE_POINTS:
            offsets = spacing * np.arange(1, 1 + NOISE_POINTS)[:, None] * direction
            points = np.clip(np.vstack([x + offsets, x - offsets]), 0, 1)
            sides = self._system.residuals(points).reshape(2, NOISE_POINTS, -1)
            ranges, farthest = np.ptp(sides, axis=1), sides[:, -1]  # Both have shape (2, m).
            noise = np.where(ranges > 0, np.abs(np.diff(sides, 3, axis=1)).max(axis=1), np.nan)
            has_changed = (ranges > 0).any(axis=0)
            if spacing == first_spacing:  # A root as steep as a cube root's is not noisy, but it is a sharp dip.
                undecided &= ~(np.abs(r) <= 0.5 * np.abs(farthest).min(axis=0))
            # Evenly spaced points may meet even steps of rounding, which look smooth, but they still cross zero.
            crosses_zero = (farthest[0] * farthest[1] < 0) & (NOISE_MARGIN * np.abs(r) <= ranges.min(axis=0))
            undecided &= ~crosses_zero
            is_zero = (np.abs(r) <= NOISE_MARGIN * np.fmin(*noise)) | (sides == 0).any(axis=(0, 1))
            if (undecided & has_changed & ~is_zero).any():
                return False
            undecided &= ~has_changed
            spacing *= SPACING_GROWTH
        return not undecided.any()

    def _as_root(self, root: LocalResult) -> CheckedPoint:
        curvature = 0.0 if root.hessian is None else float(np.trace(root.hessian))
        precision = ROOT_MARGIN * -root.f + curvature * (ROOT_MARGIN * self.resolution) ** 2
        is_on_a_curve = self._is_on_a_curve_of_roots(root)
        radius = ROOT_RADIUS * self.resolution
        return CheckedPoint(
            root.x,
            root.f,
            precision,
            radius,
            converged=True,
            smooth=False,
            hessian=root.hessian,
            flat=is_on_a_curve,
            is_root=True,
        )

    def _is_on_a_curve_of_roots(self, root: LocalResult) -> bool:
        """Whether a search that starts one step along the flattest direction reaches a root without coming back."""
        curvatures, directions = np.linalg.eigh(np.eye(len(root.x)) if root.hessian is None else root.hessian)
        if curvatures[0] > SINGULAR * curvatures[-1]:
            return False
        inwards = directions[:, 0] * (1 if directions[:, 0] @ (0.5 - root.x) > 0 else -1)
        start = np.clip(root.x + CURVE_STEP * inwards, 0, 1)
        other = gauss_newton(self._system, start, CURVE_STEP, no_cutoffs(len(start)))
        return other.is_root and bool(np.linalg.norm(other.x - root.x) > CURVE_STEP / 2)
