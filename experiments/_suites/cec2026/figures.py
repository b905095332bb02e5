"""The figures on CEC 2026. `by_case` has a row for each algorithm and case, with the case's numbers and its scores."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from mmopt.benchmarks._cec2026.cases import problem_title
from mmopt.experiments._output.formats.style import inches, line_style, panels

_MOST_TICKS = 8


def against_dimension(by_case: pd.DataFrame, titles: Mapping[str, str]) -> Figure:
    algorithms = list(by_case.algorithm.unique())
    dimensions = np.unique(by_case.dimension)
    bottom = max(0.2, 0.17 * len(algorithms) - 2.2)  # A long legend needs more height than the panels have.
    figure, grid = panels(len(titles), (2.0, 1.9), right=inches(algorithms) + 0.85, gap=0.45, bottom=bottom)
    handles = [Line2D([], [], linewidth=1.5, **line_style(k)) for k in range(len(algorithms))]
    figure.legend(handles, algorithms, loc="upper right", frameon=False, handlelength=3)
    for axes, (metric, title) in zip(grid, titles.items(), strict=True):
        for k, algorithm in enumerate(algorithms):
            own = by_case[by_case.algorithm == algorithm]
            means = own.groupby("dimension")[metric].mean()
            errors = own.groupby(["dimension", "instance", "variant"])[metric].mean().groupby("dimension").sem()
            axes.errorbar(means.index, means, errors.fillna(0), lw=1.2, clip_on=False, **line_style(k))
        ticks = list(dimensions)
        if len(ticks) > _MOST_TICKS:
            ticks = [d for d in (2, 5, 10, 20, 40, 80) if d <= dimensions[-1]]
        axes.set(title=title, xscale="log", ylim=(0, 1), xlim=(min(ticks) / 1.15, dimensions[-1] * 1.15))
        axes.set_xticks(ticks, map(str, ticks))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.grid(axis="y", color="#e6e6e6", linewidth=0.5)
    figure.supxlabel("dimension", y=0.05 / figure.get_figheight(), size="medium")
    return figure


def problem_grids(by_case: pd.DataFrame) -> Figure:
    algorithms = list(by_case.algorithm.unique())
    titles = [problem_title(pid) for pid in np.unique(by_case.pid)]
    dimensions = np.unique(by_case.dimension)
    size = max(0.38 * len(dimensions), inches(algorithms)), max(0.2 * len(titles), 0.4)
    columns = max(1, min(4, int(7 / size[0])))
    figure, grid = panels(len(algorithms), size, columns=columns, left=inches(titles) + 0.2, bottom=0.15)
    for k, (axes, algorithm) in enumerate(zip(grid, algorithms, strict=True)):
        means = by_case[by_case.algorithm == algorithm].pivot_table("score", "pid", "dimension").to_numpy()
        axes.pcolormesh(means, cmap="cividis", vmin=0, vmax=1, edgecolors="white", linewidth=0.5)
        for i, j in np.argwhere(np.isfinite(means)):
            colour = "w" if means[i, j] < 0.55 else "k"
            axes.text(j + 0.5, i + 0.5, f"{means[i, j]:.2f}", ha="center", va="center", color=colour)
        axes.set_xticks(np.arange(len(dimensions)) + 0.5, map(str, dimensions))
        if k % columns == 0:
            axes.set_yticks(np.arange(len(titles)) + 0.5, titles)
        else:
            axes.set_yticks([])
        axes.tick_params(length=0)
        axes.set(title=algorithm, frame_on=False, ylim=(len(titles), 0))
    figure.supxlabel("dimension", y=0.05 / figure.get_figheight(), size="medium")
    return figure
