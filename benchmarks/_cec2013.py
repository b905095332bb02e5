"""The CEC 2013 niching suite (Li, Engelbrecht and Epitropakis 2013), as in version 1.2 of its program."""

import numpy as np

from mmopt._contract.cec2013_names import cec2013_numbers
from mmopt._contract.problem import Problem
from mmopt._errors import InputError, whole_number
from mmopt.benchmarks._composition import RECIPES, composition
from mmopt.benchmarks._placements import official_centres, official_matrices, seeded_placement
from mmopt.benchmarks._simple import simple_function, simple_optima

# number: (title, bounds, budget, best value, niche radius)
_SIMPLE: dict[int, tuple[str, list[tuple[float, float]], int, float, float]] = {
    1: ("five-uneven-peak trap", [(0, 30)], 50_000, 200.0, 0.01),
    2: ("equal maxima", [(0, 1)], 50_000, 1.0, 0.01),
    3: ("uneven decreasing maxima", [(0, 1)], 50_000, 1.0, 0.01),
    4: ("Himmelblau", [(-6, 6)] * 2, 50_000, 200.0, 0.01),
    5: ("six-hump camel back", [(-1.9, 1.9), (-1.1, 1.1)], 50_000, 1.031628453489877, 0.5),
    6: ("Shubert", [(-10, 10)] * 2, 200_000, 186.7309088310239, 0.5),
    7: ("Vincent", [(0.25, 10)] * 2, 200_000, 1.0, 0.2),
    8: ("Shubert", [(-10, 10)] * 3, 400_000, 2709.093505572820, 0.5),
    9: ("Vincent", [(0.25, 10)] * 3, 400_000, 1.0, 0.2),
    10: ("modified Rastrigin", [(0, 1)] * 2, 200_000, -2.0, 0.01),
}
# number: (composition, dimension)
_COMPOSED = {
    11: (1, 2),
    12: (2, 2),
    13: (3, 2),
    14: (3, 3),
    15: (4, 3),
    16: (3, 5),
    17: (4, 5),
    18: (3, 10),
    19: (4, 10),
    20: (4, 20),
}

# The name of each problem, and what it is.
TITLES = {f"cec2013-{number}": row[0] for number, row in _SIMPLE.items()} | {
    f"cec2013-{number}": f"composition {row[0]}" for number, row in _COMPOSED.items()
}


def cec2013(number: int, *, instance: int = 0) -> Problem:
    """Problem 1 to 20 of the suite, named "cec2013-16" and so on. All are maximised.

    >>> problem = cec2013(4)
    >>> problem.dimension, problem.n_optima, float(problem([3, 2]))
    (2, 4, 200.0)

    Args:
        number: The suite's number, which is not the F number of any one paper.
        instance: 0 is the official problem. For the compositions, 11 to 20, any other number seeds new
            centres and rotations; instance 3 of problem 16 is named "cec2013-16-i3".

    Returns:
        The problem, with its optima, niche radius and official budget.
    """
    number, instance = whole_number("The problem's number", number), whole_number("instance", instance, 0)
    name = f"cec2013-{number}-i{instance}" if instance else f"cec2013-{number}"
    if number in _SIMPLE:
        if instance:
            raise InputError(f"Only the compositions, 11 to 20, have instances; problem {number} has none.")
        _, bounds, budget, best, radius = _SIMPLE[number]
        function, optima = simple_function(number, len(bounds)), simple_optima(number, len(bounds))
    elif number in _COMPOSED:
        kind, d = _COMPOSED[number]
        recipe = RECIPES[kind]
        _, n, budget = facts(f"cec2013-{number}")
        bounds, best, radius = [(-5, 5)] * d, 0.0, 0.01
        if instance:
            optima, matrices = seeded_placement(n, d, np.random.RandomState(list(name.encode())))
        else:
            optima = official_centres(n, d)
        if not recipe.rotated:
            matrices = np.tile(np.eye(d), (n, 1, 1))
        elif not instance:
            matrices = official_matrices(kind, n, d)
        function = composition(recipe, optima, matrices)
    else:
        raise InputError(f"The CEC 2013 suite has problems 1 to 20; there is no problem {number}.")
    return Problem(function, bounds, name=name, budget=budget, maximize=True, optima=optima, best=best, radius=radius)


def facts(name: str) -> tuple[int, int, int]:
    """The dimension, number of optima and budget of a problem or an instance, with nothing compiled or read."""
    numbers = cec2013_numbers(name)
    assert numbers is not None
    number, _ = numbers
    if number in _SIMPLE:
        _, bounds, budget, *_ = _SIMPLE[number]
        return len(bounds), len(simple_optima(number, len(bounds))), budget
    kind, d = _COMPOSED[number]
    return d, len(RECIPES[kind].sigmas), 200_000 if d == 2 else 400_000
