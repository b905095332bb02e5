"""The solver for a problem with integer coordinates, which it moves by whole steps.

A point is an optimum if no step of one integer gains, even when the real coordinates are then optimised again.
"""

import math

import numpy as np

from mmopt._search.box_solver import BoxSolver
from mmopt._search.local.records import (
    CONVERGED,
    EPSILON,
    GAIN_MARGIN,
    INFERIOR,
    KNOWN,
    LIKELY_GAINS,
    OUT_OF_BUDGET,
    UNDEFINED,
    UNFINISHED,
    CheckedPoint,
    Cutoffs,
    LocalResult,
    no_cutoffs,
    unconfirmed,
)
from mmopt._search.local.sampling import rounding_error
from mmopt._search.solver import Method, Start, Tolerances
from mmopt._solve.transforms.feasible_set import RepairingEvaluator
from mmopt._solve.transforms.real_solver import RealSolver
from mmopt._types import Floats, Rng

STEP_SHRINKAGE = 3  # The pattern search's step shrinks by this factor where no step gains.
MAX_PAIRS = 60  # So many random steps of two integers at once are tried where no single step gains.
MAX_CHECKS = 8  # A check that finds a better neighbour goes on from there, so many times.
REAL_STEP, REAL_MIN_PROGRESS = 0.02, 1e-2  # These apply when the real coordinates are optimised at a neighbour.
MAX_CMA_STEP = 0.3  # With a wider step, most of CMA-ES's points would fall outside the cube.
# An integer root's residuals are within so many roundings of the coordinates, as a share of a neighbour's residuals.
ROOT_ROUNDINGS, MAX_ROOT_SHARE = 8, 1e-9


class _OutOfBudgetError(Exception):
    """The budget ended before all the neighbours of a point had been seen."""


class IntegerSolver:
    """A `Solver` that makes a pattern search over the integers, and leaves the real coordinates to a `RealSolver`.

    If local optima are wanted, it takes no step that could pass over one.
    """

    def __init__(
        self, evaluator: RepairingEvaluator, rng: Rng, tolerances: Tolerances, wants_local_optima: bool
    ) -> None:
        self._evaluator, self._rng, self._tolerances = evaluator, rng, tolerances
        self._wants_local_optima = wants_local_optima
        self._feasible_set, self._space = evaluator.feasible_set, evaluator.feasible_set.space
        self._reals = RealSolver(evaluator, rng, tolerances) if len(self._space.real_axes) else None
        # The steps up and then down along each integer axis, and the axis of each.
        self._axes = np.tile(self._space.integer_axes, 2)
        signs = np.repeat([1, -1], len(self._space.integer_axes))
        self._unit_steps = np.eye(self._space.dimension)[self._axes] * signs[:, None]

    def search(self, start: Start, cutoffs: Cutoffs) -> LocalResult:
        if start.method is Method.GRADIENT:
            return self._compass_search(start.x, start.f, start.step, cutoffs)
        if self._reals:
            return self._reals.search(start, cutoffs)
        # CMA-ES sees the integers as plateaus, so its step is at least one cell. A compass search finishes its work.
        cutoffs = cutoffs._replace(known_x=cutoffs.known_x[:0], known_f=cutoffs.known_f[:0])
        sigma = min(max(start.step, 1 / self._space.widths.max()), MAX_CMA_STEP)
        solver = BoxSolver(self._evaluator, self._rng, self._tolerances, self._space.offset)
        result = solver.search(start._replace(method=Method.CMA_ES, step=sigma), cutoffs)
        if result.outcome == OUT_OF_BUDGET or result.f == -math.inf:
            return result
        return self._compass_search(result.x, result.f, 0.0, cutoffs)

    def verify(
        self, result: LocalResult, give_up_below: float = -np.inf, precision: float | None = None
    ) -> CheckedPoint:
        if precision is not None and self._reals:
            return self._reals.verify(result, give_up_below, precision)
        try:
            for _ in range(MAX_CHECKS):
                if (x := self._feasible_set.project_point(result.x)) is None:
                    break
                point, neighbours = self._verify_with_neighbours(result._replace(x=x), give_up_below)
                best = max(neighbours, key=lambda neighbour: neighbour.f, default=None)
                if best is None or best.f <= point.f + point.precision + rounding_error(point.f):
                    margin = point.precision + (self._tolerances.value if self._reals else 0.0)
                    ties = [other for other in neighbours if point.f - other.f <= margin + GAIN_MARGIN * other.gain]
                    return point._replace(tied_neighbours=tuple(ties))
                result = self._compass_search(best.x, best.f, REAL_STEP, no_cutoffs(len(x)))
                give_up_below = -np.inf
        except _OutOfBudgetError:
            pass
        return unconfirmed(result.x, result.f, 0.0)

    def same_optimum(self, a: Floats, b: Floats, level: float) -> bool:
        return self._reals is not None and self._reals.same_optimum(a, b, level)

    def _compass_search(self, x: Floats, f: float, first_step: float, cutoffs: Cutoffs) -> LocalResult:
        """A pattern search, whose step shrinks until it is one cell (Hooke and Jeeves 1961)."""
        if (start := self._feasible_set.project_point(x)) is None:
            return LocalResult(x, -math.inf, UNDEFINED)
        result = LocalResult(start, f, CONVERGED)
        step = 0.0 if self._wants_local_optima else first_step
        are_reals_optimised = False
        try:
            while not (result.outcome == KNOWN or (cutoffs.known_x == result.x).all(axis=1).any()):
                cells = np.maximum(np.floor(step * self._space.widths * self._space.is_integer), 1)
                if better := self._best_of(result, self._neighbours(result.x, cells)):
                    result = self._pattern_moves(result, better)
                    are_reals_optimised = False
                elif cells.max() > 1:
                    step /= STEP_SHRINKAGE
                elif self._reals and not are_reals_optimised:
                    result = self._reals.search(Start(Method.GRADIENT, result.x, first_step, result.f), cutoffs)
                    are_reals_optimised = True
                    if result.outcome in (KNOWN, *UNFINISHED):
                        return result
                elif better := self._better_by_compound_step(result, cutoffs):
                    result = self._pattern_moves(result, better)
                    are_reals_optimised = result.step > 0
                else:
                    return result
        except _OutOfBudgetError:
            return result._replace(outcome=OUT_OF_BUDGET)
        return result._replace(outcome=KNOWN)

    def _verify_with_neighbours(
        self, result: LocalResult, give_up_below: float
    ) -> tuple[CheckedPoint, list[LocalResult]]:
        """Check the real coordinates. If they pass, also find what each step of an integer leads to."""
        if self._reals:
            point = self._reals.verify(result, give_up_below)
            if not point.converged:
                return point, []
            cutoffs = no_cutoffs(len(point.x))._replace(best=point.f, min_progress=REAL_MIN_PROGRESS)
            return point, [self._with_reals_optimised(other, cutoffs) for other in self._evaluated_neighbours(point.x)]
        neighbours = self._evaluated_neighbours(result.x)
        falls = [abs(result.f - other.f) for other in neighbours]
        usual_fall = min(float(np.median(falls)) if falls else 0.0, self._tolerances.spread)
        if self._feasible_set.model.target is None:
            # A value near 0 may be the difference of larger ones, whose size the neighbours hint at. A huge penalty
            # next door is no such hint, so the size is at most 1 in the user's units.
            precision = rounding_error(max(abs(result.f), min(usual_fall, abs(self._evaluator.value_scale))))
            is_root = False
        else:
            size = max(1.0, float(np.abs(self._space.to_box(result.x)).max()))
            is_root = -result.f <= usual_fall * min(ROOT_ROUNDINGS * EPSILON * size, MAX_ROOT_SHARE) ** 2
            precision = -2 * result.f if is_root else 0.0  # A root's cost is all rounding error.
        point = CheckedPoint(result.x, result.f, precision, 0.0, converged=True, smooth=False, is_root=is_root)
        return point, neighbours

    def _evaluated_neighbours(self, x: Floats) -> list[LocalResult]:
        points = self._neighbours(x, np.ones(len(x)))
        values = self._values(points).tolist()
        return [LocalResult(point, f, CONVERGED) for point, f in zip(points, values, strict=True) if f > -math.inf]

    def _neighbours(self, x: Floats, cells: Floats) -> Floats:
        """The allowed points that lie so many cells up and down each integer axis."""
        points = self._space.stepped(x, self._unit_steps * cells)
        has_moved = (points != x).any(axis=1)
        points, constraints = points[has_moved], self._feasible_set.constraints
        if constraints is None:
            return points
        moves = zip(points, self._axes[has_moved], strict=True)
        repaired = np.reshape([self._feasible_set.project(point[None], axis)[0] for point, axis in moves], points.shape)
        # A repair that moves a second integer could pass over a local optimum, but equalities allow no other step.
        if self._wants_local_optima and not constraints.is_equality.any():
            return repaired[(repaired == points)[:, self._space.integer_axes].all(axis=1)]
        return repaired[~np.isnan(repaired[:, 0])]

    def _better_by_compound_step(self, result: LocalResult, cutoffs: Cutoffs) -> LocalResult | None:
        """A better point that single steps miss: a step and a search of the real coordinates, or two steps at once."""
        if self._reals:
            cutoffs = cutoffs._replace(best=result.f, min_progress=REAL_MIN_PROGRESS)
            clearly_better = result.f + LIKELY_GAINS * result.gain + self._tolerances.search
            for neighbour in sorted(self._evaluated_neighbours(result.x), key=lambda other: -other.f):
                if (found := self._with_reals_optimised(neighbour, cutoffs)).f > clearly_better:
                    return found
            return None
        if self._wants_local_optima:
            return None
        i, j = np.nonzero(self._axes[:, None] < self._axes)
        chosen = self._rng.permutation(len(i))[:MAX_PAIRS]
        points = self._space.stepped(result.x, self._unit_steps[i[chosen]] + self._unit_steps[j[chosen]])
        return self._best_of(result, self._feasible_set.project(points))

    def _with_reals_optimised(self, start: LocalResult, cutoffs: Cutoffs) -> LocalResult:
        """The result's `step` is 0 if the search gave up, so that the real coordinates still need work."""
        assert self._reals is not None
        result = self._reals.search(Start(Method.GRADIENT, start.x, REAL_STEP, start.f), cutoffs)
        if result.outcome in UNFINISHED:
            raise _OutOfBudgetError
        if result.outcome == KNOWN:
            row = self._feasible_set.distances(cutoffs.known_x, result.x).argmin()
            return LocalResult(cutoffs.known_x[row].copy(), float(cutoffs.known_f[row]), KNOWN)
        return result._replace(step=0.0) if result.outcome == INFERIOR else result

    def _pattern_moves(self, before: LocalResult, after: LocalResult) -> LocalResult:
        """Repeat a step that gained, twice as far each time, for as long as it gains."""
        step = self._space.differences(after.x, before.x) * self._space.widths
        while after.outcome != KNOWN and not self._wants_local_optima:
            further = self._best_of(after, self._feasible_set.project(self._space.stepped(after.x, step[None])))
            if further is None:
                break
            after, step = further, 2 * step
        return after

    def _best_of(self, result: LocalResult, points: Floats) -> LocalResult | None:
        """The best of the points, if it is better than the result."""
        values = self._values(points)
        if values.max(initial=-math.inf) > result.f + rounding_error(result.f):
            return LocalResult(points[values.argmax()], float(values.max()), CONVERGED)
        return None

    def _values(self, points: Floats) -> Floats:
        """Cached values cost nothing. But each call spends at least one evaluation, so that the run ends."""
        cache = self._feasible_set.cached_values or {}
        values = np.array([cache.get(x.tobytes(), math.nan) for x in points]) * self._evaluator.value_scale
        is_new = ~np.isfinite(values)
        if not is_new.any():
            is_new[:1] = True
        if np.count_nonzero(is_new) > self._evaluator.remaining:
            raise _OutOfBudgetError
        values[is_new] = self._evaluator.evaluate_exactly(points[is_new]).values
        return values
