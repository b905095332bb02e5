"""The suite's cases as problems."""

from mmopt._contract.problem import Problem
from mmopt._errors import InputError, spell_checked, whole_number
from mmopt.benchmarks._cec2026.cases import BASICS, BOUND, DIMENSIONS, INSTANCES, PIDS, Case
from mmopt.benchmarks._cec2026.layout import layout_of
from mmopt.benchmarks._cec2026.objective import objective


@spell_checked
def cec2026(pid: int, instance: int = 1, dimension: int = 2, *, variant: int = 0) -> Problem:
    """A case of the CEC 2026 niching suite, named "cec2026-3-i7-d10" and so on. All are minimised.

    >>> problem = cec2026(3, instance=7, dimension=10)
    >>> problem.n_optima, problem.budget, float(problem(problem.optima[0]))
    (20, 200000, 209.1)

    Args:
        pid: The problem, from 1 to 16. The first eight have 20 global minima, and the rest 10 harder ones.
        instance: From 1, which couples all variables, to 15, which couples none.
        dimension: From 2 to 80. The competition has 2, 5, 10 and 20.
        variant: 0 is the official case. Any other number builds it from fresh random numbers, for tuning;
            variant 2 is named "cec2026-3-i7-d10-v2".

    Returns:
        The problem, with its minima and official budget.
    """
    case = checked_case(pid, instance, dimension, variant)
    layout = layout_of(case)
    return Problem(
        objective(case.kind, layout),
        [(-BOUND, BOUND)] * case.dimension,
        name=case.name,
        budget=case.budget,
        optima=layout.minima,
        best=BASICS[case.kind].best,
        radius=round(layout.radii.min(), 6),  # It is part of a stored run's key, so last digits must not matter.
    )


def checked_case(pid: int, instance: int, dimension: int, variant: int) -> Case:
    return Case(
        _among("problem", pid, PIDS),
        _among("instance", instance, INSTANCES),
        _among("dimension", dimension, DIMENSIONS),
        whole_number("variant", variant, 0),
    )


def _among(noun: str, value: int, allowed: range) -> int:
    number = whole_number(f"The {noun}", value, 0)
    if number not in allowed:
        raise InputError(f"The CEC 2026 suite has {noun}s {allowed[0]} to {allowed[-1]}; there is no {noun} {number}.")
    return number
