"""CMA-ES as a local search (Hansen 2016, "The CMA evolution strategy: a tutorial").

It has the rank-one and rank-μ updates and cumulative step-size adaptation, with the tutorial's constants. A
Cholesky factor stands in for C^½, and a point outside the cube is moved onto its surface.
"""

import math
from typing import NamedTuple

import numpy as np

from mmopt._runtime.compiling.arrays import clip, copy_to, rank, squared_distance
from mmopt._runtime.compiling.gate import evaluate_rows, remaining
from mmopt._runtime.compiling.jit import inner, kernel, routine, step
from mmopt._search.local import covariance
from mmopt._search.local.covariance import Covariance
from mmopt._types import Floats, Gate, Ints, Rng

MIN_STEP = 3e-16  # About the spacing of doubles in the unit cube.
MAX_STEP = 0.5
# Until the step has shrunk to this share of its largest size, equal values may only mean that it is too small.
CONVERGING_SHARE = 0.3
COMMITTED_SHARE = 0.07  # A search whose step has shrunk to this share will stay in its basin.
GAP_SHARE = 0.01  # The usual value of `CmaStop.gap_share`.


class CmaStop(NamedTuple):
    """When CMA-ES ends.

    Attributes:
        best: The value of the best optimum so far.
        gap_share: The search ends when a generation's values span at most this share of their gap to `best`.
        value_tolerance: It also ends when they span at most this much.
        max_growth: The step may not grow beyond this multiple of the first, which keeps the search local.
        known_x: The optima that need not be reached again, shape (k, D).
        min_step: The search ends at a shorter step.
    """

    best: float
    gap_share: float
    value_tolerance: float
    max_growth: float
    known_x: Floats
    min_step: float = MIN_STEP


class CmaResult(NamedTuple):
    x: Floats
    f: float  # It is -inf if the search was heading for a known optimum, or saw no usable value.
    finished: bool  # It is False if the budget cut the search short.
    step: float  # The last generation's mean deviation.


class _Rates(NamedTuple):
    weights: Floats
    mu_eff: float
    c_sigma: float
    d_sigma: float
    c_c: float
    c_1: float
    c_mu: float


def population_size(dimension: int) -> int:
    """More than the tutorial's default, which helps on rugged functions."""
    return 6 + 5 * dimension // 2


@kernel
def cma_es(gate: Gate, start: Floats, sigma: float, offspring: int, stop: CmaStop, rng: Rng) -> CmaResult:
    """The best point of a search that starts around `start` with step `sigma`."""
    d, m, rates = len(start), start.copy(), _rates(len(start), offspring)
    c, paths = covariance.identity(d), np.zeros((3, d))
    x, f, order = np.empty((offspring, d)), np.empty(offspring), np.empty(offspring, np.int64)
    best, f_best = start.copy(), -math.inf
    stagnant, max_stagnant = 0, 20 + 60 * d // offspring  # Twice the length of the tutorial's history of values.
    max_length, largest, length = min(sigma * stop.max_growth, MAX_STEP), sigma, sigma
    while remaining(gate) >= offspring:
        for point in x:
            covariance.draw(c, m, sigma, point, rng)
            for j in range(d):
                point[j] = clip(point[j], 0.0, 1.0)
        evaluate_rows(gate, x, f)
        rank(order, f)
        top = f[order[0]]
        stagnant += 1
        if top > f_best:
            copy_to(best, x[order[0]])
            f_best, stagnant = top, 0

        sigma = _adapt(x, order, m, sigma, c, paths, rates)
        size = _mean_deviation(c)
        length = min(sigma * size, max_length)
        sigma, largest = length / size, max(largest, length)
        if length < COMMITTED_SHARE * largest:
            for known in stop.known_x:
                if squared_distance(known, m) < d * length**2:
                    return CmaResult(m, -math.inf, True, length)
        span = top - f[order[offspring - 1 - offspring // 4]]  # The worst quarter may have no value.
        tolerance = max(stop.value_tolerance, stop.gap_share * (stop.best - f_best))
        has_converged = length < CONVERGING_SHARE * largest and span <= tolerance
        is_stuck = stagnant > max_stagnant or top == f[order[-1]] or length < stop.min_step
        if has_converged or is_stuck or not covariance.factorise(c):
            return CmaResult(best, f_best, True, length)
    return CmaResult(best, f_best, False, length)


@routine
def _rates(d: int, offspring: int) -> _Rates:
    weights, total, squares = np.empty(offspring // 2), 0.0, 0.0
    for k in range(len(weights)):
        weights[k] = math.log((offspring + 1) / 2) - math.log(k + 1)
        total += weights[k]
    for k in range(len(weights)):
        weights[k] /= total
        squares += weights[k] ** 2
    mu = 1 / squares
    c_sigma, c_1 = (mu + 2) / (d + mu + 5), 2 / ((d + 1.3) ** 2 + mu)
    d_sigma = 1 + 2 * max(0.0, math.sqrt((mu - 1) / (d + 1)) - 1) + c_sigma
    c_mu = min(1 - c_1, 2 * (mu - 2 + 1 / mu) / ((d + 2) ** 2 + mu))
    return _Rates(weights, mu, c_sigma, d_sigma, (4 + mu / d) / (d + 4 + 2 * mu / d), c_1, c_mu)


@step
def _adapt(x: Floats, order: Ints, m: Floats, sigma: float, c: Covariance, paths: Floats, r: _Rates) -> float:
    """Update the mean, both paths and C from the better half of `x`, and return the new σ."""
    d, p_sigma, p_c, new_mean = len(m), paths[0], paths[1], paths[2]
    for j in range(d):
        shift = 0.0
        for k in range(len(r.weights)):
            shift += r.weights[k] * (x[order[k], j] - m[j])
        new_mean[j] = m[j] + shift
    covariance.whiten(c, new_mean, m, c.product)
    squared = 0.0
    for j in range(d):
        p_sigma[j] *= 1 - r.c_sigma
        p_sigma[j] += math.sqrt(r.c_sigma * (2 - r.c_sigma) * r.mu_eff) * c.product[j] / sigma
        squared += p_sigma[j] ** 2
    ratio = math.sqrt(squared / d) / (1 - 1 / (4 * d) + 1 / (21 * d * d))  # ‖p_σ‖ / E‖N(0, I)‖
    h_sigma = ratio < 1.4 + 2 / (d + 1)
    for k in range(len(r.weights)):
        kept = 1.0 if k else 1 - r.c_1 - r.c_mu
        covariance.blend(c, kept, x[order[k]], m, r.c_mu * r.weights[k] / sigma**2)
    for j in range(d):
        p_c[j] *= 1 - r.c_c
        p_c[j] += h_sigma * math.sqrt(r.c_c * (2 - r.c_c) * r.mu_eff) * (new_mean[j] - m[j]) / sigma
        m[j], new_mean[j] = new_mean[j], 0.0
    covariance.blend(c, 1.0, p_c, new_mean, r.c_1)
    return sigma * math.exp(min(1.0, r.c_sigma / r.d_sigma * (ratio - 1)))


@inner
def _mean_deviation(c: Covariance) -> float:
    trace = 0.0
    for j in range(len(c.matrix)):
        trace += c.matrix[j, j]
    return math.sqrt(trace / len(c.matrix))
