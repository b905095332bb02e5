"""The reference set of a problem whose optima are unknown. docs/applications.md gives the method.

It is made in a worker, from the solutions of all the runs on the problem, and outside their budgets. The search is in
the unit cube, where higher values are better.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from mmopt._contract.functions import Function, UserFunction
from mmopt._contract.objective import Objective
from mmopt._contract.problem import Problem, function_of
from mmopt._contract.space import Space
from mmopt._scores.counts import niche_seeds
from mmopt._search.local.hill_valley import CLOSE, TEST_FRACTIONS
from mmopt._types import Floats
from mmopt.experiments._study.running.jobs import Payload
from mmopt.experiments._study.running.runs import loaded
from mmopt.experiments._study.store.record import ROUNDING, ReferenceSet
from mmopt.operators import bfgs, cma_es

# These are distances in the unit cube.
_SAME_POINT = 1e-5  # Points that are this close are one.
_SAME_PEAK = 1e-4  # A worse point that is this close to an optimum is a ripple on its peak.
_NEARBY = 1e-2  # Two optima that are this close may be one, on a curved ridge. Noise hides their difference.
_DISPLACEMENT = 5e-2  # From so far away, a local search comes back to an optimum that is a separate point.
_FIRST_STEP = 1e-3  # So short a step keeps a local search on its own hill.
_POLISHING_STEPS = (1e-3, 1e-5, 1e-7, 1e-9)  # CMA-ES follows BFGS with these steps, for kinks and rough peaks.
_NOISY_STEP = 2e-2

_MIDDLE, _WHOLE_WAY = TEST_FRACTIONS[:1], np.sort(TEST_FRACTIONS)
_OPTIMA_TESTED = 2  # A solution is tested against so many of the nearest optima.
_NEIGHBOURS = 8  # A better solution is sought among so many of the nearest.
_SAMPLE = 30  # So many random points give the spread of the values.
_TIE_SHARE, _WIDEST_TIE = 1e-7, 1e-4  # Values tie within this share of that spread, but never by more than this.
_LONG_SEARCH, _SHORT_SEARCH = 1000, 120  # The evaluations of a local search, for each coordinate.
_LARGEST_STEP = 10  # Likewise, those of one of its steps.
_TOLERANCE_SHARE = 1e-5  # CMA-ES ends when its values differ by this share of a tie.
_MOST_POLISHING_ROUNDS = 10
_RIDGE_TIES = 100  # A short search ends less precisely, by about this factor.
_HALVINGS = 5  # If there is always another optimum halfway, so many times over, the optima form a continuum.
_NOISE_TRIALS, _NOISE_REPEATS = 12, 16  # A noisy function is measured, and then averaged, over so many evaluations.
_NOISY_TIE, _NOISY_MARGIN = 1.5, 4  # In standard deviations of one value. That of an average is a quarter as large.


def make_reference_set(
    payload: Payload[Problem], runs: str, x: Floats, f: Floats, accuracy: float, cap: int, patience: int
) -> ReferenceSet:
    """`x` and `f` are the solutions of the runs whose digest is `runs`. All the work may cost `cap` evaluations.

    A solution within `accuracy` of the best value is promising, and is always examined. The others are examined, best
    first, until `patience` evaluations have led to no new global optimum.
    """
    problem = loaded(payload, fresh=False)
    function = function_of(problem)
    gains = problem.sign * f
    order = np.argsort(-gains, kind="stable")
    points = np.clip(Space(problem.lower, problem.upper).from_box(x[order]), 0, 1)

    trials = min(_NOISE_TRIALS, cap // 2)
    noise = _noise(function, x[order[0]], trials)
    repeats = _NOISE_REPEATS if noise else 1
    budget = (cap - trials) // repeats
    objective = Objective(_averaged(function, repeats), problem.lower, problem.upper, budget, gain=problem.sign)
    with objective.in_unit_cube() as to_box:
        search = _Search(objective, noise, float(gains.max()), accuracy)
        search.examine_all(points, gains[order], patience // repeats)
        points, gains = search.global_optima()
        is_continuum = search.is_on_continuum(points[0])
        if is_continuum:
            points = np.array([search.centred(point, gain) for point, gain in zip(points, gains, strict=True)])
        optima = np.ascontiguousarray(to_box(points))
    kept = niche_seeds(optima, np.arange(len(optima)), problem.radius or 0.0, len(optima))
    return ReferenceSet(
        runs=runs,
        x=optima[kept].tolist(),
        f=(problem.sign * gains[kept]).tolist(),
        tie=search.tie,
        noise=noise,
        evaluations=trials + repeats * objective.evaluations,
        cap=cap if search.was_cut_short else None,
        continuum=is_continuum,
    )


def _noise(function: Function, point: Floats, trials: int) -> float:
    """The standard deviation of the values at one point."""
    values = np.array([function(point[None])[0] for _ in range(trials)])
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return 0.0
    deviation = float(np.std(values, ddof=1))
    # Sums on several threads may differ in their last digits, which is no noise.
    return deviation if deviation > ROUNDING * np.abs(values).max() else 0.0


def _averaged(function: Function, repeats: int) -> Function:
    def mean(point: Floats) -> float:
        try:
            return sum(function(point[None])[0] for _ in range(repeats)) / repeats
        except (ArithmeticError, ValueError):  # A local search goes where the runs may not, as onto a bound of log(x).
            return math.nan

    return UserFunction(mean, vectorized=False)


class _Search:
    """The hills that solutions stand on, each with its refined optimum."""

    def __init__(self, objective: Objective, noise: float, best: float, accuracy: float) -> None:
        self._objective = objective
        self._noise = noise
        self._rng = np.random.default_rng(0)
        self._x, self._f = np.empty((0, objective.dimension)), np.empty(0)
        self.was_cut_short = False
        spread = self._spread(best)
        self.tie = min(_TIE_SHARE * spread, _WIDEST_TIE) + ROUNDING * abs(best) + _NOISY_TIE * noise
        # On a function of small values, the accuracy alone would make every solution promising.
        self._least_promising = best - min(accuracy, spread / 2) - _NOISY_MARGIN * noise

    def examine_all(self, points: Floats, gains: Floats, patience: int) -> None:
        """The solutions come best first."""
        objective = self._objective
        if objective.dimension:
            distinct = np.sort(np.unique(np.round(points / _SAME_POINT), axis=0, return_index=True)[1])
            points, gains = points[distinct], gains[distinct]
            tree = KDTree(points)
            give_up_at = patience
            for row, (point, gain) in enumerate(zip(points, gains, strict=True)):
                is_promising = gain >= self._least_promising
                if not is_promising and objective.evaluations >= give_up_at:
                    break
                if objective.remaining < _OPTIMA_TESTED * len(_WHOLE_WAY) + 2:
                    self.was_cut_short = True
                    break
                better = [other for other in tree.query(point, _NEIGHBOURS)[1] if other < row]
                is_new = self._examine(point, gain, points[better[0]] if better else None)
                if is_new or is_promising:
                    give_up_at = objective.evaluations + patience
        if not len(self._f):
            self._x, self._f = points[:1], gains[:1]

    def global_optima(self) -> tuple[Floats, Floats]:
        """Best first."""
        order = np.argsort(-self._f, kind="stable")
        order = order[self._f[order] >= self._least_global]
        return self._x[order], self._f[order]

    def is_on_continuum(self, optimum: Floats) -> bool:
        """Whether further global optima adjoin this one, and fill a curve or a region."""
        if self._noise or self.was_cut_short or not len(optimum):
            return False
        offset = _DISPLACEMENT * self._rng.uniform(0.5, 1, len(optimum)) * np.where(optimum < 0.5, 1, -1)
        end, gain = bfgs(self._objective, optimum + offset, step=_FIRST_STEP)
        if gain < self._least_global or np.linalg.norm(end - optimum) < CLOSE:
            return False
        for _ in range(_HALVINGS):
            middle = optimum + _MIDDLE[0] * (end - optimum)
            length = float(np.linalg.norm(end - optimum))
            end, gain = bfgs(self._objective, middle, step=length / 50)
            if gain < self._least_global or np.linalg.norm(end - middle) > length / 4:
                return False
        return True

    def centred(self, optimum: Floats, gain: float) -> Floats:
        """Each coordinate that does not matter is put at its centre, or it would decide which optimum is nearest."""
        for axis in np.eye(len(optimum), dtype=bool):
            moved = np.where(axis, 0.5, optimum)
            if not self._has_valley(optimum, gain, moved, gain, np.append(1, _WHOLE_WAY)):
                optimum = moved
        return optimum

    @property
    def _least_global(self) -> float:
        return float(self._f.max(initial=-math.inf)) - self.tie

    def _spread(self, best: float) -> float:
        """How far the best value lies above a typical one."""
        count = min(_SAMPLE, self._objective.remaining // 10)
        values = self._objective(self._rng.random((count, self._objective.dimension)))
        worse = values[np.isfinite(values) & (values < best)]
        return float(best - np.median(worse)) if len(worse) else math.inf

    def _examine(self, point: Floats, gain: float, better: Floats | None) -> bool:
        """Whether a solution leads to a new global optimum. `better` is the nearest better solution, if one is near."""
        distance = self._distances(point).min(initial=math.inf)
        if self._noise:
            if distance <= _NEARBY:
                return False
            gain = float(self._objective(point))  # The stored value may be a lucky one.
        elif distance <= _SAME_PEAK and gain < self._least_global:
            return False
        # In a crowd of solutions, one test point is enough (Maree et al. 2018).
        if better is not None and gain < self._least_global:
            is_crowded = np.linalg.norm(better - point) < distance / 4
            if is_crowded and not self._has_valley(point, gain, better, gain, _MIDDLE):
                return False
        if self._hill_of(point, gain) is not None:
            return False
        return self._add(*self._refined(point, gain))

    def _distances(self, point: Floats) -> Floats:
        return np.linalg.norm(self._x - point, axis=1)

    def _hill_of(self, point: Floats, gain: float) -> int | None:
        """The row of the known optimum whose hill the point is on."""
        distances = self._distances(point)
        for row in np.argsort(distances)[:_OPTIMA_TESTED]:
            fractions = _MIDDLE if distances[row] < CLOSE else _WHOLE_WAY
            is_same_point = distances[row] <= _SAME_POINT
            if is_same_point or not self._has_valley(point, gain, self._x[row], self._f[row], fractions):
                return int(row)
        return None

    def _has_valley(self, start: Floats, highest: float, end: Floats, end_gain: float, fractions: Floats) -> bool:
        """The hill-valley test (Ursem 1999). A dip counts even above the start, which may lie low on its hill."""
        if self._objective.remaining < len(fractions):
            self.was_cut_short = True
            return True
        for point in np.clip(start + fractions[:, None] * (end - start), 0, 1):
            gain = float(self._objective(point))
            if gain < min(highest, end_gain) - self.tie:
                return True
            highest = max(highest, gain)
        return False

    def _refined(self, point: Floats, gain: float) -> tuple[Floats, float]:
        if self._noise:
            point, _ = self._local_search(point, gain, _NOISY_STEP, _LONG_SEARCH)
            return point, float(self._objective(point))  # The best of many noisy values would be too good.
        best = self._f.max(initial=-math.inf)
        point, gain = self._local_search(point, gain, None, _LONG_SEARCH)
        for _ in range(_MOST_POLISHING_ROUNDS):
            before = gain
            for step in _POLISHING_STEPS:
                if abs(gain - best) <= self.tie / 10 or gain < self._least_promising:
                    return point, gain
                point, gain = self._local_search(point, gain, step, _LONG_SEARCH)
            if gain - before <= self.tie / 10:
                break
        return point, gain

    def _local_search(self, point: Floats, gain: float, step: float | None, effort: int) -> tuple[Floats, float]:
        """CMA-ES with this step, or else BFGS. It leaves some budget, so that a tight cap reaches several hills."""
        objective = self._objective
        wanted = effort * self._objective.dimension
        budget = min(wanted, objective.remaining // 4)
        before = objective.evaluations
        if step is None:
            found = bfgs(objective, point, f=gain, step=_FIRST_STEP, budget=budget)
        else:
            # The default tolerance follows the slope, which a large penalty would make too coarse.
            tolerance = self._noise / 2 or _TOLERANCE_SHARE * self.tie
            found = cma_es(objective, point, self._rng, f=gain, sigma=step, tolerance=tolerance, budget=budget)
        # A search ends a little before its budget, when no whole step fits.
        if budget < wanted and objective.evaluations - before >= budget - _LARGEST_STEP * objective.dimension:
            self.was_cut_short = True
        return found

    def _add(self, point: Floats, gain: float) -> bool:
        """Keep the best point of each hill. Returns whether it is a new global optimum."""
        row = self._hill_of(point, gain)
        distances = self._distances(point)
        if row is None and gain >= self._least_global and distances.min(initial=1) < _NEARBY:
            nearest = int(distances.argmin())
            row = nearest if self._noise or self._has_ridge(point, self._x[nearest]) else None
        if row is None:
            self._x, self._f = np.vstack([self._x, point]), np.append(self._f, gain)
        elif gain > self._f[row]:
            self._x[row], self._f[row] = point, gain
        return row is None and gain >= self._least_global

    def _has_ridge(self, start: Floats, end: Floats) -> bool:
        """A straight path falls off a curved ridge or edge. A short search from its middle soon climbs back."""
        middle = start + _MIDDLE[0] * (end - start)
        length = float(np.linalg.norm(end - start))
        top, gain = self._local_search(middle, -math.inf, length / 50, _SHORT_SEARCH)
        return gain >= self._least_global - _RIDGE_TIES * self.tie and math.dist(top, middle) < length / 3
