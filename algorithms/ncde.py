"""NCDE: neighbourhood-based crowding differential evolution.

Qu, Suganthan and Liang (2012), following the authors' program, whose neighbourhood shrinks during the run.
Other studies use F = 0.5, CR = 0.9 and a fixed m = N/10, which the settings allow.

Departure: the program stops once it has found all the known optima. That uses the answer, and is left out.
"""

from typing import NamedTuple

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._contract.optimizer import Optimizer
from mmopt._contract.settings import setting
from mmopt._runtime.compiling.arrays import copy_to
from mmopt._runtime.compiling.gate import evaluate_rows, remaining, show
from mmopt._runtime.compiling.jit import inner, kernel
from mmopt._types import Floats, Gate, Ints, Rng
from mmopt.algorithms._shared.neighbours import Table, distance_table, fill, find_nearest, move
from mmopt.operators._kernels.differential import (
    Population,
    individuals,
    neighbourhood_trial,
    new_population,
    pool_size,
    replace,
)
from mmopt.operators._kernels.distances import nearest_column


class NCDE(Optimizer):
    """Neighbourhood-based crowding differential evolution (Qu, Suganthan and Liang 2012)."""

    population: int = setting(100, "Number of individuals.", at_least=3, tune=(20, 400, "log"))
    F: float = setting(0.9, "Scale of the difference vector.", at_least=0, at_most=2, tune=(0.1, 1.0))
    CR: float = setting(0.1, "Crossover rate.", at_least=0, at_most=1, tune=(0.0, 1.0))
    m: float | None = pool_size(None, "Neighbourhood size; unset, 10 falling to 5 (50 to 20 if population > 200).")

    def search(self, objective: Objective, rng: Rng) -> Floats:
        population = new_population(objective, self.population, rng)
        schedule = (10, 5) if self.population <= 200 else (50, 20)
        first, last = schedule if self.m is None else [individuals(self.m, self.population)] * 2
        table = distance_table(population.x, min(first, self.population) - 1)
        _search(objective.gate, population, table, Rules(self.F, self.CR, first, last), rng)
        return population.x


class Rules(NamedTuple):
    F: float
    CR: float
    first_m: int
    last_m: int


@kernel
def _search(gate: Gate, population: Population, table: Table, rules: Rules, rng: Rng) -> None:
    n = len(population.x)
    trials, values = np.empty(population.x.shape), np.empty(n)
    pool, scratch = np.empty(n, np.int64), np.empty(table.d2.shape[1])
    fill(table, population.x)
    show(gate, population.x)
    while remaining(gate):
        batch = trials[: remaining(gate)]
        _make_trials(gate, batch, population, table, rules, pool, rng)
        evaluate_rows(gate, batch, values)
        crowd(population, table, batch, values, scratch)
        show(gate, population.x)


@inner
def neighbourhood_size(rules: Rules, share_left: float) -> int:
    return int(rules.last_m + (rules.first_m - rules.last_m) * share_left)


@inner
def _make_trials(
    gate: Gate, trials: Floats, population: Population, table: Table, rules: Rules, pool: Ints, rng: Rng
) -> None:
    for i in range(len(trials)):
        m = min(neighbourhood_size(rules, (remaining(gate) - i) / gate.budget), len(pool))
        find_nearest(table, i, m - 1)
        pool[0] = i
        copy_to(pool[1:], table.lists[i, : m - 1])
        neighbourhood_trial(trials[i], population, i, pool[:m], rules.F, rules.CR, rng)


@inner
def crowd(population: Population, table: Table, trials: Floats, values: Floats, scratch: Floats) -> None:
    """Each trial in turn replaces the individual nearest to it, if it is better."""
    for t in range(len(trials)):
        i = nearest_column(table.columns, trials[t], scratch)
        if values[t] > population.f[i]:
            replace(population, i, trials[t], values[t])
            move(table, i, trials[t])
