"""The settings of an algorithm, as the store keeps them: as text, for each problem."""

from mmopt.experiments._manuscript.content.part import Part

_LONGEST_VALUE = 40  # In characters.

# For each setting's name, its value on each problem.
Settings = dict[str, tuple[str, ...]]


def settings_of(part: Part, algorithm: str) -> Settings:
    cells = part.cells[algorithm]
    names = dict.fromkeys(name for cell in cells for name in cell.settings)
    return {name: tuple(cell.settings.get(name, "none") for cell in cells) for name in names}


def differences(settings: Settings, base: Settings) -> Settings:
    return {name: values for name, values in settings.items() if values != base.get(name)}


def value_text(value: str) -> str:
    """A stored `repr` as a reader wants it."""
    text = value[1:-1] if len(value) > 2 and value[0] == value[-1] == "'" else value
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"
