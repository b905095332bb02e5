"""Distances from one point to many, with vector instructions across the many.

The many are stored as *columns*, shape (D, n), padded with infinitely distant points to a multiple of
`BLOCK`. All distances are squared and Euclidean, and of equally near points the lower index wins.
"""

import math

from mmopt._runtime.compiling.jit import inner
from mmopt._runtime.compiling.lanes import (
    WIDE,
    Lanes,
    aligned,
    at_most,
    least,
    least_lane,
    load_wide,
    lowest_bit,
    spread_wide,
    store,
)
from mmopt._types import Floats, Ints

BLOCK = 2 * WIDE


def as_columns(x: Floats) -> Floats:
    columns = aligned((x.shape[1], -(-len(x) // BLOCK) * BLOCK), math.inf)
    columns[:, : len(x)] = x.T
    return columns


@inner
def set_column(columns: Floats, i: int, point: Floats) -> None:
    for d in range(len(point)):
        columns[d, i] = point[d]


@inner
def block_distances(columns: Floats, point: Floats, at: int) -> tuple[Lanes, Lanes]:
    """The distances to the `BLOCK` columns from `at` on."""
    first, second = spread_wide(0.0), spread_wide(0.0)
    for d in range(len(point)):
        start = d * columns.shape[1] + at
        a, b = load_wide(columns, start) - point[d], load_wide(columns, start + WIDE) - point[d]
        first += a * a
        second += b * b
    return first, second


@inner
def all_distances(columns: Floats, point: Floats, out: Floats) -> float:
    """Write the distance to each column to `out`, and return the least."""
    low = spread_wide(math.inf)
    for at in range(0, columns.shape[1], BLOCK):
        first, second = block_distances(columns, point, at)
        store(out, at, first)
        store(out, at + WIDE, second)
        low = least(least(first, second), low)
    return least_lane(low)[0]


@inner
def nearest_column(columns: Floats, point: Floats, scratch: Floats) -> int:
    low = all_distances(columns, point, scratch)
    for at in range(0, columns.shape[1], BLOCK):
        hits = block_at_most(scratch, at, low)
        if hits:
            return at + lowest_bit(hits)
    return 0


@inner
def block_at_most(values: Floats, at: int, limit: float) -> int:
    """An integer whose bit k says whether values[at + k] <= limit."""
    return at_most(load_wide(values, at), limit) | at_most(load_wide(values, at + WIDE), limit) << WIDE


@inner
def insert_nearer(indices: Ints, distances: Floats, end: int, j: int, distance: float) -> None:
    """Put j into its place in a list sorted nearest first, overwriting the entry at `end`."""
    while end > 0 and precedes(distance, j, distances[end - 1], indices[end - 1]):
        indices[end], distances[end] = indices[end - 1], distances[end - 1]
        end -= 1
    indices[end], distances[end] = j, distance


@inner
def precedes(distance: float, j: int, other_distance: float, other: int) -> bool:
    return distance < other_distance or (distance == other_distance and j < other)


@inner
def admit_nearer(row: Floats, indices: Ints, distances: Floats, k: int) -> None:
    """Let the entries of `row` displace farther ones from a sorted list of k. NaN entries are passed over."""
    for at in range(0, len(row), BLOCK):
        hits = block_at_most(row, at, distances[k - 1])
        while hits:
            j = at + lowest_bit(hits)
            hits &= hits - 1
            if precedes(row[j], j, distances[k - 1], indices[k - 1]):
                insert_nearer(indices, distances, k - 1, j, row[j])
