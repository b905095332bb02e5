import contextlib
import sqlite3

import pytest

from mmopt import InputError
from mmopt.experiments import Results
from mmopt.experiments._store.stored_study import StoredStudy


def execute(folder, script):
    with contextlib.closing(sqlite3.connect(folder / "results.sqlite")) as store:
        store.executescript(script)


def test_a_store_of_format_1_opens_whole(tmp_path, data, no_figures):
    execute(tmp_path, (data / "format_1.sql").read_text())
    results = Results(tmp_path)
    runs = results.runs()
    assert runs[["algorithm", "problem", "run", "evaluations", "peaks_found"]].to_numpy().tolist() == [
        ["Fixed", "cec2013-2", 1, 10, 2],
        ["Fixed", "cec2013-2", 2, 10, 2],
    ]
    solutions = results.solutions("Fixed", "cec2013-2", 2)
    assert solutions.to_numpy().round(9).tolist() == [[0.1, 1, 5], [0.3, 1, 10], [0.25, 0.125, 10]]
    [(_, [record, _])] = StoredStudy(tmp_path).cells()
    assert (record.curve_at.tolist(), record.snapshot_x.tolist(), record.curve_gaps.shape) == ([5], [[0.1]], (1, 5))
    assert results.report().exists()


@pytest.mark.parametrize(
    ("change", "message"), [("user_version = 99", "Upgrade mmopt"), ("application_id = 1", "not one of mmopt's")]
)
def test_a_newer_or_foreign_database_is_refused(tmp_path, data, change, message):
    execute(tmp_path, (data / "format_1.sql").read_text() + f"PRAGMA {change};")
    with pytest.raises(InputError, match=message):
        Results(tmp_path)


def test_a_damaged_or_absent_store_is_named(tmp_path):
    with pytest.raises(InputError, match="not a results folder"):
        Results(tmp_path)
    (tmp_path / "results.sqlite").write_text("hello " * 100)
    with pytest.raises(InputError, match="not a readable store"):
        Results(tmp_path)
