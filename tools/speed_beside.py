"""This version's speed beside another's: `python tools/speed_beside.py OTHER/bin/python`.

The two take turns, run by run, and processor time is counted, so that a busy machine slows both alike. It also
says whether they found the same solutions, bit for bit. It uses only mmopt's public names, which every version has.
"""

import argparse
import hashlib
import json
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Idle threads would count as processor time.

import numpy as np

PAPER = tomllib.loads(Path(__file__).parents[1].joinpath("experiments/studies/paper.toml").read_text("utf-8"))
Ask = Callable[..., dict[str, Any]]


def processor_seconds(work: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[float, Any]:
    start = time.process_time()
    result = work(*arguments, **keywords)
    return time.process_time() - start, result


def serve() -> None:
    """Make a run for each line of input, in whichever version this Python has."""
    import ioh

    import mmopt
    from mmopt import algorithms, benchmarks

    classes = {cls.name.lower(): cls for cls in map(vars(algorithms).get, algorithms.__all__)}
    for line in sys.stdin:
        name, number, settings, seed = json.loads(line)
        problem = benchmarks.cec2013(number)
        optimizer: mmopt.Optimizer = classes[name](**{k: v for k, v in settings.items() if hasattr(classes[name], k)})
        optimizer.run(problem, seed=0, budget=3000)  # Compiles or loads.
        seconds, result = processor_seconds(optimizer.run, problem, seed=seed)
        x = np.random.default_rng(0).uniform(problem.lower, problem.upper, (10_000, problem.dimension))
        peer = ioh.iohcpp.problem.CEC2013.create(1100 + number, 1, problem.dimension)
        answer = {
            "seconds": seconds,
            "objective": processor_seconds(problem, x)[0] / len(x) * result.evaluations,
            "ioh": processor_seconds(peer, x[:500].tolist())[0] / 500 * problem.budget,
            "digest": hashlib.sha256(result.x.tobytes() + result.f.tobytes()).hexdigest(),
        }
        print(json.dumps(answer), flush=True)


def server(python: str) -> Ask:
    process = subprocess.Popen([python, __file__, "serve"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def ask(*request: Any) -> dict[str, Any]:
        assert process.stdin is not None
        assert process.stdout is not None
        print(json.dumps(request), file=process.stdin, flush=True)
        return json.loads(process.stdout.readline() or sys.exit(f"{python} could not make the run {request}."))

    return ask


def compared(title: str, other: float, this: float) -> str:
    return f"| {title} | {other:.2f} s | {this:.2f} s | {this / other - 1:+.0%} |"


def runs(pythons: list[str], names: list[str], problems: dict[int, dict[str, int]], count: int) -> Iterator[str]:
    servers = [server(python) for python in pythons]
    requests = [(number, settings, seed) for seed in range(count) for number, settings in problems.items()]
    pairs = {name: [[ask(name, *request) for ask in servers] for request in requests] for name in names}

    def per_pass(key: str) -> np.ndarray:
        """Shape (algorithms, versions)."""
        return np.array([[[answer[key] for answer in pair] for pair in pairs[name]] for name in names]).sum(1) / count

    seconds, objective = per_pass("seconds"), per_pass("objective")
    for name, own in zip(names, seconds - objective.mean(axis=0), strict=True):
        yield compared(f"{name}, own work", *own)
    yield compared("The objective", *objective.sum(axis=0))
    yield compared("A pass of all", *seconds.sum(axis=0))
    other, this = per_pass("ioh").sum(axis=0).mean() / seconds.sum(axis=0)
    yield f"| ioh's time to evaluate as many points, over that | {other:.1f} | {this:.1f} | |"
    same = [other["digest"] == this["digest"] for name in names for other, this in pairs[name]]
    yield f"| Runs with the same solutions | | {sum(same)} of {len(same)} | |"


def start_up(pythons: list[str], count: int) -> Iterator[str]:
    from speed_commands import TINY, timed

    seconds = np.zeros((2, len(pythons)))
    for _ in range(count):
        for k, python in enumerate(pythons):
            with tempfile.TemporaryDirectory() as cache:
                seconds[:, k] += [timed(*TINY, cache=cache, python=python).processor_seconds for _ in range(2)]
    yield compared("The tiny study, cold", *seconds[0] / count)
    yield compared("Warm", *seconds[1] / count)


def first_call(pythons: list[str], count: int) -> Iterator[str]:
    """The README's `minimize`, in a new process."""
    code = (
        "import mmopt, time; f = lambda x: (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2;"
        "mmopt.minimize(f, [(-6, 6), (-6, 6)], seed=1); print(time.process_time())"
    )
    seconds = np.zeros((2, len(pythons)))
    for k, python in [*enumerate(pythons)] * count:
        with tempfile.TemporaryDirectory() as cache:
            options: dict[str, Any] = {
                "cwd": cache,
                "env": os.environ | {"NUMBA_CACHE_DIR": cache},
                "stderr": subprocess.DEVNULL,
            }
            seconds[:, k] += [float(subprocess.check_output([python, "-c", code], **options)) for _ in range(2)]
    yield compared("`minimize`, cold", *seconds[0] / count)
    yield compared("Warm", *seconds[1] / count)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the Python that has the other version")
    parser.add_argument("--parts", default="runs,start-up,minimize", help="which parts to measure")
    parser.add_argument("--runs", type=int, default=2, help="repeats of each measurement")
    parser.add_argument("--algorithms", default=",".join(PAPER["algorithms"]), help="by default the paper's")
    parser.add_argument("--problems", help="CEC 2013 numbers, or 'all'; by default the paper's, with its populations")
    options = parser.parse_args()
    problems = {int(problem["name"].partition("-")[2]): problem["settings"] for problem in PAPER["problems"]}
    if options.problems:
        numbers = range(1, 21) if options.problems == "all" else map(int, options.problems.split(","))
        problems = {number: problems.get(number, {}) for number in numbers}
    pythons = [os.path.abspath(options.python), sys.executable]
    parts = {
        "runs": runs(pythons, options.algorithms.split(","), problems, options.runs),
        "start-up": start_up(pythons, options.runs),
        "minimize": first_call(pythons, options.runs),
    }
    print("| | The other | This | Change |\n|---|---|---|---|")
    for part in options.parts.split(","):
        for row in parts[part]:
            print(row, flush=True)


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["serve"] else main()
