"""Deciding doubtful ties, with further evaluations."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Protocol

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._search.archive import RUNNER_UP_SHARE_OF_SPREAD, TWELFTH_DIGIT, SearchArchive
from mmopt._search.local.noise import ERROR_LINE_COST, MAX_PROBE_COST, Roughness
from mmopt._search.local.records import CONVERGED, LocalResult
from mmopt._search.solver import Solver, Tolerances
from mmopt._types import Floats

REFINEMENT = 10  # A doubtful tie is decided by values that are this many times more precise than their gap.
POSSIBLE_ERRORS = 100  # The error at another optimum may be this many times that which is measured at the best one.
# A few lines may miss a solver's kinks, so a rough row is probed again, if so many evaluations are left.
FURTHER_PROBES, SPARE_EVALUATIONS = 2, 800
MIN_SEPARATION = 1e-2  # Closer optima may be ripples of an exact function, which the probes would take for errors.


class ErrorProbes(Protocol):
    """Each method evaluates the function near an optimum `x`, whose value is `f`."""

    def is_inexact(self, x: Floats, f: float) -> bool:
        """Whether the values have tiny jumps."""

    def roughness(self, x: Floats, f: float) -> Roughness:
        """How wrong the values may be through a solver's tolerances."""

    def typing_error(self, x: Floats, f: float) -> float:
        """How much a bound or a constraint that was typed to seven digits could add to the value."""


class TieJudge:
    """Looks again at the ties of an archive whenever that has changed.

    Args:
        archive: The optima.
        solver: It computes a value more precisely.
        objective: It holds the budget.
        tolerances: They say whether the function is known to be noisy.
        probes: They measure the function's errors. Without them, it counts as exact.
        now: Gives the evaluation count.
    """

    def __init__(
        self,
        archive: SearchArchive,
        solver: Solver,
        objective: Objective,
        tolerances: Tolerances,
        probes: ErrorProbes | None,
        now: Callable[[], int],
    ) -> None:
        self._archive, self._solver, self._objective = archive, solver, objective
        self._is_noisy, self._spread = tolerances.noise.level > 0, tolerances.spread
        self._probes, self._now = probes, now
        self._roughness: dict[int, Roughness] = {}  # That of each row which has been probed.
        self._further_probes = Counter[int]()
        self._typing_errors: dict[int, float] = {}
        self._revision_seen, self._refined, self._probed = 0, set[int](), set[int]()

    @property
    def spread(self) -> float:
        """The scale of the values near the best optimum."""
        return min(self._spread, self._archive.tie_tolerance.spread)

    def review(self) -> None:
        if len(self._archive) < 2 or self._archive.revision == self._revision_seen:
            return
        self._revision_seen = self._archive.revision
        if len(self._archive.wanted) > 1 and not self._is_noisy:
            self._refine_imprecise_values()
        if self._archive.tie_tolerance.may_widen and self._probes:
            self._widen_if_inexact(self._probes)
            self._allow_for_errors(self._probes)

    def possible_error(self) -> float:
        """The largest gap to the best optimum that a solver's error might explain. It is 0 for a smooth function."""
        archive = self._archive
        return POSSIBLE_ERRORS * self._roughness_at(int(archive.f.argmax())).error if len(archive) else 0.0

    def _refine_imprecise_values(self) -> None:
        """Where two values tie only because one of them is imprecise, compute that one more precisely."""
        archive = self._archive
        top, precisions = int(archive.f.argmax()), archive.details["precision"].copy()
        gaps = archive.best - archive.f
        explained = archive.tie_margin + REFINEMENT * np.minimum(precisions, precisions[top])
        for row in np.flatnonzero(archive.is_global & (gaps > explained)).tolist():
            coarse = row if precisions[row] > precisions[top] else top
            details = archive.details[coarse]
            if details["smooth"] and details["converged"] and coarse not in self._refined:
                self._refined.add(coarse)
                x, f, hessian = archive.x[coarse].copy(), archive.f[coarse], archive.hessians[coarse]
                known = LocalResult(x, f, CONVERGED, hessian=hessian)
                point = self._solver.verify(known, precision=gaps[row] / REFINEMENT)
                if point.converged:
                    archive.replace(coarse, point, True, self._now())

    def _widen_if_inexact(self, probes: ErrorProbes) -> None:
        """If an optimum only just fails to tie, test whether the function is exact enough for that to mean anything."""
        archive, wider = self._archive, self._archive.tie_tolerance.widened()
        just_fails = ~archive.is_global & (archive.best - archive.f <= wider.margin(archive.best))
        candidates = np.flatnonzero(just_fails & archive.details["converged"]).tolist()
        if not candidates:
            return
        for row in (int(archive.f.argmax()), candidates[0]):
            if row not in self._probed and self._objective.remaining >= MAX_PROBE_COST:
                self._probed.add(row)
                if self._is_noisy or probes.is_inexact(*self._point(row)):
                    return archive.set_tie_tolerance(archive.tie_tolerance.widened())

    def _allow_for_errors(self, probes: ErrorProbes) -> None:
        """Let the best runner-up tie if the function's errors, at it and at the best optimum, explain the gap."""
        archive = self._archive
        others = np.flatnonzero(~archive.is_global & archive.details["converged"])
        if not len(others):
            return
        best, pair = archive.best, (int(archive.f.argmax()), int(others[archive.f[others].argmax()]))
        gap, error = best - archive.f[pair[1]], 0.0
        if gap <= (limit := TWELFTH_DIGIT * self.spread):
            for row in set(pair) - self._typing_errors.keys():
                self._typing_errors[row] = probes.typing_error(*self._point(row))
            error = min(max(self._typing_errors[row] for row in pair), limit)
        if error < gap <= (limit := RUNNER_UP_SHARE_OF_SPREAD * self.spread):
            error = min(self._solver_error(pair), limit)
            if (possible := self.possible_error()) > archive.tie_tolerance.possible_error:
                archive.set_tie_tolerance(archive.tie_tolerance._replace(possible_error=possible))
        if error > archive.tie_tolerance.measured_error(archive.best):
            archive.set_tie_tolerance(archive.tie_tolerance._replace(error=error, error_at=best))

    def _solver_error(self, pair: tuple[int, int]) -> float:
        """A solver errs everywhere, so both rows must be rough. An exact function may have a slight kink near one."""
        if math.dist(*self._archive.x[list(pair)]) < MIN_SEPARATION:
            return 0.0
        if not all(self._roughness_at(row).error for row in pair):
            return 0.0
        for row in pair * FURTHER_PROBES:
            if any(self._roughness[k].is_sharp for k in pair) or self._objective.remaining < SPARE_EVALUATIONS:
                break
            if self._probes and self._further_probes[row] < FURTHER_PROBES:
                self._further_probes[row] += 1
                is_sharp = self._probes.roughness(*self._point(row)).is_sharp
                self._roughness[row] = self._roughness[row]._replace(is_sharp=is_sharp)
        found = [self._roughness[row] for row in pair]
        return max(one.error for one in found) if any(one.is_sharp for one in found) else 0.0

    def _roughness_at(self, row: int) -> Roughness:
        if row not in self._roughness and self._probes and self._objective.remaining > ERROR_LINE_COST:
            self._roughness[row] = self._probes.roughness(*self._point(row))
        return self._roughness.get(row, Roughness())

    def _point(self, row: int) -> tuple[Floats, float]:
        return self._archive.x[row].copy(), float(self._archive.f[row])
