"""EMO-MMO: map the landscape with NSGA-II, detect its peaks, and refine each.

Cheng, Li, Li and Yao (2018), following the authors' program where it differs from the paper: a Latin
hypercube start, the largest crowding distances, scaled coordinates, a floor on the linking distance, and a
cap on the size of a slice.

Departures from the program, which overspends:
- The first population counts towards the first phase's budget, and stored values are never evaluated again.
- Seeds are refined best first, each with an even share of what is left, but at least one swarm's worth.
  Those that the budget cannot reach are returned as they are.
- A coordinate with no spread has grid position 0, and δ = 0 gives everyone crowdedness 1, not NaN.
- If the budget allows no generation, peaks are sought in the first population.
- With an odd population, the one left over mates with the first.
"""

import math
from typing import NamedTuple

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._contract.optimizer import Optimizer
from mmopt._contract.settings import setting
from mmopt._runtime.compiling.arrays import clip, copy_to, fittest
from mmopt._runtime.compiling.gate import evaluate_rows, remaining, show
from mmopt._runtime.compiling.jit import inner, kernel
from mmopt._types import Floats, Gate, Ints, Rng
from mmopt.algorithms.emo_mmo._manhattan import chain_clusters, grid_crowdedness, grid_scratch
from mmopt.algorithms.emo_mmo._pareto import survivors
from mmopt.operators._kernels.differential import Population, replace
from mmopt.operators._kernels.sampling import evaluated, latin_hypercube, shuffle, to_box


class EMOMMO(Optimizer):
    """Multiobjective landscape mapping, peak detection and local search (Cheng et al. 2018)."""

    name = "EMO-MMO"

    population: int = setting(500, "Number of individuals in phase 1.", at_least=2, tune=(100, 1000, "log"))
    mapping_share: float = setting(0.5, "Share of the budget for phase 1.", at_least=0, at_most=1, tune=(0.2, 0.8))
    crossover_index: float = setting(50.0, "Distribution index of the crossover.", at_least=0)
    crossover_rate: float = setting(0.9, "Chance that a coordinate is crossed.", at_least=0, at_most=1)
    mutation_index: float = setting(20.0, "Distribution index of the mutation.", at_least=0)
    mutation_rate: float = setting(0.01, "Chance that a coordinate mutates.", at_least=0, at_most=1)
    eta: float = setting(
        0.1, "η, the top share of the values in the first cut.", at_least=0, at_most=1, tune=(0.02, 0.5, "log")
    )
    slice_limit: int = setting(5000, "Most points in a slice.", at_least=1)
    link_floor: float = setting(1e-3, "Least linking distance, in scaled coordinates.", at_least=0)
    swarm: int = setting(20, "Size of the local search's swarm.", at_least=2)
    box: float = setting(0.05, "Width of the local search's box, as a share of the range.", at_least=0)

    def search(self, objective: Objective, rng: Rng) -> Floats:
        n, d, lower, upper = self.population, objective.dimension, objective.lower, objective.upper
        generations = math.ceil(objective.remaining / n) * self.mapping_share - 1
        x, f = evaluated(objective, to_box(latin_hypercube((n, d), rng), lower, upper))
        population = Population(x, f, lower, upper)
        rules = Rules(self.crossover_index, self.crossover_rate, self.mutation_index, self.mutation_rate)
        archive_x, archive_f = _map_landscape(objective.gate, population, generations, grid_scratch(n, d), rules, rng)
        if not len(archive_f):  # The budget allowed no generation.
            archive_x, archive_f = x, f

        seeds = detect_peaks(archive_x, archive_f, self.eta, self.slice_limit, self.link_floor, rng)

        solutions, seed_values = np.vstack([x, archive_x[seeds]]), archive_f[seeds]
        half_width = self.box / 2 * (upper - lower)
        low, high = np.maximum(archive_x[seeds] - half_width, lower), np.minimum(archive_x[seeds] + half_width, upper)
        swarms = to_box(latin_hypercube((len(seeds), self.swarm, d), rng), low[:, None], high[:, None])
        _refine_all(objective.gate, solutions, seed_values, swarms, low, high, rng)
        return solutions


class Rules(NamedTuple):
    crossover_index: float
    crossover_rate: float
    mutation_index: float
    mutation_rate: float


@kernel
def _map_landscape(
    gate: Gate, population: Population, generations: float, scratch: np.ndarray, rules: Rules, rng: Rng
) -> tuple[Floats, Floats]:
    """Phase 1: NSGA-II on value and crowdedness. Returns every point that ever survived, and its value."""
    n, d = population.x.shape
    x, f, order = np.empty((2 * n, d)), np.empty(2 * n), np.arange(n)
    capacity = n * max(int(generations), 1)
    archive, size = Population(np.empty((capacity, d)), np.empty(capacity), population.lower, population.upper), 0
    show(gate, population.x)
    for t in range(1, int(generations) + 1):
        if remaining(gate) < n:
            break
        for i in range(n):
            copy_to(x[i], population.x[i])
            f[i] = population.f[i]
        _breed(population, order, x[n:], rules, rng)
        evaluate_rows(gate, x[n:], f[n:])
        crowdedness = grid_crowdedness(x, n - 1, 1 - (t - 1) / generations, scratch)
        for i, j in enumerate(survivors(f, crowdedness, n)):
            replace(population, i, x[j], f[j])
            if t == 1 or j >= n:  # A surviving parent is in the archive already.
                replace(archive, size, x[j], f[j])
                size += 1
        show(gate, population.x)
    return archive.x[:size], archive.f[:size]


@inner
def _breed(parents: Population, order: Ints, children: Floats, rules: Rules, rng: Rng) -> None:
    n = len(order)
    shuffle(rng, order)
    for i in range(0, n, 2):
        y, z = parents.x[order[i]], parents.x[order[(i + 1) % n]]
        for d in range(len(y)):
            beta = spread_factor(rng.random(), rules.crossover_index) * (1.0 if rng.random() < 0.5 else -1.0)
            beta = beta if rng.random() < rules.crossover_rate else 1.0
            for child in range(i, min(i + 2, n)):
                value = (y[d] + z[d]) / 2 + (beta if child == i else -beta) * (y[d] - z[d]) / 2
                low, high = parents.lower[d], parents.upper[d]
                if rng.random() < rules.mutation_rate and high > low:
                    value = mutated(value, low, high, rng.random(), rules.mutation_index)
                children[child, d] = clip(value, low, high)


@inner
def spread_factor(u: float, index: float) -> float:
    """β of simulated binary crossover."""
    return (2 * u if u <= 0.5 else 1 / (2 - 2 * u)) ** (1 / (index + 1))


@inner
def mutated(x: float, low: float, high: float, u: float, index: float) -> float:
    """Polynomial mutation."""
    width, power = high - low, index + 1
    if u < 0.5:
        return x + width * ((2 * u + (1 - 2 * u) * max(1 - (x - low) / width, 0.0) ** power) ** (1 / power) - 1)
    return x + width * (1 - (2 * (1 - u) + (2 * u - 1) * max(1 - (high - x) / width, 0.0) ** power) ** (1 / power))


def detect_peaks(x: Floats, f: Floats, eta: float, slice_limit: int, link_floor: float, rng: Rng) -> Ints:
    """Phase 2: the best row of each cluster in ever higher slices of the archive, best first."""
    rows = cut(np.flatnonzero(np.isfinite(f)), f, eta)
    rows = rows[np.unique(x[rows].view(f"V{8 * x.shape[1]}").ravel(), return_index=True)[1]]
    if len(rows) > slice_limit:
        rows = rng.choice(rows, slice_limit, replace=False)
    rows = rows[np.lexsort((rows, -f[rows]))]
    is_seed, best_first = np.zeros(len(f), bool), rows
    while len(rows):
        norms = np.linalg.norm(x[rows], axis=0)
        labels = chain_clusters(x[rows] / np.where(norms > 0, norms, 1), link_floor)
        is_seed[rows[np.unique(labels, return_index=True)[1]]] = True
        rows = cut(rows, f, 0.5)
    return best_first[is_seed[best_first]]


def cut(rows: Ints, f: Floats, ratio: float) -> Ints:
    """The rows whose values lie in the top `ratio` of their span."""
    if not len(rows):
        return rows
    best, worst = f[rows].max(), f[rows].min()
    return rows[f[rows] > max(best - (ratio * best - ratio * worst), worst)]


@kernel
def _refine_all(
    gate: Gate, solutions: Floats, values: Floats, swarms: Floats, low: Floats, high: Floats, rng: Rng
) -> None:
    """Phase 3. The seeds are the last rows of `solutions`, and `values` are theirs."""
    seeds, size = solutions[len(solutions) - len(values) :], swarms.shape[1]
    for k in range(len(seeds)):
        if remaining(gate) < size:
            break
        allowance = max(remaining(gate) // (len(seeds) - k), size)
        x, f = swarms[k], np.empty(size)
        copy_to(x[0], seeds[k])
        f[0] = values[k]
        evaluate_rows(gate, x[1:], f[1:])
        swarm, order = Population(x, f, low[k], high[k]), np.arange(size)
        v, moved, moved_f = np.zeros(x.shape), np.empty(x.shape), np.empty(size)
        for left in range(allowance - (size - 1), 0, -(size // 2)):
            compete(gate, swarm, v, order, moved[: min(size // 2, left)], moved_f, rng)
        copy_to(seeds[k], x[fittest(order, f)])  # Winners do not move, so the best point seen is still there.
        show(gate, solutions)


@inner
def compete(gate: Gate, swarm: Population, v: Floats, order: Ints, moved: Floats, values: Floats, rng: Rng) -> None:
    """One round of the competitive swarm: in each of `len(moved)` random pairs, the loser chases the winner."""
    x, f, lower, upper = swarm
    shuffle(rng, order)
    for pair in range(len(moved)):
        a, b = order[2 * pair], order[2 * pair + 1]
        winner, loser = (a, b) if f[a] > f[b] else (b, a)
        order[2 * pair], order[2 * pair + 1] = winner, loser
        for d in range(x.shape[1]):
            v[loser, d] = rng.random() * v[loser, d] + rng.random() * (x[winner, d] - x[loser, d])
            moved[pair, d] = clip(x[loser, d] + v[loser, d], lower[d], upper[d])
    evaluate_rows(gate, moved, values)
    for pair in range(len(moved)):
        replace(swarm, order[2 * pair + 1], moved[pair], values[pair])
