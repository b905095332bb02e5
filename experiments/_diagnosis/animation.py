"""A run over its landscape, as a GIF and as a slider. Matplotlib draws the background once, and both add the marks."""

import base64
import io
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image, ImageDraw, ImageFont

from mmopt._landscape import draw_landscape
from mmopt._types import Floats
from mmopt.experiments._diagnosis.figures import OUTCOME_COLOURS
from mmopt.experiments._diagnosis.watching import Frame, Targets, WatchedRun
from mmopt.experiments._output.formats.style import COLOURS, axes_at, fitted, report_style
from mmopt.experiments._study.planning.plan import ProblemFacts

_DPI = 160
_FRAME_MS, _LAST_FRAME_MS = 150, 2500
# How each kind of mark is drawn, in this order: its colour, its radius in pixels, and its shape.
_MARKS = {
    "recent": (COLOURS[4], 2, "dot"),
    "missed": (COLOURS[1], 7, "square"),
    "lost": (OUTCOME_COLOURS["lost"], 7, "cross"),
    "reached": (OUTCOME_COLOURS["found"], 8, "ring"),
    "shown": ("#0050A0", 3, "dot"),
}


class Animation:
    """Each of `frames` has its label, and for each kind of mark the positions in pixels of `background`."""

    def __init__(self, run: WatchedRun, problem: ProblemFacts, targets: Targets, landscape: Floats | None) -> None:
        self._problem, self._landscape = problem, landscape
        self.title = f"{run.algorithm} on {problem.shown}, run {run.run}"
        is_line = len(problem.lower) == 1
        with report_style():
            height = 2.0 if is_line else 3.2
            figure = Figure(figsize=(3.9, height + 0.8), dpi=_DPI)
            self._axes = axes_at(figure, 0.55, 0.25, 3.2, height)
            draw_landscape(self._axes, landscape, np.array(problem.lower), np.array(problem.upper), problem.maximize)
            self._axes.set_title(fitted(self.title, 3.2, 1), pad=6)
            canvas = FigureCanvasAgg(figure)
            canvas.draw()
        self.background = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        self._optima = self._pixels(targets.x, targets.best if landscape is not None else None)
        self.frames = [self._marks(frame, run) for frame in run.frames]

    def _marks(self, frame: Frame, run: WatchedRun) -> dict[str, Any]:
        is_last = frame is run.frames[-1]
        reached = run.optima["found_at"] <= frame.evaluations
        lost = run.optima["lost_at"] <= frame.evaluations
        label = f"{frame.evaluations:,} evaluations"
        return {
            "label": f"{label}: the returned solutions" if is_last else label,
            "recent": [] if is_last else self._pixels(frame.recent).tolist(),
            "missed": self._optima[~reached].tolist(),
            "lost": self._optima[lost].tolist(),
            "reached": self._optima[reached & ~lost].tolist(),
            "shown": np.unique(self._pixels(frame.shown), axis=0).tolist(),
        }

    def _pixels(self, x: Floats, value: float | None = None) -> np.ndarray:
        """In one dimension a point lies on the drawn curve, unless its value is given."""
        if x.shape[1] == 1:
            curve = np.full(2, 0.5) if self._landscape is None else self._landscape
            grid = np.linspace(self._problem.lower[0], self._problem.upper[0], len(curve))
            heights = np.interp(x[:, 0], grid, curve) if value is None else np.full(len(x), value)
            x = np.column_stack([x, np.nan_to_num(heights, nan=self._axes.get_ylim()[0])])
        across, up = self._axes.transData.transform(x).T
        return np.column_stack([across, self.background.height - up]).round().astype(int)

    def gif(self) -> bytes:
        font = ImageFont.load_default(18)
        images = []
        # One palette for all frames keeps their colours steady, and lets the file hold only what changes.
        background = self.background.quantize(64)
        for frame in self.frames:
            image = background.copy()
            draw = ImageDraw.Draw(image)
            for kind, (colour, r, shape) in _MARKS.items():
                for x, y in frame[kind]:
                    _draw_mark(draw, (x - r, y - r, x + r, y + r), shape, colour)
            draw.text((image.width // 2, image.height - 12), frame["label"], "black", font, anchor="ms")
            images.append(image)
        file = io.BytesIO()
        durations = [_FRAME_MS] * (len(images) - 1) + [_LAST_FRAME_MS]
        duration = durations if len(images) > 1 else _LAST_FRAME_MS
        images[0].save(file, "gif", save_all=True, append_images=images[1:], duration=duration, loop=0, optimize=True)
        return file.getvalue()

    def background_url(self) -> str:
        file = io.BytesIO()
        self.background.convert("L").save(file, "png")
        return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"


def _draw_mark(draw: ImageDraw.ImageDraw, box: tuple[int, int, int, int], shape: str, colour: str) -> None:
    left, top, right, bottom = box
    if shape == "dot":
        draw.ellipse(box, colour)
    elif shape == "ring":
        draw.ellipse(box, outline=colour, width=2)
    elif shape == "square":
        draw.rectangle(box, outline=colour, width=2)
    else:
        draw.line(box, colour, 3)
        draw.line((left, bottom, right, top), colour, 3)


def sliders(animations: dict[str, Animation]) -> str:
    """The markup for these animations, each under the path of its GIF."""
    if not animations:
        return ""
    environment = jinja2.Environment(autoescape=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    template = environment.from_string((Path(__file__).parent / "sliders.html").read_text("utf-8"))
    return template.render(animations=animations, marks=_MARKS)
