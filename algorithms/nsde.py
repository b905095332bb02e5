"""NSDE: neighbourhood-based speciation differential evolution.

Qu, Suganthan and Liang (2012), following the authors' program. Survival has three readings:
- "nearest", the program's: a trial competes with the nearest member of its species.
- "parent", the OFEC framework's: a trial competes with its own parent.
- "best", the paper's as recalled and NOT VERIFIED: a trial that equals its seed's value is replaced by a
  random point, and the best N of all parents and trials survive.

Departures:
- The program needs N to be a multiple of m. Here those left over join the last species.
- The program stops once it has found all the known optima. That uses the answer, and is left out.
"""

import math
from typing import NamedTuple

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._contract.optimizer import Optimizer
from mmopt._contract.settings import setting
from mmopt._runtime.compiling.arrays import copy_to, rank, sort_best_first
from mmopt._runtime.compiling.gate import evaluate, remaining, show
from mmopt._runtime.compiling.jit import inner, kernel, routine
from mmopt._types import Floats, Gate, Rng
from mmopt.operators._kernels.differential import (
    Population,
    challenge,
    individuals,
    neighbourhood_trial,
    new_population,
    pool_size,
    replace,
)
from mmopt.operators._kernels.niches import Niches, nearest_member, new_niches, niches_of_size, span
from mmopt.operators._kernels.sampling import fill_uniform

_SURVIVAL = ("nearest", "parent", "best")
NEAREST, PARENT, BEST = range(3)


class NSDE(Optimizer):
    """Neighbourhood-based speciation differential evolution (Qu, Suganthan and Liang 2012)."""

    population: int = setting(100, "Number of individuals.", at_least=3, tune=(20, 400, "log"))
    F: float = setting(0.9, "Scale of the difference vector.", at_least=0, at_most=2, tune=(0.1, 1.0))
    CR: float = setting(0.1, "Crossover rate.", at_least=0, at_most=1, tune=(0.0, 1.0))
    m: float = pool_size(5, "Species size.")
    survival: str = setting("nearest", "Whom a trial competes with; 'best' is unverified.", choices=_SURVIVAL)

    def search(self, objective: Objective, rng: Rng) -> Floats:
        population = new_population(objective, self.population, rng)
        rules = Rules(self.F, self.CR, individuals(self.m, self.population), _SURVIVAL.index(self.survival))
        _search(objective.gate, population, new_niches(population.x), rules, rng)
        return population.x


class Rules(NamedTuple):
    F: float
    CR: float
    m: int
    survival: int


@kernel
def _search(gate: Gate, population: Population, species: Niches, rules: Rules, rng: Rng) -> None:
    n, d = population.x.shape
    order, trials, values = np.arange(n), np.empty((n, d)), np.empty(n)
    show(gate, population.x)
    while remaining(gate):
        sort_best_first(order, population.f)
        niches_of_size(species, population.x, population.f, order, rules.m, rules.m)
        _breed(gate, population, species, rules, trials, values, rng)
        if rules.survival == BEST:
            keep_best(population, trials, values)
        show(gate, population.x)


@inner
def _breed(
    gate: Gate, population: Population, species: Niches, rules: Rules, trials: Floats, values: Floats, rng: Rng
) -> None:
    for k in range(len(trials)):
        i, u = species.members[k], trials[k]
        members = species.members[span(species, species.labels[i])]
        values[k] = -math.inf
        if not remaining(gate):
            continue
        neighbourhood_trial(u, population, i, members, rules.F, rules.CR, rng)
        values[k] = evaluate(gate, u)
        if rules.survival != BEST:
            rival = nearest_member(population.x, members, u) if rules.survival == NEAREST else i
            challenge(population, rival, u, values[k])
        elif values[k] == population.f[members[0]] and remaining(gate):
            fill_uniform(rng, u, population.lower, population.upper)
            values[k] = evaluate(gate, u)


@routine
def keep_best(population: Population, trials: Floats, values: Floats) -> None:
    """The best N of parents and trials become the population; a parent wins a tie."""
    n = len(values)
    parents, f, order = population.x.copy(), np.empty(2 * n), np.empty(2 * n, np.int64)
    copy_to(f, population.f)
    copy_to(f[n:], values)
    rank(order, f)
    for i in range(n):
        j = order[i]
        replace(population, i, parents[j] if j < n else trials[j - n], f[j])
