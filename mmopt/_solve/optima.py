"""The result of `minimize`, `maximize`, `roots` and `least_squares`."""

import html
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from mmopt._contract.problem import Problem, function_of
from mmopt._errors import InputError
from mmopt._landscape import draw_landscape, draw_parallel_coordinates, draw_points, draw_zero_line, sample_landscape
from mmopt._types import Bools, Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

BRACKETING = "bracketing"  # The name of the method for one equation in one unknown.
_PRINTED_ROWS = 20


@dataclass(frozen=True, eq=False)
class Optimum:
    """One row of `Optima`, with the same attributes. It unpacks as `x, f`."""

    x: Floats
    f: float
    is_global: bool
    converged: bool
    hits: int
    residuals: Floats | None = None
    jac: Floats | None = None
    stderr: Floats | None = None

    def __iter__(self) -> Iterator[Any]:
        return iter((self.x, self.f))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Optima:
    """The distinct optima or roots that were found, one a row.

    The best row is first, except that roots in one unknown are in rising order. `len(found)` is the number of rows,
    k, and `for x, f in found` gives each. Printing shows the rows, and says how far they can be trusted.

    >>> import mmopt
    >>> found = mmopt.minimize(lambda x: (x[0] ** 2 - 1) ** 2, (-2, 3), budget=500, seed=1)
    >>> sorted(round(x[0], 4) for x in found.x.tolist())
    [-1.0, 1.0]

    Attributes:
        x: The positions, shape (k, D).
        f: The values, in the function's own sign and units, shape (k,). For `roots` and `least_squares` they are
            sums of squared residuals.
        is_global: Whether each row is as good as the best, shape (k,). All are, unless `local=True` was given.
        converged: Whether each row passed a test of optimality, shape (k,). Only such rows are listed, unless
            there is none: then the one row is the best point seen. `roots` lists nothing then.
        hits: The number of independent searches that ended at each row, shape (k,).
        looks_complete: Whether further search is unlikely to add a row. True is no proof that there are no more.
        evaluations: The number of points at which the function was evaluated.
        algorithm: The name of the optimiser.
        names: The names of the coordinates: the keys of `bounds` if that was a dict, and otherwise x1, x2, ...
        residuals: For `roots` and `least_squares`, the m residuals at each row, shape (k, m). Otherwise None.
            They may be NaN at an unconfirmed fit, and at a local optimum if all the coordinates are integers.
        jac: For `least_squares`, their derivatives at each row, shape (k, m, D). Otherwise None.
        stderr: For `least_squares`, the standard error of each parameter, shape (k, D), as from SciPy's `curve_fit`.
            It is infinite for a parameter that the data do not determine. Otherwise None.
    """

    x: Floats
    f: Floats
    is_global: Bools
    evaluations: int
    algorithm: str
    converged: Bools = field(default_factory=lambda: np.empty(0, bool))
    hits: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    looks_complete: bool = False
    names: tuple[str, ...] = ()
    residuals: Floats | None = None
    jac: Floats | None = None
    stderr: Floats | None = None
    _problem: Problem | None  # What `plot` draws.
    _roots: bool = False
    _ending: str = ""  # A sentence that says why the search ended.
    _remarks: tuple[str, ...] = ()
    _trail: dict[str, Any] = field(default_factory=dict)
    _bounds: Floats | None = None  # Shape (D, 2).
    _log: Bools | None = None  # The coordinates that `plot` shows on a logarithmic scale.

    def __post_init__(self) -> None:
        if len(self.converged) != len(self.f):  # The first release neither tested its rows nor counted hits.
            vars(self).update(converged=np.zeros(len(self.f), bool), hits=np.zeros(len(self.f), np.int64))
        if not self.names:
            vars(self).update(names=default_names(self.x.shape[1]))

    @property
    def fun(self) -> Floats:
        """SciPy's name for `f`. Like `x`, it has an entry for each row, so the best value is `fun[0]`."""
        return self.f

    @property
    def nfev(self) -> int:
        """SciPy's name for `evaluations`."""
        return self.evaluations

    @property
    def success(self) -> bool:
        """Whether at least one global optimum or root was confirmed. See `looks_complete` for whether all were."""
        return bool((self.converged & self.is_global).any())

    @property
    def message(self) -> str:
        """What was found, why the search ended, and any warnings: the printed text without its table."""
        return " ".join([f"{self._title()}.", *self._notes()])

    def __len__(self) -> int:
        return len(self.f)

    def __iter__(self) -> Iterator[Optimum]:
        columns = [column.tolist() for column in (self.f, self.is_global, self.converged, self.hits)]
        of_fits = [array.copy() for array in (self.residuals, self.jac, self.stderr) if array is not None]
        return map(Optimum, self.x.copy(), *columns, *of_fits)

    def __repr__(self) -> str:
        table = self._table()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)).rstrip() for row in table]
        return "\n".join([self._title(), *lines, *self._omitted_rows(), *self._notes()])

    def _repr_html_(self) -> str:
        """Notebooks show this in place of the printed text."""

        def enclosed(tag: str, texts: list[str]) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        table = ""
        if len(self):
            headings, *rows = self._table()
            body = "".join(f"<tr>{enclosed('td', row)}</tr>" for row in rows)
            table = f"<table><thead><tr>{enclosed('th', headings)}</tr></thead><tbody>{body}</tbody></table>"
        notes = enclosed("p", [*self._omitted_rows(), *self._notes()])
        # The classes keep MathJax from reading a name with dollar signs as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{enclosed("p", [self._title()])}{table}{notes}</div>'

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_problem": None}  # The function may be a lambda, which cannot be pickled.

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(Optima(**state)))  # Fields that an earlier release lacked get their defaults.

    def to_frame(self) -> "pd.DataFrame":
        """Make a table with a row for each optimum.

        Returns:
            A DataFrame with a column for each coordinate, and then f, is_global, converged and hits. A fit also has
            a column of standard errors for each parameter, such as x1_stderr. If a coordinate has the name of one
            of the other columns, that other column's name gets a trailing underscore.
        """
        import pandas as pd

        columns: dict[str, Any] = dict(zip(self.names, self.x.T, strict=True))
        others = {"f": self.f, "is_global": self.is_global, "converged": self.converged, "hits": self.hits}
        if self.stderr is not None:
            others |= {f"{name}_stderr": errors for name, errors in zip(self.names, self.stderr.T, strict=True)}
        for name, values in others.items():
            columns[self._unused(name)] = values
        return pd.DataFrame(columns)

    def plot(self, ax: Any = None, *, resolution: int = 100) -> Any:
        """Draw the optima.

        With one or two coordinates they are drawn on the function, which is evaluated again, outside the budget. In
        two, lighter is better. With more coordinates, each optimum is a line across parallel axes that run from the
        lower to the upper bounds, and the function is not evaluated.

        Args:
            ax: The Matplotlib axes to draw on. By default a new figure is made.
            resolution: The function is evaluated at 5 · resolution points in 1-D, and at resolution² in 2-D.

        Returns:
            The axes.
        """
        dimension = self.x.shape[1]
        if self._problem is None and (dimension <= 2 or self._bounds is None):
            raise InputError("A copied or unpickled result has no function to draw. Plot the original.")
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(layout="constrained")[1]
        bounds = self._bounds
        if bounds is None:
            assert self._problem is not None
            bounds = np.column_stack([self._problem.lower, self._problem.upper])
        log = np.zeros(dimension, bool) if self._log is None else self._log & (bounds[:, 0] > 0)
        names = [name.replace("$", r"\$") for name in self.names]
        label = "global optimum" if self._is_confirmed() else "best point"
        if self._roots:
            label = "root"
        if dimension > 2:
            draw_parallel_coordinates(ax, self.x, self.is_global, bounds, log, names, label)
        else:
            self._draw_on_function(ax, log, resolution, label)
            labels = [f"log10({name})" if is_log else name for name, is_log in zip(names, log, strict=True)]
            ax.set(xlabel=labels[0], ylabel=labels[1] if dimension == 2 else "f")
        if len(self):
            ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False)
        return ax

    def _draw_on_function(self, ax: Any, log: Bools, resolution: int, label: str) -> None:
        problem = self._problem
        assert problem is not None

        def shown(points: Floats) -> Floats:
            return np.log10(points, out=points.copy(), where=log)

        def function(rows: Floats) -> Floats:
            points = np.power(10, rows, out=rows.copy(), where=log)
            return function_of(problem)(points.clip(problem.lower, problem.upper))

        lower, upper, x = shown(problem.lower), shown(problem.upper), shown(self.x)
        values = sample_landscape(function, lower, upper, resolution)
        heights = self.f
        draw_landscape(ax, values, lower, upper, problem.maximize)
        if self.algorithm == BRACKETING and len(lower) == 1:  # The curve is the one residual, not its square.
            assert self.residuals is not None
            heights = self.residuals[:, 0]
            draw_zero_line(ax, values)
        draw_points(ax, x[self.is_global], heights[self.is_global], ring=True, size=12, label=label)
        draw_points(ax, x, heights, size=6, label=None if np.all(self.is_global) else "local or global")

    def _is_confirmed(self) -> bool:
        """The first release marked no row as converged, but it made no remarks either."""
        return bool(self.converged.all()) or not self._remarks

    def _title(self) -> str:
        noun = "evaluation" if self.evaluations == 1 else "evaluations"
        return f"{self._counts()} found by {self.algorithm} in {self.evaluations:,} {noun}"

    def _counts(self) -> str:
        best, others = int(self.is_global.sum()), int((~self.is_global).sum())
        if not self._is_confirmed():
            return "1 point that is NOT known to be an optimum,"
        if not len(self):
            return "No root" if self._roots else "No point"
        if self._roots:
            roots = {0: "No root", 1: "1 root"}.get(best, f"{best:,} roots")
            if not others:
                return f"{roots},"
            return f"{roots} and {others:,} other {'minimum' if others == 1 else 'minima'},"
        counts = " and ".join(f"{count:,} {kind}" for kind, count in (("global", best), ("local", others)) if count)
        return f"{counts} {'optimum' if len(self) == 1 else 'optima'},"

    def _notes(self) -> list[str]:
        return [note for note in (self._ending, *self._remarks) if note]

    def _omitted_rows(self) -> list[str]:
        omitted = len(self) - _PRINTED_ROWS
        return [f"... and {omitted:,} more; see .to_frame()"] if omitted > 0 else []

    def _table(self) -> list[list[str]]:
        """The headings and the first rows, as text. A result without rows has no table."""
        if not len(self):
            return []

        def column(heading: str, values: Any, spec: str) -> list[str]:
            return [heading, *(format(value, spec) for value in values[:_PRINTED_ROWS])]

        columns = []
        for j, name in enumerate(self.names):
            columns.append(column(name, self.x[:, j], ".8g"))
            if self.stderr is not None and not np.isnan(self.stderr[:, j]).all():
                columns.append(column("+/-", self.stderr[:, j], ".2g"))
        columns.append(column(self._unused("f"), self.f, ".8g"))
        if self.hits.any():
            columns.append(column(self._unused("hits"), self.hits, "d"))
        if not self.is_global.all():
            columns.append(column("", np.where(self.is_global, "", "no root" if self._roots else "local"), "s"))
        return [list(row) for row in zip(*columns, strict=True)]

    def _unused(self, heading: str) -> str:
        """A heading that no coordinate has. A frequency, for example, may well be called f."""
        while heading in self.names:
            heading += "_"
        return heading


def default_names(dimension: int) -> tuple[str, ...]:
    return tuple(f"x{j + 1}" for j in range(dimension))


def remarks_of(found: Optima) -> tuple[str, ...]:
    """The warnings that are printed below the table."""
    return found._remarks  # noqa: SLF001


def trail_of(found: Optima) -> dict[str, Any]:
    """What a later search needs to resume from this one. It is empty if no row converged."""
    return found._trail  # noqa: SLF001
