"""What a user asks of `minimize` and its kin."""

import enum
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmopt._contract.box import parse_bounds
from mmopt._contract.space import Space
from mmopt._errors import InputError
from mmopt._types import Bools


class Goal(enum.Enum):
    MINIMA = enum.auto()
    MAXIMA = enum.auto()
    ROOTS = enum.auto()
    FITS = enum.auto()


@dataclass(frozen=True)
class Request:
    """The arguments of `minimize`, once `api.py` has brought them into one form. `bounds` has shape (D, 2)."""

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
    log: Any
    rtol: float | None
    atol: float | None
    names: tuple[str, ...]
    repeated_calls: Callable[[], int] = lambda: 0  # See `OneUnknown`.

    @property
    def is_constrained(self) -> bool:
        return self.constraints is not None and not (
            isinstance(self.constraints, tuple | list) and not self.constraints
        )

    @property
    def is_parallel(self) -> bool:
        return self.workers is not None and not (isinstance(self.workers, numbers.Integral) and self.workers == 1)


def space_of(request: Request) -> Space:
    """The space that the bounds and the flags of the coordinates describe."""
    lower, upper = parse_bounds(request.bounds)
    integer = parse_flags("integrality", request.integrality, len(lower))
    return Space(lower, upper, integer, parse_flags("periodic", request.periodic, len(lower)))


def parse_flags(name: str, given: Any, count: int) -> Bools:
    """A flag for each coordinate, from a flag for each or one for all."""
    try:
        flags = np.broadcast_to(False if given is None else given, count)
        if flags.dtype.kind in "biuf" and ((flags == 0) | (flags == 1)).all():
            return flags.astype(bool)
    except ValueError:
        pass
    raise InputError(
        f"{name} must be True or False for each of the {count} coordinates, or one flag for all, not {given!r:.80}."
    )
