"""How figures look and are laid out. All lengths are in inches."""

import contextlib
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from mmopt.experiments._output.formats.formulas import words
from mmopt.experiments._output.formats.tex_text import substitute
from mmopt.experiments._output.formats.wrapping import cut, wrap

# Okabe and Ito's palette for colour-blind readers, less its yellow, which fades on white.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
_DASHES: list[Any] = ["solid", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.5, 1, 1.5))]
_CJK_FONTS = ["Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC", "Arial Unicode MS"]
_MARKERS = "osD^v<>PX"
FONT_SIZE = 8
COLUMN = 3.48  # The width of a column in a journal that has two.
LINE, MARGIN = 0.12, 0.04  # The first is the height of a line of text.
_LEGEND_KEY = 0.5  # The width of a legend's sample line, with the spaces around it.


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
    """The dashes and the marker tell 36 lines apart in grey print."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 3,
        "markeredgewidth": 0.6,
        "markerfacecolor": "white" if index % 2 else None,
    }


def font_size() -> float:
    return float(matplotlib.rcParams["font.size"])


def inches(texts: Iterable[str]) -> float:
    """The width of the widest line of the texts, in the current style."""
    font = FontProperties(size=font_size())
    widths = [0.0]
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
    rows = math.ceil(count / columns)
    width, height = size
    above = 0.28
    total_width = left + columns * (width + gap) - gap + right
    total_height = top + rows * (above + height + below) + bottom
    figure = Figure(figsize=(total_width, total_height))
    axes = []
    for k in range(count):
        row, column = divmod(k, columns)
        from_top = top + above + row * (above + height + below)
        axes.append(axes_at(figure, left + column * (width + gap), from_top, width, height))
    return figure, axes


class Legend:
    """A legend across the top of a figure, in as many columns as fit."""

    def __init__(self, names: Sequence[str], width: float) -> None:
        self.labels = [fitted(name, COLUMN / 2 - _LEGEND_KEY if width == COLUMN else 1.8, 1) for name in names]
        most = max(1, int(width / (inches(self.labels) + _LEGEND_KEY)))
        rows = math.ceil(len(names) / most)
        self.columns = math.ceil(len(names) / max(rows, 1))
        self.height = rows * 1.1 * LINE + MARGIN

    def draw(self, figure: Figure, handles: Sequence[Line2D]) -> None:
        if self.labels:
            spacing = {"handlelength": 3.2, "handletextpad": 0.5, "columnspacing": 1.0, "labelspacing": 0.25}
            edges = {"frameon": False, "borderpad": 0, "borderaxespad": 0.2}
            figure.legend(handles, self.labels, loc="upper center", ncols=self.columns, **spacing, **edges)


def axes_at(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    """Axes whose top is measured from the figure's top."""
    across, down = figure.get_size_inches()
    return figure.add_axes((left / across, 1 - (top + height) / down, width / across, height / down))


def fitted(text: str, max_width: float, most_lines: int) -> str:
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
