"""The kinds of function behind a problem, under one interface: Python, Numba and built in."""

import functools
import numbers
from collections.abc import Callable
from typing import Any, Protocol

import numba
import numpy as np
from numba.extending import is_jitted

from mmopt._errors import InputError
from mmopt._runtime.compiling.jit import NATIVE_SIGNATURE, kernel, native
from mmopt._runtime.compiling.pointers import address_of, call_native
from mmopt._types import Floats, Pointer

OnRecord = Callable[[int, dict[str, Any]], None]  # It takes the evaluations so far, and what `Objective.record` got.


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
        _call(native(self.code).address, self.constants, rows, values)
        return values

    def addresses(self) -> tuple[int, int]:
        return native(self.code).address, self.constants.ctypes.data


class UserFunction:
    """A user's function, which gets a copy of each point and whose answers are checked."""

    def __init__(self, function: Callable[..., Any], vectorized: bool) -> None:
        if not callable(function):
            raise InputError(f"The function must be callable, but got {function!r:.80}.")
        self.callable, self.vectorized = function, vectorized

    def __call__(self, rows: Floats) -> Floats:
        if self.vectorized and len(rows):
            return _as_values(self.callable(rows.copy()), len(rows))
        try:
            if len(rows) == 1:  # Most calls have one row, and a loop over an array is slow to begin.
                return np.array([_as_value(self.callable(rows[0].copy()))])
            return np.array([_as_value(self.callable(point)) for point in rows.copy()])
        except TypeError as error:
            if rows.shape[1] == 1:
                error.add_note("The function gets an array even if there is one coordinate: use x[0].")
            raise

    def addresses(self) -> tuple[int, int]:
        compiled = _c_wrapper(self.callable) if is_jitted(self.callable) and not self.vectorized else None
        return (compiled.address if compiled else 0), 0


class WatchedFunction:
    """A function that tells `watch` of its rows and their values. It has no C version, so no call passes it by."""

    def __init__(
        self, function: Function, watch: Callable[[Floats, Floats], None], on_record: OnRecord | None = None
    ) -> None:
        self._function, self._watch, self.on_record = function, watch, on_record

    def __call__(self, rows: Floats) -> Floats:
        values = self._function(rows)
        self._watch(rows, values)
        return values

    def addresses(self) -> tuple[int, int]:
        return 0, 0


@kernel
def _call(code: int, constants: Floats, rows: Floats, values: Floats) -> None:
    """This costs a quarter as much as a call through ctypes."""
    call_native(code, address_of(constants), address_of(rows), len(rows), rows.shape[1], address_of(values))


def forget_c_wrappers() -> None:
    """Call this when a Numba function is compiled again: its C wrapper holds a copy of the old machine code."""
    _c_wrapper.cache_clear()


@functools.lru_cache(maxsize=32)
def _c_wrapper(function: Callable[[Floats], float]) -> Any:
    """A C function that calls a user's Numba function, or None if that does not return a plain number."""

    def call(_: Pointer, points: Pointer, n: int, d: int, values: Pointer) -> int:
        x = np.empty(d)
        for i in range(n):
            for j in range(d):
                x[j] = points[i * d + j]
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
            f"but for {n} row{'s' * (n != 1)} it returned {shown}. Each row is a point, so x[:, 0] is the first "
            "coordinate. SciPy's vectorized functions take columns instead."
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
