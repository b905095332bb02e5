"""The CMA-ES of NBNC-PSO-ES, as in its authors' program, with the symbols of Hansen's tutorial (2016).

It differs from mmopt's own CMA-ES, whose results would not be that method's. It works in the problem's coordinates,
reflects samples into the box but adapts as if it had not, and stops only when a generation's values are level.
"""

import math
from typing import NamedTuple

import numpy as np

from mmopt._runtime.compiling.arrays import extremes, rank
from mmopt._runtime.compiling.gate import evaluate_rows, remaining
from mmopt._runtime.compiling.jit import inner, kernel
from mmopt._types import Floats, Gate, Ints, Rng
from mmopt.operators._kernels.bounds import reflected
from mmopt.operators._kernels.differential import Population, challenge

LEVEL = 1e-7  # A run ends when a generation's values differ by less than this.


class Constants(NamedTuple):
    weights: Floats  # (μ,)
    mu_eff: float
    c_c: float
    c_sigma: float
    c_1: float
    c_mu: float
    d_sigma: float
    chi: float  # E‖N(0, I)‖


class Distribution(NamedTuple):
    m: Floats
    C: Floats
    p_c: Floats
    p_sigma: Floats


def refine(gate: Gate, elite: Population, sigma: float, rng: Rng) -> None:
    """One run from two or more points, sorted best first. Each generation's j-th sample challenges the j-th point."""
    offspring, d = elite.x.shape
    constants = standard_constants(d, offspring // 2)
    start = Distribution(elite.x[: offspring // 2].mean(axis=0), np.eye(d), np.zeros(d), np.zeros(d))
    _run(gate, elite, start, sigma, constants, rng)


def standard_constants(d: int, mu: int) -> Constants:
    weights = math.log(mu + 0.5) - np.log(np.arange(1, mu + 1))
    weights /= weights.sum()
    mu_eff = 1 / float(np.square(weights).sum())
    c_sigma = (mu_eff + 2) / (d + mu_eff + 5)
    return Constants(
        weights,
        mu_eff,
        c_c=(4 + mu_eff / d) / (d + 4 + 2 * mu_eff / d),
        c_sigma=c_sigma,
        c_1=2 / ((d + 1.3) ** 2 + mu_eff),
        c_mu=2 * (mu_eff - 2 + 1 / mu_eff) / ((d + 2) ** 2 + mu_eff),
        d_sigma=1 + c_sigma + 2 * max(0, math.sqrt((mu_eff - 1) / (d + 1)) - 1),
        chi=math.sqrt(d) * (1 - 1 / (4 * d) + 1 / (21 * d * d)),
    )


@kernel
def _run(gate: Gate, elite: Population, now: Distribution, sigma: float, constants: Constants, rng: Rng) -> None:
    u, y, turned = np.empty(elite.x.shape), np.empty(elite.x.shape), np.empty(elite.x.shape)
    values, order, generation = np.empty(len(u)), np.empty(len(u), np.int64), 0
    while remaining(gate) and _is_finite(now.C, sigma):
        generation += 1
        eigenvalues, axes = np.linalg.eigh(now.C)
        batch = u[: remaining(gate)]
        for j in range(len(batch)):
            _draw(y[j], turned[j], eigenvalues, axes, rng)
            for d in range(len(now.m)):
                u[j, d] = reflected(now.m[d] + sigma * y[j, d], elite.lower[d], elite.upper[d])
        evaluate_rows(gate, batch, values)
        for j in range(len(batch)):
            challenge(elite, j, u[j], values[j])
        worst, best = extremes(values[: len(batch)])
        if best == worst or best - worst < LEVEL or not remaining(gate):
            return
        rank(order, values)
        sigma *= _adapt(now, u, y, turned, order, generation, constants)


@inner
def _is_finite(matrix: Floats, sigma: float) -> bool:
    """Whether the distribution can still be sampled. The trace bounds every entry of a covariance matrix."""
    trace = 0.0
    for d in range(len(matrix)):
        trace += matrix[d, d]
    return math.isfinite(sigma * trace)


@inner
def _draw(y: Floats, turned: Floats, eigenvalues: Floats, axes: Floats, rng: Rng) -> None:
    """With C = Q Λ Qᵀ and a standard normal z, set y = Q √|Λ| z and `turned` = Q z."""
    for d in range(len(y)):
        y[d] = turned[d] = 0.0
    for k in range(len(y)):
        z, length = rng.standard_normal(), math.sqrt(abs(eigenvalues[k]))
        for d in range(len(y)):
            turned[d] += axes[d, k] * z
            y[d] += axes[d, k] * z * length


@inner
def _weighted_mean(rows: Floats, d: int, order: Ints, weights: Floats) -> float:
    total = 0.0
    for k in range(len(weights)):
        total += weights[k] * rows[order[k], d]
    return total


@inner
def _adapt(
    now: Distribution, u: Floats, y: Floats, turned: Floats, order: Ints, generation: int, c: Constants
) -> float:
    """Update the mean, both paths and C from the best μ samples. Returns the factor for σ."""
    m, covariance, p_c, p_sigma = now
    n, squared = len(m), 0.0
    sigma_rate, path_rate = c.c_sigma * (2 - c.c_sigma), c.c_c * (2 - c.c_c)
    for d in range(n):
        m[d] = _weighted_mean(u, d, order, c.weights)
        p_sigma[d] *= 1 - c.c_sigma
        p_sigma[d] += math.sqrt(sigma_rate * c.mu_eff) * _weighted_mean(turned, d, order, c.weights)
        squared += p_sigma[d] ** 2
    unbiased = math.sqrt(squared / (1 - (1 - c.c_sigma) ** (2.0 * generation)))
    h = 1.0 if unbiased < (1.4 + 2 / (n + 1)) * c.chi else 0.0
    for d in range(n):
        p_c[d] *= 1 - c.c_c
        p_c[d] += h * math.sqrt(path_rate * c.mu_eff) * _weighted_mean(y, d, order, c.weights)
    kept = 1 - c.c_1 - c.c_mu + c.c_1 * (1 - h) * path_rate
    for i in range(n):
        for j in range(n):
            covariance[i, j] = kept * covariance[i, j] + c.c_1 * p_c[i] * p_c[j]
        for k in range(len(c.weights)):
            sample = y[order[k]]
            for j in range(n):
                covariance[i, j] += c.c_mu * c.weights[k] * sample[i] * sample[j]
    return math.exp(c.c_sigma / c.d_sigma * (math.sqrt(squared) / c.chi - 1))
