import numpy as np
import pytest
from scipy.spatial.distance import cdist

import mmopt
from mmopt.algorithms import EMOMMO, emo_mmo
from mmopt.algorithms.emo_mmo._manhattan import chain_clusters, grid_crowdedness, grid_scratch
from mmopt.algorithms.emo_mmo._pareto import sort_into_fronts, survivors
from mmopt.benchmarks import cec2013

pytestmark = pytest.mark.slow


def test_peak_detection_by_hand():
    # The first cut keeps values above 9: two chains, with tops 10 and 9.9. The hill at 5 is too low.
    x = np.array([1.0, 1.1, 1.2, 3.0, 3.1, 3.2, 5.0, 5.1])[:, None]
    f = np.array([9.5, 9.9, 9.6, 9.7, 9.8, 10, 8, 0])
    assert emo_mmo.detect_peaks(x, f, 0.1, 100, 0.03, np.random.default_rng(0)).tolist() == [5, 1]


def test_a_higher_slice_splits_one_chain_into_two_peaks():
    x = np.arange(1.0, 9.0)[:, None]
    f = np.array([9.9, 10, 9.2, 9.1, 9.2, 9.8, 9.7, 0])
    assert emo_mmo.detect_peaks(x, f, 0.1, 100, 0.12, np.random.default_rng(0)).tolist() == [1, 5]


def test_crossover_and_mutation_by_hand():
    assert [emo_mmo.spread_factor.py_func(u, 1) for u in (0.125, 0.5, 0.875)] == [0.5, 1, 2]
    assert [emo_mmo.mutated.py_func(3, 2, 6, u, 20) for u in (0, 0.5, 1)] == pytest.approx([2, 3, 6])


def test_survivors_by_hand():
    # The first front is rows 0 to 3; of its inner two, row 2 has the wider gaps.
    f, cost = np.array([10.0, 9, 8, 1, 0]), np.array([10.0, 9, 8, 1, 5])
    assert sorted(survivors(f, cost, 3)) == [0, 2, 3]


@pytest.mark.parametrize("seed", range(5))
def test_fronts_equal_plain_peeling(seed):
    f, cost = np.unique(np.random.default_rng(seed).integers(0, 9, (50, 2)), axis=0).T.astype(float).copy()
    dominates = (f[:, None] >= f) & (cost[:, None] <= cost) & ~np.eye(len(f), dtype=bool)
    front = np.full(len(f), -1)
    for level in range(len(f)):
        front[(front < 0) & ~dominates[front < 0].any(axis=0)] = level
    assert sort_into_fronts(f.copy(), cost.copy())[1].tolist() == front.tolist()


@pytest.mark.parametrize(("n", "d"), [(2, 1), (20, 1), (20, 3), (48, 10), (300, 94)])  # The last needs doubles.
def test_crowdedness_equals_the_plain_formula(n, d):
    x = np.random.default_rng(d).random((2 * n, d))
    z = ((n - 1) * ((x - x.min(axis=0)) / np.ptp(x, axis=0))).astype(int)
    h = cdist(z, z, "cityblock")
    delta = 0.8 * np.sort(h, axis=1)[:, 1].max()
    expected = (1 - h / delta).clip(0).sum(axis=1)
    np.testing.assert_allclose(grid_crowdedness(x, n - 1, 0.8, grid_scratch(n, d)), expected)


@pytest.mark.parametrize(("d", "floor"), [(1, 0.01), (2, 0.0), (5, 0.3)])
def test_chains_equal_the_plain_search(d, floor):
    y = np.random.default_rng(d).random((80, d)) ** 3
    h, labels = np.abs(y[:, None] - y).sum(axis=2) + np.diag([np.inf] * 80), np.full(80, -1)
    while (free := labels < 0).any():
        reach = np.where(free, np.maximum(h[:, free].min(axis=1), floor), -1)
        members = np.arange(80) == reach.argmax()
        for _ in range(80):
            members |= free & (h[members] <= reach.max()).any(axis=0)
        labels[members] = labels.max() + 1
    assert chain_clusters(y, floor).tolist() == labels.tolist()


def test_it_finds_all_peaks_of_himmelblau_as_its_authors_report():
    assert mmopt.count_optima(cec2013(4), EMOMMO().run(cec2013(4), seed=1).x, 1e-5) == 4


@pytest.mark.parametrize("budget", [501, 1000, 1500])
def test_a_budget_too_small_for_mapping_still_refines(budget):
    result = EMOMMO().run(cec2013(4), seed=1, budget=budget)
    assert len(result.x) > 500
    assert budget - 20 < result.evaluations <= budget
