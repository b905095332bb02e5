"""A climb to the nearest optimum: CMA-ES (Hansen 2016, "The CMA evolution strategy: a tutorial") in the unit cube.

It has the rank-one and rank-μ updates and cumulative step-size adaptation, with the tutorial's constants. A
Cholesky factor stands in for C^½, and a point outside the cube is moved onto its surface.
"""

import math
from typing import NamedTuple

import numpy as np

from mmopt._climbs import covariance
from mmopt._climbs.covariance import Covariance
from mmopt._compiling.arrays import clip, copy_to, rank, squared_distance
from mmopt._compiling.gate import evaluate_rows, remaining
from mmopt._compiling.jit import inner, kernel, routine, step
from mmopt._types import Floats, Gate, Ints, Rng

LEAST_STEP = 3e-16  # About the spacing of doubles in the unit cube.
_HOMING = 0.07  # A climb whose step has shrunk to this share will stay on its hill.


class Stop(NamedTuple):
    """A climb has settled when a generation's values span at most `flat`, or `rough` times its gap to `record`."""

    record: float
    rough: float
    flat: float
    growth: float  # The step may not grow beyond this multiple of the first, which keeps the climb local.
    known: Floats  # (k, D) optima that need not be reached again.
    least_step: float = LEAST_STEP


class Summit(NamedTuple):
    x: Floats
    f: float  # -inf if the climb was heading for a known optimum, or saw no usable value.
    settled: bool  # False if the budget cut the climb short.
    step: float  # The last generation's step.
    adrift: bool = False  # Whether the search moved on from `x` and ended on a lower hill.


class _Rates(NamedTuple):
    weights: Floats
    mu_eff: float
    c_sigma: float
    d_sigma: float
    c_c: float
    c_1: float
    c_mu: float


@kernel
def climb(gate: Gate, start: Floats, sigma: float, offspring: int, stop: Stop, rng: Rng) -> Summit:
    """The best point of a search that starts around `start` with step `sigma`."""
    d, m, rates = len(start), start.copy(), _rates(len(start), offspring)
    c, paths = covariance.identity(d), np.zeros((3, d))
    x, f, order = np.empty((offspring, d)), np.empty(offspring), np.empty(offspring, np.int64)
    best, f_best, idle = start.copy(), -math.inf, 0
    limit, widest, length = min(sigma * stop.growth, 0.5), sigma, sigma
    while remaining(gate) >= offspring:
        for point in x:
            covariance.draw(c, m, sigma, point, rng)
            for j in range(d):
                point[j] = clip(point[j], 0.0, 1.0)
        evaluate_rows(gate, x, f)
        rank(order, f)
        top, idle = f[order[0]], idle + 1
        if top > f_best:
            copy_to(best, x[order[0]])
            f_best, idle = top, 0

        sigma = _adapt(x, order, m, sigma, c, paths, rates)
        size = _mean_deviation(c)
        length = min(sigma * size, limit)
        sigma, widest = length / size, max(widest, length)
        span = top - f[order[offspring - 1 - offspring // 4]]
        # A step that has not yet shrunk may just be too small to see the slope.
        close_enough = length < 0.3 * widest and span <= max(stop.flat, stop.rough * (stop.record - f_best))
        stuck = idle > 20 + 60 * d // offspring or top == f[order[-1]] or length < stop.least_step
        for known in stop.known[: len(stop.known) * (length < _HOMING * widest)]:
            if squared_distance(known, m) < d * length**2:
                return Summit(m, -math.inf, True, length, False)
        if close_enough or stuck or not covariance.factorise(c):
            return Summit(best, f_best, True, length, squared_distance(best, m) > d * max(100 * length, 1e-6) ** 2)
    return Summit(best, f_best, False, length, False)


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
