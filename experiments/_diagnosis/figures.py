"""The figures of a diagnosis. All lengths are in inches."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, MaxNLocator

from mmopt._types import Floats
from mmopt.experiments._diagnosis.watching import OUTCOMES, WatchedRun
from mmopt.experiments._output.formats.style import COLOURS, COLUMN, Legend, axes_at, fitted, line_style

# They differ in lightness too, for grey print.
OUTCOME_COLOURS = {"found": COLOURS[2], "lost": "#7A1F00", "unrefined": "#F0B429", "unvisited": "#DDDDDD"}
_SPENT_COLOURS = {"spent before": COLOURS[0], "spent after": "#A6D4F2"}
_WIDTH = 7.16  # Of a journal's page.
_MOST_GRID_LINES = 40
_MEDIAN_POINTS = 200
_LOGARITHMIC_SPAN = 1000  # Positive values that span this factor get a logarithmic axis.


def outcomes(rows: dict[str, list[WatchedRun]]) -> Figure:
    """For each algorithm three panels, which share a vertical axis of optima."""
    count = len(next(iter(rows.values()))[0].optima["optimum"])
    height = min(max(0.14 * count, 0.9), 2.6)
    above = 0.22
    below = 0.42
    legend = 0.22
    figure = Figure(figsize=(_WIDTH, legend + len(rows) * (above + height + below)))
    handles = [Patch(color=colour, label=name) for name, colour in (OUTCOME_COLOURS | _SPENT_COLOURS).items()]
    figure.legend(handles=handles, loc="upper center", ncols=len(handles), frameon=False, borderaxespad=0)
    end = max(1, *(run.evaluations for runs in rows.values() for run in runs))
    for row, (algorithm, runs) in enumerate(rows.items()):
        top = legend + above + row * (above + height + below)
        places = ((0.55, 1.4), (2.2, 3.0), (5.45, 1.5))
        grid, timeline, budget = (axes_at(figure, left, top, width, height) for left, width in places)
        _draw_grid(grid, runs)
        _draw_timeline(timeline, runs, end, height)
        _draw_budget(budget, runs)
        grid.set_title(fitted(algorithm, 4.5, 1), loc="left", weight="bold")
        for axes in (grid, timeline, budget):
            axes.set_ylim(count + 0.5, 0.5)
            axes.yaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
            axes.tick_params(length=2, labelleft=axes is grid)
    return figure


def _draw_grid(axes: Axes, runs: list[WatchedRun]) -> None:
    codes = np.full((len(runs[0].optima["optimum"]), runs[-1].run), np.nan)  # A run that failed stays blank.
    for run in runs:
        codes[:, run.run - 1] = [OUTCOMES.index(outcome) for outcome in run.optima["outcome"]]
    edges = (np.arange(size + 1) + 0.5 for size in reversed(codes.shape))
    colours = ListedColormap(list(OUTCOME_COLOURS.values()))
    line = 0.5 if max(codes.shape) <= _MOST_GRID_LINES else 0
    axes.pcolormesh(*edges, codes, cmap=colours, vmin=-0.5, vmax=3.5, edgecolors="white", linewidth=line)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.set(xlabel="run", ylabel="optimum")


def _draw_timeline(axes: Axes, runs: list[WatchedRun], end: int, height: float) -> None:
    width = np.clip(0.55 * 72 * height / len(runs[0].optima["optimum"]) / len(runs), 0.25, 2)  # In points.
    for place, run in enumerate(runs):
        optima = run.optima
        heights = optima["optimum"] + 0.7 * ((place + 0.5) / len(runs) - 0.5)
        ends = np.minimum(optima["lost_at"], run.evaluations)
        for outcome, marker, marked in (("found", ".", optima["found_at"]), ("lost", "x", ends)):
            own = optima["outcome"] == outcome
            colour = OUTCOME_COLOURS[outcome]
            axes.hlines(heights[own], optima["found_at"][own], ends[own], color=colour, linewidth=width)
            axes.plot(marked[own], heights[own], marker, color=colour, markersize=1.5 + 2 * width, mew=0.6)
    axes.set(xlim=(0, 1.02 * end), xlabel="evaluations")
    axes.xaxis.set(major_locator=MaxNLocator(5), major_formatter=EngFormatter(sep=""))


def _draw_budget(axes: Axes, runs: list[WatchedRun]) -> None:
    total = max(1, sum(run.evaluations for run in runs))
    before, after = (
        np.sum([run.optima[key] for run in runs], axis=0) / total for key in ("spent_before", "spent_after")
    )
    edges = np.arange(len(before) + 1) + 0.5
    for shares, name in ((before + after, "spent after"), (before, "spent before")):
        axes.stairs(shares, edges, orientation="horizontal", fill=True, color=_SPENT_COLOURS[name], linewidth=0)
    axes.set(xlim=(0, max(1.05 * (before + after).max(), 1e-3)), xlabel="share of the evaluations")
    axes.set_title(f"elsewhere: {abs(1 - before.sum() - after.sum()):.0%}")
    axes.xaxis.set(major_locator=MaxNLocator(3), major_formatter=lambda share, _: f"{100 * share:g}%")


def series(panels: dict[str, dict[str, list[Floats]]], algorithms: list[str]) -> Figure:
    """A panel for each name, with each algorithm's runs. One panel fits a journal's column, and more fit its page."""
    columns = min(len(panels), 2)
    height, below = 1.6, 0.5
    present = [name for name in algorithms if any(name in panel for panel in panels.values())]
    legend = Legend(present, columns * COLUMN)
    figure = Figure(figsize=(columns * COLUMN, legend.height + math.ceil(len(panels) / columns) * (height + below)))
    looks = {name: line_style(algorithms.index(name)) for name in present}
    legend.draw(figure, [Line2D([], [], linewidth=1.2, **look) for look in looks.values()])
    for place, (name, panel) in enumerate(panels.items()):
        row, column = divmod(place, columns)
        top = legend.height + 0.08 + row * (height + below)
        axes = axes_at(figure, 0.7 + column * COLUMN, top, COLUMN - 0.85, height)
        for algorithm, runs in panel.items():
            for run in runs:
                axes.plot(*run.T, drawstyle="steps-post", color=looks[algorithm]["color"], linewidth=0.4, alpha=0.3)
            axes.plot(*_median(runs), drawstyle="steps-post", linewidth=1.2, markevery=40, **looks[algorithm])
        values = np.concatenate([run[:, 1] for runs in panel.values() for run in runs])
        values = values[np.isfinite(values)]
        if len(values) and 0 < values.min() < values.max() / _LOGARITHMIC_SPAN:
            axes.set_yscale("log")
        axes.set(xlabel="evaluations", ylabel=fitted(name, height, 2), xlim=(0, None))
        axes.xaxis.set(major_locator=MaxNLocator(5), major_formatter=EngFormatter(sep=""))
    return figure


def _median(runs: list[Floats]) -> tuple[Floats, Floats]:
    """From when every run has a value. Each value holds until the next."""
    grid = np.linspace(max(run[0, 0] for run in runs), max(run[-1, 0] for run in runs), _MEDIAN_POINTS)
    values = [run[np.searchsorted(run[:, 0], grid, side="right") - 1, 1] for run in runs]
    return grid, np.median(values, axis=0)
