"""VNCDE: crowding differential evolution with Voronoi neighbourhoods.

Zhang, Gong, Gao, Wang and Zhang (2020), following the authors' program; the paper was not at hand.

Departures, where the program evidently slips:
- Its cosine keeps only the last coordinate's product. Here it is the true cosine.
- It refills a neighbour with one number in all coordinates. Here the whole archive entry is copied.
- Its rule for visiting dominators first is no consistent order. Here each group goes in index order.

Our choice: in the roulette, an individual with no usable value weighs nothing and is not "the worst".
"""

import math
from typing import NamedTuple

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._contract.optimizer import Optimizer
from mmopt._contract.settings import setting
from mmopt._runtime.compiling.arrays import clip, copy_to, fittest, sort_best_first
from mmopt._runtime.compiling.gate import evaluate, remaining, show
from mmopt._runtime.compiling.jit import inner, kernel, step
from mmopt._types import Bools, Floats, Gate, Ints, Rng
from mmopt.algorithms._shared.neighbours import Table, distance_table, fill, move
from mmopt.algorithms.vncde._gabriel import Graph, empty_graph, mean_angle_is_acute, update_graph
from mmopt.operators._kernels.differential import Population, cross, mutate, new_population, replace
from mmopt.operators._kernels.distances import BLOCK, as_columns, nearest_column, set_column
from mmopt.operators._kernels.sampling import fill_uniform, pick, pick_three

DOMINATOR, CHALLENGER, EXPLORER = range(3)


class VNCDE(Optimizer):
    """Crowding differential evolution with Voronoi neighbourhoods (Zhang, Gong et al. 2020)."""

    population: int = setting(100, "Number of individuals.", at_least=2, tune=(20, 400, "log"))
    F: float = setting(0.5, "Scale of an explorer's difference vector.", at_least=0, at_most=2, tune=(0.1, 1.0))
    CR: float = setting(0.9, "Crossover rate.", at_least=0, at_most=1, tune=(0.0, 1.0))
    archive: int = setting(100, "Number of archive entries.", at_least=1)
    largest_step: float = setting(
        1e-2, "Largest of a dominator's five σ, each a tenth of the last.", at_least=0, at_most=10
    )
    guide_step: float = setting(0.5, "σ of the step along the line to a guide.", at_least=0, at_most=10)
    jitter: float = setting(1e-5, "σ of a challenger's step along two neighbours.", at_least=0, at_most=10)
    clip_rate: float = setting(0.05, "Chance of clipping at a bound, not mirroring.", at_least=0, at_most=1)
    patience: float = setting(2.0, "Failures before a dominator restarts, over population.", at_least=0)
    short_patience: float = setting(0.1, "The same, for one within `tolerance` of the best.", at_least=0)
    tolerance: float = setting(1e-7, "Gap to the best value that counts as converged.", at_least=0)

    def search(self, objective: Objective, rng: Rng) -> Floats:
        first, entries = new_population(objective, self.population, rng), new_population(objective, self.archive, rng)
        solutions = np.vstack([first.x, entries.x])  # Both parts stay in one array, to be shown together.
        n = len(first.x)
        archive = ArchiveArrays(
            solutions[n:],
            entries.f,
            as_columns(entries.x),
            np.ones(len(entries.f), bool),
            np.empty(self.archive + BLOCK),
        )
        rules = Rules(**{name: getattr(self, name) for name in Rules._fields})
        _search(objective.gate, solutions, new_state(first._replace(x=solutions[:n])), archive, rules, rng)
        return solutions


class Rules(NamedTuple):
    F: float
    CR: float
    largest_step: float
    guide_step: float
    jitter: float
    clip_rate: float
    patience: float
    short_patience: float
    tolerance: float


class ArchiveArrays(NamedTuple):
    x: Floats
    f: Floats
    columns: Floats
    fresh: Bools  # An entry is fresh while it is its first random point, and no restart has used it.
    scratch: Floats


class State(NamedTuple):
    """The population. The graph, types, G_i and `start_f` belong to slots, and stay frozen for a generation."""

    population: Population
    table: Table
    graph: Graph
    types: Ints
    fitter: Ints  # Row i starts with the n_fitter[i] members of G_i.
    n_fitter: Ints
    start_f: Floats
    stalls: Ints
    trial: Floats
    scratch: Floats


def new_state(population: Population) -> State:
    (n, d), table = population.x.shape, distance_table(population.x)
    types, n_fitter, stalls = np.zeros((3, n), np.int64)
    fitter, scratch = np.empty((n, n), np.int64), np.empty(table.d2.shape[1])
    return State(population, table, empty_graph(n), types, fitter, n_fitter, np.empty(n), stalls, np.empty(d), scratch)


@kernel
def _search(gate: Gate, solutions: Floats, state: State, archive: ArchiveArrays, rules: Rules, rng: Rng) -> None:
    fill(state.table, state.population.x)
    show(gate, solutions)
    while remaining(gate):
        assign_types(state)
        _breed(gate, state, archive, rules, rng)
        restart_stalled(gate, state, archive, rules, rng)
        show(gate, solutions)


@step
def assign_types(state: State) -> None:
    """A dominator has no fitter neighbour; a challenger's all lie to one side, an explorer's all around."""
    graph, f = state.graph, state.population.f
    update_graph(graph, state.table.d2)
    copy_to(state.start_f, f)
    for i in range(len(f)):
        count = 0
        for k in range(graph.degree[i]):
            state.fitter[i, count] = graph.neighbours[i, k]
            count += f[graph.neighbours[i, k]] > f[i]
        state.n_fitter[i] = count
        if count == 0:
            state.types[i] = DOMINATOR
        else:
            acute = mean_angle_is_acute(state.population.x, state.table.d2, i, state.fitter[i, :count], state.scratch)
            state.types[i] = CHALLENGER if acute else EXPLORER


@step
def _breed(gate: Gate, state: State, archive: ArchiveArrays, rules: Rules, rng: Rng) -> None:
    population, u = state.population, state.trial
    worst = _worst(population.f)
    for dominators in (True, False):
        for i in range(len(population.f)):
            if (state.types[i] == DOMINATOR) != dominators or not remaining(gate):
                continue
            make_mutant(u, state, i, worst, rules, rng)
            cross(u, population.x[i], rules.CR, rng)
            repair(u, population.lower, population.upper, rules.clip_rate, rng)
            value = evaluate(gate, u)
            k = nearest_column(state.table.columns, u, state.scratch)
            old = population.f[k]
            if value > old:
                offer(archive, population.x[k], old)
                _occupy(state, k, u, value)
                worst = _worst(population.f) if old <= worst else worst
            if dominators:
                state.stalls[i] = 0 if value > old else state.stalls[i] + 1


@inner
def make_mutant(w: Floats, state: State, i: int, worst: float, rules: Rules, rng: Rng) -> None:
    x, neighbours = state.population.x, state.graph.neighbours[i, : state.graph.degree[i]]
    crowded = len(neighbours) >= 3
    if state.types[i] == DOMINATOR:
        sigma = rules.largest_step / 10.0 ** pick(rng, 5)
        for d in range(len(w)):
            w[d] = x[i, d] + _truncated_normal(sigma, rng)
    elif state.types[i] == EXPLORER and crowded:
        a, b, c = pick_three(rng, len(neighbours))
        mutate(w, x[neighbours[a]], x[neighbours[b]], x[neighbours[c]], rules.F)
    else:
        guides = state.fitter[i, : state.n_fitter[i]] if crowded else neighbours
        g = roulette(guides, state.population.f, worst, state.start_f, rng)
        for d in range(len(w)):
            w[d] = x[i, d] + _truncated_normal(rules.guide_step, rng) * (x[g, d] - x[i, d])
        if crowded:
            a, b = neighbours[pick(rng, len(neighbours))], neighbours[pick(rng, len(neighbours))]
            for d in range(len(w)):
                w[d] += _truncated_normal(rules.jitter, rng) * (x[a, d] - x[b, d])


@step
def _truncated_normal(sigma: float, rng: Rng) -> float:
    while True:
        z = sigma * rng.standard_normal()
        if abs(z) <= 1:
            return z


@inner
def roulette(candidates: Ints, f: Floats, worst: float, start_f: Floats, rng: Rng) -> int:
    """A candidate, with a chance in proportion to its lead over the worst."""
    total = 0.0
    for k in range(len(candidates)):
        total += max(f[candidates[k]] - worst, 0.0)
    left = rng.random() * total
    for k in range(len(candidates)):
        left -= max(f[candidates[k]] - worst, 0.0)
        if left < 0:
            return candidates[k]
    return fittest(candidates, start_f)


@inner
def _worst(f: Floats) -> float:
    worst = math.inf
    for i in range(len(f)):
        worst = f[i] if -math.inf < f[i] < worst else worst
    return worst


@inner
def repair(u: Floats, lower: Floats, upper: Floats, clip_rate: float, rng: Rng) -> None:
    for d in range(len(u)):
        bound = clip(u[d], lower[d], upper[d])
        if u[d] != bound:
            u[d] = bound if rng.random() < clip_rate else clip(2 * bound - u[d], lower[d], upper[d])


@inner
def offer(archive: ArchiveArrays, point: Floats, value: float) -> None:
    """The point overwrites the nearest archive entry, if it is better."""
    k = nearest_column(archive.columns, point, archive.scratch)
    if value > archive.f[k]:
        copy_to(archive.x[k], point)
        set_column(archive.columns, k, point)
        archive.f[k], archive.fresh[k] = value, False


@inner
def _occupy(state: State, i: int, point: Floats, value: float) -> None:
    replace(state.population, i, point, value)
    move(state.table, i, point)
    state.graph.moved[i] = True


@step
def restart_stalled(gate: Gate, state: State, archive: ArchiveArrays, rules: Rules, rng: Rng) -> None:
    """Archive each dominator that has stopped improving, with its neighbours, and refill their slots."""
    n = len(state.stalls)
    for i in range(n):
        converged = abs(state.population.f[i] - gate.best_value) < rules.tolerance
        stalled = state.stalls[i] > rules.patience * n or (converged and state.stalls[i] > rules.short_patience * n)
        if state.types[i] == DOMINATOR and stalled:
            state.stalls[i] = 0
            neighbours = state.graph.neighbours[i, : state.graph.degree[i]]
            sort_best_first(neighbours, state.start_f)
            for k in range(-1, len(neighbours)):
                if remaining(gate):
                    _refill(gate, state, archive, i if k < 0 else neighbours[k], rng)


@inner
def _refill(gate: Gate, state: State, archive: ArchiveArrays, i: int, rng: Rng) -> None:
    population, point = state.population, state.trial
    offer(archive, population.x[i], population.f[i])
    for k in range(len(archive.f)):
        if archive.fresh[k]:
            archive.fresh[k] = False
            copy_to(point, archive.x[k])
            value = archive.f[k]
            break
    else:
        fill_uniform(rng, point, population.lower, population.upper)
        value = evaluate(gate, point)
    _occupy(state, i, point, value)
