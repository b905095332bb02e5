"""From a design to its plan, and to a job for each of the plan's cells."""

import re
from dataclasses import dataclass

from mmopt._optimizer import Optimizer, declared_settings
from mmopt._problem import Problem, is_benchmark
from mmopt.experiments._planning.design import Design, named
from mmopt.experiments._planning.fingerprint import is_builtin, optimizer_fingerprint, problem_fingerprint
from mmopt.experiments._planning.parcel import Parcel
from mmopt.experiments._planning.plan import Cell, Plan, ProblemFacts, digest
from mmopt.experiments._planning.problems import Arena


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs for any run of one cell."""

    cell: Cell
    optimizer: Parcel[Optimizer]
    problem: Parcel[Problem]
    study_seed: int
    snapshots: list[int]
    builtin: bool  # Whether no code of the user's is involved.


def prepare(design: Design) -> tuple[Plan, list[Job]]:
    """The study as data, and a job for each of its cells."""
    jobs = []
    for arena in design.arenas:
        problem = arena.problem
        parcel, posed = Parcel(problem.name, problem), problem_fingerprint(problem)
        budget = design.budget or arena.budget or problem.budget or 0
        for competitor in design.competitors:
            optimizer, label = competitor.build(arena.settings), competitor.label
            key = digest(
                label, optimizer_fingerprint(optimizer), problem.name, posed, budget, design.seed, design.snapshots
            )
            cell = Cell(label, problem.name, key[:32], optimizer.name, *_described(optimizer), budget)
            builtin = is_builtin(type(optimizer)) and is_benchmark(problem)
            jobs.append(Job(cell, Parcel(label, optimizer), parcel, design.seed, design.snapshots, builtin))
    plan = Plan(
        title=design.title,
        runs=design.runs,
        seed=design.seed,
        accuracy=design.accuracy,
        control=(named(design.competitors, design.control) or design.competitors)[0].label,
        published=design.published,
        snapshots=design.snapshots,
        algorithms=[competitor.label for competitor in design.competitors],
        problems=[_facts(arena) for arena in design.arenas],
        cells=[job.cell for job in jobs],
    )
    return plan, jobs


def _described(optimizer: Optimizer) -> tuple[dict[str, str], list[str]]:
    """The settings as short text, and the names of those that differ from their defaults."""
    text = {key: re.sub(r" at 0x\w+", "", f"{value!r:.200}") for key, value in optimizer.settings.items()}
    defaults = {key: repr(getattr(type(optimizer), key, None)) for key in declared_settings(type(optimizer))}
    return text, [key for key in text if text[key] != defaults.get(key)]


def _facts(arena: Arena) -> ProblemFacts:
    problem = arena.problem
    return ProblemFacts(
        name=problem.name,
        label=arena.label,
        builtin=is_benchmark(problem),
        maximize=problem.maximize,
        lower=problem.lower.tolist(),
        upper=problem.upper.tolist(),
        best=problem.best,
        n_optima=problem.n_optima,
        radius=problem.radius,
        optima=None if problem.optima is None else problem.optima.tolist(),
    )
