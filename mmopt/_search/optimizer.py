"""The base class of an optimiser that only chooses where local searches start."""

import abc
import math

import numpy as np

from mmopt._contract.objective import Objective, scale_values
from mmopt._contract.optimizer import Optimizer
from mmopt._contract.space import Space
from mmopt._search.archive import SearchArchive
from mmopt._search.box_solver import BoxSolver
from mmopt._search.local.sampling import first_sample, standardising_factor, value_spread
from mmopt._search.solver import Tolerances, value_tolerance
from mmopt._search.state import SearchState
from mmopt._types import Floats, Ints, Rng

SAFE_SPREADS = (1e-100, 1e100)  # Outside this range, Hessians would underflow or overflow.


class LocalSearchOptimizer(Optimizer):
    """It works through a `SearchState`, so `minimize` can give it a solver that suits the user's problem.

    A subclass has a setting `tolerance`, which is `Tolerances.value` as a share of the spread.
    """

    @abc.abstractmethod
    def explore(self, state: SearchState, /) -> None:
        """Start local searches until the budget of `state.objective` is spent."""

    def search(self, objective: Objective, rng: Rng) -> tuple[Floats, Ints]:
        offset = Space(objective.lower, objective.upper).offset
        with objective.in_unit_cube() as to_box:
            x, f = first_sample(objective, rng)
            if not SAFE_SPREADS[0] < value_spread(f) < SAFE_SPREADS[1]:
                factor = standardising_factor(value_spread(f))
                scale_values(objective, factor)
                f = f * factor
            spread = value_spread(f)
            tolerance = value_tolerance(self.settings["tolerance"], spread, objective.best_value)
            tolerances, archive = Tolerances(spread, tolerance, strict=False), SearchArchive(objective.dimension)
            solver = BoxSolver(objective, rng, tolerances, offset)
            self.explore(SearchState(objective, solver, archive, tolerances, rng, (x, f)))
            if len(archive.wanted):
                return to_box(archive.x[archive.wanted]), archive.details["found_at"][archive.wanted]
            best = objective.best_point[None] if objective.best_value > -math.inf else archive.x[:0]
            return to_box(best), np.full(len(best), objective.evaluations)


def searches_through_a_state(optimizer: Optimizer) -> bool:
    """Whether `explore` is all that the optimiser does. A user's subclass may have replaced `search`."""
    return isinstance(optimizer, LocalSearchOptimizer) and type(optimizer).search is LocalSearchOptimizer.search
