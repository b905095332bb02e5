import numpy as np
import pytest

import mmopt
from mmopt._scores.competitions import robust_scores, score_solutions
from mmopt._scores.counts import known_optima

OPTIMA = [[0], [10], [20], [30]]


def vees(sign=1, **options):
    """The value is the distance to the nearest multiple of ten."""
    options = {"optima": OPTIMA, "maximize": sign < 0} | options
    return mmopt.Problem(lambda x: sign * abs(x[0] - 10 * round(x[0] / 10)), (-4, 34), **options)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_case_worked_by_hand(sign):
    # The credits are 1, 0.6 (the better of two), 0 and 0, from five solutions.
    scores = robust_scores(vees(sign), [[1e-7], [10.1], [10.001], [22], [1]])
    assert scores == pytest.approx((1.6 / 4, 1.6 / 5, 3.2 / 9, (1.6 / 4 + 3.2 / 9) / 2))


def test_the_optima_score_one_and_repeats_cost_precision():
    assert robust_scores(vees(), OPTIMA) == (1, 1, 1, 1)
    assert robust_scores(vees(), OPTIMA * 2) == pytest.approx((1, 1 / 2, 2 / 3, 5 / 6))


def test_no_solution_scores_nothing():
    assert robust_scores(vees(), np.empty((0, 1))) == (0, 0, 0, 0)


def test_a_value_beyond_the_best_earns_full_credit_and_an_unusable_one_none():
    scores = score_solutions(known_optima(vees()), np.array(OPTIMA, float), np.array([-0.5, np.nan, np.inf, -np.inf]))
    assert scores.robust_peak_ratio == 1 / 4


def test_the_optima_must_be_known():
    with pytest.raises(mmopt.InputError, match="optima="):
        robust_scores(vees(optima=None, best=0, n_optima=4, radius=1), [[0]])


def test_one_exact_solution_has_full_precision():
    assert robust_scores(vees(), [[10]]) == pytest.approx((0.25, 1, 0.4, 0.325))
