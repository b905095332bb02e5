"""The hill-valley test, and HillVallEA's clustering with it (Maree, Alderliesten and Bosman 2019)."""

import math

import numpy as np

from mmopt._compiling.arrays import copy_to, squared_distance
from mmopt._compiling.gate import remaining
from mmopt._compiling.jit import inner, kernel, routine
from mmopt._types import Bools, Floats, Gate, Ints
from mmopt.algorithms._operators.archive import evaluate_between
from mmopt.algorithms._operators.kdtree import Tree, nearest_rows


@inner
def hill_valley(gate: Gate, a: Floats, b: Floats, floor: float, k: int, x: Floats, f: Floats) -> tuple[bool, int]:
    """Whether none of k evenly spaced points from a to b falls below `floor`, the worse of their values.

    Also returns how many points passed; they are left in `x` and `f`. k is cut to the remaining budget.
    """
    k = min(k, remaining(gate)) if squared_distance(a, b) > 0 else 0
    for i in range(k):
        f[i] = evaluate_between(gate, a, b, (i + 1) / (k + 1), x[i])
        if f[i] < floor:
            return False, i
    return True, k


@kernel
def same_hill(gate: Gate, a: Floats, b: Floats, floor: float, k: int) -> bool:
    return hill_valley(gate, a, b, floor, k, np.empty((k, len(a))), np.empty(k))[0]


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
                joined, passed = hill_valley(gate, x[i], x[y], f[i], k, points[end:], values[end:])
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
