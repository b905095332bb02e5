"""Coordinates in which the constraints that are active at a point are bounds, so that the usual check applies.

The slack of each active inequality is one coordinate, which starts on its bound 0. The others run along the surface
on which all the active constraints hold. So the check sees that surface's curvature, which tells a saddle from an
optimum.
"""

import contextlib

import numpy as np
from scipy.optimize import nnls

from mmopt._solve.transforms.repair import LocalConstraints, independent_rows
from mmopt._types import Floats

ACTIVE_DISTANCE = 1e-6  # A constraint this near, in the cube, counts as active. The check can still leave it.
NEWTON_STEPS = 30
NEWTON_PROGRESS = 0.7  # Newton's method ends at a step that does not shrink the error by this factor.


class ActiveSetCoordinates:
    """The map from a new unit cube to the surroundings of the feasible point `x`, where f has this gradient.

    Attributes:
        start: Where `x` is in the new cube.
        active: The constraints that are active at `x`, as numbers of slacks.
    """

    def __init__(self, constraints: LocalConstraints, x: Floats, gradient: Floats) -> None:
        self._constraints = constraints
        self._x = x
        d = len(x)
        slacks = constraints.slacks(x)
        self._normals = constraints.normals(x, slacks)
        m = len(slacks)
        lengths = np.linalg.norm(self._normals, axis=1)
        self._lengths = np.where(lengths > 0, lengths, np.inf)
        # The nearer bound of each axis is one more inequality, so these arrays have m + d rows.
        unit_normals = np.vstack([self._normals / self._lengths[:, None], np.diag(np.where(x < 0.5, 1.0, -1.0))])
        to_constraints = np.where(lengths > 0, slacks, np.inf) / np.where(lengths > 0, lengths, 1)
        distances = np.append(to_constraints, np.minimum(x, 1 - x))
        is_equality = np.append(constraints.is_equality, np.zeros(d, bool))
        equalities = np.flatnonzero(is_equality)
        inequalities = np.flatnonzero(~is_equality & (distances < ACTIVE_DISTANCE))
        self.active = {int(row) for row in (*equalities, *inequalities) if row < m and lengths[row]}
        if not self.active:
            self.start = x
            return

        # If more are active than are independent, those with the largest Lagrange multipliers are kept.
        multipliers = _multipliers(unit_normals[inequalities], unit_normals[equalities], gradient)
        by_importance = np.append(equalities, inequalities[np.argsort(-multipliers, kind="stable")])
        chosen = independent_rows(unit_normals, by_importance)
        tangents = np.linalg.svd(unit_normals[chosen])[2][len(chosen) :]
        self._inverse = np.linalg.inv(np.vstack([unit_normals[chosen], tangents]))
        self._equalities = int(is_equality[chosen].sum())  # They get no axis in the new cube.
        self._centre = np.append(distances[chosen], np.full(len(tangents), 0.5))
        # Which of the chosen are constraints and which are bounds, and then their slacks and their axes.
        self._of_constraints, self._of_bounds = np.flatnonzero(chosen < m), np.flatnonzero(chosen >= m)
        self._rows, self._axes = chosen[self._of_constraints], chosen[self._of_bounds] - m
        self._margins = (constraints.margins(self._normals) * ~constraints.is_equality / self._lengths)[self._rows]
        self.start = np.append(np.zeros(len(chosen) - self._equalities), np.full(len(tangents), 0.5))

    def point(self, z: Floats) -> Floats:
        """The feasible point that `z` stands for, or NaN."""
        repair = self._constraints.repair(self._solve(z) if self.active else z, self._x, self._normals)
        return repair.x if repair.is_feasible else np.full(len(self._x), np.nan)

    def _solve(self, z: Floats) -> Floats:
        """Find the point that has the slacks which `z` asks for, by Newton's method with the normals at the centre."""
        wanted = np.append(np.zeros(self._equalities), z)
        x = best = np.clip(self._x + self._inverse @ (wanted - self._centre), 0, 1)
        off_the_bounds = np.abs(self._x[self._axes].round() - wanted[self._of_bounds])
        least = np.inf
        for _ in range(NEWTON_STEPS):
            x[self._axes] = off_the_bounds
            distances = (self._constraints.slacks(x) / self._lengths)[self._rows]
            errors = wanted[self._of_constraints] + self._margins - distances
            error = np.abs(errors).max(initial=0)
            if not error < NEWTON_PROGRESS * least:
                break
            best, least = x, error
            if error <= self._constraints.resolution / 2:
                break
            x = np.clip(x + self._inverse[:, self._of_constraints] @ errors, 0, 1)
        return best


def _multipliers(inequalities: Floats, equalities: Floats, gradient: Floats) -> Floats:
    """Estimates of the inequalities' Lagrange multipliers, from the unit normals. They are 0 where that fails."""
    if len(inequalities) > 1 and gradient.any():
        with contextlib.suppress(RuntimeError, np.linalg.LinAlgError):
            system = np.vstack([inequalities, equalities, -equalities]).T
            return nnls(system, -gradient / np.abs(gradient).max())[0][: len(inequalities)]
    return np.zeros(len(inequalities))
