"""Whether a figure of ours differs from the paper's by more than two studies of one algorithm would.

`tools/calibrate_verdicts.py` measures how often each of these says so wrongly.
"""

import math
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import stats

from mmopt._types import Floats
from mmopt.stats._friedman import rank_rows
from mmopt.stats._mann_whitney import can_reject, p_and_effect

PAPER = tomllib.loads(Path(__file__).with_name("dnpso_paper.toml").read_text("utf-8"))
OTHER_RUN_COUNT = 50  # The competitions' number, which the paper's success rates fit.
ROUNDING = 0.01  # The paper prints two decimals, and sometimes truncates.
ALPHA = 0.05
RESAMPLES = 1000
STANDINGS = ("Rank", "Win", "Tie", "Lose")

# By problem and algorithm, or by one of STANDINGS and algorithm. The first algorithm is the control.
Figures: TypeAlias = Mapping[tuple[str, str], Floats]


class Judgement(NamedTuple):
    ours: float
    low: float
    high: float
    paper: float
    verdict: str  # "agrees", or ours is "higher" or "lower".


def judge_mean(runs: Floats, paper: float, optima: int | None = None) -> Judgement:
    """Student's interval. The verdict allows for the paper's own sampling error, taken at our deviation.

    Our runs may all happen to be equal. But peak ratios are multiples of 1/`optima`, so runs whose mean lies
    between two of those must vary, and the deviation is taken to be at least that much.
    """
    n = len(runs)
    m = PAPER["runs"]
    mean = float(runs.mean())
    t = stats.t.isf(ALPHA / 2, n - 1)
    deviation = runs.std(ddof=1)
    half = t * deviation / math.sqrt(n)
    if optima:
        between = (n * mean + m * paper) / (n + m) * optima % 1
        deviation = max(deviation, math.sqrt(between * (1 - between)) / optima)
    agrees = abs(mean - paper) <= t * deviation * math.sqrt(1 / n + 1 / m) + ROUNDING + 1e-9
    return Judgement(mean, max(mean - half, 0), min(mean + half, 1), paper, _verdict(agrees, mean, paper))


def judge_share(runs: Floats, paper: float) -> Judgement:
    """Wilson's interval, and Fisher's exact test against the paper's count of successes."""
    n = len(runs)
    ours = round(runs.sum())
    m = PAPER["runs"]
    m = m if successes(paper, m) is not None else OTHER_RUN_COUNT
    theirs = successes(paper, m) or round(paper * m)
    low, high = stats.binomtest(ours, n).proportion_ci(method="wilson")
    p = stats.fisher_exact([[ours, n - ours], [theirs, m - theirs]]).pvalue
    return Judgement(ours / n, low, high, paper, _verdict(p >= ALPHA, ours / n, paper))


def successes(rate: float, runs: int) -> int | None:
    """The count whose share of the runs prints as `rate`, rounded or truncated, if there is one."""
    count = round(rate * runs)
    return count if rate in (as_printed(count / runs, True), as_printed(count / runs, False)) else None


def as_printed(values: Floats | float, rounded: np.ndarray | bool) -> Floats:
    return np.floor(values * 100 + 0.5 * rounded + 1e-9) / 100


def standings(studies: Figures, printed: bool = False) -> dict[tuple[str, str], Floats]:
    """Average ranks, and the control's wins, ties and losses, for studies whose cells have shape (studies, runs).

    If `printed`, the ranks are those of two decimals, as the paper's are: rounded in every other study.
    """
    problems, algorithms = _names_in(studies)
    means = np.array([[studies[p, a].mean(axis=1) for a in algorithms] for p in problems])
    if printed:
        means = as_printed(means, np.arange(means.shape[2]) % 2)
    ranks = rank_rows(means.transpose(2, 0, 1)).mean(axis=1)  # (study, algorithm)
    found = {("Rank", a): ranks[:, k] for k, a in enumerate(algorithms)}
    for a in algorithms[1:]:
        tests = [p_and_effect(studies[name, algorithms[0]], studies[name, a]) for name in problems]
        p, effect = np.array(tests).swapaxes(0, 1)
        differs = p < ALPHA
        found["Win", a] = np.sum(differs & (effect > 0.5), axis=0)
        found["Tie", a] = np.sum(~differs, axis=0)
        found["Lose", a] = np.sum(differs & (effect < 0.5), axis=0)
    return found


def _names_in(figures: Figures) -> tuple[list[str], list[str]]:
    """The problems and the algorithms, in their order."""
    problems, algorithms = zip(*figures, strict=True)
    return list(dict.fromkeys(problems)), list(dict.fromkeys(algorithms))


def standing_intervals(runs: Figures, optima: Mapping[str, int]) -> dict[tuple[str, str], tuple[float, float, float]]:
    """Each of our standings, and the range in which the paper's should lie if both studies ran the same algorithms.

    It holds 95% of the possible papers, and is widened by Student's factor, since few runs understate their spread.
    """
    rng = np.random.default_rng(0)
    problems, algorithms = _names_in(runs)
    ours = standings({key: values[None] for key, values in runs.items()})
    theirs = standings({key: _possible_papers(runs[key], optima[key[0]], rng) for key in runs}, printed=True)
    n = min(map(len, runs.values()))
    intervals = {}
    widening = stats.t.isf(ALPHA / 2, n - 1) / stats.norm.isf(ALPHA / 2) * math.sqrt(n / (n - 1))
    for key, (value,) in ours.items():
        half = widening * np.quantile(np.abs(theirs[key] - value), 1 - ALPHA, method="higher")
        if key[0] == "Rank":
            least, most = 1, len(algorithms)
        else:
            least, most = 0, len(problems)
            # So few runs that every test ties say nothing of the counts.
            half = math.floor(half) if can_reject(n, n, ALPHA) else most
        intervals[key] = value, max(value - half, least), min(value + half, most)
    return intervals


def _possible_papers(runs: Floats, optima: int, rng: np.random.Generator) -> Floats:
    """Resample our runs, for our own sampling error, and draw the paper's runs from each resample.

    An outcome may be too rare to be among ours. So, as in Laplace's rule of succession, one run in n + 2 finds an
    optimum more, and one an optimum fewer.
    """
    n = len(runs)
    steps = rng.choice([-1, 0, 1], (RESAMPLES, n), p=np.array([1, n, 1]) / (n + 2))
    truths = np.clip(np.round(rng.choice(runs, (RESAMPLES, n)) * optima) + steps, 0, optima) / optima
    return np.take_along_axis(truths, rng.integers(n, size=(RESAMPLES, PAPER["runs"])), axis=1)


def judge_standing(ours: float, low: float, high: float, paper: float) -> Judgement:
    return Judgement(ours, low, high, paper, _verdict(low - 1e-9 <= paper <= high + 1e-9, ours, paper))


def _verdict(agrees: bool, ours: float, paper: float) -> str:
    if agrees:
        return "agrees"
    return "higher" if ours > paper else "lower"
