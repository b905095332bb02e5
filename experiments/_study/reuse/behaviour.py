"""The behaviour check: do users' problems and optimisers still do what they did when their runs were stored?

No reading of source sees every edit, so some stored solutions are evaluated again, and a stored run is replayed.
All of it is done by the pool, like the runs themselves.
"""

import functools
import hashlib
import uuid
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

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
        self._confirmed: dict[tuple[str, str], bool] = {}  # By optimiser and batch; False if it could not be checked.
        self._repeated: set[tuple[Job, int]] = set()
        self._probes: dict[str, Floats] = {}
        self._reference_runs: dict[str, ReferenceRun] = {}
        self._noisy: set[str] = set()
        self._rounded: set[str] = set()
        self._notes: dict[str, list[str]] = {}
        self._changes: dict[Job, tuple[str, str]] = {}  # What changed and how, for each cell that loses its key.

    def make(self, with_reference_runs: bool) -> None:
        self._check_problems()
        replays: dict[tuple[Job, int], Record | Failure | None] = {}
        while batches := self._unchecked_batches():
            self._check_optimizers(batches, replays)
        if with_reference_runs:
            self._make_reference_runs()
        self._report()

    def current(self) -> tuple[list[Job], dict[str, Origin]]:
        """The jobs under the keys that hold now, and those keys' origins."""
        jobs, origins = [], {}
        for job in self._jobs:
            if job in self._keys:
                kept = self._keys[job][:1]
                key = kept[0] if kept else unused_key(job.cell.key, self._finished)
                old = self._origin(key) if kept else Origin()
                as_now = not kept or self._confirmed.get((job.cell.algorithm, old.batch))
                origins[key] = Origin(
                    self._new_batch if as_now else old.batch,
                    self._probes.get(job.cell.problem) if old.probe is None else old.probe,
                    self._reference_runs.get(job.cell.algorithm, old.reference_run),
                )
                job = replace(job, cell=replace(job.cell, key=key))
            jobs.append(job)
        return jobs, origins

    def _check_problems(self) -> None:
        problems = _grouped((job for job in self._keys if not job.problem.builtin), lambda job: job.cell.problem)
        # A probe is made for new runs too, so that later checks and merges have it. Its failure means nothing.
        probes = self._outcomes(
            self._problem_task(jobs[0], 2 * trials.PROBE_POINTS, trials.probe, retry=False)
            for jobs in problems.values()
        )
        self._probes = {name: probe for name, probe in probes.items() if isinstance(probe, np.ndarray)}
        self._noisy = {name for name, probe in probes.items() if probe is None}
        samples = {
            name: {key: self._samples(job, key) for job in jobs for key in self._keys[job]}
            for name, jobs in problems.items()
        }
        findings = self._outcomes(
            self._problem_task(
                problems[name][0],
                trials.TRIES * sum(len(sample.f) for some in by_key.values() for sample in some),
                functools.partial(trials.evaluate_again, by_key, rounding_floor(self._probes.get(name))),
            )
            for name, by_key in samples.items()
            if by_key and name not in self._noisy
        )
        for name in [name for name in problems if samples[name]]:
            found = findings.get(name)
            if found is None:
                self._noisy.add(name)
                self._probes.pop(name, None)
                self._note(_NOISY, name)
            else:
                self._judge_problem(problems[name], found)

    def _judge_problem(self, jobs: list[Job], found: dict[str, trials.Finding] | Failure) -> None:
        name, keys = jobs[0].cell.problem, [key for job in jobs for key in self._keys[job]]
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
            for key in [key for key in self._keys[job] if found[key].agreement is Agreement.NONE]:
                self._drop(job, key, name, found[key].words)
            if self._keys[job] and found[self._keys[job][0]].agreement is Agreement.ROUNDED:
                self._rounded.add(name)
                self._note(_ROUNDED, name)

    def _with_probe(self, name: str, key: str, finding: trials.Finding) -> trials.Finding:
        then, now = self._origin(key).probe, self._probes.get(name)
        if then is None or now is None or finding.agreement is Agreement.NONE:
            return finding
        return max(finding, trials.compare_values(then, now, rounding_floor(now)))

    def _unchecked_batches(self) -> dict[tuple[str, str], list[Job]]:
        jobs = (job for job, keys in self._keys.items() if keys and not job.optimizer.builtin)
        batches = _grouped(jobs, lambda job: (job.cell.algorithm, self._origin(self._keys[job][0]).batch))
        return {batch: jobs for batch, jobs in batches.items() if batch not in self._confirmed}

    def _check_optimizers(
        self, batches: dict[tuple[str, str], list[Job]], replays: dict[tuple[Job, int], Record | Failure | None]
    ) -> None:
        """Replay one run of each batch. `replays` keeps the outcomes for older batches, with None if they vary."""
        stored: dict[tuple[str, str], tuple[Job, Record]] = {}
        for batch, jobs in batches.items():
            if repeatable := [job for job in jobs if job.cell.problem not in self._noisy]:
                stored[batch] = self._run_to_replay(repeatable, replays)
            else:
                self._confirmed[batch] = False
        replays |= self._outcomes(
            self._replay_task(job, record, make_run)
            for job, record in stored.values()
            if (job, record.run) not in replays
        )
        mismatches = [
            (job, record)
            for job, record in stored.values()
            if isinstance(now := replays[job, record.run], Record)
            and trials.compare_runs(record, now).agreement is Agreement.NONE
            and (job, record.run) not in self._repeated
        ]
        self._repeated |= {(job, record.run) for job, record in mismatches}
        repeats = self._outcomes(self._replay_task(*mismatch, trials.make_twice, fresh=True) for mismatch in mismatches)
        for place, again in repeats.items():
            if isinstance(again, Failure) or not trials.all_alike([replays[place], *again]):
                replays[place] = None
        for batch, (job, record) in stored.items():
            name, now = job.cell.algorithm, replays[job, record.run]
            if now is None:
                self._confirmed[batch] = False
                self._note(_UNREPEATABLE, name)
                continue
            finding = trials.failed(now) if isinstance(now, Failure) else trials.compare_runs(record, now)
            if finding.agreement is Agreement.NONE:
                rounded = f" {job.cell.problem} differs in its last digits, which may be all the cause."
                words = f"on {job.cell.problem}, run {record.run}, {finding.words}"
                for other in batches[batch]:
                    self._drop(other, self._keys[other][0], name, words + rounded * (job.cell.problem in self._rounded))
            else:
                self._confirmed[batch] = True
                if finding.agreement is Agreement.ROUNDED:
                    self._note(_ROUNDED, name)

    def _run_to_replay(self, jobs: list[Job], replays: Iterable[tuple[Job, int]]) -> tuple[Job, Record]:
        """One that has been replayed already, or else the cheapest that an edit would show in."""
        for job, run in replays:
            if job in jobs and run in self._finished[self._keys[job][0]]:
                return job, self._record(self._keys[job][0], run)
        cheapest = {job: self._store.cheapest(self._keys[job][0]) for job in jobs}
        ordered = sorted(jobs, key=lambda job: (job.cell.problem in self._rounded, cheapest[job]))
        job = next((job for job in ordered if self._depends_on_the_search(job, cheapest[job][1])), ordered[0])
        return job, self._record(self._keys[job][0], cheapest[job][1])

    def _depends_on_the_search(self, job: Job, run: int) -> bool:
        """On an easy problem, any seed ends on the very same points, and so may any version of the optimiser."""
        key, problem = self._keys[job][0], job.problem.load(fresh=False)
        others = [self._record(key, other).x for other in sorted(self._finished[key] - {run})[:1]]
        return trials.has_new_coordinate(self._record(key, run).x, np.vstack([problem.lower, problem.upper, *others]))

    def _record(self, key: str, run: int) -> Record:
        return self._store.records(key, run, run)[0]

    def _make_reference_runs(self) -> None:
        """Give each of the user's optimisers a short run that every shard makes alike, unless it has one."""
        jobs = (job for job in self._keys if not job.optimizer.builtin and job.cell.problem not in self._noisy)
        tasks, code_keys = [], {}
        for name, own in _grouped(jobs, lambda job: job.cell.algorithm).items():
            job = max(own, key=lambda j: (j.problem.builtin, j.problem.load(fresh=False).dimension, j.cell.problem))
            stored = {one: self._origin(self._keys[one][0]).reference_run for one in own if self._keys[one]}
            if (known := stored.get(job)) and all(stored.values()):
                self._reference_runs[name] = known
                continue
            code_keys[name] = job.cell.code_key
            brief = replace(job, cell=replace(job.cell, budget=min(job.cell.budget, _REFERENCE_RUN_BUDGET)))
            call, title = functools.partial(make_run, brief, 1), f"The check of {job.describe(1)}"
            # It is made twice, once in a new process, because a run that varies cannot serve as a reference.
            tasks += [Task(title, call, (name, fresh), self._time_limit, False, fresh) for fresh in (False, True)]
        made = self._outcomes(tasks)
        for name, code_key in code_keys.items():
            pair = [made[name, False], made[name, True]]
            if all(isinstance(one, Record) for one in pair) and trials.all_alike(pair):
                outcome = hashlib.sha256(pair[1].x.tobytes() + pair[1].reported_at.tobytes()).hexdigest()[:16]
                self._reference_runs[name] = ReferenceRun(code_key, outcome, pair[1].versions)

    def _report(self) -> None:
        for note, names in self._notes.items():
            say(f"Note: {note.format(names[0] if len(names) == 1 else f'Each of {listed(names)}')}")
        for again, jobs in _grouped(self._changes, lambda job: not self._keys[job]).items():
            causes = dict(self._changes[job] for job in reversed(jobs))
            for name in sorted(causes)[:3]:
                say(f"{name} no longer behaves as in its stored runs: {causes[name]}")
            subject = f"The runs of {listed(sorted(causes))}"
            if again:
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
        limit = self._time_limit and max(self._time_limit, 5 * record.seconds) * (1 + fresh)
        call = functools.partial(trial, job, record.run)
        return Task(f"The check of {job.describe(record.run)}", call, (job, record.run), limit, fresh=fresh)

    def _outcomes(self, tasks: Iterable[Task]) -> dict[Any, Any]:
        return outcomes_of(self._pool, tasks)


def _grouped(jobs: Iterable[Job], key: Callable[[Job], Any]) -> dict[Any, list[Job]]:
    groups: dict[Any, list[Job]] = {}
    for job in jobs:
        groups.setdefault(key(job), []).append(job)
    return groups
