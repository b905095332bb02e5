"""Making again, in a worker, an object that cannot be pickled."""

import contextlib
import functools
import importlib
import itertools
import sys
import types
from collections import deque
from collections.abc import Callable
from typing import Any

from mmopt._runtime.user_files import is_library

_MOST_OBJECTS = 200_000  # One search through the user's modules looks at no more than these.


def from_iohs_catalogue(value: Any) -> tuple[Callable[..., Any], tuple[Any, ...]] | None:
    """A recipe for one of ioh's own problems, which their number, instance and dimension decide."""
    if not type(value).__module__.startswith("ioh.") or not hasattr(value, "meta_data"):
        return None
    with contextlib.suppress(Exception):
        facts = value.meta_data
        # A wrapped function is in the catalogue of the process that wrapped it, and of no other.
        if type(value).__name__.endswith("SingleObjective") and not facts.name.startswith("CEC"):
            return None
        recipe = type(value), facts.problem_id, facts.instance, facts.n_variables
        if _description(_created(*recipe)) == _description(value):
            return _created, recipe
    return None


def from_its_file(value: Any) -> tuple[Callable[..., Any], tuple[Any, ...]] | None:
    """A recipe that runs the user's file that made the object, and takes it from the same place there.

    The recipe's arguments are the module's name, and then the steps from its globals to the object.
    """
    # The script is left out, since running it again would start its study again. multiprocessing gives it an alias.
    modules = [name for name in list(sys.modules) if name not in ("__main__", "__mp_main__") and not is_library(name)]
    waiting = deque[tuple[Any, tuple[Any, ...]]]((_globals(sys.modules[name]), (name,)) for name in modules)
    seen: dict[int, Any] = {}
    while waiting and len(seen) < _MOST_OBJECTS:
        holder, path = waiting.popleft()
        for step, part in _parts(holder).items():
            if part is value:
                return _found, (*path, step)
            if id(part) not in seen and not isinstance(part, float | int | str):
                seen[id(part)] = part
                waiting.append((part, (*path, step)))
    return None


def _created(cls: Any, number: int, instance: int, dimension: int) -> Any:
    return cls.create(number, instance, dimension)


def _description(problem: Any) -> Any:
    facts, optimum, bounds = problem.meta_data, problem.optimum, problem.bounds
    return repr(
        [type(problem), facts, facts.optimization_type, [*optimum.x], optimum.y, bounds, problem.constraints.n()]
    )


def _found(module: str, *steps: Any) -> Any:
    return functools.reduce(lambda holder, step: _parts(holder)[step], steps, _globals(importlib.import_module(module)))


def _globals(module: types.ModuleType) -> dict[str, Any]:
    return {name: value for name, value in vars(module).items() if not name.startswith("__")}


def _parts(holder: Any) -> dict[Any, Any]:
    """What an object holds, under names that are the same in any process."""
    if isinstance(holder, dict):
        return {key: value for key, value in holder.items() if isinstance(key, str | int | float | tuple)}
    if isinstance(holder, list | tuple):
        return dict(enumerate(holder))
    if isinstance(holder, types.FunctionType):
        cells = itertools.takewhile(lambda cell: cell != types.CellType(), holder.__closure__ or ())
        return dict(enumerate([holder.__defaults__, holder.__kwdefaults__, *(cell.cell_contents for cell in cells)]))
    if isinstance(holder, functools.partial):
        return dict(enumerate([holder.func, holder.args, holder.keywords]))
    if isinstance(holder, types.MethodType | types.BuiltinMethodType):
        return {0: holder.__self__}
    if isinstance(holder, types.ModuleType) or (isinstance(holder, type) and is_library(holder.__module__)):
        return {}
    try:
        return dict(vars(holder))
    except Exception:
        return {}
