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
