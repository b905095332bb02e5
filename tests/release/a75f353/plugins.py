"""A user's file. Stored keys cover its every byte, so never edit it."""

import numpy as np

import mmopt
from mmopt import count_optima, peak_ratio, success_rate
from mmopt.algorithms import LIPS
from mmopt.benchmarks import cec2013
from mmopt.compiled import evaluate, evaluate_rows, kernel, remaining, show
from mmopt.testing import check_optimizer


def two_wells(x):
    return (x[0] * x[0] - 1) * (x[0] * x[0] - 1)


wells = mmopt.Problem(two_wells, (-2, 2), name="wells", budget=300, optima=[[-1], [1]])


class Plain(mmopt.Optimizer):
    keep: int = mmopt.setting(4, "Number of points returned.", at_least=1)

    def search(self, objective, rng):
        x = objective.lower + rng.random((objective.remaining, 1)) * (objective.upper - objective.lower)
        return x[objective(x).argsort(kind="stable")[-self.keep :]]

    def names(self):
        """A key holds the module of each name that the code uses."""
        return count_optima, peak_ratio, success_rate, cec2013, kernel, check_optimizer, mmopt.Problem


class Compiled(mmopt.Optimizer):
    def search(self, objective, rng):
        return best_on_a_grid(objective.gate, objective.lower[0], objective.upper[0])


@kernel
def best_on_a_grid(gate, low, high):
    x, best, value = np.empty((1, 1)), np.full((1, 1), low), np.empty(1)
    evaluate_rows(gate, best, value)
    while remaining(gate):
        x[0, 0] = low + (high - low) * (remaining(gate) / 512)
        f = evaluate(gate, x[0])
        if f > value[0]:
            best[0, 0], value[0] = x[0, 0], f
    show(gate, best)
    return best


class Derived(LIPS):
    def search(self, objective, rng):
        return Plain().search(objective, rng)
