"""What a study asks for, checked. Unlike its plan, it holds the optimisers and problems themselves."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mmopt._contract.optimizer import Optimizer
from mmopt._contract.program import ExternalProgram
from mmopt._errors import InputError, nearest_spelling
from mmopt._registry import builtin_optimizers, plain_name
from mmopt.experiments._messages import counted, listed
from mmopt.experiments._study.planning.algorithms import Competitor, setting_names
from mmopt.experiments._study.planning.checks import check_limit
from mmopt.experiments._study.planning.problems import ProblemEntry


@dataclass(frozen=True)
class Design:
    """See `Study` for the fields."""

    competitors: list[Competitor]
    problems: list[ProblemEntry]
    runs: int
    seed: int
    budget: int | None
    accuracy: list[float]
    control: str | None
    snapshots: list[int]
    title: str
    published: str = ""
    time_limit: float | None = None
    against: tuple[str, ...] = ()
    stored: bool = False
    reference_budget: int | None = None

    def sources(self) -> list[type[Optimizer] | Optimizer]:
        return [*(competitor.source for competitor in self.competitors), *builtin_optimizers().values()]

    def optimizers(self) -> list[list[Optimizer]]:
        """For each problem, the optimiser of each competitor.

        Problems with the same settings share one object, since a suite may have a thousand problems.
        """
        built: dict[object, Optimizer] = {}
        rows = []
        for entry in self.problems:
            row = []
            for competitor in self.competitors:
                own = competitor.settings_on(entry)
                identity = (competitor.label, _identity(entry.settings), _identity(own))
                if identity not in built:
                    built[identity] = competitor.build(entry.settings, own)
                row.append(built[identity])
            rows.append(row)
        return rows

    def check_names(self, competitors: list[Competitor]) -> None:
        """Refuse a `per_problem` table of these competitors that names an unknown problem."""
        known = [name for entry in self.problems for name in (entry.problem.name, entry.label) if name]
        for competitor in competitors:
            for selection in competitor.per_problem:
                if not selection.builtin and selection.names.isdisjoint(name.casefold() for name in known):
                    raise InputError(
                        f"per_problem of {competitor.label} names {selection.text!r}, which is no problem or label of "
                        f"this study, and no range such as 'cec2013-1..5+10'.{nearest_spelling(selection.text, known)}"
                    )

    def __post_init__(self) -> None:
        cells = len(self.competitors) * len(self.problems)
        check_limit("algorithms", len(self.competitors))
        check_limit("pairs of algorithm and problem", cells)
        check_limit("runs of each pair", self.runs)
        check_limit("runs in all", cells * self.runs)
        check_limit("snapshots", len(self.snapshots))
        labels = [c.label for c in self.competitors]
        names = [entry.problem.name for entry in self.problems]
        for kind, given, remedy in (("algorithm", labels, "label"), ("problem", names, "name")):
            if not given:
                raise InputError(f"A study needs at least one {kind}.")
            folded = Counter(name.casefold() for name in given)
            for name in given:
                if folded[name.casefold()] > 1:
                    raise InputError(f"The {kind} {name!r} appears twice. Drop one, or give it another {remedy}.")
        if self.control is not None and not named(self.competitors, self.control):
            hint = nearest_spelling(self.control, labels)
            raise InputError(f"The control {self.control!r} is not one of the algorithms.{hint}")
        for entry in self.problems:
            budget = self.budget or entry.budget or entry.problem.budget
            if not budget:
                raise InputError(f"The problem {entry.problem.name!r} has no budget. Give it one, or use --budget.")
            check_limit("evaluations a run", budget)
        # Building the optimisers checks their settings.
        for entry, optimizers in zip(self.problems, self.optimizers(), strict=True):
            for optimizer in optimizers:
                if isinstance(optimizer, ExternalProgram):
                    optimizer.check_problem(entry.problem)


def _identity(settings: Mapping[str, Any]) -> object:
    """Equal for settings that hold the very same objects. The values themselves may not be hashable."""
    return tuple((key, id(value)) for key, value in settings.items())


def named(entered: list[Competitor], name: Any) -> list[Competitor]:
    """The competitor with that label, or else all variants of the method of that name."""
    if not isinstance(name, str):
        return []
    by_label = [c for c in entered if c.label.casefold() == name.strip().casefold()]
    return by_label or [c for c in entered if plain_name(c.source.name) == plain_name(name)]


def describe_shared_settings(design: Design) -> list[str]:
    """For each setting that problems give and some algorithm takes, a line on who gets it and who does not."""
    lines = []
    for key, entries in _problems_by_setting(design).items():
        receivers = _receivers(design, key, entries)
        if not receivers:
            continue
        others = [competitor for competitor in design.competitors if competitor.label not in receivers]
        own = [competitor.label for competitor in others if key in setting_names(competitor.source)]
        lacking = [competitor for competitor in others if competitor.label not in own]
        line = f"The problems' setting {key!r} goes to {listed(receivers, most=20)}."
        if own:
            line += f" {listed(own)} {'keeps its' if len(own) == 1 else 'keep their'} own value."
        if lacking:
            line += _without_the_setting(lacking, key)
        lines.append(line)
    return lines


def warn_about_settings(design: Design) -> list[str]:
    """A warning for each setting that no algorithm gets, and for each `per_problem` table that leaves problems out."""
    warnings = []
    for key, entries in _problems_by_setting(design).items():
        if not _receivers(design, key, entries):
            lacking = [competitor for competitor in design.competitors if key not in setting_names(competitor.source)]
            reason = _without_the_setting(lacking, key) if lacking else " Each algorithm has its own value."
            warnings.append(f"Warning: no algorithm gets the problems' setting {key!r}.{reason}")
    for competitor in design.competitors:
        if competitor.per_problem and not any(competitor.settings_on(entry) for entry in design.problems):
            warnings.append(
                f"Warning: per_problem of {competitor.label} names none of the study's "
                f"{counted(len(design.problems), 'problem')}, so it has no effect."
            )
    return warnings


def _problems_by_setting(design: Design) -> dict[str, list[ProblemEntry]]:
    found: dict[str, list[ProblemEntry]] = {}
    for entry in design.problems:
        for key in entry.settings:
            found.setdefault(key, []).append(entry)
    return found


def _receivers(design: Design, key: str, entries: list[ProblemEntry]) -> list[str]:
    """The labels of the algorithms that get the setting from at least one of the problems."""
    return [
        competitor.label
        for competitor in design.competitors
        if competitor.accepts_shared(key) and any(key not in competitor.settings_on(entry) for entry in entries)
    ]


def _without_the_setting(competitors: list[Competitor], key: str) -> str:
    """Name the algorithms that lack a setting. A user's own may have it under another name, so list what it has."""
    labels = [competitor.label for competitor in competitors]
    text = f" {listed(labels)} {'has' if len(labels) == 1 else 'have'} no such setting."
    for competitor in competitors:
        names = setting_names(competitor.source)
        if names and not competitor.builtin and not competitor.per_problem:
            return (
                f"{text} If one of the settings of {competitor.label} ({', '.join(names)}) means the same, "
                f"rename it to {key!r}, or set it for each problem with per_problem."
            )
    return text
