"""Numbers that no label explains: runs, convergence curves, means below runs, and files without a header."""

import numpy as np
import pytest

from mmopt import InputError
from mmopt.experiments import infer_layout

RUNS = np.array([[3, 1, 4, 1.5, 5, 9, 2, 6], [12, 17, 11, 18, 12.5, 10, 14, 13]]).T  # A column for each algorithm.
CURVES = np.array([[90, 70, 50, 30, 9, 7, 5, 3], [80, 60, 40, 20, 8, 6, 6, 6]]).T
NOISY = CURVES[[0, 1, 3, 2, 4, 5, 6, 7]]


def lines(matrix, label="", separator=","):
    return "".join(label.format(k) + separator.join(map(str, row)) + "\n" for k, row in enumerate(matrix, 1))


@pytest.mark.parametrize(
    ("text", "advice", "means"),
    [
        ("Ant,Bee\n" + lines(RUNS), "--run-column row", RUNS.mean(axis=0)),
        ("No.,Ant,Bee\n" + lines(RUNS, "{},"), "--run-column row", RUNS.mean(axis=0)),
        ("Ant,Bee\n" + lines(CURVES), "--checkpoint-column row", [3, 6]),
        ("Ant,Bee\n" + lines(NOISY), "--checkpoint-column row", [3, 6]),
        ("Ant,Bee\n" + lines(CURVES[::-1]), "--checkpoint-column row", [90, 80]),
        ("Ant,Bee\n" + lines(CURVES * [1, 0]), "--checkpoint-column row", [3, 0]),
        ("Function,Ant,Bee\n" + lines(CURVES + 0.5, "F1,"), "--checkpoint-column row", [3.5, 6.5]),
        (
            "Algorithm,Function,1,2,3,4,5,6,7,8\n" + lines(CURVES.T[:1], "Ant,F1,") + lines(CURVES.T[1:], "Bee,F1,"),
            "--across checkpoint",
            [3, 6],
        ),
        ("Run,0.01,0.02,0.03,0.05,0.1,0.2,0.5,1.0\n" + lines(CURVES.T, "{},"), "--across checkpoint", [4.5]),
    ],
    ids=["runs", "numbered runs", "curves", "noisy", "rising", "one flat", "repeated labels", "across", "shares"],
)
def test_runs_and_curves_without_labels_are_asked_about(write, compare_as_typed, offered, text, advice, means):
    path = write("t.csv", text)
    with pytest.raises(InputError) as question:
        compare_as_typed(path, "--lower-is-better")
    assert offered(str(question.value))[0] == advice
    assert compare_as_typed(path, f"--lower-is-better {advice}").means.to_numpy().tolist() == [list(means)]


def test_rows_on_which_the_algorithms_agree_are_problems(write, compare_as_typed):
    path = write("t.csv", "Ant,Bee\n" + lines(RUNS[:, :1] * [1, 2]))
    assert len(compare_as_typed(path).means) == 8


def test_a_curve_with_noise_needs_a_direction(write, compare_as_typed):
    with pytest.raises(InputError, match=r"convergence curves.*--lower-is-better"):
        compare_as_typed(write("t.csv", "Ant,Bee\n" + lines(NOISY)), "--checkpoint-column row")


def test_summaries_below_the_runs_are_asked_about(write, compare_as_typed):
    runs = np.column_stack([RUNS, RUNS[::-1, 0]])
    summaries = [runs.min(axis=0), runs.mean(axis=0).round(2), runs.std(axis=0)]
    path = write("Ant_error.csv", "F1,F2,F3\n" + lines([*runs, *summaries]))
    with pytest.raises(InputError, match=r"--ignore 9,10,11 .* --keep 9,10,11 "):
        compare_as_typed(path)
    assert compare_as_typed(path, "--ignore 9,10,11").means.iloc[:, 0].tolist() == runs.mean(axis=0).tolist()
    assert "11 runs" in compare_as_typed(path, "--keep 9,10,11").reading


@pytest.mark.parametrize(
    ("pattern", "text", "mean"),
    [
        ("{}/{}/IGD.txt", "1\n5\n3\n", 3),
        ("{}_{}.txt", "1\n5\n3\n", 3),
        ("{}-{}.txt", lines(CURVES), 4.5),
    ],
)
def test_the_draft_for_files_without_a_header_names_them_by_their_paths(write, compare_as_typed, pattern, text, mean):
    paths = [write(pattern.format(name, problem), text) for name in ("My_Ant", "Bee") for problem in ("F1", "F2")]
    means = compare_as_typed(paths, "--lower-is-better", layout=infer_layout(paths)).means
    assert means.to_dict() == {name: {"F1": mean, "F2": mean} for name in ("My_Ant", "Bee")}


@pytest.mark.parametrize("cell", ["best: 0.5 mean: {}", "[0.5; {}; 9.5]", "f1=0.5 f2={} × 10^0", "0.5 ± {}"])
def test_a_layout_picks_a_number_from_any_text(write, compare_as_typed, cell):
    def path(last):
        return write(
            "t.csv", f"Function,Ant,Bee\nF1,{cell.format(1.5)},{cell.format(2.5)}\nF2,{cell.format(3.5)},{last}"
        )

    layout = infer_layout(path(cell.format(4.5)))
    layout.tables[0]["number_in_cell"] = 2
    means = compare_as_typed("t.csv", "--lower-is-better", layout=layout).means
    assert means.to_dict("list") == {"Ant": [1.5, 3.5], "Bee": [2.5, 4.5]}
    with pytest.raises(InputError, match="line 3, column 'Bee' holds 'failed in run 3'"):
        compare_as_typed(path("failed in run 3"), "--lower-is-better", layout=layout)


def test_a_folder_of_texts_says_that_it_holds_no_table(write, compare_as_typed):
    write("logs/Ant.txt", "Started on Monday")
    with pytest.raises(InputError, match=r"logs/Ant\.txt holds no table"):
        compare_as_typed("logs")
