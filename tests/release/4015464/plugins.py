"""A user's file. Stored keys cover its every byte, so never edit it."""

import numpy as np

import mmopt
from mmopt import count_optima, maximize, operators
from mmopt.algorithms import ANDE
from mmopt.benchmarks import cec2013
from mmopt.compiled import evaluate, kernel, remaining
from mmopt.operators import Archive

PEAKS = cec2013(2)


def two_wells(x):
    return (x[0] * x[0] - 1) * (x[0] * x[0] - 1)


wells = mmopt.Problem(two_wells, (-2, 2), name="wells", budget=300, optima=[[-1], [1]])
unknown = mmopt.Problem(two_wells, (-2, 2), name="unknown", budget=300)


class Plain(mmopt.Optimizer):
    keep: int = mmopt.setting(4, "Number of points returned.", at_least=1)

    def search(self, objective, rng):
        shape = (objective.remaining, objective.dimension)
        x = objective.lower + rng.random(shape) * (objective.upper - objective.lower)
        return x[objective(x).argsort(kind="stable")[-self.keep :]]

    def names(self):
        """A key holds the module of each name that the code uses."""
        return count_optima, maximize, operators, Archive, PEAKS, wells


class Compiled(mmopt.Optimizer):
    def search(self, objective, rng):
        return best_on_the_diagonal(objective.gate, objective.lower, objective.upper)


@kernel
def best_on_the_diagonal(gate, low, high):
    best, best_value = low.copy(), -np.inf
    while remaining(gate):
        x = low + (high - low) * (remaining(gate) / 512)
        value = evaluate(gate, x)
        if value > best_value:
            best, best_value = x, value
    return best.reshape(1, -1)


class Derived(ANDE):
    def search(self, objective, rng):
        return Plain().search(objective, rng)


def best_of_fifty(f, lower, upper, seed):
    x = np.random.default_rng(seed).uniform(lower, upper, (50, len(lower)))
    return min(x, key=f)
