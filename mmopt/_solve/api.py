"""`minimize`, `maximize`, `roots` and `least_squares`."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmopt._contract.optimizer import Optimizer
from mmopt._errors import InputError, spell_checked
from mmopt._solve.optima import Optima
from mmopt._solve.request import Goal, read_request
from mmopt._solve.solve import Run, solve

Algorithm = str | Optimizer | type[Optimizer] | Callable[..., Any] | None
Derivative = Callable[..., Any] | bool | str | None
Flags = ArrayLike | Mapping[str, bool] | None
Seed = int | np.random.Generator | None
Workers = int | Callable[..., Any] | None

# Parts of the errors that a function raises when it takes rows for columns.
_SHAPE_WORDS = ("unpack", "were given", "broadcast", "mismatch", "not aligned", "out of bounds for axis")


@spell_checked
def minimize(
    f: Callable[..., Any],
    bounds: Any,
    *,
    args: Any = (),
    x0: ArrayLike | Mapping[str, float] | Optima | None = None,
    constraints: Any = (),
    integrality: Flags = None,
    periodic: Flags = None,
    budget: int | None = None,
    seed: Seed = None,
    algorithm: Algorithm = None,
    local: bool = False,
    vectorized: bool = False,
    progress: bool = False,
    jac: Derivative = None,
    workers: Workers = 1,
    callback: Callable[..., Any] | None = None,
    time_limit: float | None = None,
    log: Flags = None,
    rtol: float | None = None,
    atol: float | None = None,
    rng: Seed = None,
) -> Optima:
    """Find the distinct global minima of a function in a box.

    >>> def himmelblau(x):
    ...     return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2
    >>> minimize(himmelblau, [(-6, 6), (-6, 6)], seed=1).x.shape
    (4, 2)

    Ctrl-C, or an exception from `f`, reaches the caller with the result so far as its attribute `optima`.

    Args:
        f: Takes a point, shape (D,), and returns a number. NaN and infinities mark points to avoid. A function of one
            unknown may be written for a number. A `numba.njit` function is called without passing through Python.
        bounds: A (low, high) pair for each coordinate, a dict of such pairs by name, or `scipy.optimize.Bounds`.
            With a dict, `f` still gets an array, in the dict's order. Equal ends fix a coordinate. `Bounds(-5, 5)`
            applies to every coordinate of `x0`, but the pair (-5, 5) always means one unknown.
        args: Further arguments of `f` and `jac`. Anything but a tuple is one argument.
        x0: A point or rows of points to start from, or an earlier result to go on with. `budget` then counts the
            further evaluations.
        constraints: A `LinearConstraint`, a `NonlinearConstraint`, one of SciPy's dicts, or a list of them. They get
            one point at a time, and their calls do not count against the budget. Every row meets them to 1e-8, or
            to the rounding of its coordinates if that is more. `f` is also evaluated at points that do not.
        integrality: Whether coordinates are integers: one flag for all, a flag for each, or a dict by name.
        periodic: Whether a coordinate's two bounds are one place, in the same forms.
        budget: The number of points at which `f` is evaluated, at most. Without it, the search stops once it is very
            unlikely to find more, and at the latest after 25,000 a coordinate, or 5,000 with constraints.
        seed: A whole number or a `numpy.random.Generator`, for a repeatable answer.
        algorithm: A name, an `Optimizer` or a plain function; the default is MirrorHop. It searches the unit cube,
            so any length among its settings is a share of each coordinate's range.
        local: Whether to return the local minima too.
        vectorized: Whether `f` takes rows, shape (n, D), and returns n values. SciPy's functions take columns.
        progress: Whether to show a progress bar.
        jac: A function that gives the gradient at one point, or True if `f` returns the value and the gradient.
            Its calls do not count against the budget.
        workers: A number of processes, -1 for all cores, or a map-like callable such as an executor's `map`.
        callback: Gets the result so far after each search. It may end the run by returning True or raising
            `StopIteration`.
        time_limit: The seconds after which the run ends and returns what it has.
        log: True forces a logarithmic scale and False forbids one, in the same forms as `integrality`. By default
            the scales are chosen from the bounds and the function.
        rtol: A minimum also counts as global if its value is within `atol + rtol * abs(best)` of the best. The default
            is 5e-11, or 1e-5 if `f` is seen to be inexact, and less if the values hardly vary. Values also tie if
            they agree to the precision with which they are known. Without `rtol`, that includes the error of an ODE
            solver or of typed constants, which is measured. Such a tie is limited by how much the value changes along
            the gentlest axis at the best minimum.
        atol: See `rtol`.
        rng: SciPy's name for `seed`.

    Returns:
        The minima, best first, and how far the list can be trusted.

    Raises:
        InputError: If an argument is not valid, or `f` has no value at any point that was tried.
    """
    return _solve(Goal.MINIMA, locals())


@spell_checked
def maximize(
    f: Callable[..., Any],
    bounds: Any,
    *,
    args: Any = (),
    x0: ArrayLike | Mapping[str, float] | Optima | None = None,
    constraints: Any = (),
    integrality: Flags = None,
    periodic: Flags = None,
    budget: int | None = None,
    seed: Seed = None,
    algorithm: Algorithm = None,
    local: bool = False,
    vectorized: bool = False,
    progress: bool = False,
    jac: Derivative = None,
    workers: Workers = 1,
    callback: Callable[..., Any] | None = None,
    time_limit: float | None = None,
    log: Flags = None,
    rtol: float | None = None,
    atol: float | None = None,
    rng: Seed = None,
) -> Optima:
    """Find the distinct global maxima of a function in a box.

    >>> import math
    >>> sorted(maximize(math.sin, (0, 10), seed=1).x.round(4).tolist())
    [[1.5708], [7.854]]

    The arguments are those of `minimize`: `f`, `bounds`, `args`, `x0`, `constraints`, `integrality`, `periodic`,
    `budget`, `seed`, `algorithm`, `local`, `vectorized`, `progress`, `jac`, `workers`, `callback`, `time_limit`, `log`,
    `rtol`, `atol` and `rng`.

    Returns:
        The maxima, best first, and how far the list can be trusted.
    """
    return _solve(Goal.MAXIMA, locals())


@spell_checked
def roots(
    f: Callable[..., Any],
    bounds: Any,
    *,
    args: Any = (),
    x0: ArrayLike | Mapping[str, float] | Optima | None = None,
    constraints: Any = (),
    integrality: Flags = None,
    periodic: Flags = None,
    budget: int | None = None,
    seed: Seed = None,
    algorithm: Algorithm = None,
    local: bool = False,
    vectorized: bool = False,
    progress: bool = False,
    jac: Derivative = None,
    workers: Workers = 1,
    callback: Callable[..., Any] | None = None,
    time_limit: float | None = None,
    log: Flags = None,
    rtol: float | None = None,
    atol: float | None = None,
    rng: Seed = None,
) -> Optima:
    """Find the distinct points of a box at which every residual is zero. There may be none.

    >>> found = roots(lambda x: [x[0] ** 2 + x[1] ** 2 - 5, x[0] * x[1] - 2], [(0, 4), (0, 4)], seed=1)
    >>> sorted(found.x.round(9).tolist())
    [[1.0, 2.0], [2.0, 1.0]]

    A residual is zero if rounding or the function's own noise accounts for it. Poles, jumps, and regions in which
    the function merely decays or underflows are not roots. One equation in one unknown is solved by bracketing.

    These arguments are those of `minimize`: `bounds`, `args`, `x0`, `constraints`, `integrality`, `periodic`, `budget`,
    `seed`, `algorithm`, `progress`, `workers`, `callback`, `time_limit`, `log` and `rng`.

    Args:
        f: Takes a point, shape (D,), and returns m residuals, for any m. A function of one unknown may be written
            for a number.
        local: Whether to list the other minima of the sum of squared residuals too.
        vectorized: Whether `f` takes rows, shape (n, D), and returns shape (n, m).
        jac: A function that gives the derivatives at one point, shape (m, D), or True if `f` returns them too.
        rtol: A minimum of the residuals also counts as a root if each is at most `atol + rtol * size`, where `size`
            is that residual's median size in the box.
        atol: See `rtol`.

    Returns:
        The roots, in rising order if there is one unknown. The result's `f` is the sum of the squared `residuals`.
    """
    return _solve(Goal.ROOTS, locals())


@spell_checked
def least_squares(
    f: Callable[..., Any],
    bounds: Any,
    *,
    args: Any = (),
    x0: ArrayLike | Mapping[str, float] | Optima | None = None,
    constraints: Any = (),
    integrality: Flags = None,
    periodic: Flags = None,
    budget: int | None = None,
    seed: Seed = None,
    algorithm: Algorithm = None,
    local: bool = False,
    vectorized: bool = False,
    progress: bool = False,
    jac: Derivative = None,
    workers: Workers = 1,
    callback: Callable[..., Any] | None = None,
    time_limit: float | None = None,
    log: Flags = None,
    rtol: float | None = None,
    atol: float | None = None,
    rng: Seed = None,
) -> Optima:
    """Find the distinct best fits in a box: the global minima of the sum of squared residuals.

    >>> t = np.linspace(0, 3, 20)
    >>> data = np.exp(-t) + np.exp(-3 * t) + 0.001 * np.sin(40 * t)
    >>> def misfit(k):
    ...     return np.exp(-k[0] * t) + np.exp(-k[1] * t) - data
    >>> fits = least_squares(misfit, {"k1": (0, 5), "k2": (0, 5)}, seed=1)
    >>> sorted(fits.x.round(1).tolist())
    [[1.0, 3.0], [3.0, 1.0]]

    These arguments are those of `minimize`: `args`, `x0`, `constraints`, `integrality`, `periodic`, `budget`, `seed`,
    `algorithm`, `local`, `progress`, `workers`, `callback`, `time_limit`, `log`, `rtol`, `atol` and `rng`.

    Args:
        f: Takes the parameters, shape (D,), and returns m residuals.
        bounds: As for `minimize`, or SciPy's (lows, highs) where that cannot be read as pairs. With two parameters
            it often can: then it is read as pairs, with a warning.
        vectorized: Whether `f` takes rows, shape (n, D), and returns shape (n, m).
        jac: A function that gives the derivatives at one point, shape (m, D), or True if `f` returns them too.

    Returns:
        The fits, with their `residuals`, `jac` and `stderr`. The result's `f` is twice SciPy's `cost`.
    """
    return _solve(Goal.FITS, locals())


def _solve(goal: Goal, arguments: dict[str, Any]) -> Optima:
    request = read_request(goal, **arguments)
    try:
        return solve(request, _kind_of_run(goal))
    except (ValueError, IndexError, TypeError) as error:
        is_shape_error = not isinstance(error, InputError) and any(word in str(error) for word in _SHAPE_WORDS)
        if request.vectorized and is_shape_error and not len(getattr(error, "optima", ())):
            raise InputError(
                f"The function failed with: {error}. A vectorized function takes rows of shape (n, D), one point a "
                "row, so x[:, 0] is the first coordinate. SciPy's vectorized functions take columns instead."
            ) from error
        raise


def _kind_of_run(goal: Goal) -> type[Run]:
    """The code for residuals is imported only if it is used."""
    if goal is Goal.ROOTS:
        from mmopt._solve.equations.root_run import RootRun

        return RootRun
    if goal is Goal.FITS:
        from mmopt._solve.equations.fit_run import FitRun

        return FitRun
    return Run
