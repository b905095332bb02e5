"""What all external programs have in common as optimisers."""

import abc
import copy
from collections.abc import Mapping
from typing import Any, Self

from mmopt._contract.optimizer import Optimizer, declared_settings
from mmopt._contract.problem import Problem
from mmopt._contract.settings import setting
from mmopt._errors import InputError, nearest_spelling


class ExternalProgram(Optimizer):
    """An optimiser that runs in a process of its own, and asks mmopt for each evaluation.

    Raise `revision`, here or in a subclass, when a change to this package alters its results.
    """

    revision = 2

    hang_limit: float = setting(300.0, "Seconds without an evaluation after which it counts as hung.", at_least=0.1)

    def __init__(self, name: str, settings: Mapping[str, Any]) -> None:
        vars(self)["name"] = name
        self._apply(settings)

    @property
    def knows(self) -> tuple[str, ...]:
        """What it is told of a problem's answers: any of "best", "n_optima" and "radius"."""
        return ()

    def configured(self, settings: Mapping[str, Any]) -> Self:
        """A copy with further settings, tied to the program's files as they are now. A study runs such copies."""
        program = copy.copy(self)
        program._apply(settings)  # noqa: SLF001
        program._read_files()  # noqa: SLF001
        return program

    def identity(self) -> list[Any]:
        """All that decides its results, for the key of its stored runs. It does not depend on where the files are."""
        program = self.configured({}) if self._digest() is None else self
        settings = {key: value for key, value in self.settings.items() if key != "hang_limit"}
        return [type(self).__name__, self.revision, settings, program._digest(), *self.knows]  # noqa: SLF001

    @abc.abstractmethod
    def portable(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        """Its entry in a study file, without settings, and the files that its key covers, by paths from that file."""

    def edits(self) -> list[str]:
        """A sentence for each way in which the code that runs differs from the program's own."""
        return []

    def check_problem(self, problem: Problem) -> None:
        """Raise InputError if the program cannot run on this problem."""

    def _apply(self, settings: Mapping[str, Any]) -> None:
        known = declared_settings(type(self))
        for key, value in settings.items():
            if key not in known:
                raise InputError(f"{self.name} has no setting {key!r}.{nearest_spelling(key, known)}")
            setattr(self, key, value)

    @abc.abstractmethod
    def _read_files(self) -> None:
        """Read the program's files, and check that it can be started."""

    @abc.abstractmethod
    def _digest(self) -> str | None:
        """The digest of the files that `_read_files` read, or None if it has not been called."""
