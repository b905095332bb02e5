"""A report as one HTML page that holds its own images, and stays small enough to send by mail."""

import base64
import html
import io
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import mmopt
from mmopt.experiments._reports.formats.formulas import as_unicode, convert
from mmopt.experiments._reports.formats.pictures import Drawing

IMAGE_BYTES = 4_500_000  # For all images. Base64 makes that 6 MB, which leaves 2 MB of 8 for the tables.
_SCALES = (1.0, 0.75, 0.55, 0.4, 0.28, 0.2)
_LONGEST_WEBP_SIDE = 16_383


class Image(NamedTuple):
    source: str  # A data URL.
    width: int  # In CSS pixels.


def to_html(document: object, drawings: Mapping[str, Drawing], math: bool) -> str:
    import jinja2
    from markupsafe import Markup

    images = {}
    for name, (kind, content) in _within_limit({name: drawing.png for name, drawing in drawings.items()}).items():
        source = f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
        images[name] = Image(source, round(100 * drawings[name].inches))
    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    environment.filters["shown"] = lambda text: Markup(convert(text, True, html.escape, _formula)) if math else text
    template = environment.from_string((Path(__file__).parents[1] / "page.html").read_text("utf-8"))
    return template.render(document=document, images=images, version=mmopt.__version__)


def _formula(formula: str) -> str:
    def script(sign: str, text: str) -> str:
        return f"<sub>{text}</sub>" if sign == "_" else f"<sup>{text}</sup>"

    return f"<i>{as_unicode(html.escape(formula, quote=False), script)}</i>"


def _within_limit(pngs: Mapping[str, bytes]) -> dict[str, tuple[str, bytes]]:
    """Each image's format and content. While they are too large together, the largest is compressed further."""
    images = {name: ("png", png) for name, png in pngs.items()}
    scales = {name: list(_SCALES) for name in pngs}
    while sum(len(content) for _, content in images.values()) > IMAGE_BYTES and any(scales.values()):
        largest = max((name for name in images if scales[name]), key=lambda name: len(images[name][1]))
        images[largest] = ("webp", _as_webp(pngs[largest], scales[largest].pop(0)))
    return images


def _as_webp(png: bytes, scale: float) -> bytes:
    import PIL.Image

    image, buffer = PIL.Image.open(io.BytesIO(png)).convert("RGB"), io.BytesIO()
    side = min(scale * max(image.size), _LONGEST_WEBP_SIDE)
    image.thumbnail((side, side))
    image.save(buffer, "webp", quality=60, method=1)
    return buffer.getvalue()
