"""Deciding doubtful ties, with further evaluations."""

from collections.abc import Callable

import numpy as np

from mmopt._local.noise import MAX_PROBE_COST
from mmopt._local.records import CONVERGED, LocalResult
from mmopt._objective import Objective
from mmopt._search.archive import Archive
from mmopt._search.solver import Solver, Tolerances
from mmopt._types import Floats

REFINEMENT = 10  # A doubtful tie is decided by values that are this many times more precise than their gap.


class TieJudge:
    """Looks again at the ties of an archive whenever that has changed.

    Args:
        archive: The optima.
        solver: It computes a value more precisely.
        objective: It holds the budget.
        tolerances: They say whether the function is known to be noisy.
        is_inexact: See `Hooks`.
        now: Gives the evaluation count.
    """

    def __init__(
        self,
        archive: Archive,
        solver: Solver,
        objective: Objective,
        tolerances: Tolerances,
        is_inexact: Callable[[Floats, float], bool],
        now: Callable[[], int],
    ) -> None:
        self._archive, self._solver, self._objective = archive, solver, objective
        self._is_noisy, self._is_inexact, self._now = tolerances.noise.level > 0, is_inexact, now
        self._revision_seen, self._refined, self._probed = 0, set[int](), set[int]()

    def review(self) -> None:
        if len(self._archive) < 2 or self._archive.revision == self._revision_seen:
            return
        self._revision_seen = self._archive.revision
        if len(self._archive.wanted) > 1 and not self._is_noisy:
            self._refine_imprecise_values()
        if self._archive.tie_tolerance.may_widen:
            self._widen_if_inexact()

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

    def _widen_if_inexact(self) -> None:
        """If an optimum only just fails to tie, test whether the function is exact enough for that to mean anything."""
        archive, wider = self._archive, self._archive.tie_tolerance.widened()
        just_fails = ~archive.is_global & (archive.best - archive.f <= wider.margin(archive.best))
        candidates = np.flatnonzero(just_fails & archive.details["converged"]).tolist()
        if not candidates:
            return
        for row in (int(archive.f.argmax()), candidates[0]):
            if row not in self._probed and self._objective.remaining >= MAX_PROBE_COST:
                self._probed.add(row)
                if self._is_noisy or self._is_inexact(archive.x[row].copy(), float(archive.f[row])):
                    return archive.set_tie_tolerance(wider)
