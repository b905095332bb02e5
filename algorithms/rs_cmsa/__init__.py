"""RS-CMSA-ESII: one small evolution strategy at a time, repelled by the optima already found.

Ahrari, Elsayed, Sarker, Essam and Coello, winner of the 2020 niching competitions. This follows the static
core of the authors' 2022 program, which is later than their entries. The program minimises, so every
comparison is reversed here. This file has the restarts and the archive, and `_repelled_strategy.py` has the
evolution strategy.

Departures from the program:
- A run ends while enough evaluations remain for its tests, so that it never passes the budget.
- A Cholesky factor replaces each generation's eigendecomposition. Distribution and distances are the same.
- It works in the unit cube throughout. The program measures C's condition and the nearest entries in the box,
  so that it cannot search one whose sides differ by more than a factor of 1e7.
- A restart that sees no usable value is flat.
"""

import math

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._contract.optimizer import Optimizer
from mmopt._contract.settings import setting
from mmopt._runtime.compiling.arrays import rank, squared_distance
from mmopt._runtime.compiling.jit import inner, kernel
from mmopt._types import Floats, Gate, Ints, Rng
from mmopt.algorithms.rs_cmsa._repelled_strategy import TEST_POINTS, TESTED_ENTRIES, Entries, Rules, restart
from mmopt.operators._kernels.archive import FoundOptima, evaluate_between
from mmopt.operators._kernels.sampling import uniform

# These constants are the program's.
LEAST_STEP = 1e-12  # This holds both in the problem's own unit and as a share of the range.
RADIUS_GROWTH = 1.04  # The distance R that a start keeps from the entries grows by this factor after each restart.
START_DRAWS = 101  # R shrinks after this many starts in a row were too close.
DEFAULT_QUANTILE = 0.1  # A new entry gets this quantile of the others' taboo distances.


class RSCMSA(Optimizer):
    """Evolution strategy with repelling restarts, RS-CMSA-ESII, the 2020 winner (Ahrari et al.)."""

    name = "RS-CMSA"

    offspring: float = setting(6.0, "λ, as a multiple of √D.", at_least=2, tune=(3.0, 20.0))
    parent_share: float = setting(0.2, "μ, as a share of λ.", at_least=0, at_most=1, tune=(0.1, 0.5))
    elite_share: float = setting(0.1, "Elites kept, as a share of λ.", at_least=0, at_most=1)
    largest_step: float = setting(
        0.3, "Upper limit of a restart's first σ, as a share of the range.", at_least=1e-9, tune=(0.05, 0.5)
    )
    tolerance: float = setting(1e-5, "Gap in value within which optima are equally good.", at_least=1e-300)
    flatness: float = setting(1e-6, "ε, the span of values below which a restart has converged.", at_least=0)

    def search(self, objective: Objective, rng: Rng) -> tuple[Floats, Ints]:
        least_step = LEAST_STEP / ((objective.upper - objective.lower).max() or 1.0)
        with objective.in_unit_cube() as to_box:
            restarts = Restarts(objective, self, min(least_step, LEAST_STEP))
            while restarts.make_one(rng):
                objective.show(restarts.archive.x)
            x, reported_at = restarts.archive.answer(objective, rng)
            return to_box(x), reported_at


class Restarts:
    """What lasts from one restart to the next. The objective must take points of the unit cube."""

    def __init__(self, objective: Objective, settings: RSCMSA, least_step: float) -> None:
        d = objective.dimension
        offspring = int(settings.offspring * math.sqrt(d))
        parents = max(1, int(settings.parent_share * offspring + 0.5))
        weights = np.log(parents + 1) - np.log(np.arange(1, parents + 1))
        weights /= weights.sum()
        self.rules = Rules(
            offspring=offspring,
            weights=weights,
            elites=math.ceil(settings.elite_share * offspring - 1e-9),
            tau_sigma=1 / (2 * math.sqrt(d)),
            tau_c=1 + d * (d + 1) * float(weights @ weights) / 2,
            kappa=0.99 ** (1 / d),
            history=int(10 + 30 * d / offspring),
            tolerance=settings.tolerance,
            flatness=settings.flatness,
            least_step=least_step,
        )
        self.objective, self.largest_step = objective, settings.largest_step
        self.archive = FoundOptima(d)  # Each entry's note is its taboo distance d_k.
        self.radius, self.default_distance, self.best_value = math.sqrt(d) / 2, 1.0, -math.inf

    def make_one(self, rng: Rng) -> bool:
        """Make a restart and archive it. Returns False if the budget is spent."""
        archive, d = self.archive, self.objective.dimension
        generations, x, f = self.evolve(Entries(archive.x, archive.f, archive.note), rng)
        if not generations:
            return False
        is_global = self.is_global(f)
        if generations == 1 or not is_global:
            adapt_taboo_distances(archive.note, None, d)
        elif (match := self.enter(x, f, rng)) >= 0:
            adapt_taboo_distances(archive.note, match, d)
        if len(archive):
            self.default_distance = default_taboo_distance(archive.note)
        return True

    def evolve(self, entries: Entries, rng: Rng) -> tuple[int, Floats, float]:
        """One evolution strategy, started away from the entries. Returns its generations, and where it ended."""
        centre, radius = pick_start(entries.x, entries.distance, self.radius, self.rules.kappa, rng)
        sigma = min(self.largest_step, 2 * radius)
        self.radius = min(RADIUS_GROWTH * radius, math.sqrt(self.objective.dimension) / 2)
        return restart(self.objective.gate, centre, sigma, entries, self.rules, rng)

    def is_global(self, f: float) -> bool:
        """Take note of a value, drop the entries that are clearly worse, and say whether it is as good as the best."""
        self.best_value = max(self.best_value, f)
        self.archive.keep(self.best_value - self.archive.f < self.rules.tolerance)
        return self.best_value - f <= self.rules.tolerance

    def enter(self, x: Floats, f: float, rng: Rng) -> int:
        """Archive a global optimum. Returns the entry that it matches, or -1 if it is new."""
        archive, objective = self.archive, self.objective
        match = matching_entry(objective.gate, archive.x, archive.f, x, f, self.rules.flatness, rng)
        if match < 0:
            archive.add(x, f, objective.evaluations, self.default_distance)
        elif f > archive.f[match] + self.rules.flatness:
            archive.replace(match, x, f, objective.evaluations)
        return match


def default_taboo_distance(distances: Floats) -> float:
    """The taboo distance d_k of a new entry."""
    return float(np.interp(DEFAULT_QUANTILE * (len(distances) - 1), range(len(distances)), np.sort(distances)))


def adapt_taboo_distances(distances: Floats, match: int | None, dimension: int) -> None:
    """Widen the entry that was found again, if any, and narrow the others."""
    tau_d, others = 1 / math.sqrt(dimension), np.arange(len(distances)) != match
    distances *= np.exp(np.where(others, -0.5 * tau_d / max(others.sum(), 1), tau_d))


@kernel
def pick_start(entries: Floats, distances: Floats, radius: float, kappa: float, rng: Rng) -> tuple[Floats, float]:
    """A point of the unit cube farther than d_k · R from each entry, and R, which shrinks until there is one."""
    point = np.empty(entries.shape[1])
    while True:
        for _ in range(START_DRAWS):
            for j in range(len(point)):
                point[j] = rng.random()
            if _clear_of(entries, distances, radius, point):
                return point, radius
        radius *= kappa


@inner
def _clear_of(entries: Floats, distances: Floats, radius: float, point: Floats) -> bool:
    k = 0
    while k < len(entries) and squared_distance(entries[k], point) > (distances[k] * radius) ** 2:
        k += 1
    return k == len(entries)


@kernel
def matching_entry(gate: Gate, a: Floats, v: Floats, x_b: Floats, f_b: float, flatness: float, rng: Rng) -> int:
    """The first of the nearest entries with no valley between it and x_b, or -1."""
    nearness, order, point = np.empty(len(v)), np.empty(len(v), np.int64), np.empty(len(x_b))
    for k in range(len(v)):
        nearness[k] = -squared_distance(a[k], x_b)
    rank(order, nearness)
    for k in order[:TESTED_ENTRIES]:
        for _ in range(TEST_POINTS):
            if evaluate_between(gate, a[k], x_b, uniform(rng, 0.1, 0.9), point) < min(f_b, v[k]) - flatness:
                break
        else:
            return k
    return -1
