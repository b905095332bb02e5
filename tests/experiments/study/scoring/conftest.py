import numpy as np
import pytest

import mmopt
from mmopt.experiments import Study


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


@pytest.fixture(scope="session")
def toys():
    """Three methods that return the points in their settings."""
    return Fixed, Other, Third


@pytest.fixture(scope="session")
def vees():
    """Makes a problem with minima of 0 at 0, 10, 20 and 30."""

    def problem(name="vees", **options):
        options = {"optima": [[0], [10], [20], [30]], "radius": 0.05, "budget": 20} | options
        return mmopt.Problem(distance_to_a_ten, (-4, 34), name=name, **options)

    return problem


@pytest.fixture
def run(tmp_path):
    """Runs a study in this process, always into one folder."""

    def results(algorithms, problems, runs=4, **options):
        return Study(algorithms, problems, runs=runs, **options).run(tmp_path, jobs=1, report=False, progress=False)

    return results
