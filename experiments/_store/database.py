"""The store: one SQLite file with every finished run, a transaction each. docs/results.md gives its format."""

import contextlib
import json
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from mmopt._errors import InputError
from mmopt.experiments._io.files import writing_to
from mmopt.experiments._planning.plan import Plan
from mmopt.experiments._store.record import ARRAYS, Record

FILE_NAME = "results.sqlite"
FORMAT_VERSION = 1
_APPLICATION_ID = 0x6D6D6F70  # "mmop"

_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE plans (id INTEGER PRIMARY KEY, plan TEXT NOT NULL);
CREATE TABLE runs (
    key TEXT NOT NULL, run INTEGER NOT NULL, algorithm TEXT NOT NULL, problem TEXT NOT NULL,
    seed INTEGER NOT NULL, evaluations INTEGER NOT NULL, seconds REAL NOT NULL, versions TEXT NOT NULL,
    shapes TEXT NOT NULL, x BLOB NOT NULL, f BLOB NOT NULL, reported_at BLOB NOT NULL,
    curve_at BLOB NOT NULL, curve_gaps BLOB NOT NULL, snapshot_at BLOB NOT NULL, snapshot_x BLOB NOT NULL,
    PRIMARY KEY (key, run)
);
COMMIT;
"""
_SCALARS = ("key", "run", "algorithm", "problem", "seed", "evaluations", "seconds", "versions")


class Store:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def plan(self) -> Plan | None:
        """The study last run here. Earlier ones stay on record, as their runs do."""
        row = self._connection.execute("SELECT plan FROM plans ORDER BY id DESC LIMIT 1").fetchone()
        return Plan.from_json(row[0]) if row else None

    def set_plan(self, plan: Plan) -> None:
        if plan != self.plan():
            self._connection.execute("INSERT INTO plans (plan) VALUES (?)", [plan.to_json()])

    def finished(self, key: str) -> set[int]:
        return {run for (run,) in self._connection.execute("SELECT run FROM runs WHERE key = ?", [key])}

    def add(self, record: Record) -> None:
        arrays = {name: np.asarray(getattr(record, name), kind) for name, kind in ARRAYS.items()}
        shapes = json.dumps({name: array.shape for name, array in arrays.items()})
        row = [*(getattr(record, name) for name in _SCALARS), shapes, *(a.tobytes() for a in arrays.values())]
        self._connection.execute(f"INSERT INTO runs VALUES ({', '.join('?' * len(row))})", row)

    def records(self, key: str, first: int, last: int) -> list[Record]:
        query = "SELECT * FROM runs WHERE key = ? AND run BETWEEN ? AND ? ORDER BY run"
        return [_record(row) for row in self._connection.execute(query, [key, first, last]).fetchall()]

    @contextlib.contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        self._connection.execute("BEGIN")
        with self._connection:
            yield


def _record(row: tuple[Any, ...]) -> Record:
    shapes, blobs = json.loads(row[len(_SCALARS)]), row[len(_SCALARS) + 1 :]
    arrays = [
        np.frombuffer(blob, kind).reshape(shapes[name]).copy()
        for (name, kind), blob in zip(ARRAYS.items(), blobs, strict=True)
    ]
    return Record(*row[: len(_SCALARS)], *arrays)  # type: ignore[call-arg]


@contextlib.contextmanager
def open_store(folder: Path, *, create: bool = False) -> Iterator[Store]:
    path = folder / FILE_NAME
    if not create and not path.is_file():
        raise InputError(f"{folder} is not a results folder: it has no {FILE_NAME}. Name the --out folder of a study.")
    try:
        # With no isolation level each statement commits by itself. WAL mode would not survive a cluster's NFS.
        with contextlib.closing(sqlite3.connect(path, timeout=60, isolation_level=None)) as connection:
            if not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                connection.executescript(_SCHEMA)
            _check_format(connection, path)
            yield Store(connection)
    except sqlite3.OperationalError as error:
        raise InputError(
            f"Cannot use {path}: {error}. Check that the disk has room and the folder is writable. "
            "The runs stored so far are safe, and the same command resumes."
        ) from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path} is not a readable store: {error}. Restore it, or use another folder.") from None


@contextlib.contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Keep other commands from writing to the folder. The system frees the lock if this process dies."""
    lock = FileLock(folder / ".lock", timeout=0)
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"Another mmopt command is using {folder}. Wait for it to end, or give this one its own --out folder."
            ) from None
    try:
        yield
    finally:
        lock.release()


def _check_format(connection: sqlite3.Connection, path: Path) -> None:
    if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise InputError(f"{path} is a database, but not one of mmopt's. Use another folder.")
    version = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format {version}, and this mmopt reads up to {FORMAT_VERSION}. Upgrade mmopt.")
