"""The Jacobian of a least-squares fit, the standard errors of its parameters, and which of them are not determined.

The searches use forward differences in the unit cube, which are cheap but have only half the digits. The rank of a
Jacobian needs more digits and an estimate of their error, so this module has central differences of its own.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmopt._types import Bools, Floats

# Maps rows of points, shape (n, D), to their residuals, shape (n, m).
Residuals = Callable[[Floats], Floats]

_RELATIVE_STEP = 1e-5  # About the cube root of the machine epsilon, which is best for central differences.
_WIDEST_STEP = 0.05  # As a share of the parameter's range.
_STEP_FACTOR = 30.0
_STEP_FACTOR_IF_UNCHANGED = 1e3
_MOST_TRIALS = 7
# The two offsets, in steps. They are uneven because equal ones would round alike, and so hide the rounding.
_STENCILS = ((-0.7549, 1.0), (0.8723, 2.0), (-0.8723, -2.0))
# The second difference over the first shows both noise and curvature. A step is good enough below the first ratio,
# and says nothing of the derivative above the second.
_GOOD_RATIO, _USELESS_RATIO = 3e-4, 0.3
_SMOOTH_ERROR = 1e-9  # The relative error of a central difference of a smooth function in double precision.
_RANK_MARGIN = 3.0  # A singular value counts as zero if it is within this many errors of the Jacobian.
_LEAST_COMPONENT = 1e-4  # A smaller component of a null vector is taken for rounding.
_CLEAR_COMPONENT = 0.1  # A larger one always counts.


class Linearization(NamedTuple):
    """A fit's residuals, shape (m,), their Jacobian, shape (m, D), and the relative error of each column."""

    residuals: Floats
    jacobian: Floats
    errors: Floats


class _Difference(NamedTuple):
    ratio: float  # The size of the second difference over that of the first.
    derivative: Floats


def linearize(evaluate: Residuals, x: Floats, bounds: Floats, free: Bools, residuals: Floats) -> Linearization:
    """Differentiate the residuals at `x`, in 2 D evaluations if they are smooth. No point leaves the bounds.

    Columns that are not `free` are zero. A column is NaN if the residuals have no values on either side.
    """
    jacobian, errors = np.zeros((len(residuals), len(x))), np.zeros(len(x))
    for j in np.flatnonzero(free).tolist():
        jacobian[:, j], errors[j] = _derivative(evaluate, x, residuals, j, *bounds[j])
    return Linearization(residuals, jacobian, errors)


def exact_linearization(residuals: Floats, jacobian: Floats, free: Bools) -> Linearization:
    """From derivatives that the user has supplied."""
    return Linearization(residuals, np.where(free, jacobian, 0.0), np.full(len(free), _SMOOTH_ERROR))


def standard_errors(fit: Linearization, free: Bools) -> Floats:
    """The square roots of the diagonal of s² (JᵀJ)⁻¹, where s² = Σr² / (m − n), as in SciPy's `curve_fit`.

    The error is infinite for a parameter that can change, alone or with others, without changing the residuals. All
    are infinite if there are no more residuals than parameters. A parameter that is not `free` has an error of 0.
    """
    errors = np.zeros(len(free))
    degrees_of_freedom = len(fit.residuals) - int(free.sum())
    if not (np.isfinite(fit.jacobian).all() and np.isfinite(fit.residuals).all()):
        return np.where(free, np.nan, errors)
    errors[free] = np.inf
    sizes = np.array([_norm(column) for column in fit.jacobian.T])
    usable = free & (sizes > 0) & (fit.errors < _USELESS_RATIO)
    if degrees_of_freedom <= 0 or not usable.any():
        return errors

    # Columns of length 1 make the rank independent of the parameters' units.
    _, singular_values, directions = np.linalg.svd(fit.jacobian[:, usable] / sizes[usable], full_matrices=False)
    uncertainties = _RANK_MARGIN * np.linalg.norm(directions * fit.errors[usable], axis=1)
    kept = singular_values > uncertainties
    deviations = np.linalg.norm(directions[kept] / singular_values[kept, None], axis=0)
    # An error in the Jacobian tilts a null vector towards each parameter in proportion to that parameter's deviation.
    tilt = np.maximum(uncertainties[~kept, None] * deviations, _LEAST_COMPONENT).clip(max=_CLEAR_COMPONENT)
    undetermined = (np.abs(directions[~kept]) > tilt).any(axis=0)
    noise = _norm(fit.residuals) / math.sqrt(degrees_of_freedom)
    with np.errstate(over="ignore"):
        errors[usable] = np.where(undetermined, np.inf, noise * deviations / sizes[usable])
    return errors


def _derivative(evaluate: Residuals, x: Floats, r: Floats, j: int, low: float, high: float) -> tuple[Floats, float]:
    """One column and its relative error. The step grows to get past noise, or shrinks to follow curvature."""
    narrowest, widest = 4 * float(np.spacing(abs(x[j]))), _WIDEST_STEP * (high - low)
    first_step = min(max(_RELATIVE_STEP * min(abs(x[j]) or math.inf, high - low), narrowest), widest)
    best = _difference(evaluate, x, r, j, first_step, low, high)
    best_step = step = first_step
    is_growing = True
    has_changed = bool(best.derivative.any())
    for _ in range(_MOST_TRIALS):
        if best.ratio < _GOOD_RATIO or (step == widest and not has_changed):
            break
        factor = _STEP_FACTOR if has_changed else _STEP_FACTOR_IF_UNCHANGED
        step = min(step * factor, widest) if is_growing else max(step / factor, narrowest)
        trial = _difference(evaluate, x, r, j, step, low, high)
        has_changed = has_changed or bool(trial.derivative.any())
        if trial.ratio < best.ratio:
            best, best_step = trial, step
        elif is_growing and best.ratio >= _USELESS_RATIO and step < widest:
            continue  # Both steps are still lost in the noise.
        elif is_growing and best_step == first_step and has_changed:
            is_growing, step = False, first_step
        elif has_changed:
            break
    if best_step > first_step or best.ratio >= _GOOD_RATIO:  # Then the ratio measures noise, which enters in full.
        return best.derivative, max(best.ratio, _SMOOTH_ERROR)
    return best.derivative, max(best.ratio**2, _SMOOTH_ERROR)


def _difference(evaluate: Residuals, x: Floats, r: Floats, j: int, step: float, low: float, high: float) -> _Difference:
    """The slope at `x` of a parabola through three points. It is one-sided at a bound or at the edge of the domain."""
    for multiples in _STENCILS:
        rows = np.array([x, x])
        rows[:, j] += step * np.array(multiples)
        a, b = rows[:, j] - x[j]
        if rows[:, j].min() < low or rows[:, j].max() > high or not (a and b and a != b):
            continue
        with np.errstate(all="ignore"):
            slope_a, slope_b = (evaluate(rows) - r) / [[a], [b]]
            derivative = slope_a + (slope_a - slope_b) * (a / (b - a))
        if np.isfinite(derivative).all():
            size = _norm(derivative)
            return _Difference(_norm(slope_a - slope_b) / (2 * size) if size else math.inf, derivative)
    return _Difference(math.inf, np.full(len(r), np.nan))


def _norm(vector: Floats) -> float:
    """The Euclidean length, without overflow or underflow."""
    largest = float(np.abs(vector).max())
    return largest * float(np.linalg.norm(vector / largest)) if 0 < largest < math.inf else largest
