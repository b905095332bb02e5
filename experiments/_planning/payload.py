"""An optimiser or a problem on its way to the process that makes a run."""

import copy
from typing import Any, Generic, TypeVar

from mmopt._errors import InputError
from mmopt._parallel.imports import refuse_name_clashes
from mmopt._parallel.pickling import Pickled, pickle_by_value
from mmopt.experiments._planning import machine_code
from mmopt.experiments._planning.fingerprint import users_code

Content = TypeVar("Content")


class Payload(Generic[Content]):
    """An object that runs can load in any process. It is pickled once, and only if it must be sent.

    Attributes:
        name: Its name in the study.
        builtin: Whether it holds no code of the user's.
    """

    def __init__(self, name: str, content: Content | None, builtin: bool, pickled: Pickled | None = None) -> None:
        self.name, self.builtin = name, builtin
        self._content, self._pickled = content, pickled

    def load(self, *, fresh: bool) -> Content:
        """The object. With `fresh` it is always a copy, which a run may change."""
        if self._content is None:
            return self.pickled().load()
        # Unpickling a class in the process that it came from would overwrite the user's own.
        return copy.deepcopy(self._content) if fresh else self._content

    def prepare_in_this_process(self) -> None:
        """Make it fit to run here. A worker needs none of this, since it compiles all of the user's code afresh."""
        functions, compiled = users_code(self._content)
        for function in functions:
            refuse_name_clashes(function)
        machine_code.refresh(compiled)

    def pickled(self) -> Pickled:
        if self._pickled is None:
            try:
                self._pickled, _ = pickle_by_value(self._content)
            except InputError:
                raise
            except Exception as error:
                raise InputError(
                    f"{self.name} cannot be sent to a worker: {error}. Create what cannot be pickled inside the "
                    "function that uses it, or at the top of a file that your script imports. Or call "
                    "Study.run(jobs=1) from Python, with no time limit."
                ) from error
        return self._pickled

    def __reduce__(self) -> tuple[Any, ...]:
        return Payload, (self.name, None, self.builtin, self.pickled())
