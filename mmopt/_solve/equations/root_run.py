"""A call of `roots`. One equation in one unknown is solved by bracketing, and a system by the general search."""

import contextlib
import dataclasses
import math
from collections import Counter

import numpy as np

from mmopt._contract.optimizer import require_usable_value
from mmopt._contract.problem import Problem
from mmopt._search.completeness import FINAL_RULE
from mmopt._solve.equations.examining import ExaminingRun
from mmopt._solve.equations.one_unknown.search import OneUnknownSearch, SeveralEquationsError, forgiving
from mmopt._solve.equations.systems.system_check import SystemCheck
from mmopt._solve.equations.systems.system_roots import Root, SystemRoots, orders_spanned
from mmopt._solve.gauss_newton.solver import ROUNDING_COST
from mmopt._solve.optima import Optima, remarks_of, trail_of
from mmopt._solve.poles import NOT_SURVEYED
from mmopt._solve.problem.derivatives import is_paired
from mmopt._solve.problem.evaluator import Evaluator
from mmopt._solve.request import Request, space_of
from mmopt._solve.result import (
    FLAT,
    SMALL_MISS,
    advice_for,
    common_fields,
    described,
    listed_rows,
    nearest_miss,
    sums_of_squares,
    vanishing,
)
from mmopt._solve.solve import DoneError
from mmopt._solve.stopping import BUDGET_IS_SPENT
from mmopt._types import Floats, Rng

# Where the residuals span many orders of magnitude, a scale-free search gets a share of the budget first.
_MANY_ORDERS, _NEWTON_SHARE = 6, 0.5
_VERY_MANY_ORDERS, _LARGE_NEWTON_SHARE = 16, 0.8
# It also gets a share once fewer than a tenth of at least so many general searches have ended at a root.
_SELDOM, _TELLING_SEARCHES, _HELPING_SHARE = 0.1, 10, 0.4
_HEAD_START = 1000  # For each unknown, the evaluations before that if the general search has found some root.
_LEAST_LATER_BUDGET = 2000  # With no budget given, the general search then gets as many evaluations, or these.
_EARLY = 500  # For each unknown, the evaluations during which plain roots are not yet tested.
_LATE = 5000  # For each unknown, the evaluations after which poles are sought even if roots are rarely reached.
_REGULAR, _RESOLVED = 1e-8, 1e-4  # Their least ratio of curvatures, and their least coordinate as a share of its axis.
_CANDIDATE_COST = 1e-6  # A minimum of the scaled sum of squares below this is tested, since it may be a root.
_CONSTRAINED_REACH = 1e-10  # Polishing ignores constraints, so it may move only this share of each range.


class RootRun(ExaminingRun):
    """Every root that the general search claims must also pass `SystemCheck`."""

    def __init__(self, request: Request, stack: contextlib.ExitStack) -> None:
        space = space_of(request)
        is_real = not (space.is_integer.any() or request.is_constrained)
        self._may_bracket = is_real and space.dimension == 1 and request.algorithm is None
        if self._may_bracket and callable(request.f) and not request.vectorized:
            missing = (math.nan, math.nan) if is_paired(request.jac) else math.nan
            request = dataclasses.replace(request, f=forgiving(request.f, request.bounds, missing))
        super().__init__(request, stack)
        self._is_real = is_real
        self._bracketing: OneUnknownSearch | None = None
        self._system: SystemRoots | None = None
        self._roots_of_rows: dict[int, Root | None] = {}
        self._local_residuals: dict[int, Floats] = {}
        self._has_finished = self._has_wide_range = False

    def search(self) -> None:
        if not (self._may_bracket and self._bracket()):
            super().search()
        self._has_finished = True

    def result(self, reason_for_stop: str = "") -> Optima:
        if self._bracketing:
            return self._bracketing.result(
                reason_for_stop,
                self._has_finished,
                evaluations=self.evaluations,
                _problem=self._signed_problem(),
                **common_fields(self.formulation),
            )
        found = super().result(reason_for_stop)
        if not self.free.any():
            return self._result_on_integers(found)
        return self._result_for_system(found, stopped_early=bool(reason_for_stop))

    def _bracket(self) -> bool:
        """Search by sign changes. False if the function turns out to have several residuals."""
        self._bracketing = search = OneUnknownSearch(
            self.request, self.space, self.residuals_at, self.budget, self._report
        )
        try:
            with self._within_budget():
                search.run(self.starts.points, self.rng)
        except SeveralEquationsError:
            self._bracketing = None
            return not self.evaluator.remaining
        finally:
            if self._bracketing:
                self.clock.lift_limit()
        if np.isnan(search.finder.grid.f).all():
            require_usable_value(self.evaluator)
        return True

    def _signed_problem(self) -> Problem:
        """A plot of one equation shows its sign."""
        if len(self.bounds) > 1:
            return self._plotted_problem
        residuals = self.model.plain_residuals()
        return Problem(lambda rows: residuals(rows)[:, 0], self.bounds, vectorized=True)

    def _explore(self) -> None:
        if not self.free.any():
            return super()._explore()
        squares = self.squares
        reach = _CONSTRAINED_REACH if self.request.is_constrained else 1.0
        check = SystemCheck(self.residuals_at, self.bounds, self.free, squares.sample, squares.tolerances, reach)
        self._system = system = SystemRoots(self.residuals_at, self.space, check)
        self._restore(system)
        orders = orders_spanned(squares.sample[1])
        self._has_wide_range = self._is_real and orders > _MANY_ORDERS
        limit = math.inf
        if self._has_wide_range:
            self._examine_new_rows()
            share = _NEWTON_SHARE if orders < _VERY_MANY_ORDERS else _LARGE_NEWTON_SHARE
            with self.evaluator.limited_to(share * self.evaluator.remaining), self._within_budget():
                for guess in self.space.from_box(self.starts.points):
                    system.search_from(guess)
                self._search_until_sure(system)
            if self.request.budget is None and not self._doubt(system):
                limit = max(self.evaluator.evaluations, _LEAST_LATER_BUDGET)
        with self.evaluator.limited_to(limit):
            super()._explore()
        if self.request.budget is None and self._is_real and (self._has_wide_range or self._mostly_fails()):
            with self._within_budget():
                self._search_until_sure(system)
            with contextlib.suppress(DoneError):
                self._survey_poles(self.state)
            is_sure = not self._doubt(system)
            self._ending = "It stopped because a further root is very unlikely." if is_sure else BUDGET_IS_SPENT

    def _search_until_sure(self, system: SystemRoots) -> None:
        while self._doubt(system):
            system.search(self.rng)
            self._report()

    def _after_search(self, evaluator: Evaluator, rng: Rng) -> None:
        """Residuals that decay slowly draw the general search away too, though their range is narrow."""
        super()._after_search(evaluator, rng)
        system = self._system
        if system and not self._is_early():
            with self._within_budget():
                system.test_trusted()
        if system and self._is_real and not self._has_wide_range and self._mostly_fails():
            head_start = _HEAD_START * self.space.dimension if any(self._roots_of_rows.values()) else 0
            allowance = _HELPING_SHARE * (self.evaluator.evaluations - head_start)
            with self._within_budget():
                while system.evaluations < allowance and self._doubt(system):
                    system.search(rng)

    def _is_ready_for_survey(self) -> bool:
        """Near a pole many searches fail, so their counts may never suffice. A long time without a find will do."""
        archive, evaluations = self.archive, self.evaluator.evaluations
        latest = archive.details["found_at"][archive.wanted].max(initial=0)
        if evaluations > max(FINAL_RULE.growth * latest, _LATE * self.space.dimension):
            return True
        return super()._is_ready_for_survey() or bool(self._system and not self._doubt(self._system))

    def _mostly_fails(self) -> bool:
        """Whether the general search seldom ends at a root."""
        archive = self.archive
        successes = sum(archive.details["hits"][row] for row, root in self._roots_of_rows.items() if root)
        return archive.searches >= _TELLING_SEARCHES and successes < _SELDOM * archive.searches

    def _doubt(self, system: SystemRoots) -> str:
        return system.reason_for_doubt(self._hits())

    def _restore(self, system: SystemRoots) -> None:
        """If the archive has been restored from an earlier result, that result's tests hold too."""
        trail = self.starts.trail
        if len(self.archive) and "roots" in trail:
            for fields in trail["roots"]:
                system.adopt(Root(*fields))
            for row, index in enumerate(trail["root_of_row"][: len(self.archive)]):
                if index is not None:
                    self._roots_of_rows[row] = system.roots[index]
                    self._mark_as_examined(row)

    def _rows_to_examine(self) -> list[int]:
        if self._system is None:
            return []
        archive = self.archive
        is_local = archive.local & archive.details["converged"]
        return np.flatnonzero(archive.is_global | is_local | (-archive.f < _CANDIDATE_COST)).tolist()

    def _examine(self, row: int, x: Floats) -> None:
        assert self._system is not None
        if (residuals := self._residuals_of_plain_root(row, x)) is not None:
            self._roots_of_rows[row] = self._system.trust(x, residuals)
        elif self.archive.is_global[row] or -self.archive.f[row] < _CANDIDATE_COST:
            is_flat = bool(self.archive.details["flat"][row] and self.archive.is_global[row])
            self._roots_of_rows[row] = self._system.submit(x, is_flat=is_flat)
        if self.request.local and not self._roots_of_rows.get(row):
            self._local_residuals[row] = self.residuals_at(x[None])[0]

    def _is_early(self) -> bool:
        return self.evaluator.evaluations < _EARLY * self.space.dimension

    def _residuals_of_plain_root(self, row: int, x: Floats) -> Floats | None:
        """They are None unless the solver's own test leaves so little doubt that `SystemCheck` can wait.

        That is so early in a well-scaled problem, at a regular root none of whose coordinates is tiny. Residuals that
        are exactly zero somewhere in the sample may underflow or have a kink.
        """
        squares, hessian = self.squares, self.archive.hessians[row]
        is_well_scaled = self._is_real and not self._has_wide_range and squares.sample[1].all()
        is_exact = self.archive.is_global[row] and -self.archive.f[row] < ROUNDING_COST
        if hessian is None or not (self._is_early() and is_well_scaled and is_exact):
            return None
        curvatures = np.linalg.eigvalsh(hessian)
        is_regular = curvatures[0] > _REGULAR * curvatures[-1]
        is_resolved = (np.abs(x[self.space.columns]) > _RESOLVED * self.space.jacobian(x)).all()
        return squares.remembered.get(x.tobytes()) if is_regular and is_resolved else None

    def _hits(self) -> list[int]:
        """For each root, the searches of either kind that ended there."""
        hits: Counter[int] = Counter()
        for row, root in self._roots_of_rows.items():
            hits[id(root)] += int(self.archive.details["hits"][row])
        return [root.hits + hits[id(root)] for root in (self._system.roots if self._system else [])]

    def _result_for_system(self, found: Optima, *, stopped_early: bool) -> Optima:
        """The general search's result, with the tested roots in place of its own."""
        archive, system = self.archive, self._system
        roots = system.roots if system else []
        listed = listed_rows(self.state).tolist()
        minima = [row for row in listed if row in self._local_residuals and not archive.is_global[row]]
        minima = [row for row in minima if not self._roots_of_rows.get(row)]
        x = np.array([*(root.x for root in roots), *self.space.to_box(archive.x[minima])]).reshape(-1, len(self.free))
        residuals = np.array([*(root.residuals for root in roots), *(self._local_residuals[row] for row in minima)])
        residuals = residuals.reshape(len(x), self.model.residual_count)
        f = sums_of_squares(residuals)
        is_root = np.arange(len(x)) < len(roots)
        hits = np.array([*self._hits(), *archive.details["hits"][minima]], np.int64)
        goes_by_position = is_root & (self.space.dimension == 1)
        order = np.lexsort((np.where(goes_by_position, x[:, self.free.argmax()], f), ~is_root))

        is_complete = found.looks_complete
        remarks = list(remarks_of(found))
        claimed = {id(self._roots_of_rows.get(row)) for row in listed if archive.is_global[row]}
        if system and (self._has_wide_range or claimed != set(map(id, roots))):
            # The general search's own counts are about other rows than these.
            doubt = system.reason_for_doubt(self._hits(), 0 if self._has_wide_range else archive.searches)
            if not (doubt or self.survey.is_up_to_date):
                doubt = NOT_SURVEYED
            is_complete = not doubt
            remarks = [f"{doubt} {advice_for(stopped_early)}"] if doubt else []
        if any(root.is_flat for root in roots):
            remarks.append(FLAT)
        if trail := trail_of(found):
            indices = {id(root): index for index, root in enumerate(roots)}
            root_of_row = [indices.get(id(self._roots_of_rows.get(row))) for row in listed]
            trail = trail | {"roots": [tuple(vars(root).values()) for root in roots], "root_of_row": root_of_row}
        return dataclasses.replace(
            found,
            x=x[order],
            f=f[order],
            residuals=residuals[order],
            is_global=is_root[order],
            converged=np.ones(len(x), bool),
            hits=hits[order],
            looks_complete=is_complete,
            _trail=trail,
            _remarks=(*remarks, *self._remarks_on_misses(has_roots=bool(roots))),
        )

    def _result_on_integers(self, found: Optima) -> Optima:
        """No point may be evaluated twice, so the residuals are those that were remembered."""
        residuals = self.squares.recalled(found.x, self.model.residual_count)
        f = np.where(found.is_global & ~np.isnan(residuals).any(axis=1), sums_of_squares(residuals), found.f)
        order = np.arange(len(found))
        if self.space.dimension == 1 and not self.request.local:
            order = np.argsort(found.x[:, self.space.columns[0]])
        remarks = (*remarks_of(found), *self._remarks_on_misses(has_roots=found.success))
        return dataclasses.replace(
            found, x=found.x[order], f=f[order], residuals=residuals[order], hits=found.hits[order], _remarks=remarks
        )

    def _remarks_on_misses(self, *, has_roots: bool) -> list[str]:
        system, squares, names = self._system, self.squares, self.request.names
        remarks = []
        if system and system.vanished_at is not None:
            remarks.append(vanishing(f"around {described(system.vanished_at, names)}"))
        miss = system.nearest_miss if system else None
        if miss and miss.is_minimum and not (has_roots and (self.request.local or self._has_wide_range)):
            x, residuals = miss.x, miss.residuals
        elif not has_roots and not remarks and squares.least is not None and squares.least[1].any():
            x, residuals = squares.least
        else:
            return remarks
        # A tolerance would not admit a tail, whose least residuals lie on a bound or anywhere in a wide range.
        is_on_bound = (self.bounds[self.free] == x[self.free, None]).any()
        is_confirmed = miss is not None and miss.is_minimum
        is_minimum = is_confirmed or not is_on_bound
        if self._has_wide_range:
            is_minimum = is_confirmed and not is_on_bound
        is_small = np.abs(residuals).max() < SMALL_MISS * np.median(np.abs(squares.sample[1]), axis=0).max()
        return [*remarks, nearest_miss(x, residuals, names, offers_atol=bool(is_minimum and is_small))]
