"""Affinity propagation (Frey and Dueck 2007), with the settings that ANDE uses.

The similarity s(i, k) is the negative squared distance, and each s(k, k) is the median of the others. Points exchange
responsibilities r(i, k) and availabilities a(i, k) until the set of exemplars has settled.

Nearly all of ANDE's time is spent here, so most messages are never stored. That changes nothing but rounding. As long
as r(i, k) has not been positive, and k has not been among the two best offers a(i, k) + s(i, k) of row i,

    a(i, k) = column_a[k]    and    r(i, k) = gain · s(i, k) − row_offer[i],

where the three terms on the right are damped like the messages. Such an entry affects no other, and is *implicit*.

The points are put in an order that keeps neighbours together, and the rows are handled in strips of `WIDE`, one row
in each lane of a vector. A column of a strip becomes explicit as soon as one of its rows needs it. The diagonal
follows other rules, and is stored apart. Single precision would not do: it cannot tell converged individuals apart.
"""

import math
from typing import NamedTuple

import numpy as np

from mmopt._runtime.compiling.jit import inner, step
from mmopt._runtime.compiling.lanes import (
    WIDE,
    Lanes,
    aligned,
    at_most,
    below,
    greatest,
    if_below,
    least,
    least_lane,
    load_wide,
    lowest_bit,
    spread_wide,
    store,
    sum_of_lanes,
)
from mmopt._types import Floats, Ints
from mmopt.operators._kernels.distances import all_distances, as_columns, nearest_column, set_column

_GUESS_MARGIN = 1.03  # Distances within this factor of the guess are tried first.
DAMPING = 0.9
MOST_ITERATIONS = 100
SETTLED_ITERATIONS = 30
# An explicit column holds three vectors, at these offsets.
S, R, A = 0, WIDE, 2 * WIDE
ENTRY = 3 * WIDE
WORD = 56  # So many columns' bits fit in an integer without reaching its sign.


@step
def median_distance(distances: Floats, guess: float, pairs: Floats) -> float:
    """The median of the entries below a table's diagonal. `pairs` is working memory with a place for each."""
    lower_rank, upper_rank = (len(pairs) - 1) // 2, len(pairs) // 2
    low, high = guess / _GUESS_MARGIN, guess * _GUESS_MARGIN
    while True:
        smaller, count = _collect(distances, low, high, pairs)
        if smaller <= lower_rank and upper_rank < smaller + count:
            break
        low, high = 0.0, math.inf
    lower, upper = _select(pairs[:count], lower_rank - smaller)
    return lower if lower_rank == upper_rank else lower / 2 + upper / 2


@inner
def _collect(distances: Floats, low: float, high: float, pairs: Floats) -> tuple[int, int]:
    """Copy the distances from `low` to `high` to `pairs`. Returns how many are smaller, and how many it copied."""
    smaller, count, tally = 0, 0, spread_wide(0.0)
    for i in range(len(distances)):
        row, whole = distances[i], i - i % WIDE
        for at in range(0, whole, WIDE):
            values = load_wide(row, at)
            tally += if_below(values, low, 1.0, 0.0)
            hits = at_most(low, values) & at_most(values, high)
            while hits:
                pairs[np.uint64(count)] = row[np.uint64(at + lowest_bit(hits))]
                count += 1
                hits &= hits - 1
        for j in range(whole, i):
            smaller += row[j] < low
            if low <= row[j] <= high:
                pairs[count] = row[j]
                count += 1
    return smaller + int(sum_of_lanes(tally)[0]), count


@inner
def _select(values: Floats, rank: int) -> tuple[float, float]:
    """The values at `rank` and after it in rising order, by quickselect. The array is overwritten."""
    size, successor = len(values), math.inf  # The successor is the least value that was set aside as too large.
    while True:
        pivot, smaller, equal = values[size // 2], 0, 0
        for k in range(size):
            smaller += values[k] < pivot
            equal += values[k] == pivot
        if smaller <= rank < smaller + equal:
            break
        keep_smaller, kept = rank < smaller, 0
        for k in range(size):
            value = values[np.uint64(kept)] = values[k]
            kept += value < pivot if keep_smaller else value > pivot
        size = kept
        if keep_smaller:
            successor = pivot
        else:
            rank -= smaller + equal
    if rank + 1 < smaller + equal:
        return pivot, pivot
    for k in range(size):
        successor = values[k] if pivot < values[k] < successor else successor
    return pivot, successor


class Messages(NamedTuple):
    """Points are numbered by their place in `order`. An array with an entry for each is padded like `columns`.

    Attributes:
        order: The row of `x` that each point is.
        columns: The points as columns, shape (D, padded N).
        distances: The squared distances, shape (N, padded N). They are infinite on the diagonal.
        pairs: Working memory for the median.
        median: The last median, which speeds up the search for the next, shape (1,).
        entries: Each strip's explicit columns in the order in which they became so, shape (strips, N · ENTRY).
        listed: Which columns those are, shape (strips, N).
        counts: How many each strip has.
        gaps: The least squared distance from each strip to each column. It is infinite once the column is explicit.
        support: The sum over i ≠ k of max(0, r(i, k)), lane by lane, shape (padded N, WIDE).
        evidence: r(k, k) plus that sum.
        own_r: r(k, k).
        own_a: a(k, k).
        column_a: The availability of a column's implicit entries.
        row_offer: Each row's best offer, damped.
        floor: It is -inf for a row and inf in the padding, so that no offer counts there.
    """

    order: Ints
    columns: Floats
    distances: Floats
    pairs: Floats
    median: Floats
    entries: Floats
    listed: Ints
    counts: Ints
    gaps: Floats
    support: Floats
    evidence: Floats
    own_r: Floats
    own_a: Floats
    column_a: Floats
    row_offer: Floats
    floor: Floats


def new_messages(x: Floats) -> Messages:
    n, columns = len(x), as_columns(x)
    strips, padded = -(-n // WIDE), columns.shape[1]
    evidence, own_r, own_a, column_a, row_offer, floor = aligned((6, padded), 0)
    floor[:n], floor[n:] = -math.inf, math.inf
    return Messages(
        order=np.arange(n),
        columns=columns,
        distances=aligned((n, padded), 0),
        pairs=np.empty(n * (n - 1) // 2),
        median=np.zeros(1),
        entries=aligned((strips, n * ENTRY), 0),
        listed=np.empty((strips, n), np.int64),
        counts=np.empty(strips, np.int64),
        gaps=aligned((strips, padded), math.inf),
        support=aligned((padded, WIDE), 0),
        evidence=evidence,
        own_r=own_r,
        own_a=own_a,
        column_a=column_a,
        row_offer=row_offer,
        floor=floor,
    )


@step
def find_exemplars(messages: Messages, x: Floats, exemplars: Ints) -> int:
    """List the exemplars among two or more rows by index, and return how many there are. There may be none."""
    _measure(messages, x)
    messages.median[0] = median_distance(messages.distances, messages.median[0], messages.pairs)
    _clear(messages)
    for strip in range(len(messages.counts)):
        exemplars[strip] = 0
    preference, gain, unchanged = -messages.median[0], 0.0, 0
    for _ in range(MOST_ITERATIONS):
        for strip in range(len(messages.counts)):
            _update_strip(messages, strip, preference, gain)
        gain = _damped(gain, 1.0)
        any_exemplar, changed = _update_columns(messages, exemplars)
        unchanged = unchanged + 1 if any_exemplar and not changed else 0
        if unchanged == SETTLED_ITERATIONS:
            break
    for k in range(len(x)):
        exemplars[messages.order[k]] = messages.own_r[k] + messages.own_a[k] > 0
    count = 0
    for i in range(len(x)):
        if exemplars[i]:
            exemplars[count] = i
            count += 1
    return count


@inner
def _damped(old: Lanes, new: Lanes) -> Lanes:
    return DAMPING * old + (1 - DAMPING) * new


@inner
def _measure(messages: Messages, x: Floats) -> None:
    """Order the points by going on to the nearest one not yet visited, and compute their distances."""
    order, columns, distances = messages.order, messages.columns, messages.distances
    for i in range(len(x)):
        set_column(columns, i, x[i])
        order[i] = i
    for k in range(len(x) - 1):
        columns[0, k] = math.inf
        # A column at or before k can be the nearest only if all the distances overflow.
        nearest = max(nearest_column(columns, x[order[k]], distances[0]), k + 1)
        order[k + 1], order[nearest] = order[nearest], order[k + 1]
        set_column(columns, nearest, x[order[nearest]])
    for k in range(len(x)):
        set_column(columns, k, x[order[k]])
    for k in range(len(x)):
        all_distances(columns, x[order[k]], distances[k])
        distances[k, k] = math.inf


@inner
def _clear(messages: Messages) -> None:
    """Set all the messages to 0. Only the columns of a strip's own points start as explicit."""
    n = len(messages.order)
    for k in range(n):
        messages.evidence[k] = messages.own_r[k] = messages.own_a[k] = 0.0
        messages.column_a[k] = messages.row_offer[k] = 0.0
    for strip in range(len(messages.counts)):
        own = range(strip * WIDE, min((strip + 1) * WIDE, n))
        for at in range(0, n, WIDE):
            gap = spread_wide(math.inf)
            for i in own:
                gap = least(gap, load_wide(messages.distances[i], at))
            store(messages.gaps[strip], at, gap)
        messages.counts[strip] = 0
        for k in own:
            _make_explicit(messages, strip, k, spread_wide(0.0))


@inner
def _similarities(messages: Messages, strip: int, k: int) -> Lanes:
    return 0.0 - load_wide(messages.distances, k * messages.distances.shape[1] + strip * WIDE)


@inner
def _make_explicit(messages: Messages, strip: int, k: int, r: Lanes) -> None:
    slot, entries = messages.counts[strip], messages.entries[strip]
    store(entries, slot * ENTRY + S, _similarities(messages, strip, k))
    store(entries, slot * ENTRY + R, r)
    store(entries, slot * ENTRY + A, spread_wide(messages.column_a[k]))
    messages.listed[strip, slot], messages.counts[strip], messages.gaps[strip, k] = k, slot + 1, math.inf


@inner
def _update_strip(messages: Messages, strip: int, preference: float, gain: float) -> None:
    """Bring a strip's availabilities up to date with the last iteration, and then update its responsibilities."""
    rows, entries, listed = strip * WIDE, messages.entries[strip], messages.listed[strip]
    own = load_wide(messages.own_a, rows) + preference
    # These become the two best offers of each row.
    second = load_wide(messages.floor, rows)
    first = greatest(own, second)
    for slot in range(messages.counts[strip]):
        at, evidence = slot * ENTRY, messages.evidence[np.uint64(listed[slot])]
        a = _damped(load_wide(entries, at + A), least(least(evidence - load_wide(entries, at + R), evidence), 0.0))
        store(entries, at + A, a)
        offer = a + load_wide(entries, at + S)
        first, second = greatest(first, offer), greatest(second, least(first, offer))
    first, second = _admit_offers(messages, strip, first, second, gain)

    store(messages.row_offer, rows, _damped(load_wide(messages.row_offer, rows), first))
    own_r = _damped(load_wide(messages.own_r, rows), preference - if_below(own, first, first, second))
    store(messages.own_r, rows, own_r)
    for slot in range(messages.counts[strip]):
        at = slot * ENTRY
        s = load_wide(entries, at + S)
        best_other = if_below(load_wide(entries, at + A) + s, first, first, second)
        r = _damped(load_wide(entries, at + R), s - best_other)
        store(entries, at + R, r)
        _add_support(messages, listed[slot], r)
    _admit_positive(messages, strip, _damped(gain, 1.0))


@inner
def _add_support(messages: Messages, k: int, r: Lanes) -> None:
    store(messages.support, k * WIDE, load_wide(messages.support, k * WIDE) + greatest(r, 0.0))


@inner
def _admit_offers(messages: Messages, strip: int, first: Lanes, second: Lanes, gain: float) -> tuple[Lanes, Lanes]:
    """Make explicit each column that is among a row's two best offers, and return those offers."""
    lowest, n = least_lane(second), len(messages.order)
    for start in range(0, n, WORD):
        # Gathering a whole word of candidates first spares the processor many wrongly guessed branches.
        candidates = 0
        for at in range(start, min(start + WORD, n), WIDE):
            best_offers = load_wide(messages.column_a, at) - load_wide(messages.gaps[strip], at)
            candidates |= below(lowest, best_offers) << (at - start)
        while candidates:
            k = start + lowest_bit(candidates)
            candidates &= candidates - 1
            s = _similarities(messages, strip, k)
            offer = messages.column_a[np.uint64(k)] + s
            if below(second, offer):
                first, second = greatest(first, offer), greatest(second, least(first, offer))
                # Before the first iteration the gain is 0, which must not multiply an infinite similarity.
                r = gain * s - load_wide(messages.row_offer, strip * WIDE) if gain else spread_wide(0.0)
                _make_explicit(messages, strip, k, r)
    return first, second


@inner
def _admit_positive(messages: Messages, strip: int, gain: float) -> None:
    """Make explicit each column in which a responsibility has turned positive."""
    row_offer, n = load_wide(messages.row_offer, strip * WIDE), len(messages.order)
    reach = (0.0 - least_lane(row_offer)) / gain
    for start in range(0, n, WORD):
        candidates = 0
        for at in range(start, min(start + WORD, n), WIDE):
            candidates |= below(load_wide(messages.gaps[strip], at), reach) << (at - start)
        while candidates:
            k = start + lowest_bit(candidates)
            candidates &= candidates - 1
            r = gain * _similarities(messages, strip, k) - row_offer
            if below(0.0, r):
                _make_explicit(messages, strip, k, r)
                _add_support(messages, k, r)


@inner
def _update_columns(messages: Messages, flags: Ints) -> tuple[bool, bool]:
    """Update each a(k, k). Returns whether there is an exemplar, and whether their set has changed.

    `flags` keeps the set from one iteration to the next, as a bit for each point.
    """
    found, changed = 0, 0
    for k in range(len(messages.support)):
        messages.evidence[k] = sum_of_lanes(load_wide(messages.support, k * WIDE))[0]
        store(messages.support, k * WIDE, spread_wide(0.0))
    for strip in range(len(messages.counts)):
        at = strip * WIDE
        support, own_r = load_wide(messages.evidence, at), load_wide(messages.own_r, at)
        own_a = _damped(load_wide(messages.own_a, at), support)
        store(messages.own_a, at, own_a)
        store(messages.evidence, at, own_r + support)
        store(messages.column_a, at, _damped(load_wide(messages.column_a, at), least(own_r + support, 0.0)))
        bits = below(0.0, own_r + own_a)
        found, changed, flags[strip] = found | bits, changed | (bits ^ flags[strip]), bits
    return found != 0, changed != 0
