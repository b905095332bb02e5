"""The speed benchmark: `make speed`, or `make speed ARGS="--parts 1,3"`.

Its results are in docs/measurements/speed.md.
Run it on a quiet machine. Every target is a ratio of two times from this one run.
"""

import argparse
import itertools
import os
import platform
import time
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As in a worker; idle threads would count as processor time.

import ioh
import numba
import numpy as np
from plain_cec2026 import plain_objective
from speed_commands import cold_and_warm, driver_growth, timed, timed_study

import mmopt
from mmopt._contract.problem import function_of
from mmopt._registry import builtin_optimizers
from mmopt.benchmarks import cec2013, cec2026
from mmopt.benchmarks._cec2026.cases import COMPETITION_DIMENSIONS, PIDS, Case
from mmopt.experiments import Study
from mmopt.experiments._api.study import design_of
from mmopt.experiments._study.planning.suites import find_problem
from mmopt.experiments._study.running.jobs import prepare

CHAMPIONS = ["hillvallea", "rs-cmsa", "mirrorhop"]


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def least_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def points(problem: mmopt.Problem, count: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(problem.lower, problem.upper, (count, problem.dimension))


def our_seconds(problem: mmopt.Problem) -> float:
    """A point's time in a batch, with the check of bounds."""
    return least_seconds(partial(problem, points(problem, 50_000))) / 50_000


@cache
def ioh_seconds(name: str) -> float:
    """A point's time in one call with many, as a list or an array, whichever ioh takes faster."""
    problem = find_problem(name)
    peer = ioh.iohcpp.problem.CEC2013.create(1100 + int(name.partition("-")[2]), 1, problem.dimension)
    x = points(problem, 4000)
    return min(least_seconds(partial(peer, given)) for given in (x, x.tolist())) / len(x)


def problems() -> None:
    times = {n: (our_seconds(cec2013(n)), ioh_seconds(f"cec2013-{n}")) for n in range(1, 21)}
    rows = [[str(n), f"{a * 1e9:,.0f}", f"{b * 1e9:,.0f}", f"{b / a:.1f}"] for n, (a, b) in times.items()]
    table("1. Nanoseconds a point", ["Problem", "mmopt", "ioh", "Ratio"], rows)
    ratios = {n: b / a for n, (a, b) in times.items()}
    mean = np.exp(np.mean([np.log(ratios[n]) for n in range(16, 20)]))
    print(f"\nProblems 16 to 19: {mean:.1f} times ioh (target 30). The least ratio: {min(ratios.values()):.1f} (1).")


def algorithms() -> None:
    """One run on each of the paper's problems, with its populations; then the champions on the whole suite."""
    paper = Study.load("paper")

    def row(name: str, study: Study) -> list[str]:
        seconds = objective = evaluations = 0.0
        for job in prepare(design_of(study))[1]:
            optimizer, problem = job.optimizer.open(fresh=True), job.problem.open(fresh=False)
            optimizer.run(problem, seed=0, budget=2000)
            result = optimizer.run(problem, seed=1)
            seconds, evaluations = seconds + result.seconds, evaluations + result.evaluations
            objective += our_seconds(problem) * result.evaluations
        times = (f"{1e9 * part / evaluations:,.0f}" for part in (seconds, objective, seconds - objective))
        return [builtin_optimizers()[name].name, *times, f"{seconds:.1f}"]

    header = ["Algorithm", "In all", "Objective", "Own work", "Seconds a pass"]
    rows = (row(name, paper.replace(algorithms=name)) for name in builtin_optimizers() if name not in CHAMPIONS)
    table("2a. Nanoseconds an evaluation, on the paper's 11 problems", header, rows)
    rows = (row(name, Study(name, "cec2013")) for name in CHAMPIONS)
    table("2b. On all 20 problems (target: under 60 seconds a pass)", header, rows)


def study(runs: int, out: str | None) -> None:
    cells = prepare(design_of(Study.load("paper")))[0].cells
    peer = runs * sum(cell.budget * ioh_seconds(cell.problem) for cell in cells)
    timed_study("--runs", "1", "--budget", "2000", "--jobs", "1")  # So that nothing is left to compile.
    usage = timed_study("--runs", str(runs), "--jobs", "2", out=out)
    rows = [
        ["Evaluations", f"{runs * sum(cell.budget for cell in cells):,}"],
        ["Time on two workers, with the report", f"{usage.seconds:.0f} s"],
        ["Processor time, all processes", f"{usage.processor_seconds:.0f} s"],
        ["ioh, merely to evaluate as many points", f"{peer:.0f} s"],
        ["Ratio (target 15)", f"{peer / usage.processor_seconds:.1f}"],
        ["Peak memory of any process (target 500 MB)", f"{usage.megabytes:.0f} MB"],
    ]
    table(f"3. The paper's study, with {runs} runs", ["", "Measured"], rows)


def workers(runs: int, out: str | None) -> None:
    two = timed_study("--runs", str(runs), "--jobs", "2", out=out).seconds  # Part 3's, if that has run.
    one = timed_study("--runs", str(runs), "--jobs", "1").seconds
    rows = [
        [f"The study with {runs} runs, on one worker and on two", f"{one:.0f} s, {two:.0f} s"],
        ["Gain from the second worker (target 1.8)", f"{one / two:.2f}"],
    ]
    table("4a. Workers and start-up", ["", "Measured"], [*rows, *cold_and_warm()])
    header = ["Runs", "Time to the last run", "With the report", "Memory half-way", "At the last run", "At its peak"]
    table("4b. The driver's own processor time and memory, with runs of 500 evaluations", header, driver_growth())


@numba.njit
def waves(x: np.ndarray) -> float:
    """Cheap, with 2^D optima."""
    total = 0.0
    for value in x:
        total += (value * value - 1) ** 2
    return total


def growth() -> None:
    def own_work(cls: type[mmopt.Optimizer], n: int, d: int) -> float:
        problem = mmopt.Problem(waves, [(-2, 2)] * d, budget=100_000)
        optimizer = cls(population=n) if hasattr(cls, "population") else cls()
        optimizer.run(problem, seed=0, budget=2000)
        result = min((optimizer.run(problem, seed=1) for _ in range(2)), key=lambda result: result.seconds)
        objective = mmopt.Objective(function_of(problem), problem.lower, problem.upper, 10**9)
        return result.seconds / result.evaluations - least_seconds(partial(objective, points(problem, 10**5))) / 10**5

    def row(cls: type[mmopt.Optimizer]) -> list[str]:
        sizes = [100, 1000] if hasattr(cls, "population") else [100]
        times = np.array([[own_work(cls, n, d) for d in (2, 20)] for n in sizes])
        cells = [f"{1e9 * seconds:,.0f}" for seconds in times.ravel()] + ["-"] * (4 - times.size)
        by_n = f"{(times[-1] / times[0]).max():.1f}" if sizes[1:] else "-"
        return [cls.name, *cells, by_n, f"{(times[:, 1] / times[:, 0]).max():.1f}", f"{times[-1, 1] / times[0, 0]:.1f}"]

    header = ["Algorithm", "N=100, D=2", "100, 20", "1000, 2", "1000, 20", "Most for 10 N", "Most for 10 D", "Both"]
    title = "5. Own work in nanoseconds an evaluation, and its growth (targets 10, 10 and 100)"
    table(title, header, map(row, builtin_optimizers().values()))


def suite_2026() -> None:
    """`problem(x)` on batches of 50, with its checks and Python's share, against the same call to plain NumPy."""

    def seconds(function: Callable[[np.ndarray], np.ndarray], batches: np.ndarray) -> float:
        return least_seconds(lambda: [function(x) for x in batches]) / (50 * len(batches))

    def times(case: Case) -> list[float]:
        problem, plain, rng = cec2026(*case[:3]), plain_objective(case), np.random.default_rng(0)
        far = rng.uniform(-5, 5, (100, 50, case.dimension))
        near = rng.choice(problem.optima, (100, 1)) + rng.normal(0, 0.01, far.shape)
        return [t for x in (far, near) for t in (seconds(problem, x), seconds(plain, x[:10]))]

    def row(label: str, logs: np.ndarray) -> list[str]:
        pairs = np.exp(logs).reshape(2, 2)
        return [label, *(text for a, b in pairs for text in (f"{a * 1e9:,.0f}", f"{b * 1e9:,.0f}", f"{b / a:.1f}"))]

    logs = {
        d: np.log([times(Case(pid, instance, d)) for pid, instance in itertools.product(PIDS, (1, 8, 15))]).mean(axis=0)
        for d in COMPETITION_DIMENSIONS
    }
    rows = [*(row(str(d), mean) for d, mean in logs.items()), row("All", np.mean(list(logs.values()), axis=0))]
    header = ["D", "Uniform: mmopt", "NumPy", "Ratio", "Near a minimum: mmopt", "NumPy", "Ratio"]
    table("6. CEC 2026: geometric means of nanoseconds a point (target: a ratio of 15)", header, rows)


def pass_2026() -> None:
    command = ["run", "cec2026", "--algorithms", "mirrorhop"]
    timed(*command, "--problems", "cec2026-1-i1-d2", "--jobs", "1")  # So that nothing is left to compile.
    usage = timed(*command, "--jobs", "2")
    rows = [
        ["Time on two workers, with the report (aim: some 360 s)", f"{usage.seconds:.0f} s"],
        ["Processor time, all processes", f"{usage.processor_seconds:.0f} s"],
        ["Peak memory of any process (target 500 MB)", f"{usage.megabytes:.0f} MB"],
    ]
    table("7. MirrorHop on the 960 cases of CEC 2026", ["", "Measured"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", default="1,2,3,4,5,6,7", help="which parts to run")
    parser.add_argument("--runs", type=int, default=30, help="runs of the study in parts 3 and 4")
    parser.add_argument("--out", help="a new folder in which to keep the study of part 3")
    options = parser.parse_args()
    if options.out and os.path.exists(options.out):
        parser.error(f"{options.out} exists, and stored runs would not be timed")
    parts = [problems, algorithms, partial(study, options.runs, options.out)]
    parts += [partial(workers, options.runs, options.out), growth, suite_2026, pass_2026]
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, Numba {numba.__version__}"
    )
    for number in options.parts.split(","):
        parts[int(number) - 1]()
