"""Small cases at the edges of the statistics, worked by hand."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mmopt._errors import InputError, of_kind
from mmopt.stats import bayesian_signed_rank, compare, friedman, mann_whitney, quade, signed_rank
from mmopt.stats._signed_rank import _normal_draws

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


def tidy_runs(**runs):
    """Each algorithm's runs on each problem."""
    rows = []
    for name, problems in runs.items():
        for k, values in enumerate(problems):
            rows += [(name, f"F{k}", run, value) for run, value in enumerate(values, 1)]
    return pd.DataFrame(rows, columns=["algorithm", "problem", "run", "value"])


def test_two_samples_of_costs_that_overlap():
    assert mann_whitney([1, 2, 4], [3, 5, 6], lower_is_better=True).a12 == pytest.approx(8 / 9)


@pytest.mark.parametrize("sample", [[], [1, np.nan], [[1, 2]]])
@pytest.mark.parametrize("test", [mann_whitney, signed_rank])
def test_a_sample_must_be_a_list_of_numbers(test, sample):
    for pair in ((sample, [1, 2]), ([1, 2], sample), (sample, sample)):
        with pytest.raises(InputError, match="no NaN"):
            test(*pair)


@pytest.mark.parametrize("alpha", [0, 1, 1.5])
def test_the_level_lies_strictly_between_0_and_1(alpha):
    with pytest.raises(InputError, match="between 0 and 1"):
        compare(MEANS, alpha=alpha)


def test_the_level_reaches_the_paired_test():
    table = tidy_runs(A=[[2, 3, 4, 5, 6]], B=[[1] * 5])  # Five pairs that point one way have p = 0.0625.
    assert [compare(table, paired=True, alpha=alpha).marks.mark[0] for alpha in (0.05, 0.1)] == ["=", "+"]
    assert compare(table).paired_signed_rank is None


def test_a_rivals_run_without_a_partner_is_refused_too():
    with pytest.raises(InputError, match="Run 3 of 'B' on 'F0' has no partner"):
        compare(tidy_runs(A=[[1, 2]], B=[[1, 2, 3]]), paired=True)


def test_the_notes_give_the_fewest_runs_and_the_range_of_their_numbers():
    result = compare(tidy_runs(A=[[1, 2, 3], range(9)], B=[[4, 5], [6, 7, 8]], C=[range(9), range(9)]))
    assert "So few runs (3 against 2)" in result.notes[0]
    assert "the marks against B are ties" in result.notes[0]
    assert "varies from 2 to 9" in result.notes[1]
    assert result.reading == "3 algorithms x 2 problems x 2 to 9 runs; higher is better"
    paired = compare(tidy_runs(A=[[1, 2], range(9)], B=[[4, 5], range(9)]), paired=True, lower_is_better=True)
    assert "So few pairs (2)" in paired.notes[0]
    assert paired.reading == "2 algorithms x 2 problems x 2 to 9 paired runs; lower is better"


@pytest.mark.parametrize(("n", "m", "alpha", "too_few"), [(3, 3, 0.1, True), (3, 3, 0.11, False), (2, 8, 0.05, False)])
def test_runs_are_too_few_exactly_when_their_least_p_is_not_below_the_level(n, m, alpha, too_few):
    result = compare(tidy_runs(A=[range(n)], B=[range(10, 10 + m)]), alpha=alpha)
    assert bool(of_kind(result.notes, "few_runs")) == too_few
    assert (result.marks.mark[0] == "=") == too_few


def test_one_run_in_one_cell_leaves_that_rival_unmarked():
    result = compare(tidy_runs(A=[[1, 2], [1, 2]], B=[[3, 4], [3]], C=[[3, 4], [3, 4]]))
    assert set(result.marks.algorithm) == {"C"}
    assert "there is one run for B: no marks there" in result.notes[0]


def test_one_problem_has_no_post_hoc_test():
    result = compare(MEANS[:1])
    assert result.post_hoc is None
    assert result.nemenyi is None
    assert result.critical_difference is None


def test_friedmans_test_and_the_bold_type_see_the_printed_precision():
    means = pd.DataFrame({"Ours": [2 / 3, 0.9, 0.2], "Paper": [0.667, 0.5, 0.1], "Other": [0.1, 0.3, 0.0004]})
    result = compare(means, quoted={"Paper": 3, "Other": 4})
    assert result.best.iloc[0].tolist() == [True, True, False]
    assert result.friedman.chi2 == pytest.approx(stats.friedmanchisquare(*means.round(3).to_numpy().T).statistic)
    assert "have 3 decimals" in " ".join(result.notes)


def test_a_mean_takes_the_value_of_the_quoted_one_that_is_near_it():
    means = pd.DataFrame({"Ours": [0.9975], "Far": [0.1], "Near": [0.997]})
    assert compare(means, quoted={"Far": 3, "Near": 3}).ranks.tolist() == [1.5, 3, 1.5]


def test_a_mean_is_never_rounded_up_to_join_a_quoted_one_that_has_more_digits():
    means = pd.DataFrame({"Ours": [0.9992], "Champion": [0.9996]})  # A mean of published runs has every digit.
    assert compare(means, quoted={"Champion": 3}).ranked_means.iloc[0].tolist() == [0.999, 1]


@pytest.mark.parametrize("scale", [1e-10, 1, 1e10])
def test_small_true_differences_are_no_ties_in_any_unit(scale):
    first = scale * (1 + 1e-8 * np.array([1, 3]))
    assert friedman(pd.DataFrame({"A": first, "B": scale})).ranks.tolist() == [1, 2]
    assert signed_rank(first * [1, 1 - 5e-8], [scale, scale]).r_minus == 2
    assert bayesian_signed_rank([scale] * 20, [0] * 20, rope=scale * (1 - 1e-8)).better > 0.99


def test_a_difference_ties_with_another_within_the_rounding_of_the_larger_means():
    first, second = [0.3, 1e6, 5.0], [0, 1e6 + 0.3, 0]  # The second difference is 0.3 only to ten digits.
    assert signed_rank(first, second).r_minus == 1.5
    assert quade(pd.DataFrame({"A": first, "B": second})).ranks.tolist() == [1.25, 1.75]
    nearly = pd.DataFrame({"A": [0.1, 0, 1e6], "B": [0, 0.1 + 1e-8, 0]})  # The third problem's size blurs nothing.
    assert quade(nearly).ranks["A"] == pytest.approx((1 + 2 * 2 + 3) / 6)


def test_a_difference_on_the_edge_of_the_region_counts_half():
    # Nearly all the weight lies on the edge, which is shared equally. The zero of the prior tips it to equivalence.
    assert bayesian_signed_rank([1] * 20, [0] * 20, rope=1).equivalent == 1
    assert bayesian_signed_rank([1] * 20 + [9] * 9, [0] * 29, rope=1).better > 0.99


def test_nemenyis_far_tail_is_bonferronis_bound_on_all_pairs():
    result = compare(pd.DataFrame([[4, 3, 2, 1]] * 60))
    z = 3 / (4 * 5 / (6 * 60)) ** 0.5
    assert result.nemenyi.iloc[0, 3] == pytest.approx(6 * 2 * stats.norm.sf(z), rel=1e-6, abs=0)


def test_thirteen_pairs_with_ties_have_an_exact_p():
    gains = np.array([1, 1, 2, 2, 2, 3, -3, 4, 4, -1, 5, 6, -2])
    ranks = stats.rankdata(np.abs(gains))
    sums = np.array(list(itertools.product((0, 1), repeat=13))) @ ranks
    assert signed_rank(gains, np.zeros(13)).p == pytest.approx(2 * np.mean(sums <= ranks[gains < 0].sum()))


def test_the_mean_of_runs_that_failed_with_the_largest_float():
    largest = np.finfo(float).max
    means = compare(tidy_runs(A=[[largest, largest, 0, 0]], B=[[1, 2]])).means
    assert means.at["F0", "A"] == pytest.approx(largest / 2)


def test_names_and_values_of_any_type():
    table = pd.DataFrame({"algorithm": [1, 2], "problem": 7, "value": ["0.5", "0.25"]})
    assert compare(table).means.to_dict() == {"1": {"7": 0.5}, "2": {"7": 0.25}}
    assert compare(table).reading == "2 algorithms x 1 problem, one value each; higher is better"
    with pytest.raises(InputError, match="for '1' on '7' is 'x', which is not a number"):
        compare(table.assign(value=["x", "y"]))
    with pytest.raises(InputError, match="Row 1 has no algorithm"):
        compare(table.assign(algorithm=["A", None]))


def test_a_mean_beside_runs_of_the_same_cell_is_refused():
    table = tidy_runs(A=[[1, 2]], B=[[1, 2]]).assign(run=[None, 1, 1, 2])
    with pytest.raises(InputError, match="second value for 'A'"):
        compare(table)


def test_the_larger_means_may_have_the_smaller_of_two_equal_differences():
    first, second = [0.05, 1e6, 0.1, 5.0], [0, 1e6 + 0.1, 0, 0]
    assert signed_rank(first, second).r_minus == 2.5
    assert quade(pd.DataFrame({"A": first, "B": second})).ranks.tolist() == [1.25, 1.75]


def test_the_note_names_the_rival_with_the_fewest_runs():
    assert "(3 against 2)" in compare(tidy_runs(A=[[1, 2, 3]], B=[[4, 5, 6]], C=[[4, 5]])).notes[0]


def test_tiny_differences_lie_beyond_a_region_of_no_width():
    assert bayesian_signed_rank([-1e-10] * 19 + [1e-10], [0] * 20, rope=0).worse > 0.99


def test_the_normal_form_of_the_bayesian_test_has_the_moments_of_the_delta_method():
    class Recorder:
        def multivariate_normal(self, mean, covariance, *_, **__):
            self.moments = mean, covariance
            return np.zeros((1, 2))

    gains, weights, rope, rng = np.array([0, 1, 1, 3, -2.0]), np.array([0.5, 1, 1, 1, 1]), 1, Recorder()
    _normal_draws(gains, weights, rope, rng)
    shares = weights / weights.sum()
    sides = np.array([np.heaviside(sign * (gains[:, None] + gains) - 2 * rope, 0.5) for sign in (1, -1)])
    dirichlet = (np.diag(shares) - np.outer(shares, shares)) / (weights.sum() + 1)
    gradients = 2 * sides @ shares
    assert rng.moments[0] == pytest.approx(sides @ shares @ shares)
    assert rng.moments[1] == pytest.approx(gradients @ dirichlet @ gradients.T)
