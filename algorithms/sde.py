"""SDE: species-based differential evolution.

Li (2005), "Efficient differential evolution using speciation for multimodal function optimization". The paper was
not at hand. This rests on third-party code: the SDE that Qu, Suganthan and Liang released with NCDE, whose F and CR
are the defaults.

Departures from that program:
- It sets the species radius by hand for each problem, which an optimiser cannot do here. The default, 0.015 of the
  box's diagonal, is close to the median of its settings. Results depend strongly on the radius, and with the default
  they are far above the published ones (docs/measurements/rivals.md).
- It stops once it has found all the known optima. That uses the answer, and is left out.
"""

import math
from typing import NamedTuple

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._contract.optimizer import Optimizer
from mmopt._contract.settings import setting
from mmopt._runtime.compiling.arrays import rank
from mmopt._runtime.compiling.gate import evaluate, remaining, show
from mmopt._runtime.compiling.jit import inner, kernel
from mmopt._types import Floats, Gate, Ints, Rng
from mmopt.operators._kernels.bounds import redraw_outside
from mmopt.operators._kernels.differential import Population, challenge, neighbourhood_trial, new_population, replace
from mmopt.operators._kernels.niches import Niches, list_members, new_niches, niches_within_radius, span
from mmopt.operators._kernels.sampling import fill_uniform


class SDE(Optimizer):
    """Species-based differential evolution (Li 2005), as in the program of Qu et al. but with our radius."""

    population: int = setting(
        100, "Number of individuals that survive each generation.", at_least=4, tune=(20, 400, "log")
    )
    F: float = setting(0.9, "Scale of the difference vector.", at_least=0, at_most=2, tune=(0.1, 1.0))
    CR: float = setting(0.1, "Crossover rate.", at_least=0, at_most=1, tune=(0.0, 1.0))
    m: int = setting(10, "Least size of a species. A smaller one gets new points around its seed.", at_least=3)
    radius: float = setting(0.015, "Species radius r.", at_least=0, tune=(0.003, 0.3, "log"))
    radius_unit: str = setting(
        "diagonal", "The radius's unit: the box's diagonal, or the problem's own.", choices=("diagonal", "problem")
    )

    def search(self, objective: Objective, rng: Rng) -> Floats:
        survivors = new_population(objective, self.population, rng)
        unit = math.hypot(*(objective.upper - objective.lower)) if self.radius_unit == "diagonal" else 1.0
        # The population is largest when each survivor is a species of its own.
        n = len(survivors.x)
        capacity = min(n * self.m, n + objective.remaining)
        population = survivors._replace(x=np.empty((capacity, objective.dimension)), f=np.empty(capacity))
        population.x[:n], population.f[:n] = survivors.x, survivors.f
        rules = Rules(self.F, self.CR, self.m, self.radius * unit)
        size = _search(objective.gate, population, survivors, new_niches(survivors.x), rules, rng)
        return population.x[:size]


class Rules(NamedTuple):
    F: float
    CR: float
    m: int
    radius: float


@kernel
def _search(gate: Gate, population: Population, survivors: Population, species: Niches, rules: Rules, rng: Rng) -> int:
    """The population is the first `size` rows of its arrays. Returns the last size."""
    n = size = len(survivors.x)
    indices, order = np.arange(len(population.x)), np.empty(len(population.x), np.int64)
    u = np.empty(population.x.shape[1])
    show(gate, population.x[:size])
    while remaining(gate):
        rank(order[:size], population.f)
        for i in range(n):
            replace(survivors, i, population.x[order[i]], population.f[order[i]])
        count = niches_within_radius(species, survivors.x, rules.radius, n)
        list_members(species, count)
        size = 0
        for k in range(count):
            start = size
            for i in species.members[span(species, k)]:
                replace(population, size, survivors.x[i], survivors.f[i])
                size += 1
            while size - start < rules.m and remaining(gate):
                _draw_around(u, population, start, rules.radius, rng)
                replace(population, size, u, evaluate(gate, u))
                size += 1
            _breed(gate, population, indices[start:size], rules, u, rng)
        show(gate, population.x[:size])
    return size


@inner
def _draw_around(u: Floats, population: Population, seed: int, radius: float, rng: Rng) -> None:
    """A uniform point of the largest cube that fits within the radius around the seed."""
    half_side = radius / math.sqrt(len(u))
    for d in range(len(u)):
        u[d] = population.x[seed, d] + half_side * (2 * rng.random() - 1)
    redraw_outside(u, population.lower, population.upper, rng)


@inner
def _breed(gate: Gate, population: Population, members: Ints, rules: Rules, u: Floats, rng: Rng) -> None:
    """One trial for each member of a species, whose seed comes first."""
    seed_value = population.f[members[0]]
    for k in range(len(members)):
        if not remaining(gate):
            return
        neighbourhood_trial(u, population, members[k], members, rules.F, rules.CR, rng)
        value = evaluate(gate, u)
        # A trial with the seed's very value is taken for a copy of it, and gives way to a random point.
        if value == seed_value and remaining(gate):
            fill_uniform(rng, u, population.lower, population.upper)
            value = evaluate(gate, u)
        challenge(population, members[k], u, value)
