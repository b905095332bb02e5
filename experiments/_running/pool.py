"""Handing runs to joblib's workers, local or on Dask, and getting past workers that die."""

import contextlib
import itertools
import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor
from typing import Any, TypeAlias

import joblib

from mmopt._errors import InputError
from mmopt.experiments._io.messages import say
from mmopt.experiments._planning.jobs import Job
from mmopt.experiments._running.worker import Failure, make_run, start_worker
from mmopt.experiments._store.record import Record

Task: TypeAlias = tuple[Job, int]

# Restarting a worker takes a second or two, so an algorithm that keeps killing them is given up.
MOST_DEATHS = 3
MOST_UNSTORED = 100  # Finished runs that may wait for a slow disk before the workers pause.


def in_this_process(tasks: Iterable[Task]) -> Iterator[Record | Failure]:
    return itertools.starmap(make_run, tasks)


def on_local_workers(tasks: Iterable[Task], jobs: int) -> Iterator[Record | Failure]:
    with joblib.parallel_config("loky", inner_max_num_threads=1, initializer=start_worker):
        yield from _despite_deaths(tasks, jobs, BrokenExecutor)


def on_dask(tasks: Iterable[Task], address: str) -> Iterator[Record | Failure]:
    """Dask itself gives the runs of a lost worker to another, and gives up on one that kills several."""
    with _dask_client(address) as client:
        from distributed import KilledWorker

        if not client.nthreads():
            say(f"Waiting for a worker to join {address}...")
            client.wait_for_workers(1)
        with joblib.parallel_config("dask", client=client, wait_for_workers_timeout=0):
            yield from _despite_deaths(tasks, max(2, sum(client.nthreads().values())), KilledWorker)


@contextlib.contextmanager
def _dask_client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install the extra mmopt[dask], or: pip install distributed") from None
    logging.getLogger("distributed").setLevel(logging.ERROR)
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from None
    with client:
        yield client


def _despite_deaths(tasks: Iterable[Task], jobs: int, death: type[Exception]) -> Iterator[Record | Failure]:
    """A death takes all runs in flight with it. Each is then made alone, which shows the one to blame."""
    deaths: Counter[str] = Counter()
    waiting = (task for task in tasks if deaths[task[0].cell.algorithm] < MOST_DEATHS)
    while True:
        in_flight: dict[tuple[str, int], Task] = {}
        try:
            yield from _dispatch(waiting, jobs, in_flight)
            return
        except death:
            say("A worker died. Making the runs that were under way again, one at a time...")
        for job, run in list(in_flight.values()):
            if deaths[job.cell.algorithm] < MOST_DEATHS:
                try:
                    yield from _dispatch([(job, run)], jobs, {})
                except death:
                    deaths[job.cell.algorithm] += 1
                    yield Failure(job.cell.key, run, "Its worker died: a crash, an exit, or too little memory.")


def _dispatch(tasks: Iterable[Task], jobs: int, in_flight: dict[tuple[str, int], Task]) -> Iterator[Record | Failure]:
    waiting = iter(tasks)

    def calls(first: Task) -> Iterator[Any]:
        for job, run in itertools.chain([first], waiting):
            in_flight[job.cell.key, run] = job, run
            yield joblib.delayed(make_run)(job, run)
            if len(in_flight) > 2 * jobs + MOST_UNSTORED:  # joblib would go on, however far behind the store is.
                return

    for first in waiting:
        # joblib makes a single job's calls in this process, so one worker is two that get one run at a time.
        # Runs are not batched, so each is stored as soon as it ends.
        parallel = joblib.Parallel(
            max(jobs, 2), return_as="generator_unordered", batch_size=1, pre_dispatch=2 * jobs - 1 + (jobs > 1)
        )
        for outcome in parallel(calls(first)):
            del in_flight[outcome.key, outcome.run]
            yield outcome
