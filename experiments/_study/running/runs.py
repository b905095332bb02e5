"""Making one run, in whichever process it lands. Nothing here touches the store."""

import platform
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.core import event

import mmopt
from mmopt._contract.problem import Problem, function_of
from mmopt._contract.result import Result
from mmopt._runtime.notes import collected_notes
from mmopt._runtime.parallel import clock
from mmopt._scores.counts import known_optima, peak_gaps
from mmopt._types import Floats, Ints
from mmopt.experiments._study.planning.plan import run_seed
from mmopt.experiments._study.reuse.machine_code import ignore_users_caches
from mmopt.experiments._study.running.jobs import Content, Job, Payload
from mmopt.experiments._study.store.record import Record

VERSIONS = (
    f"mmopt {mmopt.__version__}, Python {platform.python_version()}, NumPy {np.__version__}, "
    f"Numba {numba.__version__}, {platform.system()} {platform.machine()} {llvmlite.binding.get_host_cpu_name()}"
)


class _CompilingIsOffTheClock(event.Listener):
    """Numba holds its compiler lock while any code compiles or loads."""

    def on_start(self, _: Any) -> None:
        clock.pause()

    def on_end(self, _: Any) -> None:
        clock.resume()


event.register("numba:compiler_lock", _CompilingIsOffTheClock())


def set_up_worker() -> None:
    """Each worker of a study calls this first, and so imports this module before any run is timed."""
    ignore_users_caches()


def loaded(payload: Payload[Content], *, fresh: bool) -> Content:
    with clock.off_the_clock():
        return payload.load(fresh=fresh)


def make_run(job: Job, run: int) -> Record:
    return make_run_with_notes(job, run)[0]


def make_run_with_notes(job: Job, run: int) -> tuple[Record, dict[str, str]]:
    """The run's record, and what it has to tell the user, by topic."""
    with collected_notes() as notes:
        return _record_of_run(job, run), notes


def _record_of_run(job: Job, run: int) -> Record:
    cell, problem = job.cell, loaded(job.problem, fresh=False)
    seed = run_seed(job.study_seed, cell.algorithm, cell.problem, run)
    result = loaded(job.optimizer, fresh=True).run(problem, seed=seed, budget=cell.budget, snapshots=job.snapshots)
    snapshot_at, snapshot_x, snapshot_taken_at = _wanted_snapshots(result, job.snapshots)
    return Record(
        cell.key,
        run,
        cell.algorithm,
        cell.problem,
        seed,
        result.evaluations,
        result.seconds,
        VERSIONS,
        result.x,
        result.f,
        result.reported_at,
        *_curve(problem, result),
        snapshot_at,
        snapshot_x,
        cpu_seconds=result.cpu_seconds,
        snapshot_taken_at=snapshot_taken_at,
    )


def _curve(problem: Problem, result: Result) -> tuple[Ints, Floats]:
    """The gaps of each snapshot: enough to count its optima at any accuracy, and far smaller than its points."""
    if problem.best is None or not result.snapshots:
        return np.empty(0, np.int64), np.empty((0, 0))
    known = known_optima(problem)
    gaps = [peak_gaps(known, x, function_of(problem)(x)) for _, x in result.snapshots]
    return np.array([evaluations for evaluations, _ in result.snapshots]), np.array(gaps)


def _wanted_snapshots(result: Result, wanted: list[int]) -> tuple[Ints, Floats, Ints]:
    """The rows of the first snapshot at or after each wanted count, between their wanted and their true counts."""
    wanted_at, rows, taken_at = [], [result.x[:0]], []
    for count in wanted:
        snapshot = next((one for one in result.snapshots if one.evaluations >= count), None)
        if snapshot is not None:
            wanted_at += [count] * len(snapshot.x)
            taken_at += [snapshot.evaluations] * len(snapshot.x)
            rows.append(snapshot.x)
    return np.array(wanted_at, np.int64), np.vstack(rows), np.array(taken_at, np.int64)
