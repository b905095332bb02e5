"""Crowding DE/rand/1/bin: a trial competes with the individual nearest to it.

Thomsen (2004), as recalled and not checked against that paper, with the settings of the CEC 2013 technical
report: the crowding factor is the whole population.

Our choices: the three donors differ from each other and from the target, and a coordinate that leaves the
box is redrawn over its whole range. The report gives no bound rule.
"""

import numpy as np

from mmopt._compiling.gate import evaluate, remaining, show
from mmopt._compiling.jit import inner, kernel
from mmopt._objective import Objective
from mmopt._optimizer import Optimizer
from mmopt._settings import setting
from mmopt._types import Floats, Gate, Rng
from mmopt.algorithms._operators.differential import Population, cross, mutate, new_population, redraw_outside, replace
from mmopt.algorithms._operators.distances import as_columns, nearest_column, set_column
from mmopt.algorithms._operators.sampling import pick_three_others


class CrowdingDE(Optimizer):
    """Crowding differential evolution (Thomsen 2004)."""

    name = "Crowding-DE"

    population: int = setting(100, "Number of individuals.", at_least=4)
    F: float = setting(0.5, "Scale of the difference vector.", at_least=0, at_most=2)
    CR: float = setting(0.9, "Crossover rate.", at_least=0, at_most=1)

    def search(self, objective: Objective, rng: Rng) -> Floats:
        population = new_population(objective, self.population, rng)
        _search(objective.gate, population, as_columns(population.x), self.F, self.CR, rng)
        return population.x


@kernel
def _search(gate: Gate, population: Population, columns: Floats, scale: float, rate: float, rng: Rng) -> None:
    u, scratch = np.empty(population.x.shape[1]), np.empty(columns.shape[1])
    show(gate, population.x)
    while remaining(gate):
        _generation(gate, population, columns, scale, rate, u, scratch, rng)
        show(gate, population.x)


@inner
def _generation(
    gate: Gate, population: Population, columns: Floats, scale: float, rate: float, u: Floats, scratch: Floats, rng: Rng
) -> None:
    x = population.x
    for i in range(min(len(x), remaining(gate))):
        r1, r2, r3 = pick_three_others(rng, len(x), i)
        mutate(u, x[r1], x[r2], x[r3], scale)
        cross(u, x[i], rate, rng)
        redraw_outside(u, population.lower, population.upper, rng)
        value = evaluate(gate, u)
        k = nearest_column(columns, u, scratch)
        if value > population.f[k]:
            replace(population, k, u, value)
            set_column(columns, k, u)
