import numpy as np
import pandas as pd
import pytest
import scikit_posthocs
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from mmopt import InputError
from mmopt._errors import of_kind
from mmopt.stats import adjust, compare, friedman, mann_whitney

shares = st.lists(st.sampled_from([0, 0.25, 0.5, 1]), min_size=2, max_size=30)


def long(runs, problems=("p",)):
    rows = [(a, p, k, v) for a, values in runs.items() for p in problems for k, v in enumerate(values, 1)]
    return pd.DataFrame(rows, columns=["algorithm", "problem", "run", "value"])


def test_the_papers_table_5_gives_its_ranks_and_table_6(data):
    result = compare(pd.read_csv(data / "paper_peak_ratios.csv"))
    ranks = [2.8182, 5.1818, 2.8636, 6.2727, 5.9091, 4.3182, 5.9545, 2.6818]
    assert result.ranks.tolist() == pytest.approx(ranks, abs=1e-4)
    assert result.post_hoc.z.tolist() == pytest.approx(
        [2.263, 0.0435, 3.3075, 2.9593, 1.4361, 3.0028, 0.1306], abs=1e-4
    )
    finner = [0.04099, 0.96529, 0.00657, 0.00933, 0.20476, 0.00933, 0.92878]
    assert result.finner.tolist() == pytest.approx(finner, abs=1e-5)
    test = result.friedman
    assert (test.chi2, test.chi2_uncorrected, test.iman_davenport) == pytest.approx((40.937, 30.348, 6.5054), abs=1e-3)
    assert result.critical_difference == pytest.approx(3.031 * (8 * 9 / 66) ** 0.5, abs=1e-3)  # Demšar's Table 5.
    assert "Mann-Whitney needs runs" in result.notes[0]


def test_identical_and_separate_samples():
    tie, win = mann_whitney([1] * 30, [1] * 30), mann_whitney([1] * 30, [0.5] * 30)
    assert tie.mark == "="
    assert tie.p == 1
    assert tie.a12 == 0.5
    assert win.mark == "+"
    assert win.a12 == 1
    assert win.p == pytest.approx(1.7e-14, rel=0.02, abs=0)


def test_three_runs_each_are_never_significant():
    assert mann_whitney([1] * 3, [0] * 3).p == 0.1
    assert mann_whitney([1] * 3, [0] * 3).mark == "="


def test_the_direction_comes_from_u_when_medians_are_equal():
    runs = {"a": [1] * 50, "b": [1] * 35 + [0.8] * 15}
    assert compare(long(runs)).win_tie_lose.loc["b"].tolist() == [1, 0, 0]
    assert compare(long(dict(reversed(runs.items())))).win_tie_lose.loc["a"].tolist() == [0, 0, 1]
    assert compare(long(runs), lower_is_better=True).win_tie_lose.loc["b"].tolist() == [0, 0, 1]


@given(shares, shares)
def test_the_effect_size_counts_pairs_and_the_test_is_symmetric(a, b):
    forth, back = mann_whitney(a, b), mann_whitney(b, a)
    assert forth.a12 == pytest.approx(np.mean([(x > y) + (x == y) / 2 for x in a for y in b]))
    assert forth.p == pytest.approx(back.p)
    assert forth.mark + back.mark in ("==", "+-", "-+")


@given(st.integers(0, 10**6), st.integers(3, 6), st.integers(3, 12))
def test_rank_tests_agree_with_scipy_and_scikit_posthocs(seed, k, n):
    means = pd.DataFrame(np.random.default_rng(seed).integers(0, 5, (n, k)) / 4, columns=list("abcdef")[:k])
    means.iloc[0] = range(k)
    test = friedman(means)
    assert (test.chi2, test.p) == pytest.approx(tuple(scipy.stats.friedmanchisquare(*means.to_numpy().T)))
    assert test.ranks.tolist() == pytest.approx(means.rank(axis=1, ascending=False).mean().tolist())
    if seed % 4 == 0:
        np.testing.assert_allclose(compare(means).nemenyi, scikit_posthocs.posthoc_nemenyi_friedman(means), atol=1e-6)


def test_the_order_of_runs_cannot_break_a_tie():
    values = [0.1, 0.2, 0.3]
    assert sum(values) != sum(values[::-1])
    assert compare(long({"a": values, "b": values[::-1]}, "pq")).ranks.tolist() == [1.5, 1.5]


def test_all_equal():
    result = compare(long(dict.fromkeys("abc", (1,) * 5), "pqr"))
    assert result.ranks.tolist() == [2, 2, 2]
    assert {result.friedman.p, result.friedman.p_iman_davenport, *result.finner} == {1}


def test_one_strict_order_everywhere():
    test = compare(long({"a": [3], "b": [2], "c": [1]}, "pqrs")).friedman
    assert test.chi2 == 8
    assert test.iman_davenport == np.inf
    assert test.p_iman_davenport == pytest.approx(1 / 6**3)


@pytest.mark.parametrize(
    ("runs", "problems", "has_ranks_test", "has_marks", "note"),
    [
        ({"a": range(9), "b": range(9)}, "pq", True, True, "rough approximations"),
        ({"a": range(9)}, "pq", False, False, "one algorithm"),
        ({"a": range(9), "b": range(9)}, "p", False, True, "at least two problems"),
        ({"a": [1], "b": [2]}, "pq", True, False, "one run"),
        ({"a": [1, 2, 3], "b": [4, 5, 6]}, "pq", True, True, "So few runs"),
    ],
)
def test_small_designs_give_what_they_can_and_say_why_not_more(runs, problems, has_ranks_test, has_marks, note):
    result = compare(long(runs, problems))
    assert (result.friedman is not None) == has_ranks_test
    assert (result.win_tie_lose is not None) == has_marks
    assert note in repr(result)


@pytest.mark.parametrize(
    ("damage", "cell", "rows_left"),
    [
        (lambda t: t.assign(value=t.value.mask(t.index == 5)), "'b' on 'p', run 2", 7),
        (lambda t: t.drop([6, 7]), "'b' has no result on 'q'", 4),
        (lambda t: pd.concat([t, t.iloc[[2]]]), "'a' on 'q', run 1", 8),
    ],
)
def test_damage_is_named_and_dropped_only_on_request(damage, cell, rows_left):
    table = damage(long({"a": [1.0, 2.0], "b": [3.0, 4.0]}, "pq"))
    with pytest.raises(InputError, match=cell):
        compare(table)
    result = compare(table, drop_missing=True)
    assert cell in result.notes[0]
    assert len(result.data) == rows_left


@given(st.permutations([("a", 0.01), ("b", 0.011), ("c", 0.5)]))
def test_finner_keeps_each_label(pairs):
    assert adjust(dict(pairs)).to_dict() == pytest.approx({"a": 0.029701, "b": 0.029701, "c": 0.5})


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("bonferroni", [0.03, 0.12, 0.09]),
        ("holm", [0.03, 0.06, 0.06]),
        ("hochberg", [0.03, 0.04, 0.04]),
        ("hommel", [0.03, 0.04, 0.04]),
        ("holland", [0.029701, 0.0591, 0.0591]),
        ("li", [0.01 / 0.97, 0.04, 0.03 / 0.99]),
    ],
)
def test_the_other_corrections_by_hand(method, expected):
    assert adjust([0.01, 0.04, 0.03], method).tolist() == pytest.approx(expected)


def test_a_misspelt_control():
    with pytest.raises(InputError, match="Did you mean 'DNPSO'"):
        compare(long({"DNPSO": [1], "LIPS": [2]}), control="dnspo")


def test_nemenyis_p_for_two_algorithms_is_the_normal_tail_however_small():
    table = pd.DataFrame({"A": np.ones(144), "B": np.zeros(144)})
    assert compare(table).nemenyi.loc["A", "B"] == pytest.approx(3.553e-33, rel=1e-3, abs=0)  # z = 12


def test_too_few_runs_are_blamed_only_where_they_are_too_few():
    result = compare(long({"a": [7, 8, 9], "b": [1, 2, 3], "c": range(7)}))
    assert result.marks.mark.tolist() == ["=", "+"]
    assert "(3 against 3)" in result.notes[0]
    assert "the marks against b are ties" in result.notes[0]
    assert "varies from 3 to 7" in result.notes[1]
    assert "every mark is a tie" in compare(long({"a": [7, 8, 9], "b": [1, 2, 3]})).notes[0]


@pytest.mark.parametrize(("algorithms", "problems"), [(2, 3), (2, 4), (2, 5), (2, 6), (3, 2), (3, 3), (3, 6), (3, 7)])
def test_too_few_problems_are_noted_exactly_when_the_clearest_results_show_nothing(algorithms, problems):
    result = compare(pd.DataFrame(np.outer(range(1, problems + 1), range(algorithms, 0, -1))))
    note = "".join(of_kind(result.notes, "few_problems"))
    assert ("Friedman" in note) == (result.friedman.p >= 0.05)
    assert ("signed-rank" in note) == (result.signed_rank.finner.min() >= 0.05)
    assert ("rough approximations" in result.notes[-1]) == (problems < 5)


def test_each_form_of_friedmans_test_by_hand():
    # The rank sums are 6.5, 11.5 and 12. The tie on one of the five problems divides χ² by 0.95.
    test = friedman(pd.DataFrame([[3, 2, 1], [3, 2, 1], [3, 1, 2], [2, 2, 1], [2, 1, 3]]))
    sums = 5 * test.ranks
    chi2 = 12 / (5 * 3 * 4) * sum(sums**2) - 3 * 5 * 4
    f = 4 * chi2 / (10 - chi2)
    assert sums.tolist() == [6.5, 11.5, 12]
    assert (test.chi2_uncorrected, test.chi2, test.iman_davenport) == pytest.approx((chi2, chi2 / 0.95, f))
    # With 2 degrees of freedom, and with 2 and 8, the tails have closed forms.
    assert (test.p_uncorrected, test.p) == pytest.approx((np.exp(-chi2 / 2), np.exp(-chi2 / 0.95 / 2)))
    assert test.p_iman_davenport == pytest.approx((1 + f / 4) ** -4)


def test_corrections_at_their_edges():
    assert adjust([0.6, 0.7, 0], "holm").tolist() == [1, 1, 0]
    assert adjust([0, 1], "li").tolist() == [0, 1]
    assert adjust([1e-300, 1]).tolist() == pytest.approx([2e-300, 1], abs=0)
    for p in (-0.1, 1.1, np.nan):
        with pytest.raises(InputError, match=f"'b' is {p}"):
            adjust({"a": 0.5, "b": p})


def test_two_runs_are_tested_and_their_direction_is_kept():
    assert mann_whitney([1, 2], [3, 4], alpha=0.5, lower_is_better=True).mark == "+"
    tests = compare(long({"a": [1, 2], "b": [3, 4]}), alpha=0.5, lower_is_better=True).marks
    assert tests[["a12", "mark"]].to_numpy().tolist() == [[1, "+"]]


def test_faults_are_counted_and_an_unbeatable_value_is_dropped_on_request():
    table = long({"a": [1, np.inf, np.nan, np.nan], "b": [1, 2, 3, 4]})
    result = compare(table, drop_missing=True)
    assert "(and 2 more): dropped" in result.notes[0]
    assert result.means.to_numpy().tolist() == [[1, 2.5]]
    with pytest.raises(InputError, match="no results to compare"):
        compare(table[:0])
