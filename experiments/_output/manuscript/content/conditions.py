"""The tables of problems, settings and running times."""

import math
import string
from collections import defaultdict

from mmopt.experiments._messages import listed
from mmopt.experiments._output.manuscript.content.part import Part
from mmopt.experiments._output.manuscript.content.settings import (
    AUTOMATIC,
    automatic_rules,
    builtin_of,
    differences,
    settings_of,
    value_text,
)
from mmopt.experiments._output.manuscript.content.variants import Grid
from mmopt.experiments._output.manuscript.table import Entry, Group, PaperTable, number, sentences
from mmopt.experiments._output.view import COMPILED
from mmopt.experiments._study.planning.plan import ProblemFacts
from mmopt.experiments._study.planning.suites import suite_of

_SHORTEST_TIME = 1e-4  # In seconds. Shorter times get no further decimals.
_MOST_DIMENSIONS = 6  # With more, the times are not given for each.


def problems_table(part: Part) -> PaperTable:
    budgets = {cell.problem: cell.budget for cell in part.cells[part.own[0]]}
    sizes = [Group("D", align="r"), Group("Optima", align="r"), Group("Budget", align="r")]

    def size(problems: list[ProblemFacts]) -> list[list[Entry]]:
        optima = [problem.n_optima for problem in problems]
        return [[_span([len(problems[0].lower)])], [_span(optima)], [_span([budgets[p.name] for p in problems])]]

    if part.view.suite:
        rows = [[*size(problems), [_span([len(problems)])]] for problems in part.dimensions.values()]
        groups, caption = [*sizes, Group("Cases", align="r")], f"The cases of {part.view.suite.title}."
    else:
        rows = [[[Entry(part.label(p.name))], [Entry(_description(p))], *size([p])] for p in part.problems]
        groups, caption = [Group("", align="l"), Group("Problem", align="l"), *sizes], "The test problems."
        if not any(description.text for _, (description,), *_ in rows):
            rows, groups = [[row[0], *row[2:]] for row in rows], groups[1:]
    note = "D is the dimension, and the budget is the number of evaluations in a run. Only global optima are counted."
    return PaperTable(f"{part.prefix}problems", caption, groups, rows, note=sentences(note, part.conditions))


def settings_table(part: Part, grids: list[Grid]) -> PaperTable:
    """A setting that changes with the problem gets a footnote, which algorithms with the same values share."""
    footnotes: dict[tuple[str, ...], str] = {}

    def text(name: str, values: tuple[str, ...]) -> str:
        if len(set(values)) == 1:
            return f"{name}={' / '.join(map(value_text, values[0].split(' / ')))}"
        rounds, place = divmod(len(footnotes), len(string.ascii_lowercase))
        return f"{name}={footnotes.setdefault(values, f'({string.ascii_lowercase[place] * (rounds + 1)})')}"

    named = {label: settings_of(part, label) for label in part.own}
    methods = {label: part.cells[label][0].method for label in part.own}
    for grid in grids:  # One row stands for the whole grid.
        first, title = next(iter(grid.points)), f"{grid.title} (grid of {listed(grid.settings)})"
        values = [" / ".join(dict.fromkeys(column)) for column in zip(*grid.points.values(), strict=True)]
        varied = {name: (value,) * len(part.problems) for name, value in zip(grid.settings, values, strict=True)}
        named[title], methods[title] = settings_of(part, first) | varied, methods[first]
        named = {label: settings for label, settings in named.items() if label not in grid.points}

    rows, first_of = [], dict[str, str]()
    for label, settings in named.items():
        base = first_of.setdefault(methods[label], label)
        if base == label or settings.keys() != named[base].keys():
            line = ", ".join(text(*setting) for setting in settings.items()) or "none"
        else:
            changes = ", ".join(text(*setting) for setting in differences(settings, named[base]).items())
            line = f"as {base}, but {changes}" if changes else f"as {base}"
        rows.append([[Entry(label)], [Entry(line)]])
    note = " ".join(f"{mark} {_by_problem(part, values)}." for values, mark in footnotes.items())
    if rules := automatic_rules(part):
        note = sentences(note, f"A setting shown as {AUTOMATIC} was left unset.", *rules)
    groups = [Group("Algorithm", align="l"), Group("Settings", align="l", stretch=True)]
    caption = f"The algorithms' settings{f' on {part.view.suite.title}' if part.view.suite else ''}."
    return PaperTable(f"{part.prefix}settings", caption, groups, rows, note=note)


def times_table(part: Part) -> PaperTable:
    means = part.runs.groupby(["problem", "algorithm"])[part.view.time_metric].mean().unstack()
    overall = means.mean()
    if 1 < len(part.dimensions) <= _MOST_DIMENSIONS:
        by_dimension = {str(d): means.loc[[p.name for p in ps]].mean() for d, ps in part.dimensions.items()}
        groups = [Group("Dimension", tuple(by_dimension), "r"), Group("", ("All",), "r")]
    else:
        by_dimension, groups = {}, [Group("Seconds", align="r")]
    shortest = max(min(column.min() for column in (overall, *by_dimension.values())), _SHORTEST_TIME)
    form = f".{max(0, 1 - math.floor(math.log10(shortest)))}f"  # Two significant digits for the shortest time.
    rows = []
    for name in part.own:
        within = [number(column[name], form) for column in by_dimension.values()]
        rows.append([[Entry(name)], *([within] if within else []), [number(overall[name], form)]])
    caption, _, note = part.view.time_caption.partition(". ")
    if not any(builtin_of(cells[0]) for cells in part.cells.values()):
        note = note.removesuffix(COMPILED).strip()
    scope = f" of {part.view.suite.title}" if part.view.suite else ""
    note = sentences(note, f"Each entry is a mean over problems{scope}.", part.conditions)
    return PaperTable(f"{part.prefix}times", f"{caption}.", [Group("", align="l"), *groups], rows, note=note)


def _by_problem(part: Part, values: tuple[str, ...]) -> str:
    """Such as "80 on F1–F5; 100 on F6, F10"."""
    problems = defaultdict[str, list[ProblemFacts]](list)
    for problem, value in zip(part.problems, values, strict=True):
        problems[value].append(problem)
    pieces = []
    for value, some in problems.items():
        dimensions = sorted({len(problem.lower) for problem in some})
        if part.view.suite and len(some) == sum(len(part.dimensions[d]) for d in dimensions):
            pieces.append(f"{value_text(value)} at D = {listed(list(map(str, dimensions)), len(dimensions))}")
        else:
            pieces.append(f"{value_text(value)} on {part.label_ranges(problem.name for problem in some)}")
    return "; ".join(pieces)


def _description(problem: ProblemFacts) -> str:
    suite = suite_of(problem)
    titles = {row.name: row.title for row in suite.listing()} if suite else {}
    if problem.name not in titles:
        return problem.name if problem.label else ""
    return f"{titles[problem.name]} ({problem.name})" if problem.label else titles[problem.name]


def _span(counts: list[int] | list[int | None]) -> Entry:
    known = sorted({count for count in counts if count is not None})
    if not known:
        return Entry("unknown")
    return Entry(f"{known[0]:,}–{known[-1]:,}") if known[1:] else number(known[0], ",d")
