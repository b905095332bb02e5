"""Crowding DE/rand/1/bin: a trial competes with the individual nearest to it.

Thomsen (2004), as recalled and not checked against that paper, with the settings of the CEC 2013 technical
report: the crowding factor is the whole population.

Our choices: the three donors differ from each other and from the target, and a coordinate that leaves the
box is redrawn over its whole range. The report gives no bound rule. Redrawing approaches an optimum on a bound
only slowly, as on CEC 2013 problem 1, where `bound_rule="clip"` reaches it at once.
"""

from typing import NamedTuple

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._contract.optimizer import Optimizer
from mmopt._contract.settings import setting
from mmopt._runtime.compiling.gate import evaluate, remaining, show
from mmopt._runtime.compiling.jit import inner, kernel
from mmopt._types import Floats, Gate, Rng
from mmopt.operators._kernels.bounds import clip_to_box, redraw_outside
from mmopt.operators._kernels.differential import Population, challenge_nearest, cross, mutate, new_population
from mmopt.operators._kernels.distances import as_columns
from mmopt.operators._kernels.sampling import pick_three_others


class CrowdingDE(Optimizer):
    """Crowding differential evolution (Thomsen 2004)."""

    name = "Crowding-DE"

    population: int = setting(100, "Number of individuals.", at_least=4, tune=(20, 400, "log"))
    F: float = setting(0.5, "Scale of the difference vector.", at_least=0, at_most=2, tune=(0.1, 1.0))
    CR: float = setting(0.9, "Crossover rate.", at_least=0, at_most=1, tune=(0.0, 1.0))
    bound_rule: str = setting("redraw", "What happens to a coordinate outside the box.", choices=("redraw", "clip"))

    _keyed_only_if_changed = ("bound_rule",)

    def search(self, objective: Objective, rng: Rng) -> Floats:
        population = new_population(objective, self.population, rng)
        rules = Rules(self.F, self.CR, self.bound_rule == "clip")
        _search(objective.gate, population, as_columns(population.x), rules, rng)
        return population.x


class Rules(NamedTuple):
    F: float
    CR: float
    clip: bool


@kernel
def _search(gate: Gate, population: Population, columns: Floats, rules: Rules, rng: Rng) -> None:
    u, scratch = np.empty(population.x.shape[1]), np.empty(columns.shape[1])
    show(gate, population.x)
    while remaining(gate):
        _generation(gate, population, columns, rules, u, scratch, rng)
        show(gate, population.x)


@inner
def _generation(
    gate: Gate, population: Population, columns: Floats, rules: Rules, u: Floats, scratch: Floats, rng: Rng
) -> None:
    x = population.x
    for i in range(min(len(x), remaining(gate))):
        r1, r2, r3 = pick_three_others(rng, len(x), i)
        mutate(u, x[r1], x[r2], x[r3], rules.F)
        cross(u, x[i], rules.CR, rng)
        if rules.clip:
            clip_to_box(u, population.lower, population.upper)
        else:
            redraw_outside(u, population.lower, population.upper, rng)
        challenge_nearest(population, columns, u, evaluate(gate, u), scratch)
