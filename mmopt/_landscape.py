"""Drawing points on a function of one or two coordinates. The caller brings Matplotlib's axes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mmopt._types import Floats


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


def draw_points(
    axes: Any, x: Floats, f: Floats | None, *, ring: bool = False, size: float | None = None, label: str | None = None
) -> None:
    """Blue dots, or vermilion rings. In 1-D their heights are `f`, or 0 if that is not known."""
    height = x[:, 1] if x.shape[1] == 2 else np.zeros(len(x)) if f is None else f
    look = {"fillstyle": "none", "color": "#D55E00", "mew": 0.9} if ring else {"color": "#0050A0", "mew": 0}
    axes.plot(x[:, 0], height, "o", clip_on=False, markersize=size or (7 if ring else 3), label=label, **look)
