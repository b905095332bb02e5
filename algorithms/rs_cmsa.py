"""RS-CMSA-ESII: one small evolution strategy at a time, repelled by the optima already found.

Ahrari, Elsayed, Sarker, Essam and Coello, winner of the 2020 niching competitions. This follows the static
core of the authors' 2022 program, which is later than their entries. That minimises; here every comparison
is turned round.

Departures from the program:
- A run ends while enough evaluations remain for its tests, so that it never passes the budget.
- A Cholesky factor replaces each generation's eigendecomposition. Distribution and distances are the same.
- A restart that sees no usable value is flat, and a coordinate with equal bounds is kept out of C's condition.
"""

import math
from typing import NamedTuple

import numpy as np

from mmopt._gate import evaluate_rows, remaining
from mmopt._jit import inner, kernel, routine, step
from mmopt._objective import Objective
from mmopt._optimizer import Optimizer
from mmopt._settings import setting
from mmopt._types import Floats, Gate, Ints, Rng
from mmopt.algorithms._operators import covariance
from mmopt.algorithms._operators.archive import Archive, evaluate_between
from mmopt.algorithms._operators.arrays import copy_to, extremes, median, rank, sort_best_first, squared_distance
from mmopt.algorithms._operators.covariance import Covariance, squared_gap, whiten
from mmopt.algorithms._operators.sampling import uniform

TEST_POINTS, TESTED_ENTRIES = 10, 5
CRITICAL = 0.01


class RSCMSA(Optimizer):
    """Evolution strategy with repelling restarts, RS-CMSA-ESII, the 2020 winner (Ahrari et al.)."""

    name = "RS-CMSA"

    offspring: float = setting(6.0, "λ, as a multiple of √D.", at_least=2)
    parent_share: float = setting(0.2, "μ, as a share of λ.", at_least=0, at_most=1)
    elite_share: float = setting(0.1, "Elites kept, as a share of λ.", at_least=0, at_most=1)
    largest_step: float = setting(0.3, "Upper limit of a restart's first σ, as a share of the range.", at_least=1e-9)
    tolerance: float = setting(1e-5, "Gap in value within which optima are equally good.", at_least=1e-300)
    flatness: float = setting(1e-6, "ε, the span of values below which a restart has converged.", at_least=0)

    def search(self, objective: Objective, rng: Rng) -> tuple[Floats, Ints]:
        d, lower, upper, rules = objective.dimension, objective.lower, objective.upper, self.rules(objective)
        archive = Archive(d)  # Each entry's note is its taboo distance d_k.
        width = np.where(upper > lower, upper - lower, (upper - lower).max() or 1.0)
        radius, default_distance, record = math.sqrt(d) / 2, 1.0, -math.inf
        while True:
            unit, radius = pick_start((archive.x - lower) / width, archive.note, radius, rules.kappa, rng)
            centre, sigma = np.minimum(lower + unit * width, upper), min(self.largest_step, 2 * radius)
            radius = min(1.04 * radius, math.sqrt(d) / 2)
            entries = Entries(archive.x, archive.f, archive.note)
            generations, x, f = restart(objective.gate, centre, sigma, width, entries, rules, rng)
            if not generations:
                return archive.answer(objective, rng)

            record = max(record, f)
            archive.keep(record - archive.f < self.tolerance)
            if generations == 1 or not record - f <= self.tolerance:
                adapt_taboo_distances(archive.note, None, d)
            elif (k := matching_entry(objective.gate, archive.x, archive.f, x, f, self.flatness, rng)) < 0:
                archive.add(x, f, objective.evaluations, default_distance)
            else:
                if f > archive.f[k] + self.flatness:
                    archive.replace(k, x, f, objective.evaluations)
                adapt_taboo_distances(archive.note, k, d)
            if len(archive):
                default_distance = np.interp(0.1 * (len(archive) - 1), range(len(archive)), np.sort(archive.note))
            objective.show(archive.x)

    def rules(self, objective: Objective) -> "Rules":
        d = objective.dimension
        offspring = int(self.offspring * math.sqrt(d))
        parents = max(1, int(self.parent_share * offspring + 0.5))
        weights = np.log(parents + 1) - np.log(np.arange(1, parents + 1))
        weights /= weights.sum()
        return Rules(
            offspring=offspring,
            weights=weights,
            elites=math.ceil(self.elite_share * offspring - 1e-9),
            tau_sigma=1 / (2 * math.sqrt(d)),
            tau_c=1 + d * (d + 1) * float(weights @ weights) / 2,
            kappa=0.99 ** (1 / d),
            history=int(10 + 30 * d / offspring),
            tolerance=self.tolerance,
            flatness=self.flatness,
            lower=objective.lower,
            upper=objective.upper,
        )


class Rules(NamedTuple):
    offspring: int  # λ
    weights: Floats  # (μ,)
    elites: int
    tau_sigma: float
    tau_c: float
    kappa: float
    history: int  # H
    tolerance: float
    flatness: float  # ε
    lower: Floats
    upper: Floats


class Entries(NamedTuple):
    x: Floats  # a_k
    f: Floats  # v_k
    distance: Floats  # d_k


class Taboo(NamedTuple):
    """The critical entries' regions, which are balls in whitened coordinates about the centre m."""

    centres: Floats
    radii: Floats


class Pool(NamedTuple):
    """The λ offspring, then the elites, then room for copies of the next elites."""

    x: Floats
    s: Floats  # Each one's own step size.
    f: Floats
    order: Ints


def adapt_taboo_distances(distances: Floats, match: int | None, dimension: int) -> None:
    """Widen the entry that was found again, if any, and narrow the others."""
    tau_d, others = 1 / math.sqrt(dimension), np.arange(len(distances)) != match
    distances *= np.exp(np.where(others, -0.5 * tau_d / max(others.sum(), 1), tau_d))


@kernel
def pick_start(entries: Floats, distances: Floats, radius: float, kappa: float, rng: Rng) -> tuple[Floats, float]:
    """A point of the unit cube farther than d_k · R from each entry, and R, which shrinks until there is one."""
    point = np.empty(entries.shape[1])
    while True:
        for _ in range(101):
            for j in range(len(point)):
                point[j] = rng.random()
            if _clear_of(entries, distances, radius, point):
                return point, radius
        radius *= kappa


@inner
def _clear_of(entries: Floats, distances: Floats, radius: float, point: Floats) -> bool:
    k = 0
    while k < len(entries) and squared_distance(entries[k], point) > (distances[k] * radius) ** 2:
        k += 1
    return k == len(entries)


@kernel
def restart(
    gate: Gate, m: Floats, sigma: float, width: Floats, entries: Entries, rules: Rules, rng: Rng
) -> tuple[int, Floats, float]:
    """One evolution strategy. Returns its generations, or 0 if the budget cut it short, and x_b and f_b."""
    lam, history, room = rules.offspring, rules.history, rules.offspring + 2 * rules.elites
    c = covariance.diagonal_covariance(width)
    pool = Pool(np.empty((room, len(m))), np.empty(room), np.empty(room), np.empty(room, np.int64))
    regions = Taboo(np.empty((len(entries.f), len(c.product))), np.empty(len(entries.f)))
    point, x_b, f_b = np.empty(len(m)), m.copy(), -math.inf
    h_best, h_median = np.empty(64), np.empty(64)
    t = elites = generations_near_one = generations_unrepelled = 0
    pause = 0.0
    while remaining(gate) >= lam + TEST_POINTS * (1 + min(len(entries.f), TESTED_ENTRIES)):
        n_critical, n_near, nearest = survey(m, sigma, c, entries, f_b, regions)
        taboo = Taboo(regions.centres[:n_critical], regions.radii[:n_critical])
        generations_near_one = generations_near_one + 1 if n_near == 1 else 0
        generations_unrepelled = 0 if n_critical else generations_unrepelled + 1

        sample_offspring(pool, m, sigma, c, taboo, rules, rng)
        evaluate_rows(gate, pool.x[:lam], pool.f)
        rank(pool.order[:lam], pool.f)
        if t == len(h_best):
            h_best, h_median = np.concatenate((h_best, h_best)), np.concatenate((h_median, h_median))
        h_best[t], h_median[t] = pool.f[pool.order[0]], median(pool.f, pool.order[:lam])
        t += 1

        size = _admit_elites(pool, elites, m, c, taboo, lam)
        copy_to(x_b, pool.x[pool.order[0]])
        f_b = pool.f[pool.order[0]]
        sigma = recombine(pool, size, m, sigma, c, rules)
        elites = _keep_elites(pool, rules)

        if not covariance.factorise(c) or covariance.is_degenerate(c, 1e14, (1e-12 / sigma) ** 2):
            return t, x_b, f_b
        if has_stagnated(h_best[:t], h_median[:t], 30 * len(m) / lam) or is_flat(h_best[:t], rules):
            return t, x_b, f_b
        if generations_near_one >= math.ceil(history / 10) and t > pause:
            floor = min(f_b, entries.f[nearest]) - rules.flatness
            for i in range(TEST_POINTS):
                if evaluate_between(gate, entries.x[nearest], x_b, (i + 0.5) / TEST_POINTS, point) < floor:
                    break
            else:
                return t, entries.x[nearest].copy(), entries.f[nearest]
            pause = t + history / 10
        if is_local_optimum(h_best[:t], f_b, generations_unrepelled, entries, rules):
            return t, x_b, f_b
    return 0, x_b, f_b


@step
def survey(m: Floats, sigma: float, c: Covariance, entries: Entries, f_b: float, taboo: Taboo) -> tuple[int, int, int]:
    """Put the critical entries in `taboo`. Returns their number, the number with M_k > 0.5, and the k of the highest M_k."""
    n_critical = n_near = nearest = 0
    highest = -1.0
    for k in range(len(entries.f)):
        length, d_k = whiten(c, entries.x[k], m, taboo.centres[n_critical]) / sigma, entries.distance[k]
        # Φ(L + d) − Φ(L − d) is below 0.01 whenever L − d > 2.33.
        if entries.f[k] > f_b and length - d_k < 2.4 and _phi(length + d_k) - _phi(length - d_k) > CRITICAL:
            taboo.radii[n_critical] = sigma * d_k
            n_critical += 1
        mergeability = (d_k + 1) / length
        n_near += mergeability > 0.5
        if mergeability > highest:
            highest, nearest = mergeability, k
    return n_critical, n_near, nearest


@inner
def _phi(z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2))


@inner
def _is_allowed(x: Floats, m: Floats, c: Covariance, taboo: Taboo, q: float) -> bool:
    if len(taboo.radii):
        whiten(c, x, m, c.product)
    k = 0
    while k < len(taboo.radii) and not squared_gap(c.product, taboo.centres[k]) < (q * taboo.radii[k]) ** 2:
        k += 1
    return k == len(taboo.radii)


@step
def sample_offspring(pool: Pool, m: Floats, sigma: float, c: Covariance, taboo: Taboo, rules: Rules, rng: Rng) -> None:
    """Draw λ points outside the critical entries' taboo regions, which shrink with each rejection."""
    i, q = 0, 1.0
    while i < rules.offspring:
        x = pool.x[i]
        pool.s[i] = sigma * math.exp(rules.tau_sigma * rng.standard_normal())
        covariance.draw(c, m, pool.s[i], x, rng)
        for j in range(len(x)):
            low, high = rules.lower[j], rules.upper[j]
            if x[j] > high:
                x[j] = uniform(rng, max(low, 2 * m[j] - high), high)
            elif x[j] < low:
                x[j] = uniform(rng, low, max(low, min(high, 2 * m[j] - low)))
        if _is_allowed(x, m, c, taboo, q):
            i += 1
        else:
            q *= rules.kappa


@step
def _admit_elites(pool: Pool, elites: int, m: Floats, c: Covariance, taboo: Taboo, lam: int) -> int:
    """Sort the offspring together with the elites that are not taboo, and return how many that makes."""
    size = lam
    for i in range(lam, lam + elites):
        pool.order[size] = i
        size += _is_allowed(pool.x[i], m, c, taboo, 1.0)
    sort_best_first(pool.order[:size], pool.f)
    return size


@step
def _keep_elites(pool: Pool, rules: Rules) -> int:
    first, spare = rules.offspring, rules.offspring + rules.elites
    for k in range(2 * rules.elites):  # By way of the spare rows, since the best may be elites already.
        source, target = (pool.order[k], spare + k) if k < rules.elites else (first + k, first + k - rules.elites)
        copy_to(pool.x[target], pool.x[source])
        pool.s[target], pool.f[target] = pool.s[source], pool.f[source]
    return rules.elites


@step
def recombine(pool: Pool, size: int, m: Floats, sigma: float, c: Covariance, rules: Rules) -> float:
    """Update C and m from the μ best, and return the new σ."""
    log_step = 0.0
    for k in range(size):
        weight = rules.weights[k] if k < len(rules.weights) else 0.0
        log_step += (weight - 1 / size) * math.log(pool.s[pool.order[k]])
    for k in range(len(rules.weights)):
        i, kept = pool.order[k], (1.0 if k else 1 - 1 / rules.tau_c)
        covariance.blend(c, kept, pool.x[i], m, rules.weights[k] / (rules.tau_c * pool.s[i] ** 2))
    widest = 0.0
    for j in range(len(m)):
        m[j] = 0.0
        for k in range(len(rules.weights)):
            m[j] += rules.weights[k] * pool.x[pool.order[k], j]
        if rules.upper[j] > rules.lower[j]:
            widest = max(widest, c.matrix[j, j])
    for j in range(len(m)):
        if rules.upper[j] == rules.lower[j]:
            m[j], c.matrix[j, j] = rules.lower[j], widest
    return sigma * math.exp(log_step)


@routine
def has_stagnated(h_best: Floats, h_median: Floats, extra: float) -> bool:
    """Whether both histories are worse at the end of a long window than at its start."""
    t = len(h_best)
    window = int(120 + 0.2 * t + extra)
    if t < window:
        return False
    order = np.empty(20, np.int64)
    for h in (h_best, h_median):
        rank(order, h[t - window :])
        oldest = median(h[t - window :], order)
        rank(order, h[t - 20 :])
        if not median(h[t - 20 :], order) < oldest:
            return False
    return True


@inner
def is_flat(h_best: Floats, rules: Rules) -> bool:
    low, high = extremes(h_best[-rules.history :])
    return len(h_best) >= rules.history and (high - low < rules.flatness or high == low)


@inner
def is_local_optimum(h_best: Floats, f_b: float, generations_unrepelled: int, entries: Entries, rules: Rules) -> bool:
    """Whether the restart, with nothing in its way, moves too slowly to reach the archive's values."""
    t, w = len(h_best), int(2 + rules.history / 2)
    if len(entries.f) == 0 or t <= w + 2 or generations_unrepelled < w:
        return False
    change = 0.0
    for k in range(t - w + 1, t):
        change += abs(h_best[k] - h_best[k - 1])
    return change / (w - 1) < 0.04 * (extremes(entries.f)[0] - f_b - rules.tolerance)


@kernel
def matching_entry(gate: Gate, a: Floats, v: Floats, x_b: Floats, f_b: float, flatness: float, rng: Rng) -> int:
    """The first of the nearest entries with no valley between it and x_b, or -1."""
    nearness, order, point = np.empty(len(v)), np.empty(len(v), np.int64), np.empty(len(x_b))
    for k in range(len(v)):
        nearness[k] = -squared_distance(a[k], x_b)
    rank(order, nearness)
    for k in order[:TESTED_ENTRIES]:
        for _ in range(TEST_POINTS):
            if evaluate_between(gate, a[k], x_b, uniform(rng, 0.1, 0.9), point) < min(f_b, v[k]) - flatness:
                break
        else:
            return k
    return -1
