"""The solver within constraints. SLSQP searches, and the usual check is made along the active constraints."""

import functools
import math
from collections.abc import Callable

import numpy as np

from mmopt._search.box_solver import BoxSolver
from mmopt._search.local.bfgs import MAX_DIFFERENCE_STEP, MIN_DIFFERENCE_ROUNDINGS
from mmopt._search.local.checks.stencil import MIN_ROUNDINGS
from mmopt._search.local.hill_valley import TEST_FRACTIONS
from mmopt._search.local.records import (
    CONVERGED,
    EPSILON,
    INFERIOR,
    KNOWN,
    NONSMOOTH,
    OUT_OF_BUDGET,
    CheckedPoint,
    Cutoffs,
    LocalResult,
    no_cutoffs,
    unconfirmed,
)
from mmopt._search.local.sampling import ROUNDING_ULPS
from mmopt._search.solver import Method, Start, Tolerances
from mmopt._search.state import SAME_POINT
from mmopt._solve.formulation import box_solver, user_jacobian
from mmopt._solve.problem.derivatives import finite_differences
from mmopt._solve.problem.evaluator import Evaluation, Evaluator
from mmopt._solve.transforms.active_set import ActiveSetCoordinates
from mmopt._solve.transforms.coordinates import LocalCoordinates
from mmopt._solve.transforms.feasible_set import RepairingEvaluator
from mmopt._solve.transforms.repair import LocalConstraints
from mmopt._solve.transforms.slsqp import Slsqp
from mmopt._types import Floats, Rng

MAX_ACTIVE_SETS = 4  # The check may carry a point to other constraints, where it is made again, so many times in all.
MAX_CHECK_MOVE = 1e-2  # It is also made again if it has moved the point farther than this.
SOLVED_ROUNDINGS = 8  # A point on a constraint is found by Newton's method, so it is this many times coarser.
BOUNDARY_ROUNDINGS = 4 * SOLVED_ROUNDINGS  # Two such points may lie this far apart across the constraint.
ISOLATED_RADIUS, ISOLATED_ROOT_ROUNDINGS = 1e-7, 1e3  # These apply where the equalities leave only single points.
ESCAPE_STEP = 0.01  # A better point this far away shows that a point is a saddle.
MAX_DETOUR = 0.2  # The feasible path between two points of one optimum bends by at most this share of their distance.
MIN_DETOUR = 1e-9  # A repair may move any point this far.
MIDDLE_FRACTIONS = TEST_FRACTIONS[:4]  # A gap in the feasible set shows most in the middle of the path.
STRAY_STEPS = 10  # A search has strayed if its result is more than so many of its last steps outside the constraints.
MIN_DIFFERENCE_STEP, USUAL_CURVATURE = 3e-9, 3  # The curvature is in spreads.


class _SaddleError(Exception):
    """It ends a check. Its arguments are a better point some way off, and the value there."""


class ConstrainedSolver:
    """It is a `Solver` in local coordinates, for one piece of work that begins at a feasible point."""

    def __init__(
        self, evaluator: RepairingEvaluator, coordinates: LocalCoordinates, rng: Rng, tolerances: Tolerances
    ) -> None:
        feasible_set = evaluator.feasible_set
        assert feasible_set.constraints is not None
        self._evaluator, self._coordinates, self._rng, self._tolerances = evaluator, coordinates, rng, tolerances
        self._model = feasible_set.model
        self._constraints = LocalConstraints(feasible_set.constraints, coordinates)
        self._unconstrained = evaluator.through(coordinates.to_cube, len(coordinates.axes), are_feasible=False)
        self._jacobian = user_jacobian(
            self._model,
            coordinates.space,
            self._unconstrained,
            evaluator.value_scale,
            coordinates.to_box,
            coordinates.axes,
        )

    def search(self, start: Start, cutoffs: Cutoffs) -> LocalResult:
        if start.method is Method.GRADIENT:
            return self._gradient_search(start, cutoffs)
        repairing = self._evaluator_through(lambda x: self._repaired(x, start.x), len(start.x))
        result = BoxSolver(repairing, self._rng, self._tolerances, self._coordinates.offset).search(start, cutoffs)
        x = self._repaired(result.x, start.x)
        return result if np.isnan(x[0]) else result._replace(x=x)

    def verify(
        self, result: LocalResult, give_up_below: float = -np.inf, precision: float | None = None
    ) -> CheckedPoint:
        x, f = result.x, result.f
        for _ in range(MAX_ACTIVE_SETS):
            if self._evaluator.remaining < len(x) + 2:
                break
            gradient = self._gradient(x, f)
            surface = ActiveSetCoordinates(self._constraints, x, gradient)
            slope = math.hypot(*gradient)
            try:
                point = self._verify_on(surface, result._replace(x=x, f=f), slope, give_up_below, precision)
            except _SaddleError as saddle:
                better, value = saddle.args
                x, f = self.search(Start(Method.GRADIENT, better, ESCAPE_STEP, value), no_cutoffs(len(x)))[:2]
                continue
            if not point.converged:
                return point if point.f > f else point._replace(x=x, f=f)
            has_stayed = math.dist(point.x, x) < MAX_CHECK_MOVE
            if has_stayed and ActiveSetCoordinates(self._constraints, point.x, gradient).active <= surface.active:
                if not surface.active or self._model.target is not None:
                    return point
                # A point may lie a little to either side of a constraint, which changes a steep function's value.
                rounding = BOUNDARY_ROUNDINGS * self._coordinates.resolution
                distance = rounding + 2 * self._constraints.constraints.largest_excused_distance
                return point._replace(precision=point.precision + slope * distance)
            x, f = point.x, point.f
        return unconfirmed(x, f, result.step)

    def same_optimum(self, a: Floats, b: Floats, level: float) -> bool:
        """They are not if the path between them is far from feasible, as between two pieces or across a ring."""
        for x in a + MIDDLE_FRACTIONS[:, None] * (b - a):
            if not np.linalg.norm(self._repaired(x) - x) <= MAX_DETOUR * math.dist(a, b) + MIN_DETOUR:
                return False
        repairing = self._evaluator_through(self._repaired, len(a))
        solver = box_solver(self._model, repairing, self._rng, self._tolerances, self._coordinates.offset)
        return solver.same_optimum(a, b, level)

    def _gradient_search(self, start: Start, cutoffs: Cutoffs) -> LocalResult:
        x, f = start.x, start.f
        if self._model.squares and not self._constraints.is_equality.any():
            # Gauss-Newton is far quicker than SLSQP, so it is tried first, without the constraints.
            solver = box_solver(
                self._model, self._unconstrained, self._rng, self._tolerances, self._coordinates.offset, self._jacobian
            )
            result = solver.search(start, cutoffs)
            if result.outcome == KNOWN:
                return result
            is_feasible = self._constraints.slacks(result.x).min() >= 0
            result = self._made_feasible(result, x, f)
            if is_feasible or result.outcome == OUT_OF_BUDGET:
                return result
            x, f = result.x, result.f

        def has_budget() -> bool:
            return self._evaluator.remaining > len(x) + 1

        slsqp = Slsqp(self._constraints, self._value, self._gradient, has_budget, cutoffs)
        result = slsqp.run(x, f, start.step, self._tolerances.spread)
        result = result._replace(gain=max(result.gain, self._tolerances.noise.at(result.f)))
        return result if result.outcome == KNOWN else self._made_feasible(result, x, f)

    def _verify_on(
        self,
        surface: ActiveSetCoordinates,
        result: LocalResult,
        slope: float,
        give_up_below: float,
        precision: float | None,
    ) -> CheckedPoint:
        """Make the check in the coordinates of the active constraints. `slope` is the length of the gradient."""
        x = surface.point(surface.start)
        dimension = len(surface.start)
        resolution = self._coordinates.resolution
        f = self._feasible_value(x)
        if f == -math.inf:
            return unconfirmed(result.x, result.f, result.step)
        if not dimension:
            return self._isolated_point(x, f)
        offset, hessian = self._coordinates.offset, result.hessian
        if surface.active:
            offset = np.full(dimension, SOLVED_ROUNDINGS * (1 + offset.max()))
            hessian = None
        # The stencil must be large enough to show above the rounding of the constraints. It is sized by `gain`.
        gain = max(result.gain, MIN_ROUNDINGS * resolution * slope)
        evaluator = self._evaluator_through(surface.point, dimension)
        hook = functools.partial(self._raise_if_saddle, surface, x, f)
        solver = box_solver(self._model, evaluator, self._rng, self._tolerances, offset, before_nonsmooth_check=hook)
        point = solver.verify(
            result._replace(x=surface.start, f=f, gain=gain, hessian=hessian), give_up_below, precision
        )
        return point._replace(x=surface.point(point.x), hessian=None)

    def _isolated_point(self, x: Floats, f: float) -> CheckedPoint:
        """The equalities leave no freedom, so the point is an optimum. It is a root only if its cost is negligible."""
        if self._model.target is None:
            precision = ROUNDING_ULPS * EPSILON * abs(f)
            is_root = False
        else:
            is_root = -f <= self._tolerances.spread * (ISOLATED_ROOT_ROUNDINGS * self._coordinates.resolution) ** 2
            precision = -2 * f if is_root else 0.0  # A root's cost is all rounding error.
        return CheckedPoint(x, f, precision, ISOLATED_RADIUS, converged=True, smooth=True, is_root=is_root)

    def _raise_if_saddle(self, surface: ActiveSetCoordinates, x: Floats, f: float, moved: LocalResult) -> None:
        """The quadratic check fails at a saddle too, and SLSQP leaves one far sooner than CMA-ES would.

        The check began at `x`, with the value `f`, and has `moved` on the surface.
        """
        length = math.dist(moved.x, surface.start)
        if moved.f > f and length:
            onwards = (moved.x - surface.start) * max(1, ESCAPE_STEP / length)
            point = surface.point(np.clip(surface.start + onwards, 0, 1))
            value = self._value(point)
            if value >= moved.f and math.dist(point, x) > ESCAPE_STEP / 2:
                raise _SaddleError(point, value)

    def _made_feasible(self, result: LocalResult, start: Floats, f: float) -> LocalResult:
        """The result of a search that could leave the feasible set, as a feasible point no worse than its start."""
        if np.array_equal(result.x, start):
            return result._replace(f=f)
        if not self._evaluator.remaining:
            return LocalResult(start, f, OUT_OF_BUDGET)
        x = self._repaired(result.x.copy(), start)
        value = self._feasible_value(x)
        if not value >= f - self._tolerances.value:
            return LocalResult(start, f, OUT_OF_BUDGET if result.outcome == OUT_OF_BUDGET else NONSMOOTH, result.step)
        had_strayed = math.dist(x, result.x) > SAME_POINT + STRAY_STEPS * result.step
        outcome = NONSMOOTH if had_strayed and result.outcome in (CONVERGED, INFERIOR) else result.outcome
        return result._replace(x=x, f=value, outcome=outcome)

    def _evaluator_through(self, to_feasible: Callable[[Floats], Floats], dimension: int) -> Evaluator:
        """An evaluator whose points `to_feasible` maps, one at a time, to feasible points in local coordinates."""
        return self._evaluator.through(
            lambda rows: self._coordinates.to_cube(np.array([to_feasible(z.copy()) for z in rows])), dimension
        )

    def _repaired(self, x: Floats, feasible: Floats | None = None) -> Floats:
        """A feasible point near `x`, or NaN. A repair that fails falls back towards the point `feasible`."""
        repair = self._constraints.repair(x, feasible)
        return repair.x if repair.is_feasible else np.full(len(x), np.nan)

    def _feasible_value(self, x: Floats) -> float:
        return float(self._evaluator.evaluate_exactly(self._coordinates.to_cube(x[None])).values[0])

    def _evaluate(self, rows: Floats) -> Evaluation:
        """Evaluate points that need not be feasible."""
        return self._evaluator.evaluate_exactly(self._coordinates.to_cube(rows), are_feasible=False)

    def _value(self, x: Floats) -> float:
        return float(self._evaluate(x[None]).values[0])

    def _gradient(self, x: Floats, f: float) -> Floats:
        if self._jacobian is None:
            return self._differences(x, f)
        weights = np.ones(1)
        if self._model.squares:
            values, residuals = self._evaluate(x[None])
            if residuals is None or values[0] == -math.inf:
                return self._differences(x, f)
            weights = -2 * residuals[0]
        return np.nan_to_num(weights @ self._jacobian(x), nan=0.0, posinf=0.0, neginf=0.0)

    def _differences(self, x: Floats, f: float) -> Floats:
        """The step balances the rounding of f against the curvature, as in BFGS."""
        balanced = math.sqrt(EPSILON * abs(f) / self._tolerances.spread / USUAL_CURVATURE)
        step = max(balanced, MIN_DIFFERENCE_ROUNDINGS * self._coordinates.resolution, MIN_DIFFERENCE_STEP)
        step = self._tolerances.noise.step or min(step, MAX_DIFFERENCE_STEP)
        return finite_differences(lambda rows: self._evaluate(rows).values, x, f, step)
