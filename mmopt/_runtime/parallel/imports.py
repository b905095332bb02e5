"""Reading the source of the user's modules, and finding those that some code may import while it runs."""

import ast
import contextlib
import dis
import functools
import importlib.util
import sys
import types
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from mmopt._errors import InputError
from mmopt._runtime.parallel.importer import Source
from mmopt._runtime.user_files import FILE_MODULE_PREFIX, is_library, is_library_path, source_of_file

IMPORT_FUNCTIONS = {"import_module", "__import__"}
_first_read: dict[types.ModuleType, tuple[object, bytes]] = {}  # With the module's spec at that time.


class Imports(NamedTuple):
    """The top-level names of the modules that a file imports, inside functions too."""

    absolute: list[str]
    relative: list[str]  # The `name` of each `from .name import ...`.
    possible: list[str]  # If it calls one of IMPORT_FUNCTIONS, every string in it that could name a module.


@functools.lru_cache(maxsize=4096)
def imports_in(text: bytes) -> Imports:
    """Scan a file's text. One that cannot be parsed imports nothing."""
    tree = _parsed(text)
    imports_by_name = any(function.encode() in text for function in IMPORT_FUNCTIONS)
    absolute, relative, strings = list[Any](), list[Any](), list[Any]()
    for node in ast.walk(tree) if tree else ():
        if isinstance(node, ast.Import):
            absolute += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            (relative if node.level else absolute).append(node.module)
        elif isinstance(node, ast.Constant) and imports_by_name:
            strings.append(node.value)
    return Imports(top_level_names(absolute), top_level_names(relative), top_level_names(strings))


def top_level_names(names: Iterable[Any]) -> list[str]:
    """The part before the first dot, for each of these that could name a module."""
    tops = [name.partition(".")[0] for name in names if isinstance(name, str)]
    return [top for top in tops if top.isidentifier()]


@functools.lru_cache(maxsize=4096)
def code_only(text: bytes) -> bytes:
    """A form of the text that no edit to comments, docstrings or layout changes. Any other edit changes it."""
    tree = _parsed(text)
    if tree is None:
        return text
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant):
            node.kind = None  # It tells u"text" from "text".
        for _, field in ast.iter_fields(node):
            if isinstance(field, list):
                field[:] = [item for item in field if not _does_nothing(item)]
    try:
        return ast.dump(tree).encode(errors="backslashreplace")
    except (RecursionError, ValueError):  # A generated formula may have thousands of terms, or digits.
        return text


def text_in_use(path: Path, module: types.ModuleType | None) -> bytes:
    """The file's text when its module was first seen. Python goes on running that until the module is reloaded."""
    text = path.read_bytes().replace(b"\r\n", b"\n")
    if module is None:
        return text
    if module not in _first_read or _first_read[module][0] is not module.__spec__:  # Reloading makes a new spec.
        _first_read[module] = module.__spec__, text
    running = _first_read[module][1]
    if running != text and code_only(running) != code_only(text):
        message = f"{path} has changed since it was imported, and the old code still runs. Reload it or restart Python."
        warnings.warn(message, stacklevel=1)
    return running


def _parsed(text: bytes) -> ast.Module | None:
    try:
        with warnings.catch_warnings(action="ignore"):  # Importing the file has already warned of its "\d".
            return ast.parse(text)
    except (SyntaxError, ValueError, RecursionError):
        return None


def _does_nothing(node: Any) -> bool:
    """Whether it is a docstring, another bare string, or the `pass` that a docstring may replace."""
    if isinstance(node, ast.Expr):
        return isinstance(node.value, ast.Constant) and isinstance(node.value.value, str)
    return isinstance(node, ast.Pass)


def sources_for(functions: Iterable[types.FunctionType], modules: Iterable[str] = ()) -> dict[str, Source]:
    """The source of the functions' modules, of `modules`, and of all the user's modules that these import."""
    waiting = set(modules)
    for function in functions:
        refuse_name_clashes(function)
        waiting |= {function.__module__ or "", *_imports_of_code(function.__code__)}
    found: dict[str, Source] = {}
    seen = {"", "__main__", "mmopt"}
    while waiting:
        top = waiting.pop().partition(".")[0]
        if top not in seen:
            seen.add(top)
            for name, source in _sources_under(top):
                found[name] = source
                imports = imports_in(source.text)
                waiting |= {*imports.absolute, *filter(_is_more_than_a_folder, set(imports.possible) - seen)}
    return found


def files_imported_from_folder(file: Path) -> set[Path]:
    """The file, and all the files of its own folder that it imports, directly or not. Stored keys cover these."""
    found, waiting = {file}, [file]
    while waiting:
        try:
            imports = imports_in(waiting.pop().read_bytes())
        except OSError:
            continue
        for name in {*imports.absolute, *imports.relative} - {"mmopt"}:
            sibling = file.with_name(f"{name}.py")
            if sibling.is_file() and sibling not in found:
                found.add(sibling)
                waiting.append(sibling)
            found.update(file.with_name(name).rglob("*.py"))
    return found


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


def refuse_name_clashes(function: types.FunctionType) -> None:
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
    yield from top_level_names(names)
    if IMPORT_FUNCTIONS & set(code.co_names):
        yield from filter(_is_more_than_a_folder, top_level_names(code.co_consts))
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _imports_of_code(constant)


def _is_more_than_a_folder(name: str) -> bool:
    """Any folder can be imported, and one called "data" or "results" may take long to search."""
    with contextlib.suppress(ImportError, ValueError):
        return getattr(importlib.util.find_spec(name), "origin", None) is not None
    return False
