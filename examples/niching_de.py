"""A niching method that is built from `mmopt.operators` alone.

Try: mmopt check examples/niching_de.py:NichingDE
"""

import numpy as np

import mmopt
from mmopt import operators as op


class NichingDE(mmopt.Optimizer):
    """Differential evolution within nearest-better clusters. Local searches finish the best, and it starts again."""

    population: int = mmopt.setting(100, "Number of individuals.", at_least=4)
    generations: int = mmopt.setting(50, "Generations before each restart.", at_least=0)
    searches: int = mmopt.setting(8, "Local searches before each restart.", at_least=1)
    tolerance: float = mmopt.setting(1e-3, "The answer leaves out optima that are worse by more.", at_least=0)

    def search(self, objective: mmopt.Objective, rng: np.random.Generator) -> np.ndarray:
        archive = op.Archive(objective)
        while objective.remaining:
            x = op.latin_hypercube(self.population, objective.lower, objective.upper, rng)
            f = op.evaluate(objective, x)
            for _ in range(self.generations):
                x, f = self.generation(objective, x, f, rng)
            _, seeds = op.nearest_better_clustering(x, f)
            for i in seeds[: self.searches]:
                archive.add(*op.cma_es(objective, x[i], rng, f=f[i]))
            objective.show(archive.x)
        return archive.best(within=self.tolerance)

    def generation(
        self, objective: mmopt.Objective, x: np.ndarray, f: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, ...]:
        labels, _ = op.nearest_better_clustering(x, f)
        trials = op.de_trials(x, rng, F=0.5, CR=0.9, labels=labels)
        trials = op.repair_bounds(trials, objective.lower, objective.upper)
        return op.crowding_replacement(x, f, trials, op.evaluate(objective, trials))
