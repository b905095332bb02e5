"""The median of all the distances between points, found quickly when it is close to an earlier one."""

import math

import numpy as np

from mmopt._compiling.jit import inner, step
from mmopt._compiling.lanes import WIDE, at_most, if_below, load_wide, lowest_bit, spread_wide, sum_of_lanes
from mmopt._types import Floats

_GUESS_MARGIN = 1.03  # Distances within this factor of the guess are tried first.


@step
def median_distance(distances: Floats, guess: float, pairs: Floats) -> float:
    """The median of the entries below a table's diagonal. `pairs` is working memory with a place for each."""
    lower_rank, upper_rank = (len(pairs) - 1) // 2, len(pairs) // 2
    low, high = guess / _GUESS_MARGIN, guess * _GUESS_MARGIN
    while True:
        smaller, count = _collect(distances, low, high, pairs)
        if smaller <= lower_rank and upper_rank < smaller + count:
            break
        low, high = 0.0, math.inf
    lower, upper = _select(pairs[:count], lower_rank - smaller)
    return lower if lower_rank == upper_rank else lower / 2 + upper / 2


@inner
def _collect(distances: Floats, low: float, high: float, pairs: Floats) -> tuple[int, int]:
    """Copy the distances from `low` to `high` to `pairs`. Returns how many are smaller, and how many it copied."""
    smaller, count, tally = 0, 0, spread_wide(0.0)
    for i in range(len(distances)):
        row, whole = distances[i], i - i % WIDE
        for at in range(0, whole, WIDE):
            values = load_wide(row, at)
            tally += if_below(values, low, 1.0, 0.0)
            hits = at_most(low, values) & at_most(values, high)
            while hits:
                pairs[np.uint64(count)] = row[np.uint64(at + lowest_bit(hits))]
                count += 1
                hits &= hits - 1
        for j in range(whole, i):
            smaller += row[j] < low
            if low <= row[j] <= high:
                pairs[count] = row[j]
                count += 1
    return smaller + int(sum_of_lanes(tally)[0]), count


@inner
def _select(values: Floats, rank: int) -> tuple[float, float]:
    """The values at `rank` and after it in rising order, by quickselect. The array is overwritten."""
    size, successor = len(values), math.inf  # The successor is the least value that was set aside as too large.
    while True:
        pivot, smaller, equal = values[size // 2], 0, 0
        for k in range(size):
            smaller += values[k] < pivot
            equal += values[k] == pivot
        if smaller <= rank < smaller + equal:
            break
        keep_smaller, kept = rank < smaller, 0
        for k in range(size):
            value = values[np.uint64(kept)] = values[k]
            kept += value < pivot if keep_smaller else value > pivot
        size = kept
        if keep_smaller:
            successor = pivot
        else:
            rank -= smaller + equal
    if rank + 1 < smaller + equal:
        return pivot, pivot
    for k in range(size):
        successor = values[k] if pivot < values[k] < successor else successor
    return pivot, successor
