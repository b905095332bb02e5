"""Keeping stored keys and users' pickles valid when code moves. _released.toml says where each name once was."""

import functools
import importlib.machinery
import pkgutil
import tomllib
import types
from pathlib import Path
from typing import Any, NamedTuple


class Released(NamedTuple):
    """One line of _released.toml."""

    path: str  # How it is imported today.
    modules: list[str]
    arguments: int | None = None

    @property
    def name(self) -> str:
        return self.path.rpartition(".")[2]


@functools.cache
def _all_released() -> list[Released]:
    lines = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
    return [Released(path, **line) for path, line in lines.items()]


def find_released(definition: Any) -> Released | None:
    """The line for one of mmopt's classes or functions. A method has the line of its class."""
    if not str(definition.__module__).startswith("mmopt."):
        return None
    name = definition.__qualname__.partition(".")[0]
    for released in _all_released():
        if released.name == name and pkgutil.resolve_name(released.path).__module__ == definition.__module__:
            return released
    return None


def former_module_spec(module: str) -> importlib.machinery.ModuleSpec | None:
    """A stand-in for a module that is gone, or for a package around one, so that an old pickle finds its names."""
    for released in _all_released():
        if any(f"{former}.".startswith(f"{module}.") for former in released.modules):
            return importlib.machinery.ModuleSpec(module, _FormerModule(), is_package=True)  # type: ignore[arg-type]
    return None


class _FormerModule:
    """The loader of such a stand-in."""

    def create_module(self, spec: importlib.machinery.ModuleSpec) -> None:
        """Python's default will do."""

    def exec_module(self, module: types.ModuleType) -> None:
        for released in _all_released():
            if module.__name__ in released.modules:
                setattr(module, released.name, pkgutil.resolve_name(released.path))
