"""EMO-MMO's two uses of Manhattan distance: crowdedness on a grid, and chains of near points."""

import math

import numpy as np

from mmopt._runtime.compiling.arrays import copy_to, extremes
from mmopt._runtime.compiling.jit import inner, kernel, routine
from mmopt._runtime.compiling.lanes import (
    WIDE,
    Lanes,
    absolute,
    aligned,
    at_most,
    if_below,
    least,
    least_lane,
    load_wide,
    lowest_bit,
    spread_like,
    store,
    sum_of_lanes,
)
from mmopt._types import Floats, Ints
from mmopt.operators._kernels.distances import BLOCK, as_columns


def grid_scratch(n: int, d: int) -> np.ndarray:
    """Columns for 2n points on a grid of n steps, in float32 if every sum of distances is then exact."""
    dtype = np.float32 if 2 * n * n * d < 2**24 else np.float64
    return aligned((d, -(-2 * n // (2 * BLOCK)) * 2 * BLOCK), np.inf, dtype)


@routine
def grid_crowdedness(x: Floats, cells: int, shrink: float, z: np.ndarray) -> Floats:
    """C_i = Σ (1 − h_ij/δ) over all j with h_ij < δ, where δ = shrink · max_i min_{j≠i} h_ij.

    h_ij is the Manhattan distance on a grid of `cells` steps across the points. `z` is from `grid_scratch`.
    """
    n, d = x.shape
    for k in range(d):
        low, high = extremes(x[:, k])
        for i in range(n):
            z[k, i] = int(cells * ((x[i, k] - low) / (high - low))) if high > low else 0
    own, lanes, loneliest = np.empty(d, z.dtype), 8 * WIDE // z.itemsize, 0.0
    for i in range(n):
        copy_to(own, z[:, i])
        nearest, z[0, i] = math.inf, math.inf  # A point is not its own neighbour.
        for at in range(0, n, 2 * lanes):
            first, second = _block_manhattan(z, own, at, lanes)
            nearest = min(nearest, least_lane(least(first, second))[0])
            if nearest <= loneliest:
                break
        loneliest, z[0, i] = max(loneliest, nearest), own[0]
    delta = shrink * loneliest
    if not delta > 0:
        return np.ones(n)
    limit, counts, totals = np.ceil(delta), np.zeros(z.shape[1], z.dtype), np.zeros(z.shape[1], z.dtype)
    crowdedness = np.empty(n)
    for i in range(n):  # Each pair is measured once, and counts for both its points.
        copy_to(own, z[:, i])
        z[0, i] = math.inf
        count = total = spread_like(0.0, load_wide(z, 0))
        for at in range(i - i % (2 * lanes), n, 2 * lanes):
            first, second = _block_manhattan(z, own, at, lanes)
            count += _add(counts, at, if_below(first, limit, 1.0, 0.0))
            count += _add(counts, at + lanes, if_below(second, limit, 1.0, 0.0))
            total += _add(totals, at, if_below(first, limit, first, 0.0))
            total += _add(totals, at + lanes, if_below(second, limit, second, 0.0))
        crowdedness[i] = 1 + counts[i] + sum_of_lanes(count)[0] - (totals[i] + sum_of_lanes(total)[0]) / delta
    return crowdedness


@inner
def _add(sums: np.ndarray, at: int, terms: Lanes) -> Lanes:
    store(sums, at, load_wide(sums, at) + terms)
    return terms


@inner
def _block_manhattan(columns: np.ndarray, point: np.ndarray, at: int, lanes: int) -> tuple[Lanes, Lanes]:
    """The distances to the columns from `at` on, in two vectors of `lanes`."""
    first = second = spread_like(0.0, load_wide(columns, 0))
    for d in range(len(point)):
        start = d * columns.shape[1] + at
        first += absolute(load_wide(columns, start) - point[d])
        second += absolute(load_wide(columns, start + lanes) - point[d])
    return first, second


def chain_clusters(y: Floats, floor: float) -> Ints:
    """Label the rows. The free point farthest from any other starts a cluster, which takes every point that
    it can reach in steps no longer than that distance or `floor`.

    Points are sorted along their widest axis, so that each search covers only a window of them.
    """
    axis = np.ptp(y, axis=0).argmax()
    order = np.argsort(y[:, axis], kind="stable")
    y, keys = y[order], y[order, axis]
    columns = as_columns(y)
    # A cluster takes each member's nearest neighbour too, so these never change as points are taken.
    reach = _reaches(y, columns, keys, floor)
    labels = np.empty(len(y), np.int64)
    labels[order] = _grow_clusters(y, columns, keys, reach, np.lexsort((order, -reach)))
    return labels


@kernel
def _reaches(y: Floats, columns: Floats, keys: Floats, floor: float) -> Floats:
    """Each point's distance to its nearest neighbour, or `floor` if that is more."""
    reach = np.empty(len(y))
    for i in range(len(y)):
        nearest, columns[0, i] = math.inf, math.inf  # A point is not its own neighbour.
        left = right = i - i % BLOCK  # The columns from left up to right have been searched.
        while nearest > floor:
            to_left = keys[i] - keys[left - 1] if left > 0 else math.inf
            to_right = keys[right] - keys[i] if right < len(y) else math.inf
            if min(to_left, to_right) >= nearest:
                break
            at = right if to_right <= to_left else left - BLOCK
            left, right = min(left, at), max(right, at + BLOCK)
            first, second = _block_manhattan(columns, y[i], at, WIDE)
            nearest = min(nearest, least_lane(least(first, second))[0])
        reach[i], columns[0, i] = max(nearest, floor), y[i, 0]
    return reach


@kernel
def _grow_clusters(y: Floats, columns: Floats, keys: Floats, reach: Floats, starts: Ints) -> Ints:
    n, blocks = len(y), columns.shape[1] // BLOCK
    labels, waiting, clusters = np.full(n, -1), np.empty(n, np.int64), 0
    free = np.full(blocks, (1 << BLOCK) - 1)  # A set bit marks a column that no cluster has taken.
    free[-1] >>= blocks * BLOCK - n
    skip = np.arange(blocks + 1)  # This leads from any block to the next with a free column.
    for start in starts:
        if labels[start] >= 0:
            continue
        labels[start], waiting[0], count, limit = clusters, start, 1, reach[start]
        free[start // BLOCK] ^= 1 << start % BLOCK
        while count:
            count -= 1
            i, window = waiting[count], limit * (1 + 1e-9)
            block = _next_free(skip, np.searchsorted(keys[BLOCK - 1 :: BLOCK], keys[i] - window))
            while block < blocks and keys[block * BLOCK] <= keys[i] + window:
                first, second = _block_manhattan(columns, y[i], block * BLOCK, WIDE)
                hits = free[block] & (at_most(first, limit) | at_most(second, limit) << WIDE)
                free[block] ^= hits
                skip[block] += free[block] == 0
                while hits:
                    j = block * BLOCK + lowest_bit(hits)
                    labels[j], waiting[count] = clusters, j
                    count, hits = count + 1, hits & (hits - 1)
                block = _next_free(skip, block + 1)
        clusters += 1
    return labels


@inner
def _next_free(skip: Ints, j: int) -> int:
    while skip[j] != j:
        skip[j] = skip[skip[j]]
        j = skip[j]
    return j
