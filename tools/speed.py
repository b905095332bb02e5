"""The speed benchmark: `make speed`, or `python tools/speed.py calls problems`. docs/measurements/speed.md has results.

Times are processor time unless a row says otherwise. Rely on the ratios, each of which is from one run of this script.
"""

import argparse
import contextlib
import itertools
import os
import platform
import runpy
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As in a worker; idle threads would count as processor time.

import ioh
import numba
import numpy as np
import pandas as pd
import psutil
from plain_cec2026 import plain_objective

import mmopt
from mmopt import operators
from mmopt._registry import build_optimizer, builtin_optimizers, find_optimizer
from mmopt._runtime.notes import collected_notes
from mmopt.benchmarks import cec2013, cec2026
from mmopt.benchmarks._cec2026.cases import COMPETITION_DIMENSIONS, PIDS, Case
from mmopt.benchmarks._placements import official_centres, official_matrices
from mmopt.experiments import Study, compare
from mmopt.experiments._api.study import design_of
from mmopt.experiments._study.planning.suites import find_problem

ROOT = Path(__file__).parents[1]
NichingDE = runpy.run_path(str(ROOT / "examples/niching_de.py"))["NichingDE"]
Rows = Iterator[list[str]]  # A part yields the header of its table, and then its rows.

TINY_STUDY = "-m mmopt run --algorithms dnpso,lips --problems cec2013-2,cec2013-16 --runs 2 --budget 2000"
FIRST_CALL = (
    "import mmopt; f = lambda x: (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2;"
    "mmopt.minimize(f, [(-6, 6), (-6, 6)], seed=1)"
)
MATLAB_LOOP = """function x = loop(k, n)
x = rand(n, 2);
for i = 1:get_maxfes(k) / n
    y = niching_func(x, k);
end
end
"""


class Usage(NamedTuple):
    """What a command took, with its workers."""

    wall_seconds: float
    seconds: float
    megabytes: float  # The peak of the largest process.


def usage_of(arguments: list[str], python: str = sys.executable, cache: str | None = None) -> Usage:
    """Run Python with these arguments in an empty folder, and with this cache of compiled code."""
    environment = os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    seconds, megabytes, start = dict[int, float](), 0.0, time.perf_counter()
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as log:
        command = psutil.Popen([python, *arguments], cwd=folder, env=environment, stdout=log, stderr=log)
        while command.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                for process in [command, *command.children(recursive=True)]:
                    seconds[process.pid] = sum(process.cpu_times()[:2])
                    megabytes = max(megabytes, process.memory_info().rss / 1e6)
            time.sleep(0.02)
        if command.returncode:
            log.seek(0)
            sys.exit(log.read().decode())
    return Usage(time.perf_counter() - start, sum(seconds.values()), megabytes)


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


def calls() -> Rows:
    """Nanoseconds for one point of problem 4 from Python, with all checks. Each is the best of 15 rounds."""
    problem, count = cec2013(4), 50_000
    arrays = list(points(problem, count))
    kinds = [arrays, [x.tolist() for x in arrays]]

    def in_ioh(given: list[Any]) -> None:
        peer = ioh.iohcpp.problem.CEC2013.create(1104, 1, 2)
        for x in given:
            peer(x)

    def in_a_class(given: list[Any]) -> None:
        class Loop(mmopt.Optimizer):
            def search(self, objective: mmopt.Objective, rng: np.random.Generator) -> Any:
                for x in given:
                    if objective.remaining:
                        objective(x)
                return given[0]

        Loop().run(problem, budget=count, seed=1)

    def in_a_function(given: list[Any]) -> None:
        def loop(f: Any, lower: Any, upper: Any, seed: int) -> Any:
            for x in given:
                f(x)
            return given[0]

        build_optimizer(find_optimizer(loop)).run(problem, budget=count, seed=1)

    loops = {"`ioh`": in_ioh, "`objective(x)` and `objective.remaining`": in_a_class, "`f(x)`": in_a_function}
    best = np.full((len(loops), len(kinds)), np.inf)
    for _, (i, loop), (j, given) in itertools.product(range(15), enumerate(loops.values()), enumerate(kinds)):
        best[i, j] = min(best[i, j], least_seconds(partial(loop, given), 1) / count * 1e9)
    yield ["", "An array", "Ratio to ioh", "A list", "Ratio to ioh"]
    for name, times, ratios in zip(loops, best, best / best[0], strict=True):
        yield [name, f"{times[0]:,.0f}", f"{ratios[0]:.1f}", f"{times[1]:,.0f}", f"{ratios[1]:.1f}"]


def problems() -> Rows:
    """Nanoseconds for each point of a large batch on CEC 2013."""
    yield ["Problem", "mmopt", "ioh", "Speed-up"]
    for number in range(1, 21):
        ours, peer = our_seconds(cec2013(number)), ioh_seconds(f"cec2013-{number}")
        yield [str(number), f"{ours * 1e9:,.0f}", f"{peer * 1e9:,.0f}", f"{peer / ours:.1f}"]


def algorithms() -> Rows:
    """Seconds for one run on each of the DNPSO paper's problems, beside what ioh needs only to evaluate."""
    yield ["Algorithm", "In all", "Own work", "Speed-up over ioh"]
    entries = design_of(Study.load("paper")).problems
    for cls in builtin_optimizers().values():
        seconds = evaluating = peer = 0.0
        for entry in entries:
            optimizer = cls(**entry.settings) if hasattr(cls, "population") else cls()
            optimizer.run(entry.problem, seed=0, budget=2000)  # This compiles or loads the code.
            result = optimizer.run(entry.problem, seed=1)
            seconds += result.cpu_seconds
            evaluating += our_seconds(entry.problem) * result.evaluations
            peer += ioh_seconds(entry.problem.name) * result.evaluations
        yield [cls.name, f"{seconds:.1f}", f"{seconds - evaluating:.1f}", f"{peer / seconds:.1f}"]


def studies() -> Rows:
    """Whole commands with their reports, when the optimisers are already compiled."""
    yield ["Command", "Wall-clock seconds", "Processor seconds", "Peak memory of a process"]
    for command in ("reproduce --jobs 2", "reproduce --jobs 1", "run cec2026 --algorithms mirrorhop --jobs 2"):
        arguments = ["-m", "mmopt", *command.split()]
        usage_of([*arguments, "--runs", "1", "--budget", "2000"])
        usage = usage_of(arguments)
        yield [f"mmopt {command}", f"{usage.wall_seconds:.0f}", f"{usage.seconds:.0f}", f"{usage.megabytes:.0f} MB"]


def start_up(pythons: list[str]) -> Rows:
    """Seconds in a new process. Cold means that nothing has been compiled yet."""
    yield ["Command", "Python", "Cold", "Warm"]
    commands = {"--help": ["-m", "mmopt", "--help"], "minimize": ["-c", FIRST_CALL], "A tiny study": TINY_STUDY.split()}
    for (name, arguments), python in itertools.product(commands.items(), pythons):
        with tempfile.TemporaryDirectory() as cache:
            cold, *warm = [usage_of(arguments, python, cache).seconds for _ in range(3)]
        yield [name, python, f"{cold:.2f}", f"{min(warm):.2f}"]


@numba.njit
def waves(x: np.ndarray) -> float:
    """Cheap, with 2^D optima."""
    total = 0.0
    for value in x:
        total += (value * value - 1) ** 2
    return total


def growth() -> Rows:
    """Nanoseconds an evaluation on a function that costs next to nothing, by population N and dimension D."""
    sizes = list(itertools.product((100, 1000), (2, 20)))
    yield ["Algorithm", *(f"N={n}, D={d}" for n, d in sizes)]
    for cls in builtin_optimizers().values():
        row = [cls.name]
        for n, d in sizes:
            problem = mmopt.Problem(waves, [(-2, 2)] * d, budget=100_000)
            optimizer = cls(population=n) if hasattr(cls, "population") else cls()
            optimizer.run(problem, seed=0, budget=2000)
            result = optimizer.run(problem, seed=1)
            row.append(f"{1e9 * result.cpu_seconds / result.evaluations:,.0f}")
        yield row


def suite_2026() -> Rows:
    """Geometric means of nanoseconds a point on CEC 2026, in batches of 50, beside plain NumPy."""

    def seconds(function: Callable[[np.ndarray], np.ndarray], batches: np.ndarray) -> float:
        return least_seconds(lambda: [function(x) for x in batches]) / (50 * len(batches))

    yield ["D", "Uniform points", "NumPy", "Speed-up", "Near a minimum", "NumPy", "Speed-up"]
    for d in COMPETITION_DIMENSIONS:
        times = []
        for pid, instance in itertools.product(PIDS, (1, 8, 15)):
            problem, plain = cec2026(pid, instance, d), plain_objective(Case(pid, instance, d))
            rng = np.random.default_rng(0)
            far = rng.uniform(-5, 5, (100, 50, d))
            near = rng.choice(problem.optima, (100, 1)) + rng.normal(0, 0.01, far.shape)
            times.append([[seconds(problem, x), seconds(plain, x[:10])] for x in (far, near)])
        row = [str(d)]
        for ours, peer in np.exp(np.log(times).mean(axis=0)):
            row += [f"{ours * 1e9:,.0f}", f"{peer * 1e9:,.0f}", f"{peer / ours:.1f}"]
        yield row


def plain_clusters(x, f):
    order, parents, lengths = np.argsort(-f, kind="stable"), np.zeros(len(x), int), np.zeros(len(x))
    ranked = x[order]
    for k in range(1, len(x)):
        squared = np.square(ranked[:k] - ranked[k]).sum(axis=1)
        parents[k] = squared.argmin()
        lengths[k] = np.sqrt(squared[parents[k]])
    labels, limit = np.full(len(x), order[0]), 2 * lengths[1:].mean()
    for k in range(1, len(x)):
        labels[order[k]] = order[k] if lengths[k] > limit else labels[order[parents[k]]]
    return labels


class PlainNichingDE(NichingDE):
    """The clustering, trials and crowding are NumPy loops. The local search and the archive stay compiled."""

    def generation(self, objective, x, f, rng):
        labels, trials = plain_clusters(x, f), np.empty_like(x)
        for i in range(len(x)):
            pool = np.flatnonzero(labels == labels[i])
            if len(pool) < 4:
                pool = np.square(x - x[i]).sum(axis=1).argsort()[:4]
            a, b, c = rng.permutation(pool[pool != i])[:3]
            crossed = rng.random(x.shape[1]) < 0.9
            crossed[rng.integers(x.shape[1])] = True
            trials[i] = np.where(crossed, x[a] + 0.5 * (x[b] - x[c]), x[i])
        trials = trials.clip(objective.lower, objective.upper)
        for trial, value in zip(trials, operators.evaluate(objective, trials), strict=True):
            nearest = np.square(x - trial).sum(axis=1).argmin()
            if value > f[nearest]:
                x[nearest], f[nearest] = trial, value
        return x, f


def with_operators() -> Rows:
    """Seconds for 50,000 evaluations of examples/niching_de.py, and of the same method with loops over individuals."""
    yield ["Problem", "Operators", "Loops", "Speed-up"]
    for number in (4, 6, 11, 16, 20):
        runs = [partial(cls().run, cec2013(number), budget=50_000, seed=1) for cls in (NichingDE, PlainNichingDE)]
        fast, plain = map(least_seconds, runs)
        yield [str(number), f"{fast:.2f}", f"{plain:.2f}", f"{plain / fast:.1f}"]


def run_seconds(program: mmopt.Optimizer, problem: int, budget: int) -> float:
    with collected_notes():
        return program.run(cec2013(problem), seed=1, budget=budget).cpu_seconds


def requests() -> Rows:
    """Microseconds for one request of an external program, on both sides. It needs Octave or MATLAB, and `cc`."""
    count = 10_000
    yield ["Program", "Points", "Microseconds"]
    with tempfile.TemporaryDirectory() as matlab, tempfile.TemporaryDirectory() as compiled:
        Path(matlab, "loop.m").write_text(MATLAB_LOOP)
        rival = Path(compiled, "rival")
        subprocess.run(["cc", "-O2", "-o", rival, ROOT / "examples/rival.c", "-lm"], check=True)
        for n in (1, 100):
            programs = {
                "Octave": mmopt.MatlabProgram(matlab, f"loop(k, {n})"),
                "C": mmopt.CommandProgram([rival, "--population", n]),
            }
            for name, program in programs.items():
                start = min(run_seconds(program, 4, n) for _ in range(2))  # Problem 4 itself costs next to nothing.
                yield [name, str(n), f"{1e6 * (run_seconds(program, 4, n * (count + 1)) - start) / count:.0f}"]


def with_plain_function(source: Path, folder: Path) -> Path:
    """A copy of the program that evaluates in Octave, and passes nothing to mmopt."""
    copy = Path(shutil.copytree(source, folder / source.name, ignore=shutil.ignore_patterns("niching_func.m")))
    for file in copy.rglob("*.m"):
        code = file.read_text().replace("fast_niching_func", "plain_13").replace("niching_func", "plain_13")
        file.write_text(code.replace("fast_count_goptima", "no_count"))
    (copy / "no_count.m").write_text("function count = no_count(varargin)\ncount = 0;\nend\n")
    shutil.copy(Path(__file__).with_name("plain_13.m"), copy)
    np.savetxt(copy / "centres.txt", official_centres(6, 2))
    np.savetxt(copy / "matrices.txt", official_matrices(3, 6, 2).reshape(12, 2))
    return copy


def matlab_runs() -> Rows:
    """Seconds for a MATLAB program's run on problem 13, and for the same program with the function in plain Octave."""
    yield ["Program", "Evaluations", "Through mmopt", "Plain Octave", "Ratio"]
    # These statements check the plain function against mmopt's, and give an answer.
    check = "X = 10 * rand(100, 2) - 5; assert(max(abs(plain_13(X) - niching_func(X, k))) < 1e-6); X"
    for name, call, budget in (("crowding", "crowding(k, 100)", 200_000), ("swarm", "run_swarm(k, seed)", 20_000)):
        source = ROOT / "tests/data/matlab" / name
        with tempfile.TemporaryDirectory() as folder:
            copy = with_plain_function(source, Path(folder))
            plain = run_seconds(mmopt.MatlabProgram(copy, f"{call}; {check}"), 13, budget)
        ours = run_seconds(mmopt.MatlabProgram(source, call), 13, budget)
        yield [name, f"{budget:,}", f"{ours:.1f}", f"{plain:.1f}", f"{ours / plain:.2f}"]


def tables() -> Rows:
    """Seconds for `compare` to read and test a CSV file with a row for each run."""
    yield ["Runs", "Seconds"]
    for count in (100, 1000):
        levels = [[f"A{k}" for k in range(10)], [f"P{k}" for k in range(count)], range(1, 51)]
        index = pd.MultiIndex.from_product(levels, names=["algorithm", "problem", "run"])
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "table.csv")
            pd.DataFrame({"error": np.random.default_rng(0).random(len(index))}, index).to_csv(path)
            yield [f"{len(index):,}", f"{least_seconds(partial(compare, path, lower_is_better=True), 1):.1f}"]


def main() -> None:
    functions = (calls, problems, algorithms, studies, start_up, growth, suite_2026, with_operators)
    parts: dict[str, Any] = {f.__name__.replace("_", "-"): f for f in (*functions, requests, matlab_runs, tables)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"by default all of: {', '.join(parts)}")
    parser.add_argument("--beside", metavar="PYTHON", help="also time the start-up of the mmopt that this Python has")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {min(unknown)}")
    pythons = [sys.executable, os.path.abspath(options.beside)] if options.beside else [sys.executable]
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, Numba {numba.__version__}"
    )
    for name in options.parts or parts:
        rows = start_up(pythons) if name == "start-up" else parts[name]()
        header = next(rows)
        print(f"\n{parts[name].__doc__}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
        for row in rows:
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
