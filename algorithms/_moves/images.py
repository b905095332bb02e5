"""Guesses at further optima, which cost one evaluation each: the images of those that are known."""

import functools
import itertools
from collections import deque

import numpy as np

from mmopt._climbs.ends import TOP, End
from mmopt._survey.survey import Survey
from mmopt._types import Bools, Floats, Ints

_NEIGHBOURS, _MOST_TERMS, _BATCH = 16, 10, 16
# Each image is compared with every optimum. Beyond these numbers of optima it takes fewer neighbours, and then stops.
_MANY, _TOO_MANY = 256, 1500
_BY_NEIGHBOURS = -1  # In place of a symmetry's number.


class Images:
    """The images that are yet to be tried. A symmetry that fails more often than it holds is given up."""

    def __init__(self, survey: Survey) -> None:
        self.survey, self.atlas = survey, survey.atlas
        self.orders, self.flips = symmetries(survey.objective.dimension)
        self.trust = np.zeros(len(self.orders))
        self.alike = 1e-3 * survey.terrain.spread  # An image this near the record is worth a climb.
        self._waiting: deque[tuple[Floats, int, int]] = deque()  # A point, its symmetry and its source.

    def __bool__(self) -> bool:
        if len(self.atlas.goals) > _TOO_MANY:
            return False
        return bool(self._waiting) or not self.atlas.mirrored.issuperset(self.atlas.goals.tolist())

    def try_some(self) -> None:
        atlas, terrain = self.atlas, self.survey.terrain
        for row in [row for row in atlas.goals.tolist() if row not in self.atlas.mirrored][:1]:
            self._add_images_of(row)
        for _ in range(min(_BATCH, len(self._waiting))):
            x, k, source = self._waiting.popleft()
            if (k >= 0 and self.trust[k] < 0) or not (atlas.is_global[source] and self.survey.objective.remaining):
                continue
            nearest, second = np.sort(np.append(terrain.distances(atlas.x[atlas.goals], x), [1, 1]))[:2]
            if nearest > max(1e-5, 0.05 * second * (k == _BY_NEIGHBOURS)):
                self._try(x, k, source, nearest)

    def _add_images_of(self, row: int) -> None:
        self.atlas.mirrored.add(row)
        if self.atlas.is_global[row]:
            x, others = self.atlas.x[row], self.atlas.x[self.atlas.goals]
            turned = np.abs(self.flips - x[self.orders])
            self._waiting.extendleft((turned[k], k, row) for k in reversed(range(len(turned))))
            count = _NEIGHBOURS if len(others) <= _MANY else _NEIGHBOURS // 4
            nearest = np.argsort(self.survey.terrain.distances(others, x), kind="stable")[1 : 1 + count]
            self._waiting.extend((point, _BY_NEIGHBOURS, row) for point in parallelograms(x, others[nearest]))

    def _try(self, x: Floats, k: int, source: int, clearance: float) -> None:
        survey, atlas, peaks = self.survey, self.atlas, len(self.atlas)
        f, bend = float(survey.objective(x)), atlas.bends[source]
        gap = atlas.record - f
        if gap <= 10 * atlas.facts["precision"][source] + atlas.precision:  # It needs no climb, but still its check.
            if k >= 0 and bend is not None:
                signs = 1 - 2 * self.flips[k]
                bend = bend[np.ix_(self.orders[k], self.orders[k])] * np.outer(signs, signs)
            survey.enter(End(x, f, TOP, 1e-7, max(gap, 0), bend), independent=False)
        elif k == _BY_NEIGHBOURS and gap < self.alike:
            survey.enter(survey.ascend(x, 0.01 * clearance, f), independent=False)
            self.alike = self.alike if len(atlas) > peaks else gap / 2
        if k >= 0:
            self.trust[k] += 1 if len(atlas) > peaks else -1


def parallelograms(new: Floats, others: Floats) -> Floats:
    """Each point of the unit cube that makes a parallelogram with `new` and two of `others`, nearest first.

    Before them come the points that take one coordinate from the nearest other optimum, and the reverse.
    """
    j, i = np.tril_indices(len(others), -1)
    one = np.eye(len(new), dtype=bool)[: len(new) * (len(new) > 1) * (len(others) > 0)]
    mixed = [np.where(one, others[:1], new), np.where(one, new, others[:1])] if len(one) else []
    corners = np.stack([others[i] + others[j] - new, new + others[i] - others[j], new + others[j] - others[i]], axis=1)
    points = np.vstack([*mixed, corners.reshape(-1, len(new))])
    return points[((points >= 0) & (points <= 1)).all(axis=1)]


@functools.cache
def symmetries(d: int) -> tuple[Ints, Bools]:
    """Common symmetries of the cube, likeliest first: for each, an order of the coordinates and which are reversed.

    They are the reversal of all or of one, and the exchange of two terms of a model, whose coordinates may be
    listed term by term or kind by kind.
    """
    same, none = np.arange(d), np.zeros(d, bool)
    found = [(same, ~none), *((same, same == j) for j in range(d if d > 1 else 0))]
    for terms in (n for n in range(2, min(d, _MOST_TERMS) + 1) if d % n == 0):
        for table in (same.reshape(terms, -1), same.reshape(-1, terms).T)[: 1 + (terms < d)]:
            for a, b in itertools.combinations(table, 2):
                order = same.copy()
                order[a], order[b] = b, a
                found.insert(len(found) if terms == d else 1, (order, none))
    return np.array([order for order, _ in found]), np.array([flips for _, flips in found])
