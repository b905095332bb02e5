"""The tree that joins each point to its nearest better point (Preuss 2010), and nearest neighbours."""

import math

import numpy as np

from mmopt._compiling.jit import kernel
from mmopt._compiling.lanes import WIDE, aligned, least, least_lane, load_wide, lowest_bit, spread_wide, store
from mmopt._evolution.distances import (
    BLOCK,
    admit_nearer,
    all_distances,
    as_columns,
    block_at_most,
    block_distances,
    set_column,
)
from mmopt._types import Floats, Ints


def best_first(f: Floats) -> Ints:
    """The indices by falling value. Of equal values the earlier comes first."""
    return np.argsort(-f, kind="stable")


def nearest_better(x: Floats) -> tuple[Ints, Floats, Floats]:
    """For rows sorted best first: the nearest earlier row, its distance, and the distance to the nearest other row.

    The first row is its own nearest better row, at an infinite distance.
    """
    columns = as_columns(np.full(x.shape, math.inf))
    to_any = aligned(columns.shape[1:], math.inf)
    better, to_better = _nearest_earlier(x, columns, to_any)
    return better, np.sqrt(to_better), np.sqrt(to_any[: len(x)])


@kernel
def _nearest_earlier(x: Floats, earlier: Floats, to_any: Floats) -> tuple[Ints, Floats]:
    """Each pair is visited once: a row becomes a column of `earlier` after its own turn."""
    nearest, to_nearest, row = np.empty(len(x), np.int64), np.empty(len(x)), np.empty(len(to_any))
    for i in range(len(x)):
        lowest = spread_wide(math.inf)
        for at in range(0, i, BLOCK):
            first, second = block_distances(earlier, x[i], at)
            store(row, at, first)
            store(row, at + WIDE, second)
            store(to_any, at, least(first, load_wide(to_any, at)))
            store(to_any, at + WIDE, least(second, load_wide(to_any, at + WIDE)))
            lowest = least(least(first, second), lowest)
        nearest[i] = 0
        to_nearest[i] = to_any[i] = least_lane(lowest)[0]
        for at in range(0, i, BLOCK):
            hits = block_at_most(row, at, to_nearest[i])
            if hits:
                nearest[i] = at + lowest_bit(hits)
                break
        set_column(earlier, i, x[i])
    return nearest, to_nearest


def roots(parent: Ints) -> Ints:
    """The root of each node in a forest, where a root is its own parent."""
    while True:
        grandparent = parent[parent]
        if np.array_equal(grandparent, parent):
            return parent
        parent = grandparent


@kernel
def nearest_columns(columns: Floats, points: Floats, k: int, skip_own: bool) -> tuple[Ints, Floats]:
    """The k columns nearest to each point, nearest first, and their squared distances.

    With `skip_own`, point i is column i and is not its own neighbour.
    """
    indices, distances = np.empty((len(points), k), np.int64), np.empty((len(points), k))
    row = np.empty(columns.shape[1])
    for i in range(len(points)):
        all_distances(columns, points[i], row)
        if skip_own:
            row[i] = math.nan
        for at in range(k):
            indices[i, at], distances[i, at] = len(row), math.inf
        admit_nearer(row, indices[i], distances[i], k)
    return indices, distances
