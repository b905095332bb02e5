"""A search for the roots of one equation in one unknown, and its result."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mmopt._contract.space import Space
from mmopt._solve.equations.one_unknown.grid import ROOTS, Feature, Kind
from mmopt._solve.equations.one_unknown.scalar_roots import ROUNDING_SHARE, ScalarRootFinder
from mmopt._solve.optima import BRACKETING, Optima, trail_of
from mmopt._solve.request import Request
from mmopt._solve.result import SMALL_MISS, advice_for, nearest_miss, sums_of_squares, vanishing
from mmopt._solve.stopping import BUDGET_IS_SPENT
from mmopt._types import Floats, Rng

_CHECKED_SAMPLES = 8  # An earlier grid is used again if so many of its values are unchanged.
_NEAR_ZERO = 0.01  # As a share of the largest bound.
_SEAM = 1e-9  # Roots this near both ends of a periodic range are one, as a share of the range.
# A minimum is named beside the roots if |f| is below this share of its values at this relative distance.
_CLOSE_MISS, _NEARBY = 1e-3, 0.1
_NAMED_REGIONS = 3
_WORTH_NAMING = 1e-9  # A narrower region of underflow, as a share of the range, is not named if there are roots.


class SeveralEquationsError(Exception):
    """The function has more than one residual, so it has no sign to go by."""


def forgiving(function: Callable[..., Any], bounds: Floats, missing: Any) -> Callable[..., Any]:
    """`function`, with the answer `missing` where `math` refuses a bound or a number near zero.

    The search tries such points on purpose. NumPy would give NaN or infinity there, and so should `math.log(0)`.
    """
    column = int((bounds[:, 1] > bounds[:, 0]).argmax())
    low, high = bounds[column].tolist()
    near_zero = _NEAR_ZERO * max(abs(low), abs(high))

    def call(x: Floats, *args: Any) -> Any:
        position = x[column]
        try:
            return function(x, *args)
        except (ZeroDivisionError, OverflowError, ValueError) as error:
            is_arithmetic = not isinstance(error, ValueError) or str(error).startswith(("math domain", "expected a "))
            if is_arithmetic and (position in (low, high) or abs(position) < near_zero):
                return missing
            raise

    return call


class OneUnknownSearch:
    """Runs a `ScalarRootFinder` on the one coordinate that is not fixed, and turns its findings into a result."""

    def __init__(
        self,
        request: Request,
        space: Space,
        residuals_at: Callable[[Floats], Floats],
        budget: int,
        on_change: Callable[[], None],
    ) -> None:
        self._request, self._space, self._residuals_at = request, space, residuals_at
        self._column = column = int(space.columns[0])
        self._bounds = float(space.lower[column]), float(space.upper[column])
        self._budget, self._typical_size = budget, 0.0
        log = np.broadcast_to(np.array(request.log, object), len(space.lower))[column]
        self.finder = ScalarRootFinder(
            self._evaluate,
            self._bounds,
            budget,
            log=None if log is None else bool(log),
            local=request.local,
            on_change=on_change,
        )
        self._signature = (*self._bounds, bool(request.local), request.atol, request.rtol)

    def run(self, guesses: Floats, rng: Rng) -> None:
        """`guesses` are rows of the box."""
        if not self._resume():
            self.finder.start(guesses[:, self._column].clip(*self._bounds), rng)
        self._typical_size = self.finder.grid.typical_size()
        tolerance = (self._request.atol or 0.0) + (self._request.rtol or 0.0) * self._typical_size
        self.finder.run(tolerance, stop_when_done=self._request.budget is None)

    def result(self, reason_for_stop: str, has_finished: bool, **fields: Any) -> Optima:
        finder = self.finder
        rows = self._listed(*ROOTS)
        root_count = len(rows)
        if self._request.local:
            rows += sorted(self._listed(Kind.MINIMUM), key=lambda feature: abs(feature.f))
        residuals = np.array([row.f for row in rows]).reshape(-1, 1)
        remarks = self._remarks(has_roots=root_count > 0, stopped_early=bool(reason_for_stop))
        ending = reason_for_stop
        if has_finished and not ending:
            is_spent = finder.evaluations >= finder.budget
            ending = BUDGET_IS_SPENT if is_spent else "It stopped because finer grids showed no new root."
        features = [(str(feature.kind), *dataclasses.astuple(feature)[1:]) for feature in finder.features]
        return Optima(
            x=self._in_box(np.array([row.x for row in rows])),
            f=sums_of_squares(residuals),
            residuals=residuals,
            is_global=np.arange(len(rows)) < root_count,
            converged=np.ones(len(rows), bool),
            hits=np.array([row.hits for row in rows], np.int64),
            looks_complete=finder.is_complete(),
            algorithm=BRACKETING,
            _roots=True,
            _ending=ending,
            _remarks=tuple(remarks),
            _trail={"interval": self._signature, "grid": (finder.grid.x, finder.grid.f), "features": features},
            **fields,
        )

    def _in_box(self, positions: Floats) -> Floats:
        rows = np.tile(self._space.lower, (len(positions), 1))
        rows[:, self._column] = positions + 0.0  # Adding 0 turns -0.0 into 0.0.
        return rows

    def _evaluate(self, positions: Floats) -> Floats:
        residuals = self._residuals_at(self._in_box(positions))
        if residuals.shape[1] > 1:
            raise SeveralEquationsError
        self.finder.budget = self._budget - self._request.repeated_calls()
        return residuals[:, 0]

    def _resume(self) -> bool:
        """Take over the samples and findings of an earlier result, if it was for the same function."""
        trail = trail_of(self._request.x0) if isinstance(self._request.x0, Optima) else {}
        if trail.get("interval") != self._signature or min(len(trail["grid"][0]), self._budget) < _CHECKED_SAMPLES:
            return False
        features = [Feature(Kind(kind), *rest) for kind, *rest in trail["features"]]
        x, f = trail["grid"]
        return self.finder.resume(x, f, features, _CHECKED_SAMPLES)

    def _listed(self, *kinds: Kind) -> list[Feature]:
        """The features of these kinds, in rising order. One at both ends of a periodic range is listed once."""
        features = [feature for feature in self.finder.features.of(*kinds) if not self._is_on_a_slope(feature)]
        if not self._space.wraps or len(features) < 2:
            return features
        low, high = self._bounds
        margin = _SEAM * (high - low)
        is_at_both_ends = features[0].low <= low + margin and features[-1].high >= high - margin
        return features[:-1] if is_at_both_ends else features

    def _is_on_a_slope(self, feature: Feature) -> bool:
        """Whether |f| falls away from a minimum or tolerated root on a bound, inwards or across a periodic seam."""
        is_tolerated = ROUNDING_SHARE * self._typical_size < abs(feature.f) <= self.finder.tolerance
        if feature.x not in self._bounds or not (feature.kind is Kind.MINIMUM or is_tolerated):
            return False
        grid = self.finder.grid
        if self._space.wraps:
            return grid.falls_from(0) or grid.falls_from(-1)
        return grid.falls_from(0 if feature.x == grid.low else -1)

    def _remarks(self, *, has_roots: bool, stopped_early: bool) -> list[str]:
        features, name = self.finder.features, self._request.names[self._column]
        remarks = []
        if reason := self.finder.reason_for_doubt():
            remarks.append(f"There may be {'more' if has_roots else 'some'}: {reason}. {advice_for(stopped_early)}")
        if intervals := features.of(Kind.INTERVAL):
            remarks.append(
                f"The function is flat at zero {_regions(intervals, name)}, so rows there stand for lines or regions."
            )
        least_width = _WORTH_NAMING * (self._bounds[1] - self._bounds[0]) if has_roots else 0.0
        vanished = [region for region in features.of(Kind.VANISHED) if region.high - region.low >= least_width]
        if vanished:
            remarks.append(vanishing(_regions(vanished, name)))
        for kind in (Kind.POLE, Kind.JUMP):
            if places := [place for place in features.of(kind) if abs(place.x) >= least_width or kind is Kind.POLE]:
                count = f"a {kind}" if len(places) == 1 else f"{len(places):,} {kind}s, the first"
                remarks.append(f"The sign also changes at {count} at {name} = {places[0].x:.6g}.")
        return remarks if vanished else remarks + self._remark_on_nearest_miss(has_roots)

    def _remark_on_nearest_miss(self, has_roots: bool) -> list[str]:
        """Beside roots, it is named only if it is very nearly one, and is not listed already."""
        misses = self.finder.features.of(Kind.MINIMUM, Kind.DIP, Kind.JUMP)
        grid = self.finder.grid
        if not has_roots and np.isfinite(grid.f).any():
            i = np.lexsort((abs(grid.x), abs(grid.f)))[0]  # A shallow dip has not been descended. NaN sorts last.
            misses.append(Feature(Kind.DIP, grid.x[i], grid.f[i], grid.x[i], grid.x[i]))
        misses = [miss for miss in misses if miss.f]
        if not misses:
            return []
        miss = min(misses, key=lambda feature: abs(feature.f))
        is_inside = self._bounds[0] < miss.x < self._bounds[1]
        is_close = is_inside and miss.kind is not Kind.JUMP and self._is_deep(miss)
        if has_roots and (self._request.local or not is_close):
            return []
        offers_atol = is_inside and abs(miss.f) < SMALL_MISS * self._typical_size
        names = [self._request.names[self._column]]
        return [nearest_miss(np.array([miss.x]), np.array([miss.f]), names, offers_atol=offers_atol)]

    def _is_deep(self, miss: Feature) -> bool:
        """Whether |f| is far smaller there than it is nearby."""
        grid = self.finder.grid
        reach = _NEARBY * min(self._bounds[1] - self._bounds[0], abs(miss.x) or math.inf)
        sides = np.interp([miss.x - reach, miss.x + reach], grid.x, np.abs(grid.f))
        return bool((abs(miss.f) < _CLOSE_MISS * sides).all())


def _regions(regions: list[Feature], name: str) -> str:
    spans = " and ".join(f"[{region.low:.4g}, {region.high:.4g}]" for region in regions[:_NAMED_REGIONS])
    return f"for {name} in {spans}{' and elsewhere' if len(regions) > _NAMED_REGIONS else ''}"
