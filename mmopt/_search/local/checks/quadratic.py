"""The test that a point of a smooth function is an optimum, however narrow or curved its ridge.

Each round fits a quadratic model on a stencil (see stencil.py). The point passes if the model's optimum lies within
the stencil, and the model predicts two further values. Otherwise Newton's step leads on, and the stencil is reshaped.
"""

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._search.local.checks.stencil import (
    MAX_AXIS,
    TARGET_AXIS,
    TINY_CURVATURE,
    QuadraticModel,
    Stencil,
    principal_axes,
)
from mmopt._search.local.records import EPSILON, CheckedPoint, LocalResult, unconfirmed
from mmopt._types import Floats, Rng

MAX_ROUNDS = 300
RESTART_ROUNDS = 10  # Laying the stencil out afresh counts as this many rounds.
FIRST_HESSIAN = 1e7  # Without an estimate, the Hessian is taken to be this multiple of the largest drop.
UNDEFINED_SHRINKAGE = 30  # The stencil shrinks by this factor if the function's domain ends within it.
MANY_FAILURES = 4  # After more failed rounds in a row, the function is unlikely to be a quadratic.

# After MIN_ROUNDS, polishing gives up if PROGRESS_ROUNDS have gained less than a share of the gap to `give_up_below`.
MIN_ROUNDS, PROGRESS_ROUNDS, MIN_POLISHING_PROGRESS = 6, 4, 0.01
# A round that gains fewer drops than STALL_GAIN has stalled. Every fourth stall in a row raises the drop by
# STALL_GROWTH, because the function may be less exact than the size of its values suggests.
STALL_GAIN, STALL_GROWTH = 30, 900

# The model is tested at points this many times closer to the centre than the stencil's. It may miss by the given
# share of the fall that a well-shaped stencil has there.
TEST_SHRINKAGE, MAX_MISFIT = 12, 0.3
TEST_ROUNDINGS = 4  # It may also miss by so many roundings of the value, or standard deviations of its noise.
# No quadratic fits a flat optimum, such as that of x⁴ + y⁴. It passes after so many rounds in a row that gain nothing,
# and in which the function falls by at least so many drops along every axis.
QUIET_ROUNDS, MIN_FALL = 3, 1e-3
PRECISION_MARGIN = 0.05  # In drops. It is added to the gain that the model predicts.

MAX_STEP, LINE_SEARCH_TRIES = 0.1, 8
STEP_GROWTH, STEP_SHRINKAGE = 3, 0.2
NARROW = 0.01  # An axis that is shorter than this share of the longest lies across a ridge.
LONG_RIDGE_AXIS = 100 * TARGET_AXIS  # An axis this long falls off a ridge that curves.
RIDGE_AXES, RIDGE_STEP = 3, 1e-4  # A ridge is tested for rising further so many axes away, and at least this far.
LEVEL_DIVISOR = 10  # It is level if it falls there by less than the drop divided by this.
# A coordinate is moved off its bound by these distances, and then by the longest axis, until the value changes.
INWARD_DISTANCES, INWARD_ROUNDINGS = (1e-9, 1e-6), 1e3
STRETCHED_DISTANCES = (0.03, 0.2)  # On a logarithmic scale, these come last.
INWARD_GROWTH = 1e3  # If that gains, a line search starts with a step this many times longer.
OFF_THE_BOUND = 1e-4  # The check is repeated this far inside a bound that is only weakly active.
# At a quarter of the distance from a bound, a linear fall is 4 times smaller, and a quadratic one 16 times.
MAX_LINEAR_RATIO = 5


def check_smooth_optimum(
    objective: Objective,
    result: LocalResult,
    max_drop: float,
    offset: Floats,
    rng: Rng,
    tries: int,
    give_up_below: float = -np.inf,
    noise: float = 0.0,
    is_stretched: bool = False,
) -> CheckedPoint:
    """Polish the result of a local search, and test it.

    Args:
        objective: The function, on the unit cube.
        result: Where to begin.
        max_drop: The stencil's points may be at most this far below its centre, unless rounding alone needs more.
        offset: See `Stencil`.
        rng: Chooses the directions in which the model is tested.
        tries: The point is not `smooth` if no model fits in this many rounds in a row.
        give_up_below: Polishing gives up if it levels off far below this value.
        noise: The standard deviation of the noise in the values.
        is_stretched: Whether a logarithmic scale may have stretched a tiny range next to a bound into a plateau.
    """
    hessian = result.hessian
    if hessian is None or not (np.isfinite(hessian).all() and hessian.any()):
        hessian = FIRST_HESSIAN * max_drop * np.eye(len(result.x))
    check = _Check(Stencil(objective, result.x, result.f, hessian, max_drop, offset, noise), rng, is_stretched)
    point = check.run(result.gain, tries, give_up_below)
    if not (point.converged and check.weakly_active.any() and objective.remaining):
        return point
    # A ridge may lead inwards from a bound, although the way along any one coordinate does not.
    inside = np.where(check.weakly_active, np.abs(point.x.round() - OFF_THE_BOUND), point.x)
    stencil = Stencil(objective, inside, float(objective(inside)), hessian, max_drop, offset, noise)
    other = _Check(stencil, rng, is_stretched).run(0.0, tries, give_up_below)
    return other if other.f > point.f + min(point.precision, other.precision or np.inf) else point


class _Check:
    """One run of the test.

    Attributes:
        weakly_active: For each coordinate, whether it lies on a bound although the gradient does not push it there.
    """

    def __init__(self, stencil: Stencil, rng: Rng, is_stretched: bool) -> None:
        self._stencil, self._rng = stencil, rng
        self._longer_distances = STRETCHED_DISTANCES if is_stretched else ()
        self.weakly_active = np.zeros(len(stencil.x), bool)
        self._has_level_direction = False  # Whether the function is constant inwards from a bound, or along a ridge.

    def run(self, expected_gain: float, tries: int, give_up_below: float) -> CheckedPoint:
        stencil = self._stencil
        stencil.lay_out(expected_gain)
        history: list[float] = []
        rounds = failures = quiet_rounds = stalls = 0
        while rounds < MAX_ROUNDS and failures < tries and stencil.f > -np.inf:
            stencil.keep_inside()
            if stencil.drop > stencil.max_drop:
                break
            x, f = stencil.x, stencil.f
            history.append(f)
            recent_gain = f - history[-1 - PROGRESS_ROUNDS] if len(history) > MIN_ROUNDS else 0.0
            is_inferior = 0 < recent_gain < MIN_POLISHING_PROGRESS * (give_up_below - f - stencil.drop)
            if (is_inferior and failures <= MANY_FAILURES) or not self._can_afford_a_round():
                return unconfirmed(stencil.x, stencil.f, MAX_AXIS, smooth=True)
            model = stencil.fit_model()
            if model is None:
                stencil.shrink(UNDEFINED_SHRINKAGE)
                failures += tries // 2 + 1  # The second time ends the check.
                continue

            is_quiet = stencil.f <= f + stencil.drop and model.least_fall > MIN_FALL
            quiet_rounds = quiet_rounds + 1 if is_quiet else 0
            is_quadratic = model.is_reliable and model.brackets_optimum and self._predicts_well(x, f, model)
            if is_quadratic or (quiet_rounds >= QUIET_ROUNDS and self._is_flat_optimum(x, f, model)):
                if not (self._gains_off_a_bound() or self._gains_along_the_ridge(model)):
                    return self._confirmed(x, model, is_quadratic)
                stencil.lay_out()
                stencil.min_drop = 0.0
                rounds, quiet_rounds = rounds + RESTART_ROUNDS, 0
                continue

            if model.brackets_optimum:
                stencil.evaluate(x + model.newton @ model.axes)
            else:
                self._line_search(x, f, model.newton @ model.axes, _axes_across_the_ridge(model))
            has_moved_far = np.abs(stencil.x - x).max() > MAX_AXIS
            has_advanced = stencil.f > f + stencil.drop and (model.is_reliable or has_moved_far)
            rounds += 1
            failures = 0 if has_advanced else failures + 1
            stalls = 0 if stencil.f > f + STALL_GAIN * stencil.drop else stalls + 1
            if stalls == 0:
                stencil.min_drop = 0.0
            elif stalls % 4 == 3 and STALL_GROWTH * stencil.drop < stencil.max_drop:
                stencil.min_drop = STALL_GROWTH * stencil.drop
            stencil.reshape(model, gently=quiet_rounds > 1 or failures > MANY_FAILURES)
        return unconfirmed(stencil.x, stencil.f, MAX_AXIS, smooth=rounds >= MAX_ROUNDS)

    def _can_afford_a_round(self) -> bool:
        """A round evaluates the stencil, up to 9 test points, and up to 7 points for each coordinate on a bound."""
        free = len(self._stencil.axes)
        held = len(self._stencil.x) - free
        return self._stencil.objective.remaining >= free * (free + 3) // 2 + 9 + 7 * held

    def _confirmed(self, centre: Floats, model: QuadraticModel, is_quadratic: bool) -> CheckedPoint:
        stencil = self._stencil
        stencil.evaluate(centre + np.clip(model.newton, -1, 1) @ model.axes)
        predicted_gain = min(float(model.gradient @ model.newton), 1.0) if is_quadratic else 1.0
        precision = stencil.drop * (predicted_gain + PRECISION_MARGIN)
        is_flat = model.is_flat or self._has_level_direction
        radius = stencil.max_axis if is_flat else float(np.linalg.norm(model.axes, axis=1).max(initial=0)) + TARGET_AXIS
        return CheckedPoint(
            stencil.x, stencil.f, precision, radius, converged=True, smooth=True, hessian=stencil.hessian, flat=is_flat
        )

    def _predicts_well(self, x: Floats, f: float, model: QuadraticModel) -> bool:
        """Whether the model predicts two values close to its centre. At a kink or in noise it does not."""
        stencil = self._stencil
        near = np.outer([1 / TEST_SHRINKAGE, -1 / TEST_SHRINKAGE], self._random_direction(model))
        if not len(model.axes):
            return True
        predicted = near @ model.gradient - near**2 @ model.curvatures / 2
        misses = (stencil.evaluate(x + near @ model.axes) - f) / stencil.drop - predicted
        allowed = MAX_MISFIT / TEST_SHRINKAGE**2 + self._value_error(f) / stencil.drop
        return bool((np.abs(misses) <= allowed).all())

    def _is_flat_optimum(self, x: Floats, f: float, model: QuadraticModel) -> bool:
        """Whether, in two random directions, the fall shrinks at least with the square of the distance."""
        distances = [1 / TEST_SHRINKAGE, -1 / TEST_SHRINKAGE, 1, -1]
        for _ in range(2):
            falls = f - self._stencil.evaluate(x + np.outer(distances, self._random_direction(model) @ model.axes))
            if not np.abs(falls[:2]).max() <= falls[2:].sum() / TEST_SHRINKAGE**2 + self._value_error(f):
                return False
        return True

    def _value_error(self, f: float) -> float:
        return TEST_ROUNDINGS * (EPSILON * abs(f) + self._stencil.noise)

    def _random_direction(self, model: QuadraticModel) -> Floats:
        """A combination of the axes, to which each adds a similar fall."""
        weights = self._rng.choice([-1.0, 1.0], len(model.axes)) * self._rng.uniform(0.5, 1, len(model.axes))
        return weights / (np.linalg.norm(weights) * np.sqrt(np.abs(model.curvatures).clip(1.0)))

    def _gains_off_a_bound(self) -> bool:
        """Move each held coordinate onto its bound, and then inwards until the value changes. True if that gains."""
        stencil, d = self._stencil, len(self._stencil.x)
        self.weakly_active, self._has_level_direction = np.zeros(d, bool), False
        for j in np.flatnonzero(~stencil.free):
            inwards = np.eye(d)[j] * (1 if stencil.x[j] < 0.5 else -1)
            if 0 < stencil.x[j] < 1:
                stencil.evaluate(stencil.x - inwards)
            x, f = stencil.x, stencil.f
            least_distance = INWARD_DISTANCES[0] + INWARD_ROUNDINGS * EPSILON * stencil.offset[j]
            for distance in (least_distance, INWARD_DISTANCES[1], stencil.max_axis, *self._longer_distances):
                falls = f - stencil.evaluate(x + np.outer([distance, distance / 4], inwards))
                if stencil.f > f + stencil.drop:
                    self._line_search(x, f, INWARD_GROWTH * distance * inwards, stencil.axes[:0])
                    stencil.free = np.ones(d, bool)
                    return True
                if len(falls) < 2 or falls[0] > stencil.drop:
                    break
            else:
                self._has_level_direction = True
            self.weakly_active[j] = d > 1 and len(falls) == 2 and not 0 < falls[0] < MAX_LINEAR_RATIO * falls[1]
        return False

    def _gains_along_the_ridge(self, model: QuadraticModel) -> bool:
        """Whether the ridge rises further on. A straight axis falls off a curved ridge, which hides its slope."""
        stencil = self._stencil
        x, f = stencil.x, stencil.f
        lengths, directions = principal_axes(model.axes)
        across = _axes_across_the_ridge(model)
        if not (len(across) and (lengths[0] > LONG_RIDGE_AXIS or lengths[-1] < NARROW**2 * lengths[0])):
            return False
        for side in (1, -1):
            point = x + side * max(RIDGE_AXES * lengths[0], RIDGE_STEP) * directions[0]
            height = self._ridge_height(np.clip(point, 0, 1), f, across)
            if height > f - stencil.drop / LEVEL_DIVISOR and point.min() > 0 and point.max() < 1:
                self._has_level_direction = True
        return stencil.f > f + stencil.drop

    def _line_search(self, x: Floats, f: float, step: Floats, across: Floats) -> None:
        """Try the step from `x`. If it gains, try longer ones; if not, try shorter ones until one does."""
        best = f
        step = step * min(1.0, MAX_STEP / np.abs(step).max(initial=1e-300))
        for attempt in range(LINE_SEARCH_TRIES):
            value = self._ridge_height(np.clip(x + step, 0, 1), best, across)
            if value > best:
                was_shortened = attempt > 0 and best == f
                if was_shortened or np.abs(step).max() > MAX_STEP / 2:
                    return
                step, best = step * STEP_GROWTH, value
            elif best > f:
                return
            else:
                step = step * STEP_SHRINKAGE

    def _ridge_height(self, point: Floats, expected: float, across: Floats) -> float:
        """The value after one parabolic step from `point` along each axis `across` the ridge.

        How far the point lies below the `expected` height tells how far it is from the ridge.
        """
        stencil = self._stencil
        value = stencil.evaluate(point).max(initial=-np.inf)
        for axis in across:
            if value == -np.inf:
                break
            step = axis * np.sqrt(2 * max(abs(expected - value), stencil.drop) / stencil.drop / len(across))
            step *= (np.minimum(point, 1 - point) / (np.abs(step) + 1e-100)).min(where=stencil.free, initial=1)
            sides = stencil.evaluate(point + np.outer([1, -1], step))
            if len(sides) == 2 and 0 < (fall := 2 * value - sides.sum()) < np.inf:
                point = np.clip(point + step * (sides[0] - sides[1]) / (2 * fall), 0, 1)
                value = stencil.evaluate(point).max(initial=-np.inf)
        return float(value)


def _axes_across_the_ridge(model: QuadraticModel) -> Floats:
    """The orthogonal axes that are far shorter than the longest, once each is scaled to fall by one drop."""
    lengths, directions = principal_axes(model.axes / np.abs(model.curvatures).clip(TINY_CURVATURE)[:, None] ** 0.5)
    return (directions * lengths[:, None])[lengths < NARROW * lengths.max(initial=0)]
