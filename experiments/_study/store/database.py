"""The store: one SQLite file with every finished run, each written whole. docs/results.md gives its format."""

import contextlib
import errno
import json
import sqlite3
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from mmopt._errors import InputError
from mmopt.experiments._files import writing_to
from mmopt.experiments._messages import say
from mmopt.experiments._study.planning.plan import Plan, digest
from mmopt.experiments._study.store.record import ARRAYS, Origin, Record, ReferenceRun, ReferenceSet

FILE_NAME = "results.sqlite"
FORMAT_VERSION = 4
_APPLICATION_ID = 0x6D6D6F70  # "mmop"
_BUSY_SECONDS = 0.2  # SQLite's own waiting is deaf to Ctrl-C, so it is kept short and repeated.
_QUIET_SECONDS = 5
_SQLITE_LOCK_ERRORS = (sqlite3.SQLITE_IOERR_LOCK, sqlite3.SQLITE_IOERR_RDLOCK, sqlite3.SQLITE_IOERR_CHECKRESERVEDLOCK)

_FORMAT_1 = (
    f"PRAGMA application_id = {_APPLICATION_ID}",
    "CREATE TABLE plans (id INTEGER PRIMARY KEY, plan TEXT NOT NULL)",
    """CREATE TABLE runs (
    key TEXT NOT NULL, run INTEGER NOT NULL, algorithm TEXT NOT NULL, problem TEXT NOT NULL,
    seed INTEGER NOT NULL, evaluations INTEGER NOT NULL, seconds REAL NOT NULL, versions TEXT NOT NULL,
    shapes TEXT NOT NULL, x BLOB NOT NULL, f BLOB NOT NULL, reported_at BLOB NOT NULL,
    curve_at BLOB NOT NULL, curve_gaps BLOB NOT NULL, snapshot_at BLOB NOT NULL, snapshot_x BLOB NOT NULL,
    PRIMARY KEY (key, run)
)""",
)
_FORMAT_2 = ("CREATE TABLE origins (id INTEGER PRIMARY KEY, key TEXT UNIQUE, batch TEXT, probe BLOB, witness TEXT)",)
_FORMAT_3 = ("ALTER TABLE runs ADD COLUMN cpu_seconds REAL", "ALTER TABLE runs ADD COLUMN snapshot_taken_at BLOB")
_FORMAT_4 = (
    "ALTER TABLE runs ADD COLUMN facts TEXT",
    "ALTER TABLE runs ADD COLUMN best_so_far BLOB",
    "ALTER TABLE runs ADD COLUMN snapshot_f BLOB",
    "CREATE TABLE reference_sets (runs TEXT PRIMARY KEY, content TEXT NOT NULL)",
)
_MIGRATIONS = (_FORMAT_1, _FORMAT_2, _FORMAT_3, _FORMAT_4)  # Entry n brings a store from format n to n + 1.
_SCALARS = ("key", "run", "algorithm", "problem", "seed", "evaluations", "seconds", "versions")
_COLUMNS = (*_SCALARS, "shapes", *ARRAYS, "cpu_seconds", "snapshot_taken_at", "facts", "best_so_far", "snapshot_f")
# The arrays that a run may lack, each with its type and shape.
_OPTIONAL_ARRAYS = {"snapshot_taken_at": ("<i8", (-1,)), "best_so_far": ("<f8", (-1, 2)), "snapshot_f": ("<f8", (-1,))}


class Store:
    """While another program has the file locked, its methods wait."""

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._connection, self.path = connection, path
        empty = not self._rows("SELECT count(*) FROM sqlite_master")[0][0]
        if not empty and self._rows("PRAGMA application_id")[0][0] != _APPLICATION_ID:
            raise InputError(f"{path} is a database, but not one of mmopt's. Use another folder.")
        self._format = 0 if empty else self._rows("PRAGMA user_version")[0][0]
        if self._format > FORMAT_VERSION:
            raise InputError(
                f"{path} has format {self._format}, and this mmopt reads up to {FORMAT_VERSION}. Upgrade mmopt."
            )

    def migrate(self) -> None:
        """Bring an empty or older store to the present format. Reading never needs that."""
        if self._format < FORMAT_VERSION:
            with self.all_or_nothing():
                for statements in _MIGRATIONS[self._format :]:
                    for statement in statements:
                        self._rows(statement)
                if self._format < 2:
                    self.set_origins(self._origins_by_plan())
                self._rows(f"PRAGMA user_version = {FORMAT_VERSION}")
            self._format = FORMAT_VERSION

    def plan(self) -> Plan | None:
        """The study last run here. Earlier ones stay on record, as their runs do."""
        rows = self._rows("SELECT plan FROM plans ORDER BY id DESC LIMIT 1") if self._format else []
        return Plan.from_json(rows[0][0]) if rows else None

    def plans(self) -> list[Plan]:
        """Every study that was run here, the latest first."""
        rows = self._rows("SELECT plan FROM plans ORDER BY id DESC") if self._format else []
        return [Plan.from_json(text) for (text,) in rows]

    def set_plan(self, plan: Plan) -> None:
        if plan != self.plan():
            self._rows("INSERT INTO plans (plan) VALUES (?)", [plan.to_json()])

    def origins(self) -> dict[str, Origin]:
        """By key, the one last used first."""
        if self._format < 2:
            return self._origins_by_plan()
        return {
            key: Origin(batch, probe and np.frombuffer(probe, "<f8"), run and ReferenceRun(*json.loads(run)))
            for key, batch, probe, run in self._rows("SELECT key, batch, probe, witness FROM origins ORDER BY id DESC")
        }

    def set_origins(self, origins: Mapping[str, Origin]) -> None:
        for key, (batch, probe, reference_run) in origins.items():
            row = [key, batch, _blob(probe, "<f8"), reference_run and json.dumps(reference_run)]
            self._rows("INSERT OR REPLACE INTO origins (key, batch, probe, witness) VALUES (?, ?, ?, ?)", row)

    def finished(self) -> dict[str, set[int]]:
        """The numbers of the stored runs, for each key that has any."""
        rows = self._rows("SELECT key, group_concat(run) FROM runs GROUP BY key")
        return {key: set(map(int, runs.split(","))) for key, runs in rows}

    def reference_set(self, runs: str) -> ReferenceSet | None:
        """The one that was made from the runs with this digest."""
        rows = self._rows("SELECT content FROM reference_sets WHERE runs = ?", [runs]) if self._format >= 4 else []
        return ReferenceSet(**json.loads(rows[0][0])) if rows else None

    def add_reference_set(self, reference: ReferenceSet) -> None:
        self._rows("INSERT OR REPLACE INTO reference_sets VALUES (?, ?)", [reference.runs, json.dumps(vars(reference))])

    def runs_digest(self, plan: Plan, problem: str) -> str:
        """It changes whenever the plan's stored runs on the problem do. It is "" if there are none."""
        query = "SELECT key, run FROM runs WHERE key = ? AND run <= ? ORDER BY run"
        keys = sorted(cell.key for cell in plan.cells if cell.problem == problem)
        runs = [row for key in keys for row in self._rows(query, [key, plan.runs])]
        return digest(runs)[:32] if runs else ""

    def cheapest(self, key: str) -> tuple[float, int]:
        """The seconds and the number of the key's quickest run."""
        return self._rows("SELECT seconds, run FROM runs WHERE key = ? ORDER BY seconds, run LIMIT 1", [key])[0]

    def add(self, record: Record) -> None:
        row = {name: getattr(record, name) for name in (*_SCALARS, "cpu_seconds")}
        row["shapes"] = json.dumps({name: np.shape(getattr(record, name)) for name in ARRAYS})
        row["facts"] = json.dumps(record.facts)
        for name, kind in ARRAYS.items():
            row[name] = _blob(getattr(record, name), kind)
        for name, (kind, _) in _OPTIONAL_ARRAYS.items():
            if getattr(record, name) is not None:
                row[name] = _blob(getattr(record, name), kind)
        self._rows(f"INSERT INTO runs ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})", list(row.values()))

    def add_unless_locked(self, records: list[Record]) -> bool:
        """Add them all, or return False at once if another program has the file locked."""
        if self._attempt("BEGIN EXCLUSIVE") is None:
            return False
        with self._connection:
            for record in records:
                self.add(record)
        return True

    def records(self, key: str, first: int, last: int) -> list[Record]:
        query = "SELECT * FROM runs WHERE key = ? AND run BETWEEN ? AND ? ORDER BY run"
        return [_record(row) for row in self._rows(query, [key, first, last])]

    @contextlib.contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        self._rows("BEGIN EXCLUSIVE")
        with self._connection:
            yield

    def _origins_by_plan(self) -> dict[str, Origin]:
        """Format 1 has no origins. The keys that one study brought in were made by one version of each optimiser."""
        origins: dict[str, Origin] = {}
        for (text,) in self._rows("SELECT plan FROM plans ORDER BY id"):
            origin = Origin(digest(text)[:12])
            for cell in json.loads(text)["cells"]:
                origins.setdefault(cell["key"], origin)
        return origins

    def _rows(self, statement: str, values: Sequence[Any] = ()) -> list[Any]:
        since, said = time.monotonic(), False
        while (rows := self._attempt(statement, values)) is None:
            time.sleep(_BUSY_SECONDS)
            if not said and time.monotonic() - since > _QUIET_SECONDS:
                said = True
                if not self._connection.in_transaction:  # Closing the file again would give up a transaction's lock.
                    _require_locks(self.path)  # SQLite takes ENOLCK for a lock that another program holds.
                say(f"Waiting for another program to let go of {self.path}. Close its query or connection.")
        return rows

    def _attempt(self, statement: str, values: Sequence[Any] = ()) -> list[Any] | None:
        try:
            return self._connection.execute(statement, values).fetchall()
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
                raise
            return None


def _blob(array: Any, kind: str) -> bytes | None:
    return None if array is None else np.asarray(array, kind).tobytes()


def _record(row: tuple[Any, ...]) -> Record:
    fields = dict(zip(_COLUMNS, row, strict=False))  # The rows of older formats lack the last columns.
    shapes = json.loads(fields.pop("shapes"))
    for name, kind in ARRAYS.items():
        fields[name] = np.frombuffer(fields[name], kind).reshape(shapes[name]).copy()
    for name, (kind, shape) in _OPTIONAL_ARRAYS.items():
        if fields.get(name) is not None:
            fields[name] = np.frombuffer(fields[name], kind).reshape(shape).copy()
    fields["facts"] = json.loads(fields.get("facts") or "{}")
    return Record(**fields)


@contextlib.contextmanager
def open_store(folder: Path, *, create: bool = False) -> Iterator[Store]:
    """`create` is for writing, by the holder of the folder's lock. It makes the store, or migrates an older one."""
    path = folder / FILE_NAME
    if not create and not path.is_file():
        raise InputError(f"{folder} is not a results folder: it has no {FILE_NAME}. Name the --out folder of a study.")
    try:
        # With no isolation level each statement commits by itself. WAL mode would not survive a cluster's NFS.
        with contextlib.closing(sqlite3.connect(path, timeout=_BUSY_SECONDS, isolation_level=None)) as connection:
            store = Store(connection, path)
            if create:
                store.migrate()
            yield store
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode in _SQLITE_LOCK_ERRORS:
            raise _without_locks(folder) from None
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
        _require_locks(folder / ".lock", mode="ab+")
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


def _require_locks(path: Path, mode: str = "rb") -> None:
    """Try both kinds of lock: the folder's and SQLite's. Without them, filelock would use one that outlives a crash."""
    if sys.platform == "win32":
        return
    import fcntl

    for take_lock in (fcntl.flock, fcntl.lockf):
        with path.open(mode) as file:
            try:
                take_lock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
                    raise _without_locks(path.parent) from None


def _without_locks(folder: Path) -> InputError:
    return InputError(
        f"The file system of {folder} does not support file locks, as on some Lustre and NFS mounts, and mmopt needs "
        "them to keep runs safe. Use a local folder, such as one in /tmp, and copy it here afterwards."
    )


_MOST_BYTES = 500_000_000  # With this much in memory, the study waits for the reader.
_RETRY_SECONDS = 2


class Backlog:
    """The finished runs that are not stored yet: none, unless another program has the file locked."""

    def __init__(self, store: Store) -> None:
        self._store, self._bytes = store, 0
        self._locked_since: float | None = None
        self._tried_at, self._said = 0.0, False
        self._records: list[Record] = []

    def add(self, records: list[Record]) -> None:
        self._records += records
        self._bytes += sum(1000 + sum(getattr(record, name).nbytes for name in ARRAYS) for record in records)
        now = time.monotonic()
        if self._bytes > _MOST_BYTES:
            self.wait()
        elif self._records and (self._locked_since is None or now - self._tried_at > _RETRY_SECONDS):
            self._tried_at = now
            if self._store.add_unless_locked(self._records):
                self._clear()
            else:
                self._locked(now)

    def wait(self) -> None:
        """Store them all, however long that takes."""
        if self._records:
            with self._store.all_or_nothing():
                for record in self._records:
                    self._store.add(record)
            self._clear()

    def last_try(self) -> int:
        """Store what can be stored at once, and return the number of runs that cannot."""
        with contextlib.suppress(sqlite3.Error):  # Ctrl-C may have come just after they were stored.
            if self._records and not self._store.add_unless_locked(self._records):
                return len(self._records)
        return 0

    def _clear(self) -> None:
        self._records = []
        self._bytes = 0
        self._locked_since = None

    def _locked(self, now: float) -> None:
        self._locked_since = self._locked_since or now
        if not self._said and now - self._locked_since > _QUIET_SECONDS:
            self._said = True
            say(
                f"Another program has {self._store.path} locked. The study goes on, and its runs are stored once "
                "that program closes its query or connection."
            )
