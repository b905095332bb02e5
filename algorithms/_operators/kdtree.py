"""A k-d tree that compiled code can search; SciPy's can be reached only from Python.

The tree is complete: node 1 is the root, node k has children 2k and 2k + 1, and all leaves hold the same
number of places, padded with infinitely distant points. Leaves grow with the dimension, since boxes prune
less there and a plain vectorised scan is quicker.
"""

import math
from typing import NamedTuple

import numpy as np

from mmopt._compiling.jit import inner, kernel, step
from mmopt._compiling.lanes import (
    WIDE,
    aligned,
    at_most,
    greatest,
    least,
    least_lane,
    load_wide,
    lowest_bit,
    spread_wide,
    store,
)
from mmopt._types import Floats, Ints
from mmopt.algorithms._operators.distances import BLOCK, block_distances, insert_nearer, precedes

QUEUE = 32  # Chosen points that a leaf takes in together, so that it is read from memory once for them all.


class Tree(NamedTuple):
    columns: Floats  # (leaves, places / BLOCK, D, BLOCK), so that a scan reads memory in order.
    rows: Ints  # (leaves, places) the row of the original array in each place; n or more for padding.
    low: Floats  # (2 · leaves, D) each node's bounding box
    high: Floats
    stack: Ints  # Scratch for walking the tree.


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
    return Tree(columns, rows, low, high, np.empty(2 * depth + 4, np.int64))


@inner
def _box_distance(tree: Tree, node: int, point: Floats) -> float:
    """The squared distance to a node's box, a hair short, so that rounding never prunes a tie."""
    total = 0.0
    for d in range(len(point)):
        total += max(tree.low[node, d] - point[d], point[d] - tree.high[node, d], 0.0) ** 2
    return total * (1 - 1e-12)


@step
def nearest_rows(tree: Tree, point: Floats, before: int, rows: Ints, distances: Floats) -> None:
    """Fill `rows` with the nearest of rows 0 .. before - 1, nearest first, and give their squared distances."""
    k, leaves, stack = len(rows), len(tree.rows), tree.stack
    for at in range(k):
        rows[at], distances[at] = before, math.inf
    stack[0], waiting = 1, 1
    while waiting:
        waiting -= 1
        node = stack[waiting]
        if _box_distance(tree, node, point) > distances[k - 1]:
            continue
        while node < leaves:
            left, right = _box_distance(tree, 2 * node, point), _box_distance(tree, 2 * node + 1, point)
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
    """Squared distances to the nearest chosen point. They are too large while chosen points wait at a leaf."""

    of_places: Floats  # (leaves, places); -1 for padding.
    widest: Floats  # (2 · leaves,) each node's largest
    queues: Ints  # (leaves, QUEUE) the rows that wait
    waiting: Ints  # (leaves,) how many they are


def scattered_subset(x: Floats, n: int, first: int) -> Ints:
    """n rows: `first`, and then again and again the row farthest from all those chosen."""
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
        _announce(tree, x, gaps, chosen[k])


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
def _announce(tree: Tree, x: Floats, gaps: Gaps, row: int) -> None:
    """Queue a chosen row at each leaf where it may narrow a gap."""
    leaves, stack, depth = len(tree.rows), tree.stack, 1
    stack[0] = 1
    while depth:
        depth -= 1
        node = stack[depth]
        if _box_distance(tree, node, x[row]) >= gaps.widest[node]:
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
    for at in range(0, len(places), BLOCK):
        first, second = load_wide(places, at), load_wide(places, at + WIDE)
        for k in range(gaps.waiting[leaf]):
            a, b = block_distances(tree.columns[leaf, at // BLOCK], x[gaps.queues[leaf, k]], 0)
            first, second = least(a, first), least(b, second)
        store(places, at, first)
        store(places, at + WIDE, second)
        top = greatest(greatest(first, second), top)
    gaps.waiting[leaf] = 0
    node, value = len(tree.rows) + leaf, -least_lane(0.0 - top)[0]
    while node and widest[node] != value:
        widest[node] = value
        node, value = node // 2, max(value, widest[node ^ 1])
