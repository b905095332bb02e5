"""The report's figures show what happened when it happened, and say which test they draw."""

import dataclasses
import io

import numpy as np
import pandas as pd
import PIL.Image
import pytest

import mmopt
from mmopt import stats
from mmopt.experiments import Results, Study
from mmopt.experiments import _messages as progress
from mmopt.experiments._output import figures, searches
from mmopt.experiments._output.formats import html, pictures
from mmopt.experiments._output.formats.style import report_style
from mmopt.experiments._output.report.significance import significance_sections
from mmopt.experiments._study.store.stored_study import StoredStudy

COUNTS = [10, 20, 50, 60, 100, 500]


class Late(mmopt.Optimizer):
    """Shows one peak of cec2013-2 after 30 evaluations and two after 70, and returns three after 100."""

    def search(self, objective, rng):
        objective(np.zeros((30, 1)))
        objective.show([[0.1]])
        objective(np.zeros((40, 1)))
        objective.show([[0.1], [0.3]])
        objective(np.zeros((30, 1)))
        return [[0.1], [0.3], [0.5]]


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    study = Study(Late, "cec2013-2", runs=1, budget=100, snapshots=COUNTS)
    ((_, records),) = StoredStudy(study.run(tmp_path_factory.mktemp("late"), jobs=1, report=False).folder).cells()
    return records[0]


def shown(record):
    return [(panel.title, len(panel.x), panel.remark) for panel in searches.stage_panels(record, COUNTS)]


def test_a_panel_never_shows_solutions_under_an_earlier_count(record):
    expected = [
        ("10", 0, "none reported"),
        ("30", 1, ""),
        ("50", 0, "not recorded"),
        ("70", 2, ""),
        ("100", 3, ""),
        ("100", 3, ""),  # The run ended before 500.
    ]
    assert shown(record) == expected
    assert shown(dataclasses.replace(record, snapshot_taken_at=None)) == expected  # As earlier releases stored it.


def test_without_a_known_best_value_the_true_count_is_stored_or_said_to_be_unknown(record):
    unknown = dataclasses.replace(record, curve_at=record.curve_at[:0])
    stored = dataclasses.replace(unknown, snapshot_taken_at=np.array([30, 30, 70, 70, 70, 70]))
    assert [stage.evaluations for stage in searches.stages(stored, COUNTS)] == [30, 30, 70, 70, 100, 100]
    titles = [title for title, _, _ in shown(dataclasses.replace(unknown, snapshot_taken_at=None))]
    assert titles == ["≥ 10", "≥ 20", "≥ 50", "≥ 60", "100", "100"]


def test_a_progress_curve_never_rises_before_a_peak_was_shown(record):
    grid = np.array([29, 30, 69, 70, 99, 100])
    assert searches.run_curves([record], [3], grid, [1e-3])[0].tolist() == [0, 1, 1, 2, 2, 3]


def test_the_diagrams_say_where_finner_and_nemenyi_disagree(data):
    comparison = stats.compare(pd.read_csv(data / "paper_peak_ratios.csv", index_col=0))
    control, all_pairs = significance_sections(comparison, {})[0].pictures
    assert "which separates DNPSO from LIPS" in all_pairs.caption
    with report_style():
        axes = figures.against_control(*control.arguments).axes[0]
    names = [label.get_text() for label in axes.get_yticklabels()]
    dots = [line for line in axes.lines if line.get_marker() == "o"]
    filled = {names[dot.get_ydata()[0]] for dot in dots if dot.get_markerfacecolor() != "w"}
    assert filled == {"LIPS", "R2PSO", "R3PSO", "NSDE"}  # As in Table 6 of the DNPSO paper.


def test_the_page_compresses_its_largest_images_until_they_fit(capsys):
    def noise(side):
        buffer = io.BytesIO()
        PIL.Image.fromarray(np.random.default_rng(0).integers(256, size=(side, side), dtype=np.uint8)).save(
            buffer, "png"
        )
        return buffer.getvalue()

    images = html._within_limit({"large": noise(400), "small": noise(10)}, 30_000)
    assert sum(len(content) for _, content in images.values()) <= 30_000
    assert images["small"] == ("png", noise(10))
    assert capsys.readouterr().err == "Compressing the page's images.\n"


def test_slow_drawing_shows_progress_in_a_log(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", -1)
    pictures.draw([pictures.Picture("blank", "", lambda: figures.Figure((1, 1)), ())])
    assert capsys.readouterr().err == "Drawing figure 1 of 1.\n"


def test_slow_scoring_shows_progress_and_quick_scoring_none(monkeypatch, capsys, tmp_path):
    Study(["nsde"], "cec2013-2..3", runs=1, budget=200).run(tmp_path, jobs=1, report=False)
    capsys.readouterr()
    Results(tmp_path).runs()
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "_QUIET_SECONDS", -1)
    Results(tmp_path).runs()
    assert capsys.readouterr().err == "Scoring problem 1 of 2.\nScoring problem 2 of 2.\n"


def test_a_terminal_gets_a_bar(monkeypatch, capsys):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "_BAR_AFTER_SECONDS", -1)
    assert list(progress.with_progress("ab", "Scoring", "problem")) == ["a", "b"]
    assert "Scoring problems" in capsys.readouterr().err


def test_a_footnote_is_drawn_below_the_figure():
    picture = pictures.Picture("blank", "", lambda: figures.Figure((2, 1)), (), footnote="Higher is assumed better.")
    pixels = np.asarray(PIL.Image.open(io.BytesIO(pictures.draw([picture])["blank"].png)).convert("L"))
    figure_rows = pixels.shape[1] // 2
    assert pixels[:figure_rows].min() == 255
    assert pixels[figure_rows:].min() < 100
