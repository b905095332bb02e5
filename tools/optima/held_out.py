"""The problems on which the search is never tuned. Whoever changes the search should not study them.

Formulas that bear a name are quoted from memory of the literature; the others were made for this benchmark. A problem
that comes into view, here or through a suite such as CEC 2013, must move to tuning.py.
"""

from itertools import product
from math import acos, cos, exp, hypot, log, nan, pi, sin

import numpy as np
from cases import Half

from mmopt._types import Floats

CASES = Half("held-out")


@CASES.smooth([(-10, 10)] * 2, 4)
def cross_in_tray(x: float, y: float) -> float:
    return -1e-4 * (abs(sin(x) * sin(y)) * exp(abs(100 - hypot(x, y) / pi)) + 1) ** 0.1


@CASES.smooth([(-2 * pi, 2 * pi)] * 2, 2)
def bird(x: float, y: float) -> float:
    return sin(x) * exp((1 - cos(y)) ** 2) + cos(y) * exp((1 - sin(x)) ** 2) + (x - y) ** 2


@CASES.smooth([(-5, 5)] * 2, 12)
def parsopoulos(x: float, y: float) -> float:
    return cos(x) ** 2 + sin(y) ** 2


@CASES.smooth([(-100, 100)] * 2, 2, relative=True)
def wayburn1(x: float, y: float) -> float:
    return (x**6 + y**4 - 17) ** 2 + (2 * x + y - 4) ** 2


@CASES.smooth([(-2, 2.5)] * 6, 8)
def valleys6(*x: float) -> float:
    """Three of Rosenbrock's valleys, each with a minimum at both ends."""
    return sum(100 * (x[j + 1] - x[j] ** 2) ** 2 + (x[j] ** 2 - 1) ** 2 for j in (0, 2, 4))


_NOISE = np.random.default_rng(1).normal(size=(16, 16))
_SYMMETRIC = (_NOISE + _NOISE.T) / 2


@CASES.smooth([(-3, 3)] * 16, 2)
def rank_one16(*x: float) -> float:
    """The nearest matrix xxᵀ: the leading eigenvector, with either sign."""
    return float(((np.outer(x, x) - _SYMMETRIC) ** 2).sum())


@CASES.smooth([(-2, 2)] * 2, 3)
def barrier(x: float, y: float) -> float:
    """Undefined outside the unit disc, with three minima near its edge."""
    room = 1 - x * x - y * y
    return -log(room) - 4 * (x**3 - 3 * x * y * y) if room > 0 else nan


@CASES.system([(-2, 2)] * 2, 10)
def cubic_waves(x: float, y: float) -> tuple[float, ...]:
    """From the NES suite."""
    return sin(x**3) - 3 * x * y * y - 1, cos(3 * x * x * y) - abs(y**3) + 1


@CASES.system([(-5, 5), (-1, 3), (-5, 5)], 2)
def mixed3(x: float, y: float, z: float) -> tuple[float, ...]:
    """From the NES suite."""
    return 3 * x * x + sin(x * y) - z * z + 2, 2 * x**3 - y * y - z + 3, sin(2 * x) + cos(y * z) + y - 1


@CASES.system([(-1.5, 2)] * 20, 5)
def buckling20(*u: float) -> list[float]:
    """u'' + 60 (u − u³) = 0 on a grid, with u = 0 at both ends: flat, or bent either way in one of two modes."""
    padded = (0.0, *u, 0.0)
    return [padded[j] - 2 * u[j] + padded[j + 2] + 60 / 21**2 * (u[j] - u[j] ** 3) for j in range(20)]


@CASES.system([(1e-4, 100)] * 5, 1, relative=True)
def propane(a: float, b: float, c: float, d: float, e: float) -> tuple[float, ...]:
    """The equilibrium of propane burnt in air, after Meintjes and Morgan."""
    r5, r8, r10 = 0.193, 1.799e-5 / 40, 3.846e-5 / 40
    r6, r7, r9 = 2.597e-3 / 40**0.5, 3.448e-3 / 40**0.5, 2.155e-4 / 40**0.5
    shared = b * c * c + r8 * b + r7 * b * c + r9 * b * d
    return (
        a * b + a - 3 * e,
        2 * a * b + a + shared - 10 * e + 2 * r10 * b * b,
        2 * b * c * c + 2 * r5 * c * c - 8 * e + r6 * c + r7 * b * c,
        r9 * b * d + 2 * d * d - 40 * e,
        a * b + a + shared + r10 * b * b + r5 * c * c + d * d + r6 * c - 1,
    )


@CASES.system([(-1, 1)] * 5, 12)
def katsura(a: float, b: float, c: float, d: float, e: float) -> tuple[float, ...]:
    """Katsura's magnet. One root is on a bound."""
    return (
        a * a + 2 * (b * b + c * c + d * d + e * e) - a,
        2 * (a * b + b * c + c * d + d * e) - b,
        b * b + 2 * (a * c + b * d + c * e) - c,
        2 * (b * c + a * d + b * e) - d,
        a + 2 * (b + c + d + e) - 1,
    )


@CASES.system([(-2, 3)] * 3, 6)
def tangent(x: float, y: float, z: float) -> tuple[float, ...]:
    """A parabola crosses a circle twice and touches it once, so two of the roots are singular."""
    return x * x + y * y - 1, y - 2 * x * x + 1, z * z - y - 2


_ANCHORS = np.array([(x, y, 0.2 * x - 0.1 * y + 5) for x, y in product((0, 25, 60), (0, 40))])
_RANGES = np.linalg.norm(_ANCHORS - (31, 12, 17), axis=1)


@CASES.system([(-100, 100)] * 3, 2)
def trilateration(*x: float) -> Floats:
    """Six distances from anchors in one plane fix a point up to its mirror image."""
    return np.linalg.norm(_ANCHORS - x, axis=1) - _RANGES


_CORNER = acos((17.04**2 + 20.84**2 - 16.54**2) / (2 * 17.04 * 20.84))


@CASES.system([(-20, 20), (-20, 20), (-pi, pi)], 6)
def platform(x: float, y: float, turn: float) -> tuple[float, ...]:
    """The poses of a planar platform on three legs of given lengths, after Merlet."""
    return (
        x * x + y * y - 14.98**2,
        (x + 17.04 * cos(turn) - 15.91) ** 2 + (y + 17.04 * sin(turn)) ** 2 - 15.38**2,
        (x + 20.84 * cos(turn + _CORNER)) ** 2 + (y + 20.84 * sin(turn + _CORNER) - 10) ** 2 - 12**2,
    )


_COMPETITION = np.array([[1, 0.2, 0.3, 0.1], [0.3, 1.2, 0.1, 0.2], [0.1, 0.3, 0.8, 0.2], [0.2, 0.1, 0.3, 1.1]])


@CASES.system([(0, 2)] * 4, 16)
def species(*x: float) -> Floats:
    """Lotka and Volterra's steady states: one for each set of survivors, so all but one are on the bounds."""
    return np.multiply(x, 1 - _COMPETITION @ x)


@CASES.system([(-3, 3)] * 2, 4)
def logarithm(x: float, y: float) -> tuple[float, ...]:
    """Undefined in two quadrants."""
    return log(x * y) if x * y > 0 else nan, x * x + 2 * y * y - 5


def _peak(t: Floats, height: float, centre: float, width: float) -> Floats:
    return height * np.exp(-0.5 * ((t - centre) / width) ** 2)


def _wave(t: Floats, amplitude: float, frequency: float, phase: float) -> Floats:
    return amplitude * np.sin(frequency * t + phase)


def _charging(t: Floats, ohms: float, seconds: float) -> Floats:
    return -ohms * np.expm1(-t / seconds)


_PEAKS = [(2, 2.5, 0.6), (1.2, 4.5, 0.8), (1.6, 7.5, 0.5)]
CASES.mixture("gaussians", _peak, np.linspace(0, 10, 80), _PEAKS, [(0, 4), (0, 10), (0.1, 3)], noise=0.03)
_WAVES = [(1.5, 1.3, 0.7), (0.8, 3.1, -1.2)]
CASES.mixture("sines", _wave, np.linspace(0, 8, 60), _WAVES, [(0, 3), (0.2, 5), (-pi, pi)], noise=0.05)
_STAGES, _STAGE_BOUNDS = [(470, 2e-4), (2200, 8e-3)], [(10, 1e4), (1e-5, 0.1)]
CASES.mixture("circuit", _charging, np.geomspace(1e-5, 0.1, 40), _STAGES, _STAGE_BOUNDS, noise=5, relative=True)
