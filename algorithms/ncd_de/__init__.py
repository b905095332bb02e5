"""NCD-DE: differential evolution with optimised niche centres.

Jiang, Zhan, Tan and Zhang (2023), "Optimizing niche center for multimodal optimization problems", following the
paper. Where it is silent, the OFEC framework's version was consulted. The centres' score uses the raw values and
distances, so adding a constant to the function, or changing its units, changes the search.

Departures:
- The paper's worked example of the entropy gives 0.196 where its formula gives 0.2258. This follows the formula.
- The paper's archive takes every niche's best in every generation, which comes to tens of thousands of points. Here
  an archive of more than `archive` points is thinned at the end. The search never reads it, and so is unchanged.

Our choices: new points are clipped to the box, an individual is archived again only after it has changed, and the
answer is the last population together with the archive. The progress curves show the population alone, and so can end
below the final score. In a box whose diagonal is at most 60, the centres' scores are summed in single precision.
"""

import math
from typing import NamedTuple

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._contract.optimizer import Optimizer
from mmopt._contract.settings import setting
from mmopt._runtime.compiling.arrays import copy_to, fittest, squared_distance
from mmopt._runtime.compiling.gate import evaluate, remaining, show
from mmopt._runtime.compiling.jit import inner, kernel, routine, step
from mmopt._types import Bools, Floats, Gate, Ints, Rng
from mmopt.algorithms.ncd_de._niche_centres import CentreSearch, choose_centres, new_centre_search
from mmopt.operators._kernels.bounds import clip_to_box
from mmopt.operators._kernels.differential import (
    Population,
    challenge,
    challenge_nearest,
    clipped_trial,
    new_population,
    three_of,
)
from mmopt.operators._kernels.distances import as_columns, nearest_column, set_column
from mmopt.operators._kernels.niches import Niches, new_niches, niches_around_centres, span, species_seeds
from mmopt.operators._kernels.sampling import pick_three_others

SMALLEST_EVOLVING_NICHE = 3
GLOBAL_PERIOD = 5  # The whole population evolves together once in this many generations.
# Thinning keeps only the best of the points within this share of the box's sides of each other.
THINNING_RADIUS = 1e-3


class NCDDE(Optimizer):
    """Differential evolution whose niche centres a genetic algorithm chooses (Jiang et al. 2023)."""

    name = "NCD-DE"

    population: int = setting(100, "Number of individuals.", at_least=4, tune=(20, 400, "log"))
    F: float = setting(0.5, "Scale of the difference vector.", at_least=0, at_most=2, tune=(0.1, 1.0))
    CR: float = setting(0.9, "Crossover rate.", at_least=0, at_most=1, tune=(0.0, 1.0))
    archive: int = setting(
        500, "Most archive points returned. A larger archive keeps its best distinct ones.", at_least=0
    )

    def search(self, objective: Objective, rng: Rng) -> Floats:
        population = new_population(objective, self.population, rng)
        (n, d), columns = population.x.shape, as_columns(population.x)
        centres = new_centre_search(n, math.hypot(*(objective.upper - objective.lower)))
        state = State(population, columns, centres.moved, np.zeros(n, bool), np.empty(d), np.empty(columns.shape[1]))
        archive = _search(objective.gate, state, centres, new_niches(population.x), self.F, self.CR, rng)
        kept = thinned(archive[:, :-1], archive[:, -1], objective.upper - objective.lower, self.archive)
        return np.vstack([population.x, kept])


def thinned(x: Floats, f: Floats, sides: Floats, most: int) -> Floats:
    """All the rows if there are at most `most`, and otherwise the best that are not close to a better one."""
    if len(x) <= most:
        return x
    return x[species_seeds(x / np.where(sides > 0, sides, 1), f, THINNING_RADIUS, most)[1]]


class State(NamedTuple):
    """The population, and what is kept about each individual.

    Attributes:
        columns: The population as columns, for finding the nearest individual.
        moved: Whether each individual has changed since the centres were last chosen.
        archived: Whether each is in the archive as it is now.
    """

    population: Population
    columns: Floats
    moved: Bools
    archived: Bools
    trial: Floats
    scratch: Floats


@kernel
def _search(
    gate: Gate, state: State, centres: CentreSearch, niches: Niches, scale: float, rate: float, rng: Rng
) -> Floats:
    """Returns the archive. Each row is a point followed by its value."""
    x, f = state.population.x, state.population.f
    archive, size, generation = np.empty((len(x), x.shape[1] + 1)), 0, 0
    chosen = np.empty(len(x), np.int64)
    show(gate, x)
    while remaining(gate):
        count = niches_around_centres(niches, x, chosen[: choose_centres(centres, x, f, chosen, rng)])
        if size + count > len(archive):
            archive = _doubled(archive)
        for k in range(count):
            best = fittest(niches.members[span(niches, k)], f)
            if not state.archived[best]:
                copy_to(archive[size], x[best])
                archive[size, -1], state.archived[best] = f[best], True
                size += 1
        for k in range(count):
            _evolve_niche(gate, state, niches.members[span(niches, k)], scale, rate, rng)
        if generation % GLOBAL_PERIOD == 0:
            for i in range(min(len(x), remaining(gate))):
                _crowding_step(gate, state, i, pick_three_others(rng, len(x), i), scale, rate, rng)
        generation += 1
        show(gate, x)
    return archive[:size]


@inner
def _evolve_niche(gate: Gate, state: State, members: Ints, scale: float, rate: float, rng: Rng) -> None:
    for k in range(min(len(members), remaining(gate))):
        if len(members) >= SMALLEST_EVOLVING_NICHE:
            _crowding_step(gate, state, members[k], three_of(members, rng), scale, rate, rng)
        else:
            _local_step(gate, state, members[k], rng)


@step
def _crowding_step(
    gate: Gate, state: State, i: int, donors: tuple[int, int, int], scale: float, rate: float, rng: Rng
) -> None:
    """A trial for target i challenges the nearest individual of the whole population."""
    u = state.trial
    clipped_trial(u, state.population, i, donors, scale, rate, rng)
    replaced = challenge_nearest(state.population, state.columns, u, evaluate(gate, u), state.scratch)
    if replaced >= 0:
        state.moved[replaced], state.archived[replaced] = True, False


@inner
def _local_step(gate: Gate, state: State, i: int, rng: Rng) -> None:
    """A Gaussian step from individual i, scaled by the way to its nearest neighbour y."""
    population, u = state.population, state.trial
    x = population.x[i]
    state.columns[0, i] = math.inf  # An individual is not its own neighbour.
    y = population.x[nearest_column(state.columns, x, state.scratch)]
    if rng.random() < 0.5:
        distance = math.sqrt(squared_distance(x, y))
        for d in range(len(u)):
            u[d] = x[d] + rng.standard_normal() * distance if rng.random() < 0.5 else x[d]
    else:
        for d in range(len(u)):
            u[d] = x[d] + 0.5 * rng.standard_normal() * (y[d] - x[d])
    clip_to_box(u, population.lower, population.upper)
    if challenge(population, i, u, evaluate(gate, u)):
        state.moved[i], state.archived[i] = True, False
    set_column(state.columns, i, x)


@routine
def _doubled(archive: Floats) -> Floats:
    larger = np.empty((2 * len(archive), archive.shape[1]))
    for i in range(len(archive)):
        copy_to(larger[i], archive[i])
    return larger
