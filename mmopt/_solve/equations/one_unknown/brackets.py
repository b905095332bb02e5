"""Narrowing an interval of one unknown: around a sign change, a minimum of |f|, or the edge of a region.

Each method is a generator that yields a position and is sent the value there, which is NaN if there is none. The
caller can then count the evaluations, stop at any time, and evaluate the positions of many methods as one batch.
"""

import enum
import math
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeAlias, TypeVar

T = TypeVar("T")
Steps: TypeAlias = Generator[float, float, T]

_GOLDEN_SECTION = (3 - math.sqrt(5)) / 2
_MOST_STEPS = 300  # Several times what bisection needs to reach any double.
_WIDE_RATIO = 1e3  # An interval whose ends differ by more than this factor is bisected on a logarithmic scale.
_SMALLEST = 1e-300  # It stands for 0 on that scale.
_ROOT_PRECISION = 4e-15  # Relative to the root.
_ROUNDING = 2e-15  # Relative to a value.
_POLE_PRECISION = 1e-10  # A resonance that is narrower than this, relative to its position, is taken for a pole.
_POLE_GROWTH = 10  # Towards a pole, |f| must have grown by this factor on both sides.
_SINGLE_PRECISION = 1e-6  # The relative width at which equal values are put down to rounding.
_SLOPE_AGREEMENT = 0.3  # The relative difference between two secants at a simple root, at most.
_WELL_SEPARATED = 100.0  # The factor between values whose secants are compared.
_SHALLOW = 1e-3  # A dip that varies by less than this share of its height will not reach zero.
_MODERATE = 0.2  # Nor will one that varies by less than this, once parabolas describe it or it is much narrowed.
_NARROWED = 0.03
_LEAST_STEP = 1e-4  # Of a descent, as a share of its interval, so that the far end closes in too.
_GOOD_PREDICTION = 0.1  # A parabola describes a dip if it errs by less than this share of the dip's variation.


class Point(NamedTuple):
    x: float
    f: float


class Crossing(enum.Enum):
    """What lies at a sign change."""

    SIMPLE_ROOT = enum.auto()  # The function goes through zero with a steady slope.
    POLE = enum.auto()
    GAP = enum.auto()  # The function has no value somewhere in the bracket.
    UNCLEAR = enum.auto()  # A multiple root, a root in noise, or a jump.


class Bracketed(NamedTuple):
    kind: Crossing
    point: Point
    slope: float = 0.0  # Of a simple root.


def midpoint(a: float, b: float) -> float:
    """Halfway from `a` to `b`, in decades if they span many. It is one of them if no double lies between."""
    small, large = sorted((abs(a), abs(b)))
    if min(a, b) < 0 < max(a, b) or large <= _WIDE_RATIO * max(small, _SMALLEST):
        return a / 2 + b / 2
    return math.copysign(math.sqrt(max(small, _SMALLEST)) * math.sqrt(large), a + b)


def solve_bracket(a: Point, b: Point, neighbour: Point | None = None) -> Steps[Bracketed]:
    """Narrow a sign change by rational interpolation, with bisection as a safeguard.

    The interpolant (x − r) / (p x + q) has one root and one pole, so it converges as quickly to either. A
    `neighbour` outside the bracket improves the first step.
    """
    history = [a, b]
    first_sizes = sorted((abs(a.f), abs(b.f)))
    replaced = neighbour
    steps = [math.inf, math.inf]
    fallbacks = 0
    growths = 0
    for _ in range(_MOST_STEPS):
        is_growing = growths > 0
        best, other = (a, b) if (abs(a.f) < abs(b.f)) != is_growing else (b, a)
        width = abs(other.x - best.x)
        if growths > 1 and width < 4 * _POLE_PRECISION * abs(best.x) and abs(other.f) > _POLE_GROWTH * first_sizes[0]:
            return Bracketed(Crossing.POLE, best)
        if midpoint(a.x, b.x) in (a.x, b.x):
            break

        share, is_pole = _interpolate(best, other, replaced)
        if is_pole:  # Aim beside it, where the function cannot divide by zero.
            share += _POLE_PRECISION * abs(best.x) / width
        step = max(share * width, math.ulp(best.x))
        if not (0 <= share < 1 and step < min(steps[-2] / 2, width)):
            fallbacks += 1
            # If the steps have stalled far inside a wide bracket, the crossing is probably close by.
            is_close = fallbacks % 2 == 1 and steps[-1] < width / _WIDE_RATIO
            step = math.sqrt(steps[-1]) * math.sqrt(width) if is_close else math.nan
        x = best.x + math.copysign(step, other.x - best.x)
        if not min(a.x, b.x) < x < max(a.x, b.x):
            x = midpoint(a.x, b.x)
        steps.append(abs(x - best.x))

        new = Point(x, (yield x))
        if math.isnan(new.f):
            return Bracketed(Crossing.GAP, new)
        if slope := _slope_at_simple_root(new, history):
            return Bracketed(Crossing.SIMPLE_ROOT, new, slope)
        if new.f == 0:
            return Bracketed(Crossing.UNCLEAR, new)
        history.append(new)
        if (new.f > 0) == (a.f > 0):
            a, replaced = new, a
        else:
            b, replaced = new, b
        growths = growths + 1 if abs(new.f) > abs(replaced.f) else 0
        is_narrow = abs(b.x - a.x) < _SINGLE_PRECISION * abs(x)
        if new.f == replaced.f and is_narrow and abs(new.f) < _SHALLOW * first_sizes[1]:
            break  # The values are rounded to steps, so a narrower bracket would tell nothing more.
    return Bracketed(Crossing.UNCLEAR, min(a, b, key=lambda point: abs(point.f)))


def _interpolate(best: Point, other: Point, third: Point | None) -> tuple[float, bool]:
    """The share of the way from `best` to `other` at which the sign changes, and whether it does so at a pole."""
    try:
        root = 1 / (1 - other.f / best.f)
        if third is None:
            return root, False
        # With t = 0 at `best` and t = 1 at `other`, f / best.f = (1 + u t) / (1 + v t).
        t, at_other, at_third = (third.x - best.x) / (other.x - best.x), other.f / best.f, third.f / best.f
        v = ((at_third - 1) / t - (at_other - 1)) / (at_other - at_third)
        u = at_other * (1 + v) - 1
        return (-1 / v, True) if v < -1 else (-1 / u, False)
    except ZeroDivisionError:
        return math.nan, False


def _slope_at_simple_root(point: Point, history: list[Point]) -> float:
    """The slope, if secants over very different distances agree on it and put a root at `point`. Otherwise 0."""
    slopes: list[float] = []
    level = abs(point.f)
    for earlier in sorted(history, key=lambda other: abs(other.x - point.x)):
        if abs(earlier.f) > _WELL_SEPARATED * level and len(slopes) < 2:
            slopes.append((earlier.f - point.f) / (earlier.x - point.x))
            level = abs(earlier.f)
    if len(slopes) < 2 or not abs(slopes[0] - slopes[1]) < _SLOPE_AGREEMENT * abs(slopes[0]):
        return 0.0
    return slopes[0] if abs(point.f / slopes[0]) <= _ROOT_PRECISION * abs(point.x) else 0.0


class Dip(NamedTuple):
    point: Point  # The lowest, or the first that has the other sign or no value.
    is_finished: bool  # False if the descent gave up because it would not come near zero.


def descend_dip(left: Point, best: Point, right: Point, near_zero: float) -> Steps[Dip]:
    """Minimise |f| between three points of one sign by parabolas and golden sections, as in Brent's method.

    It gives up once the minimum is plainly above both 0 and `near_zero`.
    """
    second, third = sorted((left, right), key=lambda point: abs(point.f))
    steps = [math.inf, math.inf]
    good_predictions = 0
    first_width = right.x - left.x
    for _ in range(_MOST_STEPS):
        if right.x - left.x <= 4 * math.ulp(best.x):
            break
        # A convex function cannot fall further than its secants do when they are extended past the best point.
        skew = (right.x - best.x) / (best.x - left.x)
        variation = max(abs(left.f - best.f) * max(skew, 1), abs(right.f - best.f) * max(1 / skew, 1))
        if variation <= _ROUNDING * abs(best.f):
            break
        is_understood = good_predictions >= 2 or right.x - left.x < _NARROWED * first_width
        if abs(best.f) - variation > near_zero and variation < (_MODERATE if is_understood else _SHALLOW) * abs(best.f):
            return Dip(best, False)
        x, predicted = _vertex(best, second, third)
        farther = max(left.x, right.x, key=lambda end: abs(end - best.x))
        if not (left.x < x < right.x and abs(x - best.x) < steps[-2] / 2):
            x = best.x + _GOLDEN_SECTION * (farther - best.x)
            predicted = math.nan
        elif abs(x - best.x) < (least := max(math.ulp(best.x), _LEAST_STEP * abs(farther - best.x))):
            x = best.x + math.copysign(least, farther - best.x)
            predicted = math.nan
        steps.append(abs(x - best.x))

        new = Point(x, (yield x))
        if not new.f / best.f > 0:
            return Dip(new, True)
        is_good = abs(new.f - predicted) < _GOOD_PREDICTION * min(variation, abs(new.f))
        good_predictions = good_predictions + 1 if is_good else 0
        if abs(new.f) < abs(best.f):
            left, right = (left, best) if x < best.x else (best, right)
            best, second, third = new, best, second
        else:
            left, right = (new, right) if x < best.x else (left, new)
            second, third = sorted((new, second, third), key=lambda point: abs(point.f))[:2]
    return Dip(best, True)


def _vertex(a: Point, b: Point, c: Point) -> Point:
    """Of the parabola through three points. It is NaN unless it is a minimum of |f|."""
    try:
        unit = b.x - a.x
        t = (c.x - a.x) / unit
        slope = b.f / a.f - 1
        curvature = ((c.f / a.f - 1) / t - slope) / (t - 1)
        vertex = 0.5 - slope / (2 * curvature)
    except ZeroDivisionError:
        return Point(math.nan, math.nan)
    if not curvature > 0:
        return Point(math.nan, math.nan)
    return Point(a.x + vertex * unit, a.f * (1 + vertex * (slope + curvature * (vertex - 1))))


def find_edge(
    inside: Point, outside: Point, is_inside: Callable[[float], bool], precision: float = 0.0
) -> Steps[tuple[Point, Point]]:
    """Bisect until the last point whose value `is_inside` and the first that is not are within `precision`."""
    while abs(outside.x - inside.x) > precision and (x := midpoint(inside.x, outside.x)) not in (inside.x, outside.x):
        new = Point(x, (yield x))
        inside, outside = (new, outside) if is_inside(new.f) else (inside, new)
    return inside, outside
