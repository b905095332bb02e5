"""`minimize`, `maximize`, `roots` and `least_squares`."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from mmopt._errors import spell_checked
from mmopt._optima import Optima
from mmopt._optimizer import Optimizer
from mmopt._solving.request import Goal, Request
from mmopt._solving.solve import solve

Algorithm = str | Optimizer | type[Optimizer] | Callable[..., Any] | None
Derivative = Callable[..., Any] | bool | str | None
Workers = int | Callable[..., Any] | None


@spell_checked
def minimize(
    f: Callable[..., Any],
    bounds: Any,
    *,
    args: Any = (),
    x0: ArrayLike | Optima | None = None,
    constraints: Any = (),
    integrality: ArrayLike | None = None,
    periodic: ArrayLike | None = None,
    budget: int | None = None,
    seed: int | None = None,
    algorithm: Algorithm = None,
    local: bool = False,
    vectorized: bool = False,
    progress: bool = False,
    jac: Derivative = None,
    workers: Workers = 1,
    callback: Callable[..., Any] | None = None,
    time_limit: float | None = None,
    log: ArrayLike | None = None,
    rtol: float | None = None,
    atol: float | None = None,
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
        args: Further arguments of `f` and `jac`. Anything but a tuple is one argument.
        x0: A point or rows of points to start from, or an earlier result to go on with.
        constraints: A `LinearConstraint`, a `NonlinearConstraint`, one of SciPy's dicts, or a list of them. They get
            one point at a time, and their calls do not count against the budget. Every row meets them to 1e-8, or
            to the rounding of its coordinates if that is more. `f` is also evaluated at points that do not.
        integrality: For each coordinate, whether it is an integer.
        periodic: For each coordinate, whether its two bounds are one place.
        budget: The most points at which `f` is evaluated; the default is 25,000 a coordinate, or 5,000 with
            constraints.
        seed: A whole number, for a repeatable answer.
        algorithm: A name, an `Optimizer` or a plain function; the default is MirrorHop. It searches the unit cube,
            so any length among its settings is a share of each coordinate's range.
        local: Whether to return the local minima too.
        vectorized: Whether `f` takes rows, shape (n, D), and returns n values.
        progress: Whether to show a progress bar on standard error.
        jac: A function that gives the gradient at one point, or True if `f` returns the value and the gradient.
            Its calls do not count against the budget.
        workers: A number of processes, -1 for all cores, or a map-like callable such as an executor's `map`.
        callback: Gets the result so far after each search. It may end the run by returning True or raising
            `StopIteration`.
        time_limit: The seconds after which the run ends and returns what it has.
        log: For each coordinate, or for all, True to search it on a logarithmic scale and False to forbid that. By
            default a few evaluations show which coordinates need one.
        rtol: An optimum counts as global if its value is within `atol + rtol * abs(best)` of the best one. The
            default is 1e-11. Optima also tie if the precision of their values cannot tell them apart.
        atol: See `rtol`. The default is 0.

    Ctrl-C, or an exception from `f`, reaches the caller with the result so far as its attribute `optima`.
    """
    return solve(Request(Goal.MINIMA, **locals()))


@spell_checked
def maximize(
    f: Callable[..., Any],
    bounds: Any,
    *,
    args: Any = (),
    x0: ArrayLike | Optima | None = None,
    constraints: Any = (),
    integrality: ArrayLike | None = None,
    periodic: ArrayLike | None = None,
    budget: int | None = None,
    seed: int | None = None,
    algorithm: Algorithm = None,
    local: bool = False,
    vectorized: bool = False,
    progress: bool = False,
    jac: Derivative = None,
    workers: Workers = 1,
    callback: Callable[..., Any] | None = None,
    time_limit: float | None = None,
    log: ArrayLike | None = None,
    rtol: float | None = None,
    atol: float | None = None,
) -> Optima:
    """The distinct global maxima of `f` in a box, best first. The arguments are those of `minimize`."""
    return solve(Request(Goal.MAXIMA, **locals()))


@spell_checked
def roots(
    f: Callable[..., Any],
    bounds: Any,
    *,
    args: Any = (),
    x0: ArrayLike | Optima | None = None,
    constraints: Any = (),
    integrality: ArrayLike | None = None,
    periodic: ArrayLike | None = None,
    budget: int | None = None,
    seed: int | None = None,
    algorithm: Algorithm = None,
    local: bool = False,
    vectorized: bool = False,
    progress: bool = False,
    jac: Derivative = None,
    workers: Workers = 1,
    callback: Callable[..., Any] | None = None,
    time_limit: float | None = None,
    log: ArrayLike | None = None,
    rtol: float | None = None,
    atol: float | None = None,
) -> Optima:
    """The distinct points of a box at which every residual is zero, to rounding. There may be none.

    >>> found = roots(lambda x: [x[0] ** 2 + x[1] ** 2 - 5, x[0] * x[1] - 2], [(0, 4), (0, 4)], seed=1)
    >>> sorted(found.x.round(9).tolist())
    [[1.0, 2.0], [2.0, 1.0]]

    The arguments are those of `minimize`, but `f` returns m residuals, for any m, and `jac` their derivatives, shape
    (m, D). The result's `f` is the sum of their squares. With `local`, that sum's other minima are listed too.
    """
    return solve(Request(Goal.ROOTS, **locals()))


@spell_checked
def least_squares(
    f: Callable[..., Any],
    bounds: Any,
    *,
    args: Any = (),
    x0: ArrayLike | Optima | None = None,
    constraints: Any = (),
    integrality: ArrayLike | None = None,
    periodic: ArrayLike | None = None,
    budget: int | None = None,
    seed: int | None = None,
    algorithm: Algorithm = None,
    local: bool = False,
    vectorized: bool = False,
    progress: bool = False,
    jac: Derivative = None,
    workers: Workers = 1,
    callback: Callable[..., Any] | None = None,
    time_limit: float | None = None,
    log: ArrayLike | None = None,
    rtol: float | None = None,
    atol: float | None = None,
) -> Optima:
    """The distinct best fits in a box: the global minima of the sum of squared residuals.

    The arguments are those of `roots`. The result's `f` is the whole sum, which is twice SciPy's `cost`.
    """
    return solve(Request(Goal.FITS, **locals()))
