"""The mirror move: guesses at further optima, which cost one evaluation each. They are images of the known ones.

An image is a reflection, an exchange of coordinates, or the fourth corner a + b − c of a parallelogram of optima.
"""

import functools
import itertools
from collections import deque
from typing import NamedTuple

import numpy as np

from mmopt._search.local.bfgs import STEP_TOLERANCE
from mmopt._search.local.records import CONVERGED, LocalResult
from mmopt._search.state import SearchState
from mmopt._types import Bools, Floats, Ints

BATCH = 16  # The images that one move tries.
NEIGHBOURS = 16  # A new optimum makes parallelograms with so many others.
# Each image is compared with every optimum. Beyond these numbers of optima, fewer neighbours are used, and then none.
MANY_OPTIMA, TOO_MANY_OPTIMA = 256, 1500
MAX_TERMS = 10  # Exchanges are tried for models with up to so many terms.
# An image is skipped within this distance of a known optimum. A parallelogram's corner is inexact, so it is also
# skipped within a share of its distance to the second nearest.
MIN_DISTANCE, MIN_DISTANCE_SHARE = 1e-5, 0.05
FIRST_PROMISING_GAP = 1e-3  # At first, a corner that is this share of the spread below the best value gets a search.
TIE_PRECISIONS = 10  # An image ties with the best value within so many times its source's precision.
STEP_SHARE = 0.01  # That search's first step, as a share of the distance to the nearest known optimum.


class _Image(NamedTuple):
    x: Floats
    symmetry: int | None  # Its number, or None for the corner of a parallelogram.
    source: int  # The row of the archive whose image it is.


class Mirrors:
    """The images that are yet to be tried. A symmetry that fails more often than it holds is given up."""

    def __init__(self, state: SearchState) -> None:
        self._state, self._archive = state, state.archive
        self._orders, self._flips = symmetries(state.objective.dimension)
        self._scores = np.zeros(len(self._orders))  # For each symmetry, its successes less its failures.
        self._promising_gap = FIRST_PROMISING_GAP * state.tolerances.spread
        self._waiting: deque[_Image] = deque()

    def has_work(self) -> bool:
        if len(self._archive.wanted) > TOO_MANY_OPTIMA:
            return False
        return bool(self._waiting) or self._archive.has_unclaimed_row()

    def try_some(self) -> None:
        """Queue the images of one new optimum, and try a batch of the queue."""
        state, archive = self._state, self._archive
        if (new := archive.claim_row()) is not None:
            self._queue_images_of(new)
        for _ in range(min(BATCH, len(self._waiting))):
            image = self._waiting.popleft()
            is_given_up = image.symmetry is not None and self._scores[image.symmetry] < 0
            if is_given_up or not archive.is_global[image.source] or not state.objective.remaining:
                continue
            nearest, second = np.sort(np.append(state.distances(archive.x[archive.wanted], image.x), [1, 1]))[:2]
            if nearest > max(MIN_DISTANCE, MIN_DISTANCE_SHARE * second if image.symmetry is None else 0.0):
                self._try(image, nearest)

    def _queue_images_of(self, row: int) -> None:
        """The images by symmetry go to the front of the queue, since they are the likelier ones."""
        archive = self._archive
        if not archive.is_global[row]:
            return
        x, others = archive.x[row], archive.x[archive.wanted]
        images = self._state.mirror_images(x, self._orders, self._flips)
        self._waiting.extendleft(_Image(images[k], k, row) for k in reversed(range(len(images))))
        count = NEIGHBOURS if len(others) <= MANY_OPTIMA else NEIGHBOURS // 4
        nearest = np.argsort(self._state.distances(others, x), kind="stable")[1 : 1 + count]
        self._waiting.extend(_Image(corner, None, row) for corner in parallelograms(x, others[nearest]))

    def _try(self, image: _Image, distance_to_known: float) -> None:
        state, archive, size = self._state, self._archive, len(self._archive)
        f, hessian = float(state.objective(image.x)), archive.hessians[image.source]
        gap = archive.threshold - f
        if gap <= TIE_PRECISIONS * archive.details["precision"][image.source] + archive.best_precision:
            # The image is as good as its source, so it needs no search. Its check can use the mirrored Hessian.
            if image.symmetry is not None and hessian is not None:
                order, signs = self._orders[image.symmetry], 1 - 2 * self._flips[image.symmetry]
                hessian = hessian[np.ix_(order, order)] * np.outer(signs, signs)
            state.record(LocalResult(image.x, f, CONVERGED, STEP_TOLERANCE, max(gap, 0), hessian), independent=False)
        elif image.symmetry is None and gap < self._promising_gap:
            state.record(state.gradient_search(image.x, STEP_SHARE * distance_to_known, f), independent=False)
            if len(archive) == size:
                self._promising_gap = gap / 2
        if image.symmetry is not None:
            self._scores[image.symmetry] += 1 if len(archive) > size else -1


def parallelograms(new: Floats, others: Floats) -> Floats:
    """Each point of the unit cube that makes a parallelogram with `new` and two of `others`, nearest first.

    Before them come the points that take one coordinate from the nearest other optimum, and the reverse.
    """
    j, i = np.tril_indices(len(others), -1)
    mixed = []
    if len(new) > 1 and len(others):
        is_taken = np.eye(len(new), dtype=bool)
        mixed = [np.where(is_taken, others[0], new), np.where(is_taken, new, others[0])]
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
    found = [(same, ~none)]
    if d > 1:
        found += [(same, same == j) for j in range(d)]
    for terms in range(2, min(d, MAX_TERMS) + 1):
        if d % terms:
            continue
        by_term, by_kind = same.reshape(terms, -1), same.reshape(-1, terms).T  # Each has a row for each term.
        for layout in (by_term,) if terms == d else (by_term, by_kind):
            for a, b in itertools.combinations(layout, 2):
                order = same.copy()
                order[a], order[b] = b, a
                found.insert(len(found) if terms == d else 1, (order, none))
    return np.array([order for order, _ in found]), np.array([flips for _, flips in found])
