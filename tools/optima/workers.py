"""How much quicker `workers` makes `mmopt.minimize` on a function that sleeps, and whether it finds as many optima.

    python tools/optima/workers.py --workers 1,8 --budget 2000

The time is wall time, and includes starting and ending the workers.
"""

import argparse
import time
from collections.abc import Callable, Sequence

import numpy as np
from benchmark import numbers

import mmopt
from mmopt._types import Floats

# Each has its function, its bounds and its number of optima.
PROBLEMS = {
    "Himmelblau": (lambda x: (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2, [(-6, 6)] * 2, 4),
    "Branin": (
        lambda x: (x[1] - 5.1 * (x[0] / 2 / np.pi) ** 2 + 5 * x[0] / np.pi - 6) ** 2 + 9.6 * np.cos(x[0]),
        [(-5, 10), (0, 15)],
        3,
    ),
    "double wells, 4-D": (lambda x: float(np.square(x * x - 1).sum()), [(-2, 3)] * 4, 16),
}


def slowed(f: Callable[[Floats], float], seconds: float) -> Callable[[Floats], float]:
    def slow(x: Floats) -> float:
        time.sleep(seconds)
        return f(x)

    return slow


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--workers", type=numbers, default="1,8", help="default: %(default)s")
    parser.add_argument("--budget", type=int, default=2000, help="default: %(default)s")
    parser.add_argument("--seeds", type=numbers, default="1", help="default: %(default)s")
    parser.add_argument("--sleep", type=float, default=0.01, help="seconds an evaluation; default: %(default)s")
    options = parser.parse_args(arguments)

    print("| problem | workers | seconds | speed-up | optima found |\n|---|--:|--:|--:|--:|")
    for name, (f, bounds, optima) in PROBLEMS.items():
        mmopt.minimize(f, bounds, budget=options.budget, seed=0)  # Compiling is not timed.
        slow, first = slowed(f, options.sleep), 0.0
        for workers in options.workers:
            began = time.perf_counter()
            runs = [mmopt.minimize(slow, bounds, budget=options.budget, seed=s, workers=workers) for s in options.seeds]
            seconds = (time.perf_counter() - began) / len(runs)
            first, found = first or seconds, np.mean([run.converged.sum() for run in runs])
            print(f"| {name} | {workers} | {seconds:.1f} | {first / seconds:.1f} | {found:g} of {optima} |", flush=True)


if __name__ == "__main__":
    main()
