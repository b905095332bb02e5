"""Estimating the noise in a function's values, in the manner of ECnoise (Moré and Wild 2011).

Noise is whatever makes values differ from a smooth function's: single precision, the error of an ODE solver, rounded
output, or random numbers. It is measured as the misfit of a polynomial to the values along a short line.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmopt._search.local.records import EPSILON
from mmopt._types import Floats, Rng

# The spacings of the points on a line, in the cube. The widest is used if the values do not change at the others.
NARROW, WIDE, WIDEST = 1e-8, 1e-4, 3e-3
NARROW_POINTS, NARROW_DEGREE = 6, 2
WIDE_POINTS, WIDE_DEGREE = 11, 5
MAX_PROBE_COST = 3 * WIDE_POINTS  # Only `NoiseProbe.roughness` makes more.
# Noise is about the same at both spacings. The misfit of a fractal or of a fine ripple grows more than this.
MAX_MISFIT_GROWTH = 30
# Less noise than this many roundings of the value or of the point, or this share of the spread, needs no special care.
NEGLIGIBLE_ROUNDINGS, MIN_SHARE = 1e3, 1e-15
MAX_SHARE = 1e-3  # More noise than this share of the spread is taken for the function's own shape.
# A difference step of sqrt(noise / curvature) balances the two errors. The curvature is about ten spreads.
STEP_FACTOR, MIN_STEP = 0.3, 1e-6
# The noise of an ODE solver comes in patches, so the noise at an optimum is the largest at several spacings.
LOCAL_SPACINGS = (1e-7, 1e-5)
MAX_LOCAL_SHARE = (
    1e-4  # A larger misfit that shows only at an optimum, as a share of its value, is a cusp or a fractal.
)
# Such a solver is often smooth but for tiny jumps, where it changes its steps. On a longer line they leave a misfit
# that a higher degree does not cut by MIN_GAIN. A kink does so too, but its misfit is above this share of the spread.
JUMP_SPACINGS, JUMP_POINTS, JUMP_DEGREES = (3e-4, 1e-3), 16, (8, 10)
MIN_GAIN, MAX_JUMP_SHARE = 5, 1e-7
# The roughness of a solver is sought on lines with these spacings, until one shows it.
ERROR_SPACINGS = (3e-3, 1e-2, 1e-3)
MAX_ROUGHNESS = 1e-4  # As a share of the change along the line. More is a kink in the function's own shape.
# The roughest place is then magnified, by halving the spacing. Six halvings cut differences of a high order 64 times at
# a kink, but 4,096 times where only the curvature jumps, as it does in Huber's loss. The first halvings only separate
# the place from its neighbours, and single ones are erratic, so two later groups are compared.
DIFFERENCE_ORDER, HALVINGS, MAX_CUT = 8, 12, 500
EARLY_HALVINGS, LATE_HALVINGS = slice(3, 6), slice(9, 12)
LINE_POINTS = 2 * DIFFERENCE_ORDER + 1
ERROR_LINE_COST = LINE_POINTS + DIFFERENCE_ORDER * HALVINGS
# Most of a solver's error varies smoothly, and so is hidden. With `solve_ivp` it was up to 200 times the roughness.
ERROR_FACTOR = 500
# Rounding, as in single precision, has no hidden part. At this spacing it still makes this share of the roughness.
WHITE_SPACING, WHITE_SHARE = 1e-6, 1e-4
# Errors grow with the values along a line, so the estimate is limited to the larger of these shares.
MAX_ERROR_OF_VALUE, MAX_ERROR_OF_CHANGE = 1e-2, 1e-3

Function = Callable[[Floats], Floats]


class Noise(NamedTuple):
    """The noise at one point, from which that at other points is guessed. The default is none.

    Attributes:
        level: The standard deviation of the values there.
        value: The absolute value there.
        step: A step for finite differences, in the cube, whose effect shows above the noise.
    """

    level: float = 0.0
    value: float = 0.0
    step: float = 0.0

    def at(self, f: float) -> float:
        """A low guess at the noise of another value. Noise often shrinks with the value, as in single precision."""
        return self.level * min(1.0, abs(f) / self.value) if self.value else self.level


NO_NOISE = Noise()


class Roughness(NamedTuple):
    """What `NoiseProbe.roughness` finds. The default is a smooth function.

    Attributes:
        error: A generous estimate of the values' error, if a solver is the cause.
        is_sharp: Whether a tiny kink or jump was seen, which an exact function hardly ever has.
    """

    error: float = 0.0
    is_sharp: bool = False


class _Line(NamedTuple):
    """Values at points on a line, less the first of them. They are NaN if one of them is not usable."""

    distances: Floats
    changes: Floats

    @property
    def slope(self) -> float:
        return float(np.abs(self.changes).max() / (self.distances[-1] - self.distances[0]))

    @property
    def has_repeats(self) -> bool:
        """Whether two values are equal, as they are if the spacing is below a step of the function's rounding."""
        return len(set(self.changes.tolist())) < len(self.changes)

    def misfit(self, degree: int) -> float:
        """The standard deviation of the values around a polynomial."""
        size = float(np.abs(self.changes).max())
        if not 0 < size < math.inf:
            return 0.0
        powers = np.vander(2 * self.distances / self.distances[-1] - 1, degree + 1)
        errors = self.changes / size - powers @ np.linalg.lstsq(powers, self.changes / size)[0]
        return size * math.sqrt(errors @ errors / (len(errors) - degree - 1))


class NoiseProbe:
    """Measures the noise near one point.

    Args:
        function: Takes rows of the cube.
        x: The point.
        f: Its value.
        spread: The scale of the values.
        resolution: The smallest step in the cube that moves a point of the user's box.
        rng: The source of random numbers.
    """

    def __init__(self, function: Function, x: Floats, f: float, spread: float, resolution: float, rng: Rng) -> None:
        self._function, self._x, self._f = function, x, f
        self._spread, self._resolution, self._rng = spread, resolution, rng

    def estimate(self) -> Noise:
        """The noise, if it is beyond doubt. For an exact function this takes only NARROW_POINTS evaluations."""
        narrow = self._line(NARROW, NARROW_POINTS)
        if not (narrow.has_repeats or self._level(narrow, NARROW_DEGREE)):
            return NO_NOISE
        wide = self._wide_line(WIDE)
        level = self._level(wide, WIDE_DEGREE)
        if not narrow.has_repeats and level > MAX_MISFIT_GROWTH * narrow.misfit(NARROW_DEGREE):
            return NO_NOISE
        if not level or np.count_nonzero(np.diff(wide.changes)) < 2:  # One change is only the edge of a plateau.
            return NO_NOISE
        return Noise(level, abs(self._f), max(STEP_FACTOR * math.sqrt(level / self._spread), MIN_STEP))

    def local_level(self, noise: Noise) -> float:
        """The standard deviation near an optimum, or 0. `noise` is what is known from elsewhere."""
        if noise.level:
            lines = [self._line(LOCAL_SPACINGS[0], WIDE_POINTS), self._wide_line(noise.step)]
            return max(self._level(line, WIDE_DEGREE) for line in lines)
        lines = [self._line(spacing, WIDE_POINTS) for spacing in LOCAL_SPACINGS]
        most = min(MAX_JUMP_SHARE * self._spread, MAX_LOCAL_SHARE * abs(self._f))
        if any(line.misfit(WIDE_DEGREE) > most for line in lines):
            return 0.0
        return max(self._level(line, WIDE_DEGREE) for line in lines)

    def sees_jumps(self) -> bool:
        """Whether the function has tiny jumps nearby, which show that its values are not exact."""
        for spacing in JUMP_SPACINGS:
            line = self._line(spacing, JUMP_POINTS)
            level = self._level(line, JUMP_DEGREES[1])
            if line.misfit(JUMP_DEGREES[0]) / MIN_GAIN < level < MAX_JUMP_SHARE * self._spread:
                return True
        return False

    def roughness(self, remaining: Callable[[], int]) -> Roughness:
        """Look for the traces of an adaptive solver. `remaining` gives the evaluations that are left."""
        narrow = self._line(WHITE_SPACING, WIDE_POINTS)
        white_noise, error = narrow.misfit(WIDE_DEGREE), 0.0
        if narrow.has_repeats:
            return Roughness(white_noise)
        for spacing in ERROR_SPACINGS:
            if remaining() < ERROR_LINE_COST:
                break
            direction, distances = self._inward_direction(), np.linspace(spacing, LINE_POINTS * spacing, LINE_POINTS)
            values = self._function(np.clip(self._x + np.outer(distances, direction), 0, 1))
            if not np.isfinite(values).all():
                continue
            line, change = _Line(distances, values - values[0]), float(np.ptp(values))
            level = self._level(line, JUMP_DEGREES[1])
            if not 0 < level < MAX_ROUGHNESS * change:
                continue
            if white_noise > WHITE_SHARE * level:
                return Roughness(white_noise)
            is_sharp = self._has_kink_or_jump(direction, distances, values)
            if not error and (is_sharp or line.misfit(JUMP_DEGREES[0]) < MIN_GAIN * level):
                limit = max(MAX_ERROR_OF_VALUE * abs(self._f), MAX_ERROR_OF_CHANGE * change)
                error = min(ERROR_FACTOR * level, limit)
            if is_sharp:
                return Roughness(error, is_sharp=True)
        return Roughness(error)

    def _has_kink_or_jump(self, direction: Floats, distances: Floats, values: Floats) -> bool:
        """Whether the roughest place on an evenly spaced line stays rough as it is magnified."""
        differences = np.abs(np.diff(values, DIFFERENCE_ORDER))
        between, largest = np.arange(1, DIFFERENCE_ORDER + 1), np.empty(HALVINGS)
        for halving in range(HALVINGS):
            first = int(differences.argmax())
            distances, values = (a[first : first + DIFFERENCE_ORDER + 1] for a in (distances, values))
            middles = (distances[1:] + distances[:-1]) / 2
            found = self._function(np.clip(self._x + np.outer(middles, direction), 0, 1))
            if not np.isfinite(found).all():
                return False
            distances, values = np.insert(distances, between, middles), np.insert(values, between, found)
            differences = np.abs(np.diff(values, DIFFERENCE_ORDER))
            largest[halving] = differences.max()
            if largest[halving] <= self._rounding(_Line(distances, values - values[0]).slope):
                return False
        cuts = largest[EARLY_HALVINGS] / largest[LATE_HALVINGS]
        return bool(np.log(cuts).mean() < math.log(MAX_CUT))

    def _rounding(self, slope: float) -> float:
        return NEGLIGIBLE_ROUNDINGS * (EPSILON * abs(self._f) + self._resolution * slope)

    def _level(self, line: _Line, degree: int) -> float:
        """The misfit, or 0 if it is too small or too large to be noise."""
        rounding, misfit = self._rounding(line.slope), line.misfit(degree)
        return misfit if max(rounding, MIN_SHARE * self._spread) < misfit < MAX_SHARE * self._spread else 0.0

    def _wide_line(self, spacing: float) -> _Line:
        line = self._line(spacing, WIDE_POINTS)
        if np.count_nonzero(np.diff(line.changes)) < 2:
            return self._line(max(10 * spacing, WIDEST), WIDE_POINTS)
        return line

    def _inward_direction(self) -> Floats:
        weights = self._rng.uniform(0.5, 1, len(self._x))
        return np.where(self._x < 0.5, 1, -1) * weights / np.linalg.norm(weights)

    def _line(self, spacing: float, count: int) -> _Line:
        """The line runs inwards on one side of the point, so that a kink at the point is not taken for noise."""
        direction = self._inward_direction()
        # Even spacing could meet even steps of rounding, which look smooth.
        distances = spacing * (1 + np.arange(count) + self._rng.uniform(-0.4, 0.4, count))
        values = self._function(np.clip(self._x + np.outer(distances, direction), 0, 1))
        return _Line(distances, values - values[0] if np.isfinite(values).all() else np.full(count, np.nan))
