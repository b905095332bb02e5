"""`x0`: points to start from, or an earlier result to go on with."""

import zlib
from typing import Any

import numpy as np

from mmopt._box import as_rows
from mmopt._climbs.ends import Peak
from mmopt._climbs.scale import rounding_error
from mmopt._errors import InputError, whole_number
from mmopt._optima import Optima, trail_of
from mmopt._solving.request import Request
from mmopt._solving.space import Space
from mmopt._survey.survey import Survey
from mmopt._types import Floats, Ints, Rng

WITNESSES = 100  # At most this many points of a first sample are kept, to know the same function by.


class Starts:
    """A result keeps a trail: its first sample, and its rows in the cube with what their checks found.

    If the same points give the same values again, the problem is the same, so the rows keep their checks and hits at
    the price of one evaluation each. If not, they are only points to start from.

    Attributes:
        points: In the cube.
        trail: The earlier result's, if it was posed in the same way.
    """

    def __init__(self, request: Request, space: Space) -> None:
        given, d = request.x0, len(space.lower)
        posing = (space.lower, space.upper, space.columns, space.whole, space.periodic)
        self._signature = (request.goal.name, bool(request.local), *(part.tolist() for part in posing))
        self._earlier = given if isinstance(given, Optima) else None
        self.trail: dict[str, Any] = {}
        rows = _rows([] if given is None else given.x if self._earlier is not None else given, d)
        outside = space.is_outside(rows)
        if self._earlier is not None:
            rows = rows[~outside.any(axis=1)]  # The bounds may have been narrowed.
            if trail_of(given).get("signature") == self._signature:
                self.trail = trail_of(given)
        elif outside.any():
            i, j = np.argwhere(outside)[0]
            raise InputError(
                f"Coordinate {j} of x0 is {rows[i, j]}, outside the bounds [{space.lower[j]}, {space.upper[j]}]."
            )
        self.points = space.from_box(rows)

    def generator(self, seed: int | None) -> Rng:
        """After an earlier result the same seed gives other searches, since a repeated one would be no further hit."""
        if seed is None:
            return np.random.default_rng()
        seed, earlier = whole_number("seed", seed, at_least=0), self._earlier
        if earlier is None:
            return np.random.default_rng(seed)
        history = [earlier.evaluations, trail_of(earlier).get("searches", 0), zlib.crc32(earlier.x.tobytes())]
        return np.random.default_rng([seed, *history])

    def restore(self, survey: Survey, witness: Floats) -> bool:
        """Enter the earlier rows, if `witness` shows that the problem is the same."""
        trail, atlas = self.trail, survey.atlas
        if not (len(trail.get("x", ())) and np.array_equal(witness, trail["witness"], equal_nan=True)):
            return False
        x, facts = trail["x"][: survey.objective.remaining], trail["facts"]
        values = survey.objective(x)
        if any(abs(f - old["f"]) > old["precision"] + rounding_error(f) for f, old in zip(values, facts, strict=False)):
            return False
        for point, old in zip(x, facts, strict=False):
            peak = Peak(point, old["f"], old["precision"], old["radius"], True, old["smooth"], flat=old["flat"])
            row = atlas.add(peak, True, 0)
            atlas.facts["hits"][row] = old["hits"] * (len(x) == len(facts))
            # So that it counts as late if it came in the second half of both runs together.
            atlas.facts["found_at"][row] = max(0, old["found_at"] - trail["evaluations"] // 2)
        survey.searches, self.points = trail["searches"], self.points[:0]
        return True

    def new_trail(self, survey: Survey, rows: Ints, sample: Floats, witness: Floats) -> dict[str, Any]:
        return {
            "signature": self._signature,
            "sample": sample[:WITNESSES],
            "witness": witness,
            "x": survey.atlas.x[rows],
            "facts": survey.atlas.facts[rows],
            "searches": survey.searches,
            "evaluations": survey.objective.evaluations,
        }


def climb_from(survey: Survey, points: Floats, first: float) -> None:
    """Best first, so that a small budget goes to the best."""
    points = points[: survey.objective.remaining]
    values = survey.objective(points)
    for k in np.argsort(-values, kind="stable"):
        survey.enter(survey.ascend(points[k], first, float(values[k])), independent=False)


def _rows(given: Any, d: int) -> Floats:
    try:
        flat = d == 1 and np.ndim(given) == 1
        return as_rows(np.reshape(given, (-1, 1)) if flat else given, d)[0]
    except ValueError as error:
        raise InputError(f"x0 must be a point, rows of points or an earlier result. {error}") from None
