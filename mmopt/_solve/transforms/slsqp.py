"""A local search within constraints: SciPy's SLSQP (Kraft 1988), scaled, and stopped once its outcome is clear."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from mmopt._search.local.bfgs import MAX_MISLED, STEP_TOLERANCE
from mmopt._search.local.records import CONVERGED, INFERIOR, KNOWN, NONSMOOTH, OUT_OF_BUDGET, Cutoffs, LocalResult
from mmopt._solve.transforms.repair import LocalConstraints, independent_rows
from mmopt._types import Floats, Ints

# SLSQP's first step is the gradient itself, so the function is scaled to give that step the length that is wanted.
# On a gentle slope it is shorter, as if the curvature were MIN_CURVATURE spreads, or later gradients would seem huge.
FIRST_STEP_FACTOR, MIN_FIRST_STEP, MIN_CURVATURE = 1.5, 3e-3, 10.0
PENALTY = 1e3  # What SLSQP is told where there is no value. Its other values are about 1.
SUCCESS, NO_DESCENT = 0, 8  # Two of SLSQP's exit modes.

# A line search that needs more than so many trials was misled by the gradient, has found a kink, or has failed.
MISLED_TRIALS, KINK_TRIALS, MAX_TRIALS = 2, 3, 12
MISLED_STEPS = 2  # A search that ends with more misled steps than good ones, by this many, is on a nonsmooth function.
# The search is heading for a known optimum if a step cuts the distance to it to the first share, within the second
# share of `Cutoffs.known_radius`, or if it is at that optimum.
HEADING_SHARE, RADIUS_SHARE, SAME_POINT = 0.2, 0.05, 1e-6
TOUCHING_DISTANCE = 1e-9


class _EndedError(Exception):
    """It ends SLSQP from within a callback. Its argument is the outcome."""


class _Trial(NamedTuple):
    """The last point that SLSQP asked about. If f has no value there, it is extended from a feasible point nearby."""

    x: Floats
    f: float
    evaluated_x: Floats
    evaluated_f: float


class Slsqp:
    """One search.

    Args:
        constraints: The constraints, in the unit cube.
        value: Gives the value at a point, which need not be feasible.
        gradient: Gives the gradient at a point, whose value it is told.
        has_budget: Says whether the budget allows another step.
        cutoffs: When to give up.
    """

    def __init__(
        self,
        constraints: LocalConstraints,
        value: Callable[[Floats], float],
        gradient: Callable[[Floats, float], Floats],
        has_budget: Callable[[], bool],
        cutoffs: Cutoffs,
    ) -> None:
        self._constraints, self._value_at, self._gradient_at = constraints, value, gradient
        self._has_budget, self._cutoffs = has_budget, cutoffs

    def run(self, x: Floats, f: float, first_step: float, spread: float) -> LocalResult:
        """Search from a feasible point. The result may be slightly infeasible."""
        self._x, self._f, self._first_f = x, f, f
        self._trial = _Trial(x, f, x, f)
        self._trials = 0
        self._last_step, self._gains = first_step, [math.inf] * 2  # The gains are those of the last two steps.
        self._misled, self._slowest = 0, math.inf
        if not self._has_budget():
            return LocalResult(x, f, OUT_OF_BUDGET)
        self._g = self._gradient_at(x, f)
        if not self._g.any():
            return LocalResult(x, f, CONVERGED)
        norm = math.hypot(*self._g)
        self._scale = norm / max(min(FIRST_STEP_FACTOR * first_step, norm / (MIN_CURVATURE * spread)), MIN_FIRST_STEP)
        try:
            outcome = self._run_scipy()
        except _EndedError as end:
            outcome = end.args[0]
        if outcome in (CONVERGED, INFERIOR) and self._misled > MISLED_STEPS:
            outcome = NONSMOOTH
        gain = self._gains[-1] if outcome == CONVERGED else max(self._gains)
        gain = gain if gain < math.inf else 0.0
        return LocalResult(self._x, self._f, outcome, self._last_step, gain, None, self._slowest)

    def _run_scipy(self) -> int:
        ended = minimize(
            self._cost,
            self._x,
            jac=self._cost_gradient,
            method="SLSQP",
            bounds=[(0, 1)] * len(self._x),
            constraints=self._scipy_constraints(self._x),
            options={"ftol": 1e-15, "maxiter": 100 + 10 * len(self._x)},  # The tests in `_stop_if_clear` come first.
        )
        if ended.status not in (SUCCESS, NO_DESCENT):
            return NONSMOOTH
        if self._trial.f > -math.inf and np.array_equal(ended.x, self._trial.x):
            self._accept_trial()
        if ended.status == SUCCESS:  # At a vertex, even a long last step leaves nothing to gain.
            self._last_step = min(self._last_step, STEP_TOLERANCE)
            self._gains = [0.0, 0.0]
        return CONVERGED

    def _cost(self, x: Floats) -> float:
        x = np.clip(x, 0, 1)
        if not np.array_equal(x, self._trial.x):
            self._trial = self._evaluate_trial(x)
            self._trials += 1
        return min((self._first_f - self._trial.f) / self._scale, PENALTY)

    def _evaluate_trial(self, x: Floats) -> _Trial:
        if not self._has_budget():
            raise _EndedError(OUT_OF_BUDGET)
        if not np.isfinite(x).all() or self._trials > MAX_TRIALS:
            raise _EndedError(NONSMOOTH)
        if np.abs(x - self._x).max() < STEP_TOLERANCE / 10:
            self._last_step, self._gains = STEP_TOLERANCE, [self._gains[-1], abs(float(self._g @ (x - self._x)))]
            raise _EndedError(NONSMOOTH if self._trials > KINK_TRIALS else CONVERGED)
        at, value = x, self._value_at(x)
        if value == -math.inf:  # The function's domain may end at the constraints.
            repair = self._constraints.repair(x)
            if repair.is_feasible and repair.x is not x:
                at = repair.x
                value = self._value_at(repair.x)
        return _Trial(x, value + float(self._g @ (x - at)), at, value)

    def _cost_gradient(self, x: Floats) -> Floats:
        """SLSQP asks for the gradient once it has accepted a point."""
        if not np.array_equal(np.clip(x, 0, 1), self._x):
            self._cost(x)
            if self._trial.f == -math.inf:
                raise _EndedError(NONSMOOTH)
            before = self._x
            self._accept_trial()
            self._stop_if_clear(before)
            self._g = self._gradient_at(self._trial.evaluated_x, self._trial.evaluated_f)
        return -self._g / self._scale

    def _accept_trial(self) -> None:
        x, f = self._trial.x, self._trial.f
        if not np.array_equal(x, self._x):
            self._last_step, self._gains = math.dist(x, self._x), [self._gains[-1], abs(f - self._f)]
            self._misled = self._misled + 1 if self._trials > MISLED_TRIALS else max(self._misled - 1, 0)
            self._x, self._f, self._trials = x, f, 0

    def _stop_if_clear(self, before: Floats) -> None:
        """End the search if the step from the point `before` has shown its outcome."""
        cutoffs = self._cutoffs
        if len(cutoffs.known_f):
            distances = np.linalg.norm(cutoffs.known_x - self._x, axis=1)
            now = distances.min()
            earlier = math.dist(cutoffs.known_x[distances.argmin()], before)
            if now < SAME_POINT or now < min(HEADING_SHARE * earlier, RADIUS_SHARE * cutoffs.known_radius):
                raise _EndedError(KNOWN)
        if self._last_step < STEP_TOLERANCE:
            raise _EndedError(CONVERGED)
        if cutoffs.best > self._f:
            self._slowest = min(self._slowest, max(self._gains) / (cutoffs.best - self._f))
            if self._slowest < cutoffs.min_progress:
                raise _EndedError(INFERIOR)
        if self._misled > MAX_MISLED + len(before):
            raise _EndedError(NONSMOOTH)
        if not self._has_budget():
            raise _EndedError(OUT_OF_BUDGET)

    def _scipy_constraints(self, start: Floats) -> list[dict[str, object]]:
        """The constraints as SciPy's dicts, in units of distance.

        SLSQP fails on an equality that repeats others, and on a rounding error that no step repairs. Both are left out.
        """
        constraints = self._constraints
        slacks = self._constraints.slacks(start)
        normals = constraints.normals(start, slacks)
        lengths = np.linalg.norm(normals, axis=1)
        units = np.where(lengths > 0, lengths, constraints.constraints.sizes)
        rounding = np.where(lengths > 0, 0.0, np.minimum(slacks, 0))
        slacks_at = normals_at = start  # SLSQP asks for each kind separately, so the last answers are kept.

        def slacks_of(x: Floats) -> Floats:
            nonlocal slacks_at, slacks
            if not np.array_equal(x, slacks_at):
                if not np.isfinite(x).all():
                    raise _EndedError(NONSMOOTH)
                slacks_at = x.copy()
                slacks = constraints.slacks(np.clip(x, 0, 1))
            return slacks

        def normals_of(x: Floats) -> Floats:
            nonlocal normals_at, normals
            if not np.array_equal(x, normals_at):
                normals_at = x.copy()
                normals = constraints.normals(np.clip(x, 0, 1), slacks_of(x))
            return normals

        def as_dict(kind: str, rows: Ints) -> dict[str, object]:
            def distances(x: Floats) -> Floats:
                return np.nan_to_num((slacks_of(x) - rounding) / units, posinf=PENALTY, neginf=-PENALTY)[rows]

            return {"type": kind, "fun": distances, "jac": lambda x: (normals_of(x) / units[:, None])[rows]}

        equalities = independent_rows(normals, np.flatnonzero(constraints.is_equality))
        inequalities = np.flatnonzero(~constraints.is_equality)
        if len(equalities):  # An active inequality may repeat them too.
            is_new = [row in independent_rows(normals, np.append(equalities, row)) for row in inequalities]
            is_harmless = (slacks > TOUCHING_DISTANCE * units) | (lengths == 0)
            inequalities = inequalities[np.array(is_new, bool) | is_harmless[inequalities]]
        return [as_dict(kind, rows) for kind, rows in (("eq", equalities), ("ineq", inequalities)) if len(rows)]
