"""Reading the source of the user's modules: the text that is running, its code without comments, and its imports."""

import ast
import functools
import types
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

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
