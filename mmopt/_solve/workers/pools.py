"""Where points are evaluated: in processes of our own, or by a user's map."""

import functools
import numbers
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from mmopt._errors import InputError, whole_number
from mmopt._runtime.parallel import pool
from mmopt._runtime.parallel.pickling import pickle_by_value, unpickle_reply
from mmopt._runtime.parallel.protocol import Failure
from mmopt._solve.stopping import Clock, TimeIsUp
from mmopt._solve.workers import task as in_worker
from mmopt._solve.workers.task import VALUE, CallersSettings, RemoteError, Reply, Task, cannot_be_sent, copied
from mmopt._types import Floats

USUAL_SIZE = 8  # A map may not say how many workers it has.
_CHUNK_SECONDS = 2e-3  # A message costs a tenth of this, so quicker points are sent together.
_POLL_SECONDS = 0.05  # The time limit is checked this often.
# A result needs at least one value. So after the time limit, the first evaluation may go on until it has run for
# this long, and a worker that has not begun it may take this long to start.
_FIRST_VALUE_SECONDS, _START_SECONDS = 3.0, 60.0


class Processes:
    """Worker processes of our own. The function is sent to each once, by value."""

    def __init__(self, workers: Any, tasks: list[Task], clock: Clock) -> None:
        if isinstance(workers, bool) or not isinstance(workers, numbers.Real):
            raise InputError(
                f"workers must be a number of processes, or a map such as an executor's .map, not {workers!r:.80}."
            )
        cores = pool.core_count()
        self.size = cores if workers == -1 else whole_number("workers, unless it is -1 for all cores,", workers)
        self._clock, self._seconds_each = clock, _CHUNK_SECONDS
        self._outcomes: dict[pool.Task, bytes | Failure] = {}
        self._time_was_up_at: float | None = None
        self._pool: pool.ProcessPool | None = None
        self._in_this_process = Mapped(map, tasks, clock)
        try:
            pickled, self._classes = pickle_by_value(([task.arguments for task in tasks], CallersSettings.now()))
        except Exception as error:
            self._do_without_workers(error)
        else:
            setup = functools.partial(in_worker.set_up, pickled)
            self._pool = pool.ProcessPool(self.size, setup, threads=max(1, cores // self.size))

    def start(self) -> None:
        """Start all the workers, so that they import while the search gets ready."""
        if self._pool:
            for _ in range(self.size):
                self._pool.submit(pool.Task("Loading the function", in_worker.load))

    def submit(self, task: int, points: list[Floats]) -> Iterator[Any]:
        """The work begins at once. Its answers end early if the time is up."""
        if self._pool is None:
            return self._in_this_process.submit(task, points)
        size = max(1, int(_CHUNK_SECONDS / max(self._seconds_each, 1e-9)))
        chunks = [
            pool.Task("Evaluating", functools.partial(in_worker.evaluate, task, points[k : k + size]))
            for k in range(0, len(points), size)
        ]
        for chunk in chunks:
            self._pool.submit(chunk)
        return self._answers(self._pool, task, points, chunks)

    def close(self) -> None:
        if self._pool:
            self._pool.close()

    def _answers(
        self, workers: pool.ProcessPool, task: int, points: list[Floats], chunks: list[pool.Task]
    ) -> Iterator[Any]:
        for chunk in chunks:
            while chunk not in self._outcomes:
                self._outcomes.update(workers.wait(_POLL_SECONDS))
                if chunk not in self._outcomes and self._clock.is_up():
                    if self._clock.evaluations:
                        return
                    if self._first_value_is_overdue(workers):
                        raise TimeIsUp
            reply = self._reply(self._outcomes.pop(chunk))
            if not reply.is_loaded and not self._clock.evaluations:
                self._do_without_workers(reply.error)
                yield from self._in_this_process.submit(task, points)
                return
            if reply.error is not None:
                raise reply.error from (RemoteError(reply.traceback) if reply.traceback else None)
            self._seconds_each = reply.seconds_each
            if task == VALUE:
                self._clock.count(len(reply.answers))
            yield from reply.answers

    def _reply(self, outcome: bytes | Failure) -> Reply:
        if isinstance(outcome, Failure):
            raise BrokenProcessPool(f"An evaluation was unexpectedly terminated. {outcome.reason}")
        return unpickle_reply(outcome, self._classes)

    def _do_without_workers(self, cause: BaseException | None) -> None:
        """The result does not depend on where the points are evaluated, so this need not be an error."""
        self.close()
        self._pool = None
        warnings.warn(f"{cannot_be_sent(cause)} For now, it is evaluated in this process alone.", stacklevel=1)

    def _first_value_is_overdue(self, workers: pool.ProcessPool) -> bool:
        self._time_was_up_at = self._time_was_up_at or time.monotonic()
        seconds_running, _ = workers.longest()
        return seconds_running > _FIRST_VALUE_SECONDS or time.monotonic() - self._time_was_up_at > _START_SECONDS


class Mapped:
    """`workers(function, points)` gives an answer for each point, or a future of one, as Dask's does."""

    def __init__(self, workers: Callable[..., Any], tasks: list[Task], clock: Clock) -> None:
        self._map, self._tasks, self._clock = workers, tasks, clock
        # For each task, the points that wait, each with the list that its answer goes to.
        self._waiting: list[list[tuple[Floats, list[Any]]]] = [[] for _ in tasks]
        owner = getattr(workers, "__self__", None)
        sizes = [getattr(owner, name, None) for name in ("_max_workers", "_processes")]  # Executor and Pool.
        self.size = next((size for size in sizes if isinstance(size, int)), USUAL_SIZE)
        if hasattr(owner, "nthreads"):  # Dask's client.
            self.size = sum(owner.nthreads().values())  # type: ignore[union-attr]

    def submit(self, task: int, points: list[Floats]) -> Iterator[Any]:
        """The points wait until some answer is needed, and then all that wait go as one batch."""
        answers: list[Any] = []
        self._waiting[task] += [(x, answers) for x in points]

        def when_needed() -> Iterator[Any]:
            if not answers:
                self._evaluate_waiting_points()
            yield from answers

        return when_needed()

    def _evaluate_waiting_points(self) -> None:
        for task, batch in enumerate(self._waiting):
            if not batch:
                continue
            self._waiting[task] = []
            for position, answer in enumerate(self._mapped(task, [x for x, _ in batch])):
                _, destination = batch[position]
                destination.append(answer)
                if task == VALUE:
                    self._clock.count(1)

    def _mapped(self, task: int, points: list[Floats]) -> Iterator[Any]:
        """The answers end early if the time is up, and the map is a lazy one."""
        self._clock.check()
        answers = self._map(self._tasks[task], points)
        count = 0
        if not hasattr(answers, "__iter__"):
            raise InputError(f"workers(function, points) must return the answers, but it returned {answers!r:.80}.")
        for count, answer in enumerate(answers, 1):
            if count > len(points):
                break
            yield copied(answer.result() if hasattr(answer, "add_done_callback") else answer)
            if self._clock.is_up() and not isinstance(answers, list):
                return
        if count != len(points):
            raise InputError(f"workers(function, points) must return one answer for each of the {len(points)} points.")

    def start(self) -> None:
        """The user's pool is running."""

    def close(self) -> None:
        """The user's pool is the user's to close."""
