"""A population's distance table, updated only when a point moves, and the neighbourhoods read from it."""

import math
from typing import NamedTuple

import numpy as np

from mmopt._compiling.jit import inner
from mmopt._compiling.lanes import WIDTH, below, least, load, spread
from mmopt._types import Floats, Ints
from mmopt.algorithms._operators.distances import (
    BLOCK,
    admit_nearer,
    all_distances,
    as_columns,
    insert_nearer,
    lowest_bit,
    set_column,
)


class Table(NamedTuple):
    columns: Floats  # (D, padded N)
    d2: Floats  # (N, padded N) squared distances; inf on the diagonal and in the padding.
    lists: Ints  # (N + 1, k) each point's neighbours when last asked for, and a spare row.
    scratch: Floats  # (2k,)


def distance_table(x: Floats, k: int = 0) -> Table:
    """The table of the rows of `x`, ready for questions about up to k < N neighbours."""
    n, columns = len(x), as_columns(x)
    d2 = np.full((n, columns.shape[1]), np.inf)
    lists = (np.arange(n + 1)[:, None] + np.arange(1, k + 1)) % n
    return Table(columns, d2, lists, np.empty(2 * k))


@inner
def fill(table: Table, x: Floats) -> None:
    """Compute every distance. A kernel does this first."""
    for i in range(len(x)):
        all_distances(table.columns, x[i], table.d2[i])
        table.d2[i, i] = math.inf


@inner
def move(table: Table, i: int, point: Floats) -> None:
    d2 = table.d2
    set_column(table.columns, i, point)
    all_distances(table.columns, point, d2[i])
    d2[i, i] = math.inf
    for j in range(len(d2)):
        d2[j, i] = d2[i, j]


@inner
def find_nearest(table: Table, i: int, k: int) -> None:
    """Put the k points nearest to point i, nearest first, in `table.lists[i, :k]`. k must never grow."""
    row, indices, distances = table.d2[i], table.lists[i], table.scratch
    for at in range(k):
        j = indices[at]
        insert_nearer(indices, distances, at, j, row[j])
    # Hiding the old neighbours leaves the scan with nothing to do, unless another point came nearer.
    hidden, hidden_distances = table.lists[len(table.d2)], table.scratch[k:]
    for at in range(k):
        hidden[at], hidden_distances[at], row[indices[at]] = indices[at], distances[at], math.nan
    admit_nearer(row, indices, distances, k)
    for at in range(k):
        row[hidden[at]] = hidden_distances[at]


@inner
def closer_than(d2: Floats, centres: Ints, limit: float, out: Ints) -> int:
    """List in `out` the points whose squared distance to any of `centres` is below `limit`; return how many."""
    count = 0
    for at in range(0, d2.shape[1], BLOCK):
        first, second = spread(math.inf), spread(math.inf)
        for k in range(len(centres)):
            start = centres[k] * d2.shape[1] + at
            first, second = least(load(d2, start), first), least(load(d2, start + WIDTH), second)
        hits = below(first, limit) | below(second, limit) << WIDTH
        while hits:
            out[count] = at + lowest_bit(hits)
            count += 1
            hits &= hits - 1
    return count
