"""The DNPSO paper's figures beside ours, with a verdict on each. docs/measurements/dnpso.md gives the method."""

import itertools
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mmopt._types import Floats
from mmopt.benchmarks._cec2013 import facts
from mmopt.experiments._messages import counted, listed
from mmopt.experiments._output.document import Section
from mmopt.experiments._output.findings import family
from mmopt.experiments._output.formats.table import Cell, Table, number
from mmopt.experiments._output.report.paper.judgements import (
    ALPHA,
    OTHER_RUN_COUNT,
    PAPER,
    STANDINGS,
    Judgement,
    judge_mean,
    judge_share,
    judge_standing,
    standing_intervals,
    successes,
)
from mmopt.experiments._output.report.significance import problem_cell
from mmopt.experiments._study.planning.plan import Plan
from mmopt.stats import Comparison, compare

# Rows that may have changed places in the paper's tables.
SWAPS = [("cec2013-8", "cec2013-7"), ("cec2013-18", "cec2013-17")]
MARKS = {"Win": "+", "Tie": "=", "Lose": "-"}
_HYPOTHESIS = (
    "A population of 100 for the rivals, together with an exchange of the paper's rows F4 (3D) and F5, may fit the "
    "paper better. That is a hypothesis formed after seeing the data, and `mmopt run paper-population-100` tests it."
)
_HYPOTHESIS_TESTED = (
    "The paper does not state a population of 100 for the rivals on every problem. That, and the exchange of its rows "
    "F4 (3D) and F5, are a hypothesis formed after seeing the data. Agreement does not show what the authors did."
)
_STATED_POPULATION_100 = ("cec2013-2", "cec2013-3", "cec2013-5", "cec2013-10")
_VERDICTS = ("agrees", "higher", "lower")
_AS_PRINTED, _EXCHANGED = "As printed", "Exchanged"
# Table 3, if a particle counts as its own neighbour.
OWN_NEIGHBOUR = {f"DNPSO min_pts={count - 1}": f"DNPSO min_pts={count}" for count in range(2, 6)}


def verdict_section(
    plan: Plan,
    peaks: Comparison,
    success: Comparison,
    accuracies: list[float],
    labels: Mapping[str, str],
    stored_name: Callable[[str], str] = str,
) -> tuple[list[Section], list[str]]:
    """The section, if the study has published figures, and sentences for the report's lead.

    `stored_name` gives the label that an algorithm had before it was renamed.
    """
    if not plan.published:
        return [], []
    source = PAPER[{"readings": "table-5", "table-3-self": "table-3"}.get(plan.published, plan.published)]
    names = _names_in_paper(plan, stored_name)
    algorithms = [name for name in peaks.means.columns if names.get(name) in source["algorithms"]]
    problems = [name for name in peaks.means.index if name in source["peak_ratio"]]
    if not algorithms or not problems:
        return [], []
    if peaks.data.groupby(["problem", "algorithm"]).size().min() < 2 or accuracies != [PAPER["accuracy"]]:
        return [], [f"A verdict on the paper needs at least two runs, and its accuracy of {PAPER['accuracy']:g}."]

    def published(kind: str) -> pd.DataFrame:
        """A row for each problem, and a column for each algorithm under our label."""
        figures = pd.DataFrame(source[kind], source["algorithms"]).T
        return figures.loc[problems, [names[name] for name in algorithms]].set_axis(algorithms, axis=1)

    def judge_peaks(problem: str, runs: Floats, paper: float) -> Judgement:
        return judge_mean(runs, paper, facts(problem)[1])

    def judge_rate(_: str, runs: Floats, paper: float) -> Judgement:
        return judge_share(runs, paper)

    paper = published("peak_ratio")
    means = _cell_table("paper_peak_ratio", "Peak ratio", peaks, paper, judge_peaks, labels)
    rates = _cell_table("paper_success_rate", "Success rate", success, published("success"), judge_rate, labels)
    verdicts = {_AS_PRINTED: means.data}
    counts = Counter(means.data.verdict)
    lead = [
        f"Of {counted(len(means.data), 'peak ratio')} set beside the paper's, {counts['agrees']} agree with it; "
        f"ours is higher in {counts['higher']} and lower in {counts['lower']}."
    ]
    first, second = SWAPS[0]
    if plan.published == "table-5" and first in problems and second in problems:
        exchanged = paper.rename(index={first: second, second: first})
        verdicts[_EXCHANGED] = _cell_table("", "", peaks, exchanged, judge_peaks, labels).data
        agreeing = Counter(verdicts[_EXCHANGED].verdict)["agrees"]
        lead.append(f"With the paper's rows F4 (3D) and F5 exchanged, {agreeing} agree.")
    section = Section("Beside the paper", tables=[_agreement_table(verdicts), means, rates])
    dnpso = next((name for name in algorithms if names[name] == "DNPSO"), None)
    if plan.published == "table-5" and len(algorithms) > 1 and dnpso:
        algorithms_in_order = [dnpso, *(name for name in algorithms if name != dnpso)]
        printed = pd.DataFrame({p: list(source["marks"][p]) for p in problems}, source["algorithms"][1:]).T
        marks = pd.DataFrame({name: printed[names[name]] for name in algorithms_in_order[1:]})
        runs = peaks.data[peaks.data.problem.isin(problems)].set_index("algorithm").loc[algorithms_in_order]
        ours = compare(runs.reset_index(), control=dnpso)
        theirs = compare(paper, control=dnpso)
        among_theirs = compare(paper.assign(**{dnpso: ours.means[dnpso]}), control=dnpso)
        section.tables.append(_rank_table(ours, theirs, among_theirs, marks))
        lead.append(_claims(ours, theirs, among_theirs))
    if plan.published in ("table-5", "readings"):
        measured = peaks.means.loc[problems, algorithms]
        section.tables += [_gap_table(measured, paper, labels, squared) for squared in (False, True)]
    budgets = {name: facts(name)[2] for name in problems}
    if any(cell.budget != budgets[cell.problem] for cell in plan.cells if cell.problem in budgets):
        lead = ["These runs do not have the paper's budgets, so their agreement with it says nothing about the paper."]
    if plan.published == "table-5":
        lead.append(_hypothesis(plan))
    section.prose = lead + _remarks(source)
    if plan.published == "table-3-self":
        section.prose.append(
            "Each min_pts is set beside the paper's MinPts of one more, which counts the particle itself."
        )
    return [section], lead


def _names_in_paper(plan: Plan, stored_name: Callable[[str], str]) -> dict[str, str]:
    """The column of the paper that each algorithm is set beside, whatever it has been renamed to."""
    if plan.published == "readings":  # Each reading is set beside the algorithm that it is a reading of.
        return {cell.algorithm: cell.method for cell in plan.cells}
    names = {cell.algorithm: stored_name(cell.algorithm) for cell in plan.cells}
    if plan.published == "table-3-self":
        return {label: OWN_NEIGHBOUR.get(name, "") for label, name in names.items()}
    return names


def _remarks(source: Mapping[str, Any]) -> list[str]:
    """What a reader should know of the printed table itself."""
    remarks, runs = [], PAPER["runs"]
    rates = sorted({rate for row in source["success"].values() for rate in row if successes(rate, runs) is None})
    if rates:
        odd = listed([f"{rate:.2f}" for rate in rates])
        remarks.append(
            f"The paper states {runs} runs, but no count out of {runs} gives its success rates of {odd}. "
            f"Each is a count out of {OTHER_RUN_COUNT}, and is judged as one."
        )
    columns = zip(*source["peak_ratio"].values(), *source["success"].values(), strict=True)
    for (first, a), (second, b) in itertools.combinations(zip(source["algorithms"], columns, strict=True), 2):
        if a == b:
            remarks.append(f"The paper prints the same figures for {first} as for {second}.")
    return remarks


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
    judge: Callable[[str, Floats, float], Judgement],
    labels: Mapping[str, str],
) -> Table:
    runs = _runs(ours)
    judged = {(p, a): judge(p, runs[p, a], paper.loc[p, a]) for p in paper.index for a in paper.columns}
    rows = [[problem_cell(p, labels), *(_cell(judged[p, a]) for a in paper.columns)] for p in paper.index]
    data = pd.DataFrame(
        [(*key, *value) for key, value in judged.items()], columns=["problem", "algorithm", *Judgement._fields]
    )
    caption = (
        "Our mean, its 95% interval, the paper's figure, and whether ours agrees or is higher or lower. "
        "The verdict allows for the sampling error of both studies."
    )
    return Table.plain(name, f"{title} beside the paper's", caption, ["Problem", *paper.columns], rows, data)


def _hypothesis(plan: Plan) -> str:
    """The study paper-population-100 is told from the paper's own by its rivals' populations."""
    rivals = [cell for cell in plan.cells if cell.method in PAPER["table-5"]["algorithms"][1:]]
    changed = [cell for cell in rivals if cell.problem not in _STATED_POPULATION_100]
    if changed and all(cell.settings.get("population") == "100" for cell in changed):
        return _HYPOTHESIS_TESTED
    return _HYPOTHESIS


def _agreement_table(verdicts: dict[str, pd.DataFrame]) -> Table:
    """It counts each algorithm's verdicts, for each order of the paper's rows."""
    lines = []
    for order, cells in verdicts.items():
        for verdict in _VERDICTS:
            counts = (cells.verdict == verdict).groupby(cells.algorithm, sort=False).sum()
            lines.append([order, verdict, *counts, counts.sum()])
    rows = [[Cell(f"{order}: {verdict}"), *(Cell(str(count)) for count in counts)] for order, verdict, *counts in lines]
    columns = [*verdicts[_AS_PRINTED].algorithm.unique(), "All"]
    caption = "How many of our peak ratios agree with the paper's, are higher and are lower."
    if _EXCHANGED in verdicts:
        caption += " The second three rows have its rows F4 (3D) and F5 exchanged, which cannot change the ranks."
    data = pd.DataFrame(lines, columns=["rows", "verdict", *columns])
    return Table.plain("paper_agreement", "Agreement with the paper", caption, ["Its rows", *columns], rows, data)


def _rank_table(ours: Comparison, theirs: Comparison, among_theirs: Comparison, marks: pd.DataFrame) -> Table:
    algorithms = ours.means.columns
    runs = _runs(ours)
    optima = {problem: facts(problem)[1] for problem in ours.means.index}
    intervals = standing_intervals({(p, a): runs[p, a] for p in optima for a in algorithms}, optima)

    def in_paper(kind: str, algorithm: str) -> float:
        return theirs.ranks[algorithm] if kind == "Rank" else (marks[algorithm] == MARKS[kind]).sum()

    results = {key: judge_standing(*interval, in_paper(*key)) for key, interval in intervals.items()}
    rows = []
    for kind in STANDINGS:
        digits = 2 if kind == "Rank" else 0
        cells = [_cell(results[kind, a], digits) if (kind, a) in results else Cell() for a in algorithms]
        rows.append([Cell(kind), *cells])
    footer = [[Cell("Mixed"), *(number(among_theirs.ranks[name], ".2f") for name in algorithms)]]
    data = pd.DataFrame(
        [(*key, *value) for key, value in results.items()], columns=["statistic", "algorithm", *Judgement._fields]
    )
    caption = (
        "Average rank (lower is better), and how often DNPSO wins, ties and loses at 0.05: ours, the range that holds "
        "the paper's 95% of the time if both studies ran the same algorithms, the paper's over the same problems and "
        "algorithms, and the verdict. The range allows for the sampling error of both studies, so with few runs "
        "agreement means little. The last row ranks our DNPSO among the paper's figures for its rivals."
    )
    title = "Ranks and win/tie/lose beside the paper's"
    return Table.plain("paper_ranks", title, caption, ["", *algorithms], rows, data, footer)


def _claims(ours: Comparison, theirs: Comparison, among_theirs: Comparison) -> str:
    dnpso = ours.control

    def beaten(comparison: Comparison) -> list[str]:
        finner, ranks = comparison.finner, comparison.ranks
        return [] if finner is None else [a for a in finner.index if finner[a] < ALPHA and ranks[a] > ranks[dnpso]]

    def place(comparison: Comparison) -> int:
        return int(comparison.ranks.rank(method="min")[dnpso])

    sentence = (
        f"By rank, DNPSO is number {place(theirs)} of {len(ours.ranks)} in the paper, and number {place(ours)} here"
    )
    if ours.finner is None:
        sentence += "."
    else:
        differing = listed(list(ours.finner.index[ours.finner < ALPHA]))
        sentence += f", where it differs significantly from {differing or 'no other'} by the post-hoc test"
        sentence += f"{family(ours)}."
    sentence += f" Against the paper's own figures for its rivals, our DNPSO is number {place(among_theirs)}."
    claimed = beaten(theirs)
    if claimed:
        holds = [name for name in claimed if name in beaten(ours)]
        sentence += f" The paper finds it significantly better than {listed(claimed)}; "
        sentence += f"here that holds for {listed(holds) or 'none of them'}."
    return sentence


def _gap_table(ours: pd.DataFrame, paper: pd.DataFrame, labels: Mapping[str, str], squared: bool) -> Table:
    def size(gaps: pd.DataFrame) -> pd.Series:
        return np.sqrt((gaps**2).mean()) if squared else gaps.abs().mean()

    gaps = {"All problems": size(ours - paper)}
    for first, second in SWAPS:
        if first not in ours.index or second not in ours.index:
            continue
        title = f"{labels[first] or first} and {labels[second] or second}"
        rows = ours.loc[[first, second]]
        gaps[f"{title} as printed"] = size(rows - paper.loc[[first, second]])
        gaps[f"{title} swapped"] = size(rows - paper.loc[[second, first]].to_numpy())
    data = pd.DataFrame(gaps)
    body = [[Cell(name), *(Cell(f"{gap:.3f}") for gap in row)] for name, row in data.iterrows()]
    footer = [[Cell("Mean"), *(Cell(f"{gap:.3f}") for gap in data.mean())]]
    caption = (
        f"The {'root mean square' if squared else 'mean absolute'} difference between our peak ratios and the paper's, "
        "also with two of its rows swapped."
    )
    if not squared:
        caption += " A swap cannot change it where both of ours lie above, or below, both of the paper's."
    return Table.plain(
        "paper_squared_gaps" if squared else "paper_gaps",
        "Distance from the paper, by squared gaps" if squared else "Distance from the paper",
        caption,
        ["Algorithm", *data.columns],
        body,
        data.rename_axis("algorithm").reset_index(),
        footer,
    )
