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

from mmopt._compiling.arrays import copy_to, rank, sort_best_first, squared_distance
from mmopt._compiling.gate import evaluate, remaining, show
from mmopt._compiling.jit import inner, kernel, routine
from mmopt._objective import Objective
from mmopt._optimizer import Optimizer
from mmopt._settings import setting
from mmopt._types import Floats, Gate, Ints, Rng
from mmopt.algorithms._operators.differential import (
    Population,
    individuals,
    neighbourhood_trial,
    new_population,
    pool_size,
    replace,
)
from mmopt.algorithms._operators.distances import admit_nearer, all_distances, as_columns, set_column
from mmopt.algorithms._operators.sampling import fill_uniform

_SURVIVAL = ("nearest", "parent", "best")
NEAREST, PARENT, BEST = range(3)


class NSDE(Optimizer):
    """Neighbourhood-based speciation differential evolution (Qu, Suganthan and Liang 2012)."""

    population: int = setting(100, "Number of individuals.", at_least=3)
    F: float = setting(0.9, "Scale of the difference vector.", at_least=0, at_most=2)
    CR: float = setting(0.1, "Crossover rate.", at_least=0, at_most=1)
    m: float = pool_size(5, "Species size.")
    survival: str = setting("nearest", "Whom a trial competes with; 'best' is unverified.", choices=_SURVIVAL)

    def search(self, objective: Objective, rng: Rng) -> Floats:
        population = new_population(objective, self.population, rng)
        rules = Rules(self.F, self.CR, individuals(self.m, self.population), _SURVIVAL.index(self.survival))
        _search(objective.gate, population, as_columns(population.x), rules, rng)
        return population.x


class Rules(NamedTuple):
    F: float
    CR: float
    m: int
    survival: int


@kernel
def _search(gate: Gate, population: Population, columns: Floats, rules: Rules, rng: Rng) -> None:
    n, d = population.x.shape
    order, members = np.arange(n), np.empty(n, np.int64)
    trials, values = np.empty((n, d)), np.empty(n)
    scratch, distances = np.empty(columns.shape[1]), np.empty(n)
    show(gate, population.x)
    while remaining(gate):
        sort_best_first(order, population.f)
        speciate(population, order, rules.m, members, columns, scratch, distances)
        _breed(gate, population, members, rules, trials, values, rng)
        if rules.survival == BEST:
            keep_best(population, trials, values)
        show(gate, population.x)


@inner
def _species_end(start: int, m: int, n: int) -> int:
    return start + m if start + 2 * m <= n else n


@inner
def speciate(
    population: Population, order: Ints, m: int, members: Ints, free: Floats, scratch: Floats, distances: Floats
) -> None:
    """List the species one after another in `members`, each best first. `order` lists everyone best first.

    The best individual still free is a seed, and takes the m - 1 free ones nearest to it.
    """
    n = len(order)
    for i in range(n):
        set_column(free, i, population.x[i])
    start = 0
    for k in range(n):
        seed = order[k]
        if math.isnan(free[0, seed]):
            continue
        species = members[start : _species_end(start, m, n)]
        species[0], free[0, seed] = seed, math.nan  # NaN hides a column from the search.
        for at in range(1, len(species)):
            species[at], distances[at - 1] = n, math.inf
        all_distances(free, population.x[seed], scratch)
        admit_nearer(scratch, species[1:], distances, len(species) - 1)
        for at in range(1, len(species)):
            free[0, species[at]] = math.nan
        sort_best_first(species, population.f)
        start += len(species)


@inner
def _breed(
    gate: Gate, population: Population, members: Ints, rules: Rules, trials: Floats, values: Floats, rng: Rng
) -> None:
    start = end = 0
    for k in range(len(members)):
        if k == end:
            start, end = k, _species_end(k, rules.m, len(members))
        species, i, u = members[start:end], members[k], trials[k]
        values[k] = -math.inf
        if not remaining(gate):
            continue
        neighbourhood_trial(u, population, i, species, rules.F, rules.CR, rng)
        values[k] = evaluate(gate, u)
        if rules.survival != BEST:
            rival = nearest_member(population.x, species, u) if rules.survival == NEAREST else i
            if values[k] > population.f[rival]:
                replace(population, rival, u, values[k])
        elif values[k] == population.f[species[0]] and remaining(gate):
            fill_uniform(rng, u, population.lower, population.upper)
            values[k] = evaluate(gate, u)


@inner
def nearest_member(x: Floats, species: Ints, u: Floats) -> int:
    nearest, least = species[0], math.inf
    for k in range(len(species)):
        distance = squared_distance(x[species[k]], u)
        nearest, least = (species[k], distance) if distance < least else (nearest, least)
    return nearest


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
