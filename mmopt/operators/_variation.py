"""Operators that make new points."""

import numpy as np
from numpy.typing import ArrayLike

from mmopt._errors import InputError, whole_number
from mmopt._runtime.compiling.arrays import fittest
from mmopt._runtime.compiling.jit import kernel
from mmopt._types import Floats, Ints, Rng
from mmopt.operators._checks import as_floats, check_choice, checked_bounds, checked_rng, checked_rows, checked_values
from mmopt.operators._kernels import sampling
from mmopt.operators._kernels.bounds import redraw_outside, reflect_rows
from mmopt.operators._kernels.differential import cross, mutate, three_of
from mmopt.operators._kernels.distances import as_columns
from mmopt.operators._kernels.nearest_better import nearest_columns
from mmopt.operators._kernels.sampling import pick_three_others

STRATEGIES = ("rand/1", "best/1", "current-to-best/1")
RAND, BEST, CURRENT_TO_BEST = range(3)
BOUND_RULES = ("clip", "reflect", "redraw", "midpoint")
DONORS = 3


def latin_hypercube(n: int, lower: ArrayLike, upper: ArrayLike, rng: Rng) -> Floats:
    """Draw n points so that each of n equal slices of each coordinate's range holds exactly one.

    Args:
        n: The number of points.
        lower: The lower bounds, shape (D,).
        upper: The upper bounds, shape (D,).
        rng: The random generator.

    Returns:
        The points, shape (n, D).
    """
    low, high = checked_bounds(lower, upper)
    unit = sampling.latin_hypercube((whole_number("n", n, at_least=0), len(low)), checked_rng(rng))
    return sampling.to_box(unit, low, high)


def de_trials(
    x: ArrayLike,
    rng: Rng,
    *,
    F: ArrayLike = 0.5,
    CR: ArrayLike = 0.9,
    labels: ArrayLike | None = None,
    neighbours: ArrayLike | None = None,
    strategy: str = "rand/1",
    f: ArrayLike | None = None,
) -> Floats:
    """Make a differential evolution trial for each individual, with binomial crossover (Storn and Price 1997).

    The donors a, b and c are different individuals from the target's *pool*. That is everyone else, unless you give
    `labels` or `neighbours`. A trial may lie outside the box: see `repair_bounds`.

    Args:
        x: The population, shape (n, D), with n >= 4.
        rng: The random generator.
        F: The scale of the difference: one number, or one for each individual.
        CR: The chance that a coordinate comes from the mutant, of which one always does: one number, or one for each
            individual.
        labels: The cluster of each individual, shape (n,). The pool is then the rest of the target's cluster. In a
            cluster of fewer than four, it is the target's three nearest neighbours in the whole population.
        neighbours: The pool of each individual as indices, shape (n, k) with k >= 3, as from `nearest_neighbours`.
        strategy: The mutant of target t. It is a + F (b - c) for "rand/1", best + F (b - c) for "best/1", and
            t + F (best - t) + F (b - c) for "current-to-best/1", where best is the best of the target and its pool.
        f: The population's values, shape (n,). The strategies with a best need them.

    Returns:
        The trials, shape (n, D). Row i is the trial for individual i.

    Example:
        >>> rng = np.random.default_rng(1)
        >>> de_trials(rng.random((20, 3)), rng, labels=np.arange(20) % 2).shape
        (20, 3)
    """
    rows = checked_rows("x", x)
    n = len(rows)
    if n <= DONORS:
        raise InputError(f"de_trials needs at least 4 individuals, a target and three donors, but x has {n}.")
    check_choice("strategy", strategy, STRATEGIES)
    if f is None and strategy != STRATEGIES[RAND]:
        raise InputError(f"The strategy {strategy!r} needs the population's values: pass f=...")
    values = np.zeros(n) if f is None else checked_values("f", f, n)
    scales, rates = _one_each("F", F, n), _one_each("CR", CR, n)
    if rates.min() < 0 or rates.max() > 1:
        raise InputError(f"CR must lie from 0 to 1, but reaches {rates.min() if rates.min() < 0 else rates.max()}.")
    if neighbours is None:
        pools = _cluster_pools(rows, np.zeros(n) if labels is None else _checked_labels(labels, n))
    elif labels is None:
        pools = _neighbour_pools(neighbours, n)
    else:
        raise InputError("Give de_trials either labels or neighbours, but not both.")
    return _make_trials(rows, values, *pools, scales, rates, STRATEGIES.index(strategy), checked_rng(rng))


def _one_each(name: str, given: ArrayLike, n: int) -> Floats:
    numbers = as_floats(name, given)
    if numbers.shape not in ((), (n,)) or not np.isfinite(numbers).all():
        raise InputError(f"{name} must be a finite number, or {n} of them, one for each individual, not {given!r:.80}.")
    return np.full(n, numbers)


def _checked_labels(labels: ArrayLike, n: int) -> Floats:
    numbers = as_floats("labels", labels)
    if numbers.shape != (n,) or not (numbers == np.rint(numbers)).all():
        raise InputError(f"labels must be {n} whole numbers, one for each individual, not {labels!r:.80}.")
    return numbers


def _cluster_pools(x: Floats, labels: Floats) -> tuple[Ints, Ints, Ints, Ints]:
    """All the pools in one array; where each target's starts and ends there; and its own place in it, or -1."""
    members = np.argsort(labels, kind="stable")
    ordered, place = labels[members], np.empty_like(members)
    starts, ends = ordered.searchsorted(labels, "left"), ordered.searchsorted(labels, "right")
    place[members] = np.arange(len(x))
    place -= starts
    small = np.flatnonzero(ends - starts <= DONORS)
    if len(small):
        nearest = nearest_columns(as_columns(x), x[small], DONORS + 1, False)[0]
        # The target is among these, unless four earlier individuals coincide with it. Then the last one is dropped.
        others = nearest != small[:, None]
        others[others.all(axis=1), -1] = False
        members = np.concatenate([members, nearest[others]])
        starts[small] = len(x) + DONORS * np.arange(len(small))
        ends[small], place[small] = starts[small] + DONORS, -1
    return members, starts, ends, place


def _neighbour_pools(neighbours: ArrayLike, n: int) -> tuple[Ints, Ints, Ints, Ints]:
    indices = as_floats("neighbours", neighbours)
    if indices.ndim != 2 or len(indices) != n or indices.shape[1] < DONORS:
        raise InputError(
            f"neighbours must have shape ({n}, k) with k >= 3, but has shape {indices.shape}. "
            "It is the first of the two arrays that nearest_neighbours returns."
        )
    if not ((indices >= 0) & (indices < n) & (indices == np.rint(indices))).all():
        raise InputError(f"neighbours must hold indices of x, which are whole numbers from 0 to {n - 1}.")
    repeats = (np.diff(np.sort(indices)) == 0).any(axis=1)
    if repeats.any():
        raise InputError(f"Row {repeats.argmax()} of neighbours lists an individual twice. The donors must differ.")
    starts = indices.shape[1] * np.arange(n)
    return indices.astype(np.int64).ravel(), starts, starts + indices.shape[1], np.full(n, -1)


@kernel
def _make_trials(
    x: Floats,
    f: Floats,
    members: Ints,
    starts: Ints,
    ends: Ints,
    place: Ints,
    scales: Floats,
    rates: Floats,
    strategy: int,
    rng: Rng,
) -> Floats:
    trials = np.empty(x.shape)
    for i in range(len(x)):
        pool, u = members[starts[i] : ends[i]], trials[i]
        if place[i] < 0:
            a, b, c = three_of(pool, rng)
        else:
            a, b, c = pick_three_others(rng, len(pool), place[i])
            a, b, c = pool[a], pool[b], pool[c]
        if strategy != RAND:
            a = fittest(pool, f)
            a = a if f[a] > f[i] else i
        if strategy == CURRENT_TO_BEST:
            mutate(u, x[i], x[a], x[i], scales[i])
        mutate(u, u if strategy == CURRENT_TO_BEST else x[a], x[b], x[c], scales[i])
        cross(u, x[i], rates[i], rng)
    return trials


def repair_bounds(
    x: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    rule: str = "clip",
    *,
    rng: Rng | None = None,
    parents: ArrayLike | None = None,
) -> Floats:
    """Bring each coordinate that lies outside the box back in. The others stay as they are.

    Only "clip" puts points exactly on a bound, so the other rules are slow to reach an optimum that lies there.

    Args:
        x: The points, shape (n, D).
        lower: The lower bounds, shape (D,).
        upper: The upper bounds, shape (D,).
        rule: "clip" moves the coordinate to the bound that it passed. "reflect" mirrors it there, with the excess
            taken modulo the range. "redraw" draws it uniformly from the whole range. "midpoint" puts it halfway
            between that bound and the parent's coordinate.
        rng: The random generator, for "redraw".
        parents: The points that the rows came from, shape (n, D), for "midpoint".

    Returns:
        The repaired points, shape (n, D).

    Example:
        >>> repair_bounds([[-0.25, 0.5]], [0, 0], [1, 1], "reflect").tolist()
        [[0.25, 0.5]]
    """
    rows = checked_rows("x", x)
    low, high = checked_bounds(lower, upper, rows.shape[1])
    check_choice("rule", rule, BOUND_RULES)
    if rule == "reflect":
        return reflect_rows(rows, low, high)
    if rule == "redraw":
        return _redraw_rows(rows, low, high, checked_rng(rng))
    clipped = np.minimum(np.maximum(rows, low), high)
    if rule == "clip":
        return clipped
    origins = None if parents is None else checked_rows("parents", parents, rows.shape[1])
    if origins is None or len(origins) != len(rows):
        raise InputError(f"The rule 'midpoint' needs parents=..., with one row for each of the {len(rows)} rows of x.")
    return np.where(clipped == rows, rows, np.clip(clipped / 2 + origins / 2, low, high))


@kernel
def _redraw_rows(x: Floats, lower: Floats, upper: Floats, rng: Rng) -> Floats:
    for i in range(len(x)):
        redraw_outside(x[i], lower, upper, rng)
    return x
