"""What one evaluation costs an optimiser that is written in Python: `python tools/speed_calls.py`.

Each loop evaluates problem 4 of CEC 2013, one point at a time. The loops take turns, and the best of each one's rounds
counts. For mmopt, the whole run is timed.
"""

import time
from typing import Any

import ioh
import numpy as np

import mmopt
from mmopt._registry import build_optimizer, find_optimizer
from mmopt.benchmarks import cec2013

ROUNDS, CALLS = 15, 50_000
PROBLEM = cec2013(4)
ARRAYS = list(np.random.default_rng(1).uniform(PROBLEM.lower, PROBLEM.upper, (CALLS, 2)))
LISTS = [x.tolist() for x in ARRAYS]


def seconds_of_run(optimizer: mmopt.Optimizer) -> float:
    start = time.process_time()
    optimizer.run(PROBLEM, budget=CALLS, seed=1)
    return time.process_time() - start


def in_ioh(points: list[Any]) -> float:
    problem, start = ioh.iohcpp.problem.CEC2013.create(1104, 1, 2), time.process_time()
    for x in points:
        problem(x)
    return time.process_time() - start


def in_a_class(points: list[Any]) -> float:
    class Loop(mmopt.Optimizer):
        def search(self, objective: mmopt.Objective, rng: np.random.Generator) -> Any:
            for x in points:
                if objective.remaining:
                    objective(x)
            return points[0]

    return seconds_of_run(Loop())


def in_a_plain_function(points: list[Any]) -> float:
    def loop(f: Any, lower: Any, upper: Any, seed: int) -> Any:
        for x in points:
            f(x)
        return points[0]

    return seconds_of_run(build_optimizer(find_optimizer(loop)))


def main() -> None:
    loops = {"`ioh`": in_ioh, "`objective(x)` and `objective.remaining`": in_a_class, "`f(x)`": in_a_plain_function}
    rounds = [[[loop(points) for points in (ARRAYS, LISTS)] for loop in loops.values()] for _ in range(ROUNDS)]
    best = np.min(rounds, axis=0) / CALLS * 1e9  # Shape (loops, 2).
    print("| Nanoseconds a call | An array | Over `ioh` | A list | Over `ioh` |\n|---|--:|--:|--:|--:|")
    for name, (array, listed), (array_ratio, list_ratio) in zip(loops, best, best / best[0], strict=True):
        print(f"| {name} | {array:,.0f} | {array_ratio:.1f} | {listed:,.0f} | {list_ratio:.1f} |")


if __name__ == "__main__":
    main()
