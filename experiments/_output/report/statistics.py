"""A comparison as tables, a document and JSON."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from mmopt._errors import of_kind
from mmopt.experiments._output.document import Document, Picture, Section
from mmopt.experiments._output.findings import findings
from mmopt.experiments._output.formats.table import Cell, Table, number_format
from mmopt.experiments._output.report.significance import (
    OUTCOMES,
    PRINTED_TESTS,
    problem_cell,
    significance_sections,
    with_caveats,
)
from mmopt.stats import Comparison
from mmopt.stats._comparison import direction_text
from mmopt.stats._friedman import best_in_rows
from mmopt.stats._quoted import without_noise

_MOST_DRAWN = 200
_USUAL_DECIMALS = 3
_LEAST_WITHOUT_DECIMALS = 100
_ASSUMED = "Higher is assumed to be better."


def comparison_document(comparison: Comparison) -> Document:
    quantity = comparison.quantity
    values = values_table(comparison, "values", f"Results: {quantity}" if quantity else "Results", {})
    sections = [Section("Results", tables=[values], pictures=value_pictures(comparison, quantity or "value", {}))]
    sections += significance_sections(comparison, {})
    notes = list(comparison.notes)
    printed = ["values", *PRINTED_TESTS]
    if max(comparison.means.shape) > _MOST_DRAWN:
        for section in sections:
            section.pictures.clear()
        notes.append(f"No figures are drawn of more than {_MOST_DRAWN} problems or algorithms.")
    if comparison.direction_assumed:
        for section in sections:
            section.tables = [_with_assumption(table, table is values) for table in section.tables]
            section.pictures = [
                replace(p, caption=f"{p.caption} {_ASSUMED}", footnote=_ASSUMED) for p in section.pictures
            ]
    caveats = [*comparison.caveats, *of_kind(comparison.notes, "few_runs", "few_problems")]
    if comparison.direction_assumed:  # It comes last, since a terminal may show only the end.
        caveats.append(f"{_ASSUMED} If these are errors, costs or ranks, give --lower-is-better.")
    return Document(comparison.reading, findings(comparison, quantity), notes, sections, printed, caveats=caveats)


def _with_assumption(table: Table, has_legend: bool) -> Table:
    """A CSV has no caption, so it gets a column that says so."""
    caption = table.caption if has_legend or table.note else f"{table.caption} {_ASSUMED}"
    note = table.note and f"{table.note} {_ASSUMED}"  # Footnotes also go into a file of their own.
    data = table.data.copy()
    data.insert(len(data.columns), "note", _ASSUMED, allow_duplicates=True)
    return replace(table, caption=caption, note=note, data=data)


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
    """Means and ranks. With `tests`, it also has deviations, marks, win/tie/lose and the counts of quoted means."""
    means = comparison.means
    text = text or number_format(comparison.means)
    decimals = min(comparison.quoted.values(), default=0)
    if decimals > _USUAL_DECIMALS:  # The table shows every digit that was ranked.
        text = f"{{:.{decimals}f}}".format
    pairs = comparison.marks if tests else None
    deviations = comparison.deviations if tests else means * math.nan
    rows = _value_rows(comparison, deviations, pairs, labels, text)
    by_problem, summary = {"mean": means}, {"rank": comparison.ranks}
    footer: list[list[Cell]] = []
    if deviations.notna().any(axis=None):
        by_problem["deviation"] = deviations
    if pairs is not None:
        outcomes = pairs.pivot(index="problem", columns="algorithm", values="mark").replace(OUTCOMES)
        by_problem["test"] = outcomes.loc[means.index]
    if len(comparison.ranks) == 1:
        footer.append([Cell("Mean"), Cell(text(without_noise(means[comparison.control].mean())))])
    for counts in (comparison.win_tie_lose, comparison.higher_equal_lower):
        if tests and counts is not None:
            cells = [count_cell(counts, algorithm, comparison) for algorithm in means.columns]
            footer.append([Cell("/".join(counts.columns).capitalize()), *cells])
            summary |= counts.to_dict("series")
    footer.append([Cell("Rank"), *best_cells(comparison.ranks, "{:.2f}".format, lower_is_better=True)])
    caption = f"{caption} {_legend(comparison, tests, has_deviations='deviation' in by_problem)}".strip()
    data = _stacked(by_problem, summary)
    table = Table.plain(name, title, caption, ["Problem", *means.columns], rows, data, footer)
    return table.with_note(*of_kind(comparison.notes if tests else (), "few_runs"), *comparison.caveats)


def count_cell(counts: pd.DataFrame, name: str, comparison: Comparison) -> Cell:
    """Such as 5/3/1. The control's own cell has the sum of its wins, ties and losses against several rivals."""
    if name in counts.index:
        return Cell("/".join(map(str, counts.loc[name])))
    if name == comparison.control and "win" in counts and len(counts) > 1:
        return Cell("/".join(map(str, counts.sum())), ("in all",))
    return Cell()


def _value_rows(
    comparison: Comparison,
    deviations: pd.DataFrame,
    pairs: pd.DataFrame | None,
    labels: Mapping[str, str],
    text: Callable[[float], str],
) -> list[list[Cell]]:
    marks = {} if pairs is None else pairs.set_index(["problem", "algorithm"]).mark.to_dict()
    # Beside quoted means, the table shows exactly what was ranked.
    means, spreads, best = comparison.ranked_means.to_numpy(), deviations.to_numpy(), comparison.best.to_numpy()
    rows = []
    for i, problem in enumerate(comparison.means.index):
        rows.append([problem_cell(problem, labels)])
        for j, algorithm in enumerate(comparison.means.columns):
            details = () if math.isnan(spreads[i, j]) else (f"±{text(spreads[i, j])}",)
            mean = float(means[i, j])
            mark = marks.get((problem, algorithm), "")
            rows[-1].append(Cell(text(without_noise(mean)), details, mark, bold=bool(best[i, j]), value=mean))
    return rows


def _stacked(by_problem: dict[str, pd.DataFrame], summary: dict[str, pd.Series]) -> pd.DataFrame:
    """For the CSV: a row for each problem and statistic, and then the rows of the summary."""
    problems, algorithms = by_problem["mean"].index, by_problem["mean"].columns
    rows = []
    for statistic, table in by_problem.items():
        for problem, row in zip(problems, table.reindex(columns=algorithms).to_numpy().tolist(), strict=True):
            rows.append([problem, statistic, *row])
    for statistic, values in summary.items():
        rows.append(["all", statistic, *values.astype(object).reindex(algorithms)])
    return pd.DataFrame(rows, columns=["problem", "statistic", *algorithms], dtype=object)


def _legend(comparison: Comparison, tests: bool, has_deviations: bool) -> str:
    """What the numbers and marks in `values_table` mean."""
    control = comparison.control
    legend = "Mean ± standard deviation; " if has_deviations else "Mean; "
    legend += direction_text(comparison)
    legend += ", and the best is in bold unless all are equal." if len(comparison.ranks) > 1 else "."
    if tests and comparison.marks is not None:
        test = "Wilcoxon signed-rank test on paired runs" if comparison.paired else "Mann-Whitney test"
        legend += (
            f" +, = and −: {control} is significantly better than, not significantly different from, or "
            f"significantly worse than that algorithm (two-sided {test} at {comparison.alpha:g})."
        )
    if tests and comparison.higher_equal_lower is not None:
        legend += f" Higher/equal/lower counts the means of {control} against that column's, as printed, with no test."
    return legend


def best_cells(values: pd.Series, text: Callable[[float], str], lower_is_better: bool = False) -> list[Cell]:
    """A cell for each value, with the best in bold unless all are equal. A missing value gets a dash."""
    best = best_labels(values, lower_is_better)
    cells = []
    for name, value in values.items():
        if pd.isna(value):
            cells.append(Cell("–"))
        else:
            cells.append(Cell(text(without_noise(value)), bold=name in best, value=float(value)))
    return cells


def best_labels(values: pd.Series, lower_is_better: bool) -> pd.Index:
    """Those that a table shows in bold. Rounding breaks no tie, and where all are equal none is the best."""
    present = values.dropna()
    return present.index[best_in_rows(present.to_numpy(float), lower_is_better)]


def overview_table(means: pd.DataFrame, costs: Collection[str], caption: str) -> Table:
    """`means` has a row for each algorithm and a column for each score. In the columns `costs`, lower is better."""
    columns = []
    for title, values in means.items():
        form = "{:.0f}" if values.abs().max() >= _LEAST_WITHOUT_DECIMALS else "{:.4f}"
        columns.append(best_cells(values, form.format, title in costs))
    rows = [[Cell(name), *cells] for name, *cells in zip(means.index, *columns, strict=True)]
    data = means.rename_axis("algorithm").reset_index()
    return Table.plain("scores", "Overall scores", caption, ["Algorithm", *means.columns], rows, data)


def value_pictures(comparison: Comparison, quantity: str, labels: Mapping[str, str]) -> list[Picture]:
    caption = with_caveats(f"Mean {quantity} of each algorithm on each problem.", comparison)
    pictures = [Picture("heat_map", caption, "heat_map", (comparison, quantity, labels))]
    if comparison.deviations.notna().any(axis=None):
        caption = (
            f"The {quantity} over runs: the line spans all runs, the bar their middle half, and the dot is the median."
        )
        if comparison.data.value.abs().max() == math.inf:
            caption += " Infinite values stand at the axis's end."
        if comparison.deviations[list(comparison.quoted)].isna().any(axis=None):
            caption += " A quoted algorithm that has no runs has only a dot, which is its mean."
        pictures.append(Picture("spread", with_caveats(caption, comparison), "spread", (comparison, quantity, labels)))
    return pictures


def as_json(comparison: Comparison) -> dict[str, Any]:
    friedman, post_hoc, counts = comparison.friedman, comparison.post_hoc, comparison.win_tie_lose
    tests = None
    if friedman is not None:
        tests = _finite_or_none({name: value for name, value in vars(friedman).items() if name != "ranks"})
    answer = {
        "reading": comparison.reading,
        "quantity": comparison.quantity or None,
        "control": comparison.control,
        "alpha": comparison.alpha,
        "lower_is_better": comparison.lower_is_better,
        "direction_assumed": comparison.direction_assumed,
        "means": {name: _finite_or_none(means) for name, means in comparison.means.to_dict().items()},
        "ranks": comparison.ranks.to_dict(),
        "friedman": tests,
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
    if comparison.higher_equal_lower is not None:
        answer["quoted"] = list(comparison.quoted)
        answer["higher_equal_lower"] = {name: row.tolist() for name, row in comparison.higher_equal_lower.iterrows()}
    return answer | {"caveats": list(comparison.caveats), "notes": [*comparison.caveats, *comparison.notes]}


def _finite_or_none(values: Mapping[str, float]) -> dict[str, float | None]:
    """JSON has no infinity."""
    return {name: value if math.isfinite(value) else None for name, value in values.items()}
