"""What a user asks of `minimize` and its kin."""

import enum
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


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
    args: Any
    x0: Any
    constraints: Any
    integrality: Any
    periodic: Any
    budget: int | None
    seed: int | None
    algorithm: Any
    local: bool
    vectorized: bool
    progress: bool
    jac: Any
    workers: Any
    callback: Any
    time_limit: float | None

    @property
    def is_constrained(self) -> bool:
        return self.constraints is not None and not (
            isinstance(self.constraints, tuple | list) and not self.constraints
        )

    @property
    def is_parallel(self) -> bool:
        return self.workers is not None and not (isinstance(self.workers, numbers.Integral) and self.workers == 1)
