"""What MirrorHop's cheap moves earn on small budgets: `python tools/optima/ablation.py`."""

import held_out
import pandas as pd
import tuning
from cases import Case

import mmopt
from mmopt.algorithms import MirrorHop
from mmopt.benchmarks import cec2026

VARIANTS = {"no mirrors": {"mirrors": False}, "no leaps": {"leaps": 0}}
BUDGET, SEEDS = 2000, (1, 2, 3)


def recalls(**settings: object) -> pd.Series:
    def recall(case: Case, seed: int) -> float:
        case = case.trimmed(seed)
        found = mmopt.minimize(case.f, case.bounds, budget=BUDGET, seed=seed, algorithm=MirrorHop(**settings))
        return case.recall(found.x)

    cases = tuning.CASES | held_out.CASES
    return pd.Series({name: sum(recall(case, seed) for seed in SEEDS) / len(SEEDS) for name, case in cases.items()})


def scores(**settings: object) -> pd.Series:
    """On rippled problems in few dimensions, with a quarter of their budgets."""
    problems = [cec2026(pid, i, d, variant=2) for pid in (5, 6, 8, 13, 14, 16) for i in (2, 7, 13) for d in (2, 5)]
    runs = [MirrorHop(**settings).run(problem, seed=1, budget=5000 * problem.dimension) for problem in problems]
    return pd.Series([mmopt.robust_scores(problem, run.x).score for problem, run in zip(problems, runs, strict=True)])


if __name__ == "__main__":
    for measure in (recalls, scores):
        whole = measure()
        print(f"MirrorHop's {measure.__name__}: {whole.mean():.3f}")
        for name, settings in VARIANTS.items():
            change = measure(**settings) - whole
            print(f"{name}: {change.mean():+.3f} ± {change.sem():.3f}")
