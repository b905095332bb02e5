"""Where nothing says which way is better, `compare` asks or assumes, and says that it assumed."""

import pandas as pd
import pytest

from mmopt import InputError
from mmopt.experiments import compare


def table(problems, ant, bee, title=""):
    rows = [f"{problem},{a},{b}" for problem, a, b in zip(problems.split(), ant.split(), bee.split(), strict=True)]
    return "\n".join([title, "Problem,Ant,Bee", *rows])


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (table("P1 P2", "0.002 31", "0.5 4200"), "orders of magnitude"),
        (table("P1 P2", "1e-30 4e-15", "1e-9 0.5"), "orders of magnitude"),
        (table("Sphere Ackley", "12 31", "14 42"), "'Sphere'"),
        (table("Rastrigin Griewank", "62 71", "64 92"), "'Rastrigin'"),
        (table("ZDT1 DTLZ2", "0.02 0.04", "0.03 0.05"), "'ZDT1'"),
        (table("DTLZ1 DTLZ2", "2.1000e-1 4.0000e-1", "3.1000e-1 5.0000e-1"), "with exponents"),
        (table("F1 F2", "0.00E+00 4.00E-01", "3.10E-01 5.00E-01"), "with exponents"),
        ("algorithm,problem,f(x)\nAnt,P1,1.72\nBee,P1,1.75\n", "'objective'"),
        (table("F1 F2", "310 420", "350 460"), "'F1'"),
        (table("P1 P2", "-31 -12", "-29 -11"), "negative"),
        (table("P1 P2", "1.20E+01 3.10E+01", "1.40E+01 4.20E+01"), "look like errors"),
        (table("P1 P2", "12 31", "14 42", "The best of 30 runs"), "'best'"),
        (table("P1 P2", "0.2 0.3", "0.4 0.5", "Mean fitness"), "'fitness'"),
        ("problem,algorithm,objective\nP1,Ant,12\nP1,Bee,14\n", "'objective'"),
    ],
)
def test_a_sign_of_minimisation_raises_the_question(write, text, reason):
    path = write("t.csv", text)
    with pytest.raises(InputError, match=f"{reason}.* Give --lower-is-better .* or --higher-is-better"):
        compare(path)
    assert compare(path, lower_is_better=True).ranks.to_dict() == {"Ant": 1, "Bee": 2}
    assert not compare(path, higher_is_better=True).direction_assumed


@pytest.mark.parametrize(
    "text",
    [
        table("P1 P2", "14 42", "12 31"),
        table("Himmelblau Vincent Shubert", "1 0.4 0.002", "0.9 0.3 0"),
        table("F1 F9", "1 0.004", "0.5 0.0001"),
        table("Himmelblau Vincent", "100 40.5", "90 0.3"),
        table("Himmelblau Vincent", "95% 4%", "90% 3%", "The best are starred"),
        table("F1 F2", "95.1 80.2", "90.3 71.5"),
        table("P1 P2", "14 42", "12 31", "A multi-objective study"),
    ],
)
def test_otherwise_higher_is_assumed(write, text):
    result = compare(write("t.csv", text))
    assert result.reading.endswith("higher is assumed to be better")
    assert result.ranks.to_dict() == {"Ant": 1, "Bee": 2}


def test_the_name_of_an_algorithm_is_no_sign(write):
    assert compare(write("t.csv", "Problem,DE/best/1,DE/rand/1\nP1,14,12\nP2,42,31\n")).direction_assumed


def test_one_algorithm_needs_no_direction(write):
    assert compare(write("t.csv", "Function,Mean,Std\nSphere,1e-30,0\nAckley,19.7,2\n")).direction_assumed


@pytest.mark.slow
def test_every_file_says_that_the_direction_was_assumed(cli, write, tmp_path):
    rows = [f"{name},P{p},{run},0.{9 - p - k}{run}" for k, name in enumerate("AB") for p in (1, 2) for run in (1, 2)]
    status, _, _ = cli("compare", write("t.csv", "\n".join(["algorithm,problem,run,value", *rows])), "--out", "out")
    assert status == 0
    texts = [path for path in (tmp_path / "out").rglob("*.*") if path.suffix in (".csv", ".md", ".tex", ".html")]
    assert len(texts) > 10
    assert [path.name for path in texts if "assumed" not in " ".join(path.read_text("utf-8").split())] == []

    tidy = pd.read_csv("out/tidy.csv")
    assert list(tidy.columns) == ["algorithm", "problem", "run", "value", "direction"]
    assert compare("out/tidy.csv").data.equals(compare("t.csv").data)
    assert compare("out/tidy.csv").direction_assumed
    assert compare("out/tables/values.csv").direction_assumed
    assert cli("compare", "out/tidy.csv", "--out", "out")[0] == 2


def test_the_tidy_table_keeps_a_direction_that_was_given(write):
    text = (
        "algorithm,problem,value,quantity,direction\nAnt,F1,1,fitness,lower is better\nBee,F1,2,fitness,lower is better"
    )
    assert compare(write("tidy.csv", text)).reading.endswith("of fitness; lower is better")


OUR_VALUES = "problem,statistic,Ant,Bee,Cod\nP1,mean,0.1,0.2,0.3\nP2,mean,0.2,0.5,0.4\nP3,mean,0.3,0.25,0.9\n"
LOWEST_FIRST = "all,rank,1.3333333333333333,2.0,2.6666666666666665\n"
HIGHEST_FIRST = "all,rank,2.6666666666666665,2.0,1.3333333333333333\n"


@pytest.mark.parametrize("typed", ["", "--ignore P3", "--ignore Bee", "--value-column Ant,Cod", "--only problem=P1"])
@pytest.mark.parametrize(("ranks", "better"), [(LOWEST_FIRST, "lower"), (HIGHEST_FIRST, "higher")])
def test_our_own_ranks_show_the_direction_whatever_is_left_out(write, compare_as_typed, typed, ranks, better):
    result = compare_as_typed(write("values.csv", OUR_VALUES + ranks), typed)
    assert result.reading.endswith(f"; {better} is better")


def test_our_own_ranks_raise_a_question_once_a_row_has_been_deleted(write):
    edited = OUR_VALUES.replace("P2,mean,0.2,0.5,0.4\n", "")
    with pytest.raises(InputError, match="puts the lowest values first"):
        compare(write("values.csv", edited + LOWEST_FIRST))


@pytest.mark.parametrize("ignore", [None, "Bee", "P3"])
def test_other_peoples_ranks_raise_a_question_whatever_is_left_out(write, ignore):
    text = "Function,Ant,Bee,Cod\nP1,0.1,0.2,0.3\nP2,0.2,0.5,0.4\nP3,0.3,0.25,0.9\nAverage rank,1.33,2,2.67\n"
    with pytest.raises(InputError, match="puts the lowest values first"):
        compare(write("t.csv", text), ignore=ignore)
