import contextlib
import html
import sqlite3

import numpy as np
import pandas as pd
import pytest
from scipy.stats import wilcoxon

from mmopt._scores.competitions import robust_scores
from mmopt.benchmarks import cec2026
from mmopt.experiments import Results, Study

pytestmark = pytest.mark.slow

ALGORITHMS = {"=1+1": "de-nrand", "<b>ring": "r2pso"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    study = Study.load("cec2026").replace(algorithms=ALGORITHMS, problems="cec2026-7+9-i1..7-d2+5", budget=3000)
    return study.run(tmp_path_factory.mktemp("suite"), jobs=1).folder


def test_runs_csv_ends_with_the_scores_of_the_stored_solutions(folder):
    runs = pd.read_csv(folder / "runs.csv")
    assert list(runs.columns[13:]) == ["convergence", "robust_peak_ratio", "f1", "score", "cpu_seconds", "best_value"]
    x = Results(folder).solutions("<b>ring", "cec2026-7-i3-d2")[["x1", "x2"]].to_numpy()
    expected = robust_scores(cec2026(7, 3, 2), x)
    row = runs.set_index(["algorithm", "problem"]).loc["<b>ring", "cec2026-7-i3-d2"]
    assert 0 < expected.score < 1
    assert [row.robust_peak_ratio, row.f1, row.score] == pytest.approx([expected[0], *expected[2:]])


def test_the_tables_are_what_pandas_and_scipy_make_of_the_runs(folder):
    runs = Results(folder).runs()
    runs[["pid", "instance", "d"]] = runs.problem.str.extract(r"-(\d+)-i(\d+)-d(\d+)").astype(int)
    for name, index in (("score_by_dimension", "d"), ("score_by_problem", "pid")):
        table = pd.read_csv(folder / f"tables/{name}.csv")
        np.testing.assert_allclose(table.iloc[:, 1:], runs.pivot_table("score", index, "algorithm")[list(ALGORITHMS)])
    overall = runs.groupby("algorithm")[["score", "robust_peak_ratio", "f1", "peak_ratio"]].mean().loc[list(ALGORITHMS)]
    np.testing.assert_allclose(pd.read_csv(folder / "tables/scores.csv")[overall.columns], overall)
    seconds = runs.pivot_table("cpu_seconds", "d", "algorithm")[list(ALGORITHMS)]
    np.testing.assert_allclose(pd.read_csv(folder / "tables/seconds.csv").iloc[:, 1:], seconds)
    for name in ("score", "robust_peak_ratio", "f1"):
        table = pd.read_csv(folder / f"tables/{name}.csv").query("statistic == 'mean'").iloc[:, 2:].astype(float)
        np.testing.assert_allclose(table, runs.pivot_table(name, ["pid", "d"], "algorithm")[list(ALGORITHMS)])
    for name, index, metric in (("score_by_problem", "pid", "score"), ("seconds", "d", "cpu_seconds")):
        means = runs.pivot_table(metric, index, "algorithm", margins=True)[list(ALGORITHMS)]
        body = (folder / f"tables/{name}.md").read_text("utf-8").split("--- |\n")[1].split("\n\n")[0]
        shown = [[float(cell.strip(" *")) for cell in line.split("|")[2:-1]] for line in body.splitlines()]
        np.testing.assert_allclose(shown, means, atol=5.01e-4)
        best = means.to_numpy().argmin(axis=1) if name == "seconds" else means.to_numpy().argmax(axis=1)
        assert [["**" in cell for cell in line.split("|")[2:-1]].index(True) for line in body.splitlines()] == list(
            best
        )
    assert pd.read_csv(folder / "tables/score_by_problem.csv").problem.tolist() == ["cec2026-7", "cec2026-9"]
    assert pd.read_csv(folder / "tables/score_by_dimension.csv").dimension.tolist() == [2, 5]
    assert "| D = 5 |" in (folder / "tables/score_by_dimension.md").read_text("utf-8")
    page, first = html.unescape((folder / "report.html").read_text("utf-8")), overall.score.idxmax()
    assert f"over 28 cases is {overall.score[first]:.4f} for {first} and {overall.score.min():.4f}" in page
    assert "budget is not" in (folder / "tables/score_by_problem.md").read_text("utf-8")
    comparison = Results(folder).compare("score")
    assert list(comparison.means.index) == ["cec2026-7-d2", "cec2026-7-d5", "cec2026-9-d2", "cec2026-9-d5"]
    pairs = runs.query("pid == 7 and d == 2").pivot(index="instance", columns="algorithm", values="score")
    assert comparison.paired_signed_rank.p[0] == pytest.approx(wilcoxon(*pairs.to_numpy().T).pvalue)


def test_the_page_has_few_figures_and_says_what_it_covers(folder):
    figures = {path.stem for path in folder.glob("figures/*.png")}
    assert {"score_by_dimension", "heat_map", "progress", "critical_difference", "against_control"} < figures
    assert len(figures) == 7  # The other two show the solutions on the first and the last 2-D case.
    page = (folder / "report.html").read_text("utf-8")
    assert "<b>" not in page
    assert all(words in page for words in ("cover 28 of the", "budget is not", "signed-rank test on paired runs"))


@pytest.mark.parametrize(
    ("problems", "runs", "rows"),
    [
        ("cec2026-3-i7-d3", 3, ["cec2026-3-i7-d3"]),
        ("cec2026-1-i1..2-d2,cec2026-2-i5-d40-v1", 2, ["cec2026-1-d2", "cec2026-2-d40"]),
    ],
)
def test_any_selection_gets_a_report(tmp_path, no_figures, problems, runs, rows):
    results = Study("r2pso", problems, runs=runs, budget=500).run(tmp_path, jobs=1)
    assert pd.read_csv(tmp_path / "tables/scores.csv").score[0] == pytest.approx(results.runs().score.mean())
    assert list(pd.read_csv(tmp_path / "tables/score.csv").query("statistic == 'mean'").problem) == rows
    assert ("do not have the same problems" in (tmp_path / "report.html").read_text("utf-8")) == (len(rows) > 1)


def test_other_problems_are_reported_apart(tmp_path, no_figures):
    Study("r2pso,de-nrand", "cec2013-2,cec2026-1-i1..2-d2,cec2013-4", runs=2, budget=500).run(tmp_path, jobs=1)
    for name, rows in (("peak_ratio", ["cec2013-2", "cec2013-4"]), ("cec2026_score", ["cec2026-1-d2"])):
        assert list(pd.read_csv(tmp_path / f"tables/{name}.csv").query("statistic == 'mean'").problem) == rows


def test_an_unfinished_study_is_reported_on_the_cases_that_all_have(cli, no_figures):
    results = Study("r2pso,de-nrand", "cec2026-7-i1..3-d2", runs=1, budget=3000).run("out", jobs=1, report=False)
    expected = results.runs().query("problem != 'cec2026-7-i2-d2'").groupby("algorithm").score.mean()
    with contextlib.closing(sqlite3.connect("out/results.sqlite")) as store, store:
        store.execute("DELETE FROM runs WHERE algorithm = 'R2PSO' AND problem = 'cec2026-7-i2-d2'")
    assert "lacks 1 run" in cli("report", "out")[2]
    assert cli("report", "out", "--drop-missing")[0] == 0
    assert pd.read_csv("out/tables/scores.csv", index_col=0).score.to_dict() == pytest.approx(expected.to_dict())
