"""The Gabriel graph of a moving population, and the angles between a point's neighbours."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmopt._compiling.arrays import clip
from mmopt._compiling.jit import inner, step
from mmopt._compiling.lanes import WIDE, aligned, below, load_wide, lowest_bit
from mmopt._types import Bools, Floats, Ints
from mmopt.algorithms._operators.distances import BLOCK

# asin(c) lies above the line from (−1, −π/2) to (1, 1), which is positive from c = 0.2221 on.
_SURELY_ACUTE = 0.223
_BITS = 62  # Pairs whose verdicts one integer holds.


class Graph(NamedTuple):
    neighbours: Ints  # (N, N); row i starts with its degree[i] neighbours, in rising order.
    degree: Ints  # (N,)
    blockers: NDArray[np.uint32]  # (N, N) for i < j: the point that last kept them apart, or i if none did.
    moved: Bools  # (N,) whether a point moved since the last update; the optimiser sets it.
    movers: Ints  # (N,) scratch
    to_movers: Floats  # (N, about N/3) scratch: each point's squared distances to the movers, side by side.


def empty_graph(n: int) -> Graph:
    blockers = np.repeat(np.arange(n, dtype=np.uint32)[:, None], n, axis=1)
    to_movers = aligned((n, (n // (3 * BLOCK) + 1) * BLOCK), np.inf)
    return Graph(np.empty((n, n), np.int64), np.zeros(n, np.int64), blockers, np.ones(n, bool), np.arange(n), to_movers)


@step
def update_graph(graph: Graph, d2: Floats) -> None:
    """Join i and j unless some k has d²(i, k) + d²(j, k) < d²(i, j). `d2` is a `Table`'s.

    Searching for a k takes N steps, but last time's nearly always still serves, and an edge between two
    points that stayed can only be cut by a point that moved.
    """
    neighbours, degree, blockers, moved, movers, to_movers = graph
    n, count = len(degree), _list_movers(graph, d2)
    for i in range(n):
        last = blockers[i]
        for at in range(i + 1, n, _BITS):
            doubtful = _no_longer_blocked(d2, i, last, at, min(at + _BITS, n))
            while doubtful:
                j = at + lowest_bit(doubtful)
                doubtful &= doubtful - 1
                if (count <= to_movers.shape[1]) & (last[j] == i) & ~(moved[i] | moved[j]):
                    k = _first_below(to_movers[i], to_movers[j], count, d2[i, j])
                    k = k if k < 0 else movers[k]
                else:
                    k = _first_below(d2[i], d2[j], n, d2[i, j])
                last[j] = i if k < 0 else k
                if k < 0:
                    neighbours[i, degree[i]], neighbours[j, degree[j]] = j, i
                    degree[i] += 1
                    degree[j] += 1
    for i in range(n):
        moved[i] = False


@inner
def _list_movers(graph: Graph, d2: Floats) -> int:
    """Start an update, and return how many points moved. `to_movers` is filled if it has room for them."""
    n, count = len(graph.degree), 0
    for i in range(n):
        graph.degree[i], graph.movers[count] = 0, i
        count += graph.moved[i]
    for i in range(n if count <= graph.to_movers.shape[1] else 0):
        for at in range(count):
            graph.to_movers[i, at] = d2[i, np.uint64(graph.movers[at])]
        for at in range(count, count + -count % BLOCK):
            graph.to_movers[i, at] = math.inf
    return count


@inner
def _no_longer_blocked(d2: Floats, i: int, last: NDArray[np.uint32], start: int, end: int) -> int:
    """An integer whose bit j − start says that the last blocker of i and j does not serve."""
    row, bits = d2[i], 0
    for back in range(end - start):
        j = np.uint64(end - 1 - back)  # Unsigned indices need no check for wrapping.
        bits = 2 * bits + (not row[last[j]] + d2[last[j], j] < row[j])
    return bits


@inner
def _first_below(a: Floats, b: Floats, n: int, limit: float) -> int:
    """The first k < n with a[k] + b[k] < limit, or -1."""
    for at in range(0, n, BLOCK):
        hits = below(load_wide(a, at) + load_wide(b, at), limit)
        hits |= below(load_wide(a, at + WIDE) + load_wide(b, at + WIDE), limit) << WIDE
        if hits:
            return at + lowest_bit(hits)
    return -1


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
