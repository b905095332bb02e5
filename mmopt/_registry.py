"""Finding an optimiser by name: built in, from a package's entry point, or in a file."""

import functools
import hashlib
import importlib
import inspect
import pkgutil
import re
import sys
import traceback
import types
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from mmopt._errors import InputError, nearest_spelling
from mmopt._optimizer import Optimizer

ENTRY_POINT_GROUP = "mmopt.optimizers"
FILE_MODULE_PREFIX = "_mmopt_file_"
# The neighbouring modules that users' files imported, with their sources then. An edit has them imported again.
_helpers: dict[str, tuple[Path, bytes]] = {}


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
    """The class or instance that `spec` is or names. A path in 'file.py:Class' is relative to `folder`."""
    found = _look_up(spec.strip(), folder) if isinstance(spec, str) else spec
    if isinstance(found, Optimizer) or _is_optimizer_class(found):
        return found
    if inspect.isclass(found) and issubclass(found, Optimizer):
        raise InputError(f"{found.__name__} needs a method search(self, objective, rng).")
    raise InputError(f"{spec!r} is not an optimiser: make it a subclass of mmopt.Optimizer with a search method.")


def build_optimizer(found: type[Optimizer] | Optimizer, **settings: Any) -> Optimizer:
    if isinstance(found, Optimizer):
        return found
    try:
        inspect.signature(found).bind(**settings)
    except TypeError as error:
        raise InputError(f"{found.name} cannot be created: {error}. Give each of its settings a default.") from None
    return found(**settings)


def load_object(spec: str, folder: Path = Path()) -> Any:
    """The object that 'path/to/file.py:name' names. This runs the file."""
    file, _, name = spec.rpartition(":")
    if not file.lower().endswith(".py"):
        raise InputError(f"Write {spec!r} as path/to/file.py:Name, with the name of what the file defines.")
    path = (folder / Path(file).expanduser()).resolve()
    try:
        module = _run_file(path, path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path in {spec!r}.") from None
    if not hasattr(module, name):
        own = [key for key, value in vars(module).items() if key[0] != "_" and not inspect.ismodule(value)]
        raise InputError(f"{file} defines no {name!r}.{nearest_spelling(name, own)}")
    return getattr(module, name)


def names_a_file(spec: str) -> bool:
    return ":" in spec or spec.lower().endswith(".py")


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
    raise InputError(f"Unknown algorithm {name!r}.{hint} Your own goes in as path/to/file.py:Class.")


def _run_file(path: Path, source: bytes) -> types.ModuleType:
    # The name covers the source and no bytecode is cached, so an edited file is always run afresh.
    name = f"{FILE_MODULE_PREFIX}{hashlib.sha256(bytes(path) + source).hexdigest()[:12]}"
    if any(not file.is_file() or file.read_bytes() != text for file, text in _helpers.values()):
        for stale in [key for key in sys.modules if key in _helpers or key.startswith(FILE_MODULE_PREFIX)]:
            del sys.modules[stale]
        _helpers.clear()
    if name in sys.modules:
        return sys.modules[name]
    before = set(sys.modules)
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = str(path)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # Last, so that a neighbouring stats.py or random.py hides nothing.
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        place = f"{path}, line {lines[-1]}" if lines else str(path)
        raise InputError(f"Running {place} failed. {type(error).__name__}: {error}") from error
    finally:
        _note_helpers(set(sys.modules) - before, path.parent)
    return module


def _note_helpers(names: set[str], folder: Path) -> None:
    for name in names:
        file, top = Path(getattr(sys.modules[name], "__file__", None) or ""), folder / name.partition(".")[0]
        if (
            not name.startswith("mmopt")
            and file.suffix == ".py"
            and (file == top.with_suffix(".py") or file.is_relative_to(top))
        ):
            _helpers[name] = file, file.read_bytes()


def _is_optimizer_class(value: Any) -> bool:
    return inspect.isclass(value) and issubclass(value, Optimizer) and not inspect.isabstract(value)
