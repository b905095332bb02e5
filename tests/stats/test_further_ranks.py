"""The aligned-ranks and Quade tests."""

import numpy as np
import pandas as pd
import pytest

from mmopt import InputError
from mmopt.stats import aligned_ranks, friedman, quade

# Bottles of five brands of hand lotion sold in seven stores (Conover 1999), the example of R's quade.test.
LOTIONS = pd.DataFrame(
    [
        [5, 4, 7, 10, 12],
        [1, 3, 1, 0, 2],
        [16, 12, 22, 22, 35],
        [5, 4, 3, 5, 4],
        [10, 9, 7, 13, 10],
        [19, 18, 28, 37, 58],
        [10, 7, 6, 8, 7],
    ]
)


@pytest.mark.parametrize("scale", [1, 0.1, 1e-200, 1e9 / 3])
@pytest.mark.parametrize("offset", [0, 1000])
def test_both_agree_with_saes_in_any_unit(scale, offset):
    """The figures are those of SAES 1.5.0 with maximize=False, on five times the table, where its sums are exact."""
    means = (LOTIONS + offset) * scale
    for lower_is_better in (True, False):
        aligned, weighted = (test(means, lower_is_better=lower_is_better) for test in (aligned_ranks, quade))
        assert (aligned.statistic, aligned.p) == pytest.approx((10.303653555, 0.035611819))
        assert (weighted.statistic, weighted.p) == pytest.approx((3.829251584, 0.015189020))


def test_the_ranks_by_hand():
    # Less their rows' means, the values are 1, −1; −2, 2; and 3, −3. The ranges have the ranks 1, 2 and 3.
    means = pd.DataFrame({"A": [3, 10, 6], "B": [1, 14, 0]})
    assert aligned_ranks(means).ranks.tolist() == [(3 + 5 + 1) / 3, (4 + 2 + 6) / 3]
    assert quade(means).ranks.tolist() == [(1 + 2 * 2 + 3) / 6, (2 + 2 + 3 * 2) / 6]
    assert aligned_ranks(-means, lower_is_better=True).ranks.tolist() == [3, 4]


def test_a_problem_with_large_values_does_not_blur_the_others():
    means = pd.DataFrame({"A": [1e15, 1, 2, 3], "B": [3e15, 1.1, 1.8, 3.3]})
    assert quade(means).ranks.tolist() == pytest.approx([1.8, 1.2])


@pytest.mark.parametrize("test", [aligned_ranks, quade])
def test_equal_algorithms_do_not_differ(test):
    result = test(pd.DataFrame({"A": [0, 0.3, 1], "B": [0, 0.1 + 0.2, 1]}))
    assert result.statistic == 0
    assert result.p == 1


def test_one_order_and_one_range_everywhere():
    result = quade(pd.DataFrame({"A": [3, 4, 5, 6], "B": [2, 3, 4, 5], "C": [1, 2, 3, 4]}))
    assert result.statistic == np.inf
    assert result.p == pytest.approx(1 / 6**3)


@pytest.mark.parametrize("test", [aligned_ranks, quade, friedman])
def test_a_table_that_is_too_small_or_has_a_gap_is_refused(test):
    for table in (LOTIONS[:1], LOTIONS[[0]]):
        with pytest.raises(InputError, match="at least two problems and two algorithms"):
            test(table)
    with pytest.raises(InputError, match="'B' has no value on 'p'"):
        test(pd.DataFrame({"A": [1, 2], "B": [np.nan, 3]}, index=["p", "q"]))
    assert len(test(LOTIONS.iloc[:2, :2]).ranks) == 2


@pytest.mark.parametrize("test", [aligned_ranks, quade])
def test_infinite_means_are_refused(test):
    with pytest.raises(InputError, match="must be finite"):
        test(LOTIONS.replace(58, np.inf))
