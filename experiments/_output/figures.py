"""The figures that a report and a manuscript share, and the report's own."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullLocator

from mmopt._landscape import draw_landscape, draw_points, sample_landscape
from mmopt._types import Bools, Floats
from mmopt.experiments._output.formats.style import (
    COLOURS,
    COLUMN,
    LINE,
    MARGIN,
    Legend,
    axes_at,
    fitted,
    font_size,
    inches,
    line_style,
    panels,
)
from mmopt.experiments._output.formats.table import number_format, p_text
from mmopt.experiments._output.searches import Curves, Panel
from mmopt.experiments._study.planning.plan import ProblemFacts
from mmopt.experiments._study.planning.suites import find_problem
from mmopt.stats import Comparison
from mmopt.stats._friedman import rank_rows

_WIDEST_PRINT = 8.0  # In inches. A wider figure is for the screen.
_MARKERS_PER_CURVE = 3
_FOUND, _MISSED = ("o", COLOURS[2]), ("s", COLOURS[1])


def critical_difference(comparison: Comparison) -> Figure:
    import scikit_posthocs  # It takes a second to load.

    ranks = comparison.ranks
    cd = comparison.critical_difference or 0.0
    k = len(comparison.ranks)
    assert comparison.nemenyi is not None
    margin = inches(f"{name} (10.00)" for name in ranks.index) + 0.25
    figure, (axes,) = panels(1, (4.2, 0.6 + 0.15 * k), left=margin, right=margin, top=0.45, bottom=-0.15)
    drawn = scikit_posthocs.critical_difference_diagram(
        ranks,
        (comparison.nemenyi >= comparison.alpha).astype(float),  # As p-values of 0 and 1, to suit any level.
        ax=axes,
        label_fmt_left="{label} ({rank:.2f}) ",
        label_fmt_right=" ({rank:.2f}) {label}",
        color_palette=dict.fromkeys(ranks.index, "#222222"),
        elbow_props={"linewidth": 0.8, "clip_on": False},
        marker_props={"s": 14, "clip_on": False},
        crossbar_props={"color": COLOURS[0], "linewidth": 3, "clip_on": False, "solid_capstyle": "butt"},
        text_h_margin=0.02 * k,
    )
    for bar in axes.lines:
        ends = np.asarray(bar.get_xdata())
        if bar.get_linewidth() == 3 and np.ptp(ends) < 0.01 * k:  # A bar between equal ranks would have no length.
            bar.set_data([ends.min() - 0.007 * k, ends.max() + 0.007 * k], np.asarray(bar.get_ydata())[[0, 0]])
    lowest = min(label.get_position()[1] for label in drawn["labels"])
    axes.set(xlim=(1, max(k, 1 + cd)), ylim=(lowest - 0.5, 0), xticks=range(1, k + 1, math.ceil(k / 20)))
    axes.spines["top"].set(visible=True, bounds=(1, k))
    height = 1 + 0.42 / (0.6 + 0.15 * k)
    axes.plot([1, 1 + cd], [height] * 2, "k|-", linewidth=1, clip_on=False, transform=axes.get_xaxis_transform())
    axes.annotate(
        f"CD = {cd:.2f}", (1 + cd / 2, height), (0, 4), axes.get_xaxis_transform(), "offset points", ha="center"
    )
    return figure


def against_control(comparison: Comparison, width: float | None = None, names: Mapping[str, str] = {}) -> Figure:
    """A row for each algorithm, with its average rank and its p against the control. `names` may reword the labels."""
    assert comparison.finner is not None
    ranks = comparison.ranks.sort_values(kind="stable")
    control = comparison.control
    labels = [names.get(name, name) for name in ranks.index]
    left, right = inches(labels) + 0.12, inches(["Finner's p", "<1e-300"]) + 0.12
    row = (0.04 + 0.11 * max(label.count("\n") + 1 for label in labels)) * font_size() / 7
    size = (3.2 if width is None else width - left - right, row * len(ranks))
    figure, (axes,) = panels(1, size, left=left, right=right, top=-0.1, bottom=0.1)
    beside = axes.get_yaxis_transform()
    for place, (name, rank) in enumerate(ranks.items()):
        differs = name != control and comparison.finner[name] < comparison.alpha
        colour = COLOURS[1] if differs else COLOURS[0]
        axes.plot([ranks[control], rank], [place, place], color=colour, linewidth=1)
        if name == control:
            axes.plot(rank, place, "kD", markersize=4, clip_on=False)
        else:
            axes.plot(rank, place, "o", color=colour, mfc=colour if differs else "w", markersize=4.5, clip_on=False)
        text = "control" if name == control else p_text(comparison.finner[name])
        axes.annotate(text, (1, place), (6, 0), beside, "offset points", va="center", weight=700 if differs else 400)
    axes.annotate("Finner's p", (1, 1), (6, 1), "axes fraction", "offset points", va="bottom")
    axes.axvline(ranks[control], color="k", linewidth=0.6, linestyle=":", zorder=0)
    axes.set_yticks(range(len(ranks)), labels)
    axes.set(xlim=(1 - 0.03 * len(ranks), len(ranks)), ylim=(len(ranks) - 0.5, -0.5), xlabel="average rank")
    axes.set_xticks(range(1, len(ranks) + 1, math.ceil(len(ranks) / 11)))
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y", color="#eeeeee", linewidth=0.5)
    axes.spines["left"].set_visible(False)
    return figure


def heat_map(comparison: Comparison, quantity: str, labels: Mapping[str, str]) -> Figure:
    """Shares are coloured as they are. Other values have no common scale, so their ranks are coloured."""
    means = comparison.means
    n, k = comparison.means.shape
    text = number_format(comparison.means)
    values = means.to_numpy()
    titles = [_title(name, labels) for name in means.index]
    shares = ((values >= 0) & (values <= 1)).all() and not comparison.lower_is_better
    shade = values if shares else 1 - (rank_rows(values, comparison.lower_is_better) - 1) / max(k - 1, 1)
    words = [[f"{value:.2f}" if shares else text(value) for value in row] for row in values]
    cell = max(0.45, inches({word for row in words for word in row}) + 0.15)
    slant = inches(means.columns) * 0.72
    size = (k * cell, max(n * 0.24, 0.7))
    figure, (axes,) = panels(1, size, left=inches(titles) + 0.2, right=max(0.9, slant), top=slant, bottom=-0.1)
    mesh = axes.pcolormesh(shade, cmap="cividis", vmin=0, vmax=1, edgecolors="white", linewidth=0.5)
    for i, j in np.ndindex(n, k):
        axes.text(j + 0.5, i + 0.5, words[i][j], ha="center", va="center", color="w" if shade[i, j] < 0.55 else "k")
    axes.set_xticks(np.arange(k) + 0.5, means.columns, rotation=45, ha="left", rotation_mode="anchor")
    axes.set_yticks(np.arange(n) + 0.5, titles)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.set(frame_on=False, ylim=(n, 0))
    scale = figure.colorbar(mesh, axes.inset_axes((1 + 0.12 / size[0], 0, 0.12 / size[0], 1)), ticks=[0, 0.5, 1])
    scale.set_label(quantity if shares else "rank")
    if not shares:
        scale.set_ticks([0, 1], labels=["worst", "best"])
    return figure


def spread(comparison: Comparison, quantity: str, labels: Mapping[str, str]) -> Figure:
    problems, algorithms = comparison.means.index, comparison.means.columns
    data = comparison.data
    finite = data.value.where(np.isfinite(data.value)).groupby(data.problem)
    low, high = finite.min().fillna(0), finite.max().fillna(0)
    margin = 0.4 * (high - low).where(high > low, high.abs() + 1)
    low, high = low - margin, high + margin  # Where infinite values are drawn.
    drawn = data.value.clip(data.problem.map(low), data.problem.map(high))
    quantiles = drawn.groupby([data.problem, data.algorithm]).quantile([0, 0.25, 0.5, 0.75, 1]).unstack()
    shares = comparison.data.value.between(0, 1).all()
    places = np.arange(len(algorithms))
    width = max(1.55, inches(_title(name, labels) for name in problems))
    figure, grid = panels(len(problems), (width, 0.2 + 0.14 * len(algorithms)), left=inches(algorithms) + 0.2, gap=0.3)
    for k, (axes, problem) in enumerate(zip(grid, problems, strict=True)):
        least, lower, median, upper, most = quantiles.loc[problem].loc[algorithms].to_numpy().T
        axes.hlines(places, 0, 1, color="#e6e6e6", linewidth=0.5, transform=axes.get_yaxis_transform())
        axes.hlines(places, least, most, color=COLOURS[0], linewidth=1)
        axes.hlines(places, lower, upper, color=COLOURS[5], linewidth=6)
        axes.plot(median, places, "k.", markersize=5)
        if k % 4 == 0:
            axes.set_yticks(places, algorithms)
        else:
            axes.set_yticks([])
        axes.set(title=_title(problem, labels), ylim=(len(algorithms) - 0.4, -0.6))
        if shares:
            axes.set(xlim=(-0.05, 1.05), xticks=[0, 0.5, 1])
        else:
            axes.xaxis.set(major_locator=MaxNLocator(2), major_formatter="{x:.4g}")
        for edge, name in ((low[problem], "−∞"), (high[problem], "∞")):
            if edge in (least.min(), most.max()):
                clear = margin[problem] / 2  # No other tick may stand so near an end.
                ticks = [tick for tick in axes.get_xticks() if low[problem] + clear < tick < high[problem] - clear]
                axes.set_xticks([*ticks, edge], [*(f"{tick:.4g}" for tick in ticks), name])
    figure.supxlabel(quantity, y=0.05 / figure.get_figheight(), size="medium")
    return figure


def convergence(shown: Sequence[Curves], algorithms: Sequence[str], page: float, measure: str) -> Figure:
    """It is `page` inches wide, or a column if there are few panels. The measure is "gap", or names a ratio."""
    is_ratio, is_print = measure != "gap", page < _WIDEST_PRINT
    if len(shown) <= 4 and is_print:
        width = COLUMN
        columns = min(len(shown), 2)
    else:
        counts = (5, 4) if page > 2 * COLUMN and is_print else (4, 3)
        columns = min(len(shown), min(counts, key=lambda count: (math.ceil(len(shown) / count), count)))
        width = min(page, COLUMN * (columns + 0.5))
    rows = math.ceil(len(shown) / columns)
    left, gap = (0.4, 0.2) if is_ratio else (0.6, 0.5)
    panel_width = (width - left - 0.12 + gap) / columns - gap
    # Twenty printed panels take about half a page.
    panel_height = min((0.55 if rows > 3 else 0.65) * panel_width, 2.5)
    above = 0.17
    below = 0.17
    legend = Legend(algorithms, width)
    figure = Figure(figsize=(width, legend.height + rows * (above + panel_height + below) + LINE + MARGIN))
    legend.draw(figure, [Line2D([], [], linewidth=1.0, **line_style(k)) for k in range(len(algorithms))])
    for place, panel in enumerate(shown):
        row, column = divmod(place, columns)
        top = legend.height + above + row * (above + panel_height + below)
        axes = axes_at(figure, left + column * (panel_width + gap), top, panel_width, panel_height)
        _draw_curves(axes, panel, algorithms)
        axes.set_title(fitted(panel.title, panel_width, 1), pad=2)
        if is_ratio:
            axes.set_ylim(-0.04, 1.04)
            axes.set_yticks([0, 0.5, 1], ["", "", ""] if column else ["0", "0.5", "1"])
        else:
            axes.set_yscale("log")
            axes.yaxis.set(major_locator=LogLocator(numticks=5), major_formatter="{x:.0e}", minor_locator=NullLocator())
        axes.xaxis.set(major_formatter=EngFormatter(sep=""), minor_locator=NullLocator())
        axes.tick_params(length=2, pad=1.5)
    figure.supxlabel("evaluations", y=MARGIN / figure.get_figheight(), size="medium")
    middle = (1 - legend.height / figure.get_figheight()) / 2
    figure.supylabel(measure, x=MARGIN / width, y=middle + LINE / figure.get_figheight(), size="medium")
    return figure


def _draw_curves(axes: Axes, panel: Curves, algorithms: Sequence[str]) -> None:
    """They are steps, because a slope would show a peak before it was found. The control is drawn last, on top."""
    # The axis begins just before any curve leaves 0, but spans at least a factor of 10.
    has_risen = np.any([curve > 0 for curve, _, _ in panel.curves.values()], axis=0)
    latest_start = np.searchsorted(panel.evaluations, panel.evaluations[-1] / 10, side="right")
    start = max(0, min(has_risen.argmax(), latest_start) - 1)
    counts = panel.evaluations[start:]
    spacing = math.ceil(len(counts) / _MARKERS_PER_CURVE)
    for k, name in reversed(list(enumerate(algorithms))):
        if name in panel.curves:
            curve, low, high = panel.curves[name][:, start:]
            look = line_style(k)
            shade = min(0.15, 0.8 / len(algorithms)) if k else 0.2
            axes.fill_between(counts, low, high, step="post", color=look["color"], alpha=shade, linewidth=0)
            markers = (k * spacing // len(algorithms), spacing)  # Each line has them at its own places.
            axes.plot(counts, curve, drawstyle="steps-post", lw=0.7 if k else 1.1, markevery=markers, **look)
    axes.set(xscale="log", xlim=(counts[0], counts[-1] * (counts[-1] / counts[0]) ** 0.02))
    is_short = counts[-1] < 50 * counts[0]  # It might hold only one power of ten.
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if is_short else (1,), numticks=5))


def solutions(problem: ProblemFacts, shown: list[Panel], columns: int) -> Figure:
    width = max(1.5, inches(panel.title for panel in shown))
    height = width if len(problem.lower) == 2 else 1.0
    figure, grid = panels(len(shown), (width, height), columns=columns, bottom=0.3, gap=0.15, below=0.0)
    draw_solutions(grid, problem, shown)
    for k, axes in enumerate(grid):
        # Ticks take most of the time to draw, and all panels have the same, so only one panel has them.
        if k == (len(shown) - 1) // columns * columns:
            axes.set_axis_on()
            axes.locator_params(nbins=3)
    return figure


def draw_solutions(grid: list[Axes], problem: ProblemFacts, shown: list[Panel], scale: float = 1.0) -> None:
    """Draw each panel, without ticks. Only built-in problems get a background, as a report runs no user's code."""
    lower, upper = np.array(problem.lower), np.array(problem.upper)
    function = find_problem(problem.name) if problem.builtin else None
    landscape = sample_landscape(function, lower, upper) if function else None
    for k, (axes, panel) in enumerate(zip(grid, shown, strict=True)):
        axes.set_axis_off()
        if k and grid[0].images:  # Shading sorts the whole landscape, so the first panel's image is used again.
            draw_landscape(axes, None, lower, upper, problem.maximize)
            _copy_image(grid[0].images[0], axes)
        else:
            draw_landscape(axes, landscape, lower, upper, problem.maximize)
        if problem.optima is not None:
            draw_optima(axes, np.array(problem.optima), problem.best, panel.found, 7 * scale)
        values = function(panel.x) if panel.f is None and function and len(lower) == 1 else panel.f
        draw_points(axes, panel.x, values, size=3 * scale)
        axes.add_artist(Rectangle((0, 0), 1, 1, transform=axes.transAxes, fill=False, linewidth=0.5, clip_on=False))
        axes.set_title(panel.title)
        if panel.remark:
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
            remark = panel.remark.replace(" ", "\n")
            axes.text(0.5, 0.5, remark, transform=axes.transAxes, ha="center", va="center", bbox=box)
    if len(lower) == 1:
        limits = np.array([axes.get_ylim() for axes in grid])
        for axes in grid:
            axes.set_ylim(limits.min(), limits.max())


def draw_optima(axes: Axes, optima: Floats, best: float | None, found: Bools | None, size: float) -> None:
    """Found and missed ones differ in shape as well as colour. If that is not known, all are grey rings."""
    heights = optima[:, 1] if optima.shape[1] == 2 else np.full(len(optima), best)
    kinds = [(np.ones(len(optima), bool), ("o", "#555555"))] if found is None else [(found, _FOUND), (~found, _MISSED)]
    for rows, (marker, colour) in kinds:
        axes.plot(
            optima[rows, 0], heights[rows], marker, fillstyle="none", color=colour, markersize=size, clip_on=False
        )


def _copy_image(image: AxesImage, axes: Axes) -> None:
    low, high = image.get_clim()
    extent = image.get_extent()
    look: dict[str, Any] = {"origin": "lower", "aspect": "auto", "interpolation": "none"}
    axes.imshow(np.asanyarray(image.get_array()), image.cmap, vmin=low, vmax=high, extent=extent, **look)


def _title(problem: str, labels: Mapping[str, str]) -> str:
    return f"{labels[problem]} = {problem}" if labels.get(problem) else problem
