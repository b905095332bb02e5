"""One restart of RS-CMSA-ESII: an evolution strategy in the unit cube that keeps clear of archived optima."""

import math
from typing import NamedTuple

import numpy as np

from mmopt._runtime.compiling.arrays import copy_to, extremes, median, rank, sort_best_first
from mmopt._runtime.compiling.gate import evaluate_rows, remaining
from mmopt._runtime.compiling.jit import inner, kernel, routine, step
from mmopt._search.local import covariance
from mmopt._search.local.covariance import Covariance, squared_gap, whiten
from mmopt._search.local.hill_valley import hill_valley
from mmopt._types import Floats, Gate, Ints, Rng
from mmopt.operators._kernels.sampling import uniform

TEST_POINTS, TESTED_ENTRIES = 10, 5
CRITICAL = 0.01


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
    least_step: float


class Entries(NamedTuple):
    x: Floats  # a_k
    f: Floats  # v_k
    distance: Floats  # d_k


class Taboo(NamedTuple):
    """The critical entries' regions, which are balls in whitened coordinates about the centre m."""

    centres: Floats
    radii: Floats


class Pool(NamedTuple):
    """The λ offspring, then the elites, then space for copies of the next elites."""

    x: Floats
    s: Floats  # Each one's own step size.
    f: Floats
    order: Ints


@kernel
def restart(gate: Gate, m: Floats, sigma: float, entries: Entries, rules: Rules, rng: Rng) -> tuple[int, Floats, float]:
    """One evolution strategy. Returns its generations, or 0 if the budget cut it short, and x_b and f_b."""
    lam, history, capacity = rules.offspring, rules.history, rules.offspring + 2 * rules.elites
    c = covariance.identity(len(m))
    pool = Pool(np.empty((capacity, len(m))), np.empty(capacity), np.empty(capacity), np.empty(capacity, np.int64))
    regions = Taboo(np.empty((len(entries.f), len(c.product))), np.empty(len(entries.f)))
    x_b, f_b = m.copy(), -math.inf
    fractions, test_x, test_f = np.empty(TEST_POINTS), np.empty((TEST_POINTS, len(m))), np.empty(TEST_POINTS)
    batch, strict = np.int64(1), np.bool_(True)
    for i in range(TEST_POINTS):
        fractions[i] = (i + 0.5) / TEST_POINTS
    h_best, h_median = np.empty(64), np.empty(64)
    t = elites = generations_near_one = generations_unrepelled = 0
    pause = 0.0
    while remaining(gate) >= lam + TEST_POINTS * (1 + min(len(entries.f), TESTED_ENTRIES)):
        n_critical, n_near, nearest = find_critical_entries(m, sigma, c, entries, f_b, regions)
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

        if not covariance.factorise(c) or covariance.is_degenerate(c, 1e14, (rules.least_step / sigma) ** 2):
            return t, x_b, f_b
        if has_stagnated(h_best[:t], h_median[:t], 30 * len(m) / lam) or is_flat(h_best[:t], rules):
            return t, x_b, f_b
        if generations_near_one >= math.ceil(history / 10) and t > pause:
            level = min(f_b, entries.f[nearest]) - rules.flatness
            passed = hill_valley(gate, entries.x[nearest], x_b, level, fractions, batch, strict, test_x, test_f)  # type: ignore[arg-type]
            if passed == TEST_POINTS:
                return t, entries.x[nearest].copy(), entries.f[nearest]
            pause = t + history / 10
        if is_local_optimum(h_best[:t], f_b, generations_unrepelled, entries, rules):
            return t, x_b, f_b
    return 0, x_b, f_b


@step
def find_critical_entries(
    m: Floats, sigma: float, c: Covariance, entries: Entries, f_b: float, taboo: Taboo
) -> tuple[int, int, int]:
    """Put the critical entries in `taboo`. Returns their number, how many have M_k > 0.5, and the highest M_k's k."""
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
            if x[j] > 1:
                x[j] = uniform(rng, max(0.0, 2 * m[j] - 1), 1.0)
            elif x[j] < 0:
                x[j] = uniform(rng, 0.0, min(1.0, 2 * m[j]))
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
    for j in range(len(m)):
        mean = 0.0
        for k in range(len(rules.weights)):
            mean += rules.weights[k] * pool.x[pool.order[k], j]
        m[j] = min(mean, 1.0)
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
