"""Running a study: find the runs that the store lacks, have them made, and store each as it ends."""

import contextlib
import functools
import random
import signal
import threading
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mmopt._errors import InputError, whole_number
from mmopt._runtime.parallel.pool import ProcessPool, Task, core_count
from mmopt._runtime.parallel.protocol import Failure
from mmopt._scores.counts import ACCURACIES
from mmopt.experiments._messages import counted, listed, say
from mmopt.experiments._study.planning.checks import check_limit
from mmopt.experiments._study.planning.plan import Plan, run_seed
from mmopt.experiments._study.reuse.behaviour import Check, with_stored_keys
from mmopt.experiments._study.running.cluster import DaskWorkers
from mmopt.experiments._study.running.dispatch import InThisProcess, Pool, dispatch
from mmopt.experiments._study.running.jobs import Job
from mmopt.experiments._study.running.progress import SAMPLE, Display, announce, under_way
from mmopt.experiments._study.running.runs import make_run_with_notes, set_up_worker
from mmopt.experiments._study.store.database import Backlog, Store, open_store

# Each such run costs a new worker or a whole time limit, so a cell that has nothing else to show is given up.
MOST_FATAL = 3
# Built-in code spends this many evaluations in about the time that workers take to start.
_NOT_WORTH_WORKERS = 1_000_000
# By default a reference set may cost as much as all the runs on its problem, or else this many evaluations.
_LEAST_REFERENCE_BUDGET = 200_000
# Its poor solutions get this share of the evaluations that the runs spent, or else this many.
_PATIENCE_SHARE, _LEAST_PATIENCE = 0.1, 2000


class Failures:
    def __init__(self) -> None:
        self.failed: dict[str, list[tuple[str, int, int, str]]] = {}  # By algorithm: problem, run, seed and reason.
        self.fatal: Counter[Job] = Counter()
        self.skipped: Counter[Job] = Counter()
        self.unstartable: set[str] = set()  # The algorithms whose interpreter did not start.

    def __bool__(self) -> bool:
        return bool(self.failed)

    def add(self, job: Job, run: int, failure: Failure) -> None:
        algorithm, problem = job.cell.algorithm, job.cell.problem
        seed = run_seed(job.study_seed, algorithm, problem, run)
        self.failed.setdefault(algorithm, []).append((problem, run, seed, failure.reason))
        self.fatal[job] += failure.died or failure.timed_out
        if failure.cannot_start:
            self.unstartable.add(algorithm)

    def explain(self, folder: Path) -> str:
        skipped = f", and {counted(self.skipped.total(), 'more run')} skipped" if self.skipped else ""
        lines = [f"{counted(sum(map(len, self.failed.values())), 'run')} failed{skipped}."]
        for algorithm, own in sorted(self.failed.items()):
            # One example of each kind of failure, told apart by its first words.
            kinds = {entry[3].partition(":")[0]: entry for entry in sorted(own, reverse=True)}
            shown = sorted(kinds.values())[:3]
            lines += [f"{algorithm} on {name}, run {run} (seed {seed}): {reason}" for name, run, seed, reason in shown]
            if rest := [f"{problem} run {run}" for problem, run, *_ in sorted(set(own) - set(shown))]:
                lines.append(f"{algorithm} also failed on {listed(rest)}.")
            given_up = {job.cell.problem: n for job, n in self.skipped.items() if job.cell.algorithm == algorithm}
            if given_up and algorithm in self.unstartable:
                lines.append(f"{algorithm} was skipped, because its interpreter did not start.")
            elif given_up:
                places = listed([f"{problem} ({counted(n, 'run')})" for problem, n in sorted(given_up.items())])
                lines.append(
                    f"{algorithm} was skipped on {places}, after at least {MOST_FATAL} runs there died or passed "
                    "the time limit and none finished."
                )
        lines.append(f"Finished runs are stored in {folder}. Mend the cause, and the same command makes the rest.")
        return "\n".join(lines)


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
    check: bool = True
    time_limit: float | None = None

    @property
    def workers(self) -> int:
        return core_count() if self.jobs in (None, -1) else whole_number("jobs", self.jobs)

    def in_process(self, jobs: list[Job]) -> bool:
        isolated = self.isolate and not all(job.builtin for job in jobs)
        return self.workers == 1 and not (self.scheduler or self.time_limit or isolated)

    def get_ready(self, jobs: list[Job]) -> None:
        """Refuse what cannot be done, before the folder is touched."""
        if self.shard is not None and not 1 <= self.shard[0] <= self.shard[1]:
            index, count = self.shard
            raise InputError(f"There is no shard {index}/{count}. Shards count from 1: 1/4, 2/4, 3/4 and 4/4.")
        if self.jobs not in (None, -1):
            check_limit("workers on one machine", self.workers)
        payloads = [payload for job in jobs for payload in (job.optimizer, job.problem) if not payload.builtin]
        in_process = bool(payloads) and self.in_process(jobs)
        for payload in dict.fromkeys(payloads):
            if in_process:
                payload.prepare_in_this_process()
            else:
                payload.pickled()


class _Terminated(KeyboardInterrupt):
    """SIGTERM has come. The code that cleans up after Ctrl-C does so after this too."""


@contextlib.contextmanager
def ending_cleanly_on_sigterm(folder: Path) -> Iterator[None]:
    """A batch system sends SIGTERM at its time limit. A script's own handler for it stays in place."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return

    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # It may come twice: to the job, and to each of its processes.
        raise _Terminated

    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    except _Terminated as termination:
        notes = "".join(f"{note} " for note in getattr(termination, "__notes__", []))
        say(f"Ended by SIGTERM. {notes}Finished runs are stored in {folder}, and the same command resumes.")
        raise SystemExit(128 + signal.SIGTERM) from None
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def make_runs(plan: Plan, jobs: list[Job], folder: Path, how: Execution) -> Failures:
    """Store the plan and each run of it that the folder lacks. The caller holds the folder's lock."""
    with open_store(folder, create=True) as store:
        finished = store.finished()
        jobs = with_stored_keys(jobs, store, finished)
        expected = _missing(_share(jobs, plan.runs, how.shard), finished)
        with open_pool(jobs, expected, how) as pool, Display(pool, how.progress) as display:
            check = Check(jobs, store, finished, pool, how.time_limit)
            if how.check:
                check.make(with_reference_runs=how.shard is not None and how.shard[1] > 1)
            jobs, origins = check.current()
            plan, wanted = replace(plan, cells=[job.cell for job in jobs]), _share(jobs, plan.runs, how.shard)
            missing = _missing(wanted, finished)
            if how.progress:
                announce(plan, store.plan(), sum(map(len, wanted.values())), sum(missing.values()))
            with store.all_or_nothing():
                store.set_plan(plan)
                store.set_origins(origins)
            display.begin(missing)
            failures = _collect(wanted, finished, store, pool, display, how.time_limit)
            _make_reference_sets(plan, jobs, store, pool, how.time_limit)
            return failures


def _make_reference_sets(plan: Plan, jobs: list[Job], store: Store, pool: Pool, time_limit: float | None) -> None:
    unknown = [problem.name for problem in plan.problems if problem.known() is None]
    tasks = (
        _reference_task(plan, [job for job in jobs if job.cell.problem == name], store, time_limit) for name in unknown
    )
    for batch in dispatch(pool, filter(None, tasks)):
        for task, reference in batch:
            if isinstance(reference, Failure):
                say(f"Warning: the optima of {task.about} could not be refined. {reference.reason}")
                continue
            store.add_reference_set(reference)
            optima = "1 optimum" if len(reference.f) == 1 else f"{len(reference.f):,} optima"
            say(f"{task.name} has {optima}, and cost {counted(reference.evaluations, 'evaluation')}.")
            if reference.cap is not None:
                say("Warning: it is unfinished, so the scores are unreliable. Raise --reference-budget and run again.")


def _reference_task(plan: Plan, jobs: list[Job], store: Store, time_limit: float | None) -> Task | None:
    """It makes the set of these jobs' problem. There is none if the store has one from these very runs."""
    from mmopt.experiments._study.running.reference import make_reference_set  # SciPy is slow to import.

    name = jobs[0].cell.problem
    budgets = [job.cell.budget for job in jobs]
    total = plan.runs * sum(budgets)
    runs = store.runs_digest(plan, name)
    cap = max(total, _LEAST_REFERENCE_BUDGET) if plan.reference_budget is None else plan.reference_budget
    stored = store.reference_set(runs)
    if stored and not stored.joined and (stored.cap is None or stored.cap >= cap):
        return None
    records = []
    for job in sorted(jobs, key=lambda job: job.cell.algorithm):  # The study's order must not decide between equals.
        records += [record for record in store.records(job.cell.key, 1, plan.runs) if len(record.f)]
    if not records:
        return None
    x = np.vstack([record.x for record in records])
    f = np.concatenate([record.f for record in records])
    accuracy = max(*plan.accuracy, *ACCURACIES)
    patience = max(int(_PATIENCE_SHARE * sum(record.evaluations for record in records)), _LEAST_PATIENCE)
    say(f"Refining the optima of {name}, with at most {counted(cap, 'evaluation')} (--reference-budget).")
    call = functools.partial(make_reference_set, jobs[0].problem, runs, x, f, accuracy, cap, patience)
    return Task(f"The reference set of {name}", call, name, time_limit and time_limit * max(1, cap / min(budgets)))


@contextlib.contextmanager
def open_pool(jobs: list[Job], missing: dict[Job, int], how: Execution) -> Iterator[Pool]:
    work = sum(job.cell.budget * count for job, count in missing.items())
    brief = work <= _NOT_WORTH_WORKERS and all(job.builtin for job in jobs) and not how.time_limit
    pool: Pool
    if how.scheduler:
        pool = DaskWorkers(how.scheduler)
    else:
        pool = InThisProcess() if brief or how.in_process(jobs) else ProcessPool(how.workers, set_up_worker)
    with contextlib.closing(pool):
        try:
            yield pool
        except KeyboardInterrupt as interruption:
            if longest := under_way(pool, at_least=0):
                interruption.add_note(f"{longest}.")
            raise


def _share(jobs: list[Job], runs: int, shard: tuple[int, int] | None) -> dict[Job, range]:
    """The run numbers of each job that fall to this shard, dealt out in turn, whatever the study's order."""
    index, count = shard or (1, 1)
    ordered = sorted(jobs, key=lambda job: (job.cell.problem, job.cell.algorithm))
    place = {job: position for position, job in enumerate(ordered)}
    return {job: range(1 + (index - 1 - place[job] * runs) % count, runs + 1, count) for job in jobs}


def _missing(wanted: dict[Job, range], finished: dict[str, set[int]]) -> dict[Job, int]:
    return {job: len(runs) - sum(r in runs for r in finished.get(job.cell.key, ())) for job, runs in wanted.items()}


def _round_robin(wanted: dict[Job, range], finished: dict[str, set[int]]) -> Iterator[tuple[Job, int]]:
    """One run of every cell comes first, so that failures show early and the time left can be judged."""

    def missing_runs(job: Job) -> Iterator[tuple[Job, int]]:
        stored = finished.get(job.cell.key, ())
        return ((job, run) for run in wanted[job] if run not in stored)

    cells = deque(map(missing_runs, wanted))
    if len(cells) > SAMPLE:
        random.Random(0).shuffle(cells)  # Suites put their cheap problems first.
    while cells:
        if turn := next(cells[0], None):
            yield turn
            cells.rotate(-1)
        else:
            cells.popleft()


def _collect(
    wanted: dict[Job, range],
    finished: dict[str, set[int]],
    store: Store,
    pool: Pool,
    display: Display,
    time_limit: float | None,
) -> Failures:
    failures = Failures()
    backlog = Backlog(store)
    succeeded = set(finished)
    noted: set[tuple[str, str]] = set()  # Each algorithm's note on a topic is given once.

    def tasks() -> Iterator[Task]:
        for job, run in _round_robin(wanted, finished):
            is_hopeless = failures.fatal[job] >= MOST_FATAL and job.cell.key not in succeeded
            if is_hopeless or job.cell.algorithm in failures.unstartable:
                failures.skipped[job] += 1
                display.advance(job, None)
            else:
                call = functools.partial(make_run_with_notes, job, run)
                yield Task(job.describe(run), call, (job, run), time_limit, retry=not failures.fatal[job])

    try:
        for batch in dispatch(pool, tasks()):
            backlog.add([outcome[0] for _, outcome in batch if not isinstance(outcome, Failure)])
            for task, outcome in batch:
                job, run = task.about
                if isinstance(outcome, Failure):
                    if job.cell.algorithm not in failures.failed:
                        display.warn(f"{task.name} failed, and the study goes on. {outcome.reason.splitlines()[0]}")
                    failures.add(job, run, outcome)
                    display.advance(job, None)
                else:
                    succeeded.add(job.cell.key)
                    record, notes = outcome
                    display.advance(job, record.seconds)
                    for topic, text in notes.items():
                        if (job.cell.algorithm, topic) not in noted:
                            noted.add((job.cell.algorithm, topic))
                            say(f"Note: {text} ({task.name}. Its other runs are not reported.)")
        backlog.wait()
    except KeyboardInterrupt as interruption:
        if lost := backlog.last_try():
            interruption.add_note(f"{counted(lost, 'finished run')} could not be stored, as the store was locked.")
        raise
    except InputError:
        backlog.last_try()
        raise
    return failures
