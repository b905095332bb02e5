"""What the user has said about the tables, and how to ask for more."""

import os
import re
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from mmopt._errors import InputError, find_name
from mmopt.experiments._compare.tables.vocabulary import Role, key

Names: TypeAlias = str | Sequence[str] | None  # A text may list several, with commas.
_MOST_OFFERED = 20


class OptionError(InputError):
    """An option does not fit the table."""


class NothingLeft(OptionError):
    """The options leave out all of one table, which is no fault if there are others."""


class UnreadableTable(InputError):
    """The layout of a table cannot be inferred, and no option would help."""


@dataclass(frozen=True)
class Advice:
    """Options that a message advises: each has its name on the command line, and its values."""

    options: tuple[tuple[str, tuple[str, ...]], ...] = ()

    def __add__(self, other: "Advice") -> "Advice":
        return Advice(self.options + other.options)

    def __str__(self) -> str:
        return " ".join(_as_typed(name, ",".join(values)) for name, values in self.options)


def flag(name: str, *values: str) -> Advice:
    """The advice to give one option."""
    return Advice(((name, values if name == "across" else tuple(dict.fromkeys(values))),))


def _as_typed(name: str, text: str) -> str:
    if name.endswith("-is-better"):
        return f"--{name}"
    quoted = shlex.quote(text)
    if os.name == "nt" and quoted != text:  # The command prompt of Windows knows only double quotes.
        quoted = '"' + text.replace('"', '""') + '"'
    return f"--{name}{'=' if text.startswith('-') else ' '}{quoted}"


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
        found = [name for name in names if any(label and is_same(name, label) for label in labels)]
        self.matched.update(found)
        return bool(found)

    def ignores(self, *labels: str) -> bool:
        """Whether --ignore has any of the labels."""
        return bool(self.ignore) and self.lists(self.ignore, *labels)

    def keeps(self, *labels: str) -> bool:
        """Whether --keep has any of the labels."""
        return bool(self.keep) and self.lists(self.keep, *labels)

    def sheets_among(self, names: Sequence[str]) -> list[str]:
        """The names of sheets or tables in --sheet. Commas separate them, unless the whole text is one of `names`."""
        return listed_names(self.sheet, names)

    def mentions(self, column: str) -> bool:
        """Whether an option gives the column a role, or picks from it."""
        named = [name for names in self.columns.values() for name in names]
        return any(is_same(name, column) for name in [*named, *(choice.partition("=")[0] for choice in self.only)])

    def role_given(self, column: str) -> Role | None:
        """The role that an option gives to the column."""
        return next((role for role, names in self.columns.items() if find(column, names)), None)

    def following(self, advice: Advice) -> "Options":
        """The options after the user has added the advice to the command line."""
        options = replace(self, matched=set())
        for name, values in advice.options:
            options = replace(options, **_changes(options, name, list(values)))
        return options


def _changes(options: Options, name: str, values: list[str]) -> dict[str, Any]:
    if name.endswith("-is-better"):
        return {"better": name.removesuffix("-is-better")}
    if name in ("value-column", "ignore", "keep", "only"):
        name = name.replace("value-column", "values")
        return {name: list(dict.fromkeys(getattr(options, name) + values))}
    if name.endswith("-column"):
        role = Role(name.removesuffix("-column"))
        return {"columns": options.columns | {role: list(dict.fromkeys(options.columns.get(role, []) + values))}}
    if name == "across":
        return {name: list(map(Role, values))}
    return {"accuracies": list(map(float, values))} if name == "accuracy" else {name: values[0]}


def listed_names(given: Names, known: Iterable[str]) -> list[str]:
    """The names in an option. Commas separate them, unless the whole text is `known` as a header or a label."""
    texts = _texts(given)
    whole = set(map(plain, known)) if any("," in text for text in texts) else set()
    names = [name.strip() for text in texts for name in _split_at_commas(text, whole)]
    return list(dict.fromkeys(filter(None, names)))


def _texts(given: Names) -> list[str]:
    if given is None:
        return []
    return [given] if isinstance(given, str) else list(map(str, given))


def _split_at_commas(text: str, whole: set[str]) -> Iterable[str]:
    pieces = text.split(",")
    while pieces:
        longer = (",".join(pieces[:n]) for n in range(len(pieces), 1, -1))
        name = next((own for own in longer if {plain(own.rpartition("=")[2]), plain(own)} & whole), pieces[0])
        yield name
        del pieces[: name.count(",") + 1]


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


def is_same_label(given: str, label: str) -> bool:
    """The same, but numbers are compared as numbers."""
    try:
        return is_same(given, label) or float(given) == float(label)
    except ValueError:
        return False


def find(given: str, titles: Sequence[str]) -> list[int]:
    """The places of the titles that `given` means: exactly if it can, and else loosely."""
    for same in (str.__eq__, is_same, lambda a, b: key(a) == key(b)):
        if found := [k for k, title in enumerate(titles) if same(given, title)]:
            return found
    return []


# What to give, and the case in which that is right. A text is advice that is no option.
Choice: TypeAlias = tuple[Advice | str, str]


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
        advice = [f"{options} {case}".strip() for options, case in self.choices[:_MOST_OFFERED]]
        if not advice:
            return f"{self.where}: {self.doubt}"
        if any(case for _, case in self.choices):
            offered = re.sub("^or ", "", "; ".join([*advice[:-1], f"or {advice[-1]}"]))
        else:
            offered = " or ".join(advice)
        more = ", or another" if len(self.choices) > _MOST_OFFERED else ""
        return f"{self.where}: {self.doubt} Give {offered}{more}."


def ask_which(where: str, doubt: str, option: str, labels: Iterable[str]) -> Question:
    """A question that one option settles, with any one of the labels."""
    if option == "accuracy":  # It takes only numbers.
        labels = [label for label in labels if re.fullmatch(r"[\d.]+(e[-+]?\d+)?", label)]
    return Question(where, doubt, *((flag(option, label), "") for label in dict.fromkeys(labels)))
