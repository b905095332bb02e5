"""ANDE: automatic niching differential evolution, with contour prediction and two-level local search.

Wang, Zhan, Lin, Yu, Wang, Kwong and Zhang (2020), "Automatic niching differential evolution with contour prediction
approach for multimodal optimization problems". The paper was not at hand. This rests on third-party code, the OFEC
framework, and scores below the published table (docs/measurements/rivals.md).

Departures from OFEC:
- F = 0.9 and CR = 0.1 are the paper's as recalled, and NOT VERIFIED. OFEC keeps its general 0.5 and 0.6.
- The target is never one of its own donors.
- Four evident slips are left out. OFEC takes positions within a niche for indices of the population, fixes the budget
  at a million, ranks members by their niche's index, and values a niche at 0 if its first member is its best.

As recalled, the paper clusters on three principal components when D > 3. Neither OFEC nor this version does.

Our choices: new points are clipped to the box, and contour prediction skips neighbours that give no finite estimate.
"""

import math

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._contract.optimizer import Optimizer
from mmopt._contract.settings import setting
from mmopt._runtime.compiling.arrays import fittest, rank, sort_best_first, squared_distance
from mmopt._runtime.compiling.gate import evaluate, evaluate_rows, remaining, show
from mmopt._runtime.compiling.jit import inner, kernel
from mmopt._types import Floats, Gate, Ints, Rng
from mmopt.algorithms.ande._affinity import Messages, find_exemplars, new_messages
from mmopt.operators._kernels.bounds import clip_to_box
from mmopt.operators._kernels.differential import Population, challenge, clipped_trial, gaussian_point, new_population
from mmopt.operators._kernels.distances import insert_nearer
from mmopt.operators._kernels.niches import Niches, nearest_member, new_niches, niches_around_centres, span
from mmopt.operators._kernels.sampling import pick_three_others

SMALLEST_EVOLVING_NICHE = 4  # A target and three donors.
CONTOUR_NEIGHBOURS = 5
LOCAL_SAMPLES = 2


class ANDE(Optimizer):
    """Automatic niching differential evolution (Wang et al. 2020), after the OFEC framework's version."""

    population: int = setting(100, "Number of individuals.", at_least=4, tune=(20, 400, "log"))
    F: float = setting(0.9, "Scale of the difference vector.", at_least=0, at_most=2, tune=(0.1, 1.0))
    CR: float = setting(0.1, "Crossover rate.", at_least=0, at_most=1, tune=(0.0, 1.0))

    def search(self, objective: Objective, rng: Rng) -> Floats:
        population = new_population(objective, self.population, rng)
        _search(objective.gate, population, new_messages(population.x), new_niches(population.x), self.F, self.CR, rng)
        return population.x


@kernel
def _search(
    gate: Gate, population: Population, messages: Messages, niches: Niches, scale: float, rate: float, rng: Rng
) -> None:
    x, f = population.x, population.f
    exemplars, order, niche_values = np.empty(len(x), np.int64), np.empty(len(x), np.int64), np.empty(len(x))
    neighbours, distances = np.empty(CONTOUR_NEIGHBOURS + 1, np.int64), np.empty(CONTOUR_NEIGHBOURS + 1)
    u = np.empty(x.shape[1])
    samples, values = np.empty((LOCAL_SAMPLES, x.shape[1])), np.empty(LOCAL_SAMPLES)
    show(gate, x)
    while remaining(gate):
        count = niches_around_centres(niches, x, exemplars[: find_exemplars(messages, x, exemplars)])
        for k in range(count):
            members = niches.members[span(niches, k)]
            if len(members) >= SMALLEST_EVOLVING_NICHE:
                _evolve(gate, population, members, scale, rate, u, rng)
                best = fittest(members, f)
                found = _nearest_others(x, members, best, neighbours, distances)
                if predict_contour(u, population, best, neighbours[:found]) and remaining(gate):
                    challenge(population, best, u, evaluate(gate, u))
            sort_best_first(members, f)
            niche_values[k] = f[members[0]]
        rank(order[:count], niche_values)
        _local_search(gate, population, niches, order[:count], samples, values, rng)
        show(gate, x)


@inner
def _evolve(gate: Gate, population: Population, members: Ints, scale: float, rate: float, u: Floats, rng: Rng) -> None:
    """Crowding DE within one niche."""
    for k in range(min(len(members), remaining(gate))):
        a, b, c = pick_three_others(rng, len(members), k)
        clipped_trial(u, population, members[k], (members[a], members[b], members[c]), scale, rate, rng)
        challenge(population, nearest_member(population.x, members, u), u, evaluate(gate, u))


@inner
def _nearest_others(x: Floats, members: Ints, best: int, neighbours: Ints, distances: Floats) -> int:
    """List the members nearest to `best` and return their number. The last place of each list is spare."""
    found = 0
    for k in range(len(members)):
        if members[k] != best:
            insert_nearer(neighbours, distances, found, members[k], squared_distance(x[members[k]], x[best]))
            found = min(found + 1, CONTOUR_NEIGHBOURS)
    return found


@inner
def predict_contour(u: Floats, population: Population, best: int, neighbours: Ints) -> bool:
    """Estimate the peak as the centre of a contour line above the best member. Returns whether there is an estimate.

    The line from each neighbour through the best member is extended to where a linear model reaches the contour.
    """
    x, f = population.x, population.f
    rise = 0.2 * abs(f[best]) + 0.1  # The contour lies this far above the best member's value.
    used = 0
    for d in range(len(u)):
        u[d] = 0.0
    for k in range(len(neighbours)):
        j = neighbours[k]
        if -math.inf < f[j] < f[best]:
            used += 1
            for d in range(len(u)):
                u[d] += rise / (f[j] - f[best]) * (x[j, d] - x[best, d])
    for d in range(len(u)):
        u[d] = x[best, d] + u[d] / used
        if not math.isfinite(u[d]):
            return False
    clip_to_box(u, population.lower, population.upper)
    return True


@inner
def local_sigma(dimension: int, share_spent: float) -> float:
    """The local search's deviation, in the problem's own unit."""
    return 10.0 ** (-1 - (10 / dimension + 3) * share_spent)


@inner
def _local_search(
    gate: Gate, population: Population, niches: Niches, order: Ints, samples: Floats, values: Floats, rng: Rng
) -> None:
    """Choose niches, and then their members, with chances that rise with their ranks. Both are listed best first."""
    sigma = local_sigma(gate.dimension, gate.used / gate.budget)
    for place in range(len(order)):
        if not _chosen(place, len(order), rng):
            continue
        members = niches.members[span(niches, order[place])]
        for k in range(len(members)):
            if not _chosen(k, len(members), rng):
                continue
            batch = samples[: remaining(gate)]
            for t in range(len(batch)):
                gaussian_point(batch[t], population, members[k], sigma, rng)
            evaluate_rows(gate, batch, values)
            for t in range(len(batch)):
                challenge(population, members[k], batch[t], values[t])


@inner
def _chosen(place: int, n: int, rng: Rng) -> bool:
    """The best of n, at place 0, is always chosen, and the worst with a chance of 1/n."""
    return rng.random() * n < n - place
