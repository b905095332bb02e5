"""Running a user's Python file, and taking an object from it."""

import contextlib
import functools
import hashlib
import importlib
import inspect
import re
import site
import sys
import sysconfig
import traceback
import types
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from mmopt._errors import InputError, nearest_spelling

FILE_MODULE_PREFIX = "_mmopt_file_"
_LIBRARY_FOLDERS = [
    Path(folder).resolve()
    for folder in {*(sysconfig.get_path(key) for key in ("stdlib", "purelib", "platlib")), *site.getsitepackages()}
    | {site.getusersitepackages()}
]
# Each of these maps a module's name to its path and its source at the time. After an edit, the modules of the last
# two are imported again.
_files: dict[str, tuple[Path, bytes]] = {}  # The files that were run.
_helpers: dict[str, tuple[Path, bytes]] = {}  # The modules of their folders that they imported.
_late: dict[str, tuple[Path, bytes]] = {}  # The user's modules that runs in this process imported.
_folders: set[str] = set()  # Those that were put on the path here.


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


def source_of_file(module_name: str) -> tuple[Path, bytes] | None:
    return _files.get(module_name)


def is_library(module_name: str | None) -> bool:
    """Whether the module is installed, and so can be imported by any worker."""
    if module_name == "__main__":
        return False
    file = getattr(sys.modules.get(module_name or ""), "__file__", None)
    if file is None or f"{module_name}.".startswith("mmopt."):
        return True
    return is_library_path(Path(file)) and not str(module_name).startswith(FILE_MODULE_PREFIX)


@functools.cache
def is_library_path(path: Path) -> bool:
    path = path.resolve()  # A cluster's modules put further site-packages folders on the path.
    if "site-packages" in path.parts or any(path.is_relative_to(folder) for folder in _LIBRARY_FOLDERS):
        return True
    return any(top.name.partition(".")[0].lower() in _installed_in(top.parent) for top in [path, *path.parents])


@functools.cache
def _installed_in(folder: Path) -> set[str]:
    """The packages and modules that `pip install --target` put into a folder. The user's own may lie beside them."""
    names = set()
    with contextlib.suppress(OSError):
        for info in folder.glob("*.dist-info"):
            names.add(info.name.partition("-")[0].removesuffix(".dist-info").lower())
            if (info / "RECORD").is_file():
                lines = (info / "RECORD").read_text("utf-8", errors="replace").lower().splitlines()
                names.update(re.split(r"[/.,]", line)[0] for line in lines)
    return names - {"", "bin", "tests"}


@contextlib.contextmanager
def noting_imports() -> Iterator[None]:
    """Remember the user's modules that are imported meanwhile, for `forget_edited_imports`."""
    before = len(sys.modules)
    try:
        with _without_bytecode_files():
            yield
    finally:
        for name in list(sys.modules)[before:] if len(sys.modules) > before else []:
            if not is_library(name) and not name.startswith(FILE_MODULE_PREFIX) and name != "__main__":
                _note(name, _late)


def forget_edited_imports() -> None:
    """The user never imported these modules, so cannot be expected to reload them."""
    if _any_edited(_late):
        _forget(_late)
        _late.clear()


def _run_file(path: Path, source: bytes) -> types.ModuleType:
    # The name covers the source and no bytecode is cached, so an edited file is always run afresh.
    name = f"{FILE_MODULE_PREFIX}{hashlib.sha256(bytes(path) + source).hexdigest()[:12]}"
    _helpers.update(_late)  # This file may import them too.
    if _any_edited(_helpers):
        _forget([*_helpers, *_files])
        _helpers.clear()
        _late.clear()
    _look_in(path.parent)
    if name in sys.modules:
        return sys.modules[name]
    before = set(sys.modules)
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__, _files[name] = str(path), (path, source)
    try:
        with _without_bytecode_files():
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        place = f"{path}, line {lines[-1]}" if lines else str(path)
        raise InputError(f"Running {place} failed. {type(error).__name__}: {error}") from error
    finally:
        for new in set(sys.modules) - before:
            if not new.startswith("mmopt") and _lies_in(path.parent, new, _file_of(new)):
                _note(new, _helpers)
    return module


def _look_in(folder: Path) -> None:
    """Let imports find this folder's modules: after libraries, so that a random.py hides none, but before others'."""
    if str(folder) in _folders or str(folder) not in sys.path:
        _folders.add(str(folder))
        sys.path[:] = [entry for entry in sys.path if entry != str(folder)]
        sys.path.insert(next((i for i, entry in enumerate(sys.path) if entry in _folders), len(sys.path)), str(folder))
    importlib.invalidate_caches()
    tops = {name: folder / name.partition(".")[0] for name in _helpers if name in sys.modules}
    clashing = [
        name
        for name, top in tops.items()
        if not _lies_in(folder, name, _helpers[name][0]) and (top.with_suffix(".py").is_file() or any(top.glob("*.py")))
    ]
    _forget(clashing)
    for name in clashing:
        # The files that imported it keep it, so its edits still count. No module can have this name.
        file, text = _helpers.pop(name)
        _helpers[str(file)] = file, text
        _late.pop(name, None)


@contextlib.contextmanager
def _without_bytecode_files() -> Iterator[None]:
    """Python trusts a .pyc file after an edit that keeps the size and falls within the same second."""
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        yield
    finally:
        sys.dont_write_bytecode = before


def _file_of(name: str) -> Path:
    return Path(getattr(sys.modules.get(name), "__file__", None) or "")


def _lies_in(folder: Path, name: str, file: Path) -> bool:
    top = folder / name.partition(".")[0]
    return file == top.with_suffix(".py") or file.is_relative_to(top)


def _note(name: str, noted: dict[str, tuple[Path, bytes]]) -> None:
    file = _file_of(name)
    if file.suffix == ".py":
        with contextlib.suppress(OSError):
            noted[name] = file, file.read_bytes()


def _any_edited(noted: dict[str, tuple[Path, bytes]]) -> bool:
    return any(not file.is_file() or file.read_bytes() != text for file, text in noted.values())


def _forget(names: Iterable[str]) -> None:
    for name in names:
        package, _, child = name.rpartition(".")
        if sys.modules.pop(name, None) and package in sys.modules:
            vars(sys.modules[package]).pop(child, None)  # Or `from package import child` would find the old one.
