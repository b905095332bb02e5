"""HillVallEA19: sample, cluster by hill, search each hill, and start again with more points.

Maree, Alderliesten and Bosman (2019), winner of the GECCO 2019 niching competition, following the authors'
program. The program minimises, so every comparison is reversed here.

Departures from the program:
- It recognises the CEC 2013 problems and stops at their number of optima. That uses the answer, and is left out.
- Its core searches overwrite some of the labelled sample, evidently by accident. Here the sample stays where drawn.
- Its neighbour searches are quadratic. Here a k-d tree finds the same neighbours.
- Points with no usable value are never selected, and a first sample with no other is drawn again.
- Coordinates with equal bounds add no volume.
"""

import math
from typing import NamedTuple

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._contract.optimizer import Optimizer
from mmopt._contract.settings import setting
from mmopt._runtime.compiling.arrays import copy_to, extremes
from mmopt._runtime.compiling.gate import remaining
from mmopt._runtime.compiling.jit import inner, kernel, routine
from mmopt._search.local.hill_valley import same_hill
from mmopt._types import Floats, Gate, Ints, Rng
from mmopt.algorithms.hillvallea import _amalgam as amalgam
from mmopt.algorithms.hillvallea._clustering import cluster
from mmopt.algorithms.hillvallea._kdtree import Tree, build_tree, nearest_rows, scattered_subset
from mmopt.operators._kernels.archive import FoundOptima, nearest_as_good
from mmopt.operators._kernels.sampling import fill_uniform

UNLABELLED = -1
# These constants are the program's.
TEST_POINTS = 5  # The hill-valley test between a candidate and an elite has this many points.
MOST_EMPTY_ROUNDS = 3  # The run ends after this many rounds in a row with no new cluster.
LONE_VARIANCE_SHARE = 0.01  # A selection of one point gets this share of the sample's spacing as its variance.
WINDOW = 5  # A core search judges its progress over this many generations, and tests for a known optimum as often.
PATIENCE = 50  # It gives up if it would need this many times the generations of the longest success.
TARGET_GAP = 1e-12  # That forecast is for reaching this gap to the best value.


class HillVallEA(Optimizer):
    """Hill-valley clustering with univariate AMaLGaM, the 2019 winner (Maree et al. 2019)."""

    sample: int = setting(64, "N, the first round's sample size.", at_least=3, tune=(16, 1024, "log"))
    core_size: float = setting(
        0.8, "The first core population ν, as a share of ⌊10√D⌋.", at_least=0.3, at_most=1e4, tune=(0.4, 2.0)
    )
    core_growth: float = setting(1.1, "Factor on ν after a fruitless round; N doubles.", at_least=1, at_most=10)
    truncation: float = setting(
        0.35, "τ, the share of a sample or population selected.", at_least=0.01, at_most=1, tune=(0.15, 0.6)
    )
    rejection: float = setting(0.9, "Chance of rejecting a point on a known hill.", at_least=0, at_most=0.999)
    tolerance: float = setting(1e-5, "Gap in value within which optima are equally good.", at_least=1e-300)

    def search(self, objective: Objective, rng: Rng) -> tuple[Floats, Ints]:
        d, lower, upper = objective.dimension, objective.lower, objective.upper
        n, nu = self.sample, self.core_size * math.floor(10 * math.sqrt(d))
        elites = FoundOptima(d)  # Each entry's note is the number of generations that its core search took.
        sample, labels = np.empty((0, d)), np.empty(0, np.int64)
        empty_rounds, out_of_budget = 0, False
        while n <= objective.remaining and empty_rounds < MOST_EMPTY_ROUNDS and not out_of_budget:
            drawn = draw_with_rejection(2 * n, build_tree(sample), labels, self.rejection, lower, upper, rng)
            sample = drawn[scattered_subset(drawn, n, int(drawn[:, rng.integers(d)].argmax()))]
            labels, clusters, spacing = self._find_hills(objective, sample, elites)
            empty_rounds = 0 if clusters or not len(elites) else empty_rounds + 1
            if not clusters:
                n = 4 * n if len(elites) else n
                continue
            rules = Rules(nu, self.truncation, self.tolerance, LONE_VARIANCE_SHARE * spacing, lower, upper)
            candidates, out_of_budget = _search_clusters(objective, clusters, elites, rules, rng)
            if not merge(objective, elites, candidates, self.tolerance):
                n, nu = 2 * n, nu * self.core_growth
            objective.show(elites.x)
        return elites.answer(objective, rng)

    def _find_hills(
        self, objective: Objective, sample: Floats, elites: FoundOptima
    ) -> tuple[Ints, list[tuple[Floats, Floats]], float]:
        """The sample's labels, the points and values of each cluster that no elite founded, and the spacing."""
        values, labels = objective(sample), np.full(len(sample), UNLABELLED)
        selected = np.argsort(-values, kind="stable")[: max(1, int(self.truncation * len(sample)))]
        selected = selected[np.isfinite(values[selected])]
        x, f = np.vstack([elites.x, sample[selected]]), np.concatenate([elites.f, values[selected]])
        if not len(f):
            return labels, [], 0.0
        order = np.argsort(-f, kind="stable")
        x, f, is_elite = x[order], f[order], order < len(elites)
        spacing = even_spacing(objective.upper - objective.lower, len(f))
        points, values, hills = cluster(objective.gate, x, f, is_elite, build_tree(x), spacing)
        labels[selected[order[~is_elite] - len(elites)]] = hills[: len(f)][~is_elite]
        by_hill = np.argsort(hills, kind="stable")
        groups = np.split(by_hill, np.flatnonzero(np.diff(hills[by_hill])) + 1)
        ranked = [rows[np.argsort(-values[rows], kind="stable")] for rows in groups if not is_elite[rows[0]]]
        return labels, [(points[rows], values[rows]) for rows in ranked], spacing


class Rules(NamedTuple):
    nu: float
    truncation: float
    tolerance: float
    lone_variance: float
    lower: Floats
    upper: Floats


class Found(NamedTuple):
    """The elites E or the candidates K."""

    x: Floats
    f: Floats
    generations: Floats


def even_spacing(widths: Floats, k: int) -> float:
    """The distance between k points spread evenly over the box."""
    widths = widths[widths > 0]
    return math.exp((np.log(widths).sum() - math.log(k)) / len(widths)) if len(widths) else 1.0


@kernel
def draw_with_rejection(
    n: int, previous: Tree, labels: Ints, rejection: float, lower: Floats, upper: Floats, rng: Rng
) -> Floats:
    """Draw uniform points, but reject most of those whose D + 1 nearest in the last sample all lay on one hill."""
    d = len(lower)
    drawn, neighbours, distances = np.empty((n, d)), np.empty(d + 1, np.int64), np.empty(d + 1)
    kept = 0
    while kept < n:
        fill_uniform(rng, drawn[kept], lower, upper)
        if len(labels) > d and rng.random() < rejection:
            # A few of the nearest are quicker to find than all, and usually differ already.
            few = neighbours[: 1 + d // 8]
            may_be_known = _one_hill(previous, labels, drawn[kept], few, distances)
            if may_be_known and _one_hill(previous, labels, drawn[kept], neighbours, distances):
                continue
        kept += 1
    return drawn


@inner
def _one_hill(previous: Tree, labels: Ints, point: Floats, neighbours: Ints, distances: Floats) -> bool:
    nearest_rows(previous, point, len(labels), neighbours, distances)
    same = labels[neighbours[0]] != UNLABELLED
    for k in range(1, len(neighbours)):
        same &= labels[neighbours[k]] == labels[neighbours[0]]
    return same


def _search_clusters(
    objective: Objective, clusters: list[tuple[Floats, Floats]], elites: FoundOptima, rules: Rules, rng: Rng
) -> tuple[Found, bool]:
    """The candidates from the clusters, and whether the budget ran out."""
    x, (f, generations) = np.empty((len(clusters), objective.dimension)), np.empty((2, len(clusters)))
    known, count, outcome = Found(elites.x, elites.f, elites.note), 0, DROPPED
    for members, values in clusters:
        candidates = Found(x[:count], f[:count], generations[:count])
        outcome, x[count], f[count], generations[count] = core_search(
            objective.gate, members, values, known, candidates, rules, rng
        )
        if outcome != DROPPED:
            count += 1
    return Found(x[:count], f[:count], generations[:count]), outcome == OUT_OF_BUDGET


DROPPED, CONVERGED, OUT_OF_BUDGET = range(3)


@kernel
def core_search(
    gate: Gate, members: Floats, values: Floats, elites: Found, candidates: Found, rules: Rules, rng: Rng
) -> tuple[int, Floats, float, int]:
    """One core search from a cluster, sorted best first. Returns its outcome, best point, value and generations."""
    n = int(rules.nu)
    model = amalgam.new_model(members, values, n, rules.lower, rules.upper)
    best, size = model.x[0], max(1, int(rules.truncation * n))
    selection, selected_f = np.empty((size, len(best))), np.empty(size)
    history = np.full(WINDOW, amalgam.mean_of(values))  # It holds the selection's last means, oldest first.
    best_value = max(extremes(elites.f)[1], extremes(candidates.f)[1])
    longest = max(extremes(elites.generations)[1], extremes(candidates.generations)[1])
    # Merging the candidates may need a hill-valley test for each.
    reserve = 1 + int(TEST_POINTS * len(candidates.f) * (len(elites.f) + len(candidates.f) / 2)) + rules.nu
    c, stall, g = 1.0, 0, 0
    while remaining(gate) > reserve:
        tests_now = g % WINDOW == WINDOW - 1
        if tests_now and heads_for_known_optimum(gate, best, model.f[0], elites, candidates, rules.tolerance):
            return DROPPED, best, model.f[0], g
        is_behind = g >= WINDOW - 1 and best_value - model.f[0] > rules.tolerance
        if is_behind and g + generations_needed(history, best_value) > PATIENCE * longest:
            return DROPPED, best, model.f[0], g
        if g >= 1 and amalgam.has_converged(model, selection, selected_f, c):
            good = len(elites.f) == 0 or elites.f[0] - model.f[0] < rules.tolerance
            return (CONVERGED if good else DROPPED), best, model.f[0], g
        if remaining(gate) < n - 1:  # The test above may have dipped into the reserve.
            break
        amalgam.estimate(model, selection if g else members, c, rules.lone_variance)
        amalgam.sample(gate, model, c, min(int(rules.truncation * n / 2), n - 1), rng)
        c, stall = amalgam.adapt(model, c, stall)
        amalgam.select(model, selection, selected_f)
        copy_to(history, history[1:])
        history[-1] = amalgam.mean_of(selected_f)
        g += 1
    return OUT_OF_BUDGET, best, model.f[0], g


@routine
def heads_for_known_optimum(
    gate: Gate, best: Floats, value: float, elites: Found, candidates: Found, tolerance: float
) -> bool:
    """Whether the nearest optimum that is as good as `best` shares its hill."""
    e, to_elite = nearest_as_good(elites.x, elites.f, value, tolerance, best)
    k, to_candidate = nearest_as_good(candidates.x, candidates.f, max(value, extremes(elites.f)[1]), tolerance, best)
    if e < 0 and k < 0:
        return False
    z, f_z = (elites.x[e], elites.f[e]) if to_elite <= to_candidate else (candidates.x[k], candidates.f[k])
    return same_hill(gate, z, best, min(f_z, value), TEST_POINTS)


@inner
def generations_needed(history: Floats, best_value: float) -> float:
    """The generations needed to shrink the gap to TARGET_GAP at its recent rate, or -inf if there is no trend."""
    for k in range(1, len(history)):
        if history[k] < history[k - 1]:
            return -math.inf
    gap, earlier = best_value - history[-1], best_value - history[0]
    return WINDOW * math.log(TARGET_GAP / gap) / math.log(gap / earlier) if 0 < gap < earlier else -math.inf


def merge(objective: Objective, elites: FoundOptima, candidates: Found, tolerance: float) -> bool:
    """Add the candidates that are global optima on hills of their own. Returns whether there was any."""
    old_best, new_best = elites.f.max(initial=-np.inf), candidates.f.max(initial=-np.inf)
    if new_best > old_best + tolerance:
        elites.keep(np.zeros(len(elites), bool))
    before = len(elites)
    for x, f, generations in zip(*candidates, strict=True):
        if max(old_best, new_best) - f >= tolerance:
            continue
        z = int(np.square(elites.x - x).sum(axis=1).argmin()) if len(elites) else None
        if z is None or not same_hill(objective.gate, elites.x[z], x, min(elites.f[z], f), TEST_POINTS):
            elites.add(x, f, objective.evaluations, generations)
        elif f > elites.f[z]:
            elites.replace(z, x, f, objective.evaluations)
            elites.note[z] = generations
    return len(elites) > before
