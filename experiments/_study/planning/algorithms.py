"""The algorithms of a study and their settings, from the ways in which users may write them."""

import copy
import inspect
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mmopt._adapters.plain.adapter import PlainFunction
from mmopt._contract.optimizer import Optimizer, declared_settings
from mmopt._contract.program import ExternalProgram
from mmopt._errors import InputError, nearest_spelling
from mmopt._registry import (
    build_optimizer,
    builtin_optimizers,
    default_settings,
    find_optimizer,
    is_program_entry,
    resolve_program_entry,
)
from mmopt.experiments._study.planning.checks import as_list, as_table, check_limit, checked_name, subtable
from mmopt.experiments._study.planning.problems import ProblemEntry
from mmopt.experiments._study.planning.suites import find_problems

_EXAMPLE = 'per_problem = { "cec2013-1..5" = { population = 80 }, "cec2013-6" = { population = 100 } }'


@dataclass(frozen=True)
class Selection:
    """Some problems, and the settings that an algorithm has on them."""

    text: str  # As the user wrote it.
    names: frozenset[str]  # In lower case. A name that is not built in may also be a problem's label.
    builtin: bool
    settings: dict[str, Any]

    def includes(self, name: str, label: str) -> bool:
        return name.casefold() in self.names or label.casefold() in self.names


def read_selections(table: Any) -> tuple[Selection, ...]:
    """From a mapping of problems to settings. A key is a name, a label, a range or a whole suite."""
    if not isinstance(table, Mapping) or not all(isinstance(settings, Mapping) for settings in table.values()):
        raise InputError(f"per_problem must give a table of settings for each problem, as in {_EXAMPLE}.")
    return tuple(_selection(str(text), dict(settings)) for text, settings in table.items())


def settings_on(selections: Iterable[Selection], name: str, label: str) -> dict[str, Any]:
    """The settings on one problem. Where selections overlap, the one that names the fewest problems wins."""
    winners: dict[str, Selection] = {}
    matching = [selection for selection in selections if selection.includes(name, label)]
    for selection in sorted(matching, key=lambda selection: len(selection.names)):
        for key, value in selection.settings.items():
            winner = winners.setdefault(key, selection)
            if len(winner.names) == len(selection.names) and repr(winner.settings[key]) != repr(value):
                raise InputError(
                    f"per_problem gives {name} two values of {key!r}, under {winner.text!r} and {selection.text!r}. "
                    "Take the problem out of one of them."
                )
    return {key: winner.settings[key] for key, winner in winners.items()}


def _selection(text: str, settings: dict[str, Any]) -> Selection:
    try:
        names = frozenset(problem.name.casefold() for problem in find_problems(text))
    except InputError:
        # It may be a label or a user's own problem. The study checks that, since it knows those.
        return Selection(text, frozenset([" ".join(text.split()).casefold()]), False, settings)
    return Selection(text, names, True, settings)


@dataclass(frozen=True)
class Competitor:
    """One column of a study's tables: an optimiser, its label, and the settings that the study gives it."""

    label: str
    source: type[Optimizer] | Optimizer
    settings: dict[str, Any] = field(default_factory=dict)
    per_problem: tuple[Selection, ...] = ()
    tuned: dict[str, Any] | None = None  # How `mmopt tune` chose the settings.

    @property
    def builtin(self) -> bool:
        return (self.source if isinstance(self.source, type) else type(self.source)) in builtin_optimizers().values()

    def accepts_shared(self, key: str) -> bool:
        """Whether a problem's setting reaches the optimiser: it has that setting, and was not given a value itself."""
        if key not in setting_names(self.source) or key in self.settings:
            return False
        if isinstance(self.source, Optimizer):
            return key not in _given_settings(self.source)
        return not (issubclass(self.source, PlainFunction) and key in self.source.bound())

    def settings_on(self, entry: ProblemEntry) -> dict[str, Any]:
        """What `per_problem` gives the optimiser on this problem."""
        return settings_on(self.per_problem, entry.problem.name, entry.label)

    def given(self, shared: Mapping[str, Any], on_this_problem: Mapping[str, Any]) -> dict[str, Any]:
        """The settings that the study gives. Those on this problem come first, then its general ones, then `shared`."""
        accepted = {key: value for key, value in shared.items() if self.accepts_shared(key)}
        return accepted | self.settings | dict(on_this_problem)

    def build(self, shared: Mapping[str, Any], on_this_problem: Mapping[str, Any] | None = None) -> Optimizer:
        """The optimiser, with the settings that the study gives it."""
        changes = self.given(shared, on_this_problem or {})
        if isinstance(self.source, type) and issubclass(self.source, PlainFunction):
            return self.source(**changes)
        if isinstance(self.source, ExternalProgram):
            return self.source.configured(changes)
        known = setting_names(self.source)
        for key in changes:
            if key not in known:
                raise InputError(f"{self.source.name} has no setting {key!r}.{nearest_spelling(key, known)}")
        if not isinstance(self.source, Optimizer):
            return build_optimizer(self.source, **changes)
        parameters = _parameters(type(self.source))
        if changes and parameters:  # Its own __init__ may derive other values from these.
            kept = {key: value for key, value in self.source.settings.items() if key in parameters}
            return build_optimizer(type(self.source), **kept | changes)
        optimizer = copy.copy(self.source)
        for key, value in changes.items():
            setattr(optimizer, key, value)
        return optimizer


def setting_names(source: type[Optimizer] | Optimizer) -> list[str]:
    cls = source if isinstance(source, type) else type(source)
    return list(cls.defaults() if issubclass(cls, PlainFunction) else _parameters(cls) or declared_settings(cls))


def setting_defaults(cls: type[Optimizer]) -> dict[str, Any]:
    if issubclass(cls, PlainFunction | ExternalProgram):
        return default_settings(cls)
    return _parameters(cls) or default_settings(cls)


def definition_of(cls: type[Optimizer]) -> Any:
    """The class or the plain function that the user wrote."""
    return cls._function if issubclass(cls, PlainFunction) else cls


def competitors(specs: Any, folder: Path) -> list[Competitor]:
    """From a list of names, classes, objects, functions and tables, or a mapping from labels to those."""
    if isinstance(specs, Mapping) and "name" not in specs and not is_program_entry(specs):
        by_label, specs = specs, []
        for label, spec in by_label.items():
            table = spec if isinstance(spec, Mapping) else {"name": spec}
            specs.append({**table, "label": label})
    return [competitor for spec in as_list(specs) for competitor in _expand(spec, folder)]


def _expand(spec: Any, folder: Path) -> list[Competitor]:
    if isinstance(spec, Competitor):
        return [spec]
    if is_program_entry(spec):
        spec = resolve_program_entry(spec, folder)
    keys = ("name", "label", "settings", "grid", "per_problem", "tuned")
    if isinstance(spec, Mapping) and "name" in spec and set(spec) - set(keys):
        for key in setting_names(find_optimizer(spec["name"], folder)):
            if key in spec and key not in keys:
                raise InputError(f"The key {key!r} is a setting: write settings = {{ {key} = {spec[key]!r} }}.")
    table = as_table(spec, "algorithms", keys)
    source = find_optimizer(table["name"], folder)
    settings, grid = subtable(table, "settings"), subtable(table, "grid")
    per_problem = read_selections(table.get("per_problem", {}))
    label = checked_name(table.get("label", source.name))
    for key, values in grid.items():
        if not isinstance(values, list | tuple | range) or not values:
            raise InputError(f"The grid's {key!r} must be a list of values, not {values!r}.")
        if any(key in selection.settings for selection in per_problem):
            raise InputError(f"The setting {key!r} is both in the grid and in per_problem. Keep it in one of them.")
    check_limit("algorithms", math.prod(map(len, grid.values())))
    tuned = subtable(table, "tuned")
    found = []
    for values in itertools.product(*grid.values()):
        point = dict(zip(grid, values, strict=True))
        variant = " ".join([label, *(f"{key}={value}" for key, value in point.items())])
        found.append(Competitor(variant, source, settings | point, per_problem, tuned))
    return found


def _parameters(cls: type[Optimizer]) -> dict[str, Any]:
    """The named arguments of a class's own __init__ and their defaults; none if it takes any keyword."""
    parameters = inspect.signature(cls).parameters.values()
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return {}
    return {parameter.name: parameter.default for parameter in parameters}


def _given_settings(optimizer: Optimizer) -> set[str]:
    defaults = _parameters(type(optimizer))
    return {key for key, value in vars(optimizer).items() if key not in defaults or repr(value) != repr(defaults[key])}
