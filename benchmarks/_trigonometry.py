"""Sine and cosine for all lanes at once. Angles are in turns, which makes their reduction exact."""

import math

from mmopt._compiling.jit import inner
from mmopt._compiling.lanes import Lanes, absolute, nearest_integer

TURNS_PER_RADIAN = 1 / (2 * math.pi)
# Taylor's series of sin(2πt); within a quarter turn the first term left out is below 1e-18.
_C = tuple((-1) ** k * (2 * math.pi) ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(11))
_H = tuple(_C[k] / 2 ** (2 * k + 1) for k in range(10))  # Of sin(πt).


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
