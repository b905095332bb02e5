"""Grids, ablations and notes in a manuscript, on runs whose scores are chosen beforehand."""

import contextlib
import sqlite3

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mmopt
from mmopt.experiments import Study
from mmopt.experiments._output.manuscript import conditions, results, variants
from mmopt.experiments._output.manuscript.part import Part
from mmopt.experiments._output.options import ReportOptions
from mmopt.experiments._output.view import StudyView
from mmopt.experiments._study.scoring.scored_study import ScoredStudy
from mmopt.stats import compare

pytestmark = pytest.mark.slow

PEAKS = np.array([[0.1], [0.3], [0.5], [0.7], [0.9]])  # Those of cec2013-2.


class Some(mmopt.Optimizer):
    """Returns so many peaks of cec2013-2. If `wide`, the first comes twice, which the official count takes for two."""

    count = 2
    extra = 0
    wide = False
    style = "plain"

    def search(self, objective, rng):
        x = PEAKS[: self.count + self.extra]
        if self.wide:
            x = np.vstack([[[0.094], [0.106]], x[1:]])
        objective(x)
        return x


def part_of(folder, algorithms, problems="cec2013-2", runs=2, **options):
    Study(algorithms, problems, runs=runs, budget=50).run(folder, jobs=1, report=False)
    return Part(StudyView.of(ScoredStudy(folder), ReportOptions(**options)).parts()[0], "", "", False)


def texts(table):
    return [[cell.text + cell.mark for cells in row for cell in cells] for row in table.rows]


@pytest.mark.parametrize(
    ("algorithms", "points"),
    [
        ([{"name": Some, "grid": {"count": [3, 1]}}], [("1",), ("3",)]),
        (
            [{"name": Some, "grid": {"style": ["b", "a"], "count": [3, 1]}}],
            [("b", "1"), ("b", "3"), ("a", "1"), ("a", "3")],
        ),
        ({"A": Some(), "B": Some(count=4), "C": Some(count=1)}, [("1",), ("2",), ("4",)]),
        ({"A": Some(), "B": Some(count=4)}, None),
        ({"A": Some(), "B": Some(count=4), "C": Some(extra=1)}, None),
        ({"A": Some(), "B": Some(style="x"), "C": Some(style="2")}, None),
    ],
)
def test_which_variants_form_a_grid(tmp_path, algorithms, points):
    grids = variants.find_grids(part_of(tmp_path, algorithms))
    assert [list(grid.points.values()) for grid in grids] == ([points] if points else [])


def test_one_variant_is_an_ablation_and_its_settings_are_listed(tmp_path):
    lean = {"name": Some, "label": "Lean", "per_problem": {"cec2013-2": {"count": 1}}}
    part = part_of(tmp_path, [Some, lean, "r2pso"], "cec2013-2,cec2013-3")
    (table,) = variants.ablation_tables(part, [])
    assert [row[:2] for row in texts(table)] == [["Some", "(base)"], ["Lean", "count = by problem"]]
    assert "significantly better than" in table.note
    (settings,) = [text for label, text in texts(conditions.settings_table(part, [])) if label == "R2PSO"]
    assert "population = " in settings
    assert "bound rule = reset near the bound" in settings


def grid_of(values, **options):
    """A grid of two settings. `values` has the scores of each point, shape (problems, runs)."""
    rows = []
    for label, scores in values.items():
        rows += [(label, problem, run, value) for (problem, run), value in np.ndenumerate(scores)]
    comparison = compare(pd.DataFrame(rows, columns=["algorithm", "problem", "run", "value"]), **options)
    return variants.Grid("G", ["a", "b"], {label: tuple(label) for label in values}, comparison)


@pytest.mark.parametrize(
    ("alpha", "lower_is_better", "mark"), [(0.05, False, "≈"), (0.2, False, "−"), (0.2, True, "+")]
)
def test_a_crossed_grid_tests_each_runs_mean_over_the_problems(alpha, lower_is_better, mark):
    base = np.array([[0.1, 0.11, 0.12], [0.1, 0.1, 0.1], [0.1, 0.1, 0.1]])
    other = np.array([[0.05] * 3, [0.05] * 3, [0.8, 0.9, 1]])  # Its medians are lower, and its means higher.
    grid = grid_of({"11": base, "12": other}, alpha=alpha, lower_is_better=lower_is_better)
    ((_, (first, second)),) = variants._crossed_rows(grid)
    assert [first.value, second.value] == pytest.approx([base.mean(), other.mean()])
    assert grid.crossed().to_numpy().tolist() == [pytest.approx([base.mean(), other.mean()])]
    assert [first.mark, second.mark] == ["", mark]  # Three runs that lie apart have p = 0.1.
    assert [first.bold, second.bold] == [lower_is_better, not lower_is_better]


def test_the_last_of_three_settings_gives_the_columns():
    grid = grid_of({"191": np.full((1, 1), 0.25), "192": np.full((1, 1), 0.5)})
    assert grid.crossed().to_dict() == {"1": {"1, 9": 0.25}, "2": {"1, 9": 0.5}}


def test_a_built_in_rivals_changed_reading_is_listed(tmp_path):
    for velocity, is_listed in (("constricted", False), ("inertia", True)):
        part = part_of(tmp_path / velocity, [{"name": "r2pso", "settings": {"velocity": velocity}}])
        assert ("velocity" in texts(conditions.settings_table(part, []))[0][1]) == is_listed


def test_the_own_time_is_never_below_0_and_equal_labels_are_told_apart(tmp_path):
    part = part_of(tmp_path, ["r2pso"], [{"name": "cec2013-2..3", "label": "Easy"}])
    with contextlib.closing(sqlite3.connect(tmp_path / "results.sqlite")) as store, store:
        store.execute("UPDATE runs SET cpu_seconds = 0")
    assert texts(conditions.own_time_tables(part)[0]) == [["R2PSO", "0.0"]]
    first_row = texts(results.result_tables(part)[0])[0]
    assert first_row[0] == "Easy (cec2013-2)"
    assert len(first_row[1]) == len("0.000")


def test_rounding_does_not_choose_the_bold_cell_of_a_grid():
    grid = grid_of(
        {"11": np.array([[0.1], [0.2], [0.3]]), "12": np.array([[0.3], [0.2], [0.1]]), "13": np.zeros((3, 1))}
    )
    assert [cell.bold for cell in variants._crossed_rows(grid)[0][1]] == [True, True, False]


def test_the_p_of_a_variant_has_finners_correction(tmp_path):
    part = part_of(tmp_path, {"A": Some(), "B": Some(count=1), "C": Some(extra=1)})
    means = pd.DataFrame({"A": 0.5, "B": np.linspace(0.1, 0.4, 6), "C": [0.6, 0.7, 0.45, 0.8, 0.3, 0.9]})
    p = stats.wilcoxon(means.A, means.B).pvalue
    assert variants._ablation_rows(part, compare(means))[1][-1][0].value == pytest.approx(1 - (1 - p) ** 2)


def test_the_controls_table_says_where_a_peak_counts_twice(tmp_path):
    (table,) = results.control_tables(part_of(tmp_path, [Some(wide=True)]))
    assert texts(table)[0][:4] == ["F2", "0.600", "0.000", "0.200"]
    assert "some peaks are counted more than once on F2." in table.note


def test_beside_a_quoted_mean_the_text_is_what_was_ranked_and_the_value_keeps_its_digits(tmp_path):
    comparison = compare(pd.DataFrame({"Ours": [0.9975], "A": [0.997], "B": [0.5]}), quoted={"A": 3, "B": 4})
    part = part_of(tmp_path, [Some])
    table = results._side_by_side(part, "", "", {"PR": comparison}, "")
    assert texts(table) == [["0", "0.997", "0.997", "0.500"]]
    assert table.rows[0][1][0].value == 0.9975
    assert ">/=/<:" in table.note
    assert "+, ≈ and −" not in table.note
    part.main = comparison
    assert [row[1] for row in texts(results.ranks_table(part))] == ["0.998", "0.997", "0.500"]


def test_a_p_that_equals_the_level_is_not_bold():
    assert results.p_cell(0.05, 0.05) == ("0.0500", (), "", False, "", 0.05)


def test_a_table_carries_the_caveats_of_its_own_comparison(tmp_path):
    part = part_of(tmp_path, [Some], against="mommop", accuracy=1e-4)
    assert "Quoted, not run here" in results.result_tables(part)[0].note
    assert "on F2:" in results.ranks_table(part).note
    assert "of PR at accuracy 10⁻⁴." in results.supplement_tables(part)["the deviations"][0].caption


@pytest.mark.parametrize(
    ("seconds", "shown"), [([0.0123, 5], ["0.012", "5.000", "2.506"]), ([120, 300], ["120", "300", "210"])]
)
def test_the_shortest_time_has_two_digits(tmp_path, seconds, shown):
    part = part_of(tmp_path, ["r2pso"], "cec2013-2,cec2013-4", runs=1)
    part.runs = part.runs.assign(cpu_seconds=seconds)
    assert texts(conditions.times_table(part)) == [["R2PSO", *shown]]


def test_several_runs_on_a_case_are_averaged(tmp_path):
    study = Study("r2pso", "cec2026-7-i1..2-d2", runs=3, budget=2000)
    runs = study.run(tmp_path, jobs=1, report=False).runs()
    part = Part(StudyView.of(ScoredStudy(tmp_path), ReportOptions()).parts()[0], "", "", False)
    assert runs.groupby("problem").score.median().mean() != pytest.approx(runs.score.mean())
    assert results.suite_scores(part).rows[0][1][0].value == pytest.approx(runs.score.mean())
    assert "on paired instances" in results.marks_note(part.main, "", "")
    assert conditions._by_problem(part, ("80", "80")) == "80 at D = 2"
    assert "at D" not in conditions._by_problem(part, ("80", "100"))
