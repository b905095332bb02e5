"""The package's two errors and its notes, and help with wording them."""

import difflib
import functools
import inspect
import numbers
from collections.abc import Callable, Iterable
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy, and is fit to show without a traceback."""


class ContractError(ValueError):
    """An optimiser broke the contract: it passed the budget, left the box or gave a wrong shape."""


class StartError(ContractError):
    """A program's interpreter did not start, as without a licence. Its further runs would fail alike."""


class Note(str):
    """A sentence for the user. Code tells what it means by its `kind`, and never by its words."""

    kind: str

    def __new__(cls, text: str, kind: str = "") -> "Note":
        note = super().__new__(cls, text)
        note.kind = kind
        return note


def of_kind(notes: Iterable[str], *kinds: str) -> list[Note]:
    return [note for note in notes if isinstance(note, Note) and note.kind in kinds]


def nearest_spelling(word: str, choices: Iterable[str], prefix: str = "") -> str:
    """A sentence, with a leading space, that offers the closest choice after `prefix`, or else lists them all."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(word).lower(), by_lower_case, n=1, cutoff=0.6)
    if close:
        return f" Did you mean {prefix + by_lower_case[close[0]]!r}?"
    return f" Choose from: {', '.join(by_lower_case.values())}." if by_lower_case else ""


def spell_checked(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Offer the nearest spelling of an unknown keyword, which Python itself does only from 3.13 on."""
    known = [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]

    @functools.wraps(function)
    def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Answer:
        for key in keywords.keys() - known:
            name = function.__qualname__.removesuffix(".__init__")
            raise TypeError(f"{name} has no option {key!r}.{nearest_spelling(key, known)}")
        return function(*arguments, **keywords)

    return checked


def find_name(name: str, names: list[str], role: str) -> str:
    """The one of `names` that `name` is, in any letter case."""
    matches = [name] if name in names else [n for n in names if n.casefold() == str(name).strip().casefold()]
    if not matches:
        raise InputError(f"There is no {role} {name!r} here.{nearest_spelling(name, names)}")
    return matches[0]


def whole_number(name: str, value: object, at_least: float = 1) -> int:
    """`value` as an int. Whole floats pass, since budgets are often written 5e4."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 != 0:
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    if value < at_least:
        raise InputError(f"{name} must be at least {at_least}, not {value}.")
    return int(value)  # type: ignore[call-overload]
