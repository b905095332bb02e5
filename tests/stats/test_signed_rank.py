import numpy as np
import pandas as pd
import pytest
import scipy.stats

from mmopt import InputError
from mmopt.stats import _signed_rank, adjust, bayesian_signed_rank, compare, mann_whitney, signed_rank

OURS = np.array([0.91, 0.83, 0.75, 0.66, 0.98, 0.57, 0.72, 0.88, 0.64, 0.79])
THEIRS = OURS - [0.031, 0.012, -0.0073, 0.044, 0.003, 0.018, -0.0236, 0.027, 0.0095, 0.015]


def long(runs, problems="p"):
    rows = [(a, p, k, v) for a, values in runs.items() for p in problems for k, v in enumerate(values, 1)]
    return pd.DataFrame(rows, columns=["algorithm", "problem", "run", "value"])


@pytest.mark.parametrize("n", [3, 8, 14, 30, 80])
@pytest.mark.parametrize("tied", [False, True])
def test_wilcoxon_agrees_with_scipy(n, tied):
    rng = np.random.default_rng(n)
    a, b = rng.integers(0, 6, (2, n)) if tied else rng.normal(size=(2, n))
    ours, theirs = signed_rank(a, b), scipy.stats.wilcoxon(a, b)
    assert (ours.p, min(ours.r_plus, ours.r_minus)) == pytest.approx((theirs.pvalue, theirs.statistic))
    assert signed_rank(a, b, lower_is_better=True).r_plus == ours.r_minus


def test_rounding_breaks_no_tie_among_the_differences():
    test = signed_rank([0.3, 0.1, 1, 1 / 3], [0.2, 0.2, 2 / 3, 2 / 3])
    assert test.r_plus == 5
    assert test.r_minus == 5


def test_equal_pairs_are_no_evidence():
    assert signed_rank([1] * 20, [1] * 20).p == 1
    assert signed_rank([1] * 20, [1] * 16 + [0] * 4).p == 2 / 2**4


def test_an_infinite_error_is_the_largest_difference():
    test = signed_rank([1, 2, np.inf, np.inf], [2, 4, 3, np.inf], lower_is_better=True)
    assert test.r_plus == 3
    assert test.r_minus == 3


@pytest.mark.parametrize(
    ("rope", "expected"), [(0, (0.9836, 0, 0.0164)), (0.01, (0.7771, 0.2204, 0.0025)), (0.02, (0.1008, 0.8992, 0))]
)
def test_the_bayesian_test_agrees_with_baycomp(rope, expected):
    """The figures are those of baycomp 1.0.3's two_on_multiple, with 200,000 samples."""
    test = bayesian_signed_rank(OURS, THEIRS, rope=rope)
    assert tuple(vars(test).values()) == pytest.approx(expected, abs=0.006)
    assert test == bayesian_signed_rank(-OURS, -THEIRS, rope=rope, lower_is_better=True)
    assert test != bayesian_signed_rank(OURS, THEIRS, rope=rope, seed=1)


def test_many_pairs_get_nearly_the_sampled_answer(monkeypatch):
    gains = np.random.default_rng(2).normal(0.05, 1, 201)
    approximate = bayesian_signed_rank(gains, 0 * gains, rope=0.3)
    monkeypatch.setattr(_signed_rank, "_MOST_SAMPLED", 201)
    assert vars(approximate) == pytest.approx(vars(bayesian_signed_rank(gains, 0 * gains, rope=0.3)), abs=0.015)


def test_equal_results_are_equivalent():
    assert vars(bayesian_signed_rank(OURS, OURS, rope=0)) == {"better": 0, "equivalent": 1, "worse": 0}


@pytest.mark.parametrize(("second", "rope"), [(THEIRS[1:], 0), (THEIRS * np.nan, 0), (THEIRS, -1), (THEIRS, np.nan)])
def test_bad_samples_and_regions_are_refused(second, rope):
    with pytest.raises(InputError):
        bayesian_signed_rank(OURS, second, rope=rope)


def test_a_comparison_has_both_tests_for_each_rival():
    result = compare(pd.DataFrame({"a": OURS, "b": THEIRS, "c": OURS / 2}))
    p = [scipy.stats.wilcoxon(OURS, other).pvalue for other in (THEIRS, OURS / 2)]
    assert result.signed_rank.loc["b", ["r_plus", "r_minus"]].tolist() == [46, 9]
    assert result.signed_rank.holm.tolist() == pytest.approx(adjust(p, "holm").tolist())
    assert result.bayesian.loc["b"].to_dict() == vars(bayesian_signed_rank(OURS, THEIRS, rope=0.01))
    assert compare(result.means * 100).rope == 0
    assert compare(result.means, rope=1).bayesian.equivalent.tolist() == [1, 1]


def test_pairs_show_a_small_steady_gain_that_unpaired_runs_hide():
    table = long({"a": OURS, "b": OURS - np.linspace(0.001, 0.002, 10)}, "pq").sample(frac=1, random_state=0)
    assert compare(table, control="a").win_tie_lose.loc["b"].tolist() == [0, 2, 0]
    result = compare(table, control="a", paired=True)
    assert result.win_tie_lose.loc["b"].tolist() == [2, 0, 0]
    assert result.mann_whitney is None
    assert result.marks.p.tolist() == [2 / 2**10] * 2
    assert result.reading == "2 algorithms x 2 problems x 10 paired runs; higher is better"
    assert compare(table, control="a", paired=True, lower_is_better=True).marks.mark.tolist() == ["-", "-"]


def test_a_run_without_a_partner_is_named():
    table = long({"a": OURS, "b": THEIRS[:-1]})
    with pytest.raises(InputError, match="Run 10 of 'a' on 'p' has no partner"):
        compare(table, paired=True)
    assert compare(table, paired=True, drop_missing=True).marks.pairs.tolist() == [9]
    with pytest.raises(InputError, match="no run label in common"):
        compare(table.assign(run=table.index), paired=True, drop_missing=True)
    with pytest.raises(InputError, match="needs a column 'run'"):
        compare(table.drop(columns="run"), paired=True)


def test_too_few_pairs_are_said_to_be():
    assert "So few pairs (5)" in repr(compare(long({"a": OURS[:5], "b": THEIRS[:5]}), paired=True))


def test_a_cell_with_one_pair_is_tested_only_beside_cells_that_have_more():
    table = long({"a": OURS[:2], "b": THEIRS[:2]}, "pq").query("problem == 'p' or run == 1")
    assert compare(table, paired=True).marks.pairs.tolist() == [2, 1]
    assert compare(table.query("run == 1"), paired=True).marks is None


def test_six_pairs_can_show_a_difference_but_not_one_at_exactly_alpha():
    assert signed_rank(OURS[:6], OURS[:6] / 2).mark == "+"
    assert signed_rank(OURS[:6], OURS[:6] / 2, alpha=2 / 2**6).mark == "="
    table = long({"a": OURS[:6], "b": OURS[:6] / 2})
    assert "So few pairs" not in repr(compare(table, paired=True))
    assert "So few pairs (6)" in repr(compare(table, paired=True, alpha=2 / 2**6))


def test_cells_tested_together_get_the_p_of_each_alone():
    runs = {"a": [1, 2, 3, 4, 9], "b": [5, 6, 7, 8, 10], "c": [4, 4, 5, 6, 7], "d": [0, 0.5, 1.5]}
    expected = [vars(mann_whitney(runs["a"], runs[name])) for name in "bcd"]
    assert compare(long(runs)).mann_whitney[["p", "a12", "mark"]].to_dict("records") == expected


def test_an_infinite_value_is_kept_only_as_the_worst():
    table = long({"a": [5, 6], "b": [1, np.inf], "c": [np.inf, np.inf]}, "pq")
    assert compare(table, lower_is_better=True).ranks.tolist() == [1, 2.5, 2.5]
    with pytest.raises(InputError, match="--lower-is-better"):
        compare(table)
