"""Choosing and renaming what a report shows, the tables behind its figures, and what it must not claim."""

import contextlib
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mmopt import InputError, Optimizer, Problem
from mmopt.experiments import Results, Study
from mmopt.experiments._output.findings import findings
from mmopt.experiments._output.options import ReportOptions
from mmopt.experiments._output.report.study import study_document
from mmopt.experiments._output.view import StudyView
from mmopt.experiments._study.scoring.scored_study import ScoredStudy
from mmopt.stats import compare


class Stepwise(Optimizer):
    """On cec2013-2, it finds one more of the five peaks with each 200 evaluations."""

    peaks = 5
    shows = True

    def search(self, objective, rng):
        x = np.linspace(0.1, 0.9, 5)[: self.peaks, None]
        for count in range(1, 6):
            objective(np.full((200, 1), 0.5))
            if self.shows:
                objective.show(x[:count])
        return x


ALGORITHMS = [
    {"name": Stepwise, "label": "All"},
    {"name": Stepwise, "label": "k=2, <b>", "settings": {"peaks": 2}},
    {"name": Stepwise, "label": "Silent", "settings": {"shows": False}},
]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    problems = ["cec2013-1", {"name": "cec2013-2", "label": "F2"}, "cec2013-3"]
    study = Study(ALGORITHMS, problems, runs=2, budget=1000, snapshots=[100, 150, 500])
    return study.run(tmp_path_factory.mktemp("choosing"), jobs=1, report=False)


def view(results, **options):
    return StudyView.of(ScoredStudy(results.folder), ReportOptions(figures=False, **options))


def test_choosing_and_renaming_change_the_tables_and_nothing_stored(results, cli):
    stored = {name: (results.folder / name).read_bytes() for name in ("results.sqlite", "runs.csv")}
    options = ["--algorithms", "silent,k=2, <b>", "--problems", "cec2013-3..20,f2", "--rename", "k=2, <b>=Two,F2=G"]
    status, printed, _ = cli("report", results.folder, *options, "--no-figures", "--out", "out")
    assert status == 0
    assert "G cec2013-2" in printed
    means = pd.read_csv("out/tables/peak_ratio.csv").query("statistic == 'mean'").set_index("problem")
    assert list(means.index) == ["cec2013-3", "cec2013-2"]
    assert means.loc["cec2013-2"].drop("statistic").astype(float).to_dict() == {"Silent": 1, "Two": 0.4}
    assert not Path("out/figures").exists()
    assert {name: (results.folder / name).read_bytes() for name in stored} == stored


@pytest.mark.parametrize("label", ["DE (F=0.5,CR=0.9)", "Ours, k=3", "a=1,b=2"])
def test_a_new_label_may_hold_commas_and_equals_signs(results, label):
    assert view(results, rename=[f"All={label}"]).control == label


def test_two_labels_can_be_swapped(results):
    swapped = view(results, rename={"All": "k=2, <b>", "k=2, <b>": "All"})
    assert swapped.compare("peak_ratio").means.loc["cec2013-2", "All"] == 0.4
    assert swapped.control == "k=2, <b>"


@pytest.mark.parametrize("name", ["silent", "New"])
def test_the_control_and_the_choice_take_the_old_or_the_new_label(results, name):
    chosen = view(results, rename=["Silent=New"], control=name, algorithms=["All", name])
    assert chosen.compare("peak_ratio").control == "New"


def test_an_optimisers_name_chooses_all_its_variants(results):
    assert len(view(results, algorithms="stepwise").study.plan.algorithms) == 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"algorithms": "Slient"}, "Did you mean 'Silent'"),
        ({"algorithms": ""}, "at least one"),
        ({"problems": "cec2013-9"}, "no problem 'cec2013-9'. It has cec2013-1,"),
        ({"rename": ["All"]}, "OLD=NEW"),
        ({"rename": ["Al=X"]}, "Did you mean 'All'"),
        ({"rename": ["All="]}, "printable text"),
        ({"rename": ["All=Silent"]}, "both be called 'Silent'"),
        ({"rename": ["All=A", "All=B"]}, "renamed twice"),
        ({"rename": ["All=A,Slient=B"]}, "Did you mean 'Silent'"),
        ({"algorithms": "All", "control": "Silent"}, "no algorithm 'Silent'"),
    ],
)
def test_a_wrong_choice_is_refused(results, options, words):
    with pytest.raises(InputError, match=words):
        view(results, **options)


@pytest.mark.slow
def test_maths_is_typeset_only_on_request(results, tmp_path):
    for math in (False, True):
        results.report(out=tmp_path, rename={"All": r"A$_\alpha$"}, figures=False, math=math)
        assert (r"A$_\alpha$" in (tmp_path / "tables/peak_ratio.tex").read_text("utf-8")) == math


@pytest.mark.slow
def test_leaving_an_algorithm_out_does_not_change_the_pooled_optima(tmp_path):
    unknown = Problem(lambda x: np.sin(5 * np.pi * x[0]) ** 6, [(0, 1)], name="unknown", budget=1000, maximize=True)
    results = Study(ALGORITHMS[:2], [unknown], runs=1).run(tmp_path, jobs=1, report=False)
    assert view(results, algorithms=["k=2, <b>"]).study.runs().peak_ratio.tolist() == [0.4]


def test_a_row_of_equal_values_has_no_bold(results):
    rows = study_document(view(results)).tables["peak_ratio"].body
    assert [cell.text for cell in rows[0][1:]] == ["0.000"] * 3
    assert [cell.bold for cell in rows[0][1:]] == [False] * 3
    assert [cell.bold for cell in rows[1][1:]] == [True, False, True]


def test_an_optimiser_that_reports_only_at_the_end_is_not_ranked_by_when_it_found_things(results):
    tables = study_document(view(results, control="Silent")).tables
    for name in ("dynamic_f1", "convergence"):
        assert "Silent" not in tables[name].header
        assert "Silent has no dynamic F1" in tables[name].caption
    assert [cell.text for cell in tables["scores"].body[2][3:]] == ["–", "–"]
    assert "Silent" not in results.compare("dynamic_f1").ranks
    assert "dynamic_f1" not in study_document(view(results, algorithms="Silent")).tables


def test_dynamic_f1_counts_no_solution_before_it_was_held(results):
    runs = results.runs().set_index(["algorithm", "problem", "run"])
    by_hand = sum(2 * found / (found + 5) for found in range(5)) / 5
    assert runs.dynamic_f1["All", "cec2013-2", 1] == pytest.approx(by_hand)


def test_processor_time_is_shown_unless_a_run_lacks_it(results, tmp_path):
    def caption_and_total(results):
        table = study_document(view(results)).tables["seconds"]
        return table.caption, 2 * table.data.query("statistic == 'mean'").iloc[:, 2:].sum(axis=None)

    caption, total = caption_and_total(results)
    assert caption.startswith("Processor time")
    assert "compiled" not in caption  # No built-in optimiser is among them.
    assert total == pytest.approx(results.runs().cpu_seconds.sum())
    shutil.copy(results.folder / "results.sqlite", tmp_path)
    with contextlib.closing(sqlite3.connect(tmp_path / "results.sqlite")) as store, store:
        store.execute("UPDATE runs SET cpu_seconds = NULL WHERE algorithm = 'Silent'")
    caption, total = caption_and_total(Results(tmp_path))
    assert caption.startswith("Wall-clock time")
    assert total == pytest.approx(results.runs().seconds.sum())


def test_the_opening_names_each_test_where_they_disagree():
    steps = np.arange(1, 11) / 1000
    opening = findings(compare(pd.DataFrame({"A": 0.9, "B": 0.9 - steps, "C": 0.5 - steps, "D": 0.1})))
    assert "post-hoc test on those ranks" in opening[1]
    assert (
        "A is significantly better than C and D; no other algorithm differs significantly from it in this" in opening[1]
    )
    assert opening[2].startswith("By Wilcoxon's signed-rank test")
    assert opening[2].endswith("A is significantly better than B, C and D.")


def test_curves_hold_the_true_counts_and_end_on_the_final_answer(results):
    curves = results.curves()
    assert list(curves.columns) == ["algorithm", "problem", "run", "evaluations", "peaks_found", "peak_ratio"]
    first = curves.query("problem == 'cec2013-2' and run == 1").set_index(["algorithm", "evaluations"])
    assert first.peaks_found["All"].to_dict() == {200: 1, 400: 2, 600: 3, 800: 4, 1000: 5}
    assert first.peak_ratio["All", 400] == 0.4
    assert first.peak_ratio["Silent"].to_dict() == {1000: 1}


def test_snapshots_hold_the_true_counts_once_each(results):
    snapshots = results.snapshots()
    assert list(snapshots.columns[:5]) == ["algorithm", "problem", "run", "evaluations", "x1"]
    first = snapshots.query("algorithm == 'All' and problem == 'cec2013-2' and run == 1")
    assert first.evaluations.tolist() == [200, 600, 600, 600]
    assert first.requested.tolist() == [100, 500, 500, 500]
    assert first.x1.tolist() == pytest.approx([0.1, 0.1, 0.3, 0.5])


def test_a_notebook_shows_the_means_as_an_escaped_table(results):
    page = results._repr_html_()
    assert "<th>k=2, &lt;b&gt;</th>" in page
    assert "<td>0.400</td>" in page
    assert "<b>" not in page
