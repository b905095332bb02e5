"""Running a study: find the runs that the store lacks, have them made, and store each as it ends."""

import contextlib
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import joblib
from rich.console import Console
from rich.progress import BarColumn, Progress, ProgressColumn, TextColumn, TimeElapsedColumn, TimeRemainingColumn

from mmopt._errors import InputError, whole_number
from mmopt.experiments._files import counted, listed, say
from mmopt.experiments._plan import Plan, run_seed
from mmopt.experiments._pool import in_this_process, on_dask, on_local_workers
from mmopt.experiments._store import Record, Store, exclusive, open_store
from mmopt.experiments._worker import Failure, Job

if TYPE_CHECKING:
    from mmopt.experiments._results import Results
    from mmopt.experiments._study import Study

# Built-in code spends this many evaluations in about the time that workers take to start.
_NOT_WORTH_WORKERS = 1_000_000


class RunsFailedError(RuntimeError):
    """Some runs of a study failed. The message names them; all the others are stored."""


def run_study(
    study: "Study",
    folder: Path,
    jobs: int | None,
    shard: tuple[int, int] | None,
    scheduler: str | None,
    progress: bool,
    report: bool,
    *,
    isolate: bool = False,
) -> "Results":
    """See `Study.run`. With `isolate`, users' code runs in a worker even if there is only one."""
    workers = joblib.cpu_count() if jobs in (None, -1) else whole_number("jobs", jobs)
    if shard is not None and not 1 <= shard[0] <= shard[1]:
        raise InputError(f"There is no shard {shard[0]}/{shard[1]}. Shards count from 1: 1/4, 2/4, 3/4 and 4/4.")
    plan, all_jobs = study._prepare()
    in_process = not scheduler and workers == 1 and not (isolate and not all(job.builtin for job in all_jobs))
    for job in [] if in_process else all_jobs:
        job.optimizer.pack(), job.problem.pack()

    with exclusive(folder):
        with open_store(folder, create=True) as store:
            wanted = _share(all_jobs, plan.runs, shard)
            missing = {job: sorted(set(runs) - store.finished(job.cell.key)) for job, runs in wanted.items()}
            if progress:
                _announce(plan, store.plan(), sum(map(len, wanted.values())), sum(map(len, missing.values())))
            store.set_plan(plan)
            # Run 1 of every cell comes first, so that failures show early and the time left is well judged.
            turns = range(max(map(len, missing.values())))
            tasks = ((job, runs[turn]) for turn in turns for job, runs in missing.items() if turn < len(runs))
            work = sum(job.cell.budget * len(runs) for job, runs in missing.items())
            brief = work <= _NOT_WORTH_WORKERS and all(job.builtin for job in all_jobs)
            if scheduler and work:
                outcomes = on_dask(tasks, scheduler)
            elif in_process or brief or not work:
                outcomes = in_this_process(tasks)
            else:
                outcomes = on_local_workers(tasks, workers)
            failures = _collect(outcomes, store, missing, progress)

        from mmopt.experiments._results import Results

        results = Results(folder)
        results._write_runs()
        if failures:
            raise RunsFailedError(_explain(failures, plan, folder))
        if report and (shard is None or not results._missing()):
            results._write_report()
    return results


def _share(jobs: list[Job], runs: int, shard: tuple[int, int] | None) -> dict[Job, range]:
    """The run numbers of each job that fall to this shard, dealt round like cards, whatever the study's order."""
    index, count = shard or (1, 1)
    ordered = sorted(jobs, key=lambda job: (job.cell.problem, job.cell.algorithm))
    place = {job: position for position, job in enumerate(ordered)}
    return {job: range(1 + (index - 1 - place[job] * runs) % count, runs + 1, count) for job in jobs}


def _announce(plan: Plan, previous: Plan | None, wanted: int, missing: int) -> None:
    shape = [
        counted(len(plan.algorithms), "algorithm"),
        counted(len(plan.problems), "problem"),
        counted(plan.runs, "run"),
    ]
    say(f"{' x '.join(shape)}: {counted(missing, 'run')} to make, {wanted - missing:,} already stored.")
    if previous is None:
        return
    keys = {(cell.algorithm, cell.problem): cell.key for cell in previous.cells}
    changed = [cell for cell in plan.cells if keys.get((cell.algorithm, cell.problem), cell.key) != cell.key]
    if changed:
        names, places = (
            listed(list(dict.fromkeys(getattr(c, role) for c in changed))) for role in ("algorithm", "problem")
        )
        say(f"Code, settings, budget or seed changed for {names} on {places}. The earlier runs are kept but not used.")
    if dropped := [name for name in previous.algorithms if name not in plan.algorithms]:
        say(
            f"The runs of {listed(dropped)} stay stored, but this study's tables leave them out. "
            "To extend a study, use --add."
        )


def _collect(
    outcomes: Iterator[Record | Failure], store: Store, missing: dict[Job, list[int]], progress: bool
) -> list[Failure]:
    failures: list[Failure] = []
    budgets = {job.cell.key: job.cell.budget for job in missing}
    total, work = sum(map(len, missing.values())), sum(job.cell.budget * len(runs) for job, runs in missing.items())
    with _progress(total, work, progress) as advance:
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


@contextlib.contextmanager
def _progress(runs: int, evaluations: int, enabled: bool) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and a line now and then in a log. Both measure work in evaluations."""
    console = Console(stderr=True)
    live = console.is_terminal or console.is_jupyter
    columns: list[str | ProgressColumn] = [
        TextColumn("{task.description}"),
        BarColumn(),
        TimeElapsedColumn(),
        "spent,",
        TimeRemainingColumn(),
        "left",
    ]
    bar = Progress(
        *columns,
        console=console,
        disable=not (enabled and live and runs),
        redirect_stdout=False,
        refresh_per_second=4,
        speed_estimate_period=300,
    )
    task = bar.add_task(f"0/{runs} runs", total=evaluations)
    done = spent = 0
    start = last_line = time.monotonic()

    def advance(budget: int) -> None:
        nonlocal done, spent, last_line
        done, spent, now = done + 1, spent + budget, time.monotonic()
        bar.update(task, completed=spent, description=f"{done}/{runs} runs")
        if enabled and not live and now - last_line > 15:
            last_line = now
            say(f"{done}/{runs} runs, about {(now - start) * (evaluations / spent - 1) / 60:.1f} minutes left")

    with contextlib.nullcontext() if bar.disable else bar:
        yield advance


def _explain(failures: list[Failure], plan: Plan, folder: Path) -> str:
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
