import json
import math
from pathlib import Path

import pandas as pd
import pytest

from mmopt import InputError, Problem
from mmopt.experiments import Study, compare
from mmopt.experiments._study.published.sources import all_quoted, find_quoted

PROBLEMS = "cec2013-1..3"
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    study = Study("lips,r2pso", PROBLEMS, runs=4, budget=2000, accuracy=1e-4, against=["lips", "ANDE"])
    return study.run(tmp_path_factory.mktemp("published"), jobs=1, report=False)


def flat(text):
    return " ".join(text.split())


def test_every_published_column_is_whole():
    columns = [quoted for quoted in all_quoted() if quoted.source.suite == "cec2013"]
    assert columns == find_quoted([quoted.name for quoted in columns], ["cec2013-1"])
    assert len(columns) == 28
    for quoted in columns:
        assert list(quoted.scores) == [f"cec2013-{number}" for number in range(1, 21)]
        assert 1e-4 in quoted.accuracies  # Errors advise it.
        for problem in quoted.scores:
            for limit in quoted.accuracies:
                ratios, rates = (quoted.values(metric, problem, [limit]) for metric in ("peak_ratio", "success"))
                assert len(ratios) == (50 if quoted.year else 1)
                assert 0 <= rates.mean() <= ratios.mean() <= 1


def test_the_champions_runs_give_the_means_of_their_files():
    means = pd.read_csv(Path(__file__).parents[3] / "data/competition_means.csv")
    assert len(means) == 9 * 20 * 5
    for name, rows in means.groupby("algorithm"):
        (quoted,) = find_quoted(name)
        for row in rows.itertuples():
            for metric, mean in (("peak_ratio", row.peak_ratio), ("success", row.success_rate)):
                values = quoted.values(metric, f"cec2013-{row.problem}", [row.accuracy])
                assert values.mean() == pytest.approx(mean, abs=0.00051)


def test_a_champion_gets_marks_against_its_own_runs(results):
    comparison = results.compare(against="hillvallea19")
    tests = comparison.mann_whitney.set_index(["problem", "algorithm"])
    # The entry found both optima in each of its 50 runs, and LIPS in none of its 4. That is 1 of C(54, 4) orders.
    assert results.runs().query("algorithm == 'LIPS' and problem == 'cec2013-1'").peak_ratio.max() == 0
    assert tests.p["cec2013-1", "HillVallEA19 (quoted)"] == pytest.approx(2 / math.comb(54, 4))
    assert tests.mark["cec2013-1", "HillVallEA19 (quoted)"] == "-"
    assert comparison.higher_equal_lower.to_numpy().sum() == 3


def test_the_list_gives_names_sources_and_conditions(cli):
    printed = flat(cli("list", "published")[1])
    assert "ncd-de NCD-DE 1e-3, 1e-4, 1e-5" in printed
    assert "Evolutionary Computation 21(2), 2017" in printed
    assert "51 runs. The populations were 80" in printed


def test_an_algorithm_that_is_only_quoted_is_listed_with_its_source(cli):
    printed = flat(cli("list", "MOMMOP")[1])
    assert printed.startswith("MOMMOP is not built in")
    assert "Q. Yang" in printed
    assert "Jiang" not in printed


def test_a_quoted_column_stands_beside_our_runs_of_the_same_algorithm(results, cli):
    printed = flat(cli("report", results.folder, "--no-figures", "--out", "out")[1])
    table = pd.read_csv("out/tables/peak_ratio.csv").set_index(["statistic", "problem"])
    assert list(table.columns) == ["LIPS", "R2PSO", "LIPS (quoted)", "ANDE (quoted)"]
    assert table.loc["mean", "LIPS (quoted)"].astype(float).tolist() == [0.833, 1, 0.961]
    assert table.loc["test", "LIPS (quoted)"].isna().all()
    assert table.loc["test", "R2PSO"].notna().all()
    assert table.loc[["higher", "equal", "lower"], "ANDE (quoted)"].astype(float).sum() == 3
    assert "LIPS from Yang et al. (2017), 51 runs; ANDE from Jiang et al. (2023)" in printed
    assert "quoted" not in Path("out/tables/seconds.md").read_text("utf-8")


def test_another_budget_is_flagged_in_the_opening_and_in_every_caption_with_a_quoted_column(results, tmp_path):
    page = results.report(out=tmp_path, figures=False).read_text("utf-8")
    flag = "The budgets differ on 3 of 3 problems"
    assert flag in page.partition("<nav>")[0]
    tables = [path.read_text("utf-8") for path in tmp_path.glob("tables/*.md")]
    with_quoted = [table for table in tables if "(quoted) |" in table]
    assert len(with_quoted) >= 7
    assert all(flag in table for table in with_quoted)


def test_the_official_budget_is_not_flagged(tmp_path):
    results = Study("r2pso", "cec2013-2", runs=1).run(tmp_path, jobs=1, report=False)
    assert results.compare(against="mommop").caveats == (
        "Quoted, not run here: MOMMOP from Yang et al. (2017), 51 runs.",
    )


def test_several_accuracies_are_averaged_and_the_success_rate_is_quoted_too(results):
    (sde,) = find_quoted("sde")
    rates = [sde.values("success", "cec2013-1", [accuracy])[0] for accuracy in (0.1, 1e-5)]
    assert rates[0] == 0.373
    means = results.compare("success", accuracy=[0.1, 1e-5], against="sde").means
    assert means.loc["cec2013-1", "SDE (quoted)"] == pytest.approx(sum(rates) / 2)


def test_the_studys_own_list_can_be_replaced_or_dropped(results, cli):
    assert list(results.compare(against=[]).ranks.index) == ["LIPS", "R2PSO"]
    assert list(results.compare("seconds").ranks.index) == ["LIPS", "R2PSO"]
    assert "quoted" not in cli("report", results.folder, "--against", "none", "--no-figures", "--out", "out")[1]


def test_a_quoted_column_keeps_its_mark_when_renamed_and_can_be_the_control(results, cli):
    options = ["--rename", "ande=AN", "--control", "AN", "--no-figures", "--out", "out"]
    assert "the means of AN (quoted) are higher/equal/lower" in flat(cli("report", results.folder, *options)[1])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--accuracy", "1e-3"], "ANDE, from Jiang et al. (2023), are at the accuracy 1e-4 only, not at 1e-3"),
        (["--against", "momop"], "Did you mean 'MOMMOP'?"),
    ],
)
def test_what_a_source_lacks_is_an_error_that_says_what_it_has(results, cli, options, words):
    status, _, message = cli("report", results.folder, *options, "--out", "out")
    assert status == 2
    assert words in message


@pytest.mark.parametrize(
    "problem", ["cec2013-11-i1", "equations-cstr", Problem(sum, [(0, 1)], name="cec2013-2", budget=10)]
)
def test_a_study_on_other_problems_is_refused_before_any_run(tmp_path, problem):
    with pytest.raises(InputError, match=r"cover the 20 problems of CEC 2013 .* but not"):
        Study("r2pso", [problem], against="mommop").run(tmp_path / "out", jobs=1)
    assert not (tmp_path / "out" / "results.sqlite").exists()


def test_other_metrics_are_not_published(results):
    with pytest.raises(InputError, match="peak ratios and success rates, but not static_f1"):
        results.compare("static_f1", against="mommop")


def typed(labels, values):
    return pd.DataFrame({"Function": labels, "Mine": values, "Other": [0.5] * len(labels)})


def test_a_typed_table_is_declared_with_one_option(cli):
    typed(["F1", "F7", "F20"], [1, 0.933, 0.3]).to_csv("mine.csv", index=False)
    status, _, message = cli("compare", "mine.csv", "--against", "ande")
    assert status == 2
    assert "--suite cec2013" in message
    assert "--accuracy 1e-4" in cli("compare", "mine.csv", "--against", "ande", "--suite", "cec2013")[2]
    options = ["--against", "ande", "--suite", "cec2013", "--accuracy", "1e-4", "--format", "json"]
    answer = json.loads(cli("compare", "mine.csv", *options)[1])
    assert answer["means"]["ANDE (quoted)"] == {"cec2013-1": 1, "cec2013-7": 0.933, "cec2013-20": 0.248}
    assert answer["higher_equal_lower"] == {"ANDE (quoted)": [1, 2, 0]}


def test_a_typed_table_beside_a_results_folder_is_told_of_the_option(results):
    table = typed(["F1", "F2", "F3"], [1, 1, 0.5])
    with pytest.raises(InputError, match="--suite cec2013"):
        compare([results, table])
    assert list(compare([results, table], suite="cec2013").ranks.index) == ["LIPS", "R2PSO", "Mine", "Other"]


@pytest.mark.parametrize(
    ("labels", "numbers"),
    [
        (["f_01", "F 8", "CEC2013_F9", "Problem 20"], [1, 8, 9, 20]),
        (["F6 (2D)", "F8 (3D)", "F20 (20D)"], [6, 8, 20]),
        (["F6 (2D)", "F6 (3D)", "F8 (2D)", "F12 (20D)"], [6, 8, 10, 20]),  # The technical report's twelve functions.
    ],
)
def test_numbered_labels_are_read_with_their_dimensions(labels, numbers):
    means = compare(typed(labels, 1.0), suite="cec2013").means
    assert list(means.index) == [f"cec2013-{number}" for number in numbers]


@pytest.mark.parametrize(
    ("labels", "values", "words"),
    [
        (["F1", "F21"], 1.0, "'F21' is not a problem of CEC 2013"),
        (["F1 (1D)", "F4 (30D)"], 1.0, r"'F4 \(30D\)' is not a problem"),
        (["F1", "F2"], [100, 93.3], "Divide percentages by 100"),
    ],
)
def test_a_table_that_cannot_be_the_suites_is_refused(labels, values, words):
    with pytest.raises(InputError, match=words):
        compare(typed(labels, values), suite="cec2013", against="ande", accuracy=1e-4)


def test_an_entry_beside_runs_with_another_budget_is_flagged(results, tmp_path):
    entry = results.export(tmp_path / "Entry", algorithm="r2pso")
    caveat = compare([results, entry]).caveats[0]
    assert "2,000 for the runs in" in caveat
    assert "50,000 for the entry Entry" in caveat


def test_an_entry_that_reports_after_the_budget_is_flagged(tmp_path):
    (tmp_path / "problem002run001.dat").write_text("0.1 = 1 @ 90000 1 1\n")
    assert "90,000 for the entry" in compare(tmp_path, against="mommop").caveats[1]


def test_a_real_entry_equals_its_published_row(reference):
    result = compare(reference("competition/HillVallEA19.zip"), against="hillvallea19")
    assert result.higher_equal_lower.to_numpy().tolist() == [[0, 20, 0]]
    assert len(result.caveats) == 1
