"""How a result reads, prints and draws."""

import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

import mmopt


def result(**changes):
    fields = {
        "x": np.array([[1e-4, 2, 5], [1e-2, 4, 5]]),
        "f": np.array([0.5, 0.75]),
        "is_global": np.array([True, False]),
        "converged": np.array([True, True]),
        "hits": np.array([7, 3]),
        "evaluations": 1200,
        "algorithm": "MirrorHop",
        "_problem": None,
        "_ending": "The budget was spent.",
    }
    return mmopt.Optima(**fields | changes)


def test_the_printed_table():
    assert repr(result(names=("k", "a", "b"), _remarks=("Take care.",))).splitlines() == [
        "1 global and 1 local optima, found by MirrorHop in 1,200 evaluations",
        "     k  a  b     f  hits",
        "0.0001  2  5   0.5     7",
        "  0.01  4  5  0.75     3  local",
        "The budget was spent.",
        "Take care.",
    ]


def test_scipys_names():
    found = result()
    assert found.fun.tolist() == [0.5, 0.75]
    assert found.nfev == 1200
    assert found.success is True
    assert found.message.endswith("in 1,200 evaluations. The budget was spent.")


def test_no_success_without_a_confirmed_global_row():
    assert not result(converged=np.array([False, True])).success


def test_a_notebook_gets_a_table_in_which_names_stay_text():
    page = result(names=("<script>", "a&b", "c"), _remarks=("<b> is not determined.",))._repr_html_()
    assert "<th>&lt;script&gt;</th><th>a&amp;b</th>" in page
    assert "<td>0.0001</td>" in page
    assert "<p>&lt;b&gt; is not determined.</p>" in page


def test_a_coordinate_called_f_loses_no_column():
    frame = result(names=("f", "hits", "c")).to_frame()
    assert frame["f"].tolist() == [1e-4, 1e-2]
    assert frame["f_"].tolist() == [0.5, 0.75]
    assert frame["hits_"].tolist() == [7, 3]


def test_each_row_of_a_fit_has_its_own_errors():
    errors = np.array([[0.1, 0.2, 0.3], [1, 2, np.inf]])
    found = result(residuals=np.ones((2, 4)), jac=np.ones((2, 4, 3)), stderr=errors)
    assert [row.stderr[1] for row in found] == [0.2, 2]
    assert found.to_frame()["x3_stderr"].tolist() == [0.3, np.inf]
    assert repr(found).splitlines()[2].split()[:4] == ["0.0001", "0.1", "2", "0.2"]


def test_above_two_dimensions_each_row_is_a_line_between_the_bounds_even_after_pickling():
    found = result(_bounds=np.array([(1e-6, 1e2), (0, 8), (5, 5)]), _log=np.array([True, False, False]))
    best, local = pickle.loads(pickle.dumps(found)).plot(Figure().subplots()).lines
    assert best.get_ydata() == pytest.approx([0.25, 0.25, 0.5])
    assert local.get_ydata() == pytest.approx([0.5, 0.5, 0.5])
