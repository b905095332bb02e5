"""Finding an optimiser by name: built in, from a package's entry point, in a file, or an external program."""

import functools
import importlib
import inspect
import os
import pkgutil
import re
from collections.abc import Mapping
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from mmopt._adapters.command import CommandProgram
from mmopt._adapters.matlab.program import FUNCTION_FORM, MatlabFunction, MatlabProgram
from mmopt._adapters.plain.adapter import FORM, PlainFunction, optimizer_class
from mmopt._adapters.python.program import program_of_entry
from mmopt._contract.optimizer import Optimizer, declared_settings
from mmopt._errors import InputError, nearest_spelling
from mmopt._runtime.user_files import load_object, names_a_file

ENTRY_POINT_GROUP = "mmopt.optimizers"
# For each key that makes a study's entry an external program, the further keys that describe the program.
_PROGRAM_KEYS = {
    "matlab": ["call", "knows"],
    "python": ["call", "knows", "driver", "interpreter"],
    "command": ["files"],
}
_ENTRY_KEYS = ["label", "settings", "grid", "per_problem", "tuned"]


class UnknownAlgorithmError(InputError):
    """No optimiser has this name. A caller that knows other kinds of name can give better advice."""

    name: str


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

    Paths, as in 'file.py:name', 'mine.m' and './rival', are relative to `folder`.
    """
    if isinstance(spec, os.PathLike):
        spec = os.path.join(os.curdir, spec)
    if is_program_entry(spec):
        entry = resolve_program_entry(spec, folder)
        return entry["name"].configured(entry.get("settings", {}))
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


def is_program_entry(spec: Any) -> bool:
    """Whether `spec` is a study's entry for an external program, or was meant as one."""
    return isinstance(spec, Mapping) and not {*_PROGRAM_KEYS, "call"}.isdisjoint(spec)


def resolve_program_entry(spec: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The entry with the program as an optimiser under the key 'name', in place of the keys that describe it."""
    kinds = [kind for kind in _PROGRAM_KEYS if kind in spec]
    if len(kinds) != 1:
        raise InputError(
            'An external program is either { matlab = "folder", call = "main(k, seed)" }, the same with python in '
            f'place of matlab, or {{ command = ["./rival"] }}, not {dict(spec)}.'
        )
    known = [*kinds, *_PROGRAM_KEYS[kinds[0]], *_ENTRY_KEYS]
    for key in spec:
        if key in ("hang_limit", "merge_within"):
            raise InputError(f"The key {key!r} is a setting: write settings = {{ {key} = {spec[key]!r} }}.")
        if key not in known:
            hint = " Its name in tables is its label." if key == "name" else nearest_spelling(key, known)
            raise InputError(f"Unknown key {key!r} in an entry with {kinds[0]!r}.{hint}")
    program: Optimizer
    if "command" in spec:
        program = CommandProgram(spec["command"], folder=folder, files=spec.get("files"))
    elif "python" in spec:
        program = _python_program(spec, folder)
    else:
        program = _matlab_code(spec, folder)
    return {"name": program} | {key: spec[key] for key in _ENTRY_KEYS if key in spec}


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


def _path_in(entry: Mapping[str, Any], key: str, folder: Path) -> Path:
    name = entry[key]
    if not isinstance(name, str | os.PathLike) or not str(name).strip() or "\0" in str(name):
        raise InputError(f"{key} must name a folder or a file, not {name!r}.")
    return folder / os.path.expanduser(name)


def _python_program(entry: Mapping[str, Any], folder: Path) -> Optimizer:
    path = _path_in(entry, "python", folder)
    if "call" not in entry:
        raise InputError(
            f'A Python program also needs the call that makes one run, as in {{ python = "{entry["python"]}", '
            'call = "from de import run; run(CEC2013(k))" }. Your own function goes in as path/to/file.py:name.'
        )
    return program_of_entry(path.parent if os.path.isfile(path) else path, entry, folder)


def _matlab_code(entry: Mapping[str, Any], folder: Path) -> MatlabProgram | MatlabFunction:
    name = entry["matlab"]
    path = _path_in(entry, "matlab", folder)
    if entry.get("call") is not None:
        return MatlabProgram(path.parent if os.path.isfile(path) else path, entry["call"], knows=entry.get("knows", ()))
    if "knows" in entry:
        raise InputError("Only a program with a call can have `knows`. It gets the values from get_rho and the like.")
    if os.path.isdir(path):
        raise InputError(
            f"{str(name)!r} is a folder. A MATLAB program also needs the call that makes one run, as in "
            f'{{ matlab = "{name}", call = "main(k, seed)" }}. Or name the file of a function {FUNCTION_FORM}.'
        )
    return MatlabFunction(path)


def _look_up(name: str, folder: Path) -> Any:
    path = folder / os.path.expanduser(name)
    is_path = "/" in name or "\\" in name or name.lower().endswith(".exe")
    if name.lower().endswith(".m") or (is_path and os.path.isdir(path)):
        holds_python = os.path.isdir(path) and any(path.glob("*.py")) and not any(path.rglob("*.m"))
        return _python_program({"python": name}, folder) if holds_python else _matlab_code({"matlab": name}, folder)
    if re.search(r"\.m:\w+$", name):
        raise InputError(f"Write {name.rpartition(':')[0]!r} alone: a .m file holds one function.")
    if is_path and not re.search(r"(?i)\.py(:|$)", name) and (os.path.isfile(path) or name.startswith(".")):
        return CommandProgram([name], folder=folder)
    if name.lower().endswith(".py") and os.path.isfile(path):
        _offer_classes(name, path)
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
    unknown = UnknownAlgorithmError(
        f"Unknown algorithm {name!r}.{hint} Your own goes in as path/to/file.py:name, or mine.m."
    )
    unknown.name = name
    raise unknown


def _offer_classes(name: str, path: Path) -> None:
    """If the user named a file alone, say which of its classes could be meant. The file is read, not run."""
    classes = re.findall(r"^class (\w+)\(", path.read_text("utf-8-sig", errors="replace"), re.MULTILINE)
    if classes:
        choices = " or ".join(f"{name}:{cls}" for cls in classes)
        raise InputError(f"Name the optimiser after its file and a colon. Write {choices}.")


def _is_optimizer_class(value: Any) -> bool:
    return inspect.isclass(value) and issubclass(value, Optimizer) and not inspect.isabstract(value)
