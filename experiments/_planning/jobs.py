"""From a design to its plan, and to a job for each of the plan's cells."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from mmopt._optimizer import Optimizer
from mmopt._problem import Problem, is_benchmark
from mmopt._registry import default_settings
from mmopt._user_files import forget_edited_imports
from mmopt.experiments._planning.design import Design, named
from mmopt.experiments._planning.fingerprint import Fingerprint, is_builtin, optimizer_fingerprint, problem_fingerprint
from mmopt.experiments._planning.payload import Payload
from mmopt.experiments._planning.plan import Cell, Plan, ProblemFacts, digest
from mmopt.experiments._planning.problems import ProblemEntry


class _BuiltOptimizer(NamedTuple):
    """An optimiser as some problems' settings build it."""

    payload: Payload[Optimizer]
    fingerprint: Fingerprint
    method: str
    settings: dict[str, str]
    changed: list[str]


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
    built_before: dict[tuple[str, int], _BuiltOptimizer] = {}  # Problems with the same settings share their optimisers.
    for entry, optimizers in zip(design.problems, design.optimizers(), strict=True):
        problem = entry.problem
        payload, of_problem = Payload(problem.name, problem, is_benchmark(problem)), problem_fingerprint(problem)
        budget = design.budget or entry.budget or problem.budget or 0
        for competitor, built in zip(design.competitors, optimizers, strict=True):
            label = competitor.label
            if (label, id(built)) not in built_before:
                built_before[label, id(built)] = _built_optimizer(label, built)
            optimizer, of_optimizer, method, settings, changed = built_before[label, id(built)]
            conditions = budget, design.seed, design.snapshots
            key = digest(label, of_optimizer.exact, problem.name, of_problem.exact, *conditions)[:32]
            code_key = digest(label, of_optimizer.code, problem.name, of_problem.code, *conditions)[:32]
            cell = Cell(label, problem.name, key, method, settings, changed, budget, code_key=code_key)
            jobs.append(Job(cell, optimizer, payload, design.seed, design.snapshots))
    plan = Plan(
        title=design.title,
        runs=design.runs,
        seed=design.seed,
        accuracy=design.accuracy,
        control=(named(design.competitors, design.control) or design.competitors)[0].label,
        published=design.published,
        snapshots=design.snapshots,
        algorithms=[competitor.label for competitor in design.competitors],
        problems=[_facts(entry) for entry in design.problems],
        cells=[job.cell for job in jobs],
        against=list(design.against),
    )
    return plan, jobs


def _built_optimizer(label: str, optimizer: Optimizer) -> _BuiltOptimizer:
    payload = Payload(label, optimizer, is_builtin(type(optimizer)))
    return _BuiltOptimizer(payload, optimizer_fingerprint(optimizer), optimizer.name, *_described(optimizer))


def _described(optimizer: Optimizer) -> tuple[dict[str, str], list[str]]:
    """The settings as short text, and the names of those that differ from their defaults."""
    text = {key: re.sub(r" at 0x\w+", "", f"{value!r:.200}") for key, value in optimizer.settings.items()}
    defaults = {key: repr(value) for key, value in default_settings(type(optimizer)).items()}
    return text, [key for key in text if text[key] != defaults.get(key)]


def _facts(entry: ProblemEntry) -> ProblemFacts:
    problem = entry.problem
    return ProblemFacts(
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
    )
