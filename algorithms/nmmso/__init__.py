"""NMMSO: the niching migratory multi-swarm optimiser, winner of the CEC 2015 niching competition.

Fieldsend (2014), following the author's program as it stood before that competition, with the settings of his
competition script. The paper itself was not consulted. Each swarm refines one peak. A generation merges swarms
that share a peak, advances each by one evaluation, lets one particle migrate to a peak of its own, and seeds a swarm.

`variant="corrected"` takes the later changes of the author's program and of the Python package pynmmso. Chiefly,
the 2015 program advances only the *first* `max_evol` swarms, so later ones wait until earlier ones merge.

Departures, all from slips of the program:
- It tests a new velocity against the box as though it were a position, and after 20 failures replaces it.
- After a merge it may flag a member of the wrong pair. Here the winner is flagged.
- A peak that moves in a failed split keeps its old place in the search for neighbours.
- The script stops once it has found all the known optima. That uses the answer, and is left out.

Our choices: a new particle is clipped to the box after 100 draws outside it, since a peak in a corner could
stall the run; and coordinates with equal bounds are left out of every ball and of the box's shortest side.
"""

import math
from typing import NamedTuple

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._contract.optimizer import Optimizer
from mmopt._contract.settings import setting
from mmopt._runtime.compiling.arrays import clip, copy_to, rank, squared_distance
from mmopt._runtime.compiling.gate import evaluate, remaining, show
from mmopt._runtime.compiling.jit import inner, kernel, routine, step
from mmopt._types import Floats, Gate, Ints, Rng
from mmopt.algorithms.nmmso._multiswarm import (
    P,
    Swarms,
    V,
    X,
    add_swarm,
    copy_particle,
    delete,
    enlarged,
    move_peak,
    nearest_swarm,
    new_particle,
    no_swarms,
    place,
)
from mmopt.operators._kernels.sampling import fill_uniform, pick, shuffle

INERTIA, ACCELERATION = 0.1, 2.0
POSITION_DRAWS, VELOCITY_DRAWS = 100, 22  # A point or a move outside the box is drawn this often at most.


class NMMSO(Optimizer):
    """Niching migratory multi-swarm optimiser (Fieldsend 2014)."""

    swarm_size: int | None = setting(
        None, "Most particles in a swarm; the default is 10·D.", at_least=1, tune=(5, 200, "log")
    )
    max_evol: int = setting(100, "Most swarms advanced in a generation.", at_least=1, tune=(10, 400, "log"))
    tol: float = setting(1e-6, "Peaks closer than this merge untested.", at_least=0)
    variant: str = setting("competition", "As in 2015, or with later fixes.", choices=("competition", "corrected"))

    def search(self, objective: Objective, rng: Rng) -> Floats:
        sides = objective.upper - objective.lower
        rules = Rules(
            objective.lower,
            objective.upper,
            float(min(sides[sides > 0], default=0)),
            self.swarm_size or 10 * objective.dimension,
            self.max_evol,
            self.tol,
            self.variant == "corrected",
        )
        return _search(objective.gate, rules, rng)


class Rules(NamedTuple):
    lower: Floats
    upper: Floats
    shortest_side: float
    swarm_size: int
    max_evol: int
    tol: float
    corrected: bool


@kernel
def _search(gate: Gate, rules: Rules, rng: Rng) -> Floats:
    """Returns every peak, local ones included."""
    swarms = no_swarms(len(rules.lower))
    while remaining(gate):
        if len(swarms.particles) + 2 > len(swarms.f):
            swarms = enlarged(swarms)
        _seed(gate, swarms, rules, rng)  # The program does this first, and again after each generation.
        _merge(gate, swarms, rules, rng)
        _advance(gate, swarms, rules, rng)
        _split(gate, swarms, rules, rng)
        show(gate, swarms.g[: len(swarms.particles)])
    return swarms.g[: len(swarms.particles)]


@routine
def _merge(gate: Gate, swarms: Swarms, rules: Rules, rng: Rng) -> None:
    """Merge each flagged swarm with its nearest neighbour if they share a peak, until none is flagged."""
    midpoint, merging = np.empty(len(rules.lower)), True
    while merging and len(swarms.particles) > 1:
        n = len(swarms.particles)
        marked = [
            (a, b) for a, b in _nearest_pairs(swarms, rules, rng) if _share_a_peak(gate, swarms, a, b, rules, midpoint)
        ]
        lost, merging = np.zeros(n, np.bool_), len(marked) > 0
        for a, b in marked:
            winner, loser = (a, b) if swarms.f[a] > swarms.f[b] else (b, a)
            _absorb(swarms, winner, loser, rules.swarm_size)
            swarms.flagged[winner] = lost[loser] = True
        delete(swarms, lost)
    if len(swarms.particles) == 1:
        swarms.flagged[0], swarms.d[0] = False, rules.shortest_side


@routine
def _nearest_pairs(swarms: Swarms, rules: Rules, rng: Rng) -> list[tuple[int, int]]:
    """Clear the flags, and pair each flagged swarm with its nearest. The pairs are distinct, with a < b, and sorted."""
    pairs = [(0, 0) for _ in range(0)]
    for i in range(len(swarms.particles)):
        if swarms.flagged[i]:
            j = nearest_swarm(swarms, i)
            swarms.flagged[i], swarms.d[i] = False, math.sqrt(squared_distance(swarms.g[i], swarms.g[j]))
            if swarms.size[i] == 1:
                _ball(swarms.particles[i][0, V], swarms.d[i] / 2, rules, rng)
            pair, at = (min(i, j), max(i, j)), len(pairs)
            while at and pairs[at - 1] > pair:
                at -= 1
            if not at or pairs[at - 1] != pair:
                pairs.insert(at, pair)
    return pairs


@routine
def _share_a_peak(gate: Gate, swarms: Swarms, a: int, b: int, rules: Rules, midpoint: Floats) -> bool:
    if math.sqrt(squared_distance(swarms.g[a], swarms.g[b])) < rules.tol:
        return True
    if not remaining(gate):
        return False
    y = _evaluate_midpoint(gate, swarms.g[a], swarms.g[b], midpoint)
    if y > swarms.f[b]:
        move_peak(swarms, b, midpoint, y)
        swarms.flagged[b] = True
        return True
    return y > swarms.f[a] or (rules.corrected and y == swarms.f[a])  # The corrected variant merges plateaus.


@routine
def _absorb(swarms: Swarms, winner: int, loser: int, swarm_size: int) -> None:
    """The winner gets copies of the loser's particles, and keeps those whose positions are best."""
    for k in range(swarms.size[loser]):
        copy_particle(new_particle(swarms, winner), swarms.particles[loser][k])
    particles, size = swarms.particles[winner], swarms.size[winner]
    if size > swarm_size:
        order, kept = np.empty(size, np.int64), np.empty((swarm_size, 3, particles.shape[2]))
        rank(order, particles[:size, X, -1].copy())
        for k in range(swarm_size):
            copy_particle(kept[k], particles[order[k]])
        swarms.particles[winner], swarms.size[winner] = kept, swarm_size


@routine
def _advance(gate: Gate, swarms: Swarms, rules: Rules, rng: Rng) -> None:
    """One evaluation for each active swarm: a new particle or, once it is full, a step of a random one."""
    trial = np.empty(len(rules.lower))
    for i in _active(swarms, 0.5 if rules.corrected else 0.0, rules, rng)[: remaining(gate)]:
        if swarms.size[i] < rules.swarm_size:
            particle = new_particle(swarms, i)
            _spawn(gate, particle, swarms.g[i], swarms.d[i] / 2, rules, rng)
        else:
            particle = swarms.particles[i][pick(rng, rules.swarm_size)]
            _fly(gate, particle, swarms.g[i], trial, rules, rng)
        if particle[X, -1] > swarms.f[i]:
            move_peak(swarms, i, particle[X, :-1], particle[X, -1])
            swarms.flagged[i] = True


@routine
def _active(swarms: Swarms, chance_of_best: float, rules: Rules, rng: Rng) -> Ints:
    """At most `max_evol` swarms: by chance the best, or else the first (in 2015) or a random choice (corrected)."""
    order = np.arange(len(swarms.particles))
    if len(order) > rules.max_evol:
        if chance_of_best and rng.random() < chance_of_best:
            rank(order, swarms.f)
        elif rules.corrected:
            shuffle(rng, order)
    return order[: rules.max_evol]


@step
def _spawn(gate: Gate, particle: Floats, g: Floats, radius: float, rules: Rules, rng: Rng) -> None:
    x = particle[X, :-1]
    for _ in range(POSITION_DRAWS):
        _ball(x, radius, rules, rng)
        if _stays_inside(g, x, rules):
            break
    for j in range(len(x)):
        x[j] = clip(g[j] + x[j], rules.lower[j], rules.upper[j])
    _ball(particle[V], radius, rules, rng)
    place(particle, x, evaluate(gate, x))


@step
def _fly(gate: Gate, particle: Floats, g: Floats, trial: Floats, rules: Rules, rng: Rng) -> None:
    x, p, v = particle[X, :-1], particle[P], particle[V]
    for _ in range(VELOCITY_DRAWS):
        for j in range(len(x)):
            trial[j] = INERTIA * v[j] + ACCELERATION * (rng.random() * (g[j] - x[j]) + rng.random() * (p[j] - x[j]))
        if _stays_inside(x, trial, rules):
            break
    for j in range(len(x)):
        landing = clip(x[j] + trial[j], rules.lower[j], rules.upper[j])
        v[j] = trial[j] if landing == x[j] + trial[j] else rng.random() * (landing - x[j])
        x[j] = clip(x[j] + v[j], rules.lower[j], rules.upper[j])
    particle[X, -1] = evaluate(gate, x)
    if particle[X, -1] > p[-1]:
        copy_to(p, particle[X])


@routine
def _split(gate: Gate, swarms: Swarms, rules: Rules, rng: Rng) -> None:
    """A random particle of a full swarm starts a swarm of its own if a valley lies between it and the peak."""
    full = [i for i in _active(swarms, 0.0, rules, rng) if swarms.size[i] == rules.swarm_size]
    if not len(full) or not remaining(gate):
        return
    i = full[pick(rng, len(full))]
    particle, midpoint = swarms.particles[i][pick(rng, rules.swarm_size)], np.empty(len(rules.lower))
    r = math.sqrt(squared_distance(swarms.g[i], particle[X]))
    if r > rules.tol:
        y = _evaluate_midpoint(gate, swarms.g[i], particle[X], midpoint)
        if y < particle[X, -1]:
            add_swarm(swarms, particle[X, :-1], particle[X, -1])
            place(particle, midpoint, y)
            _ball(particle[V], r / 2, rules, rng)
        elif y > swarms.f[i]:
            move_peak(swarms, i, midpoint, y)


@routine
def _seed(gate: Gate, swarms: Swarms, rules: Rules, rng: Rng) -> None:
    """Start a swarm at a uniform point or, as often, at the uniform crossover of two peaks."""
    x, n = np.empty(len(rules.lower)), len(swarms.particles)
    if len(x) == 1 or min(n, rules.max_evol) < 2 or rng.random() < 0.5:
        fill_uniform(rng, x, rules.lower, rules.upper)
    else:
        pool = _active(swarms, 0.5, rules, rng)
        a, b = pick(rng, len(pool)), pick(rng, len(pool) - 1)
        _cross(x, swarms.g[pool[a]], swarms.g[pool[b + (b >= a)]], rules.corrected, rng)
    add_swarm(swarms, x, evaluate(gate, x))


@inner
def _cross(child: Floats, first: Floats, second: Floats, corrected: bool, rng: Rng) -> None:
    taken = 0
    for j in range(len(child)):
        take = rng.random() < 0.5
        child[j], taken = second[j] if take else first[j], taken + take
    if taken == 0 or (corrected and taken == len(child)):
        copy_to(child, first)
        j = pick(rng, len(child))
        child[j] = second[j]


@step
def _ball(out: Floats, radius: float, rules: Rules, rng: Rng) -> None:
    """Draw uniformly from the ball about 0."""
    square, free = 0.0, 0
    for j in range(len(rules.lower)):
        out[j] = rng.standard_normal() if rules.upper[j] > rules.lower[j] else 0.0
        square, free = square + out[j] ** 2, free + (rules.upper[j] > rules.lower[j])
    scale = min(radius, 1e300) * rng.random() ** (1 / free) / math.sqrt(square) if free else 0.0
    for j in range(len(rules.lower)):
        out[j] *= scale


@inner
def _stays_inside(x: Floats, move: Floats, rules: Rules) -> bool:
    inside = True
    for j in range(len(x)):
        inside &= rules.lower[j] <= x[j] + move[j] <= rules.upper[j]
    return inside


@step
def _evaluate_midpoint(gate: Gate, a: Floats, b: Floats, midpoint: Floats) -> float:
    for j in range(len(midpoint)):
        midpoint[j] = (a[j] + b[j]) / 2
    return evaluate(gate, midpoint)
