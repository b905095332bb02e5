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
from mmopt._user_files import is_library
from mmopt.experiments._planning import machine_code, neighbours, stand_ins
from mmopt.experiments._planning.fingerprint import users_code

Content = TypeVar("Content")
_Packed = tuple[bytes, dict[str, neighbours.Source]]


class Parcel(Generic[Content]):
    """An object of which each run gets a fresh copy. It is pickled once, and only if it must travel."""

    def __init__(self, name: str, content: Content | None, builtin: bool, packed: _Packed | None = None) -> None:
        self.name, self._content, self._packed = name, content, packed
        self.builtin = builtin  # Whether it holds no code of the user's.

    def open(self, *, fresh: bool) -> Content:
        # Unpickling a class in the process that it came from would overwrite the user's own.
        if self._content is not None:
            return copy.deepcopy(self._content) if fresh else self._content
        pickled, sources = self.pack()
        neighbours.install(sources)
        return pickle.loads(pickled)

    def keep_here(self) -> None:
        """Make it fit to run in this process. A worker compiles all of the user's code afresh anyway."""
        functions, compiled = users_code(self._content)
        for function in functions:
            neighbours.refuse_namesakes(function)
        machine_code.refresh(compiled)

    def pack(self) -> _Packed:
        if self._packed is None:
            try:
                self._packed = _packed(self._content)
            except InputError:
                raise
            except Exception as error:
                raise InputError(
                    f"{self.name} cannot be sent to a worker: {error}. Create what cannot be pickled inside the "
                    "function that uses it, or at the top of a file that your script imports. Or call "
                    "Study.run(jobs=1) from Python, with no time limit."
                ) from error
        return self._packed

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (self.name, None, self.builtin, self.pack())


class _Pickler(cloudpickle.Pickler):
    """Pickles the user's own modules by value, and installed ones by name."""

    def __init__(self, file: io.BytesIO, with_stand_ins: bool) -> None:
        super().__init__(file)
        self.with_stand_ins = with_stand_ins
        self.registered: list[types.ModuleType] = []
        self.functions: list[types.FunctionType] = []
        self.modules: list[str] = []

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.CodeType):  # cloudpickle would drop the file's name, which tracebacks need.
            return marshal.loads, (marshal.dumps(value),)
        if is_jitted(value) and str(value.__module__).startswith("mmopt."):
            return _imported, (value.__module__, value.__name__)
        if isinstance(value, types.ModuleType | types.FunctionType | type):
            name = value.__name__ if isinstance(value, types.ModuleType) else value.__module__
            if name not in {"__main__", *cloudpickle.list_registry_pickle_by_value()} and _is_own_source(name):
                cloudpickle.register_pickle_by_value(sys.modules[name])
                self.registered.append(sys.modules[name])
                self.modules.append(name)
            if isinstance(value, types.FunctionType) and (name not in sys.modules or not is_library(name)):
                self.functions.append(value)
        elif self.with_stand_ins and type(value) not in self.dispatch_table and not _can_be_reduced(value):
            if recipe := stand_ins.from_iohs_catalogue(value):
                return recipe
            if recipe := stand_ins.from_its_file(value):
                self.modules.append(recipe[1][0])
                return recipe
        if isinstance(value, types.ModuleType) and value in self.registered:
            # Its contents follow as state, so that modules may refer to each other.
            contents = {key: item for key, item in vars(value).items() if not key.startswith("__")}
            return types.ModuleType, (value.__name__,), contents
        return super().reducer_override(value)


def _can_be_reduced(value: Any) -> bool:
    try:
        value.__reduce_ex__(cloudpickle.DEFAULT_PROTOCOL)
    except Exception:
        return False
    return True


def _is_own_source(name: str) -> bool:
    return not is_library(name) and str(sys.modules[name].__file__).endswith(".py")


def _imported(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)


def _packed(content: Any, with_stand_ins: bool = False) -> _Packed:
    file = io.BytesIO()
    pickler = _Pickler(file, with_stand_ins)
    try:
        try:
            pickler.dump(content)
        finally:
            for module in pickler.registered:
                cloudpickle.unregister_pickle_by_value(module)
    except Exception:
        if with_stand_ins:
            raise
        return _packed(content, with_stand_ins=True)
    return file.getvalue(), neighbours.sources_for(pickler.functions, pickler.modules)
