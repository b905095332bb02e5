"""Handing tasks to workers, and getting past workers that die."""

import contextlib
import itertools
import pickle
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

from mmopt._user_files import noting_imports
from mmopt.experiments._planning.machine_code import without_users_caches
from mmopt.experiments._running.clock import timed
from mmopt.experiments._running.process import Failure, Worker
from mmopt.experiments._running.worker import attempt

WAIT_SECONDS = 0.25


@dataclass(eq=False)
class Task:
    name: str  # For the user: "DNPSO on cec2013-6, run 3".
    call: Callable[[], Any]
    about: Any = None  # The caller's own, which stays in the driver.
    time_limit: float | None = None
    retry: bool = True  # Whether to try once more if its worker dies, which may be no fault of its own.
    fresh: bool = False  # Whether it needs a process that has made no run yet.


Done: TypeAlias = tuple[Task, Any]  # With what its call returned, or a Failure.


class Pool(Protocol):
    def capacity(self) -> int:
        """How many tasks it should hold at once."""

    def submit(self, task: Task) -> None: ...

    def wait(self) -> list[Done]:
        """The tasks that have ended, or none after WAIT_SECONDS."""

    def longest(self) -> tuple[float, str]:
        """The seconds and the name of the task that has been running longest, or (0, ""). Any thread may ask."""

    def close(self) -> None:
        """End all that is under way."""


def dispatch(pool: Pool, tasks: Iterable[Task]) -> Iterator[list[Done]]:
    """The tasks as they end, in batches that may be empty. Tasks are drawn only as the pool has room for them."""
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
    """Where a debugger can follow, and no time limit can."""

    def __init__(self) -> None:
        self._tasks: deque[Task] = deque()
        self._name, self._seconds, self._since = "", 0.0, 0.0

    def capacity(self) -> int:
        return 1

    def submit(self, task: Task) -> None:
        self._tasks.append(task)

    def wait(self) -> list[Done]:
        task = self._tasks.popleft()
        self._name, self._seconds, self._since = task.name, 0.0, 0.0
        with noting_imports(), without_users_caches(), timed(self._tell):
            outcome = attempt(task.call, (Exception, SystemExit))
        self._name = ""
        return [(task, outcome)]

    def longest(self) -> tuple[float, str]:
        since = self._since
        return (self._seconds + (since and time.monotonic() - since), self._name) if self._name else (0, "")

    def close(self) -> None:
        pass

    def _tell(self, running: bool) -> None:
        self._seconds, self._since = self.longest()[0], time.monotonic() if running else 0.0


class LocalWorkers:
    """Up to `count` workers, started as they are needed. Each has a thread here that waits for it."""

    def __init__(self, count: int) -> None:
        self._count, self._held = count, 0
        self._tasks: queue.SimpleQueue[tuple[Task, bytes] | None] = queue.SimpleQueue()
        self._done: queue.SimpleQueue[tuple[Task, bytes | Failure]] = queue.SimpleQueue()
        self._threads: dict[Worker, threading.Thread] = {}
        self._busy: dict[Worker, str] = {}

    def capacity(self) -> int:
        return 2 * self._count  # So that none is idle while the driver stores a run.

    def submit(self, task: Task) -> None:
        self._tasks.put((task, pickle.dumps(task.call)))
        self._held += 1
        if len(self._threads) < min(self._held, self._count):
            worker = Worker()
            self._threads[worker] = threading.Thread(target=self._serve, args=[worker], daemon=True)
            self._threads[worker].start()

    def wait(self) -> list[Done]:
        done = []
        with contextlib.suppress(queue.Empty):
            done.append(self._done.get(timeout=WAIT_SECONDS))
            while True:
                done.append(self._done.get_nowait())
        self._held -= len(done)
        return [(task, unpacked(answer)) for task, answer in done]

    def longest(self) -> tuple[float, str]:
        return max([(worker.seconds, name) for worker, name in self._busy.copy().items()], default=(0, ""))

    def close(self) -> None:
        for worker in self._threads:
            if self._held:
                worker.dismiss()
            self._tasks.put(None)
        for thread in self._threads.values():
            thread.join()

    def _serve(self, worker: Worker) -> None:
        for task, request in iter(self._tasks.get, None):
            self._busy[worker] = task.name
            answer = worker.call(request, task.time_limit, task.fresh)
            del self._busy[worker]
            self._done.put((task, answer))
        worker.close()


def unpacked(answer: bytes | Failure) -> Any:
    return answer if isinstance(answer, Failure) else pickle.loads(answer)
