"""What `minimize` and its kin return."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from mmopt._errors import InputError
from mmopt._landscape import draw_landscape, draw_points, sample_landscape
from mmopt._problem import Problem, function_of
from mmopt._types import Bools, Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

_PRINTED_ROWS = 20


@dataclass(frozen=True, eq=False)
class Optimum:
    """One row of `Optima`. It unpacks as `x, f`."""

    x: Floats
    f: float
    is_global: bool
    converged: bool
    hits: int

    def __iter__(self) -> Iterator[Any]:
        return iter((self.x, self.f))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Optima:
    """The distinct optima that were found, best first. `len()` is their number, and `for x, f in found` gives each.

    Attributes:
        x: Their positions, shape (k, D).
        f: Their values, in the function's own sign and units, shape (k,).
        is_global: Whether each is as good as the best, shape (k,). All are, unless `local=True` was given.
        converged: Whether each passed a check of being an optimum, shape (k,). Only such rows are listed, unless
            there is none: then the one row is the best point seen. `roots` lists nothing then.
        hits: The number of independent searches that ended at each, shape (k,).
        looks_complete: False if those counts suggest that there are more optima. True is no proof that there are not.
        evaluations: The number of points at which the function was evaluated.
        algorithm: The name of the optimiser.
    """

    x: Floats
    f: Floats
    is_global: Bools
    evaluations: int
    algorithm: str
    converged: Bools = field(default_factory=lambda: np.empty(0, bool))
    hits: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    looks_complete: bool = False
    _problem: Problem | None
    _roots: bool = False
    _remarks: tuple[str, ...] = ()
    _trail: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if len(self.converged) != len(self.f):  # An earlier release made it, and neither checked nor counted.
            vars(self).update(converged=np.zeros(len(self.f), bool), hits=np.zeros(len(self.f), np.int64))

    def __len__(self) -> int:
        return len(self.f)

    def __iter__(self) -> Iterator[Optimum]:
        columns = (self.f, self.is_global, self.converged, self.hits)
        return map(Optimum, self.x.copy(), *(column.tolist() for column in columns))

    def __repr__(self) -> str:
        title = f"{self._headline()} found by {self.algorithm} in {self.evaluations:,} evaluations"
        shown = self._columns() | ({"hits": self.hits} if self.hits.any() else {})
        columns = [[name, *(f"{v:.8g}" for v in values[:_PRINTED_ROWS])] for name, values in shown.items()]
        columns = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
        lesser = "no root" if self._roots else "local"
        marks = ["", *("" if is_global else lesser for is_global in self.is_global[:_PRINTED_ROWS])]
        rows = ["  ".join(row).rstrip() for row in zip(*columns, marks, strict=True)] if len(self) else []
        more = [f"... and {len(self) - _PRINTED_ROWS} more; see .to_frame()"] * (len(self) > _PRINTED_ROWS)
        return "\n".join([title, *rows, *more, *self._remarks])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_problem": None}  # The function may be a lambda, which cannot be pickled.

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(Optima(**state)))

    def to_frame(self) -> "pd.DataFrame":
        """A row for each optimum: x1, x2, ..., f, is_global, converged and hits."""
        import pandas as pd

        return pd.DataFrame(
            self._columns() | {"is_global": self.is_global, "converged": self.converged, "hits": self.hits}
        )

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
        draw_points(
            ax,
            self.x[self.is_global],
            self.f[self.is_global],
            ring=True,
            size=12,
            label="root" if self._roots else "global optimum" if self._is_vouched_for() else "best point",
        )
        draw_points(ax, self.x, self.f, size=6, label=None if np.all(self.is_global) else "local or global")
        ax.set(xlabel="x1", ylabel="x2" if problem.dimension == 2 else "f")
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
        return ax

    def _is_vouched_for(self) -> bool:
        return bool(self.converged.all()) or not self._remarks

    def _headline(self) -> str:
        best, others = int(self.is_global.sum()), int((~self.is_global).sum())
        if not self._is_vouched_for():
            return "1 point that is NOT known to be an optimum,"
        if not len(self) and not self._roots:
            return "No point"
        if self._roots:
            roots = f"{best:,} root{'s' * (best != 1)}" if best else "No root"
            return (
                f"{roots} and {others:,} other minim{'um' if others == 1 else 'a'},"
                if others
                else roots + "," * bool(best)
            )
        counts = " and ".join(f"{count:,} {kind}" for kind, count in (("global", best), ("local", others)) if count)
        return f"{counts} optim{'um' if len(self) == 1 else 'a'},"

    def _columns(self) -> dict[str, Any]:
        return {f"x{j + 1}": column for j, column in enumerate(self.x.T)} | {"f": self.f}


def trail_of(found: Optima) -> dict[str, Any]:
    """What a later search needs to go on from this one. It is empty if no row passed its check."""
    return found._trail  # noqa: SLF001
