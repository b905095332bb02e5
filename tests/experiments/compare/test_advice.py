"""What a message offers, and the faults that wrong advice or a wrong assumption once led to."""

import random
import re
from pathlib import Path

import pandas as pd
import pytest

from mmopt import InputError
from mmopt.experiments import compare, infer_layout
from mmopt.experiments._output.formats.text import to_csv
from mmopt.experiments._study.scoring.rows import COLUMNS


def question(sources, **options):
    with pytest.raises(InputError) as error:
        compare(sources, **options)
    return str(error.value).partition("\n")[0]


def test_each_option_is_shown_with_what_it_gives_and_leaves_out(write):
    rows = [f"{name},P{p},{run},0.{p}{run},0.{run}{p}" for name in "AB" for p in (1, 2, 3) for run in (1, 2)]
    message = question(write("t.csv", "\n".join(["algorithm,problem,run,HV,IGD", *rows])))
    assert "--metric HV (2 algorithms x 3 problems x 2 runs of HV, without 'IGD')" in message
    assert "--metric IGD (2 algorithms x 3 problems x 2 runs of IGD, without 'HV')" in message


def test_an_option_that_needs_values_dropped_says_so(write, offered, compare_as_typed):
    path = write("t.csv", "algorithm,problem,HV,IGD\nA,P1,1,2\nB,P1,3,4\nA,P2,5,\nB,P2,7,8\n")
    message = question(path)
    assert offered(message) == ["--metric HV", "--metric IGD --drop-missing"]
    assert "2 algorithms x 1 problem of IGD, without 'HV', less 2 values" in message
    assert compare_as_typed(path, offered(message)[1]).means.shape == (1, 2)


def test_a_bad_cell_is_named_in_place_of_the_option_that_it_stops(write, offered):
    message = question(write("t.csv", "algorithm,problem,HV,IGD\nA,P1,1,2\nB,P1,3,failed\nA,P2,5,6\nB,P2,7,8\n"))
    assert offered(message) == ["--metric HV"]
    assert "line 3, column 'IGD' holds 'failed'" in message


@pytest.mark.parametrize("names", [("Set1", "Set2", "Set3"), ("F1", "F2", "F3"), ("Iris", "Wine", "Car2")])
def test_words_below_a_corner_that_speaks_of_runs_are_no_runs(write, offered, compare_as_typed, names):
    for algorithm, lead in (("Ant", 7), ("Bee", 5)):
        rows = [f"{name},0.{lead}{k}1,0.{lead}{k}3,0.{lead}{k}2" for k, name in enumerate(names)]
        write(f"{algorithm}.csv", "\n".join(["folds:,0,1,2", *rows]))
    assert offered(question("."))[0] == "--across run"
    assert compare_as_typed(".", "--across run").reading.startswith("2 algorithms x 3 problems x 3 runs")


@pytest.mark.parametrize(("files", "first"), [(("F1", "F2"), 0), (("F1", "F2"), 1), (("bowl", "cone"), 0)])
def test_a_bare_row_index_is_never_offered_as_a_problem(write, offered, files, first):
    for k, name in enumerate(files):
        write(f"{name}.csv", ",Ant,Bee\n" + "".join(f"{first + row},{k}.{row}5,7.{row}5\n" for row in range(3)))
    message = question(".", lower_is_better=True)
    assert offered(message)[0] == "--problem-column file --run-column column1"
    assert "(2 algorithms x 2 problems x 3 runs)" in message
    assert "6 problems" not in message
    assert "--run-column file" not in message


@pytest.mark.parametrize(
    "text",
    [
        ",Ant,Bee,Cod\nshort,1.2,2.1,2.7\nlong,1.1,2.3,2.6",
        "Problem,Ant,Bee,Cod\nP1,1,1,3\nP2,1,2,2",
        "Algorithm,P1,P2,P3\nAnt,1.25,1.4,1\nBee,1.75,1.6,2",
        "Share of constraints not met\nProblem,Ant,Bee\nP1,0.12,0.31\nP2,0.21,0.44",
        "Rate of failures\nProblem,Ant,Bee\nP1,0.12,0.31\nP2,0.21,0.44",
    ],
)
def test_ranks_and_faults_are_never_assumed_to_be_better_when_higher(write, text):
    assert "--lower-is-better" in question(write("t.csv", text))


def test_an_assumed_direction_is_in_the_first_line_and_the_last(cli, write):
    status, output, _ = cli(
        "compare", write("t.csv", "Problem,Ant,Bee\nP1,0.9,0.7\nP2,0.8,\nP3,0.5,0.4"), "--drop-missing"
    )
    lines = output.strip().splitlines()
    assert status == 0
    assert "assumed" in lines[0]
    assert "assumed" in lines[-1]


def test_our_own_runs_keep_their_labels(tmp_path):
    names = ["DE mean", "DE std", "de mean", "$\\alpha=1$", "**x**", "two  spaces", "('a', 'b')", "=1", "NA", "Mean"]
    problems = ["P1 10D", "P1 30D", "Runtime", "Total"]
    rows = [(name, problem, run, 7, 100) for name in names for problem in problems for run in (1, 2)]
    runs = pd.DataFrame(rows, columns=COLUMNS[:5]).assign(peak_ratio=0.5)
    (tmp_path / "runs.csv").write_bytes(to_csv(runs))
    for layout in (None, infer_layout(tmp_path / "runs.csv")):
        means = compare(tmp_path / "runs.csv", layout=layout).means
        assert list(means.columns) == names
        assert list(means.index) == problems


def test_a_small_dimension_is_one_beside_a_usual_one(write):
    text = "Algorithm,Function,D2_Mean Error,D10_Mean Error\nAnt,F1,1.5,40.5\nBee,F1,2.5,30.5"
    assert compare(write("t.csv", text)).means.Ant.to_dict() == {"F1 D=2": 1.5, "F1 D=10": 40.5}


@pytest.mark.parametrize("cell", ["**12**<sub>3</sub>", "<b>12</b><sub>(3)</sub>", "*12*<sub>±3</sub>"])
def test_a_subscript_after_emphasis_is_a_deviation(write, cell):
    path = write("t.md", f"| Problem | A | B |\n|-|-|-|\n| F1 | {cell} | 20<sub>4</sub> |\n")
    assert compare(path, lower_is_better=True).means.iloc[0].tolist() == [12, 20]


def test_the_draft_takes_falling_values_for_checkpoints(write):
    rows = [f"{name},P1,{k},{lead + 9 / k}" for name, lead in (("Ant", 0.5), ("Bee", 1.5)) for k in (1, 2, 3)]
    path = write("t.csv", "\n".join(["algorithm,problem,spent,error", *rows]))
    assert compare(path, layout=infer_layout(path)).means.iloc[0].tolist() == [3.5, 4.5]


def test_a_folder_of_2013_tables_gives_the_metric_that_is_asked_for(write):
    for name, value in {"Ant_PR": 0.5, "Ant_SR": 0.25, "Bee_PR": 0.75, "Bee_SR": 0}.items():
        write(f"{name}.dat", f"{value} {value} {value} {value} {value}\n" * 20)
    assert compare(".").means.iloc[0].tolist() == [0.5, 0.75]
    assert compare(".", metric="SR").means.iloc[0].tolist() == [0.25, 0]


@pytest.mark.parametrize(
    ("name", "options", "size", "ranks"),
    [
        ("folds", "--across run", "3 problems x 4 runs", [1.33, 1.67]),
        ("file_per_problem", "--problem-column file --run-column column1 --lower-is-better", "2 problems x 5", [1, 2]),
        ("dimension_prefix.csv", "", "4 problems", [1.5, 1.5]),
        ("bold_subscript.md", "", "4 problems", [1.25, 1.75]),
        ("cec_footer", "", "2 problems x 7 runs", [1, 2]),
        ("pandoc_minipage.tex", "", "2 problems", [1, 2]),
        ("percent_header.csv", "--lower-is-better", "2 problems", [1, 2]),
        ("evaluation_count.csv", "", "2 problems x 3 runs", [1, 2]),
    ],
)
def test_the_reference_tables(reference, compare_as_typed, name, options, size, ranks):
    result = compare_as_typed(reference(f"tables/third/{name}"), options)
    assert size in result.reading
    assert result.ranks.round(2).tolist() == ranks


DAMAGE = [*',,;\t"|&{}\\$*(±%#-0', "", "\n", "\n\n", "nan", "inf", "1e999", "Mean", "Run", "1e-3", "\x00", ",,,,"]


def damaged(text, rng):
    """The text with a few characters, cells or lines replaced, lost or repeated."""
    for _ in range(rng.choice([1, 1, 2, 5])):
        pieces = rng.choice([list(text), re.split(r"([,&|\t\n])", text), text.splitlines(keepends=True)]) or [""]
        k = rng.randrange(len(pieces))
        pieces[k : k + rng.choice([0, 1, 1, 9])] = [rng.choice([rng.choice(DAMAGE), rng.choice(pieces), ""])]
        text = "".join(pieces)
    return text


@pytest.mark.slow
def test_a_damaged_table_gives_a_result_or_a_message(write, compare_as_typed):
    text = Path(__file__).with_name("layouts.txt").read_text("utf-8").replace("⇥", "\t")
    rng, results = random.Random(0), 0
    for name, table in rng.sample(re.findall(r"^=== (\S+).*\n((?:(?!=== ).*\n)*)", text, re.M), 60):
        try:
            compare_as_typed(write(name, damaged(table, rng)), "--lower-is-better")
            results += 1
        except InputError:
            pass
    assert 10 < results < 60


@pytest.mark.parametrize(
    ("corner", "first", "second"), [("Runs", "F1", "F2"), ("Runs", "Bowl", "Cone"), ("Trial", "Set1", "Set2")]
)
def test_names_of_problems_are_never_run_numbers(write, compare_as_typed, corner, first, second):
    result = compare_as_typed(write("t.csv", f"{corner},Ant,Bee\n{first},0.5,0.6\n{second},0.4,0.7\n"))
    assert list(result.means.index) == [first, second]


def test_long_files_of_runs_are_not_offered_as_problems_in_two_steps(write, offered):
    rng = random.Random(1)
    for name in ("Sphere", "Ackley"):
        write(f"{name}.csv", ",Ant,Bee\n" + "".join(f"{k},{rng.random():.3f},{rng.random():.3f}\n" for k in range(30)))
    assert offered(question(".", lower_is_better=True)) == ["--run-column row"]
