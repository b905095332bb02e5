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
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, LogLocator, NullLocator

from mmopt.experiments._output.figures import against_control, draw_solutions
from mmopt.experiments._output.formats.formulas import words
from mmopt.experiments._output.formats.tex_text import substitute
from mmopt.experiments._output.manuscript.panels import Curves, Strip
from mmopt.experiments._output.manuscript.typesetting.wrapping import cut, wrap
from mmopt.experiments._output.style import COLOURS, inches, line_style
from mmopt.stats import Comparison

COLUMN, PAGE = 3.48, 7.13
_TALLEST = 8.0  # This leaves room on the page for a caption.
_LINE = 0.12  # The height of a line of text.
_MARGIN = 0.04
_LEGEND_KEY = 0.42  # The width of a legend's sample line, with the spaces around it.
_BOLD_WIDTH = 1.16  # Of bold type, against plain.
_LIGHT_SHADE = 0.55  # From here up the colour scale, black text is easier to read than white.
_MARKERS = "osD^v<>"


def ranks(comparison: Comparison) -> Figure:
    lines = 2 if len(comparison.ranks) * 2.5 * _LINE < _TALLEST else 1
    return against_control(comparison, COLUMN, {name: _fitted(name, 1.35, lines) for name in comparison.ranks.index})


def convergence(panels: Sequence[Curves], algorithms: Sequence[str]) -> Figure:
    if len(panels) <= 4:
        width, columns = COLUMN, min(len(panels), 2)
    else:
        width, columns = PAGE, min((5, 4), key=lambda count: (math.ceil(len(panels) / count), count))
    rows, left, gap = math.ceil(len(panels) / columns), 0.4, 0.2
    panel_width = (width - left - 0.12 + gap) / columns - gap
    # Twenty panels take less than half a page, so that they can share it with a table of results.
    panel_height, above, below = (1.6 if columns == 1 else 0.8 if rows < 4 else 0.58), 0.15, 0.17
    legend = _Legend(algorithms, width)
    figure = Figure(figsize=(width, legend.height + rows * (above + panel_height + below) + _LINE + _MARGIN))
    legend.draw(figure, [Line2D([], [], linewidth=1.2, **line_style(k)) for k in range(len(algorithms))])
    for place, (title, evaluations, peak_ratios) in enumerate(panels):
        row, column = divmod(place, columns)
        top = legend.height + above + row * (above + panel_height + below)
        axes = _axes(figure, left + column * (panel_width + gap), top, panel_width, panel_height)
        for k, name in reversed(list(enumerate(algorithms))):  # The control is drawn last, on top.
            if name in peak_ratios:
                thickness = 0.7 if k else 1.1
                axes.plot(evaluations, peak_ratios[name], drawstyle="steps-post", lw=thickness, **line_style(k))
        axes.set(xscale="log", xlim=(evaluations[0], 1.15 * evaluations[-1]), ylim=(-0.04, 1.04))
        axes.set_title(_fitted(title, panel_width, 1), pad=2)
        axes.set_yticks([0, 0.5, 1], ["", "", ""] if column else ["0", "0.5", "1"])
        axes.xaxis.set_major_locator(LogLocator(numticks=5))
        axes.xaxis.set(major_formatter=EngFormatter(sep=""), minor_locator=NullLocator())
        axes.tick_params(length=2, pad=1.5)
    figure.supxlabel("evaluations", y=_MARGIN / figure.get_figheight(), size="medium")
    middle = (1 - legend.height / figure.get_figheight()) / 2
    figure.supylabel("peak ratio", x=_MARGIN / width, y=middle + _LINE / figure.get_figheight(), size="medium")
    return figure


def strips(shown: Sequence[Strip]) -> Figure:
    """Each strip has its title above it, and the titles of its panels below that."""
    stages, gap = max(len(strip.panels) for strip in shown), 0.04
    across = {1: 6, 2: 4}.get(stages, 2)  # Strips on the page's width; a column takes half as many.
    width, columns = (COLUMN, across // 2) if len(shown) <= across else (PAGE, across)
    if stages == 1 and len(shown) in (1, 2, 4):
        columns = 2
    between = 0.15 if stages > 1 else 0.08
    strip_width = (width - 2 * _MARGIN + between) / columns - between
    side = (strip_width + gap) / stages - gap
    has_counts = any(panel.title for strip in shown for panel in strip.panels)
    max_title_width = strip_width / _BOLD_WIDTH if has_counts else strip_width
    titles = [_fitted(strip.title, max_title_width, 2 if stages == 1 else 1) for strip in shown]
    title_height = _LINE * max(title.count("\n") + 1 for title in titles)
    pitch = title_height + _LINE * has_counts + side + 0.06
    figure = Figure(figsize=(width, math.ceil(len(shown) / columns) * pitch + _MARGIN))
    for place, (title, (_, problem, panels)) in enumerate(zip(titles, shown, strict=True)):
        row, column = divmod(place, columns)
        in_row = min(columns, len(shown) - row * columns)
        left = _MARGIN + (column + (columns - in_row) / 2) * (strip_width + between)
        top = _MARGIN / 2 + row * pitch + title_height
        middle, weight = left + strip_width / 2, "bold" if has_counts else "normal"
        figure.text(middle / width, 1 - top / figure.get_figheight(), title, ha="center", va="bottom", weight=weight)
        lefts = left + (side + gap) * np.arange(stages - len(panels), stages)
        grid = [_axes(figure, x, top + _LINE * has_counts + 0.03, side, side) for x in lefts]
        with matplotlib.rc_context({"axes.titlepad": 2}):
            draw_solutions(grid, problem, panels, scale=0.7)
    return figure


def line_plot(means: pd.DataFrame, setting: str, measure: str) -> Figure:
    """`means` has a row for each problem and a column for each value. The values are spaced evenly."""
    named = 1 < len(means) <= len(COLOURS) - 1
    legend = _Legend([*means.index, "mean"] if named else [], COLUMN)
    figure = Figure(figsize=(COLUMN, legend.height + 2.1))
    axes = _axes(figure, 0.48, legend.height + 0.06, COLUMN - 0.55, 1.55)
    places, handles = np.arange(means.shape[1]), []
    for k, values in enumerate(means.to_numpy()):
        colour, marker = (COLOURS[k], _MARKERS[k]) if named else ("#aaaaaa", "")
        handles += axes.plot(places, values, linewidth=0.7, color=colour, marker=marker, markersize=3)
    handles += axes.plot(places, means.mean(), "ko-", linewidth=1.8, markersize=3.5)
    legend.draw(figure, handles)
    _label_ticks(axes, list(means.columns), COLUMN - 0.55)
    axes.set(xlabel=_fitted(setting, COLUMN - 0.6, 1), ylabel=measure, xlim=(-0.5, len(places) - 0.5))
    return figure


def heat_map(table: pd.DataFrame, settings: list[str], measure: str) -> Figure:
    """`table` has a column for each value of the last setting, and a row for those of the others."""
    (rows, columns), values = table.shape, table.to_numpy(float)
    labels, width = [_fitted(label, 1.2, 1) for label in table.index], COLUMN if columns <= 6 else PAGE
    left, height = inches(labels) + 0.3, min(max(0.22 * rows, 0.9), _TALLEST - 1)
    figure = Figure(figsize=(width, height + 0.55))
    axes = _axes(figure, left, 0.08, width - left - 0.75, height)
    mesh = axes.pcolormesh(np.arange(columns + 1) - 0.5, np.arange(rows + 1) - 0.5, values, cmap="cividis")
    if (width - left - 0.75) / columns > inches(["0.000"]) and height / rows > _LINE:
        shades = np.asarray(mesh.norm(np.ma.masked_invalid(values)))
        for i, j in np.argwhere(np.isfinite(values)):
            colour = "w" if shades[i, j] < _LIGHT_SHADE else "k"
            axes.text(j, i, f"{values[i, j]:.3f}", ha="center", va="center", color=colour)
    step = math.ceil(rows * _LINE / height)
    axes.set_yticks(range(0, rows, step), labels[::step])
    _label_ticks(axes, list(table.columns), width - left - 0.75)
    axes.set_xlabel(_fitted(settings[-1], width - left - 0.75, 1))
    axes.set_ylabel(_fitted(", ".join(settings[:-1]), height + 0.1, 1))
    axes.set(frame_on=False, ylim=(rows - 0.5, -0.5))
    axes.tick_params(length=0)
    figure.colorbar(mesh, _axes(figure, width - 0.68, 0.08, 0.1, height), label=measure, format="{x:.3g}")
    return figure


class _Legend:
    """A legend across the top of a figure, in as many columns as fit."""

    def __init__(self, names: Sequence[str], width: float) -> None:
        self.labels = [_fitted(name, COLUMN / 2 - _LEGEND_KEY if width == COLUMN else 1.8, 1) for name in names]
        most = max(1, int(width / (inches(self.labels) + _LEGEND_KEY)))
        rows = math.ceil(len(names) / most)
        self.columns = math.ceil(len(names) / max(rows, 1))
        self.height = rows * 1.1 * _LINE + _MARGIN

    def draw(self, figure: Figure, handles: Sequence[Line2D]) -> None:
        if self.labels:
            spacing = {"handlelength": 2.6, "handletextpad": 0.5, "columnspacing": 1.0, "labelspacing": 0.25}
            edges = {"frameon": False, "borderpad": 0, "borderaxespad": 0.2}
            figure.legend(handles, self.labels, loc="upper center", ncols=self.columns, **spacing, **edges)


def _axes(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    """Axes whose top is measured from the figure's top."""
    across, down = figure.get_size_inches()
    return figure.add_axes((left / across, 1 - (top + height) / down, width / across, height / down))


def _label_ticks(axes: Axes, values: list[str], width: float) -> None:
    """Label the places 0, 1, 2 and so on, or as many of them as have room."""
    step = math.ceil(len(values) * (min(inches(values), 0.45) + 0.05) / width)
    max_width = max(step * width / len(values) - 0.04, 0.45)
    axes.set_xticks(range(0, len(values), step), [_fitted(value, max_width, 2) for value in values[::step]])


def _fitted(text: str, max_width: float, most_lines: int) -> str:
    """The text in so many lines. If it is too long it loses its middle, since variants differ at their ends."""
    maths = bool(matplotlib.rcParams["text.parse_math"])

    def width_of(line: str) -> float:
        return inches([line])

    text = " ".join(words(_drawable(text), maths))
    lines = wrap(text, max_width, width_of, maths)
    if len(lines) <= most_lines:
        return "\n".join(lines)
    letters = cut(text, 0, width_of, maths)
    while len(letters) > 2 and len(lines) > most_lines:
        del letters[len(letters) // 2]
        middle = len(letters) // 2
        lines = wrap("".join([*letters[:middle], "…", *letters[middle:]]), max_width, width_of, maths)
    return "\n".join(lines)


def _drawable(text: str) -> str:
    """The text with a substitute for each character that no font of the current style has."""
    fonts = [get_font(findfont(FontProperties(family=[family]))) for family in matplotlib.rcParams["font.family"]]
    return "".join(
        letter if any(font.get_char_index(ord(letter)) for font in fonts) else substitute(letter) for letter in text
    )
