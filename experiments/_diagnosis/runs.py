"""Finding each problem's optima, and having the study's first runs made again. The store is only read."""

import functools
import math
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mmopt._contract.problem import Problem, function_of
from mmopt._errors import InputError
from mmopt._landscape import sample_landscape
from mmopt._runtime.compiling.jit import require_compiler
from mmopt._runtime.parallel.pool import Task
from mmopt._runtime.parallel.protocol import Failure
from mmopt._types import Floats
from mmopt.experiments._diagnosis.watching import Targets, WatchedRun, watch_run
from mmopt.experiments._messages import counted, listed, say
from mmopt.experiments._study.harness import MOST_FATAL, Execution, make_runs, open_pool
from mmopt.experiments._study.planning.design import Design
from mmopt.experiments._study.planning.plan import Plan, ProblemFacts
from mmopt.experiments._study.running.dispatch import Pool, dispatch, outcomes_of
from mmopt.experiments._study.running.jobs import Job, Payload, prepare
from mmopt.experiments._study.running.progress import Display
from mmopt.experiments._study.running.runs import loaded
from mmopt.experiments._study.scoring.rows import NOISE_ALLOWANCE, accuracies_on
from mmopt.experiments._study.store.database import FILE_NAME
from mmopt.experiments._study.store.record import Agreement, ReferenceSet, agreement
from mmopt.experiments._study.store.stored_study import StoredStudy

_RESOLUTION = 200  # Of a landscape, unless that would cost more than one run.


@dataclass
class Diagnosis:
    plan: Plan
    targets: dict[str, Targets] = field(default_factory=dict)  # By problem.
    landscapes: dict[str, Floats] = field(default_factory=dict)  # By problem, in one or two dimensions.
    runs: list[WatchedRun] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def optima(self) -> pd.DataFrame:
        """A row for each optimum in each run. What never happened is missing."""
        table = pd.concat([pd.DataFrame(_names(run) | run.optima) for run in self.runs], ignore_index=True)
        return table.replace(np.inf, np.nan).astype({"found_at": "Int64", "lost_at": "Int64"})

    def positions(self) -> pd.DataFrame:
        """Where each numbered optimum lies."""
        rows = []
        for problem, targets in self.targets.items():
            for number, point in enumerate(targets.x, 1):
                rows.append({"problem": problem, "optimum": number} | {f"x{j}": x for j, x in enumerate(point, 1)})
        return pd.DataFrame(rows)

    def series(self, kind: str) -> pd.DataFrame:
        """The runs' "records" or "diversity", with a row for each value."""
        rows = []
        for run in self.runs:
            for name, series in getattr(run, kind).items():
                rows += [(*_names(run).values(), int(count), name, value) for count, value in series.tolist()]
        return pd.DataFrame(rows, columns=["algorithm", "problem", "run", "evaluations", "name", "value"])


def _names(run: WatchedRun) -> dict[str, Any]:
    return {"algorithm": run.algorithm, "problem": run.problem, "run": run.run}


def watch_study(design: Design, folder: Path, how: Execution, accuracy: float | None) -> Diagnosis:
    """Without `accuracy`, each problem has its suite's own, or else the study's tightest."""
    require_compiler()
    plan, jobs = prepare(design)
    how = replace(how, time_limit=None if design.time_limit == math.inf else design.time_limit)
    how.get_ready(jobs)
    diagnosis = Diagnosis(plan)
    stored = _stored_study(folder)
    with open_pool(jobs, dict.fromkeys(jobs, plan.runs), how) as pool, Display(pool, how.progress) as display:
        for problem in plan.problems:
            limit = min(accuracies_on(problem, plan.accuracy)) if accuracy is None else accuracy
            if problem.optima is not None and problem.best is not None:
                targets = Targets(np.array(problem.optima), problem.best, problem.sign, limit, problem.unit)
                diagnosis.targets[problem.name] = targets
            else:
                own = [job for job in jobs if job.cell.problem == problem.name]
                _add_reference_set(diagnosis, problem, limit, own, stored, pool, how)
        jobs = [job for job in jobs if job.cell.problem in diagnosis.targets]
        if not jobs:
            raise InputError(f"{' '.join(diagnosis.notes)} Give the Problem optima=..., or try another algorithm.")
        display.begin(dict.fromkeys(jobs, plan.runs))
        _watch_all(diagnosis, jobs, pool, display, how.time_limit)
        _add_landscapes(diagnosis, jobs, pool)
    if stored:
        _compare_with_store(diagnosis, stored)
    return diagnosis


def _stored_study(folder: Path) -> StoredStudy | None:
    return StoredStudy(folder) if (folder / FILE_NAME).is_file() else None


def _watch_all(diagnosis: Diagnosis, jobs: list[Job], pool: Pool, display: Display, time_limit: float | None) -> None:
    turns = [(job, run) for job in jobs for run in range(1, diagnosis.plan.runs + 1)]
    finished = {}
    fatal = Counter[Job]()

    def tasks() -> Iterator[Task]:
        for job, run in turns:
            if fatal[job] < MOST_FATAL:
                call = functools.partial(watch_run, job, run, diagnosis.targets[job.cell.problem])
                yield Task(job.describe(run), call, (job, run), time_limit)

    for batch in dispatch(pool, tasks()):
        for task, outcome in batch:
            job = task.about[0]
            display.advance(job, None if isinstance(outcome, Failure) else outcome.seconds)
            if isinstance(outcome, Failure):
                fatal[job] += outcome.died or outcome.timed_out
                diagnosis.failures.append(f"{task.name}: {outcome.reason}")
            else:
                finished[task.about] = outcome
    diagnosis.runs = [finished[turn] for turn in turns if turn in finished]
    first_notes: dict[tuple[str, str], str] = {}  # Each algorithm's note on a topic is given once.
    for watched in diagnosis.runs:
        for topic, text in watched.notes.items():
            first_notes.setdefault((watched.algorithm, topic), text)
    diagnosis.notes += first_notes.values()


def _add_landscapes(diagnosis: Diagnosis, jobs: list[Job], pool: Pool) -> None:
    filmed = {run.problem for run in diagnosis.runs if run.frames}
    tasks = []
    for name, job in {job.cell.problem: job for job in jobs if job.cell.problem in filmed}.items():
        resolution = _RESOLUTION if job.problem.builtin else min(_RESOLUTION, 2 + math.isqrt(job.cell.budget))
        tasks.append(Task(f"The landscape of {name}", functools.partial(_landscape, job.problem, resolution), name))
    for name, landscape in outcomes_of(pool, tasks).items():
        if isinstance(landscape, Failure):
            diagnosis.notes.append(f"The landscape of {name} is not drawn. {landscape.reason.splitlines()[0]}")
        else:
            diagnosis.landscapes[name] = landscape


def _landscape(payload: Payload[Problem], resolution: int) -> Floats:
    problem = loaded(payload, fresh=False)
    return sample_landscape(problem, problem.lower, problem.upper, resolution)


def _add_reference_set(
    diagnosis: Diagnosis,
    problem: ProblemFacts,
    accuracy: float,
    jobs: list[Job],
    stored: StoredStudy | None,
    pool: Pool,
    how: Execution,
) -> None:
    """Take the optima from the study's reference set, or else from one that is made of the runs to be watched."""
    reference = _stored_reference_set(problem, jobs[0].problem, stored, pool)
    source = "the study's reference set"
    if reference is None:
        say(f"The optima of {problem.name} are not known, so its runs are made twice: first to find the optima.")
        reference = _new_reference_set(diagnosis.plan, problem, jobs, how)
        source = "a reference set of these runs alone. An optimum that none of them came near is not listed"
    if reference is None:
        diagnosis.notes.append(f"{problem.name} is left out, since its optima are not known and no run led to one.")
        return
    best = reference.f[0] if problem.best is None else problem.best
    allowance = NOISE_ALLOWANCE * reference.noise
    targets = Targets(np.array(reference.x), best, problem.sign, accuracy, problem.unit, allowance)
    if problem.best is not None:
        targets = replace(targets, x=targets.x[targets.gaps(np.array(reference.f)) <= accuracy])
    if not len(targets.x):
        diagnosis.notes.append(f"{problem.name} is left out, since no run led to any of its optima.")
        return
    diagnosis.targets[problem.name] = targets
    count = f"{len(targets.x)} of {problem.n_optima}" if problem.n_optima else len(targets.x)
    diagnosis.notes.append(f"The optima of {problem.name} ({count}) come from {source}.")


def _stored_reference_set(
    problem: ProblemFacts, payload: Payload[Problem], stored: StoredStudy | None, pool: Pool
) -> ReferenceSet | None:
    """The folder's set, unless the problem has changed since."""
    if stored is None:
        return None
    as_stored = [(other.name, other.lower, other.upper, other.sign) for other in stored.plan.problems]
    reference = stored.reference_set(problem.name)
    if reference is None or (problem.name, problem.lower, problem.upper, problem.sign) not in as_stored:
        return None
    task = Task(f"The reference set of {problem.name}", functools.partial(_still_holds, payload, reference))
    return reference if outcomes_of(pool, [task])[None] is True else None


def _still_holds(payload: Payload[Problem], reference: ReferenceSet) -> bool:
    values = function_of(loaded(payload, fresh=False))(np.array(reference.x))
    return np.allclose(values, reference.f, rtol=0, atol=reference.tie + NOISE_ALLOWANCE * reference.noise)


def _new_reference_set(plan: Plan, problem: ProblemFacts, jobs: list[Job], how: Execution) -> ReferenceSet | None:
    """As a study makes it, in a store that is then thrown away."""
    unknown = replace(problem, best=None, n_optima=None)
    with tempfile.TemporaryDirectory() as folder:
        how = replace(how, progress=False, check=False)
        if failures := make_runs(replace(plan, problems=[unknown]), jobs, Path(folder), how):
            algorithm = min(failures.failed)
            _, run, _, reason = failures.failed[algorithm][0]
            say(f"{algorithm} on {problem.name}, run {run}, failed. {reason}")
        return StoredStudy(folder).reference_set(problem.name)


def _compare_with_store(diagnosis: Diagnosis, stored: StoredStudy) -> None:
    """Say so if a run that should be the study's own is not."""
    watched = {(run.algorithm, run.problem, run.run): run for run in diagnosis.runs}
    keys = {cell.code_key for cell in diagnosis.plan.cells}
    different = []
    for cell in stored.plan.cells:
        if cell.code_key in keys:
            ((_, records),) = stored.cells(cell.problem, cell.algorithm)
            for record in records:
                run = watched.get((cell.algorithm, cell.problem, record.run))
                if run and agreement(record.x, run.x) is Agreement.NONE:
                    different.append(cell.algorithm)
    if different:
        diagnosis.notes.append(
            f"These are not the study's own runs: {counted(len(different), 'run')} of "
            f"{listed(list(dict.fromkeys(different)))} returned other solutions than those stored in {stored.folder}. "
            "A problem or a data file has changed, or some random numbers do not come from the seed."
        )
