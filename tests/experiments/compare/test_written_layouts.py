"""Layouts that a user writes or edits, and the drafts that `compare` offers."""

import io
import json
import pickle
import re
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from mmopt import InputError
from mmopt.experiments import Layout, compare, infer_layout
from mmopt.experiments._compare.tables.layout.printing import ascii_only

# Each problem has rows for the best, the median and the worst. A count and another table stand around it.
PAPER = """\
IGD,,,,,Other
Instance,m,Ant,Bee,,Instance,Cod
P1,3,0.1,0.2,,P1,7
,,0.3,0.4,,,8
,,0.9,0.5,,,9
,5,1.1,1.2,,P2,7
,,1.3,1.4,,,8
,,1.9,1.5,,,9
,,12,0
"""
MEDIANS = """
better = "lower"
[[table]]
range = "A1:D8"
algorithm = "row 2"
problem = ["column A", { from = "column B", prefix = "m=" }]
statistic = { down = ["best", "median", "worst"] }
only = { statistic = "median" }
"""
INDICATORS = "Problem,Ant HV,Ant IGD,Bee HV,Bee IGD\nP1,0.9,0.3,0.7,0.1\nP2,0.8,0.4,0.6,0.2\n"
PLAIN = "Function,Ant,Bee,Cod\nF1,0.9,0.7,0.5\nF2,0.8,0.6,0.4\nMean,0.85,0.65,0.45\n"


def means(path, text, **options):
    return compare(path, layout=Layout.from_toml(text), **options).means.to_dict("list")


@pytest.mark.parametrize("name", ["t.csv", "t.xlsx"])
def test_a_range_with_rows_that_nothing_labels(write, name):
    result = compare(write(name, PAPER), layout=write("layout.toml", MEDIANS))
    assert result.means.to_dict() == {"Ant": {"P1 m=3": 0.3, "P1 m=5": 1.3}, "Bee": {"P1 m=3": 0.4, "P1 m=5": 1.4}}
    assert result.reading.endswith("one value each; lower is better")


@pytest.mark.parametrize(
    ("cells", "lines"),
    [
        ("1,3\n2,4", 'algorithm = { across = ["Ant", "Bee"] }\nproblem = "row number"'),
        ("1,2\n3,4", 'algorithm = { down = { 1 = "Ant", 2 = "Bee" } }\nproblem = "column number"'),
        ("1,3,F1\n2,4,F2\nAnt,Bee", 'algorithm = "row 3"\nproblem = "column C"'),
        ("x_Ant,x_Bee\n1,3\n2,4", 'algorithm = { from = "row 1", pattern = "_(.*)" }\nproblem = "row number"'),
        ("a,Bee\n1,3\n2,4", 'algorithm = { from = "row 1", rename = { a = "Ant" } }\nproblem = "row number"'),
        ("Ant,Bee\n9/1,9/3\n9/2,9/4", 'algorithm = "row 1"\nproblem = "row number"\nnumber_in_cell = 2'),
        ("k,Ant,Bee\nx,1,3\ny,9,9\nx,2,4", 'algorithm = "row 1"\nproblem = "row number"\nonly = { "column A" = "x" }'),
        (
            "Ant,z,Bee\n1,9,3\n9,9,9\n2,9,4",
            'algorithm = "row 1"\nproblem = "row number"\nskip_rows = 3\nvalue_columns = ["A", "C"]',
        ),
        (
            ",Ant,Bee\n,1,3\nF1,9,9\n,2,4\nF2,9,9",
            'algorithm = "row 1"\nproblem = { from = "column A", fill = "even" }\nonly = { "row number" = 1 }',
        ),
        (
            ",,Ant,Bee\nF1,200,1,3\n,30,9,9\nF2,30,9,9\n,200,2,4",
            'algorithm = "row 1"\nproblem = "column A"\ncheckpoint = "column B"',
        ),
        (
            ",Ant,,Bee\n,1e-1,1e-2,1e-1,1e-2\nF1,0,2,3,3\nF2,1,3,0,8",
            'algorithm = "row 1"\naccuracy = "row 2"\nproblem = "column A"',
        ),
    ],
)
def test_each_source_of_labels(write, cells, lines):
    assert means(write("t.csv", cells), f'better = "lower"\n{lines}') == {"Ant": [1, 2], "Bee": [3, 4]}


def test_one_table_for_several_sheets_and_files(write):
    for name, first in (("Ant", 1), ("Bee", 3)):
        write(f"{name}.xlsx", small=f"{first}\n{first}", large=f"{first + 1}\n{first + 1}")
    text = 'better = "lower"\nfile = "*.xlsx"\nsheet = "*"\nalgorithm = "file"\nproblem = "sheet"\nrun = "row number"'
    assert means([], text) == {"Ant": [1, 2], "Bee": [3, 4]}


def test_a_layout_guesses_nothing(write):
    found = means(write("t.csv", PLAIN), 'better = "higher"\nalgorithm = "column A"\nproblem = "row 1"')
    assert list(found) == ["F1", "F2", "Mean"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("range", "rnage", "no key 'rnage'. Did you mean 'range'"),
        ('"A1:D8"', '"A1-D8"', "range: 'A1-D8' is no range"),
        ('"A1:D8"', '"A1:D9"', "7 rows of values, which cannot be shared evenly among the 3 labels"),
        ('"A1:D8"', '"K1:M8"', "leaves no values"),
        ('"A1:D8"', '"A1:D8"\nvalue_columns = "C:G"', "has G, which is outside its range"),
        ('"A1:D8"', '"A1:D8"\nbetter = "lower"', "move it above the first"),
        ('"A1:D8"', '"A1:D8"\nsheet = "Other"', "has no sheet 'Other'"),
        ('"row 2"', '"Ant"', "algorithm: 'Ant' is no source of labels"),
        ('"row 2"', "row 2", "not valid TOML"),
        ('"row 2"', '{ across = { C = "Ant" } }\nheader_rows = 2', "gets no algorithm from the layout"),
        ('algorithm = "row 2"', "", "does not say where the algorithms are named"),
        ('better = "lower"', 'better = "less"', 'better must be "lower" or "higher"'),
        ('better = "lower"', "", "Give --lower-is-better"),
        ('better = "lower"', 'better = "lower"\nignore = "Cod"', "'Cod', which is no label"),
        ('= "median" }', '= "mean" }', "has no statistic 'mean'. It has 'best', 'median' and 'worst'"),
        ('only = { statistic = "median" }', "", "holds several statistics .* and the layout picks none"),
        ("only = { statistic", "only = { metric", "picks a metric, but no line says where"),
        (MEDIANS[MEDIANS.index("statistic") :], "", "row 4, column 'Ant' holds a second value for 'Ant' on 'P1 m=3'"),
    ],
)
def test_a_fault_in_a_layout_is_named(write, old, new, message):
    with pytest.raises(InputError, match=message):
        means(write("t.xlsx", PAPER), MEDIANS.replace(old, new))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"ignore": "Bee"}, {"Ant": [0.9, 0.8], "Cod": [0.5, 0.4]}),
        ({"ignore": "F1,Cod"}, {"Ant": [0.8], "Bee": [0.6]}),
        ({"value_column": "Cod"}, {"Cod": [0.5, 0.4]}),
        ({"keep": "Mean", "value_column": "Ant"}, {"Ant": [0.9, 0.8, 0.85]}),
        ({"only": "Function=F2"}, {"Ant": [0.8], "Bee": [0.6], "Cod": [0.4]}),
        ({"across": "problem"}, {"F1": [0.9, 0.7, 0.5], "F2": [0.8, 0.6, 0.4]}),
        ({"problem_column": "Function,Cod"}, {"Ant": [0.9, 0.8], "Bee": [0.7, 0.6]}),
    ],
)
def test_options_edit_a_layout(write, options, expected):
    layout = infer_layout(path := write("t.csv", PLAIN))
    assert compare(path, layout=layout, **options).means.to_dict("list") == expected
    assert compare(path, layout=infer_layout(path, layout=layout, **options)).means.to_dict("list") == expected


def test_another_quantity_does_not_keep_the_old_direction(write):
    layout = infer_layout(path := write("t.csv", INDICATORS), metric="HV")
    assert compare(path, layout=layout).ranks.to_dict() == {"Ant": 1, "Bee": 2}
    assert compare(path, layout=layout, metric="igd").reading.endswith("of IGD; lower is better")
    layout.tables[0]["only"]["metric"] = "IGD"
    with pytest.raises(InputError, match="Correct `quantity`, and check that `better` still holds"):
        compare(path, layout=layout)


def test_rows_that_were_added_below_the_range_are_noticed(write):
    layout = infer_layout(write("t.csv", "Function,Ant,Bee\nF1,0.9,0.7\n"))
    result = compare(write("later.csv", "Function,Ant,Bee\nF1,0.9,0.7\nF2,0.1,0.2\n"), layout=layout)
    assert "the numbers go on below its range" in result.notes[0]


def test_show_layout_prints_what_layout_reads(cli, write):
    status, text, _ = cli("compare", write("t.csv", INDICATORS), "--metric", "IGD", "--show-layout")
    assert status == 0
    assert tomllib.loads(text)["table"][0]["range"] == "A1:E3"
    assert "#   Bee        P1       0.1\n" in text
    # PowerShell saves a command's output as UTF-16.
    with open("layout.toml", "w", encoding="utf-16") as file:
        file.write(text)
    answer = json.loads(cli("compare", "--layout", "layout.toml", "--format", "json")[1])
    assert answer["ranks"] == {"Ant": 2, "Bee": 1}


def test_several_questions_come_with_a_draft_that_can_be_used(write):
    path = write(
        "t.csv", "Function,Modes,Ant,Bee\nSphere,2,1.5,2.5\nAckley,2,3.5,7.5\nLevy,2,0.5,1.5\nStep,2,4.5,5.5\n"
    )
    with pytest.raises(InputError, match="first of 2 questions") as question:
        compare(path)
    draft = str(question.value)[str(question.value).index("# This is a DRAFT") :]
    assert compare(path, layout=Layout.from_toml(draft)).ranks.to_dict() == {"Ant": 1, "Bee": 2}
    assert len(infer_layout(path).questions) == 2
    with pytest.raises(InputError) as question:
        compare(path, ignore="Modes")
    assert "DRAFT" not in str(question.value)


def test_a_table_that_cannot_be_inferred_still_gets_a_draft(write):
    paths = [write("Ant_F1.txt", "1\n3\n"), write("Bee_F1.txt", "2\n6\n")]
    with pytest.raises(InputError, match=r"Add a header row.*--show-layout"):
        compare(paths)
    layout = infer_layout(paths)
    assert layout.questions
    assert compare(paths, layout=layout, lower_is_better=True).means.to_dict() == {"Ant": {"F1": 2}, "Bee": {"F1": 4}}


def test_the_layouts_in_the_manual(write, root):
    page = (root / "docs" / "layouts.md").read_text("utf-8")
    medians, logs = re.findall(r'```toml title="layout.toml"\n(.*?)```', page, re.DOTALL)
    assert means(write("paper.csv", PAPER), medians) == {"Ant": [0.3, 1.3], "Bee": [0.4, 1.4]}
    for name, run, last in (("Ant", 1, 1), ("Ant", 2, 3), ("Bee", 1, 5), ("Bee", 2, 7)):
        write(f"logs/out_{name}_Sphere_{run}.csv", f"generation,fitness\n1,9\n2,{last}\n")
    assert means([], logs) == {"Ant": [2], "Bee": [6]}


def test_a_matrix_without_a_header(write):
    matrix = 'better = "lower"\nalgorithm = "file"\nrun = "column number"\n'
    matrix += 'problem = { from = "row number", prefix = "F" }'
    assert means([write("Ant.txt", "1 3\n4 6"), write("Bee.txt", "2 4\n5 7")], matrix) == {"Ant": [2, 5], "Bee": [3, 6]}


def test_two_tables_on_one_sheet(write):
    two_tables = 'better = "lower"'
    for cells, column, size in (("A2:D31", "A", 10), ("F2:I31", "F", 30)):
        two_tables += f'\n[[table]]\nsheet = "Errors"\nrange = "{cells}"\nalgorithm = "row 2"\n'
        two_tables += f'problem = ["column {column}", {{ text = "D={size}" }}]'
    book = write("t.xlsx", Errors="Title\n,Ant,Bee,Cod,,,Ant,Bee,Cod\nF1,1,2,3,,F1,4,5,6")
    assert means(book, two_tables) == {"Ant": [1, 4], "Bee": [2, 5], "Cod": [3, 6]}


def test_any_name_survives_the_file():
    names = ['a "b" \\ c', "Müller 😀 λ", "it's # = 1"]
    frames = [
        pd.DataFrame({f"{name} {kind}": [0.5] for name in names for kind in ("PR", "SR")}, [f"F{k}"]) for k in (1, 2)
    ]
    layout = infer_layout(frames)
    assert Layout.from_toml(layout.to_toml()) == layout
    assert Layout.from_toml(ascii_only(layout.to_toml())) == layout
    assert list(compare(frames, layout=layout).ranks.index) == names


def test_one_name_to_ignore_needs_no_list(write):
    layout = Layout([{"algorithm": "row 1", "problem": "column A"}], better="lower", ignore="Cod")
    assert list(compare(write("t.csv", PLAIN), layout=layout).means) == ["Ant", "Bee"]


def test_a_layout_that_a_release_pickled_loads_and_works():
    """Release 4015464 inferred it from this DataFrame. Never write the file again."""
    frame = pd.read_csv(io.StringIO(INDICATORS))
    layout = pickle.loads(Path(__file__).with_name("layout_4015464.pickle").read_bytes())
    assert compare(frame, layout=layout).means.to_dict("list") == {"Ant": [0.9, 0.8], "Bee": [0.7, 0.6]}
    assert Layout.from_toml(layout.to_toml()) == layout
    assert 'problem = "column A"  # P1, P2' in layout.to_toml()
    layout.tables[0]["problem"] = "row number"
    assert "P1, P2" not in layout.to_toml()
