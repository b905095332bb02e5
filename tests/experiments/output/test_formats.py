"""Numbers as text, and tables in parts."""

import pandas as pd
import pytest

from mmopt.experiments._output.formats.table import Cell, Table, accuracy_text, number, number_format, p_text
from mmopt.experiments._output.formats.text import to_markdown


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
