"""A plain function `(f, lower, upper, seed)` as an optimiser."""

import functools
import inspect
import itertools
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from mmopt._adapters.plain.answers import MERGE_WITHIN, merge_setting
from mmopt._adapters.plain.restarts import restarted
from mmopt._contract.objective import Objective
from mmopt._contract.optimizer import Optimizer
from mmopt._errors import InputError, nearest_spelling
from mmopt._types import Floats, Ints, Rng

FORM = "(f, lower, upper, seed)"
# Part of every function's key. Raise it, and Multistart's revision, when a change in this folder alters results.
_REVISION = 1
_REVISION_WITH_BUDGET = 2  # For a function that takes `budget`, and so may finish after it.
# What mmopt passes to a parameter of each of these names.
_GIVEN = {"seed": "seed", "random_state": "seed", "rng": "generator", "budget": "budget"}
_Parameter = inspect.Parameter


class PlainFunction(Optimizer):
    """The base of the classes that `optimizer_class` makes, one for each function.

    The function's further keyword arguments are its settings. They are not attributes, so any name will do.
    """

    merge_within: float = merge_setting()
    _function: ClassVar[Callable[..., Any]]

    def __init__(self, /, **settings: Any) -> None:
        # Each run gets a deep copy of the instance, and so a callable object starts from the same state.
        # Stored keys cover the names of these two attributes.
        self._callable = self._function
        self._chosen = {}
        for key, value in settings.items():
            self.check_setting(key)
            if key == "merge_within":
                self.merge_within = value
            else:
                self._chosen[key] = value
        for key, value in self.settings.items():
            if value is _Parameter.empty:
                raise InputError(f"{self.name} needs a value for its argument {key!r}. Give it a default or a setting.")

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        """The function's settings and their defaults."""
        return _Arguments(cls._function).defaults | {"merge_within": MERGE_WITHIN}

    @classmethod
    def bound(cls) -> set[str]:
        """The settings that `functools.partial` has given."""
        return set(cls._function.keywords) if isinstance(cls._function, functools.partial) else set()

    @classmethod
    def check_setting(cls, key: str) -> None:
        """Raise InputError unless the function has this setting."""
        arguments = _Arguments(cls._function)
        if key in arguments.given:
            raise InputError(_given_by_mmopt(cls.name, key))
        if key not in cls.defaults() and not arguments.takes_any_keyword:
            raise InputError(f"{cls.name} has no setting {key!r}.{nearest_spelling(key, cls.defaults())}")

    @classmethod
    def file(cls) -> str | None:
        """The file that holds the function's code, if there is one."""
        innermost = inspect.unwrap(_without_partial(cls._function))
        code = getattr(innermost, "__code__", None) or getattr(type(innermost).__call__, "__code__", None)
        return code and code.co_filename

    @property
    def settings(self) -> dict[str, Any]:
        return self.defaults() | self._chosen | {"merge_within": self.merge_within}

    def search(self, objective: Objective, rng: Rng) -> tuple[Floats, Ints]:
        arguments = _Arguments(self._callable)

        def minimise(f: Any, lower: Floats, upper: Floats, seed: int, budget: int) -> Any:
            values = {"seed": seed, "budget": budget}
            given: dict[str, Any] = {}
            for key, what in arguments.given.items():
                given[key] = np.random.default_rng(seed) if what == "generator" else values[what]
            in_order = [given.pop(key) for key in arguments.by_position]
            return self._callable(f, lower, upper, *in_order, **given, **self._chosen)

        return restarted(minimise, self.name, objective, rng, self.merge_within, "budget" in arguments.given.values())


def optimizer_class(function: Callable[..., Any], name: str | None = None) -> type[PlainFunction]:
    """A class that counts as written in the function's module, so that its key follows the function's code."""
    innermost = _without_partial(function)
    own_names = [getattr(function, "name", None), name, getattr(innermost, "__name__", None), type(innermost).__name__]
    name = next(text for text in own_names if isinstance(text, str)).strip("<>")
    members = {
        "__module__": getattr(innermost, "__module__", None),
        "__doc__": inspect.getdoc(innermost),
        "revision": getattr(function, "revision", getattr(innermost, "revision", 1)),
        "_adapter_revision": _REVISION,
        "_function": staticmethod(function),
    }
    cls: Any = type(name, (PlainFunction,), members)
    try:
        given = _Arguments(function).given
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} is not an optimiser: {error}. Write a function {FORM} that minimises f and returns one "
            "point or rows, or a subclass of mmopt.Optimizer."
        ) from None
    clashes = cls.bound() & set(given)
    if clashes:
        raise InputError(_given_by_mmopt(name, min(clashes)))
    if "budget" in given.values():
        cls._adapter_revision = _REVISION_WITH_BUDGET
    return cls


class _Arguments:
    """What a function takes after f, lower and upper.

    Attributes:
        given: For each argument that mmopt passes, whether it is the "seed", a "generator" or the "budget".
        by_position: Those of them that are passed by position, in order.
        defaults: The other arguments, which are its settings, and their defaults.
        takes_any_keyword: Whether it has a `**keywords` parameter.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        signature = inspect.signature(function)
        parameters = list(signature.parameters.values())
        positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
        kinds = {p.kind for p in parameters}
        first_three = {p.name for p in positional[:3]}
        if inspect.iscoroutinefunction(function):
            raise TypeError("it is asynchronous")
        takes_too_few = len(first_three) < 3 and _Parameter.VAR_POSITIONAL not in kinds
        # These names show another form, such as SciPy's (f, bounds, seed).
        if takes_too_few or first_three & {*_GIVEN, "bounds", "x0"}:
            raise TypeError(f"it takes ({', '.join(signature.parameters):.80})")
        further = positional[3:] + [p for p in parameters if p.kind is p.KEYWORD_ONLY]
        self.given = {p.name: _GIVEN[p.name] for p in further if p.name in _GIVEN}
        order = [p.name for p in positional[3:]]
        if not {"seed", "generator"} & set(self.given.values()):  # Then the fourth is the seed, whatever its name.
            if order and order[0] not in self.given and positional[3].default is _Parameter.empty:
                self.given[order[0]] = "seed"
            elif not order and _Parameter.VAR_POSITIONAL in kinds:
                self.given["seed"], order = "seed", ["seed"]
        self.by_position = list(itertools.takewhile(self.given.__contains__, order))
        self.defaults = {p.name: p.default for p in further if p.name not in self.given}
        self.takes_any_keyword = _Parameter.VAR_KEYWORD in kinds


def _without_partial(function: Callable[..., Any]) -> Callable[..., Any]:
    return _without_partial(function.func) if isinstance(function, functools.partial) else function


def _given_by_mmopt(name: str, key: str) -> str:
    return (
        f"mmopt gives {name} its argument {key!r} at each call, so it cannot be a setting. Leave it out or rename it."
    )
