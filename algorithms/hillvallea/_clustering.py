"""HillVallEA's clustering by the hill-valley test (Maree, Alderliesten and Bosman 2019)."""

import math

import numpy as np

from mmopt._runtime.compiling.arrays import copy_to
from mmopt._runtime.compiling.gate import remaining
from mmopt._runtime.compiling.jit import kernel, routine
from mmopt._search.local.hill_valley import evenly_spaced_test
from mmopt._types import Bools, Floats, Gate, Ints
from mmopt.algorithms.hillvallea._kdtree import Tree, nearest_rows


@kernel
def cluster(gate: Gate, x: Floats, f: Floats, elite: Bools, tree: Tree, spacing: float) -> tuple[Floats, Floats, Ints]:
    """Group the rows, which are sorted best first, by hill. Each tries its D + 1 nearest better rows.

    Returns the rows followed by the test points that joined a cluster, their values, and their labels.
    Clusters are numbered as they are founded.
    """
    n, d = x.shape
    points, values, labels = x.copy(), f.copy(), np.zeros(n, np.int64)
    neighbours, distances = np.empty(d + 1, np.int64), np.empty(d + 1)
    size, clusters = n, 1
    refused = np.full(n, -1)  # For each cluster, the last row that failed a test against it.
    for i in range(1, n):
        listed = neighbours[: min(i, d + 1)]
        nearest_rows(tree, x[i], i, listed, distances)
        label, end = -1, size
        for at, y in enumerate(listed):
            if refused[labels[y]] == i:
                continue
            k = int(min(1 + math.sqrt(distances[at]) / spacing, 1 + remaining(gate)))
            if 2 * i > n and k == 1:
                label, end = labels[y], size
                break
            if end + k > len(values):
                points, values, labels = _grown(points, end + k), _grown(values, end + k), _grown(labels, end + k)
            joined, passed = False, 0
            if not (elite[i] and elite[y]):
                joined, passed = evenly_spaced_test(gate, x[i], x[y], f[i], k, points[end:], values[end:])
            if joined:  # Points set aside from earlier tests are dropped.
                for t in range(passed):
                    copy_to(points[size + t], points[end + t])
                    values[size + t] = values[end + t]
                label, end = labels[y], size + passed
                break
            refused[labels[y]] = i
            end += passed
        if label < 0:
            label, clusters = clusters, clusters + 1
        labels[i] = label
        labels[size:end] = label
        size = end
    return points[:size], values[:size], labels[:size]


@routine
def _grown(array: np.ndarray, needed: int) -> np.ndarray:
    larger = np.empty((2 * needed, *array.shape[1:]), array.dtype)
    copy_to(larger.reshape(-1), array.reshape(-1))
    return larger
