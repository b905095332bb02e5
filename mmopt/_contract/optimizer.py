"""The contract between mmopt and an optimiser."""

import abc
import contextlib
import inspect
import os
import random
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from mmopt._contract.box import as_rows, check_points
from mmopt._contract.objective import Objective, excess_of
from mmopt._contract.problem import Problem, function_of
from mmopt._contract.result import Result, shown_since
from mmopt._contract.settings import Setting
from mmopt._errors import ContractError, InputError, nearest_spelling, spell_checked, whole_number
from mmopt._runtime.compiling.jit import kernel
from mmopt._runtime.notes import note_overshoot
from mmopt._runtime.timing import measured
from mmopt._types import Floats, Ints, Rng

_NOT_SETTINGS = {"name", "revision"}


class Optimizer(abc.ABC):
    """A niching optimiser: its settings, and one method.

    >>> class RandomSearch(Optimizer):
    ...     keep: int = 100
    ...
    ...     def search(self, objective, rng):
    ...         x = rng.uniform(objective.lower, objective.upper, (objective.remaining, objective.dimension))
    ...         return x[objective(x).argsort()[-self.keep :]]
    >>> RandomSearch(keep=5)
    RandomSearch(keep=5)

    Public class attributes are the settings and their defaults; `mmopt.setting` adds checks to one.
    A dataclass, or an `__init__` that stores its arguments, works too.

    Args:
        **settings: Values for some of the settings, in place of their defaults.

    Attributes:
        name: The name in tables. The default is the name of the class.
        revision: A number to raise when you want a study to make new runs instead of using its stored ones.
    """

    name: ClassVar[str]
    revision: ClassVar[int] = 1

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = cls.__name__

    def __init__(self, **settings: Any) -> None:
        declared = declared_settings(type(self))
        for key, value in settings.items():
            if key not in declared:
                raise InputError(f"{self.name} has no setting {key!r}.{nearest_spelling(key, declared)}")
            setattr(self, key, value)
        for key in declared:
            if not hasattr(self, key) and type(self).__init__ is Optimizer.__init__:
                raise InputError(f"{self.name} needs a value for its setting {key!r}.")

    @abc.abstractmethod
    def search(self, objective: Objective, rng: Rng) -> ArrayLike | tuple[Floats, Ints]:
        """Look for the maxima of `objective`, within its budget, and return them as rows, shape (k, D).

        This is the one method that you write. Keep the state of the run in local variables, not in `self`.

        Args:
            objective: The function, with its bounds and its budget. Higher values are always better.
            rng: The NumPy generator from which to draw all random numbers.

        Returns:
            The solutions, one in each row. An optimiser with an archive may return a pair: the rows, and
            `objective.evaluations` at the time it reported each. Otherwise a solution counts as reported when
            `objective.show` first kept it, or at the end.
        """

    @property
    def settings(self) -> dict[str, Any]:
        """The settings by name."""
        names = [*declared_settings(type(self)), *filter(_is_setting_name, vars(self))]
        return {key: getattr(self, key) for key in names if hasattr(self, key)}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in self.settings.items())})"

    @spell_checked
    def run(
        self,
        problem: Problem,
        *,
        seed: int | None = None,
        budget: int | None = None,
        snapshots: Iterable[int] = (),
    ) -> Result:
        """Make one run. The same seed gives the same result, bit for bit on one machine and version.

        Args:
            problem: What to optimise.
            seed: A whole number; None draws a fresh one.
            budget: The evaluations allowed; the default is the problem's.
            snapshots: Evaluation counts at which a snapshot is wanted, besides the regular ones.

        Returns:
            The solutions, their values, and what the run spent.
        """
        if not isinstance(problem, Problem):
            raise InputError("run takes an mmopt.Problem: wrap a function as mmopt.Problem(function, bounds).")
        if budget is None and problem.budget is None:
            raise InputError(f"The problem {problem.name!r} has no budget. Pass budget=... evaluations.")
        objective = Objective(
            function_of(problem),
            problem.lower,
            problem.upper,
            whole_number("budget", problem.budget if budget is None else budget),
            gain=problem.sign,
            snapshots=[whole_number("A snapshot's evaluation count", count) for count in snapshots],
        )
        (x, reported_at), spent = measured(lambda: checked_search(self, objective, generator(seed)))
        if reported_at is None:
            reported_at = shown_since(x, objective.snapshots, objective.evaluations)
        f = function_of(problem)(x)
        usable = np.isfinite(f)
        if not usable.any():
            require_usable_value(objective)
        return Result(
            x=x[usable],
            f=f[usable],
            evaluations=objective.evaluations,
            reported_at=reported_at[usable],
            seconds=spent.wall,
            cpu_seconds=spent.processor,
            snapshots=objective.snapshots,
        )


def declared_settings(cls: type[Optimizer]) -> dict[str, Any]:
    """The settings that a class declares, each with its `Setting`, its default, or None if it has neither."""
    declared: dict[str, Any] = {}
    for base in reversed(cls.__mro__):
        if base not in Optimizer.__mro__:
            declared |= {key: None for key in inspect.get_annotations(base) if key not in declared}
            for key, value in vars(base).items():
                # Methods and properties are descriptors; a function can only be a setting if annotated.
                if isinstance(value, Setting) or key in declared or not hasattr(value, "__get__"):
                    declared[key] = value
    return {key: value for key, value in declared.items() if _is_setting_name(key)}


def generator(seed: int | None) -> Rng:
    return np.random.default_rng(None if seed is None else whole_number("seed", seed, at_least=0))


def checked_search(optimizer: Optimizer, objective: Objective, rng: Rng) -> tuple[Floats, Ints | None]:
    """The solutions of a search, and the evaluation count at which each was reported, if it says."""
    lower, upper = objective.lower.copy(), objective.upper.copy()  # Before the optimiser can alter them.
    built_in = str(type(optimizer).__module__).startswith("mmopt.")
    with contextlib.nullcontext() if built_in else _seeded_global_generators(rng):
        answer: Any = optimizer.search(objective, rng)
    if excess := excess_of(objective):
        note_overshoot(optimizer.name, excess, objective.budget)
    has_counts = isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]) == 2
    solutions, counts = answer if has_counts else (answer, None)
    try:
        x, _ = as_rows(solutions, objective.dimension, ContractError)
        check_points(x, lower, upper, ContractError)
    except ContractError as error:
        raise ContractError(
            f"{optimizer.name}.search{_definition_of(optimizer)} must return its solutions as rows. {error}"
        ) from None
    if counts is None:
        return x.copy(), None
    counts = np.asarray(counts)
    valid = counts.shape == (len(x),) and (counts.dtype.kind in "iu" or not len(x))
    if not valid or ((counts < 0) | (counts > objective.evaluations)).any():
        raise ContractError(
            f"{optimizer.name}.search returned a pair. Its second part must be an integer for each solution, "
            f"from 0 to the {objective.evaluations} evaluations spent. Return the rows alone, without values."
        )
    return x.copy(), counts.astype(np.int64)


def _definition_of(optimizer: Optimizer) -> str:
    """Where the user defined `search`. It has returned by now, so no traceback leads there."""
    code = getattr(optimizer.search, "__code__", None)
    if code is None or str(optimizer.search.__module__).startswith("mmopt."):
        return ""
    return f" ({os.path.basename(code.co_filename)}, line {code.co_firstlineno})"


def require_usable_value(objective: Objective) -> None:
    if objective.evaluations and objective.best_value == -np.inf:
        raise InputError(
            f"No value was usable: the function gave NaN or infinity at all {objective.evaluations} points "
            "tried. Check the function and its bounds."
        )


def _is_setting_name(key: str) -> bool:
    return not key.startswith("_") and key not in _NOT_SETTINGS


@contextlib.contextmanager
def _seeded_global_generators(rng: Rng) -> Iterator[None]:
    """Make runs repeatable and independent even for a plug-in that ignores `rng`."""
    for_numpy, for_python, for_numba = rng.spawn(1)[0].integers(2**32, size=(3, 4))
    numpy_state, python_state = np.random.get_state(), random.getstate()
    np.random.seed(for_numpy)
    random.seed(for_python.tobytes())
    _seed_numba(int(for_numba[0]))
    try:
        yield
    finally:
        np.random.set_state(numpy_state)
        random.setstate(python_state)


@kernel
def _seed_numba(seed: int) -> None:
    np.random.seed(seed)
    random.seed(seed + 1)
