"""A k-d tree that compiled code can search; SciPy's can be reached only from Python.

The tree is complete: node 1 is the root, node k has children 2k and 2k + 1, and all leaves hold the same
number of places, padded with infinitely distant points. Leaves grow with the dimension, since boxes prune
less there and a plain vectorised scan is quicker.
"""

import math
from typing import NamedTuple

import numpy as np

from mmopt._runtime.compiling.arrays import copy_to
from mmopt._runtime.compiling.jit import inner, kernel, step
from mmopt._runtime.compiling.lanes import (
    WIDE,
    Lanes,
    aligned,
    at_most,
    greatest,
    least,
    least_lane,
    load_wide,
    lowest_bit,
    spread_wide,
    store,
    sum_of_lanes,
)
from mmopt._types import Floats, Ints
from mmopt.operators._kernels.distances import BLOCK, block_distances, insert_nearer, precedes

QUEUE = 48  # A leaf takes in this many chosen points together, so that it is read from memory once for them all.


class Tree(NamedTuple):
    """The points of each leaf, and the bounding box of each node.

    Attributes:
        columns: The points, shape (leaves, places / BLOCK, D, BLOCK), so that a scan reads memory in order.
        rows: The row of the original array in each place, shape (leaves, places). It is n or more for padding.
        low: The lower corner of each node's box, shape (2 · leaves, padded D).
        high: The upper corner.
        point: The query point of the current search, padded with zeros.
        stack: Working memory for the nodes that are still to be visited.
    """

    columns: Floats
    rows: Ints
    low: Floats
    high: Floats
    point: Floats
    stack: Ints


def build_tree(x: Floats) -> Tree:
    n, d = x.shape
    depth = max(0, math.ceil(math.log2(max(n, 1) / (16 * d))))
    leaves = 2**depth
    places = BLOCK * max(1, -(-n // (BLOCK * leaves)))
    padded = np.vstack([x, np.full((leaves * places - n, d), np.inf)])
    rows: Ints = np.arange(len(padded))
    widths = np.ptp(x, axis=0) if n else np.zeros(d)
    for level in range(depth):
        axis, nodes = widths.argmax(), rows.reshape(2**level, -1)
        widths[axis] /= 2
        rows = np.take_along_axis(nodes, np.argpartition(padded[nodes, axis], nodes.shape[1] // 2), axis=1)
    rows = rows.reshape(leaves, places)
    points = padded[rows]
    columns = aligned((leaves, places // BLOCK, d, BLOCK), 0)
    columns[:] = points.reshape(leaves, -1, BLOCK, d).swapaxes(2, 3)
    low, high = np.zeros((2, 2 * leaves, d))
    low[leaves:], high[leaves:] = points.min(axis=1), points.max(axis=1, where=points < np.inf, initial=-np.inf)
    for first in 2 ** np.arange(depth)[::-1]:
        low[first : 2 * first] = low[2 * first : 4 * first].reshape(first, 2, d).min(axis=1)
        high[first : 2 * first] = high[2 * first : 4 * first].reshape(first, 2, d).max(axis=1)
    low, high = np.pad([low, high], [(0, 0), (0, 0), (0, -d % WIDE)])
    return Tree(columns, rows, low, high, np.zeros(low.shape[1]), np.empty(2 * depth + 4, np.int64))


@inner
def _box_distance(tree: Tree, node: int) -> float:
    """The squared distance to a node's box, made slightly too small, so that rounding never prunes a tie."""
    total, width = spread_wide(0.0), len(tree.point)
    for d in range(0, width, WIDE):
        point, at = load_wide(tree.point, d), node * width + d
        outside = greatest(greatest(load_wide(tree.low, at) - point, point - load_wide(tree.high, at)), 0.0)
        total += outside * outside
    return sum_of_lanes(total)[0] * (1 - 1e-12)


@step
def nearest_rows(tree: Tree, point: Floats, before: int, rows: Ints, distances: Floats) -> None:
    """Fill `rows` with the nearest of rows 0 .. before - 1, nearest first, and give their squared distances."""
    k, leaves, stack = len(rows), len(tree.rows), tree.stack
    for at in range(k):
        rows[at], distances[at] = before, math.inf
    copy_to(tree.point, point)
    stack[0], waiting = 1, 1
    while waiting:
        waiting -= 1
        node = stack[waiting]
        if _box_distance(tree, node) > distances[k - 1]:
            continue
        while node < leaves:
            left, right = _box_distance(tree, 2 * node), _box_distance(tree, 2 * node + 1)
            node = 2 * node + (right < left)
            stack[waiting] = node ^ 1
            waiting += max(left, right) <= distances[k - 1]
        leaf = node - leaves
        for at in range(0, tree.rows.shape[1], BLOCK):
            first, second = block_distances(tree.columns[leaf, at // BLOCK], point, 0)
            hits = at_most(first, distances[k - 1]) | at_most(second, distances[k - 1]) << WIDE
            while hits:
                lane = lowest_bit(hits)
                hits &= hits - 1
                row, distance = tree.rows[leaf, at + lane], (first if lane < WIDE else second)[lane % WIDE]
                if row < before and precedes(distance, row, distances[k - 1], rows[k - 1]):
                    insert_nearer(rows, distances, k - 1, row, distance)


class Gaps(NamedTuple):
    """Squared distances to the nearest chosen point. They are too large while chosen points wait at a leaf.

    Attributes:
        of_places: The gap of each place, shape (leaves, places). It is -1 for padding.
        widest: The largest gap under each node.
        queues: The chosen rows that wait at each leaf, shape (leaves, QUEUE).
        waiting: How many wait at each leaf.
    """

    of_places: Floats
    widest: Floats
    queues: Ints
    waiting: Ints


def scattered_subset(x: Floats, n: int, first: int) -> Ints:
    """Farthest-point sampling of n rows: `first`, and then each time the row farthest from all those chosen."""
    tree, chosen = build_tree(x), np.full(n, first)
    leaves, of_places = len(tree.rows), aligned(tree.rows.shape, np.inf)
    of_places[tree.rows >= len(x)] = -1
    gaps = Gaps(of_places, np.full(2 * leaves, np.inf), np.full((leaves, QUEUE), first), np.ones(leaves, np.int64))
    _scatter(tree, x, gaps, chosen)
    return chosen


@kernel
def _scatter(tree: Tree, x: Floats, gaps: Gaps, chosen: Ints) -> None:
    for k in range(1, len(chosen)):
        chosen[k] = _widest_row(tree, x, gaps)
        _enqueue(tree, x, gaps, chosen[k])


@inner
def _widest_row(tree: Tree, x: Floats, gaps: Gaps) -> int:
    leaves, widest = len(tree.rows), gaps.widest
    while True:
        node, place = 1, 0
        while node < leaves:
            node = 2 * node + (widest[2 * node + 1] > widest[2 * node])
        if not gaps.waiting[node - leaves]:
            while gaps.of_places[node - leaves, place] < widest[node]:
                place += 1
            return tree.rows[node - leaves, place]
        _narrow_leaf(tree, x, gaps, node - leaves)


@inner
def _enqueue(tree: Tree, x: Floats, gaps: Gaps, row: int) -> None:
    """Queue a chosen row at each leaf where it may narrow a gap."""
    leaves, stack, depth = len(tree.rows), tree.stack, 1
    copy_to(tree.point, x[row])
    stack[0] = 1
    while depth:
        depth -= 1
        node = stack[depth]
        if _box_distance(tree, node) >= gaps.widest[node]:
            continue
        if node < leaves:
            stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
            depth += 2
        else:
            leaf = node - leaves
            gaps.queues[leaf, gaps.waiting[leaf]] = row
            gaps.waiting[leaf] += 1
            if gaps.waiting[leaf] == QUEUE:
                _narrow_leaf(tree, x, gaps, leaf)


@step
def _narrow_leaf(tree: Tree, x: Floats, gaps: Gaps, leaf: int) -> None:
    places, widest, top = gaps.of_places[leaf], gaps.widest, spread_wide(-1.0)
    queue = gaps.queues[leaf, : gaps.waiting[leaf]]
    for at in range(0, len(places), BLOCK):
        first, second = load_wide(places, at), load_wide(places, at + WIDE)
        for k in range(0, len(queue), 3):  # The last may be repeated.
            p, q, r = x[queue[k]], x[queue[min(k + 1, len(queue) - 1)]], x[queue[min(k + 2, len(queue) - 1)]]
            a, b = _to_nearest_of_three(tree.columns[leaf, at // BLOCK], p, q, r)
            first, second = least(a, first), least(b, second)
        store(places, at, first)
        store(places, at + WIDE, second)
        top = greatest(greatest(first, second), top)
    gaps.waiting[leaf] = 0
    node, value = len(tree.rows) + leaf, -least_lane(0.0 - top)[0]
    while node and widest[node] != value:
        widest[node] = value
        node, value = node // 2, max(value, widest[node ^ 1])


@inner
def _to_nearest_of_three(block: Floats, p: Floats, q: Floats, r: Floats) -> tuple[Lanes, Lanes]:
    """Like `block_distances`. Each sum waits for its last term, so six go together."""
    p1 = p2 = q1 = q2 = r1 = r2 = spread_wide(0.0)
    for d in range(len(p)):
        first, second = load_wide(block, d * BLOCK), load_wide(block, d * BLOCK + WIDE)
        p1, p2 = p1 + _square(first - p[d]), p2 + _square(second - p[d])
        q1, q2 = q1 + _square(first - q[d]), q2 + _square(second - q[d])
        r1, r2 = r1 + _square(first - r[d]), r2 + _square(second - r[d])
    return least(least(p1, q1), r1), least(least(p2, q2), r2)


@inner
def _square(lanes: Lanes) -> Lanes:
    return lanes * lanes
