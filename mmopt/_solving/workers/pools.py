"""Where points are evaluated: in processes of our own, or by a user's map."""

import concurrent.futures
import contextlib
import multiprocessing
import numbers
import os
import queue
from collections.abc import Callable, Iterator
from typing import Any

from mmopt._errors import InputError, whole_number
from mmopt._solving.stopping import Clock
from mmopt._solving.workers.signals import uninterrupted
from mmopt._solving.workers.task import VALUE, Task, install, owned, run_installed
from mmopt._types import Floats

USUAL_SIZE = 8  # A map may not say how many workers it has.
_WORTH_A_MESSAGE = 2e-3  # Seconds of work. Quicker points travel together.
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


class Processes:
    """They are forked where that is Python's own default, since it takes no time. Elsewhere loky starts them."""

    def __init__(self, workers: Any, tasks: list[Task], clock: Clock) -> None:
        from joblib import cpu_count
        from joblib.externals import loky

        if isinstance(workers, bool) or not isinstance(workers, numbers.Real):
            raise InputError(
                f"workers must be a number of processes, or a map such as an executor's .map, not {workers!r:.80}."
            )
        self.size = cpu_count() if workers == -1 else whole_number("workers, unless it is -1 for all cores,", workers)
        self._clock, self._seconds = clock, _WORTH_A_MESSAGE
        method = multiprocessing.get_start_method(allow_none=True) or multiprocessing.get_all_start_methods()[0]
        threads = str(max(1, cpu_count() // self.size))
        self._executor = loky.ProcessPoolExecutor(
            self.size,
            context=multiprocessing.get_context("fork") if method == "fork" else None,
            initializer=install,
            initargs=(tasks, os.getpid()),
            env={name: os.environ.get(name, threads) for name in _THREAD_LIMITS},
        )

    def start(self) -> None:
        """Call this before there is a progress bar's thread to fork."""
        with uninterrupted():
            self._executor.submit(int)

    def submit(self, task: int, points: list[Floats]) -> Iterator[Any]:
        """The work begins at once. Its answers end early if the time is up."""
        size = max(1, int(_WORTH_A_MESSAGE / max(self._seconds, 1e-9)))
        chunks = [points[k : k + size] for k in range(0, len(points), size)]
        with uninterrupted():
            return self._answers(task, [self._executor.submit(run_installed, task, chunk) for chunk in chunks])

    def _answers(self, task: int, futures: list[concurrent.futures.Future[Any]]) -> Iterator[Any]:
        for future in futures:
            while (outcome := _outcome_soon(future)) is None:
                if self._clock.points and self._clock.is_up():
                    return  # Cancelling the rest would keep loky from ending its workers.
            answers, self._seconds = outcome
            self._clock.points += len(answers) * (task == VALUE)
            yield from answers

    def close(self) -> None:
        # loky 3.6 fails in its own thread if it is told to kill its workers while some work has not been handed out.
        with uninterrupted():
            with contextlib.suppress(queue.Empty, AttributeError):
                while True:
                    self._executor._work_ids.get_nowait()  # noqa: SLF001
            self._executor.shutdown(kill_workers=True)


def _outcome_soon(future: concurrent.futures.Future[Any]) -> Any:
    """None if it is not yet done."""
    with uninterrupted():
        return future.result() if concurrent.futures.wait([future], 0.05).done else None


class Mapped:
    """`workers(function, points)` gives an answer for each point, or a future of one, as Dask's does."""

    def __init__(self, workers: Callable[..., Any], tasks: list[Task], clock: Clock) -> None:
        self._map, self._tasks, self._clock = workers, tasks, clock
        self._waiting: list[list[tuple[Floats, list[Any]]]] = [[] for _ in tasks]  # With where each answer goes.
        owner = getattr(workers, "__self__", None)
        sizes = [getattr(owner, name, None) for name in ("_max_workers", "_processes")]  # An executor's; a Pool's.
        self.size = next((size for size in sizes if isinstance(size, int)), USUAL_SIZE)
        if hasattr(owner, "nthreads"):  # Dask's client.
            self.size = sum(owner.nthreads().values())  # type: ignore[union-attr]

    def submit(self, task: int, points: list[Floats]) -> Iterator[Any]:
        """The points wait until some answer is needed, and then all that wait go as one batch."""
        mine: list[Any] = []
        self._waiting[task] += [(x, mine) for x in points]

        def answers() -> Iterator[Any]:
            for kind, batch in enumerate(self._waiting if not mine else ()):
                self._waiting[kind] = []
                for k, answer in enumerate(self._mapped(kind, [x for x, _ in batch]) if batch else ()):
                    batch[k][1].append(answer)
                    self._clock.points += kind == VALUE
            yield from mine

        return answers()

    def _mapped(self, task: int, points: list[Floats]) -> Iterator[Any]:
        """The answers end early if the time is up, and the map is a lazy one."""
        self._clock.check()
        answers, count = self._map(self._tasks[task], points), 0
        if not hasattr(answers, "__iter__"):
            raise InputError(f"workers(function, points) must return the answers, but it returned {answers!r:.80}.")
        for count, answer in enumerate(answers, 1):
            if count > len(points):
                break
            yield owned(answer.result() if hasattr(answer, "add_done_callback") else answer)
            if self._clock.is_up() and not isinstance(answers, list):
                return
        if count != len(points):
            raise InputError(f"workers(function, points) must return one answer for each of the {len(points)} points.")

    def start(self) -> None:
        """The user's pool is running."""

    def close(self) -> None:
        """The user's pool is the user's to close."""
