"""The repair of a point whose integers leave no feasible value for its other coordinates."""

from collections.abc import Callable

import numpy as np

from mmopt._solving.constraints.fence import Repair, least_step
from mmopt._solving.constraints.reading import Constraints
from mmopt._solving.space import Space
from mmopt._types import Floats, Ints

_MOST_STEPS, _PAIRS_TRIED = 40, 4


def repair_integers(
    start: Repair, axes: Ints, space: Space, constraints: Constraints, repair_reals: Callable[[Floats], Repair]
) -> Repair:
    """Move along these integer axes for as long as that lessens the violation. Constraints only see whole numbers."""

    def violation(slacks: Floats) -> Floats:
        return (constraints.violations(slacks) / constraints.sizes).sum(axis=-1)

    def tried(steps: Floats) -> tuple[Floats, Floats]:
        points = space.stepped(repair.x, steps)
        return points, constraints.slacks(space.to_box(points))

    repair, k = start, len(axes)
    units = np.vstack([np.eye(space.dimension)[axes], -np.eye(space.dimension)[axes]])
    for _ in range(_MOST_STEPS if k else 0):
        if repair.is_feasible or not np.isfinite(repair.slacks).all():
            break
        points, slacks = tried(units)
        changes = np.where(np.isfinite(slacks), slacks - repair.slacks, 0.0)

        # Bolder steps, as if the constraints were linear: Newton's, rounded, and the best pairs of single steps.
        moves = np.maximum((points != repair.x).any(axis=1).reshape(2, k).sum(axis=0), 1)
        normals = (changes[:k] - changes[k:]).T / moves * space.widths[axes]
        lengths = np.linalg.norm(normals, axis=1)
        lengths = np.where(lengths > 0, lengths, np.inf)
        newton = least_step(
            normals / lengths[:, None], -repair.slacks / lengths, constraints.is_equality, repair.x[axes]
        )
        newton = np.outer([1, 0.5], newton * space.widths[axes]).round() @ units[:k]
        pairs = np.argsort(violation(repair.slacks + changes[:, None] + changes), axis=None, kind="stable")
        first, second = np.divmod(pairs[:_PAIRS_TRIED], 2 * k)
        bolder = tried(np.vstack([newton, units[first] + units[second]]))

        violations = violation(np.vstack([slacks, bolder[1]]))
        if not violations.min() < violation(repair.slacks):
            break
        repair = repair_reals(np.vstack([points, bolder[0]])[violations.argmin()])
    return repair
