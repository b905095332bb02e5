"""The constraints in a unit cube of real coordinates, and the repair of a point that breaks them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from mmopt._contract.space import Space
from mmopt._solve.problem.derivatives import finite_differences
from mmopt._solve.transforms.constraints import TOLERANCE, Constraints
from mmopt._solve.transforms.coordinates import LocalCoordinates
from mmopt._types import Bools, Floats, Ints

MARGIN = 2  # In roundings of a point: how far inside an inequality a repair aims, and how near an equality it comes.
NEWTON_STEPS, BISECTIONS = 60, 50
BACKTRACKING = (1.0, 0.3, 0.1, 0.01)  # The shares of a Newton step that are tried.
MIN_BACKTRACKING_ROUNDINGS = 1e3  # A shorter step that fails does so from rounding, so no share of it is tried.
# A step that leaves more than SLOW of the violation is slow. After one that leaves less than FAST, the normals stay.
SLOW, MAX_SLOW_STEPS, FAST = 0.9, 4, 0.01
# A point that no step can repair is accepted this far outside, in the cube, if that is within TOLERANCE.
# It is always accepted within so many roundings.
MAX_OVERSTEP, OVERSTEP_ROUNDINGS = 1e-10, 32
LEEWAY = 1e-6  # As a share of the step. It lets constraints that repeat each other agree, though their normals differ.
FAR = 1e6  # A constraint that is more steps away than this is left out of a step's calculation.
MIN_LAST_RESIDUAL = 1e-8  # A smaller one in least distance programming means that the constraints contradict.
MIN_INDEPENDENT_SHARE = 1e-5  # A normal with less of its length outside the span of the others depends on them.
MAX_STEPS = 40  # Of a repair of the integers.
PAIRS_TRIED = 4  # So many of the most promising pairs of single steps are tried in each round.


class Repair(NamedTuple):
    x: Floats  # If it is not feasible, it is as near as the repair came.
    slacks: Floats
    is_feasible: bool


class LocalConstraints:
    """The user's constraints, as functions of local coordinates.

    Attributes:
        constraints: The same in the user's coordinates.
        is_equality: A flag for each slack.
        resolution: The smallest step that moves a point of the user's box.
    """

    def __init__(self, constraints: Constraints, coordinates: LocalCoordinates) -> None:
        self.constraints, self.is_equality = constraints, constraints.is_equality
        self._coordinates, self.resolution = coordinates, coordinates.resolution

    def slacks(self, x: Floats) -> Floats:
        return self._slacks_of_rows(x[None])[0]

    def normals(self, x: Floats, slacks: Floats) -> Floats:
        """The gradients of the slacks, shape (m, d)."""
        if not self.constraints.has_derivatives:
            return finite_differences(self._slacks_of_rows, x, slacks, self.resolution**0.5).T
        space = self._coordinates.space
        axes = self._coordinates.axes
        point = self._coordinates.to_box(x)
        normals = self.constraints.derivatives(point)[:, space.columns[axes]] * space.jacobian(point)[axes]
        return np.where(np.isfinite(normals), normals, 0.0)

    def margins(self, normals: Floats) -> Floats:
        """How much each slack changes over MARGIN roundings of a point."""
        return MARGIN * self.resolution * np.abs(normals).sum(axis=1)

    def repair(self, x: Floats, feasible: Floats | None = None, normals: Floats | None = None) -> Repair:
        """A feasible point near `x`, by Newton's method. If that fails, one on the way to the point `feasible`.

        `normals` may be those of a point close by.
        """
        repair = self._by_newton(x, normals)
        if repair.is_feasible or feasible is None or self.is_equality.any():
            return repair
        inside, outside = feasible, x
        for _ in range(BISECTIONS):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self.slacks(middle).min() >= 0 else (inside, middle)
        return Repair(inside, self.slacks(inside), True)

    def _slacks_of_rows(self, rows: Floats) -> Floats:
        return self.constraints.slacks(self._coordinates.to_box(rows))

    def _by_newton(self, x: Floats, normals: Floats | None) -> Repair:
        constraints = self.constraints
        slacks = self.slacks(x)
        violations = constraints.violations(slacks)
        if not violations.any() or violations.max() == np.inf:
            return Repair(x, slacks, not violations.any())
        is_stale = normals is not None
        slow_steps = 0
        margins = np.zeros(len(slacks))
        for _ in range(NEWTON_STEPS):
            if not len(x):  # There is no real coordinate to move.
                break
            if normals is None:
                normals = self.normals(x, slacks)
                is_stale = False
            margins = self.margins(normals)
            lengths = np.sqrt((normals * normals).sum(axis=1))
            if (violations <= margins * self.is_equality).all():
                return Repair(x, slacks, True)
            weights = 1 / np.where(lengths > 0, lengths, constraints.sizes)  # They turn slacks into distances.
            distance = np.linalg.norm(violations * weights)
            wanted = np.where(self.is_equality, 0.0, margins) - slacks
            step = shortest_step(normals * weights[:, None], wanted * weights, self.is_equality, x)
            may_backtrack = not (is_stale or distance < MIN_BACKTRACKING_ROUNDINGS * self.resolution)
            for share in BACKTRACKING if may_backtrack else BACKTRACKING[:1]:
                trial = np.clip(x + share * step, 0, 1)
                trial_slacks = self.slacks(trial)
                share_left = np.linalg.norm(constraints.violations(trial_slacks) * weights) / distance
                if share_left < 1:
                    x = trial
                    slacks = trial_slacks
                    violations = constraints.violations(trial_slacks)
                    break
            if not violations.any():
                return Repair(x, slacks, True)
            slow_steps += bool(share_left > SLOW)
            if (share_left >= 1 and not is_stale) or slow_steps > MAX_SLOW_STEPS:
                break
            normals = normals if share_left < FAST else None
            is_stale = True
        return Repair(x, slacks, self._is_excusable(violations, margins / (MARGIN * self.resolution)))

    def _is_excusable(self, violations: Floats, steepness: Floats) -> bool:
        """Whether violations that no step can repair are small enough to be rounding errors."""
        allowed = np.minimum(self.constraints.roundings + MAX_OVERSTEP * steepness, TOLERANCE)
        if not (violations <= np.maximum(allowed, OVERSTEP_ROUNDINGS * self.resolution * steepness)).all():
            return False
        distance = (violations[steepness > 0] / steepness[steepness > 0]).max(initial=0)
        self.constraints.note_excused_distance(min(float(distance), MAX_OVERSTEP))
        return True


def shortest_step(normals: Floats, wanted: Floats, is_equality: Bools, x: Floats) -> Floats:
    """The shortest step p within the cube with normals · p ≥ wanted, or = at equalities. The normals are unit or 0.

    If there is none, it is the step that comes nearest in the violated ones.
    """
    violated = is_equality | (wanted > 0)
    if np.count_nonzero(violated) == 1:
        step = wanted[violated] @ normals[violated]
        if (normals @ step >= wanted)[~violated].all() and 0 <= (x + step).min() <= (x + step).max() <= 1:
            return step
    scale = np.abs(wanted[violated]).max(initial=1e-300)
    unit = np.eye(len(x))
    leeway = LEEWAY * scale
    sides = np.concatenate([wanted - leeway, -wanted[is_equality] - leeway, -x, x - 1])
    near = sides > -FAR * scale
    # This is least distance programming (Lawson and Hanson 1974, chapter 23).
    system = np.vstack([np.vstack([normals, -normals[is_equality], unit, -unit])[near].T, sides[near] / scale])
    target = np.append(np.zeros(len(x)), 1.0)
    try:
        residual = system @ nnls(system, target)[0] - target
        if residual[-1] < -MIN_LAST_RESIDUAL:
            return -scale * residual[:-1] / residual[-1]
    except (RuntimeError, np.linalg.LinAlgError):
        pass
    return np.linalg.lstsq(normals[violated], wanted[violated], rcond=LEEWAY)[0].astype(float)


def independent_rows(normals: Floats, order: Ints) -> Ints:
    """Those of the rows in `order` that are no linear combination of earlier ones."""
    kept = []
    basis = np.empty((0, normals.shape[1]))
    for row in order:
        rest = normals[row] - normals[row] @ basis.T @ basis
        if (length := np.linalg.norm(rest)) > MIN_INDEPENDENT_SHARE * np.linalg.norm(normals[row]):
            kept.append(row)
            basis = np.vstack([basis, rest / length])
    return np.array(kept, np.int64)


def repair_integers(
    start: Repair, axes: Ints, space: Space, constraints: Constraints, repair_reals: Callable[[Floats], Repair]
) -> Repair:
    """Move along these integer axes for as long as that lessens the violation. Constraints only see whole numbers."""

    def violation(slacks: Floats) -> Floats:
        return (constraints.violations(slacks) / constraints.sizes).sum(axis=-1)

    def take(steps: Floats) -> tuple[Floats, Floats]:
        points = space.stepped(repair.x, steps)
        return points, constraints.slacks(space.to_box(points))

    repair, k = start, len(axes)
    if not k:
        return repair
    unit_steps = np.vstack([np.eye(space.dimension)[axes], -np.eye(space.dimension)[axes]])
    for _ in range(MAX_STEPS):
        if repair.is_feasible or not np.isfinite(repair.slacks).all():
            break
        points, slacks = take(unit_steps)
        changes = np.where(np.isfinite(slacks), slacks - repair.slacks, 0.0)

        # Longer steps are chosen as if the constraints were linear: Newton's, rounded, and pairs of single steps.
        cells_apart = np.maximum((points != repair.x).any(axis=1).reshape(2, k).sum(axis=0), 1)  # It is 1 at a bound.
        normals = (changes[:k] - changes[k:]).T / cells_apart * space.widths[axes]
        lengths = np.linalg.norm(normals, axis=1)
        lengths = np.where(lengths > 0, lengths, np.inf)
        newton = shortest_step(
            normals / lengths[:, None], -repair.slacks / lengths, constraints.is_equality, repair.x[axes]
        )
        newton_steps = np.outer([1, 0.5], newton * space.widths[axes]).round() @ unit_steps[:k]
        pairs = np.argsort(violation(repair.slacks + changes[:, None] + changes), axis=None, kind="stable")
        first, second = np.divmod(pairs[:PAIRS_TRIED], 2 * k)
        farther, farther_slacks = take(np.vstack([newton_steps, unit_steps[first] + unit_steps[second]]))

        violations = violation(np.vstack([slacks, farther_slacks]))
        if not violations.min() < violation(repair.slacks):
            break
        repair = repair_reals(np.vstack([points, farther])[violations.argmin()])
    return repair
