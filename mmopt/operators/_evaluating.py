"""Operators that spend evaluations. Each stops at the end of the budget, and raises no error there."""

import math
import numbers
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mmopt._contract.box import check_points
from mmopt._contract.objective import Objective
from mmopt._contract.space import Space
from mmopt._errors import InputError, whole_number
from mmopt._runtime.compiling.jit import kernel
from mmopt._search.local import bfgs as quasi_newton
from mmopt._search.local import cma
from mmopt._search.local.hill_valley import TEST_FRACTIONS
from mmopt._search.local.hill_valley import hill_valley as points_above
from mmopt._search.local.records import EPSILON, no_cutoffs
from mmopt._search.local.sampling import rounding_error
from mmopt._types import Floats, Gate, Rng
from mmopt.operators._checks import (
    as_floats,
    check_objective,
    checked_number,
    checked_rng,
    checked_rows,
    checked_value,
)

SHORTEST_STEP, LONGEST_STEP = 1e-15, 0.5  # These are shares of the range.
CMA_STEP_GROWTH = 4.0  # A step that cannot grow beyond this multiple of the first keeps the search local.
CMA_RELATIVE_TOLERANCE = 1e-12

# A search in the unit cube: from a start, its value and the scale of the values to a point and its value.
_CubeSearch = Callable[[Floats, float, float], tuple[Floats, float]]


def evaluate(objective: Objective, x: ArrayLike) -> Floats:
    """Evaluate as many rows as the budget allows. The others get -inf, and so lose every comparison.

    Args:
        objective: What `search` was given.
        x: The points, shape (n, D), within the bounds.

    Returns:
        The values, shape (n,).
    """
    check_objective(objective)
    rows = checked_rows("x", x, objective.dimension)
    values, affordable = np.full(len(rows), -math.inf), min(len(rows), objective.remaining)
    values[:affordable] = objective(rows[:affordable])
    return values


def hill_valley(
    objective: Objective,
    a: ArrayLike,
    b: ArrayLike,
    f_a: float,
    f_b: float,
    *,
    tests: int | ArrayLike | None = None,
    tolerance: float = 0.0,
) -> bool:
    """Test whether two points lie on the same hill, with no valley on the line between them (Ursem 1999).

    The test points are evaluated one at a time, until one is worse than both ends.

    Args:
        objective: What `search` was given.
        a: One point, shape (D,).
        b: The other point, shape (D,).
        f_a: The value of `a`.
        f_b: The value of `b`.
        tests: A number of evenly spaced test points, or a list of fractions of the way from `a` to `b`. The default is
            eight uneven fractions, which cannot all land on the peaks of a periodic function.
        tolerance: A valley must be deeper than this, and than rounding error. Raise it for a noisy function.

    Returns:
        True if the points are equal, or if every test point was evaluated and none lay in a valley. If the budget
        ends first, the answer is False, so that no optimum is dropped without evidence. A point with no usable value
        lies on no hill, so the answer for it is False too.
    """
    return hill_valley_verdict(objective, a, b, f_a, f_b, tests, tolerance) is True


def hill_valley_verdict(
    objective: Objective,
    a: ArrayLike,
    b: ArrayLike,
    f_a: float,
    f_b: float,
    tests: int | ArrayLike | None,
    tolerance: float,
) -> bool | None:
    """Like `hill_valley`, but None if the budget ended before a valley was seen."""
    check_objective(objective)
    ends = np.array([checked_point("a", a, objective), checked_point("b", b, objective)])
    lowest = min(checked_value("f_a", f_a), checked_value("f_b", f_b))
    level = lowest - rounding_error(lowest) - checked_number("tolerance", tolerance)
    fractions = _test_fractions(tests)
    if np.array_equal(ends[0], ends[1]):
        return True
    if lowest == -math.inf:
        return False
    affordable = fractions[: objective.remaining]
    if _count_passed(objective.gate, ends, level, affordable) < len(affordable):
        return False
    return True if len(affordable) == len(fractions) else None


@kernel
def _count_passed(gate: Gate, ends: Floats, level: float, fractions: Floats) -> int:
    x, f = np.empty((len(fractions), ends.shape[1])), np.empty(len(fractions))
    # Literals have types of their own, for which the test would compile a second time.
    batch, strict = np.int64(1), np.bool_(True)
    return points_above(gate, ends[0], ends[1], level, fractions, batch, strict, x, f)  # type: ignore[arg-type]


def _test_fractions(tests: int | ArrayLike | None) -> Floats:
    if tests is None:
        return TEST_FRACTIONS
    if isinstance(tests, numbers.Real):
        return np.linspace(0, 1, whole_number("tests", tests) + 2)[1:-1]
    fractions = as_floats("tests", tests)
    if fractions.ndim != 1 or not len(fractions) or not ((fractions > 0) & (fractions < 1)).all():
        raise InputError(
            f"tests must be a number of points, or a list of fractions between 0 and 1, not {tests!r:.80}."
        )
    return fractions


def cma_es(
    objective: Objective,
    x: ArrayLike,
    rng: Rng,
    *,
    f: float | None = None,
    sigma: float = 0.01,
    population: int | None = None,
    tolerance: float | None = None,
    budget: int | None = None,
) -> tuple[Floats, float]:
    """Search for the optimum near a point by CMA-ES (Hansen 2016). It copes with kinks and with small ripples.

    Args:
        objective: What `search` was given.
        x: The start, shape (D,).
        rng: The random generator.
        f: The value of `x`, if you know it. Otherwise it costs one evaluation.
        sigma: The first step, as a share of each coordinate's range. The step never grows beyond four times this.
        population: The samples in each generation, at least 4. The default is 6 + 2.5 D, rounded down.
        tolerance: The search ends when a generation's values differ by no more than this. The default is 1e-12 of
            the change that the slope near `x` would make across the box.
        budget: The most evaluations to spend. The default is all that remain.

    Returns:
        The best point, shape (D,), and its value. It is never worse than the start. If there was no budget even to
        evaluate the start, the value is -inf.
    """
    rng, sigma = (
        checked_rng(rng),
        checked_number("sigma, a share of each coordinate's range,", sigma, SHORTEST_STEP, LONGEST_STEP),
    )
    samples = None if population is None else whole_number("population", population, at_least=4)
    level = None if tolerance is None else checked_number("tolerance", tolerance)

    def search(start: Floats, _: float, scale: float) -> tuple[Floats, float]:
        limit = CMA_RELATIVE_TOLERANCE * scale if level is None else level
        stop = cma.CmaStop(-math.inf, 0.0, limit, CMA_STEP_GROWTH, np.empty((0, len(start))))
        result = cma.cma_es(objective.gate, start, sigma, samples or cma.population_size(len(start)), stop, rng)
        return result.x, result.f

    return _search_from(objective, x, f, sigma, budget, search)


def bfgs(
    objective: Objective, x: ArrayLike, *, f: float | None = None, step: float = 0.01, budget: int | None = None
) -> tuple[Floats, float]:
    """Search for the optimum near a point by BFGS with finite differences. It is the cheaper on a smooth function.

    Args:
        objective: What `search` was given.
        x: The start, shape (D,).
        f: The value of `x`, if you know it. Otherwise it costs one evaluation.
        step: The length of the first step, as a share of the range. A short one keeps the search on its own hill.
        budget: The most evaluations to spend. The default is all that remain.

    Returns:
        The best point, shape (D,), and its value. It is never worse than the start. The search needs a start with a
        usable value. If there was no budget even to evaluate the start, the value is -inf.
    """
    step = checked_number("step, a share of the range,", step, SHORTEST_STEP, LONGEST_STEP)
    check_objective(objective)
    # Far from 0, a box's points are coarser than the unit cube's, and a finite difference must still move them.
    resolution = EPSILON * (1 + float(Space(objective.lower, objective.upper).offset.max()))

    def search(start: Floats, value: float, scale: float) -> tuple[Floats, float]:
        if value == -math.inf:
            return start, value
        result = quasi_newton.bfgs(objective, start, value, step, no_cutoffs(len(start)), scale, resolution)
        return result.x, result.f

    return _search_from(objective, x, f, step, budget, search)


def _search_from(
    objective: Objective, x: ArrayLike, f: float | None, step: float, budget: int | None, search: _CubeSearch
) -> tuple[Floats, float]:
    check_objective(objective)
    point, cube = checked_point("x", x, objective), Space(objective.lower, objective.upper)
    allowed = objective.remaining if budget is None else whole_number("budget", budget, at_least=0)
    with objective.limited_to(allowed):
        value = float(evaluate(objective, point[None])[0]) if f is None else checked_value("f", f)
        with objective.in_unit_cube() as to_box:
            start = np.ascontiguousarray(cube.from_box(point))
            probes = _probes(start, step)
            values = evaluate(objective, probes).tolist()
            found = search(start, value, _value_scale(values, value, step))
            end, end_value = max([found, *zip(probes, values, strict=True)], key=lambda pair: pair[1])
            return (to_box(end), float(end_value)) if end_value > value else (point, value)


def _probes(start: Floats, step: float) -> Floats:
    """Two points of the unit cube, a step to either side of the start."""
    direction = np.linspace(1, 2, len(start))  # An uneven direction is unlikely to follow a level line.
    offset = step * direction / np.linalg.norm(direction)
    return np.clip([start + offset, start - offset], 0, 1)


def _value_scale(probe_values: list[float], value: float, step: float) -> float:
    """How much the value would change across the unit cube, at the steeper slope towards a probe."""
    slopes = [abs(probe - value) / step for probe in probe_values]
    fallback = abs(value) if 0 < abs(value) < math.inf else 1.0
    return max((slope for slope in slopes if 0 < slope < math.inf), default=fallback)


def checked_point(name: str, given: ArrayLike, objective: Objective) -> Floats:
    """One point of the objective's box."""
    point = np.atleast_1d(as_floats(name, given))
    if point.shape != (objective.dimension,):
        raise InputError(f"{name} must be one point, shape ({objective.dimension},), but has shape {point.shape}.")
    check_points(point[None], objective.lower, objective.upper)
    return point
