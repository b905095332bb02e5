"""Checked, documented settings of an optimiser."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmopt._errors import InputError, nearest_spelling, whole_number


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

    Returns:
        The object to assign to the class attribute.
    """
    return Setting(default, doc, int if default is None else type(default), at_least, at_most, choices)
