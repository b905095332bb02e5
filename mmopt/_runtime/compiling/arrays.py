"""Small operations on numbers and arrays, where Numba's own would allocate or be slow to compile."""

import math
import operator
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from mmopt._runtime.compiling.jit import inner, step
from mmopt._types import Floats, Ints


def _choosing(comparison: Any) -> Any:
    """As in Python, the first number is chosen unless the second beats it, so a NaN in second place is ignored."""

    def choose(typing: Any, first: Any, second: Any) -> Any:
        common = typing.unify_types(types.unliteral(first), types.unliteral(second))

        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            compare = context.get_function(comparison, types.boolean(common, common))
            return builder.select(compare(builder, arguments[::-1]), arguments[1], arguments[0])

        return common(common, common), generate

    return intrinsic(choose)


smaller = _choosing(operator.lt)
larger = _choosing(operator.gt)


@inner
def copy_to(target: np.ndarray, source: np.ndarray) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@inner
def clip(value: float, low: float, high: float) -> float:
    return smaller(larger(value, low), high)


@inner
def squared_distance(a: Floats, b: Floats) -> float:
    total = 0.0
    for d in range(len(a)):
        offset = a[d] - b[d]
        total += offset * offset  # A power would take longer to compile.
    return total


@inner
def extremes(values: Floats) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for k in range(len(values)):
        low, high = smaller(low, values[k]), larger(high, values[k])
    return low, high


@inner
def fittest(members: Ints, f: Floats) -> int:
    """The member with the highest value; the first of equals."""
    best = members[0]
    for k in range(1, len(members)):
        if f[members[k]] > f[best]:
            best = members[k]
    return best


@step
def sort_best_first(order: Ints, f: Floats) -> None:
    """Sort indices by falling value, and equals by rising index. Shell's sort, with Knuth's gaps."""
    gap = 1
    while gap < len(order) // 9:
        gap = 3 * gap + 1
    while gap > 0:
        for k in range(gap, len(order)):
            i, value, at = order[k], f[order[k]], k
            while at >= gap:
                j = order[at - gap]
                if f[j] > value or (f[j] == value and j < i):
                    break
                order[at] = j
                at -= gap
            order[at] = i
        gap //= 3


@inner
def rank(order: Ints, f: Floats) -> None:
    """Fill `order` with the indices of its first `len(order)` values, best first."""
    for k in range(len(order)):
        order[k] = k
    sort_best_first(order, f)


@inner
def median(values: Floats, order: Ints) -> float:
    """The median of the values that `order` lists in sorted order."""
    return (values[order[(len(order) - 1) // 2]] + values[order[len(order) // 2]]) / 2
