"""A population's distance table, updated only when a point moves, and the neighbourhoods read from it."""

import math
from typing import NamedTuple

import numpy as np

from mmopt._runtime.compiling.jit import inner
from mmopt._runtime.compiling.lanes import (
    WIDE,
    aligned,
    below,
    if_below,
    least,
    load_wide,
    lowest_bit,
    spread_wide,
    store,
)
from mmopt._types import Floats, Ints
from mmopt.operators._kernels.distances import (
    BLOCK,
    admit_nearer,
    all_distances,
    as_columns,
    insert_nearer,
    set_column,
)


class Table(NamedTuple):
    """The distances within a population of N points.

    Attributes:
        columns: The points as columns, shape (D, padded N).
        d2: The squared distances, shape (N, padded N). They are infinite on the diagonal and in the padding.
        lists: Each point's k neighbours when they were last asked for, shape (N + 1, k). The last row is spare.
        reach: For each point, the squared distance within which a move makes its list out of date. It is -1 once that
            has happened.
        scratch: Working memory, shape (2k,).
    """

    columns: Floats
    d2: Floats
    lists: Ints
    reach: Floats
    scratch: Floats


def distance_table(x: Floats, k: int = 0) -> Table:
    """The table of the rows of `x`, ready for questions about up to k < N neighbours."""
    n, columns = len(x), as_columns(x)
    d2 = aligned((n, columns.shape[1]), np.inf)
    lists = (np.arange(n + 1)[:, None] + np.arange(1, k + 1)) % n
    return Table(columns, d2, lists, aligned(columns.shape[1:], -1), np.empty(2 * k))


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
    _invalidate_near(table.reach, d2[i])
    all_distances(table.columns, point, d2[i])
    _invalidate_near(table.reach, d2[i])
    table.reach[i] = -1.0
    d2[i, i] = math.inf
    for j in range(len(d2)):
        d2[j, i] = d2[i, j]


@inner
def _invalidate_near(reach: Floats, row: Floats) -> None:
    for at in range(0, len(row), WIDE):
        limit = load_wide(reach, at)
        store(reach, at, if_below(limit, load_wide(row, at), limit, -1.0))


@inner
def is_current(table: Table, i: int) -> bool:
    """Whether nothing has moved within point i's reach since `find_nearest` last set it."""
    return table.reach[i] >= 0


@inner
def find_nearest(table: Table, i: int, k: int) -> None:
    """Put the k points nearest to point i, nearest first, in `table.lists[i, :k]`. k must never grow."""
    if is_current(table, i):
        return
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
    table.reach[i] = distances[k - 1]


@inner
def closer_than(table: Table, i: int, limit: float, out: Ints) -> int:
    """List in `out` the further points within squared distance `limit` of one of i's neighbours; return how many."""
    d2, centres, count = table.d2, table.lists[i], 0
    for at in range(0, d2.shape[1], BLOCK):
        first, second, known = spread_wide(math.inf), spread_wide(math.inf), _bit(i - at)
        for k in range(len(centres)):
            start = centres[k] * d2.shape[1] + at
            first, second = least(load_wide(d2, start), first), least(load_wide(d2, start + WIDE), second)
            known |= _bit(centres[k] - at)
        hits = (below(first, limit) | below(second, limit) << WIDE) & ~known
        while hits:
            out[count] = at + lowest_bit(hits)
            count += 1
            hits &= hits - 1
    return count


@inner
def _bit(position: int) -> int:
    return (0 <= position < BLOCK) << (position & (BLOCK - 1))
