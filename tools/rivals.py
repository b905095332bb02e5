"""Measurements of the rivals that their stored runs cannot give. Each command prints a Markdown table.

    python tools/rivals.py work       # Processor time beside VNCDE's.
    python tools/rivals.py archive    # What thinning NCD-DE's archive costs.
    python tools/rivals.py bounds     # The bound rules on problem 1.

Run k has seed k. The populations are those of the `journal` study.
"""

import argparse
import time

import numpy as np

import mmopt
from mmopt._registry import find_optimizer
from mmopt.benchmarks import cec2013

RIVALS = ("sde", "self-ccde", "self-csde", "lamc-aco", "lams-aco", "ande", "ncd-de", "nbnc-pso-es")
ACCURACIES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
USUAL_ACCURACY = 1e-4
PROBLEMS = range(1, 21)
POPULATIONS = dict.fromkeys(PROBLEMS, 200) | dict.fromkeys(range(1, 6), 80) | {6: 100, 7: 300, 8: 300, 9: 300, 10: 100}


def configured(name, number, **settings):
    cls = find_optimizer(name)
    return cls(**settings) if cls.population is None else cls(population=POPULATIONS[number], **settings)


def shares_found(problem, x):
    return [mmopt.count_optima(problem, x, accuracy) / problem.n_optima for accuracy in ACCURACIES]


def print_table(header, rows):
    for row in [header, ["---"] * len(header), *rows]:
        print("|", " | ".join(map(str, row)), "|")
    print()


def seconds_an_evaluation(problem):
    x = np.random.default_rng(0).uniform(problem.lower, problem.upper, (50_000, problem.dimension))
    problem(x[:1])
    start = time.process_time()
    problem(x)
    return (time.process_time() - start) / len(x)


def work(_):
    """The optimisers take turns on each problem, so that a busy machine slows them alike."""
    names, seconds = ("vncde", *RIVALS), []
    for name in names:
        configured(name, 4).run(cec2013(4), seed=0)  # This compiles or loads the code.
    for number in PROBLEMS:
        problem = cec2013(number)
        each = seconds_an_evaluation(problem)
        for name in names:
            start = time.process_time()
            evaluations = configured(name, number).run(problem, seed=1).evaluations
            seconds.append(time.process_time() - start - each * evaluations)
    table, rows = np.reshape(seconds, (len(PROBLEMS), len(names))).T, []
    for name, own in zip(names, table, strict=True):
        ratio = own / table[0]
        span = f"{ratio.min():.1f} to {ratio.max():.1f}"
        rows.append([find_optimizer(name).name, f"{own.sum():.1f}", f"{own.sum() / table[0].sum():.2f}", span])
    print_table(["Optimiser", "Own work, s", "Over VNCDE's", "On single problems"], rows)


def archive(_):
    sizes, shares = np.empty((2, len(PROBLEMS)), int), np.empty((2, len(PROBLEMS), len(ACCURACIES)))
    for k, settings in enumerate(({"archive": 10**9}, {})):
        for number in PROBLEMS:
            x = configured("ncd-de", number, **settings).run(cec2013(number), seed=1).x
            sizes[k, number - 1], shares[k, number - 1] = len(x), shares_found(cec2013(number), x)
    rows = [
        [title, f"{sizes[k].min():,} to {sizes[k].max():,}", *(f"{share:.4f}" for share in shares[k].mean(axis=0))]
        for k, title in enumerate(("Whole", "Thinned"))
    ]
    print_table(["Archive", "Points returned", "1e-1", "1e-2", "1e-3", "1e-4", "1e-5"], rows)
    print("The counts differ on problems", (np.flatnonzero((shares[0] != shares[1]).any(axis=1)) + 1).tolist())


def bounds(options):
    problem, rows = cec2013(1), []
    for name in ("lips", "r2pso", "r3pso", "crowding-de"):
        for rule in (find_optimizer(name).bound_rule, "clip"):
            optimizer = configured(name, 1, bound_rule=rule)
            runs = [optimizer.run(problem, seed=seed) for seed in range(1, options.runs + 1)]
            on_bound = sum(np.isin(run.x, [problem.lower, problem.upper]).any() for run in runs)
            ours = [f"{mmopt.peak_ratio(problem, runs, accuracy):.3f}" for accuracy in (1e-1, USUAL_ACCURACY)]
            rows.append([optimizer.name, f"`{rule}`", on_bound, *ours])
    print_table(["Optimiser", "Rule", "Runs that reach a bound", "At 1e-1", "At 1e-4"], rows)


if __name__ == "__main__":
    commands = {command.__name__: command for command in (work, archive, bounds)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("command", choices=commands)
    parser.add_argument("--runs", type=int, default=51)
    arguments = parser.parse_args()
    commands[arguments.command](arguments)
