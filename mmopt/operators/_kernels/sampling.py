"""First populations and random picks."""

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._runtime.compiling.jit import inner
from mmopt._types import Floats, Rng


def uniform_points(objective: Objective, n: int, rng: Rng) -> Floats:
    return to_box(rng.random((n, objective.dimension)), objective.lower, objective.upper)


def latin_hypercube(shape: tuple[int, ...], rng: Rng) -> Floats:
    """Latin hypercubes in the unit cube, shape (..., n, D). Importing SciPy's takes longer than a run."""
    n = shape[-2]
    strata = rng.permuted(np.broadcast_to(np.arange(n)[:, None], shape), axis=-2)
    return np.ascontiguousarray((strata + rng.random(shape)) / n)


def to_box(unit: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.minimum(lower + unit * (upper - lower), upper)


def evaluated(objective: Objective, x: Floats) -> tuple[Floats, Floats]:
    """As many of the rows as the budget allows, and their values."""
    x = x[: objective.remaining].copy()
    return x, objective(x)


def best_seen(objective: Objective, rng: Rng) -> Floats:
    """The best point evaluated, as one row: the answer of an archive method that ran out before its first entry."""
    if not objective.evaluations:
        objective(uniform_points(objective, objective.remaining, rng))
    return objective.best_point[None][: int(np.isfinite(objective.best_point).all())]


@inner
def uniform(rng: Rng, low: float, high: float) -> float:
    return min(low + rng.random() * (high - low), high)


@inner
def fill_uniform(rng: Rng, x: Floats, lower: Floats, upper: Floats) -> None:
    for d in range(len(x)):
        x[d] = uniform(rng, lower[d], upper[d])


@inner
def pick(rng: Rng, n: int) -> int:
    """One of 0 .. n - 1; several times quicker than `rng.integers`."""
    return int(rng.random() * n)


@inner
def pick_three(rng: Rng, n: int) -> tuple[int, int, int]:
    """Three different numbers of 0 .. n - 1, in random order."""
    a, b, c = pick(rng, n), pick(rng, n - 1), pick(rng, n - 2)
    b += b >= a
    c += c >= min(a, b)
    c += c >= max(a, b)
    return a, b, c


@inner
def pick_three_others(rng: Rng, n: int, i: int) -> tuple[int, int, int]:
    """Like `pick_three`, but never i."""
    a, b, c = pick_three(rng, n - 1)
    return a + (a >= i), b + (b >= i), c + (c >= i)


@inner
def shuffle(rng: Rng, order: np.ndarray) -> None:
    for i in range(len(order) - 1, 0, -1):
        j = pick(rng, i + 1)
        order[i], order[j] = order[j], order[i]
