import itertools

import numba
import numpy as np
import pytest

from mmopt._runtime.compiling.gate import GATE
from mmopt.algorithms import NCDE, NSDE, CrowdingDE, DENrand, ncde, nsde, vncde
from mmopt.algorithms._shared.neighbours import fill
from mmopt.benchmarks import cec2013
from mmopt.operators._kernels.differential import Population
from mmopt.operators._kernels.distances import BLOCK, as_columns
from mmopt.operators._kernels.niches import new_niches, niches_of_size
from mmopt.operators._kernels.sampling import pick_three_others

pytestmark = pytest.mark.slow


def population(x, f):
    x = np.array(x, float).reshape(len(f), -1)
    return Population(x, np.array(f, float), np.full(x.shape[1], -99.0), np.full(x.shape[1], 99.0))


def test_species_by_hand():
    # The best, at 10, takes 11 and 8. The best left, at 0, takes the rest: four are too few for two species.
    individuals = population([0, 1, 2, 8, 10, 11, 30], [6, 1, 2, 7, 9, 3, 5])
    species = new_niches(individuals.x)
    assert niches_of_size(species, individuals.x, individuals.f, np.argsort(-individuals.f), 3, 3) == 2
    assert species.members.tolist() == [4, 3, 5, 0, 6, 2, 1]


def test_the_best_n_survive_and_a_parent_wins_a_tie():
    individuals = population([0, 1, 2], [5, 1, 3])
    nsde.keep_best(individuals, np.array([[10.0], [11.0], [12.0]]), np.array([3.0, 9.0, 0.0]))
    assert individuals.x.ravel().tolist() == [11, 0, 2]
    assert individuals.f.tolist() == [9, 5, 3]


def test_ncdes_neighbourhood_shrinks_from_10_to_5():
    rules = ncde.Rules(0.9, 0.1, 10, 5)
    assert [ncde.neighbourhood_size.py_func(rules, left) for left in (1, 0.9, 0.5, 0.1)] == [10, 9, 7, 5]


def test_every_order_of_three_other_donors_is_equally_likely():
    draw = numba.njit(lambda rng: [pick_three_others(rng, 5, 2) for _ in range(24_000)])
    triples, counts = np.unique(draw(np.random.default_rng(0)), axis=0, return_counts=True)
    assert set(map(tuple, triples)) == set(itertools.permutations([0, 1, 3, 4], 3))
    assert 880 < counts.min() < counts.max() < 1120


def three_of(pool, rng):
    pool = list(pool)
    return [pool.pop(int(rng.random() * len(pool))) for _ in range(3)]


def redrawn(u, rng):
    return np.array([value if abs(value) <= 6 else -6 + 12 * rng.random() for value in u])


def usual_trial(x, i, base, b, c, rng):
    forced = int(rng.random() * 2)
    return redrawn(np.where((rng.random(2) < 0.9) | (np.arange(2) == forced), base + 0.5 * (b - c), x[i]), rng)


def qus_trial(x, i, pool, rng):
    a, b, c = x[three_of(pool, rng)]
    taken = rng.random(2) < 0.1
    u = np.where(taken if taken.any() else np.arange(2) == int(rng.random() * 2), a + 0.9 * (b - c), x[i])
    return u if abs(u).max() <= 6 else u.clip(-6, 6) if rng.random() < 0.5 else redrawn(u, rng)


def by_distance(x, point, among):
    return sorted(among, key=lambda j: np.linalg.norm(x[j] - point))


def compete(x, u, among):
    rival = by_distance(x, u, among)[0]
    x[rival] = u if cec2013(4)(u) > cec2013(4)(x[rival]) else x[rival]


def crowding_generation(x, everyone, rng):
    for i in everyone:
        compete(x, usual_trial(x, i, *x[three_of(np.delete(everyone, i), rng)], rng), everyone)


def nrand_generation(x, everyone, rng, independent=False):
    old = x.copy()
    for i in everyone:
        b, c, _ = old[three_of(np.delete(everyone, i), rng)]
        c = old[three_of(np.delete(everyone, i), rng)[0]] if independent else c
        compete(x, usual_trial(old, i, old[by_distance(old, old[i], everyone)[1]], b, c, rng), [i])


def ncde_generation(x, everyone, rng):
    for u in [qus_trial(x, i, by_distance(x, x[i], everyone)[:4], rng) for i in everyone]:
        compete(x, u, everyone)


def nsde_generation(x, everyone, rng):
    free, all_species = list(np.argsort(-cec2013(4)(x))), []
    while free:
        nearest = by_distance(x, x[free[0]], free)[:4]
        all_species.append([j for j in free if j in nearest])
        free = [j for j in free if j not in nearest]
    for species in all_species:
        for i in species:
            compete(x, qus_trial(x, i, species, rng), species)


@pytest.mark.parametrize(
    ("optimizer", "generation"),
    [
        (CrowdingDE(population=12), crowding_generation),
        (DENrand(population=12), nrand_generation),
        (DENrand(population=12, donors="independent"), lambda *given: nrand_generation(*given, independent=True)),
        (NCDE(population=12, m=4), ncde_generation),
        (NSDE(population=12, m=4), nsde_generation),
    ],
)
def test_each_equals_a_plain_version(optimizer, generation):
    rng = np.random.default_rng(1)
    x = -6 + 12 * rng.random((12, 2))
    for _ in range(7):
        generation(x, np.arange(12), rng)
    np.testing.assert_allclose(optimizer.run(cec2013(4), budget=8 * 12, seed=1).x, x)


@numba.njit
def assign_types(state):
    fill(state.table, state.population.x)
    vncde.assign_types(state)


def test_vncdes_graph_and_three_types_by_hand():
    # On a line only adjacent points are Gabriel neighbours. The third lies between two fitter ones.
    state = vncde.new_state(population([(0, 0), (1, 0), (2, 0), (4, 0)], [1, 5, 2, 7]))
    assign_types(state)
    graph = state.graph
    assert [graph.neighbours[i, : graph.degree[i]].tolist() for i in range(4)] == [[1], [0, 2], [1, 3], [2]]
    assert state.types.tolist() == [vncde.CHALLENGER, vncde.DOMINATOR, vncde.EXPLORER, vncde.DOMINATOR]


def test_a_stalled_dominator_is_archived_and_its_neighbourhood_refilled():
    state = vncde.new_state(population([(0, 0), (1, 0), (2, 0), (4, 0)], [1, 5, 2, 7]))
    assign_types(state)
    entries = np.array([(-50.0, 0), (50, 0), (5, 0)])
    archive = vncde.ArchiveArrays(
        entries, np.array([0.1, 0.2, 0.3]), as_columns(entries), np.ones(3, bool), np.empty(BLOCK)
    )
    state.stalls[:] = [0, 8, 0, 9]  # Patience ends after 2 · 4 failures.
    rules = vncde.Rules(**{name: getattr(vncde.VNCDE, name) for name in vncde.Rules._fields})
    gate = np.zeros(1, GATE)[0]
    gate["budget"] = 10
    vncde.restart_stalled(gate, state, archive, rules, np.random.default_rng(0))
    assert archive.x[:, 0].tolist() == [-50, 50, 4]
    assert archive.f.tolist() == [0.1, 0.2, 7]
    assert state.population.x[:, 0].tolist() == [0, 1, 50, -50]
