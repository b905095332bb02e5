"""The problems on which the search may be tuned.

The first six are in the survey of Jamil and Yang (2013), the systems are those of docs/equations.md, and `lanczos`
has the model and parameters of NIST's Lanczos1. Shubert's function and the camel are also in CEC 2013.
"""

from math import cos, exp, hypot, pi, sin

import numpy as np
from cases import Half

from mmopt._types import Floats
from mmopt.benchmarks import equations

CASES = Half("tuning")


@CASES.smooth([(-5, 10), (0, 15)], 3)
def branin(x: float, y: float) -> float:
    valley = y - 5.1 * (x / (2 * pi)) ** 2 + 5 * x / pi - 6
    return valley**2 + (10 - 10 / (8 * pi)) * cos(x) + 10


def _cone(x: float, y: float) -> float:
    return exp(abs(1 - hypot(x, y) / pi))


@CASES.smooth([(-10, 10)] * 2, 4)
def holder(x: float, y: float) -> float:
    return -abs(sin(x) * cos(y)) * _cone(x, y)


@CASES.smooth([(-10, 10)] * 2, 9)
def hansen(x: float, y: float) -> float:
    first = second = 0.0
    for k in range(1, 6):
        first += k * cos((k - 1) * x + k)
        second += k * cos((k + 1) * y + k)
    return first * second


@CASES.smooth([(-500, 500)] * 2, 2, relative=True)
def wayburn2(x: float, y: float) -> float:
    return (1.613 - 4 * ((x - 0.3125) ** 2 + (y - 1.625) ** 2)) ** 2 + (y - 1) ** 2


@CASES.smooth([(-11, 11)] * 2, 4)
def pen_holder(x: float, y: float) -> float:
    height = abs(cos(x) * cos(y)) * _cone(x, y)
    return -exp(-1 / height) if height else 0.0


@CASES.smooth([(-10, 10)] * 5, 2)
def dixon_price5(*x: float) -> float:
    """The last coordinate may have either sign."""
    return (x[0] - 1) ** 2 + sum(k * (2 * x[k - 1] ** 2 - x[k - 2]) ** 2 for k in range(2, 6))


_ROTATION = np.linalg.qr(np.random.default_rng(10).normal(size=(10, 10)))[0]
_STIFFNESS = np.geomspace(1, 100, 8)


@CASES.smooth([(-3, 3)] * 10, 4)
def wells10(*x: float) -> float:
    """Two double wells and a bowl of condition 100, rotated."""
    z = _ROTATION @ x
    return float((z[0] ** 2 - 1) ** 2 + (z[1] ** 2 - 1) ** 2 + _STIFFNESS @ (z[2:] - 0.3) ** 2)


@CASES.smooth([(-10, 10)] * 2, 18)
def shubert(x: float, y: float) -> float:
    """CEC 2013's problem 6."""
    first = second = 0.0
    for k in range(1, 6):
        first += k * cos((k + 1) * x + k)
        second += k * cos((k + 1) * y + k)
    return first * second


@CASES.smooth([(-3e-6, 3e-6), (-2e4, 2e4), (0, 1)], 4)
def camel_in_units(x: float, y: float, z: float) -> float:
    """The six-hump camel in unlike units and with tiny values, beside a coordinate that is best at both bounds."""
    u, v = x * 1e6, y * 1e-4
    return 1e-9 * (50 + (4 - 2.1 * u * u + u**4 / 3) * u * u + u * v + 4 * (v * v - 1) * v * v + z * (1 - z))


for _key in ("sine-line", "double-angles", "cstr", "brown", "himmelblau", "robot", "powell"):
    _system = equations(_key)
    CASES.squares(_key, "system", _system.residuals, _system.bounds, _system.n_optima, relative=_key == "powell")


def _decay(t: Floats, amplitude: float, rate: float) -> Floats:
    return amplitude * np.exp(-rate * t)


CASES.mixture("exp2", _decay, np.linspace(0, 5, 40), [(2, 0.5), (1, 3)], [(0, 5), (0, 10)], noise=0.01)
CASES.mixture(
    "lanczos", _decay, np.linspace(0, 1.15, 24), [(0.0951, 1), (0.8607, 3), (1.5576, 5)], [(0, 3), (0, 10)], noise=0
)

_HOURS = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 18, 24])


def _concentration(x: Floats) -> Floats:
    """Bateman's curve after a dose of 500 by mouth. The rates can swap, if the volume changes with them."""
    absorption, elimination, volume = x.tolist()
    gap = abs(absorption - elimination)
    rise = -np.expm1(-gap * _HOURS) / gap if gap else _HOURS
    return 500 * absorption / volume * np.exp(-min(absorption, elimination) * _HOURS) * rise


_BLOOD = _concentration(np.array([1.1, 0.15, 30])) + 0.2 * np.random.default_rng(0).normal(size=len(_HOURS))
CASES.squares("dose", "fit", lambda x: _concentration(x) - _BLOOD, [(0.01, 5), (0.01, 5), (1, 100)], 2, relative=True)
