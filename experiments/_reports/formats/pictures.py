"""Figures as PNG and PDF. Matplotlib is loaded only when one is drawn."""

import importlib
import io
import textwrap
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from rich.console import Console
from rich.progress import track

from mmopt.experiments._io.messages import say

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.transforms import Bbox

_LETTERS_PER_INCH = 17  # In a footnote.
_MOST_UNANNOUNCED = 8  # So few figures take only a moment.
_QUIET_SECONDS = 5  # How long a log goes without a line of progress.


@dataclass(frozen=True)
class Picture:
    name: str  # The stem of its files.
    caption: str
    # A function, or the name of one in `_reports.figures`, or "module.function" in `_reports` or starting with
    # "mmopt.". A name is imported only to be drawn.
    drawer: "str | Callable[..., Figure]"
    arguments: tuple[Any, ...]
    footnote: str = ""  # Small print within the figure's own files.


class Drawing(NamedTuple):
    png: bytes
    pdf: bytes
    inches: float  # Its width.


def draw(pictures: Sequence[Picture], *, math: bool = False, **style: Any) -> dict[str, Drawing]:
    """Draw the pictures, with progress on standard error. `style` goes to `report_style`."""
    if not pictures:
        return {}
    from mmopt.experiments._reports.style import report_style

    drawings = {}
    with report_style(math, **style):
        for picture in _with_progress(pictures):
            figure = _function(picture.drawer)(*picture.arguments)
            extent = _add_footnote(figure, picture.footnote) if picture.footnote else None
            png, pdf = (_saved(figure, kind, extent) for kind in ("png", "pdf"))
            drawings[picture.name] = Drawing(png, pdf, figure.get_figwidth())
    return drawings


def _with_progress(pictures: Sequence[Picture]) -> Iterator[Picture]:
    """A bar on a terminal, and in a log a line now and then."""
    console = Console(stderr=True)
    if console.is_terminal:
        yield from track(pictures, "Drawing figures", console=console, transient=True)
        return
    if len(pictures) > _MOST_UNANNOUNCED:
        say(f"Drawing {len(pictures)} figures.")
    last_line = time.monotonic()
    for number, picture in enumerate(pictures, 1):
        if time.monotonic() - last_line > _QUIET_SECONDS:
            say(f"Drawing figure {number} of {len(pictures)}.")
            last_line = time.monotonic()
        yield picture


def _function(drawer: "str | Callable[..., Figure]") -> "Callable[..., Figure]":
    if not isinstance(drawer, str):
        return drawer
    module, _, name = drawer.rpartition(".")
    if not module.startswith("mmopt."):
        module = f"mmopt.experiments._reports.{module or 'figures'}"
    return getattr(importlib.import_module(module), name)


def _add_footnote(figure: "Figure", text: str) -> "Bbox":
    """Write the text below the figure, and return the extent of both, in inches."""
    from matplotlib.transforms import Bbox

    width, height = figure.get_size_inches()
    lines = textwrap.wrap(text, int(_LETTERS_PER_INCH * width))
    figure.text(0.05 / width, -0.03 / height, "\n".join(lines), va="top", size=7)
    return Bbox.from_extents(0, -0.06 - 0.13 * len(lines), width, height)


def _saved(figure: "Figure", kind: str, extent: "Bbox | None") -> bytes:
    buffer = io.BytesIO()
    # Without a date, the same runs give the same file.
    options = {"metadata": {"CreationDate": None}} if kind == "pdf" else {"pil_kwargs": {"compress_level": 3}}
    figure.savefig(buffer, format=kind, bbox_inches=extent, **options)  # type: ignore[arg-type]
    return buffer.getvalue()
