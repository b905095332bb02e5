"""The kinds of function behind a problem, under one interface: Python, Numba and built in."""

import ctypes
import functools
import numbers
from collections.abc import Callable
from typing import Any, Protocol

import numba
import numpy as np
from numba.extending import is_jitted

from mmopt._errors import InputError
from mmopt._jit import NATIVE_SIGNATURE, native
from mmopt._types import Floats, Pointer

_NativeCall = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * 5)


class Function(Protocol):
    def __call__(self, rows: Floats) -> Floats:
        """The values of contiguous rows (n, D), with no check of bounds or budget."""

    def addresses(self) -> tuple[int, int]:
        """The addresses of a C version of the function and of its constants, or zeros."""


class BuiltinFunction:
    """A benchmark function: code with `NATIVE_SIGNATURE`, and the constants that it reads."""

    def __init__(self, code: Callable[..., int], constants: Floats, dimension: int) -> None:
        self.code, self.constants, self.dimension = code, np.ascontiguousarray(constants, float), dimension

    def __call__(self, rows: Floats) -> Floats:
        rows = np.ascontiguousarray(rows, float)
        if rows.ndim != 2 or rows.shape[1] != self.dimension:
            raise InputError(f"Expected rows of shape (n, {self.dimension}), but got shape {rows.shape}.")
        values = np.empty(len(rows))
        code, constants = self.addresses()
        _NativeCall(code)(constants, rows.ctypes.data, len(rows), self.dimension, values.ctypes.data)
        return values

    def addresses(self) -> tuple[int, int]:
        return native(self.code).address, self.constants.ctypes.data


class UnitCube:
    """The map from the unit cube to a box. Coordinates with equal bounds have no axis in the cube."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.lower, self.upper = lower, upper
        self.free = np.flatnonzero(upper > lower)
        self._width = upper - lower
        self._axis = np.maximum(np.cumsum(upper > lower) - 1, 0)  # Any axis serves a width of 0.

    def to_box(self, rows: Floats) -> Floats:
        return np.minimum(self.lower + self._width * rows.take(self._axis, axis=1), self.upper)

    def constants(self) -> Floats:
        return np.concatenate([[len(self.lower)], np.column_stack([self.lower, self.upper]).ravel()])


class UserFunction:
    """A user's function, which gets a copy of each point and whose answers are checked.

    With `cube`, it takes points of the unit cube and passes on their places in the box.
    """

    def __init__(self, function: Callable[..., Any], vectorized: bool, cube: UnitCube | None = None) -> None:
        if not callable(function):
            raise InputError(f"The function must be callable, but got {function!r:.80}.")
        self.callable, self.vectorized, self.cube = function, vectorized, cube
        self._constants = cube.constants() if cube else np.zeros(1)

    def __call__(self, rows: Floats) -> Floats:
        points = self.cube.to_box(rows) if self.cube else rows.copy()
        if not len(points):
            return np.empty(0)
        if self.vectorized:
            return _as_values(self.callable(points), len(points))
        return np.array([_as_value(self.callable(point)) for point in points])

    def addresses(self) -> tuple[int, int]:
        compiled = _bridge(self.callable) if is_jitted(self.callable) and not self.vectorized else None
        return (compiled.address, self._constants.ctypes.data) if compiled else (0, 0)


@functools.lru_cache(maxsize=32)
def _bridge(function: Callable[[Floats], float]) -> Any:
    """A C function that calls a user's Numba function, or None if that does not return a plain number."""

    def call(box: Pointer, points: Pointer, n: int, d: int, values: Pointer) -> int:
        size = int(box[0])  # 0 unless the points are in the unit cube.
        x = np.empty(size or d)
        for i in range(n):
            axis = i * d
            for j in range(len(x)):
                if size == 0:
                    x[j] = points[axis + j]
                    continue
                low, high = box[1 + 2 * j], box[2 + 2 * j]
                x[j] = min(low + (high - low) * points[axis], high) if high > low else low
                axis += high > low
            try:
                values[i] = function(x)
            except Exception:
                return 1
        return 0

    try:
        return numba.cfunc(NATIVE_SIGNATURE)(call)
    except numba.core.errors.NumbaError:
        return None  # Called from Python, it either works or shows what is wrong with it.


def _as_value(answer: Any) -> float:
    if isinstance(answer, float):
        return answer
    values = _real_array(answer)
    if values is None or values.size != 1:
        raise InputError(f"The function must return one real number, but it returned {answer!r:.200}.")
    return values.item()


def _as_values(answer: Any, n: int) -> Floats:
    values = _real_array(answer)
    if values is None or values.size != n or values.squeeze().ndim > 1:
        shown = f"{answer!r:.200}" if values is None else f"shape {values.shape}"
        raise InputError(
            f"A vectorized function takes rows of shape (n, D) and returns n real numbers, "
            f"but for {n} row{'s' * (n != 1)} it returned {shown}."
        )
    return values.reshape(n)


def _real_array(answer: Any) -> Floats | None:
    if isinstance(answer, numbers.Number) and not isinstance(answer, complex | np.complexfloating):
        return np.array(float(answer))  # type: ignore[arg-type]
    try:
        values = np.asanyarray(answer)
    except (TypeError, ValueError):
        return None
    return np.ma.filled(values.astype(float), np.nan) if values.dtype.kind in "fiub" else None
