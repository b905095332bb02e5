"""A climb by slopes: BFGS on finite differences, in the unit cube (Nocedal and Wright 2006, chapters 6 and 8).

Coordinates that press against a bound are held, and each step is projected onto the cube. The estimate B of minus
the Hessian is scaled down whenever it proves too steep (Al-Baali 1998), which is what bad scaling and wide boxes need.
"""

import math
from collections.abc import Callable

import numpy as np

from mmopt._climbs.ends import CUT, EPSILON, KNOWN, POOR, ROUGH, TOP, Aims, End
from mmopt._compiling.arrays import clip, copy_to, squared_distance
from mmopt._compiling.gate import evaluate, evaluate_rows, remaining
from mmopt._compiling.jit import inner, kernel, step
from mmopt._compiling.pointers import address_of, call_python
from mmopt._objective import Objective
from mmopt._types import Floats, Gate

ARRIVED = 1e-7  # A shorter step ends the climb.
_LEAST_PROBE, _WIDEST_PROBE = 1e-9, 1e-4
_SURE = 4  # Steps in a row within a known optimum's bowl. One will do if it is aimed at the optimum.
_GROWTH = 3.0  # No step is longer than this multiple of the longest before it, which keeps the climb on its hill.


def ascend(
    objective: Objective,
    x: Floats,
    f: float,
    first: float,
    aims: Aims,
    spread: float,
    grain: float,
    gradient: Callable[[int, int, int], None] | None = None,
) -> End:
    """Climb from `x`, whose value is `f`, with a first step of length `first`.

    `spread` is the scale of the values, and `grain` the least step that moves a point. `gradient` takes the
    addresses of a point and of room for its slopes, and D.
    """
    d, x = len(x), x.copy()
    bend, rows, work = np.zeros((d, d)), np.empty((d, d)), np.zeros((7, d))
    probe = max(_LEAST_PROBE, 1e3 * grain)
    callback = id(gradient) if gradient else 0
    f, outcome, length, gain, slowest = _ascend(
        objective.gate, x, f, first, aims, spread, probe, callback, bend, rows, work
    )
    return End(x, f, outcome, length, gain, bend * spread, slowest)


@kernel
def _ascend(
    gate: Gate,
    x: Floats,
    f: float,
    first: float,
    aims: Aims,
    spread: float,
    probe: float,
    callback: int,
    b: Floats,
    rows: Floats,
    work: Floats,
) -> tuple[float, int, float, float, float]:
    """Moves `x`. Slopes g and B are in units of `spread`, so that their products cannot overflow."""
    d, g, old_g, p, s, trial = len(x), work[0], work[1], work[2], work[3], work[4]
    longest, length, gain, earlier_gain, slowest = first / _GROWTH, first, math.inf, math.inf, math.inf
    updates, misled, homing, central, moved, blocked = 0, 0, 0, False, False, False
    while remaining(gate) > (0 if callback else d * (1 + central)):
        if callback:
            call_python(callback, address_of(x), address_of(g), d)
        else:
            _differences(gate, x, f, b, spread, probe, central, rows, work[5], work[6], g)
        steepness = 0.0
        for j in range(d):
            g[j] = g[j] / spread if math.isfinite(g[j] / spread) else 0.0
            steepness += 0.0 if _is_held(x[j], g[j]) else g[j] * g[j]
        if not 0 < steepness < math.inf:
            return f, TOP, 0.0, 0.0, slowest
        if moved:
            updates += _update(b, s, g, old_g, trial, updates == 0)
        if not (updates and _solve(b, x, g, rows, p)):
            updates = 0
            _reset(b, math.sqrt(steepness) / length)
            _solve(b, x, g, rows, p)

        promise, stride = spread * dot(g, p) / 2, math.sqrt(dot(p, p))
        if (
            updates
            and (stride < ARRIVED or promise < 8 * EPSILON * abs(f))
            and (length < 1e3 * ARRIVED or promise < 1e-3 * gain)
        ):
            return f, ROUGH if blocked else TOP, stride, promise, slowest
        evidence = _homing(x, f, g, p, spread, aims) if updates else 0
        homing = homing + evidence if evidence else 0
        if homing >= _SURE:
            return f, KNOWN, length, promise, slowest
        if aims.record > f and updates:
            slowest = min(slowest, max(promise, gain, 0.1 * earlier_gain) / (aims.record - f))
            if slowest < aims.patience:
                return f, ROUGH if misled > 1 or blocked else POOR, length, max(promise, gain), slowest

        limit = _GROWTH * longest / stride
        t, value, blocked = _line_search(gate, x, f, p, 2 * promise, limit, probe / stride, trial)
        moved = t > 0
        misled = misled + 1 if t < 0.05 * min(1.0, limit) else max(misled - 1, 0)
        if moved:
            for j in range(d):
                s[j], x[j] = clip(x[j] + t * p[j], 0.0, 1.0) - x[j], clip(x[j] + t * p[j], 0.0, 1.0)
            copy_to(old_g, g)
            length, f, gain, earlier_gain = max(math.sqrt(dot(s, s)), probe), value, value - f, gain
            longest = max(longest, length)
        if not remaining(gate):
            break
        if not moved and stride < 1e2 * ARRIVED:
            return f, ROUGH if blocked else TOP, stride, promise, slowest
        if (not moved and (central or callback)) or misled > 8 + d:
            return f, ROUGH, length, min(max(gain, earlier_gain), promise), slowest
        central |= not moved
    return f, CUT, length, gain, slowest


@step
def _differences(
    gate: Gate,
    x: Floats,
    f: float,
    b: Floats,
    spread: float,
    least: float,
    central: bool,
    rows: Floats,
    values: Floats,
    h: Floats,
    g: Floats,
) -> None:
    """Slopes by one batch of probes, or two. Each probe balances the rounding of f against the bend along it."""
    d = len(x)
    for j in range(d):
        size = clip(2 * math.sqrt(EPSILON * abs(f) / spread / (b[j, j] or 10.0)), least, _WIDEST_PROBE)
        h[j], g[j] = (size if x[j] + size <= 1 else -size), math.nan
    for side in range(2):
        for i in range(d):
            copy_to(rows[i], x)
            rows[i, i] = clip(x[i] + (-h[i] if side else h[i]), 0.0, 1.0)
        evaluate_rows(gate, rows, values)
        for j in range(d):
            slope = (values[j] - f) / (rows[j, j] - x[j])
            central |= not math.isfinite(slope)  # The other side may have a value.
            if math.isfinite(slope):
                g[j] = (g[j] + slope) / 2 if math.isfinite(g[j]) else slope
        if not central or remaining(gate) < d:
            break


@step
def _line_search(
    gate: Gate, x: Floats, f: float, p: Floats, slope: float, limit: float, least: float, trial: Floats
) -> tuple[float, float, bool]:
    """A multiple t of `p` that gains, or 0; the value there; and whether a try had no value.

    A try costs 1/D of a gradient, so it takes several.
    """
    t, best_t, best, blocked = min(1.0, limit), 0.0, f, False
    for _ in range(12):
        if not remaining(gate):
            break
        inside = False
        for j in range(len(x)):
            trial[j] = clip(x[j] + t * p[j], 0.0, 1.0)
            inside |= p[j] != 0 and 0 < trial[j] < 1
        value = evaluate(gate, trial)
        blocked |= value == -math.inf
        sag = f + slope * t - value
        vertex = slope * t * t / (2 * sag) if sag > 0 else math.inf  # Of the parabola through what is known.
        if value > best:
            best_t, best = t, value
            leeway = 1.3 + 1.5 / len(x)
            if t / leeway < vertex < t * leeway or (vertex > t and (t >= limit or not inside)):
                break
            t = min(vertex, 8 * t, limit)
        elif best_t > 0 or t < least:
            break
        else:
            t = clip(vertex, 0.05 * t, 0.5 * t) if value > -math.inf else 0.3 * t
    return best_t, best, blocked


@step
def _update(b: Floats, s: Floats, g: Floats, old_g: Floats, bs: Floats, is_first: bool) -> bool:
    """The BFGS update for the step s, unless the function did not bend down along it. `old_g` becomes y."""
    y = old_g
    for j in range(len(s)):
        y[j], bs[j] = old_g[j] - g[j], dot(b[j], s)
    sy, sbs = dot(s, y), dot(s, bs)
    usable = sy > 0 and sbs > 0
    scale = (sy / sbs if is_first else clip(1.5 * sy / sbs, 0.5, 1.0)) if usable else 0.3
    for i in range(len(s)):
        for j in range(len(s)):
            b[i, j] = scale * (b[i, j] - bs[i] * (bs[j] / sbs)) + y[i] * (y[j] / sy) if usable else scale * b[i, j]
    return usable


@step
def _solve(b: Floats, x: Floats, g: Floats, lower: Floats, p: Floats) -> bool:
    """p = B⁻¹g among the coordinates that are not held, by Cholesky's method. False if B is not definite."""
    d = len(x)
    for i in range(d):
        held = _is_held(x[i], g[i])
        p[i] = 0.0 if held else g[i]
        for j in range(i + 1):
            total = b[i, j] if i == j or not (held or _is_held(x[j], g[j])) else 0.0
            for k in range(j):
                total -= lower[i, k] * lower[j, k]
            if i == j and not 0 < total < math.inf:
                return False
            lower[i, j] = math.sqrt(total) if i == j else total / lower[j, j]
            p[i] = p[i] / lower[i, i] if i == j else p[i] - lower[i, j] * p[j]
    for i in range(d - 1, -1, -1):
        for k in range(i + 1, d):
            p[i] -= lower[k, i] * p[k]
        p[i] /= lower[i, i]
    return True


@step
def _homing(x: Floats, f: float, g: Floats, p: Floats, spread: float, aims: Aims) -> int:
    """Evidence that x is in the nearest known optimum's bowl, where the slope towards it is twice the mean slope.

    Seen from afar, two close optima make a steeper ratio, so the climb goes on until it can tell them apart.
    """
    nearest, least = -1, aims.reach**2
    for k in range(len(aims.known_f)):
        distance = squared_distance(aims.known_x[k], x)
        if distance < least:
            nearest, least = k, distance
    if nearest < 0:
        return 0
    along = miss = 0.0
    for j in range(len(x)):
        way = aims.known_x[nearest, j] - x[j]
        along, miss = along + spread * g[j] * way, miss + (way - p[j]) ** 2
    rise = aims.known_f[nearest] - f
    return (0.7 * rise < along < 2.3 * rise) * (_SURE if miss < 0.25 * least else 1)


@inner
def _is_held(x: float, g: float) -> bool:
    return (x <= 0 and g <= 0) or (x >= 1 and g >= 0)


@inner
def _reset(b: Floats, diagonal: float) -> None:
    for i in range(len(b)):
        for j in range(len(b)):
            b[i, j] = diagonal * (i == j)


@inner
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total
