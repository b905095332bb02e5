"""Methods whose scores are known beforehand, and their function."""

import numpy as np

import mmopt


def distance_to_a_ten(x):
    return abs(x[0] - 10 * round(x[0] / 10))


class Fixed(mmopt.Optimizer):
    """Spends a share of the budget, and returns the given points of a line."""

    points = (0, 10, 20, 30)
    share = 1.0

    def search(self, objective, rng):
        objective(rng.uniform(objective.lower, objective.upper, (int(self.share * objective.remaining), 1)))
        return np.array(self.points, float)[:, None]


class Other(Fixed):
    name = "Other"


class Third(Fixed):
    name = "Third"


def never_ends(f, lower, upper):
    while True:
        f(np.random.uniform(lower, upper))


def overshoots(f, lower, upper, budget):
    points = np.linspace(lower, upper, budget + 2)
    for point in points:
        f(point)
    return points[-5:]
