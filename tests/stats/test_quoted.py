import pandas as pd
import pytest
from scipy.stats import wilcoxon

from mmopt import InputError
from mmopt.stats import compare


def table(**columns):
    """A list is an algorithm's runs on one problem, and a number is a mean."""
    rows = [
        (name, f"F{k}", run if isinstance(cell, list) else None, value)
        for name, cells in columns.items()
        for k, cell in enumerate(cells, 1)
        for run, value in enumerate(cell if isinstance(cell, list) else [cell], 1)
    ]
    return pd.DataFrame(rows, columns=["algorithm", "problem", "run", "value"])


def test_a_mean_ties_with_its_printed_form():
    result = compare(
        table(Ours=[2 / 3, 1 / 3, 0.6676, 0.9975], Paper=[0.667, 0.333, 0.667, 0.997]), quoted={"Paper": 3}
    )
    assert result.higher_equal_lower.loc["Paper"].to_dict() == {"higher": 1, "equal": 3, "lower": 0}
    assert result.ranks.to_dict() == {"Ours": 5.5 / 4, "Paper": 6.5 / 4}
    assert result.signed_rank.loc["Paper", ["r_plus", "r_minus"]].tolist() == [1, 0]
    assert result.means.Ours.F1 == 2 / 3


def test_the_signed_rank_test_is_scipys_on_the_rounded_means():
    ours, paper = [2 / 3, 0.9111, 0.52, 0.73, 0.44, 0.15, 0.96], [0.667, 0.9, 0.5, 0.76, 0.4, 0.1, 0.9]
    result = compare(table(Ours=ours, Paper=paper), quoted={"Paper": 3})
    assert result.signed_rank.p.Paper == pytest.approx(wilcoxon(ours[1:], paper[1:]).pvalue)


def test_quoting_changes_no_test_between_algorithms_with_runs():
    own = {"A": [[0.5001] * 4, [0.9, 0.8, 0.9, 1]], "B": [[0.5] * 4, [0.1, 0.2, 0.3, 0.2]]}
    alone, beside = compare(table(**own)), compare(table(**own, Paper=[0.7, 0.7]), quoted={"Paper": 3})
    pd.testing.assert_frame_equal(beside.mann_whitney, alone.mann_whitney)
    assert beside.signed_rank.r_plus.B == alone.signed_rank.r_plus.B == 3
    assert list(beside.higher_equal_lower.index) == ["Paper"]
    assert beside.reading.startswith("3 algorithms (1 quoted) x 2 problems x 4 runs")


def test_a_quoted_control_has_counts_and_no_marks():
    result = compare(table(A=[[0.4, 0.6], [1, 1]], Paper=[0.7, 1]), control="Paper", quoted={"Paper": 3})
    assert result.marks is None
    assert result.higher_equal_lower.loc["A"].tolist() == [1, 1, 0]


def test_a_quoted_algorithm_that_has_runs_gets_marks_as_well_as_counts():
    data = table(A=[[0.6, 0.7, 0.8, 0.9]], Runs=[[0.1, 0.2, 0.3, 0.4]], Mean=[0.7])
    result = compare(data, quoted={"Runs": 3, "Mean": 3})
    assert result.marks[["algorithm", "mark"]].to_numpy().tolist() == [["Runs", "+"]]
    assert result.higher_equal_lower.higher.to_dict() == {"Runs": 1, "Mean": 1}


@pytest.mark.parametrize("quoted", [["A"], {"A": -1}, {"C": 3}])
def test_quoted_must_give_an_algorithms_decimals(quoted):
    with pytest.raises(InputError):
        compare(table(A=[0.4], B=[0.7]), quoted=quoted)


def test_quoted_whole_numbers_and_the_nearest_of_two_quoted_means():
    assert compare(table(A=[7.4], B=[7]), quoted={"B": 0}).ranks.tolist() == [1.5, 1.5]
    result = compare(table(A=[0.574, 0.585], B=[0.57, 0.58], C=[0.9, 0.123]), quoted={"B": 2, "C": 3})
    assert result.ranked_means.to_numpy().tolist() == [[0.57, 0.57, 0.9], [0.58, 0.58, 0.12]]


def test_nothing_is_best_where_all_are_equal():
    best = compare(table(A=[0, 1, 1], B=[0, 1, 1], C=[0, 1, 0.5])).best
    assert best.to_numpy().tolist() == [[False] * 3, [False] * 3, [True, True, False]]


def test_a_notebook_shows_an_escaped_table():
    page = compare(table(**{"<b>A": [1, 2], "B&": [2, 3]}))._repr_html_()
    assert "<table" in page
    assert "<b>" not in page
    assert "<th>B&amp;</th>" in page


def test_equal_means_tie_even_halfway_between_two_printed_values():
    """Both are 33/80 = 0.4125, but as floats one sum lies just below that and the other just above."""
    result = compare(table(A=[[29 / 40, 4 / 40]], B=[[1 / 40, 32 / 40]], Q=[0.9]), quoted={"Q": 3})
    assert result.ranks.to_dict() == {"A": 2.5, "B": 2.5, "Q": 1}
