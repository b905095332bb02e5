"""The steps that the differential evolutions share."""

import math
import numbers
from typing import Any, NamedTuple

from mmopt._contract.objective import Objective
from mmopt._contract.settings import Setting
from mmopt._runtime.compiling.arrays import copy_to
from mmopt._runtime.compiling.jit import inner
from mmopt._types import Floats, Ints, Rng
from mmopt.operators._kernels.bounds import clip_to_box, redraw_outside
from mmopt.operators._kernels.distances import nearest_column, set_column
from mmopt.operators._kernels.sampling import evaluated, pick, pick_three, uniform_points


class Population(NamedTuple):
    """N individuals in a box.

    Attributes:
        x: The points, shape (N, D).
        f: Their values, shape (N,).
    """

    x: Floats
    f: Floats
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
def challenge(population: Population, i: int, point: Floats, value: float) -> bool:
    """Let the point replace individual i if it is strictly better, and say whether it did."""
    better = value > population.f[i]
    if better:
        replace(population, i, point, value)
    return better


@inner
def challenge_nearest(population: Population, columns: Floats, point: Floats, value: float, scratch: Floats) -> int:
    """Crowding: the point challenges the nearest individual. Returns the one that it replaced, or -1.

    `columns` holds the population, and is kept up to date.
    """
    i = nearest_column(columns, point, scratch)
    if not challenge(population, i, point, value):
        return -1
    set_column(columns, i, point)
    return i


@inner
def finite_range(f: Floats) -> tuple[float, float]:
    """The lowest and highest usable value; (inf, -inf) if there is none."""
    low, high = math.inf, -math.inf
    for i in range(len(f)):
        low = f[i] if -math.inf < f[i] < low else low
        high = max(high, f[i])
    return low, high


@inner
def half_gap(high: float, low: float) -> float:
    """(high - low) / 2. It cannot overflow, so ratios of gaps are taken between these."""
    return high / 2 - low / 2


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
def clipped_trial(
    u: Floats, population: Population, i: int, donors: tuple[int, int, int], scale: float, rate: float, rng: Rng
) -> None:
    """The DE/rand/1/bin trial for target i from three donors, clipped to the box."""
    x = population.x
    mutate(u, x[donors[0]], x[donors[1]], x[donors[2]], scale)
    cross(u, x[i], rate, rng)
    clip_to_box(u, population.lower, population.upper)


@inner
def three_of(pool: Ints, rng: Rng) -> tuple[int, int, int]:
    a, b, c = pick_three(rng, len(pool))
    return pool[a], pool[b], pool[c]


@inner
def neighbourhood_trial(
    u: Floats, population: Population, i: int, pool: Ints, scale: float, rate: float, rng: Rng
) -> None:
    """The trial for target i of SDE, NCDE and NSDE, as in the program of Qu, Suganthan and Liang.

    Unlike the usual DE, the target may be among the three donors, a coordinate is forced only if
    crossover took none, and a coin decides between clipping and redrawing at the bounds.
    """
    x, _, lower, upper = population
    a, b, c = three_of(pool, rng)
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
        clip_to_box(u, lower, upper)
    elif outside:
        redraw_outside(u, lower, upper, rng)


@inner
def gaussian_point(u: Floats, population: Population, i: int, sigma: float, rng: Rng) -> None:
    """A normal point around individual i, clipped to the box."""
    for d in range(len(u)):
        u[d] = population.x[i, d] + sigma * rng.standard_normal()
    clip_to_box(u, population.lower, population.upper)
