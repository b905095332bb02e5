"""What `minimize` and `maximize` return."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mmopt._errors import InputError
from mmopt._landscape import draw_landscape, draw_points, sample_landscape
from mmopt._problem import Problem, function_of
from mmopt._types import Bools, Floats

if TYPE_CHECKING:
    import pandas as pd

_PRINTED_ROWS = 20


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Optima:
    """The distinct optima that were found, best first. `len()` is their number.

    Attributes:
        x: Their positions, shape (k, D).
        f: Their values, in the function's own sign and units, shape (k,).
        is_global: Whether each is as good as the best, shape (k,). All are, unless `local=True` was given.
        evaluations: The number of points at which the function was evaluated.
        algorithm: The name of the optimiser.
    """

    x: Floats
    f: Floats
    is_global: Bools
    evaluations: int
    algorithm: str
    _problem: Problem | None

    def __len__(self) -> int:
        return len(self.f)

    def __repr__(self) -> str:
        kinds = {"global": int(self.is_global.sum()), "local": int((~self.is_global).sum())}
        counts = " and ".join(f"{count} {kind}" for kind, count in kinds.items() if count)
        title = f"{counts} optim{'um' if len(self) == 1 else 'a'}, "
        title += f"found by {self.algorithm} in {self.evaluations:,} evaluations"
        columns = [[name, *(f"{v:.8g}" for v in values[:_PRINTED_ROWS])] for name, values in self._columns().items()]
        columns = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
        marks = ["", *("" if is_global else "local" for is_global in self.is_global[:_PRINTED_ROWS])]
        rows = ["  ".join(row).rstrip() for row in zip(*columns, marks, strict=True)]
        more = [f"... and {len(self) - _PRINTED_ROWS} more; see .to_frame()"] * (len(self) > _PRINTED_ROWS)
        return "\n".join([title, *rows, *more])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_problem": None}  # The function may be a lambda, which cannot be pickled.

    def to_frame(self) -> "pd.DataFrame":
        """A row for each optimum: x1, x2, ..., f and is_global."""
        import pandas as pd

        return pd.DataFrame(self._columns() | {"is_global": self.is_global})

    def plot(self, ax: Any = None, *, resolution: int = 100) -> Any:
        """Draw the optima on a function of one or two coordinates, and return the Matplotlib axes.

        This evaluates the function again, outside the budget: at 5 · resolution points in 1-D, and at
        resolution² in 2-D, where lighter is better.
        """
        problem = self._problem
        if problem is None:
            raise InputError("A copied or unpickled result has no function to draw. Plot the original.")
        if problem.dimension > 2:
            raise InputError(f"plot draws functions of 1 or 2 coordinates, not {problem.dimension}. Use .to_frame().")
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(layout="constrained")[1]
        landscape = sample_landscape(function_of(problem), problem.lower, problem.upper, resolution)
        draw_landscape(ax, landscape, problem.lower, problem.upper, problem.maximize)
        draw_points(ax, self.x[self.is_global], self.f[self.is_global], ring=True, size=12, label="global optimum")
        draw_points(ax, self.x, self.f, size=6, label=None if np.all(self.is_global) else "local or global")
        ax.set(xlabel="x1", ylabel="x2" if problem.dimension == 2 else "f")
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
        return ax

    def _columns(self) -> dict[str, Floats]:
        return {f"x{j + 1}": column for j, column in enumerate(self.x.T)} | {"f": self.f}
