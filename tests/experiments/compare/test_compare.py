import io
import json

import openpyxl
import pandas as pd
import pytest

from mmopt import InputError
from mmopt.experiments import Study, compare
from mmopt.experiments import _files as text
from mmopt.experiments._compare.tables.files import grid

WIDE = "problem,Müller,B\nF1,0.69,0.5\nF2,0.25,0.125\nF3,1,0\n"
MEANS = {"Müller": {"F1": 0.69, "F2": 0.25, "F3": 1}, "B": {"F1": 0.5, "F2": 0.125, "F3": 0}}
LONG = "algorithm,problem,run,value\n" + "".join(
    f"{a},{p},{run},{mean}\n" for a, means in MEANS.items() for p, mean in means.items() for run in (1, 2)
)
SAVED = {
    "clean": lambda t: t.encode(),
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda t: t.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 unmarked": lambda t: t.encode("utf-16-le"),
    "code page": lambda t: t.encode("cp1252"),
    "old Mac": lambda t: t.replace("\n", "\r").encode(),
    "decomposed": lambda t: t.replace("ü", "u\u0308").encode(),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ",").encode(),
    "Excel's hint": lambda t: ("sep=|\n" + t.replace(",", "|")).encode(),
    "title": lambda t: ("Table 5: peak ratios, 30 runs\n\n" + t).encode(),
    "padded title": lambda t: ("Results,,\n,,\n" + t).encode(),
    "empty rows": lambda t: t.replace("\n", "\n,,\n\n").encode(),
    "margins": lambda t: "".join(f",{line},\n" for line in t.splitlines()).encode(),
    "spaces": lambda t: t.replace(",", " ,\xa0").encode(),
    "upper-case header": lambda t: t.replace("problem", "PROBLEM").replace("value", "Peak Ratio").encode(),
    "deviation": lambda t: t.replace("0.69", "0.69 ± 0.14").replace("0.25", "2.5E-01 (1.0E-02) +").encode(),
    "percent": lambda t: t.replace("0.69", "69%").encode(),
    "remarks": lambda t: t.replace("\n", ",checked\n").replace("checked", "Remarks", 1).encode(),
    "deviation column": lambda t: t.replace("\n", ",0.01\n").replace("0.01", "B std", 1).encode(),
    "units": lambda t: t.replace("\n", "\n" + ",(share)" * t.split()[0].count(",") + "\n", 1).encode(),
    "fenced": lambda t: f"```csv\n{t}```\n".encode(),
    "footnote": lambda t: (t + "\nSource: our own runs\n").encode(),
}


def compared(tmp_path, content, **options):
    (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return compare(tmp_path / "t.csv", **options)


@pytest.mark.parametrize("table", [WIDE, LONG], ids=["wide", "long"])
@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_files_as_people_save_them(tmp_path, table, save):
    assert compared(tmp_path, save(table)).means.to_dict() == MEANS


@pytest.mark.parametrize(("name", "encoding"), [("差分进化", "gbk"), ("Эволюция", "cp1251")])
def test_other_code_pages_are_guessed_aloud(tmp_path, name, encoding):
    result = compared(tmp_path, WIDE.replace("Müller", name).encode(encoding))
    assert (result.control, "--encoding" in result.notes[0]) == (name, True)


def test_a_stray_byte_in_utf8_is_not_taken_for_a_code_page(tmp_path):
    with pytest.raises(InputError, match="line 8, is not utf-8"):
        compared(tmp_path, LONG.encode().replace(b"B,F1,1", b"B\xff,F1,1"))


def test_a_first_row_of_missing_values_is_not_taken_for_the_header(tmp_path):
    with pytest.raises(InputError, match="'Müller' on 'F1'"):
        compared(tmp_path, WIDE.replace("0.69,0.5", "NA,NA"))


def test_a_file_for_each_algorithm(tmp_path):
    for name, rows in pd.read_csv(io.StringIO(LONG)).groupby("algorithm"):
        rows.drop(columns="algorithm").to_csv(tmp_path / f"{name}.csv")
    assert compare([tmp_path / "Müller.csv", tmp_path / "B.csv"]).means.to_dict() == MEANS


def test_frames_and_workbooks(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Our results"], [], ["Function", "Müller", "B"], *pd.DataFrame(MEANS).itertuples(), ["Mean", 1, 2]]:
        book.active.append(list(row))
    book.save(tmp_path / "t.xlsx")
    for source in (tmp_path / "t.xlsx", pd.DataFrame(MEANS), pd.DataFrame(MEANS).T.rename_axis("Method")):
        assert compare(source).means.to_dict() == MEANS


def test_unusual_headers_can_be_named(tmp_path):
    table = LONG.replace("algorithm,problem,run,value", "who,where,k,y")
    with pytest.raises(InputError, match="--algorithm-column"):
        compared(tmp_path, table)
    columns = {"algorithm_column": "who", "problem_column": "where", "run_column": "k", "value_column": "Y"}
    assert compared(tmp_path, table, **columns).means.to_dict() == MEANS


def test_names_in_another_case_are_one_name(tmp_path):
    assert compared(tmp_path, LONG.replace("B,F2,2", "b,f2,2")).means.to_dict() == MEANS


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ('"1,234"', "could be 1.234 or 1234"),
        ("0.5.1", "not a number"),
        ("abc", "not a finite number"),
        ("", "No finite value"),
        ("NaN", "No finite value"),
    ],
)
def test_a_doubtful_cell_is_named(tmp_path, cell, message):
    with pytest.raises(InputError, match=message) as error:
        compared(tmp_path, WIDE.replace("0.125", cell))
    assert "line 3, column 'B'" in str(error.value)


@pytest.mark.parametrize("content", [b"", b"\x89PNG\0\0\1\2\3\4\5\6\7", b"PK\x03\x04junk", b"only,a,header\n"])
def test_what_is_no_table_gets_one_message(cli, tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content)
    status, output, message = cli("compare", "t.csv")
    assert (status, output, message.count("\n"), "t.csv" in message) == (2, "", 1, True)


@pytest.mark.parametrize(("module", "limit"), [(text, "MOST_BYTES"), (grid, "MOST_ROWS"), (grid, "MOST_COLUMNS")])
def test_size_limits(tmp_path, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 3)
    with pytest.raises(InputError, match="over the limit"):
        compared(tmp_path, LONG)


@pytest.mark.slow
def test_the_papers_table_from_the_command_line(cli, data):
    status, output, _ = cli("compare", data / "paper_peak_ratios.csv", "--control", "dnpso", "--format", "json")
    answer = json.loads(output)
    assert (status, "win_tie_lose" in answer) == (0, False)
    assert (answer["ranks"]["VNCDE"], answer["finner"]["LIPS"]) == pytest.approx((2.6818, 0.04099), abs=1e-4)
    reverse = json.loads(cli("compare", data / "paper_peak_ratios.csv", "--lower-is-better", "--format", "json")[1])
    assert reverse["ranks"]["VNCDE"] == pytest.approx(9 - 2.6818, abs=1e-4)


@pytest.mark.slow
def test_a_folder_its_csv_and_a_table_of_means_go_together(cli, tmp_path):
    Study("r2pso", "cec2013-2,cec2013-4", runs=5, budget=3000).run("ours", report=False)
    (tmp_path / "theirs.csv").write_text("problem,Theirs\nCEC2013-2,0.1\ncec2013-4,1\n")
    answer = json.loads(cli("compare", "ours", "Copy=ours/runs.csv", "theirs.csv", "--format", "json")[1])
    assert answer["means"]["Copy"] == answer["means"]["R2PSO"]
    assert answer["means"]["Theirs"] == {"cec2013-2": 0.1, "cec2013-4": 1}
    assert answer["win_tie_lose"] == {"Copy": [0, 2, 0]}
