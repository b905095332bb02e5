"""The three scores of the niching competitions of 2016 to 2020, from the history of a run's archive."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmopt._compiling.jit import inner, kernel
from mmopt._scores.counts import Known, distance, peak_gaps
from mmopt._types import Bools, Floats, Ints

ADD, RESET, REMOVE = 1, 0, -1


class History(NamedTuple):
    """Edits to an archive that starts empty, in the order written. RESET empties it and then adds."""

    x: Floats  # (m, D)
    f: Floats  # (m,)
    evaluations: Ints  # (m,)
    action: Ints  # (m,)


class Scores(NamedTuple):
    """Each but `solutions` has one number for each accuracy."""

    solutions: int
    found: Ints
    static_f1: Floats
    dynamic_f1: Floats
    all_found_at: Floats  # When the archive first held every optimum, or inf.


def score_history(known: Known, history: History, budget: int, accuracies: Sequence[float]) -> Scores:
    """The final archive follows the edits as written; the dynamic F1 follows them by evaluation count."""
    x, f, evaluations, _ = history
    limits, shortfall = np.array(accuracies, float), np.where(np.isfinite(f), known.sign * (known.best - f), np.inf)
    rows, steps, _ = _changes(history, np.arange(len(f)))
    final = np.bincount(rows, steps, minlength=len(f)) > 0
    found = (peak_gaps(known, x[final], f[final]) <= limits[:, None]).sum(axis=1)

    rows, steps, times = _changes(history, np.argsort(evaluations, kind="stable"))
    # A seed can be displaced only by a better point, so those too poor to count can be left out.
    candidates = np.argsort(shortfall, kind="stable")[: np.count_nonzero(shortfall <= limits.max())]
    place = np.full(len(f), -1)
    place[candidates] = np.arange(len(candidates))
    counts = _replay(x[candidates], np.abs(shortfall[candidates]), place[rows], steps, known.radius, limits)
    counts = np.minimum(counts, known.n_optima)
    f1 = 2 * counts / (np.cumsum(steps)[:, None] + known.n_optima)
    # A last line beyond the budget has a negative width, as in the official scoring.
    dynamic = np.diff(times, append=budget) @ f1 / budget
    all_found_at = np.where(counts == known.n_optima, times[:, None], np.inf).min(axis=0, initial=np.inf)
    size = int(final.sum())
    return Scores(size, found, 2 * found / (size + known.n_optima), dynamic, all_found_at)


def _changes(history: History, order: Ints) -> tuple[Ints, Ints, Ints]:
    """Each row that enters (+1) or leaves (-1) the archive when the edits are made in `order`, and when."""
    if (history.action == ADD).all():
        return order, np.ones(len(order), np.int64), history.evaluations[order]
    held: dict[tuple[str, ...], list[int]] = {}
    changes = []
    for row in order.tolist():
        action, time = history.action[row], history.evaluations[row]
        printed = tuple(f"{value:.6f}" for value in history.x[row])  # How the organisers match points.
        if action == RESET:
            changes += [(old, -1, time) for rows in held.values() for old in rows]
            held.clear()
        if action != REMOVE:
            held.setdefault(printed, []).append(row)
            changes.append((row, 1, time))
        elif held.get(printed):
            changes.append((held[printed].pop(0), -1, time))
    rows, steps, times = np.array(changes, np.int64).reshape(-1, 3).T.copy()
    return rows, steps, times


@kernel
def _replay(x: Floats, gaps: Floats, rows: Ints, steps: Ints, radius: float, limits: Floats) -> Ints:
    """The seeds within each limit after each change. `x` is sorted best first; row -1 is not in it."""
    counts = np.zeros((len(rows), len(limits)), np.int64)
    held, seeds, n_seeds = np.zeros(len(x), np.bool_), np.empty(len(x), np.int64), 0
    for change in range(len(rows)):
        row = rows[change]
        if row >= 0:
            held[row] = steps[change] > 0
            near = _best_seed_near(x, seeds[:n_seeds], row, radius)
            if held[row] and near == len(x):
                seeds[n_seeds] = row
                n_seeds += 1
            elif near >= row:  # A seed left, or a point came that may displace one.
                n_seeds = _reseed(x, held, seeds, radius)
        for seed in seeds[:n_seeds]:
            for k in range(len(limits)):
                counts[change, k] += gaps[seed] <= limits[k]
    return counts


@inner
def _best_seed_near(x: Floats, seeds: Ints, row: int, radius: float) -> int:
    best = len(x)
    for k in range(len(seeds)):
        if seeds[k] < best and distance(x[seeds[k]], x[row]) <= radius:
            best = seeds[k]
    return best


@inner
def _reseed(x: Floats, held: Bools, seeds: Ints, radius: float) -> int:
    count = 0
    for row in range(len(x)):
        if held[row] and _best_seed_near(x, seeds[:count], row, radius) == len(x):
            seeds[count] = row
            count += 1
    return count
