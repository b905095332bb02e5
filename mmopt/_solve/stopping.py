"""Ending a search early: by `time_limit`, by `callback`, or by an exception, which then carries the result."""

import contextlib
import inspect
import math
import numbers
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mmopt._errors import InputError
from mmopt._solve.optima import Optima
from mmopt._types import Floats

BUDGET_IS_SPENT = "The budget was spent."
CALLBACK_ENDED_IT = "The callback ended it."
INTERRUPTED = "It was interrupted."


class Stop(BaseException):
    """Unwinds a search, through compiled code too. A plug-in's `except Exception` does not catch it."""


class TimeIsUp(Stop):
    def __init__(self) -> None:
        super().__init__("The time limit ended it.")


class Clock:
    """The time that is left. It also counts, because the time limit never stops the first evaluation.

    Attributes:
        evaluations: The points that the user's function has been given, in this process and in workers.
    """

    def __init__(self, time_limit: Any) -> None:
        if time_limit is not None and (
            isinstance(time_limit, bool) or not isinstance(time_limit, numbers.Real) or not float(time_limit) > 0
        ):
            raise InputError(f"time_limit must be a number of seconds above 0, not {time_limit!r}.")
        self.deadline = math.inf if time_limit is None else time.monotonic() + float(time_limit)
        self.evaluations, self._end_of_share = 0, math.inf
        self.is_sampling = False  # The first sample is cut short but not dropped, so that there is a best point.

    def count(self, points: int) -> None:
        self.evaluations += points

    def is_up(self) -> bool:
        return time.monotonic() > self.deadline

    def lift_limit(self) -> None:
        self.deadline = math.inf

    def check(self) -> None:
        """Stop the search if its time is up."""
        if time.monotonic() > min(self.deadline, self._end_of_share) and not self.is_sampling:
            raise TimeIsUp

    @contextlib.contextmanager
    def sampling(self) -> Iterator[None]:
        self.is_sampling = True
        try:
            yield
        finally:
            self.is_sampling = False

    @contextlib.contextmanager
    def limited_to(self, share: float) -> Iterator[None]:
        """The block ends quietly once it has had this share of the time that is left."""
        now = time.monotonic()
        self._end_of_share = now + share * (self.deadline - now)
        try:
            with contextlib.suppress(TimeIsUp):
                yield
        finally:
            self._end_of_share = math.inf

    def watching(self, function: Callable[[Floats], Any], vectorized: bool) -> Callable[[Floats], Any]:
        """`function`, counted, and not called once the time is up."""

        def watched(x: Floats) -> Any:
            self.check()
            if self.is_sampling and self.evaluations and self.is_up():
                return np.full(len(x), np.nan) if vectorized else math.nan
            self.count(len(x) if vectorized else 1)
            return function(x)

        return watched


def reporter(callback: Any, so_far: Callable[[], Optima]) -> Callable[[], None]:
    """A function that shows the result to `callback`, and stops the search if that asks it to, as in SciPy."""
    if callback is None:
        return lambda: None
    if not callable(callback):
        raise InputError(f"callback must be a function of the result so far, not {callback!r:.80}.")
    by_name = False
    with contextlib.suppress(TypeError, ValueError):  # Some built-in functions have no signature.
        by_name = set(inspect.signature(callback).parameters) == {"intermediate_result"}

    def report() -> None:
        try:
            enough = callback(intermediate_result=so_far()) if by_name else callback(so_far())
        except StopIteration:
            enough = True
        if enough:
            raise Stop(CALLBACK_ENDED_IT)

    return report


def attach(found: Optima, error: BaseException) -> None:
    """Give an exception the result so far. Its note shows the rows, so even a script that dies has printed them."""
    with contextlib.suppress(AttributeError):  # A frozen exception takes no attribute.
        error.optima = found  # type: ignore[attr-defined]
        if len(found):
            error.add_note(
                f"So far: {found!r}\nThis result is the exception's .optima: catch it, or at a prompt use "
                "sys.last_value.optima. Pass it as x0 to go on."
            )
