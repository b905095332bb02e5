"""The Gabriel graph of a moving population, and the angles between a point's neighbours."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmopt._runtime.compiling.arrays import clip
from mmopt._runtime.compiling.jit import inner, step
from mmopt._runtime.compiling.lanes import WIDE, aligned, at_most, below, least, load_wide, lowest_bit, spread_wide
from mmopt._types import Bools, Floats, Ints
from mmopt.operators._kernels.distances import BLOCK

# asin(c) lies above the line from (−1, −π/2) to (1, 1), which is positive from c = 0.2221 on.
_SURELY_ACUTE = 0.223
_ASIN_BOUND = 1.6  # This exceeds π/2, the largest ratio of asin(c) to c.
_BITS = 64  # One integer holds a bit for each of this many points.
_LIKELY_BLOCKERS = 5


class Graph(NamedTuple):
    """The graph of N points, and what speeds up its next update.

    Attributes:
        neighbours: Row i starts with the `degree[i]` neighbours of point i, in rising order. The shape is (N, N).
        moved: Whether each point has moved since the last update. The optimiser sets it.
        joined: A bit for each edge to a later point, shape (N, N / _BITS).
        likely_blockers: A few of each point's last neighbours, which probably block most of its other edges.
        blockers: For i < j, a point that once lay between them, shape (N, N).
        movers: Working memory for the points that moved.
        to_movers: Working memory for each point's squared distances to those, shape (N, about N / 8).
    """

    neighbours: Ints
    degree: Ints
    moved: Bools
    joined: Ints
    likely_blockers: Ints
    blockers: NDArray[np.uint32]
    movers: Ints
    to_movers: Floats


def empty_graph(n: int) -> Graph:
    neighbours, joined, likely_blockers = (
        np.zeros((n, width), np.int64) for width in (n, -(-n // _BITS), _LIKELY_BLOCKERS)
    )
    degree, movers = np.zeros((2, n), np.int64)
    to_movers = aligned((n, (n // (8 * BLOCK) + 1) * BLOCK), np.inf)
    return Graph(
        neighbours, degree, np.ones(n, bool), joined, likely_blockers, np.zeros((n, n), np.uint32), movers, to_movers
    )


@step
def update_graph(graph: Graph, d2: Floats) -> None:
    """Join i and j unless some k has d²(i, k) + d²(j, k) < d²(i, j). `d2` is a `Table`'s.

    Searching for a k takes N steps. But a few of i's last neighbours block most of its edges, and of the
    other pairs nearly all still have their last blocker.
    """
    neighbours, degree, moved = graph.neighbours, graph.degree, graph.moved
    n, movers = len(degree), _prepare(graph, d2)
    for i in range(n):
        last = graph.blockers[i]
        for word in range(i // _BITS, graph.joined.shape[1]):
            candidates, joined = _candidate_edges(d2, i, graph.likely_blockers[i], word * _BITS), 0
            while candidates:
                bit = lowest_bit(candidates)
                candidates &= candidates - 1
                j = np.uint64(word * _BITS + bit)  # Unsigned indices need no check for wrapping.
                if d2[i, last[j]] + d2[last[j], j] < d2[i, j]:
                    continue
                stayed = graph.joined[i, word] >> bit & 1 and not (moved[i] | moved[j])
                k = _blocker(graph, d2, i, j, movers if stayed else n)
                if k >= 0:
                    last[j] = k
                else:
                    joined |= 1 << bit
                    neighbours[i, degree[i]], neighbours[j, degree[j]] = j, i
                    degree[i] += 1
                    degree[j] += 1
            graph.joined[i, word] = joined
    for i in range(n):
        moved[i] = False


@inner
def _prepare(graph: Graph, d2: Floats) -> int:
    """Choose the likely blockers and fill `to_movers`. Returns the number of movers, or N if there are too many."""
    n, count = len(graph.degree), 0
    for i in range(n):
        for k in range(_LIKELY_BLOCKERS):
            graph.likely_blockers[i, k] = graph.neighbours[i, min(k, max(graph.degree[i] - 1, 0))]
        graph.degree[i], graph.movers[count] = 0, i
        count += graph.moved[i]
    if count > graph.to_movers.shape[1]:
        return n
    for i in range(n):
        for at in range(count):
            graph.to_movers[i, at] = d2[i, np.uint64(graph.movers[at])]
        for at in range(count, count + -count % BLOCK):
            graph.to_movers[i, at] = math.inf
    return count


@inner
def _candidate_edges(d2: Floats, i: int, likely_blockers: Ints, start: int) -> int:
    """An integer whose bit j − start is set if j > i, and none of the likely blockers lies between i and j."""
    width, end, bits = d2.shape[1], min(start + _BITS, len(d2)), 0
    for at in range(max(start, i - i % WIDE), end, WIDE):
        detour = spread_wide(math.inf)
        for k in range(_LIKELY_BLOCKERS):
            detour = least(d2[i, likely_blockers[k]] + load_wide(d2, likely_blockers[k] * width + at), detour)
        bits |= at_most(load_wide(d2, i * width + at), detour) << (at - start)
    bits &= -2 << (i - start) if i >= start else -1
    return bits & ~(-2 << (end - 1 - start))


@inner
def _blocker(graph: Graph, d2: Floats, i: int, j: np.uint64, searched: int) -> int:
    """A point between i and j, or -1. An edge between two points that stayed can only be cut by one that moved."""
    if searched == len(d2):
        return _first_below(d2[i], d2[j], searched, d2[i, j])
    k = _first_below(graph.to_movers[i], graph.to_movers[j], searched, d2[i, j])
    return k if k < 0 else graph.movers[k]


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
    if max(positive, negative) > _ASIN_BOUND * min(positive, negative):
        return total > 0
    total = 0.0
    for a in range(len(others)):
        for b in range(a):
            total += math.asin(clip(_cosine(d2, i, others[a], others[b], scratch[a] * scratch[b]), -1.0, 1.0))
    return total > 0


@inner
def _mean_cosine(x: Floats, i: int, others: Ints, inverse_lengths: Floats) -> float:
    """The mean over all pairs, in k·D steps from the sum of the unit vectors. It is too low if a point lies on i."""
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
