"""Wilcoxon's signed-rank test, and its Bayesian form (Benavoli, Corani, Demšar and Zaffalon 2017)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from mmopt._errors import InputError, whole_number
from mmopt._types import Floats
from mmopt.stats._mann_whitney import mark_of

_PRIOR = 0.5  # The weight of the pseudo-observation, a difference of 0, as in the paper.
_DRAWS, _BATCH = 50_000, 5000
_MOST_SAMPLED = 200  # Pairs. A draw costs their square, and beyond this the posterior is as good as normal.
_MOST_ENUMERATED = 13  # Pairs up to which SciPy's p is exact even with ties.


@dataclass(frozen=True)
class SignedRank:
    """Paired values compared, from the first one's side.

    Attributes:
        r_plus: The sum of the ranks of the differences in which the first is better.
        r_minus: The sum for those in which it is worse.
        p: The two-sided p-value.
        mark: "+" if the first is significantly better, "-" if worse, and "=" otherwise.
    """

    r_plus: float
    r_minus: float
    p: float
    mark: str


@dataclass(frozen=True)
class BayesianSignedRank:
    """The posterior probabilities of the Bayesian signed-rank test.

    Attributes:
        better: The probability that the first is practically better.
        equivalent: The probability that the two are practically equivalent.
        worse: The probability that the first is practically worse.
    """

    better: float
    equivalent: float
    worse: float


def signed_rank(
    first: ArrayLike, second: ArrayLike, *, alpha: float = 0.05, lower_is_better: bool = False
) -> SignedRank:
    """Wilcoxon's two-sided signed-rank test on pairs. Equal pairs are left out, as in SciPy.

    >>> signed_rank([5, 6, 7, 8, 9, 10], [4, 4, 4, 4, 4, 4])
    SignedRank(r_plus=21.0, r_minus=0.0, p=0.03125, mark='+')

    Args:
        first: One algorithm's value in each pair, such as its mean on each problem.
        second: The other's values, in the same order.
        alpha: The significance level.
        lower_is_better: Whether the values are costs or errors.

    Returns:
        The rank sums, the p-value and the mark, from the first one's side.
    """
    gains = _gains(first, second, lower_is_better)
    unequal = gains[gains != 0]
    ranks = stats.rankdata(np.abs(unequal))
    r_plus, r_minus = float(ranks[unequal > 0].sum()), float(ranks[unequal < 0].sum())
    if len(gains) <= _MOST_ENUMERATED or not len(unequal):
        p = _exact_p(ranks, min(r_plus, r_minus))
    else:
        # With ties SciPy approximates, and on a few unequal pairs may claim more than any signs could show.
        signed = np.append(ranks * np.sign(unequal), gains[gains == 0])
        p = max(float(stats.wilcoxon(signed).pvalue), least_p(len(unequal)))
    return SignedRank(r_plus, r_minus, p, mark_of(p, alpha, first_is_ahead=r_plus > r_minus))


def bayesian_signed_rank(
    first: ArrayLike, second: ArrayLike, *, rope: float, lower_is_better: bool = False, seed: int = 0
) -> BayesianSignedRank:
    """The Bayesian signed-rank test on pairs (Benavoli, Corani, Demšar and Zaffalon 2017).

    Args:
        first: One algorithm's value in each pair, such as its mean on each problem.
        second: The other's values, in the same order.
        rope: The region of practical equivalence: differences within ±`rope` do not matter.
        lower_is_better: Whether the values are costs or errors.
        seed: The seed of the draws from the posterior. One seed gives one result.

    Returns:
        The probabilities that the first is practically better, equivalent and worse.
    """
    checked_rope(rope)
    gains = np.append(0.0, _gains(first, second, lower_is_better))
    if not gains.any():
        return BayesianSignedRank(0.0, 1.0, 0.0)
    gains = np.clip(gains, -1e300, 1e300)  # Opposite infinities cancel.
    weights = np.append(_PRIOR, np.ones(len(gains) - 1))
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    draw = _dirichlet_draws if len(gains) <= _MOST_SAMPLED + 1 else _normal_draws
    better, worse = draw(gains, weights, rope, rng)
    likeliest = np.argmax([better, 1 - better - worse, worse], axis=0)
    return BayesianSignedRank(*(np.bincount(likeliest, minlength=3) / _DRAWS).tolist())


def least_p(pairs: int) -> float:
    """The p-value of so many pairs that all point one way."""
    return min(1.0, 2.0 ** (1 - pairs))


def can_signed_rank_reject(pairs: int, rivals: int, alpha: float) -> bool:
    """Whether any results could be significant after Finner's correction for so many rivals."""
    return 1 - (1 - least_p(pairs)) ** rivals < alpha


def checked_rope(rope: float) -> float:
    if not 0 <= rope < math.inf:
        raise InputError(f"rope, the largest difference that does not matter, must be 0 or more, not {rope}.")
    return rope


def _gains(first: ArrayLike, second: ArrayLike, lower_is_better: bool) -> Floats:
    """By how much the first is better. Rounding breaks no tie: 0.3 − 0.2 is made equal to 0.2 − 0.1."""
    a, b = np.asarray(first, float), np.asarray(second, float)
    if a.ndim != 1 or a.shape != b.shape or not len(a) or np.isnan(a).any() or np.isnan(b).any():
        raise InputError("The samples must be two lists of as many numbers, at least one, with no NaN.")
    with np.errstate(invalid="ignore", over="ignore"):  # inf − inf
        gains = np.where(np.isclose(a, b, rtol=1e-12, atol=0), 0.0, a - b)
    order = np.argsort(np.abs(gains))
    order = order[np.isfinite(gains[order]) & (gains[order] != 0)]
    sizes = np.abs(gains[order])
    rounding = 1e-14 * np.maximum(np.abs(a), np.abs(b))[order]
    apart = np.diff(sizes, prepend=-np.inf) > np.maximum(rounding, np.roll(rounding, 1))
    gains[order] = np.sign(gains[order]) * sizes[apart][np.cumsum(apart) - 1]
    return -gains if lower_is_better else gains


def _exact_p(ranks: Floats, smaller_sum: float) -> float:
    """What SciPy finds by trying every choice of signs, in a thousandth of the time."""
    sums = np.zeros(1)
    for rank in ranks:
        sums = np.append(sums, sums + rank)
    return min(1.0, 2 * float(np.mean(sums <= smaller_sum)))


def _dirichlet_draws(gains: Floats, weights: Floats, rope: float, rng: np.random.Generator) -> Floats:
    """Draws of the chances that the mean of two differences lies above the region, and below it."""
    sides = [_beyond(sign * (gains[:, None] + gains), 2 * rope) for sign in (1, -1)]
    batches = (rng.dirichlet(weights, _BATCH) for _ in range(_DRAWS // _BATCH))
    return np.hstack([[np.einsum("ij,ij->i", w @ side, w) for side in sides] for w in batches])


def _normal_draws(gains: Floats, weights: Floats, rope: float, rng: np.random.Generator) -> Floats:
    """The same to first order in the weights, at the cost of one sort."""
    shares = weights / weights.sum()
    slopes = []
    for signed in (gains, -gains):
        order = np.argsort(signed)
        slack = 2e-12 * rope
        tails = 1 - np.append(0, np.cumsum(shares[order]))
        below = np.searchsorted(signed[order], 2 * rope - signed - slack, "left")
        above = np.searchsorted(signed[order], 2 * rope - signed + slack, "right")
        slopes.append((tails[below] + tails[above]) / 2)
    covariance = 4 * np.cov(slopes, aweights=shares, ddof=0) / (weights.sum() + 1)
    return rng.multivariate_normal(np.dot(slopes, shares), covariance, _DRAWS, check_valid="ignore").T


def _beyond(values: Floats, edge: float) -> Floats:
    """1 above the edge, 0 below it, and a half on it."""
    return np.where(np.isclose(values, edge, rtol=1e-12, atol=0), 0.5, values > edge)
