"""One call of `minimize` or its kin, from the request to the result.

The code for constraints, integers, periodic coordinates and workers is imported only if it is used.
"""

import contextlib
import functools
from typing import TYPE_CHECKING

import numpy as np

from mmopt._contract.optimizer import Optimizer, checked_search
from mmopt._contract.problem import Problem
from mmopt._contract.space import Space
from mmopt._errors import whole_number
from mmopt._registry import build_optimizer, find_optimizer
from mmopt._runtime.progress import evaluation_bar
from mmopt._search.archive import SearchArchive, TieTolerance, default_tie_tolerance
from mmopt._search.completeness import FINAL_RULE, Rule, reason_for_doubt, stopping_rule
from mmopt._search.local.noise import NO_NOISE, Noise
from mmopt._search.optimizer import LocalSearchOptimizer, searches_through_a_state
from mmopt._search.solver import BFGS_MIN_PROGRESS, DEFAULT_TOLERANCE, Tolerances, value_tolerance
from mmopt._search.state import Hooks, SearchState
from mmopt._solve.calibration.sample import FunctionErrors, Sample, empty_sample, take_sample
from mmopt._solve.calibration.scales import ScaleChooser, are_similar
from mmopt._solve.formulation import Formulation
from mmopt._solve.gauss_newton.solver import GAUSS_NEWTON_MIN_PROGRESS
from mmopt._solve.last_check import LastCheck
from mmopt._solve.optima import Optima
from mmopt._solve.poles import PoleSurvey
from mmopt._solve.problem.evaluator import Evaluator
from mmopt._solve.problem.model import Model
from mmopt._solve.request import Goal, Request, space_of, warn_user
from mmopt._solve.result import build_result, listed_rows
from mmopt._solve.starts import Starts, search_from
from mmopt._solve.stopping import BUDGET_IS_SPENT, INTERRUPTED, Clock, Stop, attach, reporter
from mmopt._types import Floats, Rng

if TYPE_CHECKING:
    from mmopt._solve.workers.scheduler import Scheduler

DEFAULT_ALGORITHM = "mirrorhop"
BUDGET_PER_COORDINATE = 25_000
CONSTRAINED_BUDGET_PER_COORDINATE = 5_000  # Each evaluation then brings several calls of the constraints.
OTHER_OPTIMIZER_SHARE = 0.6  # Of the budget and the time. The rest checks what it found, and looks for more.
EVALUATIONS_A_SOLUTION = 4  # Its solutions are cut to leave this many evaluations for each, which a check needs.
MIN_BUDGET_FOR_NOISE = 150  # A smaller budget cannot spare the evaluations that measure the noise.
REPORT_EVERY = 100  # Another optimiser makes no local searches, so the callback comes after so many evaluations.
STEP_FROM_X0, STEP_FROM_SOLUTIONS = 1e-2, 1e-4  # The first steps from guesses, and from another optimiser's solutions.

SURVEY_RULE = FINAL_RULE._replace(growth=1, searches=30)  # It holds a little before a list could look complete.
FURTHER_SEARCH_IS_FUTILE = "It stopped because further search is very unlikely to add a row."
ALL_POINTS_ARE_EVALUATED = "Every allowed point was evaluated."


class DoneError(Stop):
    """It unwinds a search whose stopping rule holds."""


def solve(request: Request, kind: "type[Run]") -> Optima:
    """Make one run. `kind` is `Run`, or a subclass for a problem that has a method of its own."""
    with contextlib.ExitStack() as stack:
        run = kind(request, stack)
        try:
            run.search()
        except Stop as stop:
            return run.result(str(stop))
        except BaseException as error:
            attach(run.result(INTERRUPTED), error)
            raise
        return run.result()


class Run:
    """The parts of one call. `result` may be called at any time, even before `search`. `stack` closes what it opens.

    Attributes:
        model: The user's function.
        formulation: The problem as the search sees it. It is replaced if the scans choose other scales, and so are
            the evaluator and the archive.
        evaluator: It holds the budget.
        archive: The optima so far.
        survey: The search for poles, without which no list looks complete.
        state: The search. It is a placeholder until the calibration has ended.
    """

    def __init__(self, request: Request, stack: contextlib.ExitStack) -> None:
        self.request = request
        self.clock = Clock(request.time_limit)
        self.optimizer = _optimizer(request.algorithm)
        space = space_of(request)
        self.budget = _budget(space, request)
        self._scale_chooser = ScaleChooser(space, request.log)
        self._stopping_rule = stopping_rule(self.budget, _default_budget(space, request))
        self.starts = Starts(request, space, self._scale_chooser.flags)
        self.rng = self.starts.generator(request.seed)
        self._report = reporter(request.callback, self.result)
        self.scheduler: Scheduler | None = None
        if request.is_parallel:
            from mmopt._solve.workers import scheduler

            self.scheduler = stack.enter_context(scheduler.opened(request, self.clock, self.budget, space.dimension))
        self._is_transformed = request.is_constrained or not space.is_plain
        self.model = Model(request, self.clock, self.scheduler, must_count=self._is_transformed)
        self._show_progress = stack.enter_context(evaluation_bar(self.budget, request.progress))
        scales = self.starts.earlier_scales() if self.starts.trail else self._scale_chooser.from_bounds()
        self._set_up(space.with_scales(scales))
        self._ending, self._is_exhaustive = "", False

    def search(self) -> None:
        try:
            self._calibrate()
            self.clock.check()
            with self.evaluator.limited_to(self.formulation.budget_for_searches(self.budget)):
                self._explore()
            if self.formulation.finish(self.state, self.evaluator):
                self._ending, self._is_exhaustive = ALL_POINTS_ARE_EVALUATED, True
            self._ending = self._ending or BUDGET_IS_SPENT
        finally:
            self.clock.lift_limit()  # The result and its plot may call the constraints again.

    def result(self, reason_for_stop: str = "") -> Optima:
        """What has been found so far. `reason_for_stop` is given if the search was stopped early."""
        space = self.formulation.space
        # While the search could still go on, `looks_complete` must be safe to stop on.
        rule = FINAL_RULE if self._ending else self._stopping_rule
        return build_result(
            self.state,
            self.evaluator,
            self.formulation,
            ending=reason_for_stop or self._ending,
            stopped_early=bool(reason_for_stop),
            has_surveyed=self.survey.is_up_to_date,
            rule=None if self._is_exhaustive else rule,
            trail=lambda rows: self.starts.new_trail(self.state, space, rows, self._sample),
            evaluations=self.evaluations,
            algorithm=self.optimizer.name,
            _problem=self._plotted_problem,
        )

    @property
    def evaluations(self) -> int:
        """The points at which the user's function has been evaluated."""
        return self.clock.evaluations if self.model.is_counted else self.evaluator.evaluations

    @functools.cached_property
    def _plotted_problem(self) -> Problem:
        bounds = np.column_stack([self.formulation.space.lower, self.formulation.space.upper])
        maximize = self.request.goal is Goal.MAXIMA
        return Problem(self.formulation.plotted_function(), bounds, maximize=maximize, vectorized=True)

    def _set_up(self, space: Space) -> None:
        """Create the parts that depend on the space."""
        if self._is_transformed:
            from mmopt._solve.transforms.transformed import TransformedFormulation

            self.formulation: Formulation = TransformedFormulation(self.model, space, self.clock)
        else:
            self.formulation = Formulation(self.model, space)
        self.evaluator = self.formulation.evaluator(self.budget, self.model.sign, self._on_progress)
        self.archive = SearchArchive(space.dimension, local=self.request.local, target=self.model.target)
        self.survey = PoleSurvey(space.real_axes)
        self._sample = empty_sample(space.dimension)
        self._noise = NO_NOISE
        self.state = self._new_state(self.evaluator, self.rng, (self._sample.x, self._sample.f), Hooks())

    def _calibrate(self) -> None:
        """Take the first sample, choose the scales and measure the noise. Then create the state of the search."""
        self._sample = self._take_sample(self.starts.points, self.starts.trail.get("sample"))
        is_same_problem = self.starts.recognises(self._sample)
        if not is_same_problem:
            self._choose_scales()
        self._noise = self._estimate_noise()
        if self.model.target is None:
            self.archive.set_tie_tolerance(self._requested_tie_tolerance())
        is_resumed = is_same_problem and self.starts.restore(self.archive, self.evaluator)
        unused = slice(0 if is_resumed else None)  # An earlier search has used up its sample.
        sample = self._sample.x[unused], self._sample.f[unused]
        self.state = self._new_state(self.evaluator, self.rng, sample, Hooks(after_search=self._on_search_ended))

    def _take_sample(self, guesses: Floats, earlier: Floats | None = None) -> Sample:
        return take_sample(self.formulation, self.evaluator, self.clock, self.rng, guesses, earlier)

    def _choose_scales(self) -> None:
        """Scan the function for features near zero. If they need other scales, begin again with those."""
        space = self.formulation.space
        best = space.to_box(self.formulation.best_point(self.evaluator))
        scales, better = self._scale_chooser.from_function(self.model, self.evaluator, best)
        if not are_similar(scales, space.log_scales):
            spent = self.evaluator.evaluations
            self.model.reset_residual_scales()
            self._set_up(space.with_scales(scales))
            self.evaluator.spend(spent)
            self._sample = self._take_sample(np.vstack([self.starts.points, best]))
            better = best if better is None else better
        if better is not None and self.evaluator.remaining:
            self.evaluator(self.formulation.space.from_box(better))  # The search follows up the best point seen.

    def _estimate_noise(self) -> Noise:
        formulation, evaluator = self.formulation, self.evaluator
        if evaluator.remaining < MIN_BUDGET_FOR_NOISE or not len(formulation.space.real_axes):
            return NO_NOISE
        x = formulation.best_point(evaluator)
        f = evaluator.best_value
        return formulation.noise_probe(evaluator, x, f, self._sample.spread, self.rng.spawn(1)[0]).estimate()

    def _explore(self) -> None:
        """Search until the budget is spent or, if the user gave none, until the stopping rule holds."""
        try:
            self._run_optimizers()
        except DoneError:
            self._ending = FURTHER_SEARCH_IS_FUTILE

    def _run_optimizers(self) -> None:
        """Any other optimiser goes first, and MirrorHop then starts from its solutions."""
        optimizer = self.optimizer
        starts = self.formulation.space.from_box(self.starts.points)
        step = STEP_FROM_X0
        if not searches_through_a_state(optimizer):
            search_from(self.state, starts, step)
            optimizer, starts, step = _optimizer(None), self._solutions_of(optimizer), STEP_FROM_SOLUTIONS
        assert isinstance(optimizer, LocalSearchOptimizer)

        def explore(state: SearchState, own_starts: Floats) -> None:
            search_from(state, own_starts, step)
            optimizer.explore(state)

        if not self.scheduler:
            return explore(self.state, starts)
        from mmopt._solve.workers.parallel_search import ParallelSearches

        searches = ParallelSearches(self.state, self.evaluator, self.formulation, self.scheduler, self._new_state)
        searches.run(explore, starts, self._on_progress, self._on_search_ended)

    def _solutions_of(self, optimizer: Optimizer) -> Floats:
        """Run another optimiser. If its share of the time ends first, its solutions are the last that it showed."""
        evaluator, solutions = self.evaluator, None
        with (
            evaluator.reporting(self._report, REPORT_EVERY) if self.request.callback else contextlib.nullcontext(),
            evaluator.limited_to(OTHER_OPTIMIZER_SHARE * evaluator.remaining),
            self.clock.limited_to(OTHER_OPTIMIZER_SHARE),
        ):
            if evaluator.remaining:
                solutions, _ = checked_search(optimizer, evaluator, self.rng)
            else:
                solutions, _ = self.state.sample
        if solutions is None:
            solutions = np.vstack([evaluator.best_point, *(snapshot.x for snapshot in evaluator.snapshots[-1:])])
        return solutions[: evaluator.remaining // EVALUATIONS_A_SOLUTION]

    def _requested_tie_tolerance(self) -> TieTolerance:
        """The user's `rtol` and `atol`, in the units of the search's values."""
        rtol = self.request.rtol
        atol = self.request.atol or 0.0
        squares = self.model.squares
        if squares and squares.scales is not None:
            atol = atol / float(squares.scales.max()) / float(squares.scales.max())
        else:
            atol *= abs(self.evaluator.value_scale)
        if rtol is None and len(self.formulation.space.real_axes):  # Values at integer points are often exact.
            return default_tie_tolerance(atol, self._sample.spread)
        return TieTolerance(rtol or 0.0, atol)

    def _new_state(self, evaluator: Evaluator, rng: Rng, sample: tuple[Floats, Floats], hooks: Hooks) -> SearchState:
        is_own = isinstance(self.optimizer, LocalSearchOptimizer)
        share = self.optimizer.settings["tolerance"] if is_own else DEFAULT_TOLERANCE
        tolerances = Tolerances(
            spread=self._sample.spread,
            value=value_tolerance(share, self._sample.spread, evaluator.best_value),
            strict=True,
            min_progress=GAUSS_NEWTON_MIN_PROGRESS if self.model.squares else BFGS_MIN_PROGRESS,
            noise=self._noise,
            has_log_scales=bool(self.formulation.space.log_scales),
        )
        probes = FunctionErrors(self.formulation, evaluator, self._sample.spread, rng)
        mirror_images = self.formulation.space.mirror_images
        hooks = hooks._replace(error_probes=probes, mirror_images=mirror_images, after_move=self._survey_poles)
        solver = self.formulation.solver(evaluator, rng, tolerances)
        solver = LastCheck(solver, evaluator, self.formulation, self.archive, self._sample)
        return SearchState(evaluator, solver, self.archive, tolerances, rng, sample, self.formulation.distances, hooks)

    def _on_search_ended(self) -> None:
        self._report()
        if self.request.budget is None and self.survey.is_up_to_date and self._counts_suffice(self._stopping_rule):
            raise DoneError

    def _survey_poles(self, state: SearchState) -> None:
        evaluations = self.evaluator.evaluations
        if self.survey.is_due(evaluations) and self._is_ready_for_survey():
            self.survey.catch_up(state, evaluations)

    def _is_ready_for_survey(self) -> bool:
        """It waits until the other searches have little left to find."""
        return self._counts_suffice(SURVEY_RULE)

    def _counts_suffice(self, rule: Rule) -> bool:
        if self.evaluator.evaluations < rule.evaluations:  # This spares the work below.
            return False
        rows = listed_rows(self.state)
        if self.model.target is None and not self.archive.is_global[rows].any():
            return False
        return not reason_for_doubt(self.archive, rows, self.evaluator.evaluations, rule)

    def _on_progress(self, evaluations: int) -> None:
        self._show_progress(min(evaluations, self.budget))
        self.clock.check()


def _optimizer(algorithm: object) -> Optimizer:
    return build_optimizer(find_optimizer(DEFAULT_ALGORITHM if algorithm is None else algorithm))


def _default_budget(space: Space, request: Request) -> int:
    free = int(np.count_nonzero(space.upper > space.lower))
    return (CONSTRAINED_BUDGET_PER_COORDINATE if request.is_constrained else BUDGET_PER_COORDINATE) * max(free, 1)


def _budget(space: Space, request: Request) -> int:
    budget = whole_number("budget", _default_budget(space, request) if request.budget is None else request.budget)
    if (space.upper > space.lower).any():
        return budget
    warn_user("The bounds fix every coordinate. They are (low, high) pairs, not a list of lows and one of highs.")
    return 1
