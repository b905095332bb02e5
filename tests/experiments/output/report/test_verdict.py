"""The verdict on the DNPSO paper, on made-up runs."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mmopt.benchmarks._cec2013 import facts
from mmopt.experiments import Study
from mmopt.experiments._output.report.paper import judgements, verdict
from mmopt.stats import compare

PAPER = judgements.PAPER


def section_for(published, peak_ratios, population=300):
    """The section for 30 equal runs in each cell of a table of problems by algorithms."""
    runs = peak_ratios.rename_axis(index="problem", columns="algorithm").stack().rename("value").reset_index()
    return section_of_runs(published, runs.merge(pd.DataFrame({"run": range(30)}), how="cross"), population)


def section_of_runs(published, runs, population=300):
    problems, algorithms = runs.problem.unique(), runs.algorithm.unique()
    cells = [
        SimpleNamespace(algorithm=a, method=a, problem=p, budget=facts(p)[2], settings={"population": str(population)})
        for p in problems
        for a in algorithms
    ]
    plan, labels = SimpleNamespace(published=published, cells=cells), dict.fromkeys(problems, "")
    success = compare(runs.assign(value=(runs.value == 1) * 1.0))
    (section,), _ = verdict.verdict_section(plan, compare(runs), success, [1e-3], labels)
    return " ".join(section.prose), {table.name: table for table in section.tables}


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


@pytest.mark.parametrize(("runs", "optima"), [([0.5] * 4, 2), ([1.0] * 9, 6), ([0.2, 0.5, 0.6, 0.9, 1], 10)])
def test_the_verdict_on_a_mean_turns_where_the_plain_formula_does(runs, optima):
    runs, papers = np.array(runs), np.linspace(0, 1, 203)
    judged = [judgements.judge_mean(runs, paper, optima) for paper in papers]
    assert [each.verdict for each in judged] == [plain_verdict(runs, paper, optima) for paper in papers]
    assert judged[0].high <= 1


def test_a_gap_of_exactly_the_papers_rounding_agrees():
    assert judgements.judge_mean(np.full(5, 0.58), 0.57).verdict == "agrees"
    assert judgements.as_printed(0.57, False) == 0.57


@pytest.mark.parametrize(("paper", "theirs"), [(0.5, [15, 15]), (0.96, [29, 1]), (0.54, [27, 23]), (0.55, [28, 22])])
def test_a_success_rate_is_tested_against_the_papers_count(paper, theirs):
    for ours in range(41):
        differs = stats.fisher_exact([[ours, 40 - ours], theirs]).pvalue < 0.05
        assert (judgements.judge_share(np.arange(40) < ours, paper).verdict != "agrees") == differs


def test_ranks_as_printed_are_truncated_and_rounded_in_turn():
    studies = {("P", "A"): np.full((4, 2), 0.506), ("P", "B"): np.full((4, 2), 0.501)}
    assert judgements.standings(studies)["Rank", "A"].tolist() == [1] * 4
    assert judgements.standings(studies, printed=True)["Rank", "A"].tolist() == [1.5, 1, 1.5, 1]


def test_the_ranges_allow_for_the_papers_printing_and_for_the_fewest_runs(monkeypatch):
    monkeypatch.setattr(judgements, "_possible_papers", lambda runs, *_: np.full((20, 30), runs[0]))
    runs = {("P", "A"): np.full(3, 0.504), ("P", "B"): np.full(40, 0.501)}
    intervals = judgements.standing_intervals(runs, {"P": 1000})
    assert intervals["Rank", "A"] == (1, 1, 2)  # Both print as 0.50, and tie.
    runs = {("P", "A"): np.full(3, 0.5), ("P", "B"): np.full(40, 0.5)}
    assert judgements.standing_intervals(runs, {"P": 1000})["Tie", "B"] == (1, 0, 1)


def test_the_range_holds_at_least_95_of_a_hundred_papers(monkeypatch):
    papers = iter([np.vstack([np.full((19, 30), 0.9), np.full((1, 30), 0.1)]), np.full((20, 30), 0.5)])
    monkeypatch.setattr(judgements, "_possible_papers", lambda *_: next(papers))
    runs = {("P", "A"): np.full(30, 0.9), ("P", "B"): np.full(30, 0.5)}
    assert judgements.standing_intervals(runs, {"P": 10})["Rank", "A"] == (1, 1, 2)


def test_each_problems_own_number_of_optima_reaches_the_verdicts(monkeypatch):
    seen = {}
    intervals = judgements.standing_intervals
    monkeypatch.setattr(judgements, "RESAMPLES", 20)
    monkeypatch.setattr(
        verdict, "standing_intervals", lambda runs, optima: seen.update(optima) or intervals(runs, optima)
    )
    ours = printed("table-5").loc[["cec2013-6", "cec2013-8"], ["LIPS", "DNPSO"]]
    ours.loc["cec2013-6", "LIPS"] += 0.02  # Equal runs between two multiples of 1/18 are taken to vary.
    prose, tables = section_for("table-5", ours)
    assert seen == {"cec2013-6": 18, "cec2013-8": 81}
    assert set(tables["paper_peak_ratio"].data.verdict) == {"agrees"}
    assert "rows F4 (3D) and F5 exchanged," not in prose  # One of the two rows is absent.
    assert tables["paper_gaps"].header == ["Algorithm", "All problems"]


def test_one_run_in_a_cell_or_another_budget_gives_no_verdict():
    runs = pd.DataFrame({"algorithm": "LIPS", "problem": ["cec2013-6"] * 2 + ["cec2013-7"] * 2, "value": 0.5})
    cells = [
        SimpleNamespace(algorithm="LIPS", method="LIPS", problem=problem, budget=budget, settings={})
        for problem, budget in (("cec2013-6", 200_000), ("cec2013-7", 1000))
    ]
    plan, labels = SimpleNamespace(published="table-5", cells=cells), dict.fromkeys(runs.problem, "")
    for table, accuracy, words in ((runs[1:], 1e-3, "two runs"), (runs, 1e-4, "accuracy"), (runs, 1e-3, "budgets")):
        assert words in verdict.verdict_section(plan, compare(table), compare(table), [accuracy], labels)[1][0]


def test_dnpso_takes_the_best_of_the_places_that_it_shares(monkeypatch):
    monkeypatch.setattr(judgements, "RESAMPLES", 20)
    prose, _ = section_for("table-5", printed("table-5")[["DNPSO", "LIPS", "NSDE"]][:3] * 0)
    assert "and number 1 here" in prose


def test_the_claims_are_about_dnpso_wherever_it_stands(monkeypatch):
    monkeypatch.setattr(judgements, "RESAMPLES", 20)
    paper = printed("table-5")[["NSDE", "DNPSO"]]
    prose, _ = section_for("table-5", paper.assign(NSDE=0.3, DNPSO=0.3))
    assert (
        "DNPSO is number 1 of 2 in the paper, and number 1 here, where it differs significantly from no other" in prose
    )
    mixed = paper.assign(DNPSO=0.3).rank(axis=1, ascending=False).mean().rank()
    assert f"our DNPSO is number {mixed.DNPSO:.0f}." in prose
    assert "significantly better than NSDE; here that holds for none of them" in prose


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
    assert tables["paper_gaps"].data.iloc[0, 2:4].tolist() == pytest.approx([0.435, 0.435])
    assert tables["paper_squared_gaps"].data.iloc[0, 2:4].tolist() == pytest.approx([0.4414, 0.4944], abs=1e-4)


def test_the_claims_name_whom_dnpso_beats_here_and_not_in_the_paper(monkeypatch):
    monkeypatch.setattr(judgements, "RESAMPLES", 20)
    ours = printed("table-5")[["DNPSO", "R2PSO", "NSDE"]].assign(DNPSO=0.5, R2PSO=0.4, NSDE=0.9)
    prose, _ = section_for("table-5", ours)
    assert "number 1 of 3 in the paper, and number 2 here, where it differs significantly from R2PSO and NSDE" in prose
    assert "significantly better than R2PSO and NSDE; here that holds for R2PSO." in prose
    prose, tables = section_for("table-5", ours.assign(R2PSO=0.5).loc[["cec2013-8", "cec2013-7"]])
    assert "differs significantly from no other" in prose
    assert len(tables["paper_gaps"].header) == 4


def test_table_4s_repeated_columns_are_reported():
    prose, _ = section_for("table-4", printed("table-4"))
    assert prose.count("the same figures") == 2
    assert "for DNPSO sigma=0.01 as for DNPSO sigma=0.1." in prose


def test_min_pts_is_set_beside_the_papers_next_if_a_particle_is_its_own_neighbour():
    ours = printed("table-3").set_axis([f"DNPSO min_pts={k}" for k in range(1, 5)], axis=1)
    cells = section_for("table-3-self", ours)[1]["paper_peak_ratio"].data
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


PROBLEMS, ALGORITHMS = ["cec2013-6", "cec2013-8", "cec2013-7", "cec2013-10"], ["LIPS", "DNPSO", "NCDE"]


@pytest.fixture(scope="module")
def beside():
    """Ten runs in each cell, near the paper's figures with two rows exchanged; and the prose and tables on them."""
    rng, runs, lines = np.random.default_rng(3), {}, []
    truths = printed("table-5").rename(index={"cec2013-7": "cec2013-8", "cec2013-8": "cec2013-7"})
    for problem in PROBLEMS:
        for name, factor in zip(ALGORITHMS, (1, 0.93, 1), strict=True):
            optima = facts(problem)[1]
            runs[problem, name] = rng.binomial(optima, factor * truths.loc[problem, name], 10) / optima
            lines += [(name, problem, run, value) for run, value in enumerate(runs[problem, name])]
    return runs, *section_of_runs("table-5", pd.DataFrame(lines, columns=["algorithm", "problem", "run", "value"]))


def plain_verdict(runs, paper, optima):
    pooled = (runs.sum() + 30 * paper) / (len(runs) + 30) * optima
    least_variance = (pooled - np.floor(pooled)) * (np.floor(pooled) + 1 - pooled) / optima**2
    error = np.sqrt(max(runs.var(ddof=1), least_variance) * (1 / len(runs) + 1 / 30))
    if abs(runs.mean() - paper) <= stats.t.ppf(0.975, len(runs) - 1) * error + 0.01:
        return "agrees"
    return "higher" if runs.mean() > paper else "lower"


def assert_cell(table, problem, name, ours, low, high, paper, outcome):
    cell = table.body[PROBLEMS.index(problem)][table.header.index(name)]
    assert cell.lines == [f"{ours:.2f}", f"[{low:.2f}, {high:.2f}]", f"paper {paper:.2f}", outcome]
    written = table.data.set_index(["problem", "algorithm"]).loc[problem, name].tolist()
    assert written == pytest.approx([ours, low, high, paper, outcome])


def test_every_peak_ratio_and_success_rate_beside_the_papers(beside):
    runs, _, tables = beside
    rates = pd.DataFrame(PAPER["table-5"]["success"], PAPER["table-5"]["algorithms"]).T
    for (problem, name), own in runs.items():
        paper, half = printed("table-5").loc[problem, name], 2.2621572 * stats.sem(own)
        interval = max(own.mean() - half, 0), min(own.mean() + half, 1)
        outcome = plain_verdict(own, paper, facts(problem)[1])
        assert_cell(tables["paper_peak_ratio"], problem, name, own.mean(), *interval, paper, outcome)

        count, paper = int(np.sum(own == 1)), rates.loc[problem, name]
        theirs = [42, 8] if paper == 0.84 else [30 * paper, 30 - 30 * paper]
        differs = stats.fisher_exact([[count, 10 - count], theirs]).pvalue < 0.05
        outcome = "agrees" if not differs else "higher" if count / 10 > paper else "lower"
        interval = stats.binomtest(count, 10).proportion_ci(method="wilson")
        assert_cell(tables["paper_success_rate"], problem, name, count / 10, *interval, paper, outcome)


def test_the_verdicts_are_counted_in_both_orders_of_the_papers_rows(beside):
    runs, prose, tables = beside
    expected = []
    for rows in (PROBLEMS, ["cec2013-6", "cec2013-7", "cec2013-8", "cec2013-10"]):
        outcomes = {name: [] for name in ALGORITHMS}
        for (problem, name), own in runs.items():
            paper = printed("table-5").loc[rows[PROBLEMS.index(problem)], name]
            outcomes[name].append(plain_verdict(own, paper, facts(problem)[1]))
        for outcome in ("agrees", "higher", "lower"):
            counts = [own.count(outcome) for own in outcomes.values()]
            expected.append([*counts, sum(counts)])
    table, (agree, higher, lower, exchanged, *_) = tables["paper_agreement"], [row[-1] for row in expected]
    assert table.header[1:] == [*ALGORITHMS, "All"]
    assert [[int(cell.text) for cell in row[1:]] for row in table.body] == expected
    assert table.data.iloc[:, 2:].to_numpy().tolist() == expected
    assert f"{agree} agree with it; ours is higher in {higher} and lower in {lower}." in prose
    assert f"exchanged, {exchanged} agree." in prose
    assert exchanged > agree
    assert "F5 exchanged" in table.caption


def test_the_ranks_and_counts_beside_the_papers(beside):
    runs, _, tables = beside
    table, paper = tables["paper_ranks"], printed("table-5").loc[PROBLEMS, ALGORITHMS]
    means = pd.Series({cell: own.mean() for cell, own in runs.items()}).unstack()
    ours, theirs, mixed = (
        figures.rank(axis=1, ascending=False).mean() for figures in (means, paper, paper.assign(DNPSO=means.DNPSO))
    )
    expected = {("Rank", name): (ours[name], theirs[name]) for name in ALGORITHMS}
    for name, printed_marks in (("LIPS", "++++"), ("NCDE", "+=+=")):
        tests = [stats.mannwhitneyu(runs[problem, "DNPSO"], runs[problem, name]) for problem in PROBLEMS]
        marks = ["=" if not p < 0.05 else "+" if u > 50 else "-" for u, p in tests]
        for kind, mark in zip(("Win", "Tie", "Lose"), "+=-", strict=True):
            expected[kind, name] = marks.count(mark), printed_marks.count(mark)
    rows = {row[0].text: dict(zip(table.header, row, strict=True)) for row in table.body}
    assert len(table.data) == len(expected)
    for kind, name, value, low, high, in_paper, outcome in table.data.itertuples(index=False):
        form = ".2f" if kind == "Rank" else ".0f"
        assert (value, in_paper) == pytest.approx(expected[kind, name])
        assert (outcome == "agrees") == (low <= in_paper <= high)
        interval = f"[{low:{form}}, {high:{form}}]"
        assert rows[kind][name].lines == [f"{value:{form}}", interval, f"paper {in_paper:{form}}", outcome]
    assert [rows["Mixed"][name].text for name in ALGORITHMS] == [f"{mixed[name]:.2f}" for name in ALGORITHMS]


def plain_standings(cells, digits=None):
    """The ranks, and A's wins, ties and losses. With `digits`, a function that prints each mean."""
    means = pd.Series({cell: (digits or float)(np.mean(own)) for cell, own in cells.items()}).unstack()
    found = {("Rank", name): rank for name, rank in means.round(9).rank(axis=1, ascending=False).mean().items()}
    for name in "BC":
        outcomes = []
        for problem in means.index:
            ours, theirs = cells[problem, "A"], cells[problem, name]
            u, p = stats.mannwhitneyu(ours, theirs)
            outcomes.append("Tie" if not p < 0.05 else "Win" if 2 * u > len(ours) * len(theirs) else "Lose")
        found |= {(kind, name): outcomes.count(kind) for kind in ("Win", "Tie", "Lose")}
    return found


def test_the_ranges_of_the_standings_are_those_of_a_plain_loop(monkeypatch):
    rng, optima, n = np.random.default_rng(1), dict.fromkeys("PQRSTU", 36), 5
    runs = {}
    for problem in optima:
        for name, chance in zip("ABC", (0.5, 0.47, 0.85), strict=True):
            runs[problem, name] = rng.binomial(36, chance, n) / 36
    papers = {cell: rng.choice(own, (40, 30)) for cell, own in runs.items()}
    drawn = iter(papers.values())
    monkeypatch.setattr(judgements, "_possible_papers", lambda *_: next(drawn))
    intervals = judgements.standing_intervals(runs, optima)

    ours, theirs = plain_standings(runs), []
    for k in range(40):  # Every other paper truncates its means.
        digits = (lambda mean: np.floor(100 * mean + 0.500001)) if k % 2 else (lambda mean: np.floor(100 * mean + 1e-6))
        theirs.append(plain_standings({cell: own[k] for cell, own in papers.items()}, digits))
    assert intervals.keys() == ours.keys()
    for (kind, name), value in ours.items():
        gap = sorted(abs(paper[kind, name] - value) for paper in theirs)[38]
        half = gap * 2.776445 / 1.959964 * (5 / 4) ** 0.5  # Student's t for 4 degrees of freedom, over the normal's.
        half, least, most = (half, 1, 3) if kind == "Rank" else (int(half), 0, 6)
        assert intervals[kind, name] == pytest.approx((value, max(value - half, least), min(value + half, most)))


def test_three_runs_leave_the_counts_open_and_four_do_not():
    def wins(n):
        runs = {(problem, name): np.full(n, value) for problem in "PQ" for name, value in (("A", 1.0), ("B", 0.0))}
        return judgements.standing_intervals(runs, {"P": 100, "Q": 100})["Win", "B"]

    assert wins(3) == (0, 0, 2)
    assert wins(4) == (2, 2, 2)


@pytest.mark.parametrize(
    ("value", "chances"), [(0.5, [0, 0.2, 0.6, 0.2, 0]), (0, [0.8, 0.2, 0, 0, 0]), (1, [0, 0, 0, 0.2, 0.8])]
)
def test_a_possible_paper_may_find_one_optimum_more_or_fewer(value, chances):
    papers = judgements._possible_papers(np.full(3, value), 4, np.random.default_rng(0))
    assert papers.shape == (judgements.RESAMPLES, 30)
    assert [np.mean(papers == found / 4) for found in range(5)] == pytest.approx(chances, abs=0.025)


@pytest.mark.parametrize(("name", "power"), [("paper_gaps", 1), ("paper_squared_gaps", 2)])
def test_the_distances_from_the_paper(beside, name, power):
    runs, _, tables = beside
    paper, pair, expected = printed("table-5"), ["cec2013-8", "cec2013-7"], []
    for algorithm in ALGORITHMS:
        expected.append([])
        for ours, theirs in ((PROBLEMS, PROBLEMS), (pair, pair), (pair, pair[::-1])):
            gaps = [runs[a, algorithm].mean() - paper.loc[b, algorithm] for a, b in zip(ours, theirs, strict=True)]
            expected[-1].append(np.mean(np.abs(gaps) ** power) ** (1 / power))
    np.testing.assert_allclose(tables[name].data.iloc[:, 1:], expected)
    assert ("root mean square" in tables[name].caption) == (power == 2)
    assert tables[name].header[2:] == ["cec2013-8 and cec2013-7 as printed", "cec2013-8 and cec2013-7 swapped"]
    shown = [[float(cell.text) for cell in row[1:]] for row in tables[name].body]
    np.testing.assert_allclose(shown, [*expected, np.mean(expected, axis=0)], atol=5.01e-4)


@pytest.mark.parametrize(
    ("population", "words"), [(300, "paper-population-100` tests it"), (100, "does not show what")]
)
def test_the_population_of_100_is_called_a_hypothesis_on_any_problems(population, words):
    prose, _ = section_for("table-5", printed("table-5").loc[["cec2013-6"], ["LIPS"]], population)
    assert "hypothesis formed after seeing the data" in prose
    assert words in prose
