"""The files that programs write, and folders of files."""

import numpy as np
import pandas as pd
import pytest

from mmopt import InputError
from mmopt.experiments import compare, infer_layout

# The last errors of three runs. Before the last checkpoint, Bee leads.
FINAL = {"Ant": [1.0, 1.5, 2.0], "Bee": [3.0, 2.5, 5.0]}
EARLIER = {"Ant": [900, 90], "Bee": [700, 70]}
RUN_NAMES = ["Run 1", "Run 2", "Run 3"]


def curves(name):
    """A row for each of three checkpoints, and a column for each run."""
    return np.vstack([np.add.outer(EARLIER[name], [0.5, 0.25, 0.75]), FINAL[name]])


def text_of(matrix, separator=" "):
    return "".join(separator.join(f"{cell:g}" for cell in row) + "\n" for row in matrix)


def finals(result, problem):
    data = result.data[result.data.problem == problem]
    return {name: runs.tolist() for name, runs in data.groupby("algorithm").value}


@pytest.mark.parametrize(
    "shaped",
    [
        lambda matrix: matrix,
        lambda matrix: matrix.T,
        lambda matrix: np.column_stack([[1, 2, 3], matrix.T]),
        lambda matrix: np.vstack([matrix, [0, 2e5, 1e5]]),
        lambda matrix: np.vstack([matrix, [2e5, 2e5, 1e5]]),
        lambda matrix: np.column_stack([[100, 1000, 10000], matrix]),
        lambda matrix: np.vstack([[0, 1, 2], matrix]),
    ],
    ids=[
        "plain",
        "transposed",
        "numbered rows",
        "no evaluations",
        "evaluations below",
        "evaluations beside",
        "numbered",
    ],
)
def test_a_cec_matrix_gives_each_runs_last_error(write, shaped):
    paths = [write(f"{name}_{f}_10.txt", text_of(shaped(curves(name)))) for name in FINAL for f in (1, 2)]
    result = compare(paths)
    assert result.reading == "2 algorithms x 2 problems x 3 runs of error; lower is better"
    assert finals(result, "F2") == FINAL


@pytest.mark.parametrize(("separator", "source"), [(" ", "column"), ("\n", "row")])
def test_one_line_of_errors_is_runs_unless_it_is_short_enough_for_statistics(write, separator, source):
    def paths(times):
        return [write(f"{name}_2_10.txt", text_of([errors * times], separator)) for name, errors in FINAL.items()]

    assert finals(compare(paths(3)), "F2") == {name: errors * 3 for name, errors in FINAL.items()}
    with pytest.raises(InputError, match=f"may be runs, or else statistics.* --run-column {source}"):
        compare(paths(1))
    assert finals(compare(paths(1), run_column=source), "F2") == FINAL


@pytest.mark.parametrize(
    "saved",
    [
        lambda matrix: pd.DataFrame(matrix).to_csv(),
        lambda matrix: text_of(matrix).replace(".", ","),
        lambda matrix: "Errors\n" + text_of(matrix),
        lambda matrix: pd.DataFrame(matrix, [10, 50, 100], RUN_NAMES).to_csv(index_label="FES"),
        lambda matrix: pd.DataFrame(matrix, ["0.1*MaxFES", "0.5*MaxFES", "MaxFES"], RUN_NAMES).to_csv(),
        lambda matrix: pd.DataFrame(matrix.T, [1, 2, 3], [0.1, 0.5, 1.0]).to_csv(index_label="Run"),
    ],
    ids=["by pandas", "decimal commas", "title", "evaluations", "shares of the budget", "shares across"],
)
def test_a_cec_matrix_as_others_save_it(write, saved):
    assert finals(compare([write(f"{name}_2_10.csv", saved(curves(name))) for name in FINAL]), "F2") == FINAL


def test_a_few_rising_errors_are_asked_about(write):
    matrix = np.tile(curves("Ant"), 2)
    matrix[1, 0] = 1000
    path = write("Ant_2_10.txt", text_of(matrix))
    with pytest.raises(InputError, match=r"some errors rise within a run\. Give --checkpoint last"):
        compare(path)
    assert finals(compare(path, checkpoint="last"), "F2") == {"Ant": FINAL["Ant"] * 2}


def test_a_curve_of_30_steps_is_not_30_runs(write):
    with pytest.raises(InputError, match="do not show which are checkpoints"):
        compare(write("Ant_2_10.txt", text_of([range(90, 0, -3)], "\n")))
    assert "30 runs" in compare(write("Ant_2_10.txt", "7\n" + "0\n" * 29)).reading


def test_a_table_with_the_name_of_a_matrix_keeps_its_algorithms(write):
    path = write("errors_F2_D10.csv", "FES,Ant,Bee\n10,9.5,8.5\n50,5.5,6.5\n100,1.5,2.5\n")
    assert compare(path).means.to_dict("list") == {"Ant": [1.5], "Bee": [2.5]}


def test_iterations_beyond_evolopys_header_are_not_cut_off(write):
    path = write("experiment.csv", "Optimizer,objfname,Iter1,Iter2\nAnt,F1,9,8\nCod,F1,9,7\nBee,F1,9,8,1\n")
    with pytest.raises(InputError, match="line 4, has 5 cells"):
        compare(path)


def test_an_error_beside_a_time_is_not_two_checkpoints(write):
    with pytest.raises(InputError, match="do not show which are checkpoints"):
        compare(write("Ant_1_10.txt", "310 0.2\n350 0.4\n320 0.3\n"))


def test_summaries_beside_the_matrices_are_passed_over(write):
    for name in FINAL:
        write(f"{name}/{name}_2_10.txt", text_of(curves(name)))
        write(f"{name}/Table_10D.txt", "Func,Best,Mean\n2,1,2\n")
    result = compare(".")
    assert finals(result, "F2") == FINAL
    assert "Passed over Ant/Table_10D.txt and Bee/Table_10D.txt" in " ".join(result.notes)


def test_files_that_end_at_different_checkpoints_are_asked_about(write):
    paths = [write("Ant_2_10.txt", text_of(curves("Ant"))), write("Bee_2_10.txt", text_of(curves("Bee")[:2]))]
    with pytest.raises(InputError, match=r"'Bee' ends at the checkpoint 2.*--checkpoint last.*--checkpoint 2 "):
        compare(paths)
    assert compare(paths, checkpoint=2).means.iloc[0].tolist() == [90.5, 70.5]
    assert compare(paths, checkpoint="last").means.iloc[0].tolist() == [1.5, 70.5]


def test_problems_may_have_different_last_checkpoints(write):
    path = write("t.csv", "function,milestone,Ant,Bee\nF1,10,9,8\nF1,20,1,2\nF2,10,9,8\nF2,60,3,4\n")
    assert compare(path).means.to_dict("list") == {"Ant": [1, 3], "Bee": [2, 4]}


@pytest.mark.parametrize("pattern", ["{}/res_2_10.txt", "{}/F2_D10.txt", "{}_10D_F2.dat", "{0}/{0}_02_10.txt"])
def test_other_names_for_a_cec_matrix(write, pattern):
    assert finals(compare([write(pattern.format(name), text_of(curves(name))) for name in FINAL]), "F2") == FINAL


def test_files_of_other_statistics_are_passed_over_beside_the_means(write):
    for name, errors in FINAL.items():
        for statistic, error in zip(("mean", "std", "best"), errors, strict=True):
            write(f"{name}/{statistic}.csv", f"Function,Error\nF1,{error}\n")
    assert finals(compare("."), "F1") == {"Ant": [1], "Bee": [3]}


def test_cec_matrices_in_a_folder_with_several_dimensions(write):
    for name in FINAL:
        for size in (10, 30):
            write(f"all/My_{name}_F01_D{size}.csv", text_of(curves(name), ","))
    write("all/notes.txt", "Made on Monday")
    result = compare("all")
    assert result.means.to_dict() == {
        "My_Ant": {"F1 D=10": 1.5, "F1 D=30": 1.5},
        "My_Bee": {"F1 D=10": 3.5, "F1 D=30": 3.5},
    }
    assert "all/notes.txt" in " ".join(result.notes)
    assert compare("all", checkpoint=2).means.iloc[0].tolist() == [90.5, 70.5]
    assert compare("all/*_D10.csv").means.shape == (1, 2)
    assert compare("all", layout=infer_layout("all")).data.equals(result.data)
    with pytest.raises(InputError, match="has no checkpoint '4'"):
        compare("all", checkpoint=4)


def test_a_matrix_that_does_not_fall_is_not_taken_for_one_of_the_competitions(write):
    with pytest.raises(InputError, match=r"do not show which are checkpoints.*--show-layout"):
        compare(write("Ant_1_10.txt", "1 5 2\n4 1 3\n2 6 1\n"))


@pytest.mark.parametrize("runs", [1, 3])
def test_tacos_workbooks_are_named_by_their_folders(write, runs):
    for name in FINAL:
        rows = [
            f"0,{milestone},{error},{2 * error},10"
            for run in curves(name).T[:runs]
            for milestone, error in zip((1, 50, 100), run, strict=True)
        ]
        write(f"{name}/results.xlsx", "\n".join([",milestone,F01,F02,dimension", *rows]))
    result = compare(["Ant/results.xlsx", "Bee/results.xlsx"])
    assert finals(result, "F01") == {name: errors[:runs] for name, errors in FINAL.items()}
    assert result.data.run.notna().any() == (runs > 1)
    assert result.lower_is_better
    assert compare(["Ant", "Bee"], checkpoint=50).ranks.to_dict() == {"Ant": 2, "Bee": 1}
    assert compare(".", only="milestone=50").ranks.to_dict() == {"Ant": 2, "Bee": 1}


def test_evolopys_two_files(write):
    individual = '"[0.1 0.2 0.3 0.4\n 0.5 0.6 0.7 0.8\n 0.5 0.6 0.7 0.8\n 0.9 1.0 1.1 1.2]"'
    details = [f"{name},F1,0.5,{individual},{text_of([run], ',')}" for name in FINAL for run in curves(name).T]
    means = [f"{name},F1,0.5,{text_of([curves(name).mean(axis=1)], ',')}" for name in FINAL]
    write(
        "experiment_details.csv", "".join(["Optimizer,objfname,ExecutionTime,Individual,Iter1,Iter2,Iter3\n", *details])
    )
    write("experiment.csv", "".join(["Optimizer,objfname,ExecutionTime,Iter1,Iter2,Iter3\n", *means]))
    assert finals(compare("experiment_details.csv"), "F1") == FINAL
    assert finals(compare("."), "F1") == FINAL
    assert compare("experiment.csv").reading == "2 algorithms x 1 problem, one value each, of fitness; lower is better"
    assert compare("experiment.csv", checkpoint=2).means.iloc[0].tolist() == [90.5, 70.5]
    assert compare("experiment.csv", value_column="Iter2", lower_is_better=True).means.iloc[0].tolist() == [90.5, 70.5]
    assert compare("experiment.csv", metric="ExecutionTime").means.iloc[0].tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    "pattern",
    ["{name}/F{f}/run_{run}.csv", "{name}/F{f}_seed{run}.csv", "F{f}/run{run}/{name}.csv", "{name}_F{f}_run{run}.csv"],
)
def test_paths_name_the_algorithm_the_problem_and_the_run_of_a_log(write, pattern):
    for name in FINAL:
        for run, errors in enumerate(curves(name).T):
            for f in (1, 2):
                write(
                    "logs/" + pattern.format(name=name, f=f, run=run),
                    "generation,fitness\n" + text_of(enumerate(errors), ","),
                )
    result = compare("logs")
    assert result.reading == "2 algorithms x 2 problems x 3 runs of fitness; lower is better"
    assert finals(result, "F2") == FINAL


def test_folders_that_name_dimensions_name_no_algorithms(write):
    for size in (10, 30):
        for name, errors in FINAL.items():
            write(f"{size}D/{name}.csv", f"Function,Error\nF1,{errors[0] * size}\n")
    assert compare(".").means.to_dict() == {
        "Ant": {"F1 D=10": 10, "F1 D=30": 30},
        "Bee": {"F1 D=10": 30, "F1 D=30": 90},
    }


def test_one_folder_alone_names_no_problem(write):
    paths = [write("cec2013/Ant.csv", "run,error\n1,1\n2,3\n"), write("mine/Bee.csv", "run,error\n1,5\n2,7\n")]
    assert compare(paths).means.to_dict("list") == {"Ant": [2], "Bee": [6]}


def test_folders_whose_meaning_is_not_known_are_asked_about(write, compare_as_typed):
    for folder in ("noisy", "plain"):
        for name, errors in FINAL.items():
            write(f"{folder}/{name}.csv", f"Function,Error\nF1,{errors[0]}\n")
    with pytest.raises(InputError, match="--problem-column Function,folder"):
        compare(".")
    assert list(compare_as_typed(".", "--problem-column Function,folder").means.index) == ["F1 noisy", "F1 plain"]


def test_an_ignored_file_sheet_or_folder_is_left_out(write):
    sheets = {name: f"Function,Error\nF1,{k}\n" for k, name in enumerate(("Ant", "Bee", "Cod"), 1)}
    for name, text in sheets.items():
        write(f"files/{name}.csv", text)
        write(f"folders/{name}/results.csv", text)
    for source in ("files", "folders", write("book.xlsx", **sheets)):
        assert list(compare(source, ignore="Bee").ranks.index) == ["Ant", "Cod"]


def test_a_folder_without_tables_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a results folder or a competition entry"):
        compare(tmp_path)


@pytest.mark.parametrize(
    ("name", "options", "size"),
    [
        ("fitness.csv", "--lower-is-better", "3 problems, one value each"),
        ("counter_column.csv", "--lower-is-better --ignore Shakes", "3 problems x 4 runs"),
        ("stacked_quantities.xlsx", "--metric IGD", "3 problems, one value each"),
        ("stacked_quantities.xlsx", "--ignore HV,PSP", "3 problems, one value each"),
        ("statistic_rows", "", "3 problems, one value each"),
        ("milestones", "", "3 problems, one value each"),
        ("cec_matrices", "", "3 problems x 5 runs"),
        ("multiline_cell.csv", "", "2 problems x 2 runs"),
        ("outcome_column.csv", "--metric HV", "2 problems, one value each, of HV"),
        ("legend_and_blocks.xlsx", "", "9 problems, one value each, of Errors;"),
        ("four_tables.xlsx", "--only row=2 --sheet 1", "4 problems, one value each"),
    ],
)
def test_the_reference_tables(reference, compare_as_typed, name, options, size):
    result = compare_as_typed(reference(f"tables/second/{name}"), options)
    assert f"2 algorithms x {size}" in result.reading
    assert result.ranks.to_dict() == {"Ant": 1, "Bee": 2}


def test_a_misspelt_sheet_of_a_known_program_is_an_error(write):
    book = write("t.xlsx", Ant="milestone,F1,F2\n100,5,6\n200,1,2", Bee="milestone,F1,F2\n100,5,6\n200,3,4")
    assert compare(book, sheet="ant,Bee").ranks.to_dict() == {"Ant": 1, "Bee": 2}
    with pytest.raises(InputError, match="no table on a sheet 'Be'"):
        compare(book, sheet="Ant,Be")
