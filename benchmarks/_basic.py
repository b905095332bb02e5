"""The basic functions of the compositions, each for the two components that use it.

`z` interleaves the two components' coordinates: z[2j] is coordinate j of the first, and z[2j + 1] of the
second. Zeros follow them up to a multiple of twelve, and add nothing to any sum. Each function returns
the two components' values.
"""

import numpy as np

from mmopt._runtime.compiling.jit import inner
from mmopt._runtime.compiling.lanes import WIDTH, Lanes, load, spread
from mmopt._types import Pointer
from mmopt.benchmarks._elementary import TURNS_PER_RADIAN, cosine, half_angle

SPHERE, RASTRIGIN, GRIEWANK, WEIERSTRASS, EF8F2 = range(5)
MOST_COORDINATES = 24

_GRIEWANK_TURNS = np.repeat(TURNS_PER_RADIAN / np.sqrt(np.arange(1, MOST_COORDINATES + 1)), 2)
_FIRST_COORDINATE = np.array([1.0, 1.0, 0.0, 0.0])


@inner
def basic_function(kind: int, z: Pointer, d: int) -> tuple[float, float]:
    if kind == SPHERE:
        return _sphere(z, d)
    if kind == RASTRIGIN:
        return _rastrigin(z, d)
    if kind == GRIEWANK:
        return _griewank(z, d)
    if kind == WEIERSTRASS:
        return _weierstrass(z, d)
    return _ef8f2(z, d)


@inner
def _sums(terms: Lanes) -> tuple[float, float]:
    return terms[0] + terms[2], terms[1] + terms[3]


@inner
def _sphere(z: Pointer, d: int) -> tuple[float, float]:
    total = spread(0.0)
    for at in range(0, 2 * d, WIDTH):
        total += load(z, at) * load(z, at)
    return _sums(total)


@inner
def _rastrigin(z: Pointer, d: int) -> tuple[float, float]:
    """Σ z² − 10 cos 2πz + 10, as Σ z² + 20 sin² πz, which is exactly 0 at the optimum."""
    total = spread(0.0)
    for at in range(0, 2 * d, WIDTH):
        _, sine = half_angle(load(z, at))
        total += load(z, at) * load(z, at) + 20.0 * sine * sine
    return _sums(total)


@inner
def _griewank(z: Pointer, d: int) -> tuple[float, float]:
    """Σ z²/4000 − ∏ cos(z_j/√j) + 1."""
    product = spread(1.0)
    for at in range(0, 2 * d, WIDTH):
        _, sine = half_angle(load(z, at) * load(_GRIEWANK_TURNS, at))
        product *= 1.0 - 2.0 * sine * sine
    first, second = _sphere(z, d)
    return first / 4000 + (1 - product[0] * product[2]), second / 4000 + (1 - product[1] * product[3])


@inner
def _weierstrass(z: Pointer, d: int) -> tuple[float, float]:
    """Σ_j Σ_k 0.5^k (cos(2π 3^k (z_j + 0.5)) + 1) for k = 0..20, which is Σ_j Σ_k 0.5^k · 2 sin²(π 3^k z_j).

    Each angle is three times the last. Three vectors go together because each step waits for the last.
    """
    total = spread(0.0)
    for at in range(0, 2 * d, 3 * WIDTH):
        c0, s0 = half_angle(load(z, at))
        c1, s1 = half_angle(load(z, at + WIDTH))
        c2, s2 = half_angle(load(z, at + 2 * WIDTH))
        weight = 2.0
        for _ in range(21):
            total += weight * (s0 * s0 + s1 * s1 + s2 * s2)
            weight *= 0.5
            c0, s0 = _tripled(c0, s0)
            c1, s1 = _tripled(c1, s1)
            c2, s2 = _tripled(c2, s2)
    return _sums(total)


@inner
def _tripled(c: Lanes, s: Lanes) -> tuple[Lanes, Lanes]:
    """(c + is)³. The real triple-angle formulas are cheaper, but lose half their digits near ±1."""
    return c * (c * c - 3.0 * (s * s)), s * (3.0 * (c * c) - s * s)


@inner
def _ef8f2(z: Pointer, d: int) -> tuple[float, float]:
    """Griewank's function of Rosenbrock's, over the cyclic pairs of coordinates of z + 1."""
    z[2 * d], z[2 * d + 1] = z[0], z[1]
    total = spread(0.0)
    for at in range(0, 2 * d, WIDTH):
        a, b = load(z, at) + 1.0, load(z, at + 2) + 1.0
        h = 100.0 * (a * a - b) * (a * a - b) + (1.0 - a) * (1.0 - a)
        terms = h * h * (1 / 4000) + (1.0 - cosine(h * TURNS_PER_RADIAN))
        total += terms if at + WIDTH <= 2 * d else terms * load(_FIRST_COORDINATE, 0)
    return _sums(total)
