"""The trials of the behaviour check, which run in workers, and the comparing of what they give."""

import contextlib
from typing import Any, NamedTuple

import numpy as np

from mmopt._contract.problem import Problem, function_of
from mmopt._runtime.parallel.protocol import Failure
from mmopt._types import Floats
from mmopt.experiments._study.planning.plan import digest
from mmopt.experiments._study.running.jobs import Job, Payload
from mmopt.experiments._study.running.runs import VERSIONS, loaded, make_run
from mmopt.experiments._study.store.record import Agreement, Record, agreement, rounding_floor

PROBE_POINTS = 12
TRIES = 3  # Values that differ from the stored ones count as changed only if so many evaluations give them.
_SOLUTIONS = 8  # So many solutions of each sampled run are evaluated again.


class Finding(NamedTuple):
    agreement: Agreement
    words: str = ""


class Sample(NamedTuple):
    x: Floats
    f: Floats
    versions: str


def sample(problem: Payload[Problem], record: Record) -> Sample:
    # A vectorised function's rounding may depend on the shape of its batch, so it gets the whole of it again.
    whole = getattr(function_of(problem.load(fresh=False)), "vectorized", False) or len(record.f) <= _SOLUTIONS
    rows = slice(None) if whole else np.linspace(0, len(record.f) - 1, _SOLUTIONS).astype(int)
    return Sample(record.x[rows], record.f[rows], record.versions)


def probe(payload: Payload[Problem]) -> Floats | None:
    """The values at fixed points all over the box, with NaN where the function raises, or None if they are noisy."""
    problem = loaded(payload, fresh=False)
    # Stored probes rest on these points for ever, so they are hashed: NumPy's generators may change.
    unit = [[int(digest(i, j)[:12], 16) / 16**12 for j in range(problem.dimension)] for i in range(PROBE_POINTS)]
    points = np.minimum(problem.lower + np.array(unit) * (problem.upper - problem.lower), problem.upper)
    values = np.full((2, PROBE_POINTS), np.nan)
    for attempt, i in np.ndindex(values.shape):
        with contextlib.suppress(Exception):
            values[attempt, i] = problem(points[i])
    return None if agreement(values[0], values[1], rounding_floor(values[0])) is Agreement.NONE else values[0]


def evaluate_again(
    samples: dict[str, list[Sample]], floor: float, payload: Payload[Problem]
) -> dict[str, Finding] | None:
    """For each key, how its stored values agree with today's. None if the function is noisy."""
    function = function_of(loaded(payload, fresh=False))
    findings = {}
    for key, some in samples.items():
        findings[key] = Finding(Agreement.EXACT)
        for x, then, versions in some:
            now = function(x.copy())
            finding = compare_values(then, now, floor)
            if finding.agreement is Agreement.NONE:
                if any(agreement(now, function(x.copy()), floor) is Agreement.NONE for _ in range(TRIES - 1)):
                    return None
                findings[key] = Finding(Agreement.NONE, finding.words + _note_on_versions(versions, VERSIONS))
                break
            findings[key] = max(findings[key], finding)
    return findings


def make_twice(job: Job, run: int) -> list[Record]:
    return [make_run(job, run), make_run(job, run)]


def compare_values(then: Floats, now: Floats, floor: float) -> Finding:
    result = agreement(then, now, floor)
    if result is not Agreement.NONE:
        return Finding(result)
    i = next(i for i in range(len(then)) if agreement(then[i : i + 1], now[i : i + 1], floor) is Agreement.NONE)
    return Finding(result, f"where it gave {float(then[i])}, it gives {float(now[i])}.")


def compare_runs(then: Record, now: Record) -> Finding:
    parts = ("evaluations", "x", "reported_at", "curve_at", "snapshot_x")
    result = max(agreement(np.asarray(getattr(then, part)), np.asarray(getattr(now, part))) for part in parts)
    # The curve tells apart two searches that end on the same optima. Its gaps are differences, so they round coarsely.
    if agreement(then.curve_gaps, now.curve_gaps, floor=1e-9) is Agreement.NONE:
        result = Agreement.NONE
    if result is not Agreement.NONE:
        return Finding(result)
    what = "takes another way to its solutions" if np.array_equal(then.x, now.x) else "gives other solutions"
    return Finding(result, f"the same seed {what}.{_note_on_versions(then.versions, now.versions)}")


def has_new_coordinate(x: Floats, usual: Floats) -> bool:
    """Whether some coordinate of the rows `x` has a value that it has in none of the `usual` rows."""
    steps = 1e-9 * np.where(np.ptp(usual, axis=0) > 0, np.ptp(usual, axis=0), 1)
    return any(
        not np.isin(own, others).all()
        for own, others in zip(np.rint(x / steps).T, np.rint(usual / steps).T, strict=True)
    )


def all_alike(records: list[Any]) -> bool:
    return all(compare_runs(records[0], other).agreement is not Agreement.NONE for other in records[1:])


def failed(failure: Failure) -> Finding:
    return Finding(Agreement.NONE, f"it now fails. {failure.reason.splitlines()[0]}")


def _note_on_versions(then: str, now: str) -> str:
    if then == now:
        return ""
    return f" It ran on ({then}) and was checked on ({now}), and their rounding may be all the cause."
