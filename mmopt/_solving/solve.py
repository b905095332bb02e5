"""The way from a request to its answer: pose the problem on the unit cube, search it, and list what passed."""

import contextlib
import enum
import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmopt._climbs.scale import first_sample, value_spread
from mmopt._errors import whole_number
from mmopt._objective import Objective
from mmopt._optima import Optima
from mmopt._optimizer import Optimizer, checked_search, generator, require_usable_value
from mmopt._problem import Problem, function_of
from mmopt._registry import build_optimizer, find_optimizer
from mmopt._solving.answer import answer
from mmopt._solving.derivatives import Derivatives
from mmopt._solving.residuals import Fitting, Solving, SumOfSquares
from mmopt._survey.atlas import Atlas
from mmopt._survey.survey import Survey, Surveyor
from mmopt._survey.terrain import TOLERANCE, Terrain, box_origin
from mmopt._types import Floats

DEFAULT_ALGORITHM = "mirrorhop"
BUDGET_PER_COORDINATE = 25_000
_NAMED_SHARE = 0.6  # Another optimiser's share of the budget. The rest checks what it found, and looks for more.
# Published optimisers have absolute tolerances of about 1e-5. They see values that spread about this far.
_POSED_SPREAD = 100.0


class Goal(enum.Enum):
    MINIMA = enum.auto()
    MAXIMA = enum.auto()
    ROOTS = enum.auto()
    FITS = enum.auto()


@dataclass(frozen=True)
class Request:
    """The arguments of `minimize`."""

    goal: Goal
    f: Callable[..., Any]
    bounds: Any
    budget: int | None
    seed: int | None
    algorithm: Any
    local: bool
    vectorized: bool
    progress: bool
    jac: Any


def solve(request: Request) -> Optima:
    optimizer = build_optimizer(find_optimizer(DEFAULT_ALGORITHM if request.algorithm is None else request.algorithm))
    goal, derivatives = request.goal, Derivatives(request.f, request.jac, request.vectorized)
    squares = None
    if goal in (Goal.ROOTS, Goal.FITS):
        squares = SumOfSquares(derivatives.function, request.vectorized, goal is Goal.ROOTS and not request.local)
        problem = Problem(squares, request.bounds, vectorized=True)
    else:
        problem = Problem(
            derivatives.function, request.bounds, maximize=goal is Goal.MAXIMA, vectorized=request.vectorized
        )
    budget, rng = _budget(problem, request.budget), generator(request.seed)

    with _progress_bar(budget, request.progress) as on_progress:
        objective = Objective(
            function_of(problem), problem.lower, problem.upper, budget, gain=problem.sign, on_progress=on_progress
        )
        with objective.in_unit_cube() as to_box:
            x, f = first_sample(objective, rng)
            require_usable_value(objective)
            if squares is None:
                f = f * _rescale(objective, value_spread(f))
            kind = {Goal.ROOTS: Solving, Goal.FITS: Fitting}.get(goal, Terrain)
            tolerance = optimizer.settings["tolerance"] if isinstance(optimizer, Surveyor) else TOLERANCE
            terrain = kind(
                objective,
                rng,
                value_spread(f),
                tolerance,
                careful=True,
                origin=box_origin(problem.lower, problem.upper),
            )
            if isinstance(terrain, Fitting) and squares is not None:
                terrain.squares, terrain.jacobian = squares, derivatives.jacobian(objective, problem, squares)
            else:
                terrain.gradient = derivatives.gradient(objective, problem)
            survey = Survey(terrain, Atlas(objective.dimension, local=request.local, ceiling=terrain.ceiling), (x, f))
            _search(survey, optimizer)

            def in_users_units(values: Floats) -> Floats:
                return values / objective.gate["gain"] + 0.0 if squares is None else squares.unscaled(-values)

            drawn = problem if squares is None else Problem(squares.plain, request.bounds, vectorized=True)
            return answer(survey, to_box, in_users_units, optimizer.name, drawn)


def _budget(problem: Problem, given: int | None) -> int:
    free = int(np.count_nonzero(problem.upper > problem.lower))
    budget = whole_number("budget", BUDGET_PER_COORDINATE * max(free, 1) if given is None else given)
    if not free:
        message = "The bounds fix every coordinate. They are (low, high) pairs, not a list of lows and one of highs."
        warnings.warn(message, stacklevel=5)
    return budget if free else 1


def _rescale(objective: Objective, spread: float) -> float:
    """Multiply the values by a power of two, so that the user's come back exactly. Returns that factor."""
    factor = 2.0 ** min(max(round(math.log2(_POSED_SPREAD) - math.log2(spread)), -900), 900)
    objective.gate["gain"] *= factor
    objective.gate["best_value"] *= factor
    return factor


def _search(survey: Survey, optimizer: Optimizer) -> None:
    """Any optimiser but the default goes first, and its solutions are the first starts."""
    objective = survey.objective
    if isinstance(optimizer, Surveyor) and type(optimizer).search is Surveyor.search:
        return optimizer.explore(survey)
    with objective.limited_to(_NAMED_SHARE * objective.remaining):
        found = checked_search(optimizer, objective, survey.terrain.rng)[0] if objective.remaining else survey.sample[0]
    found = found[: objective.remaining // 4]
    values = objective(found)
    for k in np.argsort(-values, kind="stable"):
        survey.enter(survey.ascend(found[k], 1e-4, float(values[k])))
    _search(survey, build_optimizer(find_optimizer(DEFAULT_ALGORITHM)))


@contextlib.contextmanager
def _progress_bar(budget: int, enabled: bool) -> Iterator[Callable[[int], None] | None]:
    if not enabled:
        yield None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = [*Progress.get_default_columns(), MofNCompleteColumn()]
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task("Evaluations", total=budget)
        yield lambda evaluations: bar.update(task, completed=evaluations)
        bar.update(task, completed=budget)
