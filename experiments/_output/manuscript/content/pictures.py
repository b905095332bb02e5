"""Which figures a manuscript has, with their data and captions. `typesetting.figures` draws them."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from mmopt.experiments._messages import counted, listed
from mmopt.experiments._output.diagrams import against_control_caption
from mmopt.experiments._output.document import Picture
from mmopt.experiments._output.manuscript.content.part import Part
from mmopt.experiments._output.manuscript.content.variants import Grid
from mmopt.experiments._output.manuscript.panels import Curves, Strip
from mmopt.experiments._output.manuscript.table import sentences
from mmopt.experiments._output.searches import (
    Panel,
    evenly_chosen,
    file_stem,
    mean_curve,
    solution_legend,
    stage_legend,
    stage_panels,
)
from mmopt.experiments._study.planning.plan import ProblemFacts
from mmopt.experiments._study.store.record import Record

_DRAWERS = "mmopt.experiments._output.manuscript.typesetting.figures"
# The most that one figure holds, so that it fits on a page. What is left goes into further figures.
_MOST_CURVE_PANELS, _MOST_CURVES, _MOST_RANKS = 25, 21, 50
_MOST_STAGES, _MOST_STRIPS, _MOST_SOLUTION_PANELS = 4, 12, 30
_CURVE_POINTS = 100
_LEGIBLE_OPTIMA = 12  # Enough to tell algorithms apart, and few enough to see in a small panel.
Item = TypeVar("Item")


def rank_pictures(part: Part) -> list[Picture]:
    if part.main.finner is None or len(part.main.ranks) > _MOST_RANKS:
        return []
    caption = sentences(against_control_caption(part.main), f"The ranks are by {part.measure_in_full}.")
    return [
        Picture(f"{part.prefix}ranks", sentences(caption, *part.caveats(part.main)), f"{_DRAWERS}.ranks", (part.main,))
    ]


def sensitivity_picture(part: Part, grid: Grid, name: str) -> Picture:
    caption = f"Sensitivity of {grid.title} to {listed(grid.settings)}: {part.measure_in_full}"
    if len(grid.settings) > 1:
        caption += f", as the mean over {counted(len(grid.comparison.means), 'problem')}."
        return Picture(name, caption, f"{_DRAWERS}.heat_map", (grid.crossed(), grid.settings, part.measure))
    means = grid.comparison.means[list(grid.points)].rename(index=part.label)
    means.columns = [value for (value,) in grid.points.values()]
    caption += ". Each thin line is a problem, and the thick line is their mean." if len(means) > 1 else "."
    return Picture(name, caption, f"{_DRAWERS}.line_plot", (means, grid.settings[0], part.measure))


def convergence_pictures(part: Part) -> list[Picture]:
    """A panel for each problem or, if a suite has its own scores, for each dimension."""
    if part.view.suite:
        groups = {f"D = {dimension}": problems for dimension, problems in part.dimensions.items()}
    else:
        groups = {part.label(problem.name): [problem] for problem in part.problems}
    panels = [curves for title, problems in groups.items() if (curves := _curves(part, title, problems)).peak_ratios]
    traced = [name for name in part.own if any(name in curves.peak_ratios for curves in panels)]
    silent = [name for name in part.own if name not in traced]
    unknown = [part.label(problem.name) for problem in part.problems if problem.known() is None]
    caption = sentences(
        f"Convergence: the peak ratio {part.at_accuracy} against the evaluations spent.",
        f"Each curve is the mean of {part.run_count}{' on every case' if part.view.suite else ''}.",
        "An optimum counts from the first recorded state that holds it.",
        f"No states were recorded for {listed(silent)}." if silent else "",
        f"There are no curves for {listed(unknown, 4)}, whose optima are not known." if unknown else "",
    )
    pieces = [
        (some, algorithms)
        for some in _even_parts(panels, _MOST_CURVE_PANELS)
        for algorithms in _even_parts(traced, _MOST_CURVES)
    ]
    names = numbered(f"{part.prefix}convergence")
    return [Picture(next(names), caption, f"{_DRAWERS}.convergence", piece) for piece in pieces]


def solution_pictures(part: Part) -> list[Picture]:
    """The control on each problem of one or two dimensions, and all algorithms on one of them."""
    drawable = [problem for problem in part.problems if len(problem.lower) <= 2]
    if part.view.suite:  # The first instance of each problem stands for the others.
        firsts = {part.label(problem.name): problem for problem in reversed(drawable)}
        drawable = sorted(firsts.values(), key=part.problems.index)
    if not drawable:
        return []
    control = part.own[0]
    runs = [(part.label(p.name, dimension=False), p, _first_run(part, p, control)) for p in drawable]
    pictures = _solutions(part, "", f"of {control}", runs)
    if part.own[1:]:
        problem = min(drawable, key=lambda each: (-len(each.lower), abs((each.n_optima or 0) - _LEGIBLE_OPTIMA)))
        runs = [(name, problem, _first_run(part, problem, name)) for name in part.own]
        pictures += _solutions(part, f"_{file_stem(problem.name) or 'all'}", f"on {part.label(problem.name)}", runs)
    return pictures


def numbered(name: str) -> Iterator[str]:
    """The name, and then the name with 2, 3 and so on."""
    yield name
    yield from (f"{name}_{count}" for count in itertools.count(2))


def _solutions(part: Part, suffix: str, whose: str, runs: list[tuple[str, ProblemFacts, Record]]) -> list[Picture]:
    """Strips of stages if the study kept snapshots, or else the final solutions."""
    counts, pictures = evenly_chosen(part.view.study.plan.snapshots, _MOST_STAGES), []
    strips = [Strip(title, problem, stage_panels(record, counts)) for title, problem, record in runs]
    legend = solution_legend([problem for _, problem, _ in runs]) + " Each panel spans the whole search space."
    if any(strip.panels for strip in strips):
        names = numbered(f"{part.prefix}stages{suffix}")
        for k, (_, _, record) in enumerate(runs):
            if not strips[k].panels:  # It never showed its solutions, so only its final answer is known.
                strips[k].panels.append(Panel(f"{record.evaluations:,}", record.x, record.f))
        for some in _even_parts(strips, _MOST_STRIPS):
            stages = stage_legend([panel for strip in some for panel in strip.panels])
            caption = f"The solutions {whose} at several stages of the first run. {stages} {legend}"
            pictures.append(Picture(next(names), caption, f"{_DRAWERS}.strips", (some,)))
        return pictures
    names = numbered(f"{part.prefix}solutions{suffix}")
    finals = [Strip(title, problem, [Panel("", record.x, record.f)]) for title, problem, record in runs]
    caption = f"The solutions {whose} at the end of the first run. {legend}"
    return [
        Picture(next(names), caption, f"{_DRAWERS}.strips", (some,))
        for some in _even_parts(finals, _MOST_SOLUTION_PANELS)
    ]


def _first_run(part: Part, problem: ProblemFacts, algorithm: str) -> Record:
    return next(records[0] for _, records in part.view.study.cells(problem.name, algorithm))


def _curves(part: Part, title: str, problems: list[ProblemFacts]) -> Curves:
    names = {problem.name for problem in problems}
    budget = max(cell.budget for cell in part.cells[part.own[0]] if cell.problem in names)
    grid = np.geomspace(min(100, budget / 10), budget, _CURVE_POINTS)
    final = part.runs[part.runs.problem.isin(names)].groupby(["algorithm", "problem"]).peaks_found
    curves, traced = {name: np.zeros(len(grid)) for name in part.own}, set()
    for problem in problems:
        for cell, records in part.view.study.cells(problem.name):
            if problem.n_optima and cell.algorithm in curves:
                found = final.get_group((cell.algorithm, problem.name))
                curve = mean_curve(records, found, grid, part.view.accuracies)
                curves[cell.algorithm] += curve / problem.n_optima / len(problems)
                if any(len(record.curve_at) for record in records):
                    traced.add(cell.algorithm)
    return Curves(title, grid, {name: curve for name, curve in curves.items() if name in traced})


def _even_parts(items: Sequence[Item], most: int) -> list[Sequence[Item]]:
    size = math.ceil(len(items) / math.ceil(len(items) / most)) if items else 1
    return [items[start : start + size] for start in range(0, len(items), size)]
