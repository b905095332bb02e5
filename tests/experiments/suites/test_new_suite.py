"""A new benchmark needs one module and one registration."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.stats import mannwhitneyu

from mmopt import Optimizer
from mmopt.experiments import Results, Study
from mmopt.experiments._study.planning import suites
from mmopt.experiments._study.scoring.scored_study import ScoredStudy

pytestmark = pytest.mark.slow


class Grid(Optimizer):
    """Returns a fixed grid, so that its scores can be worked out by hand."""

    step = 0.1
    start = 0.0

    def search(self, objective, rng):
        x = np.arange(self.start, objective.upper[0], self.step)[:, None]
        objective(x)
        return x


ALGORITHMS = {"Coarse": Grid(step=1.0), "Fine": Grid()}
COARSE = {"waves-2": (0.1 + 0.2 + 0.3 + 0.4 + 0.5 + 0.5) / 6, "waves-3": (1.5 + (0.4 + 0.4 + 0.6) / 3) / 6}


@pytest.fixture(scope="module", autouse=True)
def registered():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parent)
        patch.setattr(suites, "REGISTERED", (*suites.REGISTERED, "toy_suite:SUITE"))
        yield


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return Study(ALGORITHMS, "waves", runs=1).run(tmp_path_factory.mktemp("waves"), jobs=1, report=False).folder


def test_it_is_listed(cli):
    printed = cli("list")[1]
    assert "waves-3" in printed
    assert "waves-2-i1 is instance 1 of 6." in printed


def test_its_score_is_a_column_of_the_runs(folder):
    runs = pd.read_csv(folder / "runs.csv").set_index(["algorithm", "problem"])
    assert runs.columns[-1] == "distance"
    assert ScoredStudy(folder).default_metric == "distance"
    assert runs.distance["Coarse", "waves-2-i3"] == pytest.approx(0.3)


def test_the_report_ranks_by_its_score_over_paired_instances(folder, cli):
    printed = " ".join(cli("report", folder, "--no-figures", "--out", "out")[1].split())
    assert "2 problems x 6 paired runs of distance; lower is better" in printed
    assert "Fine ranks first of 2" in printed
    assert "Coarse wins 0, ties 0 and loses 2" in printed
    means = pd.read_csv("out/tables/distance.csv").query("statistic == 'mean'").set_index("problem")
    assert means.Coarse.astype(float).to_dict() == pytest.approx(COARSE)
    assert "| Fine | **0.0000** |" in Path("out/tables/scores.md").read_text("utf-8")


def sheet_rows(book, name):
    """Each row that has several cells, with a star before what is in bold."""
    rows = []
    for row in book[name].iter_rows(min_row=2):
        texts = [f"{cell.value:.3f}" if isinstance(cell.value, float | int) else cell.value for cell in row]
        rows.append(["*" * cell.font.b + text for cell, text in zip(row, texts, strict=True) if text])
    return [row for row in rows if len(row) > 1]


def test_a_manuscript_takes_its_lowest_score_for_the_best(tmp_path):
    study = Study([{"name": Grid, "grid": {"step": [1.0, 0.25], "start": [0.0, 0.35]}}], "waves", runs=1)
    results = study.run(tmp_path, jobs=1, report=False)
    book = openpyxl.load_workbook(results.manuscript(figures=False).with_name("tables.xlsx"))
    means = results.runs().groupby("algorithm", sort=False).distance.mean()
    coarse, shifted, fine, fine_shifted = (f"{mean:.3f}" for mean in means)
    assert coarse == f"{np.mean(list(COARSE.values())):.3f}"
    assert means.argmin() == 2
    assert [row[1] for row in sheet_rows(book, "scores")[-4:]] == [coarse, shifted, f"*{fine}", fine_shifted]
    runs = results.runs()
    by_instance = runs.pivot_table("distance", "algorithm", runs.problem.str[-1])
    base, *others = by_instance.loc[means.index].to_numpy()
    assert [mannwhitneyu(base, other).pvalue < 0.05 for other in others] == [False, True, True]
    crossed = [["0.25", f"*{fine}", "−", fine_shifted, "−"], ["1.0", coarse, shifted, "≈"]]
    assert sheet_rows(book, "sensitivity")[-2:] == crossed


def test_beside_other_problems_it_is_ranked_apart(tmp_path):
    results = Study(ALGORITHMS, "cec2013-2,waves-2", runs=1).run(tmp_path, jobs=1, report=False)
    results.report(figures=False)
    assert set(pd.read_csv(tmp_path / "tables/peak_ratio.csv").problem) == {"cec2013-2", "all"}
    assert set(pd.read_csv(tmp_path / "tables/waves_distance.csv").problem) == {"waves-2", "all"}
    assert ScoredStudy(tmp_path).default_metric == "peak_ratio"
    assert "distance of Waves" in results._repr_html_()


def test_its_entries_are_written_scored_and_compared(folder, cli):
    Results(folder).export("Theirs.zip", algorithm="Coarse")
    assert json.loads(cli("score", "Theirs.zip", "--format", "json")[1])["distance"] == pytest.approx(
        np.mean(list(COARSE.values()))
    )
    answer = json.loads(cli("compare", folder, "Theirs.zip", "--format", "json")[1])
    assert answer["quantity"] == "distance"
    assert answer["lower_is_better"]
    assert answer["means"]["Theirs"] == pytest.approx(COARSE)
    assert answer["win_tie_lose"] == {"Fine": [0, 0, 2], "Theirs": [0, 2, 0]}
