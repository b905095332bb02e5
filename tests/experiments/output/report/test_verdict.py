"""The verdict on the DNPSO paper, on made-up runs."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from mmopt.benchmarks._cec2013 import facts
from mmopt.experiments import Study
from mmopt.experiments._output.report.paper import judgements, verdict
from mmopt.stats import compare

PAPER = judgements.PAPER


def section_for(published, peak_ratios, population=300):
    """The section for 30 equal runs in each cell of a table of problems by algorithms."""
    runs = peak_ratios.rename_axis(index="problem", columns="algorithm").stack().rename("value").reset_index()
    runs = runs.merge(pd.DataFrame({"run": range(30)}), how="cross")
    cells = [
        SimpleNamespace(algorithm=a, method=a, problem=p, budget=facts(p)[2], settings={"population": str(population)})
        for p in peak_ratios.index
        for a in peak_ratios.columns
    ]
    plan, labels = SimpleNamespace(published=published, cells=cells), dict.fromkeys(peak_ratios.index, "")
    success = compare(runs.assign(value=(runs.value == 1) * 1.0))
    (section,), _ = verdict.verdict_section(plan, compare(runs), success, [1e-3], labels)
    return " ".join(section.prose), {table.name: table.data for table in section.tables}


def printed(table):
    return pd.DataFrame(PAPER[table]["peak_ratio"], PAPER[table]["algorithms"]).T


@pytest.mark.slow
@pytest.mark.parametrize("runs", [3, 10, 30])
def test_two_studies_of_one_truth_seldom_differ(runs, monkeypatch):
    false_alarms = runpy.run_path(Path(__file__).parents[4] / "tools/calibrate_verdicts.py")["false_alarms"]
    monkeypatch.setattr(judgements, "RESAMPLES", 200)
    rng, optima = np.random.default_rng(0), {"few": 2, "some": 6, "many": 36}
    chances = {"few": [0.985, 0.97, 1], "some": [0.5, 0.55, 0.6], "many": [0.5, 0.51, 0.54]}
    truth = {
        (problem, algorithm): rng.binomial(optima[problem], chance, 5000) / optima[problem]
        for problem in optima
        for algorithm, chance in zip("ABC", chances[problem], strict=True)
    }
    shares = false_alarms(truth, optima, runs, studies=25).groupby(level=0).mean()
    assert sorted(shares.index) == ["Lose", "Peak ratio", "Rank", "Success rate", "Tie", "Win"]
    assert shares.max() < 0.05


def test_a_rank_far_from_the_papers_still_differs():
    rng = np.random.default_rng(0)
    runs = {
        (p, a): rng.binomial(100, mean, 30) / 100
        for p in "PQRS"
        for a, mean in zip("ABC", (0.5, 0.51, 0.8), strict=True)
    }
    intervals = judgements.standing_intervals(runs, dict.fromkeys("PQRS", 100))
    assert intervals["Rank", "C"] == (1, 1, 1)
    assert intervals["Lose", "C"] == (4, 4, 4)
    verdicts = [judgements.judge_standing(*intervals["Rank", "A"], paper).verdict for paper in (1.5, 2.5)]
    assert verdicts == ["higher", "agrees"]


def test_equal_runs_do_not_make_one_missed_optimum_a_difference():
    # One of two optima missed once in 30 runs prints as 0.98.
    assert [judgements.judge_mean(np.ones(30), paper, 2).verdict for paper in (0.98, 0.8)] == ["agrees", "higher"]


def test_success_rates_are_judged_as_counts_that_could_give_them():
    assert [judgements.successes(rate, 30) for rate in (0.96, 0.97, 0.98, 0.54, 0)] == [29, 29, None, None, 0]
    # Fisher's p for 30 of 30 is 0.022 against 42 of 50, and would be 0.052 against 25 of 30.
    assert judgements.judge_share(np.ones(30), 0.84).verdict == "higher"


def test_a_rank_comes_with_its_context_and_a_swap_with_both_measures(monkeypatch):
    monkeypatch.setattr(judgements, "RESAMPLES", 20)
    ours = printed("table-5")
    ours.loc[["cec2013-8", "cec2013-7"], "DNPSO"] = 0.33, 0.49
    prose, tables = section_for("table-5", ours)
    assert "number 2 of 8 in the paper, and number 3 here, where it differs significantly from" in prose
    assert "own figures for its rivals, our DNPSO is number 3." in prose
    assert "no count out of 30 gives its success rates of 0.22, 0.24, 0.54, 0.84 and 0.98" in prose
    # The gaps are 0.36 and 0.51 as printed, and 0.67 and 0.20 swapped.
    assert tables["paper_gaps"].iloc[0, 2:4].tolist() == pytest.approx([0.435, 0.435])
    assert tables["paper_squared_gaps"].iloc[0, 2:4].tolist() == pytest.approx([0.4414, 0.4944], abs=1e-4)


def test_table_4s_repeated_columns_are_reported():
    prose, _ = section_for("table-4", printed("table-4"))
    assert prose.count("the same figures") == 2
    assert "for DNPSO sigma=0.01 as for DNPSO sigma=0.1." in prose


def test_min_pts_is_set_beside_the_papers_next_if_a_particle_is_its_own_neighbour():
    ours = printed("table-3").set_axis([f"DNPSO min_pts={k}" for k in range(1, 5)], axis=1)
    cells = section_for("table-3-self", ours)[1]["paper_peak_ratio"]
    assert cells[cells.problem == "cec2013-8"].paper.tolist() == [0.15, 0.69, 0.55, 0.41]
    assert set(cells.verdict) == {"agrees"}


@pytest.mark.slow
def test_a_renamed_algorithm_is_still_set_beside_its_own_column_of_the_paper(tmp_path):
    study = Study.load("paper").replace(algorithms="dnpso,lips,ncde", problems="cec2013-7+8", runs=2, budget=400)
    results = study.run(tmp_path, jobs=1, report=False)
    results.report(rename={"DNPSO": "Ours", "LIPS": "NCDE", "NCDE": "LIPS"}, figures=False)
    cells = pd.read_csv(tmp_path / "tables/paper_peak_ratio.csv").set_index(["problem", "algorithm"])
    assert cells.paper["cec2013-8"][["Ours", "LIPS"]].tolist() == [0.69, 0.68]
    assert (tmp_path / "tables/paper_ranks.csv").exists()
