"""`minimize` and `maximize`: all the optima of a user's function."""

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mmopt._climbs.scale import value_spread
from mmopt._errors import spell_checked, whole_number
from mmopt._objective import Objective
from mmopt._optima import Optima
from mmopt._optimizer import Optimizer, checked_search, generator, require_usable_value
from mmopt._problem import Problem, function_of
from mmopt._registry import build_optimizer, find_optimizer
from mmopt._solving.distinct import Distinct, is_tight

DEFAULT_ALGORITHM = "mirrorhop"
BUDGET_PER_COORDINATE = 25_000
# The optimiser's share of the budget; the rest polishes what it found, tells optima apart and looks for more.
_SEARCH_SHARE, _SEARCH_SHARE_IF_LOCAL_OR_TIGHT = 0.75, 0.3
# Published optimisers have absolute tolerances of about 1e-5. They see values that spread about this far.
_POSED_SPREAD = 100.0


@spell_checked
def minimize(
    f: Callable[..., Any],
    bounds: Any,
    *,
    budget: int | None = None,
    seed: int | None = None,
    algorithm: str | Optimizer | type[Optimizer] | None = None,
    local: bool = False,
    vectorized: bool = False,
    progress: bool = False,
) -> Optima:
    """The distinct global minima of `f` in a box, best first.

    >>> def himmelblau(x):
    ...     return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2
    >>> minimize(himmelblau, [(-6, 6), (-6, 6)], seed=1).x.shape
    (4, 2)

    Args:
        f: Takes a point, shape (D,), and returns a number. NaN and infinities mark points to avoid. A
            `numba.njit` function is called without passing through Python.
        bounds: A (low, high) pair for each coordinate, or `scipy.optimize.Bounds`.
        budget: The most points at which `f` is evaluated; the default is 25,000 a coordinate.
        seed: A whole number, for a repeatable answer.
        algorithm: A name or an `Optimizer`; the default is the strongest. It searches the unit cube, so any
            length among its settings is a share of each coordinate's range.
        local: Whether to return the local minima too.
        vectorized: Whether `f` takes rows, shape (n, D), and returns n values.
        progress: Whether to show a progress bar on standard error.
    """
    return _solve(Problem(f, bounds, vectorized=vectorized), budget, seed, algorithm, local, progress)


@spell_checked
def maximize(
    f: Callable[..., Any],
    bounds: Any,
    *,
    budget: int | None = None,
    seed: int | None = None,
    algorithm: str | Optimizer | type[Optimizer] | None = None,
    local: bool = False,
    vectorized: bool = False,
    progress: bool = False,
) -> Optima:
    """The distinct global maxima of `f` in a box, best first. The arguments are those of `minimize`."""
    return _solve(Problem(f, bounds, maximize=True, vectorized=vectorized), budget, seed, algorithm, local, progress)


def _solve(
    problem: Problem, budget: int | None, seed: int | None, algorithm: Any, local: bool, progress: bool
) -> Optima:
    optimizer = build_optimizer(find_optimizer(DEFAULT_ALGORITHM if algorithm is None else algorithm))
    free = int(np.count_nonzero(problem.upper > problem.lower))
    budget = whole_number("budget", BUDGET_PER_COORDINATE * max(free, 1) if budget is None else budget)
    if not free:
        message = "The bounds fix every coordinate. They are (low, high) pairs, not a list of lows and one of highs."
        warnings.warn(message, stacklevel=4)
    budget, rng = budget if free else 1, generator(seed)
    with _progress_bar(budget, progress) as on_progress:
        objective = Objective(
            function_of(problem), problem.lower, problem.upper, budget, gain=problem.sign, on_progress=on_progress
        )
        with objective.in_unit_cube() as to_box:
            spread = value_spread(objective, rng)
            require_usable_value(objective)
            # A power of two, so that the user's values come back exactly.
            factor = 2.0 ** min(max(round(math.log2(_POSED_SPREAD) - math.log2(spread)), -900), 900)
            objective.gate["gain"] *= factor
            objective.gate["best_value"] *= factor

            found = np.empty((0, objective.dimension))
            share = _SEARCH_SHARE_IF_LOCAL_OR_TIGHT if local or is_tight(objective) else _SEARCH_SHARE
            with objective.limited_to(int(objective.remaining * share)):
                if objective.remaining:
                    found, _ = checked_search(optimizer, objective, rng)
            x, f, is_global = Distinct(objective, spread * factor, local, rng).complete(found)
            return Optima(
                x=to_box(x),
                f=f / objective.gate["gain"] + 0.0,
                is_global=is_global,
                evaluations=objective.evaluations,
                algorithm=optimizer.name,
                _problem=problem,
            )


@contextlib.contextmanager
def _progress_bar(budget: int, enabled: bool) -> Iterator[Callable[[int], None] | None]:
    if not enabled:
        yield None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = [*Progress.get_default_columns(), MofNCompleteColumn()]
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task("Evaluations", total=budget)
        yield lambda evaluations: bar.update(task, completed=evaluations)
        bar.update(task, completed=budget)
