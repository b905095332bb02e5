"""Noticing, after a study, that a user's optimiser seems to search in the wrong direction."""

from pathlib import Path

import numpy as np

from mmopt._optimizer import Optimizer
from mmopt._problem import Problem, is_benchmark
from mmopt._types import Floats
from mmopt.experiments._planning.design import Design
from mmopt.experiments._store.database import Store, open_store
from mmopt.testing import direction_rule

_MOST_PROBLEMS = 10
_MOST_RUNS = 5
_RANDOM_POINTS = 200
# A search that prefers nothing beats half of all random points. One that goes the wrong way beats almost none.
_SUSPICIOUS_SHARE = 0.15
_FEWEST_EVALUATIONS = 100  # With fewer, a poor answer can be bad luck.


def direction_hints(design: Design, folder: Path) -> list[str]:
    """A hint for each of the user's optimisers whose solutions are worse than most random points."""
    problems = {entry.problem.name: entry.problem for entry in design.problems[:_MOST_PROBLEMS]}
    hints = []
    with open_store(folder) as store:
        plan = store.plan()
        for competitor in design.competitors:
            if competitor.builtin or plan is None:
                continue
            cells = [cell for cell in plan.cells if cell.algorithm == competitor.label and cell.problem in problems]
            shares = [share for cell in cells for share in _shares_beaten(store, cell.key, problems[cell.problem])]
            if shares and np.median(shares) < _SUSPICIOUS_SHARE:
                hints.append(_hint(competitor.label, competitor.source, 1 - float(np.median(shares))))
    return hints


def _shares_beaten(store: Store, key: str, problem: Problem) -> list[float]:
    """For each of the first runs, the share of random points that its median solution beats. A tie counts half."""
    random_values = problem.sign * _random_values(store, key, problem)
    random_values = random_values[np.isfinite(random_values)]
    shares = []
    for record in store.records(key, 1, _MOST_RUNS):
        if len(random_values) and len(record.f) and record.evaluations >= _FEWEST_EVALUATIONS:
            value = np.median(problem.sign * record.f)
            shares.append(float(np.mean(random_values < value) + np.mean(random_values == value) / 2))
    return shares


def _random_values(store: Store, key: str, problem: Problem) -> Floats:
    if is_benchmark(problem):
        rng = np.random.default_rng(0)
        return problem(rng.uniform(problem.lower, problem.upper, (_RANDOM_POINTS, problem.dimension)))
    # A user's function may be costly, so the values that the behaviour check has stored must do.
    origin = store.origins().get(key)
    return np.empty(0) if origin is None or origin.probe is None else origin.probe


def _hint(label: str, source: type[Optimizer] | Optimizer, share: float) -> str:
    return (
        f"Warning: the solutions of {label} are worse than {share:.0%} of random points, so it may be searching in "
        f"the wrong direction. {direction_rule(source)} `mmopt check` tests this."
    )
