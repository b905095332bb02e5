"""SDE, Self-CCDE, Self-CSDE, ANDE, NCD-DE and the ant colonies, against plain versions and cases worked by hand."""

import math

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import entropy

import mmopt
from mmopt import algorithms
from mmopt.algorithms import ande, lam_aco, ncd_de, self_de
from mmopt.algorithms.ande import _affinity as affinity
from mmopt.algorithms.ncd_de import _niche_centres as niche_centres
from mmopt.benchmarks import cec2013
from mmopt.operators._kernels.differential import Population

pytestmark = pytest.mark.slow


def traced(optimizer, function, bounds, budget, seed=1):
    """The points that a run evaluated, and its result."""
    tried = []
    problem = mmopt.Problem(lambda x: tried.append(x) or function(x), bounds, maximize=True, vectorized=True)
    result = optimizer.run(problem, budget=budget, seed=seed)
    return np.vstack(tried[:-1]), result


def waves(x):
    return np.cos(3 * x).sum(axis=-1)


class TestSDE:
    def test_each_lone_seed_is_filled_up_to_m_points_within_the_radius(self):
        optimizer = algorithms.SDE(population=4, m=5, radius=1e-3, radius_unit="problem")
        tried, result = traced(optimizer, waves, [(-2, 3)] * 2, budget=4 + 4 * (4 + 5))
        seeds = tried[np.argsort(-waves(tried[:4]))]
        added = tried[4:].reshape(4, 9, 2)[:, :4]
        assert np.linalg.norm(added - seeds[:, None], axis=2).max() < 1e-3
        assert len(result.x) == 20

    def test_a_radius_that_spans_the_box_makes_one_species(self):
        _, result = traced(algorithms.SDE(population=12, radius=1), waves, [(-2, 3)] * 2, budget=100)
        assert len(result.x) == 12

    def test_a_trial_that_equals_its_seed_costs_a_second_evaluation(self):
        optimizer = algorithms.SDE(population=4, m=3, radius=0)
        _, result = traced(optimizer, lambda x: np.ones(len(x)), [(0, 1)], budget=4 + 2 + 2 * 3)
        assert len(result.x) == 3 + 3  # The budget covers only the first of the four species.


@pytest.mark.parametrize(
    ("values", "scale"),
    [
        ((3.0, 1.0, 0.0, 8.0), 0.25),
        ((1.0, 3.0, 0.0, 8.0), -0.25),
        ((1e308, -1e308, -1e308, 1e308), 1),
        ((2.0, 2.0, 2.0, 2.0), 0.5),
        ((-math.inf, 1.0, 0.0, 8.0), 0.5),
    ],
)
def test_the_self_adaptive_scale(values, scale):
    assert self_de.adaptive_scale(*values) == scale


def nearest_groups(x, f, order, size, smallest):
    free, groups = list(order), []
    while free:
        nearest = sorted(free, key=lambda i: np.linalg.norm(x[i] - x[free[0]]))
        group = nearest[:size] if len(free) - size >= smallest else nearest
        groups.append(sorted(group, key=lambda i: (-f[i], i)))
        free = [i for i in free if i not in group]
    return groups


def seed_order(x, f, by_value, rng):
    return np.argsort(-f if by_value else np.linalg.norm(x - rng.uniform(-2, 3, 2), axis=1), kind="stable")


def challenge_nearest(x, f, pool, u):
    i = pool[np.linalg.norm(x[pool] - u, axis=1).argmin()]
    better = waves(u) > f[i]
    if better:
        x[i], f[i] = u, waves(u)
    return better


@pytest.mark.parametrize("cls", [algorithms.SelfCCDE, algorithms.SelfCSDE])
def test_self_adaptive_de_against_a_plain_version(cls):
    n, speciation, rng = 17, cls is algorithms.SelfCSDE, np.random.default_rng(1)
    x = rng.uniform(-2, 3, (n, 2))
    f, mean_rate = waves(x), 0.5
    for _ in range(4):
        groups = nearest_groups(x, f, seed_order(x, f, speciation, rng), 5, 5)
        group_of, trials = {i: group for group in groups for i in group}, []
        for i in range(n):
            pool = list(group_of[i])
            a, b, c = (pool.pop(int(rng.random() * len(pool))) for _ in range(3))
            rate, forced = np.clip(rng.normal(mean_rate, 0.1), 0, 1), int(rng.random() * 2)
            mutant = x[a] + (f[b] - f[c]) / np.ptp(f) * (x[b] - x[c])
            trials.append((np.where((rng.random(2) < rate) | (np.arange(2) == forced), mutant, x[i]).clip(-2, 3), rate))
        pools = [group_of[i] if speciation else range(n) for i in range(n)]
        won = [rate for (u, rate), pool in zip(trials, pools, strict=True) if challenge_nearest(x, f, pool, u)]
        mean_rate = np.mean(won) if won else 0.5
    np.testing.assert_allclose(traced(cls(population=n), waves, [(-2, 3)] * 2, budget=5 * n)[1].x, x)


@pytest.mark.parametrize("cls", [algorithms.LAMCACO, algorithms.LAMSACO])
def test_an_ant_colony_against_a_plain_version(cls):
    n, speciation, rng = 25, cls is algorithms.LAMSACO, np.random.default_rng(1)
    x = rng.uniform(-2, 3, (n, 2))
    f, spent = waves(x), n
    for _ in range(6):
        size, trials = 2 + int(rng.random() * 19), []
        groups = nearest_groups(x, f, seed_order(x, f, speciation, rng), size, 1)
        for group in groups:
            m, sigma = len(group), 0.1 + 0.3 * np.exp(-np.ptp(f[group]) / (np.ptp(f) + 1e-12))
            weights = np.exp(-(np.arange(m) ** 2) / (2 * sigma**2 * m**2))
            for _ in group:
                chosen = x[group[np.searchsorted(weights.cumsum(), rng.random() * weights.sum())]]
                centre = chosen + (1 - rng.random()) * (x[group[0]] - chosen) if rng.random() < 0.5 else chosen
                xi = 1 - rng.random()
                deviation = xi * np.abs(x[group] - chosen).sum(axis=0) / (m - 1) if m > 1 else np.full(2, 1e-4)
                trials.append((rng.normal(centre, deviation).clip(-2, 3), group if speciation else range(n)))
        for u, pool in trials:
            challenge_nearest(x, f, pool, u)
        seeds = [group[f[group].argmax()] for group in groups]
        shifted = f[seeds] + (abs(f[seeds].min()) + 1e-12 if f[seeds].min() <= 0 else 0)
        spent += n
        for seed, chance in zip(seeds, shifted / shifted.max(), strict=True):
            for _ in range(2 if rng.random() < chance else 0):
                challenge_nearest(x, f, [seed], rng.normal(x[seed], 1e-4).clip(-2, 3))
                spent += 1
    np.testing.assert_allclose(traced(cls(population=n), waves, [(-2, 3)] * 2, budget=spent)[1].x, x)


def test_an_ant_colony_never_searches_from_an_unusable_seed():
    assert lam_aco.search_chance.py_func(-math.inf, -1.0, 2.0) == 0


def plain_exemplars(x):
    n, own = len(x), np.arange(len(x))
    s = -cdist(x, x, "sqeuclidean")
    s[own, own] = np.median(s[np.triu_indices(n, 1)])
    r, a, history = np.zeros((n, n)), np.zeros((n, n)), []
    while len(history) < 100 and not (len(history) > 30 and history[-1] and history[-31:] == history[-1:] * 31):
        second, first = np.sort(a + s, axis=1)[:, -2:].T
        r = 0.9 * r + 0.1 * (s - np.where(a + s == first[:, None], second[:, None], first[:, None]))
        positive = np.maximum(r, 0) * (1 - np.eye(n))
        new = np.minimum(0, r[own, own] + positive.sum(axis=0) - positive)
        new[own, own] = positive.sum(axis=0)
        a = 0.9 * a + 0.1 * new
        history.append(np.flatnonzero(r[own, own] + a[own, own] > 0).tolist())
    return history[-1], r[own, own] + a[own, own]


class TestANDE:
    @pytest.mark.parametrize(("n", "d"), [(4, 1), (9, 2), (66, 2), (120, 10)])
    def test_affinity_propagation_against_a_plain_version(self, n, d):
        rng, found = np.random.default_rng(n), np.empty(n, np.int64)
        x = rng.normal(size=(n, d)) + 4 * rng.integers(2, size=(n, d))
        messages = affinity.new_messages(x)
        # The second call can use the first one's median as a guess, and the third cannot.
        for points in (x, x + 1e-3 * rng.normal(size=x.shape), 3 * rng.random(x.shape)):
            count = affinity.find_exemplars(messages, points, found)
            exemplars, evidence = plain_exemplars(points)
            assert found[:count].tolist() == exemplars
            np.testing.assert_allclose((messages.own_r + messages.own_a)[:n], evidence[messages.order], atol=1e-9)

    def test_the_contour_by_hand(self):
        # The contour is 2.1 above the best. The two usable neighbours lead to (-2.1, 0) and (0, -2.1).
        x, u = np.array([[0.0, 0], [1, 0], [0, 2], [5, 5], [6, 6]]), np.empty(2)
        population = Population(x, np.array([10, 9, 8, 10, -np.inf]), np.full(2, -9.0), np.full(2, 9.0))
        assert ande.predict_contour(u, population, 0, np.arange(1, 5))
        np.testing.assert_allclose(u, [-1.05, -1.05])
        assert not ande.predict_contour(u, population, 0, np.arange(3, 5))

    def test_the_local_search_narrows_from_a_tenth(self):
        assert ande.local_sigma.py_func(2, 0) == pytest.approx(1e-1)
        assert ande.local_sigma.py_func(2, 1) == pytest.approx(1e-9)


class TestNCDDE:
    def scores(self, search, x, f, bits):
        scores = np.empty(len(bits))
        niche_centres.update_terms(search, x, f)
        niche_centres.score(search, bits, scores)
        return scores

    def test_the_papers_example_by_its_formula(self):
        x = np.array([[1, 1], [1.8, 3.2], [2.5, 0.5], [2.6, 0.8]])
        score = self.scores(niche_centres.new_centre_search(4, 9), x, np.full(4, 4.0), np.ones((1, 4), bool))
        assert score == pytest.approx(0.2258, abs=5e-5)

    @pytest.mark.parametrize("side", [30, 400], ids=["single precision", "double precision"])
    def test_scores_follow_moving_points(self, side):
        rng = np.random.default_rng(0)
        x, f, bits = side * rng.random((37, 2)), 1 + rng.random(37), rng.random((30, 37)) < 0.4
        search = niche_centres.new_centre_search(37, side * math.sqrt(2))
        for _ in range(2):
            weights = np.exp(-cdist(x, x)) * (1 - np.eye(37))
            plain = [f[row] @ entropy(weights[row][:, row], axis=1) / row.sum() ** 3 for row in bits]
            np.testing.assert_allclose(self.scores(search, x, f, bits), plain, rtol=1e-4)
            x[[3, 20]], search.moved[[3, 20]] = side * rng.random((2, 2)), True

    def test_the_chosen_centres_score_far_above_random_ones(self):
        rng, search, centres = np.random.default_rng(0), niche_centres.new_centre_search(40, 9), np.empty(40, np.int64)
        x, f, bits = 5 * rng.random((40, 2)), 1 + rng.random(40), rng.random((30, 40)) < 0.5
        count = niche_centres.choose_centres(search, x, f, centres, rng)
        bits[0] = np.isin(range(40), centres[:count])
        scores = self.scores(search, x, f, bits)
        assert scores[0] > 1.5 * scores[1:].max()

    def test_thinning_keeps_the_best_distinct_points(self):
        x, f = np.array([[0.0], [0.005], [5], [7], [9]]), np.array([8.0, 9, 1, 3, 2])
        assert ncd_de.thinned(x, f, np.array([10.0]), 3).ravel().tolist() == [0.005, 7, 9]
        assert len(ncd_de.thinned(x, f, np.array([10.0]), 5)) == 5

    def test_thinning_shrinks_the_answer_and_loses_no_optimum(self):
        problem = cec2013(7)
        whole = algorithms.NCDDE(archive=10**6).run(problem, budget=20_000, seed=1).x
        thin = algorithms.NCDDE().run(problem, budget=20_000, seed=1).x
        assert len(thin) <= 600 < len(whole)
        for accuracy in (1e-1, 1e-3):
            assert mmopt.count_optima(problem, thin, accuracy) == mmopt.count_optima(problem, whole, accuracy)


@pytest.mark.parametrize("cls", [algorithms.LIPS, algorithms.R2PSO, algorithms.R3PSO, algorithms.CrowdingDE])
def test_only_clipping_reaches_the_optima_on_the_bounds_of_problem_1(cls):
    default = cls(population=80).run(cec2013(1), seed=1).x
    clipped = cls(population=80, bound_rule="clip").run(cec2013(1), seed=1).x
    assert not np.isin([0, 30], default).any()
    assert np.isin([0, 30], clipped).all()
