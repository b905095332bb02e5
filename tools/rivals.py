"""The measurements of docs/measurements/rivals.md. Each command prints Markdown tables.

    python tools/rivals.py ratios --runs 20 --file runs.csv    # Peak ratios beside the published ones.
    python tools/rivals.py work                                # Processor time beside VNCDE's.
    python tools/rivals.py archive                             # What thinning NCD-DE's archive costs.
    python tools/rivals.py bounds                              # The bound rules on problem 1.

Run k has seed k. The populations are those of the `journal` study.
"""

import argparse
import csv
import time
from pathlib import Path

import numpy as np
import pandas as pd

import mmopt
from mmopt._registry import find_optimizer
from mmopt.benchmarks import cec2013
from mmopt.experiments._study.published.sources import all_quoted

RIVALS = ("sde", "self-ccde", "self-csde", "lamc-aco", "lams-aco", "ande", "ncd-de", "nbnc-pso-es")
ACCURACIES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
USUAL_ACCURACY = 1e-4
PROBLEMS = range(1, 21)
POPULATIONS = dict.fromkeys(PROBLEMS, 200) | dict.fromkeys(range(1, 6), 80) | {6: 100, 7: 300, 8: 300, 9: 300, 10: 100}
NOTABLE_GAP = 0.05


def configured(name, number, **settings):
    cls = find_optimizer(name)
    return cls(**settings) if cls.population is None else cls(population=POPULATIONS[number], **settings)


def shares_found(problem, x):
    return [mmopt.count_optima(problem, x, accuracy) / problem.n_optima for accuracy in ACCURACIES]


def print_table(header, rows):
    for row in [header, ["---"] * len(header), *rows]:
        print("|", " | ".join(map(str, row)), "|")
    print()


def published(name, number, accuracy):
    """The published peak ratio, or NaN if there is none."""
    for quoted in all_quoted():
        if quoted.name.lower() == name and accuracy in quoted.accuracies:
            return quoted.means[f"cec2013-{number}", accuracy]["peak_ratio"]
    return np.nan


def beside(ours, theirs):
    if np.isnan(theirs):
        return f"{ours:.3f}"
    return f"**{ours:.3f}** / {theirs:.3f}" if abs(ours - theirs) > NOTABLE_GAP else f"{ours:.3f} / {theirs:.3f}"


def make_missing_runs(path, runs):
    done = {tuple(row[:3]) for row in csv.reader(path.read_text().splitlines())} if path.exists() else set()
    with path.open("a", newline="", buffering=1) as file:
        for seed in range(1, runs + 1):
            for name in RIVALS:
                for number in PROBLEMS:
                    if (name, str(number), str(seed)) not in done:
                        x = configured(name, number).run(cec2013(number), seed=seed).x
                        csv.writer(file).writerow([name, number, seed, *shares_found(cec2013(number), x)])


def ratios(options):
    make_missing_runs(options.file, options.runs)
    runs = pd.read_csv(options.file, names=["name", "problem", "seed", *ACCURACIES])
    cells = runs[runs["seed"] <= options.runs].groupby(["name", "problem"])
    means, titles = cells.mean(), [find_optimizer(name).name for name in RIVALS]

    def cell(name, numbers, accuracy):
        theirs = np.mean([published(name, number, accuracy) for number in numbers])
        return beside(np.mean([means.loc[(name, number), accuracy] for number in numbers]), theirs)

    rows = [[number, *(cell(name, [number], USUAL_ACCURACY) for name in RIVALS)] for number in PROBLEMS]
    print_table(["Problem", *titles], rows)
    rows = [[f"1e-{k + 1}", *(cell(name, PROBLEMS, limit) for name in RIVALS)] for k, limit in enumerate(ACCURACIES)]
    print_table(["Accuracy", *titles], rows)
    print(f"The largest standard error of a cell in the first table is {cells[USUAL_ACCURACY].sem().max():.3f}.")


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
    for name, quoted in (("lips", "lips"), ("r2pso", "r2pso"), ("r3pso", ""), ("crowding-de", "cde")):
        for rule in (find_optimizer(name).bound_rule, "clip"):
            optimizer = configured(name, 1, bound_rule=rule)
            runs = [optimizer.run(problem, seed=seed) for seed in range(1, options.runs + 1)]
            on_bound = sum(np.isin(run.x, [problem.lower, problem.upper]).any() for run in runs)
            ours = [f"{mmopt.peak_ratio(problem, runs, accuracy):.3f}" for accuracy in (1e-1, USUAL_ACCURACY)]
            theirs = f"{published(quoted, 1, USUAL_ACCURACY):.3f}" if quoted else ""
            rows.append([optimizer.name, f"`{rule}`", on_bound, *ours, theirs])
    print_table(["Optimiser", "Rule", "Runs that reach a bound", "At 1e-1", "At 1e-4", "Published, at 1e-4"], rows)


if __name__ == "__main__":
    commands = {command.__name__: command for command in (ratios, work, archive, bounds)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("command", choices=commands)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--file", type=Path, default=Path("rivals.csv"), help="Finished runs are kept here.")
    arguments = parser.parse_args()
    commands[arguments.command](arguments)
