"""The tables and diagrams of a comparison's tests."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from mmopt._errors import of_kind
from mmopt.experiments._messages import counted, listed
from mmopt.experiments._output.document import Picture, Section
from mmopt.experiments._output.findings import against_control_caption
from mmopt.experiments._output.formats.table import Cell, Table, number, p_text
from mmopt.stats import Comparison, aligned_ranks, quade
from mmopt.stats._corrections import METHODS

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
    if comparison.marks is not None:
        tabulate = paired_table if comparison.paired else effect_size_table
        tables.append(tabulate(comparison, comparison.marks, labels).with_note(*of_kind(comparison.notes, "few_runs")))
    tables = [table.with_note(*comparison.caveats) for table in tables]
    pictures = [replace(picture, caption=with_caveats(picture.caption, comparison)) for picture in pictures]
    return [Section("Significance", [], tables, pictures)] if tables else []


def with_caveats(caption: str, comparison: Comparison) -> str:
    """Figures are copied out one by one, so each must carry its caveats."""
    return " ".join([caption, *comparison.caveats])


def problem_cell(name: str, labels: Mapping[str, str]) -> Cell:
    return Cell(labels[name], (name,)) if labels.get(name) else Cell(name)


def _p_cell(p: float, alpha: float = 0.0) -> Cell:
    """In bold if it is below `alpha`."""
    return Cell(p_text(p), bold=bool(p < alpha), value=float(p))


def _statistic_cell(value: float) -> Cell:
    return Cell("∞") if math.isinf(value) else number(value)


def _degrees_of_freedom(comparison: Comparison) -> tuple[str, str]:
    """Those of a χ² statistic on the ranks, and those of an F statistic."""
    n, k = comparison.means.shape
    return f"{k - 1}", f"{k - 1} and {(k - 1) * (n - 1)}"


def _family(comparison: Comparison) -> str:
    """What a corrected p allows for. The same pair has another p in a larger family."""
    return f"the {counted(len(comparison.ranks) - 1, 'comparison')} with {comparison.control}"


def friedman_table(comparison: Comparison) -> Table:
    test = comparison.friedman
    chi2_df, f_df = _degrees_of_freedom(comparison)
    assert test is not None
    lines = [
        ("Friedman χ², corrected for ties", test.chi2, chi2_df, test.p),
        ("Friedman χ², uncorrected", test.chi2_uncorrected, chi2_df, test.p_uncorrected),
        ("Iman-Davenport F", test.iman_davenport, f_df, test.p_iman_davenport),
    ]
    caption = "Whether the average ranks differ. SciPy corrects for ties; Demšar (2006) and the STAC platform do not."
    if math.isinf(test.iman_davenport):
        caption += (
            " Every problem gives the same order, so F is infinite, and its p is the exact chance of such agreement."
        )
    rows = [
        [Cell(name), _statistic_cell(value), Cell(df), _p_cell(p, comparison.alpha)] for name, value, df, p in lines
    ]
    data = pd.DataFrame(lines, columns=["test", "statistic", "df", "p"])
    return Table.plain("friedman", "Friedman's test", caption, ["Test", "Statistic", "df", "p"], rows, data)


def further_rank_tables(comparison: Comparison) -> list[Table]:
    """The aligned-ranks and Quade tests. They subtract means, so there are none if a mean is infinite."""
    means = comparison.ranked_means
    if not np.isfinite(means.to_numpy()).all():
        return []
    aligned = aligned_ranks(means, lower_is_better=comparison.lower_is_better)
    weighted = quade(means, lower_is_better=comparison.lower_is_better)
    rows = [[Cell(name), number(aligned.ranks[name], ".2f"), number(weighted.ranks[name], ".2f")] for name in means]
    footer = [
        [Cell("Statistic"), _statistic_cell(aligned.statistic), _statistic_cell(weighted.statistic)],
        [Cell("df"), *map(Cell, _degrees_of_freedom(comparison))],
        [Cell("p"), _p_cell(aligned.p, comparison.alpha), _p_cell(weighted.p, comparison.alpha)],
    ]
    data = pd.DataFrame({"algorithm": [*means.columns, "statistic", "p"]})
    data["aligned_ranks"] = [*aligned.ranks, aligned.statistic, aligned.p]
    data["quade"] = [*weighted.ranks, weighted.statistic, weighted.p]
    caption = (
        "Each algorithm's average rank in two tests that allow for the size of the differences (García et al. 2010); "
        "lower is better. The statistics are χ² and F. Both tests assume that the problems have a common scale."
    )
    header = ["Algorithm", "Aligned ranks", "Quade"]
    return [Table.plain("aligned_and_quade", "Aligned ranks and Quade's test", caption, header, rows, data, footer)]


def post_hoc_table(comparison: Comparison, title: str) -> Table:
    assert comparison.post_hoc is not None
    table = pd.concat([comparison.ranks.drop(comparison.control), comparison.post_hoc], axis=1)
    rows = []
    for name, rank, z, p, *adjusted in table.itertuples():
        corrected = [_p_cell(value, comparison.alpha) for value in adjusted]
        rows.append([Cell(name), number(rank, ".2f"), number(z, ".2f"), _p_cell(p), *corrected])
    caption = (
        f"Each rank against that of {comparison.control} ({comparison.ranks[comparison.control]:.2f}): the two-sided "
        f"p, and p under each correction for {_family(comparison)}, in bold if below {comparison.alpha:g}."
    )
    header = ["Algorithm", "Rank", "z", "p", *(method.capitalize() for method in METHODS)]
    return Table.plain("post_hoc", title, caption, header, rows, table.rename_axis("algorithm").reset_index())


def nemenyi_table(comparison: Comparison) -> Table:
    pairs, rows = comparison.nemenyi, []
    assert pairs is not None
    for name, row in pairs.iterrows():
        cells = [Cell() if other == name else _p_cell(p, comparison.alpha) for other, p in row.items()]
        rows.append([Cell(name), *cells])
    caption = (
        f"The p-value of every pair, corrected for the {counted(math.comb(len(pairs), 2), 'pair')}, in bold if below "
        f"{comparison.alpha:g}. The critical difference is {comparison.critical_difference:.2f}."
    )
    data = pairs.rename_axis("algorithm").reset_index(allow_duplicates=True)
    return Table.plain("nemenyi", "Nemenyi's test", caption, ["Algorithm", *pairs.columns], rows, data)


def effect_size_table(comparison: Comparison, pairs: pd.DataFrame, labels: Mapping[str, str]) -> Table:
    cells = [number(a12, ".2f") for a12 in pairs.a12]
    caption = (
        f"Vargha and Delaney's A, with Mann-Whitney's mark and uncorrected p: A is the chance that a run of "
        f"{comparison.control} beats a run of the other, a draw counting half."
    )
    return _table_of_tests("effect_size", "Effect sizes", caption, pairs, cells, labels)


def paired_table(comparison: Comparison, tests: pd.DataFrame, labels: Mapping[str, str]) -> Table:
    cells = [Cell(f"{test.r_plus:.10g} : {test.r_minus:.10g}") for test in tests.itertuples()]
    caption = (
        f"Wilcoxon's signed-rank test on each problem's pairs of runs: the rank sums for and against "
        f"{comparison.control}, the mark, and the uncorrected two-sided p."
    )
    return _table_of_tests("paired", "Paired tests", caption, tests, cells, labels)


def _table_of_tests(
    name: str, title: str, caption: str, tests: pd.DataFrame, cells: list[Cell], labels: Mapping[str, str]
) -> Table:
    """A row for each problem and a column for each rival. Each test's cell gains its mark and its p."""
    rows = {problem: [problem_cell(problem, labels)] for problem in tests.problem.unique()}
    for test, cell in zip(tests.itertuples(), cells, strict=True):  # They come rival by rival.
        rows[test.problem].append(cell._replace(details=(p_text(test.p),), mark=test.mark))
    data = tests.assign(mark=tests.mark.map(OUTCOMES))
    return Table.plain(name, title, caption, ["Problem", *tests.algorithm.unique()], list(rows.values()), data)


def signed_rank_table(comparison: Comparison) -> Table:
    tests, rows = comparison.signed_rank, []
    assert tests is not None
    for test in tests.itertuples():
        sums = [number(test.r_plus, ".10g"), number(test.r_minus, ".10g")]
        corrected = [_p_cell(test.finner, comparison.alpha), _p_cell(test.holm, comparison.alpha)]
        rows.append([Cell(test.Index), *sums, _p_cell(test.p), *corrected])
    caption = (
        f"Over the problems' means: R+ sums the ranks of the differences in which {comparison.control} is better, and "
        f"R− of those in which it is worse; equal means are left out. The two-sided p, and p under two corrections "
        f"for {_family(comparison)}, in bold if below {comparison.alpha:g}."
    )
    header = ["Algorithm", "R+", "R−", "p", "Finner", "Holm"]
    return Table.plain("signed_rank", "Wilcoxon's signed-rank test", caption, header, rows, tests.reset_index())


def bayesian_table(comparison: Comparison) -> Table:
    chances = comparison.bayesian
    certain = 1 - comparison.alpha
    rows = []
    assert chances is not None
    for name, *row in chances.itertuples():
        rows.append([Cell(name), *(number(chance, bold=chance > certain) for chance in row)])
    caption = (
        f"The probability that {comparison.control} is practically better than each, equivalent to it or worse "
        f"(Benavoli et al. 2017), in bold if above {certain:g}. "
    )
    if comparison.rope:
        caption += f"Means within {comparison.rope:g} count as equivalent."
    else:
        caption += "The region of practical equivalence has width 0."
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
