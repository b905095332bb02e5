"""The steps that the differential evolutions share."""

import numbers
from typing import Any, NamedTuple

from mmopt._compiling.arrays import clip, copy_to
from mmopt._compiling.jit import inner
from mmopt._objective import Objective
from mmopt._settings import Setting
from mmopt._types import Floats, Ints, Rng
from mmopt.algorithms._operators.sampling import evaluated, pick, pick_three, uniform, uniform_points


class Population(NamedTuple):
    x: Floats  # (N, D)
    f: Floats  # (N,)
    lower: Floats
    upper: Floats


def new_population(objective: Objective, n: int, rng: Rng) -> Population:
    return Population(*evaluated(objective, uniform_points(objective, n, rng)), objective.lower, objective.upper)


class PoolSize(Setting):
    """A setting that is a number of individuals or, if below 1, a share of the population."""

    def _checked(self, label: str, value: Any) -> Any:
        is_share = isinstance(value, numbers.Real) and 0 < float(value) < 1
        return float(value) if is_share else super()._checked(label, value)


def pool_size(default: int | None, doc: str) -> Any:
    return PoolSize(default, f"{doc} Below 1, a share of the population.", int, 3, float("inf"), None)


def individuals(size: float, population: int) -> int:
    """A `PoolSize` as a number: at least the three that a mutant needs, and at most everyone."""
    return min(max(round(size * population if size < 1 else size), 3), population)


@inner
def replace(population: Population, i: int, point: Floats, value: float) -> None:
    copy_to(population.x[i], point)
    population.f[i] = value


@inner
def mutate(w: Floats, base: Floats, b: Floats, c: Floats, scale: float) -> None:
    for d in range(len(w)):
        w[d] = base[d] + scale * (b[d] - c[d])


@inner
def cross(u: Floats, target: Floats, rate: float, rng: Rng) -> None:
    """Binomial crossover, turning the mutant `u` into the trial. One random coordinate always stays."""
    forced = pick(rng, len(u))
    for d in range(len(u)):
        u[d] = u[d] if (rng.random() < rate) | (d == forced) else target[d]


@inner
def redraw_outside(u: Floats, lower: Floats, upper: Floats, rng: Rng) -> None:
    for d in range(len(u)):
        if not lower[d] <= u[d] <= upper[d]:
            u[d] = uniform(rng, lower[d], upper[d])


@inner
def neighbourhood_trial(
    u: Floats, population: Population, i: int, pool: Ints, scale: float, rate: float, rng: Rng
) -> None:
    """The trial for target i of NCDE and NSDE, as in the program of Qu, Suganthan and Liang.

    Unlike the usual DE, the target may be among the three donors, a coordinate is forced only if
    crossover took none, and a coin decides between clipping and redrawing at the bounds.
    """
    x, _, lower, upper = population
    a, b, c = pick_three(rng, len(pool))
    a, b, c = pool[a], pool[b], pool[c]
    crossed = False
    for d in range(len(u)):
        taken = rng.random() < rate
        u[d] = x[a, d] + scale * (x[b, d] - x[c, d]) if taken else x[i, d]
        crossed |= taken
    if not crossed:
        d = pick(rng, len(u))
        u[d] = x[a, d] + scale * (x[b, d] - x[c, d])
    outside = False
    for d in range(len(u)):
        outside |= (u[d] < lower[d]) | (u[d] > upper[d])
    if outside and rng.random() < 0.5:
        for d in range(len(u)):
            u[d] = clip(u[d], lower[d], upper[d])
    elif outside:
        redraw_outside(u, lower, upper, rng)
