"""SciPy's kinds of constraint, read into one vector of slacks."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from mmopt._errors import InputError, nearest_spelling
from mmopt._solve.problem.derivatives import as_matrix
from mmopt._types import Floats

TOLERANCE = 1e-8  # In a constraint's own units. Only the rounding of the point may excuse more.
ROUNDING_SHARE = 1e-14  # A violation of this share of a slack's usual size is a rounding error.
_KEYS = ("type", "fun", "jac", "args")


class _Part(NamedTuple):
    """lower ≤ fun(x) ≤ upper, or the like with a matrix."""

    name: str
    fun: Callable[[Floats], Any] | None
    jac: Callable[[Floats], Any] | Floats | None
    lower: Any
    upper: Any


class Constraints:
    """A point of the box is feasible if each slack is at least 0, and is 0 where `is_equality`.

    Attributes:
        sizes: The usual size of each slack, in `sample`.
        roundings: The violation of each that is always excused.
        calls: The number of points at which they have been evaluated.
    """

    def __init__(self, given: Any, sample: Floats, on_call: Callable[[], None]) -> None:
        listed = list(given) if isinstance(given, list | tuple | set | np.ndarray) else [given]
        names = ["The constraint"] if len(listed) == 1 else [f"Constraint {k}" for k in range(len(listed))]
        self._parts = [_part(name, one, sample.shape[1]) for name, one in zip(names, listed, strict=True)]
        self._on_call, self.calls, self._excused_distance = on_call, 0, 0.0
        self._counts = [_value_count(part, sample) for part in self._parts]
        lower, upper = np.hstack([_limits(part, m) for part, m in zip(self._parts, self._counts, strict=True)])
        below, above = np.flatnonzero(lower > -np.inf), np.flatnonzero((upper < np.inf) & (upper > lower))
        self._rows, self._limits = np.append(below, above), np.append(lower[below], upper[above])
        self._signs = np.append(np.ones(len(below)), -np.ones(len(above)))
        self.is_equality = (lower == upper)[self._rows]
        self.has_derivatives = all(part.jac is not None for part in self._parts)
        self.sizes = np.array([_usual_size(slacks) for slacks in self.slacks(sample).T])
        self.roundings = np.minimum(ROUNDING_SHARE * self.sizes, TOLERANCE)

    def slacks(self, rows: Floats) -> Floats:
        """Shape (n, m). Where a constraint has no value, its slack is -inf."""
        self._on_call()
        self.calls += len(rows)
        blocks = [_values(part, rows, m) for part, m in zip(self._parts, self._counts, strict=True)]
        values = blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=1)
        return np.fmax(self._signs * (values.take(self._rows, axis=1) - self._limits), -np.inf)

    @property
    def largest_excused_distance(self) -> float:
        """The farthest that any point of the run has lain outside, in the unit cube, and yet counted as feasible."""
        return self._excused_distance

    def note_excused_distance(self, distance: float) -> None:
        self._excused_distance = max(self._excused_distance, distance)

    def violations(self, slacks: Floats) -> Floats:
        return np.where(self.is_equality, np.abs(slacks), np.maximum(-slacks, 0))

    def derivatives(self, x: Floats) -> Floats:
        """Shape (m, D), if `has_derivatives`."""
        blocks = [
            as_matrix(part.jac(x.copy()), m, len(x), f"{part.name}'s jac") if callable(part.jac) else part.jac
            for part, m in zip(self._parts, self._counts, strict=True)
        ]
        return self._signs[:, None] * np.concatenate(blocks)[self._rows]  # type: ignore[arg-type]


def _part(name: str, given: Any, d: int) -> _Part:
    if np.any(getattr(given, "keep_feasible", False)):
        raise InputError(
            f"{name} has keep_feasible, which mmopt cannot promise: f is also evaluated at infeasible points. "
            "Leave it out, and return NaN from f wherever it has no value."
        )
    if isinstance(given, LinearConstraint | Bounds):
        matrix: Any = np.eye(d) if isinstance(given, Bounds) else given.A
        matrix = np.array(matrix.toarray() if hasattr(matrix, "toarray") else matrix, float)
        if matrix.shape[1] != d or not np.isfinite(matrix).all():
            raise InputError(f"{name}'s matrix must be finite, with {d} columns, but its shape is {matrix.shape}.")
        return _Part(name, None, matrix, given.lb, given.ub)
    if isinstance(given, NonlinearConstraint) and callable(given.fun):
        return _Part(name, given.fun, given.jac if callable(given.jac) else None, given.lb, given.ub)
    if not isinstance(given, dict):
        raise InputError(
            f"{name} must be a LinearConstraint, a NonlinearConstraint of a function, or a dict such as "
            f"{{'type': 'ineq', 'fun': g}} for g(x) >= 0, not {given!r:.80}."
        )
    if unknown := [key for key in given if key not in _KEYS]:
        raise InputError(f"{name} has the unknown key {unknown[0]!r}.{nearest_spelling(unknown[0], _KEYS)}")
    kind = str(given.get("type")).lower()
    fun, jac, args = given.get("fun"), given.get("jac"), given.get("args", ())
    if kind not in ("eq", "ineq") or not callable(fun):
        raise InputError(f"{name} needs a function as its 'fun', and the 'type' 'eq' for = 0 or 'ineq' for >= 0.")
    args = args if isinstance(args, tuple | list) or _is_to_be_unpacked(args, fun) else (args,)
    slopes = (lambda x: jac(x, *args)) if callable(jac) else None
    return _Part(name, (lambda x: fun(x, *args)) if len(args) else fun, slopes, 0.0, 0.0 if kind == "eq" else np.inf)


def _is_to_be_unpacked(args: Any, fun: Callable[..., Any]) -> bool:
    """SciPy unpacks an array of arguments. It is passed whole only to a function that has a parameter for just that."""
    if not (isinstance(args, np.ndarray) and args.ndim):
        return False
    try:
        signature = inspect.signature(fun)
    except (TypeError, ValueError):  # Some built-in functions have none.
        return False
    try:
        bound = signature.bind(None, args)
    except TypeError:
        return True
    return any(signature.parameters[name].kind is inspect.Parameter.VAR_POSITIONAL for name in bound.arguments)


def _value_count(part: _Part, sample: Floats) -> int:
    """The longest answer counts, since one NaN may stand for all the values."""
    if part.fun is None:
        return len(np.asarray(part.jac))
    return max(len(_answer(part, x)) for x in sample.copy())


def _usual_size(slacks: Floats) -> float:
    sizes = np.abs(slacks[np.isfinite(slacks) & (slacks != 0)])
    return float(np.median(sizes)) if len(sizes) else 1.0


def _limits(part: _Part, m: int) -> Floats:
    try:
        limits = np.array([np.broadcast_to(np.ravel(limit), m) for limit in (part.lower, part.upper)], float)
    except (TypeError, ValueError):
        raise InputError(f"{part.name} gives {m} values, so lb and ub must each be one number or {m}.") from None
    if not ((limits[0] <= limits[1]) & (limits[0] < np.inf) & (limits[1] > -np.inf)).all():
        raise InputError(f"{part.name} can never hold: its lb is {part.lower} and its ub is {part.upper}.")
    return limits


def _values(part: _Part, rows: Floats, m: int) -> Floats:
    if part.fun is None:
        # A matrix product would round differently for one row and for many.
        return (rows[:, None] * np.asarray(part.jac)).sum(axis=2)
    values = np.empty((len(rows), m))
    for k, x in enumerate(rows.copy()):
        answer = _answer(part, x)
        if len(answer) != m and not (len(answer) == 1 and answer[0] != answer[0]):  # One NaN stands for all.
            raise InputError(f"{part.name} gave {m} values at one point and {len(answer)} at another.")
        values[k] = answer
    return values


def _answer(part: _Part, x: Floats) -> Any:
    assert part.fun is not None
    try:
        answer = part.fun(x)
    except IndexError as error:
        error.add_note("A constraint gets one point, shape (D,), even with vectorized=True.")
        raise
    if isinstance(answer, float):
        return (answer,)
    try:
        values = np.ravel(answer)
    except (TypeError, ValueError):
        values = np.array([None])
    if values.dtype.kind not in "fiu":
        hint = " For a <= b, return b - a, and require that to be at least 0." if values.dtype.kind == "b" else ""
        raise InputError(f"{part.name} must return real numbers, but it returned {answer!r:.200}.{hint}")
    return values
