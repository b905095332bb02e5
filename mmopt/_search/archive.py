"""The archive of the optima that a search has found, and the rule by which they tie. Each keeps its row for good."""

import math
from typing import NamedTuple

import numpy as np

from mmopt._search.local.records import CheckedPoint
from mmopt._types import Bools, Floats, Ints

DEFAULT_RTOL = 5e-11  # Values that differ only around the twelfth digit tie.
INEXACT_RTOL = 1e-5  # This replaces it for a function that is seen to be inexact, such as one that solves an ODE.
# A large constant may have been added to the function, so neither tolerance exceeds this share of the spread.
MAX_SHARE_OF_SPREAD = 1e-7
# The best optimum within both of these is kept, so that it can be named or be found to tie. The first does not apply
# to a function that is rough, since its best value may be 0 but for errors.
RUNNER_UP_RTOL, RUNNER_UP_SHARE_OF_SPREAD = 1e-2, 1e-3
NONZERO_PRECISIONS = 100  # A best value is clearly not 0 if it is so many times its precision.
TWELFTH_DIGIT = 1e-12  # Typed constants explain no gap above this share of the spread.
# A saved result holds rows of this type, so the names must stay. Most are explained in `CheckedPoint`.
DETAILS = np.dtype(
    [
        ("f", float),
        ("precision", float),
        ("radius", float),
        ("converged", bool),
        ("smooth", bool),
        ("flat", bool),
        ("trusted", bool),  # Whether the row counts as an optimum. In a study it need not have converged.
        ("hits", np.int64),  # The independent searches that ended there.
        ("found_at", np.int64),  # The evaluation count at which it was found.
    ]
)


class TieTolerance(NamedTuple):
    """The tolerances.

    Attributes:
        rtol: A share of the best value.
        atol: An amount that is added to that.
        limit: The most that `rtol` may contribute.
        may_widen: Whether `rtol` is a default, which gives way to INEXACT_RTOL and to `error`.
        error: The error that was measured in the function's values.
        error_at: The best value at that time. The error says nothing about a far better optimum.
        possible_error: A far more generous bound on that error. It makes no tie, but a runner-up within it is named.
        spread: The local spread, which is the scale of the values along the gentlest axis at the best optimum.
        widest: The most that the precisions of two values may add to a tie, however coarse they are.
    """

    rtol: float = 0.0
    atol: float = 0.0
    limit: float = math.inf
    may_widen: bool = False
    error: float = 0.0
    error_at: float = 0.0
    possible_error: float = 0.0
    spread: float = math.inf
    widest: float = math.inf

    def margin(self, best: float) -> float:
        return self.atol + max(min(self.rtol * abs(best), self.limit), self.measured_error(best))

    def measured_error(self, best: float) -> float:
        if abs(best - self.error_at) > self.error:
            return 0.0
        return min(self.error, RUNNER_UP_SHARE_OF_SPREAD * self.spread)

    def needs_error(self, best: float, gap: float) -> bool:
        """Whether a value this far below the best ties only through the measured error."""
        return self._replace(error=0.0).margin(best) < gap <= self.atol + self.measured_error(best)

    def widened(self) -> "TieTolerance":
        return self._replace(rtol=INEXACT_RTOL)


def default_tie_tolerance(atol: float, spread: float) -> TieTolerance:
    return TieTolerance(DEFAULT_RTOL, atol, MAX_SHARE_OF_SPREAD * spread, may_widen=True)


class SearchArchive:
    """Parallel searches share one archive.

    A row has `converged` if it passed a check. It is `trusted` if it counts as an optimum: in `minimize` that is the
    same, and in a study it is enough to be located precisely. It `is_global`, trusted or not, if it ties with the
    best value or is a root. It is `wanted` if it is trusted and of the kind that the user asked for.

    Args:
        dimension: That of the unit cube.
        local: Whether local optima are wanted too.
        target: The value of a global optimum, if that is known. For roots it is 0.

    Attributes:
        x: The position of each row, shape (k, D).
        f: Its value, shape (k,).
        details: What else is known of it. The fields are those of DETAILS.
        hessians: Its estimate of the Hessian of −f, or None.
        best: The target, or else the value of the best row.
        best_precision: The precision of that value.
        tie_tolerance: The rule by which values tie with the best. `set_tie_tolerance` changes it.
        tie_margin: How far below `best` a value may lie and count as global, besides the precisions.
        widest_tie: The most that precisions may add to that. In a study it is infinite.
        upper_bound: The highest value that any row may prove to have.
        is_global: Whether each row ties with the best value.
        may_tie: Whether it would if there were no `widest_tie`.
        wanted: The numbers of the trusted rows that the user asked for: the global ones, or with `local` all.
        trusted_x: The positions of all the trusted rows.
        trusted_f: Their values.
        searches: The number of independent searches that have ended.
        revision: It grows whenever a row is added or replaced.
    """

    def __init__(self, dimension: int, *, local: bool = False, target: float | None = None) -> None:
        self.local, self.target = local, target
        self._x, self._details = np.empty((16, dimension)), np.zeros(16, DETAILS)
        self.hessians: list[Floats | None] = []
        self._is_root: list[bool] = []
        self._claimed: set[int] = set()
        self.searches = self.revision = 0
        self.tie_tolerance = TieTolerance()
        self._refresh(0)

    def __len__(self) -> int:
        return len(self.f)

    def set_tie_tolerance(self, ties: TieTolerance) -> None:
        self.tie_tolerance = ties
        self._refresh(len(self))

    @property
    def threshold(self) -> float:
        """The lowest value that is sure to count as global."""
        return self.best - self.tie_margin

    @property
    def is_best_near_zero(self) -> bool:
        """Whether the best value may be 0 but for its precision. That of an unconfirmed row is not known."""
        return not 0 < NONZERO_PRECISIONS * self.best_precision < abs(self.best)

    def point(self, row: int) -> CheckedPoint:
        known = self.details[row]
        f, precision, radius, converged, smooth = known[["f", "precision", "radius", "converged", "smooth"]].item()
        return CheckedPoint(self.x[row].copy(), f, precision, radius, converged, smooth, flat=known["flat"])

    def margin_of(self, row: int) -> float:
        """How much better than the row a point must be to count as better."""
        return min(self.details["precision"][row], self.widest_tie)

    def add(self, point: CheckedPoint, trusted: bool, evaluations: int, hits: int = 1) -> int:
        """Add a new optimum, which was found after so many evaluations. Returns its row."""
        row = len(self)
        if row == len(self._x):
            self._x, self._details = np.vstack([self._x, self._x]), np.concatenate([self._details, self._details])
        self.hessians.append(None)
        self._is_root.append(False)
        self._write(row, point, trusted, hits, evaluations)
        self._refresh(row + 1)
        return row

    def replace(self, row: int, point: CheckedPoint, trusted: bool, evaluations: int) -> None:
        """Put a better point of the same optimum in a row. It counts as found anew if it is clearly better."""
        old = self.details[row].copy()
        is_as_good = point.f - old["f"] <= old["precision"] + point.precision
        self._write(row, point, trusted, old["hits"], old["found_at"] if is_as_good else evaluations)
        self._refresh(len(self))

    def count_search(self, hit: int | None) -> None:
        """Count an independent search. `hit` is the row at which it ended, if that was known before."""
        self.searches += 1
        if hit is not None:
            self.details["hits"][hit] += 1

    def count_earlier_searches(self, searches: int) -> None:
        """Count the searches of an earlier result that this one resumes."""
        self.searches += searches

    def claim_row(self) -> int | None:
        """A wanted row that has not been returned before, or None. So only one search follows up each new optimum."""
        row = next((row for row in self.wanted.tolist() if row not in self._claimed), None)
        if row is not None:
            self._claimed.add(row)
        return row

    def has_unclaimed_row(self) -> bool:
        return not self._claimed.issuperset(self.wanted.tolist())

    def _write(self, row: int, point: CheckedPoint, trusted: bool, hits: int, found_at: int) -> None:
        self._x[row], self.hessians[row], self._is_root[row] = point.x, point.hessian, point.is_root
        checked = (point.f, point.precision, point.radius, point.converged, point.smooth, point.flat)
        self._details[row] = (*checked, trusted, hits, found_at)

    def _refresh(self, size: int) -> None:
        self.revision += 1
        self.x: Floats = self._x[:size]
        self.details = self._details[:size]
        self.f: Floats = self.details["f"].copy()
        precisions, trusted = self.details["precision"], self.details["trusted"]
        if self.target is not None:
            self.best, self.best_precision = self.target, 0.0
        elif size:
            self.best, self.best_precision = float(self.f.max()), float(precisions[self.f.argmax()])
        else:
            self.best, self.best_precision = -math.inf, 0.0
        self.tie_margin = self.tie_tolerance.margin(self.best) if size else 0.0
        self.widest_tie = self.tie_tolerance.widest
        if self.widest_tie < math.inf and not self.is_best_near_zero:
            self.widest_tie = min(self.widest_tie, RUNNER_UP_RTOL * abs(self.best))
        # A row's value and any later value at the same optimum may each be off by the row's precision.
        self.upper_bound = min(float((self.f + 2 * precisions).max(initial=self.best)), self.best + self.widest_tie)
        self.trusted_x, self.trusted_f = self.x[trusted], self.f[trusted]
        if self.target is None:
            self.may_tie: Bools = self.threshold - self.f <= self.best_precision + precisions
            self.is_global: Bools = self.may_tie & (self.threshold - self.f <= self.widest_tie)
        else:
            self.is_global = self.may_tie = np.array(self._is_root, bool) | (self.f >= self.target)
        self.wanted: Ints = np.flatnonzero((self.is_global | self.local) & trusted)
