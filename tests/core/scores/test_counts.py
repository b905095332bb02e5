import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mmopt
from mmopt._scores.competitions import ADD, REMOVE, RESET, History, score_history
from mmopt._scores.counts import Known
from mmopt.benchmarks import cec2013


def plain_count(x, f, best, n_optima, radius, accuracy):
    seeds = []
    for i in np.argsort(-f, kind="stable"):
        if all(np.linalg.norm(x[i] - x[j]) > radius for j in seeds):
            seeds.append(i)
    return min(n_optima, sum(abs(f[i] - best) <= accuracy for i in seeds))


@given(st.integers(0, 10**6), st.integers(0, 60), st.sampled_from([1e-1, 1e-3, 1e-5]))
def test_the_count_is_the_technical_reports(seed, size, accuracy):
    problem, rng = cec2013(4), np.random.default_rng(seed)
    x = problem.optima[rng.integers(4, size=size)] + rng.normal(size=(size, 2)) * 10 ** rng.uniform(-4, -1, (size, 1))
    assert mmopt.count_optima(problem, x, accuracy) == plain_count(x, problem(x), 200, 4, 0.01, accuracy)
    assert mmopt.count_optima(problem, rng.permutation(x), accuracy) == mmopt.count_optima(problem, x, accuracy)


def test_one_wide_peak_counts_thrice_officially_and_once_strictly():
    # sin⁶(5πx) is 0.914 at 0.011 from a peak, and the radius is 0.01.
    problem, x = cec2013(2), [[0.089], [0.1], [0.111]]
    assert mmopt.count_optima(problem, x, 0.1) == 3
    assert mmopt.count_optima(problem, x, 0.1, strict=True) == 1
    assert mmopt.count_optima(problem, x, 0.01) == 1


def test_peak_ratio_and_success_rate():
    problem = cec2013(2)
    runs = [problem.optima, problem.optima[:2], []]
    assert mmopt.peak_ratio(problem, runs) == pytest.approx(7 / 15)
    assert mmopt.success_rate(problem, runs) == pytest.approx(1 / 3)


def test_unknown_optima_cannot_be_counted():
    with pytest.raises(mmopt.InputError, match="not known"):
        mmopt.count_optima(mmopt.Problem(np.sum, (0, 1)), [[0]])


def test_three_scores_by_hand():
    # Two optima. From 10 on the F1 is 2/3; a poor point at 20 makes it 1/2; the second optimum at 60, 4/5.
    x, f = np.array([[1.0], [0.5], [0.0]]), np.array([0.0, -1.0, 0.0])
    history = History(x, f, np.array([60, 20, 10]), np.full(3, ADD))
    scores = score_history(Known(1.0, 0.0, 2, 0.01, None), history, 100, [1e-3])
    assert scores.found[0] == 2
    assert scores.static_f1[0] == 0.8
    assert scores.all_found_at[0] == 60
    assert scores.dynamic_f1[0] == pytest.approx((10 * 2 / 3 + 40 / 2 + 40 * 4 / 5) / 100)


@given(st.lists(st.tuples(st.integers(0, 11), st.sampled_from([ADD] * 5 + [REMOVE] * 2 + [RESET])), max_size=25))
def test_the_dynamic_f1_is_that_of_a_plain_replay(edits):
    places, values = np.arange(12)[:, None] * 0.06, -np.random.default_rng(0).uniform(0, 0.15, 12)
    held, area = [], 0.0
    for k, action in edits:
        held = [k] if action == RESET else [*held, k] if action == ADD else held
        if action == REMOVE and k in held:
            held.remove(k)
        area += 2 * plain_count(places[held], values[held], 0, 3, 0.1, 0.1) / (len(held) + 3)
    rows, actions = np.array(edits, np.int64).reshape(-1, 2).T
    history = History(places[rows], values[rows], np.arange(len(edits)) + 1, actions)
    scores = score_history(Known(1.0, 0.0, 3, 0.1, None), history, len(edits) + 1, [0.1])
    assert scores.dynamic_f1[0] == pytest.approx(area / (len(edits) + 1))
    assert scores.solutions == len(held)


def test_points_exactly_a_radius_apart_are_one_niche():
    def count(radius):
        flat = mmopt.Problem(lambda x: 0.0, [(0, 9), (0, 9)], best=0, n_optima=2, radius=radius)
        return mmopt.count_optima(flat, [[1, 2], [4, 6]])

    assert count(5.0) == 1
    assert count(np.nextafter(5.0, 0)) == 2


@pytest.mark.parametrize(("radius", "found"), [(5.0, 1), (np.nextafter(5.0, 0), 2)])
def test_the_same_holds_in_a_history(radius, found):
    history = History(np.array([[1.0, 2], [4, 6]]), np.zeros(2), np.zeros(2, np.int64), np.full(2, ADD))
    scores = score_history(Known(1.0, 0.0, 2, radius, None), history, 10, [1e-3])
    assert scores.found[0] == found
    assert scores.dynamic_f1[0] == found / 2


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("strict", [False, True])
def test_a_gap_of_exactly_the_accuracy_counts(sign, strict):
    problem = mmopt.Problem(lambda x: 3 - sign * abs(x[0]), (-1, 1), optima=[[0]], maximize=sign > 0)
    assert mmopt.count_optima(problem, [[0.25]], 0.25, strict=strict) == 1
    assert mmopt.count_optima(problem, [[0.25]], np.nextafter(0.25, 0), strict=strict) == 0


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_a_history_by_hand_with_values_beyond_the_best_and_unusable_ones(sign):
    # The first is too far beyond the best to count, and takes no optimum's place. The last counts at 0.5 and no less.
    x, gaps = np.arange(5.0)[:, None], np.array([-2, np.nan, -np.inf, 0, 0.5])
    history = History(x, 3 - sign * gaps, np.array([0, 0, 0, 20, 60]), np.full(5, ADD))
    scores = score_history(Known(sign, 3.0, 2, 0.1, None), history, 100, [0.5, 0.25])
    assert scores.found.tolist() == [2, 1]
    assert scores.static_f1.tolist() == [4 / 7, 2 / 7]
    assert scores.all_found_at.tolist() == [60, np.inf]
    assert scores.dynamic_f1 == pytest.approx([0.4 * 2 / 6 + 0.4 * 4 / 7, 0.4 * 2 / 6 + 0.4 * 2 / 7])


def test_the_strict_count_takes_the_nearest_optimum_in_every_coordinate():
    flat = mmopt.Problem(lambda x: 0.0, [(0, 9), (0, 9)], optima=[[0, 0], [0, 8], [8, 8]], radius=0.1)
    runs = [[[1, 3], [1, 5], [3, 7]], flat.optima]
    assert mmopt.peak_ratio(flat, runs, strict=True) == pytest.approx(5 / 6)
    assert mmopt.success_rate(flat, runs, strict=True) == 1 / 2
    assert mmopt.success_rate(flat, runs) == 1
    assert mmopt.peak_ratio(flat, flat.optima[:2]) == 2 / 3
    # A point halfway between two optima goes to the first.
    assert mmopt.count_optima(flat, [[0, 4], [0, 8]], strict=True) == 2


def test_the_defaults_are_an_accuracy_of_1e_3_and_the_official_count():
    problem = mmopt.Problem(lambda x: x[0] ** 2, (-1, 1), best=0, n_optima=2, radius=0.01)
    near, far = [[0.0], [0.03]], [[0.0], [0.033]]  # Their gaps are 0.0009 and 0.0011.
    assert [mmopt.count_optima(problem, x) for x in (near, far)] == [2, 1]
    assert mmopt.peak_ratio(problem, [near, far]) == 0.75
    assert mmopt.success_rate(problem, [near, far]) == 0.5
    assert mmopt.count_optima(problem, near, 0) == 1


@pytest.mark.parametrize("accuracy", [True, "1e-3", -1, np.inf])
def test_an_accuracy_is_a_finite_number(accuracy):
    with pytest.raises(mmopt.InputError, match="accuracy must be"):
        mmopt.count_optima(cec2013(2), [[0.1]], accuracy)


def test_of_equal_values_the_earlier_solution_is_the_seed():
    # The middle point would hide both others. It comes last among many, where an unstable sort would move it.
    x = np.array([[0.0], [2.0]] + [[1.0]] * 600)
    f = np.zeros(len(x))
    f[2::2] = -1
    known = Known(1, 0.0, 2, 1.0, None)
    scores = score_history(known, History(x, f, np.arange(len(x)) // 1000, np.full(len(x), ADD)), 10, [0.5])
    assert scores.found.tolist() == [2]
    assert scores.dynamic_f1 == pytest.approx(4 / 604)


def test_edits_at_one_evaluation_count_keep_their_order():
    x, actions = np.zeros((601, 1)), np.array([ADD, REMOVE] * 300 + [ADD])
    history = History(x, np.zeros(601), np.repeat([5, 2, 5], [200, 200, 201]), actions)
    assert score_history(Known(1, 0.0, 1, 1.0, None), history, 10, [0.5]).dynamic_f1 == pytest.approx(0.5)
