"""How long a study has still to go.

The first runs include starting and compiling, and cells differ in cost a thousandfold. So nothing is said until the
cells have been sampled, and the pace is measured only from then on.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Mapping

from mmopt.experiments._planning.jobs import Job

SAMPLE = 200  # In a study with more cells, this many stand for the rest.
_LEAST_RUNS, _LEAST_SECONDS = 5, 10
_MEMORY_SECONDS = 600  # Only the recent pace counts, since a cluster may grow.
_OVERHEAD_SECONDS = 0.002  # Sending, scoring and storing any run takes about this long.


class Estimate:
    def __init__(self, runs: Mapping[Job, int]) -> None:
        self._left = {job: count for job, count in runs.items() if count}
        self._unseen = {job.cell.algorithm for job in self._left}
        self._first: dict[Job, float | None] = {}  # The seconds of each cell's first run, unless it failed.
        self._cost: dict[Job, float] = {}
        self._history: deque[tuple[float, float]] = deque()  # Times, and the cost that was left at each.
        self._left_over: tuple[float, float] | None = None

    def advance(self, job: Job, seconds: float | None, now: float) -> None:
        self._left[job] -= 1
        if self._history:
            self._history.append((now, self._history[-1][1] - self._cost[job]))
            while len(self._history) > 10 * _LEAST_RUNS and now - self._history[1][0] > _MEMORY_SECONDS:
                self._history.popleft()
            (then, before), (_, left) = self._history[0], self._history[-1]
            if len(self._history) > _LEAST_RUNS and now - then >= _LEAST_SECONDS:
                self._left_over = now, left * (now - then) / (before - left)
            return
        self._first.setdefault(job, seconds)
        self._unseen.discard(job.cell.algorithm)
        if not self._unseen and len(self._first) >= min(len(self._left), SAMPLE):
            self._cost = self._costs()
            self._history.append((now, sum(self._cost[job] * count for job, count in self._left.items())))

    def seconds_left(self, now: float) -> float | None:
        """None until it is known, and once it has proved wrong."""
        if self._left_over is None:
            return None
        then, seconds = self._left_over
        return seconds - (now - then) if seconds > now - then else None

    def _costs(self) -> dict[Job, float]:
        """A run's seconds in each cell: as measured, or else at its algorithm's mean rate."""
        seconds, evaluations = defaultdict[str, float](float), Counter[str]()
        for job, spent in self._first.items():
            if spent is not None:
                seconds[job.cell.algorithm] += spent
                evaluations[job.cell.algorithm] += job.cell.budget
        rates = {name: seconds[name] / evaluations[name] for name in evaluations}
        return {
            job: _OVERHEAD_SECONDS + (self._first.get(job) or rates.get(job.cell.algorithm, 0) * job.cell.budget)
            for job in self._left
        }
