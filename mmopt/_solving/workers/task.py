"""What a worker runs. A new process imports this file, so it imports little."""

import gc
import importlib.machinery
import os
import pickle
import random
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

import cloudpickle
import numpy as np

from mmopt._errors import InputError
from mmopt._types import Floats

VALUE, DERIVATIVE = 0, 1  # The tasks, in their order.
_installed: list["Task"] = []


class Task:
    """A function of one point. Plain `pickle` can send it to another process, even if it holds a lambda."""

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...], by_rows: bool, paired: bool) -> None:
        self._function, self._args, self._by_rows, self._paired = function, args, by_rows, paired
        self._pickled = b""

    def __call__(self, x: Floats) -> Any:
        if self._function is None:  # Unpacked here, a failure reaches the caller and does not kill the worker.
            self._function, self._args = pickle.loads(self._pickled)
        if not self._by_rows:
            return self._function(np.array(x), *self._args)
        answer = self._function(np.array(x)[None], *self._args)
        return (answer[0], answer[1][0]) if self._paired and isinstance(answer, tuple | list) else answer

    def __getstate__(self) -> dict[str, Any]:
        self._pickled = self._pickled or _pickled(self._function, self._args)
        return vars(self) | {"_function": None, "_args": ()}


def install(tasks: list[Task], parent: int) -> None:
    """Set up a worker of our own. Ctrl-C is for its parent, which ends it; and it does not outlive a killed parent."""
    _installed[:] = tasks
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    np.random.seed()  # Forked workers would all draw the same noise.
    random.seed()
    gc.freeze()  # loky collects garbage every second, and a forked heap is large.

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent:  # On Windows a launcher may stand between them.
        threading.Thread(target=end_with_parent, daemon=True).start()


def run_installed(task: int, points: list[Floats]) -> tuple[list[Any], float]:
    """The answers, and the seconds that each took."""
    began = time.perf_counter()
    answers = [owned(_installed[task](x)) for x in points]
    return answers, (time.perf_counter() - began) / len(points)


def owned(answer: Any) -> Any:
    """A function may write its next answer into the same array."""
    if type(answer) in (tuple, list):
        return [owned(part) for part in answer]
    return answer.copy() if isinstance(answer, np.ndarray) else answer


def _pickled(function: Callable[..., Any], args: tuple[Any, ...]) -> bytes:
    """A module that was loaded from a path cannot be imported by a worker, so its code is sent too."""
    module = sys.modules.get(getattr(function, "__module__", None) or "")
    by_value = module is not None and not importlib.machinery.PathFinder.find_spec(module.__name__.partition(".")[0])
    by_value = by_value and module.__name__ not in cloudpickle.list_registry_pickle_by_value()  # type: ignore[union-attr]
    try:
        if by_value:
            cloudpickle.register_pickle_by_value(module)
        return cloudpickle.dumps((function, args))
    except Exception as error:
        raise InputError(
            f"The function or its args cannot be sent to a worker: {error}. Open files and connections inside the "
            "function, or use threads: workers=concurrent.futures.ThreadPoolExecutor(8).map."
        ) from error
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(module)
