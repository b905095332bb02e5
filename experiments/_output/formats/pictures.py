"""Figures as PNG and PDF. Matplotlib is loaded only when one is drawn."""

import io
import pkgutil
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from mmopt.experiments._messages import with_progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.transforms import Bbox

_LETTERS_PER_INCH = 17  # In a footnote.


@dataclass(frozen=True)
class Picture:
    name: str  # The stem of its files.
    caption: str
    # A function, or its full name, or the name of one in `_output.figures`. A name is imported only to be drawn.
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
    from mmopt.experiments._output.formats.style import report_style

    drawings = {}
    with report_style(math, **style):
        for picture in with_progress(pictures, "Drawing", "figure"):
            figure = _function(picture.drawer)(*picture.arguments)
            extent = _add_footnote(figure, picture.footnote) if picture.footnote else None
            png, pdf = (_saved(figure, kind, extent) for kind in ("png", "pdf"))
            drawings[picture.name] = Drawing(png, pdf, figure.get_figwidth())
    return drawings


def _function(drawer: "str | Callable[..., Figure]") -> "Callable[..., Figure]":
    if not isinstance(drawer, str):
        return drawer
    return pkgutil.resolve_name(drawer if "." in drawer else f"mmopt.experiments._output.figures.{drawer}")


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
