"""The DNPSO paper's figures beside ours, with a verdict on each. docs/reproduction.md gives the method."""

import tomllib
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from mmopt._types import Floats
from mmopt.benchmarks._cec2013 import facts
from mmopt.experiments._io.messages import counted, listed
from mmopt.experiments._planning.plan import Plan
from mmopt.experiments._reports.document import Section
from mmopt.experiments._reports.formats.table import Cell, Table
from mmopt.experiments._reports.statistics import problem_cell
from mmopt.stats import Comparison, compare
from mmopt.stats._friedman import rank_rows
from mmopt.stats._mann_whitney import p_and_effect

PAPER = tomllib.loads(Path(__file__).with_name("dnpso_paper.toml").read_text("utf-8"))
ROUNDING = 0.01  # The paper prints two decimals, and truncates.
RESAMPLES = 1000
# Rows that may have changed places in the paper's tables.
SWAPS = [("cec2013-8", "cec2013-7"), ("cec2013-18", "cec2013-17")]


class Judgement(NamedTuple):
    ours: float
    low: float
    high: float
    paper: float
    verdict: str  # "agrees", or ours is "higher" or "lower".


def judge_mean(runs: Floats, paper: float) -> Judgement:
    """Student's interval. The verdict allows for the paper's own sampling error, taken at our deviation."""
    n, mean = len(runs), float(runs.mean())
    spread = stats.t.isf(0.025, n - 1) * runs.std(ddof=1)
    allowed = spread * np.sqrt(1 / n + 1 / PAPER["runs"]) + ROUNDING + 1e-9
    half = spread / np.sqrt(n)
    return Judgement(
        mean, max(mean - half, 0), min(mean + half, 1), paper, _verdict(abs(mean - paper) <= allowed, mean, paper)
    )


def judge_share(runs: Floats, paper: float) -> Judgement:
    """Wilson's interval, and Fisher's exact test against the paper's count of successes."""
    n, ours, theirs = len(runs), round(runs.sum()), round(paper * PAPER["runs"])
    low, high = stats.binomtest(ours, n).proportion_ci(method="wilson")
    p = stats.fisher_exact([[ours, n - ours], [theirs, PAPER["runs"] - theirs]]).pvalue
    return Judgement(ours / n, low, high, paper, _verdict(p >= 0.05, ours / n, paper))


def verdict_section(
    plan: Plan, peaks: Comparison, success: Comparison, accuracies: list[float], labels: Mapping[str, str]
) -> tuple[list[Section], list[str]]:
    """The section, if the study has published figures, and sentences for the report's lead."""
    if not plan.published:
        return [], []
    source = PAPER["table-5" if plan.published == "readings" else plan.published]
    # A rival reading is held against the figures of the algorithm that it is a reading of.
    names = {c.algorithm: c.method if plan.published == "readings" else c.algorithm for c in plan.cells}
    algorithms = [name for name in peaks.means.columns if names[name] in source["algorithms"]]
    problems = [name for name in peaks.means.index if name in source["peak_ratio"]]
    if not algorithms or not problems:
        return [], []
    if peaks.data.groupby(["problem", "algorithm"]).size().min() < 2 or accuracies != [PAPER["accuracy"]]:
        return [], [f"A verdict on the paper needs at least two runs, and its accuracy of {PAPER['accuracy']:g}."]

    def published(kind: str) -> pd.DataFrame:
        return (
            pd.DataFrame(source[kind], source["algorithms"])
            .loc[[names[a] for a in algorithms], problems]
            .set_axis(algorithms)
            .T
        )

    means = _cell_table("paper_peak_ratio", "Peak ratio", peaks, published("peak_ratio"), judge_mean, labels)
    rates = _cell_table("paper_success_rate", "Success rate", success, published("success"), judge_share, labels)
    counts = Counter(means.data.verdict)
    lead = [
        f"Of {counted(len(means.data), 'peak ratio')} set beside the paper's, {counts['agrees']} agree with it; "
        f"ours is higher in {counts['higher']} and lower in {counts['lower']}."
    ]
    section = Section("Beside the paper", tables=[means, rates])
    if plan.published == "table-5" and len(algorithms) > 1 and algorithms[0] == "DNPSO":
        marks = pd.DataFrame({p: list(source["marks"][p]) for p in problems}, source["algorithms"][1:]).T
        ours = compare(
            peaks.data[peaks.data.algorithm.isin(algorithms) & peaks.data.problem.isin(problems)], control="DNPSO"
        )
        theirs = compare(published("peak_ratio"), control="DNPSO")
        section.tables.append(_rank_table(ours, theirs, marks))
        lead += _claims(ours, theirs)
    if plan.published in ("table-5", "readings"):
        section.tables.append(_gap_table(peaks.means.loc[problems, algorithms], published("peak_ratio"), labels))
    budgets = {name: facts(name)[2] for name in problems}
    if any(cell.budget != budgets[cell.problem] for cell in plan.cells if cell.problem in budgets):
        lead = ["These runs do not have the paper's budgets, so their agreement with it says nothing about the paper."]
    section.prose = lead
    return [section], lead


def _verdict(agrees: bool, ours: float, paper: float) -> str:
    return "agrees" if agrees else "higher" if ours > paper else "lower"


def _runs(comparison: Comparison) -> dict[tuple[str, str], Floats]:
    return {key: values.to_numpy() for key, values in comparison.data.groupby(["problem", "algorithm"]).value}


def _cell(judged: Judgement, digits: int = 2) -> Cell:
    details = (
        f"[{judged.low:.{digits}f}, {judged.high:.{digits}f}]",
        f"paper {judged.paper:.{digits}f}",
        judged.verdict,
    )
    return Cell(f"{judged.ours:.{digits}f}", details, tone=judged.verdict)


def _cell_table(
    name: str,
    title: str,
    ours: Comparison,
    paper: pd.DataFrame,
    judge: Callable[[Floats, float], Judgement],
    labels: Mapping[str, str],
) -> Table:
    runs = _runs(ours)
    judged = {(p, a): judge(runs[p, a], paper.loc[p, a]) for p in paper.index for a in paper.columns}
    rows = [[problem_cell(p, labels), *(_cell(judged[p, a]) for a in paper.columns)] for p in paper.index]
    data = pd.DataFrame(
        [(*key, *value) for key, value in judged.items()], columns=["problem", "algorithm", *Judgement._fields]
    )
    caption = (
        "Our mean, its 95% interval, the paper's figure, and whether ours agrees or is higher or lower. "
        "The verdict allows for the sampling error of both studies."
    )
    return Table(name, f"{title} beside the paper's", caption, ["Problem", *paper.columns], rows, data)


def _rank_table(ours: Comparison, theirs: Comparison, marks: pd.DataFrame) -> Table:
    """Intervals come from resampling the runs of every cell."""
    rng, problems, algorithms = np.random.default_rng(0), ours.means.index, ours.means.columns
    resampled = {key: rng.choice(values, (RESAMPLES, len(values))) for key, values in _runs(ours).items()}
    means = np.array([[resampled[p, a].mean(axis=1) for a in algorithms] for p in problems])
    ranks = rank_rows(means.transpose(2, 0, 1)).mean(axis=1)  # (resample, algorithm)
    assert ours.win_tie_lose is not None

    def judged(value: float, samples: Any, paper: float) -> Judgement:
        low, high = np.quantile(np.append(samples, value), [0.025, 0.975], method="nearest")
        low, high = min(low, value), max(high, value)
        return Judgement(value, low, high, paper, _verdict(low - 1e-9 <= paper <= high + 1e-9, value, paper))

    results = {("Rank", a): judged(ours.ranks[a], ranks[:, k], theirs.ranks[a]) for k, a in enumerate(algorithms)}
    for a in algorithms[1:]:
        p, effect = np.array(
            [p_and_effect(resampled[name, "DNPSO"], resampled[name, a]) for name in problems]
        ).swapaxes(0, 1)
        outcomes = {"win": (p < 0.05) & (effect > 0.5), "tie": p >= 0.05, "lose": (p < 0.05) & (effect < 0.5)}
        for (kind, happened), mark in zip(outcomes.items(), "+=-", strict=True):
            results[kind.capitalize(), a] = judged(
                ours.win_tie_lose.loc[a, kind], happened.sum(axis=0), (marks[a] == mark).sum()
            )
    rows = [
        [
            Cell(kind),
            *(_cell(results[kind, a], 2 * (kind == "Rank")) if (kind, a) in results else Cell() for a in algorithms),
        ]
        for kind in ("Rank", "Win", "Tie", "Lose")
    ]
    data = pd.DataFrame(
        [(*key, *value) for key, value in results.items()], columns=["statistic", "algorithm", *Judgement._fields]
    )
    caption = (
        "Average rank (lower is better), and how often DNPSO wins, ties and loses at 0.05: ours, its 95% bootstrap "
        "interval, the paper's over the same problems and algorithms, and whether that lies inside the interval."
    )
    return Table("paper_ranks", "Ranks and win/tie/lose beside the paper's", caption, ["", *algorithms], rows, data)


def _claims(ours: Comparison, theirs: Comparison) -> list[str]:
    def beaten(comparison: Comparison) -> list[str]:
        finner, ranks = comparison.finner, comparison.ranks
        return [] if finner is None else [a for a in finner.index if finner[a] < 0.05 and ranks[a] > ranks["DNPSO"]]

    paper, here = (int(comparison.ranks.rank(method="min")["DNPSO"]) for comparison in (theirs, ours))
    sentence = f"By rank, DNPSO is number {paper} of {len(ours.ranks)} in the paper, and number {here} here."
    if claimed := beaten(theirs):
        holds = [name for name in claimed if name in beaten(ours)]
        sentence += f" The paper finds it significantly better than {listed(claimed)}; "
        sentence += f"here that holds for {listed(holds) or 'none of them'}."
    return [sentence]


def _gap_table(ours: pd.DataFrame, paper: pd.DataFrame, labels: Mapping[str, str]) -> Table:
    gaps = {"All problems": (ours - paper).abs().mean()}
    for first, second in [pair for pair in SWAPS if set(pair) <= set(ours.index)]:
        title, rows = f"{labels[first] or first} and {labels[second] or second}", ours.loc[[first, second]]
        gaps[f"{title} as printed"] = (rows - paper.loc[[first, second]]).abs().mean()
        gaps[f"{title} swapped"] = (rows - paper.loc[[second, first]].to_numpy()).abs().mean()
    data = pd.DataFrame(gaps)
    body = [[Cell(name), *(Cell(f"{gap:.3f}") for gap in row)] for name, row in data.iterrows()]
    footer = [[Cell("Mean"), *(Cell(f"{gap:.3f}") for gap in data.mean())]]
    caption = "The mean absolute difference between our peak ratios and the paper's, also with two of its rows swapped."
    return Table(
        "paper_gaps",
        "Distance from the paper",
        caption,
        ["Algorithm", *data.columns],
        body,
        data.rename_axis("algorithm").reset_index(),
        footer,
    )
