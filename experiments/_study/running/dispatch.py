"""Handing a study's tasks to a pool, and getting past workers that die."""

import importlib
import itertools
import sys
import time
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, Protocol

from threadpoolctl import ThreadpoolController

from mmopt._runtime.parallel.clock import timed
from mmopt._runtime.parallel.pool import Done, Task
from mmopt._runtime.parallel.protocol import Failure
from mmopt._runtime.parallel.serving import attempt
from mmopt._runtime.streams import tolerant_streams
from mmopt._runtime.user_files import noting_imports
from mmopt.experiments._study.reuse.machine_code import without_users_caches


class Pool(Protocol):
    """Where tasks are run: in this process, in a `ProcessPool`, or on a Dask cluster."""

    def capacity(self) -> int:
        """How many tasks it should hold at once."""

    def submit(self, task: Task) -> None: ...

    def wait(self) -> list[Done]:
        """The tasks that have ended, or none after a short wait."""

    def longest(self) -> tuple[float, str]:
        """The seconds and the name of the task that has been running longest, or (0, ""). Any thread may ask."""

    def close(self) -> None:
        """End all that is under way."""


def dispatch(pool: Pool, tasks: Iterable[Task]) -> Iterator[list[Done]]:
    """The tasks as they end, in batches that may be empty. Tasks are drawn only as the pool can take them."""
    waiting, held = iter(tasks), 0
    while True:
        for task in itertools.islice(waiting, max(0, pool.capacity() - held)):
            pool.submit(task)
            held += 1
        if not held:
            return
        batch = []
        for task, outcome in pool.wait():
            if isinstance(outcome, Failure) and outcome.died and task.retry:
                task.retry = False
                pool.submit(task)
            else:
                batch.append((task, outcome))
        held -= len(batch)
        yield batch


def outcomes_of(pool: Pool, tasks: Iterable[Task]) -> dict[Any, Any]:
    """Each task's outcome, under its `about`."""
    return {task.about: outcome for batch in dispatch(pool, tasks) for task, outcome in batch}


class InThisProcess:
    """A pool without workers. A debugger can follow its tasks, but no time limit can end them."""

    def __init__(self) -> None:
        self._tasks: deque[Task] = deque()
        self._name, self._seconds, self._since = "", 0.0, 0.0
        self._libraries: ThreadpoolController | None = None
        self._modules = 0

    def capacity(self) -> int:
        return 1

    def submit(self, task: Task) -> None:
        self._tasks.append(task)

    def wait(self) -> list[Done]:
        task = self._tasks.popleft()
        self._name, self._seconds, self._since = task.name, 0.0, 0.0
        # A worker's BLAS has one thread, and the rounding of its sums depends on that number.
        # Idle threads also spin, which counts as the run's processor time. A run may load a further BLAS.
        if self._libraries is None or len(sys.modules) != self._modules:
            importlib.import_module("scipy.linalg")  # SciPy has its own, which even the first run must find limited.
            self._libraries = ThreadpoolController()
            self._modules = len(sys.modules)
        one_thread = self._libraries.limit(limits=1, user_api="blas")
        with one_thread, tolerant_streams(), noting_imports(), without_users_caches(), timed(self._on_clock):
            outcome = attempt(task.call, (Exception, SystemExit))
        self._name = ""
        return [(task, outcome)]

    def longest(self) -> tuple[float, str]:
        if not self._name:
            return 0, ""
        since = self._since  # It is 0 while the clock is paused.
        return self._seconds + (time.monotonic() - since if since else 0), self._name

    def close(self) -> None:
        pass

    def _on_clock(self, running: bool) -> None:
        self._seconds = self.longest()[0]
        self._since = time.monotonic() if running else 0.0
