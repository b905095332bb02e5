"""Finding the variants of one algorithm in a study, and their tables: sensitivity for a grid, and ablation."""

import math
import re
from collections import defaultdict
from typing import NamedTuple

import pandas as pd

from mmopt.experiments._messages import counted, listed
from mmopt.experiments._output.manuscript.content.part import Part
from mmopt.experiments._output.manuscript.content.results import (
    counts_entry,
    marks_note,
    p_entry,
    rank_entries,
    score_entry,
)
from mmopt.experiments._output.manuscript.content.settings import differences, settings_of, value_text
from mmopt.experiments._output.manuscript.references import optimizer_key
from mmopt.experiments._output.manuscript.table import Entry, Group, PaperTable, Row, number, sentences
from mmopt.stats import Comparison

_MOST_VALUES = 8  # Under one title of a table.
_LEAST_VALUES = 3  # So many variants that differ in one number form a grid, even if they were written out by hand.


class Grid(NamedTuple):
    title: str  # The algorithm.
    settings: list[str]
    points: dict[str, tuple[str, ...]]  # The values of those settings, by each variant's label, in rising order.
    comparison: Comparison  # Of the variants alone.

    def crossed(self) -> pd.DataFrame:
        """The mean over problems, with a column for each value of the last setting and a row for those of the rest."""
        table = defaultdict[str, dict[str, float]](dict)
        for label, (*leading, last) in self.points.items():
            table[", ".join(leading)][last] = self.comparison.means[label].mean()
        columns = sorted(dict.fromkeys(values[-1] for values in self.points.values()), key=_numeric_order)
        return pd.DataFrame.from_dict(table, orient="index").reindex(index=list(table), columns=columns)


def find_grids(part: Part) -> list[Grid]:
    """A study's grid labels its variants "DNPSO sigma=0.1", and the store keeps nothing else of it."""
    candidates = defaultdict[tuple[str, ...], list[str]](list)
    for label in [label for label in part.view.study.plan.algorithms if label in part.own]:
        stored, method = part.view.study.stored_name(label), part.cells[label][0].method
        places = {name: stored.find(f" {name}=") for name in settings_of(part, label) if f" {name}=" in stored}
        title = stored[: min(places.values())] if places else method
        candidates[method, title, *sorted(places, key=places.__getitem__)].append(label)
    grids = (_as_grid(part, title, named, labels) for (_, title, *named), labels in candidates.items())
    return [grid for grid in grids if grid]


def _as_grid(part: Part, title: str, named: list[str], labels: list[str]) -> Grid | None:
    """The variants as a grid, if they form one. `named` holds the settings that their labels name."""
    settings = {label: settings_of(part, label) for label in labels}
    changed = {name for own in settings.values() for name in differences(own, settings[labels[0]])}
    varied = [name for name in named if name in changed] or sorted(changed)
    alike_on_all_problems = all(len(set(own.get(name, ()))) == 1 for own in settings.values() for name in varied)
    if set(varied) != changed or not alike_on_all_problems:
        return None
    points = {label: tuple(value_text(own[name][0]) for name in varied) for label, own in settings.items()}
    if len(points) < 2 or len(set(points.values())) < len(points):
        return None
    if not named and (len(varied) > 1 or len(points) < _LEAST_VALUES or not _has_numbers(points)):
        return None
    order = sorted(points, key=lambda label: _places(points[label], list(points.values())))
    comparison = part.narrowed(order).compare(part.view.metric)
    return Grid(title, varied, {label: points[label] for label in order}, comparison)


def _has_numbers(points: dict[str, tuple[str, ...]]) -> bool:
    """Whether some setting has a number at every point."""
    columns = zip(*points.values(), strict=True)
    return any(all(math.isfinite(_numeric_order(value)) for value in column) for column in columns)


def sensitivity_table(part: Part, grid: Grid, name: str) -> PaperTable:
    comparison, entry = grid.comparison, score_entry(grid.comparison.means)
    caption = f"Sensitivity of {grid.title} to {listed(grid.settings)}: {part.measure_in_full}."
    footer: list[Row] = []
    if len(grid.settings) == 1:
        labels, ranks = list(grid.points), rank_entries(comparison)
        rows = [
            [[Entry(part.label(problem))], [entry(means[k], bold=comparison.best.at[problem, k]) for k in labels]]
            for problem, means in comparison.means.iterrows()
        ]
        footer.append([[Entry("Mean")], [entry(comparison.means[label].mean()) for label in labels]])
        footer.append([[Entry("Rank")], [ranks[label] for label in labels]])
        stub, values = "", tuple(value for (value,) in grid.points.values())
        note = f"Means of {part.run_count}."
    else:
        table = grid.crossed()
        low, high = table.min(axis=None), table.max(axis=None)
        best = math.nan if low == high else low if comparison.lower_is_better else high
        rows = [
            [[Entry(label)], [Entry() if pd.isna(mean) else entry(mean, bold=mean == best) for mean in means]]
            for label, means in table.iterrows()
        ]
        stub, values = ", ".join(grid.settings[:-1]), tuple(table.columns)
        note = f"Means over {counted(len(comparison.means), 'problem')} and {part.run_count}."

    # A group is never split, so many values go into several groups, which can stand in separate blocks.
    spans = [slice(start, start + _MOST_VALUES) for start in range(0, len(values), _MOST_VALUES)]
    groups = [Group("", (stub,), "l"), *(Group(grid.settings[-1], values[span]) for span in spans)]
    rows, footer = ([[label, *(entries[span] for span in spans)] for label, entries in each] for each in (rows, footer))
    note = sentences(note, "The best is in bold, unless all are equal.", part.conditions)
    return PaperTable(name, caption, groups, rows, footer, note)


def ablation_table(part: Part, grids: list[Grid]) -> PaperTable | None:
    """Each variant against the first of its family. The points of a grid of numbers are left to its own table."""
    comparisons = [part.narrowed(labels).compare(part.view.metric) for labels in _families(part, grids)]
    if not comparisons:
        return None
    rows = [row for comparison in comparisons for row in _ablation_rows(part, comparison)]
    titles = {"Variant": "l", "Change": "l", "Mean": "r", "Δ": "r", "+/≈/−": "c", "p": "r"}
    kept = [k for k in range(len(titles)) if any(row[k][0].text for row in rows)]
    groups = [Group(title, align=align) for title, align in titles.items()]
    first = comparisons[0]
    note = sentences(
        f"Mean: over {counted(len(first.means), 'problem')} and {part.run_count}. Δ: its change from the base.",
        marks_note(first, "the number of problems on which the base", "the variant") if first.marks is not None else "",
        "" if first.signed_rank is None else "p: Wilcoxon's signed-rank test on the means, with Finner's correction.",
        part.conditions,
    )
    caption = f"Variants of {listed([each.control for each in comparisons])}: {part.measure_in_full}."
    rows = [[row[k] for k in kept] for row in rows]
    return PaperTable(f"{part.prefix}ablation", caption, [groups[k] for k in kept], rows, note=note)


def _families(part: Part, grids: list[Grid]) -> list[list[str]]:
    """Variants are one class with other settings, or a user's own classes named like "Mine" and "Mine-noLS"."""
    in_grids = {label for grid in grids if _has_numbers(grid.points) for label in grid.points} - {part.own[0]}
    methods = {label: part.cells[label][0].method for label in part.own if label not in in_grids}
    stored = {label: part.view.study.stored_name(label) for label in methods}
    users = [label for label, method in methods.items() if optimizer_key(method) is None]
    families = defaultdict[str, list[str]](list)
    for label in methods:
        stems = [
            base for base in users if label in users and re.match(rf"{re.escape(stored[base])}[\W_]", stored[label])
        ]
        families[methods[min(stems, key=lambda base: len(stored[base]), default=label)]].append(label)
    return [labels for labels in families.values() if labels[1:]]


def _ablation_rows(part: Part, comparison: Comparison) -> list[Row]:
    base, means, entry = comparison.control, comparison.means.mean(), score_entry(comparison.means)
    rows: list[Row] = [[[Entry(base)], [Entry("(base)")], [entry(means[base])], [Entry()], [Entry()], [Entry()]]]
    for label in means.index.drop(base):
        changes = [
            f"{name}={value_text(values[0]) if len(set(values)) == 1 else 'by problem'}"
            for name, values in differences(settings_of(part, label), settings_of(part, base)).items()
        ]
        if part.cells[label][0].method != part.cells[base][0].method:
            changes.insert(0, "other code")
        tests = comparison.signed_rank
        entries = [
            Entry(label),
            Entry(", ".join(changes) or "same settings"),
            entry(means[label]),
            number(means[label] - means[base], "+z.3f"),
            counts_entry(comparison.win_tie_lose, label),
            Entry() if tests is None else p_entry(tests.finner[label], comparison.alpha),
        ]
        rows.append([[entry] for entry in entries])
    return rows


def _numeric_order(value: str) -> float:
    """Text that is no number sorts last, and keeps its order."""
    try:
        return float(value)
    except ValueError:
        return math.inf


def _places(point: tuple[str, ...], points: list[tuple[str, ...]]) -> list[tuple[float, int]]:
    """For sorting: numbers rise, and other values keep the order in which the study gave them."""
    return [(_numeric_order(value), [other[k] for other in points].index(value)) for k, value in enumerate(point)]
