"""Running a user's Python file, and taking an object from it."""

import hashlib
import inspect
import sys
import traceback
import types
from pathlib import Path
from typing import Any

from mmopt._errors import InputError, nearest_spelling

FILE_MODULE_PREFIX = "_mmopt_file_"
# The neighbouring modules that users' files imported, with their sources then. An edit has them imported again.
_helpers: dict[str, tuple[Path, bytes]] = {}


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
