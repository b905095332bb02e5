"""The compiled half of the objective: the gate that every evaluation passes.

Its state is one record of numbers and addresses, so a kernel compiles once for all problems and pays
for no reference counting. Whatever needs Python goes to a callback in `_objective.py`.
"""

import math

import numpy as np

from mmopt._compiling.jit import inner, kernel, step
from mmopt._compiling.pointers import address_of, call_native, call_python, doubles_at, stack_doubles
from mmopt._types import Floats, Gate

MAPPED_ROWS = 256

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
        ("box", np.int64),  # 0 unless points come in the unit cube; then D', and D' pairs of bounds.
        ("mapped", np.int64),  # Room for MAPPED_ROWS points of the box.
        # Addresses of code.
        ("native", np.int64),  # 0 for a Python function.
        ("on_evaluate", np.int64),
        ("on_refuse", np.int64),
        ("on_pause", np.int64),
        ("on_snapshot", np.int64),
    ]
)


@inner
def remaining(gate: Gate) -> int:
    """The evaluations left in the budget."""
    return gate.budget - gate.used


@inner
def evaluate(gate: Gate, x: Floats) -> float:
    """The value of one point, shape (D,). Higher is better; NaN and infinities come back as -inf."""
    value = stack_doubles(1)
    # A literal 1 has a type of its own, for which `_pass` would compile a second time.
    _pass(gate, address_of(x), np.int64(1), x.size, address_of(value))  # type: ignore[arg-type]
    return value[0]


@inner
def evaluate_rows(gate: Gate, x: Floats, values: Floats) -> None:
    """Write the values of the rows of `x`, shape (n, D), to `values[:n]`."""
    if len(values) < len(x):
        raise ValueError("evaluate_rows needs room for one value a row")
    if len(x) > 0:
        _pass(gate, address_of(x), len(x), x.shape[1], address_of(values))


@inner
def show(gate: Gate, x: Floats) -> None:
    """Offer the current solutions, shape (n, D), for a snapshot. Free unless one is due."""
    if gate.used >= gate.next_snapshot:
        call_python(gate.on_snapshot, address_of(x), len(x), x.shape[1])


@kernel
def evaluate_from_python(gate: Gate, x: Floats, values: Floats) -> None:
    evaluate_rows(gate, x, values)


@step
def _pass(gate: Gate, points: int, n: int, d: int, values: int) -> None:
    if d != gate.dimension or n > remaining(gate) or not _inside(gate, points, n):
        call_python(gate.on_refuse, points, n, d)
    done = 0
    while done < n:
        # Python sees Ctrl-C only when it runs, so compiled functions pause within long batches too.
        count = min(n - done, gate.next_pause - gate.used) if gate.native else n
        x, f = points + 8 * done * d, values + 8 * done
        posed, posed_d = x, d
        if gate.box and gate.native:
            count = min(count, MAPPED_ROWS)
            posed, posed_d = gate.mapped, _to_box(gate, x, count)
        # A compiled function that raised is called again from Python, for the user's own error.
        if not gate.native or call_native(gate.native, gate.constants, posed, count, posed_d, f):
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
def _to_box(gate: Gate, points: int, n: int) -> int:
    """`UnitCube.to_box`, into `gate.mapped`. Returns the dimension of the box."""
    unit, x, box = doubles_at(points), doubles_at(gate.mapped), doubles_at(gate.box)
    d = int(box[0])
    for i in range(n):
        axis = i * gate.dimension
        for j in range(d):
            low, high = box[1 + 2 * j], box[2 + 2 * j]
            x[i * d + j] = min(low + (high - low) * unit[axis], high) if high > low else low
            axis += high > low
    return d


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
