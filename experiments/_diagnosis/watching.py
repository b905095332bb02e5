"""Making one run while watching every evaluation. It happens in a worker, and what it keeps is of bounded size."""

import contextlib
import numbers
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mmopt._contract.problem import Problem, function_of, watched
from mmopt._contract.result import Result, Snapshot
from mmopt._runtime.notes import collected_notes
from mmopt._scores.counts import nearest_rows
from mmopt._types import Bools, Floats, Ints
from mmopt.experiments._study.planning.plan import run_seed
from mmopt.experiments._study.running.jobs import Job
from mmopt.experiments._study.running.runs import loaded

OUTCOMES = ("found", "lost", "unrefined", "unvisited")
WIDEST_BASIN = 0.1  # The largest radius, as a share of the diagonal of the unit cube.
RECENT = 100  # So many of the latest evaluated points are looked at together.
SHOWN_DIVERSITY, EVALUATED_DIVERSITY = "diversity of the population", "diversity of the evaluated points"
_MOMENTS = 60  # The state of a run is noted so many times.
_CHUNK = 4096  # Evaluations are examined in batches of this size.
_MOST_VALUES, _MOST_NAMES = 4096, 40  # Of `objective.record`, in one run.
_MOST_POINTS_DRAWN = 500


@dataclass(frozen=True)
class Targets:
    """The optima of one problem, and the rules by which a point belongs to one."""

    x: Floats  # (G, D)
    best: float
    sign: float
    accuracy: float
    sides: Floats  # (D,) of the box.
    allowance: float | None = None  # For a reference set, the part of a gap that is put down to noise.

    def radii(self) -> Floats:
        """Of each basin, in the unit cube: half the distance to the next optimum, but at most `WIDEST_BASIN`."""
        from scipy.spatial import KDTree

        scaled = self.x / self.sides
        to_next = KDTree(scaled).query(scaled, k=2)[0][:, 1]
        return np.minimum(to_next / 2, WIDEST_BASIN * np.sqrt(len(self.sides)))

    def nearest(self, x: Floats) -> Ints:
        """Each row's optimum, as in a study's strict count. That measures a reference set in the unit cube."""
        unit = 1.0 if self.allowance is None else self.sides
        return nearest_rows(x / unit, self.x / unit)

    def gaps(self, f: Floats) -> Floats:
        """How far each value is from the best. A run may do better than a reference set."""
        shortfall = np.where(np.isfinite(f), self.sign * (self.best - f), np.inf)
        return np.abs(shortfall) if self.allowance is None else np.maximum(shortfall - self.allowance, 0)

    def held_by(self, x: Floats, f: Floats) -> Bools:
        """For each optimum, whether one of the points is within the accuracy."""
        return np.isin(np.arange(len(self.x)), self.nearest(x)[self.gaps(f) <= self.accuracy])


class Frame(NamedTuple):
    """One moment of a run."""

    evaluations: int
    shown: Floats  # (n, D) what the optimiser last showed, or in the last frame what it returned.
    recent: Floats  # (m, D) the latest evaluated points.


@dataclass(frozen=True)
class WatchedRun:
    """`optima` has the columns of optima.csv, each of shape (G,). A series has rows of evaluations and a value."""

    algorithm: str
    problem: str
    run: int
    evaluations: int
    seconds: float
    x: Floats
    optima: dict[str, np.ndarray]
    records: dict[str, Floats]
    diversity: dict[str, Floats]
    frames: list[Frame]  # Only for a first run in one or two dimensions.
    notes: dict[str, str]  # By topic.


def watch_run(job: Job, run: int, targets: Targets) -> WatchedRun:
    cell = job.cell
    problem = loaded(job.problem, fresh=False)
    # Most happens early in a run, so the moments lie closer together there.
    moments = np.unique(np.ceil(cell.budget * np.linspace(0, 1, _MOMENTS + 1)[1:] ** 2).astype(np.int64))
    visits = _Visits(targets, moments)
    records = _Records()
    with collected_notes() as notes:
        result = loaded(job.optimizer, fresh=True).run(
            watched(problem, visits.watch, records.add),
            seed=run_seed(job.study_seed, cell.algorithm, cell.problem, run),
            budget=cell.budget,
            snapshots=[*job.snapshots, *moments.tolist()],
        )
    visits.examine_until(result.evaluations)
    diversity = {
        SHOWN_DIVERSITY: _diversity(list(result.snapshots), targets.sides),
        EVALUATED_DIVERSITY: _diversity(visits.samples, targets.sides),
    }
    return WatchedRun(
        algorithm=cell.algorithm,
        problem=cell.problem,
        run=run,
        evaluations=result.evaluations,
        seconds=result.seconds,
        x=result.x,
        optima=_optima(problem, targets, visits, result),
        records=records.series(),
        diversity={name: series for name, series in diversity.items() if len(series)},
        frames=_frames(visits, result) if run == 1 and problem.dimension <= 2 else [],
        notes=notes | {remark: f"{cell.algorithm} {remark}" for remark in sorted(records.remarks)},
    )


class _Visits:
    """What the evaluations so far did for each optimum. Counts of evaluations start at 1."""

    def __init__(self, targets: Targets, moments: Ints) -> None:
        self._targets = targets
        self._radii = targets.radii()
        self._moments = moments
        self._pending: list[tuple[Floats, Floats]] = []
        self._seen = self._examined = 0
        size = len(targets.x)
        self.distance, self.gap, self.first_hit = np.full((3, size), np.inf)
        self.last_hit, self.before, self.after = np.zeros((3, size), np.int64)
        self.recent = targets.x[:0]
        self.samples: list[Snapshot] = []  # The recent points at each moment.

    def watch(self, x: Floats, f: Floats) -> None:
        # The newest batch always waits, since a run's last one holds its solutions and lies outside the budget.
        if self._seen - self._examined >= _CHUNK:
            self.examine_until(self._seen)
        self._pending.append((x.copy(), f.copy()))
        self._seen += len(f)

    def examine_until(self, evaluations: int) -> None:
        pending = self._pending
        self._pending = []
        wanted = evaluations - self._examined
        x, f = (np.concatenate(parts)[:wanted] for parts in zip(*pending, strict=True))
        for start in range(0, len(f), _CHUNK):
            self._examine(x[start : start + _CHUNK], f[start : start + _CHUNK])

    def _examine(self, x: Floats, f: Floats) -> None:
        from scipy.spatial.distance import cdist

        targets = self._targets
        counts = self._examined + 1 + np.arange(len(f))
        self.distance = np.minimum(self.distance, cdist(x, targets.x).min(axis=0))
        nearest = targets.nearest(x)
        gaps = targets.gaps(f)
        hit = gaps <= targets.accuracy
        inside = hit | (np.linalg.norm((x - targets.x[nearest]) / targets.sides, axis=1) <= self._radii[nearest])
        np.minimum.at(self.gap, nearest[inside], gaps[inside])
        np.minimum.at(self.first_hit, nearest[hit], counts[hit])
        np.maximum.at(self.last_hit, nearest[hit], counts[hit])
        is_late = counts > self.first_hit[nearest]
        np.add.at(self.before, nearest[inside & ~is_late], 1)
        np.add.at(self.after, nearest[inside & is_late], 1)

        latest = np.vstack([self.recent, x])
        for moment in np.intersect1d(self._moments, counts).tolist():
            end = len(self.recent) + moment - self._examined
            self.samples.append(Snapshot(moment, latest[:end][-RECENT:].copy()))
        self.recent = latest[-RECENT:]
        self._examined += len(f)


def _optima(problem: Problem, targets: Targets, visits: _Visits, result: Result) -> dict[str, np.ndarray]:
    returned = targets.held_by(result.x, result.f)
    reached = np.isfinite(visits.first_hit)
    outcome = np.select([returned, reached, visits.before > 0], OUTCOMES[:3], OUTCOMES[3])
    # An optimiser may return a point that it never evaluated, such as the mean of a cluster.
    unevaluated = returned & ~reached
    nearest = targets.nearest(result.x)
    for point, optimum, gap in zip(result.x, nearest, targets.gaps(result.f), strict=True):
        if unevaluated[optimum]:
            visits.first_hit[optimum] = result.evaluations
            visits.gap[optimum] = min(visits.gap[optimum], gap)
            visits.distance[optimum] = min(visits.distance[optimum], np.linalg.norm(point - targets.x[optimum]))
    return {
        "optimum": np.arange(1, len(targets.x) + 1),
        "outcome": outcome,
        "closest_distance": visits.distance,
        "smallest_gap": visits.gap,
        "found_at": visits.first_hit,
        "lost_at": _lost_at(problem, targets, reached & ~returned, visits.last_hit, result),
        "spent_before": visits.before,
        "spent_after": visits.after,
    }


def _lost_at(problem: Problem, targets: Targets, lost: Bools, last_hit: Ints, result: Result) -> Floats:
    """The first shown state from which on a lost optimum was neither held nor evaluated, or else the run's end."""
    lost_at = np.where(lost, result.evaluations, np.inf)
    undecided = lost.copy()
    for evaluations, x in reversed(result.snapshots):
        undecided &= last_hit <= evaluations
        candidates = x[undecided[targets.nearest(x)]]
        if len(candidates):
            undecided &= ~targets.held_by(candidates, function_of(problem)(candidates))
        lost_at[undecided] = evaluations
    return lost_at


def _diversity(states: list[Snapshot], sides: Floats) -> Floats:
    """The mean distance to the centroid in the unit cube, over the cube's diagonal (Ursem 2002)."""
    rows = []
    for evaluations, x in states:
        if len(x):
            distances = np.linalg.norm((x - x.mean(axis=0)) / sides, axis=1)
            rows.append((evaluations, distances.mean() / np.sqrt(len(sides))))
    return np.array(rows)


def _frames(visits: _Visits, result: Result) -> list[Frame]:
    frames = []
    for moment, recent in visits.samples:
        if moment < result.evaluations:
            earlier = [snapshot.x for snapshot in result.snapshots if snapshot.evaluations <= moment]
            shown = earlier[-1] if earlier else recent[:0]
            frames.append(Frame(moment, shown[:: 1 + len(shown) // (_MOST_POINTS_DRAWN + 1)].copy(), recent))
    return [*frames, Frame(result.evaluations, result.x, visits.recent)]


class _Records:
    """What `objective.record` is given. Nothing here raises, since a run must end as it does in a study."""

    def __init__(self) -> None:
        self.remarks: set[str] = set()
        self._series: dict[str, _Series] = {}

    def add(self, evaluations: int, values: dict[str, Any]) -> None:
        for name, value in values.items():
            if name not in self._series and len(self._series) == _MOST_NAMES:
                self.remarks.add(f"records more than {_MOST_NAMES} names. Only the first ones are kept.")
                continue
            series = self._series.setdefault(name, _Series())
            number = _as_number(value)
            if number is None:
                self.remarks.add(f"records values of {name!r} that are not one real number. They are left out.")
            else:
                series.add(evaluations, number)

    def series(self) -> dict[str, Floats]:
        for name, series in self._series.items():
            if series.stride > 1:
                self.remarks.add(f"records {name!r} over {_MOST_VALUES:,} times a run. An even selection is kept.")
        return {name: series.rows() for name, series in self._series.items() if series.count}


def _as_number(value: Any) -> float | None:
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    with contextlib.suppress(OverflowError):
        return float(value) if isinstance(value, numbers.Real) else None
    return None


class _Series:
    """Every `stride`-th value, and the last. The stride doubles whenever too many are kept."""

    def __init__(self) -> None:
        self.count, self.stride = 0, 1
        self._kept: list[tuple[int, float]] = []

    def add(self, evaluations: int, value: float) -> None:
        self._last = evaluations, value
        if self.count % self.stride == 0:
            self._kept.append(self._last)
        if len(self._kept) > _MOST_VALUES:
            self._kept, self.stride = self._kept[::2], 2 * self.stride
        self.count += 1

    def rows(self) -> Floats:
        return np.array(self._kept if self._kept[-1] is self._last else [*self._kept, self._last])
