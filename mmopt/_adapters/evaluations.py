"""Evaluating the points that an external program sends, and judging the solutions that it returns.

Such a program counts for itself, and often passes its budget by a generation. It is allowed to finish, because it
returns its solutions only then, but it learns nothing new and gains nothing.
"""

import math
from array import array
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from mmopt._adapters.process import ProgramProcess
from mmopt._contract.objective import Objective
from mmopt._errors import ContractError
from mmopt._runtime.notes import POOR_VALUE, note, note_overshoot
from mmopt._types import Floats


class EndlessProgramError(Exception):
    """The program has passed its budget by so much that it is not expected to stop."""


class Evaluations:
    """The evaluations of one run of a program. Lower values are better.

    Args:
        name: The program's name, for messages.
        function: Evaluates rows that lie in the box.
        lower: The box's lower bounds.
        upper: The box's upper bounds.
        budget: The evaluations allowed.
        most_excess: The number of points past the budget after which `EndlessProgramError` is raised.
        unusable: What the program is told of a point whose value is NaN or infinite.

    Attributes:
        counted: The rows that the program last showed as its solutions, if any.
        most_rows: No request of a program that is going to stop has more rows.
    """

    def __init__(
        self,
        name: str,
        function: Callable[[Floats], Floats],
        lower: Floats,
        upper: Floats,
        budget: int,
        most_excess: int,
        unusable: float = POOR_VALUE,
    ) -> None:
        self.name = name
        self.dimension = len(lower)
        self.budget = budget
        self.used = 0
        self.excess = 0
        self.counted: Floats | None = None
        self.most_rows = budget + most_excess
        self._function, self._lower, self._upper = function, lower, upper
        self._bounds = list(zip(lower.tolist(), upper.tolist(), strict=True))
        self._most_excess, self._unusable = most_excess, unusable
        # Points are remembered by their hashes, which takes 16 bytes an evaluation in any dimension.
        self._hashes, self._values = array("q"), array("d")
        self._order = np.empty(0, np.intp)
        self._refused: set[int] = set()
        self._sent_outside = array("q")

    def evaluate(self, rows: Floats) -> Floats:
        """The values of the nearest points of the box. Past the budget, only known points get their true values."""
        if len(rows) == 1 and self.used < self.budget and self._is_plain(rows[0].tolist()):
            return self._evaluate_one(rows)
        points = self.clip(rows)
        if (is_outside := self.lie_outside(rows)).any():
            self._sent_outside.extend(_hashes_of(rows[is_outside] + 0.0))
        allowed = min(len(points), self.budget - self.used)
        values = self._function(points[:allowed]) if allowed else np.empty(0)
        if not math.isfinite(values.sum()):
            values[~np.isfinite(values)] = self._unusable
        self._hashes.extend(_hashes_of(points[:allowed]))
        self._values.frombytes(values.tobytes())
        self.used += allowed
        if allowed < len(points):
            values = np.concatenate([values, self._past_the_budget(points[allowed:])])
        if math.isnan(rows.sum()):
            values[np.isnan(rows).any(axis=1)] = self._unusable
        return values

    def show(self, rows: Floats, objective: Objective) -> None:
        """Take the program's solutions so far."""
        if not len(rows):
            return
        if not self.excess:
            objective.show(self.clip(rows))
        elif self.counted is not None and self.were_refused(rows).mean() > 0.5:
            return  # It has moved on without values, or begun another run.
        self.counted = rows

    def counted_or_fail(self, process: ProgramProcess) -> Floats:
        """The solutions of an author's program that does not stop."""
        if self.counted is None:
            advice = "Its call must make a single run, which ends after `budget` or get_maxfes evaluations."
            raise self.endless(process, advice) from None
        return self.counted

    def endless(self, process: ProgramProcess, advice: str) -> ContractError:
        what = f"asked for {self.excess:,} evaluations beyond its budget of {self.budget:,}, and was ended"
        return process.failure(what, advice)

    def clip(self, rows: Floats) -> Floats:
        """The nearest points of the box. A NaN becomes the lower bound, and -0.0 becomes 0.0 to hash like it."""
        return np.fmin(np.fmax(rows, self._lower), self._upper) + 0.0

    def were_evaluated(self, rows: Floats) -> NDArray[np.bool_]:
        """For each row, whether it was evaluated within the budget."""
        return ~np.isnan(self._known_values(_hashes_of(self.clip(rows))))

    def were_refused(self, rows: Floats) -> NDArray[np.bool_]:
        """For each row, whether the program first asked for its value after the budget was spent."""
        return np.array([key in self._refused for key in _hashes_of(self.clip(rows))], bool)

    def were_sent(self, rows: Floats) -> NDArray[np.bool_]:
        """For each row, whether the program asked for its value. For a row outside the box, clipping is no match."""
        sent_outside = np.isin(np.array(_hashes_of(rows + 0.0), np.int64), np.array(self._sent_outside, np.int64))
        return np.where(self.lie_outside(rows), sent_outside, self.were_evaluated(rows) | self.were_refused(rows))

    def hold_values(self, rows: Floats) -> bool:
        """Whether a column consists of values that the program was given, of either sign, so that these are no points.

        A value may lie on a bound, where many programs evaluate. A known point inside the box is no coincidence.
        """
        is_inside = ((rows > self._lower) & (rows < self._upper) & (rows != 0)).any(axis=1)
        if (is_inside & self.were_sent(rows)).any():
            return False
        is_value = np.isin(np.abs(rows), np.abs([*self._values, POOR_VALUE]))
        return bool((is_value.all(axis=0) & rows.any(axis=0)).any())

    def lie_outside(self, rows: Floats) -> NDArray[np.bool_]:
        """For each row, whether it lies outside the box."""
        return np.logical_or.reduce((rows < self._lower) | (rows > self._upper), axis=1)

    def as_rows(self, matrix: Floats) -> Floats | None:
        """The matrix with one point in each row, transposed if it holds them in columns. None if neither fits."""
        if not matrix.size:
            return np.empty((0, self.dimension))
        height, width = matrix.shape
        if height != self.dimension or matrix.shape == (1, 1):
            return matrix if width == self.dimension else None
        evaluated_columns = self.were_evaluated(matrix.T).sum()
        if width == self.dimension:
            return matrix.T if evaluated_columns > self.were_evaluated(matrix).sum() else matrix
        # D points with a column of values have this shape too, and so the columns must be known as points.
        return matrix.T if evaluated_columns or width == 1 else None

    def solutions(self, rows: Floats) -> Floats:
        """The rows that count as solutions, moved into the box. This also reports any overshoot."""
        rows = rows[~np.isnan(rows).any(axis=1)]
        refused = self.were_refused(rows)
        if self.excess:
            note_overshoot(self.name, self.excess, self.budget, len(rows), int(refused.sum()))
        return self.clip(rows[~refused])

    def _is_plain(self, point: list[float]) -> bool:
        """Whether `clip` would leave the point as it is."""
        return 0 not in point and all(low <= x <= high for x, (low, high) in zip(point, self._bounds, strict=True))

    def _evaluate_one(self, row: Floats) -> Floats:
        """Most programs send one point at a time, and for that NumPy's operations cost more than the function."""
        values = self._function(row)
        if not math.isfinite(values[0]):
            values[0] = self._unusable
        self._hashes.append(hash(row.tobytes()))
        self._values.append(values[0])
        self.used += 1
        return values

    def _past_the_budget(self, points: Floats) -> Floats:
        self.excess += len(points)
        if self.excess > self._most_excess:
            raise EndlessProgramError
        # Many programs evaluate their population once more before they choose from it. That tells them nothing new.
        hashes = _hashes_of(points)
        values = self._known_values(hashes)
        unknown = np.isnan(values)
        self._refused.update(hashes[i] for i in np.flatnonzero(unknown))
        values[unknown] = POOR_VALUE
        return values

    def _known_values(self, hashes: list[int]) -> Floats:
        """The values that the points with these hashes were given, or NaN."""
        if not self._hashes:
            return np.full(len(hashes), np.nan)
        known = np.frombuffer(self._hashes, np.int64)
        wanted = np.array(hashes, np.int64)
        if len(self._order) < len(known):
            self._order = known.argsort()
        places = self._order[np.minimum(known.searchsorted(wanted, sorter=self._order), len(known) - 1)]
        return np.where(known[places] == wanted, np.frombuffer(self._values)[places], np.nan)


def whole_run(name: str, objective: Objective, most_excess: int) -> Evaluations:
    """The evaluations of a program that manages the whole budget."""

    def minimised(rows: Floats) -> Floats:
        return -objective(rows)

    return Evaluations(name, minimised, objective.lower, objective.upper, objective.remaining, most_excess)


def final_solutions(rows: Floats, evaluations: Evaluations, objective: Objective) -> Floats:
    """The answer of a program that manages the whole budget, from the rows that it gave."""
    name = evaluations.name
    if len(rows) and np.isnan(rows).any(axis=1).all():
        raise ContractError(f"Every solution that {name} returned holds a NaN. It must return points.")
    if len(rows) and not evaluations.were_sent(rows).any():
        if evaluations.hold_values(rows):
            raise ContractError(f"{name} returned function values instead of points, such as {rows[0].tolist()}.")
        if evaluations.lie_outside(rows).all():
            raise ContractError(
                f"{name} returned solutions that all lie outside the box, such as {rows[0].tolist()}. "
                "It must return points, not their values or counts."
            )
        note("unevaluated", f"{name} evaluated none of the solutions that it returned. Check that they are points.")
    solutions = evaluations.solutions(rows)
    if len(solutions) or objective.best_value == -math.inf:
        return solutions
    note("no solutions", f"{name} returned no solution that counts, so the best point that it evaluated is used.")
    return objective.best_point[None]


def _hashes_of(points: Floats) -> list[int]:
    if len(points) == 1:
        return [hash(points.tobytes())]
    as_bytes = np.ascontiguousarray(points).view(f"V{points.shape[1] * points.itemsize}")
    return list(map(hash, as_bytes.ravel().tolist()))
