"""The public operators, against plain versions, SciPy and cases worked by hand."""

import doctest
import importlib
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

import mmopt
from mmopt import operators as op
from mmopt._contract.problem import function_of
from mmopt._registry import find_optimizer
from mmopt.benchmarks import cec2013
from mmopt.testing import check_optimizer

shapes = pytest.mark.parametrize(("n", "d"), [(2, 1), (16, 1), (17, 2), (90, 5)])
SEVEN = np.array([[0, 0], [4, 0], [-12, 0], [5, 0], [4, 1], [4, -1], [-13, 0]])
SEVEN_VALUES = [10, 9, 8, 5, 4, 3, 2]


def grid_points(n, d):
    """Whole numbers make ties in distance and in value common, and exact."""
    rng = np.random.default_rng(n)
    return rng.integers(0, 12, (n, d)).astype(float), rng.integers(0, n, n).astype(float)


def objective_of(function, bounds, budget=10_000):
    problem = mmopt.Problem(function, bounds, maximize=True)
    return mmopt.Objective(function_of(problem), problem.lower, problem.upper, budget)


def waves(x):
    return np.cos(2 * np.pi * x).sum()


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.parametrize("name", ["", "._niching", "._variation", "._archive"])
def test_the_docstring_examples(name):
    failed, attempted = doctest.testmod(importlib.import_module(f"mmopt.operators{name}"))
    assert attempted > 0
    assert failed == 0


class TestNiching:
    @shapes
    def test_nearest_neighbours(self, n, d):
        x, k = grid_points(n, d)[0], min(n - 1, 5)
        apart = cdist(x, x) + np.diag([np.inf] * n)
        indices, distances = op.nearest_neighbours(x, k)
        assert indices.tolist() == np.argsort(apart, kind="stable")[:, :k].tolist()
        np.testing.assert_allclose(distances, np.sort(apart)[:, :k])
        everyone = op.nearest_neighbours(x, n, points=x[:2] + 0.5)[0]
        assert everyone.tolist() == np.argsort(cdist(x[:2] + 0.5, x), kind="stable").tolist()

    @pytest.mark.parametrize(
        ("rule_2", "labels", "seeds"),
        [(False, [0, 0, 1, 0, 0, 0, 1], [0, 2]), (True, [0, 1, 2, 1, 1, 1, 2], [0, 1, 2])],
    )
    def test_nearest_better_clustering_by_hand(self, rule_2, labels, seeds):
        found = op.nearest_better_clustering(SEVEN, SEVEN_VALUES, rule_2=rule_2)
        assert found[0].tolist() == labels
        assert found[1].tolist() == seeds

    @shapes
    def test_nearest_better_clustering_against_a_plain_version(self, n, d):
        x, f = grid_points(n, d)
        order = np.argsort(-f, kind="stable")
        apart = cdist(x[order], x[order]) + np.triu(np.full((n, n), np.inf))
        lengths, edges = apart.min(axis=1)[1:], np.zeros((n, n))
        edges[order[1:], order[apart.argmin(axis=1)[1:]]] = lengths <= 1.2 * lengths.mean()
        expected = connected_components(edges, directed=False)[1]
        labels, seeds = op.nearest_better_clustering(x, f, 1.2)
        assert (np.equal.outer(labels, labels) == np.equal.outer(expected, expected)).all()
        assert seeds.tolist() == [order[labels[order] == k][0] for k in range(expected.max() + 1)]

    @shapes
    @pytest.mark.parametrize("rule", [{"radius": 3}, {"radius": 0}, {"size": 5}, {"size": 1}], ids=str)
    def test_speciation_against_a_plain_version(self, n, d, rule):
        x, f = grid_points(n, d)
        free, labels, seeds = np.argsort(-f, kind="stable").tolist(), np.empty(n, int), []
        while free:
            seed = free.pop(0)
            apart = np.linalg.norm(x - x[seed], axis=1)
            taken = sorted(free, key=lambda i: (apart[i], i))
            if "radius" in rule:
                taken = [i for i in taken if apart[i] < rule["radius"]]
            elif len(free) + 1 >= 2 * rule["size"]:
                taken = taken[: rule["size"] - 1]
            labels[[seed, *taken]], free = len(seeds), [i for i in free if i not in taken]
            seeds.append(seed)
        found = op.speciation(x, f, **rule)
        assert found[0].tolist() == labels.tolist()
        assert found[1].tolist() == seeds

    @pytest.mark.parametrize("n", [0, 1])
    def test_none_or_one_point(self, n):
        x, f = np.zeros((n, 2)), np.zeros(n)
        for labels, seeds in (
            op.nearest_better_clustering(x, f),
            op.speciation(x, f, radius=1),
            op.speciation(x, f, size=3),
        ):
            assert labels.tolist() == seeds.tolist() == [0] * n

    def test_nan_and_infinity_are_the_worst_values(self):
        assert op.speciation([[0], [1], [2]], [np.nan, np.inf, -5], radius=9)[1].tolist() == [2]

    def test_a_later_trial_competes_with_an_earlier_winner(self):
        x, f = np.array([[0.0], [10.0]]), np.array([1.0, 1.0])
        new_x, new_f, replaced = op.crowding_replacement(x, f, [[4], [6], [9], [8]], [3, 2, 1, 5], return_replaced=True)
        assert new_x.tolist() == [[4], [8]]
        assert new_f.tolist() == [3, 5]
        assert replaced.tolist() == [0, -1, -1, 1]
        assert x.tolist() == [[0], [10]]


class TestVariation:
    def test_a_latin_hypercube_has_one_point_in_each_slice(self, rng):
        x = op.latin_hypercube(10, [0, 100], [10, 200], rng)
        assert (np.arange(10) == np.sort((x - [0, 100]) // [1, 10], axis=0).T).all()

    def donors(self, rng, n=9, **options):
        """Individual i is the unit vector i, so a trial shows its donors' weights."""
        return np.array([op.de_trials(np.eye(n), rng, F=0.25, CR=1, **options) for _ in range(60)])

    def test_three_different_donors_come_from_everyone_else(self, rng):
        trials = self.donors(rng)
        assert (np.sort(trials) == [-0.25, 0, 0, 0, 0, 0, 0, 0.25, 1]).all()
        assert (trials.any(axis=0) == ~np.eye(9, dtype=bool)).all()

    def test_donors_come_from_the_cluster_or_else_from_the_nearest(self, rng):
        labels = np.array([7, -1, 7, -1, 7, -1, 7, 7, 3])
        used = [np.flatnonzero(row).tolist() for row in self.donors(rng, labels=labels).any(axis=0)]
        assert used[2] == [0, 4, 6, 7]
        assert used[1] == [0, 2, 3]  # All are equally near, so the earliest are taken.
        assert used[8] == [0, 1, 2]

    def test_donors_come_from_the_neighbours(self, rng):
        neighbours = (np.arange(9)[:, None] + [1, 2, 4]) % 9
        used = self.donors(rng, neighbours=neighbours).any(axis=0)
        assert used.nonzero()[1].tolist() == np.sort(neighbours).ravel().tolist()

    @pytest.mark.parametrize(("strategy", "share"), [("best/1", 1), ("current-to-best/1", 0.25)])
    def test_strategies_move_towards_the_best_of_the_cluster(self, strategy, share):
        x, f, labels = np.eye(8), np.arange(8.0), np.arange(8) // 4
        trials = op.de_trials(x, np.random.default_rng(0), F=0.25, CR=1, labels=labels, strategy=strategy, f=f)
        difference = trials - x - share * (x[[3] * 4 + [7] * 4] - x)
        assert (np.sort(difference) == [-0.25, 0, 0, 0, 0, 0, 0, 0.25]).all()

    def test_each_individual_may_have_its_own_crossover_rate(self, rng):
        x = rng.random((4, 200))
        changed = (op.de_trials(x, rng, CR=[0, 1, 0.5, 0]) != x).sum(axis=1)
        assert changed[[0, 1, 3]].tolist() == [1, 200, 1]
        assert 70 < changed[2] < 130

    @pytest.mark.parametrize(
        ("rule", "expected"), [("clip", [0, 3, 4, 1]), ("reflect", [1, 3, 2, 1]), ("midpoint", [1, 3, 3, 1])]
    )
    def test_bound_rules_by_hand(self, rule, expected):
        repaired = op.repair_bounds([[-1, 3, 10, 2]], [0, 0, 0, 1], [4, 4, 4, 1], rule, parents=[[2, 2, 2, 1]])
        assert repaired.tolist() == [expected]

    def test_redrawing_touches_only_what_is_outside(self, rng):
        x = op.repair_bounds([[9, 0.5]] * 50, 0, 1, "redraw", rng=rng)
        assert (x[:, 1] == 0.5).all()
        assert 0 < x[:, 0].min() < 0.2
        assert 0.8 < x[:, 0].max() < 1


class TestEvaluating:
    def test_rows_beyond_the_budget_lose(self):
        objective = objective_of(waves, (0, 9), budget=2)
        assert op.evaluate(objective, [[0], [1], [2]]).tolist() == [1, 1, -np.inf]
        assert op.evaluate(objective, [[0]]).tolist() == [-np.inf]

    @pytest.mark.parametrize(
        ("b", "options", "same", "cost"),
        [
            (1.2, {}, True, 8),
            (1.0, {}, True, 0),
            (2.0, {}, False, 1),
            (2.0, {"tolerance": 3}, True, 8),
            (7.0, {"tests": 5}, True, 5),  # Even steps land on every peak.
            (7.0, {}, False, 1),
            (3.0, {"tests": [0.5, 0.25]}, False, 2),
        ],
    )
    def test_the_hill_valley_test(self, b, options, same, cost):
        objective = objective_of(waves, (0, 9))
        assert op.hill_valley(objective, [1], [b], 1, waves(np.array(b)), **options) is same
        assert objective.evaluations == cost

    @pytest.mark.parametrize("budget", [0, 7])
    def test_an_unfinished_hill_valley_test_fails(self, budget):
        assert not op.hill_valley(objective_of(waves, (0, 9), budget), [1], [1.2], 1, 0)

    def test_a_point_with_no_value_lies_on_no_hill(self):
        assert not op.hill_valley(objective_of(waves, (0, 9)), [1], [2], 1, np.nan)

    searches = pytest.mark.parametrize(
        "search",
        [op.bfgs, lambda *start, **options: op.cma_es(*start, np.random.default_rng(1), **options)],
        ids=["bfgs", "cma_es"],
    )

    @searches
    @pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-30, 0), (1e30, 0), (1, 1e6)])
    def test_a_search_reaches_its_own_peak_at_any_scale(self, search, scale, offset):
        units = np.array([1e-3, 1, 1e3])
        objective = objective_of(lambda x: offset + scale * waves(x / units), [(0, 9e-3), (2, 2), (1e6, 1.009e6)])
        x, f = search(objective, [3.2e-3, 2, 1.0048e6])
        np.testing.assert_allclose(x / units, [3, 2, 1005], atol=1e-4)
        assert f == objective(x)

    @searches
    def test_a_search_reaches_an_optimum_in_a_corner(self, search):
        assert search(objective_of(np.sum, [(0, 1)] * 2), [0.7, 0.8])[0].tolist() == [1, 1]

    @searches
    def test_a_search_keeps_to_any_budget_and_returns_the_best_that_it_saw(self, search):
        for budget in range(30):
            objective = objective_of(waves, [(0, 9)] * 2, budget=25)
            _, f = search(objective, [3.2, 4.2], budget=budget)
            assert objective.evaluations <= budget
            assert f == pytest.approx(objective.best_value, abs=1e-6)  # A finite difference may be a little better.

    @searches
    def test_a_search_returns_its_start_if_nothing_has_a_value(self, search):
        x, f = search(objective_of(lambda x: np.nan, (0, 1)), [0.3])
        assert x.tolist() == [0.3]
        assert f == -np.inf


class TestArchive:
    def test_it_keeps_the_best_point_of_each_hill(self):
        objective = objective_of(lambda x: waves(x) - 0.01 * round(x[0]), (0, 9))
        archive, x = op.Archive(objective), np.array([[7.1], [1.2], [1.1]])
        assert archive.add(x, objective(x)) == 2
        assert archive.add([7], objective([7])) == 0
        assert archive.add([4], np.nan) == 0
        assert archive.x.tolist() == [[1.1], [7]]
        assert archive.best().tolist() == [[7], [1.1]]
        assert archive.best(within=0.05).tolist() == [[7]]
        assert archive.reported_at.tolist() == [3, objective.evaluations]

    def test_entries_stay_a_radius_apart_at_no_cost(self):
        objective = objective_of(waves, (0, 9))
        archive = op.Archive(objective, radius=1)
        archive.add([[1], [2.5], [5]], [1, 1, 1])
        archive.add([1.75], 2)
        assert archive.x.tolist() == [[1.75], [5]]
        assert objective.evaluations == 0

    def test_without_a_budget_it_merges_only_close_points_and_marks_the_others(self):
        archive = op.Archive(objective_of(waves, (0, 9), budget=3))
        assert archive.add([[1], [1.001], [1.1]], [1, 0.99, 0.8]) == 1
        assert archive.x.tolist() == [[1], [1.1]]
        assert archive.tested.tolist() == [True, False]

    def test_an_empty_one_has_the_right_shape(self):
        assert op.Archive(objective_of(waves, [(0, 1)] * 3)).best().shape == (0, 3)


X, F, RNG = np.eye(5), np.zeros(5), np.random.default_rng(0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: op.nearest_better_clustering([1, 2], [1, 2]), r"x\[:, None\] for points on a line"),
        (lambda: op.nearest_better_clustering(X, F[:, None]), r"shape \(5,\), but has shape \(5, 1\)"),
        (lambda: op.nearest_neighbours([[0], [np.nan]]), "Row 1 of x"),
        (lambda: op.nearest_neighbours([["a"], ["b"]]), "array of real numbers"),
        (lambda: op.nearest_neighbours(X, 5), "only 4 possible neighbours"),
        (lambda: op.speciation(X, F), "either radius"),
        (lambda: op.speciation(X, F, radius=-1), "at least 0"),
        (lambda: op.crowding_replacement(X, F, X[:, :2], F), r"shape \(n, 5\)"),
        (lambda: op.de_trials(X[:3], RNG), "at least 4 individuals"),
        (lambda: op.de_trials(X, 42), "NumPy Generator"),
        (lambda: op.de_trials(X, RNG, CR=90), "reaches 90"),
        (lambda: op.de_trials(X, RNG, strategy="best/1"), "pass f="),
        (lambda: op.de_trials(X, RNG, labels=[0, 1]), "5 whole numbers"),
        (lambda: op.de_trials(X, RNG, neighbours=op.nearest_neighbours(X, 3)), "first of the two arrays"),
        (lambda: op.de_trials(X, RNG, neighbours=np.full((5, 3), 5)), "from 0 to 4"),
        (lambda: op.de_trials(X, RNG, neighbours=np.zeros((5, 3))), "lists an individual twice"),
        (lambda: op.repair_bounds(X, 0, 1, "reflection"), "Did you mean 'reflect'"),
        (lambda: op.repair_bounds(X, 1, 0), "lower <= upper"),
        (lambda: op.repair_bounds(X, [0, 0], 1), r"shape \(5,\)"),
        (lambda: op.repair_bounds(X, 0, 1, "midpoint"), "needs parents"),
        (lambda: op.bfgs(waves, [0]), "use mmopt.minimize"),
        (lambda: op.bfgs(objective_of(waves, (0, 1)), [2]), "outside the bounds"),
        (lambda: op.cma_es(objective_of(waves, (0, 9)), [2], RNG, sigma=3), "share of each coordinate's range"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(mmopt.InputError, match=message):
        call()


def test_the_example_keeps_the_contract_and_finds_every_optimum():
    cls = find_optimizer(f"{Path(__file__).parents[2] / 'examples/niching_de.py'}:NichingDE")
    assert check_optimizer(cls) == {}
    assert mmopt.count_optima(cec2013(4), cls().run(cec2013(4), seed=1).x, 1e-5) == 4
