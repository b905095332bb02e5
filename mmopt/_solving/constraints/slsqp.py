"""A climb within constraints: SciPy's SLSQP (Kraft 1988), scaled, and stopped as soon as its end is plain."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from mmopt._climbs.ends import CUT, KNOWN, POOR, ROUGH, TOP, Aims, End
from mmopt._solving.constraints.fence import Fence, independent
from mmopt._types import Floats, Ints

_ARRIVED = 1e-7  # A shorter step ends the climb.
_LEAST_FIRST_STEP, _STRIDE, _LEAST_BEND = 3e-3, 1.5, 10.0
_WALL = 1e3  # What SLSQP is told where there is no value. Its own values are about 1.


class _EndedError(Exception):
    """Its argument is the outcome."""


class Climb:
    """`value` and `slopes` are the objective's, and also work outside the fence. `can_go_on` minds the budget."""

    def __init__(
        self,
        fence: Fence,
        value: Callable[[Floats], float],
        slopes: Callable[[Floats, float], Floats],
        can_go_on: Callable[[], bool],
        aims: Aims,
    ) -> None:
        self._fence, self._value, self._slopes, self._can_go_on, self._aims = fence, value, slopes, can_go_on, aims

    def run(self, x: Floats, f: float, first: float, spread: float) -> End:
        """From a feasible point. The end may lie a little outside the fence."""
        self._x, self._f, self._start = x, f, f
        self._tried, self._tries = (x, x, f, f), 0  # A point, where it was evaluated, the value there, and its own.
        self._step, self._gains, self._misled, self._slowest = first, [math.inf] * 2, 0, math.inf
        if not self._can_go_on():
            return End(x, f, CUT)
        self._g = self._slopes(x, f)
        if not self._g.any():
            return End(x, f, TOP)
        # SLSQP's first step is the gradient itself. On level ground, a long one would make later slopes seem huge.
        steepness = math.hypot(*self._g)
        self._scale = steepness / max(min(_STRIDE * first, steepness / (_LEAST_BEND * spread)), _LEAST_FIRST_STEP)
        try:
            ended = minimize(
                self._cost,
                x,
                jac=self._gradient,
                method="SLSQP",
                bounds=[(0, 1)] * len(x),
                constraints=self._constraints(x),
                options={"ftol": 1e-15, "maxiter": 100 + 10 * len(x)},
            )
            outcome = TOP if ended.status in (0, 8) else ROUGH  # 8: its step no longer leads uphill.
            if outcome == TOP and self._tried[3] > -math.inf and np.array_equal(ended.x, self._tried[0]):
                self._move()
            if ended.status == 0:  # At a vertex, even a long last step leaves nothing to gain.
                self._step, self._gains = min(self._step, _ARRIVED), [0.0, 0.0]
        except _EndedError as end:
            outcome = end.args[0]
        if outcome in (TOP, POOR) and self._misled > 2:
            outcome = ROUGH
        gain = self._gains[-1] if outcome == TOP else max(self._gains[-2:])
        return End(self._x, self._f, outcome, self._step, gain if gain < math.inf else 0.0, None, self._slowest)

    def _cost(self, x: Floats) -> float:
        x = np.clip(x, 0, 1)
        if not np.array_equal(x, self._tried[0]):
            if not self._can_go_on():
                raise _EndedError(CUT)
            if not np.isfinite(x).all() or self._tries > 12:
                raise _EndedError(ROUGH)
            if np.abs(x - self._x).max() < _ARRIVED / 10:
                self._step, self._gains = _ARRIVED, [*self._gains, abs(float(self._g @ (x - self._x)))]
                raise _EndedError(ROUGH if self._tries > 3 else TOP)
            at, found = x, self._value(x)
            if found == -math.inf and (repair := self._fence.repair(x)).is_feasible and repair.x is not x:
                at, found = repair.x, self._value(repair.x)  # The function may end at the fence: extend it.
            self._tried, self._tries = (x, at, found, found + float(self._g @ (x - at))), self._tries + 1
        return min((self._start - self._tried[3]) / self._scale, _WALL)

    def _gradient(self, x: Floats) -> Floats:
        """SLSQP asks for it once it has accepted a point."""
        if not np.array_equal(np.clip(x, 0, 1), self._x):
            self._cost(x)
            if self._tried[3] == -math.inf:
                raise _EndedError(ROUGH)
            before = self._x
            self._move()
            self._end_if_plain(before)
            self._g = self._slopes(self._tried[1], self._tried[2])
        return -self._g / self._scale

    def _move(self) -> None:
        x, f = self._tried[0], self._tried[3]
        if not np.array_equal(x, self._x):
            self._step, self._gains = math.dist(x, self._x), [self._gains[-1], abs(f - self._f)]
            self._misled = self._misled + 1 if self._tries > 2 else max(self._misled - 1, 0)
            self._x, self._f, self._tries = x, f, 0

    def _end_if_plain(self, before: Floats) -> None:
        aims = self._aims
        if len(aims.known_f):
            misses = np.linalg.norm(aims.known_x - self._x, axis=1)
            miss, way = misses.min(), math.dist(aims.known_x[misses.argmin()], before)
            if miss < 1e-6 or miss < min(0.2 * way, 0.05 * aims.reach):
                raise _EndedError(KNOWN)
        if self._step < _ARRIVED:
            raise _EndedError(TOP)
        if aims.record > self._f:
            self._slowest = min(self._slowest, max(self._gains[-2:]) / (aims.record - self._f))
            if self._slowest < aims.patience:
                raise _EndedError(POOR)
        if self._misled > 8 + len(before):
            raise _EndedError(ROUGH)
        if not self._can_go_on():
            raise _EndedError(CUT)

    def _constraints(self, start: Floats) -> list[dict[str, object]]:
        """In units of distance. SLSQP fails on equalities that repeat others, and on rounding that no step mends."""
        fence, slacks = self._fence, self._fence.slacks(start)
        normals = fence.normals(start, slacks)
        lengths = np.linalg.norm(normals, axis=1)
        units = np.where(lengths > 0, lengths, fence.constraints.sizes)
        rounding = np.where(lengths > 0, 0.0, np.minimum(slacks, 0))
        at, normals_at = start, start

        def slacks_of(x: Floats) -> Floats:
            nonlocal at, slacks
            if not np.array_equal(x, at):
                if not np.isfinite(x).all():
                    raise _EndedError(ROUGH)
                at, slacks = x.copy(), fence.slacks(np.clip(x, 0, 1))
            return slacks

        def normals_of(x: Floats) -> Floats:
            nonlocal normals_at, normals
            if not np.array_equal(x, normals_at):
                normals_at, normals = x.copy(), fence.normals(np.clip(x, 0, 1), slacks_of(x))
            return normals

        def described(kind: str, rows: Ints) -> dict[str, object]:
            return {
                "type": kind,
                "fun": lambda x: np.nan_to_num((slacks_of(x) - rounding) / units, posinf=_WALL, neginf=-_WALL)[rows],
                "jac": lambda x: (normals_of(x) / units[:, None])[rows],
            }

        equalities = independent(normals, np.flatnonzero(fence.is_equality))
        others = np.flatnonzero(~fence.is_equality)
        if len(equalities):  # An active inequality may repeat them too.
            is_new = [row in independent(normals, np.append(equalities, row)) for row in others]
            others = others[np.array(is_new, bool) | (slacks > 1e-9 * units)[others] | (lengths[others] == 0)]
        return [described(kind, rows) for kind, rows in (("eq", equalities), ("ineq", others)) if len(rows)]
