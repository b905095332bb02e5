"""NBNC-PSO-ES, against cases worked by hand and a plain version of its swarm and its CMA-ES."""

import numpy as np
import pytest

import mmopt
from mmopt.algorithms import NBNCPSOES, nbnc_pso_es
from mmopt.algorithms._shared.swarm import Swarm
from mmopt.benchmarks import cec2013

pytestmark = pytest.mark.slow

LOW, HIGH = -2, 3
POINTS = np.array([[0.0, 0], [4, 0], [-12, 0], [5, 0], [4, 1], [4, -1], [-13, 0]])


def run(optimizer, function, dimension, budget):
    problem = mmopt.Problem(function, [(LOW, HIGH)] * dimension, maximize=True, vectorized=True)
    return optimizer.run(problem, budget=budget, seed=1)


def test_clusters_by_hand():
    clusters = nbnc_pso_es.cluster(POINTS, np.array([10.0, 9, 8, 5, 4, 3, 2]), 5)
    assert clusters.radius == pytest.approx(50 / 7)
    assert clusters.leaders.tolist() == [0, 0, 2, 1, 1, 1, 2]
    assert clusters.seeds.tolist() == [0, 0, 2, 0, 0, 0, 2]


def test_a_species_merges_if_its_seed_is_worse_than_all_of_the_nearest():
    clusters = nbnc_pso_es.cluster(POINTS, np.array([10.0, 9, 2.5, 5, 4, 3, 2]), 5)
    assert clusters.seeds.tolist() == [0] * 7


def test_balancing_moves_the_worst_of_a_large_species_to_a_small_one():
    p, f = np.repeat([[0.0], [9.0]], [23, 2], axis=0), -np.arange(25.0)
    swarm, guides = Swarm(p.copy(), np.ones((25, 1)), p, f, np.zeros(1), np.full(1, 9.0)), p.copy()
    seeds = np.repeat([0, 23], [23, 2])
    nbnc_pso_es.balance(
        swarm, guides, nbnc_pso_es.Clusters(seeds, seeds, np.array([23, 0]), 0.5), np.random.default_rng(0)
    )
    assert swarm.p.ravel().tolist() == guides.ravel().tolist() == [0] * 20 + [9] * 5
    assert swarm.f[19:].tolist() == [-19, -23, -23, -23, -23, -24]
    assert np.abs(swarm.x[20:23] - 8.75).max() <= 0.25
    assert np.flatnonzero(swarm.v == 0).tolist() == [20, 21, 22]


def test_a_lone_particle_joins_the_nearest_species():
    p, f = np.array([[0.0], [1], [8], [9], [6]]), np.array([5.0, 4, 3, 2, 7])
    seeds = np.array([0, 0, 2, 2, 4])
    clusters = nbnc_pso_es.Clusters(seeds, seeds, np.array([2, 0, 4]), 1.0)
    assert nbnc_pso_es.absorb_singles(p, f, clusters) == [[4, 2, 3], [0, 1]]


def test_the_default_population_is_a_hundredth_of_the_budget():
    assert len(NBNCPSOES().run(cec2013(4), seed=1).x) == 500


def test_cma_es_solves_an_ill_conditioned_bowl_and_leaves_the_rest_of_the_budget():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5)))[0] * np.logspace(0, 2, 5)
    optimizer = NBNCPSOES(population=30, alpha=100, swarm_share=0)
    result = run(optimizer, lambda x: -np.square(x @ turn).sum(axis=1), 5, budget=20_000)
    assert result.f.max() > -1e-7
    assert result.evaluations < 4000


def tilted_waves(x):
    return np.cos(3 * x).sum(axis=1) + x[:, 0] * x[:, 1] / 4


def reflect(x):
    return np.where(x < LOW, LOW + (LOW - x) % 5, np.where(x > HIGH, HIGH - (x - HIGH) % 5, x))


def plain_cma_es(p, f, budget, rng):
    """It changes `p` and `f`."""
    (n, d), mu, sigma = p.shape, len(p) // 2, 0.1
    w = np.log(mu + 0.5) - np.log(np.arange(1, mu + 1))
    w /= w.sum()
    e = 1 / (w @ w)
    c_c, c_s = (4 + e / d) / (d + 4 + 2 * e / d), (e + 2) / (d + e + 5)
    c_1, c_mu = 2 / ((d + 1.3) ** 2 + e), 2 * (e - 2 + 1 / e) / ((d + 2) ** 2 + e)
    d_s, chi = 1 + c_s + 2 * max(0, np.sqrt((e - 1) / (d + 1)) - 1), np.sqrt(d) * (1 - 1 / (4 * d) + 1 / (21 * d * d))
    m, c, p_c, p_s = p[:mu].mean(axis=0), np.eye(d), np.zeros(d), np.zeros(d)
    for k in range(1, budget // n + 1):
        variances, q = np.linalg.eigh(c)
        z = rng.standard_normal((n, d))
        y = z * np.sqrt(variances) @ q.T
        u = reflect(m + sigma * y)
        values = tilted_waves(u)
        p[values > f], f[:] = u[values > f], np.maximum(f, values)
        best = np.argsort(-values)[:mu]
        m = w @ u[best]
        p_s = (1 - c_s) * p_s + np.sqrt(c_s * (2 - c_s) * e) * q @ (w @ z[best])
        h = np.linalg.norm(p_s) / np.sqrt(1 - (1 - c_s) ** (2 * k)) < (1.4 + 2 / (d + 1)) * chi
        p_c = (1 - c_c) * p_c + h * np.sqrt(c_c * (2 - c_c) * e) * w @ y[best]
        rank_one = np.outer(p_c, p_c) + (1 - h) * c_c * (2 - c_c) * c
        c = (1 - c_1 - c_mu) * c + c_1 * rank_one + c_mu * (w * y[best].T) @ y[best]
        sigma *= np.exp(c_s / d_s * (np.linalg.norm(p_s) / chi - 1))


def test_a_whole_run_against_a_plain_version():
    """With 12 particles and a large alpha there is one species, which is too small to be balanced."""
    n, rng = 12, np.random.default_rng(1)
    x = rng.uniform(LOW, HIGH, (n, 2))
    v, p, f = 5 * rng.uniform(-0.5, 0.5, (n, 2)), x.copy(), tilted_waves(x)
    for t in range(1, 7):  # Half of a budget of 16 populations gives G = 7.
        better = [np.flatnonzero(f > value) if value < f.max() else [f.argmax()] for value in f]
        leaders = [
            rows[np.linalg.norm(p[rows] - point, axis=1).argmin()] for rows, point in zip(better, p, strict=True)
        ]
        g, r = p[leaders] if t <= 3.5 else p[f.argmax()], rng.random((n, 2, 2))
        v = (0.729 * v + 1.49445 * (r[..., 0] * (p - x) + r[..., 1] * (g - x))).clip(-2.5, 2.5)
        moved = x + v
        x = reflect(moved)
        v[x != moved], values = 0, tilted_waves(x)
        p[values > f], f = x[values > f], np.maximum(f, values)
    order = np.argsort(-f)
    ranked = p[order]
    plain_cma_es(ranked, f[order], 9 * n, rng)
    result = run(NBNCPSOES(population=n, alpha=1000, swarm_share=0.5), tilted_waves, 2, budget=16 * n)
    np.testing.assert_allclose(result.x[order], ranked)
