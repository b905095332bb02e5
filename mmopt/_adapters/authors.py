"""What authors' MATLAB and Python programs share: a folder, the call of one run, and what they are told."""

import abc
import copy
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

from mmopt._adapters.evaluations import Evaluations, whole_run
from mmopt._adapters.files import ProgramFiles, nearest_path
from mmopt._contract.cec2013_names import cec2013_numbers
from mmopt._contract.objective import Objective
from mmopt._contract.optimizer import declared_settings
from mmopt._contract.problem import Problem
from mmopt._contract.program import ExternalProgram
from mmopt._contract.result import Result
from mmopt._errors import InputError, nearest_spelling
from mmopt._types import Rng

GIVEN_VARIABLES = ("k", "seed", "budget", "lower", "upper")
KNOWABLE = ("best", "n_optima", "radius")  # Attributes of a Problem. mmopt_facts.m reads them in this order.
# Many programs have the suite's budget written into them, and must be able to finish under a smaller one.
_LARGEST_SUITE_BUDGET = 400_000


class CopiedProgram(ExternalProgram):
    """Code that runs in a temporary copy of its files."""

    _files: ProgramFiles | None = None

    def _digest(self) -> str | None:
        return self._files.digest if self._files else None

    def _current_files(self) -> ProgramFiles:
        files = self._files or self.configured({})._files  # noqa: SLF001
        assert files
        return files


class AuthorsProgram(CopiedProgram):
    """A program that was written for the CEC 2013 organisers' code, which mmopt replaces."""

    _language: ClassVar[str]  # In lower case, it is the key of a study's entry.
    _knows: tuple[str, ...] = ()
    _problem: Problem | None = None  # That of the run under way.

    def __init__(
        self, folder: str | os.PathLike[str], call: str, knows: Sequence[str], settings: Mapping[str, Any]
    ) -> None:
        self._folder = Path(folder).expanduser().resolve()
        if not self._folder.is_dir():
            raise InputError(f"There is no folder {self._folder}.{nearest_path(self._folder)}")
        if not isinstance(call, str) or not call.strip():
            raise InputError(
                f'call must be {self._language} code that makes one run, such as "main(k, seed)", not {call!r}.'
            )
        if not isinstance(knows, list | tuple):
            raise InputError(f'knows must be a list, such as ["radius"], not {knows!r}.')
        for name in knows:
            if name not in KNOWABLE:
                raise InputError(f"A program cannot know {name!r}.{nearest_spelling(name, KNOWABLE)}")
        self._call = call.strip()
        self._knows = tuple(sorted(set(knows)))
        self._variables: dict[str, Any] = {}
        super().__init__(self._folder.name, settings)

    @property
    def settings(self) -> dict[str, Any]:
        return {"call": self._call} | self._variables | super().settings

    @property
    def knows(self) -> tuple[str, ...]:
        return self._knows

    def portable(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        home, files = self._current_files().below(self._folder.name)
        entry: dict[str, Any] = {self._language.lower(): home, "call": self._call}
        if self._knows:
            entry["knows"] = list(self._knows)
        return entry, files

    def check_problem(self, problem: Problem) -> None:
        """Raise InputError if the problem lacks a number for `k`, or a value that the program `knows`."""
        self._facts_of(problem)

    def run(self, problem: Problem, **options: Any) -> Result:  # type: ignore[override]
        """Make one run. It takes the arguments of `Optimizer.run`."""
        program = copy.copy(self)
        vars(program)["_problem"] = problem
        return ExternalProgram.run(program, problem, **options)

    def _prepare_run(self, objective: Objective, rng: Rng) -> tuple[dict[str, Any], dict[str, float], Evaluations]:
        """The variables that mmopt gives the call, the values that the program knows, and its evaluations."""
        number, known = self._facts_of(self._problem)
        seed = int(rng.integers(1, 2**31 - 1))
        budget = objective.remaining
        values = [number, seed, budget, objective.lower.tolist(), objective.upper.tolist()]
        evaluations = whole_run(self.name, objective, 2 * max(budget, _LARGEST_SUITE_BUDGET))
        return dict(zip(GIVEN_VARIABLES, values, strict=True)), known, evaluations

    def _facts_of(self, problem: Problem | None) -> tuple[int, dict[str, float]]:
        """The problem's number in CEC 2013, or 0, and the values that the program knows."""
        title = problem.name if problem else "this problem"
        numbers = cec2013_numbers(title)
        if not numbers and self._uses_k():
            raise InputError(
                f"The call of {self.name} uses k, the number of a CEC 2013 problem, and {title} has none. "
                "If the program asks the organisers' code for its box and budget, write 0 in place of k."
            )
        known = {}
        for name in self._knows:
            value = getattr(problem, name, None)
            if problem is None or value is None:
                raise InputError(f"{self.name} knows {name!r}, but {title} has none. Give the Problem its {name}.")
            known[name] = problem.sign * value if name == "best" else value  # The program maximises.
        return (numbers[0] if numbers else 0), known

    def _apply(self, settings: Mapping[str, Any]) -> None:
        own = declared_settings(type(self))
        variables = {key: value for key, value in settings.items() if key not in own}
        for key, value in variables.items():
            if key in GIVEN_VARIABLES:
                raise InputError(f"mmopt gives {self.name} its variable {key!r}, so that cannot be a setting.")
            if not self._takes_variable(key, value):
                raise InputError(f"{self.name} has no setting {key!r}. A setting is a variable that its call uses.")
        self._variables = self._variables | variables
        super()._apply({key: value for key, value in settings.items() if key in own})

    @abc.abstractmethod
    def _uses_k(self) -> bool:
        """Whether the call needs the problem's number."""

    @abc.abstractmethod
    def _takes_variable(self, name: str, value: Any) -> bool:
        """Whether the program uses a variable of this name. It raises InputError if the value cannot be passed."""
