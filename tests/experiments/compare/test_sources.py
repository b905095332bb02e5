"""Several files, several sheets, options, and our own tables read back."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mmopt import InputError, stats
from mmopt.experiments import compare
from mmopt.experiments._output.formats.fitting import Page
from mmopt.experiments._output.formats.latex import table_floats
from mmopt.experiments._output.formats.text import to_csv, to_markdown
from mmopt.experiments._output.report.statistics import values_table
from mmopt.experiments._study.scoring.rows import COLUMNS, is_lower_better

FIRST = "Function,Ant,Bee\nF1,0.9,0.7\nF2,0.9,0.7\n"
SECOND = "Function,Ant,Bee\nF1,0.8,0.6\nF2,0.5,0.6\n"
RANKS = {"Ant": 1.25, "Bee": 1.75}


@pytest.fixture
def files(tmp_path):
    def write(**texts):
        for name, text in texts.items():
            (tmp_path / f"{name}.csv").write_text(text, "utf-8")
        return [tmp_path / f"{name}.csv" for name in texts]

    return write


@pytest.fixture
def workbook(tmp_path):
    def write(**sheets):
        book = openpyxl.Workbook()
        for name, text in sheets.items():
            sheet = book.create_sheet(name)
            for line in text.splitlines():
                sheet.append([float(cell) if cell[:1].isdigit() else cell or None for cell in line.split(",")])
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return write


def follow(compare_as_typed, sources, advice):
    with pytest.raises(InputError) as question:
        compare(sources, drop_missing=True)
    assert advice in str(question.value)
    return compare_as_typed(sources, advice)


@pytest.mark.parametrize(
    ("name", "options", "ranks", "size"),
    [
        ("two_indicators.csv", "--metric HV", [1, 2, 3], "3 algorithms x 2 problems x 2 runs of HV; higher is better"),
        ("two_indicators.csv", "--metric igd", [1, 2, 3], "x 2 runs of IGD; lower is better"),
        ("accuracies_as_runs.csv", "--accuracy 1e-3", [1, 2], "x 2 problems, one value each, of PR"),
        ("error_column.csv", "", [1, 2, 3], "of error; lower"),
        ("inf_error.csv", "", [1, 2], "x 6 runs"),
        ("bold_winner.md", "", [2.33, 2.67, 1], "x 3 problems"),
        ("objectives_column.csv", "", [1.67, 1.33], "x 3 problems, one value each; higher"),
        ("merged_M_D.xlsx", "", [1.75, 1.25], "x 4 problems"),
        ("wide_by_dim.csv", "", [1.5, 1.5], "x 4 problems"),
        ("one_algorithm_summary.csv", "", [1], "x 3 problems"),
        ("runs_across.csv", "", [1], "x 3 problems x 3 runs"),
        ("five_accuracies.csv", "", [1], "x 3 problems, one value"),
        ("PR_SR_two_row_header.csv", "", [1.33, 1.67], "of PR"),
        ("PR_SR_flat_header.csv", "--metric SR", [1.5, 1.5], "of SR"),
        ("PR_SR_in_a_cell.csv", "--metric SR", [1.5, 1.5], "of SR"),
        ("mean_std_rows.csv", "", [1, 2], "x 2 problems"),
        ("summary_rows.csv", "", [1, 2.33, 2.67], "x 3 problems"),
        ("algorithms_down_with_Mean.csv", "", [1.33, 1.67, 3], "x 3 problems"),
        ("name_headers.csv", "", [1, 2], "of accuracy"),
        ("func_id.csv", "", [1, 2], "x 2 problems x 2 runs"),
        ("value_column_ignored.csv", "--value-column best_fitness", [1], "x 2 runs of best_fitness"),
        ("metrics_across.csv", "--metric IGD", [1, 2, 3], "x 1 problem"),
        ("table.tex", "", [1.67, 1.33], "x 3 problems"),
        ("tabs_in_markdown.md", "", [1.5, 1.5], "x 2 problems"),
        ("nan_pm_nan.csv", "--drop-missing", [1.5, 1.5], "x 2 problems"),
    ],
)
def test_the_reference_tables(reference, compare_as_typed, name, options, ranks, size):
    result = compare_as_typed(reference(f"tables/{name}"), options)
    assert (result.ranks.round(2).tolist(), size in result.reading) == (ranks, True)


def test_a_missing_run_of_an_entry_scores_0(reference):
    result = compare([reference("tables/entry_full"), reference("tables/entry_gap")])
    assert result.means.iloc[0].tolist() == pytest.approx([1, 2 / 3])
    assert "1 run missing, and scored 0" in " ".join(result.notes)


def test_a_frame_with_the_default_index_is_as_in_stats():
    frame = pd.DataFrame({"Ant": [1, 2, 3], "Bee": [0.5, 2.5, 1.5], "Cod": [9, 9, 0]})
    pd.testing.assert_frame_equal(compare(frame).means, stats.compare(frame).means)


def test_frames_with_several_levels():
    long = pd.DataFrame(
        [(a, p, run, lead + run) for a, lead in (("Ant", 0), ("Bee", 5)) for p in "xy" for run in (1, 2)],
        columns=["algorithm", "problem", "run", "error"],
    )
    summary = long.groupby(["problem", "algorithm"])[["error"]].agg(["mean", "std"])
    for frame in (summary, summary.unstack(), long.set_index(["algorithm", "problem", "run"]).unstack("problem")):
        result = compare(frame)
        assert (result.means.to_numpy().tolist(), result.lower_is_better) == ([[1.5, 6.5]] * 2, True)


def test_a_file_for_each_dimension(files, compare_as_typed):
    assert compare(files(results_10D=FIRST, results_30D=SECOND)).ranks.to_dict() == RANKS
    result = follow(compare_as_typed, files(small=FIRST, large=SECOND), "--problem-column Function,file")
    assert (result.ranks.to_dict(), result.means.index[0]) == (RANKS, "F1 small")


def test_a_file_for_each_algorithm_and_dimension(files):
    means = {"Ant_D10": (0.9, 0.9), "Ant_D30": (0.8, 0.5), "Bee_D10": (0.7, 0.7), "Bee_D30": (0.6, 0.6)}
    texts = {name: "Func.,Mean,Std\n1,{},0.1\n2,{},0.1\n".format(*pair) for name, pair in means.items()}
    assert compare(files(**texts)).ranks.to_dict() == RANKS


def test_a_file_for_each_algorithm_with_runs_down(files, compare_as_typed):
    ant, bee = "Bowl,Cone\n0.9,0.1\n0.8,0.2\n", "Bowl,Cone\n0.7,0.0\n0.6,0.1\n"
    expected = "2 algorithms x 2 problems x 2 runs"
    assert compare(files(Ant_best_fit=ant, Bee_best_fit=bee)).reading.startswith(expected)
    assert follow(compare_as_typed, files(Ant=ant, Bee=bee), "--across problem").reading.startswith(expected)


def test_different_quantities_in_different_files_are_not_ranked_together(files):
    with pytest.raises(InputError, match=r"holds HV and .* holds IGD, which cannot be ranked together"):
        compare(files(Ant="problem,HV\nF1,0.9\n", Bee="problem,IGD\nF1,0.1\n"))
    with pytest.raises(InputError, match="cannot be ranked together"):
        compare(files(HV=FIRST, IGD=SECOND))


def test_sheets_are_joined_only_if_they_are_parts_of_one_table(workbook, compare_as_typed):
    by_algorithm = workbook(Ant="Function,PR\nF1,0.9\nF2,0.5\n", Bee="Function,PR\nF1,0.7\nF2,0.4\n", Notes="Hello")
    assert compare(by_algorithm).ranks.to_dict() == {"Ant": 1, "Bee": 2}
    assert compare(workbook(D10=FIRST, D30=SECOND)).ranks.to_dict() == RANKS
    unknown = workbook(small=FIRST, large=SECOND)
    assert follow(compare_as_typed, unknown, "--problem-column Function,sheet").ranks.to_dict() == RANKS
    assert follow(compare_as_typed, unknown, "--sheet large").means.Ant.tolist() == [0.8, 0.5]
    indicators = workbook(HV=SECOND, IGD=FIRST)
    assert follow(compare_as_typed, indicators, "--sheet IGD").ranks.tolist() == [2, 1]
    assert compare(indicators, metric="igd").ranks.tolist() == [2, 1]


def test_the_tables_with_one_header_can_be_picked_together(workbook, compare_as_typed):
    path = workbook(Settings="Parameter,Value\nNP,100\nCR,0.5\n", D10=FIRST, D30=SECOND)
    assert follow(compare_as_typed, path, "--sheet D10,D30").ranks.to_dict() == RANKS
    with pytest.raises(InputError, match="no table on a sheet 'D50'"):
        compare(path, sheet="D10,D50")


def test_notes_beside_a_sheets_table_are_passed_over_aloud(workbook):
    result = compare(workbook(Results=FIRST.replace("0.7\n", "0.7,,check this\n", 1)))
    assert (result.ranks.tolist(), "stands apart on the right" in result.notes[0]) == ([1, 2], True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"problem_column": "Function,Size"}, "no column 'Size'"),
        ({"value_column": "Cod"}, "no column of values 'Cod'"),
        ({"statistic": "median"}, "no statistic 'median'"),
        ({"ignore": "Cod"}, "--ignore Cod"),
        ({"keep": "Cod"}, "--keep Cod"),
        ({"only": "Function=F9"}, "no Function 'F9'"),
        ({"only": "Size=3"}, "--only Size=3"),
        ({"across": "colour"}, "no role 'colour'"),
        ({"across": "algorithm,problem"}, "one role for each row"),
        ({"metric": "IGD"}, "holds HV"),
        ({"problem_column": "Function", "run_column": "Function"}, "cannot name both"),
        ({"lower_is_better": True, "higher_is_better": True}, "cannot both"),
    ],
)
def test_an_option_that_cannot_be_obeyed_is_an_error(files, options, message):
    with pytest.raises(InputError, match=message):
        compare(files(HV=FIRST), **options)


def test_every_role_can_be_set(files):
    rows = [(a, "p", 1, "u", "m", 0.5, v) for a, v in (("x", 1), ("y", 2))]
    rows += [
        (a, "p", 1, *rest, 9 - v) for a, *_, v in rows for rest in (("w", "m", 0.5), ("u", "s", 0.5), ("u", "m", 0.2))
    ]
    text = pd.DataFrame(rows, columns=["c1", "c2", "c3", "c4", "c5", "c6", "c7"]).to_csv(index=False)
    roles = ["algorithm", "problem", "run", "metric", "statistic", "accuracy", "value"]
    columns = {f"{role}_column": f"c{k}" for k, role in enumerate(roles, 1)}
    assert compare(files(t=text), metric="u", statistic="m", accuracy=0.5, **columns).means.iloc[0].tolist() == [1, 2]


def test_rows_and_columns_can_be_left_out_or_kept(files):
    path = files(t='Function,Ant,"Bee, tuned",N\nF1,0.9,0.7,1\nF2,0.9,0.7,1\nMean,0.1,0.2,1\n')
    assert compare(path, ignore="Bee, tuned,F2", keep="N,Mean").means.to_dict("list") == {
        "Ant": [0.9, 0.1],
        "N": [1, 1],
    }


def test_an_algorithm_without_the_quantity_does_not_vanish(files, compare_as_typed):
    path = files(t="Function,Ant PR,Ant SR,Bee PR,Bee SR,Cod SR\nF1,0.9,0,0.7,1,1\n")
    assert follow(compare_as_typed, path, "--ignore Cod").ranks.to_dict() == {"Ant": 1, "Bee": 2}


def test_an_infinite_mean_is_null_in_json(cli, files):
    answer = json.loads(cli("compare", *files(errors=FIRST.replace("0.7", "inf", 1)), "--format", "json")[1])
    assert (answer["means"]["Bee"], answer["ranks"]["Bee"]) == ({"F1": None, "F2": 0.7}, 1.5)


def test_a_2013_table_under_another_name(tmp_path):
    (tmp_path / "Ant_SR.txt").write_text("1\t1\t0.5\t0\t0\n" * 20)
    assert compare(tmp_path / "Ant_SR.txt").means.Ant.tolist() == [0.5] * 20


@pytest.mark.parametrize(("algorithms", "problems", "runs"), [(3, 4, 6), (14, 30, 2), (2, 1, 1)])
@pytest.mark.parametrize("lower", [False, True])
@pytest.mark.slow
def test_our_own_tables_read_back(tmp_path, algorithms, problems, runs, lower):
    names = ["My method v2", "<b>A_1 & 50%", "=1+1", "[red]$x^$|σ", *(f"Rival number {k}" for k in range(10))][
        :algorithms
    ]
    rng = np.random.default_rng(0)
    rows = [
        (name, f"case_{p}", run, (mean + run) / 100)
        for p in range(problems)
        for name, mean in zip(names, rng.permutation(20)[:algorithms] * 4, strict=True)
        for run in range(runs)
    ]
    original = stats.compare(
        pd.DataFrame(rows, columns=["algorithm", "problem", "run", "value"]), lower_is_better=lower
    )
    table = values_table(original, "values", "Results", {})
    for kind, text in (
        ("csv", to_csv(table.data)),
        ("md", to_markdown(table).encode()),
        ("tex", table_floats(table, Page()).encode()),
    ):
        (tmp_path / f"values.{kind}").write_bytes(text)
        result = compare(tmp_path / f"values.{kind}")
        assert result.ranks.to_dict() == pytest.approx(original.ranks.to_dict()), kind
        assert list(result.means.index) == list(original.means.index)


def test_a_name_that_comes_twice_is_a_repeat_only_with_the_same_values(files):
    with pytest.raises(InputError, match="--problem-column Function,row") as question:
        compare(files(t=FIRST + "F3,0.8,0.6\nF3,0.5,0.6\n"))
    assert "--drop-missing" not in str(question.value)
    assert compare(files(t=FIRST + "F3,0.8,0.6\nF3,0.5,0.6\n"), problem_column="Function,row").ranks.to_dict() == RANKS
    with pytest.raises(InputError, match=r"second value for 'Ant' on 'F3' at .* line 5"):
        compare(files(t=FIRST + "F3,0.8,0.6\n" * 2))


@pytest.mark.parametrize("metric", COLUMNS[4:])
def test_each_column_of_runs_csv_has_its_own_direction(files, metric):
    rows = [f"{name},P,1,7,{','.join([value] * len(COLUMNS[4:]))}\n" for name, value in (("Ant", "2"), ("Bee", "3"))]
    result = compare(files(runs=",".join(COLUMNS) + "\n" + "".join(rows)), metric=metric)
    assert (result.quantity, result.lower_is_better) == (metric, is_lower_better(metric, []))


def test_a_file_for_each_algorithm_and_problem(files):
    runs = {"Ant_F1": (1, 2), "Ant_F2": (7, 8), "Bee_F1": (3, 4), "Bee_F2": (5, 6)}
    result = compare(files(**{name: "run,error\n1,{}\n2,{}\n".format(*pair) for name, pair in runs.items()}))
    assert result.means.to_dict() == {"Ant": {"F1": 1.5, "F2": 7.5}, "Bee": {"F1": 3.5, "F2": 5.5}}


def test_one_algorithms_workbook_with_a_sheet_for_each_dimension(workbook):
    result = compare(workbook(D10="Func.,Mean,Std\nF1,0.5,0.1\n", D30="Func.,Mean,Std\nF1,0.7,0.1\n"))
    assert result.means.to_dict() == {"book": {"F1 D=10": 0.5, "F1 D=30": 0.7}}
