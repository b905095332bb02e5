"""Problems 1 to 10 of the CEC 2013 niching suite, and the positions of their global optima."""

import itertools
import math

import numpy as np
from numba import carray

from mmopt._contract.functions import BuiltinFunction
from mmopt._runtime.compiling.jit import inner
from mmopt._runtime.compiling.lanes import load
from mmopt._types import Floats, Pointer
from mmopt.benchmarks._elementary import TURNS_PER_RADIAN, cosine

_TRAP_X = (0.0, 2.5, 5.0, 7.5, 12.5, 17.5, 22.5, 27.5, 30.0)
_TRAP_F = (200.0, 0.0, 160.0, 0.0, 140.0, 0.0, 160.0, 0.0, 200.0)
_SHUBERT_J = np.array([1.0, 2.0, 3.0, 4.0, 5.0, 0.0, 0.0, 0.0])
_RASTRIGIN_K = (3, 4)


def simple_function(number: int, dimension: int) -> BuiltinFunction:
    return BuiltinFunction(_evaluate, np.array([number], float), dimension)


def _evaluate(constants: Pointer, points: Pointer, n: int, d: int, values: Pointer) -> int:
    number, rows = int(constants[0]), carray(points, (n, d))
    for i in range(n):
        values[i] = _value(number, rows[i])
    return 0


@inner
def _value(number: int, x: Floats) -> float:
    if number == 1:
        return _five_uneven_peak_trap(x[0])
    if number == 2:
        return math.sin(5 * math.pi * x[0]) ** 6
    if number == 3:
        envelope = math.exp(-2 * math.log(2) * ((x[0] - 0.08) / 0.854) ** 2)
        return envelope * math.sin(5 * math.pi * (x[0] ** 0.75 - 0.05)) ** 6
    if number == 4:
        return 200 - (x[0] ** 2 + x[1] - 11) ** 2 - (x[0] + x[1] ** 2 - 7) ** 2
    if number == 5:
        return -((4 - 2.1 * x[0] ** 2 + x[0] ** 4 / 3) * x[0] ** 2 + x[0] * x[1] + (4 * x[1] ** 2 - 4) * x[1] ** 2)
    if number == 6 or number == 8:
        return _shubert(x)
    if number == 7 or number == 9:
        return _vincent(x)
    return _modified_rastrigin(x)


@inner
def _five_uneven_peak_trap(x: float) -> float:
    for k in range(len(_TRAP_X) - 1):
        if _TRAP_X[k] <= x <= _TRAP_X[k + 1]:
            return _TRAP_F[k] + (_TRAP_F[k + 1] - _TRAP_F[k]) / (_TRAP_X[k + 1] - _TRAP_X[k]) * (x - _TRAP_X[k])
    return math.nan


@inner
def _shubert(x: Floats) -> float:
    """−∏_i Σ_j j cos((j + 1) x_i + j), for j = 1..5."""
    low, high = load(_SHUBERT_J, 0), load(_SHUBERT_J, 4)
    product = 1.0
    for i in range(len(x)):
        terms = low * cosine(((low + 1.0) * x[i] + low) * TURNS_PER_RADIAN)
        terms += high * cosine(((high + 1.0) * x[i] + high) * TURNS_PER_RADIAN)
        product *= (terms[0] + terms[1]) + (terms[2] + terms[3])
    return -product


@inner
def _vincent(x: Floats) -> float:
    total = 0.0
    for i in range(len(x)):
        total += math.sin(10 * math.log(x[i]))
    return total / len(x)


@inner
def _modified_rastrigin(x: Floats) -> float:
    total = 0.0
    for i in range(len(x)):
        total += 10 + 9 * math.cos(2 * math.pi * _RASTRIGIN_K[i] * x[i])
    return -total


def simple_optima(number: int, dimension: int) -> Floats:
    """The global optima, shape (G, D). Those with no closed form are roots of the gradient."""
    if number in (6, 8):
        # One factor at the lowest value of Shubert's sum and the others at its highest; the period is 2π.
        periods = 2 * math.pi * np.array([-1, 0, 1])
        lowest, highest = -1.425128428319761 + periods, -0.8003211004719731 + periods
        factors = [[lowest if j == i else highest for j in range(dimension)] for i in range(dimension)]
        return np.array([point for axes in factors for point in itertools.product(*axes)])
    if number in (7, 9):
        peaks = np.exp((math.pi / 2 + 2 * math.pi * np.arange(-2, 4)) / 10)
        return np.array(list(itertools.product(peaks, repeat=dimension)))
    if number == 10:
        return np.array(list(itertools.product(*[(np.arange(k) + 0.5) / k for k in _RASTRIGIN_K])))
    listed = {
        1: [0.0, 30.0],
        2: [0.1, 0.3, 0.5, 0.7, 0.9],
        3: [0.0796997796],
        4: [3.0, 2.0, -2.8051180870, 3.1313125183, -3.7793102534, -3.2831859913, 3.5844283403, -1.8481265270],
        5: [0.0898420131, -0.7126564030, -0.0898420131, 0.7126564030],
    }
    return np.reshape(listed[number], (-1, dimension))
