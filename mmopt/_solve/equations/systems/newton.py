"""Searches in the unit cube for residuals whose size varies by many orders of magnitude: by Newton, and by signs.

A sum of squares is no guide there, since it is least wherever the residuals have decayed. So Newton's method divides
each equation by the size of its own gradient, anew at every step. Two more devices deal with exponential factors:

- Newton's method shrinks an exponential only by a factor of e a step. An equation that does so is asked for ever
  greater reductions.
- On a decaying tail, Newton's method runs away from the roots. The reversed steps lead back over the crest of the
  residuals to where it converges. That is the idea of Branin's method.

Near a simple root, every residual takes both signs. So the search by signs samples a small region, and shrinks it to
the smallest ball that still shows both signs of each. This is the analogue of bisection, and suits a few unknowns.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmopt._solve.equations.systems.system_check import newton_step
from mmopt._solve.equations.uncertainty import Residuals
from mmopt._types import Floats, Rng

_MOST_STEPS, _MOST_REVERSED_STEPS, _MOST_RETREATS = 50, 25, 5
_RETREAT = 3  # A failed step is shortened by this factor.
_LONGEST_STEP = 0.25  # All lengths are in the unit cube.
# The difference step is a share of the last step, within limits, so that multiple roots are reached too.
_PROBE_SHARE, _WIDEST_PROBE, _NARROWEST_PROBE = 1e-2, 1e-7, 1e-13
_PROBE_PAST_ROUNDING = 1e-4
_CONVERGED = 1e-14  # The length of the last step.
_NEAR_A_ROOT = 1e-5  # A search that stalls is worth testing if each equation's zero is estimated to be this near.
_RANK_TOLERANCE = 1e-10
_SINGULAR = 1e-6  # With a smaller singular value, a root may be one of a curve.
_SLOW_RATIO = 0.2  # A full step that leaves more of a residual than this suggests an exponential or a multiple root.
# A step is judged for that only if it should have left less than the first share, and did leave less than the second.
_SUBSTANTIAL, _FALLING = 0.5, 0.6
_SLOW_STEPS, _PROGRESS = 6, 0.9  # A search ends after so many steps in a row that leave more than this share.
_LEAVING_STEPS = 3  # It also ends after so many that would leave the cube.
_UNDERFLOW = 1e-280
_FIRST_REVERSED_STEP = 0.05
_TAIL_STEPS = 3  # So many accelerated steps in a row before a failure show a decaying tail.
_FIRST_RADII = (0.05, 0.5)  # A log-uniform range, in the unit cube.
_LAST_RADIUS = 5e-4
_POINTS_PER_UNKNOWN = 4
_SHRINKING = 0.8  # A round fails unless it shrinks the region to this share.
_MOST_FAILURES = 3


class NewtonResult(NamedTuple):
    x: Floats
    is_near_root: bool
    has_full_rank: bool = True
    was_decaying: bool = False


def search_from(evaluate: Residuals, start: Floats, is_known: Callable[[Floats, float], bool]) -> NewtonResult:
    """Newton's method, and Branin's if that runs away. `is_known(x, step)` may end it at a root that is known."""
    result = newton(evaluate, start, is_known)
    if result.was_decaying and not result.is_near_root and (turn := _reverse(evaluate, start)) is not None:
        return newton(evaluate, turn, is_known)
    return result


def newton(evaluate: Residuals, x: Floats, is_known: Callable[[Floats, float], bool]) -> NewtonResult:
    r = evaluate(x[None])[0]
    boosts, length = np.ones(len(r)), 1.0
    slow_steps = boosted_steps = leaving_steps = 0
    distance, has_full_rank = math.inf, True
    for _ in range(_MOST_STEPS):
        if np.abs(r).max() < _UNDERFLOW and length > _NEAR_A_ROOT:
            return NewtonResult(x, not r.any() and not boosted_steps, False, boosted_steps > 0)
        jacobian, slopes = _scaled_jacobian(evaluate, x, r, length)
        if jacobian is None:
            break
        size = float(np.linalg.norm(r / slopes))
        distance = size if (np.isfinite(slopes) | (r == 0)).all() else math.inf
        plain = newton_step(jacobian, r / slopes, _RANK_TOLERANCE)
        length = float(np.abs(plain).max())
        if distance < _NEAR_A_ROOT:
            has_full_rank = np.linalg.matrix_rank(jacobian, tol=_SINGULAR) == len(x)
        if length < _CONVERGED:
            break
        if is_known(x + plain, length):
            return NewtonResult(x + plain, True)

        is_leaving = (((x == 0) & (plain < 0)) | ((x == 1) & (plain > 0))).any() and distance > _NEAR_A_ROOT
        leaving_steps = leaving_steps + 1 if is_leaving else 0
        if leaving_steps == _LEAVING_STEPS:
            break

        step = newton_step(jacobian, boosts * r / slopes, _RANK_TOLERANCE) if boosts.max() > 1 else plain
        step = step * min(1, _LONGEST_STEP / (np.abs(step).max() or 1))
        for retreats in range(_MOST_RETREATS + 1):
            trial = (x + step).clip(0, 1)
            found = evaluate(trial[None])[0]
            new_size = float(np.linalg.norm(found / slopes))
            if new_size < size:
                break
            is_boosted = retreats == 0 and boosts.max() > 1
            step = plain * min(1, _LONGEST_STEP / length) if is_boosted else step / _RETREAT
        else:
            break
        # What an exponential would have left of each residual, by its slope along the step.
        left_if_exponential = np.exp(jacobian @ (trial - x) * slopes / r)
        is_slow = (
            (found / r > _SLOW_RATIO * left_if_exponential)
            & (left_if_exponential < _SUBSTANTIAL)
            & (found / r < _FALLING)
        )
        boosts = np.where(is_slow & (retreats == 0), 2 * boosts, 1.0)
        boosted_steps += bool(is_slow.all())
        slow_steps = slow_steps + 1 if new_size > _PROGRESS * size else 0
        x, r = trial, found
        if slow_steps == _SLOW_STEPS:
            break
    return NewtonResult(x, distance < _NEAR_A_ROOT, bool(has_full_rank), boosted_steps >= _TAIL_STEPS)


def _reverse(evaluate: Residuals, x: Floats) -> Floats | None:
    """Walk against Newton's direction. Returns the first point at which that direction has turned round."""
    length, heading = _FIRST_REVERSED_STEP, None
    for _ in range(_MOST_REVERSED_STEPS):
        r = evaluate(x[None])[0]
        jacobian, slopes = _scaled_jacobian(evaluate, x, r, 1.0)
        if jacobian is None:
            return None
        step = newton_step(jacobian, r / slopes, _RANK_TOLERANCE)
        if not step.any():
            return None
        is_turned = heading is not None and step @ heading > 0
        if is_turned and (np.linalg.norm(step) > length / 2 or length < _NEAR_A_ROOT):
            return x
        if is_turned:  # The walk has jumped over the crest, to a tail on the other side.
            length /= _RETREAT
        heading = -step / np.linalg.norm(step)
        moved = (x + length * heading).clip(0, 1)
        if np.linalg.norm(moved - x) < length / 10:
            return None
        x = moved
    return None


def _scaled_jacobian(evaluate: Residuals, x: Floats, r: Floats, length: float) -> tuple[Floats | None, Floats]:
    """Forward differences, with each row divided by its largest entry; and those entries, infinite for a zero row."""
    if not np.isfinite(r).all():
        return None, r
    probe = min(max(_PROBE_SHARE * length, _NARROWEST_PROBE), _WIDEST_PROBE)
    for widened in (probe, _PROBE_PAST_ROUNDING):
        steps = np.where(x + widened <= 1, widened, -widened)
        changes = (evaluate(x + np.diag(steps)) - r).T * np.sign(steps)
        largest = np.abs(changes).max(axis=1)
        if (largest > 0)[r != 0].all():
            break
    if not np.isfinite(changes).all() or not largest.any():
        return None, r
    largest[largest == 0] = np.inf
    return changes / largest[:, None], largest / widened


def near_sign_changes(evaluate: Residuals, centre: Floats, rng: Rng) -> Floats | None:
    """A point near which all residuals change sign, or None if the region around `centre` shows none."""
    radius = float(np.exp(rng.uniform(*np.log(_FIRST_RADII))))
    size = (_POINTS_PER_UNKNOWN * len(centre), len(centre))
    points = []
    signs = []
    failures = 0
    has_found = False
    while radius > _LAST_RADIUS and failures < _MOST_FAILURES:
        points.append(rng.uniform((centre - radius).clip(0, 1), (centre + radius).clip(0, 1), size))
        signs.append(np.sign(evaluate(points[-1])))
        middle, diameter = _tightest_group(np.vstack(points), np.vstack(signs))
        if diameter == np.inf:
            break
        failures = 0 if diameter < _SHRINKING * radius or not has_found else failures + 1
        centre, radius, has_found = middle, diameter, True
    return centre if has_found else None


def _tightest_group(points: Floats, signs: Floats) -> tuple[Floats, float]:
    """The middle and the size of the smallest group in which each residual has both signs."""
    distances = np.abs(points[:, None] - points).max(axis=2)
    # For each point and residual, the distances to the points at which that residual has the other sign.
    to_opposite = np.where(signs[:, None] * signs < 0, distances[:, :, None], np.inf)
    reaches = to_opposite.min(axis=1).max(axis=1)
    best = int(reaches.argmin())
    group = points[[best, *to_opposite[best].argmin(axis=0)]]
    return (group.min(axis=0) + group.max(axis=0)) / 2, float(reaches[best])
