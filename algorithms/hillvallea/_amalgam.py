"""Univariate AMaLGaM, the Gaussian model of HillVallEA's core search, as in its authors' program."""

import math
from typing import NamedTuple

import numpy as np

from mmopt._runtime.compiling.arrays import clip, copy_to, rank
from mmopt._runtime.compiling.gate import evaluate_rows
from mmopt._runtime.compiling.jit import inner, routine, step
from mmopt._types import Floats, Gate, Ints, Rng

# These constants are the program's.
DECAY = 0.9  # The multiplier c shrinks by this factor, and grows by its inverse.
STALL_GENERATIONS = 25  # c stays at 1 or more until this many generations, and D more, have brought no improvement.
MOST_HALVINGS = 100  # A generation halves shifts that leave the box at most this often.
# A search has converged when its relative deviation in place or in value, or c itself, falls below these.
LEAST_DEVIATION, LEAST_VALUE_DEVIATION, LEAST_MULTIPLIER = 1e-15, 1e-12, 1e-10


class Model(NamedTuple):
    """A population of n points, and the normal distribution that it was drawn from.

    Attributes:
        x: The points, shape (n, D). Row 0 is the best point b.
        f: Their values.
        order: Their indices, best first.
        mean: The mean μ.
        shift: The last move δ of the mean.
        sigma: The deviations σ, without the multiplier c.
    """

    x: Floats
    f: Floats
    order: Ints
    mean: Floats
    shift: Floats
    sigma: Floats
    lower: Floats
    upper: Floats


@routine
def new_model(members: Floats, values: Floats, n: int, lower: Floats, upper: Floats) -> Model:
    """A model for a cluster whose first member is its best."""
    d = len(lower)
    model = Model(
        np.empty((n, d)), np.empty(n), np.empty(n, np.int64), np.empty(d), np.empty(d), np.empty(d), lower, upper
    )
    copy_to(model.x[0], members[0])
    model.f[0] = values[0]
    for j in range(d):
        model.mean[j] = column_mean(members, j)
    return model


@inner
def column_mean(x: Floats, j: int) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i, j]
    return total / len(x)


@step
def estimate(model: Model, selection: Floats, c: float, lone_variance: float) -> None:
    """Fit μ, δ and σ to the selection. While c < 1 the model is centred on the best point."""
    for j in range(len(model.mean)):
        mean = model.x[0, j] if c < 1 else column_mean(selection, j)
        model.shift[j], model.mean[j] = mean - model.mean[j], mean
        squares = 0.0
        for i in range(len(selection)):
            squares += (selection[i, j] - mean) ** 2
        model.sigma[j] = math.sqrt(squares / len(selection) if len(selection) > 1 else lone_variance)


@step
def sample(gate: Gate, model: Model, c: float, shifted: int, rng: Rng) -> None:
    """Draw and evaluate all but row 0. The first `shifted` new points run ahead by 4cδ, or as much as fits."""
    x, lower, upper = model.x, model.lower, model.upper
    for i in range(1, len(x)):
        for j in range(len(lower)):
            x[i, j] = clip(model.mean[j] + math.sqrt(c) * model.sigma[j] * rng.standard_normal(), lower[j], upper[j])
    halvings = 0
    for i in range(1, 1 + shifted):
        factor = 4 * c
        while halvings < MOST_HALVINGS and not _stays_inside(model, i, factor):
            factor, halvings = factor / 2, halvings + 1
        if halvings < MOST_HALVINGS:
            for j in range(len(lower)):
                x[i, j] += factor * model.shift[j]
    evaluate_rows(gate, x[1:], model.f[1:])


@inner
def _stays_inside(model: Model, i: int, factor: float) -> bool:
    inside = True
    for j in range(len(model.lower)):
        inside &= model.lower[j] <= model.x[i, j] + factor * model.shift[j] <= model.upper[j]
    return inside


@step
def adapt(model: Model, c: float, stall: int) -> tuple[float, int]:
    """The new multiplier and stall count: c grows when improvements lie far out, and shrinks in a long stall."""
    x, f, d = model.x, model.f, len(model.mean)
    improved = 0
    for i in range(1, len(f)):
        improved += f[i] > f[0]
    if improved:
        far_out = False
        for j in range(d):
            total = 0.0
            for i in range(1, len(f)):
                total += x[i, j] if f[i] > f[0] else 0.0
            far_out |= abs(total / improved - model.mean[j]) > math.sqrt(c) * model.sigma[j] > 0
        return (max(c, 1.0) / DECAY if far_out else max(c, 1.0)), 0
    if c <= 1:
        stall += 1
    if c > 1 or stall >= STALL_GENERATIONS + d:
        c *= DECAY
    return (1.0 if c < 1 and stall < STALL_GENERATIONS + d else c), stall


@step
def select(model: Model, selection: Floats, values: Floats) -> None:
    """Copy the best of the population to the selection, and the very best to row 0."""
    rank(model.order, model.f)
    for k in range(len(values)):
        copy_to(selection[k], model.x[model.order[k]])
        values[k] = model.f[model.order[k]]
    copy_to(model.x[0], selection[0])
    model.f[0] = values[0]


@step
def has_converged(model: Model, selection: Floats, values: Floats, c: float) -> bool:
    widest = size = 0.0
    for j in range(len(model.mean)):
        widest, size = max(widest, model.sigma[j]), max(size, abs(column_mean(selection, j)))
    mean, squares = mean_of(values), 0.0
    for k in range(len(values)):
        squares += (values[k] - mean) ** 2
    level = len(values) > 1 and (mean == 0 or math.sqrt(squares / len(values)) < LEAST_VALUE_DEVIATION * abs(mean))
    return widest < LEAST_DEVIATION * (size or 1.0) or level or c < LEAST_MULTIPLIER


@inner
def mean_of(values: Floats) -> float:
    total = 0.0
    for k in range(len(values)):
        total += values[k]
    return total / len(values)
