"""`x0`: points to start from, or an earlier result to resume."""

import zlib
from typing import Any

import numpy as np

from mmopt._box import as_rows
from mmopt._errors import InputError, whole_number
from mmopt._local.records import CheckedPoint
from mmopt._local.sampling import rounding_error
from mmopt._optima import Optima, trail_of
from mmopt._search.state import SearchState
from mmopt._solving.request import Request
from mmopt._space import LogScale, Space
from mmopt._types import Floats, Ints, Rng

FINGERPRINT_POINTS = 100  # At most this many points of a first sample are kept, to recognise the problem by.


class Starts:
    """The user's starting points, and what an earlier result knew.

    A result keeps a trail: its first sample, a fingerprint of the values there, and its rows with what their checks
    found. If the sample gives the same fingerprint again, the problem is the same, so the rows keep their checks and
    hits at the price of one evaluation each. If not, they are only points to start from. Results are pickled with
    their trails, so the keys of a trail must stay.

    Attributes:
        points: The starting points, in the user's coordinates.
        trail: The earlier result's trail, if it had the same goal, space and `log`. Otherwise it is empty.
    """

    def __init__(self, request: Request, space: Space, log: list[bool | None]) -> None:
        self._earlier = earlier = request.x0 if isinstance(request.x0, Optima) else None
        parts = (space.lower, space.upper, space.columns, space.is_integer, space.is_periodic)
        self._signature = (request.goal.name, bool(request.local), *(part.tolist() for part in parts))
        self._log = log
        self.trail: dict[str, Any] = {}
        if earlier is None:
            rows = _as_points([] if request.x0 is None else request.x0, len(space.lower))
            for i, j in np.argwhere(space.is_outside(rows)):
                raise InputError(
                    f"Coordinate {j} of x0 is {rows[i, j]}, outside the bounds [{space.lower[j]}, {space.upper[j]}]."
                )
        else:
            rows = _as_points(earlier.x, len(space.lower))
            rows = rows[~space.is_outside(rows).any(axis=1)]  # The bounds may have been narrowed.
            trail = trail_of(earlier)
            if trail.get("signature") == self._signature and trail.get("log", [None] * len(log)) == log:
                self.trail = trail
        self.points = rows

    def earlier_scales(self) -> dict[int, LogScale]:
        """The logarithmic scales of the space that the trail's points are in."""
        return {j: LogScale(*sizes) for j, sizes in self.trail.get("log_scales", {}).items()}

    def generator(self, seed: int | None) -> Rng:
        """After an earlier result the same seed gives other searches, since a repeated one would be no further hit."""
        if seed is None:
            return np.random.default_rng()
        seed, earlier = whole_number("seed", seed, at_least=0), self._earlier
        if earlier is None:
            return np.random.default_rng(seed)
        history = [earlier.evaluations, trail_of(earlier).get("searches", 0), zlib.crc32(earlier.x.tobytes())]
        return np.random.default_rng([seed, *history])

    def restore(self, state: SearchState, fingerprint: Floats) -> bool:
        """Put the earlier rows in the archive, if the problem is the same. Returns whether it is."""
        trail, archive = self.trail, state.archive
        if not (len(trail.get("x", ())) and np.array_equal(fingerprint, trail["witness"], equal_nan=True)):
            return False
        x = trail["x"][: state.objective.remaining]
        details, is_whole = trail["facts"][: len(x)], len(x) == len(trail["x"])
        for f, old in zip(state.objective(x), details, strict=True):
            if abs(f - old["f"]) > old["precision"] + rounding_error(f):
                return False
        for point, old in zip(x, details, strict=True):
            checked = CheckedPoint(
                point, old["f"], old["precision"], old["radius"], True, old["smooth"], flat=old["flat"]
            )
            # A row counts as found late if it came in the second half of both runs together.
            found_at = max(0, old["found_at"] - trail["evaluations"] // 2)
            archive.add(checked, True, found_at, hits=old["hits"] if is_whole else 0)
        archive.searches, self.points = trail["searches"], self.points[:0]
        return True

    def new_trail(
        self, state: SearchState, space: Space, rows: Ints, sample: Floats, fingerprint: Floats
    ) -> dict[str, Any]:
        """The trail for a result that lists these rows of the archive."""
        return {
            "signature": self._signature,
            "log": self._log,
            "log_scales": {j: tuple(scale) for j, scale in space.log_scales.items()},
            "sample": sample[:FINGERPRINT_POINTS],
            "witness": fingerprint,
            "x": state.archive.x[rows],
            "facts": state.archive.details[rows],
            "searches": state.archive.searches,
            "evaluations": state.objective.evaluations,
        }


def search_from(state: SearchState, points: Floats, step: float) -> None:
    """Make a gradient search from each point. The best go first, so that a small budget is spent on them."""
    points = points[: state.objective.remaining]
    values = state.objective(points)
    for k in np.argsort(-values, kind="stable"):
        state.record(state.gradient_search(points[k], step, float(values[k])), independent=False)


def _as_points(given: Any, d: int) -> Floats:
    try:
        is_list_of_scalars = d == 1 and np.ndim(given) == 1
        return as_rows(np.reshape(given, (-1, 1)) if is_list_of_scalars else given, d)[0]
    except ValueError as error:
        raise InputError(f"x0 must be a point, rows of points or an earlier result. {error}") from None
