"""The runs that come with mmopt: that they are up to date, and how a study uses them."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import mannwhitneyu

from mmopt import InputError
from mmopt._registry import builtin_optimizers
from mmopt._scores.counts import ACCURACIES
from mmopt.experiments import Study, compare, merge
from mmopt.experiments._api.study import design_of
from mmopt.experiments._study.published.sources import STORED_FOLDER, find_quoted, stored_index, stored_settings
from mmopt.experiments._study.published.stored import stored_columns, with_stored_runs
from mmopt.experiments._study.running.jobs import prepare

REMEDY = "Make the data again with tools/stored_runs.py."


def plan_of(study):
    return prepare(design_of(study))[0]


def stored_plan(**arguments):
    design = design_of(Study(**arguments))
    builtin = {competitor.label for competitor in design.competitors if competitor.builtin}
    return with_stored_runs(prepare(design)[0], builtin)


def shipped(name):
    return pd.read_csv(STORED_FOLDER / f"{name}.csv.gz")


def test_the_data_is_of_each_optimisers_present_revision():
    revisions = {name: cls.revision for name, cls in builtin_optimizers().items()}
    assert {name: facts["revision"] for name, facts in stored_index().items()} == revisions, REMEDY


def test_the_settings_are_those_of_the_journal_study_or_the_defaults():
    cells = plan_of(Study.load("journal")).cells
    others = stored_index().keys() - {cell.method.lower() for cell in cells}
    for cell in cells + plan_of(Study(sorted(others), "cec2013")).cells:
        assert stored_settings(cell.method.lower(), cell.problem) == cell.settings, REMEDY


def test_the_data_is_whole_and_small():
    assert sum(path.stat().st_size for path in STORED_FOLDER.iterdir()) < 2_000_000
    for name, facts in stored_index().items():
        runs = shipped(name)
        assert runs.groupby("problem").run.nunique().tolist() == [facts["runs"]] * 20
        assert runs.notna().all(axis=None)
        assert (runs["found_1e-1"] <= runs.solutions).all()


def test_a_curve_ends_at_the_mean_of_the_runs():
    (column,) = find_quoted("stored:ncde")
    evaluations, means, _ = column.curve("cec2013-7", [1e-3])
    assert evaluations[-1] == 200_000
    assert means[-1] == pytest.approx(shipped("ncde").query("problem == 7")["found_1e-3"].mean() / 36, abs=6e-4)


@pytest.mark.slow
def test_cells_with_other_seeds_have_the_same_distribution(tmp_path):
    study = Study.load("journal").replace(algorithms="lips,r2pso", problems="cec2013-6,cec2013-10", runs=20, seed=777)
    runs = study.run(tmp_path, jobs=1, report=False).runs(1e-4)
    assert len(runs) == 80
    for (name, problem), own in runs.groupby(["algorithm", "problem"]):
        stored = shipped(name.lower()).set_index("problem").loc[int(problem.removeprefix("cec2013-"))]
        assert mannwhitneyu(own.peaks_found, stored["found_1e-4"]).pvalue > 0.001
        assert mannwhitneyu(own.dynamic_f1, stored["dynamic_f1_1e-4"]).pvalue > 0.001


@pytest.mark.slow
def test_only_the_added_method_runs_and_it_is_tested_against_the_stored_runs(cli, plugin, no_figures):
    options = ["--add", plugin(), "--control", "Mine", "--problems", "cec2013-4,cec2013-5", "--runs", "5"]
    status, printed, messages = cli("run", "journal", *options, "--stored", "--jobs", "1", "--out", "out")
    assert status == 0
    assert "10 runs to make" in messages
    assert "Mine must be run: it is not built in." in messages
    own = pd.read_csv("out/runs.csv").query("algorithm == 'Mine' and problem == 'cec2013-4'").peak_ratio
    found = shipped("sde").query("problem == 4 and run <= 5").filter(like="found_").mean(axis=1) / 4
    table = pd.read_csv("out/tables/peak_ratio.csv").set_index(["statistic", "problem"]).SDE
    assert float(table["mean", "cec2013-4"]) == pytest.approx(found.mean())
    assert mannwhitneyu(own, found).pvalue < 0.05
    assert table["test", "cec2013-4"] == "lose"
    assert "SDE" not in pd.read_csv("out/tables/seconds.csv").columns
    assert f"mmopt {stored_index()['sde']['version']}" in " ".join(printed.split())


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"budget": 1000}, "the budget on cec2013-4 is not the official one"),
        ({"runs": 52}, "mmopt ships only"),
        ({"accuracy": 1e-6}, "scored only at"),
        ({"problems": "cec2013-4,cec2013-11-i1"}, "no runs on cec2013-11-i1"),
        ({"algorithms": ["dnpso", builtin_optimizers()["vncde"](population=50)]}, "its population is 50"),
    ],
)
def test_runs_that_do_not_match_are_not_used(change, reason, capsys):
    arguments = {"algorithms": "dnpso,vncde", "problems": "cec2013-4", "runs": 5}
    assert list(stored_plan(**arguments).stored) == ["VNCDE"]
    assert "VNCDE" in stored_plan(**arguments | change).algorithms
    assert reason in capsys.readouterr().err


def test_a_stored_algorithm_keeps_its_label_and_has_as_many_runs_as_the_others():
    for runs in (5, 51):
        plan = stored_plan(algorithms={"Ours": "dnpso", "Rival": "vncde"}, problems="cec2013-7", runs=runs)
        assert [cell.algorithm for cell in plan.cells] == ["Ours"]
        (column,) = stored_columns(plan)
        assert column.label == "Rival"
        assert column.has_more_runs == (runs < 51)
        found = shipped("vncde").query("problem == 7 and run <= @runs")["found_1e-4"]
        assert column.values("peak_ratio", "cec2013-7", [1e-4]) == pytest.approx(found / 36)


def test_a_subclass_with_a_built_in_name_is_run():
    class VNCDE(builtin_optimizers()["vncde"]):
        pass

    assert "VNCDE" not in stored_plan(algorithms=["dnpso", VNCDE], problems="cec2013-4", runs=5).stored


def test_two_labels_never_share_the_same_runs():
    twice = {"A": builtin_optimizers()["vncde"], "B": builtin_optimizers()["vncde"](), "DNPSO": "dnpso"}
    assert list(stored_plan(algorithms=twice, problems="cec2013-4", runs=5).stored) == ["DNPSO"]


@pytest.mark.slow
def test_an_algorithm_that_one_merged_folder_ran_keeps_its_own_runs(tmp_path, plugin, no_figures):
    Study([plugin(), "r2pso"], "cec2013-2", runs=2, stored=True).run(tmp_path / "a", jobs=1, report=False)
    Study("r2pso", "cec2013-2", runs=2).run(tmp_path / "b", jobs=1, report=False)
    merged = merge([tmp_path / "a", tmp_path / "b"], tmp_path / "both")
    assert list(merged.compare("seconds").means) == ["Mine", "R2PSO"]


def test_a_stored_column_joins_any_comparison():
    mine = pd.DataFrame({"Function": ["F6", "F7"], "Mine": [1.0, 0.1]})
    means = compare(mine, suite="cec2013", accuracy=1e-4, against="stored:ncde").means["NCDE (stored)"]
    found = shipped("ncde").groupby("problem")["found_1e-4"].mean()
    assert means.tolist() == pytest.approx([found[6] / 18, found[7] / 36])
    with pytest.raises(InputError, match="no shipped runs of 'stored:mommop'"):
        find_quoted("stored:mommop")


def test_the_static_f1_follows_from_the_counts():
    (column,) = find_quoted("stored:ncde")
    runs = shipped("ncde").query("problem == 7")
    precision, recall = runs["found_1e-5"] / runs.solutions, runs["found_1e-5"] / 36
    expected = 2 * precision * recall / (precision + recall)
    assert np.allclose(column.values("static_f1", "cec2013-7", [ACCURACIES[-1]]), expected)
