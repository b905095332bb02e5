"""BFGS on finite differences (Nocedal and Wright 2006, chapters 6 and 8).

A coordinate whose bound is active is held fixed, and each step is projected onto the cube. The estimate B of the
Hessian of −f is scaled down whenever it proves too large (Al-Baali 1998), which helps with bad scaling and wide boxes.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._runtime.compiling.arrays import clip, copy_to, larger, smaller, squared_distance
from mmopt._runtime.compiling.gate import evaluate, evaluate_rows, remaining
from mmopt._runtime.compiling.jit import inner, light_kernel, light_step
from mmopt._runtime.compiling.pointers import address_of, call_python, view
from mmopt._search.local.noise import NO_NOISE, Noise
from mmopt._search.local.records import (
    CONVERGED,
    EPSILON,
    INFERIOR,
    KNOWN,
    NONSMOOTH,
    OUT_OF_BUDGET,
    Cutoffs,
    LocalResult,
)
from mmopt._types import Floats, Gate

# A shorter quasi-Newton step ends the search, if the last step or the predicted gain shows that B can be trusted.
STEP_TOLERANCE = 1e-7
TRUSTED_LAST_STEP, TRUSTED_GAIN_SHARE = 1e3 * STEP_TOLERANCE, 1e-3
FAILED_STEP_TOLERANCE = 1e2 * STEP_TOLERANCE  # A line search may fail on a step this short from rounding alone.
GAIN_ROUNDINGS = 8  # A predicted gain below so many roundings of the value is none.
EARLIER_GAIN_SHARE = 0.1  # Progress includes this share of the gain before last, so that one poor step does not end it.
LOST_IN_NOISE = 100  # A line search may fail from noise alone, if it was to gain less than this many times the noise.
MAX_GROWTH = 3.0  # No step is longer than this multiple of the longest before it, which keeps the search in its basin.
SHORT_STEP = 0.05  # A line search that accepts less than this share of the step counts as misled by the gradient.
MAX_MISLED = 8  # After this many of them, and one more for each coordinate, the function is taken to be nonsmooth.

MIN_DIFFERENCE_STEP, MAX_DIFFERENCE_STEP = 1e-9, 1e-4
MIN_DIFFERENCE_ROUNDINGS = 1e3  # The rounding of the point then changes a difference by 0.1% at most.
USUAL_CURVATURE = 10.0  # It stands in for the diagonal of B before the first step.

LINE_SEARCH_TRIES, MAX_EXTRAPOLATION = 12, 8
MIN_BACKTRACK, MAX_BACKTRACK = 0.05, 0.5  # The usual safeguards of an interpolated step.
UNDEFINED_BACKTRACK = 0.3  # The step shrinks by this factor where the function has no value.
# The self-scaling factor is clipped to this range. B shrinks by the last factor if a step shows no positive curvature.
MIN_SELF_SCALING, SELF_SCALING_SLACK, NO_CURVATURE_SCALING = 0.5, 1.5, 0.3

# On a quadratic, the slope towards the optimum is twice the mean slope on the way there. A ratio in this range is one
# piece of evidence that the search is in a known optimum's basin. A step that is also aimed at it is evidence enough.
MIN_SLOPE_RATIO, MAX_SLOPE_RATIO = 0.7, 2.3
ENOUGH_EVIDENCE = 4


class _Limits(NamedTuple):
    """What the precision of the function allows. The last three describe its noise, and are 0 without any."""

    spread: float
    min_step: float
    noisy_step: float
    noise: float
    relative_noise: float


def bfgs(
    objective: Objective,
    x: Floats,
    f: float,
    first_step: float,
    cutoffs: Cutoffs,
    spread: float,
    resolution: float,
    gradient: Callable[[Floats], Floats] | None = None,
    noise: Noise = NO_NOISE,
) -> LocalResult:
    """Search from `x`, whose value is `f`.

    Args:
        objective: The function, on the unit cube.
        x: The start.
        f: Its value.
        first_step: The length of the first step.
        cutoffs: When to give up.
        spread: The scale of the values.
        resolution: The smallest step in the cube that moves a point of the user's box.
        gradient: Gives the gradient at a point. Without it, finite differences are used.
        noise: The noise in the values. It widens the differences, and ends the search where it hides any gain.
    """

    def write_gradient(point: int, out: int, d: int) -> None:
        assert gradient is not None
        view(out, d)[:] = gradient(view(point, d).copy())

    d, x = len(x), x.copy()
    b, rows, work = np.zeros((d, d)), np.empty((d, d)), np.zeros((7, d))
    min_step = max(MIN_DIFFERENCE_STEP, MIN_DIFFERENCE_ROUNDINGS * resolution)
    relative_noise = noise.level / noise.value if noise.value else 0.0
    limits = _Limits(spread, min_step, noise.step, noise.level, relative_noise)
    callback = id(write_gradient) if gradient else 0
    f, outcome, last_step, gain, slowest = _bfgs(
        objective.gate, x, f, first_step, cutoffs, limits, callback, b, rows, work
    )
    return LocalResult(x, f, outcome, last_step, max(gain, noise.at(f)), b * spread, slowest)


@light_kernel
def _bfgs(
    gate: Gate,
    x: Floats,
    f: float,
    first_step: float,
    cutoffs: Cutoffs,
    limits: _Limits,
    callback: int,
    b: Floats,
    rows: Floats,
    work: Floats,
) -> tuple[float, int, float, float, float]:
    """Moves `x`. The gradient g and B are in units of `spread`, so that their products cannot overflow."""
    d, g, old_g, p, s, trial = len(x), work[0], work[1], work[2], work[3], work[4]
    spread, min_step = limits.spread, limits.min_step
    longest_step, last_step = first_step / MAX_GROWTH, first_step
    gain = earlier_gain = slowest = math.inf
    updates = misled = evidence = 0
    central = moved = hit_undefined = False
    while remaining(gate) > (0 if callback else d * (1 + central)):
        if callback:
            call_python(callback, address_of(x), address_of(g), d)
        else:
            _differences(gate, x, f, b, limits, central, rows, work[5], work[6], g)
        squared_norm = 0.0
        for j in range(d):
            g[j] = g[j] / spread if math.isfinite(g[j] / spread) else 0.0
            squared_norm += 0.0 if _is_active(x[j], g[j]) else g[j] * g[j]
        if not 0 < squared_norm < math.inf:
            return f, CONVERGED, 0.0, 0.0, slowest
        if moved:
            updates += _update(b, s, g, old_g, trial, updates == 0)
        if not (updates and _solve(b, x, g, rows, p)):
            updates = 0
            _reset(b, math.sqrt(squared_norm) / last_step)
            _solve(b, x, g, rows, p)

        predicted_gain, length = spread * dot(g, p) / 2, math.sqrt(dot(p, p))
        noise = clip(limits.relative_noise * abs(f), 0.0, limits.noise)
        is_negligible = length < STEP_TOLERANCE or predicted_gain < GAIN_ROUNDINGS * EPSILON * abs(f) + noise
        is_trusted = last_step < TRUSTED_LAST_STEP + limits.noisy_step or predicted_gain < TRUSTED_GAIN_SHARE * gain
        if updates and is_negligible and is_trusted:
            return f, NONSMOOTH if hit_undefined else CONVERGED, length, predicted_gain, slowest
        new_evidence = _evidence_of_known_basin(x, f, g, p, spread, cutoffs) if updates else 0
        evidence = evidence + new_evidence if new_evidence else 0
        if evidence >= ENOUGH_EVIDENCE:
            return f, KNOWN, last_step, predicted_gain, slowest
        if cutoffs.best > f and updates:
            hoped_for = larger(larger(predicted_gain, gain), EARLIER_GAIN_SHARE * earlier_gain)
            slowest = smaller(slowest, hoped_for / (cutoffs.best - f))
            if slowest < cutoffs.min_progress:
                outcome = NONSMOOTH if misled > 1 or hit_undefined else INFERIOR
                return f, outcome, last_step, larger(predicted_gain, gain), slowest

        min_t, max_t = (min_step + limits.noisy_step) / length, MAX_GROWTH * longest_step / length
        t, value, hit_undefined = _line_search(gate, x, f, p, 2 * predicted_gain, max_t, min_t, trial)
        moved = t > 0
        misled = misled + 1 if t < SHORT_STEP * smaller(1.0, max_t) else larger(misled - 1, 0)
        if moved:
            for j in range(d):
                target = clip(x[j] + t * p[j], 0.0, 1.0)
                s[j], x[j] = target - x[j], target
            copy_to(old_g, g)
            f, gain, earlier_gain = value, value - f, gain
            last_step = larger(math.sqrt(dot(s, s)), min_step)
            longest_step = larger(longest_step, last_step)
        if not remaining(gate):
            break
        is_lost_in_noise = predicted_gain < LOST_IN_NOISE * limits.noise and (central or callback != 0)
        if not moved and (length < FAILED_STEP_TOLERANCE or is_lost_in_noise):
            return f, NONSMOOTH if hit_undefined else CONVERGED, length, predicted_gain, slowest
        if (not moved and (central or callback)) or misled > MAX_MISLED + d:
            return f, NONSMOOTH, last_step, smaller(larger(gain, earlier_gain), predicted_gain), slowest
        central |= not moved
    return f, OUT_OF_BUDGET, last_step, gain, slowest


@light_step
def _differences(
    gate: Gate,
    x: Floats,
    f: float,
    b: Floats,
    limits: _Limits,
    central: bool,
    rows: Floats,
    values: Floats,
    h: Floats,
    g: Floats,
) -> None:
    """Write forward or central differences to `g`. Each step balances the rounding of f against the curvature."""
    d = len(x)
    for j in range(d):
        balanced = 2 * math.sqrt(EPSILON * abs(f) / limits.spread / (b[j, j] or USUAL_CURVATURE))
        size = limits.noisy_step or clip(balanced, limits.min_step, MAX_DIFFERENCE_STEP)
        h[j], g[j] = (size if x[j] + size <= 1 else -size), math.nan
    for side in range(2):
        for i in range(d):
            copy_to(rows[i], x)
            rows[i, i] = clip(x[i] + (-h[i] if side else h[i]), 0.0, 1.0)
        evaluate_rows(gate, rows, values)
        for j in range(d):
            slope = (values[j] - f) / (rows[j, j] - x[j])
            if math.isfinite(slope):
                g[j] = (g[j] + slope) / 2 if math.isfinite(g[j]) else slope
            else:
                central = True  # The other side may have a value.
        if not central or remaining(gate) < d:
            break


@light_step
def _line_search(
    gate: Gate, x: Floats, f: float, p: Floats, slope: float, max_t: float, min_t: float, trial: Floats
) -> tuple[float, float, bool]:
    """A multiple t of `p` that gains, or 0; the value there; and whether a trial point had no value.

    It interpolates parabolas. A trial costs only 1/D of a gradient, so the search is more exact in more dimensions.
    """
    t, best_t, best, hit_undefined = smaller(1.0, max_t), 0.0, f, False
    close_enough = 1.3 + 1.5 / len(x)  # The search ends within this factor of the parabola's vertex.
    for _ in range(LINE_SEARCH_TRIES):
        if not remaining(gate):
            break
        can_go_further = False
        for j in range(len(x)):
            trial[j] = clip(x[j] + t * p[j], 0.0, 1.0)
            can_go_further |= p[j] != 0 and 0 < trial[j] < 1
        value = evaluate(gate, trial)
        hit_undefined |= value == -math.inf
        below_tangent = f + slope * t - value
        vertex = slope * t * t / (2 * below_tangent) if below_tangent > 0 else math.inf
        if value > best:
            best_t, best = t, value
            if t / close_enough < vertex < t * close_enough or (vertex > t and (t >= max_t or not can_go_further)):
                break
            t = smaller(smaller(vertex, MAX_EXTRAPOLATION * t), max_t)
        elif best_t > 0 or t < min_t:
            break
        else:
            t = clip(vertex, MIN_BACKTRACK * t, MAX_BACKTRACK * t) if value > -math.inf else UNDEFINED_BACKTRACK * t
    return best_t, best, hit_undefined


@light_step
def _update(b: Floats, s: Floats, g: Floats, old_g: Floats, bs: Floats, is_first: bool) -> bool:
    """The BFGS update for the step s. Returns False if the curvature along s was not positive. `old_g` becomes y."""
    y = old_g
    for j in range(len(s)):
        y[j], bs[j] = old_g[j] - g[j], dot(b[j], s)
    sy, sbs = dot(s, y), dot(s, bs)
    usable = sy > 0 and sbs > 0
    if not usable:
        scale = NO_CURVATURE_SCALING
    elif is_first:
        scale = sy / sbs
    else:
        scale = clip(SELF_SCALING_SLACK * sy / sbs, MIN_SELF_SCALING, 1.0)
    for i in range(len(s)):
        for j in range(len(s)):
            b[i, j] = scale * (b[i, j] - bs[i] * (bs[j] / sbs)) + y[i] * (y[j] / sy) if usable else scale * b[i, j]
    return usable


@light_step
def _solve(b: Floats, x: Floats, g: Floats, lower: Floats, p: Floats) -> bool:
    """Solve B p = g for the free coordinates, by Cholesky's method. Returns False if B is not positive definite."""
    d = len(x)
    for i in range(d):
        is_held = _is_active(x[i], g[i])
        p[i] = 0.0 if is_held else g[i]
        for j in range(i + 1):
            total = b[i, j] if i == j or not (is_held or _is_active(x[j], g[j])) else 0.0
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


@light_step
def _evidence_of_known_basin(x: Floats, f: float, g: Floats, p: Floats, spread: float, cutoffs: Cutoffs) -> int:
    """How strongly the gradient and the step p suggest that x is in the nearest known optimum's basin.

    Seen from afar, two close optima give a larger slope ratio, so the search goes on until it can tell them apart.
    """
    nearest, least = -1, cutoffs.known_radius * cutoffs.known_radius
    for k in range(len(cutoffs.known_f)):
        distance = squared_distance(cutoffs.known_x[k], x)
        if distance < least:
            nearest, least = k, distance
    if nearest < 0:
        return 0
    tangent_rise = squared_miss = 0.0
    for j in range(len(x)):
        offset = cutoffs.known_x[nearest, j] - x[j]
        tangent_rise += spread * g[j] * offset
        squared_miss += (offset - p[j]) * (offset - p[j])
    rise = cutoffs.known_f[nearest] - f
    if not MIN_SLOPE_RATIO * rise < tangent_rise < MAX_SLOPE_RATIO * rise:
        return 0
    is_aimed = squared_miss < 0.25 * least  # The step would halve the distance.
    return ENOUGH_EVIDENCE if is_aimed else 1


@inner
def _is_active(x: float, g: float) -> bool:
    """Whether a coordinate lies on a bound, and the gradient does not point inwards."""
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
