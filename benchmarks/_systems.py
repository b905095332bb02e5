"""Systems of equations from the niching literature, posed as sums of squares with all their roots known.

Ten of the thirteen have been checked against published files; chirp, ferraris and powell have not. docs/equations.md
gives the findings and the sources. The roots were computed from the formulas as they stand here.
"""

from collections.abc import Callable
from math import cos, e, pi, sin
from typing import Any, NamedTuple

import numpy as np
from numba import carray
from numba.extending import register_jitable
from numpy.typing import ArrayLike

from mmopt._contract.box import as_rows
from mmopt._contract.functions import BuiltinFunction
from mmopt._contract.problem import Problem
from mmopt._errors import InputError, nearest_spelling
from mmopt._types import Floats, Pointer
from mmopt.benchmarks._system_roots import ROOTS

Residuals = tuple[float, ...]

# Each formula is plain Python for `residuals`, and is compiled into the sum of squares.
_formula = register_jitable(error_model="numpy")


@_formula
def _sphere(x: Floats) -> Residuals:
    rest = 0.0
    for j in range(2, len(x)):
        rest += x[j] ** 2
    return x[0] ** 2 + x[1] ** 2 + rest - 1, abs(x[0] - x[1]) + rest


@_formula
def _sine_line(x: Floats) -> Residuals:
    return x[0] - sin(5 * pi * x[1]), x[0] - x[1]


@_formula
def _cosine_circle(x: Floats) -> Residuals:
    return x[0] - cos(4 * pi * x[1]), x[0] ** 2 + x[1] ** 2 - 1


@_formula
def _double_angles(x: Floats) -> Residuals:
    u, v = 2 * x[0], 2 * x[1]
    return cos(u) - cos(v) - 0.4, v - u + sin(v) - sin(u) - 1.2


@_formula
def _chirp(x: Floats) -> Residuals:
    return 100 * (x[0] - 0.25), 100 * (x[0] * sin(4 * pi * x[1] ** 2) + 0.75 * x[0] - 0.25)


@_formula
def _cstr(x: Floats) -> Residuals:
    fresh = 0.04  # 1 − R, for the recycle ratio R = 0.96.
    first, second = np.exp(10 * x[0] / (1 + x[0] / 100)), np.exp(10 * x[1] / (1 + x[1] / 100))
    return fresh * (11 / 15 - x[0]) * first - x[0], x[0] - 3 * x[1] + fresh * (2.2 - 2 * x[0] - 3 * x[1]) * second


@_formula
def _brown(x: Floats) -> Residuals:
    excess = x[0] + x[1] + x[2] + x[3] + x[4] - 6
    return x[0] + excess, x[1] + excess, x[2] + excess, x[3] + excess, x[0] * x[1] * x[2] * x[3] * x[4] - 1


@_formula
def _kearfott(x: Floats) -> Residuals:
    u, v, w = x[0], x[1], x[2]
    return (
        5 * u**9 - 6 * u**5 * v**2 + u * v**4 + 2 * u * w,
        -2 * u**6 * v + 2 * u**2 * v**3 + 2 * v * w,
        u**2 + v**2 - 0.265625,
    )


@_formula
def _himmelblau(x: Floats) -> Residuals:
    u, v = x[0], x[1]
    return 4 * u**3 + 4 * u * v + 2 * v**2 - 42 * u - 14, 4 * v**3 + 4 * u * v + 2 * u**2 - 26 * v - 22


@_formula
def _ferraris(x: Floats) -> Residuals:
    u, v = x[0], x[1]
    return sin(u * v) / 2 - v / (4 * pi) - u / 2, (1 - 1 / (4 * pi)) * (np.exp(2 * u) - e) + e * v / pi - 2 * e * u


@_formula
def _hirsch(x: Floats) -> Residuals:
    p, q = sin(x[0]) * cos(x[1]), cos(x[0]) * sin(x[1])
    return -p - 2 * q, -q - 2 * p


@_formula
def _robot(x: Floats) -> Residuals:
    return (
        x[0] ** 2 + x[1] ** 2 - 1,
        x[2] ** 2 + x[3] ** 2 - 1,
        x[4] ** 2 + x[5] ** 2 - 1,
        x[6] ** 2 + x[7] ** 2 - 1,
        (4.731e-3 * x[0] - 0.3578 * x[1]) * x[2] - 0.1238 * x[0] - 1.637e-3 * x[1] - 0.9338 * x[3] + x[6] - 0.3571,
        (0.2238 * x[0] + 0.7623 * x[1]) * x[2] + 0.2638 * x[0] - 0.07745 * x[1] - 0.6734 * x[3] - x[6] - 0.6022,
        x[5] * x[7] + 0.3578 * x[0] + 4.731e-3 * x[1],
        -0.7623 * x[0] + 0.2238 * x[1] + 0.3461,
    )


@_formula
def _powell(x: Floats) -> Residuals:
    return 1e4 * x[0] * x[1] - 1, np.exp(-x[0]) + np.exp(-x[1]) - 1.0001


class _System(NamedTuple):
    title: str
    formula: Callable[[Any], Residuals]
    bounds: list[tuple[float, float]]
    budget: int = 50_000


# In the order of `_value`. The budgets of the NES systems are those in the table of Liao, Gong, Cai, Wang and Wang.
_SYSTEMS = {
    "sphere": _System("two points of a sphere", _sphere, [(-1, 1)] * 20),
    "sine-line": _System("a sine and a line", _sine_line, [(-1, 1)] * 2),
    "cosine-circle": _System("a cosine and a circle", _cosine_circle, [(-1, 1)] * 2),
    "double-angles": _System("sines and cosines of double angles", _double_angles, [(-10, 10)] * 2),
    "chirp": _System("a chirp and a line", _chirp, [(-1, 1)] * 2),
    "cstr": _System("two stirred tank reactors", _cstr, [(0, 1)] * 2),
    "brown": _System("Brown's almost linear system", _brown, [(-10, 10)] * 5, 100_000),
    "kearfott": _System("Kearfott's polynomials of high degree", _kearfott, [(-0.6, 0.6), (-0.6, 0.6), (-5, 5)]),
    "himmelblau": _System("the gradient of Himmelblau's function", _himmelblau, [(-5, 5)] * 2),
    "ferraris": _System("Ferraris and Tronconi's system", _ferraris, [(0.25, 1), (1.5, 2 * pi)]),
    "hirsch": _System("products of sines and cosines", _hirsch, [(0, 2 * pi)] * 2),
    "robot": _System("inverse kinematics of a robot arm", _robot, [(-1, 1)] * 8, 100_000),
    "powell": _System("Powell's badly scaled system", _powell, [(0, 10)] * 2),
}

# The name of each problem, and what it is.
TITLES = {f"equations-{key}": system.title for key, system in _SYSTEMS.items()}


class Equations(Problem):
    """A system F(x) = 0, as the problem of minimising the sum of squares of F. Its optima are the roots.

    `equations` creates it; the constructor is not public.
    """

    def __init__(self, key: str) -> None:
        name, system = f"equations-{key}", _SYSTEMS[key]
        dimension, _, budget = facts(name)
        function = BuiltinFunction(_evaluate, np.array([list(_SYSTEMS).index(key)], float), dimension)
        super().__init__(function, system.bounds, name=name, budget=budget, optima=ROOTS[key], best=0.0)
        self._key = key

    @property
    def bounds(self) -> list[tuple[float, float]]:
        """A (low, high) pair for each unknown."""
        return list(_SYSTEMS[self._key].bounds)

    def residuals(self, x: ArrayLike) -> Floats:
        """Evaluate F itself.

        Args:
            x: One point, shape (D,), or rows, shape (n, D). The points may lie outside the box.

        Returns:
            The m residuals of the point, shape (m,), or of each row, shape (n, m).
        """
        rows, single = as_rows(x, self.dimension)
        formula = _SYSTEMS[self._key].formula
        if single:
            return np.array(formula(rows[0].tolist()))
        return np.array([formula(row) for row in rows.tolist()]).reshape(len(rows), len(formula(self.lower)))


def equations(name: str) -> Equations:
    """The system called, in any letter case, "cstr" or "equations-cstr". Its sum of squares is minimised.

    >>> problem = equations("himmelblau")
    >>> problem.name, problem.n_optima, problem.residuals([3, 2]).tolist(), float(problem([0, 0]))
    ('equations-himmelblau', 9, [0.0, 0.0], 680.0)

    Args:
        name: One of the thirteen that `mmopt list` shows.

    Returns:
        A `Problem` whose optima are the roots. It also has `bounds` and `residuals`.
    """
    return Equations(system_key(name))


def system_key(name: str) -> str:
    """The name of a system in lower case and without its prefix."""
    key = str(name).strip().lower().removeprefix("equations-")
    if key not in _SYSTEMS:
        raise InputError(f"There is no system of equations {name!r}.{_advice(key)}")
    return key


def facts(name: str) -> tuple[int, int, int]:
    """The dimension, number of roots and budget of one of `TITLES`, with nothing compiled."""
    key = name.removeprefix("equations-")
    return len(_SYSTEMS[key].bounds), len(ROOTS[key]), _SYSTEMS[key].budget


def _advice(key: str) -> str:
    # The shared prefix would make every name look close, so it is put back only afterwards.
    return nearest_spelling(key, _SYSTEMS).replace("mean '", "mean 'equations-")


def _evaluate(constants: Pointer, points: Pointer, n: int, d: int, values: Pointer) -> int:
    number, rows = int(constants[0]), carray(points, (n, d))
    for i in range(n):
        values[i] = _value(number, rows[i])
    return 0


@_formula
def _value(number: int, x: Floats) -> float:
    if number == 0:
        return _squares(_sphere(x))
    if number == 1:
        return _squares(_sine_line(x))
    if number == 2:
        return _squares(_cosine_circle(x))
    if number == 3:
        return _squares(_double_angles(x))
    if number == 4:
        return _squares(_chirp(x))
    if number == 5:
        return _squares(_cstr(x))
    if number == 6:
        return _squares(_brown(x))
    if number == 7:
        return _squares(_kearfott(x))
    if number == 8:
        return _squares(_himmelblau(x))
    if number == 9:
        return _squares(_ferraris(x))
    if number == 10:
        return _squares(_hirsch(x))
    if number == 11:
        return _squares(_robot(x))
    return _squares(_powell(x))


@_formula
def _squares(residuals: Residuals) -> float:
    total = 0.0
    for residual in residuals:
        total += residual * residual
    return total
