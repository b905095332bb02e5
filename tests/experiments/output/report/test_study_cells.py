"""Every cell of the tables that only a study's report has, and its curves, from the solutions by plain loops."""

import dataclasses
import html
import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mmopt import Optimizer, Problem
from mmopt.benchmarks import cec2013
from mmopt.experiments import Study
from mmopt.experiments._output import figures, searches
from mmopt.experiments._output.formats.style import report_style
from mmopt.experiments._output.options import ReportOptions
from mmopt.experiments._output.report import study as report
from mmopt.experiments._output.report.study import study_document
from mmopt.experiments._output.view import StudyView
from mmopt.experiments._study.planning.suites import find_problem
from mmopt.experiments._study.published import sources
from mmopt.experiments._study.scoring.scored_study import ScoredStudy

pytestmark = pytest.mark.slow

NUMBERS, ACCURACIES, RUNS, BUDGET, STEP = (2, 4, 10), [0.1, 1e-4], 5, 1200, 200
PROBLEMS = [f"cec2013-{number}" for number in NUMBERS]
OWN, STORED, CHAMPION, QUOTED = ["Good", "Poor"], "NCDE (stored)", "HillVallEA19 (quoted)", "LIPS (quoted)"
# Two wells in a box that is long and thin. They are nearer in its units along x, and in shares of it along y.
WELLS, BOX = np.array([[40.0, 0.1], [60.0, 0.9]]), [(0, 1000), (0, 1)]


class Informed(Optimizer):
    """It is told the optima, and adds a point at or near one more of them with each step."""

    skill = 0.9
    problem = ""

    def search(self, objective, rng):
        optima = find_problem(self.problem).optima
        x = optima + np.where(rng.random((len(optima), 1)) < self.skill, 0, 0.004)
        x = np.vstack([x[rng.random(len(x)) < 0.4 + 0.6 * self.skill], optima[:1] - 0.011])
        for count in range(1, BUDGET // STEP + 1):
            objective(np.tile(objective.lower, (STEP, 1)))
            objective.show(x[:count])
        return x


class Wells(Optimizer):
    """It evaluates worse points and then better ones. It returns the first well, and the second if asked."""

    both = True

    def search(self, objective, rng):
        objective(np.repeat(WELLS[:1] + np.array([[0, 0.1], [0, 0.01]]), 50, axis=0))
        objective.show(WELLS[1:])
        x = WELLS if self.both else np.array([WELLS[0], [65, 0.1]])
        objective(x)
        return x


def two_wells(x):
    return 5 + float(np.min(np.sum(((x - WELLS) / [1000, 1]) ** 2, axis=1)))


def informed_study(problems, **options):
    skills = zip(OWN, (0.9, 0.4), strict=True)
    algorithms = [{"name": Informed, "label": label, "settings": {"skill": skill}} for label, skill in skills]
    problems = [{"name": name, "settings": {"problem": name}} for name in problems]
    return Study(algorithms, problems, runs=RUNS, budget=BUDGET, **options)


def view_of(results, **options):
    return StudyView.of(ScoredStudy(results.folder), ReportOptions(**options))


@pytest.fixture(scope="session")
def results(tmp_path_factory):
    study = informed_study(PROBLEMS, accuracy=ACCURACIES, snapshots=[400])
    return study.run(tmp_path_factory.mktemp("cells"), jobs=1, report=False)


@pytest.fixture(scope="session")
def view(results):
    return view_of(results, against="stored:ncde,hillvallea19,lips", figures=False).parts()[0]


@pytest.fixture(scope="session")
def application(tmp_path_factory):
    algorithms = [{"name": Wells, "label": "Both"}, {"name": Wells, "label": "One", "settings": {"both": False}}]
    study = Study(algorithms, [Problem(two_wells, BOX, name="wells", budget=110)], runs=2, accuracy=1e-3)
    return view_of(study.run(tmp_path_factory.mktemp("wells"), jobs=1, report=False))


@pytest.fixture(scope="module")
def document(view):
    return study_document(view)


def solutions(results, algorithm, problem):
    return [results.solutions(algorithm, problem, run).filter(regex=r"x\d").to_numpy() for run in range(1, RUNS + 1)]


def counts(number, x, accuracy):
    """The official count and the strict one."""
    problem, seeds = cec2013(number), []
    good = [
        point for point in sorted(x, key=lambda point: -problem(point)) if problem.best - problem(point) <= accuracy
    ]
    for point in good:
        if all(np.linalg.norm(point - seed) > problem.radius for seed in seeds):
            seeds.append(point)
    nearest = {np.linalg.norm(problem.optima - point, axis=1).argmin() for point in good}
    return min(len(seeds), problem.n_optima), len(nearest)


@pytest.fixture(scope="session")
def scores(results):
    """A row for each run and accuracy. The scores of the history are those of runs.csv, which have their own tests."""
    folder, rows = Path(sources.__file__).parent, []
    shipped = {
        STORED: pd.read_csv(folder / "stored/ncde.csv.gz"),
        CHAMPION: pd.read_csv(folder / "competition_runs.csv").query("algorithm == 'HillVallEA19'"),
    }
    for (number, problem), accuracy in itertools.product(zip(NUMBERS, PROBLEMS, strict=True), ACCURACIES):
        runs, at = results.runs(accuracy).set_index(["algorithm", "problem", "run"]), f"1e-{-np.log10(accuracy):.0f}"
        lines = []
        for name in OWN:
            for run, x in enumerate(solutions(results, name, problem), 1):
                history = runs.loc[(name, problem, run), ["dynamic_f1", "convergence"]]
                lines.append((name, run, *counts(number, x, accuracy), len(x), *history))
        for name, table in shipped.items():
            columns = ["run", f"found_{at}", f"strict_{at}", "solutions", f"dynamic_f1_{at}", f"convergence_{at}"]
            lines += [(name, *line) for line in table[table.problem == number].reindex(columns=columns).to_numpy()]
        optima = cec2013(number).n_optima
        for name, run, found, strict, returned, *history in lines:
            ratios = found / optima, float(found == optima), strict / optima, 2 * found / (returned + optima)
            rows.append((name, problem, run, accuracy, *ratios, *history))
    names = ["peak_ratio", "success_rate", "strict_peak_ratio", "static_f1", "dynamic_f1", "convergence"]
    table = pd.DataFrame(rows, columns=["algorithm", "problem", "run", "accuracy", *names])
    quoted = pd.read_csv(folder / "yang2017.csv").query("algorithm == 'LIPS' and problem in @NUMBERS")
    quoted = quoted.assign(algorithm=QUOTED, problem="cec2013-" + quoted.problem.astype(str), run=1)
    return pd.concat([table, quoted.loc[quoted.accuracy.isin(ACCURACIES), table.columns[:6]]])


def means_of(scores, name):
    scores = scores[scores.accuracy == 1e-4] if name == "convergence" else scores
    return scores.pivot_table(name, "problem", "algorithm", sort=False)


def assert_means(table, means, form, lower_is_better=False):
    """The means, the bold type and the ranks. The text may be rounded either way where a mean lies halfway."""
    assert table.header == ["Problem", *means.columns]
    np.testing.assert_allclose(table.data.query("statistic == 'mean'").iloc[:, 2:].astype(float), means, rtol=1e-9)
    places = means.round(9).rank(axis=1, ascending=lower_is_better)
    for (problem, row), cells in zip(means.iterrows(), table.body, strict=False):
        assert cells[0].text == problem
        for (name, mean), cell in zip(row.items(), cells[1:], strict=True):
            assert cell.text in (form(mean * (1 - 1e-9)), form(mean * (1 + 1e-9)))
            assert cell.bold == (places.loc[problem].min() == places.loc[problem, name] < places.loc[problem].max())
    assert [cell.text for cell in table.body[-1]] == ["Rank", *(f"{rank:.2f}" for rank in places.mean())]


def four_digits(value):
    return f"{value:.0f}" if value >= 1000 else f"{value:#.4g}"


@pytest.mark.parametrize(
    ("name", "others"),
    [
        ("peak_ratio", [STORED, CHAMPION, QUOTED]),
        ("success_rate", [STORED, CHAMPION, QUOTED]),
        ("strict_peak_ratio", [STORED, CHAMPION]),
        ("static_f1", [STORED, CHAMPION]),
        ("dynamic_f1", [STORED]),
        ("convergence", [STORED]),
    ],
)
def test_each_score_on_each_problem(document, scores, name, others):
    is_cost = name == "convergence"
    means = means_of(scores, name)[[*OWN, *others]]
    assert_means(document.tables[name], means, four_digits if is_cost else "{:.3f}".format, is_cost)
    assert any(cell.mark for row in document.tables[name].body for cell in row) == (name == "peak_ratio")
    assert ("more often" in document.tables[name].caption) == (name in ("dynamic_f1", "convergence"))


def test_stored_and_published_runs_get_marks_deviations_and_effect_sizes(document, scores):
    runs = scores.groupby(["problem", "algorithm", "run"]).peak_ratio.mean().round(12)
    peaks, effects = document.tables["peak_ratio"], document.tables["effect_size"]
    assert effects.header[1:] == ["Poor", STORED, CHAMPION]
    for (row, problem), name in itertools.product(enumerate(PROBLEMS), effects.header[1:]):
        u, p = stats.mannwhitneyu(runs[problem, "Good"], runs[problem, name])
        a12, p = u / (RUNS * len(runs[problem, name])), np.nan_to_num(p, nan=1)
        cell = peaks.body[row][peaks.header.index(name)]
        assert cell.mark == ("=" if p >= 0.05 else "+" if a12 > 0.5 else "-")
        assert cell.details == (f"±{runs[problem, name].std():.3f}",)
        assert effects.body[row][effects.header.index(name)].text == f"{a12:.2f}"
    assert peaks.body[0][-1].lines == [peaks.body[0][-1].text]  # A quoted mean has neither.


def test_the_overall_scores(document, scores):
    titles = {"Peak ratio": "peak_ratio", "Static F1": "static_f1", "Dynamic F1": "dynamic_f1"}
    columns = {
        title: means_of(scores, name).mean() for title, name in (titles | {"Convergence": "convergence"}).items()
    }
    for accuracy, title in zip(ACCURACIES, ("PR at 1e-1", "PR at 1e-4"), strict=True):
        columns[title] = means_of(scores[scores.accuracy == accuracy], "peak_ratio").mean()
    expected, table = pd.DataFrame(columns).loc[[*OWN, STORED, CHAMPION, QUOTED]], document.tables["scores"]
    assert table.header == ["Algorithm", *expected.columns]
    np.testing.assert_allclose(table.data.set_index("algorithm").loc[expected.index], expected)
    for (name, row), (label, *cells) in zip(expected.iterrows(), table.body, strict=True):
        assert label.text == name
        for (title, value), cell in zip(row.items(), cells, strict=True):
            best, form = (expected[title].min(), ".0f") if title == "Convergence" else (expected[title].max(), ".4f")
            assert cell.text == ("–" if np.isnan(value) else format(value, form))
            assert cell.bold == (value == pytest.approx(best))


def test_only_the_runs_made_here_have_times_and_settings(document, results):
    means = results.runs().pivot_table("cpu_seconds", "problem", "algorithm")
    form = "{:.3f}".format if means.min(axis=None) >= 1e-3 and means.max(axis=None) <= 1 else four_digits
    assert_means(document.tables["seconds"], means.loc[PROBLEMS], form, lower_is_better=True)
    assert not any(cell.mark or cell.details for row in document.tables["seconds"].body for cell in row)
    settings = document.tables["settings"]
    for problem, (label, good, poor) in zip(PROBLEMS, settings.body, strict=True):
        assert label.text == problem
        assert good.lines == ["1,200", f"problem={problem!r}"]
        assert poor.lines == ["1,200", "skill=0.4", f"problem={problem!r}"]
    written = settings.data.set_index(["algorithm", "problem", "setting"]).value.sort_index()
    assert written["Poor", "cec2013-4"].to_dict() == {"budget": BUDGET, "skill": "0.4", "problem": repr("cec2013-4")}
    assert "The runs of NCDE come with mmopt" in " ".join(document.sections[-1].prose)


def test_no_kind_of_table_is_left_untested(document):
    of_scores = {"peak_ratio", "success_rate", "strict_peak_ratio", "static_f1", "dynamic_f1", "convergence"}
    of_tests = {"friedman", "post_hoc", "nemenyi", "signed_rank", "bayesian", "aligned_and_quade", "effect_size"}
    assert set(document.tables) == {*of_scores, *of_tests, "scores", "seconds", "settings"}


def test_a_caveat_stands_at_the_top_and_below_the_tables_that_it_touches(document, tmp_path, capsys):
    (caveat,) = [text for text in document.caveats if text.startswith("The budgets differ")]
    page = html.unescape(document.write(tmp_path, figures=False).read_text("utf-8"))
    assert page.index(caveat) < page.index("<h2")
    footnotes = pd.read_csv(tmp_path / "tables/footnotes.csv", index_col="table").footnote
    for name in document.tables:
        is_touched = name not in ("seconds", "settings")
        on_page = page.split(f"<code>tables/{name}</code>")[1].split("<h")[0]
        files = [(tmp_path / f"tables/{name}.{kind}").read_text("utf-8") for kind in ("md", "tex")]
        for text in (on_page, *files, footnotes.get(name, "")):
            assert ("The budgets differ on 3 of 3" in text) == is_touched, name
    document.print()
    assert " ".join(capsys.readouterr().out.split()).count(caveat) == 1


def test_the_curves_are_the_mean_and_deviation_of_what_the_runs_held(results, view):
    (picture,) = searches.convergence_pictures(view, "progress", 10)
    panels, names = picture.arguments[:2]
    assert names == [*OWN, STORED]
    assert f"progress of {CHAMPION} and {QUOTED}" in picture.caption
    stored = pd.read_csv(Path(sources.__file__).parent / "stored/ncde-curves.csv.gz")
    for number, problem, panel in zip(NUMBERS, PROBLEMS, panels, strict=True):
        assert panel.evaluations[[0, -1]] == pytest.approx([100, BUDGET])
        runs, optima = solutions(results, "Poor", problem), cec2013(number).n_optima
        for place in (0, 40, 70, 99):
            held = runs if place == 99 else [x[: int(panel.evaluations[place] // STEP)] for x in runs]
            ratios = [np.mean([counts(number, x, accuracy)[0] for accuracy in ACCURACIES]) / optima for x in held]
            expected = np.mean(ratios) + np.std(ratios, ddof=1) * np.array([0, -1, 1])
            assert panel.curves["Poor"][:, place] == pytest.approx(np.clip(expected, 0, 1))
        for count, drawn in zip(panel.evaluations, panel.curves[STORED][0], strict=True):
            last = stored[(stored.problem == number) & (stored.evaluations <= count + 1e-6)].iloc[-1]
            assert drawn == pytest.approx((last["mean_1e-1"] + last["mean_1e-4"]) / 2)


def test_each_panel_spans_its_own_budget_and_one_run_has_no_band(tmp_path):
    problems = [{"name": "cec2013-2", "budget": 500}, {"name": "cec2013-4", "budget": 2000}]
    results = Study("r2pso", problems, runs=1, accuracy=0.1).run(tmp_path, jobs=1, report=False)
    view = view_of(results, against="stored:ncde")
    first, second = searches.convergence_pictures(view, "progress", 10)[0].arguments[0]
    assert [first.evaluations[-1], second.evaluations[-1]] == pytest.approx([500, 2000])
    assert (first.curves["R2PSO"] == first.curves["R2PSO"][0]).all()
    assert not first.curves[STORED][:, first.evaluations < 99].any()  # The shipped curves begin at 100.
    convergence = study_document(view_of(results, figures=False)).tables["convergence"]
    assert [row[1].value for row in convergence.body[:2]] == results.runs().convergence.tolist()


def test_two_runs_have_a_band(results):
    study = ScoredStudy(results.folder)
    study.plan = dataclasses.replace(study.plan, runs=2)
    panel = searches.convergence_pictures(StudyView.of(study, ReportOptions()), "", 10)[0].arguments[0][2]
    mean, low, _ = panel.curves["Poor"][:, -1]
    ratios = results.runs().query("algorithm == 'Poor' and problem == 'cec2013-10' and run <= 2").peak_ratio
    assert 0 < ratios.std() == pytest.approx(mean - low)


def test_the_verdict_on_the_paper_sees_no_quoted_column(view, monkeypatch):
    seen = []
    monkeypatch.setattr(report, "verdict_section", lambda _, *given: seen.extend(given[:2]) or ([], []))
    study_document(view)
    assert [list(comparison.means) for comparison in seen] == [OWN, OWN]


def test_an_optimum_found_exactly_counts_at_accuracy_0(application):
    (table,) = searches.optima_tables(dataclasses.replace(application, accuracies=[0.0]))
    assert table.data.Both.tolist() == [2, 2]


def test_a_band_stays_between_0_and_1():
    assert searches._with_band(np.array([0.25, 0.75]), 0.5).tolist() == [[0.25, 0.75], [0, 0.25], [0.75, 1]]


def test_found_and_missed_optima_are_drawn_differently(results, view):
    final, stages = searches.solution_pictures(view, view.study.plan.problems[1:2])
    problem, x = cec2013(4), solutions(results, "Poor", "cec2013-4")[0]
    assert [panel.title for panel in final.arguments[1]] == OWN  # Stored and quoted columns have no solutions.
    for picture, held in ((final, x), (stages, x[:2])):
        expected = [any(np.array_equal(optimum, point) for point in held) for optimum in problem.optima]
        assert picture.arguments[1][1].found.tolist() == expected
        assert 0 < sum(expected) < 4
    with report_style():
        rings, squares = figures.solutions(*stages.arguments).axes[1].lines[:2]
    assert rings.get_marker() != squares.get_marker()
    np.testing.assert_array_equal(rings.get_xydata(), problem.optima[expected])
    np.testing.assert_array_equal(squares.get_xydata(), problem.optima[np.logical_not(expected)])


def test_an_applications_optima_are_listed_with_who_found_them(application):
    (table,) = searches.optima_tables(application)
    assert table.header == ["", "x1", "x2", "Value", "Both", "One"]
    rows = sorted([cell.text for cell in row[1:]] for row in table.body)
    assert rows == [["40.00", "0.10000", "5", "2/2", "2/2"], ["60.00", "0.90000", "5", "2/2", "0/2"]]
    assert [row[0].text for row in table.body] == ["1", "2"]
    np.testing.assert_allclose(table.data.sort_values("x1"), [[40, 0.1, 5, 2, 2], [60, 0.9, 5, 2, 0]], atol=1e-4)
    assert "optima of wells are not known" in table.note


def test_optima_are_counted_at_the_tightest_accuracy_even_after_a_problem_that_has_no_such_table(tmp_path):
    class Near(Optimizer):
        def search(self, objective, rng):
            x = np.clip(WELLS + np.array([[0, 0], [0, 0.05]]), objective.lower, objective.upper)
            objective(x)
            return x

    problems = ["cec2013-4", Problem(two_wells, BOX, name="wells", budget=110)]
    results = Study([Near], problems, runs=1, accuracy=[0.1, 1e-4]).run(tmp_path, jobs=1, report=False)
    table = study_document(view_of(results, figures=False)).tables["optima"]
    assert table.data.sort_values("x1").Near.tolist() == [1, 0]


def test_an_applications_picture_marks_what_its_table_counts(application):
    (picture,) = searches.solution_pictures(application, application.study.plan.problems)
    assert [panel.found.sum() for panel in picture.arguments[1]] == [2, 1]


def test_snapshots_are_marked_on_a_users_problem_too(tmp_path):
    problem = Problem(two_wells, BOX, name="wells", budget=110, optima=WELLS)
    view = view_of(Study([Wells], [problem], runs=1, snapshots=[50]).run(tmp_path, jobs=1, report=False))
    _, stages = searches.solution_pictures(view, view.study.plan.problems)
    assert stages.arguments[1][0].found.tolist() == [False, True]


def test_an_applications_curve_is_the_gap_to_the_best_value(application):
    (picture,) = searches.convergence_pictures(application, "progress", 10)
    (panel,) = picture.arguments[0]
    gaps = [np.interp(count, panel.evaluations, panel.curves["Both"][0]) for count in (20, 90, 110)]
    assert gaps == pytest.approx([0.1**2, 0.01**2, 1e-6])  # The last is 0, which a logarithmic axis cannot show.


def test_a_suites_own_scores_are_shown_in_its_terms_and_to_the_quoted_digits(tmp_path):
    systems = ["nes-2", "nes-4", "nes-6"]
    results = informed_study(systems).run(tmp_path, jobs=1, report=False)
    tables, rows = study_document(view_of(results, against="rade")).tables, []
    for name, problem in itertools.product(OWN, systems):
        system = find_problem(problem)
        for x in solutions(results, name, problem):
            found = {np.linalg.norm(system.optima - point, axis=1).argmin() for point in x if system(point) < 1e-6}
            rows.append((name, problem, len(found) / system.n_optima, float(len(found) == system.n_optima)))
    for line in pd.read_csv(Path(sources.__file__).with_name("gong2020.csv")).itertuples():
        if line.algorithm == "RADE" and line.problem in (2, 4, 6):
            rows.append(("RADE (quoted)", f"nes-{line.problem}", line.peak_ratio, line.success_rate))
    scores = pd.DataFrame(rows, columns=["algorithm", "problem", "root_ratio", "success_rate"])
    assert tables["scores"].header == ["Algorithm", "Root ratio", "Success rate"]
    for column, name in enumerate(["root_ratio", "success_rate"], 1):
        assert_means(tables[name], means_of(scores, name), "{:.4f}".format)
        assert [row[column].text for row in tables["scores"].body] == [
            f"{x:.4f}" for x in means_of(scores, name).mean()
        ]
        assert any(cell.mark for row in tables[name].body for cell in row) == (name == "root_ratio")
    assert "peak ratio" not in " ".join(table.title + table.caption for table in tables.values()).lower()
