import itertools

import numba
import numpy as np
import pytest

import mmopt
from mmopt.algorithms import DNPSO, LIPS, R2PSO, R3PSO, dnpso, lips, ring_pso
from mmopt.algorithms._shared.neighbours import distance_table, fill, find_nearest
from mmopt.benchmarks import cec2013
from mmopt.operators._kernels.sampling import latin_hypercube

pytestmark = pytest.mark.slow


@numba.njit
def neighbourhood(table, x, nr):
    fill(table, x)
    find_nearest(table, 0, 2)
    return dnpso.far_neighbourhood(table, 0, nr)


def test_dnpsos_neighbourhoods_by_hand():
    # From 0 the two nearest are 1 and -2, so ε = 2. 2.5 and -3.9 are closer than that to them; 3 is not.
    x, nr = np.array([[0.0], [3.0], [-2.0], [2.5], [1.0], [-3.9], [9.0]]), np.empty(7, np.int64)
    table = distance_table(x, 2)
    size = neighbourhood(table, x, nr)
    assert table.lists[0].tolist() == [4, 2]
    assert nr[:size].tolist() == [3, 5]


@pytest.mark.parametrize(
    ("f", "far", "case", "guides"),
    [
        ([5, 1, 2, 3, 4], [3, 4], 1, []),
        ([5, 5, 5, 5, 5], [3, 4], 1, []),
        ([5, 1, 2, 3, 6], [3, 4], 2, [4]),
        ([5, 1, 7, 8, 9], [3, 4], 3, [2]),
        ([5, 6, 7, 8, 5], [3, 4], 3, [1, 2]),
        ([5, 6, 7, 8, 9], [], 3, [1, 2]),
        ([5, 6, 7, 8, 9], [3, 4], 4, [2, 4]),
    ],
)
def test_dnpsos_four_cases_by_hand(f, far, case, guides):
    nbest = np.empty(5, np.int64)
    found, size = dnpso.classify(np.array(f, float), 0, np.array([1, 2]), np.array(far, np.int64), False, nbest)
    assert found == case
    assert nbest[:size].tolist() == guides


def attraction(p, x, guides, rng):
    """φ and the φ-weighted mean P, for each coordinate."""
    phi = rng.random((len(x), len(guides))) * 4.1 / len(guides)
    return phi.sum(axis=1), (phi * p[guides].T).sum(axis=1) / phi.sum(axis=1)


def terraces(x):
    """Himmelblau's function in steps, so that neighbours tie."""
    return np.floor(cec2013(4)(x) / 5)


@pytest.mark.parametrize(
    "reading",
    [{}, {"attractor": "printed"}, {"bound_rule": "qu"}, {"nsize": "schedule"}, {"case_1": "strict"}, {"min_pts": 1}],
    ids=str,
)
def test_dnpso_equals_a_plain_version(reading):
    optimizer, n, rng, cases = DNPSO(population=20, **reading), 20, np.random.default_rng(1), set()
    problem = mmopt.Problem(terraces, [(-6, 6)] * 2, maximize=True) if "case_1" in reading else cec2013(4)
    qu, beats = "bound_rule" in reading, np.greater_equal if "case_1" in reading else np.greater
    x = -6 + 12 * latin_hypercube((n, 2), rng)
    p, f, v = x.copy(), problem(x), 12 * rng.uniform(-qu / 2, qu / 2, (n, 2))
    for t, i in itertools.product(range(2, 17), range(n)):
        distance = np.linalg.norm(p[:, None] - p, axis=2)
        _, *nearest = np.argsort(distance[i])
        ndr, others = nearest[: optimizer.min_pts], sorted(nearest[optimizer.min_pts :])
        nr = [j for j in others if distance[ndr, j].min() < distance[i, ndr[-1]]]
        close, far = [j for j in ndr if beats(f[j], f[i])], [j for j in nr if beats(f[j], f[i])]
        case = (2 if far else 1) if not close else 4 if nr and (close, far) == (ndr, nr) else 3
        cases.add(case)
        guides = close or far
        if "nsize" in reading:
            guides = sorted(guides, key=distance[i].item)[: 2 + (t - 1) // 4]
        for d in range(2):
            if case == 4:
                pulls = p[[max(ndr, key=f.item), max(nr, key=f.item)], d] - x[i, d]
                v[i, d] = 0.7298 * v[i, d] + 2.05 * rng.random(2) @ pulls
            elif case != 1:
                (phi,), (mean,) = attraction(p[:, [d]], x[i, [d]], guides, rng)
                v[i, d] = 0.7298 * (v[i, d] + phi * (mean / (len(guides) if "attractor" in reading else 1) - x[i, d]))
            v[i, d] = np.clip(v[i, d], -6, 6) if qu else v[i, d]
            x[i, d] = p[i, d] + 0.1 * rng.standard_normal() if case == 1 else x[i, d] + v[i, d]
            if abs(x[i, d]) > 6:
                x[i, d], v[i, d] = np.sign(x[i, d]) * (6 - 3 * rng.random() if qu else 6), qu * v[i, d]
        if problem(x[i]) > f[i]:
            p[i], f[i] = x[i], problem(x[i])
    assert cases == {1, 2, 3, 4}
    np.testing.assert_allclose(optimizer.run(problem, budget=16 * n, seed=1).x, p)
    assert not reading or not np.allclose(DNPSO(population=n).run(problem, budget=16 * n, seed=1).x, p)


def test_lips_widens_its_neighbourhood_each_quarter():
    assert [lips.neighbourhood_size.py_func(t, 8) for t in range(1, 9)] == [2, 2, 3, 3, 4, 4, 5, 5]


def test_the_ring_by_hand():
    f = np.array([3.0, 1.0, 2.0, 2.0, 0.0])
    assert [ring_pso.ring_best.py_func(f, i, False) for i in range(5)] == [0, 2, 2, 3, 0]
    assert [ring_pso.ring_best.py_func(f, i, True) for i in range(5)] == [0, 0, 2, 3, 0]


def fly(x, v, i, d, pull, chi, velocity, rng):
    v[i, d] = np.clip(chi * (v[i, d] + pull) if velocity == "constricted" else chi * v[i, d] + pull, -6, 6)
    x[i, d] += v[i, d]
    if abs(x[i, d]) > 6:
        x[i, d] = np.sign(x[i, d]) * (6 - 3 * rng.random())


def first_swarm(n, rng):
    x = -6 + 12 * rng.random((n, 2))
    return x, 12 * rng.uniform(-0.5, 0.5, (n, 2)), x.copy(), cec2013(4)(x)


@pytest.mark.parametrize("velocity", ["constricted", "inertia"])
def test_lips_equals_a_plain_version(velocity):
    problem, n, rng = cec2013(4), 12, np.random.default_rng(1)
    x, v, p, f = first_swarm(n, rng)
    for size in (2, 3, 3, 4, 4, 5, 5):
        for i in range(n):
            nearest = np.argsort(np.linalg.norm(p - p[i], axis=1))[:size]
            for d in range(2):
                phi, mean = attraction(p[:, [d]], x[i, [d]], nearest, rng)
                fly(x, v, i, d, (phi * (mean - x[i, d]))[0], 0.729843788, velocity, rng)
            if problem(x[i]) >= f[i]:
                p[i], f[i] = x[i], problem(x[i])
    np.testing.assert_allclose(LIPS(population=n, velocity=velocity).run(problem, budget=8 * n, seed=1).x, p)


@pytest.mark.parametrize(("cls", "sides"), [(R2PSO, [0, 1]), (R3PSO, [0, -1, 1])])
def test_the_ring_swarms_equal_a_plain_version(cls, sides):
    problem, n, rng = cec2013(4), 12, np.random.default_rng(1)
    x, v, p, f = first_swarm(n, rng)
    for _ in range(9):
        for i, d in np.ndindex(n, 2):
            guide = max(np.add(i, sides) % n, key=f.item)
            fly(x, v, i, d, 2.05 * rng.random(2) @ (p[[i, guide], d] - x[i, d]), 0.7298, "constricted", rng)
        better = problem(x) >= f
        p[better], f[better] = x[better], problem(x)[better]
    np.testing.assert_allclose(cls(population=n).run(problem, budget=10 * n, seed=1).x, p)
