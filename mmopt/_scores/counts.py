"""Counting the global optima among solutions (Li, Engelbrecht and Epitropakis 2013)."""

import math
import numbers
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mmopt._contract.box import as_rows
from mmopt._contract.problem import Problem
from mmopt._contract.result import Result
from mmopt._errors import InputError, spell_checked
from mmopt._runtime.compiling.jit import inner, kernel
from mmopt._types import Floats, Ints

ACCURACIES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)  # The competitions' five.


class Known(NamedTuple):
    """What scoring needs to know of a problem."""

    sign: float  # 1 if maximised, -1 if minimised.
    best: float
    n_optima: int
    radius: float
    optima: Floats | None


@spell_checked
def count_optima(problem: Problem, x: ArrayLike, accuracy: float = 1e-3, *, strict: bool = False) -> int:
    """How many of the problem's global optima the solutions `x`, shape (k, D), have found.

    The official count goes through the solutions best first, skips any within `problem.radius` of one
    already taken, and counts those within `accuracy` of the best value. It never looks at where the
    optima are, so at a loose accuracy one wide peak can count more than once. The `strict` count gives
    each solution to its nearest true optimum instead.

    >>> from mmopt.benchmarks import cec2013
    >>> count_optima(cec2013(2), [[0.1], [0.3], [0.35]])
    2

    Args:
        problem: A problem whose optima are known.
        x: The solutions. They are evaluated here, outside any budget.
        accuracy: The largest gap to the best value at which an optimum counts as found.
        strict: Whether to use the strict count, which needs `problem.optima`.

    Returns:
        The number of global optima found.
    """
    rows, _ = as_rows(x, problem.dimension)
    if strict and problem.optima is None:
        raise InputError(f"The strict count needs the positions of {problem.name!r}'s optima: give optima=...")
    gaps = strict_gaps if strict else peak_gaps
    return int(np.count_nonzero(gaps(known_optima(problem), rows, problem(rows)) <= checked_accuracy(accuracy)))


@spell_checked
def peak_ratio(
    problem: Problem, runs: Iterable[Result | ArrayLike], accuracy: float = 1e-3, *, strict: bool = False
) -> float:
    """The mean share of the global optima that a run found.

    Args:
        problem: A problem whose optima are known.
        runs: For each run, its `Result` or its solutions, shape (k, D).
        accuracy: The largest gap to the best value at which an optimum counts as found.
        strict: Whether to use the strict count; see `count_optima`.

    Returns:
        A number from 0 to 1.
    """
    return float(np.mean(_shares_found(problem, runs, accuracy, strict)))


@spell_checked
def success_rate(
    problem: Problem, runs: Iterable[Result | ArrayLike], accuracy: float = 1e-3, *, strict: bool = False
) -> float:
    """The share of runs that found every global optimum.

    Args:
        problem: A problem whose optima are known.
        runs: For each run, its `Result` or its solutions, shape (k, D).
        accuracy: The largest gap to the best value at which an optimum counts as found.
        strict: Whether to use the strict count; see `count_optima`.

    Returns:
        A number from 0 to 1.
    """
    return float(np.mean(_shares_found(problem, runs, accuracy, strict) == 1))


def checked_accuracy(accuracy: float) -> float:
    if isinstance(accuracy, bool) or not isinstance(accuracy, numbers.Real) or not 0 <= accuracy < math.inf:
        raise InputError(f"accuracy must be a finite number of at least 0, such as 1e-3, not {accuracy!r}.")
    return float(accuracy)


def checked_accuracies(accuracy: float | Iterable[float]) -> list[float]:
    given = list(accuracy) if isinstance(accuracy, Iterable) and not isinstance(accuracy, str) else [accuracy]
    if not given:
        raise InputError("accuracy needs at least one number, such as 1e-3.")
    return sorted({checked_accuracy(limit) for limit in given}, reverse=True)  # type: ignore[arg-type]


def shown_accuracy(accuracy: float) -> str:
    """An accuracy as papers write it, such as 1e-4."""
    return np.format_float_scientific(accuracy, trim="-", exp_digits=1)


def peak_gaps(known: Known, x: Floats, f: Floats) -> Floats:
    """|f - best| of the G niche seeds closest to the best value, ascending and padded with inf, shape (G,).

    The official count at any accuracy is the number of these that are no greater. `f` holds the values of
    the rows `x` in the problem's own sign. Bounds are not checked.
    """
    sign, best, n_optima, radius, _ = known
    shortfall = sign * (best - np.asarray(f, float))
    order = np.argsort(shortfall, kind="stable")
    order = order[np.isfinite(shortfall[order])]
    # Seeds beyond the stated best value may be too far beyond it to count, so they take nobody's place.
    most = n_optima + int(np.count_nonzero(shortfall < 0))
    seeds = niche_seeds(np.require(x, float, ["C", "W"]), order, radius, most)
    gaps = np.full(n_optima, np.inf)
    gaps[: len(seeds)] = np.sort(np.abs(shortfall[seeds]))[:n_optima]
    return gaps


def strict_gaps(known: Known, x: Floats, f: Floats) -> Floats:
    """For each true optimum, the least |f - best| among the solutions nearest to it, or inf; shape (G,)."""
    gaps = np.full(known.n_optima, np.inf)
    nearest = nearest_rows(np.require(x, float, ["C", "W"]), np.array(known.optima, float))
    np.fmin.at(gaps, nearest, np.abs(f - known.best))
    return gaps


@inner
def distance(a: Floats, b: Floats) -> float:
    squared = 0.0
    for j in range(len(a)):
        squared += (a[j] - b[j]) ** 2
    return math.sqrt(squared)


@kernel
def niche_seeds(x: Floats, order: Ints, radius: float, most: int) -> Ints:
    """The first `most` rows, taken in `order`, that lie farther than `radius` from each taken before."""
    seeds = np.empty(min(most, len(order)), np.int64)
    count = 0
    for i in order:
        if count == len(seeds):
            break
        for k in range(count - 1, -1, -1):
            if distance(x[i], x[seeds[k]]) <= radius:
                break
        else:
            seeds[count] = i
            count += 1
    return seeds[:count]


@kernel
def nearest_rows(x: Floats, targets: Floats) -> Ints:
    nearest = np.zeros(len(x), np.int64)
    for i in range(len(x)):
        least = math.inf
        for k in range(len(targets)):
            length = distance(x[i], targets[k])
            if length < least:
                least, nearest[i] = length, k
    return nearest


def known_optima(problem: Problem) -> Known:
    if problem.best is None or problem.n_optima is None or problem.radius is None:
        raise InputError(
            f"The optima of {problem.name!r} are not known, so they cannot be counted. "
            "Give the Problem optima=..., or best, n_optima and radius."
        )
    return Known(problem.sign, problem.best, problem.n_optima, problem.radius, problem.optima)


def _shares_found(problem: Problem, runs: Iterable[Result | ArrayLike], accuracy: float, strict: bool) -> Floats:
    if isinstance(runs, Result) or (isinstance(runs, np.ndarray) and runs.ndim == 2):
        runs = [runs]
    counts = [count_optima(problem, run.x if isinstance(run, Result) else run, accuracy, strict=strict) for run in runs]
    if not counts:
        raise InputError("There are no runs to score. Pass a list of results.")
    return np.array(counts) / known_optima(problem).n_optima
