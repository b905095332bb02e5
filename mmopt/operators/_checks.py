"""Checks of the operators' arguments. Compiled code checks no index, so every shape is settled here."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmopt._contract.objective import Objective
from mmopt._errors import InputError, nearest_spelling
from mmopt._types import Floats, Rng


def as_floats(name: str, given: Any) -> Floats:
    """A contiguous copy, which compiled code may change."""
    try:
        array = np.asarray(given)
        if array.dtype.kind not in "fiub":
            raise TypeError
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers, not {given!r:.80}.") from None
    return np.array(array, np.float64, order="C")


def checked_rows(name: str, given: ArrayLike, dimension: int | None = None) -> Floats:
    rows = as_floats(name, given)
    if rows.ndim != 2 or not rows.shape[1] or dimension not in (None, rows.shape[1]):
        hint = f" Write {name}[None] for one point, or {name}[:, None] for points on a line." if rows.ndim == 1 else ""
        wanted = f"(n, {dimension or 'D'})"
        raise InputError(f"{name} must have one point in each row, shape {wanted}, but has shape {rows.shape}.{hint}")
    if not np.isfinite(rows).all():
        row = np.flatnonzero(~np.isfinite(rows).all(axis=1))[0]
        raise InputError(f"Row {row} of {name} is {rows[row]}. Every coordinate must be a finite number.")
    return rows


def checked_values(name: str, given: ArrayLike, n: int) -> Floats:
    """One value for each of n points, with -inf for NaN and infinities."""
    values = as_floats(name, given)
    if values.shape != (n,):
        raise InputError(f"{name} must have one value for each point, shape ({n},), but has shape {values.shape}.")
    values[~np.isfinite(values)] = -math.inf
    return values


def checked_value(name: str, given: Any) -> float:
    value = as_floats(name, given)
    if value.ndim:
        raise InputError(f"{name} must be the value of one point, but has shape {value.shape}.")
    return float(value) if np.isfinite(value) else -math.inf


def checked_bounds(lower: ArrayLike, upper: ArrayLike, dimension: int | None = None) -> tuple[Floats, Floats]:
    """Both bounds with shape (D,). A single number serves every coordinate."""
    low, high = as_floats("lower", lower), as_floats("upper", upper)
    size = dimension or max(low.size, high.size)
    if not {low.shape, high.shape} <= {(), (size,)} or not size:
        raise InputError(
            f"lower and upper must each be a number or have shape ({dimension or 'D'},), like objective.lower, "
            f"but have shapes {low.shape} and {high.shape}."
        )
    low, high = np.full(size, low), np.full(size, high)
    if not ((-math.inf < low) & (low <= high) & (high < math.inf)).all():
        raise InputError(f"The bounds must be finite, with lower <= upper, but are {low} and {high}.")
    return low, high


def checked_number(name: str, given: Any, at_least: float = 0, at_most: float = math.inf) -> float:
    if isinstance(given, bool) or not isinstance(given, numbers.Real) or not at_least <= float(given) <= at_most:
        limits = f"of at least {at_least}" if at_most == math.inf else f"from {at_least} to {at_most}"
        raise InputError(f"{name} must be a number {limits}, not {given!r}.")
    return float(given)


def check_choice(name: str, given: Any, choices: tuple[str, ...]) -> None:
    if not isinstance(given, str) or given not in choices:
        raise InputError(f"{name} cannot be {given!r}.{nearest_spelling(given, choices)}")


def checked_rng(rng: Any) -> Rng:
    if not isinstance(rng, np.random.Generator):
        raise InputError(
            f"rng must be a NumPy Generator, not {rng!r:.80}. Pass the one that `search` was given, "
            "or numpy.random.default_rng(seed)."
        )
    return rng


def check_objective(objective: Any) -> None:
    if not isinstance(objective, Objective):
        raise InputError(
            f"objective must be the mmopt.Objective that `search` was given, not {objective!r:.80}. "
            "To optimise a plain function, use mmopt.minimize or mmopt.maximize."
        )
