"""The problems of a study, from the ways in which users may write them."""

import copy
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mmopt._contract.problem import Problem
from mmopt._errors import InputError, whole_number
from mmopt._runtime.user_files import load_object, names_a_file
from mmopt.experiments._study.planning.checks import as_list, as_table, checked_name, subtable
from mmopt.experiments._study.planning.suites import find_problems, suite_selected_by


@dataclass(frozen=True)
class ProblemEntry:
    """A problem, and how the study poses it."""

    problem: Problem
    label: str = ""
    budget: int | None = None
    settings: dict[str, Any] = field(default_factory=dict)


def problem_entries(specs: Any, folder: Path) -> list[ProblemEntry]:
    found = []
    for spec in as_list(specs):
        if isinstance(spec, ProblemEntry):
            found.append(spec)
            continue
        table = as_table(spec, "problems", ("name", "label", "budget", "settings"))
        budget = whole_number("A problem's budget", table["budget"]) if "budget" in table else None
        label = checked_name(table["label"]) if "label" in table else ""
        found += [ProblemEntry(p, label, budget, subtable(table, "settings")) for p in _problems(table["name"], folder)]
    return found


def _problems(spec: Any, folder: Path) -> list[Problem]:
    if isinstance(spec, str) and (not names_a_file(spec) or _is_range_with_colon(spec)):
        return find_problems(spec)
    found = load_object(spec.strip(), folder) if isinstance(spec, str) else spec
    if not isinstance(found, Problem):
        raise InputError(
            f"{spec!r} is not a problem. Give a name such as 'cec2013-6', or wrap a function as "
            "mmopt.Problem(function, bounds, budget=...)."
        )
    if isinstance(spec, str):
        found = copy.copy(found)
        found.name = name_from_file(found, spec.rpartition(":")[2])
    checked_name(found.name)
    return [found]


def _is_range_with_colon(text: str) -> bool:
    """MATLAB's users write cec2026-1:8, which is no file and should get the suite's advice on ranges."""
    return suite_selected_by(text) is not None and re.fullmatch(r"\s*\w+-[-+:\w]+\s*", text) is not None


def name_from_file(problem: Problem, variable: str) -> str:
    """A problem with no name of its own takes that of its variable."""
    return variable if problem.name in ("<lambda>", "problem") else problem.name
