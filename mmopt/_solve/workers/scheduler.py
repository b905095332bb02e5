"""The scheduler of parallel searches. Each is a thread, but only one runs at a time, and in a fixed order.

A search runs until it needs values. Its points go to the pool, and the next search has its turn meanwhile. So the
searches need no locks, and the answer does not depend on which worker is quickest.
"""

import contextlib
import contextvars
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mmopt._runtime.parallel.pool import uninterrupted
from mmopt._solve.problem.derivatives import is_paired
from mmopt._solve.request import Request
from mmopt._solve.stopping import Clock, Stop, TimeIsUp
from mmopt._solve.workers.pools import USUAL_SIZE, Mapped, Processes
from mmopt._solve.workers.task import DERIVATIVE, VALUE, Task
from mmopt._types import Floats

# Each parallel search is cut off in the middle of a local search, whose evaluations are wasted. So there is one search
# for each worker, or two, only if each can afford this many gradients.
GRADIENTS_FOR_ONE, GRADIENTS_FOR_TWO = 50, 120


class _Batch(NamedTuple):
    """What a search is waiting for: the results of a task at some points."""

    task: int
    rows: Floats

    @property
    def evaluations(self) -> int:
        return len(self.rows) if self.task == VALUE else 0


_NO_BATCH = _Batch(-1, np.empty((0, 0)))


@contextlib.contextmanager
def opened(request: Request, clock: Clock, budget: int, dimension: int) -> Iterator["Scheduler"]:
    """A scheduler with the pool that the request asks for."""
    tasks = [
        Task(request.f, request.args, by_rows=request.vectorized, paired=is_paired(request.jac)),
        Task(request.jac, request.args, by_rows=False, paired=False),
    ]
    pool = (Mapped if callable(request.workers) else Processes)(request.workers, tasks, clock)
    # All small pools get as many searches, and so give one answer. Under a time limit, fewer searches get farther.
    size = max(pool.size, USUAL_SIZE) if request.time_limit is None else pool.size
    gradients = budget // (dimension + 1)
    searches = max(1, min(size, gradients // GRADIENTS_FOR_ONE), min(2 * size, gradients // GRADIENTS_FOR_TWO))
    try:
        pool.start()
        yield Scheduler(pool, clock, searches)
    finally:
        pool.close()


class _SearchThread(threading.Thread):
    """A thread that is used as a coroutine, because compiled searches cannot be written as generators.

    Attributes:
        batch: What it is waiting for.
        has_ended: Whether its search has returned or raised.
    """

    def __init__(self, search: Callable[[], None]) -> None:
        super().__init__(daemon=True)
        self._search, self._variables = search, contextvars.copy_context()  # NumPy's error state is among them.
        # Unlike an event or a semaphore, these queues are left sound by a Ctrl-C at any moment.
        self._answers = queue.SimpleQueue[list[Any]]()
        self._suspensions = queue.SimpleQueue[None]()
        self._error: BaseException | None = None
        self.batch = _NO_BATCH
        self.has_ended = self._is_cancelled = False
        self.start()

    def run(self) -> None:
        try:
            self._wait_for_turn()
            self._variables.run(self._search)
        except BaseException as error:
            self._error = error
        finally:
            self.has_ended = True
            self._suspensions.put(None)

    def suspend(self, batch: _Batch) -> list[Any]:
        """Give up the turn until the batch's answers have come. The thread itself calls this."""
        self.batch = batch
        self._suspensions.put(None)
        return self._wait_for_turn()

    def resume(self, answers: list[Any]) -> None:
        """Hand over the answers, and wait until the thread suspends itself again or ends."""
        self._answers.put(answers)
        self._suspensions.get()
        if self._error:
            raise self._error

    def cancel(self) -> None:
        self._is_cancelled = True
        self._answers.put([])
        self.join()

    def _wait_for_turn(self) -> list[Any]:
        answers = [] if self._is_cancelled else self._answers.get()
        if self._is_cancelled:
            raise Stop
        return answers


class Scheduler:
    """Evaluates the user's function and derivatives in a pool. Outside `run`, each call is served at once.

    Attributes:
        searches: How many searches should take turns.
    """

    def __init__(self, pool: Processes | Mapped, clock: Clock, searches: int) -> None:
        self._pool, self._clock, self.searches = pool, clock, searches
        self._threads: list[_SearchThread] = []

    def values(self, rows: Floats) -> list[Any]:
        """The function's answers, unchecked. There are fewer than rows if the time limit cuts the first sample."""
        return self._fetch(_Batch(VALUE, rows))

    def derivative(self, x: Floats) -> Any:
        return self._fetch(_Batch(DERIVATIVE, x[None]))[0]

    def pass_turn(self) -> None:
        """Let the other searches run for one round."""
        self._fetch(_NO_BATCH)

    def run(self, searches: Sequence[Callable[[], None]], before_round: Callable[[], int]) -> None:
        """Run the searches in turns, until each has ended or wants more evaluations than are left.

        `before_round` returns the budget, less the evaluations whose values the searches have received.
        """
        try:
            with uninterrupted():
                for search in searches:
                    self._threads.append(_SearchThread(search))
            pending: dict[_SearchThread, Iterator[Any]] = {thread: iter(()) for thread in self._threads}
            idle_rounds = 0
            while pending and idle_rounds < 2:  # Searches that only pass are waiting for one that has dropped out.
                left = before_round() - sum(thread.batch.evaluations for thread in pending)
                idle_rounds += 1
                for thread, answers in list(pending.items()):
                    thread.resume(self._received(answers, thread.batch))
                    if thread.has_ended or thread.batch.evaluations > left:
                        del pending[thread]
                    elif thread.batch is _NO_BATCH:
                        pending[thread] = iter(())
                    else:
                        pending[thread] = self._submit(thread.batch)
                        left -= thread.batch.evaluations
                        idle_rounds = 0
            before_round()
        finally:
            for thread in self._threads:
                thread.cancel()
            self._threads = []

    def _fetch(self, batch: _Batch) -> list[Any]:
        thread = threading.current_thread()
        if isinstance(thread, _SearchThread) and thread in self._threads:
            return thread.suspend(batch)
        return self._received(self._submit(batch), batch)

    def _submit(self, batch: _Batch) -> Iterator[Any]:
        self._clock.check()
        if self._clock.evaluations and self._clock.is_up():
            return iter(())
        return self._pool.submit(batch.task, list(batch.rows.copy()))

    def _received(self, coming: Iterator[Any], batch: _Batch) -> list[Any]:
        answers = list(coming)
        if len(answers) < len(batch.rows) and not self._clock.is_sampling:
            raise TimeIsUp
        return answers
