"""The user's own modules that code may import while it runs: finding them, and importing them in a worker."""

import ast
import contextlib
import dis
import functools
import importlib.abc
import importlib.util
import linecache
import sys
import types
from collections.abc import Iterable, Iterator
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any, NamedTuple

from mmopt._errors import InputError
from mmopt._user_files import FILE_MODULE_PREFIX, is_library, is_library_path, source_of_file
from mmopt.experiments._planning.fingerprint import text_in_use

_IMPORT_BY_NAME = {"import_module", "__import__"}


class Source(NamedTuple):
    file: str | None  # None for a folder that has no __init__.py.
    text: bytes
    folders: list[str] | None  # A package's.


def sources_for(functions: Iterable[types.FunctionType], modules: Iterable[str] = ()) -> dict[str, Source]:
    """By name: the functions' own modules, the further `modules`, and all of the user's that any of these imports."""
    waiting = set(modules)
    for function in functions:
        refuse_namesakes(function)
        waiting |= {function.__module__ or "", *_imports_of_code(function.__code__)}
    found: dict[str, Source] = {}
    seen = {"", "__main__", "mmopt"}
    while waiting:
        top = waiting.pop().partition(".")[0]
        if top not in seen:
            seen.add(top)
            for name, source in _sources_under(top):
                found[name] = source
                imported, mentioned = _imports_of_text(source.text)
                waiting |= {*imported, *filter(_is_more_than_a_folder, set(mentioned) - seen)}
    return found


def install(sources: dict[str, Source]) -> None:
    """Have this process import these modules from the given text, whatever its own disk holds."""
    if _finder not in sys.meta_path:
        sys.meta_path.insert(0, _finder)
    for name, source in sources.items():
        if name not in _finder.sources:
            _finder.sources[name] = source
            if source.file:  # For tracebacks. An entry with no time of change is never read again from the disk.
                lines = source.text.decode(errors="replace").splitlines(keepends=True)
                linecache.cache[source.file] = len(source.text), None, lines, source.file


def has_travelled(name: str) -> bool:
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


def _sources_under(top: str) -> Iterator[tuple[str, Source]]:
    """A module of the user's, or all the modules of a package of theirs. Nothing is run."""
    if top.startswith(FILE_MODULE_PREFIX):
        if known := source_of_file(top):
            yield top, Source(str(known[0]), known[1], None)
        return
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return
    if spec is None:
        return
    if spec.submodule_search_locations is None:
        if spec.origin and spec.origin.endswith(".py") and not is_library_path(Path(spec.origin)):
            yield from _read(top, Path(spec.origin), None)
    elif not any(is_library_path(Path(folder)) for folder in spec.submodule_search_locations):
        yield from _package(top, [Path(folder) for folder in spec.submodule_search_locations])


def _package(name: str, folders: list[Path]) -> Iterator[tuple[str, Source]]:
    found: dict[str, Source] = {}
    for folder in reversed(folders):
        for path in folder.rglob("*.py"):
            parts = [name, *path.relative_to(folder).with_suffix("").parts]
            if all(part.isidentifier() for part in parts):
                for depth in range(1, len(parts)):
                    places = [str(one.joinpath(*parts[1:depth])) for one in folders]
                    found.setdefault(".".join(parts[:depth]), Source(None, b"", places))
                module = ".".join(parts).removesuffix(".__init__")
                found.update(_read(module, path, found[module].folders if path.stem == "__init__" else None))
    yield from found.items()


def _read(name: str, path: Path, folders: list[str] | None) -> Iterator[tuple[str, Source]]:
    with contextlib.suppress(OSError):
        yield name, Source(str(path), text_in_use(path, sys.modules.get(name)), folders)


def refuse_namesakes(function: types.FunctionType) -> None:
    """Python has one module of each name, so a file in one folder would silently get the other folder's."""
    if not str(function.__module__).startswith(FILE_MODULE_PREFIX):
        return
    for name in set(_imports_of_code(function.__code__)):
        own = Path(function.__code__.co_filename).with_name(f"{name}.py")
        if own.is_file() and not (name in sys.modules and is_library(name)):
            for _, (file, text, _) in _sources_under(name):
                if file and Path(file).resolve() != own.resolve() and text != text_in_use(own, None):
                    raise InputError(
                        f"{function.__qualname__} imports {name}, and would get {file} rather than {own}. "
                        "Rename one of the two, or import it at the top of the file."
                    )


def _imports_of_code(code: types.CodeType) -> Iterator[str]:
    names = [step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME"]
    yield from _tops(names)
    if _IMPORT_BY_NAME & set(code.co_names):
        yield from filter(_is_more_than_a_folder, _tops(code.co_consts))
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _imports_of_code(constant)


@functools.lru_cache(maxsize=4096)
def _imports_of_text(text: bytes) -> tuple[list[str], list[str]]:
    """The modules that it imports; and if it imports any by name, all the strings that may be one."""
    try:
        nodes = list(ast.walk(ast.parse(text)))
    except (SyntaxError, ValueError):
        return [], []
    names: list[Any] = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    by_name = any(word.encode() in text for word in _IMPORT_BY_NAME)
    return _tops(names), _tops(node.value for node in nodes if by_name and isinstance(node, ast.Constant))


def _is_more_than_a_folder(name: str) -> bool:
    """Any folder can be imported, and one called "data" or "results" may take long to search."""
    with contextlib.suppress(ImportError, ValueError):
        return getattr(importlib.util.find_spec(name), "origin", None) is not None
    return False


def _tops(names: Iterable[Any]) -> list[str]:
    return [top for name in names if isinstance(name, str) and (top := name.partition(".")[0]).isidentifier()]
