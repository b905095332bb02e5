"""How to climb on a problem, and how to tell that a point is an optimum. Subclasses know more of their problem."""

import math
from collections.abc import Callable

import numpy as np

from mmopt._climbs import quasi_newton, stencil
from mmopt._climbs.apex import find_apex
from mmopt._climbs.cma import LEAST_STEP, Stop, climb
from mmopt._climbs.ends import CUT, EPSILON, KNOWN, POOR, ROUGH, TOP, Aims, End, Peak
from mmopt._climbs.scale import rounding_error
from mmopt._climbs.sweep import sweep
from mmopt._climbs.valley import is_level_way
from mmopt._objective import Objective
from mmopt._types import Floats, Rng

TOLERANCE = 1e-7  # The usual share of the spread.
ROUGH_SHARE = 0.01  # CMA-ES gives up on a local optimum once its values span this share of the gap to the record.
CLOSE = 1e-2  # Ends of climbs to one flat-bottomed optimum may lie this far apart.
# Uneven, so that they never all land on the peaks of a periodic function, and reaching close to both ends.
_BETWEEN = np.array([0.528, 0.382, 0.764, 0.146, 0.97, 0.03, 0.997, 0.003])[:, None]
_ROUGH_RADIUS, _NOISE_SAMPLE = 1e-9, 7
_SWEEP_WIDTH = (3, 7)
_CHECK_STEP, _CHECKS = 1e-4, 12
_SAME_PLACE, _MOST_STRAYS = 1e-8, 3


def box_origin(lower: Floats, upper: Floats) -> Floats:
    """`Terrain.origin`, for each axis of the box's unit cube."""
    free = upper > lower
    return np.abs(lower[free]) / (upper - lower)[free] if free.any() else np.zeros(1)


class Terrain:
    """A function that is known only by its values. The objective is posed on the unit cube.

    Attributes:
        spread: The scale of the values.
        tolerance: The precision to which rough optima are climbed, in value.
        careful: Whether rough optima are checked too, which costs at least one more climb each.
        origin: How far the box lies from 0, in its own widths. The farther, the coarser its points are.
        grain: The least step in the cube that moves a point of the box.
        ceiling: A value that the goal has and that nothing can beat, if one is known.
    """

    ceiling: float | None = None
    patience = 1e-3
    gradient: Callable[[int, int, int], None] | None = None

    def __init__(
        self,
        objective: Objective,
        rng: Rng,
        spread: float,
        tolerance: float,
        *,
        careful: bool = False,
        origin: Floats | None = None,
    ) -> None:
        self.objective, self.rng, self.spread, self.careful = objective, rng, spread, careful
        self.origin = np.zeros(objective.dimension) if origin is None else origin
        self.grain = EPSILON * (1 + float(self.origin.max()))
        self.tolerance = max(tolerance * spread, rounding_error(objective.best_value), 1e-300)
        self.offspring = 6 + 5 * objective.dimension // 2
        self._has_cones = False

    def ascend(self, x: Floats, f: float, first: float, aims: Aims) -> End:
        """Climb by slopes from `x`, whose value is `f`, with a first step of length `first`."""
        return quasi_newton.ascend(self.objective, x, f, first, aims, self.spread, self.grain, self.gradient)

    def evolve(self, x: Floats, sigma: float, aims: Aims, growth: float = 4.0) -> End:
        """Climb by CMA-ES, which needs no slopes and sees past ripples narrower than `sigma`."""
        stop = Stop(aims.record, aims.patience, self.tolerance / 100, growth, aims.known_x)
        summit = climb(self.objective.gate, np.clip(x, 0, 1), sigma, self.offspring, stop, self.rng)
        if not summit.settled or summit.f == -math.inf:
            return End(summit.x, summit.f, KNOWN if summit.settled else CUT, summit.step)
        near_record = not aims.patience or aims.record - summit.f <= self.tolerance
        return End(summit.x, summit.f, TOP if near_record else POOR, summit.step, self.tolerance / 100)

    def sweep(self, x: Floats, first: float, aims: Aims) -> End:
        """Climb by wide differences, with a first step of this deviation in each coordinate."""
        width, flat = self.rng.uniform(*_SWEEP_WIDTH), self.tolerance / 100
        x, f, outcome, length = sweep(self.objective.gate, np.clip(x, 0, 1), first, width, flat, aims, self.rng)
        # A narrow valley can stall it, so only an end that ties with the record is taken for a top.
        return End(x, f, ROUGH if outcome == TOP and abs(aims.record - f) > flat else outcome, length, flat)

    def settle(self, end: End) -> Peak:
        """Polish the end of a climb, and check that it is an optimum."""
        if self._has_cones and (tip := self._as_cone(end.x, end.f)):
            return tip
        peak = stencil.examine(
            self.objective, end, TOLERANCE * self.spread, self.origin, self.rng, 11 if self.careful else 3
        )
        return peak if peak.smooth else self.settle_rough(end._replace(x=peak.x, f=peak.f))

    def sharpen(self, end: End, precision: float) -> Peak:
        """Check a smooth peak again, to this precision or as near as rounding allows."""
        return stencil.examine(self.objective, end, 100 * precision, self.origin, self.rng, 4)

    def settle_rough(self, end: End) -> Peak:
        """Unless it is a cone's tip, the check is that a fresh CMA-ES from the point gains nothing."""
        x, f, nowhere, strays = end.x, end.f, np.empty((0, len(end.x))), 0
        fine = Stop(end.rival, ROUGH_SHARE, self.tolerance / 100, math.inf, nowhere, LEAST_STEP)
        check = Stop(f, 0.0, 0.0, math.inf, nowhere, max(_ROUGH_RADIUS / 10, self.grain))
        for stop in [fine] * (end.bend is not None) + [check] * (_CHECKS * self.careful):
            if self.careful and (tip := self._as_cone(x, f)):
                return tip
            sigma = self._telling_step(x, f)
            summit = climb(self.objective.gate, x.copy(), sigma, self.offspring, stop, self.rng)
            gain, came_back = summit.f - f, math.dist(summit.x, x) < _SAME_PLACE
            if gain > 0:
                x, f = summit.x, summit.f
            is_poor = self.careful and end.rival - f > self.tolerance + 100 * max(gain, self._unevenness(x, f))
            if not summit.settled or is_poor or self.objective.remaining < _NOISE_SAMPLE:
                return Peak(x, f, 0.0, summit.step, False, False)
            if stop is check and gain <= (precision := self._unevenness(x, f)):
                if came_back or not self._is_cusp(x, f):
                    return Peak(x, f, precision, _ROUGH_RADIUS, True, False)
                if (strays := strays + 1) == _MOST_STRAYS:
                    break
        return Peak(x, f, 0.0 if self.careful else self.tolerance / 2, _ROUGH_RADIUS, False, False)

    def distances(self, rows: Floats, x: Floats) -> Floats:
        offsets = rows - x
        return np.sqrt(np.einsum("ij,ij->i", offsets, offsets))

    def share_a_hill(self, a: Floats, b: Floats, level: float) -> bool:
        """Whether the straight way between two points stays above `level`, or else, for close ones, a curved way."""
        if self._share_a_straight_way(a, b, level):
            return True
        if not self.careful or np.linalg.norm(b - a) > CLOSE:
            return False
        return is_level_way(self.objective, a, b, _BETWEEN[:6, 0], self.grain, lambda x, f: self._is_level(x, f, level))

    def _is_level(self, x: Floats, f: float, level: float) -> bool:
        return f >= level

    def _share_a_straight_way(self, a: Floats, b: Floats, level: float) -> bool:
        objective, points = self.objective, np.clip(a + _BETWEEN * (b - a), 0, 1)
        close = bool(np.linalg.norm(b - a) < 1e-3)
        if objective.remaining < len(points):
            return close  # Only distance can tell.
        for batch in (points[:1], points[1:]):
            values = objective(batch)
            # Between close points on a curved edge of the function's domain, there may be no value.
            if (values[np.isfinite(values) | (not close)] < level).any():
                return False
        return True

    def _as_cone(self, x: Floats, f: float) -> Peak | None:
        if not (tip := find_apex(self.objective, x, f, self.grain, self.rng)):
            return None
        x, f, shortfall = tip
        self._has_cones = True
        return Peak(x, f, 2 * shortfall + self._unevenness(x, f), _ROUGH_RADIUS, True, False)

    def _is_cusp(self, x: Floats, f: float) -> bool:
        """Whether the walls are like a square root's. Along such a ridge, no climb can see the way on."""
        near, middle, far = (np.median(self._changes(x, f, _ROUGH_RADIUS * 100.0**k)) for k in (-1, 0, 1))
        return bool(1.5 * near < middle < 30 * near and 1.5 * middle < far < 30 * middle)

    def _telling_step(self, x: Floats, f: float) -> float:
        """A step for CMA-ES at which the shape of the function shows above its noise and rounding."""
        floor, sigma = 3 * self._unevenness(x, f), _CHECK_STEP
        while sigma < 0.02 and np.median(self._changes(x, f, sigma)) <= floor:
            sigma *= 4
        return sigma

    def _unevenness(self, x: Floats, f: float) -> float:
        """How far values vary within the distance to which a rough optimum is located."""
        changes = self._changes(x, f, max(_ROUGH_RADIUS, 10 * self.grain))
        gentle = changes[changes < 0.1 * self.spread]  # The optimum may lie at the edge of a cliff.
        return rounding_error(f) + (5 * float(np.median(gentle)) if len(gentle) else self.tolerance / 100)

    def _changes(self, x: Floats, f: float, radius: float) -> Floats:
        count = min(_NOISE_SAMPLE, self.objective.remaining)
        nearby = np.clip(x + radius * self.rng.standard_normal((count, len(x))), 0, 1)
        return np.abs(self.objective(nearby) - f) if count else np.array([math.inf])
