"""`x0`: points to start from, or an earlier result to resume."""

import zlib
from typing import Any

import numpy as np

from mmopt._contract.box import as_rows
from mmopt._contract.objective import Objective
from mmopt._contract.space import LogScale, Space
from mmopt._errors import InputError, whole_number
from mmopt._search.archive import SearchArchive
from mmopt._search.local.records import CheckedPoint
from mmopt._search.local.sampling import rounding_error
from mmopt._search.state import SearchState
from mmopt._solve.calibration.sample import FINGERPRINT_POINTS, Sample
from mmopt._solve.optima import Optima, trail_of
from mmopt._solve.request import Goal, Request
from mmopt._types import Floats, Ints, Rng


class Starts:
    """The user's starting points, and what an earlier result knew.

    A result keeps what is needed to resume it, in a dict that is stored under the name `trail`: its first sample,
    a fingerprint of the values there, and its rows with what their checks found. If the sample gives the same
    fingerprint again, the problem is the same, so the rows keep their checks and hits at the price of one evaluation
    each. If not, they are only points to start from. Results are pickled with that dict, so its keys must stay.

    Attributes:
        points: The starting points, in the user's coordinates.
        trail: The earlier result's trail, if it had the same goal, space, `log` and tolerances for a root. Otherwise
            it is empty.
    """

    def __init__(self, request: Request, space: Space, log: list[bool | None]) -> None:
        self._earlier = earlier = request.x0 if isinstance(request.x0, Optima) else None
        parts = (space.lower, space.upper, space.columns, space.is_integer, space.is_periodic)
        self._signature = (request.goal.name, bool(request.local), *(part.tolist() for part in parts))
        self._log = log
        # Ties are decided anew in each run, but a restored row keeps its verdict on being a root.
        self._root_tolerances = (request.atol or 0.0, request.rtol or 0.0) if request.goal is Goal.ROOTS else None
        self.trail: dict[str, Any] = {}
        if earlier is None:
            rows = _as_points([] if request.x0 is None else request.x0, len(space.lower))
            if (outside := space.is_outside(rows)).any():
                i, j = np.argwhere(outside)[0]
                raise InputError(
                    f"Coordinate {j} of x0 is {rows[i, j]}, outside the bounds [{space.lower[j]}, {space.upper[j]}]."
                )
        else:
            rows = _as_points(earlier.x, len(space.lower))
            rows = rows[~space.is_outside(rows).any(axis=1)]  # The bounds may have been narrowed.
            if self._has_same_options(trail_of(earlier)):
                self.trail = trail_of(earlier)
        self.points = rows

    def _has_same_options(self, trail: dict[str, Any]) -> bool:
        """The defaults serve for the trails of earlier releases."""
        return (
            trail.get("signature") == self._signature
            and trail.get("log", [None] * len(self._log)) == self._log
            and trail.get("root_tolerances", self._root_tolerances) == self._root_tolerances
        )

    def earlier_scales(self) -> dict[int, LogScale]:
        """The logarithmic scales of the space that the trail's points are in."""
        return {j: LogScale(*sizes) for j, sizes in self.trail.get("log_scales", {}).items()}

    def generator(self, seed: int | None) -> Rng:
        """After an earlier result the same seed gives other searches, since a repeated one would be no further hit."""
        if seed is None:
            return np.random.default_rng()
        seed = whole_number("seed", seed, at_least=0)
        earlier = self._earlier
        if earlier is None:
            return np.random.default_rng(seed)
        history = [earlier.evaluations, trail_of(earlier).get("searches", 0), zlib.crc32(earlier.x.tobytes())]
        return np.random.default_rng([seed, *history])

    def recognises(self, sample: Sample) -> bool:
        """Whether the sample shows that the problem is the earlier result's."""
        trail = self.trail
        if not len(trail.get("x", ())):
            return False
        has_same_residuals = np.array_equal(sample.first_residuals, trail.get("residuals", sample.first_residuals))
        return has_same_residuals and np.array_equal(sample.fingerprint, trail["witness"], equal_nan=True)

    def restore(self, archive: SearchArchive, objective: Objective) -> bool:
        """Put the earlier rows in the archive if their values are unchanged too. Returns whether they are."""
        trail = self.trail
        x = trail["x"][: objective.remaining]
        details = trail["facts"][: len(x)]
        is_whole = len(x) == len(trail["x"])
        for f, old in zip(objective(x), details, strict=True):
            if abs(f - old["f"]) > old["precision"] + rounding_error(f):
                return False
        for point, old in zip(x, details, strict=True):
            checked = CheckedPoint(
                point, old["f"], old["precision"], old["radius"], converged=True, smooth=old["smooth"], flat=old["flat"]
            )
            # A saved row has no flag for a root, but only a root's precision reaches zero.
            checked = checked._replace(is_root=bool(-old["f"] <= old["precision"]))
            # A row counts as found late if it came in the second half of both runs together.
            found_at = max(0, old["found_at"] - trail["evaluations"] // 2)
            archive.add(checked, True, found_at, hits=old["hits"] if is_whole else 0)
        archive.count_earlier_searches(trail["searches"])
        self.points = self.points[:0]
        return True

    def new_trail(self, state: SearchState, space: Space, rows: Ints, sample: Sample) -> dict[str, Any]:
        """The trail for a result that lists these rows of the archive."""
        return {
            "signature": self._signature,
            "log": self._log,
            "root_tolerances": self._root_tolerances,
            "log_scales": {j: tuple(scale) for j, scale in space.log_scales.items()},
            "sample": sample.drawn[:FINGERPRINT_POINTS],
            "witness": sample.fingerprint,
            "residuals": sample.first_residuals,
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
