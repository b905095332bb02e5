"""Recording, when a study runs, how a study file could name its code on another machine. `mmopt bundle` packs that."""

import ast
import functools
import hashlib
import os
import re
import sys
import types
import warnings
from collections.abc import Callable, Iterator, Mapping
from importlib import metadata
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from mmopt._contract.optimizer import Optimizer
from mmopt._contract.problem import Problem, function_of
from mmopt._contract.program import ExternalProgram
from mmopt._errors import InputError
from mmopt._runtime.parallel.imports import files_imported_from_folder, imports_in, sources_for, text_in_use
from mmopt._runtime.user_files import FILE_MODULE_PREFIX, is_library
from mmopt.experiments._study.planning.algorithms import Competitor, definition_of, setting_defaults, setting_names
from mmopt.experiments._study.planning.plan import Recipe
from mmopt.experiments._study.planning.problems import ProblemEntry, name_from_file

_MOST_BYTES = 5_000_000  # Of the files of one algorithm or problem. The store keeps a copy of them.
# Code that calls one of these, or imports one of those, needs more than its own source.
_READERS = re.compile(r"open|load|loadtxt|loadmat|genfromtxt|fromfile|memmap|imread|load_workbook|read_\w+")
_RUNS_OTHER_CODE = {"subprocess", "ctypes", "cffi"}
_ABSOLUTE_PATH = re.compile(r"(/[\w. -]+/|[A-Za-z]:[\\/]|~[\\/])[^\n]*")


class Recorder:
    """Makes the recipes of one study.

    Attributes:
        files: The content of each file that a recipe names, by its digest, with one character for each byte.
    """

    def __init__(self) -> None:
        self.files: dict[str, str] = {}
        self._by_object: dict[int, Recipe | None] = {}

    def algorithm(self, competitor: Competitor, entry: ProblemEntry, optimizer: Optimizer) -> Recipe:
        """`optimizer` is what the competitor builds for the problem."""
        source = competitor.source
        given = competitor.given(entry.settings, competitor.settings_on(entry))
        if competitor.builtin:
            return _with_settings(Recipe({"name": source.name.lower()}), optimizer.settings, optimizer)
        if isinstance(optimizer, ExternalProgram):
            program = self._program(optimizer)
            settings = {key: value for key, value in optimizer.settings.items() if key not in program.entry}
            return _with_settings(program, settings, optimizer)
        if isinstance(source, Optimizer):
            if recipe := self._defined(source):
                return _with_settings(recipe, given, optimizer)
            given = {key: value for key, value in optimizer.settings.items() if key in setting_names(source)}
            if not _can_rebuild(optimizer, given):
                recipe = _unnamed(source.name, "an object that its settings alone do not build again")
                return _with_settings(recipe, {}, optimizer)
            source = type(source)
        recipe = self._defined(definition_of(source))
        recipe = recipe or _unnamed(source.name, "defined in a notebook, in a function or in the script of the study")
        # A default of another type is in the source, and TOML might change its type.
        defaults = {k: v for k, v in setting_defaults(source).items() if isinstance(v, int | float | str)}
        return _with_settings(recipe, defaults | given, optimizer)

    def problem(self, problem: Problem) -> Recipe:
        """For a problem of the user's."""

        def is_it(name: str, value: Any) -> bool:
            is_same = isinstance(value, Problem) and function_of(value) is function_of(problem)
            return is_same and name_from_file(value, name) == problem.name

        found = self._in_users_module(is_it, None)
        return found or _unnamed(problem.name, "not a variable of a file that a study file can load")

    def _defined(self, value: Any) -> Recipe | None:
        """From the module that has this object as a variable, or None if a study file could load none."""
        if id(value) not in self._by_object:
            home, name = getattr(value, "__module__", None), getattr(value, "__name__", "")
            recipe = self._in_users_module(lambda _, other: other is value, home)
            if recipe is None and home and is_library(home) and getattr(sys.modules.get(home), name, None) is value:
                recipe = self._imported(home, name)
            self._by_object[id(value)] = recipe
        return self._by_object[id(value)]

    def _in_users_module(self, is_it: Callable[[str, Any], bool], home: str | None) -> Recipe | None:
        names = [name for name in list(sys.modules) if not is_library(name)]
        for module_name in sorted(names, key=lambda name: (name == "__main__", name != home)):
            module = sys.modules[module_name]
            if not str(getattr(module, "__file__", "")).endswith(".py") or not os.path.isfile(str(module.__file__)):
                continue
            for name, value in list(vars(module).items()):
                if is_it(name, value) and (module_name != "__main__" or _script_defines(module, name)):
                    return self._from_module(module, name)
        return None

    def _from_module(self, module: types.ModuleType, name: str) -> Recipe:
        is_file = module.__name__.startswith(FILE_MODULE_PREFIX) or module.__name__ == "__main__"
        if not is_file and ("." in module.__name__ or hasattr(module, "__path__")):
            return self._imported(module.__name__, name)
        file = Path(str(module.__file__))
        files = {path.relative_to(file.parent).as_posix(): _text(path) for path in files_imported_from_folder(file)}
        return self._python(file.name, name, files | {file.name: text_in_use(file, module)}, file.parent)

    def _imported(self, module: str, name: str) -> Recipe:
        """A study file names files, so an object of a package gets a file that imports it."""
        file = f"load_{name}.py"
        return self._python(file, name, {file: f"from {module} import {name}\n".encode()}, Path())

    def _python(self, file: str, name: str, files: dict[str, bytes], folder: Path) -> Recipe:
        """The recipe for `name` in `file`, with the user's other modules that these files import."""
        for module, source in sources_for([], _imported_names(files)).items():
            if source.file:
                files.setdefault(module.replace(".", "/") + ("/__init__.py" if source.folders else ".py"), source.text)
        own = {path.partition("/")[0].removesuffix(".py") for path in files}
        libraries, gaps = _libraries(_imported_names(files) - own)
        for path, text in sorted(files.items()):
            gaps += _needs_of_source(path, text, folder)
        return self._recipe({"name": f"{file}:{name}"}, files, libraries, gaps)

    def _program(self, program: ExternalProgram) -> Recipe:
        entry, files = program.portable()
        gaps = []
        for key, value in entry.items():
            words = value if isinstance(value, list) else [value]
            for path in filter(_is_absolute, words):
                gaps.append(f"{program.name} needs {PureWindowsPath(path).name}, which lies outside its folder.")
            words = [PureWindowsPath(word).name if _is_absolute(word) else word for word in words]
            entry[key] = words if isinstance(value, list) else words[0]
        for path in [path for path, text in files.items() if b"\0" in text]:
            gaps.append(f"{program.name} needs {path}, which is a program or data, and not source.")
            del files[path]
        return self._recipe(entry, files, [], gaps)

    def _recipe(self, entry: dict[str, Any], files: dict[str, bytes], libraries: list[str], gaps: list[str]) -> Recipe:
        if sum(map(len, files.values())) > _MOST_BYTES:
            too_large = f"{min(files)} and the files that belong to it take more than {_MOST_BYTES // 10**6} MB."
            return Recipe(entry, libraries=libraries, gaps=[*gaps, too_large])
        digests = {}
        for path, text in sorted(files.items()):
            digests[path] = hashlib.sha256(text).hexdigest()[:16]
            self.files[digests[path]] = text.decode("latin-1")
        return Recipe(entry, digests, libraries, gaps)


def _text(path: Path) -> bytes:
    """The text that is running, if the file has been imported."""
    return text_in_use(path, sys.modules.get(path.stem) if _file_of(path.stem) == path else None)


def _file_of(module: str) -> Path:
    return Path(getattr(sys.modules.get(module), "__file__", None) or "")


def _unnamed(name: str, reason: str) -> Recipe:
    """The entry names a file that is not there, so that the study cannot run without it unnoticed."""
    variable = re.sub(r"\W", "_", name)
    gap = f"{name} is {reason}. Define it as {variable} in a file {variable}.py."
    return Recipe({"name": f"{variable}.py:{variable}"}, gaps=[gap])


def _can_rebuild(optimizer: Optimizer, settings: dict[str, Any]) -> bool:
    try:
        rebuilt = Competitor("", type(optimizer), settings).build({})
    except InputError:
        return False
    return all(repr(getattr(rebuilt, key, None)) == repr(value) for key, value in vars(optimizer).items())


def _with_settings(recipe: Recipe, settings: Mapping[str, Any], optimizer: Optimizer) -> Recipe:
    written = {}
    gaps = list(recipe.gaps)
    defaults = setting_defaults(type(optimizer))
    for key, value in settings.items():
        if value is None and defaults.get(key) is None:  # TOML has no such value, and needs none for a default.
            continue
        try:
            written[key] = _plain(value)
        except TypeError:
            gaps.append(f"The setting {key!r} of {optimizer.name} is not one that a study file can hold.")
        if isinstance(value, str | os.PathLike) and (_is_absolute(str(value)) or os.path.isfile(value)):
            written[key] = PureWindowsPath(value).name if _is_absolute(str(value)) else Path(value).as_posix()
            gaps.append(f"The setting {key!r} of {optimizer.name} names the file {written[key]}.")
    return Recipe(recipe.entry | {"settings": written}, recipe.files, recipe.libraries, gaps)


def _plain(value: Any) -> Any:
    """The value as TOML holds it. Raises TypeError if it would come back as something that behaves otherwise."""
    if isinstance(value, np.generic):
        value = value.item()
    if type(value) in (bool, int, float, str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {key: _plain(item) for key, item in value.items()}
    raise TypeError


def _is_absolute(text: Any) -> bool:
    return isinstance(text, str) and _ABSOLUTE_PATH.fullmatch(text) is not None


def _imported_names(files: Mapping[str, bytes]) -> set[str]:
    names = set()
    for text in files.values():
        names.update(imports_in(text).absolute)
    return names


def _libraries(modules: set[str]) -> tuple[list[str], list[str]]:
    """The requirements for these imported modules, and a gap for each that is in use but is no installed package."""
    libraries, gaps = [], []
    for module in sorted(modules - sys.stdlib_module_names - {"mmopt"}):
        try:
            libraries.append(f"{module}=={metadata.version(module)}")
        except metadata.PackageNotFoundError:
            packages = _packages_with(module)
            libraries += [f"{package.name}=={package.version}" for package in packages]
            if not packages and module in sys.modules:
                gaps.append(f"The module {module} is neither Python source nor an installed package.")
    return libraries, gaps


def _packages_with(module: str) -> list[metadata.Distribution]:
    """Those that install a module of another name. `metadata.packages_distributions` would take seconds."""
    listed_there = re.compile(rf"^{re.escape(module)}(/|\.py,|$)", re.MULTILINE)
    packages = []
    for package in metadata.distributions():
        if listed_there.search(package.read_text("top_level.txt") or package.read_text("RECORD") or ""):
            packages.append(package)
    return packages


def _statements(text: bytes) -> tuple[list[ast.stmt], bool]:
    """What importing the file runs, and whether it has a block that only a script runs."""
    try:
        with warnings.catch_warnings(action="ignore"):
            body = ast.parse(text).body
    except (SyntaxError, ValueError, RecursionError):
        return [], False
    imported = [node for node in body if not (isinstance(node, ast.If) and "__main__" in ast.unparse(node.test))]
    return imported, len(imported) < len(body)


def _nodes(statements: list[ast.stmt]) -> Iterator[ast.AST]:
    for statement in statements:
        yield from ast.walk(statement)


def _script_defines(script: types.ModuleType, name: str) -> bool:
    """Whether a study file can load the name from the running script, without starting the script's own study."""
    statements, has_main_block = _statements(text_in_use(Path(str(script.__file__)), script))
    for statement in statements:
        targets = statement.targets if isinstance(statement, ast.Assign) else []
        if getattr(statement, "name", None) == name or name in map(ast.unparse, targets):
            return has_main_block
    return False


@functools.lru_cache(maxsize=4096)
def _needs_of_source(path: str, text: bytes, folder: Path) -> tuple[str, ...]:
    """What a Python file seems to need besides source. Only running it can tell for sure."""
    gaps = []
    data_files = set()
    reading_lines = []
    for node in _nodes(_statements(text)[0]):
        if isinstance(node, ast.Call) and _reads_a_file(node):
            reading_lines.append(node.lineno)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            if _is_absolute(node.value):
                gaps.append(f"{path} has an absolute path in line {node.lineno}.")
            if os.path.isfile(folder / node.value) or os.path.isfile(node.value):
                data_files.add(PureWindowsPath(node.value).name)
    if reading_lines:
        named = f": {', '.join(sorted(data_files))}" if data_files else ""
        gaps.append(f"{path} seems to read a data file in line {min(reading_lines)}{named}.")
    for module in sorted(_RUNS_OTHER_CODE.intersection(imports_in(text).absolute)):
        gaps.append(f"{path} imports {module}, so it seems to need another program or library.")
    return tuple(gaps)


def _reads_a_file(call: ast.Call) -> bool:
    name = getattr(call.func, "attr", None) or getattr(call.func, "id", "")
    arguments = [*call.args, *(keyword.value for keyword in call.keywords)]
    writes = any(isinstance(one, ast.Constant) and re.fullmatch(r"[wax][bt]?", str(one.value)) for one in arguments)
    return bool(_READERS.fullmatch(name)) and not writes
