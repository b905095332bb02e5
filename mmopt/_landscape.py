"""Drawing points on a function of one or two coordinates, or on parallel axes. The caller brings Matplotlib's axes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mmopt._types import Bools, Floats

_LINES_IN_LEGEND = 8


def sample_landscape(
    function: Callable[[Floats], Floats], lower: Floats, upper: Floats, resolution: int = 200
) -> Floats:
    """The values on a grid: shape (5 · resolution,) in 1-D, and (resolution, resolution) in 2-D."""
    count = 5 * resolution if len(lower) == 1 else resolution
    grid = np.stack(np.meshgrid(*np.linspace(lower, upper, count).T), axis=-1)
    values = function(grid.reshape(-1, len(lower))).reshape(grid.shape[:-1])
    return np.where(np.isfinite(values), values, np.nan)


def draw_landscape(axes: Any, values: Floats | None, lower: Floats, upper: Floats, maximize: bool) -> None:
    """A curve, or an image in which better is lighter."""
    if values is not None and len(lower) == 1:
        axes.plot(np.linspace(lower[0], upper[0], len(values)), values, color="#777777", linewidth=0.8)
    elif values is not None:
        # Shading by rank shows every basin, however steep the walls around them.
        gain = values if maximize else -values
        shade = np.where(np.isnan(gain), np.nan, np.searchsorted(np.sort(gain, axis=None), gain) / gain.size)
        extent = (lower[0], upper[0], lower[1], upper[1])
        axes.imshow(
            shade**2, "gray", vmin=-0.9, vmax=1.05, origin="lower", extent=extent, aspect="auto", interpolation="none"
        )
    for limit, low, high in zip((axes.set_xlim, axes.set_ylim), lower, upper, strict=False):
        if high > low:
            limit(low, high)


def draw_zero_line(axes: Any, values: Floats) -> None:
    """For a curve whose roots matter. Spikes at poles are cut off, since they would flatten the rest."""
    axes.axhline(0, color="#BBBBBB", linewidth=0.6, zorder=0)
    sizes = np.abs(values[np.isfinite(values)])
    if len(sizes) and sizes.max() > (limit := 3 * np.quantile(sizes, 0.9)) > 0:
        axes.set_ylim(-limit, limit)


def draw_points(
    axes: Any, x: Floats, f: Floats | None, *, ring: bool = False, size: float | None = None, label: str | None = None
) -> None:
    """Blue dots, or vermilion rings. In 1-D their heights are `f`, or 0 if that is not known."""
    height = x[:, 1] if x.shape[1] == 2 else np.zeros(len(x)) if f is None else f
    look = {"fillstyle": "none", "color": "#D55E00", "mew": 0.9} if ring else {"color": "#0050A0", "mew": 0}
    axes.plot(x[:, 0], height, "o", clip_on=False, markersize=size or (7 if ring else 3), label=label, **look)


def draw_parallel_coordinates(
    axes: Any, x: Floats, is_global: Bools, bounds: Floats, log: Bools, names: Sequence[str], label: str
) -> None:
    """A line for each row of `x`, across a vertical axis for each coordinate. Local optima are grey."""
    low, high = np.log10(bounds.T, out=bounds.T.copy(), where=log)
    shown = np.log10(x, out=x.copy(), where=log)
    heights = np.divide(shown - low, high - low, out=np.full(x.shape, 0.5), where=high > low)
    positions = np.arange(len(names))
    axes.vlines(positions, 0, 1, color="#777777", linewidth=0.8)
    look: dict[str, Any]
    for row, height in enumerate(heights[is_global]):
        if is_global.sum() <= _LINES_IN_LEGEND:
            look = {"label": f"{label} {row + 1}"}
        else:
            look = {"label": None if row else label, "color": "#D55E00", "alpha": 0.6}
        axes.plot(positions, height, "o-", markersize=4, zorder=3, **look)
    for row, height in enumerate(heights[~is_global]):
        axes.plot(positions, height, color="#AAAAAA", linewidth=0.8, label=None if row else "local")
    turn = 0 if len(names) <= 10 else 90
    for position, (lower, upper) in zip(positions, bounds, strict=True):
        axes.text(position, -0.02, f"{lower:.3g}", ha="center", va="top", fontsize="small", rotation=turn)
        axes.text(position, 1.02, f"{upper:.3g}", ha="center", va="bottom", fontsize="small", rotation=turn)
    labels = [f"{name} (log)" if is_log else name for name, is_log in zip(names, log, strict=True)]
    axes.set_xticks(positions, labels, rotation=turn)
    axes.set(xlim=(-0.4, len(names) - 0.6), ylim=(-0.12, 1.12), yticks=[], ylabel="position between the bounds")
