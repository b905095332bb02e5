"""LAMC-ACO and LAMS-ACO: adaptive multimodal continuous ant colony optimisation, with local search.

Yang, Chen, Yu, Gu, Li, Zhang and Zhang (2017), "Adaptive multimodal continuous ant colony optimization", following
the paper. The authors' program was not seen. The paper calls the population its archive.

Departures from the printed text:
- The ants' weights are printed with the size of the whole archive. Here it is the niche's size, as in the deviations.
- The pseudocode adds the shift to the local search's denominator twice. Here it is added once, as in equation 8.

Our choices where the paper is silent:
- Every new point is clipped to the box. That is inferred from the published runs, which reach the optima on the bounds
  of CEC 2013 problem 1 within a few hundred evaluations.
- η is 1e-12.
- An ant that is alone in its niche samples with the deviation of the local search.
- The seeds of the local search are chosen after replacement, from the same niches.
- A point with no usable value is neither the worst of its niche nor a seed.

On CEC 2013 problem 8, both methods find about 0.1 less of the optima than the paper reports, for a reason that we do
not know (docs/measurements/rivals.md).
"""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._contract.optimizer import Optimizer
from mmopt._contract.settings import setting
from mmopt._runtime.compiling.arrays import fittest, sort_best_first
from mmopt._runtime.compiling.gate import evaluate, evaluate_rows, remaining, show
from mmopt._runtime.compiling.jit import inner, kernel
from mmopt._types import Floats, Gate, Ints, Rng
from mmopt.operators._kernels.bounds import clip_to_box
from mmopt.operators._kernels.differential import (
    Population,
    challenge,
    challenge_nearest,
    finite_range,
    gaussian_point,
    half_gap,
    new_population,
)
from mmopt.operators._kernels.distances import set_column
from mmopt.operators._kernels.niches import (
    Niches,
    nearest_member,
    new_niches,
    niches_of_size,
    order_from_random_point,
    span,
)
from mmopt.operators._kernels.sampling import pick

ETA = 1e-12  # η keeps denominators above 0.
SMALLEST_NICHE = 2
LEAST_SIGMA, SIGMA_RANGE = 0.1, 0.3  # A niche's σ lies between 0.1 and 0.4.


class _AntColony(Optimizer):
    _speciation: ClassVar[bool]

    population: int = setting(100, "Number of points in the archive, and of ants.", at_least=2, tune=(20, 400, "log"))
    largest_niche: int = setting(
        20, "Each generation's niche size is drawn from 2 to this.", at_least=SMALLEST_NICHE, tune=(5, 40)
    )
    local_sigma: float = setting(
        1e-4, "Deviation of the local search, in the problem's own unit.", at_least=0, tune=(1e-6, 1e-2, "log")
    )
    local_samples: int = setting(2, "Points that the local search tries around a seed.", at_least=0)

    def search(self, objective: Objective, rng: Rng) -> Floats:
        archive = new_population(objective, self.population, rng)
        rules = Rules(self._speciation, self.largest_niche, self.local_sigma, self.local_samples)
        _search(objective.gate, archive, new_niches(archive.x), rules, rng)
        return archive.x


class LAMCACO(_AntColony):
    """Ant colony optimisation with crowding and local search (Yang et al. 2017)."""

    name = "LAMC-ACO"
    _speciation = False


class LAMSACO(_AntColony):
    """Ant colony optimisation with speciation and local search (Yang et al. 2017)."""

    name = "LAMS-ACO"
    _speciation = True


class Rules(NamedTuple):
    speciation: bool
    largest_niche: int
    local_sigma: float
    local_samples: int


@kernel
def _search(gate: Gate, archive: Population, niches: Niches, rules: Rules, rng: Rng) -> None:
    x, f, lower, upper = archive
    order, seeds = np.arange(len(x)), np.empty(len(x), np.int64)
    trials, values, weights = np.empty(x.shape), np.empty(len(x)), np.empty(len(x))
    show(gate, x)
    while remaining(gate):
        size = SMALLEST_NICHE + pick(rng, rules.largest_niche - SMALLEST_NICHE + 1)
        if rules.speciation:
            sort_best_first(order, f)
        else:
            order_from_random_point(order, niches, x, lower, upper, rng)
        count = niches_of_size(niches, x, f, order, size, 1)
        worst, best = finite_range(f)
        for k in range(count):
            members = niches.members[span(niches, k)]
            cumulative_weights(weights, len(members), niche_sigma(f, members, worst, best))
            for ant in range(niches.starts[k], niches.starts[k + 1]):
                construct(trials[ant], archive, members, weights, rules.local_sigma, rng)
        batch = trials[: remaining(gate)]
        evaluate_rows(gate, batch, values)
        _replace_nearest(archive, niches, batch, values, rules.speciation)
        for k in range(count):
            seeds[k] = fittest(niches.members[span(niches, k)], f)
            values[k] = f[seeds[k]]
        _local_search(gate, archive, seeds[:count], values[:count], rules, trials[0], rng)
        show(gate, x)


@inner
def niche_sigma(f: Floats, members: Ints, worst: float, best: float) -> float:
    """σ is smaller, and so favours the better members more, in a niche whose values differ more."""
    last = len(members) - 1
    while last > 0 and f[members[last]] == -math.inf:
        last -= 1
    spread = half_gap(f[members[0]], f[members[last]]) / (half_gap(best, worst) + ETA / 2) if last else 0.0
    return LEAST_SIGMA + SIGMA_RANGE * math.exp(-spread)


@inner
def cumulative_weights(weights: Floats, n: int, sigma: float) -> None:
    """The running sums of the Gaussian weights of n members, listed best first."""
    total = 0.0
    for k in range(n):
        total += math.exp(-(k * k) / (2 * (sigma * n) ** 2))
        weights[k] = total


@inner
def construct(u: Floats, archive: Population, members: Ints, weights: Floats, lone_sigma: float, rng: Rng) -> None:
    """One ant's trial: a normal point around a member chosen by roulette, which half the ants move towards the best."""
    x, n = archive.x, len(members)
    spin, passed = rng.random() * weights[n - 1], 0
    for k in range(n - 1):
        passed += weights[k] <= spin
    chosen, best = x[members[passed]], x[members[0]]
    scale = 1 - rng.random() if rng.random() < 0.5 else 0.0  # F
    xi = 1 - rng.random()
    for d in range(len(u)):
        total = 0.0
        for k in range(n):
            total += abs(x[np.uint64(members[k]), d] - chosen[d])
        deviation = xi * total / (n - 1) if n > 1 else lone_sigma
        u[d] = chosen[d] + scale * (best[d] - chosen[d]) + deviation * rng.standard_normal()
    clip_to_box(u, archive.lower, archive.upper)


@inner
def _replace_nearest(archive: Population, niches: Niches, trials: Floats, values: Floats, within_niche: bool) -> None:
    if within_niche:
        for ant in range(len(trials)):
            members = niches.members[span(niches, niches.labels[niches.members[ant]])]
            challenge(archive, nearest_member(archive.x, members, trials[ant]), trials[ant], values[ant])
    else:
        for i in range(len(archive.x)):
            set_column(niches.columns, i, archive.x[i])
        for ant in range(len(trials)):
            challenge_nearest(archive, niches.columns, trials[ant], values[ant], niches.distances)


@inner
def search_chance(value: float, worst: float, best: float) -> float:
    """Equation 8: a seed's value over the best seed's, after a shift that makes all of them positive."""
    if value == -math.inf:
        return 0.0
    if worst > 0:
        return value / best
    return (half_gap(value, worst) + ETA / 2) / (half_gap(best, worst) + ETA / 2)


@inner
def _local_search(
    gate: Gate, archive: Population, seeds: Ints, values: Floats, rules: Rules, u: Floats, rng: Rng
) -> None:
    worst, best = finite_range(values)
    for k in range(len(seeds)):
        if rng.random() < search_chance(values[k], worst, best):
            for _ in range(min(rules.local_samples, remaining(gate))):
                gaussian_point(u, archive, seeds[k], rules.local_sigma, rng)
                challenge(archive, seeds[k], u, evaluate(gate, u))
