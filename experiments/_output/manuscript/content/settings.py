"""The settings of an algorithm, as the store keeps them: as text, for each problem."""

from mmopt._contract.optimizer import Optimizer, declared_settings
from mmopt._registry import builtin_optimizers
from mmopt.experiments._output.manuscript.content.part import Part
from mmopt.experiments._study.planning.plan import Cell

AUTOMATIC = "auto"  # A built-in optimiser chooses a setting that is None by a rule of its own.
_LONGEST_VALUE = 40  # In characters.

# For each setting's name, its value on each problem.
Settings = dict[str, tuple[str, ...]]


def settings_of(part: Part, algorithm: str) -> Settings:
    cells = part.cells[algorithm]
    names = dict.fromkeys(name for cell in cells for name in cell.settings)
    unset = AUTOMATIC if builtin_of(cells[0]) else "none"
    stored = {name: [cell.settings.get(name, "none") for cell in cells] for name in names}
    return {name: tuple(unset if value == "None" else value for value in values) for name, values in stored.items()}


def automatic_rules(part: Part) -> list[str]:
    """A sentence for each setting that a built-in optimiser was left to choose, from the setting's description."""
    rules = []
    for algorithm in part.own:
        cell = part.cells[algorithm][0]
        if builtin := builtin_of(cell):
            declared = declared_settings(builtin)
            chosen = [name for name, values in settings_of(part, algorithm).items() if AUTOMATIC in values]
            rules += [f"{name} of {cell.method}: {declared[name].doc}" for name in chosen]
    return list(dict.fromkeys(rules))


def builtin_of(cell: Cell) -> type[Optimizer] | None:
    """A user's class may have a built-in's name, but it will hardly have its settings too."""
    builtin = next((cls for cls in builtin_optimizers().values() if cls.name == cell.method), None)
    if builtin is None:
        return None
    declared = declared_settings(builtin).keys()
    is_builtin = cell.settings.keys() <= declared and 2 * len(cell.settings) >= len(declared)  # Older ones had fewer.
    return builtin if is_builtin else None


def differences(settings: Settings, base: Settings) -> Settings:
    return {name: values for name, values in settings.items() if values != base.get(name)}


def value_text(value: str) -> str:
    """A stored `repr` as a reader wants it."""
    text = value[1:-1] if len(value) > 2 and value[0] == value[-1] == "'" else value
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"
