"""The contract suite, which every built-in optimiser passes and `mmopt check` runs on yours.

In your own tests: `assert not mmopt.testing.check_optimizer(MyOptimizer())`.
"""

import copy
import traceback
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mmopt._adapters.authors import AuthorsProgram
from mmopt._adapters.command import CommandProgram
from mmopt._adapters.matlab.program import MatlabFunction
from mmopt._adapters.plain.adapter import PlainFunction
from mmopt._contract.optimizer import Optimizer
from mmopt._contract.problem import Problem
from mmopt._contract.program import ExternalProgram
from mmopt._contract.result import Result
from mmopt._errors import ContractError, InputError
from mmopt._registry import build_optimizer, find_optimizer
from mmopt._runtime.notes import collected_facts, collected_notes
from mmopt._types import Floats

__all__ = ["check_optimizer"]

_SQUARE = [(-2.0, 3.0)] * 2
# On the square, the values of `_waves` run from -2 to 2, and about one random point in five is below this.
_POOR_VALUE = -1.0
_SMALLEST_SUITE_BUDGET = 50_000
_HANG_LIMIT = 30.0  # The checks' runs are short, and their user is waiting.
# An author's program may know the suite's boxes by their numbers, so it is checked on two of those.
# The best value and the number of optima are those of `_waves`, for a program that knows them.
_SUITE_BOXES = {
    1: {"name": "cec2013-2", "bounds": [(0, 1)], "best": 1, "n_optima": 1, "radius": 0.01},
    2: {"name": "cec2013-4", "bounds": [(-6, 6)] * 2, "best": 2, "n_optima": 25, "radius": 0.01},
}


class Outcome(NamedTuple):
    """The outcome of one check. `failure` is empty if it passed."""

    name: str
    description: str
    failure: str


class _CheckError(Exception):
    """A failed check, in words."""


def check_optimizer(
    optimizer: Optimizer | type[Optimizer] | Callable[..., Any] | str | Mapping[str, Any],
) -> dict[str, str]:
    """Check that an optimiser keeps the contract, as `mmopt check` does.

    >>> check_optimizer("r2pso")
    {}

    Args:
        optimizer: A class or object, a plain function, a built-in name, "file.py:name", "mine.m", or a study's
            entry for an external program, such as `{"command": ["./rival"]}`.

    Returns:
        An explanation for each check that failed, under the name of the check. It is empty if all passed.
    """
    with collected_notes():
        outcomes = list(run_checks(build_optimizer(find_optimizer(optimizer))))
    return {outcome.name: outcome.failure for outcome in outcomes if outcome.failure}


def run_checks(optimizer: Optimizer) -> Iterator[Outcome]:
    """Make the checks that apply to the optimiser, one by one."""
    if isinstance(optimizer, ExternalProgram):
        optimizer = optimizer.configured({} if "hang_limit" in vars(optimizer) else {"hang_limit": _HANG_LIMIT})
    checks = _AUTHORS_PROGRAM_CHECKS if isinstance(optimizer, AuthorsProgram) else CHECKS
    for name, check in checks.items():
        try:
            check(copy.deepcopy(optimizer))
        except _CheckError as failure:
            yield Outcome(name, str(check.__doc__), str(failure))
            if name == "shapes" and isinstance(optimizer, ExternalProgram):
                return  # A program that crashes or hangs in a plain run would do so in every further check.
        else:
            yield Outcome(name, str(check.__doc__), "")


def direction_rule(optimizer: Optimizer | type[Optimizer]) -> str:
    """A sentence that says in which direction this kind of optimiser must search."""
    cls = optimizer if isinstance(optimizer, type) else type(optimizer)
    if issubclass(cls, PlainFunction | MatlabFunction):
        return "A plain function must minimise f."
    if issubclass(cls, CommandProgram):
        return "A command must minimise the values that it reads."
    if issubclass(cls, AuthorsProgram):
        return "Higher values of niching_func and of CEC2013's evaluate are better."
    return "In a class, higher values of objective(x) are always better, even on a problem that is minimised."


def _waves(x: Floats) -> Floats:
    return np.cos(3 * x).sum(axis=1)


def _run(
    optimizer: Optimizer,
    situation: str,
    function: Callable[[Floats], Floats] = _waves,
    bounds: Any = _SQUARE,
    budget: int = 3000,
    seed: int = 1,
) -> Result:
    box: Any = _SUITE_BOXES[len(bounds)] if isinstance(optimizer, AuthorsProgram) else {"bounds": bounds}
    problem = Problem(function, **box, maximize=True, vectorized=True)
    try:
        result = optimizer.run(problem, budget=budget, seed=seed)
    except (ContractError, InputError) as error:
        own = _own_frames(optimizer, error)
        place = f", at {_place(own[-1])}" if own else ""
        raise _CheckError(f"{situation}{place}: {error}") from None
    except Exception as error:
        place = _place((_own_frames(optimizer, error) or traceback.extract_tb(error.__traceback__))[-1])
        raise _CheckError(f"{situation}: it raised {type(error).__name__} at {place}: {error}") from None
    if not len(result.x):
        raise _CheckError(f"{situation}: it returned no solution with a usable value. Return its best points.")
    return result


def _own_frames(optimizer: Optimizer, error: Exception) -> list[traceback.FrameSummary]:
    if isinstance(optimizer, ExternalProgram):
        return []
    return [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == _file_of(optimizer)]


def _place(frame: traceback.FrameSummary) -> str:
    place = f"{Path(frame.filename).name}, line {frame.lineno}"
    return f"{place} (`{frame.line}`)" if frame.line else place


def _file_of(optimizer: Optimizer) -> str | None:
    if isinstance(optimizer, PlainFunction):
        return optimizer.file()
    return getattr(getattr(optimizer.search, "__code__", None), "co_filename", None)


def _shapes(optimizer: Optimizer) -> None:
    """returns rows of shape (k, D) in 1, 2 and 7 dimensions"""
    for d in (2, 1, 7):
        _run(optimizer, f"In {d}-D", bounds=[(-2, 3)] * d)


def _suite_shapes(optimizer: Optimizer) -> None:
    """runs on the boxes of CEC 2013's problems 4 and 2, and gives its solutions"""
    for d in (2, 1):
        _run(optimizer, f"In {d}-D", bounds=[(-2, 3)] * d)


def _direction(optimizer: Optimizer) -> None:
    """searches in the right direction"""
    # One run could end at a poor point by chance, so the fault must show with every seed.
    if not all(_prefers_poor_points(optimizer, seed) for seed in (1, 2, 3)):
        return
    if isinstance(optimizer, PlainFunction):
        raise _CheckError("It looks for the highest points of f. A plain function must minimise f.")
    if isinstance(optimizer, ExternalProgram):
        raise _CheckError(f"It looks for the worst points. {direction_rule(optimizer)}")
    raise _CheckError(
        "It looks for the lowest values of the objective, but higher values are always better, even on a problem "
        "that is minimised. Reverse its comparisons, or let it minimise -objective(x)."
    )


def _prefers_poor_points(optimizer: Optimizer, seed: int) -> bool:
    """Whether it returns poor points, or spends the second half of its search on them."""
    seen: list[Floats] = []

    def recorded(x: Floats) -> Floats:
        seen.append(_waves(x))
        return seen[-1]

    result = _run(optimizer, f"With seed {seed}", recorded, seed=seed)
    late = np.concatenate(seen)[result.evaluations // 2 : result.evaluations]
    return bool(np.median(result.f) < _POOR_VALUE or (len(late) > 0 and np.median(late) < _POOR_VALUE))


def _budget(optimizer: Optimizer) -> None:
    """keeps to budgets of 1, 5, 101 and 1,050, and still answers"""
    for budget in (1050, 101, 5, 1):
        _run(optimizer, f"With a budget of {budget}", budget=budget)
    if isinstance(optimizer, PlainFunction | MatlabFunction):
        _require_finishing(optimizer)


def _require_finishing(optimizer: Optimizer) -> None:
    for budget in (3000, _SMALLEST_SUITE_BUDGET):
        with collected_facts() as facts:
            _run(optimizer, f"With a budget of {budget:,}", budget=budget)
        if not facts.get("stopped"):
            return
    raise _CheckError(
        f"With a budget of {budget:,}, its only call was stopped, so a run keeps just its best point. Let it take the "
        "argument budget, and return when that is spent. It may finish its last generation."
    )


def _bounds(optimizer: Optimizer) -> None:
    """stays in the box, even a lopsided one or one with a fixed coordinate"""
    _run(optimizer, "With the optimum in a corner", lambda x: x.sum(axis=1))
    _run(optimizer, "On a lopsided box", bounds=[(1000, 1000.001), (-5e4, -1e4)])
    _run(optimizer, "With one coordinate's bounds equal", bounds=[(-2, 3), (0.1, 0.1), (-2, 3)])


def _seeding(optimizer: Optimizer) -> None:
    """repeats with the same seed, differs with another, and keeps no state"""
    tried: list[Floats] = []

    def recorded(x: Floats) -> Floats:
        tried.append(x)
        return _waves(x)

    def points(subject: Optimizer, seed: int) -> Floats:
        tried.clear()
        result = _run(subject, f"With seed {seed}", recorded, seed=seed)
        return np.vstack([*tried, result.x])

    plain = isinstance(optimizer, PlainFunction | ExternalProgram)
    remedy = "Give `seed` to everything that draws random numbers." if plain else "Draw from `rng`."
    fresh = copy.deepcopy(optimizer)
    first = points(optimizer, 1)
    if not np.array_equal(first, points(fresh, 1)):
        advice = "Keep nothing from call to call." if plain else "Never use a generator of its own."
        raise _CheckError(f"Two runs with one seed differed. {remedy} {advice}")
    if not np.array_equal(first, points(optimizer, 1)):
        raise _CheckError("A second run of one object differed from the first. Keep a run's state out of `self`.")
    if np.array_equal(first, points(optimizer, 2)):
        raise _CheckError(f"Seeds 1 and 2 gave the same points, so its runs are not independent. {remedy}")


def _nan(optimizer: Optimizer) -> None:
    """copes with NaN and infinite values, which it sees as the worst"""
    for value in (np.nan, np.inf):

        def half_unusable(x: Floats, value: float = value) -> Floats:
            return np.where(x[:, 0] < 0.5, value, _waves(x))

        seen = "f gives as inf" if isinstance(optimizer, PlainFunction) else "the objective gives as -inf"
        if isinstance(optimizer, ExternalProgram):
            seen = "f gives as Inf" if isinstance(optimizer, MatlabFunction) else "it reads as 1e+100"
        _run(optimizer, f"With {value} on half the box, which {seen}", half_unusable)


def _constant(optimizer: Optimizer) -> None:
    """ends on a constant function"""
    _run(optimizer, "On a constant function", lambda x: np.ones(len(x)))


def _errors(optimizer: Optimizer) -> None:
    """lets the function's own exception through"""
    planted = RuntimeError("the function failed")
    calls = []

    def failing_once(x: Floats) -> Floats:
        calls.append(len(x))
        if len(calls) == 1:
            raise planted
        return _waves(x)

    try:
        optimizer.run(Problem(failing_once, _SQUARE, vectorized=True), budget=3000, seed=1)
    except Exception:
        return
    if calls:
        raise _CheckError("The function raised an exception and the run went on. Do not catch its errors.")


CHECKS: dict[str, Callable[[Optimizer], None]] = {
    "shapes": _shapes,
    "direction": _direction,
    "budget": _budget,
    "bounds": _bounds,
    "seeding": _seeding,
    "NaN": _nan,
    "constant": _constant,
    "errors": _errors,
}
# A published program is run as it is, on the suite that it was written for, so the other checks do not concern it.
_AUTHORS_PROGRAM_CHECKS = {"shapes": _suite_shapes, "direction": _direction, "seeding": _seeding}
