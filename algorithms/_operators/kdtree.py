"""A k-d tree that compiled code can search; SciPy's can be reached only from Python.

The tree is complete: node 1 is the root, node k has children 2k and 2k + 1, and all leaves hold the same
number of places, padded with infinitely distant points. Leaves grow with the dimension, since boxes prune
less there and a plain vectorised scan is quicker.
"""

import math
from typing import NamedTuple

import numpy as np

from mmopt._compiling.jit import inner, kernel, step
from mmopt._compiling.lanes import WIDTH, at_most, greatest, least, load, spread, store
from mmopt._types import Floats, Ints
from mmopt.algorithms._operators.distances import BLOCK, block_distances, insert_nearer, lowest_bit, precedes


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
    columns = np.ascontiguousarray(points.reshape(leaves, -1, BLOCK, d).swapaxes(2, 3))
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
            hits = at_most(first, distances[k - 1]) | at_most(second, distances[k - 1]) << WIDTH
            while hits:
                lane = lowest_bit(hits)
                hits &= hits - 1
                row, distance = tree.rows[leaf, at + lane], (first if lane < WIDTH else second)[lane % WIDTH]
                if row < before and precedes(distance, row, distances[k - 1], rows[k - 1]):
                    insert_nearer(rows, distances, k - 1, row, distance)


def scattered_subset(x: Floats, n: int, first: int) -> Ints:
    """n rows: `first`, and then again and again the row farthest from all those chosen."""
    tree = build_tree(x)
    gaps = np.where(tree.rows < len(x), np.inf, -1.0)
    chosen = np.full(n, first)
    _scatter(tree, x, gaps, np.full(len(tree.low), np.inf), chosen)
    return chosen


@kernel
def _scatter(tree: Tree, x: Floats, gaps: Floats, widest: Floats, chosen: Ints) -> None:
    """`gaps` holds each point's squared distance to the nearest chosen one, and `widest` each node's largest."""
    for leaf in range(len(gaps)):
        _narrow_leaf(tree, leaf, x[chosen[0]], gaps, widest)
    for k in range(1, len(chosen)):
        chosen[k] = _take_widest(tree, x, gaps, widest)


@inner
def _take_widest(tree: Tree, x: Floats, gaps: Floats, widest: Floats) -> int:
    leaves, stack, node, place = len(gaps), tree.stack, 1, 0
    while node < leaves:
        node = 2 * node + (widest[2 * node + 1] > widest[2 * node])
    while gaps[node - leaves, place] < widest[node]:
        place += 1
    row = tree.rows[node - leaves, place]
    stack[0], waiting = 1, 1
    while waiting:
        waiting -= 1
        node = stack[waiting]
        if _box_distance(tree, node, x[row]) >= widest[node]:
            continue
        if node >= leaves:
            _narrow_leaf(tree, node - leaves, x[row], gaps, widest)
        else:
            stack[waiting], stack[waiting + 1] = 2 * node, 2 * node + 1
            waiting += 2
    return row


@inner
def _narrow_leaf(tree: Tree, leaf: int, point: Floats, gaps: Floats, widest: Floats) -> None:
    row, top = gaps[leaf], spread(-1.0)
    for at in range(0, len(row), BLOCK):
        first, second = block_distances(tree.columns[leaf, at // BLOCK], point, 0)
        first, second = least(first, load(row, at)), least(second, load(row, at + WIDTH))
        store(row, at, first)
        store(row, at + WIDTH, second)
        top = greatest(greatest(first, second), top)
    node, value = len(gaps) + leaf, max(top[0], top[1], top[2], top[3])
    while node and widest[node] != value:
        widest[node] = value
        node, value = node // 2, max(value, widest[node ^ 1])
