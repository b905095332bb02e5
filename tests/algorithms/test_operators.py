"""Each fast operator against its plain version. Whole-number coordinates make ties common and exact."""

import itertools

import numba
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from mmopt._runtime.compiling.arrays import rank
from mmopt._search.local import covariance
from mmopt.algorithms._shared import neighbours
from mmopt.algorithms.hillvallea import _kdtree as kdtree
from mmopt.algorithms.vncde import _gabriel as gabriel
from mmopt.operators._kernels.distances import nearest_column
from mmopt.operators._kernels.sampling import latin_hypercube

pytestmark = pytest.mark.slow

shapes = pytest.mark.parametrize(("n", "d"), [(7, 1), (33, 2), (70, 5), (200, 3)])


def squared_distances(x):
    return cdist(x, x, "sqeuclidean") + np.diag([np.inf] * len(x))


@numba.njit
def move_and_ask(table, graph, x, moved, i, close):
    for j in moved:
        neighbours.move(table, j, x[j])
        graph.moved[j] = True
    neighbours.find_nearest(table, i, 4)
    gabriel.update_graph(graph, table.d2)
    nearest = nearest_column(table.columns, x[i] + 0.5, np.empty(table.d2.shape[1]))
    return nearest, neighbours.closer_than(table, i, 20.0, close)


@shapes
def test_neighbours_and_the_gabriel_graph_follow_moving_points(n, d):
    rng, close = np.random.default_rng(n), np.empty(n, np.int64)
    x = rng.integers(0, 20, (n, d)).astype(float)
    table, graph, moved = neighbours.distance_table(x, 4), gabriel.empty_graph(n), np.arange(n)
    for _ in range(12):
        i = int(rng.integers(3))
        nearest, count = move_and_ask(table, graph, x, moved, i, close)
        d2 = squared_distances(x)
        assert nearest == np.square(x - x[i] - 0.5).sum(axis=1).argmin()
        assert table.lists[i].tolist() == np.argsort(d2[i], kind="stable")[:4].tolist()
        within = np.flatnonzero((d2[table.lists[i]] < 20).any(axis=0))
        assert close[:count].tolist() == np.setdiff1d(within, [i, *table.lists[i]]).tolist()
        joined = ((d2[:, None] + d2).min(axis=2) >= d2) & ~np.eye(n, dtype=bool)
        for j in range(n):
            assert graph.neighbours[j, : graph.degree[j]].tolist() == np.flatnonzero(joined[j]).tolist()
        moved = rng.choice(n, rng.choice([1, 2, n // 2]))
        x[moved] = rng.integers(0, 20, (len(moved), d))


def test_the_gabriel_graph_of_a_square_with_a_point_inside():
    x = np.array([(0.0, 0), (4, 0), (4, 4), (0, 4), (2, 1)])  # The last blocks the bottom side and both diagonals.
    table, graph = neighbours.distance_table(x, 4), gabriel.empty_graph(5)
    move_and_ask(table, graph, x, np.arange(5), 0, np.empty(5, np.int64))
    found = [graph.neighbours[i, : graph.degree[i]].tolist() for i in range(5)]
    assert found == [[3, 4], [2, 4], [1, 3, 4], [0, 2, 4], [0, 1, 2, 3]]


def test_the_mean_angle_equals_the_plain_mean():
    rng, verdicts = np.random.default_rng(0), set()
    for _ in range(200):
        x = rng.normal(size=(rng.integers(3, 12), rng.integers(2, 6)))
        x[0] *= rng.uniform(0, 1.2)
        units = (x[1:] - x[0]) / np.linalg.norm(x[1:] - x[0], axis=1, keepdims=True)
        acute = np.mean([np.arccos(a @ b) for a, b in itertools.combinations(units, 2)]) < np.pi / 2
        assert gabriel.mean_angle_is_acute(x, squared_distances(x), 0, np.arange(1, len(x)), np.empty(12)) == acute
        verdicts.add(acute)
    assert verdicts == {True, False}


@shapes
def test_the_tree_finds_the_nearest_earlier_rows(n, d):
    x = np.random.default_rng(n).integers(0, 20, (n, d)).astype(float)
    tree, rows, d2 = kdtree.build_tree(x), np.empty(3, np.int64), squared_distances(x)
    for i in range(3, n):
        kdtree.nearest_rows(tree, x[i], i, rows, np.empty(3))
        assert rows.tolist() == np.argsort(d2[i, :i], kind="stable")[:3].tolist()


@pytest.mark.parametrize(("n", "d"), [(7, 1), (33, 2), (200, 3), (900, 12)])  # The last fills the leaves' queues.
def test_the_scattered_subset_is_the_greedy_one(n, d):
    x, chosen = np.random.default_rng(n).random((n, d)), [2]
    while len(chosen) < n // 2:
        chosen.append(cdist(x, x[chosen]).min(axis=1).argmax())
    assert kdtree.scattered_subset(x, n // 2, 2).tolist() == chosen


@pytest.mark.parametrize("n", [1, 5, 40, 500])
def test_ranking_is_a_stable_sort(n):
    f, order = np.random.default_rng(n).choice([-np.inf, 0, 1, 2, 3], n), np.empty(n, np.int64)
    rank(order, f)
    assert order.tolist() == np.argsort(-f, kind="stable").tolist()


def test_a_latin_hypercube_has_one_point_in_each_stratum():
    strata = (latin_hypercube((3, 10, 4), np.random.default_rng(0)) * 10).astype(int)
    assert (np.sort(strata, axis=1) == np.arange(10)[:, None]).all()


@numba.njit
def blend_draw_and_whiten(rows, rng):
    c, zero, point = covariance.identity(rows.shape[1]), np.zeros(rows.shape[1]), np.empty(rows.shape[1])
    for row in rows:
        covariance.blend(c, 0.9, row, zero, 0.3)
    covariance.factorise(c)
    covariance.draw(c, zero, 2.0, point, rng)
    return c.matrix, point, covariance.whiten(c, rows[0], zero, c.product)


@pytest.mark.parametrize("d", [1, 4, 5, 20])
def test_the_covariance_matches_numpys_linear_algebra(d):
    rows, c = np.random.default_rng(d).normal(size=(9, d)), np.eye(d)
    for row in rows:
        c = 0.9 * c + 0.3 * np.outer(row, row)
    matrix, point, length = blend_draw_and_whiten(rows, np.random.default_rng(0))
    np.testing.assert_allclose(matrix[:, :d], c)
    np.testing.assert_allclose(point, 2 * np.linalg.cholesky(c) @ np.random.default_rng(0).standard_normal(d))
    assert length == pytest.approx(np.sqrt(rows[0] @ np.linalg.solve(c, rows[0])))
