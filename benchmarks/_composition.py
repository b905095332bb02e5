"""The composition functions of the CEC 2013 niching suite (problems 11 to 20).

Component i has a centre o_i, a basic function g_i, a width σ_i, a stretch λ_i and a matrix M_i:

    f(x) = −Σ w_i · 2000 · g_i(z_i) / g_i(((5, …, 5)/λ_i) M_i),   z_i = ((x − o_i)/λ_i) M_i.

Each basic function serves two components, which are computed side by side as a *pair*.
"""

import math
from typing import NamedTuple

import numpy as np

from mmopt._contract.functions import BuiltinFunction
from mmopt._runtime.compiling.jit import inner, kernel
from mmopt._runtime.compiling.lanes import WIDTH, load, spread, store
from mmopt._runtime.compiling.pointers import address_of, doubles_at, stack_doubles
from mmopt._types import Floats, Pointer
from mmopt.benchmarks._basic import (
    EF8F2,
    GRIEWANK,
    MOST_COORDINATES,
    RASTRIGIN,
    SPHERE,
    WEIERSTRASS,
    basic_function,
)


class Recipe(NamedTuple):
    kinds: tuple[int, ...]  # One for each pair.
    sigmas: tuple[float, ...]
    lambdas: tuple[float, ...]
    rotated: bool


RECIPES = {
    1: Recipe((GRIEWANK, WEIERSTRASS, SPHERE), (1,) * 6, (1, 1, 8, 8, 1 / 5, 1 / 5), False),
    2: Recipe(
        (RASTRIGIN, WEIERSTRASS, GRIEWANK, SPHERE), (1,) * 8, (1, 1, 10, 10, 1 / 10, 1 / 10, 1 / 7, 1 / 7), False
    ),
    3: Recipe((EF8F2, WEIERSTRASS, GRIEWANK), (1, 1, 2, 2, 2, 2), (1 / 4, 1 / 10, 2, 1, 2, 5), True),
    4: Recipe(
        (RASTRIGIN, EF8F2, WEIERSTRASS, GRIEWANK),
        (1, 1, 1, 1, 1, 2, 2, 2),
        (4, 1, 4, 1, 1 / 10, 1 / 5, 1 / 10, 1 / 40),
        True,
    ),
}

# The constants are a header and a block for each pair; these are offsets within each.
_PAIRS, _BLOCK_SIZE, _HEADER = 0, 1, 4
_KIND, _SPREADS, _HEIGHTS, _CENTRES = 0, 1, 3, 8
_MOST_COMPONENTS = 8
_ROOM = WIDTH * MOST_COORDINATES


def composition(recipe: Recipe, centres: Floats, matrices: Floats) -> BuiltinFunction:
    """The function with the given centres, shape (n, D), and matrices, shape (n, D, D)."""
    d = centres.shape[1]
    stretched = matrices / np.reshape(recipe.lambdas, (-1, 1, 1))
    blocks = []
    for pair, kind in enumerate(recipe.kinds):
        both = slice(2 * pair, 2 * pair + 2)
        columns = np.zeros((d, d + d % 2, 2))  # (row, column, component)
        columns[:, :d] = stretched[both].transpose(1, 2, 0)
        block = np.concatenate(
            [
                np.zeros(_CENTRES),
                np.tile(centres[both].T, 2).ravel(),
                columns.reshape(d, -1, WIDTH).transpose(1, 0, 2).ravel(),
            ]
        )
        block[_KIND] = kind
        block[_SPREADS : _SPREADS + 2] = -1 / (2 * d * np.square(recipe.sigmas[both]))
        block[_HEIGHTS : _HEIGHTS + 2] = 2000 / np.array(_values_at_fives(block, d))
        blocks.append(block)
    return BuiltinFunction(_evaluate, np.concatenate([[len(blocks), len(blocks[0]), 0, 0], *blocks]), d)


def _evaluate(constants: Pointer, points: Pointer, n: int, d: int, values: Pointer) -> int:
    offsets, g, w = stack_doubles(_ROOM), stack_doubles(_MOST_COMPONENTS), stack_doubles(_MOST_COMPONENTS)
    pairs = int(constants[_PAIRS])
    for i in range(n):
        for pair in range(pairs):
            block = doubles_at(address_of(constants) + 8 * (_HEADER + pair * int(constants[_BLOCK_SIZE])))
            squared_distances = spread(0.0)
            for j in range(d):
                offset = points[i * d + j] - load(block, _CENTRES + WIDTH * j)
                store(offsets, WIDTH * j, offset)
                squared_distances += offset * offset
            first, second = _pair_values(block, offsets, d)
            g[2 * pair], g[2 * pair + 1] = first * block[_HEIGHTS], second * block[_HEIGHTS + 1]
            w[2 * pair] = squared_distances[0] * block[_SPREADS]
            w[2 * pair + 1] = squared_distances[1] * block[_SPREADS + 1]
        for k in range(2 * pairs):
            w[k] = math.exp(w[k])
        values[i] = 0.0 - _blend(w, g, 2 * pairs)
    return 0


@inner
def _pair_values(block: Pointer, offsets: Pointer, d: int) -> tuple[float, float]:
    """g(offset · M / λ) for both components. Offsets are taken first, so that a centre gives exactly 0."""
    z = stack_doubles(_ROOM)
    matrix = _CENTRES + WIDTH * d
    vectors = (d + 1) // 2
    for v in range(vectors):
        total = spread(0.0)
        for j in range(d):
            total += load(offsets, WIDTH * j) * load(block, matrix + WIDTH * (v * d + j))
        store(z, WIDTH * v, total)
    store(z, WIDTH * vectors, spread(0.0))
    store(z, WIDTH * (vectors + 1), spread(0.0))
    return basic_function(int(block[_KIND]), z, d)


@inner
def _blend(w: Pointer, g: Pointer, n: int) -> float:
    """The weighted mean of g, with every weight but the largest damped by 1 − (max w)¹⁰."""
    largest = 0.0
    for k in range(n):
        largest = max(largest, w[k])
    damping = 1 - largest**10
    total = weights = 0.0
    for k in range(n):
        weight = 1.0 if largest == 0 else w[k] * (1.0 if w[k] == largest else damping)
        total += weight * g[k]
        weights += weight
    return total / weights


@kernel
def _values_at_fives(block: Floats, d: int) -> tuple[float, float]:
    fives = stack_doubles(_ROOM)
    for j in range(WIDTH * d):
        fives[j] = 5.0
    return _pair_values(doubles_at(address_of(block)), fives, d)
