"""Numbers as text, and tables in parts."""

import io

import openpyxl
import pandas as pd
import pytest

from mmopt.experiments._output.formats.fitting import Page, fit
from mmopt.experiments._output.formats.table import Cell, Group, Table, accuracy_text, number, number_format, p_text
from mmopt.experiments._output.formats.text import to_markdown
from mmopt.experiments._output.manuscript.workbook import to_workbook


def small_table():
    rows = [[Cell("F1", ("f",)), number(0.5, mark="+", bold=True), number(0.25)]]
    return Table.plain(
        "t", "T", "C.", ["Problem", "A", "B"], rows, pd.DataFrame(), [[Cell("Rank"), Cell("1"), Cell("2")]]
    )


@pytest.mark.parametrize(("p", "text"), [(0.05, "0.0500"), (1e-4, "0.0001"), (9.9e-5, "9.9e-05"), (0.0, "<1e-300")])
def test_a_p_value(p, text):
    assert p_text(p) == text


def test_an_accuracy():
    assert [accuracy_text(limit) for limit in (1e-4, 0.025)] == ["10⁻⁴", "2.5×10⁻²"]


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([0, 0.001, 1], ["0.000", "0.001", "1.000"]),
        ([0, 0.0005, 1], ["0", "0.0005000", "1.000"]),
        ([0.5, 1.5], ["0.5000", "1.500"]),
        ([9999, 1e4, 1e7], ["9999", "10000", "1.000e+07"]),
    ],
)
def test_shares_have_three_decimals_and_other_values_four_digits(values, texts):
    assert list(map(number_format(pd.DataFrame(values)), values)) == texts


def test_a_number_keeps_its_value_and_is_rounded_alike_from_any_sum():
    assert number(0.4125 + 1e-16).text == number(0.4125 - 1e-16).text
    assert number(12_345, ",d") == Cell("12,345", value=12_345)


def test_markdown_has_every_cell_with_its_mark_and_bold_type():
    assert to_markdown(small_table().with_note("N.")).splitlines() == [
        "**T.** C.",
        "",
        "| Problem | A | B |",
        "| --- | --- | --- |",
        "| F1 f | **0.500** + | 0.250 |",
        "| Rank | 1 | 2 |",
        "",
        "N.",
    ]


def test_each_part_of_a_wide_table_has_the_labels_and_its_own_columns():
    parts = list(small_table().with_flat_labels().split(len, 1, 16))
    assert [part.header for part in parts] == [["Problem", "A"], ["Problem", "B"]]
    assert [[cell.text for cell in row] for row in parts[1].body] == [["F1 f", "0.250"], ["Rank", "2"]]


def test_a_table_that_is_too_wide_and_too_long_loses_no_cell():
    header = ["Problem", *(f"Algorithm{k}" for k in range(23))]
    rows = [[Cell(f"F{i}"), *(number(i + k / 100) for k in range(23))] for i in range(130)]
    table = Table.plain(
        "t", "", "", header, rows, pd.DataFrame(), [[Cell("Rank"), *(Cell(f"r{k}") for k in range(23))]]
    )
    page = Page(is_times=True)
    printed = []
    for blocks in fit(table, page).floats:
        assert sum(block.height for block in blocks) < page.height
        for block in blocks:
            assert block.width <= page.width
            for line in [*(row[0] for row in block.rows), *block.footer]:
                printed += [
                    (line[0][0].text, group.title, own[0].text) for group, own in zip(block.groups, line, strict=True)
                ][1:]
    expected = [
        (row[0].text, title, cell.text) for row in table.body for title, cell in zip(header[1:], row[1:], strict=True)
    ]
    assert sorted(printed) == sorted(expected)


def test_a_workbook_has_each_number_with_its_digits_and_each_mark_beside_it():
    groups = [Group("", align="l"), Group("A", ("PR", "p")), Group("B", ("n",), "r")]
    small = Cell("1.5×10⁻⁶", value=1.52e-6)
    rows = [
        [[Cell("F1")], [number(0.8125, mark="+", bold=True), small], [number(12_345, ",d")]],
        [[Cell("2")], [number(0.12345)._replace(details=("±0.1",)), Cell("–")], [number(-2.5, ".1f")]],
    ]
    table = Table("t" * 40, "Caption.", groups, rows, [[[Cell("Rank")], [number(1.5, ".2f")], [Cell()]]], "Note.")
    sheet = openpyxl.load_workbook(io.BytesIO(to_workbook([table], False))).active
    assert len(sheet.title) <= 31
    assert list(sheet.values) == [
        ("Caption.", None, None, None, None),
        (None, "A", None, None, "B"),
        (None, "PR", None, "p", "n"),
        ("F1", pytest.approx(0.8125, abs=1e-10), "+", 1.52e-6, 12_345),
        ("2", 0.12345, None, "–", -2.5),
        (None, "±0.1", None, None, None),
        ("Rank", 1.5, None, None, None),
        ("Note.", None, None, None, None),
    ]
    assert sheet["B4"].value < 0.8125  # Excel would round it up, and LaTeX has 0.812.
    assert [sheet[place].number_format for place in ("B4", "D4", "E4", "E5")] == [
        "#,##0.000",
        "0.0E+00",
        "#,##0",
        "#,##0.0",
    ]
    assert [cell.coordinate for row in sheet["A4:E7"] for cell in row if cell.font.b] == ["B4"]
    assert {str(cells) for cells in sheet.merged_cells} == {"A1:E1", "B2:D2", "B3:C3", "B6:D6", "B7:D7", "A8:E8"}
