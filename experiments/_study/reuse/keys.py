"""A digest of what an optimiser or a function will do, so that changed code is never answered with old runs.

- A built-in optimiser is its name and revision.
- An external program is its settings and its files.
- Code in a file is that file and the files of its folder that it imports, or its whole package.
- Code in a script or notebook is its bytecode, so that adding another class there changes nothing.
- Either way, the values that the code refers to count too: defaults, closures, globals and attributes.
- Installed libraries count by name alone, unless the optimiser or function itself comes from one.

No reading sees every edit, and reading more would change stored runs' keys. The behaviour check does the rest.
"""

import bisect
import contextlib
import dis
import hashlib
import inspect
import sys
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba.extending import is_jitted

from mmopt import algorithms
from mmopt._contract.functions import BuiltinFunction
from mmopt._contract.optimizer import Optimizer
from mmopt._contract.problem import Problem, function_of
from mmopt._contract.program import ExternalProgram
from mmopt._released import find_released
from mmopt._runtime.parallel.imports import code_only, files_imported_from_folder, text_in_use
from mmopt._runtime.user_files import is_library

_PADDING = {"NOP", "EXTENDED_ARG"}  # Where these stand depends on line numbers and on the number of constants.
_NOT_CODE = {"__doc__", "__firstlineno__"}  # A class body stores these.
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, type(Ellipsis))
_BOOKKEEPING = {"__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl"}
# An installed package with more source than this is not parsed, which would take seconds. Its comments then count.
_MOST_LIBRARY_BYTES = 1_000_000


def global_names(code: types.CodeType) -> Iterator[str]:
    """The globals that the code reads, in nested functions too."""
    for part in nested_code(code):
        yield from (step.argval for step in dis.get_instructions(part) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))


def all_names(code: types.CodeType) -> Iterator[str]:
    """The globals and attributes that the code names, in nested functions too."""
    for part in nested_code(code):
        yield from part.co_names


def nested_code(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from nested_code(constant)


def steps_without_docstrings(code: types.CodeType) -> list[Any]:
    """A description of the bytecode that does not depend on docstrings or comments.

    A docstring shifts the numbers of the other constants, and with them the targets of jumps. So each step is given
    with the constant or name itself, and each jump with the position of its target among the steps.
    """
    steps: list[dis.Instruction] = []
    for step in dis.get_instructions(code):
        if step.opname == "STORE_NAME" and step.argval in _NOT_CODE:
            steps.pop()  # That step loaded the value.
        elif step.opname not in _PADDING:
            steps.append(step)
    offsets = [step.offset for step in steps]

    def position(offset: int) -> int:
        return bisect.bisect_left(offsets, offset)

    def argument(step: dis.Instruction) -> Any:
        if step.opcode in dis.hasconst:
            return _described(code.co_consts[step.arg or 0])
        if step.opcode in dis.hasjrel or step.opcode in dis.hasjabs:
            return position(step.argval)
        return step.argrepr if step.opcode in dis.hasname else step.arg

    handlers = [
        (position(entry.start), position(entry.end), position(entry.target), entry.depth, entry.lasti)
        for entry in dis.Bytecode(code).exception_entries  # type: ignore[attr-defined]
    ]
    return [[(step.opname, argument(step)) for step in steps], handlers]


def _described(constant: Any) -> Any:
    if isinstance(constant, types.CodeType):
        return steps_without_docstrings(constant)
    if isinstance(constant, frozenset):  # Its order differs from process to process.
        return ["set", *sorted(map(repr, constant))]
    return constant


class Fingerprint(NamedTuple):
    """Two digests of one object."""

    exact: str  # It covers every byte of the source.
    code: str  # It leaves out comments and docstrings.


def is_builtin(cls: type) -> bool:
    """Whether its revision speaks for it. A new file in algorithms/ goes by its source until it is exported."""
    return getattr(algorithms, cls.__name__, None) is cls


def optimizer_fingerprint(optimizer: Optimizer) -> Fingerprint:
    if isinstance(optimizer, ExternalProgram):
        return _digest(optimizer.identity(), None)
    cls = type(optimizer)
    # A setting that a built-in optimiser gained after a release must not make that release's runs look stale.
    later = getattr(cls, "_keyed_only_if_changed", ())
    settings = {k: v for k, v in optimizer.settings.items() if k not in later or v != getattr(cls, k)}
    if is_builtin(cls):
        return _digest([cls.name, cls.revision, settings], None)
    return _digest([cls, cls.revision, settings, vars(optimizer)], cls.__module__)


def configuration_digest(optimizer: Optimizer) -> str:
    """Equal for two optimisers that differ only in whether a default was given explicitly."""
    if isinstance(optimizer, ExternalProgram):
        return _digest(optimizer.identity(), None).code
    settings = {key: float(value) if type(value) is int else value for key, value in optimizer.settings.items()}
    # A plain function keeps its given settings in `_chosen` too.
    others = {key: value for key, value in vars(optimizer).items() if key not in settings and key != "_chosen"}
    return _digest([type(optimizer), settings, others], None).code


def problem_fingerprint(problem: Problem) -> Fingerprint:
    function = function_of(problem)
    facts = [problem.lower, problem.upper, problem.maximize]
    facts += [problem.best, problem.n_optima, problem.radius]  # The stored progress curves depend on these.
    if isinstance(function, BuiltinFunction):
        return _digest(facts, None)
    home = getattr(function.callable, "__module__", None)
    return _digest([function.callable, function.vectorized, facts], home)


def code_fingerprint(function: Any) -> str:
    return _digest(function, None).exact


def users_code(value: Any) -> tuple[list[types.FunctionType], list[Any]]:
    """The user's functions that a key of `value` covers, and those of them that Numba compiles, callees first."""
    walker = _Walker(None)
    walker.visit(value)
    return walker.functions, walker.compiled


def _digest(value: Any, home: str | None) -> Fingerprint:
    walker = _Walker(home)
    walker.visit(value)
    return Fingerprint(walker.exact.hexdigest(), walker.code.hexdigest())


class _Walker:
    """Feeds an object, and all that it refers to, into the two hashes of a `Fingerprint`.

    Stored keys rest on every byte that reaches `exact`, so none of those may ever change.
    """

    def __init__(self, home: str | None) -> None:
        self.home = home  # The module whose source counts even if it is an installed library.
        self.exact, self.code = hashlib.sha256(), hashlib.sha256()
        self.seen: dict[int, tuple[int, Any]] = {}  # Holding each object keeps its id from being reused.
        self.modules: set[str] = set()
        self.functions: list[types.FunctionType] = []
        self.compiled: list[Any] = []

    def add(self, *words: Any) -> None:
        self._add_separately(words, words)

    def _add_separately(self, exact: tuple[Any, ...], code: tuple[Any, ...]) -> None:
        encoded = repr(exact).encode(errors="backslashreplace")
        self.exact.update(encoded)
        self.code.update(encoded if code is exact else repr(code).encode(errors="backslashreplace"))

    @contextlib.contextmanager
    def _exact_only(self) -> Iterator[None]:
        """What the block visits is left out of the second hash."""
        code = self.code
        self.code = hashlib.sha256()
        yield
        self.code = code

    def visit(self, value: Any) -> None:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, _PLAIN):
            self.add(value)
        elif isinstance(value, tuple):  # Equal tuples may or may not be one object.
            self._visit_all("tuple", value)
        elif isinstance(value, set | frozenset):
            items = [_digest(item, self.home) for item in value]
            exact = sorted(item.exact for item in items)
            code = sorted(item.code for item in items)
            self._add_separately(("set", exact), ("set", code))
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
            self._visit_mapping(value)
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self.add(value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest())
        elif isinstance(value, types.ModuleType):
            self._visit_module(value.__name__)
        elif isinstance(value, types.CodeType):
            with self._exact_only():
                self._visit_all("code", (value.co_code, value.co_names, value.co_consts, value.co_exceptiontable))
            self.code.update(ascii(steps_without_docstrings(value)).encode())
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

    def _visit_mapping(self, mapping: Mapping[Any, Any]) -> None:
        self.add("mapping", len(mapping))
        for key, value in sorted(mapping.items(), key=lambda item: str(item[0])):
            # A wrapper such as numpy.vectorize keeps a copy of its function's docstring among its attributes.
            is_docstring = isinstance(key, str) and key == "__doc__" and isinstance(value, str | None)
            with self._exact_only() if is_docstring else contextlib.nullcontext():
                self.visit((key, value))

    def _visit_module_of(self, definition: Any) -> bool:
        """Like `_visit_module`. A name of mmopt's counts as lying where it was first released."""
        released = find_released(definition)
        if released is None or definition.__module__ == self.home:
            return self._visit_module(definition.__module__)
        self.add(released.modules[0])
        return False

    def _visit_module(self, name: str | None) -> bool:
        """Add its source, if that counts, and return whether it does."""
        own = name == self.home or not is_library(name)
        if not own or not name:
            self.add(name)
        elif name not in self.modules:
            self.modules.add(name)
            source = _source_digest(name)
            self._add_separately((source.exact,), (source.code,))
        return own

    def _visit_function(self, function: types.FunctionType) -> None:
        self.add(function.__qualname__)
        closure = [cell.cell_contents for cell in function.__closure__ or () if _is_filled(cell)]
        if self._visit_module_of(function):
            self.functions.append(function)
            used = sorted(set(global_names(function.__code__)) & set(function.__globals__) - {"__file__", "__name__"})
            self.visit((function.__code__, function.__defaults__, function.__kwdefaults__, closure))
            values = [function.__globals__[name] for name in used]
            self.visit(values)
            # The modules' values count as they are now, which may not be as their files set them.
            modules = [v for v in values if isinstance(v, types.ModuleType) and not is_library(v.__name__)]
            names = sorted(name for name in set(all_names(function.__code__)) if not name.startswith("__"))
            self.visit([vars(module)[name] for module in modules for name in names if name in vars(module)])
        elif "<locals>" in function.__code__.co_qualname:  # A library's wrapper around the user's function.
            released = find_released(function)
            if released and released.arguments:
                closure = [value[: released.arguments] if isinstance(value, list) else value for value in closure]
            self.visit(closure)

    def _visit_class(self, cls: type) -> None:
        self.add(cls.__qualname__)
        if is_builtin(cls):
            self.add(cls.revision)  # type: ignore[attr-defined]
        elif self._visit_module_of(cls):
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


def _source_digest(name: str) -> Fingerprint:
    if name == "__main__" or not getattr(sys.modules.get(name), "__file__", None):
        return Fingerprint("", "")
    file = Path(str(sys.modules[name].__file__))
    top = sys.modules.get(name.partition(".")[0])
    if hasattr(top, "__path__") and not name.startswith("mmopt."):
        files = {path for folder in top.__path__ for path in Path(folder).rglob("*.py")}  # type: ignore[union-attr]
    else:
        files = {file} if is_library(name) else files_imported_from_folder(file)
    loaded = {vars(m).get("__file__"): m for m in list(sys.modules.values()) if isinstance(m, types.ModuleType)}
    loaded[str(file)] = sys.modules[name]
    texts = [text_in_use(path, loaded.get(str(path))) for path in files if path.is_file()]
    is_large_library = is_library(name) and sum(map(len, texts)) > _MOST_LIBRARY_BYTES
    return Fingerprint(_texts_digest(texts), _texts_digest(texts if is_large_library else list(map(code_only, texts))))


def _texts_digest(texts: list[bytes]) -> str:
    return hashlib.sha256(b"\0".join(sorted(texts))).hexdigest()
