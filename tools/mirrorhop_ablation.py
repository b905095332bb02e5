"""MirrorHop against RS-CMSA and against itself less one part, on problems that were not used for tuning.

    python tools/mirrorhop_ablation.py RESULTS_FOLDER

Prints the table of docs/measurements/mirrorhop.md. Like any study, it resumes if it is interrupted.
"""

import sys

import pandas as pd

from mmopt.algorithms import RSCMSA, MirrorHop
from mmopt.experiments import Study

# Tuning used instances below 1000 of the first suite, and variant 1 of the second.
PROBLEM_SETS = {
    "CEC 2013, 14 to 20": ([f"cec2013-{n}-i{k}" for n in range(14, 21) for k in range(1001, 1009)], "peak_ratio"),
    "CEC 2026, smooth": (["cec2026-1..4+9..12-i8-d10+20-v2"], "score"),
    "CEC 2026, rugged": (["cec2026-5..8+13..16-i3+12-d10+20-v2"], "score"),
}
VARIANTS = {
    "MirrorHop": MirrorHop(),
    "RS-CMSA": RSCMSA(),
    "no BFGS": MirrorHop(climbs=0, borders=0, leaps=0),
    "no borders": MirrorHop(borders=0),
    "no sweeps": MirrorHop(sweeps=0),
    "no restarts": MirrorHop(restarts=0),
    "no scouts": MirrorHop(scouts=0),
    "no hops": MirrorHop(hops=0),
    "no walks": MirrorHop(walks=False),
}


def column(folder: str, problems: list[str], metric: str) -> dict[str, str]:
    """MirrorHop's mean, and each other variant's change from it, paired by problem, with its standard error."""
    runs = Study(VARIANTS, problems, runs=1, accuracy=1e-5).run(folder, report=False).runs()
    values = runs.pivot(index="problem", columns="algorithm", values=metric)
    changes = values.sub(values["MirrorHop"], axis=0)
    cells = {name: f"{changes[name].mean():+.3f} ± {changes[name].sem():.3f}" for name in VARIANTS}
    return cells | {"MirrorHop": f"{values['MirrorHop'].mean():.3f}"}


if __name__ == "__main__":
    table = pd.DataFrame({title: column(sys.argv[1], *problems) for title, problems in PROBLEM_SETS.items()})
    print(f"| | {' | '.join(table.columns)} |\n|{'---|' * (len(table.columns) + 1)}")
    for name, *cells in table.itertuples():
        print(f"| {name} | {' | '.join(cells)} |")
