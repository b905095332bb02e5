"""The points that one call of a minimiser has evaluated, with their values, so that its answers cost no evaluations.

A study may call `f` hundreds of millions of times. So the bookkeeping for such points is done later, for many at once.
"""

import functools
import math
import os
import weakref
from collections.abc import Callable

import numpy as np
from numba import types

from mmopt._contract.objective import Objective, gate_address
from mmopt._runtime.compiling.gate import evaluate_if_valid, gate_at
from mmopt._runtime.compiling.jit import entry_point
from mmopt._runtime.compiling.pointers import doubles_at, record_reader, start_of
from mmopt._types import Floats

_MOST_VALUES = 1_000_000  # Past this many, the older ones are forgotten.
# Entering a point in a dictionary costs more than evaluating it, and most calls end with only a few answers. So new
# points stay in arrays, and are scanned, until there have been this many look-ups or the arrays take this much memory.
_MOST_SCANS, _MOST_BYTES = 150, 50_000_000
_BYTES_OF_A_BATCH = 300  # Its two arrays take this much beside their numbers.
_CAPACITY = 2048  # Points. Emptying a log of this size costs a few nanoseconds a point.
_STATE = np.dtype(
    [
        ("gate", np.int64),  # An address.
        ("rows", np.int64),  # The address of the log. Each row is a point and then its value.
        ("count", np.int64),
        ("limit", np.int64),  # Nothing is evaluated once `count` has reached this.
    ]
)
_state_at = record_reader(_STATE)
_logs: "weakref.WeakSet[PointLog]" = weakref.WeakSet()


class KnownValues:
    """A mapping from points to their latest values. Two points are the same if all their bits are."""

    def __init__(self) -> None:
        self._by_hash: dict[int, float] = {}
        self._batches: list[tuple[Floats, Floats]] = []
        self._batch_bytes = self._scans = 0

    def add(self, points: Floats, values: Floats) -> None:
        """Keep contiguous rows, shape (n, D), and their values. The caller must not change the arrays afterwards."""
        self._batches.append((points, values))
        self._batch_bytes += points.nbytes + values.nbytes + _BYTES_OF_A_BATCH
        if self._batch_bytes > _MOST_BYTES:
            self._enter_batches()

    def get(self, point: Floats) -> float | None:
        """The point's value, or None if it is not known."""
        self._scans += 1
        if self._batches and self._scans > _MOST_SCANS:
            self._enter_batches()
        if self._batches:
            points, values = self._joined_batches()
            bits, wanted = points.view(np.int64), point.view(np.int64)
            candidates = np.flatnonzero(bits[:, 0] == wanted[0])
            matches = candidates[(bits[candidates] == wanted).all(axis=1)]
            if len(matches):
                return float(values[matches[-1]])
        return self._by_hash.get(hash(point.tobytes()))

    def _joined_batches(self) -> tuple[Floats, Floats]:
        if len(self._batches) > 1:
            points, values = zip(*self._batches, strict=True)
            self._batches = [(np.concatenate(points), np.concatenate(values))]
        return self._batches[0]

    def _enter_batches(self) -> None:
        points, values = self._joined_batches()
        if len(self._by_hash) > _MOST_VALUES:
            self._by_hash.clear()
        as_bytes = points.view(f"V{points.shape[1] * points.itemsize}").ravel().tolist()
        self._by_hash.update(zip(map(hash, as_bytes), values.tolist(), strict=True))
        self._batches, self._batch_bytes = [], 0


class PointLog:
    """Points that were evaluated the short way, with their values to be minimised. It is closed at first.

    Attributes:
        evaluate: `evaluate(address, x, has_lock)` returns the value of `x`, which must be a flat float64 array.
            NaN means that nothing was evaluated, and the caller must go the general way.
        address: The first argument of `evaluate`.
    """

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._rows = np.empty((_CAPACITY, objective.dimension + 1))
        state = np.array([(gate_address(objective), self._rows.ctypes.data, 0, 0)], _STATE)
        self._state = state[0]
        self.evaluate = _entry()
        self.address = state.ctypes.data
        _logs.add(self)

    def open(self) -> None:
        """Take points until the log is full, or a snapshot is due after the next one."""
        until_snapshot = self._objective.gate["next_snapshot"] - self._objective.evaluations
        self._state["limit"] = min(self._state["count"] + until_snapshot - 1, _CAPACITY)

    def close(self) -> None:
        self._state["limit"] = 0

    def take(self) -> tuple[Floats, Floats] | None:
        """Close and empty the log. Returns its points, shape (n, D), and their values, or None if it had none."""
        self.close()
        count = int(self._state["count"])
        if not count:
            return None
        self._state["count"] = 0
        return self._rows[:count, :-1].copy(), self._rows[:count, -1].copy()


@functools.cache
def _entry() -> Callable[[int, Floats, bool], float]:
    return entry_point(_evaluate_and_log, types.float64(types.int64, types.float64[:], types.boolean))


def _evaluate_and_log(address: int, x: Floats, has_lock: bool) -> float:
    state = _state_at(address)
    gate = gate_at(state.gate)
    # No other thread can interfere unless Python code runs, which it does in a pause and in a Python function.
    is_safe = gate.used + 1 < gate.next_pause if gate.native else has_lock
    if not is_safe or state.count >= state.limit:
        return math.nan
    d = gate.dimension
    if x.size != d or (x.strides[0] != x.itemsize and d > 1):
        return math.nan
    value = -evaluate_if_valid(gate, start_of(x))
    if not math.isnan(value):
        rows = doubles_at(state.rows)
        start = state.count * (d + 1)
        for j in range(d):
            rows[start + j] = x[j]
        rows[start + d] = value
        state.count += 1
    return value


def _close_all() -> None:
    """Evaluations in a forked process would not be counted. The general way refuses them."""
    for log in _logs:
        log.close()


if hasattr(os, "register_at_fork"):  # Windows does not fork.
    os.register_at_fork(after_in_child=_close_all)
