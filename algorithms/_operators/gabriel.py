"""The Gabriel graph of a moving population, and the angles between a point's neighbours."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmopt._compiling.arrays import clip
from mmopt._compiling.jit import inner, step
from mmopt._compiling.lanes import WIDTH, below, load
from mmopt._types import Bools, Floats, Ints
from mmopt.algorithms._operators.distances import BLOCK, lowest_bit

# asin(c) lies above the line from (−1, −π/2) to (1, 1), which is positive from c = 0.2221 on.
_SURELY_ACUTE = 0.223


class Graph(NamedTuple):
    neighbours: Ints  # (N, N); row i starts with its degree[i] neighbours, in rising order.
    degree: Ints  # (N,)
    blockers: NDArray[np.int32]  # (N, N) for i < j: the point that last kept them apart, or i if none did.
    moved: Bools  # (N,) whether a point moved since the last update; the optimiser sets it.
    movers: Ints  # (N,) scratch


def empty_graph(n: int) -> Graph:
    blockers = np.repeat(np.arange(n, dtype=np.int32)[:, None], n, axis=1)
    return Graph(np.empty((n, n), np.int64), np.zeros(n, np.int64), blockers, np.ones(n, bool), np.arange(n))


@step
def update_graph(graph: Graph, d2: Floats) -> None:
    """Join i and j unless some k has d²(i, k) + d²(j, k) < d²(i, j). `d2` is a `Table`'s.

    Searching for a k takes N steps, but last time's nearly always still serves, and an edge between two
    points that stayed can only be cut by a point that moved.
    """
    neighbours, degree, blockers, moved, movers = graph
    n, count = len(degree), 0
    for i in range(n):
        degree[i], movers[count] = 0, i
        count += moved[i]
    few_moved = count * WIDTH < n
    for i in range(n):
        row, last = d2[i], blockers[i]
        for j in range(np.uint64(i + 1), np.uint64(n)):  # Unsigned indices need no check for wrapping.
            k = np.uint64(last[j])
            if row[k] + d2[k, j] < row[j]:
                continue
            if few_moved and last[j] == i and not (moved[i] or moved[j]):
                last[j] = _blocker_among(d2, i, j, movers[:count])
            else:
                last[j] = _any_blocker(d2, i, np.int64(j))
            if last[j] == i:
                neighbours[i, degree[i]], neighbours[j, degree[j]] = j, i
                degree[i] += 1
                degree[j] += 1
    for i in range(n):
        moved[i] = False


@inner
def _any_blocker(d2: Floats, i: int, j: np.int64) -> int:
    a, b, limit = d2[i], d2[j], d2[i, j]
    for at in range(0, len(a), BLOCK):
        hits = below(load(a, at) + load(b, at), limit)
        hits |= below(load(a, at + WIDTH) + load(b, at + WIDTH), limit) << WIDTH
        if hits:
            return at + lowest_bit(hits)
    return i


@inner
def _blocker_among(d2: Floats, i: int, j: int, candidates: Ints) -> int:
    for at in range(len(candidates)):
        k = np.uint64(candidates[at])
        if d2[i, k] + d2[j, k] < d2[i, j]:
            return candidates[at]
    return i


@step
def mean_angle_is_acute(x: Floats, d2: Floats, i: int, others: Ints, scratch: Floats) -> bool:
    """Whether the angles at point i between all pairs of `others` average below π/2; true for just one.

    That is, whether Σ asin(cosine) > 0. Since asin(c) lies between c and c·π/2, the sums of the positive
    and of the negative cosines usually settle it without any arcsine.
    """
    if len(others) < 2:
        return True
    for a in range(len(others)):
        scratch[a] = 1 / math.sqrt(d2[i, others[a]]) if d2[i, others[a]] > 0 else 0.0
    if len(others) > x.shape[1] and _mean_cosine(x, i, others, scratch) > _SURELY_ACUTE:
        return True
    total = size = 0.0
    for a in range(len(others)):
        for b in range(a):
            cosine = _cosine(d2, i, others[a], others[b], scratch[a] * scratch[b])
            total += cosine
            size += abs(cosine)
    positive, negative = size + total, size - total
    if max(positive, negative) > 1.6 * min(positive, negative):
        return total > 0
    total = 0.0
    for a in range(len(others)):
        for b in range(a):
            total += math.asin(clip(_cosine(d2, i, others[a], others[b], scratch[a] * scratch[b]), -1.0, 1.0))
    return total > 0


@inner
def _mean_cosine(x: Floats, i: int, others: Ints, inverse_lengths: Floats) -> float:
    """Over all pairs, from the length of the unit vectors' sum: k·D steps, not k². Less if a point lies on i."""
    k, squared = len(others), 0.0
    for d in range(x.shape[1]):
        total = 0.0
        for a in range(k):
            total += (x[np.uint64(others[a]), d] - x[i, d]) * inverse_lengths[a]
        squared += total * total
    return (squared - k) / (k * (k - 1))


@inner
def _cosine(d2: Floats, i: int, j: int, k: int, inverse_lengths: float) -> float:
    return 0.5 * (d2[i, np.uint64(j)] + d2[i, np.uint64(k)] - d2[np.uint64(j), np.uint64(k)]) * inverse_lengths
