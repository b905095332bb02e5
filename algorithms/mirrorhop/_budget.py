"""Sharing a budget among moves, by their weights and their recent success."""

import numpy as np

from mmopt._types import Floats

REWARD = 1.0  # The weight that each new optimum adds to the move that found it.
FADE = 3  # When the evaluations have grown by a factor, a reward has shrunk by this power of that factor.


class BudgetShares:
    """A deficit round robin. Each evaluation earns every move its share of one credit, and costs its own move one.

    The move with the most credit goes next.
    """

    def __init__(self, moves: int) -> None:
        self._credit, self._finds, self._weights = np.zeros((3, moves))
        self._is_active = np.ones(moves, bool)

    def choose(self, weights: Floats, delays: Floats) -> int | None:
        """The next move among those with a weight, or None. A move's delay is taken off its credit."""
        weights = weights * self._is_active
        self._weights = np.where(weights > 0, weights + REWARD * self._finds, 0.0)
        if not weights.any():
            return None
        return int(np.where(weights > 0, self._credit - delays, -np.inf).argmax())

    def charge(self, move: int, start: int, end: int, finds: int) -> None:
        """Note that the move ran between these evaluation counts, and found so many optima."""
        self._credit += (end - start) * self._weights / self._weights.sum()
        self._credit[move] -= end - start
        self._finds *= (start / max(end, 1)) ** FADE
        self._finds[move] += finds

    def retire(self, move: int) -> None:
        """Never choose this move again."""
        self._is_active[move] = False
