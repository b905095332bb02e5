"""Looking for poles and very steep places, and for optima beside them. Few searches from afar reach such an optimum.

A pole shows from far away in the differences of a high order, even where it hardly changes the values. So lines across
the box are evaluated, and each peak of those differences is magnified. They then shrink on a smooth function, and
grow at a pole.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mmopt._search.local.records import EPSILON
from mmopt._search.state import SearchState
from mmopt._types import Floats, Ints

ORDER = 8  # Of the differences.
LINE_POINTS, WINDOW_POINTS = 200, 25  # Of a line across the cube, and of one that magnifies a place.
MIN_ROUNDINGS = 1e5  # A smaller difference, in roundings of the values, says nothing.
PEAK_WIDTH = 8  # A peak is the largest difference within so many points.
PEAKS_A_LINE = 2
LEAST_SPACING, MAX_ROUNDS = 1e-6, 30  # Magnifying ends at this spacing in the cube, or gives up after so many rounds.
# The differences grow by the first factor at a steep place. A fall by the second from the start shows a smooth one.
STEEP_GROWTH, SMOOTH_FALL = 10, 10
SAME_POLE = 1e-2
# The survey may have this share of a search's evaluations, and so many lines for each axis. One pole makes others
# likely, so it then gets the larger share, and must evaluate all its lines.
SURVEY_SHARE, SHARE_WITH_POLES, LINES_AN_AXIS = 0.2, 0.5, 8
# Rays from a pole are evaluated at these distances, both ways along so many axes and random directions.
DISTANCES, AXIS_DIRECTIONS, RANDOM_DIRECTIONS = np.geomspace(1e-6, 0.1, 25), 2, 2
FIRST_POSITION, GOLDEN_RATIO = 0.47, (1 + math.sqrt(5)) / 2  # Not a half, at which many functions are special.

NOT_SURVEYED = "There may be more: it has not looked closely for poles and steep places, which can hide some."

Values = Callable[[Floats], Floats]  # Takes rows of the cube. It may return fewer values if the budget ends.


def poles_near_line(values: Values, base: Floats, axis: int, axes: Ints, known: list[Floats]) -> list[Floats]:
    """The new poles that show on the line through `base` along one axis. They may lie off it along the other `axes`."""
    spacing = 1 / LINE_POINTS
    found: list[Floats] = []
    points, sizes = _differences(values, base, axis, (np.arange(LINE_POINTS) + base[axis]) * spacing)
    surroundings = sliding_window_view(np.pad(sizes, PEAK_WIDTH, "edge"), 2 * PEAK_WIDTH + 1).max(axis=1)
    peaks = 1 + np.flatnonzero(((sizes == surroundings) & (sizes > 0))[1:-1])
    for known_pole in known:
        peaks = peaks[np.linalg.norm(points[peaks] - known_pole, axis=1) > SAME_POLE]
    others_first = np.append(axes[axes != axis], axis)
    for k in peaks[np.argsort(-sizes[peaks])][:PEAKS_A_LINE]:
        if (pole := _magnified(values, points[k], others_first, known + found)) is not None:
            found.append(pole)
    return found


def _differences(values: Values, base: Floats, axis: int, positions: Floats) -> tuple[Floats, Floats]:
    """The centres of the differences along a line, and their sizes. One that says nothing has the size 0."""
    points = np.tile(base, (len(positions), 1))
    points[:, axis] = positions
    f = values(points)
    centres = points[ORDER // 2 : -ORDER // 2]
    if len(f) < len(points):
        return centres, np.zeros(len(centres))
    with np.errstate(all="ignore"):
        sizes = np.abs(np.diff(f, ORDER))
        is_telling = sizes > MIN_ROUNDINGS * EPSILON * sliding_window_view(np.abs(f), ORDER + 1).max(axis=1)
    return centres, np.where(is_telling & np.isfinite(sizes), sizes, 0.0)


def _magnified(values: Values, x: Floats, axes: Ints, known: list[Floats]) -> Floats | None:
    """Follow the largest differences from `x` along each axis in turn, at ever finer spacings. None if they fade."""
    spacing = 1 / LINE_POINTS
    half = WINDOW_POINTS // 2
    first = 0.0
    largest = 0.0
    steepest = x
    for _ in range(MAX_ROUNDS):
        size, is_centred = 0.0, True
        for axis in axes.tolist():
            centre = np.clip(x[axis], half * spacing, 1 - half * spacing)
            positions = np.clip(centre + spacing * np.arange(-half, half + 1), 0, 1)
            points, sizes = _differences(values, x, axis, positions)
            if sizes.any():
                is_centred &= abs(points[sizes.argmax(), axis] - x[axis]) < ORDER / 2 * spacing
                x = points[sizes.argmax()]
                size = max(size, sizes.max())
        if any(math.dist(x, pole) < SAME_POLE for pole in known):
            return None
        first = first or size
        if size > largest:
            largest, steepest = size, x
        if size * SMOOTH_FALL <= first or spacing < LEAST_SPACING:
            break
        if is_centred:
            spacing /= 3
    return steepest if largest > STEEP_GROWTH * first else None


class PoleSurvey:
    """It evaluates lines across the cube, and searches around the poles that they show. Parallel searches share it.

    Attributes:
        is_up_to_date: Whether it has been made, and no part of it has been cut short.
    """

    def __init__(self, axes: Ints) -> None:
        self._axes = axes
        self._poles: list[Floats] = []
        self._lines = self._spent = 0
        self._most_lines = LINES_AN_AXIS * len(axes) if len(axes) > 1 else len(axes)  # One line covers a single axis.
        self._is_busy = False
        self.is_up_to_date = not len(axes)

    def is_due(self, evaluations: int) -> bool:
        """Whether the survey's share of so many evaluations allows another line."""
        share = SHARE_WITH_POLES if self._poles else SURVEY_SHARE
        return not self._is_busy and self._lines < self._most_lines and self._spent <= share * evaluations

    def catch_up(self, state: SearchState, evaluations: int) -> None:
        """Add the lines that are due."""
        objective, axes = state.objective, self._axes
        while self.is_due(evaluations) and objective.remaining > 2 * LINE_POINTS:
            self._is_busy, self.is_up_to_date, before = True, False, objective.evaluations
            # The lines along one axis are spread evenly, however many there will be.
            count, k = divmod(self._lines, len(axes))
            base = state.rng.random(objective.dimension)
            base[axes[k - 1]] = (FIRST_POSITION + count * GOLDEN_RATIO) % 1
            poles = poles_near_line(
                lambda rows: objective(rows[: objective.remaining]), base, axes[k], axes, self._poles
            )
            self._poles += poles
            for pole in poles:
                self._search_around(pole, state)
            self._lines, self._spent = self._lines + 1, self._spent + objective.evaluations - before
            has_enough_lines = not self._poles or self._lines == self._most_lines
            self.is_up_to_date = has_enough_lines and objective.remaining > objective.dimension + 1
            self._is_busy = False

    def _search_around(self, pole: Floats, state: SearchState) -> None:
        """On each of some rays from the pole, search from the nearest point that is better than its neighbours."""
        directions = np.zeros((RANDOM_DIRECTIONS, len(pole)))
        directions[:, self._axes] = state.rng.standard_normal((RANDOM_DIRECTIONS, len(self._axes)))
        along_axes = np.eye(len(pole))[state.rng.permutation(self._axes)[:AXIS_DIRECTIONS]]
        directions = np.vstack([along_axes, directions / np.linalg.norm(directions, axis=1, keepdims=True)])
        for direction in np.unique(np.vstack([directions, -directions]), axis=0):
            points = np.clip(pole + np.outer(DISTANCES, direction), 0, 1)[: state.objective.remaining]
            f = state.objective(points)
            if len(peaks := 1 + np.flatnonzero((f[1:-1] > f[:-2]) & (f[1:-1] > f[2:]))):
                k = peaks[0]
                state.record(state.gradient_search(points[k], DISTANCES[k] / 4, float(f[k])), independent=False)
