"""The hill-valley test (Ursem 1999): two points are on one hill if no point between them is lower than both."""

import math
from collections.abc import Callable

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._runtime.compiling.arrays import clip, squared_distance
from mmopt._runtime.compiling.gate import evaluate_rows, remaining
from mmopt._runtime.compiling.jit import kernel, routine, step
from mmopt._types import Floats, Gate

# These shares of the way are uneven, so that they never all land on the peaks of a periodic function. The last ones
# lie close to the two ends, where the valley around a narrow peak is.
TEST_FRACTIONS = np.array([0.528, 0.382, 0.764, 0.146, 0.97, 0.03, 0.997, 0.003])
CLOSE = 1e-3  # Points this near may lie on a curved edge of the function's domain, with no value between them.

CURVED_FRACTIONS = TEST_FRACTIONS[:6]  # The two outermost are too near the ends to add anything for close points.
NEWTON_STEPS = 6  # On a ridge that is there, Newton's method needs two or three.
DIFFERENCE_SHARE, MAX_DETOUR = 0.01, 0.25  # Both are shares of the distance between the two points.
MIN_DIFFERENCE_ROUNDINGS = 1e3  # The rounding of the point then changes a difference by 0.1% at most.
DIFFERENCE_SHRINKAGE = 30  # The difference step shrinks by this factor where a point has no value.


@step
def hill_valley(
    gate: Gate, a: Floats, b: Floats, level: float, fractions: Floats, batch: int, strict: bool, x: Floats, f: Floats
) -> int:
    """Evaluate points at these fractions of the way from a to b, until one is below `level`.

    The first point is evaluated alone, and the others `batch` at a time. Unless the test is `strict`, a point with no
    value passes. Returns the number of points that passed, which are left in `x` and `f`.
    """
    start = 0
    while start < len(fractions):
        end = min(start + batch, len(fractions)) if start else 1
        for i in range(start, end):
            for j in range(len(a)):
                x[i, j] = clip(a[j] + fractions[i] * (b[j] - a[j]), min(a[j], b[j]), max(a[j], b[j]))
        evaluate_rows(gate, x[start:end], f[start:end])
        for i in range(start, end):
            if f[i] < level and (strict or f[i] > -math.inf):
                return i
        start = end
    return len(fractions)


@routine
def evenly_spaced_test(
    gate: Gate, a: Floats, b: Floats, level: float, k: int, x: Floats, f: Floats
) -> tuple[bool, int]:
    """Whether none of k evenly spaced points from a to b falls below `level`, the worse of their values.

    Also returns how many points passed; they are left in `x` and `f`. k is cut to the remaining budget.
    """
    k = min(k, remaining(gate)) if squared_distance(a, b) > 0 else 0
    fractions = np.empty(k)
    for i in range(k):
        fractions[i] = (i + 1) / (k + 1)
    # A literal has a type of its own, for which the test would be compiled once more.
    passed = hill_valley(gate, a, b, level, fractions, np.int64(1), np.bool_(True), x, f)  # type: ignore[arg-type]
    return passed == k, passed


@kernel
def same_hill(gate: Gate, a: Floats, b: Floats, level: float, k: int) -> bool:
    """The test at k evenly spaced points, for a caller in Python."""
    return evenly_spaced_test(gate, a, b, level, k, np.empty((k, len(a))), np.empty(k))[0]


def straight_path_stays_above(objective: Objective, a: Floats, b: Floats, level: float) -> bool:
    """The hill-valley test at TEST_FRACTIONS. Without the budget for it, only close points pass."""
    are_close, count = bool(np.linalg.norm(b - a) < CLOSE), len(TEST_FRACTIONS)
    if objective.remaining < count:
        return are_close
    ends = np.clip([a, b], 0, 1)
    x, f = np.empty((count, len(a))), np.empty(count)
    return _count_passed(objective.gate, ends, float(level), TEST_FRACTIONS, not are_close, x, f) == count


@kernel
def _count_passed(gate: Gate, ends: Floats, level: float, fractions: Floats, strict: bool, x: Floats, f: Floats) -> int:
    return hill_valley(gate, ends[0], ends[1], level, fractions, len(fractions), strict, x, f)


def curved_path_exists(
    objective: Objective, a: Floats, b: Floats, resolution: float, is_high_enough: Callable[[Floats, float], bool]
) -> bool:
    """The test for two close points on a narrow ridge. If that curves, the straight path falls off it.

    From each test point, Newton's method climbs at right angles to the path, until a point and its value pass
    `is_high_enough`.
    """
    length, n = float(np.linalg.norm(b - a)), len(a) - 1
    if not n:
        return False
    across = np.linalg.svd((b - a)[None])[2][1:]  # A basis at right angles to the path, shape (n, D).
    i, j = np.triu_indices(n, 1)
    stencil, min_step = np.vstack([0 * a, across, -across]), MIN_DIFFERENCE_ROUNDINGS * resolution
    middle, first_step = a + CURVED_FRACTIONS[0] * (b - a), max(DIFFERENCE_SHARE * length, min_step)
    with_pairs = np.vstack([stencil, across[i] + across[j]])
    values, first_step = _stencil_values(objective, middle, with_pairs, first_step, min_step)
    if not len(values):
        return False
    falls = (values[0] - values[1:]) / first_step**2
    hessian = np.diag(falls[:n] + falls[n : 2 * n])
    hessian[i, j] = hessian[j, i] = falls[2 * n :] - falls[i] - falls[j]
    inverse = np.linalg.pinv(hessian, 1e-12, hermitian=True)

    def reaches_the_ridge(start: Floats) -> bool:
        x, f, h = start, -np.inf, first_step
        for _ in range(NEWTON_STEPS):
            values, h = _stencil_values(objective, x, stencil, h, min_step)
            if not len(values) or values[0] <= f or np.linalg.norm(x - start) > MAX_DETOUR * length:
                return False
            f = float(values[0])
            if is_high_enough(x, f):
                return True
            newton = inverse @ (values[1 : n + 1] - values[n + 1 :]) / (2 * h)
            x = x + newton @ across
            h = max(min(float(np.linalg.norm(newton)), h), min_step)
        return False

    return all(reaches_the_ridge(a + fraction * (b - a)) for fraction in CURVED_FRACTIONS)


def _stencil_values(
    objective: Objective, x: Floats, stencil: Floats, size: float, min_size: float
) -> tuple[Floats, float]:
    """The values at x + size × stencil, and the size, which shrinks until all the points have a value.

    If no size will do, there are no values.
    """
    while objective.remaining >= len(stencil):
        rows = x + size * stencil
        if 0 <= rows.min() <= rows.max() <= 1 and np.isfinite(values := objective(rows)).all():
            return values, size
        if size <= min_size:
            break
        size = max(size / DIFFERENCE_SHRINKAGE, min_size)
    return np.empty(0), size
