"""The process pool. Unlike the standard library's, it can end one call at a time limit and go on after a crash."""

import contextlib
import pickle
import queue
import signal
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

from mmopt._runtime.parallel.protocol import Failure
from mmopt._runtime.parallel.worker import Worker

# Besides Ctrl-C, scripts raise exceptions on a batch system's notice and on a timer.
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGALRM") if hasattr(signal, name)]
WAIT_SECONDS = 0.25


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal's handler waits until the block ends, so the block must be brief. A second signal does not wait.

    Threads, queues and events take their locks in Python code. An exception from a handler can leave one held,
    and a later wait for it never ends.
    """
    handlers: dict[int, Any] = {}
    arrived: list[tuple[int, Any]] = []
    is_holding = True

    def hold(number: int, frame: Any) -> None:
        if is_holding and not arrived:
            arrived.append((number, frame))
        else:
            handlers[number](number, frame)

    try:
        if threading.current_thread() is threading.main_thread():  # Handlers run in no other thread.
            for number in _SIGNALS:
                if callable(handler := signal.getsignal(number)):
                    handlers[number] = handler
                    signal.signal(number, hold)
        yield
    finally:
        is_holding = False
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number, frame in arrived:
            handlers[number](number, frame)


@dataclass(eq=False)
class Task:
    """One call for a worker to make."""

    name: str  # For the user: "DNPSO on cec2013-6, run 3".
    call: Callable[[], Any]  # Plain `pickle` must be able to send it.
    about: Any = None  # The caller's own data, which is not sent.
    time_limit: float | None = None
    retry: bool = True  # Whether a study tries it once more if its worker dies, which may be no fault of its own.
    fresh: bool = False  # Whether it needs a process that has made no call yet.


Done: TypeAlias = tuple[Task, Any]  # A task, with what its call returned or a Failure.


def core_count() -> int:
    """The cores that this process may use, within the limits of a container or a batch job."""
    import joblib  # It is slow to import.

    return joblib.cpu_count()


class ProcessPool:
    """Workers that are started as they are needed. Each has a thread here that waits for it.

    The caller's thread only ever touches `SimpleQueue`s, which Ctrl-C cannot leave locked.

    Args:
        size: The most workers.
        setup: A function of no arguments, which each worker calls first.
        threads: The most threads that numerical libraries may use in each worker.
    """

    def __init__(self, size: int, setup: Callable[[], Any], threads: int = 1) -> None:
        self._size, self._setup, self._threads_each = size, pickle.dumps(setup), threads
        self._unfinished = 0
        self._waiting: queue.SimpleQueue[tuple[Task, bytes] | None] = queue.SimpleQueue()
        self._done: queue.SimpleQueue[tuple[Task, bytes | Failure]] = queue.SimpleQueue()
        self._workers: dict[Worker, threading.Thread] = {}
        self._busy: dict[Worker, str] = {}  # With the name of each one's task.

    def capacity(self) -> int:
        """How many tasks it should hold, so that no worker is idle while the caller deals with an outcome."""
        return 2 * self._size

    def submit(self, task: Task) -> None:
        request = pickle.dumps(task.call)
        self._unfinished += 1
        self._waiting.put((task, request))
        if len(self._workers) < min(self._unfinished, self._size):
            with uninterrupted():
                worker = Worker(self._setup, self._threads_each)
                thread = threading.Thread(target=self._serve, args=[worker], daemon=True)
                thread.start()
                self._workers[worker] = thread

    def wait(self, seconds: float = WAIT_SECONDS) -> list[Done]:
        """The tasks that have ended. If none ends within these seconds, the list is empty."""
        done = []
        with contextlib.suppress(queue.Empty):
            done.append(self._done.get(timeout=seconds))
            while True:
                done.append(self._done.get_nowait())
        self._unfinished -= len(done)
        return [(task, unpickled(answer)) for task, answer in done]

    def longest(self) -> tuple[float, str]:
        """The seconds and the name of the task that has been running longest, or (0, ""). Any thread may ask."""
        return max([(worker.seconds, name) for worker, name in self._busy.copy().items()], default=(0, ""))

    def close(self) -> None:
        """End the workers, and any calls that are under way."""
        with uninterrupted():
            for worker in self._workers:
                if self._unfinished:
                    worker.cancel()
                self._waiting.put(None)
            for thread in self._workers.values():
                thread.join()

    def _serve(self, worker: Worker) -> None:
        for task, request in iter(self._waiting.get, None):
            self._busy[worker] = task.name
            try:
                answer = worker.call(request, task.time_limit, task.fresh)
            except Exception as error:  # If this thread ended, the caller would wait for ever.
                answer = Failure(f"Its worker could not be used: {error!r}", died=True)
            del self._busy[worker]
            self._done.put((task, answer))
        worker.close()


def unpickled(answer: bytes | Failure) -> Any:
    """The outcome in a worker's answer."""
    return answer if isinstance(answer, Failure) else pickle.loads(answer)
