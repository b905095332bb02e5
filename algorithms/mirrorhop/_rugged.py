"""The moves for rugged functions, whose global optima lie in funnels of many local ones."""

import math
from typing import NamedTuple

import numpy as np

from mmopt._runtime.compiling.arrays import copy_to, squared_distance
from mmopt._runtime.compiling.gate import evaluate, remaining
from mmopt._runtime.compiling.jit import inner, kernel, step
from mmopt._search.local.cma import GAP_SHARE
from mmopt._search.local.records import INFERIOR, KNOWN, LocalResult
from mmopt._search.state import SearchState
from mmopt._types import Floats, Gate, Rng
from mmopt.algorithms.mirrorhop._progress import LocalOptima, gap_to_best
from mmopt.algorithms.mirrorhop._starts import MIN_OPTIMA_FOR_BORDERS, BasinBorders, log_uniform
from mmopt.algorithms.rs_cmsa import RSCMSA, Restarts, adapt_taboo_distances, default_taboo_distance
from mmopt.algorithms.rs_cmsa._repelled_strategy import Entries
from mmopt.operators._kernels.sampling import pick

MAX_DRAWS = 60  # Each try is the best of a log-uniform number of draws, up to this.
MAX_SKIPS = 200  # The walk ends after so many tries in a row that found no new point.
SCOUT_STEP, SWEEP_STEP = (0.003, 0.025), (0.01, 0.05)
BORDER_SHARE = 0.7  # This share of the sweeps begins on a border, and the others anywhere.
# These are shares of the spacing of the known optima: a sweep's first step from a border, the most for its
# `known_radius`, and the radius of an optimum's funnel.
BORDER_STEP, KNOWN_RADIUS, FUNNEL_RADIUS = 0.1, 0.25, 0.3
MIN_RESTART_STEP = 1e-15

HOP_LENGTH, POLISHING_STEP = (0.006, 0.15), 3e-4
HOP_STEP = 0.45  # The search after a hop begins with this share of the hop's length.
FINE_EVERY, FINE_LENGTH = (
    5,
    (30, 3000),
)  # Every fifth hop is measured in the last step of the search that found its optimum.

WALK_STEPS = 30  # A walk first tries so many known steps.
WALK_SIZE, WALK_SIZE_PER_COORDINATE = 10, 3  # The points that it keeps.
WALK_RADIUS = 0.1  # Points of a walk that are closer than this share of its median step are the same point.
WALK_PATIENCE_PER_COORDINATE = 20
# After a walk, CMA-ES starts with 10 times the last search's last step, and may grow that a thousandfold.
POLISHING_FACTOR, POLISHING_GROWTH, MIN_POLISHING_STEP = 10, 1e3, 1e-14


class WalkRules(NamedTuple):
    size: int  # The walk keeps at most so many points.
    radius: float  # Points that are closer than this are the same one.
    known: Floats  # The optima to keep away from, shape (k, D).
    patience: int  # The walk ends after this many tries in a row that do not raise the best value by `gain`.
    gain: float


@kernel
def walk(gate: Gate, x: Floats, f: float, steps: Floats, rules: WalkRules, rng: Rng) -> tuple[Floats, float]:
    """The best point found by trying x ± each step, and then a + b − c for the best points so far."""
    kept, values = np.empty((rules.size, len(x))), np.full(rules.size, -math.inf)
    trial, scratch = np.empty(len(x)), np.empty(len(x))
    count = _keep(kept, values, 0, 0, x, f)
    for k in range(2 * len(steps)):
        for j in range(len(x)):
            trial[j] = x[j] - steps[k // 2, j] if k % 2 else x[j] + steps[k // 2, j]
        if _is_allowed(trial, rules) and remaining(gate):
            count = _keep(
                kept, values, count, _row_near(trial, kept[:count], rules.radius), trial, evaluate(gate, trial)
            )
    to_beat, idle, skips = values[0], 0, 0
    while idle < rules.patience and skips < MAX_SKIPS and remaining(gate):
        if _draw_point(trial, kept[:count], rules, scratch, rng):
            count, skips = _keep(kept, values, count, count, trial, evaluate(gate, trial)), 0
            idle += 1
            if values[0] > to_beat + rules.gain:
                to_beat, idle = values[0], 0
        else:
            skips += 1
    return kept[0].copy(), values[0]


@step
def _draw_point(trial: Floats, kept: Floats, rules: WalkRules, drawn: Floats, rng: Rng) -> bool:
    """Of a few new points a + b − c, the one nearest to the best point, so that long steps combine into short ones."""
    n, least = len(kept), math.inf
    for _ in range(int(MAX_DRAWS ** rng.random())):
        a, b, c = int(n * rng.random() ** 2), pick(rng, n), pick(rng, n)  # a leans towards the best.
        for j in range(len(drawn)):
            drawn[j] = kept[a, j] + kept[b, j] - kept[c, j]
        distance = squared_distance(drawn, kept[0])
        if distance < least and _is_allowed(drawn, rules) and _row_near(drawn, kept, rules.radius) == n:
            least = distance
            copy_to(trial, drawn)
    return least < math.inf


@inner
def _is_allowed(x: Floats, rules: WalkRules) -> bool:
    inside = True
    for j in range(len(x)):
        inside &= 0 <= x[j] <= 1
    return inside and _row_near(x, rules.known, rules.radius) == len(rules.known)


@inner
def _row_near(x: Floats, rows: Floats, radius: float) -> int:
    """The first row within `radius` of x, or else the number of rows."""
    k = 0
    while k < len(rows) and squared_distance(rows[k], x) >= radius**2:
        k += 1
    return k


@step
def _keep(kept: Floats, values: Floats, count: int, row: int, x: Floats, f: float) -> int:
    """Let x take this row, or the last, if it is better. Keeps the rows best first, and returns their number."""
    row = min(row, len(values) - 1)
    if not f > values[row]:
        return count
    count = max(count, row + 1)
    while row > 0 and f > values[row - 1]:
        copy_to(kept[row], kept[row - 1])
        values[row] = values[row - 1]
        row -= 1
    copy_to(kept[row], x)
    values[row] = f
    return count


class RuggedMoves:
    """The moves. `on_borders` says whether a sweep may start on a border, and `walks` whether a hop walks on."""

    def __init__(
        self, state: SearchState, borders: BasinBorders, local_optima: LocalOptima, *, on_borders: bool, walks: bool
    ) -> None:
        self._state, self._archive, self._rng, self._d = state, state.archive, state.rng, state.objective.dimension
        self._borders, self._local_optima, self._on_borders, self._walks = borders, local_optima, on_borders, walks
        settings = RSCMSA(tolerance=state.tolerances.value, flatness=state.tolerances.search)
        self._restarts = Restarts(state.objective, settings, MIN_RESTART_STEP)
        self._taboo_distances: dict[int, float] = {}  # For each row of the archive.

    def sweep(self) -> None:
        """Cross a funnel by implicit filtering, from a border between known optima or from anywhere."""
        wanted, rng = self._archive.wanted, self._rng
        is_on_border, spacing = False, 0.0
        if len(wanted) >= MIN_OPTIMA_FOR_BORDERS:
            x, expected, spacing = self._borders.draw(wanted, self._archive.x[wanted], rng)
            is_on_border = self._on_borders and rng.random() <= BORDER_SHARE
        if is_on_border:
            step = BORDER_STEP * spacing / self._d**0.5
        else:
            x, step = rng.random(self._d), log_uniform(rng, *SWEEP_STEP)
        result = self._state.filtered_search(x, step, KNOWN_RADIUS * spacing * rng.random())
        reached = self._record(result._replace(step=0.0) if result.outcome == INFERIOR else result, independent=True)
        if is_on_border:
            distances = self._state.distances(self._archive.x[wanted], result.x)
            if reached is None and distances.min() < FUNNEL_RADIUS * spacing:  # It is in that optimum's basin.
                reached = int(wanted[distances.argmin()])
            self._borders.learn(expected, reached)

    def scout(self) -> None:
        """Run CMA-ES from anywhere, with a step too small to be drawn away by a wide basin nearby."""
        x, sigma = self._rng.random(self._d), log_uniform(self._rng, *SCOUT_STEP)
        self._record(self._state.cma_search(x, sigma), independent=True)

    def restart(self) -> None:
        """Run one evolution strategy of RS-CMSA, which the global optima repel. It finds the wide basins."""
        archive, taboo = self._archive, self._taboo_distances
        rows = archive.wanted[archive.is_global[archive.wanted]].tolist()
        known = [taboo[row] for row in rows if row in taboo]
        default = default_taboo_distance(np.array(known)) if known else 1.0
        distances = np.array([taboo.get(row, default) for row in rows])
        generations, x, f = self._restarts.evolve(Entries(archive.x[rows], archive.f[rows], distances), self._rng)
        if generations:
            row = self._record(LocalResult(x, f, INFERIOR, 0.0, self._state.tolerances.search), independent=True)
            if row is None or row in rows:
                adapt_taboo_distances(distances, None if row is None else rows.index(row), self._d)
            taboo.update(zip(rows, distances.tolist(), strict=True))

    def hop(self) -> None:
        """Basin hopping: jump from the most promising local optimum, search, and walk on from the better point."""
        optima, k = self._local_optima, self._local_optima.most_promising(self._state)
        if k is None:
            return self.scout()
        origin = LocalResult(optima.x[k].copy(), optima.f[k], INFERIOR, optima.last_step[k])
        optima.visits[k] += 1
        visits = optima.visits[k]
        if origin.step > 0:
            if visits % FINE_EVERY == 0:
                length = origin.step * log_uniform(self._rng, *FINE_LENGTH)
            else:
                length = log_uniform(self._rng, *HOP_LENGTH)
            result = self._state.cma_search(self._rng.normal(origin.x, length), HOP_STEP * length, also_known=origin.x)
        else:  # The move that found this optimum gave up before it had located it.
            result = self._state.cma_search(origin.x, POLISHING_STEP)
            optima.last_step[k] = result.step
        if result.f <= origin.f:
            if result.outcome != KNOWN:
                self._record(result)
            result = origin._replace(step=origin.step or result.step)
        result = self._walk_on(result)
        if result.f > origin.f:
            self._record(result, 0 if self._is_progress(origin.f, result.f) else visits)

    def _walk_on(self, start: LocalResult) -> LocalResult:
        """Walk and polish in turn, for as long as that makes progress. Each try of a walk costs one evaluation."""
        state, archive = self._state, self._archive
        while self._walks and (gap := float(gap_to_best(state, start.f))):
            steps = self._local_optima.steps_near(start.x, WALK_STEPS)
            if not len(steps):
                break
            rules = WalkRules(
                size=WALK_SIZE + WALK_SIZE_PER_COORDINATE * self._d,
                radius=WALK_RADIUS * float(np.median(np.linalg.norm(steps, axis=1))),
                known=archive.x[archive.wanted],
                patience=WALK_PATIENCE_PER_COORDINATE * self._d,
                gain=GAP_SHARE * gap,
            )
            x, f = walk(state.objective.gate, start.x, start.f, steps, rules, self._rng)
            if not self._is_progress(start.f, f):
                return start._replace(x=x, f=f)
            sigma = POLISHING_FACTOR * max(start.step, MIN_POLISHING_STEP)
            polished = state.cma_search(x, sigma, max_growth=POLISHING_GROWTH)
            start = polished if polished.f > f else start._replace(x=x, f=f)
            if start.f > archive.best:  # Gaps mean nothing until the new best point has been recorded.
                break
        return start

    def _record(self, result: LocalResult, visits: float = 0, *, independent: bool = False) -> int | None:
        """Record a result in the archive if it belongs there, and among the local optima."""
        row = self._state.record(result, independent=independent)
        if result.f > -math.inf:
            x, f = (result.x, result.f) if row is None else (self._archive.x[row], self._archive.f[row])
            self._local_optima.add(x, f, result.step, visits)
        return row

    def _is_progress(self, before: float, after: float) -> bool:
        """Whether the gain is more than a search that gave up early could have left."""
        return bool(after > before + 2 * GAP_SHARE * gap_to_best(self._state, before))
