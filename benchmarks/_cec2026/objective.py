"""The objective: a weighted mean of one basic function F_k for each minimum x_k.

    f(x) = f* + Σ w_k F_k(R_kᵀ (x − x_k) / λ) / Σ w_k,   w_k = exp(−d_k),   d_k = (2 ‖x − x_k‖ / r_k)².

All weights but the largest are damped by 1 − exp(−10 min(1, min d)). A minimum is left out where its term is certain
to be below the rounding of f*.

A batch is computed eight points at a time. A lone point uses the lanes for its minima instead. Both do the same
operations in the same order, so a point's value does not depend on its company.
"""

import math

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from mmopt._contract.functions import BuiltinFunction
from mmopt._runtime.compiling.jit import inner, step
from mmopt._runtime.compiling.lanes import (
    WIDE,
    Lanes,
    below,
    binary_exponent,
    greatest,
    if_below,
    least,
    least_lane,
    load_integer,
    load_like,
    load_wide,
    multiply_add,
    spread_wide,
    store,
)
from mmopt._runtime.compiling.pointers import address_of, doubles_at, stack_doubles
from mmopt._types import Floats, Pointer
from mmopt.benchmarks._cec2026.basic import basic_function, ceilings, shapes
from mmopt.benchmarks._cec2026.cases import BASICS, BOUND
from mmopt.benchmarks._cec2026.layout import Layout
from mmopt.benchmarks._elementary import LOG2_E, power_of_two

# Offsets in the constants. First comes a header, and then rows with a column for each minimum.
_ROW, _MOST_DIMENSIONS = 24, 80
_KIND, _MINIMA, _BEST, _ZOOM = range(4)
_P, _Q, _NARROWNESS, _HORIZON, _CENTRES = range(WIDE, WIDE + 5 * _ROW, _ROW)
# Last comes each minimum's rotation, with these for every variable, block by block. The first two are integers:
# where the variable is, and whether its block has more.
_PLACE, _MORE, _CENTRE, _A, _B, _ALONG_A, _ALONG_B, _FIELDS = range(8)

# Here d is in bits, so that w = 2^−d. The organisers leave undamped any weight within 1e-14 of the largest, which
# is 1/e wherever two can be equal.
_TIE = 1e-14 * math.e * LOG2_E
_FEWEST_TOGETHER = 3
_ROOM = WIDE * (_MOST_DIMENSIONS + 1)
_SMALL_ROOM = WIDE * (_ROW + 1)


def objective(kind: int, layout: Layout) -> BuiltinFunction:
    (n, d), (_, scale, best) = layout.minima.shape, BASICS[kind]
    header = np.zeros(_P)
    header[: _ZOOM + 1] = kind, n, best, 1 / scale

    # A minimum's horizon is the d − min d beyond which it moves the mean by less than the rounding of f*.
    reach = np.linalg.norm(BOUND + np.abs(layout.minima), axis=1) / scale
    horizons = np.log2(ceilings(kind, layout.hardness, d, reach) / abs(best) + 1) + 53
    rows = np.full((4 + d, _ROW), np.inf)  # Spare columns are infinitely far away.
    rows[:, :n] = *shapes(kind, layout.hardness, d), 4 * LOG2_E / layout.radii**2, horizons, *layout.minima.T

    # Rᵀy = y + (a·y) ((cos θ − 1) a − sin θ b) + (b·y) (sin θ a + (cos θ − 1) b)
    a, b, sine, shrink = layout.a, layout.b, np.sin(layout.angles), np.cos(layout.angles) - 1
    centres = np.take_along_axis(layout.minima, layout.variables, axis=1)
    more = np.tile(~np.isin(np.arange(d) + 1, np.cumsum(layout.lengths)), (n, 1))
    fields = [whole.astype(np.int64).view(float) for whole in (WIDE * layout.variables, more)]
    fields += [centres, a, b, (shrink * a - sine * b) / scale, (sine * a + shrink * b) / scale]
    constants = np.concatenate([header, rows.ravel(), np.stack(fields, axis=2).ravel()])
    return BuiltinFunction(_evaluate, _aligned_copy(constants), d)


def _aligned_copy(values: Floats) -> Floats:
    """Eight lanes load quickest from an address that is a multiple of their size."""
    buffer = np.empty(len(values) + WIDE)
    copy = buffer[-buffer.ctypes.data // 8 % WIDE :][: len(values)]
    copy[:] = values
    return copy


def _evaluate(constants: Pointer, points: Pointer, n: int, d: int, values: Pointer) -> int:
    done = 0
    while done < n:
        if n - done >= _FEWEST_TOGETHER:
            count = min(n - done, WIDE)
            _together(constants, _from(points, done * d), count, d, _from(values, done))
        else:
            count = 1
            values[done] = _alone(constants, _from(points, done * d), d)
        done += count
    return 0


@step
def _together(constants: Pointer, points: Pointer, count: int, d: int, values: Pointer) -> None:
    """Up to eight points, one in each lane."""
    x, z = _aligned(stack_doubles(_ROOM)), _aligned(stack_doubles(_ROOM))
    depths, shape = _aligned(stack_doubles(_SMALL_ROOM)), _aligned(stack_doubles(_SMALL_ROOM))
    heights, n = _from(shape, 2 * WIDE), int(constants[_MINIMA])
    zero, nearest = spread_wide(0.0), spread_wide(math.inf)
    for i in range(d):
        for lane in range(WIDE):
            x[WIDE * i + lane] = points[min(lane, count - 1) * d + i]

    for k in range(0, n, 2):  # Two at a time, since each sum waits for its last term.
        first = second = zero
        for i in range(d):
            first = _plus_square(first, load_wide(x, WIDE * i) - constants[_CENTRES + _ROW * i + k])
            second = _plus_square(second, load_wide(x, WIDE * i) - constants[_CENTRES + _ROW * i + k + 1])
        first, second = first * constants[_NARROWNESS + k], second * constants[_NARROWNESS + k + 1]
        store(depths, WIDE * k, first)
        store(depths, WIDE * (k + 1), second)
        nearest = least(nearest, least(first, second))

    relevant, damping, total, weights = 0, _damping(nearest), zero, zero
    for k in range(n):
        if below(load_wide(depths, WIDE * k) - nearest, _horizon(constants[_HORIZON + k], nearest)):
            relevant |= 1 << k
    while relevant:
        k = trailing_zeros(relevant)
        relevant &= relevant - 1
        gap = load_wide(depths, WIDE * k) - nearest
        weight = if_below(gap, _horizon(constants[_HORIZON + k], nearest), _weight(gap, damping), 0.0)
        _turn(constants, k, x, d, z, zero)
        store(shape, 0, spread_wide(constants[_P + k]))
        store(shape, WIDE, spread_wide(constants[_Q + k]))
        basic_function(int(constants[_KIND]), z, d, shape, heights)
        total, weights = multiply_add(weight, load_wide(heights, 0), total), weights + weight
    store(heights, 0, constants[_BEST] + total / weights)
    for lane in range(count):
        values[lane] = heights[lane]


@step
def _alone(constants: Pointer, point: Pointer, d: int) -> float:
    """One point, with a minimum in each lane."""
    x, z = _aligned(stack_doubles(_ROOM)), _aligned(stack_doubles(_ROOM))
    gaps, shape = _aligned(stack_doubles(_SMALL_ROOM)), _aligned(stack_doubles(_SMALL_ROOM))
    heights, lane_weights = _from(shape, 2 * WIDE), _from(shape, 3 * WIDE)

    first = second = third = zero = spread_wide(0.0)
    for i in range(d):
        x[WIDE * i] = point[i]
        store(z, WIDE * i, zero)
        first = _plus_square(first, point[i] - load_wide(constants, _CENTRES + _ROW * i))
        second = _plus_square(second, point[i] - load_wide(constants, _CENTRES + _ROW * i + WIDE))
        third = _plus_square(third, point[i] - load_wide(constants, _CENTRES + _ROW * i + 2 * WIDE))
    first = first * load_wide(constants, _NARROWNESS)
    second = second * load_wide(constants, _NARROWNESS + WIDE)
    third = third * load_wide(constants, _NARROWNESS + 2 * WIDE)
    nearest, relevant = least_lane(least(least(first, second), third)), 0
    for group, depths in enumerate((first, second, third)):
        at = WIDE * group
        store(gaps, at, depths - nearest)
        relevant |= below(depths - nearest, _horizon(load_wide(constants, _HORIZON + at), nearest)) << at

    damping, total, weights = _damping(nearest), 0.0, 0.0
    while relevant:
        for row in range(4):
            store(shape, WIDE * row, zero)
        count = 0
        while relevant and count < WIDE:
            k = trailing_zeros(relevant)
            relevant &= relevant - 1
            shape[count], shape[WIDE + count], lane_weights[count] = constants[_P + k], constants[_Q + k], gaps[k]
            _turn(constants, k, x, d, _from(z, count), 0.0)
            count += 1
        store(lane_weights, 0, _weight(load_wide(lane_weights, 0), damping))
        basic_function(int(constants[_KIND]), z, d, shape, heights)
        for lane in range(count):
            total, weights = multiply_add(lane_weights[lane], heights[lane], total), weights + lane_weights[lane]
    return constants[_BEST] + total / weights


@inner
def _turn(constants: Pointer, k: int, x: Pointer, d: int, z: Pointer, zero: Lanes) -> None:
    """z = R_kᵀ (x − x_k) / λ, in as many lanes as `zero` has. Coordinate i is at x[8i] and z[8i]."""
    first = variable = _from(constants, _CENTRES + _ROW * d + _FIELDS * d * k)
    zoom, end = constants[_ZOOM], address_of(_from(first, _FIELDS * d))
    while address_of(first) < end:
        a = b = zero
        more = load_integer(first, _MORE)
        while more:  # LLVM would unroll a counted loop, which costs more than it saves on blocks so short.
            more = load_integer(variable, _MORE)
            y = load_like(x, load_integer(variable, _PLACE), zero) - variable[_CENTRE]
            a, b = multiply_add(y, variable[_A], a), multiply_add(y, variable[_B], b)
            variable = _from(variable, _FIELDS)
        more = 1
        while more:
            more, place = load_integer(first, _MORE), load_integer(first, _PLACE)
            y = (load_like(x, place, zero) - first[_CENTRE]) * zoom
            store(z, place, multiply_add(b, first[_ALONG_B], multiply_add(a, first[_ALONG_A], y)))
            first = _from(first, _FIELDS)
        variable = first


@inner
def _damping(nearest: Lanes) -> Lanes:
    return 1.0 - power_of_two(-10.0 * least(nearest, LOG2_E))


@inner
def _horizon(undamped: Lanes, nearest: Lanes) -> Lanes:
    """Close to a minimum the others are damped by less than 8 min d, and so fade out sooner."""
    return greatest(undamped + least(binary_exponent(nearest) + 4.0, 0.0), _TIE)


@inner
def _weight(gap: Lanes, damping: Lanes) -> Lanes:
    """As a share of the largest weight, where `gap` is d − min d."""
    return if_below(gap, _TIE, 1.0, damping * power_of_two(0.0 - gap))


@inner
def _plus_square(total: Lanes, x: Lanes) -> Lanes:
    return multiply_add(x, x, total)


@inner
def _from(memory: Pointer, index: int) -> Pointer:
    return doubles_at(address_of(memory) + 8 * index)


@inner
def _aligned(memory: Pointer) -> Pointer:
    return doubles_at((address_of(memory) + 8 * WIDE - 1) & (-8 * WIDE))
