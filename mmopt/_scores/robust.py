"""The scores of the CEC 2026 niching competition, which give part of the credit for a rough solution."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mmopt._box import as_rows
from mmopt._errors import InputError
from mmopt._problem import Problem
from mmopt._scores.counts import Known, known_optima, strict_gaps
from mmopt._types import Floats

FULL_CREDIT, NO_CREDIT = 1e-5, 1.0  # Gaps to the best value.


class RobustScores(NamedTuple):
    """The scores of n solutions on a problem with K global optima. All are 0 if n is 0.

    Attributes:
        robust_peak_ratio: The optima's mean credit.
        precision: The total credit divided by n.
        f1: The harmonic mean of those two.
        score: The mean of the robust peak ratio and F1, by which the competition ranks.
    """

    robust_peak_ratio: float
    precision: float
    f1: float
    score: float


def robust_scores(problem: Problem, x: ArrayLike) -> RobustScores:
    """Score the solutions `x`, shape (n, D), by the rules of CEC 2026. The problem must know its `optima`.

    Each solution belongs to the nearest global optimum. An optimum earns 1 if its best solution is within 1e-5 of
    the best value, and a fifth less for each further power of ten.

    Args:
        problem: A problem that knows the positions of its optima.
        x: The solutions. They are evaluated here, outside any budget.

    Returns:
        The robust peak ratio, the precision, F1 and the score.
    """
    rows, _ = as_rows(x, problem.dimension)
    if problem.optima is None:
        raise InputError(f"The robust peak ratio needs the positions of {problem.name!r}'s optima: give optima=...")
    return score_solutions(known_optima(problem), rows, problem(rows))


def score_solutions(known: Known, x: Floats, f: Floats) -> RobustScores:
    """`f` holds the values of the rows `x`, in the problem's own sign. Bounds are not checked."""
    total = float(optimum_credits(known, x, f).sum())
    peak_ratio, f1 = total / known.n_optima, 2 * total / (known.n_optima + len(x))
    return RobustScores(peak_ratio, total / max(len(x), 1), f1, (peak_ratio + f1) / 2)


def optimum_credits(known: Known, x: Floats, f: Floats) -> Floats:
    """Each true optimum's credit, from 0 to 1; shape (K,)."""
    beyond_best = np.isfinite(f) & (known.sign * (f - known.best) > 0)
    gaps = np.clip(strict_gaps(known, x, np.where(beyond_best, known.best, f)), FULL_CREDIT, NO_CREDIT)
    return np.log10(NO_CREDIT / gaps) / np.log10(NO_CREDIT / FULL_CREDIT)
