"""r2pso and r3pso: particle swarms on a fixed ring.

Li (2010). Li's own program was not found, so the velocity limit and the bound rule are those of the ring
swarms that Qu et al. released with NCDE.

Departures from Qu's program, both available as settings:
- Its velocity is v ← χv + a. The default is the constricted form, v ← χ(v + a).
- It copies only the first coordinate of a better neighbour, evidently a slip. The default copies all.

Qu's bound rule never puts a particle on a bound, and so misses optima there, as on CEC 2013 problem 1.
`bound_rule="clip"` reaches them.
"""

from typing import ClassVar, NamedTuple

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._contract.optimizer import Optimizer
from mmopt._contract.settings import setting
from mmopt._runtime.compiling.gate import evaluate_rows, remaining, show
from mmopt._runtime.compiling.jit import inner, kernel
from mmopt._types import Floats, Gate, Rng
from mmopt.algorithms._shared.swarm import (
    VELOCITY_FORMS,
    Motion,
    Swarm,
    bound_rule_setting,
    fly,
    new_swarm,
    remember,
)
from mmopt.operators._kernels.sampling import uniform_points


class _RingPSO(Optimizer):
    _both_sides: ClassVar[bool]

    population: int = setting(100, "Number of particles.", at_least=2, tune=(20, 400, "log"))
    chi: float = setting(0.7298, "Constriction factor χ.", at_least=0, at_most=1, tune=(0.4, 0.9))
    c1: float = setting(2.05, "Pull towards the personal best.", at_least=0, at_most=100, tune=(1.0, 2.5))
    c2: float = setting(2.05, "Pull towards the neighbourhood's best.", at_least=0, at_most=100, tune=(1.0, 2.5))
    speed_limit: float = setting(0.5, "Velocity limit, as a share of the range.", at_least=0, at_most=100)
    velocity: str = setting("constricted", "χ(v + a), or χv + a as in Qu's program.", choices=VELOCITY_FORMS)
    guide: str = setting("whole", "How much of a better neighbour is followed.", choices=("whole", "first-coordinate"))
    bound_rule: str = bound_rule_setting()

    _keyed_only_if_changed = ("bound_rule",)

    def search(self, objective: Objective, rng: Rng) -> Floats:
        swarm = new_swarm(objective, uniform_points(objective, self.population, rng), self.speed_limit, rng)
        guided = objective.dimension if self.guide == "whole" else 1
        motion = Motion(self.chi, self.velocity == "constricted", self.speed_limit, self.bound_rule == "qu")
        rules = Rules(self._both_sides, motion, self.c1, self.c2, guided)
        _search(objective.gate, swarm, rules, rng)
        return swarm.p


class R2PSO(_RingPSO):
    """Ring particle swarm; each particle also sees the next (Li 2010)."""

    _both_sides = False


class R3PSO(_RingPSO):
    """Ring particle swarm; each particle sees both its neighbours (Li 2010)."""

    _both_sides = True


class Rules(NamedTuple):
    both_sides: bool
    motion: Motion
    c1: float
    c2: float
    guided_coordinates: int


@kernel
def _search(gate: Gate, swarm: Swarm, rules: Rules, rng: Rng) -> None:
    values = np.empty(len(swarm.x))
    show(gate, swarm.p)
    while remaining(gate):
        _generation(gate, swarm, rules, values, rng)
        show(gate, swarm.p)


@inner
def _generation(gate: Gate, swarm: Swarm, rules: Rules, values: Floats, rng: Rng) -> None:
    """All particles move before any personal best changes."""
    x, p = swarm.x, swarm.p
    n = min(len(x), remaining(gate))
    for i in range(n):
        best = ring_best(swarm.f, i, rules.both_sides)
        for d in range(x.shape[1]):
            g = p[best, d] if d < rules.guided_coordinates else p[i, d]
            pull = rules.c1 * rng.random() * (p[i, d] - x[i, d]) + rules.c2 * rng.random() * (g - x[i, d])
            fly(swarm, i, d, pull, rules.motion, rng)
    evaluate_rows(gate, x[:n], values)
    for i in range(n):
        if values[i] >= swarm.f[i]:
            remember(swarm, i, values[i])


@inner
def ring_best(f: Floats, i: int, both_sides: bool) -> int:
    """The best of i and its neighbours on the ring; i wins a tie."""
    after, before = (i + 1 if i + 1 < len(f) else 0), (i - 1 if i else len(f) - 1)
    best = before if both_sides and f[before] > f[i] else i
    return after if f[after] > f[best] else best
