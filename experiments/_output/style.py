"""How the report's figures look and are laid out."""

import contextlib
import math
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.textpath import text_to_path

# Okabe and Ito's palette for colour-blind readers, less its yellow, which fades on white.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
_DASHES: list[Any] = ["solid", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.5, 1, 1.5))]
_CJK_FONTS = ["Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC", "Arial Unicode MS"]
FONT_SIZE = 8


@contextlib.contextmanager
def report_style(maths: bool = False, size: float = FONT_SIZE, dpi: int = 170) -> Iterator[None]:
    """Matplotlib's settings for our figures. Text between dollar signs is maths only if asked."""
    installed = {font.name for font in fontManager.ttflist}
    settings = {
        "font.family": ["DejaVu Sans", *(name for name in _CJK_FONTS if name in installed)],
        "font.size": size,
        "axes.titlesize": size,
        "axes.titley": 1.0,  # Fixed, which saves measuring every axis again.
        "axes.titlepad": 4,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "text.parse_math": maths,
        "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
        "savefig.dpi": dpi,
    }
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def line_style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[index // len(COLOURS) % len(_DASHES)]}


def font_size() -> float:
    return float(matplotlib.rcParams["font.size"])


def inches(texts: Iterable[str]) -> float:
    """The width of the widest line of the texts, in the current style."""
    font, widths = FontProperties(size=font_size()), [0.0]
    for line in (line for text in texts for line in text.splitlines()):
        is_math = matplotlib.rcParams["text.parse_math"] and is_math_text(line)
        widths.append(text_to_path.get_text_width_height_descent(line, font, is_math)[0])
    return max(widths) / 72


def panels(
    count: int,
    size: tuple[float, float],
    *,
    columns: int = 4,
    left: float = 0.55,
    right: float = 0.15,
    top: float = 0.0,
    bottom: float = 0.2,
    gap: float = 0.2,
    below: float = 0.27,
) -> tuple[Figure, list[Axes]]:
    """A grid of panels, each with room for a title and ticks, all in inches. Automatic layout is far slower."""
    columns = min(columns, count)
    rows, (width, height), above = math.ceil(count / columns), size, 0.28
    total_width = left + columns * (width + gap) - gap + right
    total_height = top + rows * (above + height + below) + bottom
    figure = Figure(figsize=(total_width, total_height))
    axes = []
    for k in range(count):
        x, y = (
            left + k % columns * (width + gap),
            total_height - top - above - height - k // columns * (above + height + below),
        )
        axes.append(figure.add_axes((x / total_width, y / total_height, width / total_width, height / total_height)))
    return figure, axes
