"""The repair of a point whose integers leave no feasible value for its other coordinates."""

from collections.abc import Callable

import numpy as np

from mmopt._contract.space import Space
from mmopt._solve.constraints.reading import Constraints
from mmopt._solve.constraints.repair import Repair, shortest_step
from mmopt._types import Floats, Ints

MAX_STEPS = 40
PAIRS_TRIED = 4  # So many of the most promising pairs of single steps are tried in each round.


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
