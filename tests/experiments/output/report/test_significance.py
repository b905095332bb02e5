import json

import pandas as pd

from mmopt import stats
from mmopt.experiments._output import figures
from mmopt.experiments._output.formats.style import report_style
from mmopt.experiments._output.report.significance import further_rank_tables
from mmopt.experiments._output.report.statistics import overview_table, values_table

RUNS = "algorithm,problem,run,value\n" + "".join(
    f"{name},{problem},{run},{run / 10 + lead * run}\n"
    for name, lead in (("Ant", 0.001), ("Bee", 0))
    for problem in "PQ"
    for run in range(1, 9)
)


def test_every_output_names_the_test_behind_the_marks(cli, tmp_path):
    (tmp_path / "t.csv").write_text(RUNS)
    printed = " ".join(cli("compare", "t.csv", "--paired")[1].split())
    assert printed.startswith("2 algorithms x 2 problems x 8 paired runs")
    assert "signed-rank test on paired runs), Ant wins 2, ties 0" in printed
    assert "Mann-Whitney" not in printed
    paired, plain = (json.loads(cli("compare", "t.csv", "--format", "json", *more)[1]) for more in (["--paired"], []))
    assert paired["test"] == "paired_signed_rank"
    assert paired["win_tie_lose"] == {"Bee": [2, 0, 0]}
    assert plain["test"] == "mann_whitney"
    assert plain["win_tie_lose"] == {"Bee": [0, 2, 0]}
    assert next(iter(plain)) == "reading"


def test_the_tests_over_problems_are_printed_and_written(cli, tmp_path, no_figures):
    (tmp_path / "t.csv").write_text(RUNS)
    assert "Means within 0.001 count" in " ".join(cli("compare", "t.csv", "--rope", "0.001", "--out", "o")[1].split())
    assert pd.read_csv("o/tables/signed_rank.csv").iloc[0, :4].tolist() == ["Bee", 3, 0, 0.5]
    assert pd.read_csv("o/tables/bayesian.csv").better[0] > 0.9


def test_a_bar_of_some_length_joins_equal_ranks():
    with report_style():
        figure = figures.critical_difference(stats.compare(pd.DataFrame({"a": [1] * 8, "b": [1] * 8, "c": [0] * 8})))
    ((start, end),) = [line.get_xdata() for line in figure.axes[0].lines if line.get_linewidth() == 3]
    assert start < 1.48 < 1.52 < end


def test_infinite_runs_are_drawn_at_the_end_of_the_axis():
    runs = pd.DataFrame({"algorithm": list("aabb"), "problem": "p", "value": [2, 3, 1, float("inf")]})
    with report_style():
        axes = figures.spread(stats.compare(runs, lower_is_better=True), "error", {}).axes[0]
    assert axes.get_xticklabels()[-1].get_text() == "∞"
    assert axes.get_xticks()[-1] > 3


def test_a_lone_algorithms_caption_promises_no_bold_type(cli, tmp_path):
    (tmp_path / "t.csv").write_text(RUNS)
    assert "the best is in bold" in " ".join(cli("compare", "t.csv")[1].split())
    (tmp_path / "t.csv").write_text(RUNS.partition("Bee")[0])
    status, printed, _ = cli("compare", "t.csv")
    assert status == 0
    assert "bold" not in printed


def test_a_table_that_is_too_wide_for_a_screen_comes_in_parts_on_the_page(cli, tmp_path, no_figures):
    def parts(algorithms):
        lines = (f"EMO-MMO{k},P,{run},0.{k + run}\n" for k in range(algorithms) for run in (1, 2))
        (tmp_path / "t.csv").write_text("algorithm,problem,run,value\n" + "".join(lines))
        cli("compare", "t.csv", "--out", "o")
        first_table = (tmp_path / "o/report.html").read_text("utf-8").split("<h3>")[1]
        return [part.count("EMO-MMO") for part in first_table.split("<table>")[1:]]

    assert parts(10) == [10]
    assert parts(20) == [10, 10]


def test_a_long_latex_table_leaves_room_for_its_caption(cli, tmp_path, no_figures):
    lines = (f"{name},F{problem},{run},{run}\n" for name in "AB" for problem in range(26) for run in (1, 2))
    (tmp_path / "t.csv").write_text("algorithm,problem,run,value\n" + "".join(lines))
    cli("compare", "t.csv", "--out", "o")
    # Under pdflatex, 26 rows of two lines with a caption are 21 points higher than 8 inches.
    parts = (tmp_path / "o/tables/values.tex").read_text("utf-8").split(r"\begin{table")[1:]
    assert [part.count("\nF") for part in parts] == [13, 13]


def test_too_few_runs_are_a_footnote_to_the_tables_that_have_marks():
    comparison = stats.compare(pd.DataFrame({"algorithm": list("aabb"), "problem": "p", "value": [1, 2, 3, 4]}))
    assert "So few runs" in values_table(comparison, "", "", {}).note
    assert not values_table(comparison, "", "", {}, tests=False).note


def test_the_lowest_cost_and_the_highest_score_are_bold():
    table = overview_table(pd.DataFrame({"Cost": [99, 100], "Score": [0.1, 0.2]}, list("ab")), ["Cost"], "")
    assert [cell.text for row in table.body for cell in row if cell.bold] == ["99", "0.2000"]


def test_a_mean_ties_with_its_printed_form_in_the_further_tests_of_ranks():
    (table,) = further_rank_tables(stats.compare(pd.DataFrame({"a": [2 / 3] * 2, "b": 0.667}), quoted={"b": 3}))
    assert [cell.text for cell in table.body[0]] == ["a", "2.50", "1.50"]
