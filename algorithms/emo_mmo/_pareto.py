"""NSGA-II's survivor selection for two objectives."""

import math

import numpy as np

from mmopt._runtime.compiling.arrays import sort_best_first
from mmopt._runtime.compiling.jit import routine
from mmopt._types import Floats, Ints


@routine
def _best_first(f: Floats) -> Ints:
    """A stable sort by counting. Its n² comparisons vectorise, and beat a sort's branches on a few hundred values."""
    order, equals = np.empty(len(f), np.int64), np.zeros(len(f), np.int64)
    for i in range(len(f)):
        better = 0
        for j in range(len(f)):
            better += f[j] > f[i]
        order[better + equals[better]] = i
        equals[better] += 1
    return order


@routine
def sort_into_fronts(f: Floats, cost: Floats) -> tuple[Ints, Ints]:
    """The points in order of falling f, and each point's front, for high f and low cost.

    Of points with the same pair, each falls one front behind the last.
    """
    n = len(f)
    order, cheapness = _best_first(f), np.empty(n)
    for i in range(n):
        cheapness[i] = -cost[i]
    start = 0
    for k in range(1, n + 1):
        if k == n or f[order[k]] != f[order[start]]:
            sort_best_first(order[start:k], cheapness)
            start = k
    # In this order a point joins the first front whose latest member costs more, and those costs rise.
    front, latest, fronts = np.empty(n, np.int64), np.empty(n), 0
    for k in range(n):
        i = order[k]
        low = 0
        for earlier in range(fronts):
            low += latest[earlier] <= cost[i]
        front[i], latest[low], fronts = low, cost[i], max(fronts, low + 1)
    return order, front


@routine
def survivors(f: Floats, cost: Floats, wanted: int) -> Ints:
    """Whole fronts while they fit, then the members of the next with the largest crowding distances."""
    order, front = sort_into_fronts(f, cost)
    sizes = np.zeros(len(f), np.int64)
    for i in order:
        sizes[front[i]] += 1
    last = fitting = 0
    while fitting + sizes[last] < wanted:
        fitting += sizes[last]
        last += 1
    chosen, count, end = np.empty(len(f), np.int64), 0, fitting
    for i in order:
        if front[i] < last:
            chosen[count] = i
            count += 1
        elif front[i] == last:
            chosen[end] = i
            end += 1
    members, distance = chosen[fitting:end], np.zeros(len(f))
    for objective in (f, cost):
        span = objective[members[0]] - objective[members[-1]]
        for k in range(1, len(members) - 1):
            if math.isfinite(span):
                distance[members[k]] += (objective[members[k - 1]] - objective[members[k + 1]]) / span
    distance[members[0]] = distance[members[-1]] = math.inf
    sort_best_first(members, distance)
    return chosen[:wanted]
