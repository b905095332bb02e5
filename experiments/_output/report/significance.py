"""The tables and diagrams of a comparison's tests."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from mmopt._errors import of_kind
from mmopt.experiments._messages import listed
from mmopt.experiments._output.document import Picture, Section
from mmopt.experiments._output.findings import against_control_caption
from mmopt.experiments._output.formats.table import Cell, Table, number, p_text
from mmopt.stats import Comparison, aligned_ranks, quade

OUTCOMES = {"+": "win", "=": "tie", "-": "lose"}
PRINTED_TESTS = ["friedman", "post_hoc", "signed_rank", "bayesian"]  # Those that a terminal shows.


def significance_sections(
    comparison: Comparison, labels: Mapping[str, str], post_hoc_title: str = "Post-hoc tests"
) -> list[Section]:
    """The section with every test that the comparison allows, or none if it allows no test."""
    tables, pictures = [], []
    if comparison.friedman is not None:
        tables += [friedman_table(comparison), post_hoc_table(comparison, post_hoc_title), nemenyi_table(comparison)]
        tables += [signed_rank_table(comparison), bayesian_table(comparison), *further_rank_tables(comparison)]
        tables = [table.with_note(*of_kind(comparison.notes, "few_problems")) for table in tables]
        pictures += _rank_pictures(comparison)
    if comparison.mann_whitney is not None:
        tables.append(effect_size_table(comparison, comparison.mann_whitney, labels))
    if comparison.paired_signed_rank is not None:
        tables.append(paired_table(comparison, comparison.paired_signed_rank, labels))
    tables = [table.with_note(*comparison.caveats) for table in tables]
    pictures = [replace(picture, caption=with_caveats(picture.caption, comparison)) for picture in pictures]
    return [Section("Significance", [], tables, pictures)] if tables else []


def with_caveats(caption: str, comparison: Comparison) -> str:
    """Figures are copied out one by one, so each must carry its caveats."""
    return " ".join([caption, *comparison.caveats])


def problem_cell(name: str, labels: Mapping[str, str]) -> Cell:
    return Cell(labels[name], (name,)) if labels.get(name) else Cell(name)


def friedman_table(comparison: Comparison) -> Table:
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
    return Table.plain(
        "friedman", "Friedman's test", caption, header, rows, pd.DataFrame(lines, columns=[h.lower() for h in header])
    )


def further_rank_tables(comparison: Comparison) -> list[Table]:
    """The aligned-ranks and Quade tests. They subtract means, so there are none if a mean is infinite."""
    means, (n, k) = comparison.ranked_means, comparison.means.shape
    if not np.isfinite(means.to_numpy()).all():
        return []
    tests = {
        "Aligned ranks": aligned_ranks(means, lower_is_better=comparison.lower_is_better),
        "Quade": quade(means, lower_is_better=comparison.lower_is_better),
    }
    rows = [[Cell(name), *(number(test.ranks[name], ".2f") for test in tests.values())] for name in means.columns]
    footer = [
        [Cell("Statistic"), *(Cell(f"{test.statistic:.3f}".replace("inf", "∞")) for test in tests.values())],
        [Cell("df"), Cell(f"{k - 1}"), Cell(f"{k - 1} and {(k - 1) * (n - 1)}")],
        [Cell("p"), *(Cell(p_text(test.p), bold=test.p < comparison.alpha) for test in tests.values())],
    ]
    columns = {title: [*test.ranks, test.statistic, test.p] for title, test in tests.items()}
    data = pd.DataFrame({"algorithm": [*means.columns, "statistic", "p"]} | columns)
    caption = (
        "Each algorithm's average rank in two tests that allow for the size of the differences (García et al. 2010); "
        "lower is better. Both assume that the problems have a common scale."
    )
    header = ["Algorithm", *tests]
    return [Table.plain("aligned_and_quade", "Aligned ranks and Quade's test", caption, header, rows, data, footer)]


def post_hoc_table(comparison: Comparison, title: str) -> Table:
    assert comparison.post_hoc is not None
    table = pd.concat([comparison.ranks.drop(comparison.control), comparison.post_hoc], axis=1)
    rows = [
        [Cell(name), Cell(f"{rank:.2f}"), Cell(f"{z:.2f}"), Cell(p_text(p))]
        + [Cell(p_text(value), bold=value < comparison.alpha) for value in adjusted]
        for name, rank, z, p, *adjusted in table.itertuples()
    ]
    caption = (
        f"Each rank against that of {comparison.control} ({comparison.ranks[comparison.control]:.2f}): "
        f"the two-sided p, and p under each correction for the {len(table)} comparisons with it, "
        f"in bold if below {comparison.alpha:g}."
    )
    header = ["Algorithm", *(name if len(name) == 1 else name.capitalize() for name in table.columns)]
    return Table.plain("post_hoc", title, caption, header, rows, table.rename_axis("algorithm").reset_index())


def nemenyi_table(comparison: Comparison) -> Table:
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
    return Table.plain(
        "nemenyi",
        "Nemenyi's test",
        caption,
        ["Algorithm", *p.columns],
        rows,
        p.rename_axis("algorithm").reset_index(allow_duplicates=True),
    )


def effect_size_table(comparison: Comparison, pairs: pd.DataFrame, labels: Mapping[str, str]) -> Table:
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
    return Table.plain("effect_size", "Effect sizes", caption, ["Problem", *rivals], rows, data)


def paired_table(comparison: Comparison, tests: pd.DataFrame, labels: Mapping[str, str]) -> Table:
    cells = {
        (t.problem, t.algorithm): Cell(f"{t.r_plus:.10g} : {t.r_minus:.10g}", (p_text(t.p),), t.mark)
        for t in tests.itertuples()
    }
    rivals = list(tests.algorithm.unique())
    rows = [[problem_cell(p, labels), *(cells[p, name] for name in rivals)] for p in comparison.means.index]
    caption = (
        f"Wilcoxon's signed-rank test on each problem's pairs of runs: the rank sums for and against "
        f"{comparison.control}, and the uncorrected two-sided p."
    )
    data = tests.assign(mark=tests.mark.map(OUTCOMES))
    return Table.plain("paired", "Paired tests", caption, ["Problem", *rivals], rows, data)


def signed_rank_table(comparison: Comparison) -> Table:
    tests = comparison.signed_rank
    assert tests is not None
    rows = [
        [Cell(t.Index), Cell(f"{t.r_plus:.10g}"), Cell(f"{t.r_minus:.10g}"), Cell(p_text(t.p))]
        + [Cell(p_text(p), bold=p < comparison.alpha) for p in (t.finner, t.holm)]
        for t in tests.itertuples()
    ]
    caption = (
        f"Over the problems' means: R+ sums the ranks of the differences in which {comparison.control} is better, and "
        f"R− of those in which it is worse; equal means are left out. The two-sided p, and p under two corrections "
        f"for the {len(tests)} comparisons with {comparison.control}, in bold if below {comparison.alpha:g}."
    )
    header = ["Algorithm", "R+", "R−", "p", "Finner", "Holm"]
    return Table.plain("signed_rank", "Wilcoxon's signed-rank test", caption, header, rows, tests.reset_index())


def bayesian_table(comparison: Comparison) -> Table:
    chances = comparison.bayesian
    assert chances is not None
    rows = [
        [Cell(name), *(Cell(f"{chance:.3f}", bold=chance > 1 - comparison.alpha) for chance in row)]
        for name, *row in chances.itertuples()
    ]
    region = f"Means within {comparison.rope:g} count as equivalent."
    caption = (
        f"The probability that {comparison.control} is practically better than each, equivalent to it or worse "
        f"(Benavoli et al. 2017), in bold if above {1 - comparison.alpha:g}. "
        f"{region if comparison.rope else 'The region of practical equivalence has width 0.'}"
    )
    header = ["Algorithm", "Better", "Equivalent", "Worse"]
    return Table.plain("bayesian", "Bayesian signed-rank test", caption, header, rows, chances.reset_index())


def _rank_pictures(comparison: Comparison) -> list[Picture]:
    """The diagram against the control, and the critical-difference diagram of all pairs."""
    finner, nemenyi, control, alpha = comparison.finner, comparison.nemenyi, comparison.control, comparison.alpha
    assert finner is not None
    assert nemenyi is not None
    caption = (
        f"Average ranks, best on the left. A bar joins algorithms that Nemenyi's test does not tell apart at "
        f"{alpha:g}: those closer than the critical difference, CD."
    )
    joined = [name for name, p in finner.items() if p < alpha <= nemenyi.loc[control, name]]
    if joined:
        caption += (
            f" That test allows for all pairs, so it is more cautious than Finner's, which separates {control} from "
            f"{listed(joined)} although a bar joins them here."
        )
    return [
        Picture("against_control", against_control_caption(comparison), "against_control", (comparison,)),
        Picture("critical_difference", caption, "critical_difference", (comparison,)),
    ]
