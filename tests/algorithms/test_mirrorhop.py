import sys

import numpy as np
import pytest

import mmopt
from mmopt._contract.functions import UserFunction
from mmopt._search.archive import SearchArchive
from mmopt._search.box_solver import BoxSolver
from mmopt._search.local.records import CheckedPoint
from mmopt._search.solver import Tolerances
from mmopt._search.state import SearchState
from mmopt.algorithms import RSCMSA, MirrorHop
from mmopt.algorithms import mirrorhop as mirrorhop_module
from mmopt.algorithms.mirrorhop import _mirrors as mirrors_module
from mmopt.algorithms.mirrorhop import _progress as local_optima_module
from mmopt.algorithms.mirrorhop._mirrors import Mirrors, parallelograms, symmetries
from mmopt.algorithms.mirrorhop._progress import BudgetShares, LocalOptima
from mmopt.algorithms.mirrorhop._rugged import RuggedMoves, WalkRules, walk
from mmopt.algorithms.mirrorhop._smooth import SmoothMoves
from mmopt.algorithms.mirrorhop._starts import BasinBorders, NearestBetterSample
from mmopt.benchmarks import cec2013, cec2026


def on_cube(function, d, budget=20_000):
    return mmopt.Objective(UserFunction(function, True), np.zeros(d), np.ones(d), budget)


def state_of(function, d, seed=0):
    objective, rng = on_cube(function, d), np.random.default_rng(seed)
    tolerances = Tolerances(spread=1.0, value=1e-7, strict=False)
    solver = BoxSolver(objective, rng, tolerances, np.zeros(d))
    return SearchState(objective, solver, SearchArchive(d), tolerances, rng, (np.empty((0, d)), np.empty(0)))


def test_nearest_better_distances_and_steps_by_hand():
    optima = LocalOptima(1)
    for x, f in [(0.1, 1), (0.9, 3), (0.3, 2), (0.3001, 2.1)]:  # The last is the third again, more precisely.
        optima.add(np.array([x]), f, 1e-5)
    assert optima.nearest_better.tolist() == pytest.approx([0.2, 1, 0.0001, 0.5999])
    assert optima.steps_near(np.array([0.0]), 9).ravel().tolist() == pytest.approx([0.2, 0.2001, 0.8])


def test_a_full_list_keeps_the_isolated_optima(monkeypatch):
    monkeypatch.setattr(local_optima_module, "MAX_OPTIMA", 4)
    optima = LocalOptima(1)
    for x, f in [(0.0, 9), (0.01, 8), (0.02, 7), (0.9, 1), (0.5, 0)]:
        optima.add(np.array([x]), f, 0.0)
    assert optima.x.ravel().tolist() == [0, 0.9, 0.5]


def test_the_most_promising_optimum_is_good_isolated_and_seldom_tried():
    state, optima = state_of(lambda x: -x[:, 0], 1), LocalOptima(1)
    for x in (0.0, 1.0):
        state.archive.add(CheckedPoint(np.array([x]), 0.0, 1e-9, 1e-6, True, True), True, 0)
    for x, f in [(0.01, -1), (0.3, -2), (0.6, -4)]:
        optima.add(np.array([x]), f, 0.0)
    assert optima.most_promising(state) == 1  # ln 0.29 − 0.45 ln 2 = −1.55, against −1.83 for the last.
    optima.visits[1] = 5
    assert optima.most_promising(state) == 2


def test_mirror_images_by_hand():
    found = parallelograms(np.array([0.2, 0.25]), np.array([[0.5, 0.2], [0.2, 0.3]]))
    # Each mix of the first two comes twice in 2-D. The third corner, (−0.1, 0.35), is outside.
    np.testing.assert_allclose(found, [[0.5, 0.25], [0.2, 0.2], [0.2, 0.2], [0.5, 0.25], [0.5, 0.25], [0.5, 0.15]])


def test_symmetries_exchange_terms_however_their_coordinates_are_listed():
    orders, flips = symmetries(6)
    exchanges = {tuple(order) for order, flip in zip(orders.tolist(), flips, strict=True) if not flip.any()}
    assert {(2, 3, 0, 1, 4, 5), (1, 0, 2, 4, 3, 5), (3, 4, 5, 0, 1, 2), (0, 5, 2, 3, 4, 1)} <= exchanges
    assert sorted(flips.sum(axis=1))[-7:] == [1] * 6 + [6]


def test_the_next_start_is_far_from_better_points_and_earlier_starts():
    samples = NearestBetterSample(np.array([[0.0], [0.1], [0.5], [0.9]]), np.array([4.0, 3, 1, 2]))
    starts = [samples.take() for _ in range(5)]
    np.testing.assert_allclose(
        [(x[0], distance) for x, _, distance in starts[:4]], [(0, 1), (0.9, 0.8), (0.5, 0.4), (0.1, 0.1)]
    )
    assert starts[4] is None


def test_borders_move_to_where_the_basins_meet():
    x, rng, borders = np.array([[0.0], [0.5], [1.0]]), np.random.default_rng(0), BasinBorders()
    points = []
    for _ in range(400):
        point, expected, _ = borders.draw(np.arange(3), x, rng)
        points.append(point[0])
        borders.learn(expected, int(np.digitize(points[-1], [0.1, 0.9])))
    assert np.median(np.abs(np.array(points[:5]) - 0.5)) == pytest.approx(0.25, abs=0.05)
    assert np.median(np.abs(np.array(points[-50:]) - 0.5)) == pytest.approx(0.4, abs=0.04)


@pytest.mark.parametrize(("finds", "least", "most"), [(0, 0.24, 0.26), (1, 0.6, 1)])
def test_the_budget_follows_the_weights_and_the_finds(finds, least, most):
    shares, spent = BudgetShares(3), np.zeros(3, int)
    while spent.sum() < 10_000:
        move, start = shares.choose(np.array([1.0, 3.0, 0.0]), np.zeros(3)), spent.sum()
        spent[move] += (50, 7, 1)[move]
        shares.charge(move, start, spent.sum(), finds * (move == 0))
    assert least < spent[0] / spent.sum() < most
    assert spent[2] == 0


@pytest.mark.parametrize("centre_is_known", [False, True])
def test_a_walk_combines_long_steps_to_descend_a_lattice(centre_is_known):
    def needles(x):
        cells = (x - 0.5) / 0.02
        return -np.square(cells).sum(axis=1) - 1e6 * np.abs(cells - cells.round()).sum(axis=1)

    objective, start = on_cube(needles, 2), np.array([0.12, 0.84])
    steps = 0.02 * np.array([[3.0, 1], [2, 1], [0.5, 0.3]])  # The first two generate the lattice; the last is junk.
    rules = WalkRules(16, 0.005, np.full((int(centre_is_known), 2), 0.5), 100, 0.1)
    _, f = walk(objective.gate, start, objective(start), steps, rules, np.random.default_rng(0))
    assert f == pytest.approx(-1 if centre_is_known else 0, abs=1e-3)


def add_optimum(state, *x):
    point = np.array(x)
    state.archive.add(CheckedPoint(point, float(state.objective(point)), 1e-14, 1e-7, True, True), True, 0)


def test_the_near_move_finds_a_close_twin():
    state = state_of(lambda x: -1e4 * np.square((x[:, 0] - 0.5) * (x[:, 0] - 0.503)), 1)
    add_optimum(state, 0.5)
    moves = SmoothMoves(state, BasinBorders(), LocalOptima(1))
    for _ in range(10):
        moves.near()
    assert state.archive.x[:, 0] == pytest.approx([0.5, 0.503], abs=1e-4)
    assert state.archive.searches == 0  # These searches are not independent, so they add no hits.


def ripples(x):
    z = 10 * (x - 0.45)
    return -(0.1 * z**2 + 1 - np.cos(2 * np.pi * z)).sum(axis=1)


@pytest.mark.parametrize("move", ["leap", "hop"])
def test_leaps_and_hops_descend_from_a_local_optimum_to_the_global_one(move):
    state, optima = state_of(ripples, 2), LocalOptima(2)
    start = state.gradient_search(np.array([0.75, 0.15]), 0.001)
    state.record(start)
    optima.add(start.x, start.f, 1e-7)
    smooth = SmoothMoves(state, BasinBorders(), optima)
    rugged = RuggedMoves(state, BasinBorders(), optima, on_borders=True, walks=False)
    smooth.climb = rugged.scout = pytest.fail  # A move falls back on these if it has no local optimum to start from.
    for _ in range(200):
        if state.archive.best < -1e-6:
            smooth.leap() if move == "leap" else rugged.hop()
    assert start.f < -1
    assert state.archive.x[state.archive.wanted] == pytest.approx(np.array([[0.45, 0.45]]), abs=1e-4)


def test_scouts_find_a_narrow_basin_beside_a_wide_one():
    state = state_of(lambda x: np.maximum(-np.square(x[:, 0] - 0.4), -400 * np.square(x[:, 0] - 0.9)), 1)
    moves = RuggedMoves(state, BasinBorders(), LocalOptima(1), on_borders=True, walks=True)
    for _ in range(40):
        moves.scout()
    assert np.sort(state.archive.x[state.archive.wanted, 0]) == pytest.approx([0.4, 0.9], abs=1e-3)


def test_the_mirror_move_finds_reflections_without_a_search():
    state = state_of(lambda x: -np.square(np.abs(x - 0.5) - [0.2, 0.3]).sum(axis=1), 2)
    add_optimum(state, 0.7, 0.8)
    Mirrors(state).try_some()
    assert sorted(state.archive.x.round(9).tolist()) == [[0.3, 0.2], [0.3, 0.8], [0.7, 0.2], [0.7, 0.8]]
    assert state.objective.evaluations < 20


@pytest.mark.slow
def test_a_run_on_a_rugged_function_makes_every_move(monkeypatch):
    made = set()
    monkeypatch.setattr(mirrorhop_module, "DELAY", 0)

    def watch(kind, name):
        move = getattr(kind, name)

        def watched(self):
            if sys._getframe(1).f_code.co_name == "explore":  # Some moves fall back on others.
                made.add(name)
            move(self)

        monkeypatch.setattr(kind, name, watched)

    moves = {SmoothMoves: "climb border near leap", Mirrors: "try_some", RuggedMoves: "sweep restart scout hop"}
    for kind, names in moves.items():
        for name in names.split():
            watch(kind, name)
    MirrorHop().run(cec2013(6), budget=15_000, seed=1)
    assert made == set(" ".join(moves.values()).split())


def test_a_search_that_costs_nothing_does_not_retire_the_first_move(monkeypatch):
    retired = []
    monkeypatch.setattr(BudgetShares, "retire", lambda self, move: retired.append(move))

    def well_in_a_plateau(x):
        squared = (x - 1.5) @ (x - 1.5)
        return (squared, 2 * (x - 1.5)) if squared < 0.04 else (0.04, 0 * x)

    mmopt.minimize(well_in_a_plateau, [(1, 2)] * 2, jac=True, budget=200, seed=1, x0=[1.5, 1.6])
    assert 0 not in retired


@pytest.mark.slow
def test_borders_find_the_crowded_basins_that_other_starts_miss():
    def found(optimizer):
        problems = [cec2026(pid, 5, 20, variant=3) for pid in (1, 9)]
        return np.mean([mmopt.robust_scores(p, optimizer.run(p, seed=1).x).robust_peak_ratio for p in problems])

    assert found(MirrorHop()) >= 0.9 > found(MirrorHop(borders=0))


@pytest.mark.slow
def test_it_finds_weierstrass_peaks_that_restarts_alone_miss():
    def found(optimizer):
        problems = [cec2013(15, instance=k) for k in (1, 2, 3)]
        return sum(mmopt.count_optima(p, optimizer.run(p, seed=1).x, 1e-5) for p in problems)

    assert found(MirrorHop()) >= 21 > found(RSCMSA())


@pytest.mark.slow
def test_the_units_of_a_problem_do_not_change_the_run():
    problem = cec2013(11, instance=1)
    disguised = mmopt.Problem(lambda x: -(2.0**-40) * problem(x / 1024), [(-5120, 5120)] * 2, vectorized=True)
    plain, other = (MirrorHop().run(p, budget=20_000, seed=1) for p in (problem, disguised))
    np.testing.assert_array_equal(plain.x, other.x / 1024)


def test_mirrors_stop_before_a_million_optima_swamp_the_run(monkeypatch):
    monkeypatch.setattr(mirrors_module, "TOO_MANY_OPTIMA", 50)
    wells = mmopt.Problem(lambda x: np.square(x**2 - 1).sum(axis=1), [(-2, 2)] * 20, vectorized=True)
    result = MirrorHop().run(wells, budget=5000, seed=1)
    assert 50 < len(result.x) < 120
    np.testing.assert_allclose(np.abs(result.x), 1, atol=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-295, 1e305])
def test_values_near_the_ends_of_the_doubles(scale):
    wells = mmopt.Problem(lambda x: scale * np.square(x**2 - 1).sum(), [(-2, 2.2)] * 2)
    result = MirrorHop().run(wells, budget=2000, seed=1)
    np.testing.assert_allclose(np.abs(result.x), np.ones((4, 2)), atol=1e-4)
