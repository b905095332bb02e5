"""Sending optimisers and problems to workers that may not have the user's files."""

import copy
import importlib
import io
import marshal
import pickle
import sys
import types
from typing import Any, Generic, TypeVar

import cloudpickle
from numba.extending import is_jitted

from mmopt._errors import InputError
from mmopt.experiments._planning.fingerprint import is_library

Content = TypeVar("Content")


class Parcel(Generic[Content]):
    """An object of which each run gets a fresh copy. It is pickled once, and only if it must travel."""

    def __init__(self, name: str, content: Content | None, packed: bytes | None = None) -> None:
        self.name, self._content, self._packed = name, content, packed

    def open(self, *, fresh: bool) -> Content:
        # Unpickling a class in the process that it came from would overwrite the user's own.
        if self._content is not None:
            return copy.deepcopy(self._content) if fresh else self._content
        return pickle.loads(self._packed or b"")

    def pack(self) -> bytes:
        if self._packed is None:
            try:
                self._packed = _dumps(self._content)
            except Exception as error:
                raise InputError(
                    f"{self.name} cannot be sent to a worker: {error}. Create what cannot be pickled inside "
                    "the function that uses it, or call Study.run(jobs=1) from Python."
                ) from error
        return self._packed

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (self.name, None, self.pack())


class _Pickler(cloudpickle.Pickler):
    """Pickles the user's own modules by value, and installed ones by name."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.registered: list[types.ModuleType] = []

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.CodeType):  # cloudpickle would drop the file's name, which tracebacks need.
            return marshal.loads, (marshal.dumps(value),)
        if is_jitted(value) and value.__module__.startswith("mmopt."):
            return _imported, (value.__module__, value.__name__)
        if isinstance(value, types.ModuleType | types.FunctionType | type):
            name = value.__name__ if isinstance(value, types.ModuleType) else value.__module__
            if name not in {"__main__", *cloudpickle.list_registry_pickle_by_value()} and _is_own_source(name):
                cloudpickle.register_pickle_by_value(sys.modules[name])
                self.registered.append(sys.modules[name])
        if isinstance(value, types.ModuleType) and value in self.registered:
            # Its contents follow as state, so that modules may refer to each other.
            contents = {key: item for key, item in vars(value).items() if not key.startswith("__")}
            return types.ModuleType, (value.__name__,), contents
        return super().reducer_override(value)


def _is_own_source(name: str) -> bool:
    return not is_library(name) and str(sys.modules[name].__file__).endswith(".py")


def _imported(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)


def _dumps(content: Any) -> bytes:
    file = io.BytesIO()
    pickler = _Pickler(file)
    try:
        pickler.dump(content)
    finally:
        for module in pickler.registered:
            cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()
