"""A digest of what an optimiser or a function will do, so that changed code is never answered with old runs.

- A built-in optimiser is its name and revision.
- Code in a file is that file and the neighbouring files that it imports, or its whole package.
- Code in a script or notebook is its bytecode, so that adding another class there changes nothing.
- Either way, the values that the code refers to count too: defaults, closures, globals and attributes.
- Installed libraries count by name alone, unless the optimiser or function itself comes from one.

No reading sees every edit, and reading more would change stored runs' keys. The behaviour check does the rest.
"""

import ast
import dis
import hashlib
import inspect
import sys
import types
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numba.extending import is_jitted

from mmopt import algorithms
from mmopt._functions import BuiltinFunction
from mmopt._optimizer import Optimizer
from mmopt._problem import Problem, function_of
from mmopt._user_files import is_library

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, type(Ellipsis))
_BOOKKEEPING = {"__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl"}
# Keys name the module of each public name that users' code refers to, so one that moves is keyed by its first home.
_FIRST_HOMES = {
    "mmopt._compiling.gate": "mmopt._gate",
    "mmopt._compiling.jit": "mmopt._jit",
    "mmopt._scores.counts": "mmopt._metrics",
}
_first_seen: dict[types.ModuleType, tuple[object, bytes]] = {}


def is_builtin(cls: type) -> bool:
    """Whether its revision speaks for it. A new file in algorithms/ goes by its source until it is exported."""
    return getattr(algorithms, cls.__name__, None) is cls


def optimizer_fingerprint(optimizer: Optimizer) -> str:
    cls = type(optimizer)
    # A setting that a built-in optimiser gained after a release must not make that release's runs look stale.
    later = getattr(cls, "_keyed_only_if_changed", ())
    settings = {k: v for k, v in optimizer.settings.items() if k not in later or v != getattr(cls, k)}
    if is_builtin(cls):
        return _digest([cls.name, cls.revision, settings], None)
    return _digest([cls, cls.revision, settings, vars(optimizer)], cls.__module__)


def problem_fingerprint(problem: Problem) -> str:
    function, facts = function_of(problem), [problem.lower, problem.upper, problem.maximize]
    facts += [problem.best, problem.n_optima, problem.radius]  # The stored progress curves depend on these.
    if isinstance(function, BuiltinFunction):
        return _digest(facts, None)
    home = getattr(function.callable, "__module__", None)
    return _digest([function.callable, function.vectorized, facts], home)


def code_fingerprint(function: Any) -> str:
    return _digest(function, None)


def users_code(value: Any) -> tuple[list[types.FunctionType], list[Any]]:
    """The user's functions that a key of `value` covers, and those of them that Numba compiles, callees first."""
    walker = _Walker(None)
    walker.visit(value)
    return walker.functions, walker.compiled


def _digest(value: Any, home: str | None) -> str:
    walker = _Walker(home)
    walker.visit(value)
    return walker.hash.hexdigest()


class _Walker:
    def __init__(self, home: str | None) -> None:
        self.hash, self.home = hashlib.sha256(), home
        self.seen: dict[int, tuple[int, Any]] = {}  # Holding each object keeps its id from being reused.
        self.modules: set[str] = set()
        self.functions: list[types.FunctionType] = []
        self.compiled: list[Any] = []

    def add(self, *words: Any) -> None:
        self.hash.update(repr(words).encode(errors="backslashreplace"))

    def visit(self, value: Any) -> None:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, _PLAIN):
            self.add(value)
        elif isinstance(value, tuple):  # Equal tuples may or may not be one object.
            self._visit_all("tuple", value)
        elif isinstance(value, set | frozenset):
            self.add("set", sorted(_digest(item, self.home) for item in value))
        elif id(value) in self.seen:
            self.add("again", self.seen[id(value)][0])
        else:
            self.seen[id(value)] = (len(self.seen), value)
            self._visit_object(value)

    def _visit_all(self, kind: str, values: Any) -> None:
        self.add(kind, len(values))
        for value in values:
            self.visit(value)

    def _visit_object(self, value: Any) -> None:
        if isinstance(value, list):
            self._visit_all("list", value)
        elif isinstance(value, Mapping):
            self._visit_all("mapping", sorted(value.items(), key=lambda item: str(item[0])))
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self.add(value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest())
        elif isinstance(value, types.ModuleType):
            self._visit_module(value.__name__)
        elif isinstance(value, types.CodeType):
            self._visit_all("code", (value.co_code, value.co_names, value.co_consts, value.co_exceptiontable))
        elif is_jitted(value):
            self.visit(value.py_func)
            if value.py_func in self.functions:
                self.compiled.append(value)
        elif isinstance(value, types.FunctionType):
            self._visit_function(value)
        elif isinstance(value, staticmethod | classmethod | types.MethodType):
            self.visit((value.__func__, getattr(value, "__self__", None)))
        elif isinstance(value, property):
            self.visit((value.fget, value.fset))
        elif isinstance(value, type):
            self._visit_class(value)
        else:
            self._visit_instance(value)

    def _visit_module(self, name: str | None) -> bool:
        """Add its source, if that counts, and return whether it does."""
        own = name == self.home or not is_library(name)
        if not own or not name:
            self.add(_FIRST_HOMES.get(name or "", name))
        elif name not in self.modules:
            self.modules.add(name)
            self.add(_source_digest(name))
        return own

    def _visit_function(self, function: types.FunctionType) -> None:
        self.add(function.__qualname__)
        closure = [cell.cell_contents for cell in function.__closure__ or () if _is_filled(cell)]
        if self._visit_module(function.__module__):
            self.functions.append(function)
            used = sorted(set(_global_names(function.__code__)) & set(function.__globals__) - {"__file__", "__name__"})
            self.visit((function.__code__, function.__defaults__, function.__kwdefaults__, closure))
            values = [function.__globals__[name] for name in used]
            self.visit(values)
            # As loaded, which may not be as in their files.
            modules = [v for v in values if isinstance(v, types.ModuleType) and not is_library(v.__name__)]
            names = sorted(name for name in set(_all_names(function.__code__)) if not name.startswith("__"))
            self.visit([vars(module)[name] for module in modules for name in names if name in vars(module)])
        elif "<locals>" in function.__code__.co_qualname:  # A library's wrapper around the user's function.
            self.visit(closure)

    def _visit_class(self, cls: type) -> None:
        self.add(cls.__qualname__)
        if is_builtin(cls):
            self.add(cls.revision)  # type: ignore[attr-defined]
        elif self._visit_module(cls.__module__):
            members = {key: value for key, value in vars(cls).items() if key not in _BOOKKEEPING}
            self.visit((cls.__bases__, {k: v for k, v in members.items() if k[:2] != "__" or inspect.isfunction(v)}))

    def _visit_instance(self, value: Any) -> None:
        self.visit(type(value))
        try:
            recipe = value.__reduce_ex__(4)
        except Exception:  # Locks and open files hold nothing that decides a result.
            return
        if isinstance(recipe, str):
            self.visit((recipe, getattr(value, "__wrapped__", None)))
        else:
            self.visit(tuple(list(part) if isinstance(part, Iterator) else part for part in recipe[1:]))


def _is_filled(cell: types.CellType) -> bool:
    return cell != types.CellType()


def _global_names(code: types.CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _global_names(constant)


def _all_names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _all_names(constant)


def _source_digest(name: str) -> str:
    if name == "__main__" or not getattr(sys.modules.get(name), "__file__", None):
        return ""
    file = Path(str(sys.modules[name].__file__))
    top = sys.modules.get(name.partition(".")[0])
    if hasattr(top, "__path__") and not name.startswith("mmopt."):
        files = {path for folder in top.__path__ for path in Path(folder).rglob("*.py")}  # type: ignore[union-attr]
    else:
        files = {file} if is_library(name) else _with_neighbours(file, set())
    loaded = {vars(m).get("__file__"): m for m in list(sys.modules.values()) if isinstance(m, types.ModuleType)}
    loaded[str(file)] = sys.modules[name]
    texts = [text_in_use(path, loaded.get(str(path))) for path in files if path.is_file()]
    return hashlib.sha256(b"\0".join(sorted(texts))).hexdigest()


def text_in_use(path: Path, module: types.ModuleType | None) -> bytes:
    """Python goes on running the code that it imported, whatever becomes of the file, until that is reloaded."""
    text = path.read_bytes().replace(b"\r\n", b"\n")
    if module is None:
        return text
    if module not in _first_seen or _first_seen[module][0] is not module.__spec__:  # Reloading makes a new spec.
        _first_seen[module] = module.__spec__, text
    if _first_seen[module][1] != text:
        message = f"{path} has changed since it was imported, and the old code still runs. Reload it or restart Python."
        warnings.warn(message, stacklevel=1)
    return _first_seen[module][1]


def _with_neighbours(file: Path, found: set[Path]) -> set[Path]:
    """The file and all that it imports from its own folder, inside functions too."""
    found.add(file)
    try:
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
    except (OSError, SyntaxError, ValueError):
        return found
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
    for top in {name.partition(".")[0] for name in names} - {"mmopt"}:
        neighbour = file.with_name(f"{top}.py")
        if neighbour.is_file() and neighbour not in found:
            _with_neighbours(neighbour, found)
        found.update(file.with_name(top).rglob("*.py"))
    return found
