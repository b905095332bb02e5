"""Whether a point is a root of a system of equations.

Each residual is judged against its own change near the point, in the user's coordinates. So neither the units of an
equation nor its size elsewhere in the box play any part.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmopt._solve.equations.one_unknown.brackets import Point, Steps
from mmopt._solve.equations.one_unknown.scalar_check import Line, Verdict, Zero, judge, judge_in_noise
from mmopt._solve.equations.uncertainty import Residuals, linearize
from mmopt._types import Bools, Floats

_PROBE = 1e-9  # A relative change of the coordinates,
_GROWTH = 1e4  # under which each residual must grow by this factor. The root is then right to 13 digits.
_WIDEST_PROBE = 1e-3  # As a share of a coordinate's range.
_PROBE_OF_ZEROS = 1e-6  # The share of the range by which to move off a residual that is exactly zero.
_UNDERFLOW = 1e-290
_LINEAR = 0.1  # A residual is linear if its changes on the two sides cancel to within this share.
_NEGLIGIBLE = (1e-6, 1e-12)  # A coordinate below these shares of its range may really be 0.
_COLLAPSE = 1e-6  # So may one that a Newton step shrinks by this factor.
_ROUNDING = 1e-14  # Polishing ends once so small a relative change of the point accounts for every residual.
_POLISHING_STEPS = 6
_STEP_SHARES = (1.0, 0.25)
_PROGRESS = 0.9  # A step must shrink the residuals to this share for polishing to go on.
_RANK_TOLERANCE = 1e-9
_NEAR_BOUND = 1e-3  # Small residuals on a bound are tolerated if the root lies within this share of the range.
_LINE_REACH = 0.5  # The test along a line may change each coordinate by this share of its size.
_TRUSTED_AFTER = 2  # After this many like verdicts on the regions where a residual is zero, no more are tested.


class Checked(NamedTuple):
    """A polished point and its residuals.

    Attributes:
        levels: For a root, the size up to which each residual cannot be told from zero.
        is_simple: Whether all residuals cross zero smoothly. If not, the root may be one of a line or region.
        is_minimum: For a point that is no root, whether the residuals are least there, rather than still decaying.
    """

    verdict: Verdict
    x: Floats
    residuals: Floats
    levels: Floats
    is_simple: bool = False
    is_minimum: bool = False


class SystemCheck:
    """The test for one system.

    Args:
        evaluate: The residuals.
        bounds: Shape (D, 2).
        free: The coordinates that may be moved.
        sample: Some points of the box, and their residuals.
        tolerances: For each residual, a size that the user accepts as zero.
        reach: The share of each range by which polishing may move a point.
    """

    def __init__(
        self,
        evaluate: Residuals,
        bounds: Floats,
        free: Bools,
        sample: tuple[Floats, Floats],
        tolerances: Floats,
        reach: float = 1.0,
    ) -> None:
        self._evaluate, self._bounds, self._free, self._sample = evaluate, bounds, free, sample
        self._low, self._high = bounds.T
        self._widths = (self._high - self._low) * free
        self._tolerances, self._reach = tolerances, reach
        self.typical_sizes = np.median(np.abs(sample[1]), axis=0)
        # A fixed direction of no special kind, so that no equation is likely to be constant along it.
        self._direction = np.random.default_rng(0).uniform(0.5, 1, len(free)) * (-1.0) ** np.arange(len(free))
        self._verdicts_on_zeros: dict[int, list[Verdict]] = {}

    def __call__(self, x: Floats) -> Checked:
        """Polish and test a point. A simple root that needs no polishing takes three evaluations."""
        r = self._at(x)
        is_tolerated = np.abs(r) <= self._tolerances
        if not np.isfinite(r).all() or not self._free.any():
            return Checked(Verdict.ROOT if is_tolerated.all() else Verdict.NOT_ZERO, x, r, self._tolerances, True)
        passed, levels, is_simple = self._probe(x, r)
        if (r[~passed] != 0).any():
            start = x, r
            x, r, has_settled = self._polished(*self._with_exact_zeros(x, r, passed))
            if has_settled and self._tolerances.any() and (np.abs(r) <= self._tolerances).all():
                return Checked(Verdict.ROOT, x, r, self._tolerances, True)
            passed, levels, is_simple = self._probe(x, r)
            nearest_miss = min(start, (x, r), key=lambda point: float(np.abs(point[1]).max()))
            # Neighbouring residuals are tested at mostly the same points.
            at = functools.cache(lambda *point: self._at(np.array(point)))
            for i in np.flatnonzero(~passed & (r != 0)).tolist():
                zero = self._judge_residual(at, x, i, float(r[i]))
                if zero.verdict is Verdict.NOT_ZERO and (level := self._level_along_axes(x, i, float(r[i]))):
                    levels[i] = level
                    continue
                if zero.verdict in (Verdict.NOT_ZERO, Verdict.VANISHED):
                    return Checked(zero.verdict, *nearest_miss, levels, is_minimum=has_settled)
                levels[i] = zero.level
        for i in np.flatnonzero(~passed & (r == 0)).tolist():
            if self._verdict_on_zero(x, i) is Verdict.VANISHED:
                return Checked(Verdict.VANISHED, x, r, levels)
        return Checked(Verdict.ROOT, x, r, levels, is_simple)

    def _at(self, x: Floats) -> Floats:
        return self._evaluate(x[None])[0]

    def _probe(self, x: Floats, r: Floats) -> tuple[Bools, Floats, bool]:
        """Which residuals grow sharply away from `x`, the sizes that count as zero, and whether all are linear."""
        steps = np.minimum(_PROBE * np.abs(x), _WIDEST_PROBE * self._widths)
        sides = self._sides(x, steps)
        sizes = np.abs(sides)
        has_grown = sizes > np.maximum(_GROWTH * np.abs(r), _UNDERFLOW)
        # One side may have no value, or be zero as with max(x, 0).
        passed = has_grown.any(axis=0) & (has_grown | (sides == 0) | ~np.isfinite(sides)).all(axis=0)
        levels = np.where(passed, np.where(np.isfinite(sizes), sizes, 0).max(axis=0) / _GROWTH, 0.0)
        if (undecided := ~passed & (r == 0)).any():
            wider = self._sides(x, _PROBE_OF_ZEROS * self._widths)
            passed |= undecided & (np.abs(wider) > _UNDERFLOW).all(axis=0)
            sides = np.where(undecided, wider, sides)
        with np.errstate(all="ignore"):
            is_linear = np.abs(sides[0] / sides[1] + 1) < _LINEAR
        is_on_bound = (((x == self._low) | (x == self._high)) & self._free).any()
        return passed, levels, bool(passed.all() and (is_linear | (is_on_bound & (sides != 0).all(axis=0))).all())

    def _level_along_axes(self, x: Floats, i: int, value: float) -> float:
        """The size that counts as zero if residual i crosses zero sharply along some axis, and otherwise 0.

        A residual may be nearly constant along the probe's one direction, and then it fails to grow there.
        """
        if abs(value) > _PROBE * self.typical_sizes[i]:
            return 0.0
        steps = np.minimum(_PROBE * np.abs(x), _WIDEST_PROBE * self._widths)
        for step in np.diag(steps)[steps > 0]:
            sides = self._sides(x, step)[:, i]
            if np.sign(sides).prod() < 0 and _GROWTH * abs(value) < np.abs(sides).min() < np.inf:
                return float(np.abs(sides).min()) / _GROWTH
        return 0.0

    def _sides(self, x: Floats, steps: Floats) -> Floats:
        """The residuals at two opposite points. A coordinate that would leave the box steps the other way."""
        offsets = np.outer((1, -1), steps * self._direction)
        is_outside = (x + offsets < self._low) | (x + offsets > self._high)
        return self._evaluate(x + np.where(is_outside, -offsets, offsets))

    def _with_exact_zeros(self, x: Floats, r: Floats, passed: Bools) -> tuple[Floats, Floats]:
        """A search only comes near a coordinate of 0, where no relative change is small enough to test it."""
        tried = np.zeros(len(x), bool)
        may_become_zero = (x != 0) & (self._low <= 0) & (self._high >= 0)
        for share in _NEGLIGIBLE:
            tiny = may_become_zero & (np.abs(x) < min(share, self._reach) * self._widths)
            if tiny.any() and (tiny != tried).any():
                tried = tiny
                rounded = np.where(tiny, 0.0, x)
                found = self._at(rounded)
                if (np.abs(found) <= np.abs(r))[~passed].all() and np.isfinite(found).all():
                    return rounded, found
        return x, r

    def _polished(self, x: Floats, r: Floats) -> tuple[Floats, Floats, bool]:
        """Gauss-Newton steps, and whether they came to rest at a minimum rather than ran down a decaying tail."""
        low = np.maximum(self._low, x - self._reach * self._widths)
        high = np.minimum(self._high, x + self._reach * self._widths)
        for _ in range(_POLISHING_STEPS):
            if not r.any():
                return x, r, False
            units = np.where(x != 0, np.minimum(np.abs(x), self._widths), self._widths)
            jacobian = np.nan_to_num(linearize(self._evaluate, x, self._bounds, self._free, r).jacobian) * units
            slopes = np.abs(jacobian).max(axis=1)
            if not slopes.any():
                return x, r, False
            is_at_rounding = np.abs(r) <= _ROUNDING * np.abs(jacobian[:, x != 0]).max(axis=1, initial=0)
            if is_at_rounding.all():
                return x, r, True
            scales = self._tolerances if self._tolerances.all() else np.where(slopes > 0, slopes, np.inf)
            step = units * newton_step(jacobian / scales[:, None], r / scales, _RANK_TOLERANCE)
            size = np.abs(r / scales).max()
            for share in _STEP_SHARES:
                trial = x + share * step
                trial = np.where(np.abs(trial) < _COLLAPSE * np.abs(x), 0.0, trial).clip(low, high)
                found = self._at(trial)
                if np.abs(found / scales).max() < _PROGRESS * size:
                    x, r = trial, found
                    break
            else:
                is_on_bound = ((x == self._low) & (step < 0)) | ((x == self._high) & (step > 0))
                return x, r, not (is_on_bound & (np.abs(step) > _NEAR_BOUND * self._widths)).any()
        return x, r, False

    def _judge_residual(self, at: Callable[..., Floats], x: Floats, i: int, value: float) -> Zero:
        """The test for one unknown, along a line on which each coordinate changes in proportion to its size."""
        # Pointing to the farther bound keeps the line inside the box on one side at least.
        inwards = np.abs(self._direction) * np.where(x - self._low < self._high - x, 1, -1)
        direction = inwards * np.minimum(np.abs(x), self._widths)

        def residual(t: float) -> float:
            return at(*self._along(x, direction, t))[i]

        zero = _run(judge(Point(1.0, value), self._line(x, direction, _LINE_REACH)), residual)
        if zero.verdict is Verdict.NOT_ZERO and (self._free & (x == 0)).any():
            # A coordinate of 0 has no size to judge by, but its noise still counts.
            direction = np.where(x == 0, inwards * self._widths, direction)
            return _run(judge_in_noise(Point(1.0, value), self._line(x, direction, _LINE_REACH)), residual)
        return zero

    def _verdict_on_zero(self, x: Floats, i: int) -> Verdict:
        """Residual i is zero all around `x`. How it leaves zero shows whether that is real, as it is for max(x, 0)."""
        earlier = self._verdicts_on_zeros.setdefault(i, [])
        if len(earlier) >= _TRUSTED_AFTER and len(set(earlier)) == 1:
            return earlier[0]
        points, residuals = self._sample
        sizes = np.nan_to_num(np.abs(residuals[:, i]), posinf=0.0)
        if not sizes.any():  # An equation may hold identically, but if all do, the sample has seen only underflow.
            return Verdict.ROOT if np.nan_to_num(residuals).any() else Verdict.VANISHED
        direction = (points[sizes.argmax()] - x) * self._free
        line = self._line(x, direction, 1.0)._replace(x=np.array([2.0]), f=sizes.max(keepdims=True))
        verdict = _run(judge(Point(1.0, 0.0), line), lambda t: self._at(self._along(x, direction, t))[i]).verdict
        earlier.append(Verdict.VANISHED if verdict is Verdict.VANISHED else Verdict.ROOT)
        return earlier[-1]

    def _along(self, x: Floats, direction: Floats, t: float) -> Floats:
        """The line passes through `x` at t = 1, where the spacing of doubles is the machine epsilon."""
        return (x + (t - 1) * direction).clip(self._low, self._high)

    def _line(self, x: Floats, direction: Floats, reach: float) -> Line:
        moving = direction != 0
        limits = (self._bounds[moving] - x[moving, None]) / direction[moving, None]
        back = limits.min(axis=1).max(initial=-reach)
        forth = limits.max(axis=1).min(initial=reach)
        return Line(1 + float(back), 1 + float(forth), np.empty(0), np.empty(0))


def newton_step(jacobian: Floats, r: Floats, rank_tolerance: float) -> Floats:
    """The least-squares solution of J d = −r. Its columns are scaled, so that the rank does not depend on units."""
    sizes = np.abs(jacobian).max(axis=0)
    sizes[sizes == 0] = 1.0
    if not (np.isfinite(sizes).all() and np.isfinite(r).all()):
        return np.zeros(len(sizes))
    return -np.linalg.lstsq(jacobian / sizes, r, rcond=rank_tolerance)[0] / sizes


def _run(steps: Steps[Zero], function: Callable[[float], float]) -> Zero:
    try:
        t = next(steps)
        while True:
            found = float(function(t))
            t = steps.send(found if np.isfinite(found) else np.nan)
    except StopIteration as finished:
        return finished.value
