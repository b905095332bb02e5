"""Time examples/niching_de.py beside the same method with NumPy loops over individuals.

    python tools/operators_speed.py

The plain version replaces only the clustering, the trials and the crowding. It keeps the compiled local search and
archive, and evaluates a whole generation in one call, so the ratio understates the operators' gain.
"""

import runpy
import time
from pathlib import Path

import numpy as np

import mmopt
from mmopt import operators as op
from mmopt.benchmarks import cec2013

NichingDE = runpy.run_path(str(Path(__file__).parents[1] / "examples/niching_de.py"))["NichingDE"]
PROBLEMS, SEEDS, BUDGET = (4, 6, 11, 16, 20), (1, 2, 3), 50_000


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
        for trial, value in zip(trials, op.evaluate(objective, trials), strict=True):
            nearest = np.square(x - trial).sum(axis=1).argmin()
            if value > f[nearest]:
                x[nearest], f[nearest] = trial, value
        return x, f


def main():
    print("| Problem | D | Operators, s | Loops, s | Speed-up | Peak ratio, operators | Peak ratio, loops |")
    print("|---" * 7 + "|")
    for number in PROBLEMS:
        problem, seconds, results = cec2013(number), [0.0, 0.0], ([], [])
        NichingDE().run(problem, budget=BUDGET, seed=0)  # This compiles or loads the code.
        for seed in SEEDS:
            for k, cls in enumerate((NichingDE, PlainNichingDE)):
                start = time.process_time()
                results[k].append(cls().run(problem, budget=BUDGET, seed=seed))
                seconds[k] += (time.process_time() - start) / len(SEEDS)
        ratios = " | ".join(f"{mmopt.peak_ratio(problem, runs, 1e-4):.2f}" for runs in results)
        times = f"{seconds[0]:.2f} | {seconds[1]:.2f} | {seconds[1] / seconds[0]:.1f}"
        print(f"| {number} | {problem.dimension} | {times} | {ratios} |", flush=True)


if __name__ == "__main__":
    main()
