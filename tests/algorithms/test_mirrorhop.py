import numpy as np
import pytest

import mmopt
from mmopt._climbs.cma import Stop, climb
from mmopt._functions import UserFunction
from mmopt.algorithms import RSCMSA, MirrorHop
from mmopt.algorithms._operators import summits as summits_module
from mmopt.algorithms._operators.mirror import Walk, images, walk
from mmopt.algorithms._operators.summits import Summits
from mmopt.algorithms.mirrorhop import Run
from mmopt.benchmarks import cec2013


def on_cube(function, d, budget=20_000):
    return mmopt.Objective(UserFunction(function, True), np.zeros(d), np.ones(d), budget)


def test_isolation_and_steps_by_hand():
    summits = Summits(1)
    for x, f in [(0.1, 1), (0.9, 3), (0.3, 2), (0.3001, 2.1)]:  # The last is the third again, more precisely.
        summits.add(np.array([x]), f, 1e-5)
    assert summits.isolation.tolist() == pytest.approx([0.2, 1, 0.0001, 0.5999])
    assert summits.steps_near(np.array([0.0]), 9).ravel().tolist() == pytest.approx([0.2, 0.2001, 0.8])


def test_a_full_list_keeps_the_isolated_summits(monkeypatch):
    monkeypatch.setattr(summits_module, "MOST_SUMMITS", 4)
    summits = Summits(1)
    for x, f in [(0.0, 9), (0.01, 8), (0.02, 7), (0.9, 1), (0.5, 0)]:
        summits.add(np.array([x]), f, 0.0)
    assert summits.x.ravel().tolist() == [0, 0.9, 0.5]


def test_the_most_promising_summit_is_good_isolated_and_seldom_tried():
    run = Run(on_cube(lambda x: -x[:, 0], 1), MirrorHop(), np.random.default_rng(0))
    run.restarts.record = 0.0
    for x, f in [(0.0, 0), (1.0, 0), (0.01, -1), (0.3, -2), (0.6, -4)]:
        run.summits.add(np.array([x]), f, 0.0)
    run.archive.add(np.zeros(1), 0, 0, 1), run.archive.add(np.ones(1), 0, 0, 1)
    assert run.most_promising() == 3  # ln 0.29 − 0.45 ln 2 = −1.55, against −1.83 for the last.
    run.summits.visits[3] = 5
    assert run.most_promising() == 4


def test_mirror_images_by_hand():
    found = images(np.array([0.2, 0.2]), np.array([[0.5, 0.2], [0.2, 0.3]]))
    np.testing.assert_allclose(found, [[0.5, 0.3], [0.5, 0.1]])  # The third, (−0.1, 0.3), is outside.


@pytest.mark.parametrize("centre_is_known", [False, True])
def test_a_walk_combines_long_steps_to_descend_a_lattice(centre_is_known):
    def needles(x):
        cells = (x - 0.5) / 0.02
        return -np.square(cells).sum(axis=1) - 1e6 * np.abs(cells - cells.round()).sum(axis=1)

    objective, start = on_cube(needles, 2), np.array([0.12, 0.84])
    steps = 0.02 * np.array([[3.0, 1], [2, 1], [0.5, 0.3]])  # The first two generate the lattice; the last is junk.
    rules = Walk(16, 0.005, np.full((int(centre_is_known), 2), 0.5), 100, 0.1)
    _, f = walk(objective.gate, start, objective(start), steps, rules, np.random.default_rng(0))
    assert f == pytest.approx(-1 if centre_is_known else 0, abs=1e-3)


def test_a_climb_learns_a_narrow_rotated_valley_and_gives_up_on_a_known_top():
    rng = np.random.default_rng(0)
    axes = np.linalg.qr(rng.normal(size=(5, 5)))[0] * np.logspace(0, 3, 5)

    def climbed(known):
        objective = on_cube(lambda x: -np.square((x - 0.4) @ axes).sum(axis=1), 5)
        end = climb(objective.gate, np.full(5, 0.7), 0.1, 16, Stop(0.0, 0.0, 1e-12, 4.0, known), rng)
        return end, objective.evaluations

    (end, whole), (cut, part) = climbed(np.empty((0, 5))), climbed(np.full((1, 5), 0.4))
    np.testing.assert_allclose(end.x, 0.4, atol=1e-5)
    assert (end.settled, cut.f) == (True, -np.inf)
    assert part < whole < 4000


def test_it_finds_weierstrass_peaks_that_restarts_alone_miss():
    def found(optimizer):
        problems = [cec2013(15, instance=k) for k in (1, 2, 3)]
        return sum(mmopt.count_optima(p, optimizer.run(p, seed=1).x, 1e-5) for p in problems)

    assert found(MirrorHop()) >= 21 > found(RSCMSA())


def test_the_units_of_a_problem_do_not_change_the_run():
    problem = cec2013(11, instance=1)
    disguised = mmopt.Problem(lambda x: -(2.0**-40) * problem(x / 1024), [(-5120, 5120)] * 2, vectorized=True)
    plain, other = (MirrorHop().run(p, budget=20_000, seed=1) for p in (problem, disguised))
    np.testing.assert_array_equal(plain.x, other.x / 1024)
