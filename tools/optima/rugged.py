"""Rugged functions as a user would bring them: `maximize` on CEC 2013, and MirrorHop on CEC 2026 in other units.

    python tools/optima/rugged.py

Every box is trimmed unevenly, so that it shares no symmetry with its function.
"""

import numpy as np
from cases import trimmed_box

import mmopt
from mmopt.algorithms import MirrorHop
from mmopt.benchmarks import cec2013, cec2026

SEEDS, ACCURACIES = (1, 2, 3), (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)


def asymmetric_box(problem: mmopt.Problem, rng: np.random.Generator) -> np.ndarray:
    """The optima only limit the trimming. The search never sees them."""
    return trimmed_box(np.column_stack([problem.lower, problem.upper]), problem.optima, rng)


def peak_ratio_of_maximize(problem: mmopt.Problem, seed: int) -> float:
    bounds = asymmetric_box(problem, np.random.default_rng(seed))
    found = mmopt.maximize(problem, bounds, budget=problem.budget, seed=seed, vectorized=True)
    return float(np.mean([mmopt.peak_ratio(problem, found.x, accuracy) for accuracy in ACCURACIES]))


def score_in_disguise(problem: mmopt.Problem, seed: int) -> float:
    """Each coordinate is trimmed, moved, scaled, perhaps reversed, and permuted; the values are moved and scaled."""
    rng, d = np.random.default_rng(seed), problem.dimension
    units = rng.choice([-1, 1], d) * 10 ** rng.uniform(-3, 3, d)
    origin, order, factor = units * rng.uniform(-20, 20, d), rng.permutation(d), 10 ** rng.uniform(-4, 4)

    def unmasked(rows: np.ndarray) -> np.ndarray:
        return ((rows - origin) / units)[:, order].clip(-5, 5)

    box = asymmetric_box(problem, rng)[np.argsort(order)]
    bounds = np.sort(origin[:, None] + units[:, None] * box, axis=1)
    masked = mmopt.Problem(lambda rows: factor * (problem(unmasked(rows)) + 1000), bounds, vectorized=True)
    return mmopt.robust_scores(problem, unmasked(MirrorHop().run(masked, budget=problem.budget, seed=seed).x)).score


if __name__ == "__main__":
    cases = [cec2026(pid, 1 + (pid + d) % 15, d) for pid in range(1, 17) for d in (2, 5, 10, 20)]
    scores = [score_in_disguise(case, seed) for seed, case in enumerate(cases)]
    print(f"MirrorHop's score on {len(cases)} disguised cases: {np.mean(scores):.3f}", flush=True)
    ratios = [np.mean([peak_ratio_of_maximize(cec2013(n), seed) for n in range(1, 21)]) for seed in SEEDS]
    print(f"maximize's peak ratio on CEC 2013: {np.mean(ratios):.3f}, from {np.round(ratios, 3).tolist()}")
