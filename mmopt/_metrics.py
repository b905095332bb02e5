"""Counting the global optima among solutions (Li, Engelbrecht and Epitropakis 2013)."""

import math
import numbers
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from mmopt._errors import InputError
from mmopt._jit import kernel
from mmopt._problem import Problem
from mmopt._result import Result
from mmopt._types import Floats, Ints

ACCURACIES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)  # The competitions' five.


def count_optima(problem: Problem, x: ArrayLike, accuracy: float = 1e-3, *, strict: bool = False) -> int:
    """How many of the problem's global optima the solutions `x`, shape (k, D), have found.

    The official count goes through the solutions best first, skips any within `problem.radius` of one
    already taken, and counts those within `accuracy` of the best value. It never looks at where the
    optima are, so at a loose accuracy one wide peak can count more than once. The `strict` count gives
    each solution to its nearest true optimum instead.
    """
    rows, _ = problem._checked_rows(x)
    gaps = strict_gaps if strict else peak_gaps
    return int(np.count_nonzero(gaps(problem, rows, problem._function(rows)) <= checked_accuracy(accuracy)))


def peak_ratio(
    problem: Problem, runs: Iterable[Result | ArrayLike], accuracy: float = 1e-3, *, strict: bool = False
) -> float:
    """The mean share of the global optima that a run found. Each run is a `Result` or its solutions."""
    return float(np.mean(_shares_found(problem, runs, accuracy, strict)))


def success_rate(
    problem: Problem, runs: Iterable[Result | ArrayLike], accuracy: float = 1e-3, *, strict: bool = False
) -> float:
    """The share of runs that found every global optimum. Each run is a `Result` or its solutions."""
    return float(np.mean(_shares_found(problem, runs, accuracy, strict) == 1))


def checked_accuracy(accuracy: float) -> float:
    if isinstance(accuracy, bool) or not isinstance(accuracy, numbers.Real) or not 0 <= accuracy < math.inf:
        raise InputError(f"accuracy must be a finite number of at least 0, such as 1e-3, not {accuracy!r}.")
    return float(accuracy)


def peak_gaps(problem: Problem, x: Floats, f: Floats) -> Floats:
    """|f - best| of the G niche seeds closest to the best value, ascending and padded with inf, shape (G,).

    The official count at any accuracy is the number of these that are no greater. `f` holds the values of
    the rows `x` in the problem's own sign. Bounds are not checked.
    """
    best, n_optima, radius = _known(problem)
    shortfall = problem._sign * (best - np.asarray(f, float))
    order = np.argsort(shortfall, kind="stable")
    order = order[np.isfinite(shortfall[order])]
    # Seeds beyond the stated best value may be too far beyond it to count, so they take nobody's place.
    most = n_optima + int(np.count_nonzero(shortfall < 0))
    seeds = niche_seeds(np.require(x, float, "CW"), order, radius, most)
    gaps = np.full(n_optima, np.inf)
    gaps[: len(seeds)] = np.sort(np.abs(shortfall[seeds]))[:n_optima]
    return gaps


def strict_gaps(problem: Problem, x: Floats, f: Floats) -> Floats:
    """For each true optimum, the least |f - best| among the solutions nearest to it, or inf; shape (G,)."""
    best, n_optima, _ = _known(problem)
    if problem.optima is None:
        raise InputError(f"The strict count needs the positions of {problem.name!r}'s optima: give optima=...")
    gaps = np.full(n_optima, np.inf)
    np.fmin.at(gaps, _nearest_rows(np.require(x, float, "CW"), problem.optima.copy()), np.abs(f - best))
    return gaps


@kernel
def niche_seeds(x: Floats, order: Ints, radius: float, most: int) -> Ints:
    """The first `most` rows, taken in `order`, that lie farther than `radius` from each taken before."""
    seeds = np.empty(min(most, len(order)), np.int64)
    count = 0
    for i in order:
        if count == len(seeds):
            break
        for k in range(count - 1, -1, -1):
            squared = 0.0
            for j in range(x.shape[1]):
                squared += (x[i, j] - x[seeds[k], j]) ** 2
            if math.sqrt(squared) <= radius:
                break
        else:
            seeds[count] = i
            count += 1
    return seeds[:count]


@kernel
def _nearest_rows(x: Floats, targets: Floats) -> Ints:
    nearest = np.zeros(len(x), np.int64)
    for i in range(len(x)):
        least = math.inf
        for k in range(len(targets)):
            squared = 0.0
            for j in range(x.shape[1]):
                squared += (x[i, j] - targets[k, j]) ** 2
            if squared < least:
                least, nearest[i] = squared, k
    return nearest


def _known(problem: Problem) -> tuple[float, int, float]:
    if problem.best is None or problem.n_optima is None or problem.radius is None:
        raise InputError(
            f"The optima of {problem.name!r} are not known, so they cannot be counted. "
            "Give the Problem optima=..., or best, n_optima and radius."
        )
    return problem.best, problem.n_optima, problem.radius


def _shares_found(problem: Problem, runs: Iterable[Result | ArrayLike], accuracy: float, strict: bool) -> Floats:
    if isinstance(runs, Result) or (isinstance(runs, np.ndarray) and runs.ndim == 2):
        runs = [runs]
    counts = [count_optima(problem, getattr(run, "x", run), accuracy, strict=strict) for run in runs]
    if not counts:
        raise InputError("There are no runs to score. Pass a list of results.")
    return np.array(counts) / _known(problem)[1]
