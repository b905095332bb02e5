"""Compiled building blocks for a niching method of your own. The built-in optimisers use the same code.

Points are the rows of an array `x`, shape (n, D), and `f`, shape (n,), holds their values. Higher is better, as for
`mmopt.Objective`, and NaN or an infinity counts as the worst value. Distances are Euclidean, in the coordinates that
you pass. No function changes its arguments, and none passes the budget.

Example:
    >>> from mmopt import operators
    >>> x, f = [[0.0], [0.1], [5.0], [5.2]], [1.0, 3.0, 2.0, 0.0]
    >>> labels, seeds = operators.nearest_better_clustering(x, f)
    >>> labels.tolist(), seeds.tolist()
    ([0, 0, 1, 1], [1, 2])
"""

from mmopt.operators._archive import Archive
from mmopt.operators._evaluating import bfgs, cma_es, evaluate, hill_valley
from mmopt.operators._niching import crowding_replacement, nearest_better_clustering, nearest_neighbours, speciation
from mmopt.operators._variation import de_trials, latin_hypercube, repair_bounds

__all__ = [
    "Archive",
    "bfgs",
    "cma_es",
    "crowding_replacement",
    "de_trials",
    "evaluate",
    "hill_valley",
    "latin_hypercube",
    "nearest_better_clustering",
    "nearest_neighbours",
    "repair_bounds",
    "speciation",
]
