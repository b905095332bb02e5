"""A comparison in words, tables and JSON."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from mmopt.experiments._io.messages import counted, listed
from mmopt.experiments._reports.document import Document, Picture, Section
from mmopt.experiments._reports.formats.table import Cell, Table, number_format, p_text
from mmopt.stats import Comparison
from mmopt.stats._friedman import rank_rows

OUTCOMES = {"+": "win", "=": "tie", "-": "lose"}


def comparison_document(comparison: Comparison) -> Document:
    values = values_table(comparison, "values", "Results", {})
    sections = [Section("Results", tables=[values], pictures=value_pictures(comparison, "value", {}))]
    sections += significance_sections(comparison, {})
    title = f"{counted(len(comparison.ranks), 'algorithm')} on {counted(len(comparison.means), 'problem')}"
    return Document(title, findings(comparison), list(comparison.notes), sections, ["values", "friedman", "post_hoc"])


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
        sentences.append(
            f"Problem by problem (Mann-Whitney), {control} wins {win}, ties {tie} and loses {lose} of its comparisons."
        )
    return sentences


def problem_cell(name: str, labels: Mapping[str, str]) -> Cell:
    return Cell(labels[name], (name,)) if labels.get(name) else Cell(name)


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
    pairs = comparison.mann_whitney if tests else None
    marks = {} if pairs is None else pairs.set_index(["problem", "algorithm"]).mark.to_dict()
    deviations = comparison.deviations.to_numpy() if tests else means.to_numpy() * math.nan
    rows = [
        [problem_cell(problem, labels)]
        + [
            Cell(
                text(mean),
                () if math.isnan(deviation) else (f"±{text(deviation)}",),
                marks.get((problem, algorithm), ""),
                bold=len(means.columns) > 1 and place == places[i].min(),
            )
            for algorithm, mean, deviation, place in zip(
                means.columns, means.iloc[i], deviations[i], places[i], strict=True
            )
        ]
        for i, problem in enumerate(means.index)
    ]
    footer = [[Cell("Rank"), *(Cell(f"{rank:.2f}", bold=rank == comparison.ranks.min()) for rank in comparison.ranks)]]
    data = {"mean": means} | ({"deviation": comparison.deviations} if not pd.isna(deviations).all() else {})
    summary = {"rank": comparison.ranks}
    words = [
        caption,
        f"Mean{' ± standard deviation' * ('deviation' in data)}; "
        f"{'lower' if comparison.lower_is_better else 'higher'} is better, and the best is in bold.",
    ]
    if pairs is not None and comparison.win_tie_lose is not None:
        counts = {name: "/".join(map(str, row)) for name, row in comparison.win_tie_lose.iterrows()}
        footer.insert(0, [Cell("Win/tie/lose"), *(Cell(counts.get(name, "")) for name in means.columns)])
        data["test"] = (
            pairs.pivot(index="problem", columns="algorithm", values="mark").replace(OUTCOMES).loc[means.index]
        )
        summary |= comparison.win_tie_lose.to_dict("series")
        words.append(
            f"+, = and −: {control} is significantly better than, not significantly different from, or "
            f"significantly worse than that algorithm (two-sided Mann-Whitney test at {comparison.alpha:g})."
        )
    stacked = [[p, kind, *table.loc[p].reindex(means.columns)] for kind, table in data.items() for p in means.index]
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
        pictures.append(Picture("spread", caption, "spread", (comparison, quantity, labels)))
    return pictures


def significance_sections(
    comparison: Comparison, labels: Mapping[str, str], post_hoc_title: str = "Post-hoc tests"
) -> list[Section]:
    section = Section("Significance")
    if comparison.friedman is not None:
        section.tables += [_friedman(comparison), _post_hoc(comparison, post_hoc_title), _nemenyi(comparison)]
        caption = (
            f"Average ranks, best on the left. A bar joins algorithms that Nemenyi's test does not tell apart at "
            f"{comparison.alpha:g}: those closer than the critical difference, CD."
        )
        section.pictures.append(Picture("critical_difference", caption, "critical_difference", (comparison,)))
    if comparison.mann_whitney is not None:
        section.tables.append(_effect_sizes(comparison, comparison.mann_whitney, labels))
    return [section] if section.tables else []


def as_json(comparison: Comparison) -> dict[str, Any]:
    friedman, post_hoc, counts = comparison.friedman, comparison.post_hoc, comparison.win_tie_lose
    tests = (
        {}
        if friedman is None
        else {k: v if math.isfinite(v) else None for k, v in vars(friedman).items() if k != "ranks"}
    )
    answer = {
        "control": comparison.control,
        "alpha": comparison.alpha,
        "lower_is_better": comparison.lower_is_better,
        "means": comparison.means.to_dict(),
        "ranks": comparison.ranks.to_dict(),
        "friedman": tests or None,
        "finner": {} if post_hoc is None else post_hoc["finner"].to_dict(),
        "post_hoc": {} if post_hoc is None else post_hoc.to_dict("index"),
        "nemenyi": {} if comparison.nemenyi is None else comparison.nemenyi.to_dict(),
        "critical_difference": comparison.critical_difference,
    }
    if counts is not None and comparison.mann_whitney is not None:
        answer["win_tie_lose"] = {name: row.tolist() for name, row in counts.iterrows()}
        answer["mann_whitney"] = comparison.mann_whitney.to_dict("records")
    return answer | {"notes": list(comparison.notes)}


def _friedman(comparison: Comparison) -> Table:
    test, (n, k) = comparison.friedman, comparison.means.shape
    assert test is not None
    lines = [
        ("Friedman χ², corrected for ties", test.chi2, f"{k - 1}", test.p),
        ("Friedman χ², uncorrected", test.chi2_uncorrected, f"{k - 1}", test.p_uncorrected),
        ("Iman-Davenport F", test.iman_davenport, f"{k - 1} and {(k - 1) * (n - 1)}", test.p_iman_davenport),
    ]
    caption = "Whether the average ranks differ. SciPy corrects for ties; Demšar (2006) and the STAC platform do not."
    if math.isinf(test.iman_davenport):
        caption += (
            " Every problem gives the same order, so F is infinite, and its p is the exact chance of such agreement."
        )
    rows = [
        [Cell(name), Cell(f"{value:.3f}".replace("inf", "∞")), Cell(df), Cell(p_text(p), bold=p < comparison.alpha)]
        for name, value, df, p in lines
    ]
    header = ["Test", "Statistic", "df", "p"]
    return Table(
        "friedman", "Friedman's test", caption, header, rows, pd.DataFrame(lines, columns=[h.lower() for h in header])
    )


def _post_hoc(comparison: Comparison, title: str) -> Table:
    assert comparison.post_hoc is not None
    table = pd.concat([comparison.ranks.drop(comparison.control), comparison.post_hoc], axis=1)
    rows = [
        [Cell(name), Cell(f"{rank:.2f}"), Cell(f"{z:.2f}"), Cell(p_text(p))]
        + [Cell(p_text(value), bold=value < comparison.alpha) for value in adjusted]
        for name, rank, z, p, *adjusted in table.itertuples()
    ]
    caption = (
        f"Each rank against that of {comparison.control} ({comparison.ranks[comparison.control]:.2f}): "
        f"the two-sided p, and p under each correction, in bold if below {comparison.alpha:g}."
    )
    header = ["Algorithm", *(name if len(name) == 1 else name.capitalize() for name in table.columns)]
    return Table("post_hoc", title, caption, header, rows, table.rename_axis("algorithm").reset_index())


def _nemenyi(comparison: Comparison) -> Table:
    p = comparison.nemenyi
    assert p is not None
    rows = [
        [
            Cell(a),
            *(Cell() if a == b else Cell(p_text(value), bold=value < comparison.alpha) for b, value in row.items()),
        ]
        for a, row in p.iterrows()
    ]
    caption = f"The p-value of every pair, in bold if below {comparison.alpha:g}. "
    caption += f"The critical difference is {comparison.critical_difference:.2f}."
    return Table(
        "nemenyi",
        "Nemenyi's test",
        caption,
        ["Algorithm", *p.columns],
        rows,
        p.rename_axis("algorithm").reset_index(allow_duplicates=True),
    )


def _effect_sizes(comparison: Comparison, pairs: pd.DataFrame, labels: Mapping[str, str]) -> Table:
    cells = {(t.problem, t.algorithm): Cell(f"{t.a12:.2f}", (p_text(t.p),), t.mark) for t in pairs.itertuples()}
    rivals = list(pairs.algorithm.unique())
    rows = [
        [problem_cell(problem, labels), *(cells[problem, name] for name in rivals)]
        for problem in comparison.means.index
    ]
    caption = (
        f"Vargha and Delaney's A, with Mann-Whitney's uncorrected p: A is the chance that a run of "
        f"{comparison.control} beats a run of the other, a draw counting half."
    )
    data = pairs.assign(mark=pairs.mark.map(OUTCOMES))
    return Table("effect_size", "Effect sizes", caption, ["Problem", *rivals], rows, data)
