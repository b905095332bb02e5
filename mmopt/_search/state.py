"""The state of one search for all optima. It runs local searches, and records their results in the archive.

An optimiser decides where each local search starts. The state decides when it may give up, whether its result is
worth checking, and whether that is a new optimum.
"""

import contextlib
import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._contract.space import images_in_cube
from mmopt._search.archive import RUNNER_UP_RTOL, RUNNER_UP_SHARE_OF_SPREAD, SearchArchive
from mmopt._search.box_solver import FLAT_OPTIMUM_WIDTH
from mmopt._search.local.checks.nonsmooth import SEARCH_MARGIN
from mmopt._search.local.cma import GAP_SHARE
from mmopt._search.local.hill_valley import TEST_FRACTIONS
from mmopt._search.local.records import (
    CONVERGED,
    GAIN_MARGIN,
    INFERIOR,
    KNOWN,
    LIKELY_GAINS,
    NONSMOOTH,
    OUT_OF_BUDGET,
    UNDEFINED,
    UNFINISHED,
    CheckedPoint,
    Cutoffs,
    LocalResult,
)
from mmopt._search.solver import CMA_MAX_GROWTH, Method, Solver, Start, Tolerances
from mmopt._search.tie_judge import ErrorProbes, TieJudge
from mmopt._types import Bools, Floats, Ints, Rng

Distances = Callable[[Floats, Floats], Floats]

SAME_POINT = 1e-6
NEIGHBOURS = 2  # The number of nearest rows that are compared with the point.
# Let r be the sum of the two points' radii. They are one optimum, with no test, within SAME_RADII × min(r, SAME_POINT).
SAME_RADII = 3
# Two smooth optima are distinct, with no test, if they are DISTINCT_RADII × r apart and r is below MAX_SHARP_RADIUS.
DISTINCT_RADII, MAX_SHARP_RADIUS = 30, 1e-4
# Every so many gradient searches, one is thorough: it does not give up for slow progress, and goes closer to a known
# optimum. That shows whether the others give up too soon.
THOROUGH_EVERY, THOROUGH_EVERY_IF_LOCAL, THOROUGH_EVERY_AT_FIRST = 8, 4, 3
KNOWN_RADII = (0.02, 0.5)  # The log-uniform range of `Cutoffs.known_radius`, as a deviation in each coordinate.
THOROUGH_RADIUS_SHARE = 0.1
# `Cutoffs.min_progress` stays this many times below the slowest progress of any search that reached an optimum.
PROGRESS_MARGIN, LEAST_MIN_PROGRESS = 10, 1e-12

HANDOVER_GAP = 1e-3  # CMA-ES takes over a failed search that came this near the best value, as a share of the spread.
# Its first step is a few of the failed search's last ones, within limits. BFGS stops farther from a kink than others.
HANDOVER_STEPS = 3
MIN_HANDOVER_STEP, MIN_STEP_AFTER_GRADIENT, MAX_HANDOVER_STEP = 1e-9, 1e-5, 0.01
FOLLOW_UP_STEP = 1e-3
ROOT_CHECKS = 5  # A point that narrowly fails as a root is checked again, until so many searches have reached it.
TIES_AT_A_TIME = 16  # So a plateau of integer points does not take the whole budget at once.


def euclidean_distances(rows: Floats, x: Floats) -> Floats:
    offsets = rows - x
    return np.sqrt(np.einsum("ij,ij->i", offsets, offsets))


def matching_row(
    archive: SearchArchive,
    point: CheckedPoint,
    distances_to: Distances,
    solver: Solver,
    objective: Objective,
    strict: bool,
) -> int | None:
    """The row of the same optimum, or None. Where distance alone cannot tell, the hill-valley test decides."""
    distances = distances_to(archive.x, point.x)
    for row in np.argsort(distances)[:NEIGHBOURS].tolist():
        known = archive.details[row].copy()
        radius = known["radius"] + point.radius
        if distances[row] <= SAME_RADII * min(radius, SAME_POINT):
            return row
        # A flat optimum is wider than the radius that its check reports.
        apart = max(DISTINCT_RADII * radius, FLAT_OPTIMUM_WIDTH if strict else 0.0)
        if point.smooth and known["smooth"] and radius < MAX_SHARP_RADIUS and distances[row] > apart:
            continue
        can_test = objective.remaining >= len(TEST_FRACTIONS)
        if known["flat"] and not can_test and point.f <= known["f"] + known["precision"]:
            return row  # The point is most likely on the same line or plateau.
        level = min(point.f, known["f"]) - point.precision - known["precision"]
        if solver.same_optimum(point.x, archive.x[row].copy(), level):
            return row
    if len(archive) > len(distances):  # A parallel search added a row during the tests.
        return matching_row(archive, point, distances_to, solver, objective, strict)
    return None


class Hooks(NamedTuple):
    """What the owner of a search may add to it.

    Attributes:
        after_search: It is called after each local search has been recorded.
        while_recording: It gives a context manager, within which a result is checked and recorded.
        total_evaluations: It gives the count by which new optima are dated, if that is not the objective's own.
        error_probes: They measure the errors in the function's values, which then do not decide ties.
        mirror_images: It applies symmetries to a point, as `images_in_cube` does.
        after_move: It is called between the optimiser's moves, and may make searches of its own.
    """

    after_search: Callable[[], None] = lambda: None
    while_recording: Callable[[LocalResult], contextlib.AbstractContextManager[None]] = lambda _: (
        contextlib.nullcontext()
    )
    total_evaluations: Callable[[], int] | None = None
    error_probes: ErrorProbes | None = None
    mirror_images: Callable[[Floats, Ints, Bools], Floats] = images_in_cube
    after_move: Callable[["SearchState"], None] = lambda _: None


NO_HOOKS = Hooks()


class SearchState:
    """One search. Parallel searches each have their own state, and share the archive.

    Attributes:
        objective: The function, on the unit cube.
        solver: It makes the local searches and the checks.
        archive: The optima so far.
        tolerances: How exactly the problem is solved.
        rng: The source of random numbers.
        sample: Points that have been evaluated already, and their values.
        distances: It gives the distance from a point to each of some rows.
        mirror_images: See `Hooks`.
    """

    def __init__(
        self,
        objective: Objective,
        solver: Solver,
        archive: SearchArchive,
        tolerances: Tolerances,
        rng: Rng,
        sample: tuple[Floats, Floats],
        distances: Distances = euclidean_distances,
        hooks: Hooks = NO_HOOKS,
    ) -> None:
        self.objective, self.solver, self.archive, self.tolerances = objective, solver, archive, tolerances
        self.rng, self.sample, self.distances, self._hooks = rng, sample, distances, hooks
        self._min_progress, self._gradient_searches = tolerances.min_progress, 0
        self.mirror_images, self._followed_value = hooks.mirror_images, -math.inf
        self._tie_judge = TieJudge(archive, solver, objective, tolerances, hooks.error_probes, self._now)
        self._tied_neighbours: deque[LocalResult] = deque()

    def gradient_search(self, x: Floats, step: float, f: float | None = None) -> LocalResult:
        """Follow the gradient from `x`, with a first step of this length. The result is not yet recorded."""
        archive = self.archive
        if f is None:
            f = float(self.objective(x)) if self.objective.remaining else -math.inf
        if f == -math.inf:
            return LocalResult(x, f, UNDEFINED if self.objective.remaining else OUT_OF_BUDGET)
        self._gradient_searches += 1
        if archive.local:
            period = THOROUGH_EVERY_IF_LOCAL
        else:
            period = THOROUGH_EVERY if len(archive.wanted) else THOROUGH_EVERY_AT_FIRST
        is_thorough = self._gradient_searches % period == 0
        min_progress = 0.0 if is_thorough or archive.local else self._min_progress
        radius = len(x) ** 0.5 * KNOWN_RADII[0] * (KNOWN_RADII[1] / KNOWN_RADII[0]) ** self.rng.random()
        if is_thorough:
            radius *= THOROUGH_RADIUS_SHARE
        cutoffs = Cutoffs(archive.threshold, min_progress, archive.trusted_x, archive.trusted_f, radius)
        result = self.solver.search(Start(Method.GRADIENT, x, step, f), cutoffs)
        if result.outcome == CONVERGED and self._may_be_global(result) and result.slowest_progress > 0:
            safe_progress = max(result.slowest_progress / PROGRESS_MARGIN, LEAST_MIN_PROGRESS)
            self._min_progress = min(self._min_progress, safe_progress)
        return result

    def cma_search(
        self, x: Floats, sigma: float, *, also_known: Floats | None = None, max_growth: float = CMA_MAX_GROWTH
    ) -> LocalResult:
        """Run CMA-ES from `x`. The result is not yet recorded."""
        known = self.archive.x[self.archive.wanted]
        if also_known is not None:
            known = np.vstack([known, also_known])
        cutoffs = Cutoffs(self.archive.threshold, GAP_SHARE, known, np.empty(0), 0.0)
        return self.solver.search(Start(Method.CMA_ES, x, sigma, max_growth=max_growth), cutoffs)

    def filtered_search(self, x: Floats, step: float, known_radius: float) -> LocalResult:
        """Run implicit filtering from `x`. The result is not yet recorded."""
        known = self.archive.x[self.archive.wanted]
        cutoffs = Cutoffs(self.archive.threshold, GAP_SHARE, known, np.empty(0), known_radius)
        return self.solver.search(Start(Method.IMPLICIT_FILTERING, x, step), cutoffs)

    def record(self, result: LocalResult, *, independent: bool = True) -> int | None:
        """Check the result of a search if it is worth that, and put it in the archive. Returns its row, or None.

        A search that began beside a known optimum is not independent, so it adds no hit.
        """
        with self._hooks.while_recording(result):
            row = self._record_and_report(result, independent)
            self._record_tied_neighbours()
        return row

    def follow_up(self) -> None:
        """Search from the best point ever evaluated, if no optimum is as good. Then decide doubtful ties."""
        archive, value = self.archive, self.objective.best_value
        if self.has_seen_better() and value > self._followed_value and len(archive):
            self._followed_value = value
            self.record(self.gradient_search(self.objective.best_point, FOLLOW_UP_STEP, value), independent=False)
        if self.tolerances.strict:
            self._tie_judge.review()
        self._hooks.after_move(self)

    def has_seen_better(self) -> bool:
        """Whether some point was evaluated that is better than any optimum in the archive can be."""
        archive, value = self.archive, self.objective.best_value
        if value <= archive.upper_bound + archive.tie_margin:
            return False
        if value > archive.best + min(self.tolerances.value, archive.widest_tie + archive.tie_margin):
            return True
        # A slightly better value at a known optimum is only luck in rounding.
        distances = self.distances(archive.x, self.objective.best_point)
        return not (archive.is_global & (distances < SAME_POINT)).any()

    def _record_and_report(self, result: LocalResult, independent: bool) -> int | None:
        size = len(self.archive)
        row = self._row_for(result)
        if independent and result.outcome not in UNFINISHED:
            self.archive.count_search(row if row is not None and row < size else None)
        self._hooks.after_search()
        return row

    def _record_tied_neighbours(self) -> None:
        recorded = 0
        while self._tied_neighbours and recorded < TIES_AT_A_TIME and self.objective.remaining:
            result = self._tied_neighbours.popleft()
            if not (self.archive.local or self._may_be_global(result)):
                continue
            if self.distances(self.archive.x, result.x).min(initial=1) > SAME_POINT:
                with self._hooks.while_recording(result):
                    self._record_and_report(result, independent=False)
                recorded += 1

    def _row_for(self, result: LocalResult) -> int | None:
        """The row of the optimum that a search reached, which may be new. It is None if that optimum is not wanted.

        A check is expensive, so it is made only if no known optimum accounts for the result.
        """
        archive = self.archive
        if result.outcome == KNOWN and len(archive):
            return int(self.distances(archive.x, result.x).argmin())
        if result.outcome == OUT_OF_BUDGET or result.f == -math.inf:
            return None
        if self._needs_handover(result):
            return self._row_for(self._continued_by_cma(result))
        is_wanted = self._may_be_global(result) or (archive.local and result.outcome in (CONVERGED, INFERIOR))
        is_runner_up = not is_wanted and self._is_new_runner_up(result)
        if not (is_wanted or is_runner_up):
            return None

        precision, is_smooth = LIKELY_GAINS * result.gain, result.is_from_newton_type
        unchecked = CheckedPoint(result.x, result.f, precision, result.step, converged=False, smooth=is_smooth)
        row = self._matching_row(unchecked)
        if row is not None and self._is_final(row) and result.f <= archive.f[row] + archive.margin_of(row):
            return row
        return self._store(self._check(result, is_runner_up))

    def _store(self, point: CheckedPoint) -> int:
        """Add a checked point to the archive, or let it replace a worse point of the same optimum."""
        archive, row = self.archive, self._matching_row(point)
        is_located = point.precision > 0  # A check that was cut short reports no precision.
        trusted = point.converged or (is_located and not self.tolerances.strict)
        if row is None:
            return archive.add(point, trusted, self._now())
        if not trusted:  # An unconfirmed point must be clearly better than the row.
            margin = archive.margin_of(row)
        elif self._is_final(row):  # Between two confirmed points, the better one stays.
            margin = 0.0
        else:  # A confirmed point replaces a doubtful row unless it is clearly worse.
            margin = -min(point.precision, archive.widest_tie)
        if point.f > archive.f[row] + margin:
            archive.replace(row, point, trusted, self._now())
        return row

    def _may_be_global(self, result: LocalResult) -> bool:
        """Whether the result may prove as good as the best optimum."""
        has_given_up = result.outcome == INFERIOR and result.is_from_newton_type
        possible_gain = 0.0 if has_given_up else self.tolerances.value + GAIN_MARGIN * result.gain
        return self.archive.threshold - result.f <= self.archive.best_precision + possible_gain

    def _is_new_runner_up(self, result: LocalResult) -> bool:
        """Whether it is the best near miss so far. The function's errors may be all that keeps it from a tie."""
        archive = self.archive
        if not self.tolerances.strict or archive.target is not None or result.outcome not in (CONVERGED, INFERIOR):
            return False
        gap, earlier = archive.best - result.f, archive.f[~archive.is_global].max(initial=-math.inf)
        if gap > RUNNER_UP_SHARE_OF_SPREAD * self._tie_judge.spread or result.f <= earlier:
            return False
        return bool(gap <= RUNNER_UP_RTOL * abs(archive.best) or gap <= self._tie_judge.possible_error())

    def _needs_handover(self, result: LocalResult) -> bool:
        """Whether a search failed near the best value. If it reached that value, the check may decide instead."""
        is_left_to_check = result.is_from_newton_type or self.tolerances.noise.level > 0
        if result.outcome != NONSMOOTH or (is_left_to_check and self._may_be_global(result)):
            return False
        return self.archive.local or self.archive.threshold - result.f < HANDOVER_GAP * self.tolerances.spread

    def _continued_by_cma(self, result: LocalResult) -> LocalResult:
        least = MIN_STEP_AFTER_GRADIENT if result.is_from_newton_type else MIN_HANDOVER_STEP
        further = self.cma_search(
            result.x, min(max(HANDOVER_STEPS * result.step, least), MAX_HANDOVER_STEP), max_growth=math.inf
        )
        if further.f > result.f or further.outcome == KNOWN:
            return further
        return further._replace(x=result.x, f=result.f)

    def _is_final(self, row: int) -> bool:
        """Whether the row needs no further check."""
        archive = self.archive
        misses_target = archive.target is not None and not archive.is_global[row]
        deserves_another = misses_target and archive.details["hits"][row] < ROOT_CHECKS
        return bool(archive.details["trusted"][row]) and not deserves_another

    def _check(self, result: LocalResult, is_runner_up: bool) -> CheckedPoint:
        """Polish and test a result. In a study, one that ties with the best optimum is taken as it is."""
        archive, tolerances = self.archive, self.tolerances
        tie = tolerances.search if result.is_from_newton_type else min(tolerances.search, archive.best_precision)
        if not tolerances.strict and abs(archive.best - result.f) <= tie:
            precision = tolerances.value / (SEARCH_MARGIN / 2)
            x, f, hessian = result.x, result.f, result.hessian
            return CheckedPoint(x, f, precision, result.step, converged=False, smooth=False, hessian=hessian)
        point = self.solver.verify(
            result, give_up_below=-math.inf if archive.local or is_runner_up else archive.threshold
        )
        self._tied_neighbours.extend(point.tied_neighbours)
        return point

    def _matching_row(self, point: CheckedPoint) -> int | None:
        return matching_row(self.archive, point, self.distances, self.solver, self.objective, self.tolerances.strict)

    def _now(self) -> int:
        return self._hooks.total_evaluations() if self._hooks.total_evaluations else self.objective.evaluations
