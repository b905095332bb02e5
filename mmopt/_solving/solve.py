"""One call of `minimize` or its kin, from the request to the result.

The code for constraints, integers, periodic coordinates and workers is imported only if it is used.
"""

import contextlib
import functools
import math
import warnings
from typing import TYPE_CHECKING

import numpy as np

from mmopt._errors import whole_number
from mmopt._local.noise import NO_NOISE
from mmopt._local.sampling import first_sample, standardising_factor, value_spread
from mmopt._objective import scale_values
from mmopt._optima import Optima
from mmopt._optimizer import Optimizer, checked_search, require_usable_value
from mmopt._problem import Problem
from mmopt._progress import evaluation_bar
from mmopt._registry import build_optimizer, find_optimizer
from mmopt._search.archive import Archive
from mmopt._search.optimizer import LocalSearchOptimizer
from mmopt._search.solver import DEFAULT_TOLERANCE, MIN_PROGRESS, Tolerances, value_tolerance
from mmopt._search.state import Hooks, SearchState
from mmopt._search.ties import Ties, default_ties
from mmopt._solving import least_squares_solver
from mmopt._solving.evaluator import Evaluator
from mmopt._solving.formulation import Formulation
from mmopt._solving.model import Model
from mmopt._solving.request import Goal, Request, space_of
from mmopt._solving.result import build_result
from mmopt._solving.scales import ScaleChooser, are_similar
from mmopt._solving.starts import FINGERPRINT_POINTS, Starts, search_from
from mmopt._solving.stopping import INTERRUPTED, TIME_IS_UP, Clock, Stop, attach, reporter
from mmopt._space import Space
from mmopt._types import Floats, Rng

if TYPE_CHECKING:
    from mmopt._solving.workers.scheduler import Scheduler

DEFAULT_ALGORITHM = "mirrorhop"
BUDGET_PER_COORDINATE = 25_000
CONSTRAINED_BUDGET_PER_COORDINATE = 5_000  # Each evaluation then brings several calls of the constraints.
NAMED_SHARE = 0.6  # Another optimiser's share of the budget. The rest checks what it found, and looks for more.
MIN_BUDGET_FOR_NOISE = 150  # A smaller budget cannot spare the evaluations that measure the noise.
REPORT_EVERY = 100  # Another optimiser makes no local searches, so the callback comes after so many evaluations.
STEP_FROM_X0, STEP_FROM_SOLUTIONS = 1e-2, 1e-4  # The first steps from guesses, and from another optimiser's solutions.


def solve(request: Request, kind: "type[Run] | None" = None) -> Optima:
    """Make one run. `kind` is a subclass of `Run`, for a problem that has a method of its own."""
    with contextlib.ExitStack() as stack:
        run = (kind or Run)(request, stack)
        try:
            run.search()
        except Stop as stop:
            return run.result(str(stop))
        except BaseException as error:
            attach(run.result(INTERRUPTED), error)
            raise
        return run.result()


class Run:
    """The parts of one call. From its first moment it has a result to give. `stack` closes what it opens."""

    def __init__(self, request: Request, stack: contextlib.ExitStack) -> None:
        self.request, self.clock = request, Clock(request.time_limit)
        self.optimizer, space = _optimizer(request.algorithm), space_of(request)
        self.budget, self._scale_chooser = _budget(space, request), ScaleChooser(space, request.log)
        self.starts = Starts(request, space, self._scale_chooser.flags)
        self.rng, self._report = self.starts.generator(request.seed), reporter(request.callback, self.result)
        self._hooks = Hooks(after_search=self._on_search_ended)
        self.scheduler: Scheduler | None = None
        if request.is_parallel:
            from mmopt._solving.workers import scheduler

            self.scheduler = stack.enter_context(scheduler.opened(request, self.clock, self.budget, space.dimension))
        self._is_transformed = request.is_constrained or not space.is_plain
        self.model = Model(request, self.clock, self.scheduler, must_count=self._is_transformed)
        self._show_progress = stack.enter_context(evaluation_bar(self.budget, request.progress))
        scales = self.starts.earlier_scales() if self.starts.trail else self._scale_chooser.from_bounds()
        self._set_up(space.with_scales(scales))
        self._ending, self._is_exhaustive = "", False

    def search(self) -> None:
        try:
            is_resumed = self._begin(self.starts.points)
            if not is_resumed:
                self._choose_scales()
            self._estimate_noise()
            self.clock.check()
            enumeration = self.formulation.enumeration
            with self.evaluator.limited_to(enumeration.budget_for_searches if enumeration else self.budget):
                self._explore()
            if enumeration:
                enumeration.record_optima(self.state, self.evaluator)
                self._is_exhaustive = True
        finally:
            self.clock.lift_limit()  # The result and its plot may call the constraints again.

    def result(self, reason_for_stop: str = "") -> Optima:
        """What has been found so far. `reason_for_stop` is given if the search was stopped early."""
        space = self.formulation.space
        return build_result(
            self.state,
            self.evaluator,
            self.formulation,
            ending=reason_for_stop,
            stopped_early=bool(reason_for_stop),
            is_exhaustive=self._is_exhaustive,
            trail=lambda rows: self.starts.new_trail(self.state, space, rows, self._sample, self._fingerprint),
            evaluations=self.clock.points if self.model.is_counted else self.evaluator.evaluations,
            algorithm=self.optimizer.name,
            _problem=self._plotted_problem,
        )

    def evaluate_in_box(self, rows: Floats) -> Floats:
        """The function's own values or residuals at rows in the user's coordinates. They count against the budget."""
        assert len(rows) <= self.evaluator.remaining
        raw = self.model.raw(rows)
        self.evaluator.spend(len(rows))
        return raw

    @functools.cached_property
    def _plotted_problem(self) -> Problem:
        bounds = np.column_stack([self.formulation.space.lower, self.formulation.space.upper])
        maximize = self.request.goal is Goal.MAXIMA
        return Problem(self.formulation.plotted_function(), bounds, maximize=maximize, vectorized=True)

    def _set_up(self, space: Space) -> None:
        """Create the parts that depend on the space. Their scale is provisional until `_begin` has fixed it."""
        if self._is_transformed:
            from mmopt._solving.transforms.formulation import TransformedFormulation

            self.formulation: Formulation = TransformedFormulation(self.model, space, self.clock)
        else:
            self.formulation = Formulation(self.model, space)
        self.evaluator = self.formulation.evaluator(self.budget, self.model.sign, self._on_progress)
        self.archive = Archive(space.dimension, local=self.request.local, target=self.model.target)
        self._sample, self._fingerprint, self._spread = np.empty((0, space.dimension)), np.empty(0), 1.0
        self._noise = NO_NOISE
        self.state = self._new_state(self.evaluator, self.rng, (self._sample, np.empty(0)), Hooks())

    def _choose_scales(self) -> None:
        """Scan the function for features near zero. If they need other scales, begin again with those."""
        space, has_residuals, wants_roots = self.formulation.space, self.model.squares, self.model.target is not None

        def watched(rows: Floats) -> Floats:
            raw = self.evaluate_in_box(rows).reshape(len(rows), -1)
            return np.hypot.reduce(np.abs(raw), axis=1, keepdims=True) if has_residuals and not wants_roots else raw

        def merit(values: Floats) -> Floats:
            return -np.hypot.reduce(np.abs(values), axis=1) if has_residuals else self.model.sign * values[:, 0]

        best = space.to_box(self.formulation.best_point(self.evaluator))
        with np.errstate(all="ignore"):  # The user did not choose these extreme points, so they must not warn.
            scales, better = self._scale_chooser.from_function(watched, merit, best, self.evaluator.remaining)
        if not are_similar(scales, space.log_scales):
            spent, self.starts.trail = self.evaluator.evaluations, {}
            self.model.reset_residual_scales()
            self._set_up(space.with_scales(scales))
            self.evaluator.spend(spent)
            self._begin(np.vstack([self.starts.points, best]))
            better = best if better is None else better
        if better is not None and self.evaluator.remaining:
            self.evaluator(self.formulation.space.from_box(better))  # The search follows up the best point seen.

    def _estimate_noise(self) -> None:
        """If the function is noisy, go on with a solver that allows for that."""
        formulation, evaluator = self.formulation, self.evaluator
        if evaluator.remaining < MIN_BUDGET_FOR_NOISE or not len(formulation.space.real_axes):
            return
        x, f = formulation.best_point(evaluator), evaluator.best_value
        self._noise = formulation.noise_probe(evaluator, x, f, self._spread, self.rng.spawn(1)[0]).estimate()
        if self._noise.level:
            self.state = self._new_state(self.evaluator, self.rng, self.state.sample, self._hooks)

    def _first_sample(self, fallbacks: Floats) -> tuple[Floats, Floats]:
        """Points with usable values. `fallbacks` are tried if no random point has one.

        After an earlier result, the sample is that result's again.
        """
        evaluator, earlier = self.evaluator, self.starts.trail.get("sample")
        with self.clock.sampling():
            if earlier is not None and len(earlier) < evaluator.remaining:
                x, f = earlier, evaluator(earlier)
            else:
                limit = (
                    min(evaluator.remaining - len(fallbacks), evaluator.remaining / 2) if len(fallbacks) else math.inf
                )
                with evaluator.limited_to(limit):
                    x, f = first_sample(evaluator, self.rng)
            if evaluator.best_value == -math.inf and len(fallbacks):
                x = fallbacks[: evaluator.remaining]
                f = evaluator(x)
            if evaluator.best_value == -math.inf:
                x, f = first_sample(evaluator, self.rng)
        if evaluator.best_value == -math.inf and self.clock.is_up():
            raise Stop(TIME_IS_UP)
        require_usable_value(evaluator)
        return x[np.isfinite(f)], f[np.isfinite(f)]

    def _begin(self, guesses: Floats) -> bool:
        """Take the first sample, and fix the scale of the values by it. Returns whether an earlier result goes on.

        `guesses` are points in the user's coordinates that are likely to be feasible and to have a value.
        """
        formulation, guesses = self.formulation, self.formulation.space.from_box(guesses)
        feasible = formulation.prepare(guesses, self.budget, self.rng)
        x, f = self._first_sample(np.vstack([guesses, feasible]))
        typical = formulation.values_for_spread(f)
        if not self.model.squares:  # Residuals have been scaled already.
            factor = standardising_factor(value_spread(typical))
            scale_values(self.evaluator, factor)
            f, typical = f * factor, typical * factor
        self._sample, self._spread = x, value_spread(typical)
        if self.model.target is None:
            self.archive.set_ties(self._requested_ties())
        sample, kept = (formulation.evaluated_points(x), f), slice(FINGERPRINT_POINTS)
        self._fingerprint = np.append(f[kept] / self.evaluator.gain, formulation.fingerprint(x[kept]))
        self.state = self._new_state(self.evaluator, self.rng, sample, self._hooks)
        is_resumed = self.starts.restore(self.state, self._fingerprint)
        if is_resumed:
            self.state.sample = x[:0], f[:0]  # The earlier search has used it up.
        return is_resumed

    def _explore(self) -> None:
        """Spend the budget. Any other optimiser goes first, and MirrorHop then starts from its solutions."""
        optimizer, starts, step = self.optimizer, self.formulation.space.from_box(self.starts.points), STEP_FROM_X0
        if not (isinstance(optimizer, LocalSearchOptimizer) and type(optimizer).search is LocalSearchOptimizer.search):
            search_from(self.state, starts, step)
            optimizer, starts, step = _optimizer(None), self._solutions_of(optimizer), STEP_FROM_SOLUTIONS
        assert isinstance(optimizer, LocalSearchOptimizer)

        def explore(state: SearchState, own_starts: Floats) -> None:
            search_from(state, own_starts, step)
            optimizer.explore(state)

        if not self.scheduler:
            return explore(self.state, starts)
        from mmopt._solving.workers.parallel_search import ParallelSearches

        searches = ParallelSearches(self.state, self.evaluator, self.formulation, self.scheduler, self._new_state)
        searches.run(explore, starts, self._on_progress, self._on_search_ended)

    def _solutions_of(self, optimizer: Optimizer) -> Floats:
        """Run another optimiser. If its share of the time ends first, its solutions are the last that it showed."""
        evaluator, solutions = self.evaluator, None
        with (
            evaluator.reporting(self._report, REPORT_EVERY) if self.request.callback else contextlib.nullcontext(),
            evaluator.limited_to(NAMED_SHARE * evaluator.remaining),
            self.clock.limited_to(NAMED_SHARE),
        ):
            solutions = (
                checked_search(optimizer, evaluator, self.rng)[0] if evaluator.remaining else self.state.sample[0]
            )
        if solutions is None:
            solutions = np.vstack([evaluator.best_point, *(snapshot.x for snapshot in evaluator.snapshots[-1:])])
        return solutions[: evaluator.remaining // 4]  # Most of the rest is needed to check them.

    def _requested_ties(self) -> Ties:
        """The user's `rtol` and `atol`, in the units of the search's values."""
        rtol, atol, squares = self.request.rtol, self.request.atol or 0.0, self.model.squares
        if squares and squares.scales is not None:
            atol = atol / float(squares.scales.max()) / float(squares.scales.max())
        else:
            atol *= abs(self.evaluator.gain)
        if rtol is None and len(self.formulation.space.real_axes):  # Values at integer points are often exact.
            return default_ties(atol, self._spread)
        return Ties(rtol or 0.0, atol)

    def _new_state(self, evaluator: Evaluator, rng: Rng, sample: tuple[Floats, Floats], hooks: Hooks) -> SearchState:
        is_own = isinstance(self.optimizer, LocalSearchOptimizer)
        share = self.optimizer.settings["tolerance"] if is_own else DEFAULT_TOLERANCE
        tolerances = Tolerances(
            spread=self._spread,
            value=value_tolerance(share, self._spread, evaluator.best_value),
            strict=True,
            min_progress=least_squares_solver.MIN_PROGRESS if self.model.squares else MIN_PROGRESS,
            noise=self._noise,
        )

        def is_inexact(x: Floats, f: float) -> bool:
            return self.formulation.noise_probe(evaluator, x, f, self._spread, rng).sees_jumps()

        solver, hooks = self.formulation.solver(evaluator, rng, tolerances), hooks._replace(is_inexact=is_inexact)
        return SearchState(evaluator, solver, self.archive, tolerances, rng, sample, self.formulation.distances, hooks)

    def _on_search_ended(self) -> None:
        self._report()

    def _on_progress(self, evaluations: int) -> None:
        self._show_progress(min(evaluations, self.budget))
        self.clock.check()


def _optimizer(algorithm: object) -> Optimizer:
    return build_optimizer(find_optimizer(DEFAULT_ALGORITHM if algorithm is None else algorithm))


def _budget(space: Space, request: Request) -> int:
    free = int(np.count_nonzero(space.upper > space.lower))
    usual = (CONSTRAINED_BUDGET_PER_COORDINATE if request.is_constrained else BUDGET_PER_COORDINATE) * max(free, 1)
    budget = whole_number("budget", usual if request.budget is None else request.budget)
    if not free:
        message = "The bounds fix every coordinate. They are (low, high) pairs, not a list of lows and one of highs."
        warnings.warn(message, stacklevel=7)
    return budget if free else 1
