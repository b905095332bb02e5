"""DNPSO: particle swarm optimisation with dynamic ε-neighbourhoods.

Zhang, Xu, Zhang, Zhang and Ji (2020). Equation numbers are those beside the equations; the paper's
Algorithm 2 and section 4.1 cite them one too high.

Departures from the printed text, each of which a setting undoes:
- Equation 4 divides by nsize as well as by φ, which drags the attractor towards the origin. The default
  is the φ-weighted mean of LIPS, which the paper cites for it (`attractor`).
- Section 4.1 has nsize rise through 2, 3, 4 and 5, but section 3.2 makes all the better neighbours guides.
  The default follows section 3.2; the schedule keeps at most nsize of them, the nearest (`nsize`).
- Algorithm 2 wants a particle strictly better than its neighbours for case 1, which leaves one that ties
  with no guide. By default it counts as their best; otherwise its equals count as better (`case_1`).

Our choices where the paper is silent:
- Neighbourhoods are among personal bests, and particles update one at a time, in place.
- φ_j is drawn for each coordinate, as in LIPS.
- Velocities start at zero and have no limit. A coordinate that leaves the box is clipped and stopped.
  The rival swarms follow Qu's programs instead, and so can this one (`bound_rule`).
- A particle is not its own neighbour, as in Algorithm 1. If it was in the authors' program, their MinPts
  is `min_pts` + 1.
"""

from typing import NamedTuple

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._contract.optimizer import Optimizer
from mmopt._contract.settings import setting
from mmopt._errors import InputError
from mmopt._runtime.compiling.arrays import fittest
from mmopt._runtime.compiling.gate import evaluate, remaining, show
from mmopt._runtime.compiling.jit import inner, kernel
from mmopt._types import Floats, Gate, Ints, Rng
from mmopt.algorithms._shared.neighbours import (
    Table,
    closer_than,
    distance_table,
    fill,
    find_nearest,
    is_current,
    move,
)
from mmopt.algorithms._shared.swarm import (
    ATTRACTORS,
    Swarm,
    informed_pull,
    limit_speed,
    neighbourhood_size,
    new_swarm,
    remember,
    set_position,
)
from mmopt.operators._kernels.distances import insert_nearer
from mmopt.operators._kernels.sampling import latin_hypercube, to_box

QU_SPEED = 0.5  # Qu's programs limit velocities to this share of the range.


class DNPSO(Optimizer):
    """Particle swarm with dynamic ε-neighbourhoods (Zhang et al. 2020)."""

    population: int = setting(100, "Number of particles.", at_least=2, tune=(20, 400, "log"))
    min_pts: int = setting(3, "MinPts, the size of the close neighbourhood Ndr.", at_least=1, tune=(2, 8))
    sigma: float = setting(0.1, "σ of the Gaussian step, equation 5.", at_least=0, tune=(0.001, 1.0, "log"))
    sigma_unit: str = setting("problem", "σ's unit: the problem's own, or its range.", choices=("problem", "range"))
    w: float = setting(0.7298, "Inertia weight, equations 3 and 6.", at_least=0, at_most=1, tune=(0.4, 0.9))
    c1: float = setting(2.05, "Pull towards the best of Ndr, equation 6.", at_least=0, at_most=100)
    c2: float = setting(2.05, "Pull towards the best of Nr, equation 6.", at_least=0, at_most=100)
    phi: float = setting(4.1, "Upper limit of the summed weights φ, equation 4.", at_least=0, at_most=100)
    attractor: str = setting("weighted-mean", "The reading of equation 4.", choices=ATTRACTORS)
    initial_speed: float = setting(
        0.0, "First velocities lie within ± this share of the range.", at_least=0, at_most=100
    )
    bound_rule: str = setting(
        "clip",
        "Clip and stop; or as Qu's swarms: velocities within half the range, random at first, and landing in the "
        "nearest quarter.",
        choices=("clip", "qu"),
    )
    nsize: str = setting("all", "Guides: all better neighbours, or at most 2 rising to 5.", choices=("all", "schedule"))
    case_1: str = setting("unbeaten", "Whether a particle that ties can be the best.", choices=("unbeaten", "strict"))

    _keyed_only_if_changed = ("bound_rule", "nsize", "case_1")

    def __init__(self, **settings: object) -> None:
        super().__init__(**settings)
        self._check_population()

    def search(self, objective: Objective, rng: Rng) -> Floats:
        self._check_population()
        lower, upper = objective.lower, objective.upper
        x = to_box(latin_hypercube((self.population, objective.dimension), rng), lower, upper)
        qu = self.bound_rule == "qu"
        swarm = new_swarm(objective, x, self.initial_speed or (QU_SPEED if qu else 0.0), rng)
        sigma = self.sigma * (upper - lower if self.sigma_unit == "range" else np.ones_like(lower))
        readings = self.attractor == "printed", qu, self.nsize == "schedule", self.case_1 == "strict"
        rules = Rules(self.min_pts, sigma, self.w, self.c1, self.c2, self.phi, *readings)
        n = len(swarm.x)
        size, case, nr = np.empty((3, n), np.int64)
        choices = Choices(np.empty((n, n), np.int64), size, case, nr, np.empty(n))
        _search(objective.gate, swarm, distance_table(swarm.p, self.min_pts), choices, rules, rng)
        return swarm.p

    def _check_population(self) -> None:
        if self.population <= self.min_pts:
            raise InputError(f"DNPSO's population must be at least min_pts + 1 = {self.min_pts + 1}.")


class Rules(NamedTuple):
    min_pts: int
    sigma: Floats  # There is one for each coordinate.
    w: float
    c1: float
    c2: float
    phi: float
    printed: bool
    qu: bool
    scheduled: bool
    strict: bool


class Choices(NamedTuple):
    """Each particle's case and guides, which hold until a personal best near it moves.

    Attributes:
        nbest: The guides, shape (N, N). Row i starts with the `size[i]` guides of particle i.
        case: Each particle's case of section 3.2, from 1 to 4.
        nr: Working memory for the far neighbourhood Nr.
        distances: Working memory for sorting the guides.
    """

    nbest: Ints
    size: Ints
    case: Ints
    nr: Ints
    distances: Floats


@kernel
def _search(gate: Gate, swarm: Swarm, table: Table, choices: Choices, rules: Rules, rng: Rng) -> None:
    """Algorithm 2."""
    n = len(swarm.x)
    t, generations = 1, (remaining(gate) + n) / n
    fill(table, swarm.p)
    show(gate, swarm.p)
    while remaining(gate):
        t += 1
        _iteration(
            gate, swarm, table, choices, neighbourhood_size(t, generations) if rules.scheduled else n, rules, rng
        )
        show(gate, swarm.p)


@inner
def _iteration(gate: Gate, swarm: Swarm, table: Table, choices: Choices, nsize: int, rules: Rules, rng: Rng) -> None:
    for i in range(min(len(swarm.x), remaining(gate))):
        if not is_current(table, i):
            _choose(table, swarm.f, i, choices, rules)
        nbest = choices.nbest[i, : min(choices.size[i], nsize)]
        if choices.case[i] == 1:
            disturb(swarm, i, rules, rng)
        elif choices.case[i] == 4:
            follow_both(swarm, i, nbest[0], nbest[1], rules, rng)
        else:
            follow_better(swarm, i, nbest, rules, rng)
        value = evaluate(gate, swarm.x[i])
        if value > swarm.f[i]:
            remember(swarm, i, value)
            move(table, i, swarm.p[i])


@inner
def _choose(table: Table, f: Floats, i: int, choices: Choices, rules: Rules) -> None:
    find_nearest(table, i, rules.min_pts)
    ndr, nbest = table.lists[i], choices.nbest[i]
    is_case_3 = 0 < _better(f, i, ndr, rules.strict, nbest) < len(ndr)  # Nr cannot change this case.
    nr = choices.nr[: 0 if is_case_3 else far_neighbourhood(table, i, choices.nr)]
    choices.case[i], choices.size[i] = classify(f, i, ndr, nr, rules.strict, nbest)
    if rules.scheduled and choices.case[i] == 2:  # The schedule wants the nearest first, as in Ndr.
        for k in range(choices.size[i]):
            insert_nearer(nbest, choices.distances, k, nbest[k], table.d2[i, nbest[k]])


@inner
def far_neighbourhood(table: Table, i: int, nr: Ints) -> int:
    """Algorithm 1, given Ndr in `table.lists[i]`. Put Nr at the start of `nr`, and return its size."""
    ndr = table.lists[i]
    epsilon_squared = table.d2[i, ndr[-1]]
    table.reach[i] = 4.001 * epsilon_squared + 1e-300  # All of Nr lies within 2ε; the rest allows for rounding.
    return closer_than(table, i, epsilon_squared, nr)


@inner
def classify(f: Floats, i: int, ndr: Ints, nr: Ints, strict: bool, nbest: Ints) -> tuple[int, int]:
    """The case of section 3.2, and the number of guides put in `nbest`."""
    better_close = _better(f, i, ndr, strict, nbest)
    better_far = _better(f, i, nr, strict, nbest[better_close:])
    if not better_close:
        return (2 if better_far else 1), better_far
    if len(nr) > 0 and better_close == len(ndr) and better_far == len(nr):
        nbest[0], nbest[1] = fittest(ndr, f), fittest(nr, f)
        return 4, 2
    return 3, better_close


@inner
def _better(f: Floats, i: int, members: Ints, equals_too: bool, out: Ints) -> int:
    count = 0
    for k in range(len(members)):
        if f[members[k]] > f[i] or (equals_too and f[members[k]] == f[i]):
            out[count] = members[k]
            count += 1
    return count


@inner
def disturb(swarm: Swarm, i: int, rules: Rules, rng: Rng) -> None:
    """Case 1, equation 5."""
    for d in range(swarm.x.shape[1]):
        set_position(swarm, i, d, swarm.p[i, d] + rules.sigma[d] * rng.standard_normal(), rules.qu, rng)


@inner
def follow_better(swarm: Swarm, i: int, nbest: Ints, rules: Rules, rng: Rng) -> None:
    """Cases 2 and 3, equations 3 and 4."""
    for d in range(swarm.x.shape[1]):
        pull = informed_pull(swarm, i, d, nbest, rules.phi, rules.printed, rng)
        _advance(swarm, i, d, rules.w * (swarm.v[i, d] + pull), rules.qu, rng)


@inner
def follow_both(swarm: Swarm, i: int, best_close: int, best_far: int, rules: Rules, rng: Rng) -> None:
    """Case 4, equation 6."""
    for d in range(swarm.x.shape[1]):
        x = swarm.x[i, d]
        v = (
            rules.w * swarm.v[i, d]
            + rules.c1 * rng.random() * (swarm.p[best_close, d] - x)
            + rules.c2 * rng.random() * (swarm.p[best_far, d] - x)
        )
        _advance(swarm, i, d, v, rules.qu, rng)


@inner
def _advance(swarm: Swarm, i: int, d: int, v: float, qu: bool, rng: Rng) -> None:
    """Equation 2."""
    swarm.v[i, d] = v = limit_speed(swarm, i, d, v, QU_SPEED) if qu else v
    set_position(swarm, i, d, swarm.x[i, d] + v, qu, rng)
