"""The way from a request to its answer: pose the problem on the unit cube, search it, and list what passed.

A feature's code is imported only if it is used.
"""

import contextlib
import functools
import math
import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from mmopt._climbs.scale import first_sample, rescale, value_spread
from mmopt._errors import whole_number
from mmopt._objective import Objective
from mmopt._optima import Optima
from mmopt._optimizer import Optimizer, checked_search, require_usable_value
from mmopt._problem import Problem
from mmopt._registry import build_optimizer, find_optimizer
from mmopt._solving.answer import Standing, answer
from mmopt._solving.model import Model
from mmopt._solving.request import Goal, Request
from mmopt._solving.space import Space
from mmopt._solving.starts import WITNESSES, Starts, climb_from
from mmopt._solving.stopping import INTERRUPTED, TIME_IS_UP, Clock, Stop, attach, reporter
from mmopt._survey.atlas import Atlas
from mmopt._survey.survey import Survey, Surveyor
from mmopt._types import Floats, Rng

if TYPE_CHECKING:
    from mmopt._solving.posing.posing import Posing
    from mmopt._solving.workers.turns import Turns

DEFAULT_ALGORITHM = "mirrorhop"
BUDGET_PER_COORDINATE = 25_000
CONSTRAINED_BUDGET_PER_COORDINATE = 5_000  # Each evaluation then brings several calls of the constraints.
_NAMED_SHARE = 0.6  # Another optimiser's share of the budget. The rest checks what it found, and looks for more.
_REPORT_EVERY = 100  # Evaluations of another optimiser, which makes no searches after which to call back.
_FIRST_STEP, _POLISHING_STEP = 1e-2, 1e-4  # From x0, and from another optimiser's solutions.


def solve(request: Request) -> Optima:
    with contextlib.ExitStack() as stack:
        search = Search(request, stack)
        try:
            search.run()
        except Stop as stop:
            return search.result(str(stop))
        except BaseException as error:
            attach(search.result(INTERRUPTED), error)
            raise
        return search.result()


class Search:
    """One call of `minimize`. From its first moment it has a result to give. `stack` closes what it opens."""

    def __init__(self, request: Request, stack: contextlib.ExitStack) -> None:
        self.request, self.stack, self.clock = request, stack, Clock(request.time_limit)
        self.optimizer = _optimizer(request.algorithm)
        self.space = space = Space(request.bounds, request.integrality, request.periodic)
        self.budget, self.starts = _budget(space, request), Starts(request, space)
        self.rng, self.report = self.starts.generator(request.seed), reporter(request.callback, self.result)
        self.next_report = math.inf
        self.turns: Turns | None = None
        if request.is_parallel:
            from mmopt._solving.workers import turns

            self.turns = stack.enter_context(turns.opened(request, self.clock, self.budget, space.dimension))
        is_posed = request.is_constrained or not space.is_plain
        self.model = Model(request, space, self.clock, self.turns, is_posed)
        self.posing: Posing | None = None
        if is_posed:
            from mmopt._solving.posing import posing

            self.posing = posing.Posing(self.model, self.clock)
        self.show_progress = stack.enter_context(_progress_bar(self.budget, request.progress))
        self.objective = self._objective(self.budget, self._pause)
        self.atlas = Atlas(space.dimension, local=request.local, ceiling=self.model.kind.ceiling)
        self.sample, self.witness, self.is_exhaustive = np.empty((0, space.dimension)), np.empty(0), False
        self.survey = self._survey(self.objective, self.rng, (self.sample, np.empty(0)), self.report)

    def run(self) -> None:
        try:
            self._take_first_sample()
            self.clock.check()
            census = self.posing.census if self.posing else None
            with self.objective.limited_to(census.budget_for_climbs if census else self.budget):
                self._explore()
            if census:
                census.enter_optima(self.survey)
                self.is_exhaustive = True
        finally:
            self.clock.deadline = math.inf  # The result and its plot may call the constraints again.

    def result(self, ending: str = "") -> Optima:
        best_point = self.posing.best_point if self.posing else self.objective.best_point
        return answer(
            self.survey,
            self.model,
            Standing(best_point, ending, self.is_exhaustive),
            lambda rows: self.starts.new_trail(self.survey, rows, self.sample, self.witness),
            evaluations=self.clock.points if self.model.is_counted else self.objective.evaluations,
            algorithm=self.optimizer.name,
            _problem=self._drawn,
        )

    @functools.cached_property
    def _drawn(self) -> Problem:
        function, space = self.model.plain_function(), self.space
        function = self.posing.drawn(function) if self.posing else function
        bounds = np.column_stack([space.lower, space.upper])
        return Problem(function, bounds, maximize=self.request.goal is Goal.MAXIMA, vectorized=True)

    def _take_first_sample(self) -> None:
        """It sets the scale of the values. After an earlier result it is that result's sample again."""
        objective, model, starts = self.objective, self.model, self.starts
        feasible = self.posing.prepare(starts.points, self.budget, self.rng) if self.posing else self.sample
        helps = np.vstack([starts.points, feasible])  # In case no other point has a value.
        with self.clock.sampling():
            if starts.trail and len(starts.trail["sample"]) < objective.remaining:
                x, f = starts.trail["sample"], objective(starts.trail["sample"])
            else:
                with objective.limited_to(min(self.budget - len(helps), self.budget / 2) if len(helps) else math.inf):
                    x, f = first_sample(objective, self.rng)
            if objective.best_value == -math.inf and len(helps):
                x = helps[: objective.remaining]
                f = objective(x)
            if objective.best_value == -math.inf:
                x, f = first_sample(objective, self.rng)
        if objective.best_value == -math.inf and self.clock.is_up():
            raise Stop(TIME_IS_UP)
        require_usable_value(objective)
        x, f = x[np.isfinite(f)], f[np.isfinite(f)]
        telling = self.posing.telling(f) if self.posing else slice(None)
        if model.squares is None:
            factor = rescale(objective, value_spread(f[telling]))
            f, model.gain = f * factor, model.gain * factor
        model.spread = value_spread(f[telling])
        if isinstance(self.optimizer, Surveyor):
            model.tolerance = self.optimizer.settings["tolerance"]
        self.sample, self.witness = x, f[:WITNESSES] / model.gain
        self.survey = self._survey(objective, self.rng, (self.posing.placed(x) if self.posing else x, f), self.report)
        if self.posing:
            self.witness = np.append(self.witness, self.posing.witness(x[:WITNESSES]))
        if starts.restore(self.survey, self.witness):
            self.survey.sample = x[:0], f[:0]  # The earlier search has climbed from it.

    def _explore(self) -> None:
        """Any optimiser but the default goes first, and its solutions are further starts."""
        optimizer, starts, first = self.optimizer, self.starts.points, _FIRST_STEP
        if not (isinstance(optimizer, Surveyor) and type(optimizer).search is Surveyor.search):
            climb_from(self.survey, starts, first)
            optimizer, starts, first = _optimizer(None), self._solutions_of(optimizer), _POLISHING_STEP
        assert isinstance(optimizer, Surveyor)

        def explore(survey: Survey, own_starts: Floats) -> None:
            climb_from(survey, own_starts, first)
            optimizer.explore(survey)

        if not self.turns:
            return explore(self.survey, starts)
        from mmopt._solving.workers.crew import explore_together

        def recruit(rng: Rng, sample: tuple[Floats, Floats], on_change: Callable[[], None]) -> Survey:
            objective = self._objective(self.objective.remaining, None)
            return self._survey(objective, rng, sample, on_change)

        explore_together(self.survey, starts, recruit, explore, self.turns, self._pause)

    def _solutions_of(self, optimizer: Optimizer) -> Floats:
        """If its share of the time ends first, they are the last that it showed."""
        objective, found = self.objective, None
        if self.request.callback is not None:
            self.next_report = objective.gate["next_pause"] = objective.evaluations + _REPORT_EVERY
        with objective.limited_to(_NAMED_SHARE * objective.remaining), self.clock.limited_to(_NAMED_SHARE):
            found = checked_search(optimizer, objective, self.rng)[0] if objective.remaining else self.survey.sample[0]
        self.next_report = math.inf
        if found is None:
            shown = [snapshot.x if self.posing else self.space.from_box(snapshot.x) for snapshot in objective.snapshots]
            found = np.vstack([objective.best_point, *shown[-1:]])
        return found[: objective.remaining // 4]

    def _objective(self, budget: int, on_progress: Callable[[int], None] | None) -> Objective:
        """On the unit cube."""
        if self.posing:
            return self.posing.objective(budget, on_progress)
        space, model = self.space, self.model
        objective = Objective(
            model.function, space.lower, space.upper, budget, gain=model.gain, on_progress=on_progress
        )
        self.stack.enter_context(objective.in_unit_cube())
        return objective

    def _survey(
        self, objective: Objective, rng: Rng, sample: tuple[Floats, Floats], on_change: Callable[[], None]
    ) -> Survey:
        if self.posing:
            return self.posing.survey(objective, rng, self.atlas, sample, on_change)
        slopes = self.model.slopes(objective, self.space.to_box, np.arange(self.space.dimension))
        survey = Survey(self.model.terrain(objective, rng, self.space.origin, slopes), self.atlas, sample)
        survey.on_change = on_change
        return survey

    def _pause(self, evaluations: int) -> None:
        self.show_progress(min(evaluations, self.budget))
        self.clock.check()
        if evaluations >= self.next_report:
            self.next_report = evaluations + _REPORT_EVERY
            self.report()
        self.objective.gate["next_pause"] = min(self.objective.gate["next_pause"], self.next_report)


def _optimizer(algorithm: object) -> Optimizer:
    return build_optimizer(find_optimizer(DEFAULT_ALGORITHM if algorithm is None else algorithm))


def _budget(space: Space, request: Request) -> int:
    free = int(np.count_nonzero(space.upper > space.lower))
    usual = (CONSTRAINED_BUDGET_PER_COORDINATE if request.is_constrained else BUDGET_PER_COORDINATE) * max(free, 1)
    budget = whole_number("budget", usual if request.budget is None else request.budget)
    if not free:
        message = "The bounds fix every coordinate. They are (low, high) pairs, not a list of lows and one of highs."
        warnings.warn(message, stacklevel=6)
    return budget if free else 1


@contextlib.contextmanager
def _progress_bar(budget: int, enabled: bool) -> Iterator[Callable[[int], None]]:
    if not enabled:
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = [*Progress.get_default_columns(), MofNCompleteColumn()]
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task("Evaluations", total=budget)
        yield lambda evaluations: bar.update(task, completed=evaluations)
        bar.update(task, completed=budget)
