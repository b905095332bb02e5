"""DE/nrand/1/bin: differential evolution that builds on each individual's nearest neighbour.

Epitropakis, Plagianakos and Vrahatis (2011), with the settings of the CEC 2013 technical report.

Our choices: the two donors differ from each other and from the target, and a coordinate that leaves the
box is redrawn over its whole range. The report gives no bound rule.

With `donors="independent"` the two may be the same individual. The mutant is then an exact copy of the neighbour,
which can displace the last individual on another peak. docs/measurements/rivals.md compares both readings.
"""

import math
from typing import NamedTuple

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._contract.optimizer import Optimizer
from mmopt._contract.settings import setting
from mmopt._runtime.compiling.gate import evaluate_rows, remaining, show
from mmopt._runtime.compiling.jit import inner, kernel
from mmopt._types import Floats, Gate, Rng
from mmopt.operators._kernels.bounds import redraw_outside
from mmopt.operators._kernels.differential import Population, cross, mutate, new_population, replace
from mmopt.operators._kernels.distances import as_columns, nearest_column, set_column
from mmopt.operators._kernels.sampling import pick_three_others


class DENrand(Optimizer):
    """Differential evolution from the nearest neighbour, DE/nrand/1 (Epitropakis et al. 2011)."""

    name = "DE-nrand"

    population: int = setting(100, "Number of individuals.", at_least=4, tune=(20, 400, "log"))
    F: float = setting(0.5, "Scale of the difference vector.", at_least=0, at_most=2, tune=(0.1, 1.0))
    CR: float = setting(0.9, "Crossover rate.", at_least=0, at_most=1, tune=(0.0, 1.0))
    donors: str = setting("distinct", "Whether the two donors must differ.", choices=("distinct", "independent"))

    def search(self, objective: Objective, rng: Rng) -> Floats:
        population = new_population(objective, self.population, rng)
        rules = Rules(self.F, self.CR, self.donors == "distinct")
        _search(objective.gate, population, as_columns(population.x), rules, rng)
        return population.x


class Rules(NamedTuple):
    F: float
    CR: float
    distinct: bool


@kernel
def _search(gate: Gate, population: Population, columns: Floats, rules: Rules, rng: Rng) -> None:
    trials, values, scratch = np.empty(population.x.shape), np.empty(len(population.x)), np.empty(columns.shape[1])
    show(gate, population.x)
    while remaining(gate):
        batch = trials[: remaining(gate)]
        make_trials(batch, population, columns, rules, scratch, rng)
        evaluate_rows(gate, batch, values)
        _select(population, columns, batch, values)
        show(gate, population.x)


@inner
def make_trials(
    trials: Floats, population: Population, columns: Floats, rules: Rules, scratch: Floats, rng: Rng
) -> None:
    x = population.x
    for i in range(len(trials)):
        columns[0, i] = math.inf  # An individual is not its own neighbour.
        nearest = nearest_column(columns, x[i], scratch)
        columns[0, i] = x[i, 0]
        r1, r2, _ = pick_three_others(rng, len(x), i)
        if not rules.distinct:
            r2, _, _ = pick_three_others(rng, len(x), i)
        mutate(trials[i], x[nearest], x[r1], x[r2], rules.F)
        cross(trials[i], x[i], rules.CR, rng)
        redraw_outside(trials[i], population.lower, population.upper, rng)


@inner
def _select(population: Population, columns: Floats, trials: Floats, values: Floats) -> None:
    for i in range(len(trials)):
        if values[i] >= population.f[i]:
            replace(population, i, trials[i], values[i])
            set_column(columns, i, trials[i])
