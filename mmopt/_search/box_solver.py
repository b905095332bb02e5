"""The local solver for a function of real coordinates that has only bounds."""

from collections.abc import Callable

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._search.local.bfgs import bfgs
from mmopt._search.local.checks.nonsmooth import NonsmoothCheck
from mmopt._search.local.checks.quadratic import check_smooth_optimum
from mmopt._search.local.checks.stencil import NOISE_DROP
from mmopt._search.local.cma import CmaStop, cma_es, population_size
from mmopt._search.local.hill_valley import curved_path_exists, straight_path_stays_above
from mmopt._search.local.implicit_filtering import implicit_filtering
from mmopt._search.local.noise import MAX_PROBE_COST, NoiseProbe
from mmopt._search.local.records import (
    CONVERGED,
    INFERIOR,
    KNOWN,
    NONSMOOTH,
    OUT_OF_BUDGET,
    UNDEFINED,
    CheckedPoint,
    Cutoffs,
    LocalResult,
)
from mmopt._search.solver import DEFAULT_TOLERANCE, Method, Start, Tolerances, resolution_of
from mmopt._types import Floats, Rng

FLAT_OPTIMUM_WIDTH = 1e-2  # Searches that reach one flat optimum may end this far apart.
FILTER_WIDTHS = (3, 7)  # The range of implicit filtering's difference step, in multiples of its search step.
# The rounds in a row in which a quadratic model may fail before the function counts as nonsmooth.
STRICT_TRIES, QUICK_TRIES, REFINING_TRIES, NOISY_TRIES = 11, 3, 4, 7
NOISE_FACTORS = (1, 100)  # A few points may miss the worst of the noise, so a failed check is repeated for more.
MAX_SAFE_DROP = 1e-3  # With a larger drop, as a share of the spread, almost any point would pass as flat.
DROPS_A_PRECISION = 100  # The quadratic check's largest drop may be this many times the precision that is wanted.


class BoxSolver:
    """BFGS, CMA-ES and implicit filtering, and the tests for smooth and nonsmooth optima. It is a `Solver`.

    Args:
        objective: The function, on the unit cube.
        rng: The source of random numbers.
        tolerances: How exactly to solve.
        offset: How far the user's box lies from 0 along each axis, in widths. The farther, the coarser its points.
        gradient: The user's gradient at a point of the cube, if there is one.
        before_nonsmooth_check: It is called with a point that no quadratic fits, before the far more expensive test
            for a nonsmooth optimum. It may raise an exception to prevent that.
    """

    def __init__(
        self,
        objective: Objective,
        rng: Rng,
        tolerances: Tolerances,
        offset: Floats,
        gradient: Callable[[Floats], Floats] | None = None,
        before_nonsmooth_check: Callable[[LocalResult], None] | None = None,
    ) -> None:
        self.objective, self.rng, self.tolerances = objective, rng, tolerances
        self.offset, self.resolution = offset, resolution_of(offset)
        self._gradient, self._before_nonsmooth_check = gradient, before_nonsmooth_check
        self._nonsmooth = NonsmoothCheck(objective, rng, tolerances.spread, tolerances.value, self.resolution)

    def search(self, start: Start, cutoffs: Cutoffs) -> LocalResult:
        if start.method is Method.CMA_ES:
            return self._cma_es(start, cutoffs)
        if start.method is Method.IMPLICIT_FILTERING:
            return self._implicit_filtering(start, cutoffs)
        spread, noise = self.tolerances.spread, self.tolerances.noise
        return bfgs(
            self.objective, start.x, start.f, start.step, cutoffs, spread, self.resolution, self._gradient, noise
        )

    def verify(
        self, result: LocalResult, give_up_below: float = -np.inf, precision: float | None = None
    ) -> CheckedPoint:
        if precision is not None:
            max_drop = DROPS_A_PRECISION * precision
            return self._quadratic_check(result, max_drop, REFINING_TRIES)
        # If one optimum was the tip of a cone, the next is likely to be, and that test is the cheapest.
        if self._nonsmooth.has_seen_cones and (tip := self._nonsmooth.as_cone(result.x, result.f)):
            return tip
        is_strict, max_drop = self.tolerances.strict, DEFAULT_TOLERANCE * self.tolerances.spread
        tries = STRICT_TRIES if is_strict else QUICK_TRIES
        is_noisy = self.tolerances.noise.level > 0
        if is_noisy and (in_noise := self._verify_in_noise(result, max_drop, give_up_below)):
            return in_noise
        point = self._quadratic_check(result, max_drop, tries, give_up_below)
        if point.smooth:
            return point
        result = result._replace(x=point.x, f=point.f)
        if self._before_nonsmooth_check:
            self._before_nonsmooth_check(result)
        # The function may be noisy only here.
        if is_strict and not is_noisy and (in_noise := self._verify_in_noise(result, max_drop, give_up_below)):
            return in_noise
        return self._nonsmooth.check(result, give_up_below, is_strict)

    def same_optimum(self, a: Floats, b: Floats, level: float) -> bool:
        if straight_path_stays_above(self.objective, a, b, level):
            return True
        if not self.tolerances.strict or np.linalg.norm(b - a) > FLAT_OPTIMUM_WIDTH:
            return False
        return curved_path_exists(self.objective, a, b, self.resolution, lambda x, f: self._is_as_high(x, f, level))

    def _quadratic_check(
        self, result: LocalResult, max_drop: float, tries: int, give_up_below: float = -np.inf, noise: float = 0.0
    ) -> CheckedPoint:
        is_stretched = self.tolerances.has_log_scales
        return check_smooth_optimum(
            self.objective, result, max_drop, self.offset, self.rng, tries, give_up_below, noise, is_stretched
        )

    def _verify_in_noise(self, result: LocalResult, max_drop: float, give_up_below: float) -> CheckedPoint | None:
        """The quadratic check, with a stencil that is large enough for the noise at this point. None if it fails."""
        if self.objective.remaining < MAX_PROBE_COST:
            return None
        probe = NoiseProbe(self.objective, result.x, result.f, self.tolerances.spread, self.resolution, self.rng)
        level = probe.local_level(self.tolerances.noise)
        for factor in NOISE_FACTORS if level else ():
            drop_share = NOISE_DROP * factor * level / self.tolerances.spread
            if factor > 1 and drop_share > MAX_SAFE_DROP:
                break
            point = self._quadratic_check(result, max_drop, NOISY_TRIES, give_up_below, factor * level)
            if point.smooth and not (point.flat and drop_share > MAX_SAFE_DROP):
                return point
        return None

    def _is_as_high(self, x: Floats, f: float, level: float) -> bool:
        """Whether the point `x`, whose value is `f`, counts as reaching `level`."""
        return f >= level

    def _cma_es(self, start: Start, cutoffs: Cutoffs) -> LocalResult:
        tolerance = self.tolerances.search
        stop = CmaStop(cutoffs.best, cutoffs.min_progress, tolerance, start.max_growth, cutoffs.known_x)
        offspring = population_size(len(start.x))
        found = cma_es(self.objective.gate, np.clip(start.x, 0, 1), start.step, offspring, stop, self.rng)
        if not found.finished:
            return LocalResult(found.x, found.f, OUT_OF_BUDGET, found.step)
        if found.f == -np.inf:
            # It was heading for a known optimum, or saw no value. Only `minimize` counts hits, and so minds which.
            distances = np.linalg.norm(cutoffs.known_x - found.x, axis=1)
            is_known = (distances <= len(found.x) ** 0.5 * found.step).any() or not self.tolerances.strict
            return LocalResult(found.x, found.f, KNOWN if is_known else UNDEFINED, found.step)
        has_converged = not cutoffs.min_progress or cutoffs.best - found.f <= self.tolerances.value
        return LocalResult(found.x, found.f, CONVERGED if has_converged else INFERIOR, found.step, tolerance)

    def _implicit_filtering(self, start: Start, cutoffs: Cutoffs) -> LocalResult:
        width, tolerance = self.rng.uniform(*FILTER_WIDTHS), self.tolerances.search
        x, f, outcome, step = implicit_filtering(
            self.objective.gate, np.clip(start.x, 0, 1), start.step, width, tolerance, cutoffs, self.rng
        )
        # A narrow ridge can stall it, so only a result that ties with the best optimum counts as converged.
        if outcome == CONVERGED and abs(cutoffs.best - f) > tolerance:
            outcome = NONSMOOTH
        return LocalResult(x, f, outcome, step, tolerance)
