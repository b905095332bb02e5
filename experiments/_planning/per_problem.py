"""An algorithm's own settings for particular problems: the key `per_problem` of its entry in a study."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from mmopt._errors import InputError
from mmopt.experiments._planning.suites import find_problems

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
