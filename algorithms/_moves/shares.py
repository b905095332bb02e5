"""Sharing a budget among moves, by their weights and their recent success."""

import numpy as np

from mmopt._types import Floats

REWARD = 1.0  # The weight that each new optimum adds to the move that found it.
FADE = 3  # When the evaluations have grown by a factor, a reward has shrunk by this power of it.


class Shares:
    """Every evaluation earns each move some credit, and costs the move that made it one. The richest moves next."""

    def __init__(self, moves: int) -> None:
        self.credit, self.finds, self.weights = np.zeros((3, moves))
        self._active = np.ones(moves, bool)

    def choose(self, weights: Floats, handicaps: Floats) -> int | None:
        """The next move among those with a weight, or None."""
        weights = weights * self._active
        self.weights = np.where(weights > 0, weights + REWARD * self.finds, 0.0)
        return int(np.where(weights > 0, self.credit - handicaps, -np.inf).argmax()) if weights.any() else None

    def charge(self, move: int, start: int, end: int, finds: int) -> None:
        """The move ran between these counts of evaluations, and found so many optima."""
        self.credit += (end - start) * self.weights / self.weights.sum()
        self.credit[move] -= end - start
        self.finds *= (start / max(end, 1)) ** FADE
        self.finds[move] += finds

    def retire(self, move: int) -> None:
        self._active[move] = False
