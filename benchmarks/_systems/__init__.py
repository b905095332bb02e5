"""Systems of equations from the niching literature, posed as sums of squares with all their roots known.

The NES suite is from Gong, Wang, Cai and Wang (2020), "Finding multiple roots of nonlinear equation systems via a
repulsion-based adaptive differential evolution". Where that paper and its program differ, F02 and F03 have the paper's
order of variables, and F06 and F27 have the program's scale and box.
"""

import functools
import tomllib
from collections.abc import Callable
from math import pi
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba import carray
from numpy.typing import ArrayLike

from mmopt._contract.box import as_rows
from mmopt._contract.functions import BuiltinFunction
from mmopt._contract.problem import Problem
from mmopt._errors import InputError, nearest_spelling, whole_number
from mmopt._types import Floats, Pointer
from mmopt.benchmarks._systems import formulas


class _System(NamedTuple):
    title: str
    formula: Callable[[Any], Any]
    bounds: list[tuple[float, float]]
    budget: int = 50_000
    roots: str = ""  # Their key in roots.toml, if it is not the system's own.


_NAMED = {
    "sphere": _System("two points of a sphere", formulas.sphere, [(-1, 1)] * 20),
    "sine-line": _System("a sine and a line", formulas.sine_line, [(-1, 1)] * 2),
    "cosine-circle": _System("a cosine and a circle", formulas.cosine_circle, [(-1, 1)] * 2),
    "double-angles": _System("sines and cosines of double angles", formulas.double_angles, [(-10, 10)] * 2),
    "chirp": _System("a chirp and a line", formulas.chirp, [(-1, 1)] * 2),
    "cstr": _System("two stirred tank reactors", formulas.cstr, [(0, 1)] * 2),
    "brown": _System("Brown's almost linear system", formulas.brown, [(-10, 10)] * 5, 100_000),
    "kearfott": _System(
        "Kearfott's polynomials of high degree", formulas.kearfott, [(-0.6, 0.6), (-0.6, 0.6), (-5, 5)]
    ),
    "himmelblau": _System("the gradient of Himmelblau's function", formulas.himmelblau, [(-5, 5)] * 2),
    "ferraris": _System("Ferraris and Tronconi's system", formulas.ferraris, [(0.25, 1), (1.5, 2 * pi)]),
    "hirsch": _System("products of sines and cosines", formulas.hirsch, [(0, 2 * pi)] * 2),
    "robot": _System("inverse kinematics of a robot arm", formulas.robot, [(-1, 1)] * 8, 100_000),
    "powell": _System("Powell's badly scaled system", formulas.powell, [(0, 10)] * 2),
}
_SYSTEMS = _NAMED | {
    "f05": _System("the interval arithmetic benchmark", formulas.f05, [(-2, 2)] * 10),
    "f07": _System("a parabola and a sine", formulas.f07, [(0, 1), (-10, 0)]),
    "f10": _System("cubics, sines and cosines", formulas.f10, [(-5, 5), (-1, 3), (-5, 5)]),
    "f11": _System("conics with absolute values", formulas.f11, [(-1, 1), (-10, 10)]),
    "f12": _System("a sine and a cosine of cubics", formulas.f12, [(-2, 2)] * 2),
    "f13": _NAMED["kearfott"]._replace(bounds=[(-0.6, 6), (-0.6, 0.6), (-5, 5)], roots="kearfott"),
    "f18": _System("a cubic and a chirp", formulas.f18, [(-2, 2)] * 2),
    "f19": _System("Brown's system with 20 unknowns", formulas.brown, [(-2, 2)] * 20, 200_000),
    "f20": _System("cosines of sums", formulas.f20, [(-1, 1)] * 3),
    "f21": _System("a circle and an ellipse", formulas.f21, [(-2, 2)] * 2),
    "f22": _System("a circle and folded lines", formulas.f22, [(-2, 2)] * 2),
    "f23": _System("the conformations of a molecule", formulas.f23, [(-20, 20)] * 3, 500_000),
    "f24": _System("cycles of the logistic map", formulas.f24, [(0, 1)] * 3, 100_000),
    "f25": _System("nested quadratics", formulas.f25, [(-3, 3)] * 3, 100_000),
    "f26": _System("complex cube roots", formulas.f26, [(-1, -0.1), (-2, 2)]),
    "f27": _System("a cubic and a parabola", formulas.f27, [(-5, 1.5), (-0.5, 5)]),
    "f28": _System("two cubics with large coefficients", formulas.f28, [(0, 2), (10, 30)]),
    "f29": _System("a quadric, a sine and a logarithm", formulas.f29, [(0, 2), (-10, 10), (-1, 1)]),
    "f30": _System("a quartic and a cubic", formulas.f30, [(-2, 2), (0, 1.1)]),
}
# The NES suite's numbers for the systems that have names.
_NAMED_IN_NES = {
    1: "sphere",
    2: "sine-line",
    3: "cosine-circle",
    4: "double-angles",
    6: "chirp",
    8: "cstr",
    9: "brown",
    14: "himmelblau",
    15: "ferraris",
    16: "hirsch",
    17: "robot",
}

# These map the name of each problem to the key of its system.
EQUATIONS = {f"equations-{key}": key for key in _NAMED}
NES = {f"nes-{number}": _NAMED_IN_NES.get(number, f"f{number:02}") for number in range(1, 31)}
_KEYS = EQUATIONS | NES


class Equations(Problem):
    """A system F(x) = 0, as the problem of minimising the sum of squares of F. Its optima are the roots.

    `equations` and `nes` create it; the constructor is not public.
    """

    def __init__(self, name: str) -> None:
        key = _KEYS[name]
        system = _SYSTEMS[key]
        constants = np.array([formulas.FORMULAS.index(system.formula)], float)
        function = BuiltinFunction(_evaluate, constants, len(system.bounds))
        super().__init__(function, system.bounds, name=name, budget=system.budget, optima=_roots(key), best=0.0)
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
        with np.errstate(divide="ignore"):  # The logarithm in F29 is infinite at the centre of its box.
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
    return Equations(full_name(name))


def nes(number: int) -> Equations:
    """A system of the NES suite (Gong, Wang, Cai and Wang 2020). Its sum of squares is minimised.

    >>> problem = nes(7)
    >>> problem.name, problem.n_optima, problem.budget
    ('nes-7', 3, 50000)

    Args:
        number: From 1 to 30, for the paper's F01 to F30.

    Returns:
        A `Problem` whose optima are the roots, with the suite's budget. It also has `bounds` and `residuals`.
    """
    name = f"nes-{whole_number('The number of the system', number)}"
    if name not in NES:
        raise InputError(f"The NES suite has systems 1 to {len(NES)}; there is no system {number}.")
    return Equations(name)


def full_name(name: str) -> str:
    """The one of `EQUATIONS` that a user's text names, in any letter case and with or without its prefix."""
    key = str(name).strip().lower().removeprefix("equations-")
    if key not in _NAMED:
        # The shared prefix would make every name look close, so it is put back only afterwards.
        advice = nearest_spelling(key, _NAMED, prefix="equations-")
        raise InputError(f"There is no system of equations {name!r}.{advice}")
    return f"equations-{key}"


def title(name: str) -> str:
    return _SYSTEMS[_KEYS[name]].title


def facts(name: str) -> tuple[int, int, int]:
    """The dimension, number of roots and budget of one of `EQUATIONS` or `NES`, with nothing compiled."""
    system = _SYSTEMS[_KEYS[name]]
    return len(system.bounds), len(_roots(_KEYS[name])), system.budget


def _roots(key: str) -> list[list[float]]:
    return _all_roots()[_SYSTEMS[key].roots or key]


@functools.cache
def _all_roots() -> dict[str, list[list[float]]]:
    return tomllib.loads(Path(__file__).with_name("roots.toml").read_text("utf-8"))


def _evaluate(constants: Pointer, points: Pointer, n: int, d: int, values: Pointer) -> int:
    number, rows = int(constants[0]), carray(points, (n, d))
    for i in range(n):
        values[i] = formulas.sum_of_squares(number, rows[i])
    return 0
