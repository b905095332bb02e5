"""Each column of runs.csv, for runs that are small enough to score by hand."""

import dataclasses

import numpy as np
import pytest

from mmopt.experiments._study.planning.plan import Cell, ProblemFacts
from mmopt.experiments._study.planning.suites import find_problem
from mmopt.experiments._study.scoring.rows import COLUMNS, Scorer, is_lower_better, tidy_table
from mmopt.experiments._study.store.record import Record, ReferenceSet

BUDGET = 100
NES_SCORES = ["root_ratio", "success_rate", "published_root_ratio", "published_success_rate"]
KNOWN = ProblemFacts("p", "", False, False, [-5.0], [15.0], 3.0, 2, 0.1, [[0.0], [10.0]])
UNKNOWN = dataclasses.replace(KNOWN, best=None, n_optima=None, radius=None, optima=None)


def record(x, f, reported_at=None, curve_at=(), curve_gaps=()):
    reported_at = np.array(reported_at or [BUDGET] * len(x), np.int64)
    solutions = np.array(x, float).reshape(-1, 1), np.array(f, float), reported_at
    curve = np.array(curve_at, np.int64), np.array(curve_gaps, float).reshape(-1, 2)
    return Record("key", 1, "A", "p", 7, BUDGET, 0.5, "", *solutions, *curve, np.empty(0, np.int64), np.empty((0, 1)))


def table(problem, records, accuracies, reference=None, strict=False, scores=()):
    scored = Scorer(problem, accuracies, reference, records).score(records, BUDGET)
    return tidy_table([(Cell("A", "p", "key", "A", {}, [], BUDGET), scored)], accuracies, [*COLUMNS, *scores], strict)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_run_with_two_points_on_one_peak(sign):
    problem = dataclasses.replace(KNOWN, maximize=sign > 0)
    runs = [record([0, 1, 9], 3 - sign * np.array([0, 0.5, 2]), [20, 60, 60])]
    loose = table(problem, runs, [0.5]).iloc[0]
    expected = {"peaks_found": 2, "peak_ratio": 1, "success": 1, "strict_peak_ratio": 0.5, "solutions": 3}
    expected |= {"static_f1": 4 / 5, "dynamic_f1": 0.4 * 2 / 3 + 0.4 * 4 / 5, "convergence": 60, "best_value": 3}
    expected |= {"robust_peak_ratio": 0.5, "f1": 2 / 5, "score": 0.45}
    assert loose[list(expected)].to_dict() == pytest.approx(expected)

    averaged = table(problem, runs, [0.5, 0.25]).iloc[0]
    expected = {"peaks_found": 1.5, "peak_ratio": 0.75, "success": 0.5, "static_f1": 3 / 5, "convergence": 80}
    assert averaged[list(expected)].to_dict() == pytest.approx(expected)

    strict = table(problem, runs, [2, 0.5], strict=True).iloc[0]
    assert strict[["peaks_found", "peak_ratio", "success"]].tolist() == [1.5, 0.75, 0.5]
    at_one = table(problem, runs, [0.5], strict=True)
    assert at_one.success.tolist() == [0]
    assert at_one.peaks_found.dtype == np.int64


def test_without_positions_the_strict_option_keeps_the_official_count():
    row = table(dataclasses.replace(KNOWN, optima=None), [record([0, 1], [3, 3])], [0.1], strict=True).iloc[0]
    assert row.peak_ratio == 1
    assert np.isnan(row.strict_peak_ratio)


def test_a_run_with_no_solution():
    row = table(KNOWN, [record([], [])], [0.1]).iloc[0]
    assert row[["peak_ratio", "success", "static_f1", "convergence"]].tolist() == [0, 0, 0, BUDGET]
    assert np.isnan(row.best_value)
    assert np.isnan(row.cpu_seconds)


def test_convergence_is_when_the_curve_first_held_every_optimum():
    run = record([0], [3], curve_at=[10, 30, 50], curve_gaps=[[0, 0.75], [0, 0.5], [0, 0]])
    assert table(KNOWN, [run], [0.5]).convergence.tolist() == [30]


def test_only_a_run_that_shows_or_reports_early_has_a_history():
    def has_history(run):
        return Scorer(KNOWN, [0.1], None, []).score([run], BUDGET).has_history

    assert not has_history(record([0], [3]))
    assert has_history(record([0], [3], [BUDGET - 1]))
    assert has_history(record([0], [3], curve_at=[10], curve_gaps=[[0, 1]]))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("noise", "ratios"), [(0.0, [0.5, 0.5, 0.5]), (0.125, [0.5, 1, 0.5])])
def test_a_reference_set_counts_each_peak_once_and_allows_for_noise(sign, noise, ratios):
    reference = ReferenceSet("", [[0.0], [10.0]], [3.0, 3.0], 0.0, noise, 0)
    # The first run also beats the reference, which is no fault of its own.
    gaps = [[-1, -1], [0, 0.625], [0, 0.75]]
    runs = [record(x, 3 - sign * np.array(gap)) for x, gap in zip([[0, 4], [0, 6], [0, 6]], gaps, strict=True)]
    rows = table(dataclasses.replace(UNKNOWN, maximize=sign > 0), runs, [0.25], reference)
    assert rows.peak_ratio.tolist() == ratios
    assert rows.strict_peak_ratio.tolist() == ratios


@pytest.mark.parametrize("sign", [1, -1])
def test_without_a_reference_set_the_runs_are_pooled(sign):
    # The radius is a hundredth of the box, so 0 and 0.1 are one optimum, and 0.3 is another.
    runs = [record([0, 0.3], 3 - sign * np.array([0, 0.5])), record([0.1, 9], 3 - sign * np.array([0.125, 2]))]
    problem = dataclasses.replace(UNKNOWN, maximize=sign > 0)
    assert table(problem, runs, [0.5]).peak_ratio.tolist() == [1, 0.5]
    assert table(problem, runs, [0.25]).peak_ratio.tolist() == [1, 1]
    assert table(problem, runs, [0.5, 0.0625]).peak_ratio.tolist() == [1, 1 / 3]


def test_the_best_solution_on_a_peak_of_a_reference_set_counts():
    reference = ReferenceSet("", [[0.0], [10.0]], [3.0, 3.0], 0.0, 0.0, 0)
    assert table(UNKNOWN, [record([1, 0], [4, 3])], [0.25], reference).peak_ratio.tolist() == [0.5]


def test_the_pooled_radius_is_a_hundredth_of_the_diagonal():
    square = dataclasses.replace(UNKNOWN, lower=[0.0, 0.0], upper=[1.0, 1.0])
    run = dataclasses.replace(record([0, 0, 0], [3, 3, 3]), x=np.array([[0, 0], [0, 0.014], [0.0145, 0]]))
    assert table(square, [run], [0.1]).peaks_found.tolist() == [2]


def test_costs_are_better_when_lower():
    costs = [metric for metric in COLUMNS if is_lower_better(metric)]
    assert costs == ["evaluations", "seconds", "convergence", "cpu_seconds"]


def test_convergence_is_found_at_each_accuracy_apart():
    run = record([0], [3], curve_at=[10, 30, 50], curve_gaps=[[0, 0.75], [0, 0.5], [0, 0]])
    assert table(KNOWN, [run], [0.5, 0.1]).convergence.tolist() == [40]


def test_one_early_solution_in_one_run_is_a_history():
    runs = [record([0, 10], [3, 3], [BUDGET - 1, BUDGET]), record([0], [3])]
    assert Scorer(KNOWN, [0.1], None, []).score(runs, BUDGET).has_history


def test_gaps_are_measured_from_the_best_of_a_reference_set():
    reference = ReferenceSet("", [[0.0], [10.0]], [3.0, 3.2], 0.5, 0.0, 0)
    assert table(UNKNOWN, [record([0, 10], [3, 3.2])], [0.1], reference).peak_ratio.tolist() == [0.5]


def test_pooled_runs_use_the_problems_own_radius_and_may_all_be_empty():
    runs = [record([0, 1], [3, 3])]
    assert table(dataclasses.replace(UNKNOWN, radius=2.0), runs, [0.1]).peaks_found.tolist() == [1]
    assert table(UNKNOWN, [record([], [])], [0.1]).peak_ratio.tolist() == [0]


@pytest.mark.parametrize(("name", "accuracy"), [("nes-7", 1e-6), ("nes-12", 1e-6), ("nes-9", 1e-6), ("nes-17", 1e-4)])
def test_a_system_is_scored_at_its_own_accuracy(name, accuracy):
    system = find_problem(name)  # They have 2, 2, 5 and 8 unknowns.
    box, roots = (system.lower.tolist(), system.upper.tolist()), system.optima
    facts = ProblemFacts(name, "", True, False, *box, 0.0, len(roots), 1e-3, roots.tolist())
    values = np.array([0.9 * accuracy] * (len(roots) - 1) + [accuracy])
    row = table(facts, [dataclasses.replace(record(values, values), x=roots)], [0.1], scores=NES_SCORES).iloc[0]
    share = 1 - 1 / len(roots)
    assert row[["root_ratio", "success_rate"]].tolist() == pytest.approx([share, 0])
    beyond = dataclasses.replace(record(values, 1.05 * values), x=roots)
    assert table(facts, [beyond], [0.1]).peak_ratio[0] == pytest.approx(share)
    published = [1, 1] if name == "nes-7" else [share, 0]  # The paper omits that system's last root.
    assert row[["published_root_ratio", "published_success_rate"]].tolist() == pytest.approx(published)


def test_of_equal_pooled_solutions_the_earlier_is_the_optimum():
    # The later points lie between the first two, and would hide both.
    run = record([0, 0.3] + [0.15] * 600, [3, 3] + [4, 3] * 300)
    assert table(UNKNOWN, [run], [0.1]).peaks_found.tolist() == [2]
