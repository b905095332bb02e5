"""Figures that are drawn at their printed size, a column or a page wide, so that their type keeps its size.

All lengths are in inches.
"""

import math
from collections.abc import Sequence

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from mmopt._types import Floats
from mmopt.experiments._output.figures import against_control, draw_solutions
from mmopt.experiments._output.formats.style import (
    COLOURS,
    COLUMN,
    LINE,
    MARGIN,
    Legend,
    axes_at,
    fitted,
    inches,
    line_style,
)
from mmopt.experiments._output.manuscript.pictures import Strip
from mmopt.stats import Comparison

_TALLEST = 6.0  # This leaves room on the smallest page for a caption.
_BOLD_WIDTH = 1.16  # Of bold type, against plain.
_LIGHT_SHADE = 0.55  # From here up the colour scale, black text is easier to read than white.
_LOGARITHMIC_RATIO = 20  # Values that span this factor get a logarithmic axis.
_LEAST_TICK_GAP = 0.09  # As a share of the axis. With values that lie closer, the ticks are the usual ones.


def ranks(comparison: Comparison) -> Figure:
    lines = 2 if len(comparison.ranks) * 2.5 * LINE < _TALLEST else 1
    return against_control(comparison, COLUMN, {name: fitted(name, 1.35, lines) for name in comparison.ranks.index})


def strips(shown: Sequence[Strip], page: float) -> Figure:
    """Each strip has its title above it, and the titles of its panels below that."""
    stages = max(len(strip.panels) for strip in shown)
    gap = 0.04
    across = {1: 6, 2: 4}.get(stages, 2)  # Strips on the page's width; a column takes half as many.
    width, columns = (COLUMN, across // 2) if len(shown) <= across else (page, across)
    if stages == 1 and len(shown) in (1, 2, 4):
        columns = 2
    between = 0.15 if stages > 1 else 0.08
    strip_width = (width - 2 * MARGIN + between) / columns - between
    side = (strip_width + gap) / stages - gap
    has_counts = any(panel.title for strip in shown for panel in strip.panels)
    max_title_width = strip_width / _BOLD_WIDTH if has_counts else strip_width
    titles = [fitted(strip.title, max_title_width, 2 if stages == 1 else 1) for strip in shown]
    title_height = LINE * max(title.count("\n") + 1 for title in titles)
    pitch = title_height + LINE * has_counts + side + 0.06
    figure = Figure(figsize=(width, math.ceil(len(shown) / columns) * pitch + MARGIN))
    for place, (title, (_, problem, panels)) in enumerate(zip(titles, shown, strict=True)):
        row, column = divmod(place, columns)
        in_row = min(columns, len(shown) - row * columns)
        left = MARGIN + (column + (columns - in_row) / 2) * (strip_width + between)
        top = MARGIN / 2 + row * pitch + title_height
        middle = left + strip_width / 2
        weight = "bold" if has_counts else "normal"
        figure.text(middle / width, 1 - top / figure.get_figheight(), title, ha="center", va="bottom", weight=weight)
        lefts = left + (side + gap) * np.arange(stages - len(panels), stages)
        grid = [axes_at(figure, x, top + LINE * has_counts + 0.03, side, side) for x in lefts]
        with matplotlib.rc_context({"axes.titlepad": 2}):
            draw_solutions(grid, problem, panels, scale=0.7)
    return figure


def line_plot(means: pd.DataFrame, errors: pd.DataFrame, setting: str, measure: str) -> Figure:
    """`means` and their standard `errors` have a row for each problem and a column for each value."""
    named = 1 < len(means) <= len(COLOURS) - 1
    legend = Legend([*means.index, "mean"] if named else [], COLUMN)
    figure = Figure(figsize=(COLUMN, legend.height + 2.1))
    axes = axes_at(figure, 0.48, legend.height + 0.06, COLUMN - 0.6, 1.55)
    places = _setting_axis(axes, list(means.columns))
    handles = []
    for k, (values, bars) in enumerate(zip(means.to_numpy(), errors.to_numpy(), strict=True)):
        if named:
            handles.append(axes.errorbar(places, values, bars, linewidth=0.7, capsize=1.5, **line_style(k))[0])
        else:
            axes.plot(places, values, linewidth=0.7, color="#aaaaaa")
    # The problems' runs are independent, so their variances add.
    bars = np.sqrt(np.square(errors.to_numpy()).sum(axis=0)) / len(means)
    handles.append(axes.errorbar(places, means.mean(), bars, fmt="ko-", linewidth=1.6, markersize=3.5, capsize=2)[0])
    legend.draw(figure, handles)
    axes.set(xlabel=fitted(setting, COLUMN - 0.6, 1), ylabel=measure)
    return figure


def _setting_axis(axes: Axes, texts: list[str]) -> Floats:
    """Set up a true axis if the values are numbers, and else space them evenly. Returns their places."""
    values = pd.to_numeric(pd.Series(texts), errors="coerce").to_numpy(float)
    if not np.isfinite(values).all():
        _label_ticks(axes, texts, COLUMN - 0.6)
        axes.set_xlim(-0.5, len(texts) - 0.5)
        return np.arange(len(texts), dtype=float)
    drawn = values
    if values.min() > 0 and values.max() >= _LOGARITHMIC_RATIO * values.min():
        drawn = np.log(values)
        axes.set_xscale("log")
        axes.xaxis.set(major_formatter="{x:g}", minor_locator=NullLocator())
    if np.diff(drawn).min() >= _LEAST_TICK_GAP * np.ptp(drawn):
        axes.set_xticks(values, [f"{value:.4g}" for value in values])
    return values


def heat_map(table: pd.DataFrame, settings: list[str], measure: str, page: float) -> Figure:
    """`table` has a column for each value of the last setting, and a row for those of the others."""
    rows, columns = table.shape
    values = table.to_numpy(float)
    labels = [fitted(label, 1.2, 1) for label in table.index]
    width = COLUMN if columns <= 6 else page
    left = inches(labels) + 0.3
    height = min(max(0.22 * rows, 0.9), _TALLEST - 1)
    figure = Figure(figsize=(width, height + 0.55))
    axes = axes_at(figure, left, 0.08, width - left - 0.75, height)
    mesh = axes.pcolormesh(np.arange(columns + 1) - 0.5, np.arange(rows + 1) - 0.5, values, cmap="cividis")
    if (width - left - 0.75) / columns > inches(["0.000"]) and height / rows > LINE:
        shades = np.asarray(mesh.norm(np.ma.masked_invalid(values)))
        for i, j in np.argwhere(np.isfinite(values)):
            colour = "w" if shades[i, j] < _LIGHT_SHADE else "k"
            axes.text(j, i, f"{values[i, j]:.3f}", ha="center", va="center", color=colour)
    step = math.ceil(rows * LINE / height)
    axes.set_yticks(range(0, rows, step), labels[::step])
    _label_ticks(axes, list(table.columns), width - left - 0.75)
    axes.set_xlabel(fitted(settings[-1], width - left - 0.75, 1))
    axes.set_ylabel(fitted(", ".join(settings[:-1]), height + 0.1, 1))
    axes.set(frame_on=False, ylim=(rows - 0.5, -0.5))
    axes.tick_params(length=0)
    figure.colorbar(mesh, axes_at(figure, width - 0.68, 0.08, 0.1, height), label=measure, format="{x:.3g}")
    return figure


def _label_ticks(axes: Axes, values: list[str], width: float) -> None:
    """Label the places 0, 1, 2 and so on, or as many of them as have room."""
    step = math.ceil(len(values) * (min(inches(values), 0.45) + 0.05) / width)
    max_width = max(step * width / len(values) - 0.04, 0.45)
    axes.set_xticks(range(0, len(values), step), [fitted(value, max_width, 2) for value in values[::step]])
