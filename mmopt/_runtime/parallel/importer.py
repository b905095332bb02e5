"""Importing the user's modules in a worker from the text that was sent, whatever the worker's own disk holds."""

import importlib.abc
import linecache
import sys
import types
from importlib.machinery import ModuleSpec
from typing import Any, NamedTuple


class Source(NamedTuple):
    """One module of the user's."""

    file: str | None  # None for a folder that has no __init__.py.
    text: bytes
    folders: list[str] | None  # The search path of a package, or None for a plain module.


def install(sources: dict[str, Source]) -> None:
    """Have this process import the modules of these names from the given text."""
    if _finder not in sys.meta_path:
        sys.meta_path.insert(0, _finder)
    for name, source in sources.items():
        if name not in _finder.sources:
            _finder.sources[name] = source
            if source.file:
                remember_lines(source.file, source.text.decode(errors="replace").splitlines(keepends=True))


def remember_lines(file: str, lines: list[str]) -> None:
    """Have tracebacks show these lines for this file. An entry with no time of change is never read again."""
    linecache.cache[file] = sum(map(len, lines)), None, lines, file


def was_sent(name: str) -> bool:
    """Whether `install` has been given the module of this name."""
    return name in _finder.sources


class _Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self) -> None:
        self.sources: dict[str, Source] = {}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.sources:
            return None
        file, _, folders = self.sources[name]
        spec = ModuleSpec(name, self, origin=file)
        spec.has_location, spec.submodule_search_locations = file is not None, folders
        return spec

    def exec_module(self, module: types.ModuleType) -> None:
        file, text, _ = self.sources[module.__name__]
        exec(compile(text, file or module.__name__, "exec", dont_inherit=True), vars(module))


_finder = _Finder()
