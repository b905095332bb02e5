"""What a worker of `minimize` runs. Each new process imports this file, so it imports little."""

import contextlib
import functools
import signal
import time
import traceback
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mmopt._errors import InputError
from mmopt._runtime.parallel.clock import off_the_clock
from mmopt._runtime.parallel.pickling import Pickled, pickle_by_value, pickle_reply, unpickle_reply
from mmopt._runtime.parallel.serving import print_to_parents_output
from mmopt._runtime.user_files import is_library
from mmopt._types import Floats

VALUE, DERIVATIVE = 0, 1  # The positions of the two tasks in their list.


class Task:
    """A function of one point. Plain `pickle` can send it to a user's pool, even if it holds a lambda.

    Args:
        function: The user's function or derivative.
        args: Its further arguments.
        by_rows: Whether it is vectorised.
        paired: Whether it returns its derivative with its value.
    """

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...], by_rows: bool, paired: bool) -> None:
        self.arguments = function, args, by_rows, paired
        self._pickled: Pickled | None = None

    def __call__(self, x: Floats) -> Any:
        if self.arguments is None:  # It is unpickled only now, so that a failure reaches the caller as an exception.
            self.arguments = self._pickled.load()
        function, args, by_rows, paired = self.arguments
        if not by_rows:
            return function(np.array(x), *args)
        answer = function(np.array(x)[None], *args)
        return (answer[0], answer[1][0]) if paired and isinstance(answer, tuple | list) else answer

    def __getstate__(self) -> dict[str, Any]:
        if self._pickled is None:
            try:
                self._pickled, _ = pickle_by_value(self.arguments, importable_by_name=True)
            except Exception as error:
                raise InputError(cannot_be_sent(error)) from error
        return {"arguments": None, "_pickled": self._pickled}


def cannot_be_sent(error: BaseException | None) -> str:
    return (
        f"The function or its args cannot be sent to a worker: {error}. Open files, connections and libraries inside "
        "the function, or at the top of a file that your script imports. Or use threads: "
        "workers=concurrent.futures.ThreadPoolExecutor(8).map."
    )


def copied(answer: Any) -> Any:
    """A copy of the answer's arrays, since a function may write its next answer into the same ones."""
    if type(answer) in (tuple, list):
        return [copied(part) for part in answer]
    return answer.copy() if isinstance(answer, np.ndarray) else answer


class CallersSettings(NamedTuple):
    """The settings of the calling process that change what the user's function does, and that a worker takes over."""

    numpy_errors: dict[str, Any]
    warning_filters: list[Any]
    alarm_handler: Any  # Scripts set one to put a time limit on their own function.

    @classmethod
    def now(cls) -> "CallersSettings":
        errors = {kind: action for kind, action in np.geterr().items() if action not in ("call", "log")}
        filters = [entry for entry in warnings.filters if entry[2].__module__ == "builtins"]
        handler = signal.getsignal(signal.SIGALRM) if hasattr(signal, "SIGALRM") else None
        is_users = callable(handler) and not is_library(getattr(handler, "__module__", None))
        return cls(errors, filters, handler if is_users else None)

    def apply(self) -> None:
        np.seterr(**self.numpy_errors)
        warnings.resetwarnings()
        warnings.filters[:] = self.warning_filters  # type: ignore[index]
        if self.alarm_handler:
            signal.signal(signal.SIGALRM, self.alarm_handler)


class RemoteError(Exception):
    """The cause of an exception that came from a worker. Its text is the traceback there."""


class Reply(NamedTuple):
    """What a worker made of some points."""

    answers: list[Any]  # They end early if there was an error.
    seconds_each: float
    error: BaseException | None = None
    traceback: str = ""
    is_loaded: bool = True  # If not, the error came from unpickling the function.


_sent: list[Pickled] = []  # In a worker: the arguments of the tasks, and the caller's settings.


def set_up(pickled: Pickled) -> None:
    _sent[:] = [pickled]
    print_to_parents_output()


def evaluate(task: int, points: list[Floats]) -> bytes:
    """A pickled `Reply`."""
    answers: list[Any] = []
    try:
        tasks, classes = _loaded()
    except Exception as error:
        return pickle_reply(Reply([], 0.0, RuntimeError(f"unpickling it raised {error!r}"), is_loaded=False), ())
    try:
        began = time.perf_counter()
        for x in points:
            answers.append(copied(tasks[task](x)))
        reply = Reply(answers, (time.perf_counter() - began) / len(points))
    except BaseException as error:
        text = "".join(traceback.format_exception(error))
        reply = Reply(answers, 0.0, _sendable(error, classes), f"This is the traceback in the worker.\n{text}")
    try:
        return pickle_reply(reply, classes)
    except Exception:
        message = f"The function must return numbers, but it returned {answers[-1]!r:.200}."
        return pickle_reply(Reply([], 0.0, InputError(message)), classes)


def load() -> None:
    """Unpickle the function now, while the parent is busy. A failure is left for `evaluate` to report."""
    with contextlib.suppress(Exception):
        _loaded()


@functools.cache
def _loaded() -> tuple[list[Task], list[type]]:
    with off_the_clock():
        (arguments, settings), classes = _sent[0].load_with_classes()
    settings.apply()
    return [Task(*each) for each in arguments], classes


def _sendable(error: BaseException, classes: Sequence[type]) -> Any:
    """The error, or else the nearest thing to it that survives pickling."""
    for candidate in (error, _WithoutConstructor(error, vars(error)), _WithoutConstructor(error, {})):
        with contextlib.suppress(Exception):
            if str(unpickle_reply(pickle_reply(candidate, classes), classes)) == str(error):
                return candidate
    return RuntimeError(f"{type(error).__name__}: {error}")


class _WithoutConstructor:
    """It unpickles as the error. `pickle` would call the constructor with `args`, which many classes do not take."""

    def __init__(self, error: BaseException, attributes: dict[str, Any]) -> None:
        self._recipe = _new_error, (type(error), error.args), attributes

    def __reduce__(self) -> tuple[Any, ...]:
        return self._recipe


def _new_error(cls: type[BaseException], args: tuple[Any, ...]) -> BaseException:
    return cls.__new__(cls, *args)
