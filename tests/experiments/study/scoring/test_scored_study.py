"""Which runs and which count reach the statistics."""

import contextlib
import shutil
import sqlite3
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mmopt import InputError, Optimizer
from mmopt.experiments import Study
from mmopt.experiments._output.options import ReportOptions
from mmopt.experiments._output.view import StudyView
from mmopt.experiments._study.published.sources import STORED_FOLDER, find_quoted
from mmopt.experiments._study.scoring.caveats import Caveat
from mmopt.experiments._study.scoring.scored_study import ScoredStudy

pytestmark = pytest.mark.slow


class Fixed(Optimizer):
    """On cec2013-2 at accuracy 0.1, the first two of these points count as two optima, although they share a peak."""

    count = 2
    shows = True

    def search(self, objective, rng):
        x = np.array([[0.094], [0.106], [0.3]])[: self.count]
        objective(x)
        if self.shows:
            objective.show(x)
        return x


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    algorithms = {"First": Fixed(), "Second": Fixed(), "Silent": Fixed(count=3, shows=False)}
    study = Study(algorithms, "cec2013-2", runs=2, accuracy=0.1, control="Second")
    return study.run(tmp_path_factory.mktemp("fixed"), jobs=1, report=False).folder


def compared(study, metric="peak_ratio", **options):
    return study.compare(metric, **{"control": None, "alpha": 0.05, "accuracy": None, "drop_missing": False} | options)


def edited(folder, tmp_path, statement):
    shutil.copy(folder / "results.sqlite", tmp_path)
    with contextlib.closing(sqlite3.connect(tmp_path / "results.sqlite")) as store, store:
        store.execute(statement)
    return ScoredStudy(tmp_path)


@pytest.mark.parametrize(("control", "kept"), [(None, "Second"), ("First", "First"), ("second", "Second")])
def test_of_two_labels_for_one_configuration_the_control_is_kept(folder, control, kept):
    comparison = compared(ScoredStudy(folder), control=control, alpha=0.2)
    assert list(comparison.means) == [kept, "Silent"]
    assert comparison.control == kept
    assert comparison.alpha == 0.2


def test_the_studys_control_holds_under_a_new_label_and_in_any_place(folder):
    study = ScoredStudy(folder)
    part = study.chosen({"Silent": "Z", "Second": "Ours"}, study.plan.problems)
    assert compared(part).control == "Ours"
    assert [records[0].algorithm for _, records in part.cells()] == ["Z", "Ours"]


def test_the_strict_count_reaches_our_runs_and_shipped_ones(folder):
    study, against = ScoredStudy(folder), find_quoted("stored:r2pso")
    assert compared(study).means.iloc[0].tolist() == [0.4, 0.6]
    assert compared(study.counted_strictly(), against=against).means.iloc[0, :2].tolist() == [0.2, 0.4]
    shipped = pd.read_csv(STORED_FOLDER / "r2pso.csv.gz").query("problem == 7")["strict_1e-1"].to_numpy()
    assert against[0].values("strict_peak_ratio", "cec2013-7", [0.1]) == pytest.approx(shipped / 36)
    assert against[0].values("strict_success", "cec2013-7", [0.1]).tolist() == (shipped == 36).tolist()


def test_an_algorithm_without_a_history_is_left_out_of_those_scores_alone(folder):
    view = StudyView.of(ScoredStudy(folder), ReportOptions(control="Silent"))
    dynamic, static = view.compare("dynamic_f1"), view.compare("static_f1")
    assert list(dynamic.means) == ["Second"]
    assert dynamic.notes[0].startswith("Silent has no dynamic F1")
    assert static.control == "Silent"
    assert static.quantity == "static f1"
    assert "no dynamic F1" not in " ".join(static.notes)


def test_a_missing_run_is_left_out_only_on_request(folder, tmp_path):
    study = edited(folder, tmp_path, "DELETE FROM runs WHERE algorithm = 'Silent' AND run = 2")
    with pytest.raises(InputError, match="lacks 1 run"):
        compared(study)
    assert len(compared(study, drop_missing=True).data) == 3


def test_one_run_without_processor_time_turns_all_times_to_the_wall_clock(folder, tmp_path):
    assert StudyView.of(ScoredStudy(folder), ReportOptions()).time_metric == "cpu_seconds"
    study = edited(folder, tmp_path, "UPDATE runs SET cpu_seconds = NULL WHERE algorithm = 'Silent' AND run = 2")
    assert StudyView.of(study, ReportOptions()).time_metric == "seconds"
    with pytest.raises(InputError, match="without processor time"):
        compared(study, "cpu_seconds")
    assert len(compared(study, "cpu_seconds", drop_missing=True).data) == 3


def test_scores_at_one_accuracy_are_kept_while_another_is_added(folder):
    study = ScoredStudy(folder)
    assert study.runs(0.1).peaks_found.tolist() == [2, 2, 2, 2, 3, 3]
    assert study.runs([0.1, 1e-4]).peaks_found.tolist() == [1, 1, 1, 1, 2, 2]


def test_a_caveat_at_one_accuracy_is_no_footnote_at_another(folder):
    view = StudyView.of(ScoredStudy(folder), ReportOptions(accuracy=[0.1, 1e-4]))
    view.__dict__["caveats"] = [Caveat("official_count", "Only at 0.1.", accuracies=(0.1,))]
    assert [view.compare("peak_ratio", limit).caveats for limit in (0.1, 1e-4)] == [("Only at 0.1.",), ()]


@pytest.mark.parametrize(
    ("labels", "settings", "repeats"),
    [
        (["Fixed a", "Fixed b"], {"count": "2"}, True),
        (["A", "B"], {"count": "2"}, False),
        (["Fixed a", "Fixed b"], {}, False),
    ],
)
def test_in_an_older_store_only_a_grids_labels_vouch_for_the_same_code(folder, labels, settings, repeats):
    study = ScoredStudy(folder)
    cells = [replace(study.plan.cells[0], algorithm=label, settings=settings, configuration="") for label in labels]
    study.plan = replace(study.plan, cells=cells)
    assert study.repeats() == ({labels[1]: labels[0]} if repeats else {})


def test_labels_that_differ_only_by_a_hyphen_are_told_apart(folder):
    study = ScoredStudy(folder)
    part = study.chosen({"First": "A-1", "Second": "A1"}, study.plan.problems)
    assert list(compared(part, control="A1").means) == ["A1"]


def test_a_narrowed_view_has_those_algorithms_alone(folder):
    view = StudyView.of(ScoredStudy(folder), ReportOptions(against="stored:r2pso"))
    comparison = view.narrowed(["Silent", "Second"]).compare("peak_ratio")
    assert list(comparison.means) == ["Silent", "Second"]
    assert comparison.control == "Silent"
