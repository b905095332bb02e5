"""Which of a study's algorithms need not run, because the runs that come with mmopt match."""

import dataclasses
from collections import Counter

from mmopt._scores.counts import ACCURACIES
from mmopt.experiments._messages import listed, say
from mmopt.experiments._study.planning.plan import Cell, Plan
from mmopt.experiments._study.planning.suites import find_suite, suite_of
from mmopt.experiments._study.published.sources import STORED_PREFIX, Quoted, find_quoted, stored_index, stored_settings


def with_stored_runs(plan: Plan, builtin: set[str]) -> Plan:
    """The plan without the cells of those algorithms. `builtin` holds the labels of the built-in ones."""
    stored = {}
    reasons: dict[str, list[str]] = {}
    for label in plan.algorithms:
        cells = [cell for cell in plan.cells if cell.algorithm == label]
        reason = _mismatch(plan, cells) if label in builtin else "it is not built in"
        if reason:
            reasons.setdefault(reason, []).append(label)
        else:
            stored[label] = STORED_PREFIX + cells[0].method.lower()
    # Two labels must not share the same runs. Once they are run, the scoring counts their configuration once.
    uses = Counter(stored.values())
    for label in list(stored):
        if uses[stored[label]] > 1:
            del stored[label]
            reasons.setdefault("the study has that configuration more than once", []).append(label)
    if not reasons:
        del stored[plan.control]
        reasons["a study needs one algorithm of its own"] = [plan.control]
    if stored:
        say(f"The runs of {listed(list(stored), 30)} are those that come with mmopt.")
    for reason, labels in reasons.items():
        say(f"{listed(labels)} must be run: {reason}.")
    algorithms = [label for label in plan.algorithms if label not in stored]
    cells = [cell for cell in plan.cells if cell.algorithm not in stored]
    return dataclasses.replace(plan, algorithms=algorithms, cells=cells, stored=stored)


def _mismatch(plan: Plan, cells: list[Cell]) -> str:
    """Why the shipped runs cannot stand for these cells of one built-in optimiser, or ""."""
    key = cells[0].method.lower()
    suite = find_suite("cec2013")
    if key not in stored_index():
        return "mmopt ships no runs of it"
    if plan.runs > stored_index()[key]["runs"]:
        return f"mmopt ships only {stored_index()[key]['runs']} runs"
    if not set(plan.accuracy) <= set(ACCURACIES):
        return "the shipped runs are scored only at 1e-1, 1e-2, 1e-3, 1e-4 and 1e-5"
    official = suite.select(suite.name)
    for problem in plan.problems:
        if suite_of(problem) is not suite or problem.name not in official:
            return f"mmopt ships no runs on {problem.name}"
    for cell in cells:
        if cell.budget != suite.budget(cell.problem):
            return f"the budget on {cell.problem} is not the official one"
        for name, value in stored_settings(key, cell.problem).items():
            if cell.settings[name] != value:
                return f"on {cell.problem} its {name} is {cell.settings[name]}, and the shipped runs have {value}"
    return ""


def stored_columns(plan: Plan) -> list[Quoted]:
    """The columns that take the place of the plan's own. Each keeps its label, and has as many runs as the others."""
    columns = []
    for label, key in plan.stored.items():
        (column,) = find_quoted(key)
        source = dataclasses.replace(column.source, runs=plan.runs)
        columns.append(dataclasses.replace(column, name=label, source=source, mark=""))
    return columns
