"""What a user would write instead of mmopt: a SciPy solver with its defaults, restarted from Sobol points."""

import contextlib
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from cases import Bounds, Case
from scipy.optimize import least_squares, minimize
from scipy.stats import qmc

from mmopt._types import Floats


class Progress(NamedTuple):
    """The ends of the local searches that a budget paid for, and the processor time that they took."""

    rows: list[Floats]
    seconds: float


class _SpentError(Exception):
    """The largest budget is spent."""


def sobol_points(bounds: Bounds, seed: int) -> Iterator[Floats]:
    sobol = qmc.Sobol(len(bounds), rng=seed)
    while True:
        yield from qmc.scale(sobol.random(64), *np.transpose(bounds))


def multistart(
    function: Callable[[Floats], Any],
    solve: Callable[[Callable[[Floats], Any], Floats], Floats | None],
    bounds: Bounds,
    budgets: Sequence[int],
    seed: int,
) -> dict[int, Progress]:
    """Call `solve(function, start)` until the largest budget is spent. Every call of `function` counts.

    The searches do not depend on the budget, so one run gives the result of each. A search that a budget cuts
    short ends at the last point that it evaluated.
    """
    ends: list[Floats] = []
    last = None
    reached: dict[int, Progress] = {}
    waiting, calls, began = sorted(set(budgets), reverse=True), 0, time.process_time()

    def counted(x: Floats) -> Any:
        nonlocal calls, last
        if calls == waiting[-1]:
            reached[waiting.pop()] = Progress([*ends, last], time.process_time() - began)
            if not waiting:
                raise _SpentError
        calls, last = calls + 1, x.copy()
        return function(x)

    with contextlib.suppress(_SpentError), warnings.catch_warnings(action="ignore"):
        for start in sobol_points(bounds, seed):
            end = solve(counted, start)
            if end is not None:
                ends.append(end)
    return reached


def lbfgsb(case: Case, budgets: Sequence[int], seed: int) -> dict[int, Progress]:
    def solve(f: Callable[[Floats], float], start: Floats) -> Floats:
        return minimize(f, start, method="L-BFGS-B", bounds=case.bounds).x

    return multistart(case.f, solve, case.bounds, budgets, seed)


def trust_region(case: Case, budgets: Sequence[int], seed: int) -> dict[int, Progress]:
    def solve(residuals: Callable[[Floats], Floats], start: Floats) -> Floats | None:
        try:
            return least_squares(residuals, start, bounds=np.transpose(case.bounds)).x
        except ValueError:  # NaN at the start, or in a Jacobian.
            return None

    assert case.residuals is not None
    return multistart(case.residuals, solve, case.bounds, budgets, seed)
