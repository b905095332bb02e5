"""A competitor in plain NumPy, and the same idea with a compiled loop.

Try: mmopt check examples/competitor.py:Climbers
"""

import numpy as np

import mmopt
from mmopt.compiled import evaluate, kernel, remaining, show


class Climbers(mmopt.Optimizer):
    """Independent hill climbers, each with its own step under the one-fifth success rule."""

    population: int = mmopt.setting(100, "Number of climbers.", at_least=1)
    step: float = mmopt.setting(0.02, "The first step, as a share of the range.", at_least=0)

    def search(self, objective: mmopt.Objective, rng: np.random.Generator) -> np.ndarray:
        x, f, steps = self.start(objective, rng)
        while n := min(len(x), objective.remaining):
            trials = np.clip(rng.normal(x[:n], steps[:n]), objective.lower, objective.upper)
            values = objective(trials)
            better = values > f[:n]
            x[:n][better], f[:n][better] = trials[better], values[better]
            steps[:n] *= np.where(better, 1.5, 0.9)[:, None]
            objective.show(x)
        return x

    def start(self, objective: mmopt.Objective, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        n = min(self.population, objective.remaining)
        x = rng.uniform(objective.lower, objective.upper, (n, objective.dimension))
        return x, objective(x), np.tile(self.step * (objective.upper - objective.lower), (n, 1))


class CompiledClimbers(Climbers):
    """The same climbers, moved one at a time by compiled code."""

    def search(self, objective: mmopt.Objective, rng: np.random.Generator) -> np.ndarray:
        x, f, steps = self.start(objective, rng)
        climb(objective.gate, x, f, steps, objective.lower, objective.upper, rng)
        return x


@kernel
def climb(
    gate: np.void,
    x: np.ndarray,
    f: np.ndarray,
    steps: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    rng: np.random.Generator,
) -> None:
    trial = np.empty(len(lower))
    while remaining(gate):
        for i in range(min(len(x), remaining(gate))):
            for d in range(len(trial)):
                trial[d] = min(max(x[i, d] + steps[i, d] * rng.standard_normal(), lower[d]), upper[d])
            value = evaluate(gate, trial)
            better = value > f[i]
            for d in range(len(trial)):
                x[i, d] = trial[d] if better else x[i, d]
                steps[i, d] *= 1.5 if better else 0.9
            f[i] = max(f[i], value)
        show(gate, x)
