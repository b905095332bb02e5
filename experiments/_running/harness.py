"""Running a study: find the runs that the store lacks, have them made, and store each as it ends."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import joblib

from mmopt._errors import InputError, whole_number
from mmopt.experiments._io.messages import counted, listed
from mmopt.experiments._planning.jobs import Job
from mmopt.experiments._planning.plan import Plan, run_seed
from mmopt.experiments._running.pool import in_this_process, on_dask, on_local_workers
from mmopt.experiments._running.progress import announce, progress_display
from mmopt.experiments._running.worker import Failure
from mmopt.experiments._store.database import Store, open_store
from mmopt.experiments._store.record import Record

# Built-in code spends this many evaluations in about the time that workers take to start.
_NOT_WORTH_WORKERS = 1_000_000


class RunsFailedError(RuntimeError):
    """Some runs of a study failed. The message names them; all the others are stored."""


@dataclass(frozen=True)
class Execution:
    """How and where runs are made, which never changes their results. See `Study.run`."""

    jobs: int | None = None
    shard: tuple[int, int] | None = None
    scheduler: str | None = None
    progress: bool = True
    isolate: bool = False  # Whether users' code runs in a worker even if there is only one.

    @property
    def workers(self) -> int:
        return joblib.cpu_count() if self.jobs in (None, -1) else whole_number("jobs", self.jobs)

    def in_process(self, jobs: list[Job]) -> bool:
        return self.workers == 1 and not self.scheduler and not (self.isolate and not all(job.builtin for job in jobs))

    def check(self, jobs: list[Job]) -> None:
        """Refuse what cannot be done, before the folder is touched."""
        if self.shard is not None and not 1 <= self.shard[0] <= self.shard[1]:
            index, count = self.shard
            raise InputError(f"There is no shard {index}/{count}. Shards count from 1: 1/4, 2/4, 3/4 and 4/4.")
        for job in [] if self.in_process(jobs) else jobs:
            job.optimizer.pack(), job.problem.pack()


def make_runs(plan: Plan, jobs: list[Job], folder: Path, how: Execution) -> list[Failure]:
    """Store the plan and each run of it that the folder lacks. The caller holds the folder's lock."""
    with open_store(folder, create=True) as store:
        wanted = _share(jobs, plan.runs, how.shard)
        missing = {job: sorted(set(runs) - store.finished(job.cell.key)) for job, runs in wanted.items()}
        if how.progress:
            announce(plan, store.plan(), sum(map(len, wanted.values())), sum(map(len, missing.values())))
        store.set_plan(plan)
        # Run 1 of every cell comes first, so that failures show early and the time left is well judged.
        turns = range(max(map(len, missing.values())))
        tasks = ((job, runs[turn]) for turn in turns for job, runs in missing.items() if turn < len(runs))
        work = sum(job.cell.budget * len(runs) for job, runs in missing.items())
        brief = work <= _NOT_WORTH_WORKERS and all(job.builtin for job in jobs)
        if how.scheduler and work:
            outcomes = on_dask(tasks, how.scheduler)
        elif how.in_process(jobs) or brief or not work:
            outcomes = in_this_process(tasks)
        else:
            outcomes = on_local_workers(tasks, how.workers)
        return _collect(outcomes, store, missing, how.progress)


def _share(jobs: list[Job], runs: int, shard: tuple[int, int] | None) -> dict[Job, range]:
    """The run numbers of each job that fall to this shard, dealt round like cards, whatever the study's order."""
    index, count = shard or (1, 1)
    ordered = sorted(jobs, key=lambda job: (job.cell.problem, job.cell.algorithm))
    place = {job: position for position, job in enumerate(ordered)}
    return {job: range(1 + (index - 1 - place[job] * runs) % count, runs + 1, count) for job in jobs}


def _collect(
    outcomes: Iterator[Record | Failure], store: Store, missing: dict[Job, list[int]], progress: bool
) -> list[Failure]:
    failures: list[Failure] = []
    budgets = {job.cell.key: job.cell.budget for job in missing}
    total, work = sum(map(len, missing.values())), sum(job.cell.budget * len(runs) for job, runs in missing.items())
    with progress_display(total, work, progress) as advance:
        try:
            for outcome in outcomes:
                if isinstance(outcome, Failure):
                    failures.append(outcome)
                else:
                    store.add(outcome)
                advance(budgets[outcome.key])
        finally:
            with warnings.catch_warnings(action="ignore"):  # joblib warns of the runs that it cancels.
                getattr(outcomes, "close", lambda: None)()
    return failures


def explain(failures: list[Failure], plan: Plan, folder: Path) -> str:
    lines = [f"{counted(len(failures), 'run')} failed."]
    cells = {cell.key: cell for cell in plan.cells}
    for algorithm in plan.algorithms:
        own = sorted((cells[f.key].problem, f.run, f.reason) for f in failures if cells[f.key].algorithm == algorithm)
        if own:
            problem, run, reason = own[0]
            lines.append(
                f"{algorithm} on {problem}, run {run} (seed {run_seed(plan.seed, algorithm, problem, run)}): {reason}"
            )
        if own[1:]:
            lines.append(
                f"{algorithm} also failed on {listed([f'{problem} run {run}' for problem, run, _ in own[1:]])}."
            )
    lines.append(f"Finished runs are stored in {folder}. Mend the cause, and the same command makes the rest.")
    return "\n".join(lines)
