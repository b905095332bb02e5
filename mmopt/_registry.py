"""Finding an optimiser by name: built in, from a package's entry point, or in a file."""

import functools
import importlib
import inspect
import pkgutil
import re
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from mmopt._errors import InputError, nearest_spelling
from mmopt._optimizer import Optimizer, declared_settings
from mmopt._plain.adapter import FORM, PlainFunction, optimizer_class
from mmopt._user_files import load_object, names_a_file

ENTRY_POINT_GROUP = "mmopt.optimizers"


@functools.cache
def builtin_optimizers() -> dict[str, type[Optimizer]]:
    """Every optimiser that a file of `mmopt.algorithms` defines, by its name in lower case."""
    package = importlib.import_module("mmopt.algorithms")
    found = {}
    for file in pkgutil.iter_modules(package.__path__):
        module = importlib.import_module(f"mmopt.algorithms.{file.name}")
        for name, value in vars(module).items():
            if _is_optimizer_class(value) and value.__module__ == module.__name__ and not name.startswith("_"):
                found[value.name.lower()] = value
    return found


def plugin_names() -> list[str]:
    return sorted(entry_points(group=ENTRY_POINT_GROUP).names)


def plain_name(name: str) -> str:
    """A name without the case and separators that do not tell names apart."""
    return re.sub(r"[-_\s]", "", name).casefold()


def find_optimizer(spec: Any, folder: Path = Path()) -> type[Optimizer] | Optimizer:
    """The class or instance that `spec` is or names; a plain function becomes a class.

    A path in 'file.py:name' is relative to `folder`.
    """
    found = _look_up(spec.strip(), folder) if isinstance(spec, str) else spec
    if isinstance(found, Optimizer) or _is_optimizer_class(found):
        return found
    if inspect.isclass(found) and issubclass(found, Optimizer):
        raise InputError(f"{found.__name__} needs a method search(self, objective, rng).")
    if callable(found) and not inspect.isclass(found):
        return optimizer_class(found, _listed_name(spec.strip()) if isinstance(spec, str) else None)
    raise InputError(
        f"{spec!r} is not an optimiser: make it a subclass of mmopt.Optimizer with a search method, "
        f"or a function {FORM}."
    )


def build_optimizer(found: type[Optimizer] | Optimizer, /, **settings: Any) -> Optimizer:
    if isinstance(found, Optimizer):
        return found
    try:
        inspect.signature(found).bind(**settings)
    except TypeError as error:
        raise InputError(f"{found.name} cannot be created: {error}. Give each of its settings a default.") from None
    return found(**settings)


def default_settings(cls: type[Optimizer]) -> dict[str, Any]:
    """The settings that a class or a plain function declares, and their defaults."""
    if issubclass(cls, PlainFunction):
        return {key: value for key, value in cls.defaults().items() if key not in cls.bound()}
    return {key: getattr(cls, key, None) for key in declared_settings(cls)}


def _listed_name(name: str) -> str:
    """What a file or a package calls the function, which a lambda or a partial cannot tell."""
    if names_a_file(name):
        return name.rpartition(":")[2]
    return next(listed for listed in plugin_names() if plain_name(listed) == plain_name(name))


def _look_up(name: str, folder: Path) -> Any:
    if names_a_file(name):
        return load_object(name, folder)
    for builtin_name, cls in builtin_optimizers().items():
        if plain_name(builtin_name) == plain_name(name):
            return cls
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        if plain_name(entry.name) == plain_name(name):
            try:
                return entry.load()
            except Exception as error:
                raise InputError(f"The plug-in {name!r} ({entry.value}) failed to load: {error!r}.") from error
    hint = nearest_spelling(name, [*builtin_optimizers(), *plugin_names()])
    raise InputError(f"Unknown algorithm {name!r}.{hint} Your own goes in as path/to/file.py:name.")


def _is_optimizer_class(value: Any) -> bool:
    return inspect.isclass(value) and issubclass(value, Optimizer) and not inspect.isabstract(value)
