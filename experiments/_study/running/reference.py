"""The reference set of a problem whose optima are unknown. docs/applications.md gives the method.

It is made in a worker, from the solutions of all the runs on the problem, and outside their budgets. All the work is
in the unit cube, where higher values are better.
"""

import math

import numpy as np

from mmopt._contract.functions import Function, UserFunction
from mmopt._contract.objective import Objective
from mmopt._contract.problem import Problem, function_of
from mmopt._contract.space import Space
from mmopt._search.local.hill_valley import TEST_FRACTIONS
from mmopt._types import Floats
from mmopt.experiments._study.running.jobs import Payload
from mmopt.experiments._study.running.runs import loaded
from mmopt.experiments._study.store.record import ReferenceSet
from mmopt.operators import bfgs, cma_es

_SAME_POINT = 1e-4  # Points that are this close need no test.
_NEIGHBOURS = 2  # A solution is tested against so many of the nearest optima.
_SAMPLE = 30  # So many random points give the spread of the values.
# Refined values tie within this share of that spread, but never by more than the second figure.
_TIE_SHARE, _WIDEST_TIE, _ROUNDING = 1e-7, 1e-4, 1e-12
_FIRST_STEP = 1e-3  # So short a step keeps a local search on its own hill.
_POLISHING_STEPS = (1e-3, 1e-5, 1e-8)  # CMA-ES follows BFGS with these steps, for kinks and rough peaks.
_EVALUATIONS_A_COORDINATE = 1000  # For one local search.
_NOISE_TRIALS, _NOISE_REPEATS = 12, 16  # A noisy function is measured, and then averaged, over so many evaluations.
_NOISY_STEP, _NOISY_EVALUATIONS_A_COORDINATE = 0.02, 60
_NOISY_TIE = 1.5  # In standard deviations of one value, and so six of an average.


def make_reference_set(
    payload: Payload[Problem], runs: str, x: Floats, f: Floats, accuracy: float, cap: int, for_poor: int
) -> ReferenceSet:
    """`x` and `f` are the runs' solutions. Those within `accuracy` of the best value are promising.

    All the work may cost `cap` evaluations. Poor solutions rarely lead to a new global optimum, so they get only
    `for_poor` of those.
    """
    problem = loaded(payload, fresh=False)
    function, space = function_of(problem), Space(problem.lower, problem.upper)
    order = np.argsort(-problem.sign * f, kind="stable")
    trials = min(_NOISE_TRIALS, cap)
    noise = _noise(function, x[order[0]], trials)
    repeats = _NOISE_REPEATS if noise else 1
    averaged = _averaged(function, repeats) if noise else function
    objective = Objective(averaged, problem.lower, problem.upper, (cap - trials) // repeats, gain=problem.sign)
    with objective.in_unit_cube() as to_box:
        search = _Search(objective, noise)
        points = np.clip(space.from_box(x[order]), 0, 1)
        is_whole = search.examine(points, problem.sign * f[order], accuracy, for_poor // repeats)
        points, gains = search.global_optima()
        optima = to_box(points)
    kept = _apart(optima, problem.radius or 0)
    return ReferenceSet(
        runs=runs,
        x=optima[kept].tolist(),
        f=(problem.sign * gains[kept]).tolist(),
        tie=search.tie,
        noise=noise,
        evaluations=trials + repeats * objective.evaluations,
        cap=None if is_whole else cap,
    )


def _noise(function: Function, point: Floats, trials: int) -> float:
    values = [function(point[None])[0] for _ in range(min(trials, 2))]
    if len(set(values)) > 1:
        values += [function(point[None])[0] for _ in range(trials - 2)]
    finite = [value for value in values if math.isfinite(value)]
    deviation = float(np.std(finite, ddof=1)) if len(finite) > 1 else 0.0
    # Sums on several threads may differ in their last digits, which is no noise.
    return deviation if deviation > _ROUNDING * np.abs(finite).max(initial=0) else 0.0


def _averaged(function: Function, repeats: int) -> Function:
    def mean(rows: Floats) -> Floats:
        return np.mean([function(rows) for _ in range(repeats)], axis=0)

    return UserFunction(mean, vectorized=True)


def _apart(optima: Floats, radius: float) -> list[int]:
    """The rows that lie farther than the user's radius from each better one."""
    kept: list[int] = []
    for row, point in enumerate(optima):
        if not kept or np.linalg.norm(optima[kept] - point, axis=1).min() > radius:
            kept.append(row)
    return kept


class _Search:
    """The hills that solutions stand on, each with its refined top."""

    def __init__(self, objective: Objective, noise: float) -> None:
        self._objective, self._noise, self._rng = objective, noise, np.random.default_rng(0)
        self._x, self._f = np.empty((0, objective.dimension)), np.empty(0)
        self.tie = _NOISY_TIE * noise

    def examine(self, points: Floats, gains: Floats, accuracy: float, for_poor: int) -> bool:
        """Go through the solutions, best first. Returns whether the budget sufficed for all the promising ones."""
        objective = self._objective
        if not objective.dimension:
            self._x, self._f = points[:1], gains[:1]
            return True
        self.tie = self.tie or self._tie_without_noise(gains[0])
        _, firsts = np.unique(np.round(points / _SAME_POINT), axis=0, return_index=True)
        least_promising, poor_until = gains[0] - accuracy - 6 * self._noise, math.inf
        for row in np.sort(firsts):
            if gains[row] < least_promising:
                poor_until = min(poor_until, objective.evaluations + for_poor)
            if objective.evaluations >= poor_until:
                break
            if objective.remaining <= _NEIGHBOURS * len(TEST_FRACTIONS):
                if not len(self._f):
                    self._x, self._f = points[:1], gains[:1]
                return bool(gains[row] < least_promising)
            gain = float(objective(points[row])) if self._noise else gains[row]
            if self._hill_of(points[row], gain) is None:
                self._add(*self._refined(points[row], gain, accuracy))
        return objective.remaining > _NEIGHBOURS * len(TEST_FRACTIONS) or poor_until < math.inf

    def global_optima(self) -> tuple[Floats, Floats]:
        """Best first."""
        order = np.argsort(-self._f, kind="stable")
        order = order[self._f[order] >= self._f.max() - self.tie]
        return self._x[order], self._f[order]

    def _tie_without_noise(self, best: float) -> float:
        count = min(_SAMPLE, self._objective.remaining // 10)
        values = self._objective(self._rng.random((count, self._objective.dimension))) if count else np.empty(0)
        usable = values[np.isfinite(values)]
        spread = best - np.median(usable) if len(usable) else math.inf
        return float(min(_TIE_SHARE * abs(spread), _WIDEST_TIE) + _ROUNDING * abs(best))

    def _hill_of(self, point: Floats, gain: float) -> int | None:
        """The row of the known top that the point belongs to, by the hill-valley test (Ursem 1999)."""
        distances = np.linalg.norm(self._x - point, axis=1)
        for row in np.argsort(distances)[:_NEIGHBOURS]:
            if distances[row] <= _SAME_POINT or self._objective.remaining < len(TEST_FRACTIONS):
                return int(row)
            between = np.clip(point + TEST_FRACTIONS[:, None] * (self._x[row] - point), 0, 1)
            level = min(gain, self._f[row]) - self.tie
            if all(self._objective(one) >= level for one in between):
                return int(row)
        return None

    def _refined(self, point: Floats, gain: float, accuracy: float) -> tuple[Floats, float]:
        objective = self._objective
        # A local search never takes the whole rest, so that a tight cap still reaches several optima.
        budget = min(_EVALUATIONS_A_COORDINATE * objective.dimension, objective.remaining // 4)
        if self._noise:
            budget = min(budget, _NOISY_EVALUATIONS_A_COORDINATE * objective.dimension)
            point, _ = cma_es(objective, point, self._rng, f=gain, sigma=_NOISY_STEP, budget=budget)
            return point, float(objective(point))  # The best of many noisy values would be too good.
        point, gain = bfgs(objective, point, f=gain, step=_FIRST_STEP, budget=budget)
        best = self._f.max(initial=-math.inf)
        for step in _POLISHING_STEPS:
            if abs(gain - best) <= self.tie / 10 or gain < best - accuracy:
                break
            before, budget = gain, min(budget, objective.remaining // 4)
            point, gain = cma_es(objective, point, self._rng, f=gain, sigma=step, budget=budget)
            if gain - before <= self.tie / 1000 and gain > best:
                break
        return point, gain

    def _add(self, point: Floats, gain: float) -> None:
        row = self._hill_of(point, gain)
        if row is None:
            self._x, self._f = np.vstack([self._x, point]), np.append(self._f, gain)
        elif gain > self._f[row]:
            self._x[row], self._f[row] = point, gain
