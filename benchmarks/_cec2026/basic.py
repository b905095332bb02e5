"""The eight basic functions, each for eight arguments at once.

Coordinate i of all eight is at z[8i]. A minimum's hardness h enters through two numbers, p and q, which may differ
from lane to lane. With t_i = i/(D − 1) and H = (5^h − 1)/4, the docstrings give the organisers' formulas; the code
rearranges them so that a small value keeps its digits, as finite differences need.
"""

import math

import numpy as np

from mmopt._runtime.compiling.jit import inner, step
from mmopt._runtime.compiling.lanes import (
    WIDE,
    Lanes,
    absolute,
    greatest,
    if_below,
    load_wide,
    spread_wide,
    square_root,
    store,
)
from mmopt._types import Floats, Pointer
from mmopt.benchmarks._elementary import LOG2_E, TURNS_PER_RADIAN, binary_logarithm, half_angle_sine, power_of_two

ELLIPTIC, POWERS, SCHWEFEL_1_2, ROSENBROCK, ACKLEY, RASTRIGIN, WEIERSTRASS, SCHWEFEL_2_26 = range(8)

_PEAK = 420.96874635998203  # Where y sin √y is greatest. There √y is 6.5π, and this angle more:
_PEAK_ANGLE = math.atan(2 / math.sqrt(_PEAK))
_PEAK_DROP = 2 * _PEAK * math.sin(_PEAK_ANGLE / 2) ** 2  # y − y sin √y


def shapes(kind: int, h: Floats, d: int) -> tuple[Floats, Floats]:
    """p and q for each hardness."""
    if kind == ELLIPTIC:
        return 10 ** (2 - 4 * h), 10 ** (6 * h / (d - 1))
    if kind == POWERS:
        return 4 * h / (d - 1), 0 * h
    if kind in (SCHWEFEL_1_2, ACKLEY):
        return 5**h, 5**-h
    if kind == ROSENBROCK:
        return h, 20 * (1 - h)
    return (5**h - 1) / 4, 1 - (5**h - 1) / 4


def ceilings(kind: int, h: Floats, d: int, reach: Floats) -> Floats:
    """For each hardness, a bound on the function where ‖z‖ is at most `reach`, which is at least 1."""
    total = np.sqrt(d) * reach  # Bounds Σ|z_i|.
    return (
        10 ** (2 + 2 * h) * reach**2,
        reach ** (1 + 2 * h),
        d * (5**h * total) ** 2,
        100 * h * (reach**2 + 3 * reach) ** 2 + 20 * reach**2,
        np.full_like(h, 20 + math.e),
        reach**2 + 20 * d,
        total + 4 * d,
        2.5 * total + 1500 * d,
    )[kind]


@step
def basic_function(kind: int, z: Pointer, d: int, shape: Pointer, values: Pointer) -> None:
    """Write the eight values to `values`. `shape` holds p for all lanes, and then q."""
    p, q = load_wide(shape, 0), load_wide(shape, WIDE)
    if kind == ELLIPTIC:
        result = _elliptic(z, d, p, q)
    elif kind == POWERS:
        result = _different_powers(z, d, p)
    elif kind == SCHWEFEL_1_2:
        result = _schwefel_1_2(z, d, p, q)
    elif kind == ROSENBROCK:
        result = _rosenbrock(z, d, p, q)
    elif kind == ACKLEY:
        result = _ackley(z, d, p, q)
    elif kind == RASTRIGIN:
        result = _rastrigin(z, d, p)
    elif kind == WEIERSTRASS:
        result = _weierstrass(z, d, p, q)
    else:
        result = _schwefel_2_26(z, d, p, q)
    store(values, 0, result)


@inner
def _elliptic(z: Pointer, d: int, first: Lanes, ratio: Lanes) -> Lanes:
    """10^(2 − 4h) Σ (10^(3h t_i) z_i)²."""
    total, weight = spread_wide(0.0), first
    for i in range(d):
        x = load_wide(z, WIDE * i)
        total += weight * (x * x)
        weight *= ratio
    return total


@inner
def _different_powers(z: Pointer, d: int, rise: Lanes) -> Lanes:
    """√(Σ |z_i|^(2 + 4h t_i))."""
    total = load_wide(z, 0) * load_wide(z, 0)
    for i in range(1, d):
        x = load_wide(z, WIDE * i)
        total += (x * x) * power_of_two((rise * float(i)) * binary_logarithm(absolute(x)))
    return square_root(total)


@inner
def _skewed(x: Lanes, up: Lanes, down: Lanes) -> Lanes:
    """s = 5^h z where z is positive, and 5^−h z elsewhere."""
    return greatest(up * x, down * x)


@inner
def _schwefel_1_2(z: Pointer, d: int, up: Lanes, down: Lanes) -> Lanes:
    """Σ (s_0 + … + s_i)²."""
    total = partial = spread_wide(0.0)
    for i in range(d):
        partial += _skewed(load_wide(z, WIDE * i), up, down)
        total += partial * partial
    return total


@inner
def _rosenbrock(z: Pointer, d: int, h: Lanes, bowl: Lanes) -> Lanes:
    """h Σ_{i<D−1} (100 (y_{i+1} − y_i²)² + z_i²) + 20 (1 − h) Σ z_i², where y = z + 1."""
    valley = squares = spread_wide(0.0)
    x = load_wide(z, 0)
    for i in range(1, d):
        following = load_wide(z, WIDE * i)
        miss = following - x * (2.0 + x)
        valley += miss * miss
        squares += x * x
        x = following
    return h * (100.0 * valley + squares) + bowl * (squares + x * x)


@inner
def _ackley(z: Pointer, d: int, up: Lanes, down: Lanes) -> Lanes:
    """20 + e − 20 exp(−0.2 √(mean s_i²)) − exp(mean cos 2π s_i)."""
    squares = ripples = spread_wide(0.0)
    for i in range(d):
        s = _skewed(load_wide(z, WIDE * i), up, down)
        sine = half_angle_sine(s)
        squares += s * s
        ripples += sine * sine
    funnel = power_of_two(square_root(squares * (1 / d)) * (-0.2 * LOG2_E))
    return 20.0 * (1.0 - funnel) + math.e * (1.0 - power_of_two(ripples * (-2 * LOG2_E / d)))


@inner
def _rastrigin(z: Pointer, d: int, rough: Lanes) -> Lanes:
    """Σ z_i² + 10 H (1 − cos 2π z_i)."""
    squares = ripples = spread_wide(0.0)
    for i in range(d):
        x = load_wide(z, WIDE * i)
        sine = half_angle_sine(x)
        squares += x * x
        ripples += sine * sine
    return squares + (20.0 * rough) * ripples


@inner
def _weierstrass(z: Pointer, d: int, rough: Lanes, plain: Lanes) -> Lanes:
    """H Σ (W(z_i) + max(0, |z_i| − 0.5)) + (1 − H) Σ |z_i|, where W(z) = Σ_{m≤20} 2^−m (1 − cos 2π 3^m z).

    Tripling an angle takes v = 2 − 2 cos to v (3 − v)². That can multiply an error by 9, so it starts afresh
    at every seventh term; the three chains also keep the processor busy.
    """
    waves = beyond = cone = spread_wide(0.0)
    for i in range(d):
        x = load_wide(z, WIDE * i)
        low, middle, high = _squared_chord(x), _squared_chord(x * 3.0**7), _squared_chord(x * 3.0**14)
        terms, weight = low + 2.0**-7 * middle + 2.0**-14 * high, 1.0
        for _ in range(6):
            low, middle, high, weight = _tripled(low), _tripled(middle), _tripled(high), weight / 2
            terms += weight * (low + 2.0**-7 * middle + 2.0**-14 * high)
        waves += terms
        beyond += greatest(absolute(x) - 0.5, 0.0)
        cone += absolute(x)
    return rough * (0.5 * waves + beyond) + plain * cone


@inner
def _squared_chord(turns: Lanes) -> Lanes:
    sine = half_angle_sine(turns)
    return (sine + sine) * (sine + sine)


@inner
def _tripled(v: Lanes) -> Lanes:
    return v * ((3.0 - v) * (3.0 - v))


@inner
def _schwefel_2_26(z: Pointer, d: int, rough: Lanes, plain: Lanes) -> Lanes:
    """H Σ (418.98… − y_i sin √|y_i| + 1.5 P(y_i)) + (1 − H) Σ |z_i|, where y = z + 420.96….

    P(y) is y − 420 above 500, −300 − y below −500, and 0 between. The angle is measured from the peak's.
    """
    waves = cone = spread_wide(0.0)
    for i in range(d):
        x = load_wide(z, WIDE * i)
        y = x + _PEAK
        past_peak = greatest(x, -2 * _PEAK - x) / (square_root(absolute(y)) + math.sqrt(_PEAK))  # √|y| − √peak
        sine = half_angle_sine((past_peak + _PEAK_ANGLE) * TURNS_PER_RADIAN)
        penalty = if_below(500.0, y, y - 420.0, if_below(y, -500.0, -300.0 - y, 0.0))
        waves += ((y + y) * (sine * sine) - _PEAK_DROP - x) + 1.5 * penalty
        cone += absolute(x)
    return rough * waves + plain * cone
