"""Handing tasks to a Dask cluster, whose workers may come and go. None is ever run in the driver."""

import contextlib
import logging
import pickle
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from mmopt._errors import InputError
from mmopt._runtime.parallel.pool import WAIT_SECONDS, Done, Task, unpickled
from mmopt._runtime.parallel.protocol import Failure
from mmopt.experiments._messages import say
from mmopt.experiments._study.running import remote
from mmopt.experiments._study.running.runs import set_up_worker

_CONNECT_SECONDS = 10
_ANSWER_SECONDS = 60  # A scheduler that is silent for this long counts as gone.
_REFRESH_SECONDS = 0.5  # The list of workers is fetched this often.


class DaskWorkers:
    """It connects at the first task, so a study with nothing to make or check needs no scheduler."""

    def __init__(self, address: str) -> None:
        self._address, self._study = address, uuid.uuid4().hex
        self._cleanup = contextlib.ExitStack()
        self._client: Any = None
        self._unsent: list[Task] = []
        self._sent: dict[Any, tuple[Task, set[str]]] = {}  # By future, with the workers that it is limited to.
        self._started: dict[str, float] = {}  # By a future's key.
        self._threads: dict[str, int] = {}  # By a worker's address.
        # For each worker that was asked, the software that it has in place of ours, or "".
        self._mismatches: dict[str, str] = {}
        self._reported: set[str] = set()
        self._refreshed_at, self._waiting, self._served = 0.0, False, False

    def capacity(self) -> int:
        # Some tasks always queue, which is what makes an adaptive cluster grow.
        return 2 * sum(self._threads[worker] for worker in self._usable()) + 2

    def submit(self, task: Task) -> None:
        self._unsent.append(task)

    def wait(self) -> list[Done]:
        if self._client is None:
            self._connect()
        with self._reporting_a_lost_scheduler():
            if time.monotonic() - self._refreshed_at > _REFRESH_SECONDS:
                self._refresh_workers()
            self._send()
            deadline = time.monotonic() + WAIT_SECONDS
            while not self._ended.has_ready() and time.monotonic() < deadline:
                time.sleep(0.005)
            return [done for future, answer in self._ended.next_batch(False) for done in self._take(future, answer)]

    def longest(self) -> tuple[float, str]:
        now = time.monotonic()
        running = [(now - self._started.get(f.key, now), task.name) for f, (task, _) in self._sent.copy().items()]
        return max((entry for entry in running if entry[0]), default=(0, ""))

    def close(self) -> None:
        with self._cleanup, contextlib.suppress(Exception):
            if self._client is not None and self._client.status == "running":
                self._on_workers(None, 2, remote.finish, self._study)

    def _connect(self) -> None:
        try:
            from distributed import Client, as_completed
        except ImportError:
            raise InputError(
                "--scheduler needs Dask. Install the extra mmopt[dask], or: pip install distributed"
            ) from None
        # Dask logs a traceback for each thing that fails when a scheduler goes.
        for logger in map(logging.getLogger, ("distributed", "distributed.client", "tornado.application")):
            self._cleanup.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        try:
            client = Client(self._address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {self._address} ({error}). Check the address.") from None
        self._cleanup.enter_context(contextlib.suppress(OSError))
        self._cleanup.callback(client.close, timeout=2)
        self._client = client
        self._software = remote.software()
        self._ended = as_completed(loop=client.loop, with_results=True, raise_errors=False)
        client.subscribe_topic(remote.TOPIC, self._on_progress_event)

    @contextlib.contextmanager
    def _reporting_a_lost_scheduler(self) -> Iterator[None]:
        try:
            yield
        except (Exception, CancelledError) as error:
            if self._client.status == "running" and not isinstance(error, OSError):
                raise
            raise InputError(
                f"The Dask scheduler at {self._address} has gone. Finished runs are stored. Start a scheduler "
                "again, and the same command resumes."
            ) from None

    def _on_progress_event(self, event: tuple[float, Any]) -> None:
        key, seconds = event[1]
        if key.startswith(f"mmopt-{self._study}"):
            self._started[key] = time.monotonic() - seconds

    def _usable(self) -> set[str]:
        return {worker for worker in self._threads if not self._mismatches.get(worker)}

    def _refresh_workers(self, after_error: bool = False) -> None:
        if self._client.status != "running":
            raise ConnectionError
        self._threads = self._client.sync(self._client.nthreads, callback_timeout=_ANSWER_SECONDS)
        self._refreshed_at = time.monotonic()
        if after_error or any(self._mismatches.values()):
            self._check_new_workers()
            self._report_mismatches()
        usable = self._usable()
        if not usable and not self._waiting:
            say(f"Waiting for a worker to join {self._address}...")
        self._waiting = not usable
        for future, (task, allowed) in list(self._sent.items()):
            if allowed and not allowed & usable:
                del self._sent[future]
                future.cancel()
                self._unsent.append(task)

    def _check_new_workers(self) -> None:
        """Ask new workers for their software. Each task checks it too, so this is needed only once one has failed."""
        if new := [worker for worker in self._threads if worker not in self._mismatches]:
            answers = self._on_workers(new, _ANSWER_SECONDS, remote.software)
            self._note_software(
                {worker: answer for worker, answer in answers.items() if not isinstance(answer, OSError)}
            )

    def _note_software(self, answers: dict[str, Any]) -> None:
        self._mismatches |= {worker: "" if has == self._software else _in_words(has) for worker, has in answers.items()}

    def _report_mismatches(self) -> None:
        """Name each kind of wrong software once. If no worker has the right software, that is an error."""
        for worker, mismatch in self._mismatches.items():
            if mismatch and mismatch not in self._reported:
                self._reported.add(mismatch)
                message = f"The Dask worker {worker} has {mismatch}, but this machine has {self._software}."
                if all(self._mismatches.values()) and not self._served:
                    raise InputError(f"{message} Install the same on both, and start the workers again.")
                say(f"{message} Such workers get no runs.")

    def _on_workers(self, workers: list[str] | None, seconds: float, *call: Any) -> dict[str, Any]:
        return self._client.sync(
            self._client.run,
            pickle.loads,
            _pickled_call(*call),
            workers=workers,
            on_error="return",
            callback_timeout=seconds,
        )

    def _send(self) -> None:
        is_restricted = any(self._mismatches.get(worker) for worker in self._threads)
        allowed = {worker for worker in self._threads if self._mismatches.get(worker) == ""} if is_restricted else set()
        while self._unsent and (allowed or not is_restricted):
            task = self._unsent.pop(0)
            setup, request = pickle.dumps(set_up_worker), pickle.dumps(task.call)
            call = _pickled_call(remote.make, self._study, self._software, setup, request, task.time_limit, task.fresh)
            key = f"mmopt-{self._study}{uuid.uuid4().hex[:8]}"
            future = self._client.submit(pickle.loads, call, key=key, workers=sorted(allowed) or None)
            self._sent[future] = task, allowed
            self._ended.add(future)

    def _take(self, future: Any, answer: Any) -> list[Done]:
        if future not in self._sent:
            return []
        task, allowed = self._sent.pop(future)
        self._started.pop(future.key, None)
        if isinstance(answer, bytes | Failure):
            self._served = True
            return [(task, unpickled(answer))]
        error = answer[1] if future.status == "error" else None
        if isinstance(answer, remote.WrongSoftware):
            self._note_software({answer.address: answer.software})
        # A worker with no mmopt, or an older one, cannot say so itself.
        self._refresh_workers(after_error=error is not None)
        may_be_wrong_worker = error and not allowed and any(map(self._mismatches.get, self._threads))
        if isinstance(answer, remote.WrongSoftware) or may_be_wrong_worker:
            self._unsent.append(task)
            return []
        # Dask gives the runs of a lost worker to another by itself, and fails one only after several such losses.
        return [(task, Failure(f"Dask lost it: {error or 'it was cancelled'}", died=True))]


def _in_words(answer: Any) -> str:
    return str(answer) if isinstance(answer, remote.Software) else f"another version of mmopt, or none ({answer})"


def _pickled_call(function: Callable[..., Any], *arguments: Any) -> bytes:
    """Bytes whose unpickling makes the call. The scheduler only passes them on, so it needs no mmopt."""

    class Call:
        def __reduce__(self) -> tuple[Any, ...]:
            return function, arguments

    return pickle.dumps(Call(), protocol=5)
