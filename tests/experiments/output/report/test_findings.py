"""The sentences and captions that state a comparison's results, on tables that can be judged by eye."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mmopt.experiments._output.findings import against_control_caption, findings
from mmopt.experiments._output.report.significance import significance_sections
from mmopt.experiments._output.report.statistics import as_json, comparison_document, overview_table, values_table
from mmopt.stats import compare


def in_order(problems=24, **levels):
    """Means in which each algorithm keeps its level on every problem. Equal levels tie."""
    return pd.DataFrame({name: level * (1 + np.arange(problems) / 100) for name, level in levels.items()})


def with_runs(means, spread=0.001):
    rows = []
    for (problem, name), mean in means.stack().items():
        rows += [(name, problem, run, mean + spread * (run - 2)) for run in range(5)]
    return pd.DataFrame(rows, columns=["algorithm", "problem", "run", "value"])


def test_each_test_names_who_is_better_and_who_is_worse():
    means = in_order(Ours=0.5, Twin=0.5, Weak=0.1, Strong=0.8)
    ranking, friedman, signed, by_problem = findings(compare(with_runs(means)), "the score")
    assert ranking == (
        "By the score, Strong ranks first of 4, with an average rank of 1.00 over 24 problems. "
        "The control, Ours, shares place 2, with 2.50."
    )
    verdict = (
        "with Finner's correction for the 3 comparisons with Ours, Ours is significantly better than Weak, and "
        "significantly worse than Strong; no other algorithm differs significantly from it in this test."
    )
    p = stats.friedmanchisquare(*means.to_numpy().T).pvalue
    assert friedman.startswith(f"Friedman's test finds a significant difference among the ranks at 0.05 (p = {p:.1e}).")
    assert friedman.endswith(verdict)
    assert signed.endswith(verdict)
    assert by_problem == "Problem by problem (Mann-Whitney), Ours wins 24, ties 24 and loses 24 of its comparisons."


def test_a_control_that_differs_from_all():
    ranking, friedman, signed, _ = findings(compare(in_order(Ours=0.5, Weak=0.1, Strong=0.8)))
    assert ranking.startswith("Strong ranks first of 3")
    assert ranking.endswith("is in place 2, with 2.00.")
    for sentence in (friedman, signed):
        assert sentence.endswith("better than Weak, and significantly worse than Strong.")
    _, friedman, signed, _ = findings(compare(in_order(Ours=0.5, Weak=0.1)))
    assert friedman.endswith("on those ranks, Ours is significantly better than Weak.")
    assert signed.endswith("problems' means, Ours is significantly better than Weak.")


def test_equal_algorithms_share_first_place_and_no_test_parts_them():
    comparison = compare(in_order(Ours=0.5, Twin=0.5))
    ranking, friedman, signed, _ = findings(comparison)
    assert ranking == "Ours and Twin share first place of 2, with an average rank of 1.50 over 24 problems."
    assert friedman == "Friedman's test finds no significant difference among the ranks at 0.05 (p = 1.0000)."
    assert signed.endswith("no algorithm differs significantly from Ours.")
    assert "no difference among the ranks" in against_control_caption(comparison)
    assert "no difference among the ranks" not in against_control_caption(compare(in_order(Ours=0.5, Weak=0.1)))


def test_the_signed_rank_verdict_is_finners():
    # Of the exact p-values 1/64, 1/32 and 1, Finner's correction keeps two below 0.05 and Holm's only one.
    means = in_order(7, Ours=0.5, A=0.1, B=0.2, C=0.5)
    means.loc[0, "B"] = means.Ours[0]
    assert "better than B and A;" in findings(compare(means))[2]


@pytest.mark.parametrize(("rivals", "can_reject"), [(1, True), (2, False)])
def test_six_problems_suffice_for_the_signed_rank_test_against_one_rival_only(rivals, can_reject):
    means = in_order(6, Ours=0.5, A=0.1, B=0.2).iloc[:, : 1 + rivals]
    assert ("cannot find" not in findings(compare(means))[2]) == can_reject


def test_too_few_problems_for_a_test():
    assert "With 3 problems, Friedman's test cannot" in findings(compare(in_order(3, A=0.5, B=0.1)))[1]
    assert findings(compare(in_order(1, A=0.5, B=0.1)))[1] == "One problem is too few for tests over problems."
    answer = as_json(compare(in_order(1, A=0.5, B=0.1)))
    assert [answer[test] for test in ("finner", "post_hoc", "nemenyi", "signed_rank", "bayesian")] == [{}] * 5


def test_one_algorithm_has_its_mean():
    comparison = compare(pd.DataFrame({"A": [0.1, 0.2, 0.9]}))
    assert findings(comparison) == ["A has a mean of 0.400 over 3 problems."]
    assert values_table(comparison, "", "", {}).body[3][1].text == "0.400"


def test_quoted_means_are_counted_and_not_tested():
    quoted = pd.DataFrame({"algorithm": "Paper", "problem": range(3), "run": None, "value": [0.4, 0.505, 0.45]})
    table = pd.concat([with_runs(in_order(3, Ours=0.5, Weak=0.1)).astype({"run": object}), quoted])
    comparison = compare(table, quoted={"Paper": 3})
    *_, by_problem, counted = findings(comparison)
    assert by_problem.endswith("wins 3, ties 0 and loses 0 of its comparisons with those that have runs.")
    assert counted.endswith("higher/equal/lower: 2/1/0 against Paper.")
    caption = values_table(comparison, "", "", {}).caption
    assert caption.startswith("Mean ± standard deviation; higher is better, and the best is in bold")
    assert "two-sided Mann-Whitney test at 0.05" in caption
    assert "Higher/equal/lower counts" in caption
    assert values_table(comparison, "", "", {}, tests=False).caption == (
        "Mean; higher is better, and the best is in bold unless all are equal."
    )


def test_paired_costs_are_called_so_everywhere():
    comparison = compare(with_runs(in_order(2, A=0.5, B=0.1)), paired=True, lower_is_better=True)
    table, answer = values_table(comparison, "", "", {}), as_json(comparison)
    assert "lower is better" in table.caption
    assert table.caption.endswith("(two-sided Wilcoxon signed-rank test on paired runs at 0.05).")
    assert [cell.text for cell in table.body[-2]] == ["Win/tie/lose", "", "0/2/0"]  # One rival needs no sum.
    assert answer["lower_is_better"]
    assert answer["test"] == "paired_signed_rank"


def test_a_table_shows_the_digits_that_were_ranked():
    means = pd.DataFrame({"Ours": [0.12344, 0.5], "A": [0.1234, 0.5], "B": [0.12346, 0.5]})
    table = values_table(compare(means, quoted={"A": 4, "B": 5}), "", "", {})
    assert [cell.text for cell in table.body[0][1:]] == ["0.1234", "0.1234", "0.1235"]
    assert [cell.value for cell in table.body[-1][1:]] == [2.25, 2.25, 1.5]


def test_a_column_of_large_and_small_scores_has_no_decimals():
    table = overview_table(pd.DataFrame({"Cost": [0.6, 100]}, list("ab")), [], "")
    assert [row[1].text for row in table.body] == ["1", "100"]


def test_an_infinite_mean_is_ranked_but_not_subtracted():
    comparison = compare(pd.DataFrame({"A": [1, math.inf], "B": [0.5, 2]}), lower_is_better=True)
    tables = comparison_document(comparison).tables
    assert "aligned_and_quade" not in tables
    assert tables["friedman"].body[2][1].text == "∞"
    assert tables["friedman"].body[2][3].value == pytest.approx(0.5)  # The chance that two problems agree.
    assert as_json(comparison)["means"]["A"] == {"0": 1, "1": None}


def test_a_p_that_equals_the_level_is_not_bold():
    (section,) = significance_sections(compare(in_order(5, A=0.5, B=0.1), alpha=1 / 16), {})
    (row,) = next(table for table in section.tables if table.name == "signed_rank").body
    assert row[4].text == "0.0625"
    assert not row[4].bold
    one_tie = in_order(6, A=0.5, B=0.1)
    one_tie.loc[0, "B"] = 0.5
    assert "no algorithm differs" in findings(compare(one_tie, alpha=1 / 16))[2]


def test_those_that_tie_take_the_best_of_their_places():
    assert "shares place 2," in findings(compare(in_order(Ours=0.5, A=0.5, B=0.5, C=0.9)))[0]
