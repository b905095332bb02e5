"""DNPSO: particle swarm optimisation with dynamic ε-neighbourhoods.

Zhang, Xu, Zhang, Zhang and Ji (2020). Equation numbers are those beside the equations; the paper's
Algorithm 2 and section 4.1 cite them one too high.

Departures from the printed text:
- Equation 4 divides by nsize as well as by φ, which drags the attractor towards the origin. The default
  is the φ-weighted mean of LIPS, which the paper cites for it.

Our choices where the paper is silent:
- Neighbourhoods are among personal bests, and particles update one at a time, in place.
- "Better" is strict, so a particle that only ties with its neighbours counts as their best.
- nsize is the number of better neighbours, and φ_j is drawn for each coordinate, as in LIPS.
- Velocities start at zero and have no limit. A coordinate that leaves the box is clipped and stopped.
"""

from typing import NamedTuple

import numpy as np

from mmopt._compiling.arrays import clip, fittest
from mmopt._compiling.gate import evaluate, remaining, show
from mmopt._compiling.jit import inner, kernel
from mmopt._errors import InputError
from mmopt._objective import Objective
from mmopt._optimizer import Optimizer
from mmopt._settings import setting
from mmopt._types import Floats, Gate, Ints, Rng
from mmopt.algorithms._operators.neighbours import Table, closer_than, distance_table, fill, find_nearest, move
from mmopt.algorithms._operators.sampling import latin_hypercube, to_box
from mmopt.algorithms._operators.swarm import ATTRACTORS, Swarm, informed_pull, new_swarm, remember


class DNPSO(Optimizer):
    """Particle swarm with dynamic ε-neighbourhoods (Zhang et al. 2020)."""

    population: int = setting(100, "Number of particles.", at_least=2)
    min_pts: int = setting(3, "MinPts, the size of the close neighbourhood Ndr.", at_least=1)
    sigma: float = setting(0.1, "σ of the Gaussian step, equation 5.", at_least=0)
    sigma_unit: str = setting("problem", "σ's unit: the problem's own, or its range.", choices=("problem", "range"))
    w: float = setting(0.7298, "Inertia weight, equations 3 and 6.", at_least=0, at_most=1)
    c1: float = setting(2.05, "Pull towards the best of Ndr, equation 6.", at_least=0, at_most=100)
    c2: float = setting(2.05, "Pull towards the best of Nr, equation 6.", at_least=0, at_most=100)
    phi: float = setting(4.1, "Upper limit of the summed weights φ, equation 4.", at_least=0, at_most=100)
    attractor: str = setting("weighted-mean", "The reading of equation 4.", choices=ATTRACTORS)
    initial_speed: float = setting(
        0.0, "First velocities lie within ± this share of the range.", at_least=0, at_most=100
    )

    def __init__(self, **settings: object) -> None:
        super().__init__(**settings)
        self._check_population()

    def search(self, objective: Objective, rng: Rng) -> Floats:
        self._check_population()
        lower, upper = objective.lower, objective.upper
        x = to_box(latin_hypercube((self.population, objective.dimension), rng), lower, upper)
        swarm = new_swarm(objective, x, self.initial_speed, rng)
        sigma = self.sigma * (upper - lower if self.sigma_unit == "range" else np.ones_like(lower))
        rules = Rules(self.min_pts, sigma, self.w, self.c1, self.c2, self.phi, self.attractor == "printed")
        _search(objective.gate, swarm, distance_table(swarm.p, self.min_pts), rules, rng)
        return swarm.p

    def _check_population(self) -> None:
        if self.population <= self.min_pts:
            raise InputError(f"DNPSO's population must be at least min_pts + 1 = {self.min_pts + 1}.")


class Rules(NamedTuple):
    min_pts: int
    sigma: Floats  # (D,)
    w: float
    c1: float
    c2: float
    phi: float
    printed: bool


@kernel
def _search(gate: Gate, swarm: Swarm, table: Table, rules: Rules, rng: Rng) -> None:
    """Algorithm 2."""
    nr, nbest = np.empty(len(swarm.x), np.int64), np.empty(len(swarm.x), np.int64)
    fill(table, swarm.p)
    show(gate, swarm.p)
    while remaining(gate):
        _iteration(gate, swarm, table, rules, nr, nbest, rng)
        show(gate, swarm.p)


@inner
def _iteration(gate: Gate, swarm: Swarm, table: Table, rules: Rules, nr: Ints, nbest: Ints, rng: Rng) -> None:
    for i in range(min(len(swarm.x), remaining(gate))):
        n_far = neighbourhood(table, i, rules.min_pts, nr)
        ndr = table.lists[i]
        case, nsize = classify(swarm.f, i, ndr, nr[:n_far], nbest)
        if case == 1:
            disturb(swarm, i, rules, rng)
        elif case == 4:
            follow_both(swarm, i, fittest(ndr, swarm.f), fittest(nr[:n_far], swarm.f), rules, rng)
        else:
            follow_better(swarm, i, nbest[:nsize], rules, rng)
        value = evaluate(gate, swarm.x[i])
        if value > swarm.f[i]:
            remember(swarm, i, value)
            move(table, i, swarm.p[i])


@inner
def neighbourhood(table: Table, i: int, min_pts: int, nr: Ints) -> int:
    """Algorithm 1. Put Ndr in `table.lists[i]` and Nr at the start of `nr`, and return the size of Nr."""
    find_nearest(table, i, min_pts)
    ndr = table.lists[i]
    epsilon_squared = table.d2[i, ndr[min_pts - 1]]
    size = 0
    for k in range(closer_than(table.d2, ndr, epsilon_squared, nr)):
        j = nr[k]
        far = j != i
        for m in range(min_pts):
            far &= j != ndr[m]
        nr[size] = j
        size += far
    return size


@inner
def classify(f: Floats, i: int, ndr: Ints, nr: Ints, nbest: Ints) -> tuple[int, int]:
    """The case of section 3.2 and, for cases 2 and 3, the number of guides put in `nbest`."""
    better_far = _better(f, i, nr, nbest)
    if f[fittest(ndr, f)] <= f[i]:
        return (2 if better_far else 1), better_far
    better_close = _better(f, i, ndr, nbest)
    worst_of_all = len(nr) > 0 and better_close == len(ndr) and better_far == len(nr)
    return (4 if worst_of_all else 3), better_close


@inner
def _better(f: Floats, i: int, members: Ints, out: Ints) -> int:
    count = 0
    for k in range(len(members)):
        out[count] = members[k]
        count += f[members[k]] > f[i]
    return count


@inner
def disturb(swarm: Swarm, i: int, rules: Rules, rng: Rng) -> None:
    """Case 1, equation 5."""
    for d in range(swarm.x.shape[1]):
        _land(swarm, i, d, swarm.p[i, d] + rules.sigma[d] * rng.standard_normal())


@inner
def follow_better(swarm: Swarm, i: int, nbest: Ints, rules: Rules, rng: Rng) -> None:
    """Cases 2 and 3, equations 3 and 4."""
    for d in range(swarm.x.shape[1]):
        pull = informed_pull(swarm, i, d, nbest, rules.phi, rules.printed, rng)
        swarm.v[i, d] = rules.w * (swarm.v[i, d] + pull)
        _land(swarm, i, d, swarm.x[i, d] + swarm.v[i, d])


@inner
def follow_both(swarm: Swarm, i: int, best_close: int, best_far: int, rules: Rules, rng: Rng) -> None:
    """Case 4, equation 6."""
    for d in range(swarm.x.shape[1]):
        x = swarm.x[i, d]
        swarm.v[i, d] = (
            rules.w * swarm.v[i, d]
            + rules.c1 * rng.random() * (swarm.p[best_close, d] - x)
            + rules.c2 * rng.random() * (swarm.p[best_far, d] - x)
        )
        _land(swarm, i, d, x + swarm.v[i, d])


@inner
def _land(swarm: Swarm, i: int, d: int, x: float) -> None:
    swarm.x[i, d] = clip(x, swarm.lower[d], swarm.upper[d])
    if swarm.x[i, d] != x:
        swarm.v[i, d] = 0.0
