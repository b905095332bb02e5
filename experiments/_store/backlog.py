"""Storing runs as they end, without stalling a study for someone who is reading the store."""

import contextlib
import sqlite3
import time

from mmopt.experiments._io.messages import say
from mmopt.experiments._store.database import Store
from mmopt.experiments._store.record import ARRAYS, Record

_MOST_BYTES = 500_000_000  # With this much in memory, the study waits for the reader.
_RETRY_SECONDS = 2
_QUIET_SECONDS = 5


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
        self._records, self._bytes, self._locked_since = [], 0, None

    def _locked(self, now: float) -> None:
        self._locked_since = self._locked_since or now
        if not self._said and now - self._locked_since > _QUIET_SECONDS:
            self._said = True
            say(
                f"Another program has {self._store.path} locked. The study goes on, and its runs are stored once "
                "that program closes its query or connection."
            )
