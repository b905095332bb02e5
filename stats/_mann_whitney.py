"""The Mann-Whitney test and its effect size."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from mmopt._errors import InputError
from mmopt._types import Floats

WIN, TIE, LOSE = "+", "=", "-"


@dataclass(frozen=True)
class MannWhitney:
    """Two samples compared, from the first one's side.

    Attributes:
        p: The two-sided p-value.
        a12: Vargha and Delaney's A: the chance that a run of the first beats one of the second, a draw
            counting half.
        mark: "+" if the first is significantly better, "-" if worse, and "=" otherwise.
    """

    p: float
    a12: float
    mark: str


def mann_whitney(
    first: ArrayLike, second: ArrayLike, *, alpha: float = 0.05, lower_is_better: bool = False
) -> MannWhitney:
    """The two-sided Mann-Whitney test, also called Wilcoxon's rank-sum test.

    Its direction comes from U, since medians are often equal where the runs are not.

    >>> mann_whitney([5, 6, 7, 8], [1, 2, 3, 4]).mark
    '+'

    Args:
        first: The values of one algorithm's runs.
        second: Those of the other's. Their number may differ.
        alpha: The significance level.
        lower_is_better: Whether the values are costs or errors.

    Returns:
        The p-value, the effect size and the mark, from the first sample's side.
    """
    a, b = np.asarray(first, float), np.asarray(second, float)
    for name, sample in (("first", a), ("second", b)):
        if sample.ndim != 1 or not len(sample) or np.isnan(sample).any():
            raise InputError(f"The {name} sample must be a list of at least one number, with no NaN.")
    if lower_is_better:
        a, b = -a, -b
    p, a12 = map(float, p_and_effect(a, b))
    return MannWhitney(p, a12, mark_of(p, alpha, first_is_ahead=a12 > 0.5))


def mark_of(p: float, alpha: float, *, first_is_ahead: bool) -> str:
    if p >= checked_alpha(alpha):
        return TIE
    return WIN if first_is_ahead else LOSE


def p_and_effect(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """The test along the last axis, where higher is better."""
    u, p = stats.mannwhitneyu(a, b, alternative="two-sided", axis=-1)
    n, m = a.shape[-1], b.shape[-1]
    # p is NaN where all values are equal. With ties SciPy approximates, and on a few runs may claim more than
    # any ordering of them could show.
    return np.maximum(np.nan_to_num(p, nan=1.0), 2 / math.comb(n + m, n)), u / (n * m)


def can_reject(n: int, m: int, alpha: float) -> bool:
    """Whether any samples of these sizes could differ significantly."""
    return 2 / math.comb(n + m, n) < alpha


def checked_alpha(alpha: float) -> float:
    if not 0 < alpha < 1:
        raise InputError(f"The significance level alpha must lie between 0 and 1, such as 0.05, not {alpha}.")
    return alpha
