"""The test for an optimum at a kink, at the edge of the function's domain, or in noise.

Unless the point is the tip of a cone, the test is that a fresh CMA-ES from the point gains nothing.
"""

import math

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._search.local.checks.cone import find_tip
from mmopt._search.local.cma import GAP_SHARE, CmaResult, CmaStop, cma_es, population_size
from mmopt._search.local.records import GAIN_MARGIN, CheckedPoint, LocalResult, unconfirmed
from mmopt._search.local.sampling import rounding_error
from mmopt._types import Floats, Rng

SEARCH_MARGIN = 100  # A search goes on until its values agree this many times better than the tolerance.
RADIUS = 1e-9  # A nonsmooth optimum is located to this distance.
MAX_RESTARTS = 12
RETURN_DISTANCE = 1e-8  # A restart that ends this near has come back to the point.
MAX_STRAYS = 3  # So many restarts that end elsewhere on a cusp show that it is a ridge that cannot be followed.
# A restart's step begins at the first of these, and grows until the function's shape shows above its roughness.
FIRST_STEP, MAX_STEP, STEP_GROWTH = 1e-4, 0.02, 4
VISIBLE_ROUGHNESSES = 3
ROUGHNESS_POINTS = 7
ROUGHNESS_MARGIN = 5  # The roughness is this multiple of the median change, so that it covers nearly all changes.
CLIFF = 0.1  # A change of more than this share of the spread is a step off a cliff, and no roughness.
# Over a hundredfold distance, a square root's change grows tenfold. Noise's does not grow, and a cone's grows 100-fold.
MIN_CUSP_GROWTH, MAX_CUSP_GROWTH = 1.5, 30


class NonsmoothCheck:
    """The test, for one objective on the unit cube.

    Args:
        objective: The function.
        rng: The source of random numbers.
        spread: The scale of the values.
        tolerance: The difference in value to which the optimum is located.
        resolution: The smallest step in the cube that moves a point of the user's box.

    Attributes:
        has_seen_cones: Whether some point has passed as the tip of a cone.
    """

    def __init__(self, objective: Objective, rng: Rng, spread: float, tolerance: float, resolution: float) -> None:
        self._objective, self._rng = objective, rng
        self._spread, self._tolerance, self._resolution = spread, tolerance, resolution
        self.has_seen_cones = False

    def check(self, result: LocalResult, give_up_below: float, strict: bool) -> CheckedPoint:
        """Polish a result that a gradient search left unfinished. If `strict`, go on to test it.

        Both give up far below the value `give_up_below`.
        """
        x, f, nowhere, strays = result.x, result.f, np.empty((0, len(result.x))), 0
        polish = CmaStop(give_up_below, GAP_SHARE, self._tolerance / SEARCH_MARGIN, math.inf, nowhere)
        test = CmaStop(f, 0.0, 0.0, math.inf, nowhere, max(RADIUS / 10, self._resolution))
        restarts = [polish] if result.is_from_newton_type else []
        if strict:
            restarts += [test] * MAX_RESTARTS
        for stop in restarts:
            if strict and (tip := self.as_cone(x, f)):
                return tip
            found = self._restart(x, f, stop)
            gain, distance = found.f - f, math.dist(found.x, x)
            came_back = distance < RETURN_DISTANCE
            if gain > 0:
                x, f = found.x, found.f
            is_inferior = strict and give_up_below - f > self._tolerance + GAIN_MARGIN * max(
                gain, self._roughness(x, f)
            )
            if not found.finished or is_inferior or self._objective.remaining < ROUGHNESS_POINTS:
                return unconfirmed(x, f, found.step)
            if stop is test and gain <= (roughness := self._roughness(x, f)):
                if came_back or not self._is_cusp(x, f):
                    radius = RADIUS if came_back else distance
                    return CheckedPoint(x, f, roughness, radius, converged=True, smooth=False)
                strays += 1
                if strays == MAX_STRAYS:
                    break
        return CheckedPoint(x, f, 0.0 if strict else self._tolerance / 2, RADIUS, converged=False, smooth=False)

    def as_cone(self, x: Floats, f: float) -> CheckedPoint | None:
        """The confirmed optimum near `x`, if the function is a cone there."""
        tip = find_tip(self._objective, x, f, self._resolution, self._rng)
        if tip is None:
            return None
        self.has_seen_cones = True
        precision = 2 * tip.shortfall + self._roughness(tip.x, tip.f)
        return CheckedPoint(tip.x, tip.f, precision, RADIUS, converged=True, smooth=False)

    def _restart(self, x: Floats, f: float, stop: CmaStop) -> CmaResult:
        visible, sigma = VISIBLE_ROUGHNESSES * self._roughness(x, f), FIRST_STEP
        while sigma < MAX_STEP and np.median(self._changes(x, f, sigma)) <= visible:
            sigma *= STEP_GROWTH
        return cma_es(self._objective.gate, x.copy(), sigma, population_size(len(x)), stop, self._rng)

    def _is_cusp(self, x: Floats, f: float) -> bool:
        """Whether the function falls away like a square root. No search can see the way along such a ridge."""
        near, middle, far = (np.median(self._changes(x, f, RADIUS * 100.0**k)) for k in (-1, 0, 1))
        return bool(
            MIN_CUSP_GROWTH * near < middle < MAX_CUSP_GROWTH * near
            and MIN_CUSP_GROWTH * middle < far < MAX_CUSP_GROWTH * middle
        )

    def _roughness(self, x: Floats, f: float) -> float:
        """How far the values vary within the distance to which a nonsmooth optimum is located."""
        changes = self._changes(x, f, max(RADIUS, 10 * self._resolution))
        changes = changes[changes < CLIFF * self._spread]
        if not len(changes):
            return rounding_error(f) + self._tolerance / SEARCH_MARGIN
        return rounding_error(f) + ROUGHNESS_MARGIN * float(np.median(changes))

    def _changes(self, x: Floats, f: float, radius: float) -> Floats:
        """How far the values at some random points about `radius` away differ from `f`."""
        count = min(ROUGHNESS_POINTS, self._objective.remaining)
        nearby = np.clip(x + radius * self._rng.standard_normal((count, len(x))), 0, 1)
        return np.abs(self._objective(nearby) - f) if count else np.array([math.inf])
