"""The constraints as a climb sees them, in a unit cube of real coordinates; and the repair of a point outside them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from mmopt._solving.constraints.reading import TOLERANCE, Constraints
from mmopt._types import Bools, Floats, Ints

_MARGIN = 2  # In roundings of a point: how far inside an inequality a repair aims, and how near an equality it comes.
_MOST_STEPS, _BISECTIONS = 60, 50


class Repair(NamedTuple):
    x: Floats  # If it is not feasible, it is as near as could be had.
    slacks: Floats
    is_feasible: bool


class Fence:
    """`to_box` maps rows of the cube to the box, where its axes are these `columns` and are `widths` long."""

    def __init__(
        self, constraints: Constraints, to_box: Callable[[Floats], Floats], columns: Ints, widths: Floats, grain: float
    ) -> None:
        self.constraints, self.is_equality, self.grain = constraints, constraints.is_equality, grain
        self._to_box, self._columns, self._widths = to_box, columns, widths

    def slacks(self, x: Floats) -> Floats:
        return self.constraints.slacks(self._to_box(x[None]))[0]

    def normals(self, x: Floats, slacks: Floats) -> Floats:
        """The slopes of the slacks, shape (m, d)."""
        if self.constraints.has_derivatives:
            normals = self.constraints.derivatives(self._to_box(x))[:, self._columns] * self._widths
            return np.where(np.isfinite(normals), normals, 0.0)
        return differences(lambda rows: self.constraints.slacks(self._to_box(rows)), x, slacks, self.grain**0.5).T

    def margins(self, normals: Floats) -> Floats:
        return _MARGIN * self.grain * np.abs(normals).sum(axis=1)

    def repair(self, x: Floats, home: Floats | None = None, normals: Floats | None = None) -> Repair:
        """A feasible point near `x`, by Newton's method. If that fails, one on the way to the feasible point `home`.

        `normals` may be those of a point close by.
        """
        repair = self._by_newton(x, normals)
        if repair.is_feasible or home is None or self.is_equality.any():
            return repair
        inside, outside = home, x
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self.slacks(middle).min() >= 0 else (inside, middle)
        return Repair(inside, self.slacks(inside), True)

    def _by_newton(self, x: Floats, normals: Floats | None) -> Repair:
        constraints, slacks = self.constraints, self.slacks(x)
        misses = constraints.violations(slacks)
        if not misses.any() or misses.max() == np.inf:
            return Repair(x, slacks, not misses.any())
        is_stale, crawls, margins = normals is not None, 0, np.zeros(len(slacks))
        for _ in range(_MOST_STEPS if len(x) else 0):
            if normals is None:
                normals, is_stale = self.normals(x, slacks), False
            margins, lengths = self.margins(normals), np.sqrt((normals * normals).sum(axis=1))
            if (misses <= margins * self.is_equality).all():
                return Repair(x, slacks, True)
            weights = 1 / np.where(lengths > 0, lengths, constraints.sizes)
            distance = np.linalg.norm(misses * weights)
            wanted = np.where(self.is_equality, 0.0, margins) - slacks
            step = least_step(normals * weights[:, None], wanted * weights, self.is_equality, x)
            for share in (1.0,) if is_stale or distance < 1e3 * self.grain else (1.0, 0.3, 0.1, 0.01):
                trial = np.clip(x + share * step, 0, 1)
                found = self.slacks(trial)
                left = np.linalg.norm(constraints.violations(found) * weights) / distance
                if left < 1:
                    x, slacks, misses = trial, found, constraints.violations(found)
                    break
            if not misses.any():
                return Repair(x, slacks, True)
            crawls += bool(left > 0.9)
            if (left >= 1 and not is_stale) or crawls > 4:
                break
            normals, is_stale = normals if left < 0.01 else None, True
        return Repair(x, slacks, self._is_rounding(misses, margins / (_MARGIN * self.grain)))

    def _is_rounding(self, misses: Floats, steepness: Floats) -> bool:
        """Whether what no step can mend is small enough."""
        allowed = np.minimum(self.constraints.roundings + 1e-10 * steepness, TOLERANCE)
        if not (misses <= np.maximum(allowed, 32 * self.grain * steepness)).all():
            return False
        outside = (misses[steepness > 0] / steepness[steepness > 0]).max(initial=0)
        self.constraints.slop = max(self.constraints.slop, min(float(outside), 1e-10))
        return True


def differences(function: Callable[[Floats], Floats], x: Floats, value: Floats | float, probe: float) -> Floats:
    """A row of slopes for each axis: forwards, or backwards at a bound or where that has no value. Or else 0."""
    steps = np.diag(np.where(x + probe <= 1, probe, -probe))

    def slopes_to(rows: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return ((function(rows) - value).T / (rows - x).sum(axis=1)).T

    slopes = slopes_to(x + steps)
    if not np.isfinite(slopes).all():
        axes = np.flatnonzero(~np.isfinite(slopes).reshape(len(x), -1).all(axis=1))
        slopes[axes] = np.where(np.isfinite(slopes[axes]), slopes[axes], slopes_to(np.clip(x - steps[axes], 0, 1)))
        slopes[~np.isfinite(slopes)] = 0.0
    return slopes


def least_step(normals: Floats, wanted: Floats, is_equality: Bools, x: Floats) -> Floats:
    """The shortest step p within the cube with normals · p ≥ wanted, or = at equalities. The normals are unit or 0.

    If there is none, it is the step that comes nearest in the violated ones.
    """
    violated = is_equality | (wanted > 0)
    if np.count_nonzero(violated) == 1:
        step = wanted[violated] @ normals[violated]
        if (normals @ step >= wanted)[~violated].all() and 0 <= (x + step).min() <= (x + step).max() <= 1:
            return step
    scale, unit = np.abs(wanted[violated]).max(initial=1e-300), np.eye(len(x))
    leeway = 1e-6 * scale  # So that constraints which repeat each other agree, although their normals are inexact.
    sides = np.concatenate([wanted - leeway, -wanted[is_equality] - leeway, -x, x - 1])
    near = sides > -1e6 * scale
    # Least distance programming: Lawson and Hanson 1974, chapter 23.
    system = np.vstack([np.vstack([normals, -normals[is_equality], unit, -unit])[near].T, sides[near] / scale])
    target = np.append(np.zeros(len(x)), 1.0)
    try:
        residual = system @ nnls(system, target)[0] - target
        if residual[-1] < -1e-8:
            return -scale * residual[:-1] / residual[-1]
    except (RuntimeError, np.linalg.LinAlgError):
        pass
    return np.linalg.lstsq(normals[violated], wanted[violated], rcond=1e-6)[0].astype(float)


def independent(normals: Floats, order: Ints) -> Ints:
    """Those of the rows in `order` that are no combination of earlier ones."""
    kept, basis = [], np.empty((0, normals.shape[1]))
    for row in order:
        rest = normals[row] - normals[row] @ basis.T @ basis
        if (length := np.linalg.norm(rest)) > 1e-5 * np.linalg.norm(normals[row]):
            kept.append(row)
            basis = np.vstack([basis, rest / length])
    return np.array(kept, np.int64)
