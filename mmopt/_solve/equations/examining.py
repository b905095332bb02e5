"""A run that examines each row of its archive further, in the user's coordinates and within the budget."""

import abc
import contextlib
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from mmopt._contract.space import Space
from mmopt._search.state import Hooks, SearchState
from mmopt._solve.problem.evaluator import Evaluator
from mmopt._solve.problem.residuals import SumOfSquares
from mmopt._solve.request import Request
from mmopt._solve.solve import Run
from mmopt._types import Bools, Floats, Rng


class OutOfBudgetError(Exception):
    """An examination needs more evaluations than are left."""


class ExaminingRun(Run, abc.ABC):
    """After each local search, `_examine` is called for the rows of the archive that are new or have moved.

    Attributes:
        bounds: Shape (D, 2).
        free: The coordinates that are real and not fixed.
    """

    def __init__(self, request: Request, stack: contextlib.ExitStack) -> None:
        super().__init__(request, stack)
        space = self.space
        self.bounds = np.column_stack([space.lower, space.upper])
        self.free: Bools = np.isin(np.arange(len(space.lower)), space.columns[space.real_axes])
        self._examined: dict[int, bytes] = {}  # The position that each row had when it was examined.
        self._revision = -1
        self._current = threading.local()  # Parallel searches are threads, each with its own evaluator.
        # NaN and infinity are valid answers, so the function's warnings about them are only clutter.
        self._error_modes: dict[str, Any] = {
            kind: "ignore" if mode == "warn" else mode for kind, mode in np.geterr().items()
        }

    @property
    def space(self) -> Space:
        return self.formulation.space

    @property
    def squares(self) -> SumOfSquares:
        assert self.model.squares is not None
        return self.model.squares

    @abc.abstractmethod
    def _rows_to_examine(self) -> list[int]: ...

    @abc.abstractmethod
    def _examine(self, row: int, x: Floats) -> None:
        """`x` is the row's position in the user's coordinates."""

    def search(self) -> None:
        super().search()
        self._examine_new_rows()  # Rows that were restored from an earlier result need no search.

    def residuals_at(self, rows: Floats) -> Floats:
        """The user's residuals at rows of the box, shape (n, m)."""
        evaluator = getattr(self._current, "evaluator", self.evaluator)
        if len(rows) > evaluator.remaining:
            raise OutOfBudgetError
        with np.errstate(**self._error_modes):
            residuals = self.model.raw(rows)
        evaluator.spend(len(rows))
        return residuals

    @contextlib.contextmanager
    def _within_budget(self) -> Iterator[None]:
        """A block of scale-free arithmetic, in which overflow is expected. It ends quietly with the budget."""
        with contextlib.suppress(OutOfBudgetError), np.errstate(all="ignore"):
            yield

    def _new_state(self, evaluator: Evaluator, rng: Rng, sample: tuple[Floats, Floats], hooks: Hooks) -> SearchState:
        def after_search() -> None:
            self._after_search(evaluator, rng)
            hooks.after_search()

        return super()._new_state(evaluator, rng, sample, hooks._replace(after_search=after_search))

    def _after_search(self, evaluator: Evaluator, rng: Rng) -> None:
        """It runs in the thread of the search that has this evaluator and generator."""
        self._current.evaluator = evaluator
        self._examine_new_rows()

    def _explore(self) -> None:
        self._examine_new_rows()
        super()._explore()

    def _mark_as_examined(self, row: int) -> None:
        self._examined[row] = self.archive.x[row].tobytes()

    def _examine_new_rows(self) -> None:
        if self.archive.revision == self._revision or not self.free.any():
            return
        self._revision = self.archive.revision
        for row in self._rows_to_examine():
            if self._examined.get(row) != self.archive.x[row].tobytes():
                self._mark_as_examined(row)
                with self._within_budget():
                    self._examine(row, self.space.to_box(self.archive.x[row]))
