import contextlib
import dataclasses
import errno
import os
import sqlite3
import sys

import numpy as np
import pytest

from mmopt import InputError
from mmopt.experiments import Results, Study, merge
from mmopt.experiments._study.store import database
from mmopt.experiments._study.store.stored_study import StoredStudy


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


def test_an_old_store_is_read_and_merged_without_being_written(tmp_path, data, monkeypatch):
    old, connect = tmp_path / "old", sqlite3.connect
    old.mkdir()
    execute(old, (data / "format_1.sql").read_text())

    def read_only(path, **options):  # Permissions do not bind root.
        return connect(f"{path.as_uri()}?mode={'ro' if path.parent == old else 'rwc'}", uri=True, **options)

    monkeypatch.setattr(sqlite3, "connect", read_only)
    assert len(Results(old).runs()) == 2
    assert merge([old], tmp_path / "new", report=False).runs().equals(Results(old).runs())


@pytest.mark.parametrize("dump", ["format_1.sql", "format_2.sql", "../release/4015464/results.sql"])
def test_migration_keeps_every_run_and_is_whole_or_nothing(tmp_path, data, monkeypatch, dump):
    def contents():
        with contextlib.closing(sqlite3.connect(tmp_path / "results.sqlite")) as store:
            queries = ("PRAGMA user_version", "SELECT * FROM runs", "SELECT * FROM plans")
            return [store.execute(query).fetchall() for query in queries]

    execute(tmp_path, (data / dump).read_text())
    before = contents()
    with monkeypatch.context() as patch:
        patch.setattr(database, "_MIGRATIONS", (*database._MIGRATIONS, ("a statement that fails",)))
        with pytest.raises(InputError), database.open_store(tmp_path, create=True):
            pass
    assert contents() == before
    with database.open_store(tmp_path, create=True) as store:
        assert store.reference_set("any") is None
        if before[0] < [(3,)]:  # The later store has runs of built-in code too, which need no origin.
            assert set(store.origins()) == set(store.finished())
    version, runs, plans = contents()
    assert version == [(4,)]
    assert runs == [(*row, *[None] * (len(database._COLUMNS) - len(row))) for row in before[1]]
    assert plans == before[2]


def test_old_and_new_runs_share_a_migrated_store(tmp_path, data):
    execute(tmp_path, (data / "format_1.sql").read_text())
    [(cell, [old, _])] = StoredStudy(tmp_path).cells()
    added = {
        "snapshot_taken_at": np.array([7]),
        "snapshot_f": np.array([1.0]),
        "best_so_far": np.array([[1, 0.5], [4, 1.0]]),
        "facts": {"excess": 40},
    }
    with database.open_store(tmp_path, create=True) as store:
        store.add(dataclasses.replace(old, run=3, cpu_seconds=0.25, **added))
        first, _, third = store.records(cell.key, 1, 3)
    assert first.cpu_seconds is None
    assert first.snapshot_taken_at is None
    assert third.cpu_seconds == 0.25
    assert first.facts == {}
    np.testing.assert_equal({name: getattr(third, name) for name in added}, added)
    assert third.same_outcome(first)


def test_a_store_of_format_2_opens_and_resumes_under_either_behaviour(tmp_path, data, monkeypatch, capsys):
    execute(tmp_path, (data / "format_2.sql").read_text())
    assert Results(tmp_path).solutions("Fixed", "wells").f.tolist() == [0, 5 * 0.75**2]
    if sys.version_info[:2] == (3, 11):  # The key of users' code covers its bytecode.
        study = Study(f"{data}/format_2.py:Fixed", f"{data}/format_2.py:wells", runs=1, budget=10)
        for height in (1, 5):
            monkeypatch.setenv("HEIGHT", str(height))
            results = study.run(tmp_path, jobs=1, report=False)
            assert " 0 runs to make" in capsys.readouterr().err
            assert results.solutions("Fixed", "wells").f.tolist() == [0, height * 0.75**2]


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


@pytest.mark.parametrize("kind", ["flock", "lockf"])
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_is_named(tmp_path, data, monkeypatch, kind, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), kind, refuse)
    advice = r"does not support file locks.*Use a local folder"
    with pytest.raises(InputError, match=advice), database.exclusive(tmp_path):
        pass
    # To a reader, SQLite reports such a file as busy for ever.
    execute(tmp_path, (data / "format_1.sql").read_text())
    monkeypatch.setattr(database.Store, "_attempt", lambda *_: None)
    monkeypatch.setattr(database, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(database, "_BUSY_SECONDS", 0.001)
    with pytest.raises(InputError, match=advice):
        Results(tmp_path)
