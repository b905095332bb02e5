"""What the user has said about the tables, and how to ask for more."""

import os
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from mmopt._errors import InputError, find_name, nearest_spelling
from mmopt.experiments._compare.tables.vocabulary import Role, key

Names: TypeAlias = str | Sequence[str] | None  # A text may list several, with commas.
Advice: TypeAlias = dict[str, list[str]]  # Options by their names on the command line, with their values.
# What to give, and the case in which that is right. A text is advice that is no option.
Choice: TypeAlias = tuple[Advice | str, str]
ADDED_UP = ("ignore", "keep", "only")  # Advice adds to the values that these options already have.


class OptionError(InputError):
    """An option does not fit the table."""


class NothingLeft(OptionError):
    """The options leave out all of one table, which is no fault if there are others."""


class UnreadableTable(InputError):
    """The layout of a table cannot be inferred, and no option would help."""


class Question(InputError):
    """A table can be read in more than one way.

    Attributes:
        where: The table.
        doubt: What is not known, as a sentence.
        choices: The ways to settle it, the likeliest first.
    """

    def __init__(self, where: str, doubt: str, *choices: Choice) -> None:
        super().__init__(where, doubt, *choices)
        self.where, self.doubt, self.choices = where, doubt, choices

    def __str__(self) -> str:
        offers = [f"{as_typed(advice)} {case}".strip() for advice, case in self.choices]
        if not offers:
            return f"{self.where}: {self.doubt}"
        if len(offers) > 1:
            offers[-1] = f"or {offers[-1]}"
        return f"{self.where}: {self.doubt} Give {'; '.join(offers)}."


def flag(name: str, *values: str) -> Advice:
    """The advice to give one option."""
    return {name: list(values) if name == "across" else unique(values)}


def one_of(option: str, labels: Iterable[str]) -> list[Choice]:
    """The choices of one option with any one of the labels."""
    return [(flag(option, label), "") for label in labels]


def as_typed(advice: Advice | str) -> str:
    """The advice as it stands on a command line."""
    if isinstance(advice, str):
        return advice
    words = []
    for name, values in advice.items():
        text = ",".join(values)
        quoted = shlex.quote(text)
        if os.name == "nt" and quoted != text:  # The command prompt of Windows knows only double quotes.
            quoted = '"' + text.replace('"', '""') + '"'
        joint = "=" if text.startswith("-") else " "
        words.append(f"--{name}{joint}{quoted}" if values else f"--{name}")
    return " ".join(words)


@dataclass(frozen=True)
class Options:
    """The options of `compare` that concern tables. They always win over what a table suggests."""

    columns: dict[Role, list[str]] = field(default_factory=dict)
    values: list[str] = field(default_factory=list)
    across: list[Role] = field(default_factory=list)
    ignore: list[str] = field(default_factory=list)
    keep: list[str] = field(default_factory=list)
    only: list[str] = field(default_factory=list)  # Each is COLUMN=LABEL.
    metric: str | None = None
    statistic: str | None = None
    accuracies: list[float] | None = None
    checkpoint: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    drop_missing: bool = False
    better: str = ""  # "lower" or "higher", if the direction was given.
    fallback_better: str = ""  # The direction if the tables do not show one, where something else settles it.
    matched: set[str] = field(default_factory=set)  # Those of ignore, keep and only that some table has.

    def lists(self, names: list[str], *labels: str) -> bool:
        """Whether `names`, which is one of the options, has any of the labels."""
        found = [name for name in names for label in labels if label and is_same(name, label)]
        self.matched.update(found)
        return bool(found)

    def ignores(self, *labels: str) -> bool:
        return self.lists(self.ignore, *labels)

    def keeps(self, *labels: str) -> bool:
        return self.lists(self.keep, *labels)

    def calls_values(self, label: str) -> bool:
        """Whether an option says that a column or a row holds results."""
        return self.lists(self.keep + self.values, label)

    def mentions(self, column: str) -> bool:
        """Whether an option gives the column a role, or picks from it."""
        return bool(self.roles_given(column) or self.choices_in(column))

    def roles_given(self, column: str) -> list[Role]:
        return [role for role, names in self.columns.items() if find(column, names)]

    def choices_in(self, column: str) -> list[str]:
        """The entries of --only that pick from a column."""
        return [choice for choice in self.only if find(choice.partition("=")[0], [column])]

    def following(self, advice: Advice) -> "Options":
        """The options after the user has followed the advice."""
        changes: dict[str, Any] = {"matched": set(), "columns": dict(self.columns)}
        for name, values in advice.items():
            if name.endswith("-is-better"):
                changes["better"] = name.removesuffix("-is-better")
            elif name in ADDED_UP:
                changes[name] = getattr(self, name) + values
            elif name == "value-column":
                changes["values"] = self.values + values
            elif name.endswith("-column"):
                role = Role(name.removesuffix("-column"))
                changes["columns"][role] = unique(self.columns.get(role, []) + values)
            elif name == "across":
                changes[name] = list(map(Role, values))
            elif name == "accuracy":
                changes["accuracies"] = list(map(float, values))
            else:
                changes[name] = ",".join(values)
        return replace(self, **changes)


def unique(items: Iterable[Any]) -> list[Any]:
    """The different items, in their order."""
    return list(dict.fromkeys(items))


def listed_names(given: Names, known: Iterable[str]) -> list[str]:
    """The names in an option. Commas separate them, unless the whole text is `known` as a header or a label."""
    texts = _texts(given)
    whole = set(map(plain, known)) if any("," in text for text in texts) else set()
    names = [name.strip() for text in texts for name in _split_at_commas(text, whole)]
    return unique(filter(None, names))


def check_sheets(wanted: list[str], present: list[str], owner: str) -> None:
    """Raise an error if --sheet names a sheet that a file or a layout lacks."""
    for sheet in wanted:
        if plain(sheet) not in map(plain, present):
            raise OptionError(f"{owner} has no table on a sheet {sheet!r}.{nearest_spelling(sheet, present)}")


def _texts(given: Names) -> list[str]:
    if given is None:
        return []
    return [given] if isinstance(given, str) else list(map(str, given))


def _split_at_commas(text: str, whole: set[str]) -> Iterable[str]:
    pieces = text.split(",")
    while pieces:
        count = len(pieces)
        while count > 1:
            name = ",".join(pieces[:count])
            if plain(name) in whole or plain(name.rpartition("=")[2]) in whole:  # --only takes COLUMN=LABEL.
                break
            count -= 1
        yield ",".join(pieces[:count])
        del pieces[:count]


def listed_roles(given: Names) -> list[Role]:
    """The roles in --across, where they may be in the plural."""
    words = [word.strip().casefold() for text in _texts(given) for word in text.split(",")]
    singular = [word.replace("ies", "y").removesuffix("s").replace("quantity", "metric") for word in words]
    return [Role(find_name(word, [role.value for role in Role], "role")) for word in singular]


def plain(text: str) -> str:
    """The text in lower case, without spaces and underscores."""
    return text.casefold().replace(" ", "").replace("_", "")


def is_same(given: str, label: str) -> bool:
    """Whether two texts differ at most in letter case, spaces and underscores."""
    return plain(given) == plain(label)


def find(given: str, titles: Sequence[str]) -> list[int]:
    """The places of the titles that `given` means: exactly if it can, and else loosely."""
    for form in (str, plain, key):
        if found := [k for k, title in enumerate(titles) if form(given) == form(title)]:
            return found
    return []
