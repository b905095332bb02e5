"""Friedman's ranks and test, and the post-hoc tests on those ranks (Demšar 2006)."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from mmopt._errors import InputError
from mmopt._types import Bools, Floats
from mmopt.stats._corrections import METHODS, adjust

_SAME_DIGITS = 1e-12  # Values that agree to this share are equal, whatever their rounding.


@dataclass(frozen=True, eq=False)
class RankTest:
    """The result of `aligned_ranks` or `quade`.

    Attributes:
        ranks: Each algorithm's average rank in this test; lower is better.
        statistic: The test's statistic.
        p: Its p-value.
    """

    ranks: pd.Series
    statistic: float
    p: float


@dataclass(frozen=True, eq=False)
class Friedman:
    """Whether the algorithms' ranks differ.

    Attributes:
        ranks: Each algorithm's average rank; 1 is best.
        chi2: The statistic with the correction for ties, as in SciPy.
        p: Its p-value.
        chi2_uncorrected: The statistic without that correction, as in Demšar and the STAC platform.
        p_uncorrected: Its p-value.
        iman_davenport: The F form of the uncorrected test. It is infinite if every problem gives the same strict order.
        p_iman_davenport: Its p-value. Where F is infinite, this is the exact chance of such agreement.
    """

    ranks: pd.Series
    chi2: float
    p: float
    chi2_uncorrected: float
    p_uncorrected: float
    iman_davenport: float
    p_iman_davenport: float


def friedman(means: pd.DataFrame, *, lower_is_better: bool = False) -> Friedman:
    """Friedman's test of whether the algorithms' ranks differ.

    Args:
        means: A row for each problem and a column for each algorithm.
        lower_is_better: Whether the values are costs or errors.

    Returns:
        The average ranks, and the test in its three usual forms.
    """
    _check_complete(means)
    n, k = means.shape
    # SciPy's test refuses two algorithms and gives NaN for all ties, and has no uncorrected form.
    centred = rank_rows(means.to_numpy(float), lower_is_better) - (k + 1) / 2
    between, total = float(np.square(centred.sum(axis=0)).sum()), float(np.square(centred).sum())
    chi2 = (k - 1) * between / total if total else 0.0
    uncorrected = 12 * between / (n * k * (k + 1))
    if uncorrected < n * (k - 1):
        f = (n - 1) * uncorrected / (n * (k - 1) - uncorrected)
        p_f = float(stats.f.sf(f, k - 1, (k - 1) * (n - 1)))
    else:
        f = math.inf
        p_f = _chance_of_agreement(n, k)
    ranks = average_ranks(means, lower_is_better)
    p, p_uncorrected = stats.chi2.sf([chi2, uncorrected], k - 1).tolist()
    return Friedman(ranks, chi2, p, uncorrected, p_uncorrected, f, p_f)


def _check_complete(means: pd.DataFrame) -> None:
    n, k = means.shape
    if n < 2 or k < 2:
        raise InputError(f"A test of ranks needs at least two problems and two algorithms, not {n} and {k}.")
    gaps = np.argwhere(means.isna().to_numpy())
    if len(gaps):
        row, column = gaps[0]
        raise InputError(f"{means.columns[column]!r} has no value on {means.index[row]!r}. Fill in or drop it.")


def _finite_values(means: pd.DataFrame) -> Floats:
    _check_complete(means)
    if not np.isfinite(means.to_numpy(float)).all():
        raise InputError("This test subtracts the means, so they must be finite. Use Friedman's test instead.")
    return means.to_numpy(float)


def aligned_ranks(means: pd.DataFrame, *, lower_is_better: bool = False) -> RankTest:
    """Friedman's test on aligned ranks: each value less its problem's mean, ranked among all (García et al. 2010).

    Args:
        means: A row for each problem and a column for each algorithm. The problems need a common scale.
        lower_is_better: Whether the values are costs or errors.

    Returns:
        The ranks, and a chi-squared statistic with its p-value.
    """
    values = _finite_values(means)
    n, k = means.shape
    aligned = values - values.mean(axis=1, keepdims=True)
    ranks = _ranks_of_differences(aligned if lower_is_better else -aligned, values)
    between = np.square(ranks.sum(axis=0)).sum() - k * n**2 * (k * n + 1) ** 2 / 4
    # The paper has the sum of squares of untied ranks here, as STAC has.
    within = k * n * (k * n + 1) * (2 * k * n + 1) / 6 - np.square(ranks.sum(axis=1)).sum() / k
    statistic = float((k - 1) * between / within)
    return RankTest(pd.Series(ranks.mean(axis=0), means.columns), statistic, float(stats.chi2.sf(statistic, k - 1)))


def quade(means: pd.DataFrame, *, lower_is_better: bool = False) -> RankTest:
    """Quade's test: Friedman's ranks, weighted by the rank of each problem's range (Conover 1999, as in R).

    Args:
        means: A row for each problem and a column for each algorithm. The problems need a common scale.
        lower_is_better: Whether the values are costs or errors.

    Returns:
        The ranks, and an F statistic with its p-value.
    """
    values = _finite_values(means)
    n, k = means.shape
    weights = _ranks_of_differences(np.ptp(values, axis=1, keepdims=True), values)
    ranks = rank_rows(values, lower_is_better)
    centred = weights * (ranks - (k + 1) / 2)
    total = float(np.square(centred).sum())
    between = float(np.square(centred.sum(axis=0)).sum()) / n
    if total > between:
        statistic = (n - 1) * between / (total - between)
        p = float(stats.f.sf(statistic, k - 1, (k - 1) * (n - 1)))
    elif total:  # Every problem gives the same order and range.
        statistic = math.inf
        p = _chance_of_agreement(n, k)
    else:
        statistic, p = 0.0, 1.0
    return RankTest(pd.Series((weights * ranks).sum(axis=0) / weights.sum(), means.columns), statistic, p)


def _ranks_of_differences(differences: Floats, means: Floats) -> Floats:
    """Rising ranks among all the differences, each row of which comes from that row of the means.

    Two differences tie if only the rounding of those means sets them apart.
    """
    rounding = np.broadcast_to(_SAME_DIGITS * np.abs(means).max(axis=1, keepdims=True), differences.shape)
    order = np.argsort(differences, axis=None)
    rising, rounding = differences.ravel()[order], rounding.ravel()[order]
    apart = np.diff(rising) > np.maximum(rounding[1:], rounding[:-1])
    levels = np.zeros(differences.size)
    levels[order[1:]] = np.cumsum(apart)
    return stats.rankdata(levels).reshape(differences.shape)


def _chance_of_agreement(n: int, k: int) -> float:
    """The chance that n problems all put k algorithms in one order."""
    return math.exp(-(n - 1) * math.lgamma(k + 1))


def can_friedman_reject(n: int, k: int, alpha: float) -> bool:
    """Whether any results of k algorithms on n problems could be significant."""
    return bool(stats.chi2.sf(n * (k - 1), k - 1) < alpha)


def rank_rows(means: Floats, lower_is_better: bool = False) -> Floats:
    """Ranks along the last axis; 1 is best. Means that agree to 12 digits tie, whatever their rounding."""
    values = means if lower_is_better else -means
    order = np.argsort(values, axis=-1)
    rising = np.take_along_axis(values, order, axis=-1)
    apart = ~np.isclose(rising[..., 1:], rising[..., :-1], rtol=_SAME_DIGITS, atol=0)
    levels = np.zeros(values.shape)
    np.put_along_axis(levels, order[..., 1:], np.cumsum(apart, axis=-1), axis=-1)
    return stats.rankdata(levels, axis=-1)


def best_in_rows(means: Floats, lower_is_better: bool = False) -> Bools:
    """Which values are the best along the last axis. Where all are equal, none is."""
    if not means.size:
        return np.zeros(means.shape, bool)
    places = rank_rows(means, lower_is_better)
    return (places == places.min(axis=-1, keepdims=True)) & (places < places.max(axis=-1, keepdims=True))


def average_ranks(means: pd.DataFrame, lower_is_better: bool = False) -> pd.Series:
    return pd.Series(rank_rows(means.to_numpy(float), lower_is_better).mean(axis=0), means.columns, name="rank")


def against_control(ranks: pd.Series, problems: int, control: str) -> pd.DataFrame:
    """For each other algorithm: z, the two-sided p, and p under each correction."""
    z = (ranks.drop(control) - ranks[control]).abs() / _standard_error(len(ranks), problems)
    p = pd.Series(2 * stats.norm.sf(z), z.index)
    return pd.DataFrame({"z": z, "p": p} | {method: adjust(p, method) for method in METHODS})


def nemenyi(ranks: pd.Series, problems: int) -> pd.DataFrame:
    """The p-value of every pair."""
    k, values = len(ranks), ranks.to_numpy()
    q = np.abs(values[:, None] - values) / _standard_error(k, problems) * math.sqrt(2)
    distinct, where = np.unique(q, return_inverse=True)
    p = stats.studentized_range.sf(distinct, k, np.inf)[where].reshape(k, k)
    # SciPy's tail ends at 1e-16. So far out, Bonferroni's bound is all but exact.
    p = np.where(p < 1e-12, k * (k - 1) * stats.norm.sf(q / math.sqrt(2)), p)
    return pd.DataFrame(p, ranks.index, ranks.index)


def critical_difference(k: int, problems: int, alpha: float) -> float:
    """The least difference in rank that Nemenyi's test calls significant."""
    return float(stats.studentized_range.isf(alpha, k, np.inf)) / math.sqrt(2) * _standard_error(k, problems)


def _standard_error(k: int, problems: int) -> float:
    return math.sqrt(k * (k + 1) / (6 * problems))
