"""A problem of one's own for a study: Branin's function, whose three minima are known."""

import numpy as np

import mmopt


def branin_function(points: np.ndarray) -> np.ndarray:
    x, y = points.T
    return (y - 5.1 * x**2 / (4 * np.pi**2) + 5 * x / np.pi - 6) ** 2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10


branin = mmopt.Problem(
    branin_function,
    [(-5, 10), (0, 15)],
    name="Branin",
    budget=10_000,
    vectorized=True,
    optima=[(-np.pi, 12.275), (np.pi, 2.275), (3 * np.pi, 2.475)],
)
