"""A new benchmark needs one module and one registration."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mmopt import Optimizer
from mmopt.experiments import Results, Study
from mmopt.experiments._study.planning import suites

pytestmark = pytest.mark.slow


class Grid(Optimizer):
    """Returns a fixed grid, so that its scores can be worked out by hand."""

    step = 0.1

    def search(self, objective, rng):
        x = np.arange(objective.lower[0], objective.upper[0], self.step)[:, None]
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
    assert runs.distance["Coarse", "waves-2-i3"] == pytest.approx(0.3)


def test_the_report_ranks_by_its_score_over_paired_instances(folder, cli):
    printed = " ".join(cli("report", folder, "--no-figures", "--out", "out")[1].split())
    assert "2 problems x 6 paired runs of distance; lower is better" in printed
    assert "Fine ranks first of 2" in printed
    assert "Coarse wins 0, ties 0 and loses 2" in printed
    means = pd.read_csv("out/tables/distance.csv").query("statistic == 'mean'").set_index("problem")
    assert means.Coarse.astype(float).to_dict() == pytest.approx(COARSE)


def test_beside_other_problems_it_is_ranked_apart(tmp_path):
    results = Study(ALGORITHMS, "cec2013-2,waves-2", runs=1).run(tmp_path, jobs=1, report=False)
    results.report(figures=False)
    assert set(pd.read_csv(tmp_path / "tables/peak_ratio.csv").problem) == {"cec2013-2", "all"}
    assert set(pd.read_csv(tmp_path / "tables/waves_distance.csv").problem) == {"waves-2", "all"}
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
