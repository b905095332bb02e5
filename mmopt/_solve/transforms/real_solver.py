"""The solver for the real coordinates of a problem that has constraints, integers or periodic coordinates.

It does each piece of work in local coordinates around the starting point, where an ordinary solver can do it.
"""

import math

import numpy as np

from mmopt._search.local.records import KNOWN, UNDEFINED, UNFINISHED, CheckedPoint, Cutoffs, LocalResult, unconfirmed
from mmopt._search.solver import Method, Solver, Start, Tolerances
from mmopt._solve.formulation import box_solver, user_jacobian
from mmopt._solve.transforms.coordinates import LocalCoordinates
from mmopt._solve.transforms.feasible_set import RepairingEvaluator
from mmopt._types import Floats, Rng

NEAR_SEAM = 0.49  # A point this far along a periodic axis from the centre is at the edge of the local coordinates.
MAX_RECENTRINGS = 4  # A gradient search that reaches that edge goes on in new coordinates, up to so many in all.


class RealSolver:
    """It is a `Solver`. The integers of each starting point stay as they are."""

    def __init__(self, evaluator: RepairingEvaluator, rng: Rng, tolerances: Tolerances) -> None:
        self._evaluator, self._rng, self._tolerances = evaluator, rng, tolerances
        self._feasible_set, self._space = evaluator.feasible_set, evaluator.feasible_set.space

    def search(self, start: Start, cutoffs: Cutoffs) -> LocalResult:
        for _ in range(MAX_RECENTRINGS if start.method is Method.GRADIENT else 1):
            result = self._search_locally(start, cutoffs)
            if result.outcome in (KNOWN, *UNFINISHED) or not self._has_reached_seam(start.x, result.x):
                break
            start = start._replace(x=result.x, f=result.f)
        return result

    def verify(
        self, result: LocalResult, give_up_below: float = -np.inf, precision: float | None = None
    ) -> CheckedPoint:
        x = self._feasible_set.project_point(result.x)
        if x is None:
            return unconfirmed(result.x, result.f, 0.0)
        local = LocalCoordinates(self._space, x)
        hessian = None if result.hessian is None else result.hessian[np.ix_(local.axes, local.axes)]
        # The change of coordinates rounds the point, so a root has to be tested again.
        result = result._replace(x=local.from_cube(x), hessian=hessian, is_root=False)
        point = self._solver_in(local).verify(result, give_up_below, precision)
        # The seam is a bound only in the local coordinates, so a check that ended there has shown nothing.
        is_at_seam = bool((np.abs(point.x - 0.5) > NEAR_SEAM)[local.is_periodic].any())
        return point._replace(
            x=local.to_cube(point.x), hessian=self._padded(point.hessian), converged=point.converged and not is_at_seam
        )

    def same_optimum(self, a: Floats, b: Floats, level: float) -> bool:
        x = self._feasible_set.project_point(a)
        if x is None or not (local := LocalCoordinates(self._space, x)).contains(b):
            return False
        return self._solver_in(local).same_optimum(local.from_cube(x), local.from_cube(b), level)

    def _search_locally(self, start: Start, cutoffs: Cutoffs) -> LocalResult:
        x = self._feasible_set.project_point(start.x)
        if x is None:
            self._evaluator.spend(min(1, self._evaluator.remaining))  # If searches were free, the run might never end.
            return LocalResult(start.x, -math.inf, UNDEFINED)
        local = LocalCoordinates(self._space, x)
        is_here = local.contains(cutoffs.known_x)
        known_f = cutoffs.known_f[is_here] if len(cutoffs.known_f) else cutoffs.known_f
        cutoffs = cutoffs._replace(known_x=local.from_cube(cutoffs.known_x[is_here]), known_f=known_f)
        result = self._solver_in(local).search(start._replace(x=local.from_cube(x)), cutoffs)
        return result._replace(x=local.to_cube(result.x), hessian=self._padded(result.hessian))

    def _solver_in(self, local: LocalCoordinates) -> Solver:
        if self._feasible_set.constraints is not None:
            from mmopt._solve.transforms.constrained_solver import ConstrainedSolver

            return ConstrainedSolver(self._evaluator, local, self._rng, self._tolerances)
        model = self._feasible_set.model
        evaluator = self._evaluator.through(local.to_cube, len(local.axes))
        jacobian = user_jacobian(model, self._space, evaluator, self._evaluator.value_scale, local.to_box, local.axes)
        return box_solver(model, evaluator, self._rng, self._tolerances, local.offset, jacobian)

    def _has_reached_seam(self, start: Floats, end: Floats) -> bool:
        space = self._space
        return space.wraps and bool((np.abs(space.differences(end, start)) > NEAR_SEAM)[space.is_periodic].any())

    def _padded(self, hessian: Floats | None) -> Floats | None:
        """A Hessian of the real axes, with rows and columns of zeros for the integers."""
        if hessian is None:
            return None
        padded = np.zeros((self._space.dimension,) * 2)
        padded[np.ix_(self._space.real_axes, self._space.real_axes)] = hessian
        return padded
