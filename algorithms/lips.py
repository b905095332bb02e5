"""LIPS: the locally informed particle swarm.

Qu, Suganthan and Das (2013), following the authors' program.

Departures:
- The program's velocity is v ← χv + a. The default here is v ← χ(v + a), which the DNPSO paper prints
  as its equation 3; `velocity="inertia"` gives the program's.
- The program stops once it has found all the known optima. That uses the answer, and is left out.

The program's bound rule never puts a particle on a bound, and so misses optima there, as on CEC 2013 problem 1.
`bound_rule="clip"` reaches them.
"""

from typing import NamedTuple

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._contract.optimizer import Optimizer
from mmopt._contract.settings import setting
from mmopt._runtime.compiling.arrays import copy_to
from mmopt._runtime.compiling.gate import evaluate, remaining, show
from mmopt._runtime.compiling.jit import inner, kernel
from mmopt._types import Floats, Gate, Ints, Rng
from mmopt.algorithms._shared.neighbours import Table, distance_table, fill, find_nearest, move
from mmopt.algorithms._shared.swarm import (
    ATTRACTORS,
    VELOCITY_FORMS,
    Motion,
    Swarm,
    bound_rule_setting,
    fly,
    informed_pull,
    neighbourhood_size,
    new_swarm,
    remember,
)
from mmopt.operators._kernels.sampling import uniform_points

LARGEST_NEIGHBOURHOOD = 5


class LIPS(Optimizer):
    """Locally informed particle swarm (Qu, Suganthan and Das 2013)."""

    population: int = setting(100, "Number of particles.", at_least=LARGEST_NEIGHBOURHOOD, tune=(20, 400, "log"))
    chi: float = setting(0.729843788, "Constriction factor χ.", at_least=0, at_most=1, tune=(0.4, 0.9))
    phi: float = setting(4.1, "Upper limit of the summed weights φ.", at_least=0, at_most=100, tune=(2.0, 5.0))
    speed_limit: float = setting(0.5, "Velocity limit, as a share of the range.", at_least=0, at_most=100)
    velocity: str = setting("constricted", "χ(v + a), or χv + a as in the authors' program.", choices=VELOCITY_FORMS)
    attractor: str = setting("weighted-mean", "The reading of the DNPSO paper's equation 4.", choices=ATTRACTORS)
    bound_rule: str = bound_rule_setting()

    _keyed_only_if_changed = ("bound_rule",)

    def search(self, objective: Objective, rng: Rng) -> Floats:
        swarm = new_swarm(objective, uniform_points(objective, self.population, rng), self.speed_limit, rng)
        motion = Motion(self.chi, self.velocity == "constricted", self.speed_limit, self.bound_rule == "qu")
        rules = Rules(motion, self.phi, self.attractor == "printed")
        _search(objective.gate, swarm, distance_table(swarm.p, LARGEST_NEIGHBOURHOOD - 1), rules, rng)
        return swarm.p


class Rules(NamedTuple):
    motion: Motion
    phi: float
    printed: bool


@kernel
def _search(gate: Gate, swarm: Swarm, table: Table, rules: Rules, rng: Rng) -> None:
    nbest = np.empty(LARGEST_NEIGHBOURHOOD, np.int64)
    generations = (remaining(gate) + len(swarm.x)) / len(swarm.x)
    fill(table, swarm.p)
    show(gate, swarm.p)
    t = 1  # The first population counts as a generation.
    while remaining(gate):
        t += 1
        _generation(gate, swarm, table, rules, nbest[: neighbourhood_size(t, generations)], rng)
        show(gate, swarm.p)


@inner
def _generation(gate: Gate, swarm: Swarm, table: Table, rules: Rules, nbest: Ints, rng: Rng) -> None:
    for i in range(min(len(swarm.x), remaining(gate))):
        find_nearest(table, i, LARGEST_NEIGHBOURHOOD - 1)
        nbest[0] = i  # A personal best is its own nearest neighbour.
        copy_to(nbest[1:], table.lists[i, : len(nbest) - 1])
        for d in range(swarm.x.shape[1]):
            pull = informed_pull(swarm, i, d, nbest, rules.phi, rules.printed, rng)
            fly(swarm, i, d, pull, rules.motion, rng)
        value = evaluate(gate, swarm.x[i])
        if value >= swarm.f[i]:
            remember(swarm, i, value)
            move(table, i, swarm.p[i])
