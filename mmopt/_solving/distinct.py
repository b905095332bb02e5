"""From an optimiser's solutions to the distinct optima, with no niche radius and no tolerance to know.

Two points are one optimum unless a valley lies between them, deeper than the function's own noise there.
Everything here works in the unit cube, maximises, and spends the objective's budget.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from mmopt._climbs.cma import LEAST_STEP, Stop, climb
from mmopt._climbs.scale import rounding_error
from mmopt._objective import Objective
from mmopt._types import Bools, Floats, Ints, Rng

# Uneven, so that they never all land on the peaks of a periodic function, and reaching close to both ends.
_BETWEEN = np.array([0.003, 0.03, 0.146, 0.382, 0.528, 0.764, 0.97, 0.997])[:, None]
_SAME_PLACE, _POLISH_STEP = 1e-9, 1e-5
_NOISE_STEP, _NOISE_SAMPLE = 1e-11, 7
# Optima are equally good within this share of the valley between them, and of the spread of all values.
_TIE_TO_VALLEY, _TIE_TO_SPREAD = 1e-6, 1e-7
_ROUGH = 1e-3  # A climb whose values span less than this share of its gap to the best is not global.
_TIGHT_STEP = 1e-7  # On a tight budget, climbs end at this step, not at the last digit.


def is_tight(objective: Objective) -> bool:
    return objective.budget <= 10_000 * objective.dimension


@dataclass
class _Peak:
    x: Floats
    f: float
    noise: float
    settled: bool  # Whether a climb converged there, rather than being cut short.


class Distinct:
    def __init__(self, objective: Objective, spread: float, local: bool, rng: Rng) -> None:
        self.objective, self.spread, self.local, self.rng = objective, spread, local, rng
        self.peaks: list[_Peak] = []
        d, tight = objective.dimension, is_tight(objective)
        self.offspring, self.least_step = (4 + int(3 * np.log(d)), _TIGHT_STEP) if tight else (6 + 2 * d, LEAST_STEP)

    def complete(self, found: Floats) -> tuple[Floats, Floats, Bools]:
        """Polish `found`, look for more with the rest of the budget, and return x, f and which are global."""
        objective = self.objective
        found = found[: objective.remaining // 2]
        f = np.append(objective(found), objective.gate["best_value"])
        x = np.vstack([found, objective.best_point])
        with objective.limited_to(objective.remaining * 49 // 50):
            self._polish_all(x, f)
            d = objective.dimension
            size, largest = 50 * d, max(16 * d, 16_384 // d**2)  # Neighbour searches slow down as d grows.
            with objective.limited_to(objective.remaining - min(objective.remaining // 8, 150 * d)):
                while objective.remaining > 100 * d:
                    self._explore(min(size, largest, objective.remaining // 3))
                    size *= 2
            if self._is_outclassed():
                self._admit(self._climb(objective.best_point, float(objective.gate["best_value"]), 1e-3))
        if self._is_outclassed():
            self._admit(_Peak(objective.best_point, float(objective.gate["best_value"]), 0.0, False))
        is_global = np.array([self._is_global(peak) for peak in self.peaks])
        kept = is_global | [self.local and peak.settled for peak in self.peaks]
        order = np.flatnonzero(kept)
        return np.array([p.x for p in self.peaks])[order], np.array([p.f for p in self.peaks])[order], is_global[order]

    def _polish_all(self, x: Floats, f: Floats) -> None:
        """Keep the best solution on each hill, and then share the budget out among their climbs."""
        order = np.argsort(-f, kind="stable")
        with self.objective.limited_to(self.objective.remaining // 2):
            for k in order[np.isfinite(f[order])]:
                if self._host(x[k], f[k], 0.0) is None:
                    self.peaks.append(_Peak(x[k], f[k], rounding_error(f[k]), False))
        starts, self.peaks = self.peaks, []
        for k, start in enumerate(starts):
            with self.objective.limited_to(self.objective.remaining * 3 // (3 * (len(starts) - k) + 1)):
                peak = self._climb(start.x, start.f, _POLISH_STEP)
            self._admit(peak)

    def _explore(self, size: int) -> None:
        """Sample everywhere, and at all distances from the best peaks. Climb from each that tops its neighbours."""
        rng, d, known = self.rng, self.objective.dimension, np.array([peak.x for peak in self.peaks])
        centres = known[(len(known) * rng.random(size // 2) ** 2).astype(int)]
        offsets = rng.standard_normal(centres.shape) * 10 ** rng.uniform(-5, -0.5, (len(centres), 1))
        drawn = np.vstack([rng.random((size - len(centres), d)), np.clip(centres + offsets, 0, 1)])
        x, f = np.vstack([known, drawn]), np.concatenate([[peak.f for peak in self.peaks], self.objective(drawn)])
        rows, distances = _tops(x, f, 2 * d + 2)
        for k, distance in zip(rows, distances, strict=True):
            if k >= len(known) and self.objective.remaining > 60 * d and self._host(x[k], f[k], 0.0) is None:
                peak = self._climb(x[k], f[k], distance / (4 * d**0.5))
                if peak.settled or self._shortfall(peak.f) > _TIE_TO_SPREAD * self.spread:
                    self._admit(peak)

    def _climb(self, x: Floats, f: float, sigma: float) -> _Peak:
        objective, record = self.objective, float(self.objective.gate["best_value"])
        stop = Stop(record, 0.0 if self.local else _ROUGH, 0.0, np.inf, np.empty((0, len(x))), self.least_step)
        for _ in range(3):
            with objective.limited_to(objective.remaining - _NOISE_SAMPLE):
                end = climb(objective.gate, x.copy(), sigma, self.offspring, stop, self.rng)
            passed_by = end.adrift if end.f > f else np.linalg.norm(end.x - x) > _POLISH_STEP < sigma
            x, f, sigma = (end.x, end.f, _POLISH_STEP) if end.f > f else (x, f, _POLISH_STEP)
            if not passed_by:  # Or else the best point lies on a slope that the search left behind.
                break
        noise = rounding_error(f)
        if end.settled and objective.remaining >= _NOISE_SAMPLE:
            nearby = np.clip(
                x
                + max(_NOISE_STEP, min(end.step, self.least_step)) * self.rng.standard_normal((_NOISE_SAMPLE, len(x))),
                0,
                1,
            )
            # The lower quartile, since the optimum may lie at the edge of a cliff.
            change = np.sort(np.abs(objective(nearby) - f))[_NOISE_SAMPLE // 4]
            noise += 10 * change if change < 1e-2 * self.spread else 0.0
        return _Peak(x, f, noise, end.settled)

    def _admit(self, peak: _Peak) -> None:
        host = self._host(peak.x, peak.f, peak.noise)
        if host is None:
            self.peaks.append(peak)
        elif peak.f > self.peaks[host].f:
            self.peaks[host] = peak
        self.peaks.sort(key=lambda peak: -peak.f)

    def _host(self, x: Floats, f: float, noise: float) -> int | None:
        """The peak whose hill the point is on, among the two nearest."""
        distances = np.linalg.norm(np.reshape([peak.x for peak in self.peaks], (-1, len(x))) - x, axis=1)
        for k in np.argsort(distances)[:2]:
            peak = self.peaks[k]
            if distances[k] < _SAME_PLACE:
                return int(k)
            depth = self._valley_depth(x, peak.x, min(f, peak.f))
            # With no budget left for the test, only distance can tell.
            if distances[k] < 1e-3 if depth is None else depth <= noise + peak.noise:
                return int(k)
        return None

    def _valley_depth(self, a: Floats, b: Floats, level: float) -> float | None:
        if self.objective.remaining < len(_BETWEEN):
            return None
        return level - float(self.objective(np.clip(a + _BETWEEN * (b - a), 0, 1)).min())

    def _is_outclassed(self) -> bool:
        """Whether some point that was evaluated is better than every peak."""
        return bool(self.objective.gate["best_value"] > self.peaks[0].f + self.peaks[0].noise)

    def _shortfall(self, f: float) -> float:
        return self.peaks[0].f - f

    def _is_global(self, peak: _Peak) -> bool:
        best = self.peaks[0]
        gap = self._shortfall(peak.f) - peak.noise - best.noise
        if gap <= 0 or gap > _TIE_TO_SPREAD * self.spread:
            return gap <= 0
        depth = self._valley_depth(peak.x, best.x, peak.f)
        return depth is None or gap <= _TIE_TO_VALLEY * depth


def _tops(x: Floats, f: Floats, k: int) -> tuple[Ints, Floats]:
    """The rows better than their k nearest, best first, and the distance to the farthest of those."""
    distances, neighbours = KDTree(x).query(x, min(k + 1, len(x)))
    rank = np.argsort(np.argsort(-f, kind="stable"))
    rows = np.flatnonzero((rank[neighbours].min(axis=1) == rank) & np.isfinite(f))
    rows = rows[np.argsort(rank[rows])]
    return rows, np.maximum(distances[rows, -1], _SAME_PLACE)
