"""A comparison in words, tables and JSON."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from mmopt.experiments._io.messages import counted, listed
from mmopt.experiments._reports.document import Document, Picture, Section
from mmopt.experiments._reports.formats.table import Cell, Table, number_format
from mmopt.experiments._reports.significance import (
    OUTCOMES,
    bayesian_table,
    effect_size_table,
    friedman_table,
    nemenyi_table,
    paired_table,
    post_hoc_table,
    problem_cell,
    signed_rank_table,
)
from mmopt.stats import Comparison
from mmopt.stats._friedman import rank_rows

_MOST_DRAWN = 200
PRINTED_TESTS = ["friedman", "post_hoc", "signed_rank", "bayesian"]  # Those that a terminal shows.


def comparison_document(comparison: Comparison) -> Document:
    quantity = comparison.quantity
    values = values_table(comparison, "values", f"Results: {quantity}" if quantity else "Results", {})
    sections = [Section("Results", tables=[values], pictures=value_pictures(comparison, quantity or "value", {}))]
    sections += significance_sections(comparison, {})
    notes, printed = list(comparison.notes), ["values", *PRINTED_TESTS]
    problems, algorithms = comparison.means.shape
    if problems > _MOST_DRAWN or algorithms > _MOST_DRAWN:
        for section in sections:
            section.pictures.clear()
        notes.append(f"No figures are drawn of more than {_MOST_DRAWN} problems or algorithms.")
    return Document(comparison.reading, findings(comparison), notes, sections, printed)


def findings(comparison: Comparison) -> list[str]:
    """Who ranks first, and which differences are significant."""
    ranks, control, alpha = comparison.ranks.sort_values(kind="stable"), comparison.control, comparison.alpha
    problems = counted(len(comparison.means), "problem")
    if len(ranks) < 2:
        return [f"{control} has a mean of {comparison.means[control].mean():.4g} over {problems}."]
    first = list(ranks.index[ranks == ranks.iloc[0]])
    lead = f"{listed(first)} {'share first place' if first[1:] else 'ranks first'} of {len(ranks)}, "
    lead += f"with an average rank of {ranks.iloc[0]:.2f} over {problems}."
    if control not in first:
        lead += (
            f" The control, {control}, is number {int(ranks.rank(method='min')[control])}, with {ranks[control]:.2f}."
        )
    sentences = [lead]
    if comparison.friedman is not None and comparison.finner is not None:
        differ, significant = comparison.friedman.p < alpha, comparison.finner.index[comparison.finner < alpha]
        sentence = (
            f"Friedman's test finds {'a' if differ else 'no'} significant difference among the ranks at {alpha:g} "
        )
        sentence += f"(p = {comparison.friedman.p:.2g})."
        better = [name for name in ranks.index if name in significant and ranks[name] > ranks[control]]
        worse = [name for name in ranks.index if name in significant and ranks[name] < ranks[control]]
        claims = [
            f"significantly {word} than {listed(names)}"
            for word, names in (("better", better), ("worse", worse))
            if names
        ]
        if differ and claims:
            rest = "; no other difference from it is significant" * (len(significant) < len(ranks) - 1)
            sentence += f" With Finner's correction, {control} is {', and '.join(claims)}{rest}."
        elif differ:
            sentence += f" With Finner's correction, no algorithm differs significantly from {control}."
        sentences.append(sentence)
    if comparison.win_tie_lose is not None:
        win, tie, lose = comparison.win_tie_lose.sum()
        test = "Wilcoxon's signed-rank test on paired runs" if comparison.paired else "Mann-Whitney"
        sentences.append(
            f"Problem by problem ({test}), {control} wins {win}, ties {tie} and loses {lose} of its comparisons."
        )
    return sentences


def values_table(
    comparison: Comparison,
    name: str,
    title: str,
    labels: Mapping[str, str],
    caption: str = "",
    *,
    tests: bool = True,
    text: Callable[[float], str] | None = None,
) -> Table:
    """Means and ranks; with `tests`, also deviations, marks and win/tie/lose."""
    means, control = comparison.means, comparison.control
    text, places = text or number_format(means), rank_rows(means.to_numpy(), comparison.lower_is_better)
    pairs = comparison.marks if tests else None
    marks = {} if pairs is None else pairs.set_index(["problem", "algorithm"]).mark.to_dict()
    deviations = comparison.deviations.to_numpy() if tests else means.to_numpy() * math.nan
    algorithms, values, best = list(means.columns), means.to_numpy(), places.min(axis=1)
    rows = [
        [problem_cell(problem, labels)]
        + [
            Cell(
                text(mean),
                () if math.isnan(deviation) else (f"±{text(deviation)}",),
                marks.get((problem, algorithm), ""),
                bold=len(algorithms) > 1 and place == best[i],
            )
            for algorithm, mean, deviation, place in zip(algorithms, values[i], deviations[i], places[i], strict=True)
        ]
        for i, problem in enumerate(means.index)
    ]
    footer = [[Cell("Rank"), *(Cell(f"{rank:.2f}", bold=rank == comparison.ranks.min()) for rank in comparison.ranks)]]
    data = {"mean": means} | ({"deviation": comparison.deviations} if not pd.isna(deviations).all() else {})
    summary = {"rank": comparison.ranks}
    words = [
        caption,
        f"Mean{' ± standard deviation' * ('deviation' in data)}; "
        f"{'lower' if comparison.lower_is_better else 'higher'} is better"
        f"{', and the best is in bold' * (len(algorithms) > 1)}.",
    ]
    if pairs is not None and comparison.win_tie_lose is not None:
        counts = {name: "/".join(map(str, row)) for name, row in comparison.win_tie_lose.iterrows()}
        footer.insert(0, [Cell("Win/tie/lose"), *(Cell(counts.get(name, "")) for name in means.columns)])
        data["test"] = (
            pairs.pivot(index="problem", columns="algorithm", values="mark").replace(OUTCOMES).loc[means.index]
        )
        summary |= comparison.win_tie_lose.to_dict("series")
        test = "Wilcoxon signed-rank test on paired runs" if comparison.paired else "Mann-Whitney test"
        words.append(
            f"+, = and −: {control} is significantly better than, not significantly different from, or "
            f"significantly worse than that algorithm (two-sided {test} at {comparison.alpha:g})."
        )
    stacked = [
        [problem, kind, *row]
        for kind, table in data.items()
        for problem, row in zip(means.index, table.reindex(columns=means.columns).to_numpy().tolist(), strict=True)
    ]
    stacked += [["all", kind, *row.astype(object).reindex(means.columns)] for kind, row in summary.items()]
    frame = pd.DataFrame(stacked, columns=["problem", "statistic", *means.columns], dtype=object)
    return Table(name, title, " ".join(filter(None, words)), ["Problem", *means.columns], rows, frame, footer)


def value_pictures(comparison: Comparison, quantity: str, labels: Mapping[str, str]) -> list[Picture]:
    pictures = [
        Picture(
            "heat_map",
            f"Mean {quantity} of each algorithm on each problem.",
            "heat_map",
            (comparison, quantity, labels),
        )
    ]
    if comparison.deviations.notna().any(axis=None):
        caption = (
            f"The {quantity} over runs: the line spans all runs, the bar their middle half, and the dot is the median."
        )
        caption += " Infinite values stand at the axis's end." * bool(comparison.data.value.abs().max() == math.inf)
        pictures.append(Picture("spread", caption, "spread", (comparison, quantity, labels)))
    return pictures


def significance_sections(
    comparison: Comparison, labels: Mapping[str, str], post_hoc_title: str = "Post-hoc tests"
) -> list[Section]:
    section = Section("Significance")
    if comparison.friedman is not None:
        section.tables += [friedman_table(comparison), post_hoc_table(comparison, post_hoc_title)]
        section.tables += [nemenyi_table(comparison), signed_rank_table(comparison), bayesian_table(comparison)]
        caption = (
            f"Average ranks, best on the left. A bar joins algorithms that Nemenyi's test does not tell apart at "
            f"{comparison.alpha:g}: those closer than the critical difference, CD."
        )
        section.pictures.append(Picture("critical_difference", caption, "critical_difference", (comparison,)))
    if comparison.mann_whitney is not None:
        section.tables.append(effect_size_table(comparison, comparison.mann_whitney, labels))
    if comparison.paired_signed_rank is not None:
        section.tables.append(paired_table(comparison, comparison.paired_signed_rank, labels))
    return [section] if section.tables else []


def as_json(comparison: Comparison) -> dict[str, Any]:
    friedman, post_hoc, counts = comparison.friedman, comparison.post_hoc, comparison.win_tie_lose
    tests = (
        {}
        if friedman is None
        else {k: v if math.isfinite(v) else None for k, v in vars(friedman).items() if k != "ranks"}
    )
    answer = {
        "reading": comparison.reading,
        "quantity": comparison.quantity or None,
        "control": comparison.control,
        "alpha": comparison.alpha,
        "lower_is_better": comparison.lower_is_better,
        "direction_assumed": comparison.direction_assumed,
        "means": {
            name: {problem: mean if math.isfinite(mean) else None for problem, mean in means.items()}
            for name, means in comparison.means.to_dict().items()
        },
        "ranks": comparison.ranks.to_dict(),
        "friedman": tests or None,
        "finner": {} if post_hoc is None else post_hoc["finner"].to_dict(),
        "post_hoc": {} if post_hoc is None else post_hoc.to_dict("index"),
        "nemenyi": {} if comparison.nemenyi is None else comparison.nemenyi.to_dict(),
        "critical_difference": comparison.critical_difference,
        "signed_rank": {} if comparison.signed_rank is None else comparison.signed_rank.to_dict("index"),
        "bayesian": {} if comparison.bayesian is None else comparison.bayesian.to_dict("index"),
        "rope": comparison.rope,
    }
    if counts is not None and comparison.marks is not None:
        answer["test"] = test = "paired_signed_rank" if comparison.paired else "mann_whitney"
        answer["win_tie_lose"] = {name: row.tolist() for name, row in counts.iterrows()}
        answer[test] = comparison.marks.to_dict("records")
    return answer | {"notes": list(comparison.notes)}
