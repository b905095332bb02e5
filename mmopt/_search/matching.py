"""Deciding whether a point is an optimum that the archive holds already."""

from collections.abc import Callable

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._search.archive import Archive
from mmopt._search.box_solver import FLAT_OPTIMUM_WIDTH
from mmopt._search.local.hill_valley import TEST_FRACTIONS
from mmopt._search.local.records import CheckedPoint
from mmopt._search.solver import Solver
from mmopt._types import Floats

Distances = Callable[[Floats, Floats], Floats]

SAME_POINT = 1e-6
NEIGHBOURS = 2  # The number of nearest rows that are compared with the point.
# Let r be the sum of the two points' radii. They are one optimum, with no test, within SAME_RADII × min(r, SAME_POINT).
SAME_RADII = 3
# Two smooth optima are distinct, with no test, if they are DISTINCT_RADII × r apart and r is below MAX_SHARP_RADIUS.
DISTINCT_RADII, MAX_SHARP_RADIUS = 30, 1e-4


def euclidean_distances(rows: Floats, x: Floats) -> Floats:
    offsets = rows - x
    return np.sqrt(np.einsum("ij,ij->i", offsets, offsets))


def matching_row(
    archive: Archive, point: CheckedPoint, distances_to: Distances, solver: Solver, objective: Objective, strict: bool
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
