"""Checked, documented settings of an optimiser."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mmopt._errors import InputError, nearest_spelling, whole_number


@dataclass(frozen=True)
class Range:
    """The values that tuning may try: the `choices`, if there are any, or else the numbers from `low` to `high`."""

    low: float = 0
    high: float = 0
    log: bool = False
    choices: tuple[Any, ...] = ()

    @classmethod
    def of(cls, given: Any) -> "Range":
        """From `(low, high)`, `(low, high, "log")` or a list of choices."""
        values = (
            [v.item() if isinstance(v, np.generic) else v for v in given] if isinstance(given, list | tuple) else []
        )
        is_interval = isinstance(given, tuple) and any(type(value) in (int, float) for value in values)
        if values and not is_interval and all(isinstance(value, int | float | str) for value in values):
            return cls(choices=tuple(dict.fromkeys(values)))
        has_ends = len(values) > 1 and all(type(end) in (int, float) and math.isfinite(end) for end in values[:2])
        if not has_ends or values[2:] not in ([], ["log"]):
            raise InputError(f'A range is (low, high), (low, high, "log") or a list of choices, not {given!r}.')
        low, high, log = values[0], values[1], len(values) == 3
        if low >= high:
            raise InputError(f"A range must go from a lower number to a higher one, not from {low} to {high}.")
        if log and low <= 0:
            raise InputError(f"A logarithmic range must start above 0, not at {low}.")
        return cls(low, high, log)

    def __str__(self) -> str:
        """As `mmopt tune --range` takes it."""
        if self.choices:
            return ",".join(map(str, self.choices))
        return f"{self.low}..{self.high}{':log' if self.log else ''}"


@dataclass
class Setting:
    """A class attribute that checks each value assigned to it."""

    default: Any
    doc: str
    kind: type
    at_least: float
    at_most: float
    choices: Sequence[str] | None
    name: str = ""
    # The keys of stored runs cover an instance's attributes, so only a setting that has a range gets this one.
    tune: Range | None = field(default=None, init=False)

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: object, owner: type) -> Any:
        return self.default if instance is None else vars(instance).get(self.name, self.default)

    def __set__(self, instance: object, value: Any) -> None:
        optional = value is None and self.default is None
        label = f"{type(instance).__name__}'s setting {self.name!r}"
        vars(instance)[self.name] = None if optional else self._checked(label, value)

    def _checked(self, label: str, value: Any) -> Any:
        if self.choices is not None:
            if not isinstance(value, str) or value not in self.choices:
                raise InputError(f"{label} cannot be {value!r}.{nearest_spelling(value, self.choices)}")
            return value
        if self.kind is bool and not isinstance(value, bool | np.bool_):
            raise InputError(f"{label} must be true or false, not {value!r}.")
        if self.kind is int:
            value = whole_number(label, value, self.at_least)
        elif self.kind is not float:
            return value
        elif isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise InputError(f"{label} must be a finite number, not {value!r}.")
        if value < self.at_least:
            raise InputError(f"{label} must be at least {self.at_least}, not {value}.")
        if value > self.at_most:
            raise InputError(f"{label} must be at most {self.at_most}, not {value}.")
        return self.kind(value)


def setting(
    default: Any,
    doc: str = "",
    *,
    at_least: float = -math.inf,
    at_most: float = math.inf,
    choices: Sequence[str] | None = None,
    tune: Sequence[Any] | bool | None = None,
) -> Any:
    """Declare a setting of an optimiser, whose values are checked when they are given.

    >>> import mmopt
    >>> class Swarm(mmopt.Optimizer):
    ...     population: int = mmopt.setting(100, "Number of particles.", at_least=2)

    Args:
        default: The default value. Other values must be of the same type. None stands for an optional whole number.
        doc: A sentence about the setting, which `mmopt list NAME` prints.
        at_least: The smallest value allowed.
        at_most: The largest value allowed.
        choices: The values allowed, for a setting that is text.
        tune: The values that `mmopt tune` tries: `(low, high)`, `(low, high, "log")` or a list. True stands for all
            the choices.

    Returns:
        The object to assign to the class attribute.
    """
    declared = Setting(default, doc, int if default is None else type(default), at_least, at_most, choices)
    if tune is True:
        tune = [False, True] if declared.kind is bool else choices or tune
    if tune is not None and tune is not False:
        declared.tune = Range.of(tune)
    return declared
