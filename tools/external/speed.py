"""What the bridge to an external program costs. It needs Octave or MATLAB, and a C compiler.

    python tools/external/speed.py [requests] [swarm] [crowding] [--budget 200000] [--repeats 3]

It prints the cost of one request, and then whole runs on problem 13 beside the same programs with the function in
plain Octave. Processor time is that of both processes together. Each figure is the least of the repeats.
"""

import argparse
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import mmopt
from mmopt import CommandProgram, MatlabProgram
from mmopt._runtime.notes import collected_notes
from mmopt.benchmarks import cec2013
from mmopt.benchmarks._placements import official_centres, official_matrices

ROOT = Path(__file__).parents[2]
REQUESTS = 10_000
LOOP = """function x = loop(k, n)
x = rand(n, 2);
for i = 1:get_maxfes(k) / n
    y = niching_func(x, k);
end
end
"""
PROGRAMS = {"swarm": ("one point", "run_swarm(k, seed)"), "crowding": ("100 points", "crowding(k, 100)")}


def seconds(optimizer: mmopt.Optimizer, problem: int, budget: int, repeats: int) -> np.ndarray:
    """The least wall-clock time and the least processor time of a run."""
    results = [optimizer.run(cec2013(problem), seed=1, budget=budget) for _ in range(repeats)]
    return np.min([[result.seconds, result.cpu_seconds] for result in results], axis=0)


def print_requests(folder: Path, repeats: int) -> None:
    (folder / "loop").mkdir()
    (folder / "loop" / "loop.m").write_text(LOOP)
    subprocess.run(["cc", "-O2", "-o", folder / "rival", ROOT / "examples" / "rival.c", "-lm"], check=True)
    print("| Program | Points | Wall clock, µs | Processor, µs | Start, ms |\n|---|--:|--:|--:|--:|")
    for n in (1, 100):
        programs = {
            "Octave": MatlabProgram(folder / "loop", f"loop(k, {n})"),
            "C": CommandProgram([folder / "rival", "--population", n]),
        }
        for name, program in programs.items():
            start = seconds(program, 4, n, repeats + 1)  # Problem 4 itself takes a few nanoseconds a point.
            wall, processor = 1e6 * (seconds(program, 4, n * (REQUESTS + 1), repeats) - start) / REQUESTS
            print(f"| {name} | {n} | {wall:.0f} | {processor:.0f} | {1e3 * start[0]:.0f} |", flush=True)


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


def print_whole_runs(folder: Path, names: list[str], budget: int, repeats: int) -> None:
    print("\n| Each request | Through mmopt, s | Plain Octave, s | Ratio | Ratio by the wall clock |")
    print("|---|--:|--:|--:|--:|")
    for name in names:
        requests, call = PROGRAMS[name]
        source = ROOT / "tests" / "data" / "matlab" / name
        # Its last statements check the plain function against mmopt's, and give an answer.
        check = "X = 10 * rand(100, 2) - 5; assert(max(abs(plain_13(X) - niching_func(X, k))) < 1e-6); X"
        plain = seconds(MatlabProgram(with_plain_function(source, folder), f"{call}; {check}"), 13, budget, repeats)
        bridged = seconds(MatlabProgram(source, call), 13, budget, repeats)
        wall, processor = bridged / plain
        print(f"| {requests} | {bridged[1]:.1f} | {plain[1]:.1f} | {processor:.2f} | {wall:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["requests", *PROGRAMS])
    parser.add_argument("--budget", type=int, default=200_000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, collected_notes():
        if "requests" in options.parts:
            print_requests(Path(folder), options.repeats)
        if names := [part for part in options.parts if part != "requests"]:
            print_whole_runs(Path(folder), names, options.budget, options.repeats)


if __name__ == "__main__":
    main()
