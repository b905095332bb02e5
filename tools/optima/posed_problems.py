"""Constrained, integer, mixed and periodic problems, with answers that can be worked out on paper or by enumeration."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import permutations, product
from math import acos, cos, inf, pi, radians, sin, sqrt
from typing import Any

import numpy as np
from cases import Bounds
from scipy.optimize import LinearConstraint, NonlinearConstraint

from mmopt._types import Bools, Floats

FEASIBLE = 1e-6


@dataclass(frozen=True, eq=False)
class Posed:
    name: str
    kind: str  # "constrained", "integer", "mixed" or "periodic".
    f: Callable[[Floats], float]
    bounds: Bounds
    optima: Floats
    options: dict[str, Any]  # Further arguments of `minimize`.

    def flags(self, option: str) -> Bools:
        return np.array(self.options.get(option, [False] * len(self.bounds)))

    def violation(self, x: Floats) -> float:
        """By how much `x` breaks its worst constraint."""
        constraints, worst = self.options.get("constraints", []), 0.0
        for c in constraints if isinstance(constraints, list) else [constraints]:
            if isinstance(c, dict):
                value, low, high = c["fun"](x, *c.get("args", ())), 0, 0 if c["type"] == "eq" else inf
            else:
                value, low, high = c.A @ x if isinstance(c, LinearConstraint) else c.fun(x), c.lb, c.ub
            worst = max(worst, np.max(np.subtract(low, value)), np.max(np.subtract(value, high)))
        return float(worst)

    def recall(self, rows: Any) -> float:
        """The share of the optima that some feasible row finds."""
        widths = np.ptp(self.bounds, axis=1)
        feasible = np.reshape([x for x in rows if self.violation(x) <= FEASIBLE], (-1, 1, len(widths)))
        gaps = np.abs(feasible - self.optima)
        gaps = np.where(self.flags("periodic"), np.minimum(gaps, widths - gaps), gaps)
        return float((gaps <= np.where(self.flags("integrality"), 0, 1e-3 * widths)).all(axis=2).any(axis=0).mean())


PROBLEMS: dict[str, Posed] = {}


def _add(name: str, f: Callable[[Floats], float], bounds: Bounds, optima: Any, **options: Any) -> None:
    if "integrality" in options:
        kind = "integer" if all(options["integrality"]) else "mixed"
    else:
        kind = "periodic" if "periodic" in options else "constrained"
    PROBLEMS[name] = Posed(name, kind, f, bounds, np.array(list(optima), float), options)


def _signs(*point: float) -> list[tuple[float, ...]]:
    return list(product(*[(v, -v) if v else (v,) for v in point]))


def _polygon(corners: int, radius: float, turn: float = 0) -> list[tuple[float, float]]:
    angles = turn + 2 * pi * np.arange(corners) / corners
    return [(radius * cos(angle), radius * sin(angle)) for angle in angles]


def _square(x: Floats) -> float:
    return float(x @ x)


# Curved boundaries.
_add(
    "outside_circle",
    lambda x: x[0] ** 2 + 2 * x[1] ** 2,
    [(-2, 2)] * 2,
    _signs(1, 0),
    constraints=NonlinearConstraint(_square, 1, inf),
)
_add(
    "annulus",
    lambda x: 3 * x[0] * x[1] ** 2 - x[0] ** 3,
    [(-3, 3)] * 2,
    _polygon(3, 2),
    constraints=NonlinearConstraint(_square, 1, 4),
)
_add(
    "hyperbolas_in_units",
    lambda x: (x[0] / 1000) ** 2 + (1000 * x[1]) ** 2,
    [(-4000, 4000), (-0.004, 0.004)],
    _signs(1000, 0.001),
    constraints={"type": "ineq", "fun": lambda x: 100 * ((x[0] * x[1]) ** 2 - 1)},
)
_add(
    "ball8",  # The ball is 0.006% of the box.
    lambda x: -x[0] * x[1] * x[2],
    [(-2, 2)] * 8,
    [x for x in _signs(*[sqrt(1 / 3)] * 3, *[0] * 5) if x[0] * x[1] * x[2] > 0],
    constraints=NonlinearConstraint(_square, -inf, 1),
)

# Flat boundaries and vertices.
_add(
    "half_plane",
    lambda x: ((x[0] - x[1]) ** 2 - 1) ** 2 + (x[0] + x[1] - 2) ** 2,
    [(-3, 3)] * 2,
    [(1, 0), (0, 1)],
    constraints=LinearConstraint([1, 1], ub=1),
)
_add(
    "hexagon",
    lambda x: -_square(x),
    [(-2, 2)] * 2,
    _polygon(6, 2 / sqrt(3), pi / 6),
    constraints=LinearConstraint(_polygon(3, 1), -1, 1),
)
_add(
    "lens",  # The two corners where two circles cross.
    lambda x: -(x[1] ** 2),
    [(-6, 6)] * 2,
    _signs(0, 4),
    constraints=NonlinearConstraint(lambda x: [(x[0] - 3) ** 2 + x[1] ** 2, (x[0] + 3) ** 2 + x[1] ** 2], -inf, 25),
)

# Two of Himmelblau's minima are inside the disc, and a third is just outside.
_add(
    "interior",
    lambda x: (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2,
    [(-6, 6)] * 2,
    [(3, 2), (3.58442834033049, -1.8481265269644)],
    constraints={"type": "ineq", "fun": lambda x, limit: limit - _square(x), "args": (17,)},
)

# Equalities.
_add(
    "on_circle",
    lambda x: -x[0] * x[1],
    [(-2, 2)] * 2,
    _polygon(2, 1, pi / 4),
    constraints={"type": "eq", "fun": lambda x: _square(x) - 1, "jac": lambda x: 2 * x},
)
_add(
    "on_parabola",
    lambda x: x[0] ** 2 + (x[1] - 1) ** 2,
    [(-1, 1)] * 2,
    [(sqrt(0.5), 0.5), (-sqrt(0.5), 0.5)],
    constraints=NonlinearConstraint(lambda x: x[1] - x[0] ** 2, 0, 0),
)
_add("simplex5", lambda x: -_square(x), [(0, 1)] * 5, np.eye(5), constraints=LinearConstraint(np.ones(5), 1, 1))
_add(
    "sphere_and_plane",
    lambda x: x[0] * x[1] * x[2],
    [(-3, 3)] * 3,
    sorted(set(permutations((1, 1, -2)))),
    constraints=[LinearConstraint([1, 1, 1], 0, 0), {"type": "eq", "fun": lambda x: _square(x) - 6}],
)
_add(
    "rayleigh5",  # The other axes are saddles.
    lambda x: float(np.arange(1, 6) @ x**2),
    [(-2, 2)] * 5,
    _signs(1, 0, 0, 0, 0),
    constraints=NonlinearConstraint(_square, 1, 1),
)
_add(
    "either_axis",
    lambda x: _square(x - 1),
    [(0, 2)] * 2,
    np.eye(2),
    constraints={"type": "eq", "fun": lambda x: x[0] * x[1]},
)

# Feasible sets in pieces.
_add(
    "islands",
    lambda x: -sin(pi * x[0]) - sin(pi * x[1]),
    [(-3, 3)] * 2,
    product([centre + acos(0.75) / pi for centre in (-2, 0, 2)], repeat=2),
    constraints={"type": "ineq", "fun": lambda x: cos(pi * x[0]) + cos(pi * x[1]) - 1.5},
)
_add(
    "specks",  # Two discs that are 0.016% of the box.
    lambda x: x[1],
    [(-5, 5)] * 2,
    [(3, 0.95), (-3, 0.95)],
    constraints=NonlinearConstraint(lambda x: (abs(x[0]) - 3) ** 2 + (x[1] - 1) ** 2, -inf, 0.05**2),
)

# Integers.
_add("neighbours", lambda x: _square(x - 0.5), [(-5, 5)] * 3, product((0, 1), repeat=3), integrality=[True] * 3)
_add(
    "lattice_circle",
    lambda x: (_square(x) - 25) ** 2,
    [(-10, 10)] * 2,
    [*_signs(3, 4), *_signs(4, 3), *_signs(5, 0), *_signs(0, 5)],
    integrality=[True] * 2,
)
_add(
    "factors",
    lambda x: (x[0] * x[1] - 360) ** 2,
    [(1, 100)] * 2,
    [(n, 360 // n) for n in range(4, 91) if 360 % n == 0],
    integrality=[True] * 2,
)
_add(
    "coins",  # The fewest coins of 1, 4, 7 and 10 that make 25.
    lambda x: float(x.sum()),
    [(0, 9)] * 4,
    [(1, 1, 0, 2), (1, 0, 2, 1), (0, 2, 1, 1), (0, 1, 3, 0)],
    integrality=[True] * 4,
    constraints=LinearConstraint([1, 4, 7, 10], 25, 25),
)

# Integers beside reals.
_add(
    "square_roots",
    lambda x: (x[0] - 2.5) ** 2 + (x[1] ** 2 - x[0]) ** 2,
    [(0, 9), (-4, 4)],
    [(n, sign * sqrt(n)) for n in (2, 3) for sign in (1, -1)],
    integrality=[True, False],
)
_add(
    "batches",  # Twelve units in m × n batches of a size between 1.9 and 2.1.
    lambda x: (x[0] * x[1] * x[2] - 12) ** 2,
    [(1, 8), (1, 8), (1.9, 2.1)],
    [(1, 6, 2), (2, 3, 2), (3, 2, 2), (6, 1, 2)],
    integrality=[True, True, False],
)
_add(
    "rungs_in_disc",
    lambda x: -x[0] * x[1],
    [(-6, 6)] * 2,
    [(3, 4), (4, 3), (-3, -4), (-4, -3)],
    integrality=[True, False],
    constraints=NonlinearConstraint(_square, -inf, 25),
)
_add(
    "two_plants",  # A plant costs 3 to open, and makes nothing unless it is open.
    lambda x: 3 * x[:2].sum() + _square(x[2:]),
    [(0, 1), (0, 1), (0, 5), (0, 5)],
    [(1, 0, 2, 0), (0, 1, 0, 2)],
    integrality=[True, True, False, False],
    constraints=LinearConstraint([[-5, 0, 1, 0], [0, -5, 0, 1], [0, 0, 1, 1]], [-inf, -inf, 2], [0, 0, 2]),
)

# Angles. Each problem has an optimum where the two bounds meet.
_add("corner", lambda x: cos(x[0]) + cos(x[1]), [(-pi, pi)] * 2, [(pi, pi)], periodic=[True] * 2)
_add(
    "two_links",
    lambda x: (cos(x[0]) + cos(x[0] + x[1]) - 1 - cos(1)) ** 2 + (sin(x[0]) + sin(x[0] + x[1]) - sin(1)) ** 2,
    [(0, 2 * pi)] * 2,
    [(0, 1), (1, 2 * pi - 1)],
    periodic=[True] * 2,
)
_add(
    "cylinder",  # The height is not periodic, so its two bounds are distinct optima.
    lambda x: -cos(3 * x[0]) - x[1] ** 2,
    [(0, 2 * pi), (-1, 1)],
    product((0, 2 * pi / 3, 4 * pi / 3), (-1, 1)),
    periodic=[True, False],
)
_add(
    "torsions",
    lambda x: -cos(radians(2 * x[0])) + cos(radians(3 * x[1])) - cos(radians(x[2] - x[0])),
    [(-180, 180)] * 3,
    [(a, b, a) for a in (0, 180) for b in (-60, 60, 180)],
    periodic=[True] * 3,
)
