"""Pickling the user's code by value, so that it runs in a worker that cannot import it.

Lambdas, and the functions and classes of a script or notebook, are sent with the present values of the globals that
they use. So is the code of the user's own modules. Installed libraries are sent by name.
"""

import ctypes
import functools
import importlib
import importlib.machinery
import io
import linecache
import marshal
import os
import pickle
import sys
import types
import uuid
from collections.abc import Sequence
from typing import Any, NamedTuple

import cloudpickle

from mmopt._runtime.parallel import rebuilding
from mmopt._runtime.parallel.importer import Source, install, remember_lines
from mmopt._runtime.parallel.imports import sources_for
from mmopt._runtime.user_files import is_library

_THIS_PROCESS = uuid.uuid4().hex
_CACHED_FUNCTION = type(functools.cache(len))


class Pickled(NamedTuple):
    """An object as bytes, with the source of the user's modules that it may import while it runs."""

    content: bytes
    sources: dict[str, Source]
    cells: dict[str, list[str]]  # The lines of the notebook cells that hold its functions, for tracebacks.
    process: str  # It tells the process that made the pickle from all others.

    def load(self) -> Any:
        """A new copy of the object."""
        return self.load_with_classes()[0]

    def load_with_classes(self) -> tuple[Any, list[type]]:
        """A new copy of the object, and the counterparts of the classes that `pickle_by_value` returned."""
        if self.process != _THIS_PROCESS:
            install(self.sources)
            for file, lines in self.cells.items():
                remember_lines(file, lines)
        unpickler = pickle.Unpickler(io.BytesIO(self.content))
        return unpickler.load(), unpickler.load()


def pickle_by_value(value: Any, *, importable_by_name: bool = False) -> tuple[Pickled, list[type]]:
    """Pickle an object for another process.

    Args:
        value: The object.
        importable_by_name: Whether the user's modules that lie on `sys.path` go by name, as plain `pickle` sends
            them. This suits a pool that receives the object again with every call.

    Returns:
        The pickle, and the classes that it names or holds.
    """
    try:
        return _pickle(value, importable_by_name, rebuilds=False)
    except Exception:
        # Testing every object for whether it can be pickled is slow, so it is done only after a failure.
        return _pickle(value, importable_by_name, rebuilds=True)


def pickle_reply(value: Any, classes: Sequence[type]) -> bytes:
    """Pickle a worker's reply, in which each of `classes` stands for its original in the parent.

    If such a class went back by value, unpickling would overwrite the methods of the user's own.
    """
    positions = {id(cls): position for position, cls in enumerate(classes)}

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, part: Any) -> int | None:
            return positions.get(id(part))

    file = io.BytesIO()
    Pickler(file).dump(value)
    return file.getvalue()


def unpickle_reply(reply: bytes, classes: Sequence[type]) -> Any:
    """The reverse of `pickle_reply`, given the classes that `pickle_by_value` returned."""

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, position: int) -> type:
            return classes[position]

    return Unpickler(io.BytesIO(reply)).load()


def _pickle(value: Any, importable_by_name: bool, rebuilds: bool) -> tuple[Pickled, list[type]]:
    file = io.BytesIO()
    pickler = _Pickler(file, importable_by_name, rebuilds)
    try:
        pickler.dump(value)
        classes = list(pickler.classes)
        pickler.dump(classes)
    finally:
        for module in pickler.registered:
            cloudpickle.unregister_pickle_by_value(module)
    sources = sources_for(pickler.functions, pickler.module_names)
    names = {function.__code__.co_filename for function in pickler.functions}
    cells = {name: linecache.getlines(name) for name in names if name in linecache.cache and not os.path.exists(name)}
    return Pickled(file.getvalue(), sources, cells, _THIS_PROCESS), classes


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, importable_by_name: bool, rebuilds: bool) -> None:
        super().__init__(file)
        self._importable_by_name, self._rebuilds = importable_by_name, rebuilds
        self.registered: list[types.ModuleType] = []  # cloudpickle's registry is global, so these must leave it again.
        self.module_names: list[str] = []
        self.functions: list[types.FunctionType] = []
        self.classes: list[type] = []

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.CodeType):  # cloudpickle would drop the file's name, which tracebacks need.
            return marshal.loads, (marshal.dumps(value),)
        if _is_compiled_by_mmopt(value):  # By name, it keeps its cache.
            return _imported, (value.__module__, value.__name__)
        if isinstance(value, _CACHED_FUNCTION) and not is_library(value.__module__):  # It would go by name.
            return _cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, types.ModuleType | types.FunctionType | type):
            self._note_code(value)
        elif self._rebuilds and type(value) not in self.dispatch_table and not _can_be_reduced(value):
            if recipe := rebuilding.from_iohs_catalogue(value):
                return recipe
            if recipe := rebuilding.from_its_file(value):
                self.module_names.append(recipe[1][0])
                return recipe
        if isinstance(value, ctypes.CDLL):
            raise TypeError("a library that was loaded with ctypes cannot be pickled")
        if isinstance(value, types.ModuleType) and value in self.registered:
            # Its contents follow as state, so that modules may refer to each other.
            contents = {key: item for key, item in vars(value).items() if not key.startswith("__")}
            return types.ModuleType, (value.__name__,), contents
        return super().reducer_override(value)

    def _note_code(self, code: types.ModuleType | types.FunctionType | type) -> None:
        name = code.__name__ if isinstance(code, types.ModuleType) else code.__module__
        if name not in cloudpickle.list_registry_pickle_by_value() and self._goes_by_value(name):
            cloudpickle.register_pickle_by_value(sys.modules[name])
            self.registered.append(sys.modules[name])
            self.module_names.append(name)
        if isinstance(code, type):
            self.classes.append(code)
        elif isinstance(code, types.FunctionType) and (name not in sys.modules or not is_library(name)):
            self.functions.append(code)

    def _goes_by_value(self, name: str) -> bool:
        module = sys.modules.get(name)
        if module is None or name == "__main__":  # cloudpickle sends these by value by itself.
            return False
        if getattr(module, "__file__", None) is None:
            # A module that the user's code made in memory has no spec, and no worker could import it.
            return "." not in name and getattr(module, "__spec__", True) is None
        if self._importable_by_name and importlib.machinery.PathFinder.find_spec(name.partition(".")[0]):
            return False
        return not is_library(name) and str(module.__file__).endswith(".py")


def _is_compiled_by_mmopt(value: Any) -> bool:
    numba = sys.modules.get("numba.extending")  # If Numba has not been imported, nothing is compiled.
    return numba is not None and numba.is_jitted(value) and str(value.__module__).startswith("mmopt.")


def _can_be_reduced(value: Any) -> bool:
    if isinstance(value, ctypes.CDLL):  # It seems to pickle, but its handle means nothing in another process.
        return False
    try:
        value.__reduce_ex__(cloudpickle.DEFAULT_PROTOCOL)
    except Exception:
        return False
    return True


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _imported(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)
