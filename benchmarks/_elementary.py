"""Elementary functions for compiled benchmarks, in forms that vector instructions can compute."""

import math

from mmopt._runtime.compiling.jit import inner
from mmopt._runtime.compiling.lanes import (
    Lanes,
    absolute,
    binary_exponent,
    greatest,
    least,
    nearest_integer,
    whole_power_of_two,
)

LOG2_E = 1 / math.log(2)
# Taylor's series of 2^t, and of log2((1 + s)/(1 − s)). The first terms left out are below 2e-16 and 3e-17 of the sum.
_E = tuple(math.log(2) ** k / math.factorial(k) for k in range(13))
_L = tuple(2 * LOG2_E / (2 * k + 1) for k in range(10))
TURNS_PER_RADIAN = 1 / (2 * math.pi)
# Taylor's series of sin(2πt); within a quarter turn the first term left out is below 1e-18.
_C = tuple((-1) ** k * (2 * math.pi) ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(11))
_H = tuple(_C[k] / 2 ** (2 * k + 1) for k in range(10))  # Of sin(πt).


@inner
def power_of_two(x: Lanes) -> Lanes:
    """2^x, with x held between -500 and 1023. The lower limit keeps products clear of slow subnormal numbers."""
    x = least(1023.0, greatest(-500.0, x))
    whole = nearest_integer(x)
    t = x - whole
    t2 = t * t
    t4 = t2 * t2
    low = (_E[1] + _E[2] * t) + (_E[3] + _E[4] * t) * t2
    middle = (_E[5] + _E[6] * t) + (_E[7] + _E[8] * t) * t2
    high = (_E[9] + _E[10] * t) + (_E[11] + _E[12] * t) * t2
    return (1.0 + t * (low + (middle + high * t4) * t4)) * whole_power_of_two(whole)


@inner
def binary_logarithm(x: Lanes) -> Lanes:
    """log2 x for a positive x, and -1024 or so for 0."""
    whole = binary_exponent(x * math.sqrt(2))
    near = whole_power_of_two(greatest(-1022.0, whole))
    s = (x - near) / (x + near)
    u = s * s
    u2 = u * u
    u4 = u2 * u2
    low = (_L[0] + _L[1] * u) + (_L[2] + _L[3] * u) * u2
    high = (_L[4] + _L[5] * u) + (_L[6] + _L[7] * u) * u2 + (_L[8] + _L[9] * u) * u4
    return whole + s * (low + high * u4)


@inner
def _sine_within_quarter(t: Lanes) -> Lanes:
    # Estrin's scheme: its chains of dependent operations are shorter than Horner's.
    u = t * t
    u2 = u * u
    u4 = u2 * u2
    low = (_C[1] + _C[2] * u) + (_C[3] + _C[4] * u) * u2
    high = (_C[5] + _C[6] * u) + (_C[7] + _C[8] * u) * u2 + (_C[9] + _C[10] * u) * u4
    return t * (_C[0] + u * (low + high * u4))


@inner
def cosine(turns: Lanes) -> Lanes:
    return _sine_within_quarter(0.25 - absolute(turns - nearest_integer(turns)))


@inner
def half_angle(turns: Lanes) -> tuple[Lanes, Lanes]:
    """The cosine and sine of half the angle, up to a sign that they share. A small sine keeps its digits."""
    half = 0.5 * (turns - nearest_integer(turns))
    return _sine_within_quarter(0.25 - absolute(half)), _sine_within_quarter(half)


@inner
def half_angle_sine(turns: Lanes) -> Lanes:
    """The second of `half_angle`, to within 3e-16. It takes fewer operations, but each waits longer for the last."""
    t = turns - nearest_integer(turns)
    u = t * t
    u2 = u * u
    even = _H[0] + u2 * (_H[2] + u2 * (_H[4] + u2 * (_H[6] + u2 * _H[8])))
    odd = _H[1] + u2 * (_H[3] + u2 * (_H[5] + u2 * (_H[7] + u2 * _H[9])))
    return t * (even + u * odd)
