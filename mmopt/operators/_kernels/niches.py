"""Ways to divide a population into niches."""

import math
from typing import NamedTuple

import numpy as np

from mmopt._runtime.compiling.arrays import rank, sort_best_first, squared_distance
from mmopt._runtime.compiling.jit import inner, kernel, step
from mmopt._runtime.compiling.lanes import WIDE, below, lowest_bit
from mmopt._types import Floats, Ints, Rng
from mmopt.operators._kernels.distances import (
    BLOCK,
    admit_nearer,
    all_distances,
    as_columns,
    block_distances,
    nearest_column,
    set_column,
)
from mmopt.operators._kernels.nearest_better import best_first
from mmopt.operators._kernels.sampling import uniform


class Niches(NamedTuple):
    """A division of N individuals. The functions that fill it return the number of niches.

    Attributes:
        labels: The niche of each individual, shape (N,).
        members: The individuals, niche after niche, shape (N,).
        starts: Where each niche begins in `members`, shape (N + 1,).
        columns: Working memory, like the two arrays after it.
    """

    labels: Ints
    members: Ints
    starts: Ints
    columns: Floats
    distances: Floats
    nearest_distances: Floats


def new_niches(x: Floats) -> Niches:
    n, columns = len(x), as_columns(x)
    labels, members, starts = np.zeros(n, np.int64), np.arange(n), np.zeros(n + 1, np.int64)
    return Niches(labels, members, starts, columns, np.empty(columns.shape[1]), np.empty(n))


@inner
def span(niches: Niches, k: int) -> slice:
    """The part of `members` that is niche k."""
    return slice(niches.starts[k], niches.starts[k + 1])


@step
def niches_of_size(niches: Niches, x: Floats, f: Floats, order: Ints, size: int, smallest: int) -> int:
    """Each individual in `order` that is still free takes the `size` - 1 free ones nearest to it.

    If fewer than `smallest` would be left over, they join the last niche. Members are listed best first.
    """
    n, free = len(order), niches.columns
    for i in range(n):
        set_column(free, i, x[i])
    count = 0
    for at in range(n):
        seed, start = order[at], niches.starts[count]
        if math.isnan(free[0, seed]):
            continue
        niches.starts[count + 1] = start + size if n - (start + size) >= smallest else n
        members = niches.members[span(niches, count)]
        members[0], free[0, seed] = seed, math.nan  # NaN hides a column from the search.
        if len(members) > 1:
            for k in range(1, len(members)):
                members[k], niches.nearest_distances[k - 1] = n, math.inf
            all_distances(free, x[seed], niches.distances)
            admit_nearer(niches.distances, members[1:], niches.nearest_distances, len(members) - 1)
        for k in range(len(members)):
            niches.labels[members[k]], free[0, members[k]] = count, math.nan
        sort_best_first(members, f)
        count += 1
    return count


@step
def order_from_random_point(order: Ints, niches: Niches, x: Floats, lower: Floats, upper: Floats, rng: Rng) -> None:
    """List the individuals by their distance from a uniform point of the box, nearest first."""
    closeness = niches.distances
    for i in range(len(x)):
        closeness[i] = 0.0
    for d in range(len(lower)):
        coordinate = uniform(rng, lower[d], upper[d])
        for i in range(len(x)):
            closeness[i] -= (x[i, d] - coordinate) ** 2
    rank(order, closeness)


@step
def niches_within_radius(niches: Niches, x: Floats, radius: float, most: int) -> int:
    """Each row in turn joins the first seed closer than `radius`, or else becomes a seed (Li 2005).

    The rows are sorted best first. Only `labels` is filled, up to the row that becomes seed number `most`.
    """
    seeds, count = niches.columns, 0
    for i in range(len(x)):
        seeds[0, i] = math.inf
    for i in range(len(x)):
        if count == most:
            break
        niches.labels[i] = count
        for at in range(0, count, BLOCK):
            first, second = block_distances(seeds, x[i], at)
            hits = below(first, radius * radius) | below(second, radius * radius) << WIDE
            if hits:
                niches.labels[i] = at + lowest_bit(hits)
                break
        if niches.labels[i] == count:
            set_column(seeds, count, x[i])
            count += 1
    return count


def species_seeds(x: Floats, f: Floats, radius: float, most: int) -> tuple[Ints, Ints]:
    """`niches_within_radius` for rows in any order: their labels, -1 where it stopped early, and the seeds."""
    order = best_first(f)
    ranked = np.ascontiguousarray(x[order])
    niches = new_niches(ranked)
    niches.labels[:] = -1
    _label_within_radius(niches, ranked, radius, most)
    labels = np.empty_like(order)
    labels[order] = niches.labels
    # Species are numbered as they are founded, so a seed is a row at which the highest label so far rises.
    return labels, order[np.diff(np.maximum.accumulate(niches.labels), prepend=-1) > 0]


@kernel
def _label_within_radius(niches: Niches, x: Floats, radius: float, most: int) -> None:
    niches_within_radius(niches, x, radius, most)


@step
def niches_around_centres(niches: Niches, x: Floats, centres: Ints) -> int:
    """Everyone joins the nearest centre; without centres there is one niche. Members are listed by index."""
    for i in range(len(x)):
        niches.columns[0, i] = math.inf
    for k in range(len(centres)):
        set_column(niches.columns, k, x[centres[k]])
    for i in range(len(x)):
        niches.labels[i] = nearest_column(niches.columns, x[i], niches.distances)
    # A centre heads its own niche, even if it coincides with another centre.
    for k in range(len(centres)):
        niches.labels[centres[k]] = k
    count = max(len(centres), 1)
    list_members(niches, count)
    return count


@inner
def list_members(niches: Niches, count: int) -> None:
    """Fill `members` and `starts` from `labels`, by a counting sort."""
    labels, starts = niches.labels, niches.starts
    for k in range(count + 1):
        starts[k] = 0
    for i in range(len(labels)):
        starts[labels[i]] += 1
    for k in range(count):
        starts[k + 1] += starts[k]
    for i in range(len(labels) - 1, -1, -1):
        starts[labels[i]] -= 1
        niches.members[starts[labels[i]]] = i


@inner
def nearest_member(x: Floats, members: Ints, point: Floats) -> int:
    nearest, least = members[0], math.inf
    for k in range(len(members)):
        distance = squared_distance(x[members[k]], point)
        nearest, least = (members[k], distance) if distance < least else (nearest, least)
    return nearest
