"""The last check of every optimum, along one axis at a time.

A solver judges a point by the spread of the whole box, and by its values in all directions at once. Where one
direction is very steep, both are far too large. Then a point passes although a step along a gentle axis improves it,
and its precision is so coarse that it ties with anything. So this check takes its scale from the gentlest axis.
"""

import math
from typing import NamedTuple

import numpy as np

from mmopt._search.archive import RUNNER_UP_SHARE_OF_SPREAD, SearchArchive
from mmopt._search.local.checks.stencil import MAX_AXIS
from mmopt._search.local.records import CONVERGED, CheckedPoint, Cutoffs, LocalResult, unconfirmed
from mmopt._search.local.sampling import rounding_error
from mmopt._search.solver import Solver, Start
from mmopt._search.state import SAME_POINT
from mmopt._solve.calibration.sample import Sample
from mmopt._solve.formulation import Formulation
from mmopt._solve.problem.evaluator import Evaluator
from mmopt._types import Floats

STEPS = np.array([1e-12, 1e-9, 1e-6, 1e-4, 1e-2])  # In the cube. Each is taken to both sides along each axis.
FINEST_SHARE = 1e-3  # The first is at most this share of the coordinate, since the cube is finer near 0.
MIN_MOVED_SHARE = 0.1  # A step of which the constraints leave less says nothing about its axis.
SPREAD_PER_CHANGE = 1e3  # The spread of a well-scaled function is about so many times its change over the last step.
# An axis may be all but flat, so the local spread is at least this share of the least of three other scales.
LEAST_SPREAD_SHARE = 1e-2
# These are shares of the local spread: the widest tie, and a gain that is clear. A gain of CLEAR_RTOL is clear too.
WIDEST_TIE, CLEAR_GAIN, CLEAR_RTOL = 1e-5, 1e-9, 1e-4
NOISE_MARGIN = 5  # Both are widened by this multiple of the changes over the tiny steps, which may be noise.
# A smooth optimum needs no steps if it is located to this distance in every direction, or its value to this share.
SHARP_RADIUS, SHARP_RTOL = 1e-5, 1e-9
# A point lies in a valley if every axis is this many times steeper than the direction that set its radius. The values
# along a valley are taken to spread by at least the second multiple of their own size.
VALLEY_STEEPNESS, VALLEY_SPREAD = 300, 10
MAX_ROUNDS = 4  # A point that is improved so often stays unconfirmed.
LINE_SEARCH_TRIES, STEP_FACTOR = 80, 3.0


class _Poll(NamedTuple):
    """What steps along the axes show of a point.

    Attributes:
        spread: The local spread.
        widest_tie: How far below the point a value may lie and still tie with it.
        rounding: The most that the finest step changes the value on both sides.
        gains: For each axis along which the point is clearly improved, the best step.
        is_in_valley: Whether some direction is far gentler than any axis.
    """

    spread: float
    widest_tie: float
    rounding: float
    gains: dict[int, float]
    is_in_valley: bool = False


class LastCheck:
    """A `Solver` that adds the last check to those of another. It also limits the ties of the archive."""

    def __init__(
        self, solver: Solver, evaluator: Evaluator, formulation: Formulation, archive: SearchArchive, sample: Sample
    ) -> None:
        self._solver, self._evaluator, self._formulation = solver, evaluator, formulation
        self._archive, self._sample, self._axes = archive, sample, formulation.space.real_axes
        self._measured_at = -math.inf  # The best value when the archive's ties were last limited.
        self._was_confirmed = False  # Whether its point was.

    def search(self, start: Start, cutoffs: Cutoffs) -> LocalResult:
        return self._solver.search(start, cutoffs)

    def same_optimum(self, a: Floats, b: Floats, level: float) -> bool:
        return self._solver.same_optimum(a, b, level)

    def verify(
        self, result: LocalResult, give_up_below: float = -np.inf, precision: float | None = None
    ) -> CheckedPoint:
        point = self._solver.verify(result, give_up_below, precision)
        archive = self._archive
        has_own_test = archive.target is not None and (point.is_root or not archive.local)  # Roots do.
        if has_own_test or not len(self._axes) or point.f == -math.inf:
            return point
        point, poll = self._checked(point, give_up_below)
        if archive.target is None:
            self._limit_ties(point, poll)
        return point

    def _checked(self, point: CheckedPoint, give_up_below: float) -> tuple[CheckedPoint, _Poll | None]:
        """Improve a point until no step along an axis does so clearly. Also returns its poll, if it needed one."""
        for _ in range(MAX_ROUNDS):
            if not point.converged or self._is_sharp(point):
                return point, None
            if (poll := self._poll(point, STEPS)) is None:
                break
            if not poll.gains:
                if poll.is_in_valley and point.precision > RUNNER_UP_SHARE_OF_SPREAD * poll.spread:
                    break  # The valley may lead on upwards, and neither check could see that.
                return point._replace(precision=min(point.precision, poll.widest_tie + poll.rounding)), poll
            x, f = point.x, point.f
            for axis, step in poll.gains.items():
                x, f = self._line_search(x, f, axis, step)
            if math.dist(x, point.x) < SAME_POINT and not point.is_root:
                point = point._replace(x=x, f=f)
            else:
                point = self._solver.verify(LocalResult(x, f, CONVERGED, hessian=point.hessian), give_up_below)
        return unconfirmed(point.x, point.f, point.radius), None

    def _is_sharp(self, point: CheckedPoint) -> bool:
        """Whether the solver's own check has ruled out a clear gain."""
        if point.smooth and not point.flat and point.radius <= SHARP_RADIUS:
            return True
        negligible = CLEAR_GAIN * self._least_spread(point.f) + SHARP_RTOL * abs(point.f)
        return (point.smooth or point.is_root) and point.precision <= negligible

    def _limit_ties(self, point: CheckedPoint, poll: _Poll | None) -> None:
        """Measure the local spread at the best optimum, once that is imprecise or has a rival."""
        archive = self._archive
        reach = RUNNER_UP_SHARE_OF_SPREAD * self._sample.spread + point.precision + archive.best_precision
        has_rival = abs(archive.best - point.f) <= reach
        if archive.best > point.f:
            point = archive.point(int(archive.f.argmax()))
            poll = None
        is_same = point.f <= self._measured_at + min(archive.widest_tie, reach)
        if is_same and (self._was_confirmed or not point.converged):
            return
        if poll is None and has_rival:
            poll = self._poll(point, STEPS[-1:] if self._is_sharp(point) else STEPS)
        if poll is not None:
            self._measured_at, self._was_confirmed = point.f, point.converged
            archive.set_tie_tolerance(archive.tie_tolerance._replace(spread=poll.spread, widest=poll.widest_tie))

    def _poll(self, point: CheckedPoint, steps: Floats) -> _Poll | None:
        """Take each step to both sides along each axis. Returns None if the budget does not allow that."""
        x, f, axes = point.x, point.f, self._axes
        lengths = np.tile(steps, (len(axes), 1))
        is_too_long = (lengths == STEPS[0]) & (x[axes, None] > 0)
        lengths = np.where(is_too_long, np.minimum(lengths, FINEST_SHARE * x[axes, None]), lengths)
        offsets = np.stack([lengths, -lengths], axis=1)  # The arrays below have this shape: (axis, side, step).
        if self._evaluator.remaining < offsets.size:
            return None
        points = np.clip(x + offsets[..., None] * np.eye(len(x))[axes, None, None], 0, 1).reshape(-1, len(x))
        rises = (self._evaluator(points) - f).reshape(offsets.shape)
        moved = self._formulation.distances(self._formulation.evaluated_points(points), x).reshape(offsets.shape)
        changes = np.where(np.isfinite(rises), np.abs(rises), 0.0)
        widest = np.where(moved > MIN_MOVED_SHARE * steps, changes, 0.0)[:, :, -1].max(axis=1)
        matters = widest > rounding_error(f)
        if not matters.any():  # The point is isolated, or lies on a plateau.
            return _Poll(self._sample.spread, WIDEST_TIE * self._sample.spread, 0.0, {})

        def noise(longest_step: float) -> float:
            gentlest = changes[matters][:, :, steps <= longest_step].max(axis=(1, 2), initial=0).min()
            return NOISE_MARGIN * (float(gentlest) + rounding_error(f))

        least = self._least_spread(f)
        change = float(widest[matters].min())
        spread = max(SPREAD_PER_CHANGE * change, least)
        tie_noise = noise(STEPS[2])
        if (along_valley := _spread_along_valley(point, change)) is not None:
            spread = min(spread, along_valley + least / LEAST_SPREAD_SHARE)
            if point.converged:
                tie_noise = 0.0  # The changes over tiny steps are those of the valley's walls.
        clear = noise(STEPS[1]) + min(CLEAR_GAIN * spread, CLEAR_GAIN * least + CLEAR_RTOL * abs(f))
        # A better point beyond a valley belongs to another optimum.
        rises[np.logical_or.accumulate(rises < -clear, axis=2)] = -math.inf
        gains = {}
        for axis, along, tried in zip(axes.tolist(), rises, offsets, strict=True):
            if along.max() > clear:
                gains[axis] = float(tried.flat[along.argmax()])
        rounding = float(changes[:, :, 0].min(axis=1).max())
        return _Poll(spread, WIDEST_TIE * spread + tie_noise, rounding, gains, along_valley is not None)

    def _least_spread(self, f: float) -> float:
        """The scales are the spread, the gap to the best of the first sample, and 1 in the user's units."""
        one = abs(float(self._formulation.model.in_users_units(-np.ones(1), self._evaluator.value_scale)[0]))
        gap = abs(f - float(self._sample.f.max(initial=-math.inf)))
        return LEAST_SPREAD_SHARE * min(self._sample.spread, gap, 1 / one if one else math.inf)

    def _line_search(self, x: Floats, f: float, axis: int, step: float) -> tuple[Floats, float]:
        """A step that gains is followed by a longer one. After one that fails, the other side is tried, ever closer."""
        failures = 0
        for _ in range(LINE_SEARCH_TRIES):
            if not self._evaluator.remaining or x[axis] + step == x[axis]:
                break
            trial = x.copy()
            trial[axis] = np.clip(x[axis] + step, 0, 1)
            if (value := float(self._evaluator(trial))) > f:
                x = self._formulation.evaluated_points(trial[None])[0]
                f = value
                if not failures:
                    step *= STEP_FACTOR
                failures = 0
            else:
                failures += 1
                step = -step / STEP_FACTOR if failures % 2 else -step
        return x, f


def _spread_along_valley(point: CheckedPoint, change: float) -> float | None:
    """If a narrow valley runs across the axes, none of them is gentle. Returns its spread, or None if there is none.

    `change` is that of the gentlest axis over the last of the STEPS.
    """
    if not point.converged:  # Nothing shows that there is none.
        return VALLEY_SPREAD * abs(point.f)
    # The solver has seen the value change by about its precision over its radius, in the gentlest direction.
    power = 2 if point.smooth else 1
    radius = MAX_AXIS if point.flat else point.radius
    expected = point.precision * (STEPS[-1] / radius) ** power
    if change <= VALLEY_STEEPNESS**power * expected:
        return None
    is_measured = point.smooth and not point.flat
    return VALLEY_SPREAD * (abs(point.f) + (SPREAD_PER_CHANGE * expected if is_measured else 0.0))
