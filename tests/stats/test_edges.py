"""Small cases at the edges of the statistics, worked by hand."""

import pandas as pd
import pytest
from scipy import stats

from mmopt._errors import of_kind
from mmopt.stats import bayesian_signed_rank, compare, friedman, quade, signed_rank

MEANS = pd.DataFrame({"A": [1, 0.5], "B": [0, 0.25]})


def test_lower_is_better_turns_every_test_over_the_problems_round():
    result = compare(MEANS, lower_is_better=True)
    assert result.friedman.ranks.tolist() == [2, 1]
    assert result.signed_rank.loc["B", ["r_plus", "r_minus"]].tolist() == [0, 3]
    assert result.bayesian.worse.B > 0.9


def test_the_tests_over_the_problems_need_two_problems_and_no_more():
    one, two = compare(MEANS[:1]), compare(MEANS)
    assert one.signed_rank is None
    assert one.bayesian is None
    assert "at least two problems" in one.notes[-1]
    assert two.bayesian is not None
    assert "at least two problems" not in " ".join(two.notes)


@pytest.mark.parametrize(("shift", "rope"), [(0, 0.01), (0.01, 0), (-0.01, 0)])
def test_means_from_0_to_1_are_shares(shift, rope):
    assert compare(MEANS + shift).rope == rope


def test_iman_and_davenports_f_is_finite_just_short_of_full_agreement():
    test = friedman(pd.DataFrame([[3, 2, 1]] * 3 + [[3, 1, 2]]))  # The rank sums 4, 9 and 11 give χ² = 6.5.
    assert test.iman_davenport == pytest.approx(3 * 6.5 / (8 - 6.5))


def test_rounding_breaks_no_tie_beside_a_mean_of_0_or_a_difference_of_1():
    assert quade(pd.DataFrame({"A": [0.1 + 0.2, 0], "B": [0, 0.3]})).ranks.tolist() == [1.5, 1.5]
    assert signed_rank([0.1 + 0.2, 0], [0, 0.3]).r_plus == 1.5
    assert signed_rank([1.2, 1], [2.2, 0]).r_plus == 1.5


def test_many_pairs_that_all_point_one_way_leave_no_doubt():
    assert bayesian_signed_rank(range(1, 301), [0] * 300, rope=0).better == 1


def test_a_rival_with_ties_does_not_change_the_p_of_one_without():
    runs = {"a": [1, 2, 3, 4, 9], "b": [5, 6, 7, 8], "c": [4, 4, 6, 7]}
    table = pd.DataFrame([(a, "p", x) for a in runs for x in runs[a]], columns=["algorithm", "problem", "value"])
    result = compare(table)
    assert result.marks.p.tolist() == pytest.approx([stats.mannwhitneyu(runs["a"], runs[name]).pvalue for name in "bc"])
    assert not of_kind(result.notes, "few_runs")
