"""EMO-MMO's two uses of Manhattan distance: crowdedness on a grid, and chains of near points."""

import math

import numpy as np
from numpy.typing import NDArray

from mmopt._compiling.jit import inner, kernel, routine
from mmopt._types import Floats, Ints


@routine
def grid_crowdedness(x: Floats, cells: int, shrink: float, h: NDArray[np.signedinteger]) -> Floats:
    """C_i = Σ (1 − h_ij/δ) over all j with h_ij < δ, where δ = shrink · max_i min_{j≠i} h_ij.

    h_ij is the Manhattan distance on a grid of `cells` steps across the points. `h` is scratch space,
    shape (n, n), of the type that `grid_scratch` chooses. Every inner loop is elementwise, so it vectorises.
    """
    n, d = x.shape
    narrow = h.dtype.type
    z = np.zeros((d, n), h.dtype)
    for k in range(d):
        low, high = math.inf, -math.inf
        for i in range(n):
            low, high = min(low, x[i, k]), max(high, x[i, k])
        for i in range(n if high > low else 0):
            z[k, i] = int(cells * ((x[i, k] - low) / (high - low)))
    loneliest = 0
    for i in range(n):
        row = h[i]
        for j in range(n):
            row[j] = 0
        for k in range(d):
            axis, own = z[k], z[k, i]
            for j in range(n):
                row[j] += narrow(max(axis[j], own) - min(axis[j], own))
        row[i] = nearest = narrow(cells * d)
        for j in range(n):
            nearest = min(nearest, row[j])
        row[i] = 0
        loneliest = max(loneliest, int(nearest))
    delta = shrink * loneliest
    limit, crowdedness = narrow(math.ceil(delta)), np.ones(n)
    for i in range(n if delta > 0 else 0):
        row, count, total = h[i], np.int32(0), np.int64(0)
        for j in range(n):
            count = np.int32(count + (row[j] < limit))
            total += row[j] if row[j] < limit else narrow(0)
        crowdedness[i] = count - total / delta
    return crowdedness


def grid_scratch(n: int, d: int) -> NDArray[np.signedinteger]:
    """Scratch space for 2n points on a grid of n steps; narrow integers fill a vector twice as well."""
    return np.empty((2 * n, 2 * n), np.int16 if n * d < 2**15 else np.int32)


def chain_clusters(y: Floats, floor: float) -> Ints:
    """Label the rows. The free point farthest from any other starts a cluster, which takes every point that
    it can reach in steps no longer than that distance or `floor`.

    Points are sorted along their widest axis, so that each search covers only a window of them.
    """
    axis = np.ptp(y, axis=0).argmax()
    order = np.argsort(y[:, axis], kind="stable")
    y, keys = y[order], y[order, axis]
    # A cluster takes each member's nearest neighbour too, so these never change as points are taken.
    reach = _reaches(y, keys, floor)
    labels = np.empty(len(y), np.int64)
    labels[order] = _flood(y, keys, reach, np.lexsort((order, -reach)))
    return labels


@inner
def _manhattan(y: Floats, i: int, j: int) -> float:
    total = 0.0
    for d in range(y.shape[1]):
        total += abs(y[i, d] - y[j, d])
    return total


@kernel
def _reaches(y: Floats, keys: Floats, floor: float) -> Floats:
    """Each point's distance to its nearest neighbour, or `floor` if that is more."""
    reach = np.empty(len(y))
    for i in range(len(y)):
        least, offset, searching = math.inf, 1, True
        while searching and least > floor:
            searching = False
            for j in (i - offset, i + offset):
                if 0 <= j < len(y) and abs(keys[j] - keys[i]) < least:
                    least, searching = min(least, _manhattan(y, i, j)), True
            offset += 1
        reach[i] = max(least, floor)
    return reach


@kernel
def _flood(y: Floats, keys: Floats, reach: Floats, starts: Ints) -> Ints:
    n = len(y)
    labels, waiting, clusters = np.full(n, -1), np.empty(n, np.int64), 0
    skip = np.arange(n + 1)  # Leads from any position to the next free one.
    for start in starts:
        if labels[start] >= 0:
            continue
        labels[start], skip[start], waiting[0], count = clusters, start + 1, start, 1
        while count:
            count -= 1
            i, window = waiting[count], reach[start] * (1 + 1e-9)
            j = _next_free(skip, np.searchsorted(keys, keys[i] - window))
            while j < n and keys[j] <= keys[i] + window:
                if _manhattan(y, i, j) <= reach[start]:
                    labels[j], skip[j], waiting[count] = clusters, j + 1, j
                    count += 1
                j = _next_free(skip, j + 1)
        clusters += 1
    return labels


@inner
def _next_free(skip: Ints, j: int) -> int:
    while skip[j] != j:
        skip[j] = skip[skip[j]]
        j = skip[j]
    return j
