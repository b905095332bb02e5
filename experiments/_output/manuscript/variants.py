"""The settings of a study's algorithms, the variants of one algorithm, and their tables: sensitivity and ablation."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from mmopt._errors import of_kind
from mmopt.experiments._messages import counted, listed
from mmopt.experiments._output.findings import family
from mmopt.experiments._output.formats.table import Cell, Group, Row, Table, number, powers_of_ten, sentences, ungrouped
from mmopt.experiments._output.manuscript.part import Part
from mmopt.experiments._output.manuscript.results import (
    MARKS,
    counts_cell,
    marks_note,
    marks_of,
    p_cell,
    rank_cells,
    score_cell,
)
from mmopt.experiments._output.report.statistics import best_labels
from mmopt.experiments._study.planning.plan import builtin_of
from mmopt.stats import Comparison, mann_whitney

_LONGEST_VALUE = 40  # In characters.
_SYMBOLS = {"alpha": "α", "beta": "β", "chi": "χ", "eta": "η", "phi": "φ", "sigma": "σ"}
_BOUND_RULES = {"qu": "reset near the bound", "clip": "clipping", "redraw": "redrawing", "reflect": "reflection"}
_CONSTANTS = {"None": "default rule", "True": "yes", "False": "no"}
_MOST_VALUES = 8  # Under one title of a table.
_LEAST_VALUES = 3  # So many variants that differ in one number form a grid, even if they were written out by hand.

# For each setting's name, its value on each problem. The store keeps a value as its `repr`.
Settings = dict[str, tuple[str, ...]]


def settings_of(part: Part, algorithm: str) -> Settings:
    cells = part.cells[algorithm]
    names = dict.fromkeys(name for cell in cells for name in cell.settings)
    return {name: tuple(cell.settings.get(name, "None") for cell in cells) for name in names}


def differences(settings: Settings, base: Settings) -> Settings:
    return {name: values for name, values in settings.items() if values != base.get(name)}


def name_text(name: str) -> str:
    """A setting's name as a paper writes it."""
    return " ".join(_SYMBOLS.get(word, word) for word in name.split("_"))


def value_text(value: str, name: str = "") -> str:
    """A stored `repr` as a paper writes it, with at most four significant digits after the point."""
    if re.fullmatch(r"-?\d+\.\d+(e-\d+)?|-?\d+e-\d+", value):
        size = abs(float(value))
        return powers_of_ten(f"{float(value):.4g}" if size < 1 else f"{round(float(value), 4):.10g}")
    text = value[1:-1] if len(value) > 2 and value[0] == value[-1] == "'" else _CONSTANTS.get(value, value)
    if name == "bound_rule":
        text = _BOUND_RULES.get(text, text)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"


class Grid(NamedTuple):
    title: str  # The algorithm.
    settings: list[str]
    points: dict[str, tuple[str, ...]]  # The values of those settings, by each variant's label, in rising order.
    comparison: Comparison  # Of the variants alone. Its control is the base, against which the others are marked.

    def run_means(self, label: str) -> pd.Series:
        """Each run's mean over the problems."""
        data = self.comparison.data
        return data[data.algorithm == label].groupby("run").value.mean()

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
    for label in part.view.study.plan.algorithms:
        if label not in part.own:
            continue
        stored = part.view.study.stored_name(label)
        method = part.cells[label][0].method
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
    # These values keep all their digits, since a rounded one could equal its neighbour.
    points = {label: tuple(own[name][0].strip("'") for name in varied) for label, own in settings.items()}
    if len(points) < 2 or len(set(points.values())) < len(points):
        return None
    if not named and (len(varied) > 1 or len(points) < _LEAST_VALUES or not _has_numbers(points)):
        return None
    order = sorted(points, key=lambda label: _places(points[label], list(points.values())))
    # The base is the study's control, or else the variant that is nearest to the defaults.
    base = min(order, key=lambda label: (label != part.own[0], len(set(part.cells[label][0].changed) & set(varied))))
    comparison = replace(part.narrowed(order), control=base).compare(part.view.metric)
    if len(comparison.ranks) < len(order):  # Some points are one configuration.
        return None
    return Grid(title, varied, {label: points[label] for label in order}, comparison)


def _has_numbers(points: dict[str, tuple[str, ...]]) -> bool:
    """Whether some setting has a number at every point."""
    columns = zip(*points.values(), strict=True)
    return any(all(math.isfinite(_numeric_order(value)) for value in column) for column in columns)


def sensitivity_table(part: Part, grid: Grid, name: str) -> Table:
    names = list(map(name_text, grid.settings))
    caption = f"Sensitivity of {grid.title} to {listed(names)}: {part.measure_in_full}."
    base = listed([f"{n} = {value}" for n, value in zip(names, grid.points[grid.comparison.control], strict=True)])
    if len(names) == 1:
        rows, footer = _rows_by_problem(part, grid)
        values = tuple(value for (value,) in grid.points.values())
        note = f"Means of {part.run_count}."
    else:
        rows = _crossed_rows(grid)
        footer = []
        values = tuple(grid.crossed().columns)
        note = f"Means over {counted(len(grid.comparison.means), 'problem')} and {part.run_count}."
        note += " The marks compare each run's mean over the problems."
    if grid.comparison.marks is not None:
        note = sentences(note, marks_note(grid.comparison, base, "the other values"))

    # A group is never split, so many values go into several groups, which can stand in separate blocks.
    spans = [slice(start, start + _MOST_VALUES) for start in range(0, len(values), _MOST_VALUES)]
    groups = [Group("", (", ".join(names[:-1]),), "l"), *(Group(names[-1], values[span]) for span in spans)]

    def in_groups(row: Row) -> Row:
        label, cells = row
        return [label, *(cells[span] for span in spans)]

    note = sentences(note, "The best is in bold, unless all are equal.", *part.footnotes(grid.comparison))
    return Table(name, caption, groups, list(map(in_groups, rows)), list(map(in_groups, footer)), note)


def _rows_by_problem(part: Part, grid: Grid) -> tuple[list[Row], list[Row]]:
    """The rows and the footer of a grid of one setting."""
    comparison = grid.comparison
    labels = list(grid.points)
    cell = score_cell(comparison.means)
    marks = marks_of(comparison)
    ranks = rank_cells(comparison)
    rows = []
    for problem, means in comparison.means.iterrows():
        cells = [cell(means[k], mark=marks.get((problem, k), ""), bold=comparison.best.at[problem, k]) for k in labels]
        rows.append([[Cell(part.label(problem))], cells])
    footer = [[[Cell("Mean")], [cell(comparison.means[label].mean()) for label in labels]]]
    if comparison.win_tie_lose is not None:
        footer.append([[Cell("+/≈/−")], [counts_cell(comparison.win_tie_lose, k, comparison) for k in labels]])
    return rows, [*footer, [[Cell("Rank")], [ranks[label] for label in labels]]]


def _crossed_rows(grid: Grid) -> list[Row]:
    comparison = grid.comparison
    table = grid.crossed()
    cell = score_cell(comparison.means)
    base = grid.run_means(comparison.control)
    means = comparison.means.mean()
    best = best_labels(means, comparison.lower_is_better)
    cells = {}
    for label, (*leading, last) in grid.points.items():
        mark = ""
        if comparison.marks is not None and label != comparison.control:
            samples = base.round(12), grid.run_means(label).round(12)
            test = mann_whitney(*samples, alpha=comparison.alpha, lower_is_better=comparison.lower_is_better)
            mark = MARKS[test.mark]
        cells[", ".join(leading), last] = cell(means[label], mark=mark, bold=label in best)
    return [[[Cell(row)], [cells.get((row, column), Cell()) for column in table.columns]] for row in table.index]


def ablation_tables(part: Part, grids: list[Grid]) -> list[Table]:
    """Each variant against the first of its family. The points of a grid of numbers are left to its own table."""
    comparisons = [part.narrowed(labels).compare(part.view.metric) for labels in _families(part, grids)]
    comparisons = [comparison for comparison in comparisons if len(comparison.ranks) > 1]
    if not comparisons:
        return []
    first = comparisons[0]
    notes = [f"Mean: over {counted(len(first.means), 'problem')} and {part.run_count}. Δ: its change from the base."]
    if first.marks is not None:
        notes.append(marks_note(first, "the number of problems on which the base", "the variant"))
    for comparison in comparisons:
        if comparison.signed_rank is not None:
            notes.append(f"p: Wilcoxon's signed-rank test on the means{family(comparison)}.")
        notes += [*of_kind(comparison.notes, "few_problems"), *part.footnotes(comparison)]
    rows = [row for comparison in comparisons for row in _ablation_rows(part, comparison)]
    titles = {"Variant": "l", "Change": "l", "Mean": "r", "Δ": "r", "+/≈/−": "c", "p": "r"}
    caption = f"Variants of {listed([each.control for each in comparisons])}: {part.measure_in_full}."
    groups = [Group(title, align=align) for title, align in titles.items()]
    table = Table(f"{part.prefix}ablation", caption, groups, rows, note=sentences(*dict.fromkeys(notes)))
    return [table.with_groups([k for k in range(len(groups)) if any(table.column_texts(k))])]


def _families(part: Part, grids: list[Grid]) -> list[list[str]]:
    """Variants are one class with other settings, or a user's own classes named like "Mine" and "Mine-noLS"."""
    in_grids = {label for grid in grids if _has_numbers(grid.points) for label in grid.points} - {part.own[0]}
    methods = {label: part.cells[label][0].method for label in part.own if label not in in_grids}
    stored = {label: part.view.study.stored_name(label) for label in methods}
    users = [label for label in methods if not builtin_of(part.cells[label][0])]
    families = defaultdict[str, list[str]](list)
    for label in methods:
        base = label
        if label in users:  # The shortest name that begins this one is its base.
            stems = [other for other in users if re.match(rf"{re.escape(stored[other])}[\W_]", stored[label])]
            base = min(stems, key=lambda other: len(stored[other]), default=label)
        families[methods[base]].append(label)
    return [labels for labels in families.values() if len(labels) > 1]


def _ablation_rows(part: Part, comparison: Comparison) -> list[Row]:
    base = comparison.control
    means = comparison.means.mean()
    cell = score_cell(comparison.means)
    rows: list[Row] = [ungrouped([Cell(base), Cell("(base)"), cell(means[base]), Cell(), Cell(), Cell()])]
    for label in means.index.drop(base):
        changes = []
        for name, values in differences(settings_of(part, label), settings_of(part, base)).items():
            value = value_text(values[0], name) if len(set(values)) == 1 else "by problem"
            changes.append(f"{name_text(name)} = {value}")
        if part.cells[label][0].method != part.cells[base][0].method:
            changes.insert(0, "other code")
        tests = comparison.signed_rank
        cells = [
            Cell(label),
            Cell(", ".join(changes) or "same settings"),
            cell(means[label]),
            number(means[label] - means[base], "+z.3f"),
            counts_cell(comparison.win_tie_lose, label, comparison),
            Cell() if tests is None else p_cell(tests.finner[label], comparison.alpha),
        ]
        rows.append(ungrouped(cells))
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
