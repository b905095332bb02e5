"""A report as one HTML page that holds its own images, and stays small enough to send by mail."""

import base64
import html
import io
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import mmopt
from mmopt.experiments._messages import say
from mmopt.experiments._output.formats.formulas import as_unicode, convert
from mmopt.experiments._output.formats.pictures import Drawing

_PAGE_BYTES = 7_200_000  # The images get what the text leaves of this,
_LEAST_IMAGE_BYTES = 1_000_000  # but no less than this.
_SCALES = (1.0, 0.75, 0.55, 0.4, 0.28, 0.2)
_LONGEST_WEBP_SIDE = 16_383


class Image(NamedTuple):
    source: str  # A data URL.
    width: int  # In CSS pixels.


def to_html(document: object, drawings: Mapping[str, Drawing], math: bool) -> str:
    import jinja2
    from markupsafe import Markup

    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    environment.filters["shown"] = lambda text: Markup(convert(text, True, html.escape, _formula)) if math else text
    template = environment.from_string((Path(__file__).parents[1] / "page.html").read_text("utf-8"))

    def page(sources: Mapping[str, str]) -> str:
        images = {name: Image(sources.get(name, ""), round(100 * each.inches)) for name, each in drawings.items()}
        return template.render(document=document, images=images, version=mmopt.__version__)

    text = page({})
    if not drawings:
        return text
    limit = max((_PAGE_BYTES - len(text.encode())) * 3 // 4, _LEAST_IMAGE_BYTES)  # Base64 turns 3 bytes into 4.
    sources = {}
    for name, (kind, content) in _within_limit({name: each.png for name, each in drawings.items()}, limit).items():
        sources[name] = f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
    return page(sources)


def _formula(formula: str) -> str:
    def script(sign: str, text: str) -> str:
        return f"<sub>{text}</sub>" if sign == "_" else f"<sup>{text}</sup>"

    return f"<i>{as_unicode(html.escape(formula, quote=False), script)}</i>"


def _within_limit(pngs: Mapping[str, bytes], limit: int) -> dict[str, tuple[str, bytes]]:
    """Each image's format and content. While they are too large together, the largest is compressed further."""
    images = {name: ("png", png) for name, png in pngs.items()}
    scales = {name: list(_SCALES) for name in pngs}
    if sum(map(len, pngs.values())) > limit:
        say("Compressing the page's images.")
    while sum(len(content) for _, content in images.values()) > limit and any(scales.values()):
        # A reduced image counts for less, so that none becomes unreadable while others are whole.
        weights = {name: len(images[name][1]) * left[0] ** 3 for name, left in scales.items() if left}
        largest = max(weights, key=weights.__getitem__)
        images[largest] = ("webp", _as_webp(pngs[largest], scales[largest].pop(0)))
    return images


def _as_webp(png: bytes, scale: float) -> bytes:
    import PIL.Image

    image = PIL.Image.open(io.BytesIO(png)).convert("RGB")
    buffer = io.BytesIO()
    side = min(scale * max(image.size), _LONGEST_WEBP_SIDE)
    image.thumbnail((side, side))
    image.save(buffer, "webp", quality=60, method=1)
    return buffer.getvalue()
