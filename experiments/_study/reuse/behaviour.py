"""The behaviour check: do users' problems and optimisers still do what they did when their runs were stored?

No reading of source sees every edit, so some stored solutions are evaluated again, and a stored run is replayed.
All of it is done by the pool, like the runs themselves.
"""

import functools
import hashlib
import uuid
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mmopt._runtime.parallel.pool import Task
from mmopt._runtime.parallel.protocol import Failure
from mmopt._types import Floats
from mmopt.experiments._messages import listed, say
from mmopt.experiments._study.reuse import trials
from mmopt.experiments._study.running.dispatch import Pool, outcomes_of
from mmopt.experiments._study.running.jobs import Job
from mmopt.experiments._study.running.runs import make_run
from mmopt.experiments._study.store.database import Store
from mmopt.experiments._study.store.record import (
    Agreement,
    Origin,
    Record,
    ReferenceRun,
    rounding_floor,
    source_of,
    unused_key,
)

_REFERENCE_RUN_BUDGET = 1000
_NOISY = "{} gives different values for one point, so its stored runs cannot be checked. They go by its source."
_UNREPEATABLE = (
    "{} gives different solutions for one seed, so its stored runs cannot be checked. They go by its source."
)
_ROUNDED = "{} differs from its stored runs in the last digits only, as on another machine. They are used."


class _Batch(NamedTuple):
    """The keys under which an optimiser is known to have behaved alike. One replay vouches for them all."""

    algorithm: str
    name: str


def with_stored_keys(jobs: list[Job], store: Store, finished: dict[str, set[int]]) -> list[Job]:
    """The jobs, each under the key that has the most runs of the same code.

    A key covers every byte of the user's files, as it has in each release. A cell's `code_key` leaves out comments and
    docstrings, so it leads to the keys of earlier wordings. The behaviour check then treats their runs like any others.
    """
    if all(job.builtin for job in jobs):
        return jobs
    run_counts: dict[str, int] = {}
    for key, runs in finished.items():
        run_counts[source_of(key)] = max(len(runs), run_counts.get(source_of(key), 0))
    earlier: dict[str, list[str]] = {}  # By code key, the latest first.
    for plan in store.plans():
        for cell in plan.cells:
            earlier.setdefault(cell.code_key, []).append(source_of(cell.key))

    def with_best_key(job: Job) -> Job:
        keys = [*earlier.get(job.cell.code_key, ()), job.cell.key]
        best = max(keys, key=lambda key: run_counts.get(key, 0))
        return replace(job, cell=replace(job.cell, key=best))

    return [with_best_key(job) for job in jobs]


class Check:
    """Chooses the key of each cell that has users' code. Until `make` is called, it goes by their source alone."""

    def __init__(
        self, jobs: list[Job], store: Store, finished: dict[str, set[int]], pool: Pool, time_limit: float | None
    ) -> None:
        self._jobs, self._store, self._finished, self._pool, self._time_limit = jobs, store, finished, pool, time_limit
        self._origins = store.origins()
        by_source: dict[str, list[str]] = {}
        for key in self._origins | finished:
            if key in finished:
                by_source.setdefault(source_of(key), []).append(key)
        # The keys whose runs may still hold, the one last used first.
        self._keys = {job: by_source.get(job.cell.key, []) for job in jobs if not job.builtin}
        self._new_batch = uuid.uuid4().hex[:12]
        self._confirmed: dict[_Batch, bool] = {}  # False if it could not be checked.
        # What each run gave when it was made again, or None if that varies. Older batches are compared with these too.
        self._replays: dict[tuple[Job, int], Record | Failure | None] = {}
        self._repeated: set[tuple[Job, int]] = set()
        self._probes: dict[str, Floats] = {}
        self._reference_runs: dict[str, ReferenceRun] = {}
        self._noisy: set[str] = set()
        self._rounded: set[str] = set()
        self._notes: dict[str, list[str]] = {}
        self._changes: dict[Job, tuple[str, str]] = {}  # What changed and how, for each cell that loses its key.

    def make(self, with_reference_runs: bool) -> None:
        self._check_problems()
        # A batch that fails loses its keys, and the next older ones take their turn.
        while batches := self._unchecked_batches():
            self._check_optimizers(batches)
        if with_reference_runs:
            self._make_reference_runs()
        self._report()

    def current(self) -> tuple[list[Job], dict[str, Origin]]:
        """The jobs under the keys that hold now, and those keys' origins."""
        jobs, origins = [], {}
        for job in self._jobs:
            if job in self._keys:
                key, origin = self._current_key(job)
                origins[key] = origin
                job = replace(job, cell=replace(job.cell, key=key))
            jobs.append(job)
        return jobs, origins

    def _current_key(self, job: Job) -> tuple[str, Origin]:
        if self._keys[job]:
            key = self._keys[job][0]
            batch, probe, reference_run = self._origin(key)
            if self._confirmed.get(self._batch(job)):
                batch = self._new_batch
        else:
            key = unused_key(job.cell.key, self._finished)
            batch, probe, reference_run = self._new_batch, None, None
        if probe is None:
            probe = self._probes.get(job.cell.problem)
        return key, Origin(batch, probe, self._reference_runs.get(job.cell.algorithm, reference_run))

    def _check_problems(self) -> None:
        problems = _grouped((job for job in self._keys if not job.problem.builtin), lambda job: job.cell.problem)
        self._probe([jobs[0] for jobs in problems.values()])
        with_runs = {name: jobs for name, jobs in problems.items() if any(self._keys[job] for job in jobs)}
        tasks = [self._evaluation_task(jobs) for name, jobs in with_runs.items() if name not in self._noisy]
        findings = self._outcomes(tasks)
        for name, jobs in with_runs.items():
            if findings.get(name) is None:
                self._noisy.add(name)
                self._probes.pop(name, None)
                self._note(_NOISY, name)
            else:
                self._judge_problem(jobs, findings[name])

    def _probe(self, jobs: list[Job]) -> None:
        """A probe is made for new runs too, so that later checks and merges have it. Its failure means nothing."""
        tasks = [self._problem_task(job, 2 * trials.PROBE_POINTS, trials.probe, retry=False) for job in jobs]
        for name, probe in self._outcomes(tasks).items():
            if probe is None:
                self._noisy.add(name)
            elif not isinstance(probe, Failure):
                self._probes[name] = probe

    def _evaluation_task(self, jobs: list[Job]) -> Task:
        """It evaluates some stored solutions of each key again. The jobs share one problem."""
        samples, solutions = {}, 0
        for job in jobs:
            for key in self._keys[job]:
                samples[key] = self._samples(job, key)
                solutions += sum(len(sample.f) for sample in samples[key])
        floor = rounding_floor(self._probes.get(jobs[0].cell.problem))
        trial = functools.partial(trials.evaluate_again, samples, floor)
        return self._problem_task(jobs[0], trials.TRIES * solutions, trial)

    def _judge_problem(self, jobs: list[Job], found: dict[str, trials.Finding] | Failure) -> None:
        name = jobs[0].cell.problem
        keys = [key for job in jobs for key in self._keys[job]]
        if isinstance(found, Failure):
            found = dict.fromkeys(keys, trials.failed(found))
        else:
            found = {key: self._with_probe(name, key, found[key]) for key in keys}
        # Solutions at a root may hide a change. With no probe to show it, runs of one origin fall together.
        unprobed = [key for key in keys if self._origin(key).probe is None]
        worst = max((found[key] for key in unprobed), default=None)
        if worst and worst.agreement is Agreement.NONE:
            found |= dict.fromkeys(unprobed, worst)
        for job in jobs:
            for key in list(self._keys[job]):
                if found[key].agreement is Agreement.NONE:
                    self._drop(job, key, name, found[key].words)
            if self._keys[job] and found[self._keys[job][0]].agreement is Agreement.ROUNDED:
                self._rounded.add(name)
                self._note(_ROUNDED, name)

    def _with_probe(self, name: str, key: str, finding: trials.Finding) -> trials.Finding:
        then = self._origin(key).probe
        now = self._probes.get(name)
        if then is None or now is None or finding.agreement is Agreement.NONE:
            return finding
        return max(finding, trials.compare_values(then, now, rounding_floor(now)))

    def _batch(self, job: Job) -> _Batch:
        return _Batch(job.cell.algorithm, self._origin(self._keys[job][0]).batch)

    def _unchecked_batches(self) -> dict[_Batch, list[Job]]:
        batches: dict[_Batch, list[Job]] = {}
        for job, keys in self._keys.items():
            if keys and not job.optimizer.builtin and self._batch(job) not in self._confirmed:
                batches.setdefault(self._batch(job), []).append(job)
        return batches

    def _check_optimizers(self, batches: dict[_Batch, list[Job]]) -> None:
        """Replay one run of each batch."""
        stored: dict[_Batch, tuple[Job, Record]] = {}
        for batch, jobs in batches.items():
            if repeatable := [job for job in jobs if job.cell.problem not in self._noisy]:
                stored[batch] = self._run_to_replay(repeatable)
            else:
                self._confirmed[batch] = False
        new = [(job, record) for job, record in stored.values() if (job, record.run) not in self._replays]
        self._replays |= self._outcomes(self._replay_task(job, record, make_run) for job, record in new)
        self._repeat_mismatches(stored.values())
        for batch, (job, record) in stored.items():
            self._judge_optimizer(batches[batch], job, record)

    def _repeat_mismatches(self, stored: Iterable[tuple[Job, Record]]) -> None:
        """A replay that differs shows an edit only if two more, in a new process, agree with it."""
        tasks = []
        for job, record in stored:
            now = self._replays[job, record.run]
            differs = isinstance(now, Record) and trials.compare_runs(record, now).agreement is Agreement.NONE
            if differs and (job, record.run) not in self._repeated:
                self._repeated.add((job, record.run))
                tasks.append(self._replay_task(job, record, trials.make_twice, fresh=True))
        for place, again in self._outcomes(tasks).items():
            if isinstance(again, Failure) or not trials.all_alike([self._replays[place], *again]):
                self._replays[place] = None

    def _judge_optimizer(self, jobs: list[Job], replayed: Job, record: Record) -> None:
        """`jobs` are those of one batch, and `record` is the stored run of the one that was `replayed`."""
        batch = self._batch(replayed)
        problem = replayed.cell.problem
        now = self._replays[replayed, record.run]
        if now is None:
            self._confirmed[batch] = False
            self._note(_UNREPEATABLE, batch.algorithm)
            return
        finding = trials.failed(now) if isinstance(now, Failure) else trials.compare_runs(record, now)
        if finding.agreement is Agreement.NONE:
            words = f"on {problem}, run {record.run}, {finding.words}"
            if problem in self._rounded:
                words += f" {problem} differs in its last digits, which may be all the cause."
            for job in jobs:
                self._drop(job, self._keys[job][0], batch.algorithm, words)
            return
        self._confirmed[batch] = True
        if finding.agreement is Agreement.ROUNDED:
            self._note(_ROUNDED, batch.algorithm)

    def _run_to_replay(self, jobs: list[Job]) -> tuple[Job, Record]:
        """One that has been replayed already, or else the cheapest that an edit would show in."""
        for job, run in self._replays:
            if job in jobs and run in self._finished[self._keys[job][0]]:
                return job, self._record(self._keys[job][0], run)
        cheapest = {job: self._store.cheapest(self._keys[job][0]) for job in jobs}
        ordered = sorted(jobs, key=lambda job: (job.cell.problem in self._rounded, cheapest[job]))
        job = next((job for job in ordered if self._depends_on_the_search(job, cheapest[job][1])), ordered[0])
        return job, self._record(self._keys[job][0], cheapest[job][1])

    def _depends_on_the_search(self, job: Job, run: int) -> bool:
        """On an easy problem, any seed ends on the very same points, and so may any version of the optimiser."""
        key = self._keys[job][0]
        problem = job.problem.load(fresh=False)
        usual = [problem.lower, problem.upper]
        other_runs = self._finished[key] - {run}
        if other_runs:
            usual.append(self._record(key, min(other_runs)).x)
        return trials.has_new_coordinate(self._record(key, run).x, np.vstack(usual))

    def _record(self, key: str, run: int) -> Record:
        return self._store.records(key, run, run)[0]

    def _make_reference_runs(self) -> None:
        """Give each of the user's optimisers a short run that every shard makes alike, unless it has one."""
        jobs = (job for job in self._keys if not job.optimizer.builtin and job.cell.problem not in self._noisy)
        tasks, code_keys = [], {}
        for name, own in _grouped(jobs, lambda job: job.cell.algorithm).items():
            job = max(own, key=lambda j: (j.problem.builtin, j.problem.load(fresh=False).dimension, j.cell.problem))
            stored = {one: self._origin(self._keys[one][0]).reference_run for one in own if self._keys[one]}
            known = stored.get(job)
            if known and all(stored.values()):
                self._reference_runs[name] = known
                continue
            code_keys[name] = job.cell.code_key
            brief = replace(job, cell=replace(job.cell, budget=min(job.cell.budget, _REFERENCE_RUN_BUDGET)))
            call = functools.partial(make_run, brief, 1)
            title = f"The check of {job.describe(1)}"
            # It is made twice, once in a new process, because a run that varies cannot serve as a reference.
            for fresh in (False, True):
                tasks.append(Task(title, call, (name, fresh), self._time_limit, retry=False, fresh=fresh))
        made = self._outcomes(tasks)
        for name, code_key in code_keys.items():
            pair = [made[name, False], made[name, True]]
            if all(isinstance(one, Record) for one in pair) and trials.all_alike(pair):
                outcome = hashlib.sha256(pair[1].x.tobytes() + pair[1].reported_at.tobytes()).hexdigest()[:16]
                self._reference_runs[name] = ReferenceRun(code_key, outcome, pair[1].versions)

    def _report(self) -> None:
        for note, names in self._notes.items():
            say(f"Note: {note.format(names[0] if len(names) == 1 else f'Each of {listed(names)}')}")
        for has_no_runs, jobs in _grouped(self._changes, lambda job: not self._keys[job]).items():
            causes = dict(self._changes[job] for job in reversed(jobs))
            for name in sorted(causes)[:3]:
                say(f"{name} no longer behaves as in its stored runs: {causes[name]}")
            subject = f"The runs of {listed(sorted(causes))}"
            if has_no_runs:
                say(f"{subject} are made again. The earlier ones are kept, and come back if you undo the change.")
            else:
                say(f"{subject} from before that change agree with it, and are used again.")

    def _origin(self, key: str) -> Origin:
        return self._origins.get(key) or Origin(key)

    def _drop(self, job: Job, key: str, name: str, words: str) -> None:
        if key == self._keys[job][0]:
            self._changes.setdefault(job, (name, words))
        self._keys[job] = [other for other in self._keys[job] if other != key]

    def _note(self, note: str, name: str) -> None:
        if name not in self._notes.setdefault(note, []):
            self._notes[note].append(name)

    def _samples(self, job: Job, key: str) -> list[trials.Sample]:
        runs = sorted(self._finished[key])
        chosen = sorted({runs[0], runs[len(runs) // 2], runs[-1]})
        return [trials.sample(job.problem, self._record(key, run)) for run in chosen]

    def _problem_task(self, job: Job, evaluations: int, trial: Callable[..., Any], retry: bool = True) -> Task:
        limit = self._time_limit and self._time_limit * max(1, evaluations / job.cell.budget)
        name = job.cell.problem
        return Task(f"The check of {name}", functools.partial(trial, job.problem), name, limit, retry)

    def _replay_task(self, job: Job, record: Record, trial: Callable[..., Any], fresh: bool = False) -> Task:
        # The run may have been made under a longer limit, or none.
        limit = self._time_limit and max(self._time_limit, 5 * record.seconds)
        if limit and trial is trials.make_twice:
            limit *= 2
        call = functools.partial(trial, job, record.run)
        return Task(f"The check of {job.describe(record.run)}", call, (job, record.run), limit, fresh=fresh)

    def _outcomes(self, tasks: Iterable[Task]) -> dict[Any, Any]:
        return outcomes_of(self._pool, tasks)


def _grouped(jobs: Iterable[Job], key: Callable[[Job], Any]) -> dict[Any, list[Job]]:
    groups: dict[Any, list[Job]] = {}
    for job in jobs:
        groups.setdefault(key(job), []).append(job)
    return groups
