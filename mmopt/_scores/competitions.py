"""The competitions' scores: those of 2016 to 2020, from the history of a run's archive, and those of 2026."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mmopt._contract.box import as_rows
from mmopt._contract.problem import Problem
from mmopt._errors import InputError
from mmopt._runtime.compiling.jit import inner, kernel
from mmopt._scores.counts import Known, distance, known_optima, peak_gaps, strict_gaps
from mmopt._types import Bools, Floats, Ints

ADD, RESET, REMOVE = 1, 0, -1
FULL_CREDIT, NO_CREDIT = 1e-5, 1.0  # Gaps to the best value.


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


class RobustScores(NamedTuple):
    """The scores of n solutions on a problem with K global optima. All are 0 if n is 0.

    Attributes:
        robust_peak_ratio: The optima's mean credit.
        precision: The total credit divided by n.
        f1: The harmonic mean of those two.
        score: The mean of the robust peak ratio and F1, by which the competition ranks.
    """

    robust_peak_ratio: float
    precision: float
    f1: float
    score: float


def robust_scores(problem: Problem, x: ArrayLike) -> RobustScores:
    """Score the solutions `x`, shape (n, D), by the rules of CEC 2026. The problem must know its `optima`.

    Each solution belongs to the nearest global optimum. An optimum earns 1 if its best solution is within 1e-5 of
    the best value, and a fifth less for each further power of ten.

    Args:
        problem: A problem that knows the positions of its optima.
        x: The solutions. They are evaluated here, outside any budget.

    Returns:
        The robust peak ratio, the precision, F1 and the score.
    """
    rows, _ = as_rows(x, problem.dimension)
    if problem.optima is None:
        raise InputError(f"The robust peak ratio needs the positions of {problem.name!r}'s optima: give optima=...")
    return score_solutions(known_optima(problem), rows, problem(rows))


def score_solutions(known: Known, x: Floats, f: Floats) -> RobustScores:
    """`f` holds the values of the rows `x`, in the problem's own sign. Bounds are not checked."""
    total = float(optimum_credits(known, x, f).sum())
    peak_ratio, f1 = total / known.n_optima, 2 * total / (known.n_optima + len(x))
    return RobustScores(peak_ratio, total / max(len(x), 1), f1, (peak_ratio + f1) / 2)


def optimum_credits(known: Known, x: Floats, f: Floats) -> Floats:
    """Each true optimum's credit, from 0 to 1; shape (K,)."""
    beyond_best = np.isfinite(f) & (known.sign * (f - known.best) > 0)
    gaps = np.clip(strict_gaps(known, x, np.where(beyond_best, known.best, f)), FULL_CREDIT, NO_CREDIT)
    return np.log10(NO_CREDIT / gaps) / np.log10(NO_CREDIT / FULL_CREDIT)
