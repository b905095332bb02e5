"""NBNC-PSO-ES: a particle swarm in nearest-better-neighbour clusters, followed by CMA-ES in each cluster.

Luo, Qiao, Lin, Xu and Preuss (2022), "Hybridizing niching, particle swarm optimization, and evolution strategy for
multimodal optimization", following the authors' program. The paper was not at hand, nor a published table.

Departures from the program:
- It chooses the population by the problem's number. A hundredth of the budget gives the same sizes on CEC 2013.
- It can overshoot the budget by part of a generation. This version stops at the budget.
- Two evident slips are left out. With one parent, it starts CMA-ES at the average of that parent's coordinates. And
  it stores a sample with the value of another, after sorting the values alone.

Budget that is left after the last species stays unspent, as in the program.
"""

import math
from typing import NamedTuple

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._contract.optimizer import Optimizer
from mmopt._contract.settings import setting
from mmopt._runtime.compiling.gate import evaluate_rows, show
from mmopt._runtime.compiling.jit import kernel
from mmopt._types import Floats, Gate, Ints, Rng
from mmopt.algorithms._shared.swarm import Swarm, limit_speed, new_swarm, remember
from mmopt.algorithms.nbnc_pso_es._reflecting_cma import refine
from mmopt.operators._kernels.bounds import reflect_rows, reflected
from mmopt.operators._kernels.differential import Population
from mmopt.operators._kernels.distances import as_columns
from mmopt.operators._kernels.nearest_better import best_first, nearest_better, nearest_columns, roots
from mmopt.operators._kernels.sampling import uniform_points

INERTIA, ACCELERATION = 0.729, 1.49445
SPEED_LIMIT = 0.5  # This is a share of the range.
BALANCED_SIZE = 20
EVALUATIONS_A_PARTICLE, FEWEST_PARTICLES, MOST_PARTICLES = 100, 10, 2000


class NBNCPSOES(Optimizer):
    """Nearest-better-neighbour clustering, a particle swarm and CMA-ES (Luo et al. 2022)."""

    name = "NBNC-PSO-ES"

    population: int | None = setting(
        None,
        "Number of particles; unset, a hundredth of the budget, from 10 to 2,000.",
        at_least=2,
        tune=(100, 2000, "log"),
    )
    alpha: float = setting(
        5.0, "Longest link within a species, over the mean nearest-neighbour distance.", at_least=0, tune=(1.0, 10.0)
    )
    swarm_share: float = setting(
        0.8, "Share of the budget for the swarm; CMA-ES has the rest.", at_least=0, at_most=1, tune=(0.3, 0.95)
    )

    def search(self, objective: Objective, rng: Rng) -> Floats:
        budget = objective.remaining
        n = self.population or min(max(budget // EVALUATIONS_A_PARTICLE, FEWEST_PARTICLES), MOST_PARTICLES)
        swarm = new_swarm(objective, uniform_points(objective, n, rng), SPEED_LIMIT, rng)
        objective.show(swarm.p)
        if not objective.remaining:
            return swarm.p
        generations = math.floor((self.swarm_share * budget - n) / n)  # G
        clusters = cluster(swarm.p, swarm.f, self.alpha)
        for t in range(1, generations):
            guides = swarm.p[clusters.leaders if 2 * t <= generations else clusters.seeds]
            if t == generations // 4:
                balance(swarm, guides, clusters, rng)
            _fly(objective.gate, swarm, guides, rng)
            # CMA-ES takes over the species that the last generation flew in.
            if t < generations - 1:
                clusters = cluster(swarm.p, swarm.f, self.alpha)
        _refine_species(objective, swarm, absorb_singles(swarm.p, swarm.f, clusters), rng)
        return swarm.p


class Clusters(NamedTuple):
    """The species of N particles.

    Attributes:
        leaders: Each particle's nearest better one if that is closer than `radius`, or else the particle itself.
        seeds: The seed of each particle's species, after merging.
        listed: The seeds of all the species, worst first.
    """

    leaders: Ints
    seeds: Ints
    listed: Ints
    radius: float


def cluster(p: Floats, f: Floats, alpha: float) -> Clusters:
    """Nearest-better-neighbour clustering of the personal bests."""
    order = best_first(f)
    better, to_better, to_nearest = nearest_better(p[order])
    radius = alpha * float(to_nearest.mean())
    leaders = np.empty_like(order)
    leaders[order] = np.where(to_better < radius, order[better], order)
    raw = roots(leaders)

    # A species joins the one with the nearest seed if even that one's worst member is better than its own seed.
    listed = np.flatnonzero(raw == np.arange(len(f)))
    listed = listed[np.argsort(f[listed], kind="stable")]
    joins = np.arange(len(f))
    if len(listed) > 1:
        worst = np.full(len(f), np.inf)
        np.minimum.at(worst, raw, f)
        nearest = listed[nearest_columns(as_columns(p[listed]), p[listed], 1, True)[0][:, 0]]
        joins[listed] = np.where(f[listed] < worst[nearest], nearest, listed)
    return Clusters(leaders, roots(joins)[raw], listed[joins[listed] == listed], radius)


def _members_by_seed(clusters: Clusters, f: Floats) -> dict[int, list[int]]:
    """The members of each species, best first."""
    species: dict[int, list[int]] = {seed: [] for seed in clusters.listed.tolist()}
    order = best_first(f)
    for i, seed in zip(order.tolist(), clusters.seeds[order].tolist(), strict=True):
        species[seed].append(i)
    return species


def balance(swarm: Swarm, guides: Floats, clusters: Clusters, rng: Rng) -> None:
    """Move the worst particles of large species to the seeds of small ones. Nothing is evaluated."""
    largest_first = sorted(_members_by_seed(clusters, swarm.f).items(), key=lambda species: -len(species[1]))
    spare: list[int] = []
    for seed, members in largest_first:
        if len(members) > BALANCED_SIZE:
            spare += members[BALANCED_SIZE:]
            continue
        wanted = len(spare) if seed == largest_first[-1][0] else BALANCED_SIZE - len(members)
        taken, spare = spare[:wanted], spare[wanted:]
        offsets = clusters.radius * rng.uniform(-1, 1, (len(taken), swarm.x.shape[1]))
        swarm.x[taken] = reflect_rows(swarm.p[seed] + offsets, swarm.lower, swarm.upper)
        swarm.v[taken] = 0
        swarm.p[taken] = guides[taken] = swarm.p[seed]
        swarm.f[taken] = swarm.f[seed]


@kernel
def _fly(gate: Gate, swarm: Swarm, guides: Floats, rng: Rng) -> None:
    """One generation of the swarm."""
    x, v, p = swarm.x, swarm.v, swarm.p
    for i in range(len(x)):
        for d in range(x.shape[1]):
            pull = rng.random() * (p[i, d] - x[i, d]) + rng.random() * (guides[i, d] - x[i, d])
            moved = x[i, d] + limit_speed(swarm, i, d, INERTIA * v[i, d] + ACCELERATION * pull, SPEED_LIMIT)
            x[i, d] = reflected(moved, swarm.lower[d], swarm.upper[d])
            if x[i, d] != moved:
                v[i, d] = 0.0
    values = np.empty(len(x))
    evaluate_rows(gate, x, values)
    for i in range(len(x)):
        if values[i] > swarm.f[i]:
            remember(swarm, i, values[i])
    show(gate, p)


def absorb_singles(p: Floats, f: Floats, clusters: Clusters) -> list[list[int]]:
    """The species by falling seed value, after each lone particle has joined the one with the nearest seed."""
    species, seeds = list(_members_by_seed(clusters, f).values()), clusters.listed.copy()
    left = np.ones(len(species), bool)
    for k, members in enumerate(species):
        if len(members) > 1 or left.sum() == 1:
            continue
        left[k] = False
        others = np.flatnonzero(left)
        with np.errstate(over="ignore"):
            nearest = others[np.square(p[seeds[others]] - p[seeds[k]]).sum(axis=1).argmin()]
        species[nearest] = sorted(species[nearest] + members, key=lambda i: -f[i])
        seeds[nearest] = species[nearest][0]
    return [species[k] for k in best_first(f[seeds]) if left[k]]


def _refine_species(objective: Objective, swarm: Swarm, species: list[list[int]], rng: Rng) -> None:
    # The program's first step is in the problem's own unit, whatever the size of the box.
    offspring, sigma = (20, 0.1) if objective.dimension < 3 else (30, 0.2)
    for members in species:
        if not objective.remaining:
            return
        best = members[:offspring]
        elite = Population(swarm.p[best], swarm.f[best], swarm.lower, swarm.upper)
        refine(objective.gate, elite, sigma, rng)
        swarm.p[best], swarm.f[best] = elite.x, elite.f
        objective.show(swarm.p)
