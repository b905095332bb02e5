"""Making one run, in whichever process it lands. Nothing here touches the store."""

import contextlib
import math
import platform
import re
import sys
import time
from pathlib import Path

import llvmlite.binding
import numba
import numpy as np

import mmopt
from mmopt._contract.problem import Problem, function_of, is_benchmark, watched
from mmopt._contract.result import Result
from mmopt._runtime.notes import collected_facts, collected_notes
from mmopt._runtime.parallel import clock
from mmopt._scores.counts import known_optima, peak_gaps
from mmopt._types import Floats, Ints
from mmopt.experiments._study.planning.plan import run_seed
from mmopt.experiments._study.reuse.machine_code import ignore_users_caches
from mmopt.experiments._study.running.jobs import Content, Job, Payload
from mmopt.experiments._study.store.record import Record

_TIMED_POINTS = 2000
_BEST_VALUE_GROWTH = 1.05  # The best value so far is kept each time that the evaluations have grown by this factor.


def _processor() -> str:
    """The name under which it is sold, where the system tells that. LLVM knows only its design, such as "znver3"."""
    with contextlib.suppress(OSError, ImportError):
        if sys.platform == "win32":
            import winreg

            with winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, r"HARDWARE\DESCRIPTION\System\CentralProcessor\0") as key:
                return str(winreg.QueryValueEx(key, "ProcessorNameString")[0]).strip()
        if match := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return match[1].strip()
    return llvmlite.binding.get_host_cpu_name()


VERSIONS = (
    f"mmopt {mmopt.__version__}, Python {platform.python_version()}, NumPy {np.__version__}, "
    f"Numba {numba.__version__}, {platform.system()} {platform.machine()}, {_processor()}"
)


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
    cell = job.cell
    problem = loaded(job.problem, fresh=False)
    seed = run_seed(job.study_seed, cell.algorithm, cell.problem, run)
    optimizer = loaded(job.optimizer, fresh=True)
    best = _BestSoFar(problem.sign)
    posed = watched(problem, best.watch) if problem.best is None else problem
    with collected_facts() as facts:
        result = optimizer.run(posed, seed=seed, budget=cell.budget, snapshots=job.snapshots)
    if is_benchmark(problem):
        facts["seconds_a_point"] = _seconds_a_point(problem)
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
        facts=facts,
        best_so_far=best.until(result.evaluations) if problem.best is None else None,
        snapshot_f=None if problem.best is None or not len(snapshot_x) else function_of(problem)(snapshot_x),
    )


class _BestSoFar:
    """The best value against the evaluations. Without known optima, nothing else shows a run's progress for free."""

    def __init__(self, sign: float) -> None:
        self._sign, self._best, self._count = sign, -math.inf, 0
        self._steps: list[tuple[int, float]] = []

    def watch(self, _: Floats, values: Floats) -> None:
        for gain in (self._sign * values).tolist():
            self._count += 1
            if self._best < gain < math.inf:
                self._best = gain
                self._steps.append((self._count, self._sign * gain))

    def until(self, evaluations: int) -> Floats:
        """Shape (s, 2). Of improvements that follow each other closely, only the last is kept."""
        by_period = {}
        for count, value in self._steps:
            if count <= evaluations:
                by_period[math.floor(math.log(count, _BEST_VALUE_GROWTH))] = count, value
        return np.array(list(by_period.values()), float).reshape(-1, 2)


_seconds_by_problem: dict[str, float] = {}


def _seconds_a_point(problem: Problem) -> float:
    """What one evaluation of a built-in problem costs on this machine, for the table of the optimisers' own time."""
    if problem.name not in _seconds_by_problem:
        x = np.random.default_rng(0).uniform(problem.lower, problem.upper, (_TIMED_POINTS, problem.dimension))
        times = []
        for _ in range(3):
            start = time.perf_counter()
            function_of(problem)(x)
            times.append(time.perf_counter() - start)
        _seconds_by_problem[problem.name] = min(times) / _TIMED_POINTS
    return _seconds_by_problem[problem.name]


def _curve(problem: Problem, result: Result) -> tuple[Ints, Floats]:
    """The gaps of each snapshot: enough to count its optima at any accuracy, and far smaller than its points."""
    if problem.best is None or not result.snapshots:
        return np.empty(0, np.int64), np.empty((0, 0))
    known = known_optima(problem)
    gaps = [peak_gaps(known, x, function_of(problem)(x)) for _, x in result.snapshots]
    return np.array([evaluations for evaluations, _ in result.snapshots]), np.array(gaps)


def _wanted_snapshots(result: Result, wanted: list[int]) -> tuple[Ints, Floats, Ints]:
    """The rows of the first snapshot at or after each wanted count, between their wanted and their true counts."""
    wanted_at = []
    rows = [result.x[:0]]
    taken_at = []
    for count in wanted:
        snapshot = next((one for one in result.snapshots if one.evaluations >= count), None)
        if snapshot is not None:
            wanted_at += [count] * len(snapshot.x)
            taken_at += [snapshot.evaluations] * len(snapshot.x)
            rows.append(snapshot.x)
    return np.array(wanted_at, np.int64), np.vstack(rows), np.array(taken_at, np.int64)
