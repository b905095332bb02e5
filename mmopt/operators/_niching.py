"""Operators that divide a population, or choose its survivors."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mmopt._errors import InputError, whole_number
from mmopt._runtime.compiling.jit import kernel
from mmopt._types import Floats, Ints
from mmopt.operators._checks import checked_number, checked_rows, checked_values
from mmopt.operators._kernels.differential import Population, challenge_nearest
from mmopt.operators._kernels.distances import as_columns
from mmopt.operators._kernels.nearest_better import best_first, nearest_better, nearest_columns, roots
from mmopt.operators._kernels.niches import Niches, new_niches, niches_of_size, species_seeds

RULE_2_FOLLOWERS = 3
RULE_2_MOST_DIMENSIONS = 20  # Preuss's fitted factor falls with D, and turns negative near 70.


def nearest_neighbours(x: ArrayLike, k: int = 1, *, points: ArrayLike | None = None) -> tuple[Ints, Floats]:
    """Find the k rows of `x` that are nearest to each row, or to each of some other points.

    Args:
        x: The population, shape (n, D).
        k: The number of neighbours. A row is not its own neighbour.
        points: The points whose neighbours are wanted, shape (m, D). The default is the rows of `x`.

    Returns:
        The neighbours' indices in `x` and their distances, each of shape (n, k) or (m, k), nearest first. Of equally
        near rows the earlier comes first.

    Example:
        >>> indices, distances = nearest_neighbours([[0.0], [1.0], [3.0]])
        >>> indices[:, 0].tolist(), distances[:, 0].tolist()
        ([1, 0, 1], [1.0, 1.0, 2.0])
    """
    rows, k = checked_rows("x", x), whole_number("k", k)
    queries = rows if points is None else checked_rows("points", points, rows.shape[1])
    available = max(len(rows) - (points is None), 0)
    if k > available:
        raise InputError(f"k is {k}, but a point has only {available} possible neighbours among the rows of x.")
    indices, squared = nearest_columns(as_columns(rows), queries, k, points is None)
    return indices, np.sqrt(squared)


def nearest_better_clustering(
    x: ArrayLike, f: ArrayLike, phi: float = 2.0, *, rule_2: bool = False
) -> tuple[Ints, Ints]:
    """Join each point to its nearest better point, and cut the long edges (Preuss 2010 and 2012).

    Of equal values the earlier counts as better. The rules are those of the package evoalgos, by S. Wessing.

    Args:
        x: The points, shape (n, D).
        f: Their values, shape (n,).
        phi: Rule 1 cuts each edge that is longer than this multiple of the mean edge.
        rule_2: Whether to cut also the edge from a point with three or more followers, if it is much longer than
            their median edge. The factor depends on n and D.

    Returns:
        `labels`, shape (n,), the cluster of each point, and `seeds`, the index of each cluster's best point. Cluster 0
        has the best seed, cluster 1 the next best, and so on.
    """
    rows = checked_rows("x", x)
    order, phi = best_first(checked_values("f", f, len(rows))), checked_number("phi", phi)
    if len(rows) < 2:
        return np.zeros(len(rows), np.int64), order
    better, lengths, _ = nearest_better(rows[order])
    cut = lengths > phi * float(lengths[1:].mean())
    if rule_2:
        cut |= _cut_by_rule_2(better, lengths, rows.shape[1])
    cut[0] = True
    labels = np.empty_like(order)
    labels[order] = (cut.cumsum() - 1)[roots(np.where(cut, np.arange(len(rows)), better))]
    return labels, order[cut]


def _cut_by_rule_2(better: Ints, lengths: Floats, dimension: int) -> np.ndarray:
    n, d = len(better), min(dimension, RULE_2_MOST_DIMENSIONS)
    factor = (-4.69e-4 * d**2 + 0.0263 * d + 3.66 / d - 0.457) * math.log10(n)
    factor += 7.51e-4 * d**2 - 0.0421 * d - 2.26 / d + 1.83
    # The best point has no edge. The others are sorted by the point that they lead to, and then by length.
    incoming = lengths[1:][np.lexsort((lengths[1:], better[1:]))]
    followers = np.bincount(better[1:], minlength=n)
    hubs = np.flatnonzero(followers >= RULE_2_FOLLOWERS)
    starts, counts = (followers.cumsum() - followers)[hubs], followers[hubs]
    medians = (incoming[starts + (counts - 1) // 2] + incoming[starts + counts // 2]) / 2
    cut = np.zeros(n, bool)
    cut[hubs] = lengths[hubs] > factor * medians
    return cut


def speciation(
    x: ArrayLike, f: ArrayLike, *, radius: float | None = None, size: int | None = None
) -> tuple[Ints, Ints]:
    """Divide a population into species. The best point that is still free becomes a seed, again and again.

    Give either `radius` or `size`.

    Args:
        x: The points, shape (n, D).
        f: Their values, shape (n,).
        radius: A seed takes all the free points that are closer than this, as in SDE.
        size: A seed takes the `size` - 1 free points nearest to it, as in NSDE. If fewer than `size` would be left
            over, they join the last species.

    Returns:
        `labels`, shape (n,), the species of each point, and `seeds`, the index of each species' best point. Species 0
        has the best seed, species 1 the next best, and so on.

    Example:
        >>> labels, seeds = speciation([[0.0], [0.4], [2.0]], [1.0, 5.0, 3.0], radius=1)
        >>> labels.tolist(), seeds.tolist()
        ([0, 0, 1], [1, 2])
    """
    rows = checked_rows("x", x)
    values = checked_values("f", f, len(rows))
    if (radius is None) == (size is None):
        raise InputError("speciation needs either radius=... or size=..., but not both.")
    if radius is not None:
        return species_seeds(rows, values, checked_number("radius", radius), len(rows))
    species = new_niches(rows)
    count = _species_of_size(species, rows, values, best_first(values), min(whole_number("size", size), len(rows)))
    return species.labels, species.members[species.starts[:count]]


@kernel
def _species_of_size(species: Niches, x: Floats, f: Floats, order: Ints, size: int) -> int:
    return niches_of_size(species, x, f, order, size, size)


def crowding_replacement(
    x: ArrayLike, f: ArrayLike, trials: ArrayLike, trial_f: ArrayLike, *, return_replaced: bool = False
) -> tuple[np.ndarray, ...]:
    """Let each trial in turn replace the individual nearest to it, if the trial is strictly better (Thomsen 2004).

    A replacement takes effect at once, so a later trial competes with an earlier winner.

    Args:
        x: The population, shape (n, D).
        f: Its values, shape (n,).
        trials: The new points, shape (m, D).
        trial_f: Their values, shape (m,).
        return_replaced: Whether to return also the index that each trial replaced, or -1 if it lost, shape (m,).

    Returns:
        The new `x` and `f`, followed by the replaced indices if they were asked for.

    Example:
        >>> x, f = crowding_replacement([[0.0], [5.0]], [1.0, 9.0], [[1.0], [4.0]], [2.0, 2.0])
        >>> x.tolist(), f.tolist()
        ([[1.0], [5.0]], [2.0, 9.0])
    """
    rows = checked_rows("x", x)
    values, new = checked_values("f", f, len(rows)), checked_rows("trials", trials, rows.shape[1])
    if not len(rows):
        raise InputError("x has no rows, so there is nobody for a trial to replace.")
    replaced = _crowd(rows, values, as_columns(rows), new, checked_values("trial_f", trial_f, len(new)))
    return (rows, values, replaced) if return_replaced else (rows, values)


@kernel
def _crowd(x: Floats, f: Floats, columns: Floats, trials: Floats, values: Floats) -> Ints:
    replaced, scratch = np.empty(len(trials), np.int64), np.empty(columns.shape[1])
    population = Population(x, f, scratch[:0], scratch[:0])  # Crowding needs no bounds.
    for t in range(len(trials)):
        replaced[t] = challenge_nearest(population, columns, trials[t], values[t], scratch)
    return replaced
