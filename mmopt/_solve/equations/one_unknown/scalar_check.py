"""Whether a small value of a function of one unknown is a root.

No threshold on |f| can decide that, since a function may be 1e-300 where it has no root and 1e200 next to one. So the
test looks at how |f| grows away from the point. At a root it grows like a power of the distance, from the rounding of
x or from the function's own noise. Where the function merely decays until it underflows, it does not.
"""

import enum
import itertools
import math
from typing import NamedTuple

import numpy as np

from mmopt._solve.equations.one_unknown.brackets import Point, Steps, find_edge
from mmopt._types import Floats

_SIDES = (-1, 1)
_SHARP_DISTANCES = (16, 16e2, 16e4)  # In units of the last place of x.
_SHARP_GROWTH = 3.0  # From each of them to the next. A cube root grows by 4.6.
_UNIT_AT_ZERO = 1e-100  # It stands for the last place of 0, as a share of the interval.
# Uneven offsets, in spacings, so that they cannot keep in step with the rounding of the values.
_NOISE_OFFSETS = np.array([0.21, 0.33, 0.52, 0.61, 0.86, 1.0])
_FIRST_NOISE_SPACING = 64  # In units of the last place. It grows by a factor, up to a share of the interval.
_NOISE_SPACING_FACTOR, _WIDEST_NOISE_SPACING = 30.0, 1e-4
_OWN_ROUNDING = 1e-13  # Scatter below this share of the values says nothing of the much smaller value at the point.
_ZERO_IN_NOISE = 6.0  # A value up to this many times the noise may be zero.
_CLEAR_OF_NOISE = 20.0  # A value above this many times the noise is certainly not.
_LOCAL_NOISE = 1e3  # Noise that is this much greater than it is close by comes from cancellation at one place.
_WIDEST_NOISY_ROOT, _WIDEST_EXACT_ROOT = 0.25, 1e-3  # As shares of the interval.
_LEAST_ORDER, _HIGHEST_ORDER = 0.2, 24.0
_ORDER_DRIFT = 1.4  # The apparent order doubles with the distance if the growth is exponential.
_EXACT_POWER = 1e-3  # Above the highest order, it may drift by only this share.
_EDGE_PRECISION, _NEAR_EDGE = 1e-9, 1e-6  # As shares of the distance to the edge.
_NOISY_EDGE_PRECISION = 0.25
_LARGE_STEP = 1e-2  # A step from zero to this share of the largest value is no rounding.
CANCELLATION_ZONE = 1e-4  # Cancellation is suspected only below this |x|, and below this share of the interval.
_TOOTH_FACTORS = (0.48, 0.67, 0.83, 0.97, 1.14, 1.41, 2.03)
_JUMP_BISECTIONS = 14
_JUMP_LIMITS = (0.2, 30)  # A jump keeps its height within these factors while its interval is bisected.
# A jump is a solver's error if the function grows to so many times its height within this relative distance.
_JUMP_MARGIN, _SMALL_JUMP = 10, 1e-3


class Verdict(enum.Enum):
    ROOT = enum.auto()
    INTERVAL = enum.auto()  # Every point of an interval is a root, as with max(x, 0).
    VANISHED = enum.auto()  # The function is zero here only through underflow or rounding.
    NOT_ZERO = enum.auto()


class Zero(NamedTuple):
    """A verdict on a point. Values up to `level` cannot be told from zero, and lie between `low` and `high`."""

    verdict: Verdict
    point: Point
    low: float
    high: float
    level: float = 0.0


class Line(NamedTuple):
    """The interval that may be evaluated, and the samples that are known, in rising order of x."""

    low: float
    high: float
    x: Floats
    f: Floats

    def holds(self, x: float) -> bool:
        return self.low <= x <= self.high

    @property
    def width(self) -> float:
        return self.high - self.low


def judge(point: Point, line: Line, *, at_sign_change: bool = False) -> Steps[Zero]:
    """Test a point at which |f| is locally least. It takes 6 evaluations at a sharp root, and up to about 150."""
    if (yield from _is_sharp_root(point, line)):
        return Zero(Verdict.ROOT, point, point.x, point.x, abs(point.f))
    return (yield from judge_in_noise(point, line, at_sign_change=at_sign_change))


def judge_in_noise(point: Point, line: Line, *, at_sign_change: bool = False) -> Steps[Zero]:
    """The part of the test that does not rely on the rounding of x."""
    noise, spacing = yield from _noise_at(point, line)
    if abs(point.f) <= _ZERO_IN_NOISE * noise:
        return (yield from _judge_by_growth(point, line, noise, spacing))
    if at_sign_change and (yield from _is_small_jump(point, line)):
        reach = _SMALL_JUMP * min(abs(point.x), line.width) / _JUMP_MARGIN
        return Zero(Verdict.ROOT, point, point.x - reach, point.x + reach, math.inf)
    return Zero(Verdict.NOT_ZERO, point, point.x, point.x, _CLEAR_OF_NOISE * noise)


def _noise_at(point: Point, line: Line) -> Steps[tuple[float, float]]:
    """The scatter of values about a parabola, at the least spacing that changes them, and that spacing.

    It is measured on each side and the lesser is taken, so that a jump at the point does not count as noise.
    """
    found = []
    first_spacing = _FIRST_NOISE_SPACING * _unit(point.x, line)
    for side in _SIDES:
        spacing = first_spacing
        while spacing < _WIDEST_NOISE_SPACING * line.width and line.holds(point.x + 3 * side * spacing):
            # The first stretch is left out, since a jump may lie within it.
            positions = point.x + side * spacing * (1 + 2 * _NOISE_OFFSETS)
            near, far = (yield float(positions[0])), (yield float(positions[-1]))
            if near != far:
                values = [near]
                for x in positions[1:-1].tolist():
                    values.append((yield x))
                if not np.isnan([*values, far]).any():
                    found.append((_scatter(positions - point.x, np.array([*values, far])), spacing))
                break
            spacing *= _NOISE_SPACING_FACTOR
            if spacing > abs(point.x):
                spacing = max(spacing, math.ulp(line.width))
        else:
            if spacing >= _WIDEST_NOISE_SPACING * line.width:
                found.append((0.0, first_spacing))
    return min(found, default=(0.0, first_spacing))


def _scatter(offsets: Floats, values: Floats) -> float:
    """The largest distance of the values from the parabola that fits them best."""
    size = float(np.abs(values).max())
    powers = np.vander(offsets / np.abs(offsets).max(), 3)
    changes = values / size - values[0] / size
    largest = float(np.abs(changes - powers @ np.linalg.lstsq(powers, changes, rcond=None)[0]).max())
    return size * largest if largest > _OWN_ROUNDING else 0.0


def is_sawtooth(root: Point, line: Line) -> Steps[bool]:
    """Whether a root near 0 is only a tooth of rounding error.

    Cancellation turns expressions such as (1 − cos x) / x² into a sawtooth as x nears 0. Each tooth is smooth and may
    cross zero, but the function jumps back between the teeth.
    """
    if not 0 < abs(root.x) < CANCELLATION_ZONE * min(line.width, 1):
        return False
    points = []
    for x in [factor * root.x for factor in _TOOTH_FACTORS if line.holds(factor * root.x)]:
        points.append(Point(x, (yield x)))
    points = sorted([root, *points])
    rises = [(a, b) for a, b in itertools.pairwise(points) if b.f > a.f]
    falls = [(a, b) for a, b in itertools.pairwise(points) if b.f < a.f]
    if not rises or not falls:
        return False
    least = _LARGE_STEP * float(np.nanmedian([abs(point.f) for point in points]))
    for pairs in (rises, falls):
        a, b = max(pairs, key=lambda pair: abs(pair[1].f - pair[0].f))
        if abs(b.f - a.f) > least and (yield from _holds_jump(a, b)):
            return True
    return False


def _holds_jump(a: Point, b: Point) -> Steps[bool]:
    """Under bisection a smooth change shrinks, and that across a pole grows, but a jump stays."""
    change = b.f - a.f
    for _ in range(_JUMP_BISECTIONS):
        x = a.x / 2 + b.x / 2
        middle = Point(x, (yield x))
        a, b = (a, middle) if (middle.f - a.f) / change > (b.f - middle.f) / change else (middle, b)
        if not (b.f - a.f) / change > _JUMP_LIMITS[0]:
            return False
    return (b.f - a.f) / change < _JUMP_LIMITS[1]


def _unit(x: float, line: Line) -> float:
    return math.ulp(x) if x else _UNIT_AT_ZERO * line.width


def _is_sharp_root(point: Point, line: Line) -> Steps[bool]:
    """Whether |f| grows from the very next doubles on, on each side on which the function has values."""
    has_grown = False
    for side in _SIDES:
        least = 2 * abs(point.f)
        for distance in _SHARP_DISTANCES:
            x = point.x + side * distance * _unit(point.x, line)
            if not line.holds(x) or math.isnan(size := abs((yield x))):
                break
            if size <= least:
                return False
            least = _SHARP_GROWTH * size
            has_grown = True
    return has_grown


def _is_small_jump(point: Point, line: Line) -> Steps[bool]:
    """An adaptive solver's result jumps a little wherever it changes its steps, and a root may fall into the gap."""
    reach = _SMALL_JUMP * min(abs(point.x), line.width)
    before, after = (yield max(point.x - reach, line.low)), (yield min(point.x + reach, line.high))
    return (
        (before > 0) != (after > 0)
        and min(abs(before), abs(after)) > _JUMP_MARGIN * abs(point.f)
        and not math.isnan(before + after)
    )


def _judge_by_growth(point: Point, line: Line, noise: float, spacing: float) -> Steps[Zero]:
    """The verdict on a value that cannot be told from zero, from the edges of the region in which that is so."""
    level = _CLEAR_OF_NOISE * noise
    edges: dict[int, Point] = {}  # A side is missing if the region reaches a bound or the end of the domain.
    ends = []
    for side in _SIDES:
        edge = yield from _leave_region(point, line, side, level, spacing)
        ends.append(edge.x)
        if abs(edge.f) > level:
            edges[side] = edge
    low, high = ends

    def verdict(kind: Verdict) -> Zero:
        return Zero(kind, point, low, high, level)

    if not edges:
        return verdict(Verdict.VANISHED)
    if point.f:
        nearby, _ = yield from _noise_at(next(iter(edges.values())), line)
        if noise > _LOCAL_NOISE * nearby > 0:
            return verdict(Verdict.VANISHED)
    changes_sign = len(edges) == 2 and (edges[-1].f > 0) != (edges[1].f > 0)
    if changes_sign and high - low < (_WIDEST_NOISY_ROOT if noise else _WIDEST_EXACT_ROOT) * line.width:
        return verdict(Verdict.ROOT)

    if not level:
        largest = float(np.nanmax(np.abs(line.f), initial=0.0))
        are_true_edges = []
        for side, edge in edges.items():
            is_step = abs(edge.f) > _LARGE_STEP * largest
            are_true_edges.append(
                is_step or (yield from _grows_as_power(edge.x, side * _NEAR_EDGE * (high - low), line))
            )
        if all(are_true_edges):
            is_single_point = high - low < _EDGE_PRECISION * min(abs(point.x) or math.inf, line.width)
            return verdict(Verdict.ROOT if is_single_point else Verdict.INTERVAL)

    centre = low / 2 + high / 2
    if len(edges) == 1:  # The root would lie at the end that has no edge.
        centre = low if 1 in edges else high
    for side, edge in edges.items():
        distance = 2 * (edge.x - centre)
        has_room = line.holds(centre + 4 * distance)
        if not has_room and len(edges) == 2 and line.holds(centre - 4 * distance):
            continue  # The other side decides.
        if not (yield from _grows_as_power(centre, side * abs(distance), line)):
            return verdict(Verdict.VANISHED)
    at_centre = Point(centre, (yield centre))
    is_better = abs(at_centre.f) <= _ZERO_IN_NOISE * noise and point.x != 0
    return Zero(Verdict.ROOT, at_centre if is_better else point, low, high, level)


def _leave_region(point: Point, line: Line, side: int, level: float, distance: float) -> Steps[Point]:
    """The nearest point on one side at which |f| is not at most `level`, or else the bound."""
    beyond = line.x[(side * (line.x - point.x) > 0) & ~(np.abs(line.f) <= level)]
    limit = line.high if side > 0 else line.low
    if len(beyond):
        limit = float(beyond[0 if side > 0 else -1])
    inside = point
    while inside.x != limit:
        x = point.x + side * distance if distance < abs(limit - point.x) else limit
        new = Point(x, (yield x))
        if not abs(new.f) <= level:
            precision = (_NOISY_EDGE_PRECISION if level else _EDGE_PRECISION) * abs(x - point.x)
            return (yield from find_edge(inside, new, lambda f: abs(f) <= level, precision))[1]
        inside = new
        distance *= 1 / _NOISY_EDGE_PRECISION if level else _NOISE_SPACING_FACTOR
        if distance > abs(point.x):
            distance = max(distance, math.ulp(line.width))
    return inside


def _grows_as_power(origin: float, offset: float, line: Line) -> Steps[bool]:
    """Whether |f| at 1, 2 and 4 offsets from `origin` is as it would be for a root of some order there."""
    if not line.holds(origin + 4 * offset):
        return False
    logarithms = []
    for multiple in (1, 2, 4):
        size = abs((yield origin + multiple * offset))
        if not size > 0:
            return False
        logarithms.append(math.log2(size))
    near, far = (b - a for a, b in itertools.pairwise(logarithms))
    if near > _HIGHEST_ORDER:  # The tail of a bell curve is as steep, so only an exact power will do.
        return math.isclose(near, far, rel_tol=_EXACT_POWER)
    return near > _LEAST_ORDER and _LEAST_ORDER < far < _ORDER_DRIFT * near
