"""Self-CCDE and Self-CSDE: cluster-based differential evolution with self-adaptive F and CR.

Gao, Yen and Liu (2014), "A cluster-based differential evolution with self-adaptive strategy for multimodal
optimization". The paper was not at hand. This rests on third-party code, the OFEC framework.

Two defaults depart from OFEC, and were INFERRED FROM THE PUBLISHED TABLE of Yang et al. (2017): they were chosen among
17 readings by their agreement with it on CEC 2013 problems 4, 6, 7, 8, 11, 12 and 16.
- A cluster has 5 members. OFEC has `m=20`.
- A trial of Self-CSDE competes within its own cluster. OFEC has `scope="population"` for both methods.

Trials are clipped to the box. That is inferred too, from published runs that reach the optima on the bounds of
problem 1 within a few hundred evaluations.

Our choices: those left over join the last cluster, and F is 0.5 where its formula has no value.
"""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._contract.optimizer import Optimizer
from mmopt._contract.settings import setting
from mmopt._runtime.compiling.arrays import clip, sort_best_first
from mmopt._runtime.compiling.gate import evaluate_rows, remaining, show
from mmopt._runtime.compiling.jit import inner, kernel
from mmopt._types import Floats, Gate, Rng
from mmopt.operators._kernels.differential import (
    Population,
    challenge,
    challenge_nearest,
    clipped_trial,
    finite_range,
    half_gap,
    individuals,
    new_population,
    pool_size,
    three_of,
)
from mmopt.operators._kernels.distances import as_columns
from mmopt.operators._kernels.niches import (
    Niches,
    nearest_member,
    new_niches,
    niches_of_size,
    order_from_random_point,
    span,
)

_SCOPES = ("population", "cluster")
_SCOPE_DOC = "Where the nearest individual, with which a trial competes, is looked for."
FIRST_MEAN_CR = 0.5  # The mean also returns to this after a generation with no success.
CR_DEVIATION = 0.1
FALLBACK_F = 0.5


class _SelfAdaptiveDE(Optimizer):
    _seeds_are_best: ClassVar[bool]

    population: int = setting(100, "Number of individuals.", at_least=4, tune=(20, 400, "log"))
    m: float = pool_size(5, "Cluster size M.")
    scope: str = setting("population", _SCOPE_DOC, choices=_SCOPES)

    def search(self, objective: Objective, rng: Rng) -> Floats:
        population = new_population(objective, self.population, rng)
        rules = Rules(individuals(self.m, self.population), self._seeds_are_best, self.scope == "cluster")
        _search(objective.gate, population, as_columns(population.x), new_niches(population.x), rules, rng)
        return population.x


class SelfCCDE(_SelfAdaptiveDE):
    """Self-adaptive DE in clusters that form outwards from a random point (Gao, Yen and Liu 2014)."""

    name = "Self-CCDE"
    _seeds_are_best = False


class SelfCSDE(_SelfAdaptiveDE):
    """Self-adaptive DE in clusters that form around the best individuals (Gao, Yen and Liu 2014)."""

    name = "Self-CSDE"
    _seeds_are_best = True

    scope: str = setting("cluster", _SCOPE_DOC, choices=_SCOPES)


class Rules(NamedTuple):
    m: int
    seeds_are_best: bool
    within_cluster: bool


@kernel
def _search(gate: Gate, population: Population, columns: Floats, clusters: Niches, rules: Rules, rng: Rng) -> None:
    x, f, lower, upper = population
    order, trials, values, rates = np.arange(len(x)), np.empty(x.shape), np.empty(len(x)), np.empty(len(x))
    mean_rate = FIRST_MEAN_CR
    show(gate, x)
    while remaining(gate):
        if rules.seeds_are_best:
            sort_best_first(order, f)
        else:
            order_from_random_point(order, clusters, x, lower, upper, rng)
        niches_of_size(clusters, x, f, order, rules.m, rules.m)
        batch = trials[: remaining(gate)]
        _make_trials(batch, rates, mean_rate, population, clusters, rng)
        evaluate_rows(gate, batch, values)
        mean_rate = _select(population, columns, clusters, batch, values, rates, rules)
        show(gate, x)


@inner
def _make_trials(
    trials: Floats, rates: Floats, mean_rate: float, population: Population, clusters: Niches, rng: Rng
) -> None:
    f = population.f
    worst, best = finite_range(f)
    for i in range(len(trials)):
        a, b, c = three_of(clusters.members[span(clusters, clusters.labels[i])], rng)
        rates[i] = clip(mean_rate + CR_DEVIATION * rng.standard_normal(), 0.0, 1.0)
        clipped_trial(trials[i], population, i, (a, b, c), adaptive_scale(f[b], f[c], worst, best), rates[i], rng)


@inner
def adaptive_scale(f_b: float, f_c: float, worst: float, best: float) -> float:
    """F = (f(b) − f(c)) / (f_max − f_min). It keeps its sign, so the step points towards the better donor."""
    scale = half_gap(f_b, f_c) / half_gap(best, worst)
    return scale if math.isfinite(scale) else FALLBACK_F


@inner
def _select(
    population: Population,
    columns: Floats,
    clusters: Niches,
    trials: Floats,
    values: Floats,
    rates: Floats,
    rules: Rules,
) -> float:
    """Each trial challenges the individual nearest to it. Returns the mean CR of those that succeeded."""
    successes, total_rate = 0, 0.0
    for i in range(len(trials)):
        if rules.within_cluster:
            rival = nearest_member(population.x, clusters.members[span(clusters, clusters.labels[i])], trials[i])
            succeeded = challenge(population, rival, trials[i], values[i])
        else:
            succeeded = challenge_nearest(population, columns, trials[i], values[i], clusters.distances) >= 0
        if succeeded:
            successes += 1
            total_rate += rates[i]
    return total_rate / successes if successes else FIRST_MEAN_CR
