"""Which figures a manuscript has, with their data and captions. `figures.py` draws them."""

from typing import NamedTuple

from mmopt.experiments._messages import counted, listed
from mmopt.experiments._output import searches
from mmopt.experiments._output.document import Picture
from mmopt.experiments._output.findings import against_control_caption
from mmopt.experiments._output.formats.fitting import Page
from mmopt.experiments._output.formats.table import sentences
from mmopt.experiments._output.manuscript.part import Part
from mmopt.experiments._output.manuscript.variants import Grid, name_text
from mmopt.experiments._output.searches import Panel, even_parts, numbered
from mmopt.experiments._study.planning.plan import ProblemFacts
from mmopt.experiments._study.store.record import Record

_DRAWERS = "mmopt.experiments._output.manuscript.figures"
_POINTS_PER_INCH = 72.35  # A little above TeX's, so that a figure never passes the margin.
_MOST_RANKS, _MOST_STAGES = 30, 4
# The most that one figure holds, on a large page and on a small one. What is left goes into further figures.
_MOST_CURVE_PANELS, _MOST_STRIPS, _MOST_SOLUTION_PANELS = (25, 20), (12, 10), (30, 24)
_SMALL_PAGE = 600  # A height in points.
_LEGIBLE_OPTIMA = 12  # Enough to tell algorithms apart, and few enough to see in a small panel.


class Strip(NamedTuple):
    """The stages of one run, side by side."""

    title: str
    problem: ProblemFacts
    panels: list[Panel]


def _inches(page: Page) -> float:
    return page.width / _POINTS_PER_INCH


def _most(limits: tuple[int, int], page: Page) -> int:
    return limits[1] if page.height < _SMALL_PAGE else limits[0]


def rank_pictures(part: Part) -> list[Picture]:
    if part.main.finner is None or len(part.main.ranks) > _MOST_RANKS:
        return []
    caption = sentences(against_control_caption(part.main), f"The ranks are by {part.measure_in_full}.")
    if part.main.caveats:
        caption += " The caveats of the table of ranks apply."
    return [Picture(f"{part.prefix}ranks", caption, f"{_DRAWERS}.ranks", (part.main,))]


def sensitivity_picture(part: Part, grid: Grid, name: str, page: Page) -> Picture:
    names = list(map(name_text, grid.settings))
    comparison = grid.comparison
    caption = f"Sensitivity of {grid.title} to {listed(names)}: {part.measure_in_full}"
    if len(names) > 1:
        caption += f", as the mean over {counted(len(comparison.means), 'problem')}."
        return Picture(name, caption, f"{_DRAWERS}.heat_map", (grid.crossed(), names, part.measure, _inches(page)))
    labels = list(grid.points)
    values = [value for (value,) in grid.points.values()]
    means = comparison.means[labels].rename(index=part.label).set_axis(values, axis=1)
    errors = comparison.data.groupby(["problem", "algorithm"]).value.sem().unstack().loc[comparison.means.index, labels]
    caption += ". Each thin line is a problem, and the thick line is their mean." if len(means) > 1 else "."
    if errors.notna().any(axis=None):
        caption += " The bars are one standard error on either side."
    return Picture(name, caption, f"{_DRAWERS}.line_plot", (means, errors, names[0], part.measure))


def convergence_pictures(part: Part, page: Page) -> list[Picture]:
    name = f"{part.prefix}convergence"
    return searches.convergence_pictures(part.view, name, _inches(page), _most(_MOST_CURVE_PANELS, page))


def solution_pictures(part: Part, page: Page) -> list[Picture]:
    """The control on each problem of one or two dimensions, and all algorithms on one of them."""
    drawable = [searches.as_drawn(part.view, problem) for problem in part.problems if len(problem.lower) <= 2]
    if part.has_instances:  # The first instance of each problem stands for the others.
        firsts: dict[str, ProblemFacts] = {}
        for problem in drawable:
            firsts.setdefault(part.label(problem.name), problem)
        drawable = list(firsts.values())
    if not drawable:
        return []
    control = part.own[0]
    runs = [(part.label(p.name, dimension=False), p, _first_run(part, p, control)) for p in drawable]
    pictures = []
    if len(drawable) > 1 or len(part.own) == 1:  # With one problem, the figure of all algorithms has the control's too.
        pictures += _solutions(part, "", f"of {control}", runs, page)
    if len(part.own) > 1:
        problem = min(drawable, key=lambda each: (-len(each.lower), abs((each.n_optima or 0) - _LEGIBLE_OPTIMA)))
        runs = [(name, problem, _first_run(part, problem, name)) for name in part.own]
        suffix = f"_{searches.file_stem(problem.name) or 'all'}"
        pictures += _solutions(part, suffix, f"on {part.label(problem.name)}", runs, page)
    return pictures


def _solutions(
    part: Part, suffix: str, whose: str, runs: list[tuple[str, ProblemFacts, Record]], page: Page
) -> list[Picture]:
    """Strips of stages if the study kept snapshots, or else the final solutions."""
    counts = searches.evenly_chosen(part.view.study.plan.snapshots, _MOST_STAGES)
    accuracies = part.view.accuracies
    stages = [searches.stage_panels(record, counts) for _, _, record in runs]
    has_stages, strips = any(stages), []
    for (title, problem, record), panels in zip(runs, stages, strict=True):
        # A run that never showed its solutions has only its final answer.
        panels = panels or [Panel(f"{record.evaluations:,}" if has_stages else "", record.x, record.f)]
        strips.append(Strip(title, problem, searches.marked(part.view, record, panels)))
    problems = [problem for _, problem, _ in runs]
    legend = searches.solution_legend(problems, accuracies) + " Each panel spans the whole search space."
    names = numbered(f"{part.prefix}{'stages' if has_stages else 'solutions'}{suffix}")
    pictures = []
    for some in even_parts(strips, _most(_MOST_STRIPS if has_stages else _MOST_SOLUTION_PANELS, page)):
        caption = f"The solutions {whose} at the end of the first run. {legend}"
        if has_stages:
            counts_legend = searches.stage_legend([panel for strip in some for panel in strip.panels], problems)
            caption = f"The solutions {whose} at several stages of the first run. {counts_legend} {legend}"
        pictures.append(Picture(next(names), caption, f"{_DRAWERS}.strips", (some, _inches(page))))
    return pictures


def _first_run(part: Part, problem: ProblemFacts, algorithm: str) -> Record:
    return next(records[0] for _, records in part.view.study.cells(problem.name, algorithm))
