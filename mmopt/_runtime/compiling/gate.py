"""The compiled half of the objective: the gate that every evaluation passes.

Its state is one record of numbers and addresses, so a kernel compiles once for all problems and pays
for no reference counting. Whatever needs Python goes to a callback in `_contract/objective.py`.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from numba import types

from mmopt._runtime.compiling.arrays import smaller
from mmopt._runtime.compiling.jit import entry_point, inner, step
from mmopt._runtime.compiling.pointers import (
    address_of,
    call_native,
    call_python,
    doubles_at,
    record_reader,
    stack_doubles,
    start_of,
)
from mmopt._types import Floats, Gate

MAPPED_ROWS = 256
_STACK_DOUBLES = 256  # For a Python function, points of the box with at most so many numbers in all are mapped here.

GATE = np.dtype(
    [
        ("dimension", np.int64),
        ("budget", np.int64),
        ("used", np.int64),
        ("gain", np.float64),  # Multiplies the function's value; negative for a minimised one.
        ("best_value", np.float64),
        ("next_pause", np.int64),
        ("next_snapshot", np.int64),
        # Addresses of arrays.
        ("lower", np.int64),
        ("upper", np.int64),
        ("best_point", np.int64),
        ("constants", np.int64),
        ("box", np.int64),  # 0 unless points come in the unit cube. It holds the box's D, and D pairs of bounds.
        ("mapped", np.int64),  # Space for MAPPED_ROWS points of the box.
        # Addresses of code.
        ("native", np.int64),  # 0 for a Python function.
        ("on_evaluate", np.int64),
        ("on_evaluate_in_box", np.int64),
        ("on_refuse", np.int64),
        ("on_pause", np.int64),
        ("on_snapshot", np.int64),
    ]
)
gate_at = record_reader(GATE)
_FLAT_ARRAY = types.Array(types.float64, 1, "A", readonly=True)  # With any stride.


@inner
def remaining(gate: Gate) -> int:
    """Tell how much of the budget is left.

    Args:
        gate: `objective.gate`.

    Returns:
        The number of evaluations left.
    """
    return gate.budget - gate.used


@inner
def evaluate(gate: Gate, x: Floats) -> float:
    """Evaluate one point.

    Args:
        gate: `objective.gate`.
        x: The point, a contiguous float64 array of shape (D,).

    Returns:
        Its value. Higher is better, and NaN and infinities come back as -inf.
    """
    value = stack_doubles(1)
    # A literal 1 has a type of its own, for which `_pass` would compile a second time.
    _pass(gate, address_of(x), np.int64(1), x.size, address_of(value))  # type: ignore[arg-type]
    return value[0]


@inner
def evaluate_rows(gate: Gate, x: Floats, values: Floats) -> None:
    """Evaluate several points.

    Args:
        gate: `objective.gate`.
        x: The points, a contiguous float64 array of shape (n, D).
        values: A contiguous float64 array whose first n entries receive the values.
    """
    if len(values) < len(x):
        raise ValueError("evaluate_rows needs space for one value a row")
    if len(x) > 0:
        _pass(gate, address_of(x), len(x), x.shape[1], address_of(values))


@inner
def show(gate: Gate, x: Floats) -> None:
    """Offer the current solutions for a snapshot. This costs nothing unless one is due.

    Args:
        gate: `objective.gate`.
        x: The solutions, a contiguous float64 array of shape (n, D).
    """
    if gate.used >= gate.next_snapshot:
        call_python(gate.on_snapshot, address_of(x), len(x), x.shape[1])


@functools.cache
def python_entry(is_native: bool) -> Callable[[int, Floats, int], float]:
    """`_evaluate_for_python` as a built-in function. The caller must check that `x` is flat and of float64.

    Beside a Python function the gate's own speed does not matter, so it is then compiled the quick way.
    """
    signature = types.float64(types.int64, _FLAT_ARRAY, types.int64)
    return entry_point(_native_entry if is_native else _light_entry, signature, light=not is_native)


# Numba's cache tells compiled code apart by its function, so each way of compiling needs one of its own.
def _native_entry(gate_address: int, x: Floats, values: int) -> float:
    return _evaluate_for_python(gate_address, x, values)


def _light_entry(gate_address: int, x: Floats, values: int) -> float:
    return _evaluate_for_python(gate_address, x, values)


@inner
def _evaluate_for_python(gate_address: int, x: Floats, values: int) -> float:
    """Evaluate the points that lie end to end in `x`, and write their values to the address `values`.

    If `values` is 0, `x` is taken as one point and its value is returned. NaN then means that nothing was evaluated.
    """
    gate = gate_at(gate_address)
    if not values:
        is_point = x.size == gate.dimension and (x.strides[0] == 8 or x.size == 1)
        return evaluate_if_valid(gate, start_of(x)) if is_point else math.nan
    _pass(gate, start_of(x), x.size // gate.dimension, gate.dimension, values)
    return 0.0


@inner
def evaluate_if_valid(gate: Gate, point: int) -> float:
    """The value of the point at this address. If it lies outside the box or the budget is spent, the answer is NaN."""
    value, one = stack_doubles(1), np.int64(1)
    if remaining(gate) <= 0 or not _inside(gate, point, one):  # type: ignore[arg-type]
        return math.nan
    _pass(gate, point, one, gate.dimension, address_of(value))  # type: ignore[arg-type]
    return value[0]


@step
def _pass(gate: Gate, points: int, n: int, d: int, values: int) -> None:
    if d != gate.dimension or n > remaining(gate) or not _inside(gate, points, n):
        call_python(gate.on_refuse, points, n, d)
    done = 0
    while done < n:
        # Python sees Ctrl-C only when it runs, so compiled functions pause within long batches too.
        count = smaller(n - done, gate.next_pause - gate.used) if gate.native else n
        x, f = points + 8 * done * d, values + 8 * done
        box_d = np.int64(doubles_at(gate.box)[0]) if gate.box else d
        if gate.native:
            if gate.box:
                count = smaller(count, MAPPED_ROWS)
                _to_box(gate, x, count, gate.mapped)
            # A compiled function that raised is called again from Python, for the user's own error.
            if call_native(gate.native, gate.constants, gate.mapped if gate.box else x, count, box_d, f):
                call_python(gate.on_evaluate, x, count, f)
        elif gate.box and count * box_d <= _STACK_DOUBLES:
            # Other threads may run during a Python function, so each needs space of its own.
            in_box = address_of(stack_doubles(_STACK_DOUBLES))
            _to_box(gate, x, count, in_box)
            call_python(gate.on_evaluate_in_box, in_box, count, f)
        else:
            call_python(gate.on_evaluate, x, count, f)
        _rank(gate, x, count, f)
        done += count
        gate.used += count
        if gate.used >= gate.next_pause:
            call_python(gate.on_pause, 0, 0, 0)


@inner
def _inside(gate: Gate, points: int, n: int) -> bool:
    x, lower, upper, d = doubles_at(points), doubles_at(gate.lower), doubles_at(gate.upper), gate.dimension
    inside = True
    for i in range(n):
        for j in range(d):
            inside &= (lower[j] <= x[i * d + j]) & (x[i * d + j] <= upper[j])
    return inside


@inner
def _to_box(gate: Gate, points: int, n: int, target: int) -> None:
    """`Space.to_box` for a linear space, from one address to another."""
    unit, x, box = doubles_at(points), doubles_at(target), doubles_at(gate.box)
    d = np.int64(box[0])
    for i in range(n):
        axis = i * gate.dimension
        for j in range(d):
            low, high = box[1 + 2 * j], box[2 + 2 * j]
            mapped = low + (high - low) * unit[axis] if high > low else low
            x[i * d + j] = high if high < mapped else mapped
            axis += high > low


@inner
def _rank(gate: Gate, points: int, n: int, values: int) -> None:
    """Turn values so that higher is better and unusable ones are worst, and remember the best."""
    x, f, best, d = doubles_at(points), doubles_at(values), doubles_at(gate.best_point), gate.dimension
    for i in range(n):
        value = gate.gain * f[i]
        f[i] = value if math.isfinite(value) else -math.inf
        if f[i] > gate.best_value:
            gate.best_value = value
            for j in range(d):
                best[j] = x[i * d + j]
