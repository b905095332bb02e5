"""The tables of problems, settings and running times."""

import math
import string
from collections import defaultdict
from collections.abc import Iterable

import pandas as pd

from mmopt.experiments._messages import listed
from mmopt.experiments._output.formats.table import Cell, Group, Table, accuracy_text, number, sentences, ungrouped
from mmopt.experiments._output.manuscript.part import Part
from mmopt.experiments._output.manuscript.variants import (
    Grid,
    Settings,
    differences,
    name_text,
    settings_of,
    value_text,
)
from mmopt.experiments._study.planning.plan import ProblemFacts, builtin_of
from mmopt.experiments._study.planning.suites import suite_of
from mmopt.experiments._study.published.sources import Quoted

_SHORTEST_TIME = 1e-4  # In seconds. Shorter times get no further decimals.
_MOST_DIMENSIONS = 6  # With more, the times are not given for each.
_MOST_SIDES = 3  # A box with more kinds of side is given by its extremes.


def problems_table(part: Part) -> Table:
    suite = part.view.suite
    budgets = {cell.problem: cell.budget for cell in part.cells[part.own[0]]}
    columns = {}
    if suite and part.has_instances:
        caption = f"The cases of {suite.title}."
        sets = list(part.dimensions.values())  # The problems of each row.
    else:
        caption = "The test problems."
        sets = [[problem] for problem in part.problems]
        columns[Group("", align="l")] = [Cell(part.label(problem.name)) for problem in part.problems]
        columns[Group("Problem", align="l")] = [Cell(_description(problem, part)) for problem in part.problems]
    columns[Group("D", align="r")] = [_span([len(some[0].lower)]) for some in sets]
    columns[Group("Bounds", align="l")] = [Cell(_bounds(some[0])) for some in sets]
    columns[Group("Optima", align="r")] = [_optima(some, part) for some in sets]
    if suite is None:
        columns[Group("Radius", align="r")] = [_radius(problem) for problem in part.problems]
    elif suite.accuracy:
        columns[Group("Accuracy", align="r")] = [Cell(accuracy_text(suite.accuracy(some[0].name))) for some in sets]
    columns[Group("Budget", align="r")] = [_span([budgets[problem.name] for problem in some]) for some in sets]
    if part.has_instances:
        columns[Group("Cases", align="r")] = [_span([len(some)]) for some in sets]
    columns = {group: cells for group, cells in columns.items() if any(cell.text for cell in cells)}
    rows = [ungrouped(row) for row in zip(*columns.values(), strict=True)]
    note = "D is the dimension, and the budget is the number of evaluations in a run. Only global optima are counted."
    if any(group.title == "Radius" for group in columns):
        note += " The radius is the niche radius of the count."
    return Table(f"{part.prefix}problems", caption, list(columns), rows, note=sentences(note, *part.footnotes()))


def _description(problem: ProblemFacts, part: Part) -> str:
    suite = suite_of(problem)
    has_label = problem.name in part.given_labels
    titles = {row.name: row.title for row in suite.listing()} if suite else {}
    if problem.name not in titles:
        return problem.name if has_label else ""
    return f"{titles[problem.name]} ({problem.name})" if has_label else titles[problem.name]


def _bounds(problem: ProblemFacts) -> str:
    sides = [
        f"[{low:.4g}, {high:.4g}]".replace("-", "−") for low, high in zip(problem.lower, problem.upper, strict=True)
    ]
    if len(set(sides)) == 1:
        return sides[0]
    if len(sides) <= _MOST_SIDES:
        return " × ".join(sides)
    return f"within [{min(problem.lower):.4g}, {max(problem.upper):.4g}]".replace("-", "−")


def _optima(problems: list[ProblemFacts], part: Part) -> Cell:
    reference = part.view.study.reference_of(problems[0])
    return Cell(f"{len(reference.f):,} found") if reference else _span([problem.n_optima for problem in problems])


def _radius(problem: ProblemFacts) -> Cell:
    return Cell() if problem.radius is None else number(problem.radius, ".3g")


def _span(counts: Iterable[int | None]) -> Cell:
    known = sorted({count for count in counts if count is not None})
    if not known:
        return Cell("unknown")
    return Cell(f"{known[0]:,}–{known[-1]:,}") if len(known) > 1 else number(known[0], ",d")


def settings_table(part: Part, grids: list[Grid]) -> Table:
    """A setting that changes with the problem gets a footnote, which algorithms with the same values share."""
    footnotes: dict[tuple[str, ...], str] = {}

    def text(settings: Settings) -> str:
        pieces = []
        for name, values in settings.items():
            if len(set(values)) == 1:
                shown = " / ".join(value_text(value, name) for value in values[0].split(" / "))
            else:
                rounds, place = divmod(len(footnotes), len(string.ascii_lowercase))
                shown = footnotes.setdefault(values, f"({string.ascii_lowercase[place] * (rounds + 1)})")
            pieces.append(f"{name_text(name)} = {shown}")
        return ", ".join(pieces)

    rows = []
    first_of: dict[str, str] = {}
    shown = _shown_settings(part, grids)
    for label, (method, settings) in shown.items():
        base = first_of.setdefault(method, label)
        if base == label or settings.keys() != shown[base][1].keys():
            line = text(settings) or "none"
        else:
            changes = text(differences(settings, shown[base][1]))
            line = f"as {base}, but {changes}" if changes else f"as {base}"
        rows.append([[Cell(label)], [Cell(line)]])
    notes = [f"{mark} {_by_problem(part, values)}." for values, mark in footnotes.items()]
    if any(builtin_of(cells[0]) for cells in part.cells.values()) or any(q.is_stored for q in part.view.quoted):
        notes.append("In mmopt's implementations, any setting that is not listed follows the default rule.")
    groups = [Group("Algorithm", align="l"), Group("Settings", align="l", stretch=True)]
    caption = (
        f"The algorithms' settings on {part.view.suite.title}." if part.view.suite else "The algorithms' settings."
    )
    return Table(f"{part.prefix}settings", caption, groups, rows, note=sentences(*notes))


def _shown_settings(part: Part, grids: list[Grid]) -> dict[str, tuple[str, Settings]]:
    """The method and the settings of each row. One row stands for a whole grid."""
    rows = {label: (part.cells[label][0].method, settings_of(part, label)) for label in part.own}
    varied: set[tuple[str, str]] = set()  # Each method, with each setting that some variant of it changes.
    for cells in part.cells.values():
        for cell in cells:
            varied.update((cell.method, name) for name in cell.changed)
    for label, (method, settings) in rows.items():
        if builtin_of(part.cells[label][0]):
            rows[label] = method, {k: v for k, v in settings.items() if (method, k) in varied or _is_told(k, v)}
    for grid in grids:
        method, settings = rows[next(iter(grid.points))]
        for name, values in zip(grid.settings, zip(*grid.points.values(), strict=True), strict=True):
            settings = settings | {name: (" / ".join(dict.fromkeys(values)),) * len(part.problems)}
        rows = {label: row for label, row in rows.items() if label not in grid.points}
        rows[f"{grid.title} (grid of {listed(list(map(name_text, grid.settings)))})"] = method, settings
    for column in part.view.quoted:
        if column.is_stored:
            rows[column.label] = column.key, _settings_of_stored(column, part)
    return rows


def _is_told(name: str, values: tuple[str, ...]) -> bool:
    """Papers give numbers and the bound rule. A built-in's other defaults only choose among readings of its source."""
    return name == "bound_rule" or not all(value == "None" or value.startswith("'") for value in values)


def _settings_of_stored(column: Quoted, part: Part) -> Settings:
    each = [column.settings(problem.name) for problem in part.problems]
    settings = {name: tuple(own[name] for own in each) for name in each[0]}
    return {name: values for name, values in settings.items() if _is_told(name, values)}


def _by_problem(part: Part, values: tuple[str, ...]) -> str:
    """Such as "80 on F1–F5; 100 on F6, F10"."""
    problems = defaultdict[str, list[ProblemFacts]](list)
    for problem, value in zip(part.problems, values, strict=True):
        problems[value].append(problem)
    pieces = []
    for value, some in problems.items():
        dimensions = sorted({len(problem.lower) for problem in some})
        if part.has_instances and len(some) == sum(len(part.dimensions[d]) for d in dimensions):
            pieces.append(f"{value_text(value)} at D = {listed(list(map(str, dimensions)), len(dimensions))}")
        else:
            pieces.append(f"{value_text(value)} on {part.label_ranges(problem.name for problem in some)}")
    return "; ".join(pieces)


def times_table(part: Part) -> Table:
    view = part.view
    means = part.runs.groupby(["problem", "algorithm"])[view.time_metric].mean().unstack()
    if 1 < len(part.dimensions) <= _MOST_DIMENSIONS:
        columns = _by_dimension(means, part)
        groups = [Group("Dimension", tuple(columns), "r"), Group("", ("All",), "r")]
    else:
        columns = {}
        groups = [Group("Seconds", align="r")]
    shortest = max(min(column.min() for column in (means.mean(), *columns.values())), _SHORTEST_TIME)
    form = f".{max(0, 1 - math.floor(math.log10(shortest)))}f"  # Two significant digits for the shortest time.
    rows = []
    for name in part.own:
        rows.append([[Cell(name)], [number(means[name].mean(), form)]])
        if columns:
            rows[-1].insert(1, [number(column[name], form) for column in columns.values()])
    scope = f" of {view.suite.title}" if view.suite else ""
    footnotes = [*view.footnotes(part.own, view.time_metric), *part.renumbering]
    note = sentences(*view.time_remarks, f"Each entry is a mean over problems{scope}.", *footnotes)
    return Table(f"{part.prefix}times", view.time_caption, [Group("", align="l"), *groups], rows, note=note)


def own_time_tables(part: Part) -> list[Table]:
    """Each algorithm's own time as a multiple of the time to evaluate, if the runs measured that."""
    rows = []
    for cell, records in part.narrowed(part.own).study.cells():
        for record in records:
            if "seconds_a_point" in record.facts:
                seconds = record.facts["seconds_a_point"] * record.evaluations
                rows.append((cell.problem, cell.algorithm, record.cpu_seconds, seconds))
    if not rows:
        return []
    runs = pd.DataFrame(rows, columns=["problem", "algorithm", "spent", "evaluating"])
    means = runs.groupby(["problem", "algorithm"]).mean()
    spent = _by_dimension(means.spent.unstack().reindex(columns=part.own), part)
    evaluating = _by_dimension(means.evaluating.unstack().reindex(columns=part.own), part)
    dimensions = [d for d in spent if spent[d].notna().any()]
    lines = []
    for name in part.own:
        ratios = [max(spent[d][name] / evaluating[d][name] - 1, 0) for d in dimensions]
        lines.append([[Cell(name)], [Cell("–") if math.isnan(ratio) else number(ratio, ",.1f") for ratio in ratios]])
    caption = "Each algorithm's own processor time, as a multiple of the time to evaluate its points."
    note = (
        "The own time is that of a run, less the time to evaluate as many uniform points in one batch on the same "
        "machine. Both are summed over the benchmark problems of each dimension."
    )
    groups = [Group("", align="l"), Group("Dimension", tuple(dimensions), "r")]
    return [Table(f"{part.prefix}own_time", caption, groups, lines, note=sentences(note, *part.view.time_remarks))]


def _by_dimension(values: pd.DataFrame, part: Part) -> dict[str, pd.Series]:
    """The mean of each column over the rows of the problems in each dimension."""
    return {str(d): values.reindex([p.name for p in problems]).mean() for d, problems in part.dimensions.items()}
