"""What MirrorHop's cheap moves earn on users' kinds of function: `python tools/optima/ablation.py`."""

import held_out
import pandas as pd
import tuning
from cases import Case

import mmopt
from mmopt.algorithms import MirrorHop

VARIANTS = {"no mirrors": {"mirrors": False}, "no leaps": {"leaps": 0}, "no borders": {"borders": 0}}
BUDGET, SEEDS = 2000, (1, 2, 3)


def recalls(**settings: object) -> pd.Series:
    def recall(case: Case, seed: int) -> float:
        found = mmopt.minimize(case.f, case.bounds, budget=BUDGET, seed=seed, algorithm=MirrorHop(**settings))
        return case.recall(found.x)

    cases = tuning.CASES | held_out.CASES
    return pd.Series({name: sum(recall(case, seed) for seed in SEEDS) / len(SEEDS) for name, case in cases.items()})


if __name__ == "__main__":
    whole = recalls()
    print(f"MirrorHop: {whole.mean():.3f}")
    for name, settings in VARIANTS.items():
        change = recalls(**settings) - whole
        print(f"{name}: {change.mean():+.3f} ± {change.sem():.3f}")
