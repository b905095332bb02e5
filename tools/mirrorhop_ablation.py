"""MirrorHop against RS-CMSA and against itself less one part, on instances that were not used for tuning.

    python tools/mirrorhop_ablation.py RESULTS_FOLDER

Prints the table of docs/mirrorhop.md. Like any study, it resumes if it is interrupted.
"""

import sys

import numpy as np
import pandas as pd
from scipy.stats import wilcoxon

from mmopt.algorithms import RSCMSA, MirrorHop
from mmopt.experiments import Study

HELD_OUT = range(1001, 1031)  # Tuning used instances below 1000.
VARIANTS = {
    "MirrorHop": MirrorHop(),
    "RS-CMSA": RSCMSA(),
    "no restarts": MirrorHop(restarts=0),
    "no scouts": MirrorHop(scouts=0),
    "no hops": MirrorHop(hops=0),
    "no walks": MirrorHop(walks=False),
    "no mirrors": MirrorHop(mirrors=False),
}


def peak_ratios(folder: str, problems: list[str], runs: int) -> pd.DataFrame:
    """A row for each problem, instance and run, and a column for each variant."""
    table = Study(VARIANTS, problems, runs=runs, accuracy=1e-5).run(folder, report=False).runs()
    table["number"] = table.problem.str.split("-").str[1].astype(int)
    return table.pivot(index=["number", "problem", "run"], columns="algorithm", values="peak_ratio")[list(VARIANTS)]


def print_table(ratios: pd.DataFrame) -> None:
    means = ratios.groupby("number").mean()
    print(f"\n| | {' | '.join(map(str, means.index))} | Mean | Change | p |\n|{'---|' * (len(means) + 4)}")
    for name in VARIANTS:
        change = (ratios[name] - ratios["MirrorHop"]).round(9)
        test = f"{change.mean():+.3f} ± {change.sem():.3f} | {wilcoxon(change).pvalue:.1g}" if change.any() else " | "
        print(f"| {name} | {' | '.join(f'{v:.3f}' for v in np.append(means[name], means[name].mean()))} | {test} |")


if __name__ == "__main__":
    print_table(peak_ratios(sys.argv[1], [f"cec2013-{n}-i{k}" for n in range(13, 21) for k in HELD_OUT], 1))
    # Mirrors are for problems with many optima, and those have no instances.
    print_table(peak_ratios(sys.argv[1], ["cec2013-8", "cec2013-9"], 5))
