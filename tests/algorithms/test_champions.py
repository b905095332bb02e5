import numpy as np
import pytest

import mmopt
from mmopt._contract.functions import UserFunction
from mmopt._search.local.hill_valley import same_hill
from mmopt.algorithms import RSCMSA, HillVallEA, hillvallea, rs_cmsa
from mmopt.algorithms.hillvallea._clustering import cluster
from mmopt.algorithms.hillvallea._kdtree import build_tree
from mmopt.benchmarks import cec2013
from mmopt.operators._kernels.archive import FoundOptima

pytestmark = pytest.mark.slow


@pytest.fixture
def two_hills():
    """Tops of 0 at 0.25 and 0.75, and a valley at 0.5."""
    function = UserFunction(lambda x: -abs(abs(x[0] - 0.5) - 0.25), False)
    return mmopt.Objective(function, np.zeros(1), np.ones(1), 1000)


def test_the_hill_valley_test_stops_at_the_first_lower_point(two_hills):
    assert same_hill(two_hills.gate, np.array([0.1]), np.array([0.3]), -0.15, 3)
    assert two_hills.evaluations == 3
    assert not same_hill(two_hills.gate, np.array([0.1]), np.array([0.9]), -0.15, 3)  # 0.3 passes, 0.5 fails.
    assert two_hills.evaluations == 5


def test_clustering_by_hand(two_hills):
    x = np.array([[0.26], [0.73], [0.3], [0.85], [0.1]])
    _, _, labels = cluster(two_hills.gate, x, two_hills(x), np.zeros(5, bool), build_tree(x), 0.1)
    assert labels[:5].tolist() == [0, 1, 0, 1, 0]


def test_merging_keeps_one_elite_a_hill_and_only_the_best(two_hills):
    elites, x = FoundOptima(1), np.array([[0.250001], [0.75], [0.25], [0.6]])
    assert hillvallea.merge(two_hills, elites, hillvallea.Found(x, two_hills(x), np.ones(4)), 1e-5)
    assert elites.x.tolist() == [[0.25], [0.75]]


def test_the_forecast_of_generations_by_hand():
    # The gap fell from 100 to 1 in five generations, so twelve more decades take thirty.
    assert hillvallea.generations_needed.py_func(np.array([-100.0, -50, -20, -5, -1]), 0.0) == pytest.approx(30)


def test_taboo_distances_by_hand():
    distances = np.ones(3)
    rs_cmsa.adapt_taboo_distances(distances, 1, 4)  # τ = 1/√4
    assert np.log(distances).tolist() == pytest.approx([-0.125, 0.5, -0.125])


def test_a_restart_begins_outside_the_taboo_regions():
    rng = np.random.default_rng(0)
    for _ in range(20):
        start, radius = rs_cmsa.pick_start(np.array([[0.5, 0.5]]), np.array([2.0]), 0.7, 0.99, rng)
        assert np.linalg.norm(start - 0.5) > 2 * radius > 0.55


def test_an_optimum_found_again_matches_its_entry(two_hills):
    restarts, rng = rs_cmsa.Restarts(two_hills, RSCMSA(), 1e-12), np.random.default_rng(0)
    assert [restarts.enter(np.array([x]), 0.0, rng) for x in (0.25, 0.75, 0.75 + 1e-9)] == [-1, -1, 1]
    assert restarts.is_global(1.0)
    assert len(restarts.archive) == 0


@pytest.mark.parametrize("cls", [HillVallEA, RSCMSA])
@pytest.mark.parametrize("number", [6, 11])
def test_each_optimum_is_reported_once_and_in_time_as_in_the_published_entries(cls, number):
    problem = cec2013(number)
    result = cls().run(problem, seed=1)
    assert len(result.x) == mmopt.count_optima(problem, result.x, 1e-5) == problem.n_optima
    assert 0 < result.reported_at.min() < problem.budget / 10
