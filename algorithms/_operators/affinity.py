"""Affinity propagation (Frey and Dueck 2007), with the settings that ANDE uses.

The similarity s(i, k) is the negative squared distance, and each s(k, k) is the median of the others. Points exchange
responsibilities r(i, k) and availabilities a(i, k) until the set of exemplars has settled.

Nearly all of ANDE's time is spent here. The matrices are therefore stored in strips of rows, shape (strips, N, lanes),
so that one vector holds a column's entries for all the rows of a strip, and a row's maximum needs no step across
lanes. The diagonals follow other rules, and are stored apart.
"""

import math
from typing import NamedTuple

import numpy as np

from mmopt._compiling.arrays import copy_to
from mmopt._compiling.jit import inner, step
from mmopt._compiling.lanes import aligned, greatest, if_below, least, load_wide, spread_like, store, sum_of_lanes
from mmopt._evolution.distances import all_distances, as_columns, set_column
from mmopt._types import Bools, Floats, Ints

DAMPING = 0.9
MOST_ITERATIONS = 100
SETTLED_ITERATIONS = 30
# Similarities are divided by their median's size, which changes no exemplar and keeps them within single precision.
# This one stands for no edge: on the diagonal, in the padding, and for anything still farther.
NO_EDGE = -1e30
_STRIP_BYTES = 64


class Messages(NamedTuple):
    s: Floats  # (strips, N, lanes)
    r: Floats
    a: Floats
    own_r: Floats  # (padded N,) r(k, k)
    own_a: Floats  # (padded N,) a(k, k)
    lane_support: Floats  # (N, lanes) the sum over i ≠ k of max(0, r(i, k)), before the lanes are added up to P_k.
    evidence: Floats  # (N,) r(k, k) + P_k
    is_exemplar: Bools  # (N,)
    columns: Floats  # (D, padded N)
    distances: Floats  # (N, padded N) squared.
    pairs: Floats  # (N (N − 1) / 2,) working memory for the median.


def new_messages(x: Floats, precision: type = np.float32) -> Messages:
    n, columns, lanes = len(x), as_columns(x), _STRIP_BYTES // np.dtype(precision).itemsize
    strips = -(-n // lanes)
    s, r, a = aligned((3, strips, n, lanes), 0, precision)
    own_r, own_a, evidence = aligned((3, strips * lanes), 0, precision)
    lane_support, distances = aligned((n, lanes), 0, precision), aligned((n, columns.shape[1]), 0)
    pairs = np.empty(n * (n - 1) // 2)
    return Messages(s, r, a, own_r, own_a, lane_support, evidence, np.zeros(n, bool), columns, distances, pairs)


@step
def find_exemplars(messages: Messages, x: Floats, exemplars: Ints) -> int:
    """List the exemplars among two or more rows, and return how many there are. There may be none."""
    preference, unchanged, count = _start(messages, x), 0, 0
    for _ in range(MOST_ITERATIONS):
        for strip in range(len(messages.s)):
            _update_strip(messages, strip, preference)
        count, changed = _update_columns(messages, exemplars)
        unchanged = 0 if changed or not count else unchanged + 1
        if unchanged == SETTLED_ITERATIONS:
            break
    return count


@inner
def _start(messages: Messages, x: Floats) -> float:
    """Set the similarities, clear the messages, and return the preference s(k, k)."""
    n, lanes, distances = len(x), messages.s.shape[2], messages.distances
    for i in range(n):
        set_column(messages.columns, i, x[i])
    for i in range(n):
        all_distances(messages.columns, x[i], distances[i])
        copy_to(messages.pairs[i * (i - 1) // 2 :], distances[i, :i])
    middle = median_in_place(messages.pairs)
    # The median is 0 if most points coincide, and infinite if their squared distances overflow.
    unit = middle if 0 < middle < math.inf else 1.0
    for k in range(n):
        distances[k, k] = math.inf
        for strip in range(len(messages.s)):
            at = (strip * n + k) * lanes
            row, s = distances[k, strip * lanes :], messages.s[strip, k]
            for lane in range(lanes):
                s[lane] = max(-row[lane] / unit, NO_EDGE)
            zero = spread_like(0.0, load_wide(messages.r, at))
            store(messages.r, at, zero)
            store(messages.a, at, zero)
        messages.own_r[k] = messages.own_a[k] = messages.evidence[k] = 0.0
        messages.is_exemplar[k] = False
    return max(-middle / unit, NO_EDGE)


@inner
def _update_strip(messages: Messages, strip: int, preference: float) -> None:
    """Bring a strip's availabilities up to date with the last iteration, and then update its responsibilities."""
    _, n, lanes = messages.s.shape
    s, r, a = messages.s[strip], messages.r[strip], messages.a[strip]
    own = load_wide(messages.own_a, strip * lanes) + preference
    # These become the two largest a(i, k) + s(i, k) of each row.
    first, second = own, spread_like(NO_EDGE, own)
    for k in range(n):
        at = k * lanes
        new = least(messages.evidence[k] - greatest(load_wide(r, at), 0.0), 0.0)
        available = DAMPING * load_wide(a, at) + (1 - DAMPING) * new
        store(a, at, available)
        offer = available + load_wide(s, at)
        first, second = greatest(first, offer), greatest(second, least(first, offer))
    for k in range(n):
        at = k * lanes
        best_other = if_below(load_wide(a, at) + load_wide(s, at), first, first, second)
        responsible = DAMPING * load_wide(r, at) + (1 - DAMPING) * (load_wide(s, at) - best_other)
        store(r, at, responsible)
        store(messages.lane_support, at, load_wide(messages.lane_support, at) + greatest(responsible, 0.0))
    new = preference - if_below(own, first, first, second)
    store(messages.own_r, strip * lanes, DAMPING * load_wide(messages.own_r, strip * lanes) + (1 - DAMPING) * new)


@inner
def _update_columns(messages: Messages, exemplars: Ints) -> tuple[int, bool]:
    """Update each a(k, k) and list the exemplars. Returns their number, and whether the set has changed."""
    n, lanes = messages.lane_support.shape
    count, changed = 0, False
    for k in range(n):
        by_lane = load_wide(messages.lane_support, k * lanes)
        store(messages.lane_support, k * lanes, spread_like(0.0, by_lane))
        support = sum_of_lanes(by_lane)[0]
        messages.evidence[k] = messages.own_r[k] + support
        messages.own_a[k] = DAMPING * messages.own_a[k] + (1 - DAMPING) * support
        is_exemplar = messages.own_r[k] + messages.own_a[k] > 0
        changed |= is_exemplar != messages.is_exemplar[k]
        messages.is_exemplar[k], exemplars[count] = is_exemplar, k
        count += is_exemplar
    return count, changed


@step
def median_in_place(values: Floats) -> float:
    """The median, by quickselect. The values are overwritten."""
    size, wanted, is_even = len(values), (len(values) - 1) // 2, len(values) % 2 == 0
    successor = math.inf  # This is the least of the values that were set aside as too large.
    while True:
        pivot, smaller, equal = values[size // 2], 0, 0
        for k in range(size):
            smaller += values[k] < pivot
            equal += values[k] == pivot
        if smaller <= wanted < smaller + equal:
            break
        keep_smaller, kept = wanted < smaller, 0
        for k in range(size):
            value = values[np.uint64(kept)] = values[k]
            kept += value < pivot if keep_smaller else value > pivot
        size = kept
        if keep_smaller:
            successor = pivot
        else:
            wanted -= smaller + equal
    if not is_even or wanted + 1 < smaller + equal:
        return pivot
    for k in range(size):
        successor = values[k] if pivot < values[k] < successor else successor
    return pivot / 2 + successor / 2
