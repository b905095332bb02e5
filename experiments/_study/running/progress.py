"""Telling the user what a study has to do, how far it has got, and how long it has still to go.

The first runs include starting and compiling, and cells differ in cost a thousandfold. So nothing is said until the
cells have been sampled, and the pace is measured only from then on.
"""

import threading
import time
from collections import Counter, defaultdict, deque
from collections.abc import Mapping

from mmopt._runtime.progress import ProgressBar
from mmopt.experiments._messages import counted, listed, say
from mmopt.experiments._study.planning.plan import Plan
from mmopt.experiments._study.running.dispatch import Pool
from mmopt.experiments._study.running.jobs import Job
from mmopt.experiments._study.store.record import source_of

SAMPLE = 200  # In a study with more cells, this many stand for the rest.
_LEAST_RUNS, _LEAST_SECONDS = 5, 10
_MEMORY_SECONDS = 600  # Only the recent pace counts, since a cluster may grow.
_OVERHEAD_SECONDS = 0.002  # Sending, scoring and storing any run takes about this long.
LINE_SECONDS = 15
LONG_SECONDS = 5  # A run that has taken this long is named.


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
        seconds = defaultdict[str, float](float)
        evaluations = Counter[str]()
        for job, spent in self._first.items():
            if spent is not None:
                seconds[job.cell.algorithm] += spent
                evaluations[job.cell.algorithm] += job.cell.budget
        rates = {name: seconds[name] / evaluations[name] for name in evaluations}
        return {
            job: _OVERHEAD_SECONDS + (self._first.get(job) or rates.get(job.cell.algorithm, 0) * job.cell.budget)
            for job in self._left
        }


def announce(plan: Plan, previous: Plan | None, wanted: int, missing: int) -> None:
    shape = [
        counted(len(plan.algorithms), "algorithm"),
        counted(len(plan.problems), "problem"),
        counted(plan.runs, "run"),
    ]
    say(f"{' x '.join(shape)}: {counted(missing, 'run')} to make, {wanted - missing:,} already stored.")
    if previous is None:
        return
    keys = {(cell.algorithm, cell.problem): cell.key for cell in previous.cells}
    changed = [c for c in plan.cells if source_of(keys.get((c.algorithm, c.problem), c.key)) != source_of(c.key)]
    if changed:
        names = listed(list(dict.fromkeys(cell.algorithm for cell in changed)))
        places = listed(list(dict.fromkeys(cell.problem for cell in changed)))
        say(f"Code, settings, budget or seed changed for {names} on {places}. The earlier runs are kept but not used.")
    if dropped := [name for name in previous.algorithms if name not in plan.algorithms]:
        say(
            f"The runs of {listed(dropped)} stay stored, but this study's tables leave them out. "
            "To extend a study, use --add."
        )


def under_way(pool: Pool, at_least: float) -> str:
    """The longest-running run in words, or ''."""
    seconds, name = pool.longest()
    return f"{name} has been running for {_duration(seconds)}" if name and seconds >= at_least else ""


class Display:
    """A bar on a terminal or in a notebook, or a line now and then in a log. A thread keeps it going."""

    def __init__(self, pool: Pool, enabled: bool) -> None:
        self._pool, self._enabled = pool, enabled
        self._runs = self._done = self._evaluations = 0
        self._estimate = Estimate({})
        self._bar: ProgressBar | None = None
        self._over, self._thread = threading.Event(), threading.Thread(target=self._keep_going, daemon=True)

    def __enter__(self) -> "Display":
        if self._enabled:
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()
        if self._enabled:
            self._thread.join()
        if self._bar:
            self._draw(self._bar, "")
            self._bar.close()

    def begin(self, runs: Mapping[Job, int]) -> None:
        self._runs = sum(runs.values())
        self._estimate = Estimate(runs)
        if self._enabled and self._runs:
            bar = ProgressBar(total=sum(job.cell.budget * count for job, count in runs.items()))
            if bar.is_live:
                self._draw(bar, "")
                self._bar = bar  # From now on, the thread draws it.

    def advance(self, job: Job, seconds: float | None) -> None:
        """One run is over. It has no seconds if it failed or was skipped."""
        self._done, self._evaluations = self._done + 1, self._evaluations + job.cell.budget
        self._estimate.advance(job, seconds, time.monotonic())

    def warn(self, message: str) -> None:
        if self._enabled:
            say(message)

    def _count(self) -> str:
        return f"{self._done}/{self._runs} runs"

    def _status(self) -> str:
        left = self._estimate.seconds_left(time.monotonic())
        parts = [left and f"about {_duration(left)} left", under_way(self._pool, LONG_SECONDS)]
        return "; ".join(part for part in parts if part)

    def _draw(self, bar: ProgressBar, status: str) -> None:
        bar.update(self._evaluations, self._count(), status)

    def _keep_going(self) -> None:
        last_line = time.monotonic()
        pause = LINE_SECONDS
        done = 0
        while not self._over.wait(0.25):
            if self._bar:
                self._draw(self._bar, self._status())
            elif time.monotonic() - last_line > (pause if self._done == done else LINE_SECONDS):
                # While nothing ends, lines grow rarer, so that a run that hangs overnight does not fill a log.
                pause = min(2 * pause, 600) if self._done == done else LINE_SECONDS
                last_line = time.monotonic()
                done = self._done
                if line := ", ".join(filter(None, [self._count() if self._runs else "", self._status()])):
                    say(line)


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} minutes" if seconds < 6000 else f"{seconds / 3600:.1f} hours"
