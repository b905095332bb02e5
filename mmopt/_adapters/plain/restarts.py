"""Calling a minimiser again and again until the budget is spent, and pooling its answers.

The minimiser is usually another library's, so nothing is asked of it: it may overshoot the budget, leave the box,
swallow exceptions, evaluate from several threads, or be C code that no exception can stop.
"""

import math
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from multiprocessing.dummy import DummyProcess
from types import FrameType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmopt._adapters.plain.answers import Answers
from mmopt._adapters.plain.point_log import KnownValues, PointLog
from mmopt._contract.box import as_rows
from mmopt._contract.objective import Objective, as_array
from mmopt._errors import ContractError
from mmopt._runtime.notes import POOR_VALUE, fact, is_called_from_ctypes, note, note_overshoot
from mmopt._types import Floats, Ints, Rng

# (f, lower, upper, seed, evaluations left) -> a point, rows, a result object, or an iterator of those.
Minimiser = Callable[[Callable[[ArrayLike], Any], Floats, Floats, int, int], Any]

_MOST_IDLE_CALLS = 100  # So many calls in a row without an evaluation end the run.
_FLOAT64, _NDARRAY = np.dtype(np.float64), np.ndarray  # Every call needs these, and a look-up in `np` takes time.
_LEAST_EXCESS = 20_000
_MOST_IGNORED_STOPS = 1000  # A minimiser that has swallowed so many stops is ended by force.


class CallEnded(BaseException):
    """Raised by `f` once the budget is spent. Like KeyboardInterrupt, it passes `except Exception`."""


class _CallEndedInPool(CallEnded, Exception):
    """`multiprocessing.pool.ThreadPool` hands on only an Exception. After any other it waits for ever."""


def excess_allowed(budget: int) -> int:
    """How far a function that is told its budget may pass it, before it is stopped."""
    return max(2 * budget, _LEAST_EXCESS)


def restarted(
    minimise: Minimiser, name: str, objective: Objective, rng: Rng, within: float, may_finish: bool = False
) -> tuple[Floats, Ints]:
    """The pooled answers of as many calls as the budget allows, and the evaluation count at which each came.

    With `may_finish`, the first call may go on after the budget. A restart is stopped there, and its best point counts.
    """
    answers = Answers(objective, within)
    idle = 0
    if (objective.lower == objective.upper).all():
        answers.add(objective.lower, -float(objective(objective.lower)))
        return answers.with_counts()
    start, is_first = objective.evaluations, True
    while objective.remaining and idle < _MOST_IDLE_CALLS:
        before = objective.evaluations
        # Some libraries take a seed of 0 to mean the clock, and some keep it in a C int.
        seed = int(rng.integers(1, 2**31 - 1))
        call = _Call(name, objective, answers, excess_allowed(objective.remaining) if may_finish and is_first else 0)
        call.make(minimise, seed)
        if is_first and call.lost_its_answer:
            fact("stopped", True)
        is_first = False
        idle = idle + 1 if objective.evaluations == before else 0
    if idle and objective.evaluations == start:
        raise ContractError(
            f"{name} returned without ever calling f, with {objective.remaining} evaluations left. "
            "It must evaluate through f, in this process, however small the budget."
        )
    return answers.with_counts()


class _Call:
    """One call of the minimiser, and the `f` that it is given. Values are to be minimised, and +inf if unusable."""

    def __init__(self, name: str, objective: Objective, answers: Answers, most_excess: int) -> None:
        self.__name__ = "f"
        self._name, self._objective, self._answers = name, objective, answers
        self._free = objective.lower < objective.upper  # Many libraries refuse equal bounds, so they see no others.
        self._lower, self._upper = objective.lower[self._free], objective.upper[self._free]
        self._values = KnownValues()
        self._best = np.empty((0, objective.dimension))
        self._best_value = math.inf
        self._start = objective.evaluations
        self._stops = 0  # How often f was called when the call should have ended.
        self._answered, self._ended = False, False
        self._from_ctypes: bool | None = None  # It is found out when it first matters.
        self._excess, self._most_excess = 0, most_excess
        self._refused: set[int] = set()  # The hashes of the new points that were sent past the budget.
        self._returned = self._discarded = 0
        self._error: BaseException | None = None
        self._lock = threading.Lock()
        self._process = os.getpid()
        self._thread = threading.get_ident()
        self._log = PointLog(objective)
        self._evaluate_and_log, self._log_address = self._log.evaluate, self._log.address

    @property
    def lost_its_answer(self) -> bool:
        return self._stops > 0 and not self._answered

    def make(self, minimise: Minimiser, seed: int) -> None:
        """Call the minimiser, and add what it returns to the answers."""
        tracer, answer = sys.gettrace(), None
        try:
            answer = minimise(self, self._lower.copy(), self._upper.copy(), seed, self._objective.remaining)
            for part in answer if isinstance(answer, Iterator) else [answer]:
                with self._lock:
                    self._empty_log()
                    self._add_answer(part)
        except CallEnded:
            pass
        except (Exception, BaseExceptionGroup) as error:
            # After a stop it is a library's wrapper around ours. After the budget, the poor values may be the cause.
            if not self._stops and not self._error and not self._excess:
                raise
            if not self._stops and not self._error:
                note("error", f"{self._name} raised {error!r:.300} after its budget, so only its best point counts.")
            self._stops += 1
        finally:
            with self._lock:
                self._empty_log()
                self._ended = True
            if self._stops > _MOST_IGNORED_STOPS:
                sys.settrace(tracer)
        if self._error:
            raise self._error
        if self._excess:
            note_overshoot(self._name, self._excess, self._objective.budget, self._returned, self._discarded)
        is_cut_short = self._stops or self._excess > self._most_excess  # The second holds only for C code.
        if len(self._best) and (is_cut_short or not self._answered):
            self._answers.add(self._best[0], self._best_value)
            if answer is None and not self._stops and not self._excess:
                warnings.warn(f"{self._name} returned None, so only each call's best point counts.", stacklevel=1)
        self._answers.show()

    def __call__(self, x: ArrayLike) -> Any:
        point = x if type(x) is _NDARRAY else as_array(x)
        if point.dtype is not _FLOAT64 or point.ndim != 1:
            return self._call_with_lock(x)
        # Most calls bring one point inside the box, and go the short way.
        try:
            value = self._evaluate_and_log(self._log_address, point, False)
        except BaseException as error:
            self._fail(error)
            if self._is_from_ctypes():
                return POOR_VALUE
            raise
        return value if value == value else self._call_with_lock(x)  # NaN means that nothing was evaluated.

    def _call_with_lock(self, x: ArrayLike) -> Any:
        point = as_array(x)
        if os.getpid() != self._process:
            raise self._other_process_error()
        with self._lock:
            if not self._ended and not self._error:
                try:
                    if point.dtype is _FLOAT64 and point.ndim == 1:
                        value = self._evaluate_and_log(self._log_address, point, True)
                        if not math.isnan(value):
                            return value
                    self._empty_log()
                    rows, single = self._rows(x)
                    values = self._evaluate(rows[: self._objective.remaining])
                except BaseException as error:
                    self._fail(error)
                    if not self._is_from_ctypes():
                        raise
                else:
                    excess = self._excess + len(rows) - len(values)
                    if len(values) < len(rows) and (excess <= self._most_excess or self._is_from_ctypes()):
                        values = np.concatenate([values, self._past_the_budget(rows[len(values) :])])
                    if len(values) == len(rows):
                        if single and len(self._lower) == len(self._free):
                            self._log.open()
                        return values.item() if single else values
            if self._error and self._is_from_ctypes():  # The error is raised when the C code has returned.
                return np.full(len(point), POOR_VALUE) if point.ndim == 2 else POOR_VALUE
            self._stops += 1
        if self._stops > _MOST_IGNORED_STOPS and threading.get_ident() == self._thread and not self._ended:
            _raise_from_the_handler(sys._getframe(1))  # noqa: SLF001
        raise _CallEndedInPool if isinstance(threading.current_thread(), DummyProcess) else CallEnded

    def __reduce__(self) -> str:
        error = self._other_process_error()
        self._fail(error)  # SciPy would replace it with a message about something else.
        raise error

    def __copy__(self, _: object = None) -> "_Call":
        return self

    __deepcopy__ = __copy__

    def _fail(self, error: BaseException) -> None:
        """The error ends the run even if the library swallows it."""
        self._log.close()
        self._error = error

    def _is_from_ctypes(self) -> bool:
        if self._from_ctypes is None:
            self._from_ctypes = is_called_from_ctypes(self)
        return self._from_ctypes

    def _past_the_budget(self, rows: Floats) -> list[float]:
        """Values for code that runs on. It is told only what it has been told before."""
        self._excess += len(rows)
        values = []
        for point in self._in_box(rows):
            value = self._values.get(point)
            if value is None:
                self._refused.add(hash(point.tobytes()))
            values.append(POOR_VALUE if value is None else value)
        return values

    def _empty_log(self) -> None:
        """Remember the values and the best point of the calls that went the short way."""
        if logged := self._log.take():
            self._remember(*logged)

    def _remember(self, points: Floats, values: Floats) -> None:
        self._values.add(points, values)
        best = int(values.argmin())
        if values[best] < self._best_value:
            self._best = points[best : best + 1]
            self._best_value = float(values[best])

    def _other_process_error(self) -> ContractError:
        return ContractError(
            f"{self._name} sent f to another process, where its evaluations cannot be counted. "
            "Turn the library's workers off: a study makes its runs in parallel."
        )

    def _rows(self, x: ArrayLike) -> tuple[Floats, bool]:
        try:
            return as_rows(x, len(self._lower), ContractError)
        except ContractError as error:
            raise ContractError(f"{self._name} called f wrongly. {error}") from None

    def _in_box(self, rows: Floats) -> Floats:
        """The nearest points of the box, with its fixed coordinates."""
        inside = np.fmin(np.fmax(rows, self._lower), self._upper)
        if len(self._lower) == len(self._free):
            return inside
        points = np.tile(self._objective.lower, (len(rows), 1))
        points[:, self._free] = inside
        return points

    def _evaluate(self, rows: Floats) -> Floats:
        points = self._in_box(rows)
        values = -self._objective(points)
        # A point with a NaN costs an evaluation all the same, or the search might never end.
        has_nan = np.logical_or.reduce(np.isnan(rows), axis=1)
        values[has_nan] = math.inf
        if not has_nan.all():
            self._remember(points[~has_nan], values[~has_nan])
        self._answers.show(self._best)
        return values

    def _add_answer(self, answer: Any) -> None:
        if self._objective.evaluations == self._start or (points := _points_of(answer)) is None:
            return
        try:
            rows, _ = as_rows(points, len(self._lower), ContractError)
        except ContractError as error:
            message = f"{self._name} must return one point or rows of points, without their values. {error}"
            raise ContractError(message) from None
        for point in self._in_box(rows[~np.isnan(rows).any(axis=1)]):
            value = self._values.get(point)
            self._returned += 1
            if hash(point.tobytes()) in self._refused:
                self._discarded += 1
            elif value != math.inf:
                self._answers.add(point, math.nan if value is None else value)
                self._answered = True


def _points_of(answer: Any) -> Any:
    """The points of a result object: shgo's local minima, or SciPy's and pymoo's solutions."""
    if hasattr(answer, "__array__") or isinstance(answer, tuple):  # Its x may be just a column or a coordinate.
        return answer
    if np.size(getattr(answer, "xl", ())):
        return answer.xl
    return getattr(answer, "x", getattr(answer, "X", answer))


def _raise_from_the_handler(innermost: FrameType | None) -> None:
    """End a loop that catches everything, with a trace function that raises on the next line: its `except:`."""

    def stop(frame: FrameType, event: str, _: Any) -> Any:
        if event == "line":
            raise CallEnded
        return stop

    frame = innermost and innermost.f_back
    while frame and frame.f_code is not _Call.make.__code__:
        frame.f_trace, frame = stop, frame.f_back
    sys.settrace(lambda *_: None)
