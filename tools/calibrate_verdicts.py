"""How often the verdicts on the DNPSO paper cry wolf: `python tools/calibrate_verdicts.py results/paper`.

The stored runs serve as the truth. Two studies are drawn from it; one plays ours, and the other is printed to two
decimals and plays the paper's. Every verdict but "agrees" is then a false alarm; they should be at most 5%.
"""

import argparse
import functools
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from mmopt.benchmarks._cec2013 import facts
from mmopt.experiments._output.report.paper import judgements
from mmopt.experiments._output.report.paper.judgements import PAPER, Figures, as_printed, standings

PAPERS = 200  # For each study of ours, since they cost far less.


def redrawn(truth: Figures, studies: int, rng: np.random.Generator, runs: int) -> Figures:
    return {key: rng.choice(values, (studies, runs)) for key, values in truth.items()}


def false_alarms(truth: Figures, optima: Mapping[str, int], runs: int, studies: int) -> pd.Series:
    """The share of false alarms for each kind of verdict and each cell or algorithm."""
    rng, alarms = np.random.default_rng(1), defaultdict(list)
    papers, rounded = redrawn(truth, PAPERS, rng, PAPER["runs"]), np.arange(PAPERS) % 2
    their_standings = standings(papers, printed=True)

    def tally(kind, name, judge, figures):
        values, counts = np.unique(figures, return_counts=True)
        alarms[kind, name].append(np.average([judge(value).verdict != "agrees" for value in values], weights=counts))

    @functools.cache
    def judge_count(count, paper):
        return judgements.judge_share(np.arange(runs) < count, paper)

    for _ in range(studies):
        ours = {key: values[0] for key, values in redrawn(truth, 1, rng, runs).items()}
        for (problem, algorithm), values in ours.items():
            name, theirs = f"{algorithm} on {problem}", papers[problem, algorithm]
            judge = functools.partial(judgements.judge_mean, values, optima=optima[problem])
            tally("Peak ratio", name, judge, as_printed(theirs.mean(axis=1), rounded))
            judge = functools.partial(judge_count, (values == 1).sum())
            tally("Success rate", name, judge, as_printed((theirs == 1).mean(axis=1), rounded))
        for key, interval in judgements.standing_intervals(ours, optima).items():
            tally(*key, functools.partial(judgements.judge_standing, *interval), their_standings[key])
    return pd.Series({key: np.mean(shares) for key, shares in alarms.items()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the results of `mmopt reproduce`, with their report")
    parser.add_argument("--runs", type=int, default=30, help="runs in the study that plays ours")
    parser.add_argument("--studies", type=int, default=60, help="how many of those to draw")
    options = parser.parse_args()
    cells = pd.read_csv(options.folder / "runs.csv").groupby(["problem", "algorithm"], sort=False).peak_ratio
    truth = {key: values.to_numpy() for key, values in cells}
    shares = false_alarms(truth, {name: facts(name)[1] for name, _ in truth}, options.runs, options.studies)
    print("| Verdict on | False alarms | At worst | Where |\n|---|---|---|---|")
    for kind, of_kind in shares.groupby(level=0, sort=False):
        print(f"| {kind} | {of_kind.mean():.1%} | {of_kind.max():.1%} | {of_kind.idxmax()[1]} |")
