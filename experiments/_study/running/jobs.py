"""From a design to its plan, and to a job for each of the plan's cells, which can be sent to a worker."""

import copy
import re
from dataclasses import dataclass, replace
from importlib import metadata
from typing import Any, Generic, NamedTuple, TypeVar

from mmopt._contract.optimizer import Optimizer
from mmopt._contract.problem import Problem, is_benchmark
from mmopt._contract.program import ExternalProgram
from mmopt._errors import InputError
from mmopt._registry import default_settings
from mmopt._runtime.parallel.imports import refuse_name_clashes
from mmopt._runtime.parallel.pickling import Pickled, pickle_by_value
from mmopt._runtime.user_files import forget_edited_imports
from mmopt.experiments._study.planning.design import Design, named
from mmopt.experiments._study.planning.plan import Cell, Plan, ProblemFacts, Recipe, digest
from mmopt.experiments._study.planning.problems import ProblemEntry
from mmopt.experiments._study.planning.recipes import Recorder
from mmopt.experiments._study.planning.suites import suite_of
from mmopt.experiments._study.reuse import machine_code
from mmopt.experiments._study.reuse.keys import (
    Fingerprint,
    configuration_digest,
    is_builtin,
    optimizer_fingerprint,
    problem_fingerprint,
    users_code,
)

Content = TypeVar("Content")

_LIBRARIES = ("ioh", "llvmlite", "numba", "numpy", "scipy")  # Their versions can change the last digits of a run.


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


class _BuiltOptimizer(NamedTuple):
    """An optimiser as some problems' settings build it."""

    payload: Payload[Optimizer]
    fingerprint: Fingerprint
    settings: dict[str, str]
    changed: list[str]
    recipe: Recipe
    configuration: str


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs for any run of one cell."""

    cell: Cell
    optimizer: Payload[Optimizer]
    problem: Payload[Problem]
    study_seed: int
    snapshots: list[int]

    @property
    def builtin(self) -> bool:
        """Whether no code of the user's is involved."""
        return self.optimizer.builtin and self.problem.builtin

    def describe(self, run: int) -> str:
        return f"{self.cell.algorithm} on {self.cell.problem}, run {run}"


def prepare(design: Design) -> tuple[Plan, list[Job]]:
    """The study as data, and a job for each of its cells."""
    forget_edited_imports()
    jobs = []
    problems = []
    recorder = Recorder()
    built_before: dict[tuple[str, int], _BuiltOptimizer] = {}  # Problems with the same settings share their optimisers.
    for entry, optimizers in zip(design.problems, design.optimizers(), strict=True):
        problem = entry.problem
        problems.append(_facts(entry, recorder))
        payload = Payload(problem.name, problem, is_benchmark(problem))
        of_problem = problem_fingerprint(problem)
        budget = design.budget or entry.budget or problem.budget or 0
        for competitor, optimizer in zip(design.competitors, optimizers, strict=True):
            label = competitor.label
            if (label, id(optimizer)) not in built_before:
                recipe = recorder.algorithm(competitor, entry, optimizer)
                built_before[label, id(optimizer)] = _built_optimizer(label, optimizer, recipe)
            built = built_before[label, id(optimizer)]
            conditions = budget, design.seed, design.snapshots
            cell = Cell(
                algorithm=label,
                problem=problem.name,
                key=digest(label, built.fingerprint.exact, problem.name, of_problem.exact, *conditions)[:32],
                method=optimizer.name,
                settings=built.settings,
                changed=built.changed,
                budget=budget,
                code_key=digest(label, built.fingerprint.code, problem.name, of_problem.code, *conditions)[:32],
                knows=list(getattr(optimizer, "knows", ())) if isinstance(optimizer, ExternalProgram) else [],
                tuned=competitor.tuned or {},
                recipe=built.recipe,
                configuration=built.configuration,
            )
            jobs.append(Job(cell, built.payload, payload, design.seed, design.snapshots))
    plan = Plan(
        title=design.title,
        runs=design.runs,
        seed=design.seed,
        accuracy=design.accuracy,
        control=(named(design.competitors, design.control) or design.competitors)[0].label,
        published=design.published,
        snapshots=design.snapshots,
        algorithms=[competitor.label for competitor in design.competitors],
        problems=problems,
        cells=[job.cell for job in jobs],
        against=list(design.against),
        reference_budget=design.reference_budget,
        files=recorder.files,
        libraries=[f"{name}=={metadata.version(name)}" for name in _LIBRARIES],
    )
    return plan, jobs


def _built_optimizer(label: str, optimizer: Optimizer, recipe: Recipe) -> _BuiltOptimizer:
    payload = Payload(label, optimizer, is_builtin(type(optimizer)))
    return _BuiltOptimizer(
        payload, optimizer_fingerprint(optimizer), *_described(optimizer), recipe, configuration_digest(optimizer)[:16]
    )


def _described(optimizer: Optimizer) -> tuple[dict[str, str], list[str]]:
    """The settings as short text, and the names of those that differ from their defaults."""
    text = {key: re.sub(r" at 0x\w+", "", f"{value!r:.200}") for key, value in optimizer.settings.items()}
    defaults = {key: repr(value) for key, value in default_settings(type(optimizer)).items()}
    return text, [key for key in text if text[key] != defaults.get(key)]


def _facts(entry: ProblemEntry, recorder: Recorder) -> ProblemFacts:
    problem = entry.problem
    facts = ProblemFacts(
        name=problem.name,
        label=entry.label,
        builtin=is_benchmark(problem),
        maximize=problem.maximize,
        lower=problem.lower.tolist(),
        upper=problem.upper.tolist(),
        best=problem.best,
        n_optima=problem.n_optima,
        radius=problem.radius,
        optima=None if problem.optima is None else problem.optima.tolist(),
        shared_settings=list(entry.settings),
    )
    return facts if suite_of(facts) else replace(facts, recipe=recorder.problem(problem))
