"""The tree that joins each point to its nearest better point (Preuss 2010), and nearest neighbours."""

import math

import numpy as np

from mmopt._runtime.compiling.arrays import copy_to
from mmopt._runtime.compiling.jit import inner, kernel
from mmopt._runtime.compiling.lanes import WIDE, if_below, least, least_lane, load_wide, spread_wide, store
from mmopt._types import Floats, Ints
from mmopt.operators._kernels.distances import BLOCK, admit_nearer, all_distances, as_columns, block_distances


def best_first(f: Floats) -> Ints:
    """The indices by falling value. Of equal values the earlier comes first."""
    return np.argsort(-f, kind="stable")


def nearest_better(x: Floats) -> tuple[Ints, Floats, Floats]:
    """For rows sorted best first: the nearest earlier row, its distance, and the distance to the nearest other row.

    The first row is its own nearest better row, at an infinite distance.
    """
    better, to_better, to_any = _nearest_earlier(x, as_columns(x))
    return better[: len(x)], np.sqrt(to_better[: len(x)]), np.sqrt(to_any[: len(x)])


@kernel
def _nearest_earlier(x: Floats, columns: Floats) -> tuple[Ints, Floats, Floats]:
    """Each pair is visited once. A block of rows, one in each lane, meets the earlier rows one after another."""
    padded = columns.shape[1]
    nearest, to_nearest, to_any = np.empty(padded, np.int64), np.empty(padded), np.empty(padded)
    to_later = np.full((len(x), WIDE), math.inf)
    block, places, found = np.empty((len(columns), BLOCK)), np.arange(float(BLOCK)), np.empty(BLOCK)
    for at in range(0, padded, BLOCK):
        for d in range(len(block)):
            copy_to(block[d], columns[d, at : at + BLOCK])
        _meet_earlier(x[: at + BLOCK], block, at, places, to_later, found, to_nearest)
        for k in range(BLOCK):
            nearest[at + k] = int(found[k])
    for i in range(len(x)):
        to_any[i] = min(to_nearest[i], least_lane(load_wide(to_later, i * WIDE))[0])
    return nearest, to_nearest, to_any


@inner
def _meet_earlier(
    x: Floats, block: Floats, at: int, places: Floats, to_later: Floats, found: Floats, to_nearest: Floats
) -> None:
    """The block holds the rows from `at` on, as two vectors. Indices are kept as floats, so that they fit in lanes."""
    first_least = second_least = spread_wide(math.inf)
    first_found = second_found = spread_wide(0.0)
    for j in range(len(x)):
        first, second = block_distances(block, x[j], 0)
        if j >= at:  # Row j is in the block itself, where it counts only for the rows after it.
            first = if_below(j - at, load_wide(places, 0), first, math.inf)
            second = if_below(j - at, load_wide(places, WIDE), second, math.inf)
        store(to_later, j * WIDE, least(least(first, second), load_wide(to_later, j * WIDE)))
        first_found, first_least = if_below(first, first_least, j, first_found), least(first, first_least)
        second_found, second_least = if_below(second, second_least, j, second_found), least(second, second_least)
    store(found, 0, first_found)
    store(found, WIDE, second_found)
    store(to_nearest, at, first_least)
    store(to_nearest, at + WIDE, second_least)


@kernel
def roots(parent: Ints) -> Ints:
    """The root of each node in a forest, where a root is its own parent."""
    root = parent.copy()
    for i in range(len(root)):
        while root[root[i]] != root[i]:
            root[i] = root[root[i]]
    return root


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
