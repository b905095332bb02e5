"""`mmopt.minimize` beside multistart SLSQP, on constrained, integer, mixed and periodic problems with known answers.

    python tools/optima/constrained.py --kinds constrained --budgets 500,2000 --verbose

A row finds an optimum if it is feasible to 1e-6, its integers are right, and each other coordinate is within 0.001 of
its range, around the circle if it is periodic. Every call of the objective counts; calls of constraints do not.
SLSQP treats integers as real, rounds them, and solves again for the rest. Its rows are the ends of all its searches.
"""

import argparse
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from benchmark import names, numbers
from peers import Progress, multistart
from posed_problems import PROBLEMS, Posed
from scipy.optimize import minimize

import mmopt
from mmopt._types import Floats

METHODS = {"minimize": "`mmopt.minimize`", "slsqp": "multistart SLSQP"}
KINDS = list(dict.fromkeys(problem.kind for problem in PROBLEMS.values()))


def slsqp(problem: Posed, budgets: Sequence[int], seed: int) -> dict[int, Progress]:
    whole, constraints = problem.flags("integrality"), problem.options.get("constraints", ())

    def solve(f: Callable[[Floats], float], start: Floats) -> Floats:
        x = minimize(f, start, method="SLSQP", bounds=problem.bounds, constraints=constraints).x
        x[whole] = x[whole].round()
        if whole.any() and not whole.all():
            fixed = np.where(whole[:, None], x[:, None], problem.bounds)
            x = minimize(f, x, method="SLSQP", bounds=fixed, constraints=constraints).x
        return x

    return multistart(problem.f, solve, problem.bounds, budgets, seed)


def runs_on(problem: Posed, options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    def figures(method: str, budget: int, rows: Any, seconds: float) -> dict[str, Any]:
        labels = {"problem": problem.name, "kind": problem.kind, "method": method, "budget": budget}
        return labels | {"recall": problem.recall(rows), "seconds": seconds}

    if "minimize" in options.methods:
        mmopt.minimize(problem.f, problem.bounds, budget=500, seed=0, **problem.options)  # Compiling is not timed.
        for seed in options.seeds:
            for budget in options.budgets:
                began = time.process_time()
                found = mmopt.minimize(problem.f, problem.bounds, budget=budget, seed=seed, **problem.options)
                run = figures("minimize", budget, found.x, time.process_time() - began)
                right = round(problem.recall(found.x[found.converged]) * len(problem.optima))
                yield run | {
                    "exact": float(right == len(found) == len(problem.optima)),
                    "wrong": float(found.converged.sum() > right),
                    "misled": float(found.looks_complete and right < len(problem.optima)),
                }
    if "slsqp" in options.methods:
        for seed in options.seeds:
            for budget, (rows, seconds) in slsqp(problem, options.budgets, seed).items():
                yield figures("slsqp", budget, rows, seconds)


def print_table(title: str, runs: pd.DataFrame, column: str, by: str) -> None:
    if column in runs:
        means = runs.pivot_table(column, [by, "method"], "budget", sort=False).sort_index(axis=1)
        print(f"\n{title}\n\n| {by} | method | {' | '.join(f'{budget:,}' for budget in means)} |")
        print("|---|---|" + "--:|" * means.shape[1])
        for (group, method), row in means.iterrows():
            print(f"| {group} | {METHODS[method]} | {' | '.join(f'{mean:.3f}' for mean in row)} |")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kinds", type=names, default=",".join(KINDS), help="default: %(default)s")
    parser.add_argument("--problems", type=names, default=list(PROBLEMS), metavar="A,B", help="only these")
    parser.add_argument("--budgets", type=numbers, default="500,2000,10000", help="default: %(default)s")
    parser.add_argument("--seeds", type=numbers, default="1,2,3", help="default: %(default)s")
    parser.add_argument("--methods", type=names, default=",".join(METHODS), help="default: %(default)s")
    parser.add_argument("--verbose", action="store_true", help="print a line a problem, not a line a kind")
    options = parser.parse_args(arguments)
    for given, known in ((options.kinds, KINDS), (options.problems, PROBLEMS), (options.methods, METHODS)):
        if unknown := [name for name in given if name not in known]:
            parser.error(f"there is no {unknown[0]!r}; choose from {', '.join(known)}")
    problems = [PROBLEMS[name] for name in options.problems if PROBLEMS[name].kind in options.kinds]
    if not problems:
        parser.error("none of these problems is of these kinds")

    runs = pd.DataFrame([run for problem in problems for run in runs_on(problem, options)])
    by = "problem" if options.verbose else "kind"
    print_table("Mean recall, by evaluations:", runs, "recall", by)
    print_table("Share of runs that listed each optimum once, and nothing else:", runs, "exact", by)
    print_table("Share of runs with a converged row that is no global optimum, or repeats one:", runs, "wrong", by)
    print_table("Share of runs that looked complete but were not:", runs, "misled", by)
    print_table("Mean processor seconds a run:", runs, "seconds", by)


if __name__ == "__main__":
    main()
